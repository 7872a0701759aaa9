"""The public model on the awkward things that real data do."""

import dataclasses
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import stmodels
from stmodels import Events, SiteSeries, Smoothing, StmodelsError, simulate_smoothing
from stmodels.data.sites import Sites
from stmodels.results import settings_of
from stmodels.smoothing import fitting
from stmodels.smoothing.windows import Window
from tests.smoothing import naive

RNG = np.random.default_rng(11)
XY = RNG.uniform(0, 100, (12, 2))
VALUES = RNG.normal(10, 1, (30, 12))
WIDE = {"time_bandwidth": 6, "space_bandwidth": 70}


def fitted(values=VALUES, xy=XY, data=None, **settings):
    model = Smoothing(SiteSeries.from_arrays(values, xy) if data is None else data)
    return model, model.fit(**WIDE | settings)


def assert_close(actual, expected, atol=1e-7):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=atol)


def moving_data(n_steps, per_step, seed=0):
    rng = np.random.default_rng(seed)
    xy, steps = rng.uniform(0, 100, (n_steps * per_step, 2)), np.repeat(np.arange(float(n_steps)), per_step)
    truth = np.sin(2 * np.pi * steps / n_steps) + xy[:, 0] / 50
    rows = pd.DataFrame({"site": np.arange(len(xy)), "time": steps, "value": truth + rng.normal(0, 0.5, len(xy))})
    template = SiteSeries.from_arrays(np.zeros((n_steps, 1)), xy[:1])
    return dataclasses.replace(template, sites=Sites.build(xy), rows=rows), truth


def test_a_plane_is_reproduced_everywhere_despite_a_large_offset():
    plane = 1e6 + 0.3 * np.arange(30)[:, None] + XY @ [0.02, -0.05]
    model, result = fitted(np.where(VALUES > 11, np.nan, plane), space_bandwidth=150)
    assert_close(result["mean"], plane, 1e-6)
    surface = model.surface(result, 10)["surface"]
    errors = surface - (1e6 + 3 + 0.02 * surface.easting - 0.05 * surface.northing)
    assert np.isfinite(errors).sum() > 1000 and np.abs(errors).max() < 1e-6


def test_longitude_and_latitude_are_smoothed_in_kilometres(tmp_path):
    """At 60° north a degree of longitude is 55.6 km, so 60 km reaches east but not north."""
    places = {"a": (10, 60), "east": (11, 60), "north": (10, 61)}
    rows = [(name, *at, f"2020-01-{day:02d}", day % 3 + 0.5) for name, at in places.items() for day in range(1, 11)]
    pd.DataFrame(rows, columns=["station", "lon", "lat", "date", "value"]).to_csv(tmp_path / "x.csv", index=False)
    model = Smoothing(stmodels.read(tmp_path / "x.csv"))
    result = model.fit(time_bandwidth=3, space_bandwidth=60)
    distance = model.covariance(result, "2020-01-05", "a")["distance"]
    assert_close(distance.sel(site=["east", "north"]), [55.6, 111.2], 0.1)
    assert result["sites_in_window"] == 2


def test_an_absent_date_is_missing_and_not_zero():
    days = np.datetime64("2020-01-01") + np.delete(np.arange(30), 12)
    model, result = fitted(data=SiteSeries.from_arrays(np.delete(VALUES, 12, axis=0), XY, times=days))
    blanked = VALUES.copy()
    blanked[12] = np.nan
    assert_close(result["mean"], fitted(blanked)[1]["mean"])
    assert np.isfinite(result["mean"][12]).all()
    tests = model.anomalies(result)
    assert np.isnan(tests["p_value"][12]).all() and np.isfinite(tests["p_value"][11]).all()
    assert not tests["flagged"][12].any()


def test_a_site_that_leaves_gets_no_fit_beyond_its_window_and_no_level_where_that_extrapolates():
    values = VALUES.copy()
    values[15:, 0] = np.nan
    model, result = fitted(values, space_bandwidth=0.01)
    assert np.isfinite(result["mean"][:20, 0]).all() and np.isnan(result["mean"][20:, 0]).all()
    assert np.isfinite(result["level"][:15, 0]).all() and np.isnan(result["level"][18:, 0]).all()
    assert_close(model.series(result, "00")["level"], result["level"][:, 0])
    assert_close(model.surface(result, 18)["level"], result["level"][18])


def test_an_absent_site_far_to_one_side_of_its_neighbours_has_no_level():
    xy = np.array([[0, 0], [10, 0], [0, 10], [10, 10], [5, 5], [25, 25.0]])
    values = np.tile(VALUES[:, :6], (10, 1))
    values[5:, 4:] = np.nan
    result = fitted(values, xy, time_bandwidth=100, space_bandwidth=60)[1].isel(time=200)
    assert np.isfinite(result["mean"]).all()
    assert np.isnan(result["level"]).values.tolist() == [False] * 5 + [True]


def test_a_bandwidth_below_the_spacing_gives_each_site_its_own_line():
    result = fitted(space_bandwidth=0.01)[1]
    lags = np.arange(30) - 4
    line = np.polyfit(lags, VALUES, 1, w=np.sqrt(naive.kernel(lags / 6)))
    assert_close(result["mean"][4], line[1])


def test_a_time_bandwidth_of_one_step_fits_each_date_alone():
    result = fitted(time_bandwidth=1, space_bandwidth=200)[1]
    root = np.sqrt(naive.kernel(np.hypot(*(XY - XY[3]).T) / 200))[:, None]
    plane = np.linalg.lstsq(np.c_[np.ones(12), XY - XY[3]] * root, VALUES.T * root)[0]
    assert_close(result["mean"][:, 3], plane[0])


@pytest.mark.parametrize("gaps", [False, True])
def test_collinear_sites_lose_one_slope(gaps):
    along, values = XY[:, :1], np.where(gaps & (VALUES > 11), np.nan, VALUES)
    slanted, level = (fitted(values, along * direction)[1]["mean"] for direction in ([0.6, 0.8], [1.0, 0.0]))
    assert np.isfinite(slanted).all()
    assert_close(slanted, level)


def test_the_surface_is_blank_outside_the_region_far_from_sites_and_to_one_side_of_them():
    xy = np.array([[x, y] for x in (10, 20, 30) for y in (10, 20, 30)] + [[90, 90]], dtype=float)
    outline = shapely.box(0, 0, 100, 100).difference(shapely.box(12, 12, 18, 18))
    model, result = fitted(data=SiteSeries.from_arrays(VALUES[:, :10], xy, outline=outline), space_bandwidth=40)
    surface = model.surface(result, 10, pixels=100)["surface"]

    def at(x, y):
        return float(surface.sel(easting=x, northing=y, method="nearest"))

    assert at(25, 25) == pytest.approx(10, abs=1)
    assert np.isnan([at(15, 15), at(88, 88), at(50, 20)]).all()


@pytest.mark.parametrize("value", [0.0, 0.1, -7e8])
@pytest.mark.parametrize("jitter", [0.0, 1e-12])
def test_constant_data(value, jitter):
    values = np.where(VALUES > 11, np.nan, value * (1 + jitter * VALUES))
    model, result = fitted(values, three_step=True)
    np.testing.assert_allclose(result["mean"], value, rtol=1e-10)
    assert (model.variance(result)["variance"] == 0).all()
    assert np.isnan(model.covariance(result, 10, "03")["correlation"]).all()
    assert not model.anomalies(result)["flagged"].any()
    assert "no clear overall change in time or between places" in model.fit().attrs["summary"]
    assert model.prediction_errors(result, values=5)["mspe"].max() <= (1e-8 * value) ** 2


@pytest.mark.parametrize(("is_count", "factor"), [(False, 2), (True, 4)])
def test_duplicate_rows_are_averaged_or_added(is_count, factor):
    once = SiteSeries.from_arrays(np.round(VALUES), XY, is_count=is_count)
    twice = dataclasses.replace(once, rows=pd.concat([once.rows, once.rows.assign(value=3 * once.rows["value"])]))
    assert_close(fitted(data=twice)[1]["mean"], factor * fitted(data=once)[1]["mean"])


def test_rates_are_weighted_by_population_and_nobody_is_missing_while_no_cases_is_data():
    people = np.linspace(0, 55_000, 12)
    counts = np.random.default_rng(2).poisson(people * 1e-4 * (np.arange(30) > 14)[:, None]).astype(float)
    data = SiteSeries.from_arrays(counts, XY, population=people, is_count=True)
    model, result = fitted(data=data)
    cells, rates = naive.long_form(counts[:, 1:] / people[1:] * 1e5, XY[1:])
    for weights, switch in ((np.tile(people[1:], 30), True), (1.0, False)):
        expected = naive.smoother(cells, cells[::7], Window(6, 70), weights) @ rates
        assert_close(model.fit(**WIDE, population_weights=switch)["mean"].values[:, 1:].ravel()[::7], expected)
    assert np.isnan(result["observed"][:, 0]).all() and (result["observed"][0, 1:] == 0).all()
    assert result["mean"].min() < 0 and result["level"].min() == 0
    assert np.isnan(model.anomalies(result)["p_value"][:, 0]).all()


def test_counts_do_without_the_third_step_and_say_so():
    model, result = fitted(data=simulate_smoothing("counts")[0], three_step=True)
    assert_close(result["mean"], model.fit(**WIDE)["mean"])
    assert not settings_of(result).three_step
    assert any("measurements only" in warning for warning in result.attrs["warnings"])


def test_events_are_smoothed_as_a_density():
    rng = np.random.default_rng(4)
    xy = np.column_stack([100 * np.sqrt(rng.random(40_000)), 100 * rng.random(40_000)])
    data = Events.from_arrays(xy, rng.integers(0, 20, 40_000), window=shapely.box(0, 0, 100, 100))
    result = Smoothing(data).fit(cell_size=10, step="1", time_bandwidth=10, space_bandwidth=40)
    assert result["mean"].attrs["units"] == "per 1,000 km² per step"
    unsmoothed_error = np.sqrt(8 * result.x) / 2  # a cell holds 8x events over the record
    assert np.abs((result["mean"].mean("time") - 4 * result.x) / unsmoothed_error).max() < 1


def test_rates_without_populations_are_warned_about_and_the_count_rule_is_calm(shared_data):
    year = pd.read_csv(shared_data("test-only/florida_ili") / "ili.csv").query("'2013' <= date < '2014'")
    cases, people, lon, lat = (
        year.pivot(index="date", columns="county", values=name).to_numpy()
        for name in ("cases", "population", "lon", "lat")
    )
    xy = stmodels.data.plane.Plane.about(lon[0], lat[0]).project(np.c_[lon[0], lat[0]])
    given = {"time_bandwidth": 18.25, "space_bandwidth": 150}
    model, result = fitted(cases / people * 1e5, xy, **given)
    assert "unreliable" in model.anomalies(result).attrs["warnings"][0]
    model, result = fitted(data=SiteSeries.from_arrays(cases, xy, population=people, is_count=True), **given)
    assert model.anomalies(result)["flagged"].any("site").mean() == pytest.approx(0.02, abs=0.01)


def test_influenza_figures():
    model, result = fitted(data=stmodels.load_sample("flu_bybw"), time_bandwidth=4, space_bandwidth=50)
    assert (result["mean"] < -1e-9).mean() == pytest.approx(0.018, abs=0.002)
    tests = model.anomalies(model.fit(time_bandwidth=5, space_bandwidth=50))
    assert tests["flagged"].any("site").mean() == pytest.approx(0.05, abs=0.01)


def test_a_planted_value_is_flagged_and_scope_and_side_matter():
    values = VALUES.copy()
    values[10, 3] += 12
    values[20, 5] -= 12
    model, result = fitted(values)
    rises = model.anomalies(result, scope="record")
    assert np.argwhere(rises["flagged"].values).tolist() == [[10, 3]]
    assert rises["expected"][10, 3] == pytest.approx(10, abs=1)
    assert rises["q_value"][10, 3] == pytest.approx(30 * model.anomalies(result)["q_value"][10, 3])
    assert model.anomalies(result, two_sided=True)["flagged"][20, 5]


def test_logarithms_are_smoothed_and_the_level_returns_to_the_data_scale():
    result = fitted(np.exp(VALUES), transform="log")[1]
    assert_close(result["mean"], fitted()[1]["mean"])
    np.testing.assert_allclose(result["level"], np.exp(result["mean"]))


def test_rounds_repeat_steps_two_and_three():
    settings = {"three_step": True, "covariance_time_bandwidth": 9, "covariance_space_bandwidth": 60}
    model, once = fitted(**settings)
    twice = model.fit(**WIDE, **settings, rounds=2)
    cells, values = naive.long_form(VALUES, XY)
    covariance = naive.factor_matrix(cells, values - once["mean"].values.ravel(), Window(9, 60))
    assert_close(
        twice["mean"].values.ravel()[::9], naive.smoother(cells, cells[::9], Window(6, 70), 1, covariance) @ values
    )
    assert_close(model.series(twice, "04")["level"], twice["mean"][:, 4])
    assert_close(model.surface(twice, 7)["level"], twice["mean"][7])


def test_kriging_fills_gaps_better_than_the_trend_and_reports_honest_errors():
    whole, _ = simulate_smoothing(times=100)
    truth = whole.dense.values
    hidden = np.random.default_rng(0).random(truth.shape) < 0.05
    model, result = fitted(np.where(hidden, np.nan, truth), whole.sites.xy, time_bandwidth=15, space_bandwidth=35)
    filled = model.krige(result)
    assert (filled["is_kriged"] == hidden).all() and (filled["filled"].values[~hidden] == truth[~hidden]).all()
    kriged, trend = (np.mean((guess.values - truth)[hidden] ** 2) for guess in (filled["filled"], result["mean"]))
    assert kriged < 0.6 * trend
    xr.testing.assert_identical(model.krige(result, time=50), filled.isel(time=[50]))
    errors = model.prediction_errors(result)
    np.testing.assert_allclose(errors["mspe"][:2], [trend, kriged], rtol=0.35)
    assert errors["mspe"][2] < errors["mspe"][1] and (errors["mape"] ** 2 < errors["mspe"]).all()


@pytest.mark.parametrize("selector", ["gap", "bootstrap", "mcv", "loocv"])
def test_a_selector_chooses_its_least_score_and_the_result_can_be_remade(selector):
    model = Smoothing(simulate_smoothing()[0])
    result = model.fit(selector=selector)
    scores = model.scores(result)["score"]
    assert scores.shape == (12, 8)
    assert (
        scores.sel(time_candidate=result["time_bandwidth"], space_candidate=result["space_bandwidth"]) == scores.min()
    )
    xr.testing.assert_equal(Smoothing(model.data).fit(**settings_of(result)), result)


def test_a_minimum_on_the_edge_and_lasting_noise_are_reported():
    model = Smoothing(simulate_smoothing("case2", times=200, correlation=0.95)[0])
    plain, checked = model.fit(selector="gap"), model.fit()
    assert not checked.attrs["warnings"] and checked["time_bandwidth"] > plain["time_bandwidth"]
    warnings = " ".join(plain.attrs["warnings"])
    assert "is best at the narrowest" in warnings and "with a gap of" in warnings


def test_the_other_scores():
    model, result = fitted(np.where(VALUES > 11, np.nan, VALUES)[:8, :5], XY[:5], covariance_selector="mspe")
    scores, settings = model.scores(result, "mspe"), settings_of(result)
    assert settings.covariance_time_bandwidth == scores["best_time_bandwidth"]
    assert settings.covariance_space_bandwidth == scores["best_space_bandwidth"]
    at_best = model.prediction_errors(result)["mspe"].sel(predictor="kriged, trend not refitted")
    assert at_best == pytest.approx(float(scores["score"].min()))
    assert np.isfinite(model.scores(result, "bce")["score"]).all()
    assert "100 resamples" in model.scores(result, "bootstrap").attrs["summary"]


def test_pieces_and_previews_agree_with_one_pass(monkeypatch):
    data, settings = simulate_smoothing(times=300, missing=0.2)[0], WIDE | {"three_step": True}
    whole, first = Smoothing(data).fit(**settings), Smoothing(data).fit(**WIDE)
    monkeypatch.setattr(fitting, "PIECE_CELLS", 1)
    monkeypatch.setattr(fitting, "PREVIEW_CELLS", 36 * 20)
    *previews, finished = Smoothing(data).stages(**settings)
    xr.testing.assert_allclose(finished, whole)
    xr.testing.assert_allclose(previews[0]["mean"], first["mean"].sel(time=previews[0].time))
    assert "20 of the 300 dates" in previews[0].attrs["warnings"][0]
    assert (np.diff([stage.attrs["progress"] for stage in (*previews, finished)]) > 0).all()


def test_moving_sites_need_no_table():
    data, truth = moving_data(4000, 2)  # a table would have 32 million cells
    tracemalloc.start()
    model = Smoothing(data)
    result = model.fit(time_bandwidth=250, space_bandwidth=40)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert result["mean"].dims == ("observation",)
    assert np.sqrt(np.mean((result["mean"] - truth[result.site.astype(int)]) ** 2)) < 0.07
    row = result.isel(observation=5000)
    assert_close(model.series(result, row.site.item())["level"].sel(time=row.time), row["mean"])
    assert model.surface(result, 1000)["share_reached"] > 0.9
    assert model.covariance(result, 1000, row.site.item())["variance"].mean() == pytest.approx(0.25, rel=0.1)
    with pytest.raises(StmodelsError, match="repeated readings"):
        model.anomalies(result)


def test_extras_are_added_to_the_result(tmp_path):
    extras = ("variance", "anomalies", "scores", "prediction_errors", "krige")
    model, result = fitted(np.where(VALUES > 11.5, np.nan, VALUES)[:14, :6], XY[:6], include=extras)
    result.to_netcdf(tmp_path / "all.nc")
    assert {"mean", "variance", "p_value", "score", "mspe", "filled"} <= set(xr.load_dataset(tmp_path / "all.nc"))
    assert model.steps.key_figures(result)["time_bandwidth"] == 6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model, result: model.fit(time_bandwidth=0), "Time bandwidth"),
        (lambda model, result: model.fit(include="everything"), "There are: variance"),
        (lambda model, result: model.series(result, "nowhere"), "No site has the id"),
        (lambda model, result: model.surface(result, 99), "outside the period"),
        (lambda model, result: model.covariance(result, 3, "00", lag=-1), "at least 0"),
        (lambda model, result: model.scores(result, "aic"), "one of gap"),
        (lambda model, result: model.anomalies(result, gap=20), "smaller gap"),
        (lambda model, result: model.anomalies(result["mean"]), "Give a result"),
        (lambda model, result: fitted(VALUES[:2, :1], XY[:1]), "at least 3 values"),
    ],
)
def test_mistakes_get_a_remedy(call, message):
    with pytest.raises(StmodelsError, match=message):
        call(*fitted())


def test_the_summary_names_real_peaks_and_seldom_those_of_noise():
    rng = np.random.default_rng(0)
    summaries = [
        Smoothing(SiteSeries.from_arrays(rng.normal(10, 1, (60, 12)), XY)).fit().attrs["summary"] for _ in range(20)
    ]
    assert sum("no clear overall change" in summary for summary in summaries) >= 15
    wave = 10 * np.exp(-(((np.arange(30) - 12) / 4) ** 2))[:, None] + XY[:, 0] / 10
    summary = fitted(VALUES + wave)[1].attrs["summary"]
    assert "peaks around step 12" in summary and f"site {XY[:, 0].argmax():02d} is highest" in summary

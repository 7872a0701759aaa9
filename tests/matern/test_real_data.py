"""What real files bring: gaps, odd units, duplicates, too little, too much."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from stmodels import Matern, SiteSeries, StmodelsError, load_sample, simulate_matern
from stmodels.data.plane import Plane
from stmodels.matern import response, scoring
from stmodels.matern.kriging import Targets, krige
from stmodels.results import settings_of
from stmodels.running.work import finish
from tests.matern import naive
from tests.matern.examples import awkward_field

LINEAR = {"alpha_order": 1, "nu_order": 1}


@pytest.fixture(scope="module")
def sample():
    _, truth = simulate_matern(side=9, times=12, alpha=(5, 7), nu=(0.5, 1.2))
    noise = np.random.default_rng(0).normal(0, 0.2, truth["field"].shape)
    return truth["field"].values + noise, np.column_stack([truth["x"], truth["y"]]) * 100


def fit(values, points, details=None, **settings):
    return Matern(SiteSeries.from_arrays(values, points, **details or {})).fit(**LINEAR | settings)


def warned(result, words):
    return any(words in warning for warning in result.attrs["warnings"])


@pytest.fixture(scope="module")
def plain(sample):
    return fit(*sample)


def test_gaps_are_neither_terms_nor_neighbours(sample):
    values, points = sample[0].copy(), sample[1]
    values[np.random.default_rng(1).random(values.shape) < 0.2] = np.nan
    values[:, 7] = np.nan
    dates = np.delete(np.arange(13), 5)
    model = Matern(SiteSeries.from_arrays(values, points + np.random.default_rng(2).random((81, 2)), times=dates))
    result = model.fit(**LINEAR)
    record = model.steps.subject(settings_of(result)).record
    assert result.sizes["time"] == 13 and np.isnan(result["network_mean"][5]) and np.isfinite(result["nu"]).all()
    assert (len(record.network), record.field.size) == (80, np.isfinite(values).sum())
    assert warned(result, "no values in this period: 1 site (07)")
    sets, covariance = naive.conditioning_sets(record.field, (10, 8, 4, 2)), model.steps.fitted(result)[1]
    assert result["loglik"] == pytest.approx(naive.vecchia_loglik(covariance, record.field, sets), abs=1e-4)


def test_longitude_and_latitude_also_across_the_date_line(sample):
    values, points = sample
    jittered = points + np.random.default_rng(3).random((81, 2))

    def at(longitude, degrees_per_km=0.02):
        degrees = jittered * degrees_per_km + [longitude, -20]
        degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
        plane = Plane.about(*degrees.T)
        return fit(values, plane.project(degrees), {"plane": plane})

    inland, across = at(20), at(179)
    np.testing.assert_allclose(across["alpha"], inland["alpha"], rtol=1e-4)
    assert float(inland["network_width"]) == pytest.approx(2 * 111.2 * np.hypot(1, np.cos(np.radians(19))), rel=0.02)
    assert warned(at(0, 0.4), "flattening the globe") and not warned(inland, "flattening")


@pytest.mark.parametrize(("stretch", "shift", "gain"), [(1000, 0, 1), (1, 5e6, 1), (1, 0, 1000), (1e-3, 0, 1e-9)])
def test_units_only_rescale(sample, plain, stretch, shift, gain):
    changed = fit(sample[0] * gain, sample[1] * stretch + shift)
    np.testing.assert_allclose(changed["alpha_upper"] * stretch, plain["alpha_upper"], rtol=1e-5)
    np.testing.assert_allclose(changed["nu"], plain["nu"], rtol=1e-5)
    np.testing.assert_allclose(
        changed["estimate"] / [gain, gain, 1, 1, 1, 1, 1], plain["estimate"], rtol=1e-4, atol=1e-7
    )


def test_time_unit_and_both_kinds_of_range_are_stated(sample):
    result = fit(*sample, {"times": np.datetime64("2020-01-06") + 7 * np.arange(12)})
    assert "1 week" in result["time"].attrs["long_name"]
    assert [result[name].attrs["units"] for name in ("alpha", "range", "half_distance")] == ["1/km", "km", "km"]
    np.testing.assert_allclose(result["range"] * result["alpha"], 1)
    np.testing.assert_allclose(
        naive.matern(result["alpha"].values * result["half_distance"].values, result["nu"].values), 0.5, atol=1e-6
    )


@pytest.mark.parametrize("apart", [0, 1e-9, 1e-3])
def test_duplicate_sites_each_keep_their_own_nugget(sample, apart):
    values, points = sample
    twins = values[:, :30] + np.random.default_rng(4).normal(0, 0.3, (12, 30))
    both = np.hstack([values, twins]), np.vstack([points, points[:30] + apart])
    result = fit(*both)
    assert result["converged"] and not warned(result, "averaged")
    assert result["estimate"].sel(parameter="tau") == pytest.approx(0.3 / np.sqrt(2), rel=0.15)
    if apart < 1e-6:
        merged = fit(*both, nugget=False)
        averaged = np.hstack([(values[:, :30] + twins) / 2, values[:, 30:]])
        assert warned(merged, "30 sites merged")
        assert merged["loglik"] == pytest.approx(float(fit(averaged, points, nugget=False)["loglik"]))


def test_a_singular_covariance_raises_the_nugget_floor_and_says_so(sample):
    model = Matern(SiteSeries.from_arrays(*sample))
    settings = settings_of(model.fit(**LINEAR, nugget=False))
    subject = model.steps.subject(settings)
    rough = subject.record.finished(model.steps.shape(settings))
    start = rough.vector.copy()
    subject.record.basis.by_curve(start)[:2, :2] = [[np.log(1e-3), 0], [np.log(4.5), 0]]
    climb = scoring.maximise(subject.record.likelihood.evaluate, rough.parameters, start)
    rescued = next(estimate for estimate in climb if estimate is not None)
    result = model.steps._present(subject, settings, rescued, finish(model.steps._evidence(settings, rescued)))
    assert rescued.parameters.nugget_floor > 0 and np.isfinite(result["loglik"])
    assert warned(result, "nugget was raised")

    field, parameters, vector = awkward_field(sites=40)
    field.noise[:] = 0
    glassy = replace(parameters.basis.covariance(vector), nugget=0.0)
    glassy.curves[:, :2] = np.log([0.05, 5])
    mean, variance = krige(field, glassy, Targets(field, field.network.points + 0.01), 4)
    assert np.isfinite(mean).all() and (variance >= 0).all()


@pytest.mark.parametrize("shape", ["bowl", "flat in space", "frozen in time", "noise", "line of sites"])
def test_degenerate_fields_give_finite_results(sample, shape):
    values, points = sample
    rng = np.random.default_rng(5)
    values = {
        "bowl": np.sin(np.arange(12))[:, None] * (points**2).sum(axis=1),
        "flat in space": np.repeat(rng.normal(size=(12, 1)), 81, axis=1),
        "frozen in time": np.tile(values[0], (12, 1)),
        "noise": rng.normal(size=(12, 81)),
    }.get(shape, values)
    points = np.column_stack([np.arange(81.0), np.zeros(81)]) if shape == "line of sites" else points
    model = Matern(SiteSeries.from_arrays(values, points))
    result = model.fit()
    assert np.isfinite(
        result[["alpha_lower", "alpha_upper", "nu", "half_distance_upper", "loglik"]].to_dataarray()
    ).all()
    assert "nan" not in " ".join([result.attrs["summary"], *result.attrs["warnings"]]).split()
    assert np.isfinite(model.krige(result, 3, at="grid")["level"]).any()
    if shape == "noise":
        assert "no range or smoothness to measure" in result.attrs["summary"]
    if shape in ("bowl", "flat in space"):
        assert warned(result, "leans on its") and warned(result, "Range not identified")


def test_prediction_at_a_station(sample):
    model = Matern(SiteSeries.from_arrays(*sample))
    exact, smoothed = (model.krige(model.fit(**LINEAR, nugget=nugget), 4) for nugget in (False, True))
    np.testing.assert_allclose(exact["level"], sample[0][4], atol=1e-7)
    assert 0 <= exact["standard_error"].min() <= exact["standard_error"].max() < 1e-6
    assert 0.01 < np.std(smoothed["level"] - sample[0][4]) < 0.2
    assert smoothed["standard_error"].min() > 0.01


def test_zeros_under_a_logarithm(sample):
    values = np.exp(sample[0])
    values[3, :7] = 0
    with pytest.raises(StmodelsError, match=r"7 zeros.*sqrt.*offset"):
        fit(values, sample[1], transform="log")
    assert settings_of(fit(values, sample[1])).transform == "sqrt"
    shifted = fit(values, sample[1], transform="log", offset=0.5)
    assert shifted["loglik"] == fit(np.log(values + 0.5), sample[1], transform="none")["loglik"]


def test_too_little_data(sample):
    values, points = sample
    with pytest.raises(StmodelsError, match=r"at least 10 distinct sites.*9 sites"):
        fit(values[:, :9], points[:9])
    with pytest.raises(StmodelsError, match="1 distinct site,"):
        fit(values, np.ones((81, 2)))
    with pytest.raises(StmodelsError, match="3 times"):
        fit(values[:3], points)
    with pytest.raises(StmodelsError, match="constant"):
        fit(np.full((12, 81), 0.1), points)
    with pytest.raises(StmodelsError, match="between 0 and 3 for these data"):
        fit(values, points, nu_order=4)
    assert settings_of(Matern(SiteSeries.from_arrays(values[:5], points)).fit()).nu_order == 1
    few = values.copy()
    few[6, 14:] = np.nan
    model = Matern(SiteSeries.from_arrays(few, points))
    assert model.daily(model.fit(**LINEAR))["time"].values.tolist() == [*range(6), *range(7, 12)]
    small = Matern(SiteSeries.from_arrays(values[:, :10], points[:10]))
    with pytest.raises(StmodelsError, match="trains on at least 10"):
        small.compare(small.fit())


def test_a_range_beyond_the_network_is_shown_and_flagged(plain):
    result = Matern(simulate_matern(side=8, times=60, alpha=(0.5, 0.5), nu=(0.3, 0.3))[0]).fit(covariance="gneiting")
    assert result["range"].max() > result["network_width"]
    assert not result["range_identified"]
    assert plain["range_identified"] and not warned(plain, "Range not identified")


def test_a_reach_far_below_the_spacing_gets_no_figure_in_the_sentence():
    data, truth = simulate_matern(side=10, times=20, alpha=(1, 60), nu=(0.5, 0.5))
    assert truth["half_distance"][-1] < 1 / 9 / 4 < truth["half_distance"][0]
    result = Matern(data).fit(**LINEAR)
    assert "between sites late in the record" in result.attrs["summary"] and warned(result, "is extrapolated")


@pytest.mark.parametrize(("mean_count", "words"), [(3, "noise dominates"), (0.3, "too sparse")])
def test_few_counts_are_drawn_but_doubted(mean_count, words):
    data, _ = simulate_matern(kind="areal", side=10, times=12, alpha=(5, 5), mean_count=mean_count)
    result = Matern(data).fit()
    assert words in result.attrs["summary"] and np.isfinite(result["nu"]).all()
    if mean_count > 1:
        assert warned(result, "kriged risks are unreliable") and result["informative"]
    else:
        assert not result["informative"] and not result["range_identified"]
        for request in (Matern.forecast, Matern.compare, Matern.suggest_orders, lambda *both: Matern.krige(*both, 3)):
            with pytest.raises(StmodelsError, match="too sparse"):
                request(Matern(data), result)


def test_times_without_cases_are_missing():
    data, _ = simulate_matern(kind="areal", side=8, times=12, alpha=(5, 5))
    quiet = replace(data, rows=data.rows.assign(value=data.rows["value"].where(data.rows["time"] != 4, 0.0)))
    result = Matern(quiet).fit()
    assert np.isnan(result["network_mean"][4]) and warned(result, "no case anywhere: 1 time")


def test_thinning_is_stated_from_the_first_preview(monkeypatch):
    monkeypatch.setattr(response, "MOST_SITES", 130)
    data, truth = simulate_matern(side=12, times=50, alpha=(6, 6), nu=(0.5, 1.2))
    first, *_, last = Matern(data).stages(**LINEAR, max_values=5_000)
    for result in (first, last):
        assert warned(result, "5,000 of the 6,500 values") and warned(result, "130 of the 144 sites")
    np.testing.assert_allclose(last["nu"], truth["nu"], rtol=0.25)


def test_states_and_independence_of_history(sample, tmp_path):
    fresh, used = (Matern(SiteSeries.from_arrays(*sample)) for _ in range(2))
    used.fit(alpha_order=3, nu_order=3)
    next(used.stages(alpha_order=0, nu_order=2))
    stages = list(used.stages(alpha_order=1, nu_order=2))
    assert (stages[0].attrs["state"], stages[-1].attrs["state"]) == ("preview", "converged")
    assert not any(stage["converged"] for stage in stages[:-1])
    assert (np.diff([stage.attrs["progress"] for stage in stages]) > 0).all()
    np.testing.assert_allclose(stages[0]["half_distance"], stages[-1]["half_distance"], rtol=0.1)
    xr.testing.assert_identical(stages[-1], fresh.fit(alpha_order=1, nu_order=2))
    stages[-1].to_netcdf(tmp_path / "result.nc")
    reloaded = xr.load_dataset(tmp_path / "result.nc")
    xr.testing.assert_equal(Matern(fresh.data).krige(reloaded, 2), fresh.krige(stages[-1], 2))


def test_another_mean_is_previewed_from_the_last_estimate_and_finishes_without_it(sample):
    fresh, used = (Matern(SiteSeries.from_arrays(*sample)) for _ in range(2))
    used.fit(**LINEAR)
    first, *_, last = used.stages(**LINEAR, mean_order=2)
    assert first.attrs["state"] == "preview"
    np.testing.assert_allclose(first["half_distance"], last["half_distance"], rtol=0.1)
    assert not np.array_equal(first["nu"], next(fresh.stages(**LINEAR, mean_order=2))["nu"])
    xr.testing.assert_identical(last, fresh.fit(**LINEAR, mean_order=2))


@pytest.mark.parametrize(("alike", "unlike", "cycle"), [(2_000, 4, 1_000), (5, 1_000, 4)])
def test_a_cycle_that_adds_or_removes_the_harmonics_is_previewed_like_any_other(sample, alike, unlike, cycle):
    previews, sizes = [], []
    for earlier in (alike, unlike):
        model = Matern(SiteSeries.from_arrays(*sample))
        sizes.append(model.fit(**LINEAR, cycle=earlier)["coefficients"].size)
        previews.append(next(model.stages(**LINEAR, cycle=cycle))["half_distance"])
    cold = next(Matern(SiteSeries.from_arrays(*sample)).stages(**LINEAR, cycle=cycle))["half_distance"]
    assert sizes[0] != sizes[1] and not np.allclose(previews[0], cold, rtol=1e-3)
    np.testing.assert_allclose(*previews, rtol=1e-6)


def test_other_cells_are_previewed_from_the_last_estimate_provisionally_and_finish_without_it():
    events = load_sample("simulated_events")
    used, fresh = Matern(events), Matern(events)
    used.fit(cell_size=25)
    (warm, *_, finished), (cold, *_, alone) = (model.stages(cell_size=28) for model in (used, fresh))
    xr.testing.assert_identical(finished, alone)
    assert np.abs(np.log(warm["nu"] / alone["nu"])).mean() < np.abs(np.log(cold["nu"] / alone["nu"])).mean()
    assert warm.attrs["summary"].startswith("Provisional: ") and "rovisional" not in finished.attrs["summary"]


def test_a_preview_makes_no_pass_over_the_data(sample, monkeypatch):
    model = Matern(SiteSeries.from_arrays(*sample))
    model.fit()
    monkeypatch.setattr("stmodels.matern.vecchia.condition", None)
    assert next(model.stages(alpha_order=3, nu_order=1, sigma_order=1)).attrs["state"] == "preview"


def test_a_fit_that_stops_early_says_so(sample, monkeypatch):
    monkeypatch.setattr(scoring.maximise, "__defaults__", (0.0, 2))
    result = fit(*sample)
    assert result.attrs["state"] == "not converged" and not result["converged"]
    assert warned(result, "Not converged") and "provisional" in result.attrs["summary"]

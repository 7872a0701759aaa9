"""The sentence, the default bandwidths and the additions to the papers, against a known truth."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stmodels
from benchmarks.claims import trend
from benchmarks.claims.made_up import NOISES, layout, months, noise, regions, stations
from dashboard.page.rescaling import rescaled
from dashboard.views.section import Actions
from dashboard.views.smoothing.view import VIEW
from dashboard.views.staging import stage_scene
from stmodels import SiteSeries, Smoothing
from stmodels.data.covariates import Covariates
from stmodels.results import remedy_of, settings_of
from stmodels.smoothing.settings import ADDED
from stmodels.smoothing.windows import Window
from tests.smoothing import naive
from tests.smoothing.test_model import VALUES, WIDE, XY, assert_close, fitted


@pytest.mark.parametrize("dated", [True, False])
def test_monthly_temperatures_keep_their_season_and_a_wrong_reading_is_flagged(dated):
    measures = trend.temperatures(0, dated)
    assert measures["Season kept"] == pytest.approx(1, abs=0.08) and measures["Reading flagged"]


def test_a_season_that_differs_between_sites_is_kept_everywhere_and_named():
    rng, xy = layout(0, 20)
    truth = 10 - np.outer(np.cos(2 * np.pi * np.arange(72) / 12), 5 + xy[:, 0] / 50)
    model = Smoothing(stations(truth + noise(rng, xy, 72), xy, months(72)))
    result = model.fit()
    assert np.sqrt(np.mean((result["level"].values - truth) ** 2)) < 0.4
    assert "yearly season" in result.attrs["summary"] and "in July" in result.attrs["summary"]
    assert_close(model.series(result, "03")["level"], result["level"][:, 3])
    assert_close(model.surface(result, "2012-07")["level"], result["level"][30])
    assert_close(Smoothing(model.data).fit(**settings_of(result))["level"], result["level"])
    assert model.steps.held({"time_bandwidth": 20}, settings_of(result)) == {"season": True}

    plain = model.fit(time_bandwidth=30)
    assert np.ptp(plain["level"].values[12:60].mean(axis=1)) < 3
    assert "smooths away" in plain.attrs["warnings"][0] and remedy_of(plain).settings == {"season": True}


def test_a_reading_hidden_in_shared_weather_stands_out_from_its_neighbours():
    rng, xy = layout(0, 30)
    values = rng.normal(0, 10, (100, 1)) + noise(rng, xy, 100) / 2
    values[50] += 10 * (np.arange(30) == 7) - values[50].mean()
    model, result = fitted(values, xy, space_bandwidth=200)
    tests = model.anomalies(result)
    assert np.flatnonzero(tests["flagged"][50]).tolist() == [7]
    assert abs(tests["expected"][50, 7]) < 1.5


@pytest.mark.parametrize(("cases", "width"), [(0.2, 3), (20, 3), (5, 1)])
def test_waves_keep_their_peaks(cases, width):
    measures = pd.DataFrame([trend.waves(seed, cases, width) for seed in range(4)]).mean()
    assert measures["Peak over the true peak"] == pytest.approx(1, abs=0.08)
    assert measures["Band covers the peak"] >= 0.8 and measures["Found"] == 1


@pytest.mark.parametrize("settings", [{"end": "2004"}, {"step": "month"}])
def test_influenza_peaks_when_and_as_high_as_its_cases_do(settings):
    model = Smoothing(stmodels.load_sample("flu_bybw"))
    result = model.fit(**settings)
    table = model.steps.table(settings_of(result))
    cases, smoothed = np.nansum(table.values, 1), np.nansum(result["level"].values * table.exposure(), 1) / 1e5
    assert smoothed.max() == pytest.approx(cases.max(), rel=0.08)
    assert f"{pd.Timestamp(table.axis.starts[cases.argmax()]):%b %Y}" in result.attrs["summary"]
    assert not result.attrs["warnings"]


@pytest.mark.parametrize("turns", [1, 2, 5, 9])
@pytest.mark.parametrize("shape", [np.asarray, np.sign])
def test_a_plain_swing_is_found_however_often_it_turns(turns, shape):
    rng, xy = layout(0, 12)
    swing = shape(np.sin(2 * np.pi * turns * (np.arange(600) / 600) ** 1.2))
    result = fitted(2 * swing[:, None] + noise(rng, xy, 600, 0.5), xy)[1]
    assert "peaks around" in result.attrs["summary"] or "highest at" in result.attrs["summary"]


def test_noise_seldom_gets_a_verdict():
    found = []
    for seed, (_, make) in enumerate(8 * [*NOISES.values()]):
        rng, xy = layout(seed, 20)
        found.append(fitted(make(rng, xy, 120), xy)[1].attrs["verdict"] == "found")
    assert np.mean(found) <= 0.15


@pytest.mark.parametrize("is_count", [False, True])
def test_the_effect_of_a_covariate_is_recovered_beside_a_trend_that_it_follows(is_count):
    rng, xy = layout(0, 60)
    height = xy[:, 0] + rng.normal(0, 200, 60)
    truth = 3 + xy[:, 0] / 500 + np.sin(np.arange(40) / 15)[:, None] - 0.002 * height
    data = regions(rng.poisson(np.exp(truth)), xy) if is_count else stations(truth + noise(rng, xy, 40) / 5, xy)
    model = Smoothing(replace(data, covariates=Covariates(pd.DataFrame({"site": range(60), "height": height}))))
    adjusted, plain = (model.fit(time_bandwidth=5, space_bandwidth=200, covariates=names) for names in ("height", ()))
    assert abs(adjusted["coefficient"].item() + 0.002) < 3 * adjusted["coefficient_error"].item() < 2e-4
    scale = np.log if is_count else np.asarray
    errors = [np.mean((scale(result["level"].values) - truth) ** 2) for result in (adjusted, plain)]
    assert errors[0] < errors[1] / 10
    assert "ignores height" in plain.attrs["warnings"][-1] and not adjusted.attrs["warnings"]


@pytest.mark.parametrize("gaps", [False, True])
def test_a_nearest_neighbour_bandwidth_is_each_sites_own_radius(gaps):
    values = np.where(gaps & (VALUES > 11.5), np.nan, VALUES)
    model, result = fitted(values, space_bandwidth=1, least_sites=6)
    cells, known = naive.long_form(values, XY)
    for site in (0, 5):
        radius = 1.05 * np.sort(np.hypot(*(XY - XY[site]).T))[5]
        expected = naive.smoother(cells, np.array([[10, *XY[site]]]), Window(6, radius), 1.0) @ known
        assert_close(result["mean"][10, site], expected[0])
        assert_close(model.series(result, f"{site:02d}")["level"][10], expected[0])
    assert model.surface(result, 10)["share_reached"] > 0.7


def test_the_networks_correlation_falls_with_lag_and_distance_as_simulated():
    rng, xy = layout(0, 40)
    model, result = fitted(noise(rng, xy, 1000, 0.6, 150), xy, time_bandwidth=500, space_bandwidth=600)
    found = model.correlation(result)
    assert_close(found["network_autocorrelation"][:4], 0.6 ** np.arange(4), 0.04)
    assert_close(found["network_correlation"][1, 1:], 0.6 * np.exp(-found["separation"][1:] / 150), 0.05)


def test_kriging_errors_are_those_of_the_published_score_and_show_the_odd_site():
    rng, xy = layout(0, 8)
    values = noise(rng, xy, 12, 0, 2000)
    values[:, 2] += rng.normal(0, 3, 12)
    model, result = fitted(values, xy, space_bandwidth=900)
    usual, today = model.kriging_errors(result), model.kriging_errors(result, time=4)
    assert usual["kriging_error"].values.argmax() == 2
    assert_close(usual["kriging_error"].mean(), model.prediction_errors(result)["mape"][2])
    assert_close(today["trend_error"], abs(values[4] - result["mean"][4]))


def test_as_in_the_paper_each_step_has_its_own_criterion_and_the_block_length_matters():
    model = Smoothing(SiteSeries.from_arrays(VALUES[:8, :5], XY[:5]))
    result = model.fit(as_in_paper=True)
    settings = settings_of(result)
    assert settings.three_step and not settings.season
    for prefix, score in (("", "bootstrap"), ("covariance_", "mspe"), ("refit_", "bce")):
        assert settings[f"{prefix}time_bandwidth"] == model.scores(result, score)["best_time_bandwidth"]
    assert not model.scores(model.fit(**WIDE, block_length=2), "bootstrap").equals(model.scores(result))


def test_what_the_sections_show_can_be_included_and_tabled():
    model, result = fitted(
        VALUES[:12, :6], XY[:6], include=("bands", "surface", "covariance", "correlation", "kriging_errors")
    )
    assert {"surface", "autocorrelation", "network_correlation"} <= set(result)
    table = model.steps.main_table(result)
    assert list(table.columns[:3]) == ["time", "site", "name"] and len(table) == 72
    assert_close(table.query("site == '3'")["upper"], model.series(result, "3")["upper"])
    assert table["kriging_error"].notna().all()
    by_lag = model.steps.main_table(model.fit(**WIDE, include="correlation"))
    assert by_lag.query("lag == 0")["network_autocorrelation"].tolist() == pytest.approx([1] * 8)


def test_a_result_stored_before_these_settings_existed_still_serves():
    model, result = fitted()
    stored = {name: value for name, value in settings_of(result).items() if name not in ADDED}
    old = result.assign_attrs(settings=json.dumps(stored))
    assert model.series(old, "03").equals(model.series(result, "03"))
    assert model.anomalies(old).equals(model.anomalies(result))


def test_data_with_no_time_get_a_map_and_no_words_about_time():
    rng, xy = layout(0, 80)
    truth = 5 + 20 * np.exp(-((xy - 150) ** 2).sum(axis=1) / 150**2)
    data = SiteSeries.from_arrays(rng.poisson(truth)[None], xy, population=np.full(80, 1e5), is_count=True)
    model = Smoothing(data := replace(data, timeless=True))
    result = model.fit()
    assert result.attrs["verdict"] == "found" and np.corrcoef(result["level"][0], truth)[0, 1] > 0.9
    (kind,) = [kind for kind in VIEW.sections if kind.applies(data)]
    section = kind(data, Actions())
    scene = stage_scene(VIEW, section, model, result)[0]
    section.redraw(scene, section.derive(scene))
    words = [result.attrs["summary"], *result.attrs["warnings"], *VIEW.paragraph(scene.table, result, scene.settings)]
    words += [f"{card.title} {card.note} {card.help}" for card in section.cards]
    words += [control.setting.label for control in model.steps.controls({}) if control.applies]
    assert not [word for word in ("time", "date", "step", "season") if word in " ".join(words).lower()]
    assert "time" not in model.steps.main_table(result)


def test_a_bandwidth_keeps_its_length_when_the_step_changes():
    steps = Smoothing(stations(VALUES, XY)).steps
    given = {"time_bandwidth": 8, "gap": 4, "space_bandwidth": 50}
    assert rescaled(steps, steps.declared, given, {"step": "4 weeks"}) == {"time_bandwidth": 2, "gap": 1}
    assert rescaled(steps, steps.declared, given | {"step": "2 weeks"}, {"step": None, "gap": 1}) == {
        "time_bandwidth": 16
    }
    assert rescaled(steps, steps.declared, given, {"space_bandwidth": 60}) == {}

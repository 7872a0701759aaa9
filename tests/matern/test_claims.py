"""What the sentence and the verdict may claim. The rates are in ``benchmarks/claims/matern.py``."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks.claims.matern import CONSTANT, Weekly, epidemic_counts, weekly_data
from dashboard.views.matern.view import VIEW
from dashboard.views.section import Actions
from dashboard.views.staging import derivations, stage_scene
from stmodels import Matern, SiteSeries, load_sample, simulate_matern
from stmodels.errors import SettingError
from stmodels.matern.periods import extremes
from stmodels.matern.shape_scores import NOISE_FREE, SiteGroup
from stmodels.results import is_suitable, remedy_of, settings_of
from stmodels.running.work import finish
from tests.matern import naive


def drawn(title, model, result):
    section = next(kind for kind in VIEW.sections if kind.title == title)(model.data, Actions())
    scene, _ = stage_scene(VIEW, section, model, result)
    *_, derived = derivations(section, scene)
    section.redraw(scene, derived)
    return section


def correlations(points, log_alpha=1.0, log_nu=-0.3, nudge=1e-5):
    def at(alpha, nu):
        return naive.matern(np.exp(alpha) * cdist(points, points), np.exp(nu))

    slopes = [at(log_alpha + a, log_nu + n) - at(log_alpha - a, log_nu - n) for a, n in nudge * np.eye(2)]
    return np.array([at(log_alpha, log_nu), *np.divide(slopes, 2 * nudge)])


def test_scores_are_slopes_of_the_likelihood_with_a_free_mean_and_variance():
    rng = np.random.default_rng(0)
    points, values = rng.random((12, 2)), rng.normal(size=12)
    contrasts = np.diff(np.eye(10), axis=0)

    def loglik(log_alpha, log_nu, log_nugget):
        covariance = correlations(points[2:], log_alpha, log_nu)[0] + np.exp(log_nugget) * np.eye(10)
        covariance, seen = contrasts @ covariance @ contrasts.T, contrasts @ values[2:]
        return -(np.linalg.slogdet(covariance)[1] + 9 * np.log(seen @ np.linalg.solve(covariance, seen))) / 2

    at, values[:2] = np.array([1, -0.3, -1]), np.nan
    slopes = [(loglik(*at + step) - loglik(*at - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    score, _ = SiteGroup(values[None], points, np.ones(12), contrasts=True).scores(correlations(points), np.exp(-1))
    np.testing.assert_allclose(score[0, :3], slopes, atol=1e-6)


def test_one_wild_value_does_not_move_the_noise_free_scores():
    points = np.random.default_rng(0).random((12, 2))
    score, _ = SiteGroup(np.eye(12), points, np.ones(12), contrasts=True).scores(correlations(points), 0.3)
    assert np.abs(score[:, :NOISE_FREE]).max() > 0.5
    np.testing.assert_allclose(score[:, NOISE_FREE:], 0, atol=1e-6)


@pytest.mark.parametrize("name", [*CONSTANT, "epidemics"])
def test_a_constant_shape_is_seldom_said_to_change(name):
    found = 0
    for seed in range(8):
        data = epidemic_counts(seed) if name == "epidemics" else weekly_data(name, seed)
        steps = Matern(data).steps
        found += finish(steps.change(steps.resolve({"transform": "log" if data.is_count else "none"}))).found
    assert found <= 2


def test_a_trend_in_the_spread_bends_the_curves_but_not_the_sentence_or_the_plots():
    weekly = Weekly(0)
    model = Matern(weekly.data(weekly.plain() * 3 ** (weekly.weeks / 104)))
    result = model.fit()
    assert result["half_distance_p_value"] < 1e-4
    assert result.attrs["verdict"] == "none" and result.attrs["summary"].startswith("No clear change")
    card = drawn("Overview", model, result).curves[-1]
    assert "no clear change" in card.note and np.ptp(card.layers["curve"].source.data["y"]) == 0


def test_a_season_is_named_and_its_remedy_draws_it():
    weekly = Weekly(0)
    model = Matern(weekly.data(weekly.plain(range_km=100 / weekly.season(6))))
    result = model.fit()
    assert result.attrs["verdict"] == "found"
    assert result.attrs["summary"].startswith("The map is patchier in December–February than in June–August.\n")
    waved = model.fit(**remedy_of(result).settings)
    assert remedy_of(waved) is None and "As fitted" in waved.attrs["summary"]
    assert waved["half_distance"][26] > 3 * waved["half_distance"][52]
    held = model.fit(covariance="gneiting")
    assert held.attrs["summary"].startswith("Range and smoothness are held constant") and remedy_of(held)


@pytest.mark.parametrize(("latitude", "january"), [(50, "in winter"), (-35, "in summer"), (5, "in December–February")])
def test_seasons_are_named_by_the_hemisphere(latitude, january):
    weekly = Weekly(0)
    steps = Matern(weekly.data(weekly.plain())).steps
    subject = replace(steps.subject(steps.resolve({"transform": "none"})), latitude=latitude)
    assert extremes(subject, weekly.winter.ravel(), seasonal=True)[0].label == january
    arch = extremes(subject, (weekly.weeks.ravel() - 52.0) ** 2, seasonal=False)
    assert [period.label for period in arch] == ["at both ends of the record", "mid-record"]


def test_sparse_counts_are_offered_only_a_table_that_has_enough():
    model = Matern(simulate_matern(kind="areal", side=4, times=400, alpha=(2, 2), nu=(1, 1), mean_count=0.6)[0])
    result = model.fit(step="step")
    assert not is_suitable(result) and result.attrs["verdict"] == "unclear"
    assert model.steps.table(model.steps.resolve(remedy_of(result).settings)).values.mean() >= 10
    hopeless = Matern(load_sample("meningococcal"))
    assert hopeless.steps._workable(hopeless.steps.resolve({})) is None


def test_several_varying_models_are_compared_and_every_section_can_be_written():
    model = Matern(simulate_matern(side=7, times=8, alpha=(4, 4), nu=(0.4, 1.5))[0])
    extras = ("daily", "correlation", "self_correlation", "orders", "comparison")
    result = model.fit(also_compare=["0-1", "2-2"], include=extras)
    alone = model.compare(model.fit(alpha_order=0, nu_order=1))["log_score"].sel(model="varying")
    np.testing.assert_allclose(result["comparison_log_score"].sel(comparison_model="varying 0-1"), alone)
    np.testing.assert_array_equal(result["daily_nu"], model.daily(result)["nu"])
    np.testing.assert_allclose(result["correlation_correlation"][3], model.correlation(result, 3)["correlation"])
    table = model.steps.main_table(result)
    assert len(table) == 8 and {"model", "task", "rmse", "log_score"} <= set(table)
    assert set(drawn("Comparison", model, result).table.frame["Model"]) >= {"Varying 2-2", "Varying 0-1"}
    assert json.dumps(model.steps.key_figures(result)) and settings_of(result).include == extras
    with pytest.raises(SettingError, match="such as 1-1"):
        model.compare(model.fit(also_compare="lots"))


def test_a_site_that_takes_turns_with_others_still_counts():
    weekly = Weekly(0, weeks=300)
    values = weekly.plain(range_km=30 * 8 ** (weekly.weeks / 300), memory=0.9)
    values[weekly.weeks % 2 == np.arange(40) % 2] = np.nan
    steps = Matern(SiteSeries.from_arrays(values, weekly.xy)).steps
    assert finish(steps.change(steps.resolve({"transform": "none"}))).found

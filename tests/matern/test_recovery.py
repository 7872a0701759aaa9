"""Known truth and reference figures. The full studies are in ``benchmarks/matern_study.py``."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from stmodels import Matern, SiteSeries, load_sample, simulate_matern
from stmodels.matern.covariance import Covariance
from stmodels.matern.parameters import Shape
from stmodels.matern.simulate import _with_curves, draw_fields, grid_points
from stmodels.results import settings_of
from stmodels.running.work import finish
from tests.matern import naive, stations
from tests.matern.examples import OZONE_FIGURES, PM10_FIGURES

TRENDS = {"side": 15, "times": 24, "alpha": (6, 6 * np.exp(0.8)), "nu": (1.5, 1.5 / np.e)}


def log_error(result, truth, name):
    return float(np.sqrt(np.mean(np.log(result[name].values / truth[name].values) ** 2)))


@pytest.fixture(scope="module")
def case_two():
    data, truth = simulate_matern(2)
    model = Matern(data)
    return model, model.fit(nugget=False, fixed_a=10), truth


def test_case_two_of_table_one(case_two):
    _, result, truth = case_two
    assert result["converged"] and result["range_identified"]
    assert log_error(result, truth, "alpha") < 0.14
    assert log_error(result, truth, "nu") < 0.14
    # One run lies within three of the published standard deviations.
    for name, spread in {"sigma": 0.03, "gamma": 0.02, "beta": 0.14, "delta": 0.17}.items():
        assert result["estimate"].sel(parameter=name) == pytest.approx(truth.attrs[name], abs=3 * spread)
    assert result.attrs["summary"].startswith("The map is patchier early in the record than late in the record.")
    assert result.attrs["warnings"] == []


def test_binned_correlations_follow_the_truth(case_two):
    model, result, truth = case_two
    found = model.correlation(result, 10)
    alpha, nu = truth["alpha"].values[10], truth["nu"].values[10]
    np.testing.assert_allclose(found["empirical"], naive.matern(alpha * found["bin"].values, nu), atol=0.15)
    np.testing.assert_allclose(found["correlation"], naive.matern(alpha * found["distance"].values, nu), atol=0.05)
    assert found.sizes["bin"] >= 8
    memory = model.self_correlation(result)["self_correlation"]
    assert memory.values[0, 1] == pytest.approx(0.7338, abs=0.03)


def test_varying_in_time_helps_in_case_two(case_two):
    model, result, _ = case_two
    scores = model.compare(result)
    log_score = scores["log_score"].sel(task="interpolation")
    assert log_score.sel(model="varying") < log_score.sel(model="gneiting") - 0.08
    assert (scores["goodness"].sel(model="varying", task="interpolation") > 0.96).all()
    assert scores["values"].values.tolist() == [125 * 19, 625 * 2]
    assert scores.attrs["summary"].startswith("Varying in time helped")


def test_a_constant_field_is_called_constant():
    model = Matern(simulate_matern(4, side=12, times=16, alpha=(7, 7))[0])
    result = model.fit()
    assert result.attrs["summary"].startswith("No clear change")
    assert "helped" not in model.compare(result).attrs["summary"]


@pytest.mark.parametrize("kind", ["areal", "events"])
def test_trends_are_recovered_from_counts(kind):
    data, truth = simulate_matern(kind=kind, **TRENDS)
    result = Matern(data).fit(alpha_order=1, nu_order=1)
    assert result.sizes["time"] == 24
    for name, change in (("alpha", 0.8), ("nu", -1.0)):
        assert np.log(result[name][-1] / result[name][0]) == pytest.approx(change, abs=0.35)
        assert log_error(result, truth, name) < 0.25
        assert result[f"{name}_p_value"] < 0.01


def test_single_times_match_exact_fits():
    data, _ = simulate_matern(side=9, times=5, alpha=(5, 5), nu=(0.5, 1))
    model = Matern(data)
    result = model.fit(nugget=False)
    daily, field = model.daily(result), model.steps.subject(settings_of(result)).record.field

    def cost(logs, time):
        single = Covariance(logs[None], logs[0], 0, 1, 0, 0, 0)
        return -naive.exact_loglik(single, field.network.points, np.zeros(81, dtype=int), field.filled[time, :-1])

    found = np.log([daily[name] for name in ("alpha", "nu", "sigma")]).T
    for time in (0, 4):
        best = optimize.minimize(cost, np.log([5, 0.7, 1]), args=time)
        assert cost(found[time], time) - best.fun < 0.05


def test_harmonics_find_a_season_and_sigma_absorbs_a_change_of_variance():
    steps = np.arange(72)
    curves = np.column_stack([np.full(72, np.log(5)), -0.4 + 0.5 * np.sin(2 * np.pi * steps / 12), (steps - 36) / 72])
    values = draw_fields(replace(_with_curves(curves), log_a=0.0), 8, 1, np.random.default_rng(0))[0]
    months = np.datetime64("2001-01") + steps
    model = Matern(SiteSeries.from_arrays(values, grid_points(8), times=months))
    result = model.fit(alpha_order=1, nu_order=1, harmonics=1, sigma_order=1, nugget=False)
    for column, name in enumerate(("alpha", "nu", "sigma")):
        assert np.sqrt(np.mean((np.log(result[name].values) - curves[:, column]) ** 2)) < 0.2
    assert result["nu_p_value"] < 1e-4 and result["sigma_p_value"] < 1e-4
    assert result["alpha_p_value"] > 0.01
    misled = model.fit(alpha_order=1, nu_order=1, harmonics=1, nugget=False)
    assert misled["half_distance_p_value"] < 1e-4
    assert any("change of variance" in warning for warning in misled.attrs["warnings"])


def test_clic_suggests_the_true_orders():
    model = Matern(simulate_matern(side=12, times=12, alpha=(6, 6), nu=(0.4, 1.5))[0])
    grid = model.suggest_orders(model.fit())
    best = {"alpha_order": int(grid["best_alpha_order"]), "nu_order": int(grid["best_nu_order"])}
    assert best == {"alpha_order": 0, "nu_order": 1}
    assert grid["fitted"].sel(best)
    assert grid["clic"].sel(best) == model.fit(**best)["clic"]


def test_composite_likelihood_recovers_the_curves_with_wider_bands():
    data, truth = simulate_matern(side=10, times=10, alpha=(6, 6), nu=(0.5, 1.3))
    model, settings = Matern(data), {"alpha_order": 0, "nu_order": 1, "nugget": False, "fixed_a": 10}
    vecchia, composite = model.fit(**settings), model.fit(**settings, estimator="composite", site_blocks=10)
    assert composite["converged"]
    assert ((composite["nu_lower"] < truth["nu"]) & (truth["nu"] < composite["nu_upper"])).all()
    widths = [float(np.log(result["nu_upper"] / result["nu_lower"]).mean()) for result in (vecchia, composite)]
    assert widths[0] < widths[1] < 3 * widths[0]
    assert model.fit(**settings, estimator="composite", site_blocks=10, seed=1)["loglik"] != composite["loglik"]


def test_german_pm10_is_rougher_in_winter():
    result = Matern(load_sample("german_pm10")).fit()
    winter, summer = result["nu"].sel(time=["2005-01-15", "2005-12-15"]), result.sel(time="2005-07-01")
    assert (winter < summer["nu_lower"]).all()
    assert result["converged"] and result["nu_p_value"] < 0.01
    assert not result["range_identified"]
    # Day-to-day anomalies correlate alike in all seasons; it is the sites' levels that part in winter.
    assert result.attrs["summary"].startswith("The map looks patchier in winter than in summer, but lasting")
    assert result.attrs["verdict"] == "unclear" and len(result.attrs["warnings"]) == 1


@pytest.fixture(scope="module")
def pm10():
    return stations.pm10_split()


@pytest.mark.parametrize("name", ["separable", "Gneiting", "(2, 2)"])
def test_pm10_reference_figures(pm10, name):
    assert pm10.record.field.size == 12_398
    fit = finish(pm10.record.fit(PM10_FIGURES[name].shape))
    assert stations.misses(PM10_FIGURES[name], *stations.measure(pm10, fit)) == []


def test_ozone_reference_figures(shared_data):
    split = stations.ozone_split(shared_data("test-only/midwest_ozone"))
    assert split.record.field.size == 9_482
    assert stations.misses(OZONE_FIGURES["Gneiting"], *stations.measure(split, finish(split.record.fit(Shape())))) == []
    figures = OZONE_FIGURES["(2, 2)"]
    lower_peak = stations.climb_from_constant(split, figures.shape)
    assert stations.misses(figures, *stations.measure(split, lower_peak)) == []
    assert finish(split.record.fit(figures.shape)).loglik > lower_peak.loglik + 1

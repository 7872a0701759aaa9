"""The compiled parts against SciPy, NumPy and R."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import cdist

from stmodels import Monitor, load_sample
from stmodels.monitor.growth import growth_rate
from stmodels.monitor.limits import Past, Scores, judge
from stmodels.monitor.pace import pace_of
from stmodels.monitor.tails import SUMS, extra_variance, first_counts_above, learn_error, normal_score, surprise
from stmodels.monitor.zones import NEAREST, Zones, join

IN_R = pd.read_csv(Path(__file__).parents[1] / "golden" / "monitor" / "newport_total.csv")
NEWPORT = Monitor(load_sample("salmonella_newport"))


@pytest.mark.parametrize("mean", [0.01, 0.3, 2, 50, 1e5])
@pytest.mark.parametrize("squared_variation", [0.001, 0.1, 1])
def test_scores_are_the_negative_binomial_mid_p(mean, squared_variation):
    law = stats.nbinom(1 / squared_variation, 1 / (1 + squared_variation * mean))
    for count in np.maximum(law.isf([0.3, 1e-2, 1e-4, 1e-8]), 2):
        exact = -np.log(law.sf(count) + law.pmf(count) / 2)
        assert surprise(normal_score(count, mean, law.var())) == pytest.approx(exact, abs=0.1)
    least = first_counts_above(np.array([mean]), np.array([law.var()]), np.array([7.0]))[0]
    assert surprise(normal_score(least - 1, mean, law.var())) <= 7 < surprise(normal_score(least, mean, law.var()))


@pytest.mark.parametrize(("batches", "wandering"), [(2.0, 0.0), (0.0, 0.05), (0.0, 0.0)])
def test_the_variance_beyond_chance_is_learnt(batches, wandering):
    random, sums = np.random.default_rng(0), np.zeros(SUMS)
    means = random.lognormal(2, 1.5, 20_000)
    variances = means * (1 + batches + wandering * means)
    for mean, variance, error in zip(means, variances, random.normal(0, np.sqrt(variances)), strict=True):
        learn_error(sums, mean, error, mean, variance)
    a, c = extra_variance(sums)
    assert (1 + a + c * np.array([3, 30])) == pytest.approx(1 + batches + wandering * np.array([3, 30]), rel=0.1)


def test_neighbours_are_the_nearest_whatever_the_order_of_joining():
    xy = np.random.default_rng(0).random((60, 2))
    zones = Zones.empty(np.vstack([xy, [np.nan, np.nan]]))
    for site in np.random.default_rng(1).permutation(61):
        join(zones, site)
    np.testing.assert_array_equal(zones.nearest[:60], cdist(xy, xy).argsort(axis=1)[:, :NEAREST])
    assert zones.nearest[60, :2].tolist() == [60, -1]


def test_the_limit_is_the_gumbel_quantile_and_a_long_outbreak_does_not_raise_it():
    pace = pace_of(NEWPORT.data.step, 52, 5, 52)
    values = np.random.default_rng(0).gumbel(6, 1.2, 3_000)
    values[2_000:2_025] = 40
    scores, past = Scores.empty(values.size), Past.empty(pace)
    for step, value in enumerate(values):
        judge(scores, past, step, 1, value, 100, pace.longest_outbreak)
    limits = scores.limits(np.full(values.size, 0.02))[:, 1]
    assert np.median(limits) == pytest.approx(stats.gumbel_r(6, 1.2).isf(0.02), abs=0.3)
    assert abs(limits[2_025] - limits[2_000]) < 0.2
    np.testing.assert_array_equal(past.by_size[1], np.sort(past.by_age[1]))


def test_growth_is_the_poisson_regression_slope():
    counts, exposure, steps = np.array([3.0, 9, 41, 45]), np.array([1, 1, 1, 0.5]), np.arange(4)

    def deviance(line):
        return -stats.poisson.logpmf(counts, exposure * np.exp(line[0] + line[1] * steps)).sum()

    slope, lower, upper = growth_rate(counts, exposure)
    assert slope == pytest.approx(optimize.minimize(deviance, [1, 1]).x[1], abs=1e-4)
    assert 0 < lower < slope < upper
    assert np.isnan(growth_rate(np.array([0.0, 0, 5]), np.ones(3))).all()


def test_farrington_gives_the_thresholds_and_the_eight_alarms_of_r():
    ours = NEWPORT.fit(chart="farrington").sel(time=slice("2010", None))
    np.testing.assert_allclose(ours["chart_expected"], IN_R["farrington_expected"], atol=1e-4)
    np.testing.assert_array_equal(ours["chart_threshold"], IN_R["farrington_threshold"])
    assert ours["alarm"].values.tolist() == IN_R["farrington_alarm"].tolist()
    assert ours["alarm"].sum() == 8


def test_farrington_by_state_first_signals_the_outbreak_when_r_does():
    result = NEWPORT.fit(chart="farrington", each_place=True).sel(time=slice("2010", None))
    assert result["time"].values[result["local_alarm"].values][0] == np.datetime64("2011-11-07")


@pytest.mark.parametrize("chart", ["ears_c1", "ears_c2"])
def test_ears_gives_the_bounds_of_r(chart):
    ours = NEWPORT.fit(chart=chart).sel(time=slice("2010", None))
    np.testing.assert_allclose(ours["chart_threshold"], IN_R[chart], atol=1e-6)
    assert ours["alarm"].values.tolist() == (IN_R["observed"] > IN_R[chart]).tolist()

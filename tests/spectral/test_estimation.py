"""The estimators against general-purpose solvers, and against the truth behind simulated data."""

import numpy as np
import pytest

from stmodels import SiteSeries, Spectral, simulate_spectral
from stmodels.spectral.decay import bin_aligned, fit_aligned
from stmodels.spectral.estimation import CrossSpectra, estimate
from stmodels.spectral.jackknife import f_test
from stmodels.spectral.pairs import choose_pairs
from tests.spectral import naive


def coherency_and_pairs(**truth):
    field = simulate_spectral(times=400, **truth)[1]["field"]
    pairs = choose_pairs(np.column_stack([field.x, field.y]))
    return CrossSpectra(np.ascontiguousarray(field.T), pairs).coherency(31, 18), pairs


def assert_covers(result, truth, *names):
    """Within three standard errors, which must themselves be small enough to mean something."""
    largest = {"p": 0.15, "nugget": 0.05, "direction": 12}
    for name in names:
        error = float(result[f"{name}_se"])
        assert error < largest[name]
        assert float(result[name]) == pytest.approx(float(truth[name]), abs=3 * error)


def test_papers_estimator_is_its_pooled_regression():
    coherency, pairs = coherency_and_pairs(sites=6)
    decay = estimate(coherency, pairs, k2=2, k3=1, aligned=False).decay
    p, a = naive.pooled_regression(coherency.coherence, pairs.distances, coherency.frequencies, 2)
    np.testing.assert_allclose([decay.p, *decay.a], [p, *a], atol=1e-5)


@pytest.mark.parametrize("with_nugget", [False, True])
@pytest.mark.parametrize("truth", [{"sites": 8}, {"nugget": 0.4, "range_km": 80}, {"p": 2.0, "range_km": 90}])
def test_aligned_fit_matches_scipy_from_cold_and_warm_starts(truth, with_nugget):
    coherency, pairs = coherency_and_pairs(**truth)
    other = estimate(coherency, pairs, k2=2, k3=1, aligned=True, with_nugget=not with_nugget)
    bins = bin_aligned(coherency, pairs, other.phase, other.usable)
    p, nugget, a = naive.aligned_fit(bins, 2, with_nugget)
    for start in (None, other.decay):
        decay = fit_aligned(bins, 2, with_nugget=with_nugget, start=start)
        np.testing.assert_allclose([decay.p, decay.nugget, *decay.a], [p, nugget, *a], atol=5e-4)


@pytest.mark.parametrize(
    ("kind", "direction", "way"), [("stations", 180, "south"), ("areal", 45, "north-east"), ("events", 270, "west")]
)
def test_direction_and_speed_are_recovered_from_every_kind_of_data(kind, direction, way):
    data, truth = simulate_spectral(kind=kind, direction=direction, times=800, mean_count=15)
    result = Spectral(data).fit()
    assert_covers(result, truth, "direction")
    assert float(result["speed"]) == pytest.approx(300, rel=0.2)
    assert result.attrs["summary"].startswith(f"Patterns travel {way}.")


def test_subtracting_counting_noise_recovers_the_power():
    data, truth = simulate_spectral(kind="areal", mean_count=20)
    model = Spectral(data)
    assert_covers(model.fit(), truth, "p")
    assert float(next(model.stages(transform="sqrt"))["p"]) < 1.0


def test_few_counts_keep_the_direction_and_name_no_range():
    data, truth = simulate_spectral(kind="areal", mean_count=3)
    result = Spectral(data).fit(step="day")
    assert_covers(result, truth, "direction")
    assert float(result["noise"]) == 0
    assert "fades over" not in result.attrs["summary"]
    assert any("counting noise dominates" in note for note in result.attrs["warnings"])


def test_weak_coherence_brings_the_aligned_estimator_and_its_nugget():
    data, truth = simulate_spectral(nugget=0.3, range_km=80)
    model = Spectral(data)
    result, paper = model.fit(), model.fit(estimator="paper")
    assert result.attrs["estimator"] == "aligned"
    assert_covers(result, truth, "p", "nugget")
    assert float(model.diagnostics(result)["slope"].median()) == pytest.approx(1.2, abs=0.1)
    assert float(paper["p"]) < 0.7
    assert any("paper's estimator is biased" in note for note in paper.attrs["warnings"])


def test_speed_is_not_overstated_when_most_pairs_are_unrelated():
    model = Spectral(simulate_spectral(sites=100, times=500, range_km=35, speed=40)[0])
    assert float(next(model.stages())["speed"]) == pytest.approx(40, rel=0.1)
    assert float(next(model.stages(estimator="paper"))["speed"]) > 50


def test_phases_that_wrap_are_unwrapped():
    result = next(Spectral(simulate_spectral(speed=60, range_km=1500)[0]).stages())
    assert result.attrs["estimator"] == "paper"
    assert float(result["speed"]) == pytest.approx(60, rel=0.05)


def test_gaps_do_not_pass_for_lost_coherence():
    _, truth = simulate_spectral(sites=12, times=1500, range_km=400)
    field, xy = truth["field"].to_numpy(), np.column_stack([truth.x, truth.y])
    missing = np.random.default_rng(1).random(field.shape) < 0.2
    result = Spectral(SiteSeries.from_arrays(np.where(missing, np.nan, field), xy)).fit(nugget="off")
    assert result.attrs["estimator"] == "aligned"
    assert_covers(result, truth, "p", "direction")
    assert any("20% of the values are missing" in note for note in result.attrs["warnings"])
    assert float(next(Spectral(SiteSeries.from_arrays(np.where(missing, 0, field), xy)).stages())["p"]) < 0.8


def test_thinned_pairs_agree_with_all_pairs_which_follow_a_preview():
    model = Spectral(simulate_spectral(sites=90, times=300, range_km=600)[0])
    stages = model.stages(pairs=5000)
    thinned, everything = next(stages), next(stages)
    assert (int(thinned["pairs_used"]), int(everything["pairs_used"])) == (2000, 4005)
    assert any("2,000 of the 4,005 pairs" in note for note in thinned.attrs["warnings"])
    assert float(thinned["p"]) == pytest.approx(float(everything["p"]), abs=0.01)


def test_f_test_of_a_mean_is_hotellings():
    sample = np.random.default_rng(2).normal(0.3, size=(20, 3))
    mean = sample.mean(axis=0)
    t_squared = 20 * mean @ np.linalg.solve(np.cov(sample.T), mean)
    replicates = (sample.sum(axis=0) - sample) / 19
    assert f_test(mean, replicates, 20).statistic == pytest.approx(t_squared * 17 / (3 * 19))
    assert np.isnan(f_test(mean, replicates, 3.9).p_value)


def test_simulator_is_seeded_and_can_follow_a_fit():
    first, again, other = (simulate_spectral(times=100, seed=seed)[1]["field"] for seed in (1, 1, 2))
    assert first.equals(again)
    assert not np.allclose(first, other)
    fitted = next(Spectral(simulate_spectral(sites=10, direction=180)[0]).stages())
    data, truth = simulate_spectral(like=fitted, times=2000, seed=3)
    np.testing.assert_array_equal(data.sites.xy, fitted["position"])
    assert float(truth["p"]) == float(fitted["p"])
    assert_covers(Spectral(data).fit(), truth, "p", "direction")

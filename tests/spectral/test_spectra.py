"""Smoothed spectra against their definitions and SciPy, and the laws of coherence and phase."""

import numpy as np
import pytest
from scipy import signal

from stmodels.spectral import periodograms
from stmodels.spectral.coherency import normalise
from stmodels.spectral.curves import autoregressive_covariance, cosines, kernel_smooth
from stmodels.spectral.daniell import noise_floor, smooth_power
from stmodels.spectral.estimation import CrossSpectra
from stmodels.spectral.pairs import Pairs, choose_pairs
from stmodels.spectral.periodograms import GappedPeriodograms, periodograms_of
from stmodels.spectral.spectrum import raw_spectrum
from tests.spectral import naive

FIRST, SECOND = np.array([0, 0, 2]), np.array([1, 2, 1])


def centred(values):
    return values - np.nanmean(values, axis=1, keepdims=True)


def coherency_of(first, second, span):
    pair = Pairs(np.array([0]), np.array([1]), np.ones((1, 2)), np.ones(1), 1, 0)
    return CrossSpectra(centred(np.array([first, second])), pair).coherency(span, 0)


@pytest.mark.parametrize("times", [64, 75])
@pytest.mark.parametrize("span", [3, 9, 18])
@pytest.mark.parametrize(("missing", "tolerance"), [(0.0, 1e-12), (0.3, 2e-5)])
def test_kernels_match_the_definition(times, span, missing, tolerance):
    rng = np.random.default_rng(times)
    values = rng.normal(size=(3, times)) * [[1], [2], [0.5]]
    series = centred(np.where(rng.random(values.shape) < missing, np.nan, values))
    spectra, nodes = periodograms_of(series), np.arange(1, times // 2 + 1)
    cross = [
        naive.daniell(naive.cross_periodogram(series[i], series[j]), span) for i, j in zip(FIRST, SECOND, strict=True)
    ]
    own = np.real([naive.daniell(naive.cross_periodogram(row, row), span) for row in series])
    np.testing.assert_allclose(spectra.cross(FIRST, SECOND)(span, nodes), cross, atol=tolerance)
    np.testing.assert_allclose(spectra.own(span, nodes), own, atol=tolerance)
    one_by_one = np.hstack([spectra.cross(FIRST, SECOND)(span, node) for node in nodes[:, None]])
    np.testing.assert_allclose(one_by_one, cross, atol=tolerance)
    np.testing.assert_allclose(smooth_power(spectra.mean_power, times, span), own.mean(axis=0), atol=tolerance)


def test_gap_estimator_is_the_periodogram_without_gaps_whether_kept_or_streamed(monkeypatch):
    series, nodes = centred(np.random.default_rng(1).normal(size=(3, 200))), np.arange(1, 101)
    expected = periodograms_of(series).cross(FIRST, SECOND)(11, nodes)
    np.testing.assert_allclose(GappedPeriodograms(series).cross(FIRST, SECOND)(11, nodes), expected, atol=1e-5)
    monkeypatch.setattr(periodograms, "_MOST_ORDINATES_KEPT", 0)
    np.testing.assert_allclose(GappedPeriodograms(series).cross(FIRST, SECOND)(11, nodes), expected, atol=1e-5)


def test_cross_spectrum_is_the_conjugate_of_scipys():
    series = centred(np.random.default_rng(2).normal(size=(3, 128)))
    raw = signal.csd(series[0], series[1], window="boxcar", nperseg=128, return_onesided=False)[1]
    ours = periodograms_of(series).cross(FIRST, SECOND)(9, np.arange(1, 65))[0]
    np.testing.assert_allclose(ours, naive.daniell(raw, 9).conj(), atol=1e-12)


def test_a_steep_spectrum_keeps_its_small_high_frequencies():
    noise = np.random.default_rng(3).normal(size=(1, 512))
    series = centred(noise + 1e8 * np.cos(2 * np.pi * 2 * np.arange(512) / 512))
    nodes = np.arange(50, 257)
    np.testing.assert_allclose(periodograms_of(series).own(9, nodes), periodograms_of(noise).own(9, nodes), rtol=1e-5)


def test_a_site_that_leads_by_one_step_has_phase_two_pi_f():
    leader = np.random.default_rng(4).normal(size=512)
    coherency = coherency_of(leader, np.roll(leader, 1), 5)
    np.testing.assert_allclose(coherency.phase[0, :-1], 2 * np.pi * coherency.frequencies[:-1], atol=0.025)


def test_coherence_is_not_squared_and_stays_within_one():
    shared, own = np.random.default_rng(5).normal(size=(2, 8000))
    assert coherency_of(shared, 0.6 * shared + 0.8 * own, 401).coherence.mean() == pytest.approx(0.6, abs=0.02)
    assert coherency_of(shared, shared + 1e-3 * own, 3).coherence.max() <= 1 + 1e-6


@pytest.mark.parametrize("gap", [False, True])
def test_rescaling_one_series_changes_nothing(gap):
    first, second = np.random.default_rng(6).normal(size=(2, 300))
    first[17] = np.nan if gap else first[17]
    plain, scaled = coherency_of(first, second, 21), coherency_of(1e25 * first, second, 21)
    np.testing.assert_allclose(scaled.coherence, plain.coherence, atol=1e-5)
    np.testing.assert_allclose(scaled.phase, plain.phase, atol=1e-3)


def test_unrelated_series_exceed_the_noise_floor_one_time_in_twenty():
    rng = np.random.default_rng(7)
    coherency = CrossSpectra(centred(rng.normal(size=(40, 2000))), choose_pairs(rng.random((40, 2)))).coherency(33, 30)
    assert 1 - coherency.share_under_floor == pytest.approx(0.05, abs=0.006)
    np.testing.assert_allclose([noise_floor(span) for span in (15, 33, 255)], [0.446, 0.301, 0.108], atol=5e-4)


def test_spectrum_span_widens_until_positive():
    power = np.ones(101)
    power[50] = -6.5
    assert raw_spectrum(power, 200).span == 9


def test_thinning_keeps_even_ranks_of_distance():
    positions = np.random.default_rng(8).random((90, 2))
    everything, some = choose_pairs(positions, 5000), choose_pairs(positions)
    assert len({frozenset(pair) for pair in zip(everything.first, everything.second, strict=True)}) == 4005
    np.testing.assert_allclose(np.hypot(*(positions[some.first] - positions[some.second]).T), some.distances)
    np.testing.assert_array_equal(
        some.distances, everything.distances[((np.arange(2000) + 0.5) * 4005 / 2000).astype(int)]
    )


def test_thinning_of_many_sites_keeps_neighbours_and_far_pairs():
    pairs = choose_pairs(np.column_stack(np.divmod(np.arange(1600.0), 40)))
    assert len(pairs) == 2000
    assert np.count_nonzero(pairs.distances == 1) > 150
    assert pairs.distances[-1] > 45


@pytest.mark.parametrize(("count", "tolerance"), [(200, 1e-12), (3000, 3e-3)])
@pytest.mark.parametrize("odd", [False, True])
def test_kernel_curve_matches_the_definition(count, tolerance, odd):
    frequencies, targets = np.arange(1, count + 1) / (2 * count), np.linspace(0, 0.5, 21)
    values = np.random.default_rng(9).normal(1, size=count)
    expected = naive.kernel_smooth(frequencies, values, targets, 0.02, -1 if odd else 1)
    np.testing.assert_allclose(kernel_smooth(frequencies, values, targets, 0.02, odd=odd), expected, atol=tolerance)


def test_papers_covariance_matches_the_dense_formula():
    design, values = cosines(np.arange(1, 61) / 120, 2), np.random.default_rng(10).normal(size=60).cumsum()
    inverse = np.linalg.pinv(design)
    left = values - design @ inverse @ values
    errors = np.mean(left**2) * (left[1:] @ left[:-1] / (left @ left)) ** np.abs(
        np.subtract.outer(range(60), range(60))
    )
    np.testing.assert_allclose(autoregressive_covariance(design, values), inverse @ errors @ inverse.T, atol=1e-12)


def test_coherence_and_phase_are_the_modulus_and_the_argument():
    rng, nodes = np.random.default_rng(0), np.arange(1, 500)
    own = rng.lognormal(0, 5, (3, nodes.size))
    coherency = rng.uniform(size=own.shape) * np.exp(2j * np.pi * rng.uniform(size=own.shape))
    coherency[0, :6] = 0, 1, 1j, -1, -1j, 0.5 + 0.5j
    found = normalise(coherency * np.sqrt(own[FIRST] * own[SECOND]), own, FIRST, SECOND, nodes=nodes, times=999, span=9)
    np.testing.assert_allclose(found.coherence, np.abs(coherency), atol=3e-7)
    np.testing.assert_allclose(found.phase, np.arctan2(coherency.imag + 0.0, coherency.real), atol=5e-7)


def test_sites_that_share_their_gaps_get_the_periodograms_of_each_pair_alone():
    series, nodes = np.random.default_rng(0).normal(size=(3, 80)), np.arange(1, 40)
    series[:2, 10:19] = series[2, 30:36] = np.nan
    together = GappedPeriodograms(series).cross(FIRST, SECOND)(5, nodes)
    for row, pair in enumerate(zip(FIRST, SECOND, strict=True)):
        alone = GappedPeriodograms(series[list(pair)]).cross(np.array([0]), np.array([1]))(5, nodes)
        np.testing.assert_allclose(together[row], alone[0], atol=1e-5)

"""Uncertainty and tests from refitting with one block of time blanked out.

Smoothed spectra are correlated across frequencies and pairs, so that least-squares standard errors
are several times too small. Blocks of time are nearly independent.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from stmodels.running.cancelling import stop_if_abandoned
from stmodels.spectral.coherency import Coherency
from stmodels.spectral.curves import Floats
from stmodels.spectral.decay import bin_aligned, fit_aligned, fit_paper, log_log_lines
from stmodels.spectral.estimation import CrossSpectra, Estimate, estimate_again
from stmodels.spectral.pairs import Pairs
from stmodels.spectral.phase import asymmetry
from stmodels.spectral.spectrum import RawSpectrum, raw_spectrum

BLOCKS = 20
#: Standard errors on either side of a 95% interval: Student's t with 19 degrees of freedom.
INTERVAL_WIDTH = float(special.stdtrit(BLOCKS - 1, 0.975))


@dataclass(frozen=True)
class Fit:
    """One pass over the data, whole or with a block blanked.

    `asymmetry` is zero under full symmetry, and `unevenness` under a constant γ. All but the
    spectrum are None where the sites are too few for a spatial model.
    """

    spectrum: RawSpectrum
    estimate: Estimate | None
    asymmetry: Floats | None
    unevenness: Floats | None


@dataclass(frozen=True)
class Refit:
    """What a worker needs in order to repeat a fit without one block."""

    series: Floats
    pairs: Pairs
    span: int
    omit: int
    noise: float
    spectrum_span: int
    estimate: Estimate | None


@dataclass(frozen=True)
class FTest:
    """An F statistic and its p-value; both are NaN if there are too few episodes to test."""

    statistic: float
    p_value: float


def with_contrasts(
    spectrum: RawSpectrum, estimate: Estimate | None, coherency: Coherency, pairs: Pairs, *, has_gaps: bool
) -> Fit:
    """Add the vectors that the tests of symmetry and of a constant γ compare with zero.

    The noise that gaps add to |ρ̃| varies with frequency and would pass for an uneven γ, as would
    counting noise, so there the second vector comes from aligned coherence.
    """
    if estimate is None:
        return Fit(spectrum, None, None, None)
    order, decay = max(len(estimate.decay.a) - 1, 1), estimate.decay
    align = has_gaps or coherency.gain is not None
    if align != estimate.aligned or len(decay.a) == 1:
        if align:
            bins = bin_aligned(coherency, pairs, estimate.phase, estimate.usable)
            decay = fit_aligned(bins, order, with_nugget=estimate.with_nugget)
        else:
            decay = fit_paper(log_log_lines(coherency, pairs, estimate.usable), coherency.frequencies, order)
    return Fit(spectrum, estimate, asymmetry(coherency, pairs, len(estimate.phase.b), estimate.weights), decay.a[1:])


def refit_without(job: Refit, block: int) -> Fit:
    """Set one block to zero, gaps staying gaps, and fit again."""
    series = job.series.copy()
    edges = block_edges(series.shape[1])
    series[:, edges[block] : edges[block + 1]] *= 0
    spectra = CrossSpectra(series, job.pairs)
    spectrum = raw_spectrum(spectra.periodograms.mean_power, spectra.times, job.spectrum_span)
    if job.estimate is None:
        return Fit(spectrum, None, None, None)
    stop_if_abandoned()
    coherency = spectra.coherency(job.span, job.omit, job.noise * (BLOCKS - 1) / BLOCKS)
    stop_if_abandoned()
    estimate = estimate_again(coherency, job.pairs, job.estimate)
    stop_if_abandoned()
    return with_contrasts(spectrum, estimate, coherency, job.pairs, has_gaps=spectra.periodograms.has_gaps)


def standard_error(replicates: Sequence[Floats] | Sequence[float] | Floats) -> Floats:
    """Jackknife standard error of each element, from one replicate per block."""
    return np.sqrt(BLOCKS - 1) * np.std(np.asarray(replicates), axis=0)


def effective_blocks(series: Floats) -> float:
    """B*: 20 if every block varies as much, fewer if a few episodes hold most of the variance."""
    energies = np.add.reduceat(np.nansum(series**2, axis=0), block_edges(series.shape[1])[:-1])
    return float(1 / np.sum((energies / energies.sum()) ** 2))


def f_test(vector: Floats, replicates: Floats, blocks: float) -> FTest:
    """Hotelling's test that a vector is zero, with `blocks` effective blocks."""
    size = len(vector)
    if blocks < size + 1:
        return FTest(np.nan, np.nan)
    deviations = replicates - np.mean(replicates, axis=0)
    covariance = (BLOCKS - 1) / BLOCKS * deviations.T @ deviations
    statistic = vector @ np.linalg.pinv(covariance, hermitian=True) @ vector * (blocks - size) / (size * (blocks - 1))
    return FTest(float(statistic), float(special.fdtrc(size, blocks - size, statistic)))


def separability_p_value(symmetry: FTest, constant_gamma: FTest) -> float:
    """Separability needs both hypotheses, so each is tested at half the level."""
    return float(np.minimum(2 * np.fmin(symmetry.p_value, constant_gamma.p_value), 1.0))


def block_edges(times: int) -> np.ndarray:
    """Time t lies in block floor(20·t/T)."""
    return -(-np.arange(BLOCKS + 1) * times // BLOCKS)

"""Relative risk from a table of counts in one call, for methods that build on the components.

Tables have shape (time, site), with counts and expected counts both 0 where a cell is unobserved.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stmodels.errors import ThinDataError
from stmodels.fpca.centring import typical_log_risk
from stmodels.fpca.covariance import PENALTY, Pairs, fit_eigensystem, supported_components
from stmodels.fpca.noise_floor import REPLICATES, NoiseFloor, TableNull, simulate_floor
from stmodels.fpca.ranges import fit_ranges, table_rings
from stmodels.fpca.scores import LIVE_LOOKBACK, LIVE_UNITS, fit_scores, lay_out
from stmodels.fpca.splines import Bins, Floats
from stmodels.fpca.table_pairs import clumping, dispersion, same_region_pairs
from stmodels.running.chunks import Executor
from stmodels.running.threads import LOCAL
from stmodels.wording import counted

LEAST_CASES, LEAST_PAIRS, LEAST_UNITS, LEAST_BINS = 100, 200, 20, 8
COVARIANCE_SPLINES = 7


@dataclass(frozen=True)
class Risk:
    """The posterior of log relative risk.

    Attributes
    ----------
    log_risk, log_risk_variance : ndarray, shape (time, site)
        In single precision, as they are mapped. Both are 0 everywhere when no eigenvalue is positive.
    eigenvalues : ndarray
        All of them, descending, negative ones included.
    components : int
        How many went into the risk.
    clumping : float
        The index d as estimated; `dispersion` turns it into the ratio to allow for.
    """

    log_risk: NDArray[np.floating]
    log_risk_variance: NDArray[np.floating]
    eigenvalues: Floats
    components: int
    clumping: float


def require_plenty(counts: Floats, expected: Floats, pairs: float | None = None) -> None:
    """Raise `ThinDataError`, naming the limit that a bin × site table misses. By default pairs share a site."""
    same_site = (counts.sum(axis=0) ** 2).sum() - (counts**2).sum()
    for found, least, noun, remedy in (
        (counts.sum(), LEAST_CASES, "case", "Choose a longer period."),
        (expected.any(axis=0).sum(), LEAST_UNITS, "place", "Use smaller regions or cells."),
        (expected.any(axis=1).sum(), LEAST_BINS, "time step", "Choose a shorter step or a longer period."),
        (same_site if pairs is None else pairs, LEAST_PAIRS, "pair", "Use larger regions or cells, or a larger δ."),
    ):
        if found < least:
            kind = " of neighbouring cases" if noun == "pair" else " with cases" if noun == "time step" else ""
            raise ThinDataError(
                f"Components need at least {counted(least, noun)}{kind}; these data have {round(found):,}. {remedy}"
            )


def fit_risk(
    counts: Floats,
    expected: Floats,
    centroids: Floats,
    *,
    covariance_splines: int = COVARIANCE_SPLINES,
    components: int | None = None,
    floor: float | None = None,
    penalty: float = PENALTY,
    preview: bool = False,
) -> Risk:
    """Fit the components of a table, and return the risk that they imply.

    Parameters
    ----------
    counts, expected : ndarray, shape (time, site)
    centroids : ndarray, shape (site, 2)
        In km.
    covariance_splines : int
        K2; lowered to half the number of bins where that is less.
    components : int, optional
        By default as many as stand above `floor` and make up 90% of the variance: at least 1 and at most 3.
    floor : float, optional
        From `noise_floor`.
    penalty : float
        κ, on the roughness of the covariance.
    preview : bool
        Fit the scores roughly, and let neighbouring sites share one so that there are at most 700.

    Raises
    ------
    ThinDataError
        With under 100 cases, 200 pairs, 20 sites or 8 steps.
    """
    bins = Bins.in_order(len(counts))
    counts, expected = bins.total(counts), bins.total(expected)
    require_plenty(counts, expected)
    typical = typical_log_risk(counts, expected, bins)
    expected = expected * np.exp(typical)[:, None]
    pairs = same_region_pairs(counts, expected)
    system = fit_eigensystem(pairs, bins.midpoints, _allowed(covariance_splines, bins), penalty)
    index = clumping(counts, expected, system.surface(bins.midpoints).diagonal())
    kept = system.leading(min(components or max(supported_components(system.values, floor), 1), system.usable))
    field = fit_ranges(table_rings(counts, expected, bins, centroids), kept)
    layout = lay_out(centroids, LIVE_UNITS, LIVE_LOOKBACK) if preview else lay_out(centroids)
    ratio = dispersion(index)
    scores = fit_scores(counts / ratio, expected / ratio, bins.midpoints, layout, field, preview)
    mean, variance = scores.log_risk(kept.functions(bins.positions), kept.values, np.float32)
    if kept.values.size:
        mean += typical.astype(np.float32)[bins.index, None]
    return Risk(mean, variance, system.values, kept.values.size, index)


def clumping_index(
    counts: Floats, expected: Floats, *, covariance_splines: int = COVARIANCE_SPLINES, penalty: float = PENALTY
) -> float:
    """The clumping index d alone. It takes any table: with under 8 steps the covariance is taken as constant."""
    bins = Bins.in_order(len(counts))
    counts, expected = bins.total(counts), bins.total(expected)
    if not (counts.any() and expected.any()):
        return 1.0
    expected = expected * np.exp(typical_log_risk(counts, expected, bins))[:, None]
    pairs = same_region_pairs(counts, expected)
    if bins.size < LEAST_BINS:
        return clumping(counts, expected, np.full(bins.size, _constant_surface(pairs)))
    system = fit_eigensystem(pairs, bins.midpoints, _allowed(covariance_splines, bins), penalty)
    return clumping(counts, expected, system.surface(bins.midpoints).diagonal())


def noise_floor(
    expected: Floats,
    clumping: float = 1.0,
    *,
    covariance_splines: int = COVARIANCE_SPLINES,
    penalty: float = PENALTY,
    replicates: int = REPLICATES,
    seed: int = 0,
    executor: Executor = LOCAL,
) -> Iterator[NoiseFloor]:
    """Yield the noise floor of a table from more and more replicates; the last has them all.

    The global test is ``last.passes(risk.eigenvalues[0], level)``. Sites draw in the order of the columns, so give
    them in one that does not depend on the file.
    """
    bins = Bins.in_order(len(expected))
    null = TableNull(bins.total(expected), dispersion(clumping))
    return simulate_floor(null, bins, _allowed(covariance_splines, bins), penalty, seed, executor, replicates)


def _allowed(splines: int, bins: Bins) -> int:
    return max(min(splines, bins.size // 2), 4)


def _constant_surface(pairs: Pairs) -> float:
    return max(float(np.log((pairs.observed.sum() + 0.5) / (pairs.expected.sum() + 0.5))), 0.0)

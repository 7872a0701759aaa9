"""The noise floor: how large the first eigenvalue gets when the data hold nothing but the fitted mean."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from stmodels.fpca.covariance import SMALLEST_EIGENVALUE, Pairs, fit_eigensystem
from stmodels.fpca.mean import fit_levels
from stmodels.fpca.splines import Bins, Floats
from stmodels.fpca.table_pairs import same_region_pairs
from stmodels.running.cache import size_of
from stmodels.running.cancelling import stop_if_abandoned
from stmodels.running.chunks import Executor, chunk_generator, spans
from stmodels.running.workspace import map_in_workspace

REPLICATES = 199
#: One draw holds this many times the arrays of its null model.
DRAW_TABLES = 5
_CHUNK = 5
# Sets these draws apart from those of other simulations under the same seed.
_STREAM = 24


class Null(Protocol):
    def draw(self, rng: np.random.Generator) -> Pairs:
        """The pairs of one data set without a latent field, against its own refitted time trend."""


@dataclass(frozen=True)
class TableNull:
    """Poisson counts about a bin × place table of means; negative binomial where the dispersion exceeds 1.

    `trend` holds the splines by which each replicate's trend is refitted; None refits a free level per bin.
    """

    expected: Floats
    dispersion: float
    trend: Floats | None = None

    def draw(self, rng: np.random.Generator) -> Pairs:
        extra = self.dispersion - 1
        counts = rng.poisson(rng.gamma(self.expected / extra, extra) if extra > 0 else self.expected).astype(float)
        levels = fit_levels(counts.sum(axis=1), self.expected.sum(axis=1), self.trend if counts.any() else None)
        return same_region_pairs(counts, self.expected * levels[:, None])


@dataclass(frozen=True)
class NoiseFloor:
    """The first eigenvalue of each simulated data set, and the global test that they give."""

    maxima: Floats

    def floor(self, level: float = 0.05) -> float:
        """What ω₁ must exceed to be significant at `level`: at 5%, the 10th largest of 199. Infinite if none is."""
        rank = math.floor(level * (self.maxima.size + 1) + 1e-9)
        return max(float(np.sort(self.maxima)[-rank]), SMALLEST_EIGENVALUE) if rank else math.inf

    def p_value(self, eigenvalue: float) -> float:
        if eigenvalue <= SMALLEST_EIGENVALUE:
            return 1.0
        return (1 + int(np.count_nonzero(self.maxima >= eigenvalue))) / (1 + self.maxima.size)

    def passes(self, eigenvalue: float, level: float = 0.05) -> bool:
        return eigenvalue > self.floor(level)


def simulate_floor(
    null: Null, bins: Bins, splines: int, penalty: float, seed: int, executor: Executor, replicates: int = REPLICATES
) -> Iterator[NoiseFloor]:
    """Yield the floor from more and more replicates; the last has them all. Stop iterating to cancel."""
    maxima: list[float] = []
    simulate = partial(_maxima, null, bins, splines, penalty, seed)
    for part in map_in_workspace(executor, simulate, spans(replicates, _CHUNK), DRAW_TABLES * size_of(null)):
        maxima += part
        yield NoiseFloor(np.array(maxima))


def _maxima(null: Null, bins: Bins, splines: int, penalty: float, seed: int, span: tuple[int, int]) -> list[float]:
    rng = chunk_generator(seed, _STREAM, span[0])
    maxima = []
    for _ in range(*span):
        stop_if_abandoned()
        maxima.append(float(fit_eigensystem(null.draw(rng), bins.midpoints, splines, penalty, bins.periodic).values[0]))
    return maxima

"""The paper's random composite likelihood: exact likelihoods of random blocks of sites, and of times."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import spsolve_triangular

from stmodels.errors import SettingError, StmodelsError
from stmodels.matern.conditioning import condition
from stmodels.matern.correlation import Floats
from stmodels.matern.covariance import Covariance, Integers, dense_covariances
from stmodels.matern.field import Field
from stmodels.matern.neighbours import earlier_neighbours
from stmodels.matern.parameters import MEAN_ALPHA, NUGGET, Basis
from stmodels.matern.scoring import Fit, maximise
from stmodels.matern.vecchia import Pass, chunks_of
from stmodels.running.chunks import Executor, chunk_generator
from stmodels.running.threads import LOCAL
from stmodels.running.work import Work
from stmodels.running.workspace import map_in_workspace

LARGEST_BLOCK = 2_600
MOST_VALUES = 150_000
REPLICATES = 200
_SIMULATION_NEIGHBOURS = (20, 16, 9, 5)
#: Blocks are handed out in groups whose squared sizes add up to about this.
_CHUNK_ENTRIES = 600_000


@dataclass(frozen=True)
class Blocking:
    """The paper's (Mₛ, Rₛ, Mₜ, Rₜ), and the seed of the draws."""

    site_blocks: int
    site_repeats: int
    time_blocks: int
    time_repeats: int
    seed: int = 0


class Block(NamedTuple):
    """Some sites at some times. H is found from the first draw alone, whose blocks stand for `repeats` draws."""

    times: Integers
    sites: Integers
    repeats: int


def draw_blocks(field: Field, blocking: Blocking) -> list[Block]:
    """Split the sites, and then the times, into blocks whose sizes differ by at most one."""
    sites, times = np.arange(len(field.network)), np.flatnonzero(field.sites_per_time)
    blocks = []
    for axis, (whole, count, repeats) in enumerate(
        ((sites, blocking.site_blocks, blocking.site_repeats), (times, blocking.time_blocks, blocking.time_repeats))
    ):
        for draw in range(repeats):
            shuffled = chunk_generator(blocking.seed, axis, draw).permutation(whole)
            for part in map(np.sort, np.array_split(shuffled, min(count, len(whole)))):
                weight = repeats if draw == 0 else 0
                blocks.append(Block(part, sites, weight) if axis else Block(times, part, weight))
    return blocks


def block_bytes(values: float) -> float:
    """What one thread holds for a block: its covariances, their derivatives and their factors."""
    return 240 * values**2


class BlockLikelihood:
    """The exact Gaussian likelihood of one block. Making one raises LinAlgError if its covariance is singular."""

    def __init__(self, field: Field, covariance: Covariance, columns: Floats, block: Block) -> None:
        observed = field.observed[block.times][:, block.sites]
        times = block.times[observed.any(axis=1)]
        rows, places = np.nonzero(observed)
        self.times, self.sites = block.times[rows], block.sites[places]
        self._sizes = observed.sum(axis=1)[observed.any(axis=1)]
        self._starts = np.append(0, np.cumsum(self._sizes))
        self._columns = columns[times]
        pairs = covariance.pairs(times, slopes=True)
        self._slopes = pairs.slopes
        self._entries = dense_covariances(
            pairs, field.network.log_distance[self.sites[:, None], self.sites], self._starts
        )
        nuggets = field.noise[self.times, self.sites] + covariance.nugget
        self._factor = np.linalg.cholesky(self._entries[0] + np.diag(nuggets))
        inverse = lapack.dtrtri(self._factor.T)[0]
        self.precision = inverse @ inverse.T

    def loglik_and_score(self, values: Floats) -> tuple[float, Floats]:
        """`values` is a column; with several, their outer products are added, as in an expected likelihood."""
        weights = self.precision @ values
        log_determinant = 2 * np.log(np.diag(self._factor)).sum()
        loglik = -0.5 * (log_determinant + np.vdot(weights, values) + len(values) * np.log(2 * np.pi))
        excess = (weights @ weights.T - self.precision) / 2
        by_pair = np.add.reduceat(np.add.reduceat(self._entries * excess, self._starts[:-1], 2), self._starts[:-1], 1)
        local = np.einsum("abpk,kab->ap", self._slopes, by_pair)
        curves = 2 * local[:, :3].T @ self._columns
        return float(loglik), np.concatenate([curves.ravel(), local[:, 3:].sum(axis=0), [np.trace(excess)]])

    def derivative(self, entry: int) -> Floats:
        """Return ∂Σ/∂θ for one entry of the coefficient vector."""
        width = self._columns.shape[1]
        curve, column = divmod(entry, width)
        if curve < 3:
            mixture = self._slopes[:, :, curve] * self._columns[:, column, None, None]
            mixture = mixture + mixture.transpose(1, 0, 2)
        elif column < NUGGET - MEAN_ALPHA:
            mixture = self._slopes[:, :, 3 + column]
        else:
            return np.eye(len(self.sites))
        total = np.zeros_like(self.precision)
        for entries, weights in zip(self._entries, np.moveaxis(mixture, -1, 0), strict=True):
            if weights.any():
                total += entries * np.repeat(np.repeat(weights, self._sizes, axis=1), self._sizes, axis=0)
        return total

    def information(self, entries: Integers) -> Floats:
        """Return ½ tr(Σ⁻¹ Σ_p Σ⁻¹ Σ_q) for these entries."""
        upper = np.triu(np.ones(self.precision.shape, dtype=bool))
        whitened = np.empty((len(entries), upper.sum()))
        for row, entry in zip(whitened, entries, strict=True):
            matrix = lapack.dsygst(self.derivative(entry).T, self._factor.T, overwrite_a=True)[0]
            matrix[np.diag_indices_from(matrix)] *= np.sqrt(0.5)
            row[:] = matrix[upper]
        return whitened @ whitened.T

    def score_fluctuations(self, replicates: Floats, entries: Integers) -> Floats:
        """Return the part of the score that depends on the data, for each column of `replicates`."""
        weights = self.precision @ replicates
        return np.array([np.sum(weights * (self.derivative(entry) @ weights), axis=0) / 2 for entry in entries])


class Composite:
    """Half the sum of the blocks' log likelihoods."""

    def __init__(self, field: Field, basis: Basis, blocks: list[Block], executor: Executor = LOCAL) -> None:
        self.field, self.basis, self._executor = field, basis, executor
        if field.size > MOST_VALUES:
            raise SettingError(
                f"The composite likelihood takes at most {MOST_VALUES:,} values, and these data have {field.size:,}. "
                "Choose a shorter period, or the vecchia estimator.",
                "estimator",
            )
        sizes = np.array([field.observed[block.times][:, block.sites].sum() for block in blocks])
        if sizes.max() > LARGEST_BLOCK:
            raise SettingError(
                f"A block of the composite likelihood holds {sizes.max():,} values; the limit is {LARGEST_BLOCK:,}. "
                "Use more blocks (site_blocks, time_blocks), a shorter period, or the vecchia estimator.",
                "estimator",
            )
        self._chunk_bytes = block_bytes(sizes.max())
        group = np.cumsum(sizes**2 + 10_000) // _CHUNK_ENTRIES
        self._chunks = [[blocks[i] for i in np.flatnonzero((group == g) & (sizes > 0))] for g in np.unique(group)]

    def evaluate(self, vector: Floats, entries: Integers | None = None) -> Work[Pass | None]:
        """Make one pass. It holds H for the given `entries` only, and no J."""
        function = partial(_pass_over, self.field, self.basis.covariance(vector), self.basis.columns, entries)
        loglik, score, information = 0.0, np.zeros(self.basis.size), np.zeros((self.basis.size,) * 2)
        for part in map_in_workspace(self._executor, function, self._chunks, self._chunk_bytes):
            if part is None:
                return None
            loglik, score, information = loglik + part[0] / 2, score + part[1] / 2, information + part[2] / 2
            yield
        return Pass(vector, loglik, score, information, information)

    def climb(self, start: Fit, seed: int) -> Generator[Fit | None, None, Fit]:
        """Maximise from the Vecchia estimate. H is dear, so in between the scores alone correct it."""
        entries = np.flatnonzero(start.parameters.jacobian(start.vector + 0.01).any(axis=1))
        information: list[Floats] = []

        def evaluate(vector: Floats) -> Work[Pass | None]:
            stale = len(information) % 5 == 0
            made = yield from self.evaluate(vector, entries if stale else None)
            if made is None:
                return None
            information.append(made.information if stale else information[-1])
            return replace(made, information=information[-1])

        fit = yield from maximise(evaluate, start.parameters, start.vector)
        last = yield from self.evaluate(fit.vector, entries)
        assert last is not None
        variability = yield from self.variability(fit.vector, entries, seed)
        return replace(fit, anchor=replace(last, variability=variability))

    def variability(self, vector: Floats, entries: Integers, seed: int) -> Work[Floats]:
        """Return J: the covariance of the score over data sets simulated from the fit."""
        covariance = self.basis.covariance(vector)
        replicates = yield from simulate_like(self.field, covariance, REPLICATES, seed)
        scores = np.zeros((self.basis.size, REPLICATES))
        function = partial(_fluctuations, self.field, covariance, self.basis.columns, entries, replicates)
        for part in map_in_workspace(self._executor, function, self._chunks, self._chunk_bytes):
            scores[entries] += part / 2
            yield
        return np.cov(scores)


def simulate_like(field: Field, covariance: Covariance, count: int, seed: int) -> Work[Floats]:
    """Draw data sets at the observed cells, one per column, each value given its 50 nearest earlier ones."""
    around = earlier_neighbours(field, _SIMULATION_NEIGHBOURS, field.observed)
    parts = []
    for chunk in chunks_of(around):
        parts.append(condition(field, covariance, chunk, whitening=True).whitening)
        yield
    weights, real = np.concatenate(parts), around.sites < len(field.network)
    if not np.isfinite(weights).all():
        raise StmodelsError("The fitted covariance is too nearly singular to simulate from. Turn the nugget on.")
    columns = _row_numbers(field)[around.column_times()[real], around.sites[real]]
    places = np.array([np.nonzero(real)[0], columns], dtype=np.intc)  # older SciPy solves with no other type
    whitening = sparse.csr_array((weights[real], tuple(places)), shape=(field.size,) * 2)
    return spsolve_triangular(whitening, chunk_generator(seed, 2).standard_normal((field.size, count)))


def _row_numbers(field: Field) -> Integers:
    return np.cumsum(field.observed).reshape(field.observed.shape) - 1


def _pass_over(
    field: Field, covariance: Covariance, columns: Floats, entries: Integers | None, blocks: list[Block]
) -> tuple[float, Floats, Floats] | None:
    size = 3 * columns.shape[1] + 6
    loglik, score, information = 0.0, np.zeros(size), np.zeros((size, size))
    for block in blocks:
        try:
            exact = BlockLikelihood(field, covariance, columns, block)
        except np.linalg.LinAlgError:
            return None
        value, slope = exact.loglik_and_score(field.filled[exact.times, exact.sites, None])
        loglik, score = loglik + value, score + slope
        if entries is not None and block.repeats:
            information[np.ix_(entries, entries)] += block.repeats * exact.information(entries)
    return loglik, score, information


def _fluctuations(
    field: Field, covariance: Covariance, columns: Floats, entries: Integers, replicates: Floats, blocks: list[Block]
) -> Floats:
    rows, total = _row_numbers(field), np.zeros((len(entries), replicates.shape[1]))
    for block in blocks:
        exact = BlockLikelihood(field, covariance, columns, block)
        total += exact.score_fluctuations(replicates[rows[exact.times, exact.sites]], entries)
    return total

"""A map of relative risk that follows the data where they are plentiful. Tables are time × site.

The variances of the lasting-plus-local model are chosen by Laplace's marginal likelihood.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from stmodels.hotspots.field import Field, Mode, Variances, laplacian_band
from stmodels.hotspots.outbreaks import NO_OUTBREAKS, Outbreaks
from stmodels.hotspots.patches import exceedance

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Position = tuple[int, ...]

# The search moves on a grid, so that rounding cannot change where it ends.
_SDS = (0.01, 0.03, 0.05, *(0.07 * 2 ** (k / 2) for k in range(12)))
_GRID = (_SDS, (0.0, 0.5, 0.8, 0.95, 0.99), _SDS, (0.0, 0.3, 0.55, 0.75, 0.87, 0.93, 0.965, 0.983, 0.992, 0.996))
_START = (6, 1, 5, 3)
_MOVES = ((0, 0, 1, 0), (1, 0, 0, 0), (0, 0, 0, 1), (0, 1, 0, 0), (0, 0, 1, 1), (1, 1, 0, 0))
_PRIOR_RATE = 2.0
_LEAST_GAIN = 0.1
_CLEAR_COURSES = 5.0
_PLAUSIBLE = 0.7

_PREVIEW_CELLS, _UNPOOLED_CELLS, _SEARCH_CELLS = 6_000, 12_000, 300_000
_PREVIEW_SPATIAL_SITES = 600
_FEWEST_BINS = 8
_CELLS_PER_CASE = 25


@dataclass(frozen=True)
class RiskMap:
    """The posterior of log relative risk: normal, but for the cells that may lie in one of the `outbreaks`.

    Attributes
    ----------
    log_risk, variance : ndarray, shape (time, site)
        Without the outbreaks.
    site_variance : ndarray, shape (site,)
        Of the logarithm of each site's risk over the whole period.
    evidence
        The log marginal likelihood of the model without outbreaks, less that of equal risk.
    centred
        Whether to map the mean risk. If not, it is the median.
    """

    log_risk: NDArray[np.floating]
    variance: NDArray[np.floating]
    site_variance: Floats | None = None
    variances: Variances | None = None
    evidence: float = math.nan
    outbreaks: Outbreaks = NO_OUTBREAKS
    centred: bool = True

    @property
    def p_value(self) -> float:
        """Of equal risk, by the likelihood ratio with two degrees of freedom; cautious, as variances are positive."""
        return math.exp(-max(self.evidence, 0))

    def mean(self) -> Singles:
        risk = np.exp(self.log_risk + self.centred * self.variance / 2, dtype=np.float32)
        risk.ravel()[self.outbreaks.cells] *= self.outbreaks.factor
        return risk

    def spread(self) -> Singles:
        """The standard deviation of log risk."""
        variance, raised = self.variance.astype(np.float32), self.outbreaks
        variance.ravel()[raised.cells] += raised.chance * (raised.variance + (1 - raised.chance) * raised.effect**2)
        return np.sqrt(variance, out=variance)

    def site_spread(self, expected: Floats) -> Floats:
        """The same for each site's risk over the whole period, in which cells weigh by their fitted cases."""
        if self.site_variance is None:
            return np.full(expected.shape[1], np.nan)
        fitted, raised = np.nan_to_num(self.mean() * expected), self.outbreaks
        sites = raised.cells % expected.shape[1]
        shares = fitted.take(raised.cells) / np.maximum(fitted.sum(axis=0)[sites], 1e-300)
        doubt = np.sqrt(raised.chance * (raised.variance + (1 - raised.chance) * raised.effect**2))
        return np.sqrt(self.site_variance + np.bincount(sites, shares * doubt, expected.shape[1]) ** 2)

    def beyond(self, threshold: float, sign: int = 1) -> Singles:
        """The probability of a risk above `threshold`; or, with a `sign` of −1, below its reciprocal."""
        chance, raised = exceedance(sign * self.log_risk, self.variance, threshold), self.outbreaks
        log_risk, variance = self.log_risk.take(raised.cells), self.variance.take(raised.cells)
        inside = exceedance(sign * (log_risk + raised.effect), variance + raised.variance, threshold)
        chance.ravel()[raised.cells] += raised.chance * (inside - chance.take(raised.cells))
        return chance


def fit_risk_map(
    counts: Floats,
    expected: Floats,
    graph: sparse.csr_array,
    xy: Floats,
    *,
    dispersion: float = 1.0,
    by_step: bool = True,
    preview: bool = False,
    outbreaks: Outbreaks = NO_OUTBREAKS,
) -> RiskMap:
    """Fit the model. The `outbreaks` are kept only if they explain the counts better than the smooth fields alone.

    Parameters
    ----------
    graph
        Which sites are neighbours.
    dispersion
        Counts are divided by it. If places' courses differ beyond chance even so, what passed for clumps may be
        those courses, and the counts are taken as they are.
    by_step
        Whether `expected` holds each step's own total.
    preview
        Pool steps until the fit takes a moment; on a large map, also let the lasting levels be independent.
    """
    steps, sites = counts.shape
    order = np.lexsort(xy.T)
    order = order[expected.any(axis=0)[order]]
    graph = (graph + graph.T)[order][:, order]
    if preview and order.size > _PREVIEW_SPATIAL_SITES:
        graph = sparse.csr_array(graph.shape)
    narrow = reverse_cuthill_mckee(sparse.csr_matrix(graph), symmetric_mode=True)
    order, laplacian = order[narrow], laplacian_band(graph[narrow][:, narrow])

    # Steps that hold next to no cases are pooled, counting back from the last.
    cells = _PREVIEW_CELLS if preview else max(_CELLS_PER_CASE * counts.sum(), _UNPOOLED_CELLS)
    width = math.ceil(steps / max(cells // order.size, _FEWEST_BINS))
    firsts = np.unique(np.arange(steps - width, -width, -width).clip(0))

    def pooled(table: Floats) -> Floats:
        return (table if width == 1 else np.add.reduceat(table, firsts)).take(order, axis=1)

    observed, means, spatial = pooled(counts), pooled(expected), len(laplacian) > 1
    field = Field(observed / dispersion, means / dispersion, laplacian, by_step)
    position, mode = _search(field, _START, spatial, preview)
    evidence, kept = _score(position, mode), NO_OUTBREAKS
    if outbreaks.cells.size:
        raised = expected.copy()
        raised.ravel()[outbreaks.cells] *= outbreaks.factor
        raised = pooled(raised)
        rival = Field(field.counts, raised / dispersion, laplacian, by_step)
        found = _search(rival, position, spatial)
        gain = np.vdot(field.counts, np.log(np.maximum(raised, 1e-300) / np.maximum(means, 1e-300)))
        if _score(*found) + gain - outbreaks.cost / 2 > evidence:
            field, (position, mode), kept, means = rival, found, outbreaks, raised
    if dispersion > 1:
        steady = field.mode(_variances((*position[:2], 0, 0)), field.flat())
        if mode.evidence - steady.evidence > _CLEAR_COURSES:
            field = Field(observed, means, laplacian, by_step)
            position, mode = _search(field, position, spatial, preview)
    variances = _variances(position if preview else _widened(field, position, mode))
    mean, variance, overall = field.posterior(variances, mode, 2 if preview else 3)

    def on_table(values: Floats, elsewhere: float) -> Singles:
        whole = np.full((len(values), sites), elsewhere, np.float32)
        whole[:, order] = values
        return whole

    # A site that expects no case keeps the prior.
    bins, prior = np.searchsorted(firsts, np.arange(steps), "right") - 1, np.hypot(*variances[::2]) ** 2
    layers = on_table(mean, -prior / 2)[bins], on_table(variance, prior)[bins]
    return RiskMap(*layers, on_table(overall[None], np.nan)[0].astype(float), variances, evidence, kept)


def pooled_cells(cases: float, sites: float) -> float:
    """At most so many cells are fitted."""
    return max(_CELLS_PER_CASE * cases, _UNPOOLED_CELLS, (_FEWEST_BINS + 1) * sites)


def _variances(position: Position) -> Variances:
    return Variances(*(values[index] for values, index in zip(_GRID, position, strict=True)))


def _score(position: Position, mode: Mode) -> float:
    """The marginal likelihood, under exponential priors that favour small standard deviations."""
    variances = _variances(position)
    return mode.evidence - _PRIOR_RATE * (variances.lasting_sd + variances.course_sd)


def _search(field: Field, start: Position, spatial: bool, rough: bool = False) -> tuple[Position, Mode]:
    """Walk over the grid, along each direction for as long as that gains, until none does.

    A `rough` search goes once along each standard deviation. In a very large table the walk uses the busiest steps.
    """
    steps, sites = field.counts.shape
    if steps > (affordable := max(_SEARCH_CELLS // sites, 4 * _FEWEST_BINS)):
        here, _ = _search(field.busiest(affordable), start, spatial)
        return here, field.mode(_variances(here), field.flat())
    free = np.array([True, spatial, steps > 1, steps > 2])
    moves = [sign * np.array(move) for move in _MOVES if free[np.flatnonzero(move)].all() for sign in (1, -1)]
    moves = [2 * move for move in moves if not move[1::2].any()] if rough else moves
    here = tuple(np.where(free, start, 0).tolist())
    tolerance, gain = (0.2, 1.0) if rough else (0.02, _LEAST_GAIN)
    mode = field.mode(_variances(here), field.flat(), tolerance)
    tried, moved = {here}, True
    while moved:
        moved = False
        for move in moves:
            while (there := tuple((here + move).tolist())) not in tried and _on_grid(there):
                tried.add(there)
                other = field.mode(_variances(there), mode, tolerance)
                if _score(there, other) < _score(here, mode) + gain:
                    break
                here, mode, moved = there, other, not rough
    return here, mode


def _on_grid(position: Position) -> bool:
    return all(0 <= index < len(values) for index, values in zip(position, _GRID, strict=True))


def _widened(field: Field, best: Position, mode: Mode) -> Position:
    """The largest standard deviations that the data find about as likely as the best ones.

    Few cases often make zero the best, and a map with no variance would be sure of what it cannot know.
    """
    position, least = best, _score(best, mode) - _PLAUSIBLE
    for move in np.eye(4, dtype=int)[[0, 2] if len(field.counts) > 1 else [0]]:
        while _on_grid(there := tuple((position + move).tolist())):
            if _score(there, other := field.mode(_variances(there), mode)) < least:
                break
            position, mode = there, other
        least = _score(position, mode) - _PLAUSIBLE
    return position

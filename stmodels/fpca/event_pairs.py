"""Counting pairs of events by distance and time bins, with a cell list. No pair is ever stored."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from stmodels.fpca.splines import Floats, Integers
from stmodels.running.kernels import kernel
from stmodels.running.threads import LOCAL

MOST_PAIRS = 20_000_000
MOST_REPEATS = 0.05
# Clustering alone puts several per cent of exact positions this close, so the limit is higher than for exact repeats.
MOST_NEAR_REPEATS = 0.2
_LOOKUP = 4096


@dataclass(frozen=True)
class Points:
    """Positions with a time bin, a weight, and a uniform draw that decides which are kept when there are too many."""

    xy: Floats
    bins: Integers
    weights: Floats
    lots: Floats

    @classmethod
    def timeless(cls, xy: Floats, lots: Floats, weights: Floats | None = None) -> "Points":
        return cls(xy, np.zeros(len(xy), dtype=np.intp), np.ones(len(xy)) if weights is None else weights, lots)

    def take(self, which: np.ndarray) -> "Points":
        return Points(self.xy[which], self.bins[which], self.weights[which], self.lots[which])


def draw_lots(xy: Floats, seed: int = 0, bins: Integers | None = None) -> Floats:
    """A uniform draw for each point, dealt by position so that the order of the rows does not matter."""
    lots = np.empty(len(xy))
    lots[np.lexsort(xy.T if bins is None else (bins, *xy.T))] = np.random.default_rng(seed).random(len(xy))
    return lots


def share_kept(xy: Floats, radius: float, most_pairs: float = MOST_PAIRS) -> float:
    """The share of the points that makes about `most_pairs` within `radius`, or 1 if all of them make fewer."""
    crowding = np.bincount(_cell_list(xy, radius)[0]).astype(float)
    return min(float(np.sqrt(most_pairs / max(np.pi * crowding @ (crowding - 1), 1.0))), 1.0)


def count_pairs(points: Points, edges: Floats, bins: int, most_pairs: float = MOST_PAIRS) -> tuple[Floats, float]:
    """Weighted ordered pairs of distinct points, shape (ring, bin, bin), and the share of the points that was used.

    Ring k holds distances from ``edges[k - 1]`` up to, but without, ``edges[k]``. Beyond about `most_pairs`, each
    point is kept with probability f and the counts are divided by f².
    """
    counts = np.zeros((len(edges), bins, bins))
    if len(points.xy) < 2:
        return counts, 1.0
    if (share := share_kept(points.xy, edges[-1], most_pairs)) < 1:
        points = points.take(points.lots < share)
        if len(points.xy) < 2:
            return counts, share
    cells, rows = _cell_list(points.xy, edges[-1])
    points = points.take(np.argsort(cells, kind="stable"))
    starts = np.r_[0, np.cumsum(np.bincount(cells, minlength=cells.max() + rows + 3))]
    squares = np.square(edges, dtype=float)
    lookup = np.searchsorted(squares, np.arange(_LOOKUP + 1) / _LOOKUP * squares[-1] * (1 - 1e-12))
    xy, middle = np.ascontiguousarray(points.xy), len(points.xy) // 2

    def tally(half: tuple[int, int]) -> Floats:
        part = np.zeros_like(counts)
        _tally(xy, points.bins, points.weights, starts, rows, squares, lookup, *half, part)
        return part

    counts = np.add(*LOCAL.map(tally, [(0, middle), (middle, len(xy))]))
    return (counts + counts.swapaxes(1, 2)) / share**2, share


def _cell_list(xy: Floats, radius: float) -> tuple[Integers, int]:
    """Each point's square, numbered up the columns, and the rows per column, the last of which is always empty."""
    east, north = xy[:, 0] - xy[:, 0].min(), xy[:, 1] - xy[:, 1].min()
    side = max(radius * (1 + 1e-9), max(east.max(), north.max()) / (2 * np.sqrt(len(xy))))
    rows = int(north.max() / side) + 2
    return (east / side).astype(np.intp) * rows + (north / side).astype(np.intp), rows


@kernel
def _tally(
    xy: Floats,
    bins: Integers,
    weights: Floats,
    starts: Integers,
    rows: int,
    squares: Floats,
    lookup: Integers,
    low: int,
    high: int,
    counts: Floats,
) -> None:
    """Add each unordered pair once: from a point to those after it in its own square, the next, and the next column.

    Only the pairs that start from the points `low` up to `high` are added.
    """
    limit = squares[-1]
    scale = (lookup.size - 1) / limit
    for cell in range(starts.size - rows - 3):
        for i in range(max(starts[cell], low), min(starts[cell + 1], high)):
            for column in range(2):
                first = starts[cell + rows - 1] if column else i + 1
                for j in range(first, starts[cell + column * rows + 2]):
                    square = (xy[i, 0] - xy[j, 0]) ** 2 + (xy[i, 1] - xy[j, 1]) ** 2
                    if square < limit:
                        ring = lookup[int(square * scale)]
                        while square >= squares[ring]:
                            ring += 1
                        counts[ring, bins[i], bins[j]] += weights[i] * weights[j]


def default_delta(xy: Floats, area: float) -> float:
    """About the least δ that gives a neighbour per event and 1,000 pairs, and that the coordinates resolve."""
    wanted = max(len(xy), 1000)
    radii = np.sqrt(wanted * area / np.pi) / len(xy) * np.geomspace(1 / 300, 2, 200)
    within = count_pairs(Points.timeless(xy, draw_lots(xy)), radii, 1, MOST_PAIRS / 4)[0].cumsum()
    precision = min(np.diff(np.unique(axis)).min(initial=radii[-1]) for axis in xy.T)
    delta = max(radii[min(np.searchsorted(within, wanted), radii.size - 1)], precision)
    unit = 10.0 ** (np.floor(np.log10(delta)) - 1)
    return float(f"{np.ceil(delta / unit) * unit:.2g}")


def repeated_positions(xy: Floats, area: float) -> str:
    """Why these positions cannot be taken as exact, or "" if they can."""
    ordered = np.sort(xy[:, 0] + 1j * xy[:, 1])
    repeats = np.count_nonzero(ordered[1:] == ordered[:-1]) / len(xy)
    if repeats > MOST_REPEATS:
        return f"{repeats:.0%} of the events repeat the position of another"
    xy = np.column_stack([ordered.real, ordered.imag])
    sample = xy[:: max(len(xy) // 20_000, 1)]
    nearest = KDTree(xy, balanced_tree=False, compact_nodes=False).query(sample, 2)[0][:, 1]
    near = np.mean(nearest < np.sqrt(area / len(xy)) / 50)
    return f"{near:.0%} of the events lie almost on top of another" if near > MOST_NEAR_REPEATS else ""

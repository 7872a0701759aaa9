"""Hot cells of the risk model, and the patches that they form. Tables are time × site."""

import math

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from stmodels.data.sites import Sites

LEAST_EXCEEDANCE = 0.8
_POINT_NEIGHBOURS = 4


def exceedance(log_risk: NDArray[np.floating], variance: NDArray[np.floating], threshold: float) -> NDArray[np.float32]:
    """The posterior probability that relative risk is above `threshold`; 0 where the model has no variation."""
    scores = np.full(log_risk.shape, -np.inf, np.float32)
    np.divide(log_risk - math.log(threshold), np.sqrt(variance), out=scores, where=variance > 0)
    return _normal_probability(scores)


def _normal_probability(scores: NDArray[np.float32]) -> NDArray[np.float32]:
    """Φ to within 3e-7 (Abramowitz and Stegun, 26.2.17), several times as fast as `scipy.special.ndtr`."""
    size = np.minimum(np.abs(scores), 13)
    fraction = 1 / (1 + 0.2316419 * size)
    tail = np.exp(-0.5 * size * size)
    series = np.zeros_like(fraction)
    for coefficient in (1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530):
        series += coefficient / math.sqrt(2 * math.pi)
        series *= fraction
    tail *= series
    tail[size == 13] = 0
    return np.subtract(1, tail, out=tail, where=scores > 0)


def hot_cells(probability: NDArray[np.float32], usable: NDArray[np.bool_], false_share: float) -> NDArray[np.bool_]:
    """The most probable cells, as many as keep the mean chance of being wrong within `false_share`."""
    likely = usable & (probability >= LEAST_EXCEEDANCE)
    ordered = np.sort(probability[likely])[::-1]
    kept = np.count_nonzero(np.cumsum(1 - ordered.astype(float)) <= false_share * np.arange(1, ordered.size + 1))
    return likely & (probability >= ordered[kept - 1]) if kept else np.zeros_like(likely)


def neighbours(sites: Sites) -> sparse.csr_array:
    """Which sites touch: shapes that meet or nearly do, and for points each one's four nearest."""
    if sites.shapes is not None:
        one, other = shapely.STRtree(sites.shapes).query(sites.shapes, "dwithin", distance=0.01 * sites.spacing)
    else:
        nearest = KDTree(sites.xy).query(sites.xy, np.arange(min(_POINT_NEIGHBOURS + 1, len(sites))) + 1)[1]
        one, other = np.repeat(np.arange(len(sites)), nearest.shape[1]), nearest.ravel()
    return sparse.csr_array((np.ones(one.size, bool), (one, other)), shape=(len(sites), len(sites)))


def join_patches(
    hot: NDArray[np.bool_], touching: sparse.csr_array, informative: NDArray[np.bool_]
) -> list[NDArray[np.intp]]:
    """Group hot cells that touch, in one step or at one site in consecutive steps. Cells are flat indices.

    A step that is not `informative`, such as one with no case anywhere, does not come between its neighbours.
    """
    kept_steps, hot = np.flatnonzero(informative), hot[informative]
    cells = np.flatnonzero(hot)
    if not cells.size:
        return []
    steps, sites = np.divmod(cells, hot.shape[1])
    beside = touching[sites].tocoo()
    sources = np.concatenate([beside.row, np.arange(cells.size)])
    wanted = np.concatenate([steps[beside.row] * hot.shape[1] + beside.col, cells + hot.shape[1]])
    targets = np.minimum(np.searchsorted(cells, wanted), cells.size - 1)
    joined = cells[targets] == wanted
    links = sparse.coo_array((joined[joined], (sources[joined], targets[joined])), shape=(cells.size, cells.size))
    labels = connected_components(links, directed=False)[1]
    cells = kept_steps[steps] * hot.shape[1] + sites
    return np.split(cells[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])

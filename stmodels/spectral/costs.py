"""The memory of a Coherence fit and of all that is derived from it, in bytes."""

from stmodels.running.workspace import workspace
from stmodels.spectral.coherency import MOST_NODES
from stmodels.spectral.jackknife import BLOCKS
from stmodels.spectral.pairs import DEFAULT_PAIRS, MOST_SITES
from stmodels.spectral.periodograms import gapped_bytes
from stmodels.spectral.prediction import NEIGHBOURS

_PER_CELL, _PER_TIME = 130, 150
#: By pair and frequency: in one refit, and in the fit with its table of all pairs.
_PER_ORDINATE, _KEPT_PER_ORDINATE = 35, 60


def table_bytes(times: float, sites: float, has_gaps: bool) -> float:
    """With the default number of pairs, so that a default step is chosen to leave room for them."""
    pairs = pairs_bytes(int(times), int(sites), DEFAULT_PAIRS, has_gaps)
    return _PER_CELL * times * sites + _PER_TIME * times + _passing_bytes(times, sites) + pairs


def _passing_bytes(times: float, sites: float) -> float:
    """Sorting the pairs of sites by distance comes before the jackknife, and predicting after it."""
    return max(12 * min(sites, MOST_SITES) ** 2, workspace(prediction_bytes(times, sites), min(sites, 30)))


def prediction_bytes(times: float, sites: float) -> float:
    """One thread's prediction of a series from its neighbours."""
    return 140 * times * min(sites, NEIGHBOURS + 1)


def refit_bytes(times: int, sites: int, pairs: int, has_gaps: bool) -> float:
    """One thread's refit in the jackknife."""
    series = 50 * times * sites + gapped_bytes(times, pairs) if has_gaps else 16 * times * sites
    return series + _PER_ORDINATE * (pairs + sites) * min(times / 2, MOST_NODES)


def pairs_bytes(times: int, sites: int, most: int, has_gaps: bool) -> float:
    pairs = min(most, sites * (sites - 1) // 2)
    kept = _KEPT_PER_ORDINATE * pairs * min(times / 2, MOST_NODES) + has_gaps * gapped_bytes(times, pairs)
    return kept + max(workspace(refit_bytes(times, sites, pairs, has_gaps), BLOCKS) - _passing_bytes(times, sites), 0)

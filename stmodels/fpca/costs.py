"""The memory of a Components fit and of all that is derived from it, in bytes."""

from collections.abc import Iterator

from stmodels.costs import Cost
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.fpca.noise_floor import DRAW_TABLES, REPLICATES
from stmodels.fpca.scores import LOOKBACK, MAX_UNITS
from stmodels.fpca.splines import MAX_BINS
from stmodels.running.workspace import workspace
from stmodels.settings import Settings

_PER_CELL, _PER_TIME, _PER_EVENT, _COVARIATE_PER_CELL = 100, 300, 150, 40
_MOST_COMPONENTS = 4
#: The grid that the window is integrated on, and the pairs by bin and block.
_EVENT_GRIDS = 20_000_000


def table_bytes(times: float, sites: float, is_count: bool) -> float:
    binned = 8 * min(times, MAX_BINS) * sites
    size = _PER_CELL * times * sites + _PER_TIME * times + 4 * binned
    return size + workspace(DRAW_TABLES * binned, REPLICATES / 5) + _scores_bytes(sites) if is_count else size


def further_costs(data: SiteSeries | Events, times: int, sites: int, settings: Settings) -> Iterator[Cost]:
    if not data.is_count:
        splines = settings.covariance_splines
        yield Cost(
            8 * splines**2 * (times + 6 * sites), f"{splines} pattern splines", "covariance_splines", "Choose fewer"
        )
        return
    if count := len(settings.covariates):
        yield Cost(_COVARIATE_PER_CELL * count * times * sites, "these covariates", "covariates", "Choose fewer")
    if isinstance(data, Events):
        yield Cost(_PER_EVENT * len(data) + _EVENT_GRIDS, f"{len(data):,} events", "end", "Choose a shorter period")


def _scores_bytes(sites: float) -> float:
    """The banded factor of the posterior. How many components stand above chance is not known beforehand."""
    units = min(sites, MAX_UNITS)
    return LOOKBACK * units**1.5 * 9 * _MOST_COMPONENTS**2 + 4_000 * units

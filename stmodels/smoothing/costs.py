"""The memory of a trend and of all that is derived from it, in bytes."""

import math
from collections.abc import Iterator

from stmodels.costs import Cost
from stmodels.data.moving_sites import SMALL_TABLE
from stmodels.errors import Remedy, SettingError
from stmodels.running.memory import work_allowed
from stmodels.running.workspace import workspace
from stmodels.settings import Settings
from stmodels.smoothing.mean import PIECE_CELLS
from stmodels.smoothing.networks import FixedSites, Network
from stmodels.smoothing.windows import TILE, most_tile_entries, most_tile_targets, spread_evenly
from stmodels.wording import number

#: By cell, the test for unusual values takes the most; by time, the search for a cycle and the band at a site do.
_PER_CELL, _PER_TIME = 260, 1_000
_PER_ROW, _SEARCH_PER_ROW = 500, 100
_THREE_STEP_PER_CELL, _COVARIATE_PER_CELL, _EXTRA_PER_CELL = 100, 40, 16
_SCORED_TIMES, _CANDIDATES = 160, 12
MOST_SEARCHED_CELLS, _QUICK_CELLS = 20_000, 2_500


def table_bytes(times: float, sites: float) -> float:
    searching = workspace(pass_bytes(min(times, _SCORED_TIMES), sites), _CANDIDATES)
    rows = min(times, max(PIECE_CELLS / sites, 128))
    smoothing = workspace(pass_bytes(rows, sites), times / rows + 1)
    return _PER_CELL * times * sites + _PER_TIME * times + max(searching, smoothing)


def moving_bytes(times: float, rows: int) -> float:
    """Sites that move are kept as rows, beside a small table of averages."""
    return _PER_ROW * rows + _PER_TIME * times + 100 * SMALL_TABLE + workspace(_SEARCH_PER_ROW * rows, _CANDIDATES)


def pass_bytes(times: float, sites: float) -> float:
    """One thread's fit at so many times: the sums over time at all sites, and the weights of a tile."""
    return times * (80 * sites + 120 * most_tile_targets(sites)) + 100 * most_tile_entries(sites)


def search_bytes(network: Network) -> float:
    """One thread's share of a search for bandwidths."""
    if not isinstance(network, FixedSites):
        return _SEARCH_PER_ROW * network.values.size
    return pass_bytes(min(network.n_steps, _SCORED_TIMES), len(network.positions))


def resample_bytes(network: Network) -> float:
    return 150 * network.values.size + search_bytes(network)


def kriging_bytes(network: Network) -> float:
    """One thread's patch of residuals, which at worst holds the whole record."""
    return 40 * network.values.size


def further_costs(network: Network, settings: Settings) -> Iterator[Cost]:
    cells, sites = network.values.size, len(network.positions)
    if settings.three_step:
        yield Cost(_THREE_STEP_PER_CELL * cells, "the three-step mean", "three_step", "Switch it off")
    if count := len(settings.covariates):
        yield Cost(_COVARIATE_PER_CELL * count * cells, "these covariates", "covariates", "Choose fewer")
    if count := len(settings.include):
        yield Cost(_EXTRA_PER_CELL * count * cells, "these extras", "include", "Include fewer")
    if settings.selector == "bootstrap" and isinstance(network, FixedSites) and network.balanced:
        size = 40 * settings.block_length * network.n_steps * min(sites, 2 * TILE)
        yield Cost(size, f"blocks of {settings.block_length} steps", "block_length", "Choose shorter blocks")
    elif settings.selector == "bootstrap":
        yield Cost(2 * resample_bytes(network), "the block bootstrap", "selector", "Choose the bandwidths another way")


def require_searchable(cells: int, cell_size: float, unit: str) -> None:
    """The search and the wide windows that it tends to choose take a time that grows with the square of the cells."""
    if cells > (most := work_allowed(MOST_SEARCHED_CELLS)):
        size = float(f"{cell_size * math.sqrt(cells / _QUICK_CELLS):.2g}")
        raise SettingError(
            f"Choosing bandwidths for {cells:,} cells would take minutes; the limit is {most:,.0f}. "
            "Choose larger cells, give both bandwidths, or raise the limit with --memory-budget.",
            "cell_size",
        ).offering(Remedy(f"Use cells of {number(size)} {unit}", {"cell_size": size}))


def noise_cost(network: FixedSites, radius: float) -> Cost:
    """To test measurements, all pairs of the sites that reach one tile are correlated."""
    probes = network.positions[spread_evenly(len(network.positions), 20)]
    around = network.tree.query_ball_point(probes, radius, return_length=True).max()
    sources = min((math.sqrt(around) + math.sqrt(TILE)) ** 2, len(network.positions))
    cause = f"about {sources:,.0f} sites in reach of the noise space bandwidth"
    return Cost(48 * sources**2, cause, "covariance_space_bandwidth", "Choose a narrower one")

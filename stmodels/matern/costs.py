"""The memory of a Matérn fit and of all that is derived from it, in bytes."""

from collections.abc import Iterator

from stmodels.costs import Cost
from stmodels.matern.composite import LARGEST_BLOCK, MOST_VALUES, REPLICATES, block_bytes
from stmodels.matern.field import measuring_bytes
from stmodels.matern.response import MOST_SITES
from stmodels.running.workspace import workspace
from stmodels.settings import Settings

_PER_CELL, _PER_TIME = 120, 2_500
#: The passes of a fit, and the sample of maps that is tested for change.
_ANY_FIT = 20_000_000


def table_bytes(times: float, sites: float) -> float:
    """Held-out checks measure a second network beside the first."""
    used = min(sites, MOST_SITES)
    return (
        _ANY_FIT
        + _PER_CELL * times * sites
        + _PER_TIME * times
        + 20 * used**2
        + workspace(measuring_bytes(used), used / 300 + 1)
    )


def further_costs(times: int, sites: int, values: int, settings: Settings) -> Iterator[Cost]:
    terms, neighbours = min(values, settings.max_values), sum(map(int, settings.neighbours.split("-")))
    cause = f"{terms:,} values of {neighbours} neighbours each"
    yield Cost(terms * (8 * neighbours + 60), cause, "max_values", "Lower the most values in the fit")
    if settings.estimator == "composite" and values <= MOST_VALUES:
        by_sites, by_times = -(-sites // settings.site_blocks) * times, -(-times // settings.time_blocks) * sites
        setting = "site_blocks" if by_sites >= by_times else "time_blocks"
        largest = min(max(by_sites, by_times), values, LARGEST_BLOCK)
        blocks = settings.site_blocks * settings.site_repeats + settings.time_blocks * settings.time_repeats
        size = workspace(block_bytes(largest), blocks) + 16 * REPLICATES * times * sites
        yield Cost(size, f"blocks of up to {largest:,} values", setting, "Use more blocks, or the vecchia estimator")

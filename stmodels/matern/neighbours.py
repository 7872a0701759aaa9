"""Which values enter the Vecchia likelihood, and on which earlier values each is conditioned."""

import numpy as np

from stmodels.matern.conditioning import Neighbourhoods
from stmodels.matern.covariance import Integers
from stmodels.matern.field import Field
from stmodels.running.kernels import kernel

#: Multiples of an irrational number spread a sample evenly without locking on to a weekly or yearly cycle.
_GOLDEN = (np.sqrt(5) - 1) / 2
#: A thinned likelihood keeps at least this many values of a time or none, so that the kernel's batches stay full.
_FEWEST_PER_TIME = 64


def spread_out(count: int, keep: int, phase: int = 0) -> Integers:
    """Choose `keep` of range(count), evenly spread but not periodic, in increasing order."""
    if keep >= count:
        return np.arange(count)
    return np.sort(np.argpartition(((np.arange(count) + 7919 * phase) * _GOLDEN) % 1.0, keep)[:keep])


def choose_terms(field: Field, budget: int) -> np.ndarray:
    """Mark at most about `budget` observed values, spread over all times and sites."""
    if field.size <= budget:
        return field.observed
    times = np.flatnonzero(field.sites_per_time)
    typical = field.size / len(times)
    share = min(1.0, max(budget / field.size, _FEWEST_PER_TIME / typical))
    chosen = np.zeros_like(field.observed)
    times = times[spread_out(len(times), max(2, round(budget / (share * typical))))]
    if share == 1:
        chosen[times] = field.observed[times]
        return chosen
    for time in times.tolist():
        sites = np.flatnonzero(field.observed[time])
        chosen[time, sites[spread_out(len(sites), max(1, round(share * len(sites))), time)]] = True
    return chosen


def earlier_neighbours(field: Field, counts: tuple[int, ...], terms: np.ndarray) -> Neighbourhoods:
    """Give each value marked in `terms` its `counts[lag]` nearest observed sites, `lag` steps back.

    At lag 0 only sites earlier in the maximin order qualify.
    """
    times, sites = np.nonzero(terms)
    lags = np.arange(len(counts))[::-1]
    slot_of = np.append(np.repeat(np.arange(len(counts)), counts[::-1]), len(counts) - 1)
    members = np.full((len(times), len(slot_of)), len(field.network), dtype=np.int32)
    _find(members, times.copy(), sites.copy(), np.array(counts), field.observed, field.network.by_distance)
    used, starts = np.unique(times, return_index=True)
    return Neighbourhoods(np.maximum(used[:, None] - lags, 0), np.append(starts, len(times)), slot_of, members)


@kernel
def _find(
    members: np.ndarray,
    times: Integers,
    sites: Integers,
    counts: Integers,
    observed: np.ndarray,
    by_distance: np.ndarray,
) -> None:
    for row in range(times.size):
        time, site = times[row], sites[row]
        column = members.shape[1] - 1
        members[row, column] = site
        for lag in range(min(counts.size, time + 1)):
            column -= counts[lag]
            found = 0
            for other in by_distance[site]:
                if found == counts[lag]:
                    break
                if observed[time - lag, other] and (lag > 0 or other < site):
                    members[row, column + found] = other
                    found += 1

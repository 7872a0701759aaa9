"""The latest steps of a record of counts, added up by site as they are known, beside what was due."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stmodels.monitor.pace import Pace
from stmodels.monitor.season import RECENT, SEASONAL, Season
from stmodels.monitor.shares import Shares, own_completeness, usual_completeness
from stmodels.running.kernels import kernel

Array = NDArray[np.float64]

FEWEST_CASES = 2
"""One case is never a signal."""
LOW = -2.5
"""The normal score under which the whole area is too low for its reports to be complete."""

# The sums over a window, in this order: cases and expected; those of the latest step's reports; the baseline's error.
CASES, DUE, NEW_CASES, NEW_DUE, DOUBT = range(5)


class Forecasts(NamedTuple):
    """What was foreseen of each step.

    Attributes
    ----------
    mean, variance, seasonal
        Of the whole area's count, and whether they allow for the season.
    carried, carried_variance
        The same, if the steps just before it go on as far above or below their forecasts.
    lowest
        The count's normal score under whichever of the two makes it lower.
    prompt_by_site
        The share of each site's cases that is known at once. It has one row if all are.
    calendar
        The step's size, by the places that reported and its weekday.
    place_extra
        The a and c of `tails.extra_variance` for one place.
    """

    mean: Array
    variance: Array
    seasonal: NDArray[np.bool_]
    carried: Array
    carried_variance: Array
    lowest: Array
    prompt_by_site: Array
    calendar: Array
    place_extra: Array


class Scan(NamedTuple):
    """Room for one step's work, and what has been learnt of the zones' errors.

    Attributes
    ----------
    sums, totals
        By site and window, and by window.
    whole
        By window: the whole area's c, and the level of the steps before the window as a multiple of their forecasts.
    errors, own_errors
        The sums of `tails.learn_error` by size and window; each zone's squared errors and their weight, by comparison.
    """

    sums: Array
    totals: Array
    whole: Array
    errors: Array
    own_errors: Array


@kernel(error_model="numpy")
def sum_windows(
    known: Array, shares: Shares, season: Season, scan: Scan, forecasts: Forecasts, step: int, pace: Pace
) -> None:
    """Choose this step's forecast, and add up each site's windows as they are known now."""
    seasonal = step >= 2 * pace.cycle and season.forecast[SEASONAL, step] > 0
    seasonal = forecasts.seasonal[step] = seasonal and season.errors[SEASONAL, 0, 5] >= min(pace.learning, pace.cycle)
    forecasts.mean[step] = season.forecast[SEASONAL if seasonal else RECENT, step]
    if not forecasts.calendar[step] < 0:
        forecasts.calendar[step] = season.size[step] * season.weekday[step]
    sums, weight, by_site, final = scan.sums, shares.weight, shares.known_by_site, known.shape[1] - 1
    lag = 0
    for window in range(len(pace.windows)):
        for site in range(sums.shape[0]):
            for part in range(4):
                sums[site, window, part] = sums[site, window - 1, part] if window else 0.0
        while lag < min(pace.windows[window], step + 1):
            then = step - lag
            level = forecasts.mean[then] / season.size[then]
            usual = usual_completeness(shares.known_by_slot, then % pace.slots, lag)
            earlier = usual_completeness(shares.known_by_slot, then % pace.slots, max(lag - 1, 0))
            for site in range(sums.shape[0] if level > 0 else 0):
                if weight[then, site] > 0:
                    cases, due = known[then, min(lag, final), site], level * weight[then, site]
                    share = own_completeness(by_site, usual, lag, site)
                    sums[site, window, CASES] += cases
                    sums[site, window, DUE] += due * share
                    if lag:
                        cases -= known[then, min(lag - 1, final), site]
                        share -= own_completeness(by_site, earlier, lag - 1, site)
                    elif final:
                        forecasts.prompt_by_site[step, site] = share
                    sums[site, window, NEW_CASES] += cases
                    sums[site, window, NEW_DUE] += due * share
            lag += 1
        for part in range(5):
            scan.totals[window, part] = 0.0
        for site in range(sums.shape[0]):
            sums[site, window, DOUBT] = 0.7 * sums[site, window, DUE] ** 2 / max(shares.certainty[site], 0.5)
            for part in range(5):
                scan.totals[window, part] += sums[site, window, part]


@kernel(error_model="numpy", inline="always")
def still_rising(excess: float, new_excess: float, steps: int, lapsed: bool) -> bool:
    """Whether the latest reports bear some of their part of a window's excess. If not, the rise is over.

    If the window holds an outbreak that has `lapsed`, they must bear all of their part.
    """
    return excess > 0 and new_excess * steps >= (1.0 if lapsed else 0.25) * excess

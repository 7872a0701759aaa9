"""Testing each zone's count against the rest of the map, and a large place against itself."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stmodels.monitor.limits import AGAINST_ITSELF, AGAINST_OTHERS, Past, Scores, judge
from stmodels.monitor.pace import Pace
from stmodels.monitor.shares import Shares
from stmodels.monitor.tails import age, extra_variance, learn_error, normal_score, surprise
from stmodels.monitor.windows import (
    CASES,
    DOUBT,
    DUE,
    FEWEST_CASES,
    LOW,
    NEW_CASES,
    NEW_DUE,
    Forecasts,
    Scan,
    still_rising,
)
from stmodels.monitor.zones import MOST_ZONES, SIZES, Zones, keep_strongest
from stmodels.running.kernels import kernel

Array = NDArray[np.float64]

_LARGE_SHARE = 0.25
_SILENT = 12.0
"""A place with no case where this many were due has not reported."""


@kernel(error_model="numpy", inline="always")
def _own_factor(squares: float, weight: float) -> float:
    """How many times the usual variance a zone has. A difference that chance could give counts for next to nothing."""
    difference = (squares - weight) / (weight + 2)
    evidence = difference * difference * weight
    return 1 + difference * evidence / (evidence + 4)


@kernel
def _lapsed(outbreak: NDArray[np.bool_], sites: NDArray[np.int32], step: int, length: int) -> bool:
    """Whether these sites had a clear outbreak within the window, and none at the step before this one."""
    earlier = False
    for site in sites:
        if outbreak[step - 1, site]:
            return False
        for then in range(max(step - length + 1, 0), step - 1):
            earlier = earlier or outbreak[then, site]
    return earlier


@kernel(error_model="numpy")
def scan_zones(
    shares: Shares,
    zones: Zones,
    scan: Scan,
    past: Past,
    scores: Scores,
    forecasts: Forecasts,
    step: int,
    places: int,
    tested: bool,
    pace: Pace,
) -> None:
    sums, errors, own_errors, nearest, best = scan.sums, scan.errors, scan.own_errors, zones.nearest, zones.best
    in_outbreak, run, keep = shares.outbreak[step - 1], shares.run, 0.5 ** (0.5 / pace.memory)
    tests, strongest, zone = np.zeros(3), np.zeros(3), np.zeros(5)
    extra = np.zeros((len(SIZES), 2))
    # Weaker zones matter only if they are the step's strongest.
    notable = math.log(places) + 2
    for window in range(len(pace.windows)):
        length, totals = pace.windows[window], scan.totals[window]
        all_cases, all_due, whole_c = totals[CASES], totals[DUE], scan.whole[window, 0]
        # Where others have yet to report, those who have are not to blame.
        least_level = scan.whole[window, 1] if forecasts.lowest[step] < LOW else 0.0
        for site in range(sums.shape[0]):
            if sums[site, 0, CASES] == 0 and sums[site, 0, DUE] * totals[CASES] >= _SILENT * totals[DUE]:
                all_due -= sums[site, 0, DUE]
        for size in range(len(SIZES)):
            extra[size, 0], extra[size, 1] = extra_variance(errors[size, window])
        if window == 0:
            forecasts.place_extra[step, 0], forecasts.place_extra[step, 1] = extra[0, 0], extra[0, 1]
        for centre in range(sums.shape[0]):
            for part in range(5):
                zone[part] = 0.0
            members, learns = 0, True
            for size in range(len(SIZES)):
                if SIZES[size] > max(places // 4, 1) or nearest[centre, SIZES[size] - 1] < 0:
                    break
                while members < SIZES[size]:
                    site = nearest[centre, members]
                    for part in range(5):
                        zone[part] += sums[site, window, part]
                    learns = learns and not (in_outbreak[site] and run[site] <= pace.longest_outbreak)
                    members += 1
                cases, due = zone[CASES], zone[DUE]
                rest, rest_due = all_cases - cases + 1, all_due - due + 1
                if due <= 0 or rest_due <= 1 + 1e-9 * due:
                    continue
                # A place that is much of the total has a budget of its own, for both its comparisons.
                large = due >= _LARGE_SHARE * all_due and 2 * sums[centre, window, DUE] >= due
                pool = AGAINST_ITSELF if large else AGAINST_OTHERS
                for comparison in range(AGAINST_OTHERS, pool + 1):
                    if comparison == AGAINST_OTHERS:
                        level = max(rest / rest_due, least_level)
                        mean = due * level
                        chance = mean + mean * mean / rest
                        usual = chance + (extra[size, 0] + extra[size, 1] * mean) * mean
                    else:
                        level, mean, chance = 1.0, due, due
                        apart = (extra[size, 0] + extra[size, 1] * due) * (1 - due / all_due) ** 2
                        usual = due + (whole_c * due + apart) * due
                    own, error = own_errors[centre, size, window, comparison - 1], cases - mean
                    variance = max(usual * _own_factor(own[0], own[1]), chance + zone[DOUBT] * level * level)
                    tests[pool] += 1
                    if learns:
                        if comparison == AGAINST_OTHERS:
                            learn_error(errors[size, window], mean, error, chance, variance)
                        if errors[size, window, 5] >= 4:
                            worth = mean * mean / (2 * mean * mean + usual) / math.sqrt(length)
                            own[0] = keep * own[0] + worth * min(error * error, 12 * variance + 4) / usual
                            own[1] = keep * own[1] + worth
                    if cases < FEWEST_CASES or error * error < variance * (min(strongest[pool], notable) - 2):
                        continue
                    lapsed = error > 0 and _lapsed(shares.outbreak, nearest[centre, :members], step, length)
                    if not still_rising(error, zone[NEW_CASES] - level * zone[NEW_DUE], length, lapsed):
                        continue
                    # A rise that the rest of the map shares is the whole area's.
                    beyond = rest - rest_due
                    if comparison == AGAINST_ITSELF and (beyond > error or 2 * beyond * due > error * rest_due):
                        continue
                    score = surprise(normal_score(cases, mean, variance))
                    strongest[pool] = max(strongest[pool], score)
                    if score > best[pool, centre]:
                        best[pool, centre] = score
                        zones.best_size[pool, centre], zones.best_window[pool, centre] = members, length
        for size in range(len(SIZES)):
            age(errors[size, window], keep * keep)
    for comparison in (AGAINST_OTHERS, AGAINST_ITSELF):
        keep_strongest(zones, scores, step, comparison)
        if tested and tests[comparison]:
            count, longest = int(tests[comparison]), pace.longest_outbreak
            clear = judge(scores, past, step, comparison, strongest[comparison], count, longest)
            _mark_outbreaks(shares.outbreak, scores, step, comparison, clear)


@kernel
def _mark_outbreaks(outbreak: NDArray[np.bool_], scores: Scores, step: int, comparison: int, clear: float) -> None:
    for rank in range(MOST_ZONES):
        if scores.zone_score[step, comparison, rank] > clear:
            for then in range(max(step - scores.zone_window[step, comparison, rank] + 1, 0), step + 1):
                for place in range(scores.zone_size[step, comparison, rank]):
                    outbreak[then, scores.zone_sites[step, comparison, rank, place]] = True

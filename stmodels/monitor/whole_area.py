"""Testing the whole area's count against its forecasts."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stmodels.monitor.limits import WHOLE, Past, Scores, judge
from stmodels.monitor.pace import Pace
from stmodels.monitor.season import CARRIED, RECENT, SEASONAL, Season
from stmodels.monitor.shares import Shares, usual_completeness
from stmodels.monitor.tails import age, extra_variance, learn_error, normal_score, surprise
from stmodels.monitor.windows import (
    CASES,
    DUE,
    FEWEST_CASES,
    NEW_CASES,
    NEW_DUE,
    Forecasts,
    Scan,
    still_rising,
)
from stmodels.running.kernels import kernel

Array = NDArray[np.float64]

_CARRIED_PRIOR = 30.0


@kernel(error_model="numpy")
def _whole_variance(errors: Array, mean: float, doubt: float) -> float:
    a, c = extra_variance(errors)
    # Few errors, and those in runs, tend to show too small a variance.
    return mean * (1 + max((1 + 8 / max(errors[5], 1)) * (a + c * mean), doubt * mean))


@kernel(error_model="numpy")
def carry_level(
    known: Array, shares: Shares, season: Season, scan: Scan, forecasts: Forecasts, step: int, pace: Pace
) -> None:
    """Set the week or two before each window against their forecasts. This shows a jump where the season is unsure."""
    for window in range(len(pace.windows)):
        cases = due = _CARRIED_PRIOR
        for lag in range(pace.windows[window], min(pace.windows[window] + max(pace.slots, 2), step + 1)):
            then, total = step - lag, 0.0
            if forecasts.mean[then] > 0:
                for site in range(known.shape[2]):
                    total += known[then, min(lag, known.shape[1] - 1), site] * (shares.weight[then, site] > 0)
                cases += min(total, season.ceiling[then])
                due += forecasts.mean[then] * usual_completeness(shares.known_by_slot, then % pace.slots, lag)
        scan.whole[window, 1] = cases / due


@kernel(error_model="numpy")
def judge_whole(
    season: Season, scan: Scan, past: Past, scores: Scores, forecasts: Forecasts, step: int, pace: Pace
) -> bool:
    """Return whether there is enough history for a test."""
    used = SEASONAL if forecasts.seasonal[step] else RECENT
    tested = season.errors[RECENT, 0, 5] >= pace.learning
    learns = not 0 < past.run[WHOLE] <= pace.longest_outbreak
    best, best_window, keep = 0.0, 1, 0.5 ** (0.5 / pace.memory)
    for window in range(len(pace.windows)):
        sums, length = scan.totals[window], pace.windows[window]
        lapsed = False
        for then in range(max(step - length + 1, 0), step):
            lapsed = lapsed or (past.run[WHOLE] == 0 and season.ceiling[then] < np.inf)
        for kind in (RECENT, SEASONAL, CARRIED):
            source = used if kind == CARRIED else kind
            if season.forecast[source, step] <= 0 or sums[DUE] <= 0:
                continue
            ours = theirs = 0.0
            for then in range(max(step - length + 1, 0), step + 1):
                if season.forecast[source, then] > 0:
                    ours, theirs = ours + season.forecast[source, then], theirs + forecasts.mean[then]
            level = scan.whole[window, 1] if kind == CARRIED else 1.0 if kind == used else ours / theirs
            errors, mean, doubt = season.errors[kind, window], sums[DUE] * level, season.doubt[source, step]
            variance = _whole_variance(errors, mean, doubt)
            if source == used:
                normal, full = normal_score(sums[CASES], mean, variance), forecasts.mean[step] * level
                if kind == used:
                    scan.whole[window, 0] = (variance - mean) / mean**2
                if window == 0 and kind == used:
                    forecasts.variance[step], forecasts.lowest[step] = _whole_variance(errors, full, doubt), normal
                elif window == 0:
                    forecasts.carried[step], forecasts.lowest[step] = full, min(forecasts.lowest[step], normal)
                    forecasts.carried_variance[step] = _whole_variance(errors, full, doubt)
                rising = still_rising(sums[CASES] - mean, sums[NEW_CASES] - level * sums[NEW_DUE], length, lapsed)
                if rising and sums[CASES] >= FEWEST_CASES and sums[CASES] > sums[DUE] and surprise(normal) > best:
                    best, best_window = surprise(normal), length
            if learns or source > used:
                learn_error(errors, mean, sums[CASES] - mean, mean, variance)
                age(errors, keep)
    if tested:
        clear = judge(scores, past, step, WHOLE, best, len(pace.windows), pace.longest_outbreak)
        scores.zone_score[step, WHOLE, 0], scores.zone_window[step, WHOLE, 0] = best, best_window
        if best > clear and past.run[WHOLE] <= pace.longest_outbreak:
            for then in range(max(step - best_window + 1, 0), step + 1):
                if forecasts.variance[then] > 0:
                    season.ceiling[then] = forecasts.mean[then] + math.sqrt(forecasts.variance[then])
    return tested

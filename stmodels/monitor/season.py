"""The whole area's expected count: its season, its trend and its weekdays; or, failing a season, its recent level."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stmodels.monitor.pace import YEARS, Pace
from stmodels.monitor.tails import SUMS
from stmodels.running.kernels import kernel

Array = NDArray[np.float64]

RECENT, SEASONAL, CARRIED = 0, 1, 2
_LONG, _SHORT, _TREND = 0, 1, 2


class Season(NamedTuple):
    """The running state. Both forecasts are made as soon as they can be, so that each one's errors are known.

    Attributes
    ----------
    size, weekday, usual
        By step: how much of the area reported; the weekday's factor; and the rate of earlier years.
    cleaned, forecast, doubt
        By kind of forecast and step: the count with outbreaks cut down, the forecast, and its own squared error as a
        share of its square.
    ceiling
        By step: the most that counts towards the baseline.
    levels, by_slot
        Fading sums of cases and of what they are set against: for the long and the short level and the trend; and by
        weekday.
    errors
        By kind of forecast and window, the sums of `tails.learn_error`. The third kind carries on the latest steps.
    """

    size: Array
    weekday: Array
    usual: Array
    ceiling: Array
    cleaned: Array
    forecast: Array
    doubt: Array
    levels: Array
    by_slot: Array
    errors: Array

    @classmethod
    def empty(cls, steps: int, pace: Pace) -> Season:
        size, weekday, usual = np.zeros((3, steps))
        cleaned, forecast, doubt = np.zeros((3, 2, steps))
        sums = np.zeros((3, 2)), np.zeros((3, pace.slots)), np.zeros((3, len(pace.windows), SUMS))
        return cls(size, weekday, usual, np.full(steps, np.inf), cleaned, forecast, doubt, *sums)


@kernel(error_model="numpy")
def remember_total(season: Season, count: float, step: int, seasonal: bool, pace: Pace) -> None:
    """Add a step to the history. What stood out only against the recent level may be the season, and stays in it."""
    size, by_slot, levels = season.size, season.by_slot, season.levels
    if size[step] <= 0:
        return
    cleaned = season.cleaned[RECENT, step] = min(count, season.ceiling[step])
    season.cleaned[SEASONAL, step] = cleaned if seasonal else count
    slot, week_cases, week_size, mean = step % pace.slots, 0.0, 0.0, 0.0
    for then in range(max(step - pace.slots + 1, 0), step + 1):
        week_cases, week_size = week_cases + season.cleaned[RECENT, then], week_size + size[then]
    keep, due = 0.5 ** (pace.slots / pace.memory), size[step] * week_cases / week_size
    if step >= pace.slots - 1:
        by_slot[0, slot] = keep * by_slot[0, slot] + cleaned / (1 + 0.05 * due)
        by_slot[1, slot] = keep * by_slot[1, slot] + due / (1 + 0.05 * due)
    for other in range(pace.slots):
        by_slot[2, other] = (by_slot[0, other] + 2) / (by_slot[1, other] + 2)
        mean += by_slot[2, other] / pace.slots
    for other in range(pace.slots):
        by_slot[2, other] /= mean

    exposed = size[step] * by_slot[2, slot]
    for level, half_life in ((_LONG, pace.memory), (_SHORT, pace.bandwidth / 2)):
        keep = 0.5 ** (1 / half_life)
        levels[level, 0], levels[level, 1] = keep * levels[level, 0] + cleaned, keep * levels[level, 1] + exposed
    if season.usual[step] > 0:
        # Busy steps count little more than quiet ones, so that one heavy winter is not taken for a trend.
        keep, due = 0.5 ** (4 / pace.memory), season.usual[step] * exposed
        levels[_TREND, 0] = keep * levels[_TREND, 0] + season.cleaned[SEASONAL, step] / (1 + 0.05 * due)
        levels[_TREND, 1] = keep * levels[_TREND, 1] + due / (1 + 0.05 * due)


@kernel(error_model="numpy")
def forecast_total(season: Season, step: int, pace: Pace, years: Array) -> None:
    """Fill in this step's forecasts. `years` is room for three rows by earlier year."""
    levels, factors = season.levels, season.by_slot[2]
    if levels[_LONG, 1] <= 0:
        return
    season.weekday[step] = factors[step % pace.slots]
    exposed, long_run = season.size[step] * season.weekday[step], (levels[_LONG, 0] + 0.5) / levels[_LONG, 1]
    season.forecast[RECENT, step] = exposed * (levels[_SHORT, 0] + 10) / (levels[_SHORT, 1] + 10 / long_run)
    season.doubt[RECENT, step] = 0.5 / (levels[_SHORT, 0] + 10) + 0.5 / (levels[_LONG, 0] + 0.5)

    found, reach = 0, int(pace.bandwidth)
    for year in range(1, YEARS + 1 if pace.cycle > 0 else 0):
        centre, cases, size = step - year * pace.cycle, 0.0, 0.0
        for then in range(max(int(centre) - reach, 0), min(int(centre) + reach + 2, step - pace.guard + 1)):
            near = max(1 - ((then - centre) / pace.bandwidth) ** 2, 0.0)
            cases += near * season.cleaned[SEASONAL, then]
            size += near * season.size[then] * factors[then % pace.slots]
        if size > 0 and centre >= 0:
            years[0, found], years[1, found], place = cases, size, found
            while place > 0 and years[2, place - 1] > cases / size:
                years[2, place] = years[2, place - 1]
                place -= 1
            years[2, place] = cases / size
            found += 1
    if not found:
        return
    # A year far above the others held an outbreak, even if it came too early in the record to be signalled.
    median, cases, size = (years[2, (found - 1) // 2] + years[2, found // 2]) / 2, 0.0, 0.0
    for year in range(found):
        typical = median * years[1, year]
        cases, size = cases + min(years[0, year], 1.5 * typical + 2 * math.sqrt(typical) + 2), size + years[1, year]
    season.usual[step] = (cases + 4) / (size + 4 / long_run)
    trend = (levels[_TREND, 0] + 10) / (levels[_TREND, 1] + 10)
    season.forecast[SEASONAL, step] = exposed * season.usual[step] * trend
    season.doubt[SEASONAL, step] = 0.8 / (cases + min(4.0, levels[_LONG, 0] + 0.5))

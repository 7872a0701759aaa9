"""The improved Farrington algorithm (Noufaily et al. 2013), with the paper's recommended choices.

A quasi-Poisson regression on a trend and on ten periods of the year is fitted to four earlier years, and again with
past outbreaks weighted down. Given the slope, each period's level has a closed form, so only the slope is iterated.
"""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import nbdtrik, pdtrik

from stmodels.data.time_axis import TimeAxis
from stmodels.monitor.pace import stretches
from stmodels.running.kernels import kernel

Array = NDArray[np.float64]

YEARS, _PERIODS = 4, 10
_OUTBREAK_RESIDUAL = 2.58
FEWEST_CASES, RECENT_STEPS = 5, 4
_X, _Y, _WEIGHT, _MEAN, _LEVERAGE = range(5)


def farrington(known: Array, axis: TimeAxis, cycle: float) -> tuple[Array, Array, NDArray[np.bool_]]:
    """The expected count and its dispersion, by step and series; and the steps that have four years before them.

    `known` is by step, delay and series, with NaN for a gap. There is no fit under 5 cases in 4 steps.
    """
    steps, half_window = len(known), 3 if cycle > 40 else 1
    back = np.tile(np.round(np.arange(YEARS + 1) * cycle).astype(np.int64), (steps, 1))
    if str(axis.step) == "week" and round(cycle) == 52:
        dates = pd.DatetimeIndex(axis.starts)
        for year in range(1, YEARS + 1):
            back[:, year] = np.round((dates - (dates - pd.DateOffset(years=year))).days.to_numpy() / 7)
    mean, dispersion = np.full((2, steps, known.shape[2]), np.nan)
    periods = min(_PERIODS, int(cycle) - 2 * half_window)
    known = np.array(known, order="C")
    for span in stretches(steps, known.shape[2], 30):
        _replay(known, back, half_window, periods, round(cycle / 2), mean, dispersion, span)
    return mean, dispersion, np.arange(steps) >= back[:, YEARS] + half_window


def highest_quiet(mean: Array, dispersion: Array, level: float) -> Array:
    """The upper quantile of the negative binomial, or of the Poisson where there is no overdispersion."""
    quantile, mean = np.full(mean.shape, np.nan), np.maximum(mean, 1e-12)
    over, plain = dispersion > 1 + 1e-6, dispersion <= 1 + 1e-6
    quantile[plain] = pdtrik(1 - level, mean[plain])
    quantile[over] = nbdtrik(1 - level, mean[over] / (dispersion[over] - 1), 1 / dispersion[over])
    return np.where(over | plain, np.ceil(np.nan_to_num(quantile) - 1e-9) + 0.0, np.nan)


@kernel(error_model="numpy")
def _replay(
    known: Array,
    back: NDArray[np.int64],
    half_window: int,
    periods: int,
    left_out: int,
    mean: Array,
    dispersion: Array,
    span: tuple[int, int],
) -> None:
    steps, lags, columns = known.shape
    period_of, period = np.zeros(steps, np.int64), np.zeros(steps, np.int64)
    rows, sums = np.zeros((5, steps)), np.zeros((4, periods))
    for step in range(span[0], span[1]):
        first = step - back[step, YEARS] - half_window
        if first < 0:
            continue
        # Period 0 is the window around this date in each year. The others share the rest of the year evenly.
        for year in range(1, YEARS + 1):
            then, between = step - back[step, year] - half_window, back[step, year] - back[step, year - 1]
            between -= 2 * half_window + 1
            for number in range(periods):
                length = between // (periods - 1) + (number <= between % (periods - 1))
                for _ in range(length if number else 2 * half_window + 1):
                    period_of[then] = number
                    then += 1
        for column in range(columns):
            recent, count, highest = 0.0, 0, 0.0
            for lag in range(RECENT_STEPS):
                if known[step - lag, min(lag, lags - 1), column] > 0:
                    recent += known[step - lag, min(lag, lags - 1), column]
            if recent < FEWEST_CASES or math.isnan(known[step, 0, column]):
                continue
            for then in range(first, step - left_out):
                cases = known[then, min(step - then, lags - 1), column]
                if not math.isnan(cases):
                    rows[_X, count], rows[_Y, count] = (then - step) / (step - first), cases
                    period[count], count, highest = period_of[then], count + 1, max(highest, cases)
            for trend in (True, False):
                mean[step, column], dispersion[step, column] = _fit_twice(rows, period, count, sums, trend)
                if mean[step, column] <= highest:
                    break


@kernel(error_model="numpy")
def _fit_twice(rows: Array, period: NDArray[np.int64], count: int, sums: Array, trend: bool) -> tuple[float, float]:
    for i in range(count):
        rows[_WEIGHT, i] = 1.0
    mean, dispersion = _fit(rows, period, count, sums, trend)
    total = 0.0
    for i in range(count):
        cases, fitted = rows[_Y, i], rows[_MEAN, i]
        if cases > fitted > 0:
            anscombe = 1.5 * (cases ** (2 / 3) / fitted ** (1 / 6) - math.sqrt(fitted))
            anscombe /= math.sqrt(dispersion * max(1 - rows[_LEVERAGE, i], 1e-9))
            if anscombe > _OUTBREAK_RESIDUAL:
                rows[_WEIGHT, i] = anscombe**-2
        total += rows[_WEIGHT, i]
    if total == count or math.isnan(mean):
        return mean, dispersion
    for i in range(count):
        rows[_WEIGHT, i] *= count / total
    return _fit(rows, period, count, sums, trend)


@kernel(error_model="numpy")
def _fit(rows: Array, period: NDArray[np.int64], count: int, sums: Array, trend: bool) -> tuple[float, float]:
    """The mean now and the dispersion. `sums` is room for each period's Σwy, Σwe, Σwex and Σwex², with e = exp(bx)."""
    slope, change, information = 0.0, 0.0, 0.0
    for _ in range(40):
        score = information = 0.0
        for number in range(sums.shape[1]):
            sums[0, number] = sums[1, number] = sums[2, number] = sums[3, number] = 0.0
        for i in range(count):
            x, weight, number = rows[_X, i], rows[_WEIGHT, i], period[i]
            rows[_MEAN, i] = math.exp(slope * x)
            sums[0, number] += weight * rows[_Y, i]
            sums[1, number] += weight * rows[_MEAN, i]
            sums[2, number] += weight * rows[_MEAN, i] * x
            sums[3, number] += weight * rows[_MEAN, i] * x * x
            score += weight * rows[_Y, i] * x
        for number in range(sums.shape[1]):
            if sums[1, number] > 0:
                centre = sums[2, number] / sums[1, number]
                score -= sums[0, number] * centre
                information += sums[0, number] * (sums[3, number] / sums[1, number] - centre * centre)
        change = score / information if trend and information > 0 else 0.0
        if abs(change) < 1e-7:
            break
        slope += max(min(change, 3.0), -3.0)
    pearson, freedom = 0.0, count - trend
    for number in range(sums.shape[1]):
        freedom -= sums[1, number] > 0
    if abs(change) >= 1e-7 or sums[1, 0] <= 0 or freedom <= 0:
        return np.nan, np.nan
    for i in range(count):
        number = period[i]
        fitted = rows[_MEAN, i] = rows[_MEAN, i] * sums[0, number] / sums[1, number]
        if fitted > 0:
            pearson += rows[_WEIGHT, i] * (rows[_Y, i] - fitted) ** 2 / fitted
            along = (rows[_X, i] - sums[2, number] / sums[1, number]) ** 2 / information if trend else 0.0
            rows[_LEVERAGE, i] = rows[_WEIGHT, i] * fitted * (1 / sums[0, number] + along)
    return sums[0, 0] / sums[1, 0], max(pearson / freedom, 1.0)

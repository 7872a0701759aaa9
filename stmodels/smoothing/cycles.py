"""Finding a cycle that the sites share, such as a year or a week, and fitting its shape at each site."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from stmodels.data.seasons import harmonics
from stmodels.data.time_axis import Step
from stmodels.smoothing.pooling import Pooled
from stmodels.smoothing.windows import Floats, ratio

#: The chance that noise passes for a cycle.
LEVEL = 1e-3
#: A longer cycle is tested on averages, about this many to a cycle, in which noise that lasts is easier to allow for.
TESTED_STEPS = 26
#: Cycles that the calendar does not suggest are sought up to this many steps.
LONGEST_SOUGHT = 30
MOST_HARMONICS = 4
_DAYS = {"day": 1.0, "week": 7.0, "year": 365.25}
_LEAST_FACTOR = 0.05


class Cycle(NamedTuple):
    """Its length in steps, its `name` in the calendar if it has one, and the harmonics that its shape needs."""

    length: float
    name: str
    harmonics: int
    p_value: float

    def waves(self, n_steps: int) -> Floats:
        waves = harmonics(np.arange(n_steps), self.length, self.harmonics)
        return waves[:, np.abs(waves).max(axis=0) > 1e-6]  # at two steps a turn the sine is zero throughout


def find_cycle(pooled: Pooled, step: Step, has_waves: bool) -> Cycle | None:
    """Return the shortest cycle beyond chance; failing that, the likeliest in the calendar; failing that, None.

    Epidemics differ in size and date from year to year, so a series that `has_waves` gets only a day or a week.
    """
    series = pooled.levels
    if not np.nanstd(series) > pooled.network.noise_floor:
        return None
    if pooled.is_count:
        series = np.log(series + np.sqrt(np.nanmin(pooled.noise)) + 0.01 * np.nanmean(series))
    lengths = {name: days * 86_400 / step.ticks for name, days in _DAYS.items()} if step.dated else {}
    tried = [
        _in_blocks(series, length, name)
        for name, length in lengths.items()
        if 3 <= length <= len(series) / 1.95 and not (has_waves and name == "year")
    ]
    for cycle in tried:
        # In a short record one wave can pass for a cycle, so the cycle must explain most of it.
        if cycle.p_value < LEVEL and (len(series) >= 4 * cycle.length or _share(series, cycle) > 0.5):
            return cycle
    if not has_waves and (length := _strongest_length(series)):
        sought = _tested(series, length, "")
        if sought.p_value * 4 * len(series) < LEVEL and _share(series, sought) > 0.3:
            return sought
    return min(tried, key=lambda cycle: cycle.p_value)._replace(p_value=1.0) if tried else None


def _in_blocks(series: Floats, length: float, name: str) -> Cycle:
    size = max(int(length / TESTED_STEPS), 1)
    blocks = series[: len(series) // size * size].reshape(-1, size)
    averages = ratio(np.nansum(blocks, axis=1), np.isfinite(blocks).sum(axis=1))
    return _tested(averages, length / size, name)._replace(length=length)


def _tested(series: Floats, length: float, name: str) -> Cycle:
    """An F test of the harmonics beside a line and the step before, with their number chosen by BIC."""
    rows = np.flatnonzero(np.isfinite(series[1:] + series[:-1])) + 1
    counts = [count for count in range(1, MOST_HARMONICS + 1) if count <= min(length / 2, (len(rows) - 5) / 3)]
    if not counts or not np.nanstd(series):
        return Cycle(length, name, 1, 1.0)
    centred = series - np.nanmean(series)
    base = np.column_stack([np.ones(len(rows)), rows / len(series), centred[rows - 1] / np.nanstd(series)])
    columns = np.column_stack([base, harmonics(rows, length, counts[-1]), centred[rows]])
    # A rotation keeps every sum of squares, and leaves no more rows than columns.
    columns, least = np.linalg.qr(columns, mode="r"), 1e-20 * np.nanvar(series)
    without, *squares = (max(_left_over(columns[:, : 3 + 2 * count], columns[:, -1]), least) for count in (0, *counts))
    count = counts[int(np.argmin(len(rows) * np.log(squares) + 2 * np.log(len(rows)) * np.array(counts)))]
    freedom = len(rows) - 3 - 2 * count
    statistic = max(without / squares[count - 1] - 1, 0.0) * freedom / (2 * count)
    return Cycle(length, name, count, float(special.fdtrc(2 * count, freedom, statistic)) * len(counts))


def _left_over(design: Floats, values: Floats) -> float:
    return float(np.sum((values - design @ np.linalg.lstsq(design, values, rcond=1e-9)[0]) ** 2))


def _share(series: Floats, cycle: Cycle) -> float:
    """The share of the variation within a cycle's length that the cycle explains."""
    departures = series - _cycle_average(series, cycle.length)
    known = np.isfinite(departures)
    return 1 - _left_over(cycle.waves(len(series))[known], departures[known]) / max(np.nansum(departures**2), 1e-300)


def _strongest_length(series: Floats) -> float | None:
    """The highest peak of the periodogram that turns at least four times; a whole number if that is as likely."""
    longest, size = min(LONGEST_SOUGHT, len(series) / 4), 16 * len(series)
    if longest < 3:
        return None
    departures = np.nan_to_num(series - _cycle_average(series, longest))
    frequencies, power = np.fft.rfftfreq(size), np.abs(np.fft.rfft(departures, size))
    best = frequencies[np.argmax(power * (frequencies >= 1 / longest) * (frequencies <= 1 / 3))]
    if not best:
        return None
    return float(round(1 / best) if abs(best - 1 / round(1 / best)) < 0.15 / len(series) else 1 / best)


def _cycle_average(series: Floats, length: float) -> Floats:
    """The moving average over one cycle, in which the cycle cancels. The ends take the nearest whole cycle's."""
    width, known = round(length), np.isfinite(series)
    sums, counts = (ndimage.uniform_filter1d(part, width) for part in (np.nan_to_num(series), known.astype(float)))
    whole = np.zeros(len(series), dtype=bool)
    whole[width // 2 : len(series) - (width - 1) // 2] = True
    steps = np.flatnonzero(whole & (counts >= 0.9 * counts[whole].max()) & (counts > 1e-9))
    if not steps.size:
        return np.full(len(series), np.nanmean(series))
    return np.interp(np.arange(len(series)), steps, sums[steps] / counts[steps])


def shared_shape(pooled: Pooled, cycle: Cycle) -> Floats:
    """The cycle of the whole network at each step: a departure, or for counts a factor."""
    waves, known = cycle.waves(len(pooled.levels)), np.isfinite(pooled.levels)
    slow = _cycle_average(pooled.levels, cycle.length)
    roots = np.sqrt(np.maximum(slow, 0.0)) if pooled.is_count else np.ones(len(slow))
    departures = np.nan_to_num(ratio(pooled.levels - slow, roots))
    shape = waves @ np.linalg.lstsq((waves * roots[:, None])[known], departures[known], rcond=1e-3)[0]
    return np.maximum(1 + shape, _LEAST_FACTOR) if pooled.is_count else shape


def site_shapes(pooled: Pooled, cycle: Cycle) -> Floats:
    """The cycle by step and site. Counts share one; a site's measurements depart from it as far as they show."""
    network, shared = pooled.network, shared_shape(pooled, cycle)[:, None]
    if pooled.is_count or len(network.positions) < 3:
        return np.broadcast_to(shared, network.values.shape)
    waves, departures = cycle.waves(network.n_steps), network.values - pooled.levels[:, None] - pooled.effects
    seen, departures = np.isfinite(departures).astype(float), np.nan_to_num(departures)
    products, sizes = waves.T @ departures, (waves**2).T @ seen
    noise = ratio((departures**2).sum(axis=0), seen.sum(axis=0))
    # Each harmonic's variance between sites, beyond what their noise gives it, is the prior of a ridge regression.
    estimates, errors = np.nan_to_num(ratio(products, sizes)), np.nan_to_num(ratio(noise, sizes))
    spread = np.maximum(np.average(estimates**2 - errors, axis=1, weights=sizes + 1e-300), 0.0)
    normal = (seen.T @ (waves[:, :, None] * waves[:, None, :]).reshape(len(waves), -1)).reshape(-1, *2 * spread.shape)
    ridge = (np.nan_to_num(noise) + 1e-9 * spread.max() + 1e-300)[:, None, None] * np.eye(len(spread))
    own = np.linalg.solve(spread[:, None] * normal + ridge, (spread[:, None] * products).T[:, :, None])[:, :, 0]
    return shared + waves @ own.T

"""Cutting the study period into steps, and adding up rows by step and site."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stmodels.data.data_set import DataSet
from stmodels.data.time_axis import Step, Time, TimeAxis, parse_period, ticks, time_text
from stmodels.errors import SettingError

Array = NDArray[np.float64]
Index = NDArray[np.intp]

MOST_TABLE_CELLS = 30_000_000
_LONGEST_STEP = 1e8  # times the period


def time_axis(data: DataSet, start: str | None, end: str | None, step: str | Step | None) -> TimeAxis:
    """Bins of `step` over the part of the study period between `start` and `end`.

    Months, quarters and years follow the calendar. Weeks start on Monday, unless the data come in weeks of their own
    or `start` names a day.
    """
    length = data.step if step is None else Step.parse(step)
    if length.dated != data.step.dated:
        remedy = (
            "Give it with a unit, such as '7 days'" if data.step.dated else "These data have no dates: give a number"
        )
        raise SettingError(f"A step of {str(length)!r} does not suit these data. {remedy}.", "step")
    if length.ticks < data.step.ticks * (1 - 1e-9):
        raise SettingError(f"The data come by {data.step}, so the step cannot be as short as {length}.", "step")
    first, stop = _period(data, start, end)
    if length.ticks > _LONGEST_STEP * (ticks(stop) - ticks(first)):
        raise SettingError(f"A step of {length} is far longer than the whole period. Choose a shorter step.", "step")
    calendar = length.unit in ("month", "quarter", "year")
    starts_on_a_day = start is not None and start.count("-") >= 2
    own_grid = length.unit == data.step.unit or (starts_on_a_day and not calendar) or not length.dated
    origin = first if own_grid else length.floor(first)
    axis = TimeAxis.covering(first, stop, length, data.step, origin)
    if length.dated and len(axis) > 1 and axis.starts[-1] > data.step.shift(stop, -1):
        # The last week spills into a month in which no week starts, and which therefore has no data.
        return replace(axis, edges=axis.edges[:-1])
    return axis


def _period(data: DataSet, start: str | None, end: str | None) -> tuple[Time, Time]:
    """The data's own steps that begin between `start` and `end`."""
    first = data.start if start is None else _next_step(data, parse_period(start, data.step, "start")[0])
    stop = data.stop if end is None else _next_step(data, parse_period(end, data.step, "end")[1])
    if not first < stop:
        raise SettingError(
            f"No data fall between start ({start or 'not set'}) and end ({end or 'not set'}). "
            f"The data run from {time_text(data.start)} to {time_text(data.end)}.",
            "start" if start else "end",
        )
    return first, stop


def _next_step(data: DataSet, time: Time) -> Time:
    time = min(max(time, data.start), data.stop)
    near = int((ticks(time) - ticks(data.start)) / data.step.ticks)
    candidates = data.step.shift(data.start, np.arange(max(near - 1, 0), near + 3))
    return candidates[np.argmax(ticks(candidates) >= ticks(time) - 1e-9 * data.step.ticks)]


def cells_of(axis: TimeAxis, times: Any, sites: Index, site_count: int) -> Index:
    if len(axis) * site_count > MOST_TABLE_CELLS:
        raise SettingError(
            f"{site_count:,} sites × {len(axis):,} times is over the limit of {MOST_TABLE_CELLS:,} cells. "
            "Choose a longer step, a shorter period or fewer sites.",
            "step",
        )
    bins = axis.locate(times)
    return np.where(bins >= 0, bins * site_count + sites, -1)


def sums_by_cell(cells: Index, shape: tuple[int, int], weights: Any = None) -> Array:
    """Add up by cell, skipping cell -1."""
    return np.bincount(cells + 1, weights, shape[0] * shape[1] + 1)[1:].reshape(shape).astype(float, copy=False)


def steps_per_bin(axis: TimeAxis) -> Array:
    """How many of the data's own steps would fill each bin, were it whole."""
    if axis.step == axis.resolution:
        return np.ones(len(axis))
    fitting = np.diff(ticks(axis.edges)) / axis.fullness / axis.resolution.ticks
    return np.round(fitting) if axis.resolution.unit in ("month", "quarter", "year") else np.round(fitting, 6)

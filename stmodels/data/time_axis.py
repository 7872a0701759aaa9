"""Time steps, and the regular axis of bins that they cut a period into.

A time is either a ``datetime64[s]`` or, for undated data, a float that counts the data's own steps.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stmodels.errors import SettingError
from stmodels.wording import counted

Time = Any
Times = NDArray[Any]

MOST_TIMES = 1_000_000

_YEAR_DAYS = 365.25
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
_MANY_TIMES = 10_000
_MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_MONDAY = np.datetime64("1970-01-05", "s")


def as_times(values: ArrayLike) -> Times:
    """Numbers become floats; anything else becomes ``datetime64[s]``."""
    array = np.asarray(values)
    return array.astype(np.float64 if array.dtype.kind in "iuf" else "datetime64[s]")


def is_dated(times: Time) -> bool:
    return np.asarray(times).dtype.kind == "M"


def ticks(times: Time) -> NDArray[np.float64]:
    """Times as floats: seconds since 1970, or the step numbers themselves."""
    array = np.asarray(times)
    return (array.astype("datetime64[s]") if is_dated(array) else array).astype(np.float64)


def time_text(time: Time) -> str:
    """An ISO date, with the clock time unless it is midnight; or a step number."""
    if not is_dated(time):
        return f"{float(time):.12g}"
    return str(np.datetime64(time, "s")).removesuffix("T00:00:00")


@dataclass(frozen=True)
class Step:
    """A length of time: `count` seconds, minutes, hours, days, weeks, months, quarters, years or undated steps."""

    count: float
    unit: str

    @classmethod
    def parse(cls, text: str | Step) -> Step:
        if isinstance(text, Step):
            return text
        found = re.fullmatch(r"(\d{1,9}(?:\.\d+)?(?:e-\d+)?)?[\s-]*([a-z]+?)?s?", text.strip().lower())
        if found and (found[1] or found[2]):
            count, unit = float(found[1] or 1), found[2] or "step"
            if count > 0 and (unit == "step" or (count.is_integer() and unit in _SECONDS | _MONTHS)):
                return cls(count, unit)
        raise SettingError(
            f"{text!r} is not a time step. Use hour, day, week, month, quarter, year, or a multiple such as '4 weeks'.",
            "step",
        )

    def __str__(self) -> str:
        return self.unit if self.count == 1 else f"{self.count:.12g} {self.unit}s"

    @property
    def dated(self) -> bool:
        return self.unit != "step"

    @property
    def ticks(self) -> float:
        """The usual length in seconds, or in undated steps."""
        if self.unit in _MONTHS:
            return self.count * _MONTHS[self.unit] * _YEAR_DAYS / 12 * 86_400
        return self.count * _SECONDS.get(self.unit, 1)

    @property
    def per_year(self) -> float | None:
        return _YEAR_DAYS * 86_400 / self.ticks if self.dated else None

    def describe(self, steps: float) -> str:
        """A number of these steps in words: 2.5 steps of four weeks are "10 weeks"."""
        length = steps * self.count
        return counted(
            length if float(length).is_integer() else float(f"{length:.{2 if length < 100 else 3}g}"), self.unit
        )

    def shift(self, times: Time, steps: ArrayLike) -> Time:
        """Move times by whole steps. Calendar steps count from the start of the month."""
        moves = np.asarray(steps) * self.count
        if self.unit in _MONTHS:
            months = (moves * _MONTHS[self.unit]).astype("timedelta64[M]")
            return (np.asarray(times).astype("datetime64[M]") + months).astype("datetime64[s]")
        return times + ((moves * _SECONDS[self.unit]).astype("timedelta64[s]") if self.dated else moves)

    def floor(self, time: Time) -> Time:
        """The start of the calendar unit that holds `time`; weeks start on Monday."""
        if not self.dated:
            return time
        if self.unit in _MONTHS:
            month = int(np.datetime64(time, "M").astype(np.int64))
            return np.datetime64(month - month % _MONTHS[self.unit], "M").astype("datetime64[s]")
        return time - (time - _MONDAY) % np.timedelta64(_SECONDS[self.unit], "s")


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Consecutive bins: bin i holds the times from ``edges[i]`` up to, but without, ``edges[i + 1]``.

    The first and last bins are cut short where the period does not fill them. `resolution` is the data's own step.
    """

    edges: Times
    step: Step
    resolution: Step

    @classmethod
    def covering(cls, start: Time, stop: Time, step: Step, resolution: Step, origin: Time = None) -> TimeAxis:
        """Cut the time from `start` up to `stop` into steps counted from `origin`, by default `start`."""
        origin = start if origin is None else origin
        slack = 0.5 if step.dated else step.ticks * 1e-9  # Dates are whole seconds.
        first = _steps_within(step, origin, float(ticks(start)) + slack) + 1
        last = _steps_within(step, origin, float(ticks(stop)) - slack)
        if (count := last - first + 2) > MOST_TIMES:
            raise SettingError(
                f"Steps of {step.describe(1)} cut this period into {count:,} times; the limit is {MOST_TIMES:,}. "
                "Choose a longer step or a shorter period.",
                "step",
            )
        inner = step.shift(origin, np.arange(first, last + 1))
        return cls(as_times(np.concatenate([[start], inner, [stop]])), step, resolution)

    def __len__(self) -> int:
        return self.edges.size - 1

    @property
    def dated(self) -> bool:
        return self.step.dated

    @property
    def starts(self) -> Times:
        return self.edges[:-1]

    @cached_property
    def ends(self) -> Times:
        """The last day of each bin, or its last hour or step where the data count in those."""
        if self.dated and self.resolution.ticks >= 86_400:
            return self.edges[1:] - np.timedelta64(1, "D")
        return self.resolution.shift(self.edges[1:], -1)

    @property
    def fullness(self) -> NDArray[np.float64]:
        """Each bin's length as a share of a whole step: 1, except for a first or last bin that is cut short."""
        share = np.ones(len(self))
        lengths = np.diff(ticks(self.edges))
        for index in (0, -1):
            whole = self.step.ticks
            if self.step.unit in _MONTHS:
                first = self.step.floor(self.starts[index])
                whole = float(ticks(self.step.shift(first, 1)) - ticks(first))
            share[index] = min(round(lengths[index] / whole, 9), 1.0)
        return share

    def locate(self, times: Time) -> NDArray[np.intp]:
        """The bin of each time, or -1 outside the axis."""
        edges, moments = ticks(self.edges), ticks(times) + self.resolution.ticks * 1e-9
        lengths = np.diff(edges)
        if self.dated and np.size(moments) > _MANY_TIMES and (lengths == lengths[0]).all():
            position = np.floor((moments - edges[0]) / lengths[0])
            return np.where((position >= 0) & (position < len(self)), position, -1).astype(np.intp)
        index = np.searchsorted(edges, moments, side="right") - 1
        return np.where(index < len(self), index, -1)

    def label(self, index: int) -> str:
        """A bin as people name it: "2005 Q2", "Mar 2005", "14 Mar 2005" or "step 12"."""
        return self._named(self.starts[[index]])[0]

    @cached_property
    def labels(self) -> list[str]:
        return self._named(self.starts)

    def _named(self, starts: Times) -> list[str]:
        if not self.dated:
            return [f"step {time_text(start)}" for start in starts]
        years, months = np.divmod(starts.astype("datetime64[M]").astype(np.int64) + 1970 * 12, 12)
        calendar = zip(years.tolist(), months.tolist(), strict=True)
        if self.step.unit == "year":
            return [str(year) for year, _ in calendar]
        if self.step.unit == "quarter":
            return [f"{year} Q{month // 3 + 1}" for year, month in calendar]
        names = [f"{_MONTH_NAMES[month]} {year}" for year, month in calendar]
        if self.step.unit in _MONTHS:
            return names
        clock = slice(-5, None) if self.resolution.ticks < 86_400 else slice(0)
        moments = np.datetime_as_string(starts, "m").tolist()
        return [f"{int(iso[-8:-6])} {name} {iso[clock]}".rstrip() for iso, name in zip(moments, names, strict=True)]

    def span_label(self, first: int, last: int) -> str:
        """Bins `first` to `last`, both included, as in "2002 Q4 to 2006 Q1"."""
        if self.step.unit in _MONTHS and self.step.count == 1:
            closing = self.label(last)
        else:
            fine = self.resolution if self.resolution.unit not in _MONTHS else Step(1, "day")
            closing = TimeAxis(self.ends[[last, last]], fine, self.resolution).label(0)
        return closing if closing == self.label(first) else f"{self.label(first)} to {closing}"


def _steps_within(step: Step, origin: Time, moment: float) -> int:
    """How many whole steps from `origin` end by `moment`, which is in ticks."""
    if step.unit not in _MONTHS:
        return max(int((moment - ticks(origin)) / step.ticks), 0)
    months = np.datetime64(math.floor(moment), "s").astype("datetime64[M]") - np.datetime64(origin, "M")
    return max(int(months.astype(np.int64) // (step.count * _MONTHS[step.unit])), 0)


def parse_period(text: str, resolution: Step, setting: str) -> tuple[Time, Time]:
    """The start of what `text` names and the time just past its end: "2005" is that whole year."""
    try:
        if not resolution.dated:
            if not np.isfinite(float(text)):
                raise ValueError
            return np.float64(text), np.float64(text) + resolution.ticks
        if not re.match(r"\d{4}($|-)", text.strip()):
            raise ValueError
        plain = text.strip().removesuffix(" 00:00:00").removesuffix("T00:00:00.000000000").removesuffix("Z")
        named = np.datetime64(re.sub(r"(?<=:\d\d)\.\d+", "", plain))  # Fine fractions of a second overflow.
        one_unit = np.array(1, dtype=f"timedelta64[{np.datetime_data(named.dtype)[0]}]")
        return named.astype("datetime64[s]"), (named + one_unit).astype("datetime64[s]")
    except ValueError:
        form = (
            "a date such as 2005, 2005-03 or 2005-03-01"
            if resolution.dated
            else "a step number: these data have no dates"
        )
        raise SettingError(f"{setting.replace('_', ' ').capitalize()} must be {form}; got {text!r}.", setting) from None


def infer_step(times: Times) -> Step:
    """The longest step that all these times fall on."""
    distinct = np.unique(times)
    if not is_dated(distinct):
        gaps = np.diff(distinct)
        if np.all(distinct == np.round(distinct)):
            return Step(float(np.gcd.reduce(gaps.astype(np.int64))) or 1.0, "step")
        return Step(float(f"{gaps.min():.9g}") if gaps.size else 1.0, "step")
    months = distinct.astype("datetime64[M]")
    if distinct.size > 1 and np.all(months.astype(distinct.dtype) == distinct):
        numbers = months.astype(np.int64)
        gap = int(np.gcd.reduce(np.diff(numbers)))
        unit = next(unit for unit in ("year", "quarter", "month") if not np.any(numbers % _MONTHS[unit]))
        return Step(gap // _MONTHS[unit], unit)
    gap = int(np.gcd.reduce(np.diff(distinct.astype("datetime64[s]").astype(np.int64)))) or 86_400
    unit = next(unit for unit in reversed(_SECONDS) if gap % _SECONDS[unit] == 0)
    return Step(gap // _SECONDS[unit], unit)

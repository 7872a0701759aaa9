"""From the time columns of a table to times on a regular step, within a study period."""

import re
import zoneinfo
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stmodels.data.time_axis import Step, Time, TimeAxis, Times, infer_step, parse_period, ticks, time_text
from stmodels.errors import AmbiguousInputError, InputError, SettingError
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import TEXT, Column, Table, combine_codes, first_rows, listing, matches
from stmodels.io.common.vocabulary import suggests
from stmodels.io.parsing.date_forms import CLOCK, full_year, month_number
from stmodels.io.parsing.dates import looks_like_dates, read_dates
from stmodels.io.parsing.typed_dates import iso_text
from stmodels.io.parsing.years import first_year, in_one_century, is_season, with_years_of_weeks, years_of_seasons

_PARTS = ("year", "quarter", "month", "week", "day", "hour", "minute")
_ROUND_STEPS = ("day", "6 hours", "hour", "30 minutes", "15 minutes", "10 minutes", "5 minutes", "minute", "second")


@dataclass(frozen=True)
class Period:
    """The study period: the starts of its first and last steps."""

    step: Step
    start: Time
    end: Time

    @property
    def stop(self) -> Time:
        return self.step.shift(self.end, 1)[()]

    @property
    def length(self) -> int:
        return round(float(ticks(self.end) - ticks(self.start)) / self.step.ticks) + 1

    def axis(self) -> TimeAxis:
        return TimeAxis.covering(self.start, self.stop, self.step, self.step)

    def holds(self, times: Times) -> NDArray[np.bool_]:
        return (times >= self.start) & (times < self.stop)

    def floor(self, times: Time) -> Time:
        """The start of the step, counted from this period's start, that holds each time."""
        if self.step.unit in ("month", "quarter", "year"):
            months = np.asarray(times).astype("datetime64[M]") - np.datetime64(self.start, "M")
            return self.step.shift(self.start, months.astype(np.int64) // round(12 / (self.step.per_year or 1)))
        return self.step.shift(self.start, np.floor((ticks(times) - ticks(self.start)) / self.step.ticks + 1e-9))


@dataclass(frozen=True)
class Moments:
    """`distinct[codes]` is the time of each row. Work on the few distinct times is far quicker than on the rows."""

    codes: NDArray[np.integer]
    distinct: Times

    @classmethod
    def of(cls, times: Times) -> "Moments":
        codes, bits = pd.factorize(times.view(np.int64) if times.dtype.kind == "M" else times, use_na_sentinel=False)
        return cls(codes, bits.view(times.dtype))

    def moved(self, times: Times) -> "Moments":
        """With a new time for each distinct one; those that become equal merge."""
        merged = Moments.of(times)
        return Moments(self.codes if len(merged.distinct) == len(times) else merged.codes[self.codes], merged.distinct)

    def by_row(self) -> Times:
        return self.distinct.take(self.codes)


def read_times(table: Table, names: Sequence[str], notes: Notes, sites: NDArray[Any] | None) -> tuple[Moments, str]:
    """The times, from one column or from parts such as year and week, and the unit in which they were written.

    `sites` tells repeated hours apart.
    """
    label, column = " and ".join(names), _joined(table, names, notes)
    dates = read_dates(column, label, notes)
    if np.isnan(dates.times).all():
        raise InputError(
            f"No time could be read from {label!r} in {table.name}, which has {listing(table[names[0]].texts, 3)}. "
            "Choose another time column, or write dates as 2021-03-01."
        )
    if (
        dates.unit in ("day", "month")
        and not any(matches(table[name].sample(60).texts, r".*\d{4}.*").any() for name in names)
        and "year" not in notes.used
    ):
        dates = replace(dates, times=in_one_century(dates.times, label, notes))
    if dates.unit != "day" or (dates.offsets is None and "time_zone" not in notes.given):
        return Moments(column.codes, dates.times).moved(dates.times), dates.unit
    offsets = None if dates.offsets is None else dates.offsets[column.codes]
    return Moments.of(_on_one_clock(dates.times[column.codes], offsets, sites, notes)), "day"


def _joined(table: Table, names: Sequence[str], notes: Notes) -> Column:
    """Write the parts of each time as one text."""
    parts: dict[str, str] = {}
    for name in names:
        clock = table[name].is_text and matches(table[name].texts[:50], CLOCK).mean() > 0.5
        named = [part for part in _PARTS if suggests(name, part) and part not in parts]
        if len(names) > 1 and is_season(table[name]):
            parts["season"] = name
            continue
        parts["hour" if clock else "date" if looks_like_dates(table[name]) or not named else named[0]] = name
    if "season" in parts and (within := next((part for part in ("week", "month") if part in parts), None)):
        name = parts["year"] = parts.pop("season")
        table = table.with_columns({name: years_of_seasons(table, name, parts[within], within, notes)})
    elif parts.keys() == {"year", "week"}:
        table = with_years_of_weeks(table, parts["year"], parts["week"], notes)
    year = _year_for(table, parts, notes)
    column = table[names[0]]
    if len(names) == 1 and is_season(column) and (len(column.levels) > 1 or re.search("(?i)son|year", names[0])):
        notes.correct(f"{names[0]!r} holds seasons or split years. Each is dated by its first year.")
        return column.relabel(column.levels.map(first_year))
    if len(names) == 1 and year is None:
        return table[names[0]]
    if len(parts) < len(names) or not (year or "year" in parts or ("date" in parts and "hour" in parts)):
        raise InputError(
            f"Cannot make one time from {listing(names)}. Give a date and an hour, or columns named for their parts "
            "(year with quarter, month, week or day)."
        )
    codes = table.groups(names)
    first = first_rows(codes)
    cells = {part: table[name].take(first).cells() for part, name in parts.items()}
    rows = [{"year": year or "", **{part: cells[part][row] for part in cells}} for row in range(len(first))]
    return Column(codes, pd.Series([_written(row) for row in rows], dtype=TEXT))


def _year_for(table: Table, parts: dict[str, str], notes: Notes) -> str | None:
    """The year of weeks or months that have none."""
    within_year = parts.keys() & {"week", "month", "quarter"}
    if parts.keys() & {"year", "date"} or not within_year or table.side:
        return None
    if table[parts[min(within_year)]].texts.str.contains(r"\d{3}").any():
        return None
    year = notes.given.get("year")
    if year is None and (mentioned := re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", " ".join([*table.titles, table.name]))):
        raise AmbiguousInputError(
            f"The times in {table.name} have no year, but its title mentions {listing(dict.fromkeys(mentioned))}. "
            "Which year do they belong to?",
            "year",
            (*dict.fromkeys(mentioned), "none"),
        )
    if year not in (None, "none") and not re.fullmatch(r"\d{4}", year):
        raise SettingError(f"The year must have four digits, or be 'none'; got {year!r}.", "year")
    notes.used |= set() if year is None else {"year"}
    return None if year == "none" else year


def _written(row: dict[str, str]) -> str:
    def number(part: str) -> int:
        text = row[part]
        return (part == "month" and month_number(text)) or int(re.findall(r"\d+", text)[0])

    try:
        if "date" in row:
            date = row["date"].removesuffix(" 00:00:00")
        elif "week" in row:
            date = f"{full_year(number('year'))}-W{number('week')}"
        elif "month" in row:
            year, month = full_year(number("year")), number("month")
            date = f"{year}-{month}-{number('day')}" if "day" in row else f"{year}M{month}"
        elif "quarter" in row:
            date = f"{full_year(number('year'))}Q{number('quarter')}"
        else:
            day = np.datetime64(str(full_year(number("year"))), "D") + np.timedelta64(number("day") - 1, "D")
            date = str(day) if str(day).startswith(str(full_year(number("year")))) else ""
        if "hour" not in row or ":" in row["hour"]:
            return f"{date} {row.get('hour', '')}".strip()
        hour, minute = divmod(number("hour"), 100) if len(row["hour"]) > 2 else (number("hour"), 0)
        return f"{date} {hour}:{number('minute') if 'minute' in row else minute:02d}"
    except (IndexError, KeyError, ValueError, OverflowError):
        return ""


def _on_one_clock(times: Times, offsets: NDArray[np.float64] | None, sites: NDArray[Any] | None, notes: Notes) -> Times:
    """Move clock times to their zone's standard time, so that hours stay consecutive when the clocks change."""
    known = ~np.isnat(times)
    if np.ptp(ticks(times[known]) % 86_400) == 0:  # daily data: the local date is what counts
        return times
    if "time_zone" in notes.given:
        local = _zone_offsets(times, sites, notes.given["time_zone"])
        offsets = local if offsets is None else np.where(np.isnan(offsets), local, offsets)
        times = np.where(np.isnan(offsets), np.datetime64("NaT", "s"), times)
    assert offsets is not None
    standard = np.nanmin(offsets)
    zone = f"UTC{'-' if standard < 0 else '+'}{abs(standard) // 3600:02.0f}:{abs(standard) % 3600 // 60:02.0f}"
    unstated = "; those that state no zone were taken to be in it" if np.isnan(offsets[~np.isnat(times)]).any() else ""
    notes.add(f"Clock times are given in {zone} all year{unstated}.")
    return times - np.nan_to_num(offsets - standard).astype("timedelta64[s]")


def _zone_offsets(times: Times, sites: NDArray[Any] | None, name: str) -> NDArray[np.float64]:
    if name not in zoneinfo.available_timezones():
        raise SettingError(f"There is no time zone {name!r}. Give a name such as Europe/Berlin.", "time_zone")
    first_of_two = ~pd.Index(combine_codes(times, *([] if sites is None else [sites]))).duplicated()
    zoned = pd.DatetimeIndex(times).tz_localize(name, ambiguous=first_of_two, nonexistent="NaT")
    return (times - zoned.tz_convert(None).to_numpy()) / np.timedelta64(1, "s")


def regular_times(times: Moments, unit: str, sites: NDArray[Any] | None, notes: Notes) -> tuple[Moments, Step]:
    """Find the data's own step, and move each time to the start of its step. Events have no `sites`."""
    distinct = np.sort(times.distinct)
    step = infer_step(distinct)
    if unit == "step":
        if sites is None and (distinct % 1).any():
            return times, Step(min(1.0, 10.0 ** np.floor(np.log10(np.ptp(distinct) / 20 or 1))), "step")
        return times, step if sites is not None else Step(1, "step")
    few = distinct.size < (4 if sites is not None else 10)
    if unit != "day":
        return times, Step(1, unit) if few or step.ticks < Step(1, unit).ticks else step
    seconds = ticks(distinct)
    if (seconds % 86_400).any():
        if sites is not None and step.ticks < 86_400 and np.ptp(seconds) / step.ticks < 5 * distinct.size:
            return times, step
        step = _round_step(times.by_row(), sites)
        times = times.moved(step.floor(times.distinct))
        notes.add(f"Clock times were rounded down to steps of {step.describe(1)}.")
        return regular_times(times, unit, sites, notes) if step.unit == "day" else (times, step)
    months = np.unique(distinct.astype("datetime64[M]"))
    spaced = distinct.size > 2 and np.diff(seconds).min() >= 28 * 86_400 and months.size == distinct.size
    same_day = np.ptp(pd.DatetimeIndex(distinct).day) <= 3
    if step.unit in ("day", "week") and spaced and same_day and str(step) != "4 weeks":
        gap = int(np.gcd.reduce(np.diff(months).astype(np.int64)))
        calendar = Step(1, "year" if gap % 12 == 0 else "quarter" if gap % 3 == 0 else "month")
        notes.add(f"Each date stands for the {calendar} that holds it.")
        times = times.moved(Period(calendar, calendar.floor(distinct[0]), None).floor(times.distinct))
        return times, infer_step(times.distinct)
    return times, Step(1, "day") if few and (sites is None or step.count > 1) else step


def _round_step(times: Times, sites: NDArray[Any] | None) -> Step:
    """For a series, about the usual gap between one site's readings; for events, at most a twentieth of the period."""
    wanted = float(np.ptp(ticks(times))) / 20
    if sites is not None:
        gaps = np.diff(np.unique(ticks(times[sites == np.bincount(sites).argmax()])))
        wanted = 1.2 * float(np.median(gaps)) if gaps.size else 86_400
    return next((step for step in map(Step.parse, _ROUND_STEPS) if step.ticks <= wanted), Step(1, "second"))


def study_period(times: Times, step: Step, notes: Notes) -> Period:
    """From the first time to the last, unless the options say otherwise."""
    times = np.unique(times)
    first = (
        times.min() if step.dated or (times % 1 == 0).all() else np.floor(times.min() / step.ticks + 1e-9) * step.ticks
    )
    grid = Period(step, first, first)
    start, end = first, grid.floor(times.max())[()]
    if text := notes.given.get("study_start"):
        wanted = parse_period(_typed(text, step, notes, "study_start"), step, "study_start")[0]
        start = grid.floor(wanted)[()]
        start = start if start == wanted else step.shift(start, 1)[()]
    if text := notes.given.get("study_end"):
        stop = parse_period(_typed(text, step, notes, "study_end"), step, "study_end")[1]
        end = grid.floor(stop)[()]
        end = step.shift(end, -1)[()] if end == stop else end
    period = Period(step, start, end)
    if not period.holds(times).any():
        raise SettingError(
            f"No row falls in the study period: they run from {time_text(times.min())} to {time_text(times.max())}.",
            "study_start" if "study_start" in notes.given else "study_end",
        )
    _warn_of_strays(times[period.holds(times)], step, notes)
    return period


def _typed(text: str, step: Step, notes: Notes, option: str) -> str:
    return iso_text(text, notes.options, option) if step.dated else text


def _warn_of_strays(distinct: Times, step: Step, notes: Notes) -> None:
    """A gap longer than the whole rest of the period is usually a mistyped year."""
    gaps = np.diff(ticks(distinct))
    if distinct.size > 5 and gaps.max() > max(gaps.sum() / 2, 10 * step.ticks):
        before, after = (time_text(time) for time in distinct[gaps.argmax() :][:2])
        notes.warn(
            f"There are no rows between {before} and {after}. If a date is mistyped, narrow the study period.",
            times=(step.shift(distinct[gaps.argmax()], 2), step.shift(distinct[gaps.argmax() + 1], -2)),
        )


def coarser_period(period: Period, notes: Notes) -> Period:
    """The study period in steps of the `time_step` option. Weeks start on Monday unless the data have their own."""
    step = Step.parse(notes.given.get("time_step", period.step))
    if step == period.step:
        return period
    calendar = step.unit in ("month", "quarter", "year")
    if (
        step.dated != period.step.dated
        or step.ticks < period.step.ticks
        or (not calendar and round(step.ticks / period.step.ticks, 6) % 1)
    ):
        raise SettingError(
            f"The data come in steps of {period.step.describe(1)}, which cannot be gathered into steps of "
            f"{step.describe(1)}. Choose a multiple.",
            "time_step",
        )
    if step.dated and period.step.ticks < 86_400 <= step.ticks:
        first, last = ticks([period.start, period.end]) % 86_400
        if first == period.step.ticks and not last:
            notes.warn(
                "The times run from just after midnight up to midnight, so each may end its interval. Midnight then "
                "belongs to the day before, but counts for the next. Write it as 24:00 of the day before."
            )
    own_grid = not calendar and (step.unit == period.step.unit or "study_start" in notes.given)
    start = period.start if own_grid else step.floor(period.start)
    notes.add(f"Steps of {period.step.describe(1)} were gathered into steps of {step.describe(1)}.")
    return Period(step, start, Period(step, start, start).floor(period.end)[()])

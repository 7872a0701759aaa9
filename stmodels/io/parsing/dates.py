"""A column of times, read under one convention for all its rows."""

import datetime
import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from epiweeks import Week
from numpy.typing import NDArray

from stmodels.errors import AmbiguousInputError, InputError, Remedy
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Column, listing
from stmodels.io.common.vocabulary import suggests
from stmodels.io.parsing.date_forms import DATE_CLOCK_ZONE, Form, clock_seconds, date_form, full_year, zone_seconds

Seconds = NDArray[np.float64]

_DAY = 86_400
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25_569
_COMPACT_STAMP = (r"^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)", r"\1-\2-\3T\4:\5:\6")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_UNITS = {"day": "day", "open": "day", "week": "week", "month": "month", "quarter": "quarter"}


@dataclass(frozen=True)
class Dates:
    """One time per level of a column (NaT or NaN where there is none), and the calendar unit they were written in.

    `offsets` are the seconds ahead of UTC that they state, if they state any.
    """

    times: NDArray[Any]
    unit: str
    offsets: Seconds | None = None


def looks_like_dates(column: Column) -> bool:
    """Whether most filled cells are dates in some form other than a plain number."""
    if not column.is_text:
        return False
    texts = [text for text in column.sample(60).levels.tolist() if text]
    forms = [_form_of(text) for text in texts if re.search(r"\d", text)]
    dated = sum(map(_plausible, forms))
    serial = sum(form is not None and form.kind == "number" and 10_000 < form.first < 80_000 for form in forms)
    return dated > 0 and dated + serial >= 0.6 * len(forms) and len(forms) >= 0.3 * len(texts)


def is_date(text: str) -> bool:
    """Whether one text is a date in some form other than a plain number."""
    return _plausible(_form_of(text))


@lru_cache(maxsize=1024)
def _form_of(text: str) -> Form | None:
    parts = re.match(DATE_CLOCK_ZONE, re.sub(*_COMPACT_STAMP, text)) if len(text) < 80 else None
    return date_form(parts["date"]) if parts else None


def read_dates(column: Column, name: str, notes: Notes) -> Dates:
    """Parse a column of dates, clock times, weeks, months, years or step numbers."""
    if not column.is_text:
        return _as_dates(*_from_numbers(column.levels.to_numpy(float), name, notes))
    if len(column.levels) > 50:  # the fast way, if all are ISO dates or all are numbers
        for kind in (pa.timestamp("s"), *[pa.float64()] * (len(column.levels) > 5000)):
            try:
                parsed = pc.cast(pa.array(column.levels), kind).to_numpy(zero_copy_only=False).astype(float)
            except pa.ArrowInvalid:
                continue
            return _as_dates(*(_from_numbers(parsed, name, notes) if kind == pa.float64() else (parsed, "day")))
    days, clocks, zones = (Column.from_arrow(part) for part in _split(column.levels))
    weights = np.bincount(days.codes[column.codes], minlength=len(days.levels))
    seconds, unit = _from_texts(days.levels.tolist(), weights, name, notes)
    seconds = seconds[days.codes] + _clock_starts(clocks.levels.tolist(), name, notes)[clocks.codes]
    offsets = np.array([zone_seconds(text) for text in zones.levels])[zones.codes]
    dates = _as_dates(seconds, unit)
    return dates if np.isnan(offsets).all() else Dates(dates.times, unit, offsets)


def _clock_starts(texts: list[str], name: str, notes: Notes) -> Seconds:
    """A day that runs up to 24:00, and has no 0:00, stamps each reading with the end of its interval."""
    seconds = np.array([clock_seconds(text) for text in texts])
    shown = np.unique(seconds[np.isfinite(seconds) & (np.array(texts) != "")])
    if not shown.size or shown[-1] < _DAY or shown[0] == 0 or (np.diff(shown, prepend=0) % shown[0]).any():
        return seconds
    notes.correct(f"Clock times in {name!r} run up to 24:00, so each ends its interval. It is dated by its start.")
    return np.maximum(seconds - shown[0], 0)


def _split(texts: pd.Series) -> list[pa.Array]:
    cells = pc.replace_substring_regex(pa.array(texts), *_COMPACT_STAMP)
    parts = pc.extract_regex(cells, DATE_CLOCK_ZONE)
    return [pc.fill_null(pc.struct_field(parts, field), "") for field in ("date", "clock", "zone")]


def _plausible(form: Form | None) -> bool:
    if form is None or form.kind == "number":
        return False
    if form.kind == "open":
        return any(np.isfinite(_ordered(form, order)) for order in _ORDERS)
    return 1500 <= form.first <= 2300 and form.second <= 53


def _as_dates(seconds: Seconds, unit: str) -> Dates:
    if unit == "step":
        return Dates(seconds, unit)
    known = np.abs(seconds) < 2e11
    times = np.where(known, np.round(seconds), 0).astype(np.int64).astype("datetime64[s]")
    times[~known] = np.datetime64("NaT", "s")
    return Dates(times, unit)


def _from_texts(texts: list[str], weights: NDArray[np.intp], name: str, notes: Notes) -> tuple[Seconds, str]:
    """The form of most rows decides the unit. A cell in a coarser or finer form is unreadable, not guessed at."""
    forms = [date_form(text) for text in texts]
    pairs = [form.second for form in forms if form and form.kind == "pair"]
    weekly = suggests(name, "week") or sum(12 < part <= 53 for part in pairs) > 0.1 * len(pairs)
    pair_kind: Any = "week" if weekly else "quarter" if suggests(name, "quarter") and max(pairs or [9]) < 5 else "month"
    forms = [Form(pair_kind, form.first, form.second, 0) if form and form.kind == "pair" else form for form in forms]
    numbers = np.array([form.first if form and form.kind == "number" else np.nan for form in forms])
    votes: Counter[str] = Counter()
    for form, weight in zip(forms, weights, strict=True):
        if form and form.kind != "number":
            votes[_UNITS[form.kind]] += weight
    as_days = np.where((numbers > 10_000) & (numbers < 80_000), _from_serial(numbers), _from_digits(numbers, 8))
    if not votes or votes.total() < weights[np.isfinite(numbers) & np.isnan(as_days)].sum():
        return _from_numbers(numbers, name, notes)

    unit = votes.most_common(1)[0][0]
    forms = [form if form and _UNITS.get(form.kind) == unit else None for form in forms]
    if unit == "week":
        return _from_weeks(forms, name, notes), "day" if any(form and form.third for form in forms) else "week"
    if unit != "day":
        months = 3 if unit == "quarter" else 1
        return np.array([_day(f.first, (f.second - 1) * months + 1, 1) if f else np.nan for f in forms]), unit
    order = _choose_order(forms, texts, name, notes)
    if (np.isfinite(as_days) & (numbers < 80_000)).any():
        notes.add(f"Numbers among the dates in {name!r} were read as spreadsheet dates.")
    seconds = np.array([_ordered(form, order if form.kind == "open" else "ymd") if form else np.nan for form in forms])
    return np.where(np.isnan(seconds), as_days, seconds), unit


def _day(year: float, month: float, day: float) -> float:
    try:
        return float((datetime.date(int(year), int(month), int(day)).toordinal() - _EPOCH) * _DAY)
    except (ValueError, OverflowError):
        return np.nan


def _ordered(form: Form, order: str) -> float:
    parts = dict(zip(order, form[1:], strict=True))
    return _day(full_year(int(parts["y"])), parts["m"], parts["d"])


def _choose_order(forms: list[Form | None], texts: list[str], name: str, notes: Notes) -> str:
    """The order under which most dates exist. If another reads some row that it cannot, or all rows too, ask."""
    open_forms = [(form, text) for form, text in zip(forms, texts, strict=True) if form and form.kind == "open"]
    if not open_forms:
        return "ymd"
    if "date_order" in notes.given:
        return str(notes.given["date_order"])
    readings = {order: np.array([_ordered(form, order) for form, _ in open_forms]) for order in _ORDERS}
    # 13/04/21 could always be in 2013: year first is a rival only if it makes the period no longer.
    spans = {order: np.ptp(seconds) for order, seconds in readings.items() if np.isfinite(seconds).all()}
    if "ymd" not in spans or any(spans.get(order, np.inf) < spans["ymd"] for order in ("dmy", "mdy")):
        del readings["ymd"]
    possible = {order: np.isfinite(seconds) for order, seconds in readings.items()}
    best = max(possible, key=lambda order: possible[order].sum())
    if not possible[best].any():  # impossible in any order: the rows will be reported
        return best
    rivals = [
        order
        for order in readings
        if not np.array_equal(readings[order], readings[best], equal_nan=True)
        and (possible[order].sum() == possible[best].sum() or (possible[order] & ~possible[best]).any())
    ]
    if rivals and notes.implied.get("date_order") in (best, *rivals):
        order = notes.implied["date_order"]
        notes.add(f"Dates in {name!r} were read {_ORDERS[order]}, as the format has them.", date_order=order)
        return str(order)
    if rivals:
        differs = ~np.isclose(readings[rivals[0]], readings[best], rtol=0, equal_nan=True)
        example = open_forms[int(differs.argmax())][1]
        choices = sorted([best, *rivals])
        raise AmbiguousInputError(
            f"The dates in {name!r}, such as {example!r}, do not settle on one order. "
            f"Are they {' or '.join(f'{_ORDERS[order]} ({order})' for order in choices)}?",
            "date_order",
            choices,
        )
    notes.add(f"Dates in {name!r} were read {_ORDERS[best]}, the only order that fits.", date_order=best)
    return best


def _from_weeks(forms: list[Form | None], name: str, notes: Notes) -> Seconds:
    def start(form: Form | None, system: str) -> float:
        try:
            first = Week(int(form.first), form.second, system).startdate() if form else None
        except ValueError:
            return np.nan
        return (first.toordinal() - _EPOCH + max(form.third - 1, 0)) * _DAY if form and first else np.nan

    starts = {"iso": np.array([start(f, "iso") for f in forms]), "mmwr": np.array([start(f, "cdc") for f in forms])}
    only_iso = (np.isfinite(starts["iso"]) & np.isnan(starts["mmwr"])).any()
    only_mmwr = (np.isfinite(starts["mmwr"]) & np.isnan(starts["iso"])).any()
    if system := notes.given.get("weeks"):
        notes.used.add("weeks")
        if only_mmwr if system == "iso" else only_iso:
            other = "mmwr" if system == "iso" else "iso"
            notes.warn(
                f"{name!r} has a week 53 that {system.upper()} weeks lack, but {other.upper()} weeks have. "
                f"Set weeks to {other} (--weeks {other}) to keep its rows.",
                remedy=Remedy(f"Read {other.upper()} weeks", {"weeks": other}),
            )
        return starts[system]
    if only_iso and only_mmwr:
        message = f"{name!r} has a week 53 that only ISO has, and another that only MMWR has. Which weeks are meant?"
        raise AmbiguousInputError(message, "weeks", ("iso", "mmwr"))
    if only_mmwr or (not only_iso and re.search("mmwr|cdc", name.lower())):
        why = "a week 53 exists only in that system" if only_mmwr else "the column is named so"
        notes.add(f"Weeks were read as MMWR weeks, which start on Sunday: {why}.", weeks="mmwr")
        return starts["mmwr"]
    why = "a week 53 exists only in that system" if only_iso else "assumed; set weeks to mmwr if they start on Sunday"
    notes.add(f"Weeks were read as ISO weeks, which start on Monday ({why}).", weeks="iso")
    return starts["iso"]


def _from_serial(numbers: Seconds) -> Seconds:
    return (numbers - _SPREADSHEET_EPOCH) * _DAY


def _from_digits(numbers: Seconds, length: int) -> Seconds:
    """Numbers such as 20210301, or 2021030112 with an hour."""
    seconds = np.full(len(numbers), np.nan)
    for index in np.flatnonzero((numbers >= 15 * 10.0 ** (length - 2)) & (numbers < 23 * 10.0 ** (length - 2))):
        text = str(int(numbers[index])).ljust(14, "0")
        day = _day(int(text[:4]), int(text[4:6]), int(text[6:8]) if length > 6 else 1)
        seconds[index] = day + clock_seconds(f"{text[8:10]}:{text[10:12]}:{text[12:]}")
    return seconds


def _from_numbers(numbers: Seconds, name: str, notes: Notes) -> tuple[Seconds, str]:
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    known = numbers[np.isfinite(numbers)]
    if known.size == 0:
        raise InputError(f"Column {name!r} holds no dates. Choose another time column, or write them as 2021-03-01.")

    def mostly(rows: NDArray[np.bool_]) -> bool:
        return bool(rows.sum() > 0.6 * known.size)

    def within(low: float, high: float) -> bool:
        return mostly((numbers >= low) & (numbers < high))

    meaning = notes.given.get("time_numbers")
    if meaning is None:
        if within(150_001, 230_000) and mostly((numbers % 100 >= 1) & (numbers % 100 <= 53)):
            texts = [f"{number // 100:.0f}-{number % 100:.0f}" for number in numbers]
            return _from_texts(texts, np.ones(len(texts), dtype=np.intp), name, notes)
        for length in (8, 10, 12, 14):
            if mostly(np.isfinite(_from_digits(known[:500], length))[np.arange(known.size) % 500]):
                seconds = _from_digits(numbers, length)
                if length == 10 and (hours := np.unique(known % 100).astype(int))[-1] == 24:
                    seconds += _clock_starts([f"{hour}:00" for hour in hours], name, notes)[-1] - _DAY
                return seconds, "day"
        counter = suggests(name, "day", "week") or name.lower() in ("step", "hour")
        if within(1500, 2300) and not counter and (suggests(name, "year") or known.min() >= 1000):
            meaning = "years"
        elif (
            within(10_000, 80_000) and known.min() >= (1 if suggests(name, "date") else 1000) and np.ptp(known) < 50_000
        ):
            meaning = "excel"
        else:
            meaning = "unix" if within(3e8, 5e9) or within(3e11, 5e12) else "steps"
        said = {"years": "years", "excel": "spreadsheet dates", "unix": "Unix times", "steps": "undated steps"}[meaning]
        notes.add(f"Numbers in {name!r}, such as {listing([f'{known[0]:.14g}'])}, were read as {said}.")
    if meaning == "steps":
        return numbers, "step"
    if meaning != "years":
        return _from_serial(numbers) if meaning == "excel" else numbers / (1000 if within(3e11, 5e12) else 1), "day"
    years = np.where(numbers >= 1000, numbers, np.nan)
    if np.allclose(known * 12, np.round(known * 12), rtol=0, atol=0.07):
        months = np.round(years * 12)
        return np.array([_day(month // 12, month % 12 + 1, 1) for month in months]), "month" if (
            known % 1
        ).any() else "year"
    return np.array([_day(year, 1, 1) for year in years]) + np.floor(years % 1 * 365) * _DAY, "day"

"""Years that are not what their cells say: seasons, calendar years beside weeks, and years of two digits."""

import datetime
import re
from itertools import pairwise

import numpy as np
import pandas as pd

from stmodels.data.time_axis import Times
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Column, Table, first_rows, run_starts
from stmodels.io.parsing.date_forms import full_year, month_number

_SEASON = r"\D*(\d{4}|\d\d) ?[-/–_] ?(\d{4}|\d\d)\D*"
_USUAL_START = {"week": 40, "month": 7}


def is_season(column: Column) -> bool:
    """Whether every filled cell names two years in a row, as 2018-19 and 2018/2019 do."""
    if not column.is_text or len(column.levels) > 300:
        return False
    found = [re.fullmatch(_SEASON, text) for text in column.levels if text]
    return bool(found) and all(years and (int(years[2]) - int(years[1])) % 100 == 1 for years in found)


def first_year(season: str) -> str:
    years = re.fullmatch(_SEASON, season)
    return str(full_year(int(years[1]))) if years else ""


def _numbers(column: Column, part: str) -> np.ndarray:
    digits = [re.search(r"\d{1,4}", text) for text in column.texts]
    named = [part == "month" and month_number(text) for text in column.texts]
    return np.array([name or (int(found[0]) if found else -1) for name, found in zip(named, digits, strict=True)])[
        column.codes
    ]


def years_of_seasons(table: Table, season: str, within: str, part: str, notes: Notes) -> Column:
    """The calendar year of each row. The order of the rows, or a gap, tells with which week or month seasons start."""
    first = first_rows(pd.factorize(table.groups([season, within]))[0])
    years, numbers = _numbers(table[season], "year"), _numbers(table[within], part)
    starts = []
    for year in np.unique(years[first]):
        own = numbers[first][years[first] == year]
        falls = np.count_nonzero(np.diff(own) < 0)
        own = own[::-1] if own.size > 3 and falls == own.size - 2 else own
        starts += [own[0]] * int(np.count_nonzero(np.diff(own) < 0) == 1 and own[-1] < own[0])
    gaps = [
        (after - before, after) for before, after in pairwise(np.unique(numbers[numbers > 0])) if after - before > 3
    ]
    start = min(starts) if starts else max(gaps)[1] if gaps else _USUAL_START[part]
    notes.correct(
        f"{season!r} holds seasons, taken to start with {part} {start}; lower {part}s are in their second year.",
        sure=bool(starts or gaps),
    )
    full = np.where(years < 100, years + np.where(years < 50, 2000, 1900), years)
    return Column.from_values(np.where(years < 0, np.nan, full + (numbers < start)))


def with_years_of_weeks(table: Table, year: str, week: str, notes: Notes) -> Table:
    """Around New Year the calendar year is not the week's own: 1 January 2022 lies in week 52 of 2021."""
    years, weeks = _numbers(table[year], "year"), _numbers(table[week], "week")
    starts = run_starts(years, weeks)
    runs = list(zip(years[starts].tolist(), weeks[starts].tolist(), strict=True))
    present, moved = set(runs), list(runs)
    for index in np.flatnonzero(np.isin(weeks[starts], (0, 1, 52, 53)) & (years[starts] > 0)):
        (own, number), before, after = runs[index], runs[index - 1], runs[(index + 1) % len(runs)]
        opening = datetime.date(full_year(own), 1, 1).isocalendar()
        if number == 0 and (own, 1) in present:
            moved[index] = (opening.year, opening.week)
        elif number == opening.week > 1:
            between = before[0] == own - 1 and before[1] > 50 and after == (own, 1)
            alone = (own, 1) in present and not any((own, late) in present for late in range(27, 52))
            if between or (alone and ((own - 1, 51) in present or (own - 1, 52) in present)):
                moved[index] = (own - 1, number)
        elif number == 1 and datetime.date(full_year(own), 12, 31).isocalendar().week == 1:
            between = before == (own, 52) and after in ((own + 1, 1), (own + 1, 2))
            alone = (own, 52) in present and not any((own, early) in present for early in range(2, 27))
            if between or (alone and ((own + 1, 1) in present or (own + 1, 2) in present)):
                moved[index] = (own + 1, 1)
    if moved == runs:
        return table
    old, new = next(pair for pair in zip(runs, moved, strict=True) if pair[0] != pair[1])
    notes.correct(
        f"{year!r} seems to be the calendar year, so days around New Year were moved to their week's own year: "
        f"week {old[1]} of {old[0]} is read as week {new[1]} of {new[0]}.",
        sure=False,
    )
    cells = np.repeat(np.where(np.array(moved) < 0, np.nan, moved), np.diff(starts, append=len(table)), axis=0)
    return table.with_columns({year: Column.from_values(cells[:, 0]), week: Column.from_values(cells[:, 1])})


def in_one_century(times: Times, label: str, notes: Notes) -> Times:
    """Dates of two-digit years, read as 1950 to 2049, with those moved back that would tear the record apart."""
    months = times.astype("datetime64[M]")
    years = np.unique(months[~np.isnat(months)].astype("datetime64[Y]").astype(int)) + 1970
    gaps = np.diff(years)
    if gaps.size and gaps.max() > years[0] + 100 - years[-1] and years[gaps.argmax() + 1] >= 2000:
        late = months >= np.datetime64(str(years[gaps.argmax() + 1]))
        notes.correct(f"Two-digit years in {label!r} were read from {years[gaps.argmax() + 1] - 100} on, as one run.")
        return np.where(late, (months - np.timedelta64(1200, "M")).astype(times.dtype) + (times - months), times)
    said = f"Two-digit years in {label!r} were taken to lie between 1950 and 2049."
    if years[-1] > datetime.date.today().year + 1:
        notes.warn(f"{said} Some are then in the future; if they are not meant to be, write four digits.")
    else:
        notes.add(said)
    return times

"""Wide tables, with times or sites across the columns, turned into one row per value."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from stmodels.errors import InputError
from stmodels.io.common.limits import check_limit
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import TEXT, Column, Table, listing, matches
from stmodels.io.common.vocabulary import TOTAL, WORDS, fold, is_quantity, plain, suggests, words_of
from stmodels.io.parsing.date_forms import month_number
from stmodels.io.parsing.dates import is_date, looks_like_dates
from stmodels.io.parsing.keys import match_keys
from stmodels.io.parsing.numbers import Cell, guess_numbers, is_numeric
from stmodels.io.roles.columns import coordinate_columns
from stmodels.io.roles.time_columns import time_columns
from stmodels.wording import counted

_WKT_POINT = r"(?:POINT|Point) ?Z? ?\( ?(-?[\d.]+) (-?[\d.]+)[^)]*\)"
_DEGREE_PAIR = r"\(?(-?\d{1,3}\.\d+), ?(-?\d{1,3}\.\d+)\)?"
_CALENDAR = ("year", "quarter", "month", "week", "day", "hour")


def to_long(table: Table, places: Table | None, notes: Notes) -> Table:
    """Leave a long table as it is. `places` are the shapes or coordinates whose keys the headers may be."""
    given = {} if table.side else notes.given
    layout = given.get("layout", "sites" if "site_columns" in given else table.roles.get("layout"))
    if layout == "long" or given.get("time") == ["none"]:
        return table
    try:
        times = table.find_all(given["time"]) if "time" in given else time_columns(table)
    except InputError:  # the name may be that of the column which the headers will become
        times = []
    value_named = layout is None and table.lookup(given.get("value", "")) is not None
    by_site = layout == "sites" or (
        layout is None and bool(times) and "site" not in given and not table.side and _one_row_per_time(table, times)
    )
    if not by_site and not value_named:
        unit, groups = _time_headers(table, bare_numbers=layout == "times" or not times)
        across = sum(map(len, groups.values()))
        if across >= 2 and (
            layout or not times or (unit in _CALENDAR[1:] and across >= 3) or across > len(table.columns) / 2
        ):
            return _melt_times(table, unit, groups, notes)
        if layout:
            raise InputError(
                f"The headers of {table.name} are not times: {listing(table.columns)}. Choose another layout."
            )
    if table.side or value_named or not times:
        return table
    if by_site:
        return _melt_sites(table, times, _site_headers(table, times, places, notes), notes)
    return table


def split_positions(table: Table, notes: Notes) -> Table:
    """Give two columns to positions written in one, as ``POINT (x y)`` or ``(latitude, longitude)``."""
    if coordinate_columns(table):
        return table
    for name, column in table.columns.items():
        for pattern in (_WKT_POINT, _DEGREE_PAIR) if column.is_text else ():
            if matches(column.sample(60).levels, pattern).mean() > 0.6:
                parts = column.levels.str.extract(pattern).fillna("")
                wkt = pattern == _WKT_POINT
                names = ("lon", "lat") if wkt or words_of(name)[:1] in (("lon",), ("lng",)) else ("lat", "lon")
                if wkt and (pd.to_numeric(parts[1], errors="coerce").abs() > 90).any():
                    names = ("x", "y")
                notes.add(f"{name!r} in {table.name} was split into {names[0]} and {names[1]}.")
                columns = {key: other for key, other in table.columns.items() if key != name}
                return replace(table, columns=columns | {names[i]: column.relabel(parts[i]) for i in (0, 1)})
    return table


def _time_headers(table: Table, bare_numbers: bool) -> tuple[str, dict[str, dict[str, str]]]:
    """The unit of the times in the headers, and for each prefix (as in cases_2019) its headers and their times."""
    found: dict[str, dict[str, dict[str, str]]] = defaultdict(lambda: defaultdict(dict))
    for name in table.columns:
        prefix, rest = re.fullmatch(r"(\D*)(.*)", name, re.DOTALL).groups()  # type: ignore[union-attr]
        prefix = prefix.strip(" _.-")
        unit = next((unit for unit in _CALENDAR if suggests(prefix, unit) or plain(prefix) == unit[0]), None)
        if is_date(name):
            found["date"][""][name] = name
        elif re.fullmatch(r"(?:1[5-9]|20)\d\d(?:\d{2}|\d{4})?|[34]\d{4}", rest) or is_date(rest):
            found["date"]["" if prefix == "X" or unit else prefix][name] = rest
        elif not rest and month_number(name):
            found["month"][""][name] = str(month_number(name))
        elif rest.isdecimal() and (unit or (bare_numbers and plain(prefix) in ("", "t", "x", "time", "step"))):
            found[unit or "step"][""][name] = rest
    if not found:
        return "", {}
    unit = max(found, key=lambda unit: max(map(len, found[unit].values())))
    longest = max(found[unit].values(), key=len)
    return unit, {
        prefix: group for prefix, group in found[unit].items() if list(group.values()) == list(longest.values())
    }


def _melt_times(table: Table, unit: str, groups: dict[str, dict[str, str]], notes: Notes) -> Table:
    headers = [name for group in groups.values() for name in group]
    empty = np.all(
        [table[name].blank | (guess_numbers(table[name]).cells == Cell.UNREADABLE) for name in headers], axis=0
    )
    if empty.all():
        raise InputError(f"The columns {listing(headers, 3)} of {table.name} hold no numbers. Choose another layout.")
    zeros = _blank_means_zero(table, headers, notes)
    empty &= ~np.all([table[name].blank for name in headers], axis=0) if zeros else True
    notes.leave_out(table, empty, "with no value at any time")
    table = table.take(~empty)
    totals = [name for name in table.columns if name not in headers and _names_total(name)]
    if totals:
        notes.add(f"Skipped in {table.name}: the total column {listing(totals)}.")
    kept = [name for name in table.columns if name not in headers and name not in totals]
    labels = list(next(iter(groups.values())).values())
    values = {prefix or "value": list(group) for prefix, group in groups.items()}
    long, time = _melt(table, kept, values, unit, labels)
    first = next(iter(values.values()))
    notes.add(f"Times run across the columns of {table.name}, from {first[0]!r} to {first[-1]!r}.")
    coarser = (
        [name for part in _CALENDAR[: _CALENDAR.index(unit)] for name in kept if suggests(name, part)]
        if unit in _CALENDAR
        else []
    )
    dated = [name for name in kept if unit == "hour" and looks_like_dates(table[name])][:1]
    roles = {"time": [*(dated or coarser), time], "across": "times", **zeros}
    if len(values) == 1:
        roles["value"] = list(long.columns)[-1]
    return replace(long, roles=table.roles | roles)


def _blank_means_zero(table: Table, headers: list[str], notes: Notes) -> dict[str, str]:
    """The role that says so, for a cross-table of small whole numbers that has blanks but never a 0."""
    if table.side or not any(table[name].blank.any() for name in headers):
        return {}
    values = guess_numbers(stack([table[name] for name in headers])).values
    known = values[~np.isnan(values)]
    sparse = known.size and 0 < known.min() <= 2 and not (known % 1).any()
    return {"absent": "zero"} if notes.given.get("absent", "zero" if sparse else "") == "zero" else {}


def _names_total(name: str) -> bool:
    return any(re.fullmatch(f"{TOTAL}|sum|all", word) for word in words_of(name))


def _one_row_per_time(table: Table, times: list[str]) -> bool:
    """A table with no position and no column of sites, in which times do not repeat."""
    others = [name for name in table.columns if name not in times and not table[name].blank.all()]
    if coordinate_columns(table) or table.groups(times).max() + 1 < 0.9 * len(table):
        return False
    numeric = [name for name in others if is_numeric(table[name])]
    labelled = any(fold(name) in WORDS["region"] | WORDS["station"] | WORDS["place"] for name in others)
    quantities = sum(suggests(name, "count", "value", "rate", "population") or is_quantity(name) for name in numeric)
    if len({table.units[name] for name in numeric if name in table.units}) > 1:  # sites would share their unit
        return False
    enough = len(numeric) >= 2 and len(numeric) > 2 * (len(others) - len(numeric))
    if not enough or labelled or quantities > len(numeric) / 2:
        return False
    # No site is called "cases", though their total may be.
    return not any(fold(name) in WORDS["count"] for name in numeric) or bool(_parts_of_total(table, numeric))


def _site_headers(table: Table, times: list[str], places: Table | None, notes: Notes) -> list[str]:
    if "site_columns" in notes.given:
        return table.find_all(notes.given["site_columns"])
    others = [name for name in table.columns if name not in times]
    numeric = [name for name in others if is_numeric(table[name]) or table[name].blank.all()]
    numeric = [name for name in numeric if not re.fullmatch(r"column \d+", name) and not _is_row_label(table, name)]
    keyed = (
        0
        if places is None
        else max(((match_keys(numeric, key.texts) >= 0).sum() for key in places.columns.values()), default=0)
    )
    chosen = [name for name in numeric if not _names_total(name)]
    if keyed < len(chosen):
        chosen = _parts_of_total(table, numeric) or chosen
    if not chosen:
        raise InputError(f"{table.name} has no numeric columns to take as sites. Choose another layout.")
    if skipped := [name for name in others if name not in chosen]:
        notes.add(f"Not taken as sites: the columns {listing(skipped, 8)}. Set the site columns to change that.")
    return chosen


def _is_row_label(table: Table, name: str) -> bool:
    if fold(name) in ("id", "no", "nr", "index", "row") or name.startswith("Unnamed"):
        return bool((np.diff(guess_numbers(table[name]).values) == 1).all())
    return fold(name) in _CALENDAR


def _parts_of_total(table: Table, numeric: list[str]) -> list[str]:
    """The run of neighbouring columns that adds up to another column in every row, if there is one."""
    values = np.nan_to_num(np.column_stack([guess_numbers(table[name]).values for name in numeric]))
    sums = values.sum(axis=0)
    for total in dict.fromkeys([*(i for i, name in enumerate(numeric) if _names_total(name)), int(sums.argmax())]):
        others = np.delete(np.arange(len(numeric)), total)
        running = np.concatenate([[0], np.cumsum(sums[others])])
        for first in range(min(len(others), 20)):
            for stop in np.flatnonzero(np.isclose(running - running[first], sums[total], rtol=1e-9))[::-1]:
                run = others[first:stop]
                enough = (sums[run] > 0).sum() >= (2 if _names_total(numeric[total]) else 3)
                if enough and np.allclose(values[:, run].sum(axis=1), values[:, total]):
                    return [numeric[index] for index in run]
    return []


def _melt_sites(table: Table, times: list[str], headers: list[str], notes: Notes) -> Table:
    long, site = _melt(table, times, {"value": headers}, "location", headers)
    notes.add(f"Sites run across the columns of {table.name}: {counted(len(headers), 'site')}, {listing(headers, 3)}.")
    roles = {"time": times, "site": [site], "value": list(long.columns)[-1], "across": "sites"}
    return replace(
        long, roles=roles | {"renamed": table.roles.get("renamed", {})} | _blank_means_zero(table, headers, notes)
    )


def _melt(
    table: Table, kept: list[str], values: dict[str, list[str]], name: str, labels: list[str]
) -> tuple[Table, str]:
    """Stack columns; also return the name given to the new column of `labels`."""
    check_limit("rows", len(table) * len(labels), f"{table.name}, with one row per value,")
    columns = {key: Column(np.tile(table[key].codes, len(labels)), table[key].levels) for key in kept}
    name = f"{name} (from headers)" if name in columns else name
    columns[name] = Column(np.repeat(np.arange(len(labels)), len(table)), pd.Series(labels, dtype=TEXT)).relabel(labels)
    for key, headers in values.items():
        columns[f"{key} (from cells)" if key in columns else key] = stack([table[header] for header in headers])
    shared = {key: {table.units.get(header, "") for header in headers} for key, headers in values.items()}
    units = table.units | {key: found.pop() for key, found in shared.items() if len(found) == 1}
    return replace(table, columns=columns, rows=np.tile(table.rows, len(labels)), units=units), name


def stack(columns: list[Column]) -> Column:
    """Columns end to end."""
    as_text = any(column.is_text for column in columns)
    levels = pd.concat([column.texts if as_text else column.levels for column in columns], ignore_index=True)
    offsets = np.cumsum([0, *(len(column.levels) for column in columns)])
    codes = np.concatenate([column.codes + offset for column, offset in zip(columns, offsets, strict=False)])
    merged, distinct = pd.factorize(levels, use_na_sentinel=False)
    return Column(merged.astype(np.int32)[codes], pd.Series(distinct, dtype=levels.dtype))

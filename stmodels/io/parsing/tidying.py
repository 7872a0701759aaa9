"""Take out of a table what is not data: padding, blank rows, footers, repeated headers and totals."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from stmodels.errors import AmbiguousInputError, InputError, SettingError
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import TEXT, Column, Table, listing, matches
from stmodels.io.common.vocabulary import TOTAL, fold, suggests
from stmodels.io.parsing.keys import normal_key
from stmodels.io.parsing.numbers import Cell, guess_numbers, is_numeric
from stmodels.wording import counted

_PADDING = " \t\n\u00a0\u200b\u202f\u3000\ufeff"
_INDENT = "^(?:[.·…>*_-]{2,} *|[-·•>] +|[ \t\u00a0]+)"
_ALL = r"all|both|overall|persons|alle|todos|tous|ambos|all .*|both .*"
_MOST_LABELS = 200_000
MOST_SWITCHED = 150
POOLED = "all"
"""The value of a filter that keeps every row, unless some row has that very value."""


def tidy(table: Table, notes: Notes) -> Table:
    """Every row taken out is noted, and all but the blank ones are listed."""
    table = _without_subtotals(table, notes)
    table = table.with_columns({name: _trimmed(column) for name, column in table.columns.items() if column.is_text})
    filled = np.full(len(table), len(table.columns), dtype=np.min_scalar_type(len(table.columns)))
    for column in table.columns.values():
        if column.blank.any():
            filled -= column.blank
    if not filled.any():
        raise InputError(f"{table.name} has no rows of data.")
    dropped = filled == 0
    if blanks := int(np.count_nonzero(dropped)):
        notes.add(f"Skipped {counted(blanks, 'blank row')} in {table.name}.")
    if units := _units_below_header(table):
        table, dropped[0] = replace(table, units=units), True
        notes.add(f"Row {table.rows[0]} of {table.name} gives the units: {listing(dict.fromkeys(units.values()))}.")
    first = next(iter(table.columns.values()))
    remarks = (filled == 1) & ~first.blank
    if remarks.any() and np.median(filled[~dropped]) < 3:
        remarks[:] = False
    if remarks.any():
        remarks &= ~_empty_rows_of_cross_table(table, remarks, dropped)
    for rows, reason in (
        (remarks, "with one cell only, taken as notes or footers"),
        (_repeated_headers(table), "repeating the header"),
        (_total_rows(table, notes), "of totals"),
    ):
        rows = rows & ~dropped
        if rows.any() and not (rows | dropped).all():
            notes.list_rows(table, rows, reason)
            notes.add(
                f"Skipped in {table.name}: {counted(rows.sum(), 'row')} {reason} (from row {table.rows[rows][0]})."
            )
            dropped |= rows
    return table.take(~dropped) if dropped.any() else table


def _empty_rows_of_cross_table(table: Table, alone: NDArray[np.bool_], blank: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Among numbers that are often blank, a lone label like the others is a row with no cases, not a footer."""
    first, *rest = table.columns.values()
    body = ~alone & ~blank
    if not body.any() or np.mean([column.blank[body].mean() for column in rest]) < 0.1:
        return np.zeros(len(table), dtype=bool)
    if not all(column.blank.all() or is_numeric(column) for column in rest[:50]):
        return np.zeros(len(table), dtype=bool)
    lengths = first.spread(first.texts.str.len().to_numpy())
    prose = first.rows_where(
        matches(first.texts, r"(?i:[*#©(`=_~-].*|.*: .*|.*:|(?:source|note|quelle|fonte|fuente)s?\b.*)")
    )
    below_table = np.cumsum(blank & (np.arange(len(table)) > np.flatnonzero(body)[-1])) > 0
    return alone & ~prose & ~below_table & (lengths <= 1.5 * lengths[body].max() + 3)


def _trimmed(column: Column) -> Column:
    cells = pa.array(column.levels)
    trimmed = pc.utf8_trim(cells, _PADDING)
    if pc.any(pc.starts_with(trimmed, '="')).as_py():  # how exports keep leading zeros in a spreadsheet
        trimmed = pc.replace_substring_regex(trimmed, r'^="([^"]*)"$', r"\1")
    return column if trimmed.equals(cells) else column.relabel(pd.array(trimmed, dtype=TEXT))


def _units_below_header(table: Table) -> dict[str, str]:
    """A first row with no number or date, and with words over most of the columns of numbers."""
    if len(table) < 4 or not all(column.is_text or column.blank[0] for column in table.columns.values()):
        return {}
    first = {name: column.levels.iloc[column.codes[0]] for name, column in table.columns.items() if column.is_text}
    if any(re.search(r"^\W*\d|\d\d", cell) for cell in first.values()):
        return {}
    numeric = [name for name in table.columns if is_numeric(table[name].take(slice(1, 200)))]
    cells = {name: first[name] for name in numeric if first.get(name) and first[name] != name}
    worded = guess_numbers(Column.from_arrow(pa.array(list(cells.values()), pa.string()))).cells == Cell.UNREADABLE
    return cells if worded.any() and len(cells) >= len(numeric) / 2 else {}


def _repeated_headers(table: Table) -> NDArray[np.bool_]:
    echoes = np.zeros(len(table), dtype=np.min_scalar_type(len(table.columns)))
    for name, column in table.columns.items():
        if column.is_text and (named := column.levels == name).any():
            echoes += column.rows_where(named)
    return echoes >= min(2, len(table.columns))


def is_total(column: Column, *, or_all: bool = False) -> NDArray[np.bool_]:
    """Which rows are labelled as a total; with `or_all`, also by words such as "all ages" and "both"."""
    if not column.is_text or len(column.levels) > _MOST_LABELS:
        return np.zeros(len(column.codes), dtype=bool)
    pattern = rf"{TOTAL}(?:[ :(].*)?|.* {TOTAL}|sum:" + (f"|{_ALL}" if or_all else "")
    return column.rows_where(matches(column.levels, f"(?i:{pattern})"))


def _total_rows(table: Table, notes: Notes) -> NDArray[np.bool_]:
    """Rows whose first filled cell says "total". Totals over a stratum are settled later, against their parts."""
    totals, leading = np.zeros(len(table), dtype=bool), np.ones(len(table), dtype=bool)
    filtered = {table.lookup(_parts(rule)[0]) for rule in notes.given.get("filter", [])}
    for name, column in table.columns.items():
        if name not in filtered and not suggests(name, "stratum", "variable"):
            totals |= leading & is_total(column)
        leading &= column.blank
        if not leading.any():
            break
    return totals


def _without_subtotals(table: Table, notes: Notes) -> Table:
    """A row above indented rows is their subtotal, if the numbers bear that out."""
    for name, column in list(table.columns.items())[:2]:
        if not column.is_text or len(column.levels) > _MOST_LABELS:
            continue
        indented = column.rows_where(matches(column.levels, _INDENT + r"[^\s\d.].*"))
        if not indented.any():
            continue
        heads = ~indented & np.append(indented[1:], False)
        if not heads.any():
            continue
        group = np.cumsum(~indented)
        for other in reversed(table.columns.values()):
            values = np.nan_to_num(guess_numbers(other).values) if is_numeric(other) else np.zeros(len(table))
            sums = np.bincount(group, values * indented)[group[heads]]
            several = np.bincount(group, (values != 0) & indented)[group[heads]] > 1
            agree = np.isclose(sums, values[heads])
            if (agree & several).any() and agree.mean() >= 0.8:
                heads &= ~other.blank
                notes.list_rows(table, heads, "subtotal of the indented rows below")
                notes.add(
                    f"Skipped in {table.name}: {counted(heads.sum(), 'subtotal')} of the indented rows below them."
                )
                plain = column.relabel(column.levels.str.replace(_INDENT, "", regex=True))
                return table.with_columns({name: plain}).take(~heads)
    return table


def filtered_columns(table: Table, notes: Notes) -> set[str | None]:
    """The columns of which the user has said which values to keep."""
    rules = map(_parts, notes.given.get("filter", []))
    return {table.lookup(label) for label, keeps, _ in rules if keeps}


def kept_values(rules: Sequence[str], column: str, values: Sequence[str]) -> list[str]:
    """The values of a column that filters keep, spelled as among its `values`."""
    spelt = {normal_key(value): value for value in values}
    kept = [value for label, keeps, value in map(_parts, rules) if keeps and fold(label) == fold(column)]
    return [value if value in values else spelt.get(normal_key(value), value) for value in kept]


def with_kept_value(rules: Sequence[str], column: str, value: str) -> list[str]:
    """The filters, keeping this one value of a column in place of any other."""
    others = [rule for rule in rules if not kept_values([rule], column, ())]
    return [*others, f"{column}={value}"]


def _parts(rule: str) -> tuple[str, bool, str]:
    found = re.fullmatch(r"(.+?)\s*(!=|==?)\s*(.*)", rule, re.DOTALL)
    if not found:
        raise SettingError(f"A filter is written COLUMN=VALUE or COLUMN!=VALUE; got {rule!r}.", "filter")
    return found[1], found[2] != "!=", found[3]


def apply_filters(table: Table, notes: Notes) -> Table:
    """Keep the rows that match one of the wanted values in every filtered column."""
    kept: dict[str, NDArray[np.bool_]] = {}
    wanted = np.ones(len(table), dtype=bool)
    rules = notes.given.get("filter", [])
    for rule in rules:
        label, keeps, value = _parts(rule)
        name = table.find(label)
        texts = table[name].texts
        rows = table[name].rows_where(
            texts == value if (texts == value).any() else texts.map(normal_key) == normal_key(value)
        )
        if keeps and 1 < len(texts) <= MOST_SWITCHED:
            notes.switches[name] = tuple(sorted(text for text in texts if text))
        if keeps and value == POOLED and not rows.any():
            continue
        if not rows.any():
            raise SettingError(f"No row has {value!r} in {name!r}, which holds {listing(texts, 10)}.", "filter")
        if keeps:
            kept[name] = kept.get(name, False) | rows
        else:
            wanted &= ~rows
    wanted = np.all([wanted, *kept.values()], axis=0)
    if not wanted.any():
        raise SettingError(f"No row passes all of the filters {listing(rules)}. Remove one.", "filter")
    if not wanted.all():
        notes.list_rows(table, ~wanted, "filtered out")
        notes.add(f"The filter {listing(rules)} keeps {wanted.sum():,} of {counted(len(table), 'row')}.")
        table = table.take(wanted)
    for layer in table.roles.get("layers", []):
        require_one_level(table, layer)
    return table


def require_one_level(table: Table, name: str) -> None:
    """Different quantities in one column of values must not be added or averaged."""
    levels = table[name].texts
    if len(levels) > 1:
        raise AmbiguousInputError(
            f"The values in {table.name} are for several kinds of {name!r}: {listing(levels)}. Which one is meant?",
            "filter",
            [f"{name}={level}" for level in levels[:50]],
        )

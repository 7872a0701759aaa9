"""A table as found in a file, before any column has a meaning.

Each column is stored as its distinct cells and one code per row. Dates, keys and numbers are then parsed once per
distinct cell, which is what keeps careful parsing fast on a million rows.
"""

import datetime
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from stmodels.errors import InputError
from stmodels.io.common.vocabulary import fold
from stmodels.running.threads import LOCAL

TEXT = pd.StringDtype("pyarrow")


@dataclass(frozen=True, eq=False)
class Column:
    """`levels[codes]` are the cells, and some row uses each level.

    Levels are text (blank when empty), or floats if the source stored numbers.
    """

    codes: NDArray[np.integer]
    levels: pd.Series
    _samples: dict[int, "Column"] = field(default_factory=dict, repr=False)

    @classmethod
    def from_arrow(cls, cells: pa.Array | pa.ChunkedArray) -> "Column":
        """From text, or from floats. Floats that hardly ever repeat are not worth encoding: each is its own level."""
        if pa.types.is_floating(cells.type):
            numbers = cells.to_numpy()
            if len(numbers) > 200_000:
                sample = np.sort(numbers[np.random.default_rng(0).choice(len(numbers), 20_000, replace=False)])
                if np.count_nonzero(sample[1:] > sample[:-1]) > 0.95 * len(sample):
                    return cls(np.arange(len(numbers), dtype=np.int32), pd.Series(numbers, copy=False))
            codes, distinct = pd.factorize(numbers, use_na_sentinel=False, size_hint=2**16)
            return cls(codes.astype(np.int32), pd.Series(distinct))
        encoded = pc.dictionary_encode(cells)
        if isinstance(encoded, pa.ChunkedArray):
            encoded = encoded.combine_chunks()
        return cls(encoded.indices.to_numpy(), pd.Series(pd.array(encoded.dictionary, dtype=TEXT)))

    @classmethod
    def from_values(cls, values: Any) -> "Column":
        """From cells of any type. Dates become ISO text, as do numbers that share a column with text."""
        cells = values if isinstance(values, pd.Series) else pd.Series(values)
        try:
            codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        except TypeError:  # lists or dictionaries in the cells
            codes, distinct = pd.factorize(cells.map(cell_text), use_na_sentinel=False)
        if cells.dtype.kind in "iuf" or all(_is_number_or_blank(cell) for cell in distinct):
            numbers = pd.to_numeric(pd.Series(distinct), errors="coerce").astype(float)
            if cells.dtype.kind == "f" or not (numbers.abs() > 2**53).any():  # long keys would lose digits
                return cls(codes, numbers)
        if isinstance(distinct, pd.DatetimeIndex):
            return cls(codes, pd.Series(distinct.astype(str), dtype=TEXT).fillna("").replace("NaT", ""))
        return cls(codes, pd.Series([""] * len(distinct), dtype=TEXT)).relabel([cell_text(cell) for cell in distinct])

    @property
    def is_text(self) -> bool:
        return self.levels.dtype == TEXT

    @cached_property
    def texts(self) -> pd.Series:
        """The levels as text."""
        return self.levels if self.is_text else pd.Series([cell_text(cell) for cell in self.levels], dtype=TEXT)

    @cached_property
    def blank(self) -> NDArray[np.bool_]:
        """Which rows are empty."""
        return self.rows_where(self.levels == "" if self.is_text else self.levels.isna())

    def spread(self, by_level: NDArray[Any]) -> NDArray[Any]:
        """One item per row from one per level."""
        return by_level if self._in_order else by_level.take(self.codes)

    @cached_property
    def _in_order(self) -> bool:
        return len(self.levels) == len(self.codes) and bool((self.codes[1:] > self.codes[:-1]).all())

    def rows_where(self, chosen_levels: Any) -> NDArray[np.bool_]:
        chosen = np.asarray(chosen_levels, dtype=bool)
        return chosen.take(self.codes) if chosen.any() else np.zeros(len(self.codes), dtype=bool)

    def cells(self) -> NDArray[np.object_]:
        """Every row as text."""
        return self.texts.to_numpy(dtype=object)[self.codes]

    def to_array(self) -> Any:
        """Every row as text, for a DataFrame."""
        texts, parts = pa.array(self.texts), np.array_split(self.codes, len(self.codes) // 250_000 + 1)
        return pd.array(pa.chunked_array(list(LOCAL.map(texts.take, parts))), dtype=TEXT)

    def take(self, rows: Any) -> "Column":
        """The chosen rows, keeping only the levels that they use."""
        codes = self.codes[rows]
        if len(codes) < len(self.levels) / 20:
            kept, renumbered = np.unique(codes, return_inverse=True)
            return Column(renumbered, self.levels.take(kept).reset_index(drop=True))
        used = np.bincount(codes, minlength=len(self.levels)) > 0
        if used.all():
            return Column(codes, self.levels)
        return Column((np.cumsum(used, dtype=np.int32) - 1)[codes], self.levels[used].reset_index(drop=True))

    def sample(self, size: int = 500) -> "Column":
        """Filled rows from all over the column, to guess from."""
        if len(self.codes) <= size:
            return self
        if size not in self._samples:
            filled = np.flatnonzero(~self.blank) if self.blank.any() and not self.blank.all() else None
            count = len(self.codes if filled is None else filled)
            # Steps of the golden ratio never fall in with the period of a sorted table.
            rows = np.unique((np.arange(size) * 0.6180339887 % 1 * count).astype(int))
            self._samples[size] = self.take(rows if filled is None else filled[rows])
        return self._samples[size]

    def relabel(self, labels: Any) -> "Column":
        """Give each level a new text; levels that get the same one merge."""
        codes, distinct = pd.factorize(pd.Series(labels, dtype=TEXT))
        return Column(codes.astype(np.int32)[self.codes], pd.Series(distinct, dtype=TEXT))


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns, and the row of the file that each row came from.

    `titles` are the lines above the header, and `units` the cells of a row of units below it. `roles` holds what the
    format itself says, under the names of the input options. `side` marks a table that only adds to the main one, and
    so does not take its options.
    """

    name: str
    columns: dict[str, Column]
    rows: NDArray[np.integer]
    titles: tuple[str, ...] = ()
    separator: str = ""
    roles: dict[str, Any] = field(default_factory=dict)
    side: bool = False
    units: dict[str, str] = field(default_factory=dict)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, name: str) -> "Table":
        names = unique_names(frame.columns)
        columns = {label: Column.from_values(frame.iloc[:, index]) for index, label in enumerate(names)}
        return cls(name, columns, np.arange(1, len(frame) + 1))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> Column:
        return self.columns[name]

    def take(self, rows: Any) -> "Table":
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[rows])

    def with_columns(self, columns: dict[str, Column]) -> "Table":
        return replace(self, columns=self.columns | columns)

    def groups(self, names: Sequence[str]) -> NDArray[np.integer]:
        """Number the distinct combinations of these columns from 0."""
        if not names:
            return np.zeros(len(self), dtype=np.intp)
        return self[names[0]].codes if len(names) == 1 else combine_codes(*(self[name].codes for name in names))

    def to_frame(self) -> pd.DataFrame:
        """The cells as text."""
        return pd.DataFrame({name: column.to_array() for name, column in self.columns.items()})

    def lookup(self, name: str) -> str | None:
        """The column that the user means, whatever its case, accents and spaces."""
        if name in self.columns:
            return name
        alike = [column for column in self.columns if fold(column) == fold(name)]
        return alike[0] if len(alike) == 1 else self.roles.get("renamed", {}).get(name)

    def find(self, name: str) -> str:
        found = self.lookup(name)
        if found is None:
            raise InputError(f"{self.name} has no column {name!r}. Its columns are {listing(self.columns, 30)}.")
        return found

    def find_all(self, names: str | Sequence[str]) -> list[str]:
        """Several columns, given as a list or joined by commas."""
        names = [names] if isinstance(names, str) else names
        return [
            self.find(part.strip()) for name in names for part in ([name] if self.lookup(name) else name.split(","))
        ]


def matches(texts: pd.Series, pattern: str) -> NDArray[np.bool_]:
    """Which texts match in full. Arrow compiles the pattern anew at each call, which pays only for many texts."""
    if len(texts) > 2000:
        return np.asarray(pc.match_substring_regex(pa.array(texts), f"^(?:{pattern})$"), dtype=bool)
    match = re.compile(pattern, re.ASCII).fullmatch
    return np.array([match(text) is not None for text in pa.array(texts).to_pylist()], dtype=bool)


def cell_text(cell: Any) -> str:
    """A cell of any type as a person would type it."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(int(cell)) if float(cell).is_integer() else str(cell)
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(sep=" ").removesuffix(" 00:00:00")
    if isinstance(cell, pd.Period) and cell.freqstr.startswith("W"):
        return cell_text(cell.start_time)
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def unique_names(headers: Iterable[Any]) -> list[str]:
    """Column names without stray blanks, none empty and none repeated."""
    names: dict[str, None] = {}
    for position, header in enumerate(headers, 1):
        name = " ".join(cell_text(header).replace("\ufeff", "").replace("\u200b", "").split()) or f"column {position}"
        while name in names:
            name = f"{name} (column {position})"
        names[name] = None
    return list(names)


def combine_codes(*parts: NDArray[Any]) -> NDArray[np.intp]:
    """Number the distinct combinations of several arrays from 0. Integer arrays must be codes, and so not negative."""
    if _is_in_runs(parts) and len(starts := run_starts(*parts)) < len(parts[0]) / 2:
        return np.repeat(combine_codes(*(part[starts] for part in parts)), np.diff(starts, append=len(parts[0])))
    keys, present = _keys(parts)
    return keys.astype(np.intp, copy=False) if present.all() else (np.cumsum(present) - 1).take(keys)


def count_distinct(*parts: NDArray[Any]) -> int:
    if _is_in_runs(parts):
        starts = run_starts(*parts)
        parts = tuple(part[starts] for part in parts)
    return int(np.count_nonzero(_keys(parts)[1]))


def _is_in_runs(parts: Sequence[NDArray[Any]]) -> bool:
    return len(parts[0]) > 1000 and len(run_starts(*(part[:1000] for part in parts))) < 100


def _keys(parts: Sequence[NDArray[Any]]) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """One number per combination, and which numbers occur. Hashing is slow, so it is used only to keep them small."""
    keys, size = None, 1
    for part in parts:
        part = part.view(np.uint64) if part.dtype.kind == "M" else part
        codes = part if part.dtype.kind == "i" else pd.factorize(part, use_na_sentinel=False, size_hint=1024)[0]
        count = int(codes.max(initial=-1)) + 1
        if keys is not None:
            keys = np.multiply(keys, count, dtype=np.intp)
            keys += codes
        keys, size = codes if keys is None else keys, size * count
        if size > 8 * len(keys) + 1000:
            keys, distinct = pd.factorize(keys)
            size = len(distinct)
    assert keys is not None
    present = np.zeros(size, dtype=bool)
    present[keys] = True
    return keys, present


def first_rows(codes: NDArray[np.integer]) -> NDArray[np.intp]:
    """The first row of each code."""
    first = np.full(int(codes.max(initial=-1)) + 1, len(codes), dtype=np.intp)
    starts = run_starts(codes)
    np.minimum.at(first, codes[starts], starts)
    return first


def run_starts(*parts: NDArray[Any]) -> NDArray[np.intp]:
    """The rows that differ from the row before. In a sorted table they are few, and stand for all."""
    differs = np.zeros(len(parts[0]), dtype=bool)
    differs[:1] = True
    for part in parts:
        differs[1:] |= part[1:] != part[:-1]
    return np.flatnonzero(differs)


def listing(items: Iterable[Any], most: int = 5) -> str:
    """A few items, quoted, for a message."""
    items = list(items)
    shown = ", ".join(f"'{str(item)[:60]}'" for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def _is_number_or_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell == ""
    return cell is None or cell is pd.NA or (isinstance(cell, int | float | np.number) and not isinstance(cell, bool))

"""Text to numbers, under either decimal mark, keeping missing and suppressed cells apart."""

import re
import unicodedata
from dataclasses import dataclass
from enum import IntEnum
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from stmodels.errors import AmbiguousInputError, InputError, Remedy
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import TEXT, Column, Table, listing, matches
from stmodels.wording import counted


class Cell(IntEnum):
    """What a cell of a numeric column holds."""

    NUMBER = 0
    MISSING = 1
    SUPPRESSED = 2
    DASH = 3
    UNREADABLE = 4


MISSING_WORDS = (
    r"|na|n/a|n\.a\.?|nan|null|none|nil|missing|unknown|"
    r"(?:no|insufficient) data|nd|n\.d\.?|x|m|\?|\.+|…|:|#.*|\\n|[+-]?inf"
)
_SUPPRESSED = (
    r"(?:[<>≤≥]=?\s*\S+|\*+|s|c|\[[cx]\]|\d+\s*(?:-|–|to)\s*\d+|.*(?:suppress|withheld|confidential|masked).*)"
)
_LARGEST = 1e100  # anything beyond is a fill value, and would overflow when squared
_PLAIN = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_VALID = {
    "point": rf"{_PLAIN}|[+-]?[1-9]\d{{0,2}}(?:,\d{{2,3}})*,\d{{3}}(?:\.\d*)?",
    "comma": r"[+-]?(?:\d+,?\d*|,\d+)(?:[eE][+-]?\d+)?|[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?",
}
_WITH_UNIT = r"^([$€£¥]?)\s*([+-]?[\d.,]+)\s*(%|[$€£]|°[CF]?|[A-Za-zµμ][A-Za-zµμ/]*(?:/m[23])?|)$"
_DIGITS, _SIGNS = r"^([+-]?[\d.,]*\d)", r"[*#†‡]{1,3}"
_MARKED = rf"{_DIGITS}(?: ?{_SIGNS}|[eEpPr]| [a-jlnp-zA-JLNP-Z]| ?[(\[][A-Za-z]{{1,4}}[)\]])$"
_TRACE = r"(?i)^(?:t|tr\.?|trace)$"
_ANGLE = re.compile(
    r"([NSEW]?)\s*(-?)(\d+(?:\.\d+)?)\s*[°ºd: ]?\s*(?:(\d+(?:\.\d+)?)\s*['′’m: ]?\s*)??"
    r"(?:(\d+(?:\.\d+)?)\s*(?:[\"″”]|'')?\s*)??([NSEW]?)"
)

_known_numeric: WeakKeyDictionary[Column, bool] = WeakKeyDictionary()


@dataclass(frozen=True)
class Numbers:
    """A parsed column: one value (NaN unless a number) and one `Cell` per row."""

    values: NDArray[np.float64]
    cells: NDArray[np.int8]


def guess_numbers(column: Column) -> Numbers:
    """Parse without asking or noting anything, to see what a column is like."""
    if (plain := _plain_numbers(column)) is not None:
        return _spread(column, plain)
    texts = _without_unit(_normalise(column.levels))[0]
    if (marked := matches(texts, rf".*(?:{_SIGNS}|\d[.,]\d+ ?\D+)")).any():  # 12E may be a code, but 1.2E is none
        texts = texts.mask(marked, texts[marked].str.replace(_MARKED, r"\1", regex=True))
    return _spread(column, _convert(texts, _evident_mark(texts) or "point"), texts)


def is_numeric(column: Column) -> bool:
    """Whether a column holds numbers, allowing for a few stray cells."""
    sample = column.sample()
    if column.is_text and not matches(sample.levels, r"[^A-Za-z].*").any():
        return False
    if column not in _known_numeric:
        cells = guess_numbers(sample).cells
        numbers, strays = (cells == Cell.NUMBER).sum(), sample.codes[cells == Cell.UNREADABLE]
        one_word = np.unique(strays).size == 1 and strays.size < numbers
        _known_numeric[column] = bool(numbers > 0 and (one_word or strays.size <= 0.2 * numbers))
    return _known_numeric[column]


def read_numbers(table: Table, name: str, notes: Notes, *, whole: bool = False, angle: bool = False) -> Numbers:
    """Parse one column under one decimal mark, noting each cell that is not a number.

    `whole` says that counts are expected, so that `1.234` is suspect; `angle` admits degrees, minutes and seconds.
    """
    column, mark = table[name], None if table.side else notes.given.get("decimal")
    plain = _plain_numbers(column)
    if plain is not None and not column.is_text:
        return _spread(column, plain)
    if plain is not None and mark != "comma" and (mark or _all_whole(column) or _evident_mark(column.levels[:200])):
        return _spread(column, plain)

    texts, unit = _without_unit(_normalise(column.levels)) if not angle else (_normalise(column.levels), "")
    if unit:
        notes.add(f"The unit {unit!r} was taken off the numbers in {name!r}.")
    if not angle and notes.given.get("marked") != "missing":
        texts = _without_marks(texts, column, name, notes)
    mark = mark or _choose_mark(table, name, texts, whole, angle, notes)
    values = _convert(texts, mark)
    if mark == "comma" and texts.str.contains("[.,]").any():
        notes.add(f"Numbers in {table.name} have a decimal comma; points mark thousands.")
    elif texts[~np.isnan(values)].str.contains(",").any():
        notes.add(f"Commas in {name!r} mark thousands.")
    if table.side or not notes.given.get("decimal"):
        other = _convert(texts, "point" if mark == "comma" else "comma")
        if (stray := np.isnan(values) & ~np.isnan(other)).any():
            values[stray] = other[stray]
            notes.add(f"In {name!r}, {listing(texts[stray], 3)} could only be read with the other decimal mark.")
    if angle and (unread := np.isnan(values)).any():
        values[unread] = [_degrees(text) for text in column.levels[unread]]
        if not np.isnan(values[unread]).all():
            notes.add(f"Angles in {name!r} were converted to signed decimal degrees.")
    numbers = _spread(column, values, texts)
    _note_unreadable(table, name, numbers, notes)
    return numbers


def _without_marks(texts: pd.Series, column: Column, name: str, notes: Notes) -> pd.Series:
    """Readings that are flagged as estimated or provisional keep their number, and a trace is zero."""
    plain = texts.str.replace(_MARKED, r"\1", regex=True).str.replace(_TRACE, "0", regex=True)
    if (marked := (plain != texts).to_numpy(bool)).any():
        notes.correct(
            f"{counted(column.rows_where(marked).sum(), 'cell')} of {name!r} with a mark ({listing(texts[marked], 3)}) "
            f"kept {'the number, and a trace is 0' if texts.str.match(_TRACE).any() else 'the number'}. "
            "The option marked changes that.",
            sure=False,
            remedy=Remedy("Take them as missing", {"marked": "missing"}),
        )
    return plain


def _note_unreadable(table: Table, name: str, numbers: Numbers, notes: Notes) -> None:
    unreadable = numbers.cells == Cell.UNREADABLE
    if not unreadable.any():
        return
    examples = f"{listing(table[name].take(unreadable).texts, 3)}, first in row {table.rows[unreadable][0]}"
    if unreadable.sum() > (numbers.cells == Cell.NUMBER).sum():
        raise InputError(
            f"Column {name!r} of {table.name} should hold numbers, but has {examples}. "
            "Choose another column, or check the decimal mark."
        )
    notes.warn(f"Not a number, so taken as missing: {counted(unreadable.sum(), 'cell')} of {name!r} ({examples}).")


def _choose_mark(table: Table, name: str, texts: pd.Series, whole: bool, angle: bool, notes: Notes) -> str:
    if mark := _evident_mark(texts):
        return mark
    doubtful = texts[matches(texts, r"[+-]?\d{1,3}[.,]\d{3}")]
    if doubtful.empty:
        return "point"
    example = doubtful.iloc[0]
    as_decimal, as_thousands = ("point", "comma") if "." in example else ("comma", "point")
    if angle:
        return as_decimal
    if "decimal" in notes.given:
        return str(notes.given["decimal"])
    others = (other.sample().levels for other in table.columns.values() if other.is_text and is_numeric(other))
    marks = {_evident_mark(_normalise(levels)) for levels in others} - {None}
    if len(marks) == 1:
        return str(marks.pop())
    if table.separator in (",", "") and (as_thousands == "point") == whole:
        return "point"
    raise AmbiguousInputError(
        f"{example!r} in column {name!r} of {table.name} could have a decimal mark or a thousands mark. "
        "Which decimal mark does the file use?",
        option="decimal",
        choices=("point", "comma"),
    )


def _evident_mark(texts: pd.Series) -> str | None:
    """The decimal mark under which more cells are numbers, if there is one."""
    point, comma = (int(matches(texts, _VALID[mark]).sum()) for mark in ("point", "comma"))
    return None if point == comma else "point" if point > comma else "comma"


def _all_whole(column: Column) -> bool:
    return not column.levels.str.contains(".", regex=False).any()


def _plain_numbers(column: Column) -> NDArray[np.float64] | None:
    """The levels as floats if every one is a plain number or blank: the fast, usual case."""
    if not column.is_text:
        values = column.levels.to_numpy(float)
    else:
        try:
            texts = pa.array(column.levels)
            texts = pc.if_else(pc.equal(texts, ""), None, texts)
            values = pc.cast(texts, pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            return None
    return _without_fill_values(values)


def _without_fill_values(values: NDArray[np.float64]) -> NDArray[np.float64]:
    huge = (values >= _LARGEST) | (values <= -_LARGEST)
    return np.where(huge, np.nan, values) if huge.any() else values


def _normalise(levels: pd.Series) -> pd.Series:
    texts = levels
    if texts.str.contains(r"[^\x00-\x7f]").any():
        texts = pd.Series([_ascii_digits(unicodedata.normalize("NFKC", text)) for text in texts], dtype=TEXT)
        texts = texts.str.replace("[−–—‐]", "-", regex=True)
    texts = texts.str.strip()
    if texts.str.contains(r"['’ _(]|\d-$").any():
        texts = texts.str.replace(r"^'", "", regex=True).str.replace(r"(\d)['’ _](\d{3})", r"\1\2", regex=True)
        texts = texts.str.replace(r"(\d)['’ _](\d{3})", r"\1\2", regex=True)
        texts = texts.str.replace(r"^\(([\d.,]+)\)$", r"-\1", regex=True).str.replace(
            r"^([\d.,]+)-$", r"-\1", regex=True
        )
    return texts


def _ascii_digits(text: str) -> str:
    return "".join(str(unicodedata.decimal(letter, letter)) for letter in text)


def _without_unit(texts: pd.Series) -> tuple[pd.Series, str]:
    """Take off a unit or currency sign if it is the same wherever there is one, and most cells have it."""
    fits = texts.str.fullmatch(_WITH_UNIT).to_numpy(bool)
    marked = fits & texts.str.contains(r"^[$€£¥]|[^\d.,]$").to_numpy(bool)
    if marked.sum() <= 0.5 * fits.sum():
        return texts, ""
    units = texts[marked].str.replace(_WITH_UNIT, r"\1\3", regex=True).unique()
    return (texts.str.replace(_WITH_UNIT, r"\2", regex=True), units[0]) if len(units) == 1 else (texts, "")


def _convert(texts: pd.Series, mark: str) -> NDArray[np.float64]:
    valid = matches(texts, _VALID[mark])
    digits = texts[valid].str.replace("," if mark == "point" else ".", "", regex=False)
    values = np.full(len(texts), np.nan)
    values[valid] = pc.cast(pa.array(digits.str.replace(",", ".", regex=False)), pa.float64())
    return _without_fill_values(values)


def _spread(column: Column, values: NDArray[np.float64], texts: pd.Series | None = None) -> Numbers:
    cells = np.isnan(values).view(np.int8)
    if texts is not None and cells.any():
        rest = texts[cells > 0].str.lower()
        patterns = (f"(?:{MISSING_WORDS})", _SUPPRESSED, "-+")
        found = [matches(rest, pattern) for pattern in patterns]
        cells[cells > 0] = np.select(found, [Cell.MISSING, Cell.SUPPRESSED, Cell.DASH], Cell.UNREADABLE)
    by_row = column.spread(cells) if cells.any() else np.zeros(len(column.codes), dtype=np.int8)
    return Numbers(column.spread(values), by_row)


def _degrees(text: str) -> float:
    match = _ANGLE.fullmatch(text.replace(",", ".").replace("−", "-"))
    if not match or not re.search(r"[°ºNSEW]", text):
        return np.nan
    before, minus, degrees, minutes, seconds, after = match.groups()
    size = float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    return -size if minus or (before + after) in ("S", "W") else size

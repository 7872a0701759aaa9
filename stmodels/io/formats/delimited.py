"""Delimited text: find the separator and the header, then split the rest with Arrow."""

import contextlib
import csv
import io
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from stmodels.errors import InputError
from stmodels.io.common.limits import LIMITS, check_limit
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Column, Table, unique_names
from stmodels.io.common.vocabulary import suggests
from stmodels.io.formats.decoding import to_utf8
from stmodels.io.formats.files import File
from stmodels.io.formats.header import split_header
from stmodels.running.threads import LOCAL

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_LINES_TO_SNIFF = 300
_LONG_LINE = 100_000
_LARGE = 2**20
_PLAIN_DECIMAL = re.compile(r"(?:-?(?:0|[1-9]\d*)(?:\.\d+)?)?")
_NOT_THOUSANDS = re.compile(r"\.(?!\d{3}$)")
_KEY_ROLES = ("region", "station", "place", "identifier", "date", "month")


def read_delimited(file: File, notes: Notes, *, side: bool = False) -> Table:
    """Read the cells as text; only the measurements of a large file become numbers at once."""
    content = to_utf8(file, notes)
    if len(content) > 2 * LIMITS["rows"]:  # counting takes time, and a shorter file cannot have too many
        check_limit("rows", content.count(b"\n") - 1, file.name)
    if content[:100].lstrip()[:1] == b"<" and re.search(rb"<(?:html|\?xml|!doctype|table)", content[:500].lower()):
        raise InputError(f"{file.name} is a web page or XML, not a table. Save it as CSV or Excel.")
    declared = re.match(rb'"?sep=(.)"?[^\n]*\n', content)
    lines = _first_lines(content)
    chosen = None if side else notes.given.get("separator")
    separator = SEPARATORS[chosen] if chosen else declared[1].decode("latin-1") if declared else _sniff(lines)
    _check_width(lines, separator, file.name)
    if by_blanks := separator == " ":
        content, separator = _blanks_to_tabs(content), "\t"
        lines = _first_lines(content)
    if declared:
        lines[0] = "\n"

    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, ends = [], [0]
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"{file.name} has an unclosed quote or an overlong cell after line {ends[-1]}.") from error
    names, first, titles = split_header(rows, file.name, notes, side=side, by_blanks=by_blanks)
    units = _short_row_of_units(names, rows[first : first + 2]) if by_blanks else {}
    if units:
        notes.add(f"The row below the header of {file.name} gives the units of its last {len(units)} columns.")
        first += 1
    width = Counter(len(row) for row in rows[first:] if len(row) > 1).most_common(1) or [(len(names), 0)]
    if width[0][0] == len(names) + 1 and all(row[-1] for row in rows[first:] if len(row) > len(names)):
        names = _with_row_names(names, rows[first:], file.name)
    check_limit("columns", len(names), file.name)
    offset = 0
    for _ in range(ends[first]):
        offset = content.find(b"\n", offset) + 1 or len(content)
    if any(f'{separator} "' in line for line in lines):
        content = content[:offset] + re.sub(
            re.escape(separator).encode() + rb' +"', separator.encode() + b'"', content[offset:]
        )
    table = _split(content, offset, separator, names, max(width[0][0], 1), file.name, ends[first] + 1, notes)
    if content.find(b'"', offset) >= 0:
        _refuse_swallowed_rows(table, separator)
    return replace(table, titles=titles, separator=separator, side=side, units=units)


def read_blank_separated(file: File, notes: Notes) -> list[list[str]]:
    """The fields of each line of a file that has no header and separates by runs of blanks."""
    content = to_utf8(file, notes)
    check_limit("rows", content.count(b"\n"), file.name)
    if b'"' not in content:
        return [line.split() for line in content.decode().split("\n")]
    return [[field.strip('"') for field in re.findall(r'"[^"]+"|\S+', line)] for line in content.decode().split("\n")]


def _first_lines(content: bytes) -> list[str]:
    stream = io.BytesIO(content)
    return [line.decode() for _ in range(_LINES_TO_SNIFF) if (line := stream.readline())]


def _sniff(lines: list[str]) -> str:
    """The separator that gives most lines the same number of cells; commas lose ties, since numbers hold them too."""
    scores = {}
    for separator in SEPARATORS.values():
        try:
            rows = csv.reader(
                (line[:_LONG_LINE].strip(" \n") for line in lines), delimiter=separator, skipinitialspace=True
            )
            widths = Counter(len(row) for row in rows if len(row) > 1)
        except csv.Error:
            continue
        if widths:
            width, count = widths.most_common(1)[0]
            regularity = (count + widths.total()) / 2
            scores[separator] = regularity * (0.5 if width == 2 else 1) * {",": 0.95, " ": 0.45}.get(separator, 1)
    return max(scores, key=lambda separator: scores[separator], default=",")


def _check_width(lines: list[str], separator: str, name: str) -> None:
    """Split into cells, a line takes ten times its length in memory."""
    for line in lines:
        if len(line) > _LONG_LINE:
            bare = re.sub(r'"[^"]*"', "_", line)
            cells = len(bare.split(None, 10 * LIMITS["columns"])) if separator == " " else bare.count(separator) + 1
            check_limit("columns", cells, name)


def _blanks_to_tabs(content: bytes) -> bytes:
    content = re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", content)
    return re.sub(rb'("[^"\n]*")|[ \t]+', lambda match: match[1] or b"\t", content)


def _short_row_of_units(names: list[str], rows: list[list[str]]) -> dict[str, str]:
    """Blanks leave no cell under the first columns, of times and sites, which have no unit."""
    if len(rows) < 2 or not 0 < len(rows[0]) < len(names) or any(re.match(r"\W*\d", cell) for cell in rows[0]):
        return {}
    numeric = all(re.match(r"\W*\d|-+$", cell) for cell in rows[1][-len(rows[0]) :])
    return dict(zip(names[-len(rows[0]) :], rows[0], strict=True)) if numeric and len(rows[0]) > 1 else {}


def _with_row_names(names: list[str], rows: list[list[str]], name: str) -> list[str]:
    """R writes row names under no header. Any other surplus cell would shift the columns, so it is refused."""
    labels = [row[0] for row in rows if len(row) > len(names)]
    if len(set(labels)) < len(labels) or not all(label.isdigit() for label in labels):
        raise InputError(
            f"The header of {name} names {len(names)} columns, but its rows have {len(names) + 1} cells. "
            "Name every column, and put quotes around numbers or names that hold the separator."
        )
    return unique_names(["row", *names])


def _numbers_if_measured(cells: pa.ChunkedArray, name: str) -> pa.ChunkedArray:
    """Floats for a column of varied, unambiguous decimals, which would be slow to store as distinct texts."""
    first = cells[:_LINES_TO_SNIFF].to_pylist()
    varied = len(set(first)) > len(first) / 2 and not suggests(name, *_KEY_ROLES)
    if varied and all(map(_PLAIN_DECIMAL.fullmatch, first)) and any(map(_NOT_THOUSANDS.search, first)):
        with contextlib.suppress(pa.ArrowInvalid):  # a later cell is no number
            return pc.cast(pc.if_else(pc.equal(cells, ""), None, cells), pa.float64())
    return cells


def _split(
    content: bytes, offset: int, separator: str, names: list[str], width: int, name: str, line: int, notes: Notes
) -> Table:
    body = pa.py_buffer(content)[min(offset, len(content)) :]
    if not content[offset : offset + 4096].strip() and not content[offset:].strip():
        raise InputError(f"{name} has a header but no rows of data.")
    ragged: dict[int, list[str]] = {}

    def keep(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number - 1] = [row.text] if "\n" in row.text else next(csv.reader([row.text], delimiter=separator))
        return "skip"

    fields = [str(index) for index in range(width)]
    try:
        parsed = pyarrow.csv.read_csv(
            body,
            pyarrow.csv.ReadOptions(column_names=fields, use_threads=False, block_size=2**22),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=keep
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(fields, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid as error:
        raise InputError(f"{name} cannot be split into rows. Look for a quote that is never closed.") from error

    count, size = parsed.num_rows + len(ragged), max(width, len(names))
    order = (
        np.argsort(np.concatenate([np.setdiff1d(np.arange(count), list(ragged), assume_unique=True), list(ragged)]))
        if ragged
        else None
    )

    def column_at(index: int) -> Column:
        cells = parsed.column(index) if index < width else pa.chunked_array([pa.repeat("", parsed.num_rows)])
        extra = pa.array([row[index] if index < len(row) else "" for row in ragged.values()], pa.string())
        cells = pa.chunked_array([*cells.chunks, extra])
        if len(content) > _LARGE and not ragged and width == len(names):
            cells = _numbers_if_measured(cells, names[index])
        column = Column.from_arrow(cells)
        return column if order is None else Column(column.codes[order], column.levels)

    columns = list(LOCAL.map(column_at, range(size)))
    table = Table(name, dict(zip(names, columns, strict=False)), np.arange(line, line + count))
    if ragged:
        _refuse_swallowed_rows(table, separator)

    overlong = np.zeros(count, dtype=bool)
    overlong[[number for number, row in ragged.items() if any(map(str.strip, row[len(names) :]))]] = True
    for surplus in columns[len(names) :]:
        overlong |= surplus.rows_where(surplus.levels.str.strip() != "")
    notes.leave_out(table, overlong, "with more cells than the header", "A separator inside a cell needs quotes.")
    return table.take(~overlong) if overlong.any() else table


def _refuse_swallowed_rows(table: Table, separator: str) -> None:
    """An unclosed quote turns the rows after it into one cell."""
    whole_row = rf"\n(?:[^\n{re.escape(separator)}]*{re.escape(separator)}){{{min(max(len(table.columns) - 1, 2), 8)}}}"
    for column in table.columns.values():
        if column.is_text and column.levels.str.contains("\n", regex=False).any():
            swallowed = column.rows_where(column.levels.str.contains(whole_row))
            if swallowed.any():
                row = table.rows[swallowed][0]
                raise InputError(f"A quote opened in row {row} of {table.name} is never closed. Close or remove it.")

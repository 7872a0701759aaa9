"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook, MergedCellsNotSupported

from stmodels.errors import AmbiguousInputError, InputError
from stmodels.io.common.limits import check_limit
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Column, Table, cell_text, listing
from stmodels.io.common.vocabulary import fold
from stmodels.io.formats.damage import refusing_damage
from stmodels.io.formats.files import File, extract
from stmodels.io.formats.header import split_header


def is_workbook(file: File) -> bool:
    return file.content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(file: File, notes: Notes, sheet: str | None, *, side: bool = False) -> Table:
    """Read the named sheet, or the only one that holds a table."""
    with refusing_damage(f"{file.name} is damaged or has a password. Save it again, or export it as CSV."):
        _check_extent(file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        title = _choose_sheet(book, file.name, sheet, notes, side)
        try:
            chosen = book.get_sheet_by_name(title, load_merged_cells=True)
        except MergedCellsNotSupported:  # in OpenDocument files
            chosen = book.get_sheet_by_name(title, load_merged_cells=False)
        check_limit("cells", chosen.total_height * chosen.total_width, f"Sheet {chosen.name!r}")
        rows = chosen.to_python(skip_empty_area=False) if chosen.height else []
    texts = [[cell_text(cell) for cell in row] for row in rows[:300]]
    names, first, titles = split_header(texts, file.name, notes, side=side)
    if first >= len(rows):
        raise InputError(f"Sheet {chosen.name!r} of {file.name} has a header but no rows of data.")
    cells = np.array(rows[first:], dtype=object)
    _fill_merged(cells, first, chosen.merged_cell_ranges or [], notes)
    columns = {key: Column.from_values(pd.Series(cells[:, index], dtype=object)) for index, key in enumerate(names)}
    notes.guessed |= {"sheet": chosen.name} if not side and len(book.sheet_names) > 1 else {}
    name = f"{file.name}#{chosen.name}" if side and sheet else file.name
    return Table(name, columns, np.arange(first + 1, len(rows) + 1), titles, side=side)


def _check_extent(file: File) -> None:
    """The library fills in the whole rectangle up to a sheet's last cell, so one stray cell can exhaust memory."""
    if not file.content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        for member in archive.infolist():
            xml = extract(archive, member)  # of every part, as it fails on one that is larger than it says
            if re.fullmatch(r"xl/worksheets/[^/]*\.xml", member.filename):
                check_limit("cells", _excel_extent(xml), f"A sheet of {file.name}, up to its last filled cell,")
            elif member.filename == "content.xml":
                check_limit("cells", _open_extent(xml), f"A sheet of {file.name}, up to its last filled cell,")


def _excel_extent(xml: bytes) -> int:
    """Zero for a sheet that ends by column Z, and so cannot have too many cells."""
    beyond_z = set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>]*(?<!/)>', xml))
    if not beyond_z:
        return 0
    letters = max(beyond_z, key=lambda column: (len(column), column))
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
    return int(width * max(map(int, re.findall(rb' r="[A-Z]+(\d{4,})"[^>]*(?<!/)>', xml)), default=1))


def _open_extent(xml: bytes) -> int:
    """The largest sheet of an OpenDocument file, which writes a run of equal rows or cells once."""
    largest = rows = columns = width = 0
    for tag in re.finditer(rb"<table:(?:covered-)?table(-row|-cell|)([ /][^>]*)?>", xml):
        attributes = tag[2] or b""
        repeats = re.search(rb'-repeated="(\d{1,18})"', attributes)
        count = int(repeats[1]) if repeats else 1
        if not tag[1]:
            rows = width = 0
        elif tag[1] == b"-row":
            rows, columns = rows + count, 0
        else:
            columns += count
            if b"office:" in attributes:
                width = max(width, columns)
                largest = max(largest, rows * width)
    return largest


def _choose_sheet(book: CalamineWorkbook, name: str, wanted: str | None, notes: Notes, side: bool) -> str:
    sheets = book.sheet_names
    notes.menus |= {"sheet": sheets} if len(sheets) > 1 and not side else {}
    if wanted is not None:
        found = [sheet for sheet in sheets if sheet == wanted] or [s for s in sheets if fold(s) == fold(wanted)]
        if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1]
        if not found:
            raise AmbiguousInputError(f"{name} has no sheet {wanted!r}. It has {listing(sheets, 20)}.", "sheet", sheets)
        return found[0]
    if len(sheets) == 1:
        return sheets[0]
    opened = (book.get_sheet_by_name(title, load_merged_cells=False) for title in sheets)
    sizes = {sheet.name: (sheet.height, sheet.width) for sheet in opened}
    tables = [sheet for sheet, (height, width) in sizes.items() if height > 1 and width > (1 if side else 2)] or sheets
    if len(tables) > 1 and not side:
        raise AmbiguousInputError(f"{name} has {len(tables)} sheets with tables. Which one is meant?", "sheet", tables)
    notes.add(f"Sheet {tables[0]!r} of {name} was read.")
    return tables[0]


def _fill_merged(cells: Any, first: int, ranges: Any, notes: Notes) -> None:
    """A label merged down several rows belongs to each of them."""
    tall = [(top - first, bottom - first, left) for (top, left), (bottom, _) in ranges if first <= top < bottom]
    for top, bottom, column in tall:
        if top < len(cells) and column < cells.shape[1]:
            cells[top : bottom + 1, column] = cells[top, column]
    merged = [cells[top, column] for top, _, column in tall if top < len(cells) and column < cells.shape[1]]
    numbers = [cell for cell in merged if isinstance(cell, int | float) and not 1800 <= cell <= 2200]
    if numbers:
        notes.warn(
            f"Numbers merged down several rows, such as {numbers[0]:g}, were repeated in each of those rows. "
            "If one is the total of its rows it is now counted more than once: unmerge it."
        )
    elif tall:
        notes.add("Cells merged down several rows were repeated in each of those rows.")

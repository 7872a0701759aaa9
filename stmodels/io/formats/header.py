"""Find the row that names the columns, below any title lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from stmodels.errors import InputError
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table, unique_names
from stmodels.io.common.vocabulary import suggests
from stmodels.io.parsing.date_forms import date_form
from stmodels.wording import counted

Rows = Sequence[Sequence[str]]

_DATA = re.compile(r"[-+−<]?[\d.,]*\d[\d.,:/T Z+-]*")


def split_header(
    rows: Rows, name: str, notes: Notes, *, side: bool, by_blanks: bool = False
) -> tuple[list[str], int, tuple[str, ...]]:
    """From a table's first rows: its column names, the index of its first row of data, and the title lines."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        raise InputError(f"{name} holds no rows. Export it again.")
    given = None if side else notes.given.get("header_row")
    if given is not None and given > len(rows):
        raise InputError(f"{name} has no header in row {given}. Check the header row.")
    position = _first_wide_row(rows, filled) if given is None else max(given - 1, 0)
    if by_blanks and given is None:
        position = _just_above_numbers(rows, filled, position)
    titles = tuple(" ".join(filter(None, map(str.strip, row))) for row in rows[:position] if any(map(str.strip, row)))
    if titles:
        notes.add(f"Skipped {counted(len(titles), 'title line')} above the table in {name}: {titles[0][:100]!r}.")
    below = [row for row, count in zip(rows[position + 1 :], filled[position + 1 :], strict=True) if count]
    if given == 0 or (given is None and _is_data(rows[position], below)):
        notes.add(f"{name} has no header, so its columns are numbered.")
        return unique_names([""] * len(rows[position])), position, titles
    headers = list(rows[position])
    headers[0] = headers[0].lstrip("# ") if headers[0].startswith("# ") or len(headers[0]) > 1 else headers[0]
    return unique_names(headers), position + 1, titles


def _first_wide_row(rows: Rows, filled: list[int]) -> int:
    """The first row about as full as the body, unless a fuller row of words follows before the numbers start."""
    usual = Counter(count for count in filled if count > 1).most_common(1) or [(1, 0)]
    wide = [index for index, count in enumerate(filled) if count >= min(max(2, 0.6 * usual[0][0]), usual[0][0])]
    position = wide[0]
    for index in wide[1:20]:
        if not any(_DATA.fullmatch(cell.strip()) for cell in rows[index]):
            if filled[index] > filled[position] or rows[position][0].startswith("#"):
                position = index
        elif filled[index] >= usual[0][0]:
            break
    return position


def _just_above_numbers(rows: Rows, filled: list[int], otherwise: int) -> int:
    """Split at blanks, any sentence is a wide row. The header has the body's width, and at most units lie between."""
    usual = Counter(filled).most_common(1)[0][0]
    numeric = [2 * sum(bool(_DATA.fullmatch(cell)) for cell in row) >= usual == len(row) for row in rows]
    body = next((index for index in range(len(rows) - 1) if numeric[index] and numeric[index + 1]), 0)
    above = [index for index in range(body) if any(re.search(r"\w", cell) for cell in rows[index])][-2:]
    return next((index for index in above if filled[index] == usual), otherwise)


def name_from_above(table: Table) -> Table:
    """A pivot table leaves its corner blank, and names the weeks or months of its rows in the line above."""
    first = next(iter(table.columns), "")
    if first != "column 1" or not table.titles or not table[first].texts.str.fullmatch(r"\d{0,2}|\D+").all():
        return table
    words = table.titles[-1].split()
    units = [word for word in words[:2] if suggests(word, "week", "month", "quarter")]
    if not units or len(words) > 8 or units[0] in table.columns or not table[first].texts.str.isdigit().any():
        return table
    columns = {units[0] if name == first else name: column for name, column in table.columns.items()}
    return replace(table, columns=columns, roles=table.roles | {"renamed": {first: units[0]}})


def _is_data(row: Sequence[str], below: Rows) -> bool:
    """A first row is data if its numbers and dates stand over others like them, and are not a run of times."""
    cells = [cell.strip() for cell in row]
    numeric = [bool(_DATA.fullmatch(cell)) for cell in cells]
    if not below or not any(numeric):
        return False
    under = [cell.strip() for cell in below[0]]
    if [bool(_DATA.fullmatch(cell)) for cell in under] != numeric:
        return False
    forms = [date_form(cell.split(" ")[0]) for cell, flag in zip(cells, numeric, strict=True) if flag]
    dated = [form for form in forms if form and (form.kind != "number" or 1500 <= form.first <= 80_000_000)]
    run = [form.first for form in forms if form]
    is_run = len(forms) >= 3 and run == sorted(set(run)) and len({b - a for a, b in pairwise(run)}) == 1
    written = [form for form in dated if form.kind != "number"]
    return not (len(written) >= 2 or is_run or (len(dated) == len(forms) >= 2 and max(run) - min(run) < 400))

"""The things a section shows: plots, tables and text, each under a title."""

from __future__ import annotations

import html
import math
import numbers
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd

from dashboard.glossary import annotate
from stmodels.wording import number

MOST_ROWS_SHOWN = 200
_LONGEST_UNBROKEN = 18
_DATE = re.compile(r"\d{4}-[\w-]{2,7}|\d\d? \w{3} \d{4}")


class Card:
    """All text given to a card is plain text, and is shown as typed.

    Attributes
    ----------
    title
        What the card shows.
    note
        A few words beside the title, such as the unit. ``{date}`` stands for the chosen date, also while it plays.
    help
        How to read the card, in a sentence or two.
    """

    def __init__(self, title: str, *, note: str = "", help: str = "") -> None:
        self.title, self.note, self.help = title, note, help

    def heading(self, date: str) -> str:
        note = annotate(self.note).replace("{date}", f"<span data-date>{html.escape(date)}</span>")
        return f"<h3>{annotate(self.title)}</h3>" + (f'<span class="note">{note}</span>' if note else "")


class TextCard(Card):
    """Paragraphs, a list and labelled figures."""

    body = ""

    def show(
        self,
        *paragraphs: str,
        items: Iterable[str] = (),
        facts: Iterable[tuple[str, str]] = (),
        doubts: Iterable[str] = (),
    ) -> None:
        """Show `facts` (label and value) in large type, `doubts` in a box, the paragraphs, then `items` as a list."""
        box = "".join(f"<li>{annotate(doubt)}</li>" for doubt in doubts)
        figures = "".join(
            f"<div><dt>{annotate(label)}</dt><dd>{html.escape(value)}</dd></div>" for label, value in facts
        )
        bullets = "".join(f"<li>{annotate(item)}</li>" for item in items)
        self.body = (
            (f'<dl class="facts">{figures}</dl>' if figures else "")
            + (f'<div class="doubts"><b>Check this</b><ul>{box}</ul></div>' if box else "")
            + "".join(f"<p>{annotate(paragraph)}</p>" for paragraph in paragraphs if paragraph)
            + (f"<ul>{bullets}</ul>" if bullets else "")
        )


class TableCard(Card):
    """A table. `on_click` gets the position of a clicked row. All of `frame` can be downloaded.

    The columns named in `remarks` hold free text, which gets a line of its own under its row.
    """

    def __init__(
        self, title: str, *, on_click: Callable[[int], None] | None = None, remarks: Sequence[str] = (), **text: str
    ) -> None:
        super().__init__(title, **text)
        self.on_click, self._remarks = on_click, remarks
        self.frame = pd.DataFrame()
        self.body = ""

    def show(
        self,
        frame: pd.DataFrame,
        *,
        selected: int | None = None,
        empty: str = "Nothing to list.",
        columns: Sequence[str] | None = None,
        footnote: str = "",
    ) -> None:
        """Show `columns` of the frame, by default all. Floats get three figures; give text for any other format."""
        self.frame = frame
        shown = (
            frame.head(MOST_ROWS_SHOWN)[list(frame.columns if columns is None else columns)] if len(frame) else frame
        )
        if len(frame) > MOST_ROWS_SHOWN:
            footnote = f"The first {MOST_ROWS_SHOWN} of {len(frame):,} rows; the download has all. {footnote}"
        table = self._table(shown, selected) if len(frame) else f'<p class="empty">{annotate(empty)}</p>'
        self.body = table + (f'<p class="footnote">{annotate(footnote)}</p>' if footnote else "")

    def _table(self, frame: pd.DataFrame, selected: int | None) -> str:
        remarks = {name: frame[name].tolist() for name in self._remarks if name in frame}
        frame = frame.drop(columns=list(remarks)) if remarks else frame
        aligns = [_style(column) for _, column in frame.items()]
        head = "".join(f"<th{align}>{annotate(str(name))}</th>" for name, align in zip(frame, aligns, strict=True))
        columns = [
            [f"<td{align}>{_cell(value)}</td>" for value in column.tolist()]
            for (_, column), align in zip(frame.items(), aligns, strict=True)
        ]
        rows = []
        for position, cells in enumerate(map("".join, zip(*columns, strict=True))):
            action = f' data-action="{position}"' if self.on_click else ""
            marks = action + (" aria-selected=true" if position == selected else "")
            rows.append(f"<tr{marks}{' tabindex=0' if action else ''}>{cells}</tr>")
            if remark := ": ".join(_cell(texts[position]) for texts in remarks.values() if texts[position]):
                rows.append(f'<tr class="remark"{marks}><td colspan="{len(columns)}">{remark}</td></tr>')
        return f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table>"


def _style(column: pd.Series[Any]) -> str:
    if pd.api.types.is_numeric_dtype(column.dtype):
        return ' class="number"'
    texts = list(map(str, column.tolist()))
    if all(map(_DATE.fullmatch, texts)):
        return ' class="date"'
    return ' class="short"' if max(map(len, texts)) <= _LONGEST_UNBROKEN else ""


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return html.escape(value)
    if isinstance(value, float):
        return _figure(value)
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    if isinstance(value, numbers.Real):
        return _figure(float(value))
    return html.escape(str(value))


def _figure(value: float) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else number(value)

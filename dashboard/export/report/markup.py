"""The pieces of a report as HTML. All text passes through `escape`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from html import escape

from dashboard.export.drawing import Drawing, figure_json
from dashboard.plots.cards import Card, TableCard, TextCard
from dashboard.plots.plot import Plot

HALF_WIDTH, FULL_WIDTH = 440, 904
MOST_ROWS = 20
_ABOUT_CLICKS = re.compile(r"[^.;·]*\b([Cc]lick|sidebar)\b[^.]*(\.|$)")


def tag(name: str, text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>" if text else ""


def bullets(items: Iterable[str], style: str = "") -> str:
    entries = "".join(tag("li", item) for item in items)
    return f'<ul class="{style}">{entries}</ul>' if entries else ""


def table_of(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    body = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table><thead><tr>{''.join(tag('th', name) for name in head)}</tr></thead><tbody>{body}</tbody></table>"


def claim(sentence: str) -> str:
    """A sentence in bold, with its further lines in plain type."""
    first, _, rest = sentence.partition("\n")
    return tag("p", first, "answer") + tag("p", rest)


def figure(drawing: Drawing, card: Card, width: int, height: int, most_rows: int | None = None) -> str:
    """A card with its caption. A plot can be given only once."""
    if isinstance(card, Plot):
        card.figure.update(sizing_mode="fixed", width=width, height=height)
        body = (
            f'<div class="plot" style="height:{height}px" role="img" aria-label="{escape(card.title)}">'
            f'<script type="application/json">{figure_json(card)}</script></div>'
        )
    else:
        assert isinstance(card, TableCard | TextCard)
        body = re.sub(r' (data-action="\d+"|tabindex="0"|aria-selected=true)(?=[^<>]*>)', "", card.body)
        if isinstance(card, TableCard) and (most_rows or not drawing.section.whole_tables):
            body = _shortened(body, len(card.frame), most_rows or MOST_ROWS)
    caption = f"<b>{escape(card.title)}</b> {escape(_for_paper(drawing.caption(card)))}"
    return (
        f'<figure style="width:{width}px"><figcaption>{caption}</figcaption>{body}'
        f"{tag('p', _for_paper(card.help), 'help')}</figure>"
    )


def _shortened(table: str, rows: int, most: int) -> str:
    if rows <= most:
        return table
    parts = re.split(r'(?=<tr(?! class="remark"))', table)  # what precedes the heading, the heading, then the rows
    kept, footnote = "".join(parts[: most + 2]), table.partition("</table>")[2]
    return f'{kept}</tbody></table><p class="footnote">The first {most} of {rows:,} rows.</p>{footnote}'


def _for_paper(text: str) -> str:
    return re.sub(r";\s*$", ".", re.sub(r";(?= [A-Z])", ".", _ABOUT_CLICKS.sub("", text))).strip(" ·")

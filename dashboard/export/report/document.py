"""The report as HTML. All text passes through `escape`, and the file's own policy forbids it any request."""

from __future__ import annotations

import datetime
import functools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import xarray as xr
from bokeh.resources import Resources

import stmodels
from dashboard.assets import asset_text
from dashboard.export.code import as_command
from dashboard.export.drawing import Drawing, figure_json
from dashboard.export.report.chapters import Chapter, chapters
from dashboard.export.report.methods import methods_paragraph, references_in
from dashboard.page.controls import in_words
from dashboard.plots.cards import Card, TableCard, TextCard
from dashboard.plots.maps import SiteMap
from dashboard.plots.plot import Plot
from dashboard.state.workspace import Choices, Source
from dashboard.views import QUESTIONS, TITLES, load_view
from dashboard.views.section import Progress
from stmodels.results import settings_of
from stmodels.wording import counted

HALF_WIDTH, FULL_WIDTH = 440, 904
MOST_ROWS = 20
_WIDE_TABLE = 6
_POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
_ABOUT_CLICKS = re.compile(r"[^.;·]*\b([Cc]lick|sidebar)\b[^.]*(\.|$)")


def report_stages(
    source: Source,
    choices: Choices,
    views: Sequence[str],
    results: Mapping[str, xr.Dataset | None],
    *,
    mask: int | None = None,
    notices: Sequence[str] = (),
    scheduler: str | None = None,
) -> Iterator[Progress | bytes]:
    """Yield progress, and last the file. Stop iterating to cancel."""
    written = yield from chapters(source, choices, views, results, mask, scheduler)
    masks = [chapter.mask for chapter in written if chapter.mask]
    safe: Callable[[str], str] = masks[0].text if masks else str
    if masks:
        notices = [
            *notices,
            f"{masks[0].note} Grey on a map, a gap in a curve or a dash in a table may be a masked count.",
        ]
    today = datetime.date.today()
    body = [
        f"<h1>{escape(source.title)}</h1>",
        _tag("p", f"Made with stmodels {stmodels.__version__} on {today.day} {today:%B %Y}.", "byline"),
        *(_tag("p", notice, "notice") for notice in notices),
        '<noscript><p class="notice">The maps and plots need JavaScript. Open this file in a browser.</p></noscript>',
        _findings(written),
        *(_chapter(chapter) for chapter in written),
        _import_summary(source, safe),
        _methods(written),
        _settings(source, written),
    ]
    yield (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<meta name="viewport" content="width={FULL_WIDTH + 48}"><title>{escape(source.title)}: report</title>'
        f"<style>{asset_text('styles/report.css')}</style></head>\n<body>{chr(10).join(body)}\n"
        f"<script>{_bokeh()}</script><script>{asset_text('scripts/report.js')}</script></body></html>\n"
    ).encode(errors="replace")


@functools.cache
def _bokeh() -> str:
    return "\n".join(Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw)


def _tag(name: str, text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>" if text else ""


def _list(items: Iterable[str], style: str = "") -> str:
    entries = "".join(_tag("li", item) for item in items)
    return f'<ul class="{style}">{entries}</ul>' if entries else ""


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    body = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table><thead><tr>{''.join(_tag('th', name) for name in head)}</tr></thead><tbody>{body}</tbody></table>"


def _findings(written: Sequence[Chapter]) -> str:
    entries = []
    for chapter in (written[-1], *written[:-1]):
        answer = "Not answered. " + chapter.remarks[0] if chapter.result is None else chapter.result.attrs["summary"]
        count = 0 if chapter.result is None else len(chapter.result.attrs["warnings"])
        link = f' <a href="#{chapter.view}">{counted(count, "warning")}</a>' if count else ""
        entries.append(f"{_tag('dt', QUESTIONS[chapter.view])}<dd>{escape(answer)}{link}</dd>")
    return f'<section><h2>Findings</h2><dl class="findings">{"".join(entries)}</dl></section>'


def _chapter(chapter: Chapter) -> str:
    parts = [f'<section class="chapter" id="{chapter.view}">', _tag("h2", TITLES[chapter.view])]
    said = set()
    if chapter.result is not None:
        said.add(chapter.result.attrs["summary"])
        parts += [
            _tag("p", chapter.result.attrs["summary"], "answer"),
            _list(chapter.result.attrs["warnings"], "warnings"),
        ]
    for position, drawing in enumerate(chapter.drawings):
        parts += [_tag("h3", drawing.section.title)] if position else []
        parts += [] if drawing.answer in said else [_tag("p", drawing.answer)]
        said.add(drawing.answer)
        parts.append(_cards(drawing, chapter))
    if (appendix := load_view(chapter.view).appendix) is not None and chapter.drawings:
        title, rows = appendix(chapter.drawings[0].scene)
        parts += [_tag("h3", title), _table(list(rows.columns), rows.to_numpy().tolist())] if len(rows) else []
    return "".join([*parts, *(_tag("p", remark, "muted") for remark in chapter.remarks), "</section>"])


def _cards(drawing: Drawing, chapter: Chapter) -> str:
    """Wide tables first, then the rest two to a row; a curve that is left over takes the whole width."""
    # The record of the import has a section of its own.
    cards = [card for card in drawing.section.cards if chapter.view != "data" or isinstance(card, Plot)]
    wide = [card for card in cards if isinstance(card, TableCard) and card.frame.shape[1] > _WIDE_TABLE]
    narrow = [card for card in cards if card not in wide]
    rows: list[Sequence[Card]] = [[card] for card in wide]
    rows += [narrow[at : at + 2] for at in range(0, len(narrow), 2)]
    counts_masked, html = chapter.mask is not None, []
    for row in rows:
        width = FULL_WIDTH if len(row) == 1 and not isinstance(row[0], SiteMap) else HALF_WIDTH
        height = 360 if any(isinstance(card, SiteMap) for card in row) else 250
        figures = "".join(_figure(drawing, card, width, height, counts_masked) for card in row)
        html.append(f'<div class="{"long" if row[0] in wide else "row"}">{figures}</div>')
    return "".join(html)


def _figure(drawing: Drawing, card: Card, width: int, height: int, masked: bool) -> str:
    if isinstance(card, Plot):
        card.figure.update(sizing_mode="fixed", width=width, height=height)
        body = (
            f'<div class="plot" style="height:{height}px" role="img" aria-label="{escape(card.title)}">'
            f'<script type="application/json">{figure_json(card)}</script></div>'
        )
    else:
        assert isinstance(card, TableCard | TextCard)
        body = re.sub(r' (data-action="\d+"|tabindex="0"|aria-selected=true)(?=[^<>]*>)', "", card.body)
        if isinstance(card, TableCard) and not drawing.section.whole_tables:
            body = _shortened(body, len(card.frame))
    note = _for_paper(drawing.caption(card))
    if masked and isinstance(card, Plot) and _has_gaps(card):
        note = " · ".join(filter(None, [note, "small counts are not drawn"]))
    caption = f"<b>{escape(card.title)}</b> {escape(note)}"
    return (
        f'<figure style="width:{width}px"><figcaption>{caption}</figcaption>{body}'
        f"{_tag('p', _for_paper(card.help), 'help')}</figure>"
    )


def _has_gaps(plot: Plot) -> bool:
    """A missing bar or point must not be read as a count of zero."""
    columns = (plot.layers[key].source.data for key in ("observed", "site", "totals") if key in plot.layers)
    return any(np.isnan(data["y"]).any() for data in columns)


def _shortened(table: str, rows: int) -> str:
    """Only the list of hot spots is printed whole."""
    if rows <= MOST_ROWS:
        return table
    kept = "</tr>".join(table.split("</tr>")[: MOST_ROWS + 1])
    return f'{kept}</tr></tbody></table><p class="footnote">The first {MOST_ROWS} of {rows:,} rows.</p>'


def _for_paper(text: str) -> str:
    return re.sub(r";\s*$", ".", re.sub(r";(?= [A-Z])", ".", _ABOUT_CLICKS.sub("", text))).strip(" ·")


def _import_summary(source: Source, safe: Callable[[str], str]) -> str:
    summary = source.data.summary
    rows = f"Rows read: {summary.rows_read:,}; left out: {len(summary.left_out):,}." if summary.rows_read else ""
    files = [(file.name, f"{file.size:,}", file.sha256) for file in source.files]
    return (
        f"<section><h2>What was read</h2>{_tag('p', source.data.credit)}{_tag('p', rows)}"
        f"{_list(map(safe, summary.notes))}{_table(('File', 'Bytes', 'SHA-256'), files) if files else ''}</section>"
    )


def _methods(written: Sequence[Chapter]) -> str:
    fitted = [chapter for chapter in written[:-1] or written if chapter.result is not None]
    paragraphs = [methods_paragraph(chapter.model, _unmasked(chapter)) for chapter in fitted]
    headed = (
        f"<p><b>{escape(TITLES[one.view])}.</b> {escape(text)}</p>"
        for one, text in zip(fitted, paragraphs, strict=True)
    )
    return (
        f"<section><h2>Methods</h2>{''.join(headed)}<p>All analyses used stmodels {stmodels.__version__}.</p>"
        f"{_list(references_in(' '.join(paragraphs)), 'references')}</section>"
    )


def _unmasked(chapter: Chapter) -> Any:
    return chapter.result if chapter.mask is None else chapter.mask.original


def _settings(source: Source, written: Sequence[Chapter]) -> str:
    parts = []
    for chapter in written:
        if chapter.result is None:
            continue
        used = settings_of(chapter.result)
        table = chapter.model.steps.table(used)
        entries = []
        for control in chapter.model.steps.controls(chapter.given):
            setting, value = control.setting, used[control.setting.name]
            if control.applies and value not in (None, ()):
                text = escape(in_words(setting, value, (table.axis.step, table.plane.unit)))
                text = f"<b>{text}</b>" if setting.name in chapter.given else text
                entries.append(f"<div>{_tag('dt', f'{setting.label} {setting.symbol}')}<dd>{text}</dd></div>")
        command = as_command(source, chapter.view, chapter.given, paths=False) if source.sample or source.files else ""
        parts.append(
            f'<div class="together">{_tag("h3", TITLES[chapter.view])}<dl class="settings">{"".join(entries)}</dl>'
            f"{_tag('pre', command)}</div>"
        )
    lead = "Values in bold were set by the analyst; the others are defaults, or were chosen from the data."
    return f"<section><h2>Settings</h2>{_tag('p', lead, 'muted')}{''.join(parts)}</section>"

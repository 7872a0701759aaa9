"""The report as one HTML file, whose own policy forbids it any request."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from html import escape

import xarray as xr
from bokeh.resources import Resources

import stmodels
from dashboard.assets import asset_text
from dashboard.export.code import as_command
from dashboard.export.drawing import Drawing
from dashboard.export.masking import NOTES_WITHHELD
from dashboard.export.report.chapters import Chapter, chapters
from dashboard.export.report.first_page import FirstPage
from dashboard.export.report.markup import FULL_WIDTH, HALF_WIDTH, bullets, claim, figure, table_of, tag
from dashboard.export.report.methods import methods_paragraph, references_in
from dashboard.page.controls import in_words
from dashboard.plots.cards import Card, TableCard
from dashboard.plots.maps import SiteMap
from dashboard.plots.plot import Plot
from dashboard.state.workspace import Choices, Source
from dashboard.views import TITLES, load_view
from dashboard.views.section import Progress
from stmodels.data.summary import CHECK
from stmodels.results import settings_of
from stmodels.wording import listed

_WIDE_TABLE = 6
_POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"


def report_stages(
    source: Source,
    choices: Choices,
    views: Sequence[str],
    results: Mapping[str, xr.Dataset | None],
    *,
    mask: int | None = None,
    notices: Sequence[str] = (),
    scheduler: str | None = None,
    one_page: bool = False,
) -> Iterator[Progress | bytes]:
    """Yield progress, and last the file. Stop iterating to cancel."""
    written = yield from chapters(source, choices, views, results, mask, scheduler)
    mask = mask if source.data.is_count else None
    front = FirstPage(source, choices, written, mask)
    body = [front.html(notices, alone=one_page)]
    if not one_page:
        body += [_chapter(chapter, front.taken) for chapter in written]
        body += [_import_summary(source, mask is not None), _methods(written), _settings(source, written, mask)]
    yield (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<meta name="viewport" content="width={FULL_WIDTH + 48}"><title>{escape(front.title)}</title>'
        f"<style>{asset_text('styles/report.css')}</style></head>\n<body>{chr(10).join(body)}\n"
        f"<script>{_bokeh()}</script><script>{asset_text('scripts/report.js')}</script></body></html>\n"
    ).encode(errors="replace")


@functools.cache
def _bokeh() -> str:
    return "\n".join(Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw)


def _chapter(chapter: Chapter, taken: Sequence[Card]) -> str:
    """`taken` are the cards that the first page has shown in full."""
    parts = [f'<section class="chapter" id="{chapter.view}">', tag("h2", TITLES[chapter.view])]
    said = set()
    if chapter.result is not None:
        said.add(chapter.result.attrs["summary"])
        parts += [
            claim(chapter.result.attrs["summary"]),
            tag("p", chapter.analysed, "small"),
            bullets(chapter.result.attrs["warnings"], "warnings"),
        ]
    for position, drawing in enumerate(chapter.drawings):
        parts += [tag("h3", drawing.section.title)] if position else []
        parts += [] if drawing.answer in said else [tag("p", drawing.answer)]
        said.add(drawing.answer)
        parts.append(_cards(drawing, chapter, taken))
    if (appendix := load_view(chapter.view).appendix) is not None and chapter.drawings:
        title, rows = appendix(chapter.drawings[0].scene)
        parts += [tag("h3", title), table_of(list(rows.columns), rows.to_numpy().tolist())] if len(rows) else []
    return "".join([*parts, *(tag("p", remark, "muted") for remark in chapter.remarks), "</section>"])


def _cards(drawing: Drawing, chapter: Chapter, taken: Sequence[Card]) -> str:
    """Wide tables first, then the rest two to a row; a curve that is left over takes the whole width."""
    # The record of the import has a section of its own.
    cards = [card for card in drawing.section.cards if chapter.view != "data" or isinstance(card, Plot)]
    cards = [card for card in cards if card not in taken]
    wide = [card for card in cards if isinstance(card, TableCard) and card.frame.shape[1] > _WIDE_TABLE]
    narrow = [card for card in cards if card not in wide]
    rows: list[Sequence[Card]] = [[card] for card in wide]
    rows += [narrow[at : at + 2] for at in range(0, len(narrow), 2)]
    html = []
    for row in rows:
        width = FULL_WIDTH if len(row) == 1 and not isinstance(row[0], SiteMap) else HALF_WIDTH
        height = 360 if any(isinstance(card, SiteMap) for card in row) else 250
        figures = "".join(figure(drawing, card, width, height) for card in row)
        html.append(f'<div class="{"long" if row[0] in wide else "row"}">{figures}</div>')
    for dates in drawing.rows:
        height = min(round((FULL_WIDTH - 70) / dates.aspect) + 30, 620)
        html.append(f'<div class="row">{figure(drawing, dates, FULL_WIDTH, height)}</div>')
    return "".join(html)


def _import_summary(source: Source, masked: bool) -> str:
    if masked:  # A file's size or checksum would let a reader test guesses of a few hidden counts.
        about = [source.data.credit, listed([file.name for file in source.files], 20), NOTES_WITHHELD]
        return f"<section><h2>What was read</h2>{''.join(tag('p', text) for text in about)}</section>"
    summary = source.data.summary
    rows = f"Rows read: {summary.rows_read:,}; left out: {len(summary.left_out):,}." if summary.rows_read else ""
    files = [(file.name, f"{file.size:,}", file.sha256) for file in source.files]
    return (
        f"<section><h2>What was read</h2>{tag('p', source.data.credit)}{tag('p', rows)}"
        f"{bullets([*(CHECK + doubt.text for doubt in summary.doubts), *summary.routine])}"
        f"{table_of(('File', 'Bytes', 'SHA-256'), files) if files else ''}</section>"
    )


def _methods(written: Sequence[Chapter]) -> str:
    fitted = [chapter for chapter in written[:-1] or written if chapter.result is not None]
    paragraphs = [methods_paragraph(one.model, one.result, one.table) for one in fitted if one.result is not None]
    headed = (
        f"<p><b>{escape(TITLES[one.view])}.</b> {escape(text)}</p>"
        for one, text in zip(fitted, paragraphs, strict=True)
    )
    return (
        f"<section><h2>Methods</h2>{''.join(headed)}<p>All analyses used stmodels {stmodels.__version__}.</p>"
        f"{bullets(references_in(' '.join(paragraphs)), 'references')}</section>"
    )


def _settings(source: Source, written: Sequence[Chapter], mask: int | None) -> str:
    parts = []
    for chapter in written:
        if chapter.result is None:
            continue
        used = settings_of(chapter.result)
        table = chapter.table
        entries = []
        for control in chapter.model.steps.controls(chapter.given):
            setting, value = control.setting, used[control.setting.name]
            if control.applies and value not in (None, ()):
                text = escape(in_words(setting, value, (table.axis.step, table.plane.unit)))
                text = f"<b>{text}</b>" if setting.name in chapter.given else text
                entries.append(f"<div>{tag('dt', f'{setting.label} {setting.symbol}')}<dd>{text}</dd></div>")
        reachable = source.sample or source.files
        command = as_command(source, chapter.view, chapter.given, paths=False, mask=mask) if reachable else ""
        parts.append(
            f'<div class="together">{tag("h3", TITLES[chapter.view])}<dl class="settings">{"".join(entries)}</dl>'
            f"{tag('pre', command)}</div>"
        )
    lead = "Values in bold were set by the analyst; the others are defaults, or were chosen from the data."
    return f"<section><h2>Settings</h2>{tag('p', lead, 'muted')}{''.join(parts)}</section>"

"""The first page of a report, which can be sent alone: findings, a map, a curve, a table and the reviewer's notes."""

from __future__ import annotations

import copy
import datetime
from collections.abc import Sequence
from html import escape

import stmodels
from dashboard.export.drawing import Drawing
from dashboard.export.hatching import name_masked
from dashboard.export.masking import LIMITS, advice
from dashboard.export.report.chapters import Chapter
from dashboard.export.report.markup import FULL_WIDTH, HALF_WIDTH, bullets, claim, figure, tag
from dashboard.plots.cards import Card, TableCard
from dashboard.plots.curves import Curves
from dashboard.plots.heat_map import HeatMap
from dashboard.plots.maps import SiteMap
from dashboard.state.workspace import Choices, Source
from dashboard.views import QUESTIONS, load_view
from stmodels.wording import counted

_MOST_ROWS = 5
_PLOT_HEIGHT = 270
_NO_SCRIPT = (
    '<noscript><p class="notice">The maps and plots need JavaScript. Open this file in a browser.</p></noscript>'
)


class FirstPage:
    """It follows the first chapter that has an answer. `taken` are the cards that it shows in full."""

    def __init__(self, source: Source, choices: Choices, written: Sequence[Chapter], mask: int | None) -> None:
        self._source, self._cover, self._written, self._mask = source, choices.cover, written, mask
        self._lead = next((chapter for chapter in written if chapter.result is not None), written[0])
        self._front = load_view(self._lead.view).front
        self.title = self._cover.get("title", "").strip() or QUESTIONS[self._lead.view]
        self.taken: list[Card] = []

    def html(self, notices: Sequence[str], *, alone: bool) -> str:
        lead, today = self._lead, datetime.date.today()
        byline = [self._cover.get("author", "").strip(), f"{today.day} {today:%B %Y}", f"Data: {self._source.title}"]
        parts = [
            tag("h1", self.title),
            tag("p", " · ".join([*filter(None, byline), f"stmodels {stmodels.__version__}"]), "byline"),
            tag("p", self._cover.get("text", "").strip(), "own"),
            *(tag("p", notice, "notice") for notice in notices),
            _NO_SCRIPT,
            tag("h3", "Findings" if self.title == QUESTIONS[lead.view] else QUESTIONS[lead.view]),
            claim(_answer(lead)),
            tag("p", lead.analysed, "small"),
        ]
        drawing = next((one for one in lead.drawings if self._front.section in ("", one.section.title)), None)
        if drawing is not None:
            parts += [tag("p", sentence) for sentence in self._front.findings(drawing.scene)]
        parts += [bullets(lead.result.attrs["warnings"] if lead.result else (), "warnings"), self._others(alone)]
        if drawing is not None:
            notes = bullets(self._front.notes(drawing.scene), "notes")
            parts += [self._cards(drawing), notes and tag("h3", "Reviewer's notes") + notes]
        return f'<section class="first">{"".join(parts)}{self._on_masking()}</section>'

    def _others(self, alone: bool) -> str:
        entries = []
        for chapter in (chapter for chapter in self._written if chapter is not self._lead):
            count = 0 if chapter.result is None else len(chapter.result.attrs["warnings"])
            answer = _answer(chapter) if alone else _answer(chapter).splitlines()[0]
            link = f' <a href="#{chapter.view}">{counted(count, "warning")}</a>' if count else ""
            cautions = bullets(chapter.result.attrs["warnings"], "small") if alone and chapter.result else ""
            entries.append(
                f"{tag('dt', QUESTIONS[chapter.view])}<dd>{escape(answer)}{cautions if alone else link}</dd>"
            )
        return f'<dl class="findings">{"".join(entries)}</dl>'

    def _cards(self, drawing: Drawing) -> str:
        front = self._front
        self.taken = [
            card for card in (_card(drawing, front.map, SiteMap), _card(drawing, front.curve, Curves)) if card
        ]
        width = FULL_WIDTH if len(self.taken) == 1 else HALF_WIDTH
        html = f'<div class="row">{"".join(figure(drawing, card, width, _PLOT_HEIGHT) for card in self.taken)}</div>'
        if isinstance(table := _card(drawing, front.table, TableCard), TableCard):
            if columns := [name for name in front.columns if name in table.frame]:
                footnote, table = table.body.partition("</table>")[2], copy.copy(table)
                table.show(table.frame, columns=columns)
                table.body += footnote
                if self._lead.mask is not None:
                    name_masked(table, self._lead.mask.headings)
            elif len(table.frame) <= _MOST_ROWS:
                self.taken.append(table)
            html += f'<div class="long">{figure(drawing, table, FULL_WIDTH, 0, _MOST_ROWS)}</div>'
        return html

    def _on_masking(self) -> str:
        mask = self._lead.mask
        if mask is None:
            return tag("p", f"Counts below {self._mask} are masked.", "notice") if self._mask else ""
        looks = "Masked is lilac, or is named; missing is grey or a dash. Estimates are rounded."
        if self._lead.view == "hotspots" and mask.true_table.cell_size:
            looks += " Outlines around sparse cells are widened."
        return tag("p", " ".join([mask.note, looks, *advice(mask)]), "notice") + tag(
            "p", f"What masking cannot prevent. {LIMITS}", "small"
        )


def _answer(chapter: Chapter) -> str:
    return "Not answered. " + chapter.remarks[0] if chapter.result is None else chapter.result.attrs["summary"]


def _card(drawing: Drawing, name: str | None, kind: type[Card]) -> Card | None:
    if name is None:
        return None
    cards = [getattr(drawing.section, name)] if name else drawing.section.cards
    drawn = (card for card in cards if card in drawing.section.cards)
    return next((card for card in drawn if isinstance(card, kind) and (name or not isinstance(card, HeatMap))), None)

"""Cards as they stand in the page: each in a frame with its heading, the frames in a grid that fills the window."""

from __future__ import annotations

import html
from collections.abc import Sequence

import panel as pn

from dashboard.assets import asset_text
from dashboard.page.components import LiveHtml
from dashboard.plots.cards import Card, TableCard, TextCard
from dashboard.plots.formats import formats_of
from dashboard.plots.plot import Plot

_LAYOUTS = {1: ("a",), 2: ("a b",), 3: ("a b", "a c"), 4: ("a b", "c d")}
_FRAME_STYLE = {"border": "1px solid var(--st-line)", "border-radius": "10px", "overflow": "hidden", "min-width": "0"}
_HEADING_STYLE = asset_text("styles/card_heading.css")
_DOWNLOAD_ICON = '<svg viewBox="0 0 16 16" aria-hidden="true"><path d="M8 2v8M4.5 7 8 10.5 11.5 7M3 13.5h10"/></svg>'


class Frame:
    def __init__(self, card: Card, area: str) -> None:
        self.card = card
        self.heading = LiveHtml(height=34, css_classes=["card-heading"], stylesheets=[_HEADING_STYLE])
        if isinstance(card, Plot):
            self.body = pn.pane.Bokeh(
                card.figure, sizing_mode="stretch_both", margin=(0, 6, 4, 6), styles={"min-height": "0"}
            )
        else:
            self.body = LiveHtml(self._clicked, sizing_mode="stretch_both", css_classes=["card-body"])
        styles = _FRAME_STYLE | {"grid-area": area, "min-height": "0"}
        self.layout = pn.Column(self.heading, self.body, sizing_mode="stretch_both", margin=0, styles=styles)

    def refresh(self, date: str) -> None:
        card = self.card
        text = html.escape(card.help)
        help_mark = f'<span class="help" tabindex="0" role="note" aria-label="{text}" data-tip="{text}">?</span>'
        marks = help_mark if card.help else ""
        if isinstance(card, Plot):
            marks += f'<button class="unzoom" data-unzoom="{card.figure.id}">Reset zoom</button>'
        self.heading.html = f"<header>{card.heading(date)}{marks}{self._download()}</header>"
        if isinstance(card, TableCard | TextCard):
            self.body.html = card.body

    def _download(self) -> str:
        card = self.card
        if not (formats := formats_of(card)):
            return ""
        figure = card.figure.id if isinstance(card, Plot) else ""
        return (
            f'<button class="download" aria-label="Download {html.escape(card.title)}" data-card="{id(card)}" '
            f'data-figure="{figure}" data-formats="{" ".join(formats)}">{_DOWNLOAD_ICON}</button>'
        )

    def _clicked(self, action: str) -> None:
        card = self.card
        if isinstance(card, TableCard) and card.on_click and action.isdecimal() and int(action) < len(card.frame):
            card.on_click(int(action))


class CardGrid:
    """`layout` gives the rows of a grid in which a, b, c and d are the cards."""

    def __init__(self, cards: Sequence[Card], layout: Sequence[str] = ()) -> None:
        rows = layout or _LAYOUTS[len(cards)]
        self.frames = [Frame(card, area) for card, area in zip(cards, "abcd", strict=False)]
        self._styles = {
            "display": "grid",
            "grid-template-areas": " ".join(f'"{row}"' for row in rows),
            "grid-template-columns": f"repeat({len(rows[0].split())}, minmax(0, 1fr))",
            "grid-template-rows": f"repeat({len(rows)}, minmax(0, 1fr))",
            "gap": "12px",
            "min-height": "440px",
            "opacity": "1",
            "transition": "opacity .2s",
        }
        frames = [frame.layout for frame in self.frames]
        self._grid = pn.Column(*frames, sizing_mode="stretch_both", margin=0, styles=self._styles)
        # The grid's own `display` would override `visible`.
        self.layout = pn.Column(self._grid, sizing_mode="stretch_both", margin=0)

    def refresh(self, date: str = "") -> None:
        for frame in self.frames:
            frame.refresh(date)

    def dim(self, stale: bool) -> None:
        """Fade plots that no longer show what the controls say."""
        if (styles := self._styles | {"opacity": "0.4" if stale else "1"}) != self._grid.styles:
            self._grid.styles = styles

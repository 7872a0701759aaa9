"""Cards as they stand in the page: each in a frame with its heading, the frames in a grid that fills the window."""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import panel as pn

from dashboard.assets import asset_text
from dashboard.page.components import LiveHtml
from dashboard.plots.cards import Card, TableCard, TextCard
from dashboard.plots.formats import formats_of
from dashboard.plots.plot import Plot

_LAYOUTS = {1: ("a",), 2: ("a b",), 3: ("a b", "a c"), 4: ("a b", "c d")}
_FRAME_STYLE = {"border": "1px solid var(--st-line)", "border-radius": "10px", "overflow": "hidden", "min-width": "0"}
_SIDE_BY_SIDE = {"display": "grid", "grid-template": "auto auto minmax(0, 1fr) / repeat(2, minmax(0, 1fr))"}
_HEADING_STYLE = asset_text("styles/card_heading.css")
_DOWNLOAD_ICON = '<svg viewBox="0 0 16 16" aria-hidden="true"><path d="M8 2v8M4.5 7 8 10.5 11.5 7M3 13.5h10"/></svg>'
_SIZE_ICONS = [
    f'<svg viewBox="0 0 16 16" aria-hidden="true"><path d="{path}"/></svg>'
    for path in ("M9.5 2.5h4v4M13.5 2.5 9 7M6.5 13.5h-4v-4M2.5 13.5 7 9", "M13 7H9V3M9 7l4.5-4.5M3 9h4v4M7 9l-4.5 4.5")
]


class Frame:
    """`on_action` gets ``"enlarge"``, or ``"period:"`` and two coordinates on the time axis."""

    def __init__(self, card: Card, area: str, on_action: Callable[[str], None], offers_period: bool) -> None:
        self.card, self.area, self.enlarged, self._offers_period = card, area, False, offers_period
        self.heading = LiveHtml(on_action, height=34, css_classes=["card-heading"], stylesheets=[_HEADING_STYLE])
        self.heading.styles = {"grid-area": "1 / 1 / 2 / -1"}
        self._stand_in: Card | None = None
        self._date = ""
        if isinstance(card, Plot):
            self.body = pn.pane.Bokeh(
                card.figure, sizing_mode="stretch_both", margin=(0, 6, 4, 6), styles={"min-height": "0"}
            )
        else:
            self.body = LiveHtml(self._clicked, sizing_mode="stretch_both", css_classes=["card-body"])
        self.body.styles = self.body.styles | {"grid-area": "3 / 2"}
        styles = _FRAME_STYLE | {"grid-area": area, "min-height": "0"}
        self.layout = pn.Column(self.heading, self.body, sizing_mode="stretch_both", margin=0, styles=styles)

    def arrange(self, *tools: Any, beside: Any = None, instead: tuple[Card, Any] | None = None) -> None:
        """Put `tools` under the heading, and a picture `beside` the body, or a card and its picture `instead` of it."""
        self._stand_in, extra = instead or (None, beside)
        self.body.visible = instead is None
        if beside is not None:
            beside.styles = beside.styles | {"grid-area": "3 / 1"}
        self.layout.objects = [self.heading, *tools, *([] if extra is None else [extra]), self.body]
        # The browser keeps a style that is merely left out.
        self.layout.styles = self.layout.styles | (
            dict.fromkeys(_SIDE_BY_SIDE, "") if beside is None else _SIDE_BY_SIDE
        )
        self.refresh(self._date)

    def refresh(self, date: str) -> None:
        card, self._date = self._stand_in or self.card, date
        text = html.escape(card.help)
        help_mark = f'<span class="help" tabindex="0" role="note" aria-label="{text}" data-tip="{text}">?</span>'
        marks = help_mark if card.help else ""
        if isinstance(card, Plot) and self._stand_in is None:
            marks += f'<button class="unzoom" data-unzoom="{card.figure.id}">Reset zoom</button>'
            if card.picks_period and self._offers_period:
                marks += f'<button class="unzoom" data-period="{card.figure.id}">Analyse this period</button>'
        label = f"{'Shrink' if self.enlarged else 'Enlarge'} {html.escape(card.title)}"
        marks += (
            f'<button class="enlarge" data-action="enlarge" aria-label="{label}">{_SIZE_ICONS[self.enlarged]}</button>'
        )
        self.heading.html = f"<header>{card.heading(date)}{marks}{self._download()}</header>"
        if isinstance(card, TableCard | TextCard):
            self.body.html = card.body

    def _download(self) -> str:
        card, name = self._stand_in or self.card, f"{id(self.card)}{' row' * (self._stand_in is not None)}"
        if not (formats := formats_of(card)):
            return ""
        figure = card.figure.id if isinstance(card, Plot) else ""
        return (
            f'<button class="download" aria-label="Download {html.escape(card.title)}" data-card="{name}" '
            f'data-figure="{figure}" data-formats="{" ".join(formats)}">{_DOWNLOAD_ICON}</button>'
        )

    def _clicked(self, action: str) -> None:
        card = self.card
        if isinstance(card, TableCard) and card.on_click and action.isdecimal() and int(action) < len(card.frame):
            card.on_click(int(action))


class CardGrid:
    """`layout` gives the rows of a grid in which a, b, c and d are the cards.

    `on_period` gets the first and the last coordinate of a time axis that the user has zoomed in on and chosen.
    `on_size` gets the frame that has been enlarged, or None.
    """

    def __init__(
        self, cards: Sequence[Card], layout: Sequence[str] = (), on_period: Callable[[float, float], None] | None = None
    ) -> None:
        self._on_period, self._date = on_period, ""
        self.on_size: Callable[[Frame | None], None] = lambda frame: None
        rows = layout or _LAYOUTS[len(cards)]
        self.frames = [
            Frame(card, area, partial(self._acted, area), on_period is not None)
            for card, area in zip(cards, "abcd", strict=False)
        ]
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
        self._date = date
        for frame in self.frames:
            frame.refresh(date)

    def _acted(self, area: str, action: str) -> None:
        if action == "enlarge":
            with pn.io.hold():
                self._toggle_size(area)
        elif self._on_period is not None and (ends := re.fullmatch(r"period:(-?\d{1,15}):(-?\d{1,15})", action)):
            self._on_period(float(ends[1]), float(ends[2]))

    def _toggle_size(self, area: str) -> None:
        """Give one card the whole grid, or all cards their places again."""
        for frame in self.frames:
            frame.enlarged = frame.area == area and not frame.enlarged
        alone = any(frame.enlarged for frame in self.frames)
        for frame in self.frames:
            frame.layout.visible = frame.enlarged or not alone
            frame.layout.styles = frame.layout.styles | {
                "grid-area": "1 / 1 / -1 / -1" if frame.enlarged else frame.area
            }
        self.on_size(next((frame for frame in self.frames if frame.enlarged), None))
        self.refresh(self._date)

    def dim(self, stale: bool) -> None:
        """Fade plots that no longer show what the controls say."""
        if (styles := self._styles | {"opacity": "0.4" if stale else "1"}) != self._grid.styles:
            self._grid.styles = styles

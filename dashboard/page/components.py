"""Small browser components for the parts of the page that change at every slider step.

Panel's own panes and widgets make the browser lay out all plots again whenever their text changes. These do not.
A tab knows only the components that were defined when it loaded, so none may live in a module that is imported later.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent
from panel.io.state import set_curdoc

from dashboard.assets import asset_text


class _Component(JSComponent):
    __abstract = True

    def __init__(self, on_message: Callable[[Any], None] | None = None, **params: Any) -> None:
        super().__init__(**{"margin": 0, "sizing_mode": "stretch_width", **params})
        self._on_message = on_message

    def _process_bokeh_event(self, document: Any, event: Any) -> None:
        """As Panel does it, but without marking the server as busy: nothing shows that, and it delays each step."""
        with set_curdoc(document):
            self._process_event(event)

    def _handle_msg(self, message: Any) -> None:
        if self._on_message is not None:
            self._on_message(message)


class LiveHtml(_Component):
    """Trusted HTML: escape what users typed. A click on an element with ``data-action`` sends that text."""

    html = param.String()

    _esm = asset_text("scripts/tooltips.js", "scripts/live_html.js")
    _stylesheets = [asset_text("styles/content.css")]  # noqa: RUF012


class LessonHtml(LiveHtml):
    """It also typesets formulas, copies the page's address, and presses buttons that have a ``data-key``."""

    _esm = asset_text("scripts/tooltips.js", "scripts/lesson_html.js")
    _stylesheets = [asset_text("styles/content.css", "styles/lesson.css")]  # noqa: RUF012


class ControlPanel(_Component):
    """Sliders, menus and switches, described by `dashboard.page.controls`. Sends ``{name, value, turn}``.

    During a drag the browser sends one value, waits until `turn` shows that it was drawn, and then sends the newest.
    """

    rows = param.String("[]")
    stops = param.String("{}")
    newer_stops = param.String("{}")
    turn = param.Integer(0)

    _esm = asset_text(*(f"scripts/{name}.js" for name in ("quick_paint", "tooltips", "playback", "control_panel")))
    _stylesheets = [asset_text("styles/controls.css")]  # noqa: RUF012

    def show(self, rows: str, stops: str, turn: int) -> None:
        """A list of dates is long and seldom changes, so only the stops that differ from the first ones are sent."""
        first, wanted = json.loads(self.stops), json.loads(stops)
        if first.keys() == wanted.keys():
            stops, newer = self.stops, {name: own for name, own in wanted.items() if own != first[name]}
        else:
            newer = {}
        self.param.update(rows=rows, stops=stops, newer_stops=json.dumps(newer), turn=turn)

"""Small browser components for the parts of the page that change at every slider step.

Panel's own panes and widgets make the browser lay out all plots again whenever their text changes. These do not.
A tab knows only the components that were defined when it loaded, so none may live in a module that is imported later.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from typing import Any

import param
from panel.custom import JSComponent

from dashboard.assets import asset_text
from dashboard.compat.patches import browser_patches


class Component(JSComponent):
    """`on_message` gets what the script sends with ``model.send_msg``."""

    __abstract = True

    def __init__(self, on_message: Callable[[Any], None] | None = None, **params: Any) -> None:
        super().__init__(**{"margin": 0, "sizing_mode": "stretch_width", **params})
        self._on_message = on_message

    def send(self, message: Any) -> None:
        """The script receives it as a ``msg:custom`` event."""
        self._send_msg(message)

    def _handle_msg(self, message: Any) -> None:
        if self._on_message is not None:
            self._on_message(message)


class LiveHtml(Component):
    """Trusted HTML: escape what users typed. A click on an element with ``data-action`` sends that text."""

    html = param.String()

    _esm = asset_text("scripts/tooltips.js", "scripts/live_html.js")
    _stylesheets = [asset_text("styles/content.css")]  # noqa: RUF012


class LessonHtml(LiveHtml):
    """It also typesets formulas, copies the page's address, and presses buttons that have a ``data-key``."""

    _esm = asset_text("scripts/tooltips.js", "scripts/lesson_html.js")
    _stylesheets = [asset_text("styles/content.css", "styles/lesson.css")]  # noqa: RUF012


class ToolBar(Component):
    """Trusted HTML. A form sends its fields, with its name as ``do``; a plain button sends only its name."""

    html = param.String()

    _esm = asset_text("scripts/tool_bar.js")
    _stylesheets = [asset_text("styles/tool_bar.css")]  # noqa: RUF012


class ControlPanel(Component):
    """Sliders, menus and switches, described by `dashboard.page.controls`. Sends ``{name, value, turn}``.

    During a drag the browser sends one value, waits until `turn` shows that it was drawn, and then sends the newest.
    """

    rows = param.String("[]")
    stops = param.String("{}")
    newer_stops = param.String("{}")
    turn = param.Integer(0)

    _esm = browser_patches() + asset_text("scripts/tooltips.js", "scripts/playback.js", "scripts/control_panel.js")
    _stylesheets = [asset_text("styles/controls.css")]  # noqa: RUF012
    _first_stops: Mapping[str, Any] = {}

    def show(self, rows: str, stops: Mapping[str, Any], turn: int) -> None:
        """A list of dates is long and seldom changes, so only the stops that differ from the first ones are sent."""
        first = self.stops
        if self._first_stops.keys() != stops.keys():
            self._first_stops, first = stops, json.dumps(stops)
        newer = {name: own for name, own in stops.items() if own != self._first_stops[name]}
        self.param.update(rows=rows, stops=first, newer_stops=json.dumps(newer), turn=turn)

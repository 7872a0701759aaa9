"""Small browser components for the parts of the page that change at every slider step.

Panel's own panes and widgets make the browser lay out all plots again whenever their text changes. These do not.
A tab knows only the components that were defined when it loaded, so none may live in a module that is imported later.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Set
from typing import Any, ClassVar

import panel as pn
import param
from panel.custom import JSComponent
from panel.io.state import set_curdoc

from dashboard.assets import asset_text


class _Component(JSComponent):
    __abstract = True

    _live: ClassVar[Set[str]] = frozenset({"html", "rows", "stops", "newer_stops", "turn"})

    def __init__(self, on_message: Callable[[Any], None] | None = None, **params: Any) -> None:
        super().__init__(**{"margin": 0, "sizing_mode": "stretch_width", **params})
        self._on_message = on_message

    def _param_change(self, *events: Any) -> None:
        """During a redraw, hand the component's own values straight to Bokeh. Panel's way takes a millisecond each."""
        models, document = [model for model, _ in self._models.values()], pn.state.curdoc
        values = {event.name: event.new for event in events}
        redrawing = document and document.callbacks.hold_value and [model.document for model in models] == [document]
        if redrawing and values.keys() <= self._live:
            models[0].data.update(**values)
        else:
            super()._param_change(*events)

    def _link_props(self, *arguments: Any, **options: Any) -> None:
        """The browser changes none of the values, so there is nothing to listen for."""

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
    _first_stops: Mapping[str, Any] = {}

    def show(self, rows: str, stops: Mapping[str, Any], turn: int) -> None:
        """A list of dates is long and seldom changes, so only the stops that differ from the first ones are sent."""
        first = self.stops
        if self._first_stops.keys() != stops.keys():
            self._first_stops, first = stops, json.dumps(stops)
        newer = {name: own for name, own in stops.items() if own != self._first_stops[name]}
        self.param.update(rows=rows, stops=first, newer_stops=json.dumps(newer), turn=turn)

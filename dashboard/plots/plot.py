"""A Bokeh figure that is built once and then has only its changed columns replaced."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, CustomJS, DataRange1d, WheelZoomTool
from bokeh.plotting import figure
from numpy.typing import NDArray

from dashboard.plots.cards import Card

_ANNOUNCE_ZOOM = "dispatchEvent(new CustomEvent('stmodels-zoom', {detail: {figure: cb_obj.origin.id, zoomed: %s}}))"


class Layer:
    """One glyph and its columns."""

    def __init__(self, source: Any, renderer: Any) -> None:
        self.source, self.renderer = source, renderer
        self.frames: dict[str, NDArray[Any]] = {}
        self.playing = False
        self._outdated: set[str] = set()

    def set(self, **columns: Any) -> None:
        """Send the columns that differ from what the browser has. Lists are compared by identity."""
        held = self.source.data
        changed = {
            name: column
            for name, column in columns.items()
            if name in self._outdated or not _same(held.get(name), column)
        }
        self._outdated = set()
        if not changed:
            return
        if any(len(column) != len(held.get(name, ())) for name, column in changed.items()):
            self.source.data = {**{name: column for name, column in held.items() if name not in columns}, **columns}
        else:
            held.update(changed)

    def at(self, column: str, frames: NDArray[Any], time: int) -> NDArray[Any]:
        """One row of `frames`, shape (times, rows). While the date plays, the browser steps through the rest itself."""
        self.frames[column] = frames
        held = self.source.data.get(column, ())
        return held if self.playing and len(held) == frames.shape[1] else frames[time]

    def stop_playing(self) -> None:
        """The browser has moved on from the columns held here, so send them again with the next redraw."""
        self.playing, self._outdated = False, set(self.frames)


class Plot(Card):
    """A card that holds a figure.

    Each redraw names the layers it wants, by key. A layer is made on first use, keeps the style it was made with, and
    is hidden in any redraw that does not name it. `figure` is there for what the subclasses do not offer.
    """

    picks_period = False

    def __init__(self, title: str, *, note: str = "", help: str = "", **figure_options: Any) -> None:
        super().__init__(title, note=note, help=help)
        figure_options.setdefault("x_range", DataRange1d(range_padding=0.02, only_visible=True))
        figure_options.setdefault("y_range", DataRange1d(range_padding=0.08, only_visible=True))
        wheel = WheelZoomTool(zoom_on_axis=False)
        self.figure = figure(
            name=title,
            sizing_mode="stretch_both",
            tools=["pan", wheel],
            active_scroll=wheel,
            toolbar_location=None,
            background_fill_alpha=0,
            border_fill_alpha=0,
            outline_line_width=0,
            min_border=6,
            lod_threshold=None,
            frame_align=False,
            **figure_options,
        )
        # The server never reads the ranges or the size, which the browser would report after every paint.
        for part in (self.figure, self.figure.x_range, self.figure.y_range):
            part.syncable = False
        # The card's heading offers the way back from a zoom; a toolbar would cover the plot and swallow clicks.
        self.figure.js_on_event("rangesupdate", CustomJS(code=_ANNOUNCE_ZOOM % "true"))
        self.figure.js_on_event("reset", CustomJS(code=_ANNOUNCE_ZOOM % "false"))
        self.layers: dict[str, Layer] = {}
        self._named: set[str] = set()
        self._until_redrawn: ExitStack | None = None

    def layer(self, key: str, make: Callable[[Any], Any]) -> Layer:
        """The layer called `key`. On first use, ``make(source)`` adds its glyph to the figure."""
        if key not in self.layers:
            if self._until_redrawn is not None and self.figure.document is not None:
                # Otherwise Bokeh goes through all models of the page for each one that is added.
                self._until_redrawn.enter_context(self.figure.document.models.freeze())
            source = ColumnDataSource(name=key, syncable=False)
            renderer = make(source)
            renderer.update(selection_glyph=None, nonselection_glyph=None, muted_glyph=None)
            self.layers[key] = Layer(source, renderer)
        self._named.add(key)
        return self.layers[key]

    @contextmanager
    def redrawing(self) -> Iterator[None]:
        self._named = set()
        for layer in self.layers.values():
            layer.frames = {}
        with ExitStack() as self._until_redrawn:
            yield
        self._until_redrawn = None
        for key, layer in self.layers.items():
            if layer.renderer.visible != (key in self._named):
                layer.renderer.visible = key in self._named
        self._after_redraw()

    def _after_redraw(self) -> None:
        """For subclasses that keep legends and ranges in step with the layers."""


def _same(held: Any, column: Any) -> bool:
    if held is column:
        return True
    if not (isinstance(held, np.ndarray) and isinstance(column, np.ndarray)):
        return False
    return np.array_equal(held, column, equal_nan=column.dtype.kind == "f" == held.dtype.kind)

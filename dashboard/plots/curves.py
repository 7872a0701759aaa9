"""Lines, bands and points against time or any other quantity."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from bokeh.events import Tap
from bokeh.models import BoxZoomTool, ColumnDataSource, DataRange1d, GlyphRenderer, Legend, LegendItem, Range1d
from numpy.typing import ArrayLike, NDArray

from dashboard.plots.axes import coordinates, format_axis, time_at
from dashboard.plots.colours import GREY, ORANGE, TEAL
from dashboard.plots.plot import Layer, Plot
from stmodels.data.time_axis import TimeAxis

AxisKind = Literal["linear", "log", "datetime"]

_MESSAGE_WIDTH = 28
_MESSAGE_STYLE: dict[str, Any] = {
    "text_align": "center",
    "text_baseline": "middle",
    "text_color": GREY,
    "text_font": {"value": "Roboto, Helvetica, Arial, sans-serif"},
    "text_font_size": "14px",
}
_WRAPPING_LEGEND = """
:host { width: max-content; max-width: calc(100% + 24px); flex: none; font-size: var(--st-size, 13px); }
.bk-grid { display: flex; flex-wrap: wrap; width: auto; row-gap: 0; }"""


class Curves(Plot):
    """An x-y plot. NaN leaves a gap. A layer with a `label` is in the legend; one with ``scales=False`` may be clipped.

    `on_click` gets the x and y of a click; on a date axis, x is a date.
    """

    def __init__(
        self,
        title: str,
        *,
        x_label: str = "",
        y_label: str = "",
        x_axis: AxisKind = "linear",
        y_axis: AxisKind = "linear",
        y_limits: tuple[float, float] | None = None,
        on_click: Callable[[Any, float], None] | None = None,
        **text: str,
    ) -> None:
        ranges: dict[str, Any] = {} if y_limits is None else {"y_range": Range1d(*y_limits)}
        super().__init__(title, x_axis_type=x_axis, y_axis_type=y_axis, **ranges, **text)
        format_axis(self.figure.xaxis[0], x_axis)
        format_axis(self.figure.yaxis[0], y_axis)
        self.figure.xgrid.visible = False
        self.figure.ygrid.ticker = self.figure.yaxis[0].ticker
        self.figure.min_border_bottom = 30
        self.label_axes(x_label, y_label)
        self._legend = Legend(orientation="horizontal", location="left", padding=0, margin=0, border_line_alpha=0)
        self._legend.update(background_fill_alpha=0, stylesheets=[_WRAPPING_LEGEND])
        self.figure.add_layout(self._legend, "above")
        self.legend_entries: dict[str, Any] = {}
        self._scaling: list[Any] = []
        if on_click:
            dated = x_axis == "datetime"
            self.figure.on_event(Tap, lambda tap: tap.x is None or on_click(time_at(tap.x, dated), tap.y))

    @classmethod
    def over_time(cls, title: str, dated: bool, **options: Any) -> Curves:
        plot = cls(title, x_axis="datetime" if dated else "linear", x_label="" if dated else "Step", **options)
        if options.get("on_click"):  # only then is the axis sure to be that of the record, and not of a folded year
            plot.drag_to_zoom()
        return plot

    def drag_to_zoom(self) -> None:
        """Let a drag zoom in on a stretch of time, which the card's heading then offers as the period to analyse."""
        self.figure.add_tools(tool := BoxZoomTool(dimensions="width"))
        self.figure.toolbar.active_drag, self.picks_period = tool, True

    def label_axes(self, x: str | None = None, y: str | None = None) -> None:
        for axis, label in ((self.figure.xaxis[0], x), (self.figure.yaxis[0], y)):
            if label is not None:
                # Bokeh would typeset text between pairs of dollar signs.
                axis.axis_label = label.replace("$$", "$\u200b$") or None
        self._leave_margins()

    def _leave_margins(self) -> None:
        """Room for the usual tick labels, so that the frame stays put when a slider changes them."""
        axis = self.figure.yaxis[0]
        left, right = (76 if axis.axis_label else 52, 28) if axis.visible else (6, 6)
        self.figure.update(min_border_left=left, min_border_right=right)

    def line(
        self,
        key: str,
        x: ArrayLike,
        y: ArrayLike,
        *,
        colour: str = TEAL,
        label: str = "",
        width: float = 2.2,
        dashed: bool = False,
        alpha: float = 1.0,
        scales: bool = True,
    ) -> None:
        """Unlike the rest of the style, `dashed` may change between redraws: dash what is a preview."""
        style = {"line_color": colour, "line_width": width, "line_alpha": alpha}
        layer = self._add(key, label, scales, lambda source: self.figure.line("x", "y", source=source, **style))
        if bool(layer.renderer.glyph.line_dash) != dashed:
            layer.renderer.glyph.line_dash = [6, 4] if dashed else []
        layer.set(x=coordinates(x), y=_heights(y))

    def points(
        self,
        key: str,
        x: ArrayLike,
        y: ArrayLike,
        *,
        colour: str = GREY,
        label: str = "",
        size: float = 4,
        alpha: float = 0.6,
        scales: bool = True,
    ) -> None:
        style = {"fill_color": colour, "line_color": None, "size": size, "fill_alpha": alpha}
        layer = self._add(key, label, scales, lambda source: self.figure.scatter("x", "y", source=source, **style))
        layer.set(x=coordinates(x), y=_heights(y))

    def bars(
        self, key: str, x: ArrayLike, y: ArrayLike, width: ArrayLike, *, colour: str = TEAL, label: str = ""
    ) -> None:
        """Bars centred on `x`. On a date axis `width` is a timedelta."""
        # The outline keeps a bar in sight that is narrower than a pixel.
        style = {"color": colour, "alpha": 0.7, "line_width": 0.6}
        layer = self._add(key, label, True, lambda source: self.figure.vbar("x", "width", "y", source=source, **style))
        widths = np.asarray(width)
        widths = widths / np.timedelta64(1, "ms") if widths.dtype.kind == "m" else widths
        layer.set(x=coordinates(x), y=_heights(y), width=np.broadcast_to(widths, np.shape(y)).astype(float))

    def band(
        self,
        key: str,
        x: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        colour: str = TEAL,
        label: str = "",
        alpha: float = 0.2,
        scales: bool = True,
    ) -> None:
        """`alpha` may change between redraws: fade a band that is out of date."""
        style = {"fill_color": colour, "line_color": None}
        layer = self._add(key, label, scales, lambda source: self.figure.patch("x", "y", source=source, **style))
        layer.renderer.glyph.fill_alpha = alpha
        along, low, high = np.broadcast_arrays(coordinates(x), _heights(lower), _heights(upper))
        known = np.isfinite(low) & np.isfinite(high)
        runs = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2)
        xs = [np.r_[along[a:b], along[a:b][::-1], np.nan] for a, b in runs]
        ys = [np.r_[low[a:b], high[a:b][::-1], np.nan] for a, b in runs]
        layer.set(x=np.concatenate([[], *xs])[:-1], y=_heights(np.concatenate([[], *ys])[:-1]))

    def vertical(self, key: str, x: ArrayLike, *, colour: str = ORANGE, label: str = "") -> Layer:
        # As an overlay it moves without a repaint of the curves beneath.
        style = {"line_color": colour, "level": "overlay"}
        layer = self._add(key, label, False, lambda source: self.figure.vspan("x", source=source, **style))
        layer.set(x=np.atleast_1d(coordinates(x)))
        return layer

    def horizontal(self, key: str, y: ArrayLike, *, colour: str = GREY, label: str = "", scales: bool = False) -> None:
        style = {"line_color": colour, "line_dash": [4, 4]}
        layer = self._add(key, label, scales, lambda source: self.figure.hspan("y", source=source, **style))
        layer.set(y=np.atleast_1d(_heights(y)))

    def shade(self, key: str, left: ArrayLike, right: ArrayLike, *, colour: str = ORANGE, label: str = "") -> None:
        """Tint the whole height between each `left` and `right`."""
        style = {"fill_color": colour, "fill_alpha": 0.13, "line_color": None}
        layer = self._add(key, label, False, lambda source: self.figure.vstrip("x0", "x1", source=source, **style))
        layer.set(x0=np.atleast_1d(coordinates(left)), x1=np.atleast_1d(coordinates(right)))

    def message(self, text: str) -> None:
        """Say why there is nothing to draw, in place of the axes. No text, no message."""
        if not text:
            return
        layer = self._add(
            "message", "", True, lambda source: self.figure.text("x", "y", "text", source=source, **_MESSAGE_STYLE)
        )
        x, y = (
            (extent.start + extent.end) / 2 if isinstance(extent, Range1d) else 1.0
            for extent in (self.figure.x_range, self.figure.y_range)
        )
        layer.set(x=np.array([x]), y=np.array([y]), text=[textwrap.fill(text, _MESSAGE_WIDTH)])

    def date_cursor(self, axis: TimeAxis, time: int) -> None:
        """Mark the chosen date; the mark follows when the date plays."""
        self.vertical("date", axis.starts[time]).at("x", coordinates(axis.starts)[:, None], time)

    def _add(self, key: str, label: str, scales: bool, make: Callable[[Any], Any]) -> Layer:
        new = key not in self.layers
        layer = self.layer(key, make)
        if new and scales:
            self._scaling = [*self._scaling, layer.renderer]
            for extent in (self.figure.x_range, self.figure.y_range):
                if isinstance(extent, DataRange1d):
                    extent.renderers = self._scaling
        if label and key not in self.legend_entries:
            self.legend_entries[key] = LegendItem(label={"value": label}, renderers=[self._swatch(layer)])
            self._legend.items = list(self.legend_entries.values())
        elif label and _label_of(self.legend_entries[key]) != label:
            self.legend_entries[key].label = {"value": label}
        return layer

    def _swatch(self, layer: Layer) -> Any:
        """A stand-in for the legend to copy: it would rebuild itself whenever the real layer's data changed."""
        blank = ColumnDataSource({name: [0] for name in ("x", "y", "x0", "x1", "width")}, syncable=False)
        swatch = GlyphRenderer(glyph=layer.renderer.glyph, data_source=blank, visible=False)
        self.figure.renderers.append(swatch)
        return swatch

    def _after_redraw(self) -> None:
        for key, entry in self.legend_entries.items():
            if entry.visible != (key in self._named):
                entry.visible = key in self._named
        if "message" in self.layers:
            self.figure.axis.visible = self.figure.ygrid.visible = "message" not in self._named
            self._leave_margins()


def _label_of(entry: Any) -> str:
    return entry.label["value"] if isinstance(entry.label, dict) else entry.label.value


def _heights(values: ArrayLike) -> NDArray[np.float32]:
    heights = np.asarray(values, dtype=float)
    return np.where(np.abs(heights) < 1e38, heights, np.nan).astype(np.float32)

"""A matrix of values as an image."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from bokeh.events import Tap
from bokeh.models import CustomJSHover, DataRange1d, FixedTicker, HoverTool
from numpy.typing import ArrayLike, NDArray

from dashboard.plots.axes import coordinates, time_at
from dashboard.plots.colours import ColourKey, Scale, extremes_of
from dashboard.plots.curves import AxisKind, Curves
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import Time
from stmodels.data.towns import shortened

MOST_COLUMNS, MOST_ROWS, MOST_LABELS = 700, 420, 16
_GAP = "#d0d4d8"
"""Opaque, since a dark page would show through as streaks that look like the highest values."""


class HeatMap(Curves):
    """An image under any lines and points. Cells are equally spaced along each axis, in logarithms on a log axis."""

    def __init__(self, title: str, **options: Any) -> None:
        super().__init__(title, **options)
        self.figure.grid.visible = False
        for extent in (self.figure.x_range, self.figure.y_range):
            if isinstance(extent, DataRange1d):
                extent.range_padding = 0
        self.colour_key = ColourKey(self.figure)
        self._hover = HoverTool(renderers=[], formatters={"@image": CustomJSHover()}, visible=False)
        self.figure.add_tools(self._hover)
        self._shown: Any = None
        self._first_tips: list[tuple[str, str]] = []

    def show(self, values: ArrayLike, x_edges: ArrayLike, y_edges: ArrayLike, scale: Scale) -> None:
        """Draw `values`, shape (rows, columns), between the first and last edges; row 0 is the lowest."""
        layer = self._add("image", "", True, self._make_image)
        image = _shrink(_shrink(scale.encode(values), MOST_ROWS).T, MOST_COLUMNS).T
        if self.colour_key.use(scale, extremes_of(image)):
            self._hover.tooltips = [*self._first_tips, (scale.label, "@image{custom}")]
            self._hover.formatters["@image"].code = self.colour_key.hover_code()
        if self._shown is None or not np.array_equal(self._shown[0], image, equal_nan=True):
            self._shown = [np.ascontiguousarray(image)]
        x, y = coordinates(x_edges), coordinates(y_edges)
        layer.set(image=self._shown, x=x[:1], y=y[:1], dw=x[-1:] - x[0], dh=y[-1:] - y[0])

    def name_ticks(self, x: Mapping[float, str] | None = None, y: Mapping[float, str] | None = None) -> None:
        """Label an axis at these positions only."""
        for axis, labels in ((self.figure.xaxis[0], x), (self.figure.yaxis[0], y)):
            if labels is None:
                continue
            plain = {float(at): text.replace("$$", "$\u200b$") for at, text in labels.items()}
            if not isinstance(axis.ticker, FixedTicker):  # a new one makes Bokeh go through all models of the page
                axis.ticker = FixedTicker()
            axis.ticker.ticks, axis.major_label_overrides = list(plain), plain

    def _make_image(self, source: Any) -> Any:
        renderer = self.figure.image("image", "x", "y", "dw", "dh", source=source, color_mapper=self.colour_key.mapper)
        renderer.level = "image"
        self._hover.renderers = [renderer]
        return renderer


class SiteTimeMap(HeatMap):
    """Sites from south to north against time. `on_pick` gets the time and the site id of a click."""

    def __init__(
        self, title: str, dated: bool, on_pick: Callable[[Time, str], None] | None = None, **text: str
    ) -> None:
        x_axis: AxisKind = "datetime" if dated else "linear"
        self.site_ids: NDArray[np.str_] = np.array([], dtype=str)
        super().__init__(title, x_axis=x_axis, x_label="" if dated else "Step", **text)
        self.drag_to_zoom()
        self.figure.min_border_left = 28
        self.colour_key.mapper.nan_color = _GAP
        self.figure.yaxis[0].styles = {"--bk-major-label-text-font-size": "10px"}
        if on_pick:

            def pick(tap: Any) -> None:
                if tap.y is not None and 0 <= tap.y < self.site_ids.size:
                    on_pick(time_at(tap.x, dated), str(self.site_ids[int(tap.y)]))

            self.figure.on_event(Tap, pick)
        self._names = CustomJSHover(code="return names[Math.floor(special_vars.y)] ?? ''")
        self._hover.formatters["$y"], self._first_tips = self._names, [("Site", "$y{custom}")]
        self._ordered: tuple[Any, Any] = (None, None)

    def show_table(self, table: SiteTable, values: NDArray[Any], scale: Scale) -> None:
        """Draw `values`, shape (times, sites)."""
        order = np.argsort(table.sites.xy[:, 1], kind="stable")
        if self._ordered[0] is not values:
            self._ordered = (values, _shrink(_shrink(values, MOST_COLUMNS)[:, order].T, MOST_ROWS))
        self.site_ids = table.sites.ids[order]
        # Columns are equally wide, so a first or last step that is cut short is drawn whole.
        edges = coordinates(table.axis.edges)
        whole = np.diff(edges) / table.axis.fullness
        self.show(self._ordered[1], [edges[1] - whole[0], edges[-2] + whole[-1]], [0, order.size], scale)
        names = table.sites.names[order].tolist()
        # Names beside only some rows would seem to belong to their neighbours, so then the pointer tells.
        labels = {row + 0.5: shortened(name, 22) for row, name in enumerate(names)}
        self.name_ticks(y=labels if len(names) <= MOST_LABELS else {})
        if self._names.args.get("names") != names:
            self._names.args = {"names": names}


def _shrink(values: NDArray[Any], most: int) -> NDArray[Any]:
    """Average neighbouring rows until there are no more than a screen can show."""
    if len(values) <= most:
        return values
    firsts = np.arange(most) * len(values) // most
    known = np.isfinite(values)
    counts = np.add.reduceat(known, firsts, dtype=np.int32)
    totals = np.add.reduceat(np.where(known, values, 0), firsts)
    return np.divide(totals, counts, out=np.full(totals.shape, np.nan, dtype=np.float32), where=counts > 0)

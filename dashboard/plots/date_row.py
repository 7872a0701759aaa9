"""One map at several dates, laid out with HoloViews in a single figure that has one colour bar."""

from __future__ import annotations

import functools
import math
import re
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from bokeh.core.properties import field, value
from bokeh.document import Document
from bokeh.models import CustomJSHover, DataRange1d, HoverTool
from numpy.typing import NDArray

from dashboard.plots.colours import GREY, INK, ColourKey, Scale
from dashboard.plots.maps import SiteMap
from dashboard.plots.outlines import polygon_texts
from dashboard.plots.plot import Plot

Array = NDArray[np.float64]

ASPECT = 1.7
"""The width over the height of the space that a row is arranged for."""

_LETTERS_ACROSS = 84  # in a window of 1024 pixels
_ONE_AT_A_TIME = threading.Lock()  # HoloViews keeps all options in one store


class DateRow(Plot):
    """`maps` are drawn, and in no page. They are shifted to stand side by side, each under its label."""

    def __init__(self, maps: Sequence[SiteMap], labels: Sequence[str], note: str) -> None:
        super().__init__(maps[0].title, note=note, help=re.sub(r"\s*[^.]*\bClick\b[^.]*\.", "", maps[0].help))
        self.labels, self.colour_key = list(labels), ColourKey()
        tips = [("Date", "@date"), ("Place", "@name")]
        if scales := [one.colour_key.automatic for one in maps if one.colour_key.automatic is not None]:
            lows, highs = zip(*(one.colour_key.extremes for one in maps), strict=True)
            self.colour_key.use(functools.reduce(Scale.covering, scales), (min(lows), max(highs)))
            self.colour_key.tint_below(maps[0].colour_key.below)
            tips.append((scales[0].label, "@value{custom}"))
        formatters: Any = {"@value": CustomJSHover(code=self.colour_key.hover_code())}
        self._hover = HoverTool(renderers=[], tooltips=tips, formatters=formatters, visible=False)
        self._restyling: list[tuple[Callable[[Any], None], Any]] = []
        self._arrange(maps)
        with _ONE_AT_A_TIME:
            self.figure = self._render(maps)

    def _arrange(self, maps: Sequence[SiteMap]) -> None:
        boxes = [one.bounds for one in maps]
        for one in maps:
            if (layer := one.layers.get("surface")) is not None:
                x, y, across, up = (layer.source.data[name][0] for name in ("x", "y", "dw", "dh"))
                boxes.append((x, y, x + across, y + up))
        self._low, self._high = np.min(boxes, axis=0)[:2], np.max(boxes, axis=0)[2:]
        width, height = self._high - self._low
        lines = 1 + max(label.count("\n") for label in self.labels)
        width = max(width, 0.8 * height)  # room for a date over a narrow map
        self._cell = cell = np.array([1.06 * width, height + (0.05 + 0.13 * lines) * width])
        count, letters = len(maps), max(11, *map(len, "\n".join(self.labels).splitlines()))
        columns = min(
            range(min(count, max(_LETTERS_ACROSS // (letters + 3), 1)), 0, -1),
            key=lambda n: max(n * cell[0] / ASPECT, math.ceil(count / n) * cell[1]),
        )
        columns = math.ceil(count / (rows := math.ceil(count / columns)))
        self.aspect = columns * cell[0] / (rows * cell[1])
        self._shifts = [cell * (at % columns, -(at // columns)) for at in range(count)]

    def _render(self, maps: Sequence[SiteMap]) -> Any:
        import holoviews as hv
        from holoviews.plotting.bokeh import BokehRenderer

        middle, (across, up) = (self._low[0] + self._high[0]) / 2, self._cell
        cell = np.array([middle - across / 2, self._low[1], middle + across / 2, self._low[1] + up])
        cells = hv.Rectangles([(*(cell + np.tile(shift, 2)),) for shift in self._shifts])
        tops = np.array(self._shifts) + np.array([middle, self._high[1]])
        dates = hv.Labels((*tops.T, self.labels), vdims="date")
        parts = [
            cells.opts(fill_alpha=0, line_alpha=0, backend="bokeh"),
            *self._elements(hv, maps),
            self._restyled(dates, _style_dates),
        ]
        bare = {"xaxis": None, "yaxis": None, "toolbar": None, "show_legend": False, "show_frame": False}
        overlay = hv.Overlay(parts).opts(title="", **bare, backend="bokeh")
        figure = BokehRenderer.instance().get_plot(overlay, doc=Document()).state
        while self._restyling:
            restyle, renderer = self._restyling.pop()
            restyle(renderer)
        figure.grid.visible = False
        extents = {
            name: DataRange1d(range_padding=0.02, renderers=figure.renderers[:1], syncable=False)
            for name in ("x_range", "y_range")
        }
        figure.update(name=f"{self.title} by date", match_aspect=True, sizing_mode="stretch_both", **extents)
        figure.update(width=None, height=None, min_border=6, title=None, lod_threshold=None, syncable=False)
        figure.update(background_fill_alpha=0, border_fill_alpha=0, outline_line_width=0)
        figure.toolbar.update(tools=[self._hover], active_drag=None, active_scroll=None)
        figure.add_layout(self.colour_key.bar, "right")
        return figure

    def _restyled(self, element: Any, restyle: Callable[[Any], None]) -> Any:
        """`restyle` gets the element's renderer after all is drawn: within a hook, HoloViews would swallow an error."""

        def hook(plot: Any, _element: Any) -> None:
            self._restyling.append((restyle, plot.handles["glyph_renderer"]))

        return element.opts(hooks=[hook], backend="bokeh")

    def _elements(self, hv: Any, maps: Sequence[SiteMap]) -> Iterator[Any]:
        """One element for each layer of the maps, holding all dates."""
        layers = defaultdict(list)
        for at, one in enumerate(maps):
            for renderer in one.figure.renderers:
                key = renderer.name or renderer.data_source.name
                if renderer.visible and key and not key.startswith("chosen"):
                    layers[key].append((at, renderer))
        for key, drawn in layers.items():
            glyph = drawn[0][1].glyph
            match type(glyph).__name__:
                case "Image":
                    yield from (self._image(hv, at, renderer.data_source.data) for at, renderer in drawn)
                case "Line" | "MultiLine":
                    yield from self._lines(hv, drawn)
                case "Scatter" | "MultiPolygons":
                    frame = pd.concat([self._places(maps[at], at, renderer) for at, renderer in drawn])
                    if len(frame):
                        yield self._restyled(hv.Points(frame[["x", "y"]]), self._styled_as(key, drawn[0][1], frame))

    def _image(self, hv: Any, at: int, data: Any) -> Any:
        def restyle(renderer: Any) -> None:
            renderer.glyph.color_mapper = self.colour_key.image_mapper
            renderer.level, renderer.data_source.name = "image", f"surface {at}"

        west, south = self._shifts[at] + (data["x"][0], data["y"][0])
        bounds = (west, south, west + data["dw"][0], south + data["dh"][0])
        return self._restyled(hv.Image(data["image"][0][::-1], bounds=bounds), restyle)

    def _lines(self, hv: Any, drawn: Sequence[tuple[int, Any]]) -> Iterator[Any]:
        glyph = drawn[0][1].glyph
        by_opacity: dict[float, list[Array]] = defaultdict(list)
        for at, renderer in drawn:
            data = renderer.data_source.data
            several = "xs" in data
            columns = (data["xs"], data["ys"], data["opacity"]) if several else ([data["x"]], [data["y"]], [1.0])
            for x, y, opacity in zip(*columns, strict=True):
                points, slack = np.c_[x, y], 0.03 * (self._high - self._low)
                points[((points < self._low - slack) | (points > self._high + slack)).any(axis=1)] = np.nan
                if opacity > 0 and np.isfinite(points).any():
                    alpha = float(opacity if several else glyph.line_alpha)
                    by_opacity[alpha] += [points + self._shifts[at], np.full((1, 2), np.nan)]
        style = {"color": glyph.line_color, "line_width": max(0.6 * glyph.line_width, 0.8), "backend": "bokeh"}
        for alpha, lines in by_opacity.items():
            yield hv.Path([np.vstack(lines)]).opts(
                alpha=alpha, line_dash="dashed" if glyph.line_dash else "solid", **style
            )

    def _places(self, one: SiteMap, at: int, renderer: Any) -> pd.DataFrame:
        data, shift = renderer.data_source.data, self._shifts[at]
        frame = pd.DataFrame(dict(data)).assign(date=self.labels[at].replace("\n", " "))
        if "shape" in data:
            assert one.table is not None
            sites: Any = one.table.vacant if renderer.data_source.name == "vacant" else one.table.sites
            shapes = shapely.transform(sites.shapes, lambda xy: xy + shift)
            frame = frame.assign(x=sites.xy[:, 0], y=sites.xy[:, 1], shape=polygon_texts(shapes))
        frame[["x", "y"]] += shift
        chosen = getattr(renderer.view.filter, "indices", None)
        return frame if chosen is None else frame.iloc[list(chosen)]

    def _styled_as(self, key: str, original: Any, frame: pd.DataFrame) -> Any:
        """Regions too are points to HoloViews, with the map's own glyph: its polygons would take seconds to send."""

        def restyle(renderer: Any) -> None:
            glyph = original.glyph.clone()
            if key == "values":
                glyph.fill_color = field("value", self.colour_key.mapper)
                self._hover.renderers = [renderer]
            if "shape" in frame:
                glyph.line_width = 0.3
            else:
                size = getattr(glyph.size, "value", glyph.size)
                glyph.size = max(0.6 * size, min(size, 1.2))
            columns = {name: own.to_numpy() if own.dtype.kind in "fiu" else own.tolist() for name, own in frame.items()}
            renderer.data_source.update(data=columns, name=key, syncable=False)
            renderer.update(glyph=glyph, level=original.level, hover_glyph=None)
            renderer.update(selection_glyph=None, nonselection_glyph=None, muted_glyph=None)

        return restyle


def _style_dates(renderer: Any) -> None:
    """Dark type on a light ground, which reads in both themes and on paper."""
    renderer.level, renderer.data_source.name = "annotation", "dates"
    renderer.glyph.update(
        text_font=value("Roboto, sans-serif"),
        text_font_size="12px",
        text_color=INK,
        text_align="center",
        text_baseline="bottom",
        y_offset=-2,
        background_fill_color="#f2f5f5",
        border_line_color=GREY,
        border_line_alpha=0.3,
        border_radius=4,
        padding=(4, 1),
    )

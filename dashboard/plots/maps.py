"""Maps of stations, regions, cells and smooth surfaces."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import shapely
from bokeh.core.properties import field, value
from bokeh.events import Tap
from bokeh.models import ColumnDataSource, CustomJS, CustomJSHover, DataRange1d, HoverTool, Metric, ScaleBar
from numpy.typing import ArrayLike, NDArray

from dashboard.assets import asset_text
from dashboard.plots.colours import GREY, INK, ORANGE, ColourKey, Scale, extremes_of
from dashboard.plots.outlines import (
    country_borders,
    group_border,
    polygon_coordinates,
    polygon_texts,
    simplified_border,
    towns_on_map,
)
from dashboard.plots.plot import Layer, Plot
from stmodels.data.sites import Sites
from stmodels.data.table import SiteTable

Array = NDArray[np.float64]

_MOST_STATIONS_AVOIDED = 2_000
_TOWN_LABEL = {
    "text_font": value("Roboto, sans-serif"),
    "level": "annotation",
    "x_offset": "across",
    "y_offset": "down",
    "text_align": field("align"),
    "text_baseline": "middle",
    "text_font_size": "11px",
    "text_color": INK,
    "background_fill_color": "white",
    "background_fill_alpha": 0.65,
    "border_radius": 3,
    "padding": (2, 0),
}

_columns_of_sites: weakref.WeakKeyDictionary[Sites, dict[str, Any]] = weakref.WeakKeyDictionary()


class SiteMap(Plot):
    """A map in the data's plane, with a scale bar, a colour bar and names on hover. Missing values are grey.

    Each redraw starts with `show`, `show_surface` or `show_places`; outlines and marks go on top.
    `on_site` gets the id of the site nearest to a click, and `on_point` the click's x and y.
    Set `dated` on a map that follows the date though its note has no ``{date}``.
    """

    dated = False

    def __init__(
        self,
        title: str,
        *,
        on_site: Callable[[str], None] | None = None,
        on_point: Callable[[float, float], None] | None = None,
        **text: str,
    ) -> None:
        extents = {name: DataRange1d(range_padding=0.04) for name in ("x_range", "y_range")}
        super().__init__(title, match_aspect=True, x_axis_type=None, y_axis_type=None, **extents, **text)
        # The map fits itself to these two unseen corners, and so keeps its aspect when it zooms to a place.
        self._corners = ColumnDataSource({"x": [0, 1], "y": [0, 1]}, syncable=False)
        corners = self.figure.scatter("x", "y", source=self._corners, size=0, alpha=0)
        self.figure.x_range.renderers = self.figure.y_range.renderers = [corners]
        self._corners.js_on_change("data", CustomJS(args={"map": self.figure}, code="map.reset.emit()"))
        self.colour_key = ColourKey(self.figure)
        self._format = CustomJSHover()
        self._hover = HoverTool(renderers=[], tooltips="@name", formatters={"@value": self._format}, visible=False)
        self.figure.add_tools(self._hover)
        self.table: SiteTable | None = None
        self._bounds = self._view = self._fitted = (0.0, 0.0, 1.0, 1.0)
        self._context: dict[str, Any] = {}
        self._towns: Any = None
        self._encoded: tuple[Any, Any, Any, Any] = (None, None, None, None)
        self._on_site, self._on_point = on_site, on_point
        if on_site or on_point:
            self.figure.on_event(Tap, self._tapped)

    @property
    def values(self) -> Any:
        """Those last given to `show`."""
        return self._encoded[0]

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north of all the sites."""
        return self._bounds

    def show(
        self,
        table: SiteTable,
        values: NDArray[Any],
        scale: Scale,
        time: int | None = None,
        opacity: Array | None = None,
    ) -> None:
        """Colour the sites. Give `values` as (sites,), or as (times, sites) with `time`, so that they can play.

        `opacity`, shape (sites,), fades some of them.
        """
        sites = self._place(table)
        layer = self._sites_layer(sites, "values", {"field": "value", "transform": self.colour_key.mapper})
        if self._encoded[0] is not values or self._encoded[1] != scale.kind:
            encoded = scale.encode(values)
            self._encoded = (values, scale.kind, encoded, extremes_of(encoded))
        encoded, extremes = self._encoded[2:]
        self._use(scale, extremes)
        faded = {} if opacity is None else {"fade": opacity}
        layer.set(**_site_columns(sites), **faded, value=encoded if time is None else layer.at("value", encoded, time))
        layer.renderer.glyph.fill_alpha = "fade" if faded else 1.0

    def show_surface(self, table: SiteTable, image: ArrayLike, bounds: Sequence[float], scale: Scale) -> None:
        """Draw a raster, shape (rows from the south, columns), over west, south, east, north. NaN is left blank."""
        self._place(table)
        encoded = np.ascontiguousarray(scale.encode(image))
        self._use(scale, extremes_of(encoded))
        style = {"color_mapper": self.colour_key.image_mapper, "level": "image"}
        layer = self.layer(
            "surface", lambda source: self.figure.image("image", "x", "y", "dw", "dh", source=source, **style)
        )
        west, south, east, north = np.asarray(bounds, dtype=float)[:, None]
        layer.set(image=[encoded], x=west, y=south, dw=east - west, dh=north - south)

    def show_places(self, table: SiteTable) -> None:
        """Draw the sites with no colour: alone, or over a surface."""
        sites = self._place(table)
        self._sites_layer(sites, "places", None).set(**_site_columns(sites), value=np.full(len(sites), np.nan))

    def outline(
        self,
        key: str,
        groups: Sequence[Sequence[int]],
        *,
        colour: str = ORANGE,
        width: float = 2.5,
        opacity: Array | None = None,
        time: int = 0,
    ) -> None:
        """Draw a line around each group of site indices. `opacity`, shape (times, groups), fades them by date."""
        style = {"line_color": colour, "line_width": width, "line_alpha": "opacity", "line_join": "round"}
        layer = self.layer(key, lambda source: self.figure.multi_line("xs", "ys", source=source, **style))
        members = tuple(tuple(int(site) for site in group) for group in groups)
        if self._context.get(key, (None,))[0] != members:
            lines = [self._border(group) for group in members]
            self._context[key] = (
                members,
                {"xs": [line[:, 0].copy() for line in lines], "ys": [line[:, 1].copy() for line in lines]},
            )
        shown = (
            np.ones(len(members)) if opacity is None else layer.at("opacity", np.asarray(opacity, dtype=float), time)
        )
        layer.set(**self._context[key][1], opacity=shown)

    def select(self, site: int) -> None:
        """Mark the chosen site."""
        self.outline("chosen halo", [[site]], colour="white", width=4.5)
        self.outline("chosen", [[site]], colour=INK, width=2)

    def dots(
        self,
        key: str,
        xy: ArrayLike,
        *,
        colour: str = GREY,
        size: float = 3,
        alpha: float = 0.7,
        marker: str = "circle",
    ) -> None:
        style = {"color": colour, "size": size, "alpha": alpha, "marker": marker}
        points = np.asarray(xy, dtype=float).reshape(-1, 2)
        layer = self.layer(key, lambda source: self.figure.scatter("x", "y", source=source, **style))
        layer.set(x=points[:, 0].copy(), y=points[:, 1].copy())

    def path(
        self, key: str, xy: ArrayLike, *, colour: str = ORANGE, width: float = 2, alpha: float = 1, dashed: bool = False
    ) -> None:
        """A line through points, shape (n, 2); NaN lifts the pen."""
        style = {"line_color": colour, "line_width": width, "line_alpha": alpha, "line_dash": [5, 4] if dashed else []}
        points = np.asarray(xy, dtype=float).reshape(-1, 2)
        layer = self.layer(
            key, lambda source: self.figure.line("x", "y", source=source, line_cap="round", line_join="round", **style)
        )
        layer.set(x=points[:, 0].copy(), y=points[:, 1].copy())

    def circle(self, key: str, centre: ArrayLike, radius: float, *, colour: str = ORANGE) -> None:
        turn = np.linspace(0, 2 * np.pi, 91)
        self.path(
            key, np.asarray(centre) + radius * np.c_[np.cos(turn), np.sin(turn)], colour=colour, width=1.5, dashed=True
        )

    def arrow(self, key: str, tail: ArrayLike, head: ArrayLike, *, colour: str = ORANGE, width: float = 4) -> None:
        start, tip = complex(*np.asarray(tail)), complex(*np.asarray(head))
        left, right = tip + (start - tip) * 0.22 * np.exp([0.45j, -0.45j])
        points = np.array([start, tip, left, tip, right])
        self.path(key, np.c_[points.real, points.imag], colour=colour, width=width)

    def zoom_to(self, sites: Sequence[int]) -> None:
        """Fit the map to these sites and their surroundings; a redraw that does not ask for it shows everything."""
        assert self.table is not None
        line = self._border(tuple(int(site) for site in sites))
        low, high = np.nanmin(line, axis=0), np.nanmax(line, axis=0)
        margin = max(0.5 * (high - low).max(), 0.05 * self._extent)
        self._view = (*(low - margin).tolist(), *(high + margin).tolist())

    @property
    def _extent(self) -> float:
        return max(self._bounds[2] - self._bounds[0], self._bounds[3] - self._bounds[1])

    def _place(self, table: SiteTable) -> Sites:
        if self.table is None and table.plane.unit == "km":
            scale_bar = ScaleBar(
                range=self.figure.x_range, unit="km", dimensional=Metric(base_unit="m", include=["m", "km"])
            )
            scale_bar.update(location="bottom_left", bar_length=0.14, margin=2, padding=2, label_text_font_size="11px")
            scale_bar.update(background_fill_alpha=0, border_line_alpha=0, bar_line_color=GREY, label_text_color=GREY)
            self.figure.add_layout(scale_bar)
        if self.table is None or not np.array_equal(self.table.sites.xy, table.sites.xy, equal_nan=True):
            if self.table is not None and (self.table.sites.shapes is None) != (table.sites.shapes is None):
                # Points and shapes need different glyphs.
                for key in {"values", "places"} & self.layers.keys():
                    self.figure.renderers.remove(self.layers.pop(key).renderer)
                self._hover.renderers = []
            self._bounds = _bounds_of(table)
            self._context = {"countries": country_borders(table.plane, self._bounds), "window": np.empty((0, 2))}
            if table.outline is not None:
                self._context["window"] = simplified_border(table.outline, self._extent / 700)
            self._label_towns(table)
            self.table = table
        self._view = self._bounds
        self.path("countries", self._context["countries"], colour=GREY, width=1, alpha=0.3)
        self.path("window", self._context["window"], colour=GREY, width=1, alpha=0.9)
        if table.vacant is not None:
            self._show_vacant(table.vacant)
        return self.table.sites

    def _label_towns(self, table: SiteTable) -> None:
        """The browser chooses among the towns, since only it knows the map's size and zoom."""
        if table.plane.crs is None:
            return
        if self._towns is None:
            columns = ("name", "x", "y", "across", "down", "align")
            self._towns, labels = (ColumnDataSource({name: [] for name in columns}, syncable=False) for _ in range(2))
            self.figure.scatter("x", "y", source=labels, size=4, fill_color=INK, line_color="white", line_width=0.6)
            self.figure.text("x", "y", "name", source=labels, **_TOWN_LABEL)
            models = {"map": self.figure, "towns": self._towns, "labels": labels}
            models["stations"] = self._stations = ColumnDataSource(syncable=False)
            choose = CustomJS(args=models, code=asset_text("scripts/town_labels.js"))
            for model, change in ((self.figure, "inner_width"), (self.figure.y_range, "end"), (self._towns, "data")):
                model.js_on_change(change, choose)
            self.figure.x_range.js_on_change("end", choose)
        points = table.sites.xy[: _MOST_STATIONS_AVOIDED * (table.sites.shapes is None)]
        self._stations.data = {"x": points[:, 0].copy(), "y": points[:, 1].copy()}
        self._towns.data = towns_on_map(table.plane, self._bounds)

    def _show_vacant(self, regions: Sites) -> None:
        def make(source: Any) -> Any:
            style = {"fill_color": self.colour_key.mapper.nan_color, "line_color": GREY, "line_alpha": 0.45}
            shapes = polygon_coordinates("shape")
            renderer = self.figure.multi_polygons(*shapes, source=source, line_width=0.5, level="image", **style)
            self.figure.add_tools(HoverTool(renderers=[renderer], tooltips="@name: no data", visible=False))
            return renderer

        self.layer("vacant", make).set(**_site_columns(regions))

    def _use(self, scale: Scale, extremes: tuple[float, float]) -> None:
        if self.colour_key.use(scale, extremes):
            self._hover.tooltips = [("Place", "@name"), (scale.label, "@value{custom}")]
            self._format.code = self.colour_key.hover_code()

    def _sites_layer(self, sites: Sites, key: str, fill: Any) -> Layer:
        def make(source: Any) -> Any:
            style = {"source": source, "fill_color": fill, "line_color": GREY}
            if sites.shapes is None:
                size = float(np.clip(110 / np.sqrt(len(sites)), 4, 17)) if fill else 5
                renderer = self.figure.scatter("x", "y", size=size, line_width=0.8, **style)
            else:
                renderer = self.figure.multi_polygons(
                    *polygon_coordinates("shape"), line_width=0.5, line_alpha=0.45, level="underlay", **style
                )
            if fill:
                self._hover.renderers = [*self._hover.renderers, renderer]
            return renderer

        return self.layer(key, make)

    def _border(self, group: tuple[int, ...]) -> Array:
        assert self.table is not None
        return group_border(self.table.sites, group, self._extent)

    def _after_redraw(self) -> None:
        if self._view != self._fitted:
            self._fitted = self._view
            self._corners.data = {"x": list(self._view[::2]), "y": list(self._view[1::2])}

    def _tapped(self, tap: Any) -> None:
        if self.table is None or tap.x is None or tap.y is None:
            return
        if self._on_point:
            self._on_point(tap.x, tap.y)
        if self._on_site:
            sites = self.table.sites
            shapes = shapely.points(sites.xy) if sites.shapes is None else sites.shapes
            self._on_site(
                str(
                    sites.ids[
                        np.argmin(np.nan_to_num(shapely.distance(shapes, shapely.Point(tap.x, tap.y)), nan=np.inf))
                    ]
                )
            )


def _site_columns(sites: Sites) -> dict[str, Any]:
    if sites not in _columns_of_sites:
        columns: dict[str, Any] = {"x": sites.xy[:, 0].copy(), "y": sites.xy[:, 1].copy()}
        if sites.shapes is not None:
            columns = {"shape": polygon_texts(sites.shapes)}
        _columns_of_sites[sites] = columns | {"name": sites.names.tolist()}
    return _columns_of_sites[sites]


def _bounds_of(table: SiteTable) -> tuple[float, float, float, float]:
    sites = table.sites
    parts = [sites.xy] if sites.shapes is None else [shapely.bounds(sites.shapes).reshape(-1, 2)]
    if table.outline is not None:
        parts.append(np.reshape(table.outline.bounds, (2, 2)))
    points = np.vstack(parts)
    points = points[np.isfinite(points).all(axis=1)]
    low, high = (points.min(axis=0), points.max(axis=0)) if points.size else (np.zeros(2), np.zeros(2))
    margin = (0.04 if sites.shapes is None else 0.0) * (high - low).max() + (0.0 if (high > low).any() else 1.0)
    return float(low[0] - margin), float(low[1] - margin), float(high[0] + margin), float(high[1] + margin)

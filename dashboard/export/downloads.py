"""One card as a file: its numbers as CSV, a map as GeoJSON or GeoPackage, a plot as a figure to save as an image."""

from __future__ import annotations

import csv
import io
import re
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from bokeh.models import DatetimeAxis, LogAxis, Title

from dashboard.export.drawing import Drawing, figure_json
from dashboard.plots.cards import Card, TableCard
from dashboard.plots.heat_map import HeatMap, SiteTimeMap
from dashboard.plots.maps import SiteMap
from dashboard.plots.plot import Plot
from dashboard.views.section import Scene
from stmodels.data.time_axis import time_text
from stmodels.errors import StmodelsError
from stmodels.io.formats.result_file import write_result

_LEAST_PLOT_WIDTH = 560
_DRIVERS = {"geojson": "GeoJSON", "gpkg": "GPKG"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")


def file_stem(*parts: str) -> str:
    return re.sub(r"[\W_]+", "-", " ".join(parts).lower()).strip("-")[:100] or "stmodels"


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8 with the mark that Excel needs. Text that a spreadsheet would take for a formula gets a leading quote."""
    inert = frame.reset_index(drop=True).set_axis(range(frame.shape[1]), axis=1)
    for position, kind in enumerate(frame.dtypes):
        if kind == np.float32:
            inert[position] = inert[position].to_numpy().astype(str).astype(float)
        elif getattr(kind, "kind", "O") not in "biufmM":
            inert[position] = inert[position].astype(object).map(_inert)
    header = [_inert(str(name)) for name in frame.columns]
    text = inert.to_csv(header=header, index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\r\n")
    return text.encode("utf-8-sig", errors="replace")


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value) else value


def card_bytes(drawing: Drawing, card: Card, kind: str) -> bytes:
    """`kind` is csv, geojson or gpkg."""
    if isinstance(card, TableCard):
        return csv_bytes(card.frame)
    if not isinstance(card, SiteMap):
        assert isinstance(card, Plot)
        return csv_bytes(pd.concat([pd.DataFrame(columns=["series"]), *_plotted(card, drawing.scene)]))
    frame, shapes = _mapped(card, drawing.scene)
    plane = drawing.scene.table.plane
    if kind == "csv":
        centres = shapely.centroid(shapes)
        xy = plane.unproject(np.c_[shapely.get_x(centres), shapely.get_y(centres)])
        names = ("x", "y") if plane.centre is None else ("longitude", "latitude")
        return csv_bytes(frame.assign(**dict(zip(names, xy.T.round(7), strict=True))))
    import geopandas

    written = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        layer = geopandas.GeoDataFrame(frame, geometry=plane.unproject_shapes(shapes), crs=plane.crs)
        layer = layer.to_crs(plane.stretched_crs) if plane.stretched_crs else layer
        layer.to_file(written, driver=_DRIVERS[kind], layer="map", engine="pyogrio")
    return written.getvalue()


def titled_figure(drawing: Drawing, plot: Plot, width: int, height: int, footnote: str = "") -> str:
    """The figure with its heading, on white, with a frame of this size."""
    figure = plot.figure
    width = width if isinstance(plot, SiteMap) else max(width, _LEAST_PLOT_WIDTH)
    figure.update(sizing_mode=None, frame_width=width, frame_height=height, min_border=14)
    figure.update(background_fill_alpha=1, border_fill_alpha=1)
    lines = [(drawing.caption(plot), "above", 11, "normal"), (plot.title, "above", 14, "bold")]
    for text, side, size, weight in [*lines, (footnote, "below", 10, "normal")]:
        if text:
            # Bokeh would typeset text between pairs of dollar signs.
            wrapped = textwrap.fill(text.replace("$$", "$\u200b$"), int(width / (0.56 * size)))
            figure.add_layout(Title(text=wrapped, text_font_size=f"{size}px", text_font_style=weight, standoff=2), side)
    return figure_json(plot)


def result_bytes(result: xr.Dataset) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write_result(result, Path(folder) / "result.nc")
        return (Path(folder) / "result.nc").read_bytes()


def _shown(plot: Plot) -> dict[str, Any]:
    return {key: layer.source.data for key, layer in plot.layers.items() if layer.renderer.visible}


def _mapped(card: SiteMap, scene: Scene) -> tuple[pd.DataFrame, Any]:
    """One row per site, pixel or dot of a map, and its shape in the plane."""
    layers, scale = _shown(card), card.colour_key.scale
    if card.table is None:
        raise StmodelsError("This map is empty, so there is nothing to download.")
    if "surface" in layers:
        x, y, values = _pixels(layers["surface"])
        half_x, half_y = layers["surface"]["dw"][0] / values.shape[1] / 2, layers["surface"]["dh"][0] / len(values) / 2
        known = np.isfinite(values)
        frame = pd.DataFrame({"value": _decoded(values[known], scale), "measure": scale.label if scale else ""})
        return frame, shapely.box(x[known] - half_x, y[known] - half_y, x[known] + half_x, y[known] + half_y)
    if "values" not in layers and "events" in layers:
        dots = layers["events"]
        return pd.DataFrame({"event": np.arange(1, len(dots["x"]) + 1)}), shapely.points(dots["x"], dots["y"])
    sites = card.table.sites
    frame = pd.DataFrame({"site": sites.ids, "name": sites.names})
    if "values" in layers:
        values = np.asarray(card.values)
        frame["value"] = values if values.ndim == 1 else values[scene.time]
        frame["measure"] = scale.label if scale else ""
        if "{date}" in card.note and np.array_equal(sites.ids, scene.table.sites.ids):
            frame = frame.assign(**_at_date(scene))
    return frame, shapely.points(sites.xy) if sites.shapes is None else sites.shapes


def _at_date(scene: Scene) -> dict[str, Any]:
    """The date of a map, and all else that the result knows about each site then."""
    cells = {
        str(name): variable.values[scene.time]
        for name, variable in scene.result.items()
        if variable.dims == ("time", "site") and variable.shape == scene.table.values.shape and name != "value"
    }
    return {"time": time_text(scene.table.axis.starts[scene.time])} | cells


def _pixels(image: Any) -> tuple[Any, Any, Any]:
    values = np.asarray(image["image"][0])
    shares = [(np.arange(count) + 0.5) / count for count in values.shape]
    x, y = np.meshgrid(image["x"][0] + shares[1] * image["dw"][0], image["y"][0] + shares[0] * image["dh"][0])
    return x, y, values


def _decoded(values: Any, scale: Any) -> Any:
    return np.where(values < -90, np.float32(0), np.exp2(values)) if scale and scale.kind == "ratio" else values


def _plotted(plot: Plot, scene: Scene) -> Iterator[pd.DataFrame]:
    """The numbers as they are drawn, one frame per layer."""
    labels = {key: entry.label for key, entry in getattr(plot, "legend_entries", {}).items()}
    for key, columns in _shown(plot).items():
        glyph = type(plot.layers[key].renderer.glyph).__name__
        if glyph == "Image" and isinstance(plot, HeatMap):
            frame = _image_frame(plot, columns, scene)
        elif glyph == "Patch":
            frame = _band_frame(columns["x"], columns["y"])
        elif key in ("date", "extent"):
            continue
        else:
            frame = pd.DataFrame({name: column for name, column in columns.items() if name != "width"})
        for names, axes in ((("x", "x0", "x1"), plot.figure.xaxis), (("y",), plot.figure.yaxis)):
            for name in (name for name in names if name in frame and len(axes) and isinstance(axes[0], DatetimeAxis)):
                frame[name] = pd.to_datetime(frame[name], unit="ms").dt.round("s")
        label = labels.get(key)
        yield frame.assign(series=key if label is None else label["value"] if isinstance(label, dict) else label.value)


def _band_frame(x: Any, y: Any) -> pd.DataFrame:
    """A band is drawn out along its lower edge and back along its upper one, with NaN between its stretches."""
    loops = [loop[np.isfinite(x[loop])] for loop in np.split(np.arange(len(x)), np.flatnonzero(np.isnan(x)))]
    out = np.concatenate([loop[: len(loop) // 2] for loop in loops])
    back = np.concatenate([loop[::-1][: len(loop) // 2] for loop in loops])
    return pd.DataFrame({"x": x[out], "lower": y[out], "upper": y[back]})


def _image_frame(plot: HeatMap, image: Any, scene: Scene) -> pd.DataFrame:
    x, y, values = _pixels(image)
    centres = {"x": x, "y": y}
    for name, size, axes in (("x", "dw", plot.figure.xaxis), ("y", "dh", plot.figure.yaxis)):
        if isinstance(axes[0], LogAxis):
            low, extent = image[name][0], image[size][0]
            centres[name] = low * (1 + extent / low) ** ((centres[name] - low) / extent)
    frame = pd.DataFrame({name: at.ravel() for name, at in centres.items()})
    if isinstance(plot, SiteTimeMap):
        axis = scene.table.axis
        if values.shape[1] == len(axis):
            starts = axis.starts.astype("datetime64[ms]").astype(float) if axis.dated else axis.starts
            frame["x"] = np.tile(starts, len(values))
        if len(values) == len(plot.site_ids):
            frame = frame.drop(columns="y").assign(site=np.repeat(plot.site_ids, values.shape[1]))
    return frame.assign(value=_decoded(values.ravel(), plot.colour_key.scale))

"""One card as a file: its numbers as CSV, a map as GeoJSON or GeoPackage, a plot as a figure to save as an image."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from bokeh.models import DatetimeAxis, LogAxis, Title

from dashboard.export.drawing import Drawing, figure_json
from dashboard.export.rasters import geotiff_bytes
from dashboard.export.tables import WRITERS, Rows, csv_bytes
from dashboard.plots.cards import Card, TableCard
from dashboard.plots.heat_map import HeatMap, SiteTimeMap
from dashboard.plots.maps import SiteMap
from dashboard.plots.plot import Plot
from dashboard.views.section import Scene
from stmodels.data.time_axis import time_text
from stmodels.errors import StmodelsError

_LEAST_PLOT_WIDTH = 560


def file_stem(*parts: str) -> str:
    return re.sub(r"[\W_]+", "-", " ".join(parts).lower()).strip("-")[:100] or "stmodels"


def card_bytes(drawing: Drawing, card: Card, kind: str) -> bytes:
    """`kind` is csv, geojson, gpkg or tif."""
    if isinstance(card, TableCard):
        return csv_bytes(card.frame)
    if not isinstance(card, SiteMap):
        assert isinstance(card, Plot)
        return csv_bytes(pd.concat([pd.DataFrame(columns=["series"]), *_plotted(card, drawing.scene)]))
    if kind == "tif":
        x, y, values = _pixels(_shown(card)["surface"])
        image = xr.DataArray(_decoded(values, card.colour_key.scale), {"northing": y[:, 0], "easting": x[0]})
        return geotiff_bytes({f"{card.title} {drawing.caption(card)}".strip(): image}, drawing.scene.table.plane)
    return WRITERS[kind](_mapped(card, drawing.scene))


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


def _shown(plot: Plot) -> dict[str, Any]:
    return {key: layer.source.data for key, layer in plot.layers.items() if layer.renderer.visible}


def _mapped(card: SiteMap, scene: Scene) -> Rows:
    """One row per site, pixel or dot of a map, and its shape in the plane."""
    layers, scale = _shown(card), card.colour_key.scale
    if card.table is None:
        raise StmodelsError("This map is empty, so there is nothing to download.")
    plane = card.table.plane
    if "surface" in layers:
        x, y, values = _pixels(layers["surface"])
        half_x, half_y = layers["surface"]["dw"][0] / values.shape[1] / 2, layers["surface"]["dh"][0] / len(values) / 2
        known = np.isfinite(values)
        frame = pd.DataFrame({"value": _decoded(values[known], scale), "measure": scale.label if scale else ""})
        x, y = x[known], y[known]
        return Rows(frame, plane, np.c_[x, y], shapely.box(x - half_x, y - half_y, x + half_x, y + half_y))
    if "values" not in layers and "events" in layers:
        dots = layers["events"]
        return Rows.placed(
            pd.DataFrame({"event": np.arange(1, len(dots["x"]) + 1), "x": dots["x"], "y": dots["y"]}), card.table
        )
    sites = card.table.sites
    frame = pd.DataFrame({"site": sites.ids, "name": sites.names})
    if "values" in layers:
        values = np.asarray(card.values)
        frame["value"] = values if values.ndim == 1 else values[scene.time]
        frame["measure"] = scale.label if scale else ""
        if "{date}" in card.note and np.array_equal(sites.ids, scene.table.sites.ids):
            frame = frame.assign(**_at_date(scene))
        elif scene.table.is_count and np.array_equal(sites.ids, scene.table.sites.ids):
            frame = frame.assign(**_over_period(scene))
    return Rows.placed(frame, card.table)


def _at_date(scene: Scene) -> dict[str, Any]:
    """The date of a map, and all else that the result knows about each site then."""
    cells = {
        str(name): variable.values[scene.time]
        for name, variable in scene.result.items()
        if variable.dims == ("time", "site") and variable.shape == scene.table.values.shape and name != "value"
    }
    table = scene.table
    counts = {"cases": table.values, "population": table.population} if table.is_count else {}
    cells = {name: values[scene.time] for name, values in counts.items() if values is not None} | cells
    return {"time": time_text(table.axis.starts[scene.time])} | cells


def _over_period(scene: Scene) -> dict[str, Any]:
    """The counts behind a map that has no date. A masked table has no totals to give."""
    table = scene.table
    cases = (
        {} if "mask" in scene.result.attrs else {"cases_in_whole_period": pd.DataFrame(table.values).sum(min_count=1)}
    )
    return cases | ({} if table.population is None else {"mean_population": table.population.mean(axis=0)})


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

"""Rows as a file: CSV, Excel, GeoPackage or GeoJSON, with positions in the user's own coordinates."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from dashboard.export.rasters import bands_of, geotiff_bytes, require_rasterio
from dashboard.export.shapes import in_degrees, in_input_system
from dashboard.views.mask import Mask
from stmodels.data.plane import Plane
from stmodels.data.positions import DEGREES, input_crs, is_in_degrees, to_input
from stmodels.data.table import SiteTable
from stmodels.errors import StmodelsError
from stmodels.model import Model
from stmodels.results import settings_of
from stmodels.wording import listed

_EXCEL_ROWS = 1_048_575
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")


@dataclass(frozen=True)
class Rows:
    """A table to write.

    Attributes
    ----------
    xy, shapes
        Each row's position and geometry in the `plane`, or None if the rows are not places.
    result
        What the rows were made from, masked like them, for a format that needs more than rows.
    """

    frame: pd.DataFrame
    plane: Plane
    xy: Any = None
    shapes: Any = None
    result: xr.Dataset | None = None

    @classmethod
    def placed(cls, frame: pd.DataFrame, table: SiteTable, result: xr.Dataset | None = None) -> Rows:
        """Place rows by ``x`` and ``y`` in the plane, else by the id in ``site``, else by the list in ``sites``."""
        sites, xy, shapes = table.sites, None, None
        own = np.append(shapely.points(sites.xy) if sites.shapes is None else sites.shapes, np.array([None]))
        ids = pd.Index(sites.ids)
        if {"x", "y"} <= set(frame):
            xy, frame = frame[["x", "y"]].to_numpy(float), frame.drop(columns=["x", "y"])
            shapes = shapely.points(xy)
        elif "site" in frame:
            index = ids.get_indexer(frame["site"])
            xy, shapes = np.vstack([sites.xy, [np.nan, np.nan]])[index], own[index]
        elif "sites" in frame:
            groups = (ids.get_indexer(group if isinstance(group, list | tuple) else []) for group in frame["sites"])
            shapes = np.array([shapely.union_all(shapely.make_valid(own[group])) for group in groups], dtype=object)
            shapes[shapely.is_empty(shapes)] = None
            centres = shapely.centroid(shapes)
            xy = np.c_[shapely.get_x(centres), shapely.get_y(centres)]
        return cls(frame.reset_index(drop=True), table.plane, xy, shapes, result)

    @property
    def flat(self) -> pd.DataFrame:
        """The frame with lists as text, and single precision as the figures that it stands for."""
        frame = self.frame.copy()
        for name, column in self.frame.items():
            if column.dtype == np.float32:
                frame[name] = column.to_numpy().astype(str).astype(float)
            elif column.dtype == object:
                frame[name] = column.map(lambda one: ", ".join(map(str, one)) if isinstance(one, list | tuple) else one)
        return frame

    @property
    def with_positions(self) -> pd.DataFrame:
        if self.xy is None or (len(self.xy) and np.isnan(self.xy).all()):
            return self.flat
        names = ("longitude", "latitude") if is_in_degrees(self.plane) else ("x", "y")
        return self.flat.assign(**dict(zip(names, to_input(self.plane, self.xy).T.round(7), strict=True)))


def main_rows(model: Model, result: xr.Dataset, mask: Mask | None) -> Rows:
    """The main table of a result, masked if there is a `mask`."""
    if mask is not None:
        return Rows.placed(mask.main_table(), mask.table, mask.result)
    return Rows.placed(model.steps.main_table(result), model.steps.table(settings_of(result)), result)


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


def _workbook(rows: Rows) -> bytes:
    frame, written = rows.with_positions, io.BytesIO()
    if len(frame) > _EXCEL_ROWS:
        raise StmodelsError(f"The table has {len(frame):,} rows, more than Excel holds. Write it as .csv.")
    for name, times in frame.select_dtypes("datetime").items():
        if (times.dt.year <= 1900).any():  # Excel has no earlier dates, and miscounts that year.
            frame[name] = times.astype(str)
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with pd.ExcelWriter(written, engine="xlsxwriter", engine_kwargs={"options": options}) as book:
        sheet = book.book.add_worksheet("table")
        # Text in braces would otherwise become an array formula.
        sheet.add_write_handler(str, lambda own, *cell: own.write_string(*cell) if cell[2] else None)
        frame.to_excel(book, sheet_name="table", index=False, freeze_panes=(1, 0))
        sheet.set_column(0, frame.shape[1], 19)
    return written.getvalue()


def _geopackage(rows: Rows) -> bytes:
    shapes = None if rows.shapes is None else in_input_system(rows.plane, rows.shapes)
    return _layer(rows.flat, shapes, input_crs(rows.plane), "GPKG")


def _geojson(rows: Rows) -> bytes:
    if rows.plane.crs is None:
        raise StmodelsError(
            "GeoJSON is in longitude and latitude, and the coordinate system of these data is not known. "
            "Give it (crs), or write a GeoPackage."
        )
    shapes = [None] * len(rows.frame) if rows.shapes is None else in_degrees(rows.plane, rows.shapes)
    return _layer(rows.flat, shapes, DEGREES, "GeoJSON", RFC7946="YES")


def _layer(frame: pd.DataFrame, shapes: Any, crs: str | None, driver: str, **options: str) -> bytes:
    import geopandas
    import pyogrio

    written = io.BytesIO()
    layer = frame if shapes is None else geopandas.GeoDataFrame(frame, geometry=list(shapes), crs=crs)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.write_dataframe(layer, written, layer="map", driver=driver, layer_options=options)
    return written.getvalue()


WRITERS: dict[str, Callable[[Rows], bytes]] = {
    "csv": lambda rows: csv_bytes(rows.with_positions),
    "xlsx": _workbook,
    "gpkg": _geopackage,
    "geojson": _geojson,
    **dict.fromkeys(("tif", "tiff"), lambda rows: geotiff_bytes(bands_of(rows.result), rows.plane)),
}
"""By the ending of the file's name."""


def writer_for(path: str) -> Callable[[Rows], bytes]:
    if (ending := Path(path).suffix.lower()[1:]) not in WRITERS:
        endings = listed([f".{known}" for known in WRITERS], len(WRITERS))
        raise StmodelsError(f"The ending of {path} names no format for a table. There are {endings}.")
    if ending.startswith("tif"):
        require_rasterio()
    return WRITERS[ending]

"""Files of shapes and points: GeoJSON, GeoPackage and shapefiles.

GDAL follows references to other files and hosts in many of its formats. It is therefore given only bytes that have
been checked to be a shapefile or a GeoPackage, and GeoJSON is parsed without it.
"""

import io
import json
import re
import zipfile
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from stmodels.errors import AmbiguousInputError, InputError
from stmodels.io.common.limits import check_limit
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Column, Table, listing
from stmodels.io.formats.damage import refusing_damage, silenced
from stmodels.io.formats.decoding import decode, is_utf8, to_utf8
from stmodels.io.formats.files import SHAPEFILE_PARTS, File, Files
from stmodels.wording import counted

ASSUMED_DEGREES = "assumed degrees"
"""The system of a GeoJSON file that names none: WGS84 by the standard, but often not in fact."""

_SPATIAL_INDEX = r'CREATE VIRTUAL TABLE ("[^"]*"|\w+) USING rtree\s*\([\w, ]*\)'
_BETWEEN_CELLS = " \x1e "  # the ASCII record separator
_SQLITE = b"SQLite format 3\0"


@dataclass(frozen=True, eq=False)
class Layer:
    """A table with one polygon per row, in the coordinate system `crs` (None if the file has none)."""

    table: Table
    shapes: NDArray[Any]
    crs: str | None


def is_shapes(file: File) -> bool:
    by_content = file.content.startswith(_SQLITE) or file.content[:100].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
    return by_content or file.suffix in (".shp", ".geojson", ".json", ".gpkg")


def read_shapes(file: File, files: Files, notes: Notes, layer: str | None) -> Layer | Table:
    """Polygons give a `Layer`; points give a table with two coordinate columns."""
    if file.suffix == ".shp":
        return from_geodataframe(_read_shapefile(file, files, notes), file.name, notes)
    if file.content.startswith(_SQLITE) or file.suffix == ".gpkg":
        return from_geodataframe(_with_gdal(_tables_only(file, notes), file.name, layer), file.name, notes)
    return _read_geojson(file, notes)


def from_geodataframe(frame: Any, name: str, notes: Notes) -> Layer | Table:
    crs = None if frame.crs is None else ":".join(frame.crs.to_authority() or ()) or frame.crs.to_wkt()
    attributes = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    return _from_geometry(attributes, frame.geometry.to_numpy(), crs, name, notes)


def _tables_only(file: File, notes: Notes) -> bytes:
    """A GeoPackage without its views, whose queries may never end. Virtual tables may read other files."""
    import sqlite3

    content, message = file.content, f"{file.name} is not a self-contained GeoPackage. Export it again, or as GeoJSON."
    if not content.startswith(_SQLITE) or content[68:70] != b"GP":
        raise InputError(message)
    with refusing_damage(message), closing(sqlite3.connect(":memory:")) as database:
        database.deserialize(content[:18] + b"\1\1" + content[20:])  # no write-ahead log in memory
        virtual = database.execute("SELECT sql FROM sqlite_master WHERE type = 'table' AND rootpage = 0").fetchall()
        if not all(re.fullmatch(_SPATIAL_INDEX, sql) for (sql,) in virtual):
            raise InputError(message)
        views = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'view'")]
        for name in views:
            database.execute('DROP VIEW "{}"'.format(name.replace('"', '""')))
        if views:
            notes.add(f"Not read, as they are views and not tables of {file.name}: {listing(views)}.")
        return database.serialize()


def _read_shapefile(file: File, files: Files, notes: Notes) -> Any:
    parts = {".shp": file} | {suffix: files.companion(file, suffix) for suffix in SHAPEFILE_PARTS}
    if lacking := [suffix for suffix in (".shx", ".dbf") if parts[suffix] is None]:
        raise InputError(
            f"{file.name} needs its {' and '.join(lacking)} too. Give all parts of the shapefile together."
        )
    if not file.content.startswith(b"\0\0\x27\x0a"):
        raise InputError(f"{file.name} is not a shapefile. Export it again, or as GeoJSON.")
    cpg = parts[".cpg"]
    if cpg and (page := re.fullmatch(rb"(?i)\s*(?:ansi|oem|windows|win|cp)[ _-]*(\d{3,4})\s*", cpg.content)):
        parts[".cpg"] = replace(cpg, content=page[1])  # GDAL knows the number alone
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for suffix, part in parts.items():
            if part is not None and part.content:
                archive.writestr("shapes" + suffix, part.content)
                notes.files.append(part.name)
    contents = {suffix: part.content for suffix, part in parts.items() if part is not None}
    if _declares_code_page(contents[".dbf"], contents.get(".cpg", b"")):
        return _with_gdal(packed.getvalue(), file.name, None)
    return _decoded(_with_gdal(packed.getvalue(), file.name, None, "ISO-8859-1"), file.name, notes)


def _declares_code_page(dbf: bytes, cpg: bytes) -> bool:
    """Whether the text is not UTF-8, and the .cpg or the language byte of the .dbf says what it is instead."""
    if is_utf8(dbf[int.from_bytes(dbf[8:10], "little") :]):
        return False
    if cpg.strip():
        return not re.search(rb"(?i)utf|65001", cpg)
    return dbf[29:30] not in (b"\0", b"\x57")  # unset, or "the system's own"


def _decoded(frame: Any, name: str, notes: Notes) -> Any:
    """Decode the column names and cells of a frame that was read as Latin-1, which keeps every byte as it is."""
    columns = [column for column in frame if column != frame.geometry.name and frame[column].dtype.kind == "O"]
    cells = [*frame.columns, *(cell for column in columns for cell in frame[column].dropna().unique())]
    raw = [cell for cell in cells if isinstance(cell, str) and not cell.isascii()]
    joined = _BETWEEN_CELLS.join(raw).encode("latin-1")
    decoded = decode(joined, name, notes, "name the code page in a .cpg file")
    texts = dict(zip(raw, decoded.split(_BETWEEN_CELLS), strict=False))
    for column in columns:
        frame[column] = frame[column].map(lambda cell: texts.get(cell, cell))
    return frame.rename(columns=texts)


def _with_gdal(content: bytes, name: str, layer: str | None, encoding: str | None = None) -> Any:
    import pyogrio

    with silenced(), refusing_damage(f"{name} is damaged. Export it again, or as GeoJSON."):
        layers = [str(label) for label, geometry in pyogrio.list_layers(content) if geometry]
        if not layers:
            raise InputError(f"{name} holds no shapes or points.")
        if len(layers) > 1 and layer not in layers:
            raise AmbiguousInputError(f"{name} has {len(layers)} layers. Which one is meant?", "sheet", layers)
        layer = layer if layer in layers else layers[0]
        return pyogrio.read_dataframe(content, layer, encoding=encoding, on_invalid="fix")


def _read_geojson(file: File, notes: Notes) -> Layer | Table:
    try:
        document = json.loads(to_utf8(file, notes))
    except (ValueError, RecursionError) as error:
        where = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{file.name} is not valid JSON{where}. Export it again.") from error
    if (
        isinstance(document, list)
        and document
        and all(isinstance(row, dict) and "geometry" not in row for row in document)
    ):
        return Table.from_frame(pd.DataFrame(document), file.name)
    try:
        whole = document["type"] not in ("FeatureCollection", "Feature")
        features = [{"geometry": document}] if whole else document.get("features", [document])
        shapes = [shapely.geometry.shape(f["geometry"]) if f.get("geometry") else None for f in features]
        records = [({"id": f["id"]} if "id" in f else {}) | (f.get("properties") or {}) for f in features]
        named = str(((document.get("crs") or {}).get("properties") or {}).get("name"))
    except (KeyError, TypeError, AttributeError, ValueError, IndexError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{file.name} is JSON, but not whole GeoJSON. Export it as GeoJSON or GeoPackage.") from error
    code = re.search(r"EPSG\D+(?:[\d.]+[:/])?(\d+)$", named, re.IGNORECASE)
    crs = f"EPSG:{code[1]}" if code and code[1] != "4326" else ASSUMED_DEGREES
    attributes = pd.DataFrame(records, index=range(len(records)), dtype=object)
    return _from_geometry(attributes, np.array(shapes, dtype=object), crs, file.name, notes)


def _from_geometry(attributes: pd.DataFrame, shapes: Any, crs: str | None, name: str, notes: Notes) -> Layer | Table:
    check_limit("rows", len(shapes), name)
    table = Table.from_frame(attributes, name)
    dimensions = np.where(shapely.is_empty(shapes), -1, shapely.get_dimensions(shapes))
    if not np.isin(dimensions, (0, 2)).any():
        remedy = "Lines cannot be used: convert them to polygons." if (dimensions == 1).any() else "Export it again."
        raise InputError(f"{name} holds no polygons or points. {remedy}")
    if (dimensions == 2).sum() < (dimensions == 0).sum():
        points = shapely.centroid(np.where(dimensions == 0, shapes, None))
        x, y = "point x", "point y"
        columns = {x: Column.from_values(shapely.get_x(points)), y: Column.from_values(shapely.get_y(points))}
        return replace(table.with_columns(columns), roles={"x": x, "y": y, "crs": crs})
    shapes = shapely.force_2d(shapes)
    if not (np.abs(shapely.get_coordinates(shapes)) < 1e15).all():
        raise InputError(f"{name} has corners that are not possible coordinates. Export it again.")
    if (invalid := (dimensions == 2) & ~shapely.is_valid(shapes)).any():
        shapes[invalid] = repair(shapes[invalid])
        rows = listing(table.rows[invalid]).replace("'", "")
        notes.add(f"Repaired {counted(invalid.sum(), 'invalid polygon')} in {name} (feature {rows}).")
    usable = (dimensions == 2) & (shapely.area(shapes) > 0)
    if not usable.any():
        raise InputError(f"The polygons in {name} have no area. Export it again.")
    notes.leave_out(table, ~usable, "with no polygon")
    return Layer(table.take(usable), shapes[usable], crs)


def repair(shapes: Any) -> Any:
    """Valid polygons that cover the same area: a bow tie keeps both of its halves."""
    return shapely.make_valid(shapes, method="structure", keep_collapsed=False)

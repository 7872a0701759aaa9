"""Open the files of an import, and tell the main table from those that add to it."""

import contextlib
import os
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stmodels.errors import InputError
from stmodels.io.common.limits import check_limit
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Column, Table, listing
from stmodels.io.common.vocabulary import suggests
from stmodels.io.formats import satscan
from stmodels.io.formats.boundaries import names_a_set
from stmodels.io.formats.delimited import read_delimited
from stmodels.io.formats.files import SHAPEFILE_PARTS, File, Files, Upload
from stmodels.io.formats.header import name_from_above
from stmodels.io.formats.netcdf import from_xarray, is_netcdf, read_netcdf
from stmodels.io.formats.parquet import is_parquet, read_parquet
from stmodels.io.formats.shapes import Layer, from_geodataframe, is_shapes, read_shapes
from stmodels.io.formats.workbook import is_workbook, read_workbook
from stmodels.io.parsing.tidying import tidy
from stmodels.io.roles.columns import amount_columns, coordinate_columns
from stmodels.io.roles.layout import stack
from stmodels.io.roles.time_columns import time_columns
from stmodels.wording import counted

_NOT_DATA = (".xml", ".sbn", ".sbx", ".qix", ".qmd", ".qpj", ".prm", ".grd", ".md", ".pdf", ".html", ".png", ".jpg")
_METADATA = r"(?i)meta|legend|codebook|dictionary|descri|beschreib|parameter|info|notes"
_MOST_SHEETS = 5
_NAMED_BY = {"control": "controls_file", "covar": "covariates_file", "popul": "population_file"}


@dataclass(frozen=True)
class Inputs:
    """The main table, and what each file option led to."""

    main: Table
    regions: Layer | None = None
    sites_file: Table | None = None
    population_file: Table | None = None
    controls_file: Table | None = None
    covariates_file: Table | None = None
    built_in: str | None = None
    """What the option `regions` calls a set of built-in boundaries, or 'none'."""

    @property
    def places(self) -> Table | None:
        """The table that sites are looked up in. One polygon alone is an outline, not a list of regions."""
        if self.sites_file is not None:
            return self.sites_file
        return self.regions.table if self.regions is not None and len(self.regions.table) > 1 else None


def gather(source: Any, side_sources: dict[str, Any], notes: Notes) -> Inputs:
    """Read `source`, and the files or objects that the file options give."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("No file was given. Give at least one table.")
    files = Files([item for item in sources if _is_file(item)])
    sides: dict[str, Table | Layer] = {}
    taken: list[File] = []
    built_in = None
    for option, item in side_sources.items():
        if option == "regions" and isinstance(item, str) and not files.has(item):
            if names_a_set(item):
                built_in = item
                continue
            if re.fullmatch(r"[\w ]+", item):
                raise InputError(
                    f"{item!r} is neither a file nor a built-in set of regions. The sets are countries, US counties, "
                    "and each country's states or provinces by its name."
                )
        if not _is_file(item):
            sides[option] = _from_object(item, option, notes, side=True)
            continue
        name, sheet = (item, None) if isinstance(item, Upload) else _split_sheet(str(item))
        found = Files([name]).given if isinstance(name, Upload) else files.named(name)
        openable = _openable(found, notes)
        chosen = (
            next((file for file in openable if is_shapes(file)), openable[0]) if option == "regions" else openable[0]
        )
        sides[option] = _open(chosen, Files([name]) if isinstance(name, Upload) else files, notes, sheet, side=True)
        taken += [] if sheet else [chosen]

    given = _without_parameters(files, notes)
    loose = [file for file in _openable(given, notes) if file not in taken] if given else []
    for case_file in [file for file in loose if file.suffix == ".cas"]:
        loose += [sibling for suffix in satscan.COMPANIONS if (sibling := files.companion(case_file, suffix))]
    parts: list[Table | Layer] = [_from_object(item, "the table", notes) for item in sources if not _is_file(item)]
    several = len(loose) + len(parts) > 1
    for file in dict.fromkeys(loose):
        purpose = satscan.COMPANIONS.get(file.suffix) if several else None
        if purpose is None:
            parts.append(_open(file, files, notes, notes.given.get("sheet")))
        elif purpose not in sides:
            _assign(sides, purpose, _open(file, files, notes, None), notes)
    packed = {file.name for file in loose if file.archive}
    main = name_from_above(_sort_out(_without_metadata(parts, packed, notes), sides, notes))
    notes.rows_read = len(main)
    if len(loose) == 1 and not sides.keys() & {"regions", "sites_file"} and not coordinate_columns(main):
        _find_sheet_of_sites(loose[0], sides, notes)

    if isinstance(sides.get("regions"), Table) and "sites_file" not in sides:
        sides["sites_file"] = sides.pop("regions")
    if isinstance(sides.get("sites_file"), Layer) and "regions" not in sides:
        sides["regions"] = sides.pop("sites_file")
    regions = sides.pop("regions", None)
    if isinstance(regions, Table):
        raise InputError(f"{regions.name} holds no polygons. Give regions as GeoJSON, GeoPackage or a shapefile.")
    tables = {option: side.table if isinstance(side, Layer) else tidy(side, notes) for option, side in sides.items()}
    return Inputs(
        main, regions, **{option: replace(table, side=True) for option, table in tables.items()}, built_in=built_in
    )


def _without_parameters(files: Files, notes: Notes) -> list[File]:
    """Read the parameter file of a SaTScan case file, and return the other files with those that it lists."""
    cases = [file for file in files.given if file.suffix == ".cas"]
    given = [file for file in files.given if file.suffix == ".prm"]
    parameters = given[0] if len(given) == 1 else files.companion(cases[0], ".prm") if cases else None
    if parameters is None or not (cases or len(files.given) == 1):
        return files.given
    named = [files.sibling(parameters, name) for name in satscan.read_parameters(parameters, notes)]
    rest = [file for file in files.given if file is not parameters]
    rest += [file for file in named if file and all(file.suffix != other.suffix for other in rest)]
    if not rest:
        raise InputError(f"The case file that {parameters.name} names is not beside it. Give the .cas too.")
    return rest


def _without_metadata(parts: list[Table | Layer], packed: set[str], notes: Notes) -> list[Table | Layer]:
    """An archive cannot be given in part, so its tables that serve no purpose here are passed over."""
    unclear = [part for part in parts if isinstance(part, Table) and part.name in packed]
    unclear = [table for table in unclear if len(unclear) > 1 and _purpose(table) is None]
    if len(unclear) < 2:
        return parts
    main = max(unclear, key=lambda table: (not re.search(_METADATA, table.name), bool(time_columns(table)), len(table)))
    others = [table for table in unclear if set(table.columns) != set(main.columns)]
    if len(others) == 1 and not re.search(_METADATA, others[0].name):  # covariates, then
        return parts
    if others:
        notes.add(f"Not read, as they seem to describe {main.name}: {listing(table.name for table in others)}.")
    return [part for part in parts if part not in others]


def _find_sheet_of_sites(file: File, sides: dict[str, Table | Layer], notes: Notes) -> None:
    """A workbook of readings often lists its stations on another sheet."""
    others = [sheet for sheet in notes.menus.get("sheet", []) if sheet != notes.options.get("sheet")]
    found = []
    for sheet in others if is_workbook(file) and len(others) <= _MOST_SHEETS else []:
        with contextlib.suppress(InputError):
            found += [sheet] * (_purpose(read_workbook(file, Notes({}), sheet, side=True)) == "sites_file")
    if len(found) == 1:
        _assign(sides, "sites_file", read_workbook(file, notes, found[0], side=True), notes)


def _is_file(item: Any) -> bool:
    return isinstance(item, str | os.PathLike | Upload)


def _split_sheet(name: str) -> tuple[str, str | None]:
    """A side table may be another sheet or layer of a file: "book.xlsx#Stations"."""
    file, _, sheet = name.rpartition("#")
    return (
        (file, sheet) if file.lower().endswith((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".gpkg")) else (name, None)
    )


def _openable(files: list[File], notes: Notes) -> list[File]:
    stems = {file.stem for file in files if file.suffix == ".shp"}
    parts = [file for file in files if file.suffix in SHAPEFILE_PARTS]
    if orphans := [file.name for file in parts if file.stem not in stems]:
        raise InputError(f"{listing(orphans)} is part of a shapefile. Give its .shp, .shx and .dbf together.")
    wanted = [file for file in files if file not in parts]
    data = [file for file in wanted if file.suffix not in _NOT_DATA and not file.stem.startswith(("readme", "licen"))]
    if data and (skipped := [file.name for file in wanted if file not in data]):
        notes.add(f"Not read, as they are not data: {listing(skipped)}.")
    return data or wanted


def _open(file: File, files: Files, notes: Notes, sheet: str | None, *, side: bool = False) -> Table | Layer:
    notes.files.append(file.name)
    if file.suffix in satscan.LAYOUTS:
        return satscan.read_satscan(file, notes)
    if is_netcdf(file):
        return read_netcdf(file, notes, side=side)
    if is_workbook(file):
        return read_workbook(file, notes, sheet, side=side)
    if is_parquet(file):
        return _from_object(read_parquet(file), file.name, notes)
    if is_shapes(file):
        return read_shapes(file, files, notes, sheet or notes.given.get("sheet"))
    return read_delimited(file, notes, side=side)


def _from_object(item: Any, name: str, notes: Notes, *, side: bool = False) -> Table | Layer:
    if isinstance(item, pd.Series):
        item = item.to_frame()
    if isinstance(item, pd.DataFrame):
        check_limit("rows", len(item), name)
        if item.empty:
            raise InputError(f"There are no rows in {name}.")
        if any(item.index.names) or item.index.dtype.kind not in "iu":
            item = item.reset_index(allow_duplicates=True)
        geometry = getattr(item, "active_geometry_name", None)
        return from_geodataframe(item, name, notes) if geometry else Table.from_frame(item, name)
    if type(item).__module__.startswith("xarray"):
        return from_xarray(item, name, notes, side=side)
    raise InputError(
        f"Cannot read a {type(item).__name__}. Give a path, a DataFrame, a GeoDataFrame or an xarray object."
    )


def _assign(sides: dict[str, Table | Layer], option: str, part: Table | Layer, notes: Notes) -> None:
    name = part.table.name if isinstance(part, Layer) else part.name
    if option in sides:
        raise InputError(
            f"It is not clear what {name} is for. Leave it out, or name it as the regions, sites_file, "
            "population_file, controls_file or covariates_file."
        )
    sides[option] = part
    notes.add(f"{name} gives the {option.removesuffix('_file')}.", **{option: name})


def _sort_out(parts: list[Table | Layer], sides: dict[str, Table | Layer], notes: Notes) -> Table:
    """Return the main table, and put the files that no option named among the sides."""
    tables = [part for part in parts if isinstance(part, Table)]
    layers = [part for part in parts if isinstance(part, Layer)]
    if not tables:
        if len(layers) != 1 or not layers[0].table.columns:
            raise InputError("There is no table of data among the files. Add one with a time in each row.")
        sides.setdefault("regions", layers[0])
        return layers[0].table
    for layer in layers:
        _assign(sides, "regions", layer, notes)
    if len(tables) == 1:
        return tables[0]
    purposes = {table: _purpose(table) for table in tables}
    mains = [table for table in tables if purposes[table] is None] or [max(tables, key=len)]
    main = max(mains, key=lambda table: (any(suggests(name, "count") for name in table.columns), len(table)))
    alike = [table for table in mains if set(table.columns) == set(main.columns)]
    for table in tables:
        if table not in alike:
            _assign(sides, purposes[table] or "covariates_file", table, notes)
    return main if len(alike) == 1 else _joined_end_to_end(alike, notes)


def _purpose(table: Table) -> str | None:
    """The file option that a table seems to be for; None if it could be the main one."""
    if named := [option for word, option in _NAMED_BY.items() if word in table.name.lower()]:
        return named[0]
    position = coordinate_columns(table)
    counts = any(suggests(name, "count", "value") for name in table.columns)
    if position and not time_columns(table) and sum(any(map(str.isdigit, name)) for name in table.columns) < 3:
        keyed = any(suggests(name, "station", "region", "place", "identifier", "name") for name in table.columns)
        return "sites_file" if keyed else "covariates_file"
    return "population_file" if amount_columns(table, "population", list(table.columns)) and not counts else None


def _joined_end_to_end(tables: list[Table], notes: Notes) -> Table:
    check_limit("rows", sum(map(len, tables)), "The joined table")
    names = [table.name for table in tables]
    notes.add(f"{counted(len(tables), 'file')} with the same columns were joined end to end: {listing(names)}.")
    columns = {name: stack([table[name] for table in tables]) for name in tables[0].columns}
    origin = Column.from_values(pd.Series(names))
    columns["source file"] = Column(np.repeat(origin.codes, [len(table) for table in tables]), origin.levels)
    rows = np.concatenate([table.rows for table in tables])
    return replace(tables[0], name=f"{names[0]} and the others", columns=columns, rows=rows)

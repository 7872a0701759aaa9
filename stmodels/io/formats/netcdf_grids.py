"""Where the cells of a NetCDF file lie, by the CF conventions."""

import re
from typing import Any

import pyproj
import xarray as xr

from stmodels.errors import InputError
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import listing
from stmodels.io.common.vocabulary import suggests, words_of

_DEGREES = {"x": r"degrees?_?(?:east|E)", "y": r"degrees?_?(?:north|N)"}
_STANDARD_NAMES = {"x": "projection_x_coordinate", "y": "projection_y_coordinate"}
_LENGTHS = {"m": r"m|met(?:er|re)s?", "km": r"km|kilomet(?:er|re)s?"}


def coordinate(data: xr.Dataset, axis: str, given: str | None) -> str | None:
    if given is not None:
        if given not in data.variables:
            raise InputError(f"There is no variable {given!r}. There are {listing(data.variables, 20)}.")
        return given
    angle = "longitude" if axis == "x" else "latitude"
    for role, standard in ((angle, angle), (axis, _STANDARD_NAMES[axis])):
        for key, variable in data.variables.items():
            named = suggests(str(key), role) and len(words_of(str(key))) <= 2 and not re.search("bnds|bounds", str(key))
            if named or variable.attrs.get("standard_name") == standard:
                return str(key)
    by_units = [key for key, variable in data.variables.items() if re.fullmatch(_DEGREES[axis], _units(variable))]
    return str(by_units[0]) if by_units else None


def with_true_degrees(data: xr.Dataset, notes: Notes) -> xr.Dataset:
    """Give a grid with a rotated pole its longitudes and latitudes, unless it has them."""
    named = {variable.attrs.get("standard_name"): key for key, variable in data.variables.items()}
    mappings = [
        one for one in data.variables.values() if one.attrs.get("grid_mapping_name") == "rotated_latitude_longitude"
    ]
    own = coordinate(data, "x", None)
    if not mappings or not {"grid_longitude", "grid_latitude"} <= named.keys():
        return data
    if own not in (None, named["grid_longitude"]) or (system := _system(mappings[0], notes)) is None:
        return data
    north, east = xr.broadcast(data[named["grid_latitude"]], data[named["grid_longitude"]])
    degrees = pyproj.Transformer.from_crs(system, system.source_crs, always_xy=True).transform(
        east.values, north.values
    )
    notes.correct("The grid has a rotated pole; its cells were given their true longitudes and latitudes.")
    data = data.drop_vars([named["grid_longitude"], named["grid_latitude"]])
    return data.assign_coords(longitude=(east.dims, degrees[0]), latitude=(east.dims, degrees[1]))


def grid_crs(data: xr.Dataset, value: str, x: str, notes: Notes) -> str | None:
    """The system of coordinates that are not named as longitudes: the grid mapping, or else just their unit."""
    if "degree" in _units(data[x]):
        return "EPSG:4326"
    unit = next((unit for unit, pattern in _LENGTHS.items() if re.fullmatch(pattern, _units(data[x]))), None)
    # The extended form lists several mappings, each with its coordinates: "crs: x y wgs84: lat lon".
    declared = str(data[value].attrs.get("grid_mapping", data[value].encoding.get("grid_mapping", "crs")))
    listed = re.findall(r"(\S+):((?:\s+[^\s:]+(?=\s|$))+)", declared)
    mapping = data.variables.get(next((name for name, axes in listed if x in axes.split()), declared))
    if mapping is None or unit == "km" or (system := _system(mapping, notes)) is None:
        return unit
    if listed or "crs_wkt" not in mapping.attrs:
        notes.correct(f"The positions are in the file's grid mapping, {system.name}.")
    return str(system.to_wkt())


def _system(mapping: Any, notes: Notes) -> pyproj.CRS | None:
    """Only well-known text is taken as written, since other forms may name files."""
    texts = [str(mapping.attrs[key]) for key in ("crs_wkt", "spatial_ref") if key in mapping.attrs]
    try:
        if not any(re.search(r"(?i)grids|file|init\s*=", text) for text in texts):
            return pyproj.CRS.from_cf(dict(mapping.attrs))
    except (pyproj.exceptions.CRSError, KeyError, ValueError, TypeError):
        pass
    notes.warn("The file's grid mapping is not understood, so the grid is a plain plane. Set the crs to place it.")
    return None


def _units(variable: Any) -> str:
    return str(variable.attrs.get("units", ""))

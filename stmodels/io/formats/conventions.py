"""What the Climate and Forecast (CF) conventions ask of a result, so that other tools place it on the Earth."""

from __future__ import annotations

import json
import warnings
from typing import Any

import numpy as np
import xarray as xr

from stmodels.data.plane import Plane
from stmodels.data.positions import plane_crs, to_degrees, to_input

_MAPPING = "crs"
_ADDED = "added_for_cf"
_POSITIONS = {("x", "y"): "", ("easting", "northing"): "grid_", ("point_x", "point_y"): "point_"}


def with_conventions(result: xr.Dataset) -> xr.Dataset:
    """Add longitude and latitude, positions in the input's own coordinates, and the grid mapping of the plane."""
    stored = result.copy().assign_attrs(Conventions="CF-1.10")
    if "time" in stored.coords and stored["time"].dtype.kind == "M":
        stored["time"].attrs["standard_name"] = "time"
    if "plane" not in result.attrs:
        return stored
    fields = json.loads(result.attrs["plane"])
    plane = Plane(**fields | {"centre": fields["centre"] and tuple(fields["centre"])})
    for number, (x, y) in enumerate(pair for pair in _POSITIONS if set(pair) <= set(result.variables)):
        stored = _placed(stored, plane, x, y, _POSITIONS[x, y] if number else "")
    if plane.crs is not None:
        stored[_MAPPING] = ((), np.int32(0), _grid_mapping(plane))
    return stored.assign_attrs({_ADDED: " ".join(sorted(map(str, set(stored.variables) - set(result.variables))))})


def without_conventions(stored: xr.Dataset) -> xr.Dataset:
    """The result as it was before `with_conventions`."""
    result = stored.drop_vars(stored.attrs.get(_ADDED, "").split()).drop_encoding()
    for variable in result.variables.values():
        variable.attrs = {k: v for k, v in variable.attrs.items() if k not in ("grid_mapping", "standard_name")}
    result.attrs = {name: value for name, value in stored.attrs.items() if name not in (_ADDED, "Conventions")}
    return result


def _placed(stored: xr.Dataset, plane: Plane, x: str, y: str, prefix: str) -> xr.Dataset:
    north, east = xr.broadcast(stored[y], stored[x])
    xy, added = np.c_[east.values.ravel(), north.values.ravel()], {}
    if plane.crs is not None:
        for name, units, values in zip(
            ("longitude", "latitude"), ("east", "north"), to_degrees(plane, xy).T, strict=True
        ):
            added[name] = values, {"standard_name": name, "units": f"degrees_{units}"}
        stored[x].attrs["standard_name"] = "projection_x_coordinate"
        stored[y].attrs["standard_name"] = "projection_y_coordinate"
        for variable in stored.data_vars.values():
            if set(east.dims) <= set(variable.dims):
                variable.attrs["grid_mapping"] = _MAPPING
    if plane.scale != 1 or plane.stretched_crs:
        for name, values in zip("xy", to_input(plane, xy).T, strict=True):
            added[f"input_{name}"] = values, {"long_name": f"{name} in the coordinates and units of the input"}
    return stored.assign_coords(
        {prefix + name: (east.dims, values.reshape(east.shape), attrs) for name, (values, attrs) in added.items()}
    )


def _grid_mapping(plane: Plane) -> dict[str, Any]:
    system = plane_crs(plane)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # What CF has no name for is still in crs_wkt.
        mapping = system.to_cf()
    # CF wants these two in the units of x and y.
    for parameter in system.coordinate_operation.params if system.coordinate_operation else ():
        for side in ("easting", "northing"):
            if side in parameter.name.lower() and f"false_{side}" in mapping:
                mapping[f"false_{side}"] = float(parameter.value) * parameter.unit_conversion_factor / 1000
    return mapping

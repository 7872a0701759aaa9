"""NetCDF files and xarray objects, whether station series or grids, as a long table."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stmodels.errors import AmbiguousInputError, InputError
from stmodels.io.common.limits import check_limit
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Column, Table, listing
from stmodels.io.common.vocabulary import suggests
from stmodels.io.formats.damage import refusing_damage, silenced
from stmodels.io.formats.files import File
from stmodels.io.formats.netcdf_grids import coordinate, grid_crs, with_true_degrees
from stmodels.io.formats.netcdf_times import dates_of, starts_of, time_variable
from stmodels.io.formats.result_file import NETCDF_LOCK
from stmodels.wording import counted

_HDF5 = b"\x89HDF"


def is_netcdf(file: File) -> bool:
    return file.content.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", _HDF5))


def read_netcdf(file: File, notes: Notes, *, side: bool = False) -> Table:
    import netCDF4

    damaged = f"{file.name} is not a whole NetCDF file. Download or export it again."
    with NETCDF_LOCK, silenced(), refusing_damage(damaged):
        if file.content.startswith(_HDF5):
            _refuse_outside_links(file)
        with netCDF4.Dataset("in-memory", memory=file.content) as opened:
            group = _group_with_data(opened, file.name)
            # xarray loads coordinates as it opens, and a tiny file may declare billions that were never written.
            for variable in group.variables.values():
                if variable.ndim == 1:
                    check_limit("rows", variable.shape[0], f"{variable.name!r} in {file.name}")
            data = xr.open_dataset(xr.backends.NetCDF4DataStore(group), decode_times=False)
            return from_xarray(data, file.name, notes, side=side)


def _group_with_data(group: Any, name: str) -> Any:
    while not group.variables and len(group.groups) == 1:
        (group,) = group.groups.values()
    if not group.variables:
        raise InputError(f"{name} has no variables outside its groups. Save the group you need as a file of its own.")
    return group


def _refuse_outside_links(file: File) -> None:
    """HDF5 lets a variable live in another file, which the library would then open."""
    import h5py

    with h5py.File(io.BytesIO(file.content)) as opened:

        def outside(name: str, link: Any) -> bool | None:
            if not isinstance(link, h5py.HardLink):
                return True
            item = opened[name]
            return (isinstance(item, h5py.Dataset) and bool(item.is_virtual or item.external)) or None

        if opened.visititems_links(outside):
            raise InputError(f"{file.name} refers to data in other files. Save it as one self-contained file.")


def from_xarray(source: xr.Dataset | xr.DataArray, name: str, notes: Notes, *, side: bool = False) -> Table:
    """One row for each cell of the chosen variable; a side table takes every variable that has positions."""
    data = source.to_dataset(name=source.name or "value") if isinstance(source, xr.DataArray) else source
    data = _without_ragged_rows(data, name)
    data = data if "x" in notes.given else with_true_degrees(data, notes)
    time = time_variable(data)
    x, y = (coordinate(data, axis, notes.given.get(axis) if not side else None) for axis in ("x", "y"))
    if time is None and not side:
        raise InputError(f"{name} has no time coordinate. Its variables are {listing(data.variables, 12)}.")
    place_dims = {dim for axis in (x, y) if axis for dim in data[axis].dims}
    needed = place_dims | (set() if side or time is None else set(data[time].dims))
    usable = [
        str(key)
        for key, variable in data.data_vars.items()
        if needed <= set(variable.dims) and variable.dtype.kind in "iuf" and key not in (x, y, time)
        if not {"sample_dimension", "cf_role"} & set(variable.attrs)
        if not re.search("bnds|bounds", str(key))
    ]
    chosen = usable if side else _choose_variables(usable, name, notes)
    if not chosen:
        raise InputError(f"{name} has no numeric variable over its positions.")
    sizes = data[chosen[0]].sizes
    cell_count = np.prod(list(sizes.values()), dtype=float)
    if not cell_count:
        raise InputError(f"{chosen[0]!r} in {name} holds no values. Export it again.")
    check_limit("rows", cell_count, f"{chosen[0]!r} in {name}")
    check_limit("unpacked bytes", 8 * cell_count * len(chosen), name)

    def column(values: Any, dims: Any) -> Column:
        own = Column.from_values(np.ravel(values))
        return Column(xr.Variable(dims, own.codes.reshape(np.shape(values))).set_dims(sizes).values.ravel(), own.levels)

    keys = [key for key in (x, y, *chosen) if key and set(data[key].dims) <= set(sizes)]
    columns = {key: column(_valid_values(data[key], notes), data[key].dims) for key in keys}
    roles: dict[str, Any] = {"x": x, "y": y, "layout": "long"}
    if time is not None and set(data[time].dims) <= set(sizes):
        columns[time] = column(dates_of(starts_of(data, time, notes), notes), data[time].dims)
        roles["time"] = [time]
    others = [dim for dim in sizes if dim not in place_dims and (time is None or dim not in data[time].dims)]
    site_dims = list(place_dims) if len(place_dims) == 1 else [] if place_dims else others[:1]
    for dim in dict.fromkeys([*site_dims, *others]):
        in_rows = time is not None and data[time].dims == (dim,)
        label = _labels(data, dim, in_rows) if dim in site_dims else str(dim)
        if label is not None and label not in columns:
            columns[label] = column(data[label].values, [dim])
            roles |= {"site": [label]} if dim in site_dims else {"layers": [*roles.get("layers", []), label]}
    if not side:
        attributes = data[chosen[0]].attrs
        roles |= {"value": chosen[0], "units": str(attributes.get("units", "")), "kind": "stations" if x else None}
        if x and not suggests(x, "longitude"):
            roles["crs"] = grid_crs(data, chosen[0], x, notes)
    count = len(columns[chosen[0]].codes)
    table = Table(name, columns, np.arange(1, count + 1), roles={k: v for k, v in roles.items() if v}, side=side)
    return _without_empty_cells(table, x, y, chosen[0], notes) if x and y and len(place_dims) > 1 else table


def _choose_variables(usable: list[str], name: str, notes: Notes) -> list[str]:
    notes.menus["value"] = usable
    value = notes.given.get("value", usable[0] if len(usable) == 1 else None)
    if usable and value not in usable:
        problem = f"has no variable {value!r} over time and place" if value else f"has {len(usable)} variables"
        raise AmbiguousInputError(f"{name} {problem}. Which one should be analysed?", "value", usable)
    extras = [notes.given.get("population"), notes.given.get("expected"), *notes.given.get("covariate_columns", [])]
    return [key for key in dict.fromkeys([value, *extras]) if key in usable]


def _without_ragged_rows(data: xr.Dataset, name: str) -> xr.Dataset:
    """CF's ragged arrays list all readings along one dimension. Give each of them its station's variables."""
    for key, variable in data.variables.items():
        if variable.ndim != 1:
            continue
        if (readings := variable.attrs.get("sample_dimension")) in data.dims:
            stations, lengths = variable.dims[0], np.nan_to_num(variable.values).astype(np.int64)
            if lengths.min(initial=0) < 0 or lengths.sum() != data.sizes[readings]:
                raise InputError(f"The lengths in {key!r} do not add up to the readings in {name}. Export it again.")
            check_limit("rows", lengths.sum(), name)
            return data.isel({stations: xr.Variable(str(readings), np.repeat(np.arange(lengths.size), lengths))})
        if (stations := variable.attrs.get("instance_dimension")) in data.dims:
            if not np.isin(variable.values, np.arange(data.sizes[stations])).all():
                raise InputError(f"Some numbers in {key!r} are of no station in {name}. Export it again.")
            return data.drop_vars([key]).isel({stations: xr.Variable(variable.dims, variable.values.astype(np.intp))})
    return data


def _written_values(variable: xr.DataArray, notes: Notes) -> Any:
    """A cell that was never written holds the format's default fill value, unless the variable declares its own."""
    import netCDF4

    values, packing = variable.values, variable.encoding
    stored = np.dtype(packing.get("dtype", "i1"))
    if "_FillValue" in packing or stored.itemsize == 1 or stored.kind not in "iuf" or values.dtype.kind not in "iuf":
        return values
    scale = float(packing.get("scale_factor", 1))
    fill = float(netCDF4.default_fillvals[stored.str[1:]]) * scale + float(packing.get("add_offset", 0))
    if not (unwritten := np.isclose(values, fill, rtol=1e-7, atol=abs(scale) / 2)).any():
        return values
    notes.correct(f"Never written, and so missing: {counted(unwritten.sum(), 'cell')} of {variable.name!r}.")
    return np.where(unwritten, np.nan, values)


def _valid_values(variable: xr.DataArray, notes: Notes) -> Any:
    """By the conventions a value outside the declared range is missing, but xarray leaves it in."""
    values, attributes, packing = _written_values(variable, notes), variable.attrs, variable.encoding
    declared = np.ravel(attributes.get("valid_range", [attributes.get("valid_min"), attributes.get("valid_max")]))
    if str(packing.get("_Unsigned")).lower() == "true":
        wrap = 256 ** np.dtype(packing["dtype"]).itemsize
        declared = np.array([int(limit) % wrap if isinstance(limit, np.integer) else limit for limit in declared])
    outside = np.zeros(values.shape, dtype=bool)
    for limit, side in zip(declared, (-1, 1), strict=False):
        if isinstance(limit, int | np.integer):  # whole limits are in the packed units
            scale = packing.get("scale_factor", 1)
            outside |= side * np.sign(scale) * (values - (float(limit) * scale + packing.get("add_offset", 0))) > (
                abs(scale) / 2 if "scale_factor" in packing else 0
            )
        elif isinstance(limit, float | np.floating):
            outside |= (side * (values - float(limit)) > 0) & ~np.isclose(values, limit, rtol=1e-6, atol=0)
    if not outside.any():
        return values
    cells = counted(outside.sum(), "cell")
    notes.warn(f"Outside the valid range that the file declares, and so missing: {cells} of {variable.name!r}.")
    return np.where(outside, np.nan, values)


def _labels(data: xr.Dataset, dim: Any, in_rows: bool) -> str | None:
    """The variable that names the stations along a dimension. `in_rows` says that it lists readings, not stations."""
    along = [key for key, variable in data.variables.items() if variable.dims == (dim,)]
    declared = [key for key in along if data[key].attrs.get("cf_role") == "timeseries_id"]
    if in_rows:
        named = [key for key in along if suggests(str(key), "station") and not suggests(str(key), "quality")]
        return next(map(str, declared + named), None)
    texts = [key for key in along if data[key].dtype.kind in "OSU" and pd.Index(data[key].values).is_unique]
    return str((declared or ([dim] if dim in along else texts) or [dim])[0])


def _without_empty_cells(table: Table, x: str, y: str, value: str, notes: Notes) -> Table:
    cell = table[x].codes.astype(np.int64) * len(table[y].levels) + table[y].codes
    cell = pd.factorize(cell)[0]
    filled = np.bincount(cell, ~table[value].blank) > 0
    if filled.all() or not filled.any():
        return table
    notes.add(f"Left out of {table.name}: {counted((~filled).sum(), 'grid cell')} with no value at any time.")
    return table.take(filled[cell])

"""What every result carries, and how to read it back."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from stmodels.settings import Settings

RESULT_FORMAT = 1

_MOST_REMEMBERED_BYTES = 2**20
# Private to xarray: should it go, results are merely slower to make.
_ASSEMBLE: Any = getattr(xr.Dataset, "_construct_direct", None)


def labelled(
    variables: Mapping[str, Any], coords: Mapping[str, Any], attrs: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """`xarray.Dataset` for results that follow a slider; `coords` holds arrays, or (dimension, array[, attributes]).

    Indexing and aligning the coordinates is most of the cost of a small Dataset. They seldom change, so they are
    remembered; and variables that carry no coordinates have nothing to align.
    """
    if not _ASSEMBLE or not all(isinstance(one, tuple | xr.Variable) for one in variables.values()):
        return xr.Dataset(variables, coords, attrs)
    parts: dict[Any, xr.Variable] = {}
    indexes: dict[Any, Any] = {}
    for name, given in [*variables.items(), *coords.items()]:
        given = (given.dims, given.data, given.attrs) if isinstance(given, xr.Variable) else given
        dims, values, *attributes = given if isinstance(given, tuple) else (name, given)
        values = np.asarray(values)
        if dims not in (name, (name,)) or not values.ndim:
            if name in coords:  # they are the data's own
                values = values.copy()
                values.flags.writeable = False
            parts[name] = xr.Variable(dims if values.ndim else (), values, *attributes)
        elif values.nbytes > _MOST_REMEMBERED_BYTES or values.dtype.hasobject:
            return xr.Dataset(variables, coords, attrs)
        else:
            labels, indexes[name] = _indexed(name, values.dtype, values.tobytes())
            parts[name] = labels.copy(deep=False)
            parts[name].attrs = dict(*attributes)
    return _ASSEMBLE(parts, {*coords, *indexes}, attrs=dict(attrs or {}), indexes=indexes)


@lru_cache(maxsize=64)
def _indexed(name: str, dtype: Any, content: bytes) -> tuple[xr.Variable, Any]:
    """The array is read-only, so that no one result can change the others."""
    alone = xr.Coordinates({name: np.frombuffer(content, dtype)})
    return alone.variables[name], alone.xindexes[name]


def stamp(
    result: xr.Dataset,
    method: str,
    settings: Mapping[str, Any],
    summary: str,
    warnings: Iterable[str],
    stage: str,
    progress: float,
) -> xr.Dataset:
    """Return a shallow copy of `result` with the attributes that all results share."""
    return result.assign_attrs(
        format_version=RESULT_FORMAT,
        method=method,
        settings=json.dumps(dict(settings), default=lambda value: value.item()),
        summary=summary,
        warnings=list(dict.fromkeys(warnings)),
        stage=stage,
        progress=float(progress),
    )


def settings_of(result: xr.Dataset) -> Settings:
    """The settings that made a result, with every data-driven default filled in."""
    stored = json.loads(result.attrs["settings"])
    return Settings({name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()})


def is_finished(result: xr.Dataset) -> bool:
    return bool(result.attrs["progress"] >= 1)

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


def labelled(
    variables: Mapping[str, Any], coords: Mapping[str, Any], attrs: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """`xarray.Dataset` for results that follow a slider; `coords` holds arrays, or (dimension, array[, attributes]).

    Indexing the coordinates is most of the cost of a small Dataset, and they seldom change, so they are remembered.
    """
    described, size = [], 0
    for name, coord in coords.items():
        dim, values, *attributes = coord if isinstance(coord, tuple) else (name, coord)
        values = np.asarray(values)
        if (size := size + values.nbytes) > _MOST_REMEMBERED_BYTES or values.dtype.hasobject:
            return xr.Dataset(variables, coords, attrs)
        about: tuple[Any, ...] = tuple(dict(*attributes).items())
        described.append((name, dim if values.ndim else (), values.dtype, values.shape, values.tobytes(), about))
    return xr.Dataset(variables, _coordinates(tuple(described)), attrs)


@lru_cache(maxsize=32)
def _coordinates(described: tuple[Any, ...]) -> xr.Coordinates:
    variables: dict[Any, Any] = {}
    indexes: dict[Any, Any] = {}
    for one in described:
        name, alone = one[0], _coordinate(*one)
        variables[name] = alone.variables[name]
        indexes.update(alone.xindexes)
    return xr.Coordinates(variables, indexes)


@lru_cache(maxsize=64)
def _coordinate(name: str, dim: Any, dtype: Any, shape: tuple[int, ...], content: bytes, about: Any) -> xr.Coordinates:
    """The array is read-only, so that no one result can change the others."""
    return xr.Coordinates({name: (dim, np.frombuffer(content, dtype).reshape(shape), dict(about))})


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

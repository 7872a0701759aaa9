"""Shapes of the plane as other tools want them: in degrees or the input's system, and never round the globe."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.affinity import translate

from stmodels.data.plane import Plane
from stmodels.data.positions import is_in_degrees, to_degrees, to_input


def in_degrees(plane: Plane, shapes: Any) -> Any:
    return _moved(shapes, lambda xy: to_degrees(plane, xy), degrees=True)


def in_input_system(plane: Plane, shapes: Any) -> Any:
    return _moved(shapes, lambda xy: to_input(plane, xy), degrees=is_in_degrees(plane))


def _moved(shapes: Any, move: Callable[[Any], Any], *, degrees: bool) -> Any:
    # A table by time and site holds each shape many times.
    codes = pd.factorize(np.array([id(shape) for shape in shapes], dtype=np.uint64))[0]
    distinct = np.asarray(shapes, dtype=object)[np.unique(codes, return_index=True)[1]]
    distinct[np.isnan(shapely.bounds(distinct)).any(axis=1)] = None
    moved = shapely.transform(distinct, move)
    if degrees:
        west, _, east, _ = shapely.bounds(moved).T
        for index in np.flatnonzero((east - west > 180) & (shapely.get_dimensions(moved) == 2)):
            moved[index] = _cut_at_antimeridian(moved[index])
    return moved[codes]


def _cut_at_antimeridian(shape: Any) -> Any:
    pieces = []
    for part in shapely.get_parts(shape):
        if part.bounds[2] - part.bounds[0] <= 180:
            pieces.append(part)
            continue
        whole = shapely.make_valid(shapely.transform(part, lambda xy: np.c_[xy[:, 0].round(9) % 360, xy[:, 1]]))
        for west, shift in ((0, 0), (180, -360)):
            side = translate(whole.intersection(shapely.box(west, -90, west + 180, 90)), shift)
            pieces += [piece for piece in shapely.get_parts(shapely.get_parts(side)) if piece.area > 0]
    return shapely.MultiPolygon(pieces)

"""Places: stations, regions or cells."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from stmodels.errors import InputError, SettingError, ThinDataError
from stmodels.wording import listed


@dataclass(frozen=True, eq=False)
class Sites:
    """Places with ids, names and positions.

    Attributes
    ----------
    ids, names
        Text, one per site. Ids are distinct.
    xy
        Shape (sites, 2), in the data's plane; centroids for regions. NaN where the position is not known.
    shapes
        Shapely polygons in the same plane, or None for points.
    """

    ids: NDArray[np.str_]
    names: NDArray[np.str_]
    xy: NDArray[np.float64]
    shapes: NDArray[Any] | None = None

    @classmethod
    def build(
        cls,
        xy: ArrayLike | None = None,
        ids: ArrayLike | None = None,
        names: ArrayLike | None = None,
        shapes: Any = None,
    ) -> Sites:
        """Fill in what is left out: positions from the shapes' centroids, ids by numbering, names from the ids."""
        shapes = None if shapes is None else np.array(shapes, dtype=object)
        if xy is None:
            centres = shapely.centroid(shapes)
            xy = np.column_stack([shapely.get_x(centres), shapely.get_y(centres)])
        positions = np.array(xy, dtype=float, order="C")
        if positions.ndim != 2 or positions.shape[1] != 2:
            raise InputError(f"Positions need one row of x and y per site; got shape {positions.shape}.")
        count = len(positions)
        keys = np.asarray([f"{i:0{len(str(count))}d}" for i in range(count)] if ids is None else ids).astype(str)
        if keys.shape != (count,) or np.unique(keys).size != count:
            raise InputError(f"Give one distinct id to each of the {count} sites.")
        return cls(keys, keys if names is None else np.asarray(names).astype(str), positions, shapes)

    def __len__(self) -> int:
        return self.ids.size

    def take(self, which: ArrayLike) -> Sites:
        """Select sites by index or by mask."""
        index = np.asarray(which)
        shapes = None if self.shapes is None else self.shapes[index]
        return Sites(self.ids[index], self.names[index], self.xy[index], shapes)

    def has(self, key: str) -> bool:
        return key in self._positions

    def index_of(self, ids: Iterable[str], setting: str = "") -> NDArray[np.intp]:
        wanted = list(ids)
        if unknown := [key for key in wanted if key not in self._positions]:
            raise SettingError(f"No site has the id {listed(unknown)}. The ids are {listed(self.ids)}.", setting)
        return np.array([self._positions[key] for key in wanted], dtype=np.intp)

    @property
    def located(self) -> bool:
        return bool(np.isfinite(self.xy).all())

    @cached_property
    def off_map(self) -> tuple[str, ...]:
        """The ids of the sites that have no position, where others have one."""
        unplaced = np.isnan(self.xy[:, 0])
        return () if unplaced.all() else tuple(self.ids[unplaced].tolist())

    def require_positions(self) -> None:
        if not self.located:
            unplaced = self.names[~np.isfinite(self.xy).all(axis=1)]
            raise ThinDataError(
                f"No position is known for {listed(unplaced, 3)}. Add a file of shapes or coordinates (regions)."
            )

    @cached_property
    def spacing(self) -> float:
        """The median distance from a position to the nearest other one; 0 when there is only one."""
        distinct = np.unique(self.xy, axis=0)
        return float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1])) if len(distinct) > 1 else 0.0

    @cached_property
    def diameter(self) -> float:
        """The largest distance between two sites."""
        rim = shapely.get_coordinates(shapely.multipoints(self.xy).convex_hull)
        return float(pdist(rim).max(initial=0.0))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {key: index for index, key in enumerate(self.ids.tolist())}

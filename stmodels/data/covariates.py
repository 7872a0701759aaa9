"""Explanatory variables, by site or on a grid."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stmodels.data.time_axis import Time

_KEYS = ("site", "x", "y", "time")


@dataclass(frozen=True, eq=False)
class Covariates:
    """Numeric or categorical variables.

    `records` has either ``site`` (index into the sites or regions) or ``x`` and ``y`` (grid points in the plane);
    ``time`` if the values change, each holding from then on; and one column per variable.
    """

    records: pd.DataFrame

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in self.records.columns if name not in _KEYS)

    @property
    def gridded(self) -> bool:
        return "site" not in self.records

    @property
    def changing(self) -> bool:
        return "time" in self.records

    def at_sites(self, index: NDArray[np.intp], time: Time = None) -> pd.DataFrame:
        """One row for each site index; empty cells where a site has no record."""
        return self._as_of(time, ["site"]).set_index("site").reindex(index)[list(self.names)].reset_index(drop=True)

    def at_points(self, xy: NDArray[np.float64], time: Time = None) -> pd.DataFrame:
        """One row for each position, from the nearest grid point."""
        grid = self._as_of(time, ["x", "y"]) if self.changing else self._one_per_point
        nearest = (KDTree(grid[["x", "y"]].to_numpy()) if self.changing else self._nearness).query(xy)[1]
        return grid[list(self.names)].iloc[nearest].reset_index(drop=True)

    @cached_property
    def grid(self) -> NDArray[np.float64]:
        """The distinct grid points, shape (points, 2)."""
        return self._one_per_point[["x", "y"]].to_numpy()

    def grid_points_in(self, shapes: Any) -> NDArray[np.intp]:
        """Pairs of indices, shape (2, pairs): a shape, and a point of `grid` in it."""
        return self._containment.query(shapes, "intersects")

    @cached_property
    def _one_per_point(self) -> pd.DataFrame:
        return self.records.drop_duplicates(["x", "y"])

    @cached_property
    def _nearness(self) -> KDTree:
        return KDTree(self.grid)

    @cached_property
    def _containment(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.points(self.grid))

    def _as_of(self, time: Time, place: list[str]) -> pd.DataFrame:
        """Each place's latest record up to `time`, or its first if it has none so early."""
        if not self.changing:
            return self.records.drop_duplicates(place)
        ordered = self.records.sort_values("time", kind="stable")
        so_far = ordered if time is None else ordered[ordered["time"] <= time]
        return pd.concat([so_far.iloc[::-1], ordered]).drop_duplicates(place)

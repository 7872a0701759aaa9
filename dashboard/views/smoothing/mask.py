"""What may leave this view while small counts are masked."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from dashboard.views.mask import Flags, Mask, only
from stmodels.results import settings_of
from stmodels.smoothing.model import Smoothing


class SmoothingMask(Mask[Smoothing]):
    sections = ("Overview",)
    masked_calls = ("series", "surface")

    @cached_property
    def thin(self) -> Flags:
        """Where a smoothed value rests mainly on a small count: too few cases lie within half of each bandwidth."""
        settings, counts, xy = (
            settings_of(self.original),
            np.nan_to_num(self.true_table.values),
            self.true_table.sites.xy,
        )
        running = np.vstack([np.zeros(counts.shape[1]), counts.cumsum(axis=0)])
        steps, reach = np.arange(len(counts)), int(settings.time_bandwidth / 2)
        in_time = running[np.minimum(steps + reach + 1, len(counts))] - running[np.maximum(steps - reach, 0)]
        near = KDTree(xy).query_ball_point(xy, settings.space_bandwidth / 2)
        return np.column_stack([in_time[:, sites].sum(axis=1) for sites in near]) < self.least

    def hidden_cells(self, name: str) -> Flags:
        if name in ("mean", "level"):
            return self.thin
        return self.small if name == "observed" else self.small | self.thin

    def series(self, site: str) -> xr.Dataset:
        series, column = self.model.series(self.original, site), self.table.sites.index_of([site])[0]
        hidden = dict.fromkeys(("level", "lower", "upper"), self.thin[:, column])
        return only(series, hidden | {"observed": self.small[:, column]})

    def surface(self, time: Any, **details: Any) -> xr.Dataset:
        date, table = self.model.surface(self.original, time, **details), self.table
        row = table.axis.locate(np.array([time]))[0]
        pixels = np.stack(np.meshgrid(date["easting"].values, date["northing"].values), axis=-1)
        thin, nearest = self.thin[row], KDTree(table.sites.xy).query(pixels)[1]
        hidden = {"observed": self.small[row], "level": thin, "surface": thin[nearest]}
        return only(date, hidden | {"share_reached": np.False_})

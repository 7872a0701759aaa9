"""What may leave this view while small counts are masked."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import maximum_filter1d
from scipy.spatial import KDTree

from dashboard.views.mask import Flags, Mask, blank, only, rounded
from stmodels.results import settings_of
from stmodels.smoothing.model import Smoothing

# The trend is a weighted sum of counts, so it can be solved for them unless a single case is lost in its rounding.
_FIGURES = 2
_CASES_PER_LEAST = 10
# A trend that takes more than this share from its own cell all but repeats the count.
_OWN_SHARE = 0.25
_OF_THE_FIT = (
    *("time_bandwidth", "space_bandwidth", "space_bandwidth_to_fill_map", "steps_in_window", "sites_in_window"),
    *("effective_parameters", "residual_autocorrelation", "gap_needed", "cycle_length"),
)


class SmoothingMask(Mask[Smoothing]):
    sections = ("Overview",)
    masked_calls = ("series", "surface")
    counts = ("observed",)
    estimates = ("coefficient", "coefficient_error")
    safe = safe_figures = (*_OF_THE_FIT, "change_p_value")
    sentences = ("^The suggested bandwidths",)

    @cached_property
    def thin(self) -> Flags:
        """Where a hidden count is in reach, and the cases nearby are few.

        They are counted in fixed blocks of one bandwidth: the edge of a moving window would trace single cases.
        """
        settings, table = settings_of(self.original), self.true_table
        xy, steps = self.table.sites.xy, max(int(settings.time_bandwidth), 1)
        places = np.unique(np.floor(np.nan_to_num(xy) / settings.space_bandwidth), axis=0, return_inverse=True)[
            1
        ].ravel()
        blocks = np.add.outer(np.arange(len(table.axis)) // steps * (places.max() + 1), places)
        few = np.bincount(blocks.ravel(), table.zero_filled.ravel())[blocks] < _CASES_PER_LEAST * self.least
        in_time = maximum_filter1d(table.values < self.least, 2 * int(np.ceil(settings.time_bandwidth)) - 1, axis=0)
        radii, own_shares = self.model.steps.influence(settings)
        near = KDTree(np.nan_to_num(xy)).query_ball_point(np.nan_to_num(xy), radii)
        in_reach = np.column_stack([in_time[:, sites].any(axis=1) for sites in near])
        return (few & in_reach) | (self.small & (own_shares > _OWN_SHARE))

    def variable(self, name: str, values: xr.DataArray) -> xr.DataArray:
        if name in ("mean", "level"):
            return blank(self._coarse(values), self.like(values, self.thin))
        return super().variable(name, values)

    def summary(self) -> str:
        sentence = self.original.attrs["summary"]
        return self.text(sentence) if self.thin.any() or self.sparse_sites.any() else sentence

    def series(self, site: str) -> xr.Dataset:
        series, column = self.model.series(self.original, site), self.table.sites.index_of([site])[0]
        hidden = dict.fromkeys(("level", "lower", "upper"), self.thin[:, column])
        series = series.assign({name: self._coarse(series[name]) for name in hidden})
        shown = only(series, hidden | {"observed": self.small[:, column]})
        return shown.assign_attrs(warnings=[*map(self.text, series.attrs["warnings"])])

    def surface(self, time: Any, **details: Any) -> xr.Dataset:
        date, table = self.model.surface(self.original, time, **details), self.table
        row = table.axis.locate(np.array([time]))[0]
        pixels = np.stack(np.meshgrid(date["easting"].values, date["northing"].values), axis=-1)
        located = np.flatnonzero(np.isfinite(table.sites.xy[:, 0]))
        thin, nearest = self.thin[row], located[KDTree(table.sites.xy[located]).query(pixels)[1]]
        date = date.assign({name: self._coarse(date[name]) for name in ("level", "surface", "radius")})
        hidden = {"observed": self.small[row], "level": thin, "surface": thin[nearest]}
        return only(date, hidden | {"share_reached": np.False_, "radius": np.False_})

    def _coarse(self, values: xr.DataArray) -> xr.DataArray:
        return rounded(values, _FIGURES) if self.small.any() else values

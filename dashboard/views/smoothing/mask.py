"""What may leave this view while small counts are masked."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import maximum_filter1d
from scipy.spatial import KDTree

from dashboard.views.mask import Flags, Mask, blank, only, rounded
from stmodels.results import settings_of
from stmodels.smoothing.model import Smoothing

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
    harmless = ("steps.shown_unit",)
    counts = ("observed",)
    estimates = ("coefficient", "coefficient_error")
    safe = safe_figures = (*_OF_THE_FIT, "change_p_value")
    sentences = ("^The suggested bandwidths",)

    @cached_property
    def blocks(self) -> Any:
        """Each cell's number in fixed blocks of one bandwidth. The edge of a moving window would trace single cases."""
        settings, xy = settings_of(self.original), np.nan_to_num(self.table.sites.xy)
        places = np.unique(np.floor(xy / settings.space_bandwidth), axis=0, return_inverse=True)[1].ravel()
        periods = np.arange(len(self.table.axis)) // max(int(settings.time_bandwidth), 1)
        return np.add.outer(periods * (places.max() + 1), places)

    @cached_property
    def thin(self) -> Flags:
        """Where a hidden count is in reach, and the cases in the block are too few to make up for it."""
        settings, table, xy = settings_of(self.original), self.true_table, np.nan_to_num(self.table.sites.xy)
        few = np.bincount(self.blocks.ravel(), table.zero_filled.ravel())[self.blocks] < _CASES_PER_LEAST * self.least
        in_time = maximum_filter1d(table.values < self.least, 2 * int(np.ceil(settings.time_bandwidth)) - 1, axis=0)
        radii, own_shares = self.model.steps.influence(settings)
        near = KDTree(xy).query_ball_point(xy, radii)
        in_reach = np.column_stack([in_time[:, sites].any(axis=1) for sites in near])
        return (few & in_reach) | (self.small & (own_shares > _OWN_SHARE))

    @cached_property
    def blurred(self) -> tuple[Smoothing, xr.Dataset]:
        """The model and its fit when each block's small counts are replaced by shares of their rounded total.

        The true trend is a weighted sum of the counts, and even when rounded it can be solved for them.
        """
        table, small = self.true_table, self.true_table.values < self.least
        if not small.any():
            return self.model, self.original
        blocks, sizes, values = self.blocks[small], table.exposure()[small], table.values.copy()
        totals = np.round(np.bincount(blocks, values[small]) / (2 * self.least)) * 2 * self.least
        values[small] = totals[blocks] * sizes / np.maximum(np.bincount(blocks, sizes), 1e-300)[blocks]
        model, blurred = Smoothing(self.model.data), replace(table, values=values)
        model.steps.tabulated = lambda choices: blurred  # type: ignore[method-assign]
        return model, model.fit(**settings_of(self.original))

    @cached_property
    def result(self) -> xr.Dataset:
        result = super().result
        blurring = (
            "For masking, small counts were pooled and rounded before smoothing, which alters the trend a little."
        )
        return result.assign_attrs(warnings=result.attrs["warnings"] + [blurring] * (self.blurred[0] is not self.model))

    def variable(self, name: str, values: xr.DataArray) -> xr.DataArray:
        if name in ("mean", "level"):
            return blank(self.blurred[1][name], self.like(values, self.thin))
        return super().variable(name, values)

    def summary(self) -> str:
        sentence = self.original.attrs["summary"]
        return self.undeclared(sentence) if self.thin.any() or self.sparse_sites.any() else sentence

    def series(self, site: str) -> xr.Dataset:
        series, column = self.blurred[0].series(self.blurred[1], site), self.table.sites.index_of([site])[0]
        hidden = dict.fromkeys(("level", "lower", "upper"), self.thin[:, column])
        shown = only(series, hidden | {"observed": self.small[:, column]})
        return shown.assign_attrs(warnings=[*map(self.text, series.attrs["warnings"])])

    def surface(self, time: Any, **details: Any) -> xr.Dataset:
        date, table = self.blurred[0].surface(self.blurred[1], time, **details), self.table
        row = table.axis.locate(np.array([time]))[0]
        pixels = np.stack(np.meshgrid(date["easting"].values, date["northing"].values), axis=-1)
        located = np.flatnonzero(np.isfinite(table.sites.xy[:, 0]))
        thin, nearest = self.thin[row], located[KDTree(table.sites.xy[located]).query(pixels)[1]]
        date = date.assign(radius=rounded(date["radius"], 2))
        hidden = {"observed": self.small[row], "level": thin, "surface": thin[nearest]}
        return only(date, hidden | {"share_reached": np.False_, "radius": np.False_})

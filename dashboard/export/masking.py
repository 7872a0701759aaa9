"""Hiding small counts, and whatever gives them away at a glance, in what leaves the page.

Masking fails closed. A section is drawn only if it is listed in `SECTIONS`, it reaches the model only through the calls
of `MaskedModel`, and a variable by time and site is blanked unless it is known to be a model's estimate.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stmodels.data.events import Events
from stmodels.data.table import SiteTable
from stmodels.errors import StmodelsError
from stmodels.model import Model
from stmodels.results import settings_of

Flags = NDArray[np.bool_]

SECTIONS = {
    "data": ("Overview",),
    "hotspots": ("Overview", "As of a date"),
    "smoothing": ("Overview",),
    "fpca": ("Overview", "Model"),
    "spectral": ("Overview", "Curves", "Checks"),
    "matern": ("Overview", "Estimates"),
}
"""The sections that show no small count once their result and their model are masked."""

_ESTIMATES = ("relative_risk", "exceedance", "hot", "rank", "log_risk", "log_risk_variance")
_SMOOTHED = ("mean", "level")
_TOTALS = ("overall", "total", "trend", "trend_lower", "trend_upper", "network_mean")
_OF_CLUSTERS = {
    "cluster_observed": "observed",
    "cluster_expected": "expected",
    "cluster_ratio": "ratio",
    "cluster_excess": "excess",
    "log_likelihood_ratio": "log_likelihood_ratio",
}


class UnmaskableError(StmodelsError):
    def __init__(self) -> None:
        super().__init__("This section can show small counts or case positions, so it is withheld while masking is on.")


@dataclass(frozen=True, eq=False)
class Mask:
    """Hides the counts below `least`, zeros too, of one result."""

    least: int
    model: Model
    original: xr.Dataset

    @classmethod
    def of(cls, least: int | None, model: Model, result: xr.Dataset) -> Mask | None:
        """None if masking is off, or the data are measurements."""
        if least is None or not model.data.is_count:
            return None
        mask = cls(least, model, result)
        if np.nansum(mask._table.values) < least:
            raise StmodelsError(f"There are fewer than {least} cases in all, so masking leaves nothing to show.")
        return mask

    @property
    def note(self) -> str:
        return f"Counts below {self.least} are masked, with the rates and totals that would reveal them."

    @cached_property
    def result(self) -> xr.Dataset:
        original = self.original
        masked = original.assign({name: self._variable(str(name), values) for name, values in original.items()})
        if self.table.sites is not self._table.sites and "x" in masked.coords:
            xy = self.table.sites.xy[self.table.sites.index_of(masked["site"].values.tolist())]
            centres = {name: masked[name].copy(data=xy[:, axis]) for axis, name in enumerate("xy")}
            masked = masked.assign_coords(centres).drop_vars("position", errors="ignore")
        warnings = [*map(self.text, original.attrs["warnings"])]
        return masked.assign_attrs(summary=self.text(original.attrs["summary"]), warnings=warnings, mask=self.least)

    @cached_property
    def table(self) -> SiteTable:
        table, data = self._table, self.model.data
        table = replace(table, values=np.where(self.small, np.nan, table.values), cell_of_row=table.cell_of_row[:0])
        drawn_around_cases = "regions" not in data.summary.options and (
            isinstance(data, Events) or "cell_side" in data.summary.options
        )
        size = table.cell_size or data.summary.options.get("cell_side")
        if not drawn_around_cases or not size:
            return table
        # The corners of such a window, and of the cells that it cuts, point at the outermost cases.
        corners = np.floor(table.sites.xy / size) * size
        squares = shapely.box(*corners.T, *(corners + size).T)
        return replace(table, sites=replace(table.sites, xy=corners + size / 2, shapes=squares), outline=None)

    def text(self, sentence: str) -> str:
        def hide(found: re.Match[str]) -> str:
            small = float(found["count"]) < self.least
            return f"fewer than {self.least} {found['noun'].removesuffix('s')}s" if small else found[0]

        nouns = "|".join(["cases?", "events?", re.escape(self._table.name)])
        count = r"(?<![\w.,])(?<!than )(?<!under )(?<!least )(?P<count>\d+(\.\d+)?)"
        return re.sub(rf"{count} (?P<noun>{nouns})\b(?! per)( against [\d.,e+-]+ expected)?", hide, sentence)

    def figures(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        """The command's key figures."""
        blank = dict.fromkeys(_OF_CLUSTERS.values())
        masked = {
            name: [row | blank if row["observed"] < self.least else row for row in figures[name]]
            for name in ("hotspots", "candidates")
            if name in figures
        }
        return {**figures, **masked} | ({"notes": [*map(self.text, figures["notes"])]} if "notes" in figures else {})

    @cached_property
    def small(self) -> Flags:
        return self._table.values < self.least

    def telling_totals(self, axis: int) -> Flags:
        """Totals over sites (axis 1) or times (axis 0) that are small, or that hold exactly one masked count."""
        return (np.nansum(self._table.values, axis=axis) < self.least) | (self.small.sum(axis=axis) == 1)

    @cached_property
    def thin(self) -> Flags:
        """Where a smoothed value rests mainly on a small count: too few cases lie within half of each bandwidth."""
        settings, counts, xy = settings_of(self.original), np.nan_to_num(self._table.values), self._table.sites.xy
        running = np.vstack([np.zeros(counts.shape[1]), counts.cumsum(axis=0)])
        steps, reach = np.arange(len(counts)), int(settings.time_bandwidth / 2)
        in_time = running[np.minimum(steps + reach + 1, len(counts))] - running[np.maximum(steps - reach, 0)]
        near = KDTree(xy).query_ball_point(xy, settings.space_bandwidth / 2)
        return np.column_stack([in_time[:, sites].sum(axis=1) for sites in near]) < self.least

    @cached_property
    def _table(self) -> SiteTable:
        return self.model._table(settings_of(self.original))

    def _variable(self, name: str, values: xr.DataArray) -> xr.DataArray:
        if name in _OF_CLUSTERS:
            return _blank(values, self.original["cluster_observed"].values < self.least)
        if values.dims == ("time",) and name in _TOTALS:
            # A model may have dropped times at the ends.
            times = np.isin(self._table.axis.starts, values["time"].values)
            return _blank(values, self.telling_totals(1)[times])
        if not {"time", "site"} <= set(values.dims) or name in _ESTIMATES:
            return values
        if values.dims != ("time", "site") or values.shape != self.small.shape:
            return _blank(values, np.True_)
        if name in _SMOOTHED:
            return _blank(values, self.thin)
        if name == "expected" and self.model.name != "smoothing":
            return _blank(values, self.telling_totals(1)[:, None] | self.telling_totals(0))
        return _blank(
            values, self.small | self.thin if self.model.name == "smoothing" and name != "observed" else self.small
        )


class MaskedModel:
    """Stands in for the model while a section is drawn: it computes from the true result, and masks the answer."""

    _HARMLESS: Mapping[str, tuple[str, ...]] = {
        "hotspots": ("_footprints",),
        "spectral": ("at_period", "diagnostics"),
        "matern": ("correlation", "self_correlation", "_known_daily", "_daily", "_prepare_previews"),
    }

    def __init__(self, mask: Mask) -> None:
        self._mask, self._model, self._result = mask, mask.model, mask.original

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name not in self._HARMLESS.get(self._model.name, ()):
            raise UnmaskableError
        method = getattr(self._model, name)
        return lambda first, *rest, **named: method(
            self._result if first is self._mask.result else first, *rest, **named
        )

    def clusters(self, result: xr.Dataset) -> Any:
        return self._call("clusters", result)

    def course(self, _result: xr.Dataset, rank: int) -> xr.Dataset:
        return self._course(self._call("course", self._result, rank))

    def _site_course(self, _result: xr.Dataset, site: int) -> xr.Dataset:
        return self._course(self._call("_site_course", self._result, site))

    def series(self, _result: xr.Dataset, site: str) -> xr.Dataset:
        series, column = self._call("series", self._result, site), self._mask.table.sites.index_of([site])[0]
        hidden = dict.fromkeys(("level", "lower", "upper"), self._mask.thin[:, column])
        return _only(series, hidden | {"observed": self._mask.small[:, column]})

    def surface(self, _result: xr.Dataset, time: Any, **details: Any) -> xr.Dataset:
        date, table = self._call("surface", self._result, time, **details), self._mask.table
        row = table.axis.locate(np.array([time]))[0]
        pixels = np.stack(np.meshgrid(date["easting"].values, date["northing"].values), axis=-1)
        thin, nearest = self._mask.thin[row], KDTree(table.sites.xy).query(pixels)[1]
        hidden = {"observed": self._mask.small[row], "level": thin, "surface": thin[nearest]}
        return _only(date, hidden | {"share_reached": np.False_})

    def _course(self, course: xr.Dataset) -> xr.Dataset:
        observed, least = course["observed"].values, self._mask.least
        telling = self._mask.telling_totals(1) | (np.nansum(observed) < least)
        hidden = dict.fromkeys(("expected", "usual_low", "usual_high"), telling)
        return _only(course, hidden | {"observed": observed < least, "during": np.False_})

    def _call(self, name: str, *arguments: Any, **named: Any) -> Any:
        return getattr(self._model, name)(*arguments, **named)


def _only(answer: xr.Dataset, hidden: Mapping[str, Any]) -> xr.Dataset:
    return answer[list(hidden)].assign({name: _blank(answer[name], where) for name, where in hidden.items()})


def _blank(values: xr.DataArray, hidden: Any) -> xr.DataArray:
    return values.copy(data=np.where(hidden, False if values.dtype == bool else np.nan, values.values))

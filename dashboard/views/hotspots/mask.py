"""What may leave this view while small counts are masked."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.views.mask import Mask, blank, only
from stmodels.hotspots.model import Hotspots

_OF_CLUSTERS = {
    "cluster_observed": "observed",
    "cluster_expected": "expected",
    "cluster_ratio": "ratio",
    "cluster_excess": "excess",
    "log_likelihood_ratio": "log_likelihood_ratio",
}


class HotspotsMask(Mask[Hotspots]):
    sections = ("Overview", "As of a date")
    harmless = ("steps.footprints",)
    masked_calls = ("clusters", "course", "steps.site_course")
    estimates = ("relative_risk", "exceedance", "hot", "rank")

    def variable(self, name: str, values: xr.DataArray) -> xr.DataArray:
        if name in _OF_CLUSTERS:
            return blank(values, self.original["cluster_observed"].values < self.least)
        return super().variable(name, values)

    def figures(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        hidden = dict.fromkeys(_OF_CLUSTERS.values())
        return {**figures} | {
            name: [row | hidden if row["observed"] < self.least else row for row in figures[name]]
            for name in ("hotspots", "candidates")
        }

    def clusters(self) -> pd.DataFrame:
        return self.model.clusters(self.result)

    def course(self, rank: int) -> xr.Dataset:
        return self._course(self.model.course(self.original, rank))

    def site_course(self, site: int) -> xr.Dataset:
        return self._course(self.model.steps.site_course(self.original, site))

    def _course(self, course: xr.Dataset) -> xr.Dataset:
        observed = course["observed"].values
        telling = self.telling_totals(1) | (np.nansum(observed) < self.least)
        hidden = dict.fromkeys(("expected", "usual_low", "usual_high"), telling)
        return only(course, hidden | {"observed": observed < self.least, "during": np.False_})

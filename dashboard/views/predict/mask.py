"""What may leave this view while small counts are masked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from dashboard.views.mask import Mask, blank, rounded
from stmodels.predict.model import Predict
from stmodels.running.work import Work

_BY_CELL = ("prediction", "lower", "upper", "exceedance")


class PredictMask(Mask[Predict]):
    """A plain model may copy a count, so a small prediction is masked like a small count, with its limits."""

    sections = ("Forecast", "Gaps", "Scoreboard")
    masked_calls = ("steps.with_jobs",)
    counts = _BY_CELL
    estimates = ("rmse", "mae", "crps", "coverage", "rmse_se", "crps_se", "gain", "gain_noise", "site_rmse")
    safe = ("filled", "reason", "chosen", "members", "rival", "beats_rival", "hidden", "horizon")
    sentences = ("^Not filled", "^The 95% intervals", "^The scores and intervals", "^Counts are predicted")
    columns = (*_BY_CELL, "job")

    def with_jobs(self, **asked: Any) -> Work[xr.Dataset]:
        result = yield from self.model.steps.with_jobs(self.original, **asked)
        return replace(self, original=result).result

    def summary(self) -> str:
        """Its one figure is a mean error over many cells, which is no count."""
        return self.original.attrs["summary"]

    def figures(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        return self.model.steps.key_figures(self.result)

    def variable(self, name: str, values: xr.DataArray) -> xr.DataArray:
        result = self.original
        if name in _BY_CELL:
            # The nearest site's count, scaled to this site's size, may be large where the count itself is small.
            copied = result["filled"].values & (result["chosen"].sel(task="gap").item() == "nearest")
            values = values.where(~result["filled"], rounded(values, 2))
            return blank(values, self.small | copied | (result["prediction"].values < self.least))
        if name.removeprefix("forecast_") in _BY_CELL:
            return blank(rounded(values, 2), result["forecast_prediction"].values < self.least)
        if name in ("hidden_observed", "hidden_predicted"):
            least = np.fmin(result["hidden_observed"].values, result["hidden_predicted"].values)
            return blank(rounded(values, 2), least < self.least)
        return super().variable(name, values)

"""The Predict model, and what can be asked of a fit."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from stmodels.data.positions import is_in_degrees, to_input
from stmodels.model import Model
from stmodels.predict.steps import PredictSteps
from stmodels.results import settings_of
from stmodels.running.work import finish


class Predict(Model[PredictSteps]):
    """Values at new places, in gaps and ahead, each by the model that best predicts such values when they are hidden.

    `at`, `fill`, `grid` and `ahead` ask for the four jobs. With none of them, every job is scored and the gaps are
    filled. `at` takes a file, a data frame or typed points, with positions in the data's own coordinates.

    Examples
    --------
    >>> model = stmodels.Predict(stmodels.load_sample("german_pm10"))
    >>> result = model.fit(end="2005-02", at="Kassel, 9.50, 51.31")
    >>> model.table(result).columns[:5].tolist()
    ['site', 'time', 'prediction', 'lower', 'upper']
    """

    _steps_class = PredictSteps
    _variables: ClassVar = {
        "prediction, lower, upper, filled": "With `fill`, by time and site: the mean and the 95% interval on the "
        "data's scale. The other jobs' variables begin with ``point_``, ``map_`` and ``forecast_``, as in "
        "``point_lower``. A `limit` adds ``exceedance``.",
        "rmse, mae, crps, coverage, reason": "By model and task (site, gap or ahead), on hidden values; or why the "
        "model does not suit the data.",
        "chosen, rival, gain, gain_noise": "By task: the model used, the best plain one, and the share of CRPS saved.",
        "site_rmse, site_bias, site_coverage": "By task and site, for the model used.",
    }

    def fit(self, **settings: Any) -> xr.Dataset:
        """Return the finished result. A setting that is left out, or None, takes its default."""
        return super().fit(**self.steps.read_files(settings))

    def table(self, result: xr.Dataset) -> pd.DataFrame:
        """Return a row for each predicted value: ``site``, ``time``, ``prediction``, ``lower`` and ``upper``.

        The filled record has ``filled`` too. Points have a ``flag``, and points and pixels their position in the
        data's own coordinates. With several jobs, ``job`` tells them apart.
        """
        frame, plane = self.steps.main_table(result), self.data.plane
        if "x" in frame:
            frame[["x", "y"]] = to_input(plane, frame[["x", "y"]]).round(7)
        return frame.rename(columns={"x": "longitude", "y": "latitude"}) if is_in_degrees(plane) else frame

    def map(self, result: xr.Dataset, time: Any) -> xr.Dataset:
        """Return one date's map, which may lie ahead: ``prediction``, ``lower``, ``upper`` and ``error``.

        The pixels are those of the result's `grid`, or else 64 across. With a `limit` there is ``exceedance`` too.
        """
        asked = self.steps.with_jobs(result, on=str(np.asarray(time)[()]), grid=settings_of(result).grid)
        found = finish(asked).isel(map_time=0)
        names = {name: str(name).removeprefix("map_") for name in found.variables if str(name).startswith("map_")}
        return found[[name for name in names if name in found.data_vars]].rename(names)

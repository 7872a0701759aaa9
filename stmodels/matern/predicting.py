"""Kriging and forecasts from a fit."""

from typing import Any

import numpy as np
import xarray as xr

from stmodels.data.time_axis import Time
from stmodels.errors import SettingError
from stmodels.matern.correlation import Floats, log_half_point
from stmodels.matern.covariance import ALPHA, NU, Covariance
from stmodels.matern.kriging import Targets
from stmodels.matern.prediction import Prediction, describe, map_grid, predict, with_own_counts
from stmodels.matern.result import variable
from stmodels.matern.settings import HORIZON, LIMIT, LONGEST_HORIZON
from stmodels.matern.steps import RESPONSE_NAMES, MaternSteps
from stmodels.results import settings_of
from stmodels.running.cache import Cache
from stmodels.running.work import Work
from stmodels.settings import TABLE_NAMES, Settings


class Predictions:
    def __init__(self, steps: MaternSteps) -> None:
        self._steps, self._cache = steps, Cache()

    def krige(self, result: xr.Dataset, time: Time, at: Any, limit: float | None) -> xr.Dataset:
        settings, (subject, covariance) = settings_of(result), self._steps.fitted(result)
        subject.require_enough_cases("to krige")
        step, table, field = (
            self._steps.step_of(subject, time, LONGEST_HORIZON),
            self._steps.table(settings),
            subject.record.field,
        )
        length, notes = {"units": subject.length_unit}, []
        if not isinstance(at, str):
            points = np.asarray(at, dtype=float)
            if points.ndim != 2 or points.shape[1] != 2 or not points.size or not np.isfinite(points).all():
                raise SettingError("at needs one row of finite x and y for each point.", "at")
            notes = table.warn_if_degrees(points)
            dims: tuple[str, ...] = ("point",)
            coords: dict[str, Any] = {"x": ("point", points[:, 0], length), "y": ("point", points[:, 1], length)}
            prediction = predict(subject.record, covariance, Targets(field, points), step)
        elif at == "grid":
            grid = self._cache.get(("grid", settings.only(*TABLE_NAMES)), lambda: map_grid(table))
            targets = self._cache.get(("pixels", settings.only(*RESPONSE_NAMES)), lambda: Targets(field, grid.points))
            dims = ("northing", "easting")
            coords = {name: (name, getattr(grid, name), length) for name in dims}
            prediction = Prediction(*map(grid.image, predict(subject.record, covariance, targets, step)))
        elif at == "sites":
            dims, coords = ("site",), dict(table.coords)
            prediction = self._at_sites(settings, covariance, step)
        else:
            raise SettingError(f'at must be "sites", "grid" or an array of points; got {at!r}.', "at")
        coords["time"] = subject.time_coordinate([step])[1][0]
        predicted = self._predicted(prediction, dims, coords, settings, limit)
        return predicted.assign_attrs(warnings=[*notes, *predicted.attrs["warnings"]])

    def _at_sites(self, settings: Settings, covariance: Covariance, step: int) -> Prediction:
        subject, key, points = (
            self._steps.subject(settings),
            settings.only(*RESPONSE_NAMES),
            self._steps.table(settings).sites.xy,
        )
        targets = self._cache.get(("sites", key), lambda: Targets(subject.record.field, points))
        smooth = predict(subject.record, covariance, targets, step)
        return (
            with_own_counts(smooth, covariance.nugget, self._steps.response(key), step) if subject.relative else smooth
        )

    def _predicted(
        self, prediction: Prediction, dims: tuple[str, ...], coords: Any, settings: Settings, limit: float | None
    ) -> xr.Dataset:
        subject = self._steps.subject(settings)
        variables = describe(
            prediction,
            dims,
            transform=self._steps.response(settings.only(*RESPONSE_NAMES)).transform,
            units=subject.units,
            level_units=subject.units.removeprefix("log ")
            if subject.relative
            else self._steps.table(settings).units or "1",
            limit=LIMIT.settled(limit),
            floor=self._steps.table(settings).floor,
        )
        caveat = "The errors take the fitted mean and covariance as known, so they are somewhat too small."
        return self._steps.stamped(
            xr.Dataset(variables, coords), settings, "Simple kriging of the residuals.", [caveat]
        )

    def forecast(self, result: xr.Dataset, horizon: int, limit: float | None) -> Work[xr.Dataset]:
        settings, (subject, covariance) = settings_of(result), self._steps.fitted(result)
        subject.require_enough_cases("to forecast")
        record, table = subject.record, self._steps.table(settings)
        steps = len(subject.axis) + np.arange(HORIZON.settled(horizon))
        constant = yield from record.fit(self._steps.shape(settings).constant(), self._steps.executor)
        models = covariance, record.basis.covariance(constant.vector)

        def predictions() -> Floats:
            targets = Targets(record.field, table.sites.xy)
            return np.array([[predict(record, model, targets, step) for step in steps] for model in models])

        key = ("forecast", settings, result["coefficients"].values.tobytes(), horizon)
        mean, variance, total = np.moveaxis(self._cache.get(key, predictions).copy(), 2, 0)
        prediction = Prediction(mean, total if subject.relative else variance, total)
        coords = table.coords | {"time": subject.time_coordinate(steps), "model": ["fitted", "gneiting"]}
        forecast = self._predicted(prediction, ("model", "time", "site"), coords, settings, limit)
        logs = np.array([model.curves[steps] for model in models])
        reach = np.exp(log_half_point()(logs[..., NU]) - logs[..., ALPHA])
        return forecast.assign(half_distance=variable(("model", "time"), reach, subject.length_unit, "as in the fit"))

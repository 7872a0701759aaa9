"""The time-varying Gneiting-Matérn model, and what can be asked of a fit."""

from collections.abc import Generator, Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from stmodels.data.time_axis import Time, parse_period, ticks
from stmodels.errors import SettingError
from stmodels.matern import correlogram, held_out
from stmodels.matern.correlation import Floats, log_half_point
from stmodels.matern.covariance import ALPHA, NU, Covariance
from stmodels.matern.daily import FEWEST_SITES, daily_estimates
from stmodels.matern.kriging import Targets
from stmodels.matern.orders import search_orders
from stmodels.matern.parameters import Shape
from stmodels.matern.prediction import Grid, Prediction, SparseGrid, describe, predict, with_own_counts
from stmodels.matern.result import Subject, variable
from stmodels.matern.settings import HELD_OUT_SHARE, HELD_OUT_TIMES, HORIZON, LIMIT, LONGEST_HORIZON
from stmodels.matern.steps import RECORD_NAMES, RESPONSE_NAMES, MaternFitting
from stmodels.matern.vecchia import Work
from stmodels.results import labelled, settings_of
from stmodels.running.chunks import chunk_generator
from stmodels.running.work import finish
from stmodels.settings import TABLE_NAMES, Setting, Settings
from stmodels.wording import counted, number

_HIGHEST_SUGGESTED = 6
_MOST_VALUES_TO_PREPARE = 25_000


class Matern(MaternFitting):
    """Range and smoothness that change over time (Qadir and Sun).

    At one time the correlation at distance h is M(α(t) h; ν(t)), where M is the Matérn function scaled so that
    M(x; ½) = exp(−x). `fit` returns `alpha`, `nu`, `sigma` and `half_distance` by time with 95% bands, and the other
    estimates with their errors. Counts and events enter as log relative risks.

    Parameters
    ----------
    data : SiteSeries or Events
    scheduler : str, optional
        Address of a Dask scheduler for the passes over large data.
    """

    def daily(self, result: xr.Dataset) -> xr.Dataset:
        """Fit `alpha`, `nu` and `sigma` to each time alone, with the nugget of the fit at orders (2, 2).

        These are noisy, and serve as a check on the curves. Times with under 15 sites are left out, and a long record
        is thinned. The values of Gneiting's constant model are `constant_alpha`, `constant_nu` and so on.
        """
        return finish(self._daily(settings_of(result)))

    def correlation(self, result: xr.Dataset, time: Time) -> xr.Dataset:
        """Return the fitted `correlation` against distance at a date, and the `empirical` one around that date."""
        subject, covariance = self._fitted(result)
        return correlogram.in_space(subject, covariance, self._step_of(subject, time, 0))

    def self_correlation(self, result: xr.Dataset) -> xr.Dataset:
        """Return the fitted correlation of a place with itself between pairs of times."""
        return correlogram.in_time(*self._fitted(result))

    def krige(
        self,
        result: xr.Dataset,
        time: Time,
        *,
        at: Literal["sites", "grid"] | ArrayLike = "sites",
        limit: float | None = None,
    ) -> xr.Dataset:
        """Predict the values at a date, from the nearest sites at that and nearby times.

        Parameters
        ----------
        result : xarray.Dataset
            From `fit`.
        time : date or step number
            Up to ten steps past the end of the data, which makes a forecast.
        at : "sites", "grid" or array_like of shape (points, 2)
            Points are in the data's plane.
        limit : float, optional
            On the data's own scale; for counts, a relative risk.

        Returns
        -------
        xarray.Dataset
            `mean` and `standard_error` of the field on the scale of analysis; `level`, `lower` and `upper` on the
            data's scale; and with a limit, `exceedance`. The interval and the probability include the nugget.
        """
        return self._krige(result, time, at, limit, Grid)

    def _rough_map(self, result: xr.Dataset, time: Time, limit: float | None) -> xr.Dataset:
        """As `krige` on the grid, from about a quarter of its pixels."""
        return self._krige(result, time, "grid", limit, SparseGrid)

    def _krige(self, result: xr.Dataset, time: Time, at: Any, limit: float | None, pixels: type[Grid]) -> xr.Dataset:
        settings, (subject, covariance) = settings_of(result), self._fitted(result)
        subject.require_enough_cases("to krige")
        step, table, field = self._step_of(subject, time, LONGEST_HORIZON), self._table(settings), subject.record.field
        length = {"units": subject.length_unit}
        if not isinstance(at, str):
            points = np.asarray(at, dtype=float)
            if points.ndim != 2 or points.shape[1] != 2 or not points.size or not np.isfinite(points).all():
                raise SettingError("at needs one row of finite x and y for each point.", "at")
            dims: tuple[str, ...] = ("point",)
            coords: dict[str, Any] = {"x": ("point", points[:, 0], length), "y": ("point", points[:, 1], length)}
            prediction = predict(subject.record, covariance, Targets(field, points), step)
        elif at == "grid":
            kind = pixels.__name__
            grid = self._cache.get((kind, settings.only(*TABLE_NAMES)), lambda: pixels(table))
            targets = self._cache.get(
                (kind, "targets", settings.only(*RESPONSE_NAMES)), lambda: Targets(field, grid.points)
            )
            dims = ("northing", "easting")
            coords = {name: (name, getattr(grid, name), length) for name in dims}
            prediction = Prediction(*map(grid.spread, predict(subject.record, covariance, targets, step)))
        elif at == "sites":
            dims, coords = ("site",), dict(table.coords)
            prediction = self._at_sites(settings, covariance, step)
        else:
            raise SettingError(f'at must be "sites", "grid" or an array of points; got {at!r}.', "at")
        coords["time"] = subject.time_coordinate([step])[1][0]
        return self._predicted(prediction, dims, coords, settings, limit)

    def forecast(self, result: xr.Dataset, horizon: int = LONGEST_HORIZON, *, limit: float | None = None) -> xr.Dataset:
        """Predict every site for `horizon` steps past the data, as `krige` does.

        The dimension `model` holds the ``"fitted"`` model and Gneiting's constant one, which often forecasts as well.
        """
        return finish(self._forecast(result, horizon, limit))

    def suggest_orders(self, result: xr.Dataset) -> xr.Dataset:
        """Return `clic` for each pair of orders up to 6, and the `best_alpha_order` and `best_nu_order`.

        The promising pairs are `fitted` in full by the Vecchia likelihood; the others are previews. Of pairs that are
        nearly tied, the simplest is suggested.
        """
        return finish(self._suggest_orders(settings_of(result)))

    def compare(
        self,
        result: xr.Dataset,
        *,
        share: float = 0.2,
        last: int | None = None,
        sites: Iterable[str] | None = None,
        exact: bool = False,
    ) -> xr.Dataset:
        """Score the varying, Gneiting and separable models on values that their fits have not seen.

        Parameters
        ----------
        result : xarray.Dataset
            From `fit`; it supplies the orders and the seed. The fits use the Vecchia likelihood.
        share : float
            The share of sites to hold out at random, unless `sites` names them.
        last : int, optional
            The number of last times to forecast: by default 10, or a tenth of the record if that is less.
        exact : bool
            Krige from all values one step either side, and forecast from the last seven, not from the nearest sites.

        Returns
        -------
        xarray.Dataset
            `rmse`, `crps`, `log_score` and `goodness` by model and task; `coverage` and `width` of the intervals; and
            the verdict as ``attrs["summary"]``.
        """
        named = None if sites is None else tuple(str(site) for site in ([sites] if isinstance(sites, str) else sites))
        return finish(self._compare(settings_of(result), share, last, named, exact))

    def _fitted(self, result: xr.Dataset) -> tuple[Subject, Covariance]:
        subject = self._subject(settings_of(result))
        return subject, subject.record.basis.covariance(result["coefficients"].values)

    def _step_of(self, subject: Subject, time: Time, ahead: int) -> int:
        axis = subject.axis
        text = str(np.asarray(time)[()])
        moment = parse_period(text, axis.resolution, "time")[0]
        if (step := int(axis.locate(moment))) >= 0:
            return step
        edges = subject.time_coordinate(len(axis) - 1 + np.arange(ahead + 2))[1]
        if 0 < (place := int(np.searchsorted(ticks(edges), ticks(moment), "right"))) <= ahead + 1:
            return len(axis) - 2 + place
        beyond = f", or up to {axis.step.describe(ahead)} later" if ahead else ""
        raise SettingError(f"time must lie in {axis.span_label(0, len(axis) - 1)}{beyond}; got {text}.", "time")

    def _at_sites(self, settings: Settings, covariance: Covariance, step: int) -> Prediction:
        subject, key, points = self._subject(settings), settings.only(*RESPONSE_NAMES), self._table(settings).sites.xy
        targets = self._cache.get(("sites", key), lambda: Targets(subject.record.field, points))
        smooth = predict(subject.record, covariance, targets, step)
        return with_own_counts(smooth, covariance.nugget, self._response(key), step) if subject.relative else smooth

    def _predicted(
        self, prediction: Prediction, dims: tuple[str, ...], coords: Any, settings: Settings, limit: float | None
    ) -> xr.Dataset:
        subject = self._subject(settings)
        variables = describe(
            prediction,
            dims,
            transform=settings.transform,
            offset=0.0 if subject.relative or settings.transform == "none" else settings.offset,
            units=subject.units,
            level_units=subject.units.removeprefix("log ") if subject.relative else self._table(settings).units or "1",
            limit=_checked(LIMIT, limit),
        )
        caveat = "The errors take the fitted mean and covariance as known, so they are somewhat too small."
        return self._result(labelled(variables, coords), settings, "Simple kriging of the residuals.", [caveat])

    def _forecast(
        self, result: xr.Dataset, horizon: int, limit: float | None, site: int | None = None
    ) -> Work[xr.Dataset]:
        settings, (subject, covariance) = settings_of(result), self._fitted(result)
        subject.require_enough_cases("to forecast")
        record, table = subject.record, self._table(settings)
        steps = len(subject.axis) + np.arange(_checked(HORIZON, horizon))
        constant = yield from record.fit(self._shape(settings).constant(), self._executor)
        models = covariance, record.basis.covariance(constant.vector)
        table = table if site is None else replace(table, sites=table.sites.take([site]))

        def predictions() -> Floats:
            targets = Targets(record.field, table.sites.xy)
            return np.array([[predict(record, model, targets, step) for step in steps] for model in models])

        key = ("forecast", settings, result["coefficients"].values.tobytes(), horizon, site)
        mean, variance, total = np.moveaxis(self._cache.get(key, predictions).copy(), 2, 0)
        prediction = Prediction(mean, total if subject.relative else variance, total)
        coords = table.coords | {"time": subject.time_coordinate(steps), "model": ["fitted", "gneiting"]}
        forecast = self._predicted(prediction, ("model", "time", "site"), coords, settings, limit)
        logs = np.array([model.curves[steps] for model in models])
        reach = np.exp(log_half_point()(logs[..., NU]) - logs[..., ALPHA])
        return forecast.assign(half_distance=variable(("model", "time"), reach, subject.length_unit, "as in the fit"))

    def _observed(self, settings: Settings, times: slice, site: int) -> Floats:
        """A site's values on the scale of `level`."""
        response = self._response(settings.only(*RESPONSE_NAMES))
        if response.noise is None:
            return self._table(settings).values[times, site]
        column = response.values[times][:, response.columns == site]
        return np.exp(column[:, 0]) if column.size else np.full(len(column), np.nan)

    def _known_daily(self, settings: Settings) -> xr.Dataset | None:
        return self._cache.peek(("daily", settings.only(*RECORD_NAMES, "fixed_a")))

    def _daily(self, settings: Settings) -> Work[xr.Dataset]:
        if (known := self._known_daily(settings)) is not None:
            return known
        subject = self._subject(settings)
        record, km = subject.record, subject.length_unit
        # The constant model would inflate the nugget, and the current one would move the dots with every slider.
        shape, order = self._shape(settings).constant(), min(self._highest_order(settings), 2)
        usual = yield from record.fit(replace(shape, alpha_order=order, nu_order=order), self._executor)
        constant = record.basis.covariance((yield from record.fit(shape, self._executor)).vector)
        times, curves = yield from daily_estimates(record.field, record.basis, record.basis.covariance(usual.vector))
        variables = {}
        for prefix, dims, logs, title in (
            ("", "time", curves.T, "each time"),
            ("constant_", (), constant.curves[0], "all"),
        ):
            logs = [*logs, log_half_point()(logs[1]) - logs[0]]
            names = {"alpha": f"1/{km}", "nu": "1", "sigma": subject.units, "half_distance": km}
            for (name, units), log in zip(names.items(), logs, strict=True):
                variables[prefix + name] = variable(dims, np.exp(log), units, f"one value for {title}")
        eligible = int((record.field.sites_per_time >= FEWEST_SITES).sum())
        summary = (
            f"Estimates for {counted(len(times), 'single time')}, of {eligible:,} with {FEWEST_SITES} sites or more."
        )
        daily = xr.Dataset(
            variables, {"time": subject.time_coordinate(times)}, {"summary": summary, "eligible": eligible}
        )
        self._cache.put(("daily", settings.only(*RECORD_NAMES, "fixed_a")), daily)
        return daily

    def _prepare_previews(self, settings: Settings) -> Work[None]:
        """Fit a low, a middling and a high pair of orders, so that every preview has a pass near it.

        Large data have a likelihood so nearly quadratic that any pass will do.
        """
        record, constant = self._subject(settings).record, self._shape(settings).constant()
        if settings.covariance == "varying" and record.field.size <= _MOST_VALUES_TO_PREPARE:
            highest = self._highest_order(settings)
            for order in (0, min(2, highest), min(4, highest)):
                yield from record.fit(replace(constant, alpha_order=order, nu_order=order))

    def _orders_key(self, settings: Settings) -> tuple[str, Settings, Shape]:
        shape = self._shape(settings.replace(covariance="varying", alpha_order=0, nu_order=0))
        return "orders", settings.only(*RECORD_NAMES), shape

    def _known_orders(self, settings: Settings) -> tuple[int, int] | None:
        grid = self._cache.peek(self._orders_key(settings))
        return None if grid is None else (int(grid["best_alpha_order"]), int(grid["best_nu_order"]))

    def _suggest_orders(self, settings: Settings) -> Generator[xr.Dataset | None, None, xr.Dataset]:
        self._subject(settings).require_enough_cases("to choose orders")
        key = self._orders_key(settings)
        if (grid := self._cache.peek(key)) is None:
            highest = min(self._highest_order(settings), _HIGHEST_SUGGESTED)
            grid = yield from search_orders(self._subject(settings).record, key[-1], highest, self._executor)
            self._cache.put(key, grid)
        best = int(grid["best_alpha_order"]), int(grid["best_nu_order"])
        gain = float(grid["clic"][0, 0] - grid["clic"][best])
        summary = "CLIC finds no reason to let range or smoothness change: it suggests orders of 0."
        if any(best):
            summary = (
                f"CLIC suggests order {best[0]} for α and {best[1]} for ν, {number(gain)} below the constant model."
            )
        edge = max(best) == grid.sizes["nu_order"] - 1
        warning = "That is the highest order tried: the curves may be chasing single episodes. Check on held-out data."
        return self._result(grid, settings, summary, [warning] * edge)

    def _compare(
        self, settings: Settings, share: float, last: int | None, sites: tuple[str, ...] | None, exact: bool
    ) -> Work[xr.Dataset]:
        table, response = self._table(settings), self._response(settings.only(*RESPONSE_NAMES))
        self._subject(settings).require_enough_cases("to compare models")
        share = _checked(HELD_OUT_SHARE, share)
        last = _checked(HELD_OUT_TIMES, last) or held_out.usual_last_times(len(table.axis))
        shape = self._shape(settings.replace(covariance="varying"))
        if not any(shape.orders):
            raise SettingError("With every order at 0 nothing varies in time. Raise an order to compare.", "nu_order")
        count = len(response.columns)
        if sites is None:
            held = chunk_generator(settings.seed, 3).permutation(count) < max(round(share * count), 1)
        else:
            held = np.isin(response.columns, table.sites.index_of(sites, "sites"))
        key = (settings.only(*RECORD_NAMES), held.tobytes(), last)
        if (outcome := self._cache.peek((*key, shape, exact))) is None:
            split = self._cache.get(key, lambda: held_out.Split(response, self._design(settings), held, last))
            outcome = yield from held_out.compare(split, shape, self._executor, exact)
            self._cache.put((*key, shape, exact), outcome)
        scores, verdict, warnings = outcome
        scores = scores.assign_coords(held_out_site=table.sites.ids[response.columns[held]])
        return self._result(scores, settings, verdict, warnings)


def _checked(setting: Setting, value: Any) -> Any:
    parsed = setting.parse(value)
    setting.check(parsed)
    return setting.default if parsed is None else parsed

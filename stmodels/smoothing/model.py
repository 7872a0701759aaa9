"""The Trend analysis."""

from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from stmodels.data.pixels import PixelGrid
from stmodels.data.time_axis import time_text
from stmodels.errors import SettingError
from stmodels.model import Model
from stmodels.results import is_finished, settings_of
from stmodels.running.cache import cached
from stmodels.running.work import finish
from stmodels.settings import Setting, Settings
from stmodels.smoothing import fitting, prediction, slices
from stmodels.smoothing.correlation import network_correlation
from stmodels.smoothing.fitting import Windows
from stmodels.smoothing.settings import ADDED, EXTRAS, SCORES
from stmodels.smoothing.steps import MEAN, REFIT, STUDY, SmoothingSteps
from stmodels.smoothing.variance import local_variance
from stmodels.smoothing.weighted import Factor
from stmodels.smoothing.windows import Floats

#: Correlation is reported against lags up to this many steps.
LONGEST_LAG = 20


class Smoothing(Model[SmoothingSteps]):
    """The smooth level at each place and time, how departures from it move together, and which are unusual.

    Local linear kernel estimates of Yang & Qiu (2019, 2022). Nothing is assumed stationary, separable or Gaussian.
    Counts and events are smoothed as rates, weighted by population. A bandwidth is the radius of the kernel; those
    left out are chosen by cross-validation, after fitting a season if the data show one.

    With `covariates`, a result also has each term's ``coefficient`` and ``coefficient_error``.

    The other methods take a result. A `time` is a date, or a step number for undated data; a `site` is an id.

    Examples
    --------
    >>> model = stmodels.Smoothing(stmodels.load_sample("irish_wind"))
    >>> result = model.fit(step="month", time_bandwidth=3, space_bandwidth=150)
    >>> model.series(result, "DUB")["level"].dims
    ('time',)
    """

    _steps_class = SmoothingSteps
    _variables: ClassVar = {
        "level": "By time and site, in the data's units; blank where it would be an extrapolation.",
        "mean": "The same on the scale of analysis, everywhere.",
        "observed": "The values, or rates, that were smoothed.",
        "change_p_value, place_p_value": "The tests behind the sentence and its ``verdict``.",
        "time_bandwidth, space_bandwidth": "As used, in steps and km.",
    }

    def surface(self, result: xr.Dataset, time: Any, *, pixels: int = 80) -> xr.Dataset:
        """Return one date's map: ``surface(northing, easting)``, with ``level`` and ``observed`` at the sites.

        The surface is `pixels` across. It is blank outside the region, with under three sites in reach, and where
        it would be noisier than a single site.
        """
        settings = _settings_of(result)
        study = self.steps.adjusted(settings)
        raster = self._raster(settings.only(*STUDY), _whole("pixels", pixels, 2, 2000))
        return slices.surface_at(study, Windows.of(settings), self._factor(result), raster, study.step_of(time))

    def series(self, result: xr.Dataset, site: Any) -> xr.Dataset:
        """Return ``observed`` and ``level`` at one site, with a pointwise 95% band from ``lower`` to ``upper``."""
        settings = _settings_of(result)
        weighted = self._factor(result) is not None
        return self._series(settings.only(*REFIT), weighted, str(site)).copy()

    def variance(self, result: xr.Dataset) -> xr.Dataset:
        """Return ``variance``, the local mean square of the step-1 residuals (σ²), at every time and site."""
        settings = _settings_of(result)
        study, residuals = self.steps.adjusted(settings), self.steps.residuals(settings.only(*MEAN))
        estimate = partial(local_variance, study.network, residuals, Windows.of(settings).covariance)
        (variance,) = finish(fitting.at_every_cell(study.network, estimate, Windows.of(settings).covariance, 1))
        return xr.Dataset({"variance": (study.dims, variance, {"units": f"({study.scale_units})²"})}, study.coords())

    def covariance(self, result: xr.Dataset, time: Any, site: Any, *, lag: int = 0) -> xr.Dataset:
        """Return how the departure at one site and time relates to others.

        Returns
        -------
        xarray.Dataset
            ``covariance`` and ``correlation`` with each site `lag` steps later; ``autocovariance`` and
            ``autocorrelation`` with the same site by lag; ``variance`` of each site at `time`; ``site_variance``
            of this site at each time; and the rough ``variance_range`` of the whole record.
            A correlation can leave [−1, 1], and is NaN where no pair of values informs it.
        """
        settings = _settings_of(result)
        study, lag = self.steps.adjusted(settings), _whole("lag", lag, 0, None)
        where = (study.step_of(time), str(site), lag, min(max(lag, LONGEST_LAG), len(study.axis) - 1))
        residuals = self.steps.residuals(settings.only(*MEAN))
        return slices.covariance_at(study, residuals, Windows.of(settings).covariance, settings.covariance, *where)

    def correlation(self, result: xr.Dataset) -> xr.Dataset:
        """Return the correlation of departures, averaged over the whole network and record.

        ``network_autocorrelation(lag)`` is of a site with itself, and ``network_correlation(lag, separation)`` of two
        sites about that far apart.
        """
        return self._correlation(_settings_of(result).only(*MEAN)).copy()

    def anomalies(self, result: xr.Dataset, **changes: Any) -> xr.Dataset:
        """Test every value against a trend that leaves out the steps around it, and flag the unusual ones.

        Parameters
        ----------
        **changes
            Settings to use in place of the result's: ``false_discovery_rate``, ``scope``, ``two_sided``, ``gap``.

        Returns
        -------
        xarray.Dataset
            By time and site: ``observed``, ``expected``, their ``ratio``, ``z``, ``p_value``, ``q_value`` (adjusted by
            Benjamini-Hochberg over the scope) and ``flagged``. Missing values are not tested.
        """
        given = {name: value for name, value in changes.items() if value is not None}
        return self.steps.anomalies(self.steps.resolve({**_settings_of(result), **given}))

    def krige(self, result: xr.Dataset, *, time: Any = None, site: Any = None) -> xr.Dataset:
        """Return ``filled``: the data with gaps replaced by trend plus kriged residual, as marked by ``is_kriged``.

        Each gap takes about two milliseconds; give `time` or `site` to fill only that date or that site.
        Gaps where the trend would be an extrapolation stay empty.
        """
        settings = _settings_of(result)
        study = self.steps.adjusted(settings)
        step, column = None if time is None else study.step_of(time), None if site is None else study.place_of(site)[1]
        rows, columns = (slice(None) if index is None else slice(index, index + 1) for index in (step, column))
        return prediction.fill_gaps(study, *self._kriging(settings), (rows, columns), self.steps.executor)

    def prediction_errors(self, result: xr.Dataset, *, values: int = 200) -> xr.Dataset:
        """Return ``mspe`` and ``mape``, the mean squared and absolute errors in predicting hidden values.

        They are given for the step-1 trend alone and with kriging, on a seeded sample of at most `values` values.
        """
        key = _settings_of(result).only(*REFIT, "covariance", "neighbourhood", "seed")
        return self._prediction_errors(key, _whole("values", values, 1, None)).copy()

    def kriging_errors(self, result: xr.Dataset, *, time: Any = None) -> xr.Dataset:
        """Return ``kriging_error`` and ``trend_error`` by site: how far each misses a value, on the scale of analysis.

        They are absolute errors at one `time`; without it, their means over about 1,000 values spread over the record.
        """
        settings = _settings_of(result)
        step = None if time is None else self.steps.study(settings).step_of(time)
        return self._kriging_errors(settings.only(*REFIT, "covariance", "neighbourhood"), step).copy()

    def scores(self, result: xr.Dataset, selector: str | None = None) -> xr.Dataset:
        """Return ``score`` over a grid of candidate bandwidths, and the best pair. Lower is better.

        `selector` is ``auto``, ``gap``, ``bootstrap``, ``mcv`` or ``loocv`` for the bandwidths of the mean (by default
        the result's own), ``mspe`` for those of the covariance, or ``bce`` for those of step 3.
        """
        settings = _settings_of(result)
        choice = Setting("selector", "Score", "", "choice", choices=tuple(SCORES)).parse(selector or settings.selector)
        if choice == "bce" and self.data.is_count:
            raise SettingError("BCE-MSE scores the three-step mean, which counts do not use. Choose gap.", "selector")
        return finish(self.steps.search(settings, choice)).copy()

    def _stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        if unknown := [name for name in settings.include if name not in EXTRAS]:
            raise SettingError(f"There is no {unknown[0]!r} to include. There are: {', '.join(EXTRAS)}.", "include")
        trend = result = yield from self.steps.stages(settings)
        for done, name in enumerate(settings.include):
            yield result.assign_attrs(stage=f"adding {name}", progress=0.9 + 0.1 * done / len(settings.include))
            extra = self._extra(name, trend)
            notes = dict.fromkeys([*result.attrs["warnings"], *extra.attrs.get("warnings", ())])
            result = result.assign(extra.data_vars).assign_attrs(warnings=list(notes))
        yield result

    def _extra(self, name: str, trend: xr.Dataset) -> xr.Dataset:
        """What ``include`` adds. Maps are of the date with the highest trend, about the most central site."""
        study = self.steps.study(_settings_of(trend))
        if name == "anomalies":
            return self.anomalies(trend).rename(observed="tested")
        if name not in ("bands", "surface", "covariance"):
            return getattr(self, name)(trend)
        if study.row_sites is not None:
            raise SettingError(f"{name!r} cannot be included for sites that move. Leave it out.", "include")
        if name == "bands":
            series = [self.series(trend, site) for site in study.sites.ids]
            ends = {end: np.column_stack([one[end] for one in series]) for end in ("lower", "upper")}
            return xr.Dataset({end: (study.dims, values, trend["level"].attrs) for end, values in ends.items()})
        time = study.axis.starts[int(trend["level"].fillna(trend["level"].min()).sum("site").values.argmax())]
        about = {"time": time_text(time)}
        if name == "surface":
            return self.surface(trend, time)["surface"].drop_vars("time").assign_attrs(about).to_dataset()
        site = study.sites.ids[np.hypot(*(study.sites.xy - study.sites.xy.mean(axis=0)).T).argmin()]
        found = self.covariance(trend, time, site)[["covariance", "correlation", "autocovariance", "autocorrelation"]]
        return found.assign({name: values.assign_attrs(about, site=str(site)) for name, values in found.items()})

    def _factor(self, result: xr.Dataset) -> Factor | None:
        """The covariance behind a three-step result; a preview still shows step 1."""
        settings = _settings_of(result)
        return finish(self.steps.refit(settings))[1] if settings.three_step and is_finished(result) else None

    def _kriging(self, settings: Settings) -> tuple[Floats, Windows, prediction.Neighbourhood, str]:
        neighbourhood = prediction.neighbourhood_of(self.steps.adjusted(settings), settings.neighbourhood)
        return finish(self.steps.first_step(settings)), Windows.of(settings), neighbourhood, settings.covariance

    @cached
    def _raster(self, settings: Settings, pixels: int) -> PixelGrid:
        return PixelGrid.across(self.steps.adjusted(settings).region, pixels, overhang=False)

    @cached
    def _series(self, settings: Settings, weighted: bool, site: str) -> xr.Dataset:
        factor = finish(self.steps.refit(settings))[1] if weighted else None
        return slices.series_at(self.steps.adjusted(settings), Windows.of(settings), factor, site)

    @cached
    def _correlation(self, settings: Settings) -> xr.Dataset:
        return network_correlation(self.steps.adjusted(settings), self.steps.residuals(settings), LONGEST_LAG)

    @cached
    def _kriging_errors(self, settings: Settings, step: int | None) -> xr.Dataset:
        study = self.steps.adjusted(settings)
        return prediction.kriging_errors(study, *self._kriging(settings), step, self.steps.executor)

    @cached
    def _prediction_errors(self, settings: Settings, count: int) -> xr.Dataset:
        study = self.steps.adjusted(settings)
        return prediction.prediction_errors(study, *self._kriging(settings), count, settings.seed, self.steps.executor)


def _settings_of(result: xr.Dataset) -> Settings:
    return Settings(ADDED | dict(settings_of(result)))


def _whole(name: str, value: Any, low: int, high: int | None) -> int:
    setting = Setting(name, name.capitalize(), "", "int", low=low, high=high)
    number = setting.parse("nothing" if value is None else value)
    setting.check(number)
    return number

"""The Coherence model, and what can be asked of a fit."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from stmodels.extras import with_extras
from stmodels.model import Model
from stmodels.results import settings_of
from stmodels.settings import Settings
from stmodels.spectral import implications, inspection
from stmodels.spectral.settings import ESTIMATE_NAMES, EXTRAS
from stmodels.spectral.steps import SpectralSteps


class Spectral(Model[SpectralSteps]):
    """Coherence and phase: at which time scales places move together, how far, and which way patterns travel.

    The cross-spectrum of sites h apart is k(f)·exp(−(γ(f)·|h|)^p)·exp(−i·θ(f)·v·h), fitted as by Mosammam and Kent.

    Examples
    --------
    >>> model = stmodels.Spectral(stmodels.load_sample("irish_wind"))
    >>> result = model.fit()
    >>> round(float(result["p"]), 1)
    0.9
    >>> coherence = model.pair(result, "VAL", "DUB")["coherence"]
    """

    _steps_class = SpectralSteps
    _variables: ClassVar = {
        "spectrum, gamma, theta": "By frequency: k, the decay γ of coherence per km, and the phase θ per km. Each "
        "has bands, such as ``gamma_lower``.",
        "beta, c, p, a, v, b": "The paper's coefficients. Errors are named as in ``p_se``.",
        "range, direction, speed": "How far coherence reaches, and how the peaks travel; ``delay`` is 1/speed.",
        "drift": "How far patterns move in a step. Where they fade as they move, it is far below the peaks' speed.",
        "symmetry_p_value, separability_p_value": "Tests of no travel, and of the same coherence at all periods.",
    }

    def _stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        return with_extras(
            self.steps.stages(settings), settings.include, {name: getattr(self, name) for name in EXTRAS}
        )

    def site_spectra(self, result: xr.Dataset) -> xr.Dataset:
        """Each site's own `spectrum`, smoothed with the fit's span. The model has one spectrum for them all."""
        settings = settings_of(result)
        return inspection.site_spectra(
            result, self.steps.prepared(settings), self.steps.spectra(settings), settings.span
        )

    def all_pairs(self, result: xr.Dataset) -> xr.Dataset:
        """`coherence` and `phase` by frequency for the pairs behind the fit, with the upstream site `first`."""
        settings = settings_of(result)
        pairs, coherency = self.steps.spectra(settings).pairs, self.steps.coherency(settings)
        return inspection.all_pairs(result, self.steps.prepared(settings), pairs, coherency)

    def pair(self, result: xr.Dataset, first: str, second: str, *, span: int | None = None) -> xr.Dataset:
        """Coherence and phase of two sites, given by id, at every frequency and beside the model's.

        `span` smooths the pair otherwise than the fit did; 1 does not smooth at all.
        """
        settings = settings_of(result)
        prepared = self.steps.prepared(settings)
        rows = prepared.index_of(first), prepared.index_of(second)
        return inspection.pair_curves(
            result, prepared, self.steps.spectra(settings), settings.span if span is None else span, *rows
        )

    def at_period(self, result: xr.Dataset, period: float, reference: str | None = None) -> xr.Dataset:
        """Coherence and phase for cycles `period` steps long: of all pairs, and of each site with a reference.

        The reference site is by default the one nearest to the centre.
        """
        settings = settings_of(result)
        prepared, spectra = self.steps.prepared(settings), self.steps.spectra(settings)
        central = np.argmin(np.hypot(*(prepared.positions - prepared.positions.mean(axis=0)).T))
        row = int(central) if reference is None else prepared.index_of(reference)
        towards = self.steps.towards(settings, row)
        return inspection.period_slice(result, prepared, spectra, settings.span, period, row, towards)

    def diagnostics(self, result: xr.Dataset) -> xr.Dataset:
        """The slope p at each frequency, residuals by frequency, pair and site, and their normal quantiles."""
        implications.require_spatial_fit(result)
        settings = settings_of(result)
        analysis = self.steps.analysis(settings.only(*ESTIMATE_NAMES))
        return inspection.residuals(result, self.steps.prepared(settings), analysis, self.steps.coherency(settings))

    def covariance(
        self, result: xr.Dataset, distances: ArrayLike | None = None, lags: ArrayLike | None = None
    ) -> xr.Dataset:
        """The covariance C(h, u) of a place with one `distances` downstream, `lags` steps later.

        By default the distances span the sites and the lags run from −6 to 6.
        """
        prepared = self.steps.prepared(settings_of(result))
        distances = np.arange(-40, 41) / 40 * prepared.sites.diameter if distances is None else distances
        lags = np.arange(-6, 7) if lags is None else lags
        return implications.covariance_along_travel(result, prepared, np.ravel(distances).astype(float), np.ravel(lags))

    def predict(self, result: xr.Dataset, x: float, y: float) -> xr.Dataset:
        """The series of anomalies at a new position, with 95% limits. Read it beside `leave_one_out`.

        `x` and `y` are in the plane of the result's own ``x`` and ``y``. The place's level is not predicted.
        """
        settings, xy = settings_of(result), np.array([x, y], dtype=float)
        predicted = implications.prediction_at(result, self.steps.prepared(settings), xy)
        return predicted.assign_attrs(warnings=self.steps.table(settings).warn_if_degrees(xy[None]))

    def leave_one_out(self, result: xr.Dataset) -> xr.Dataset:
        """The error and interval coverage of predicting each site, or 30 spread over the map, from the others."""
        settings = settings_of(result)
        return self._cache.get(
            ("leave one out", settings.only(*ESTIMATE_NAMES, "k1")),
            lambda: implications.leave_one_out(result, self.steps.prepared(settings), self.steps.executor),
        ).copy(deep=True)

    def forecast(self, result: xr.Dataset, site: str, steps: int = 5) -> xr.Dataset:
        """The next few steps at a site with 95% limits, and how such forecasts did over the period fitted.

        Values are in the data's own units or, once the common signal is removed, are anomalies.
        """
        settings = settings_of(result)
        prepared = self.steps.prepared(settings)
        own = not settings.remove_common
        found = implications.forecast(result, prepared, prepared.index_of(site), steps, in_data_units=own)
        floor = self.steps.table(settings).floor if own else -np.inf
        return found.assign({name: found[name].clip(min=floor) for name in ("median", "lower", "upper")})

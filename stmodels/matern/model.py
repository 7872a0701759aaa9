"""The time-varying Gneiting-Matérn model, and what can be asked of a fit."""

from collections.abc import Iterable, Iterator
from typing import ClassVar, Literal

import xarray as xr
from numpy.typing import ArrayLike

from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.time_axis import Time
from stmodels.extras import with_extras
from stmodels.matern import correlogram
from stmodels.matern.checks import Checks
from stmodels.matern.predicting import Predictions
from stmodels.matern.settings import LONGEST_HORIZON
from stmodels.matern.steps import MaternSteps
from stmodels.model import Model
from stmodels.results import settings_of
from stmodels.running.work import finish
from stmodels.settings import Settings


class Matern(Model[MaternSteps]):
    """Range and smoothness that change over time (Qadir and Sun).

    At one time the correlation at distance h is M(α(t) h; ν(t)), where M is the Matérn function scaled so that
    M(x; ½) = exp(−x). Counts and events enter as log relative risks.

    Examples
    --------
    >>> model = stmodels.Matern(stmodels.load_sample("german_pm10"))
    >>> result = model.fit(start="2005-01", end="2005-02", alpha_order=1, nu_order=0)
    >>> result["half_distance"].attrs["units"]
    'km'
    >>> kriged = model.krige(result, "2005-02-01", at="grid")
    """

    _steps_class = MaternSteps
    _variables: ClassVar = {
        "alpha, nu, sigma": "By time: the inverse range per km, the smoothness and the standard deviation. Each has "
        "a 95% band, such as ``nu_lower``.",
        "half_distance": "By time: the distance in km at which the correlation is one half.",
        "change_p_value, shape_p_value": "The tests behind ``attrs['verdict']``.",
        "estimate, standard_error": "The parameters that do not change over time.",
        "loglik, clic, converged": "Of the fit as a whole.",
    }

    def __init__(self, data: SiteSeries | Events, *, scheduler: str | None = None) -> None:
        super().__init__(data, scheduler=scheduler)
        self.checks, self.predictions = Checks(self.steps), Predictions(self.steps)

    def _stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        makers = {
            "daily": self.daily,
            "correlation": lambda result: correlogram.through_time(*self.steps.fitted(result)),
            "self_correlation": self.self_correlation,
            "orders": self.suggest_orders,
            "comparison": self.compare,
        }
        return with_extras(self.steps.stages(settings), settings.include, makers)

    def daily(self, result: xr.Dataset) -> xr.Dataset:
        """Fit `alpha`, `nu` and `sigma` to each time alone, with the nugget of the fit at orders (2, 2).

        These are noisy, and serve as a check on the curves. Times with under 15 sites are left out, and a long record
        is thinned. The values of Gneiting's constant model are `constant_alpha`, `constant_nu` and so on.
        """
        return finish(self.checks.daily(settings_of(result)))

    def correlation(self, result: xr.Dataset, time: Time) -> xr.Dataset:
        """Return the fitted `correlation` against distance at a date, and the `empirical` one around that date."""
        subject, covariance = self.steps.fitted(result)
        return correlogram.in_space(subject, covariance, self.steps.step_of(subject, time, 0))

    def self_correlation(self, result: xr.Dataset) -> xr.Dataset:
        """Return the fitted correlation of a place with itself between pairs of times."""
        return correlogram.in_time(*self.steps.fitted(result))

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
            Points are in the data's plane, in km; `stmodels.Predict` takes longitude and latitude.
        limit : float, optional
            On the data's own scale; for counts, a relative risk.

        Returns
        -------
        xarray.Dataset
            `mean` and `standard_error` of the field on the scale of analysis; `level`, `lower` and `upper` on the
            data's scale; and with a limit, `exceedance`. The interval and the probability include the nugget.
        """
        return self.predictions.krige(result, time, at, limit)

    def forecast(self, result: xr.Dataset, horizon: int = LONGEST_HORIZON, *, limit: float | None = None) -> xr.Dataset:
        """Predict every site for `horizon` steps past the data, as `krige` does.

        The dimension `model` holds the ``"fitted"`` model and Gneiting's constant one, which often forecasts as well.
        """
        return finish(self.predictions.forecast(result, horizon, limit))

    def suggest_orders(self, result: xr.Dataset) -> xr.Dataset:
        """Return `clic` for each pair of orders up to 6, and the `best_alpha_order` and `best_nu_order`.

        The promising pairs are `fitted` in full by the Vecchia likelihood; the others are previews. Of pairs that are
        nearly tied, the simplest is suggested.
        """
        return finish(self.checks.suggest_orders(settings_of(result)))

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
            From `fit`; it supplies the orders, the seed, and any more varying models (``also_compare``). The fits use
            the Vecchia likelihood.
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
        return finish(self.checks.compare(settings_of(result), share, last, named, exact))

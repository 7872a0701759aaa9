"""What the data suggest and allow for each setting of the Components model."""

from typing import Any

from stmodels.data.events import Events
from stmodels.fpca.covariance import PENALTY
from stmodels.fpca.covariance_fit import CovarianceFit
from stmodels.fpca.keys import PATH, TABLE
from stmodels.fpca.observations import Observations
from stmodels.fpca.seasons import spans_two_years
from stmodels.fpca.settings import EXTRAS
from stmodels.settings import Limits, Settings

_FOR_ALL_DATA = (*TABLE, "covariance_splines", "components")


def suggest(covariance: CovarianceFit, name: str, earlier: Settings) -> Any:
    """The default of a setting for counts or events; None leaves it to the fit."""
    observations = covariance.observations
    match name:
        case "mean_splines":
            smooth = (earlier.as_in_paper or observations.is_exact(earlier)) and not earlier.seasonal
            return covariance.mean.best_mean_splines(earlier.only(*PATH)) if smooth else 0
        case "delta" if observations.is_exact(earlier):
            return covariance.default_delta(earlier)
        case "reach" if observations.is_exact(earlier):
            return observations.diameter(earlier.only(*TABLE)) / 5
        case "reach" if (sites := observations.table(earlier).sites).located:
            return max(sites.diameter / 5, 1.5 * sites.spacing) or None
        case "penalty":
            return 0.0 if earlier.as_in_paper else PENALTY
        case "weighted_ranges":
            return earlier.as_in_paper
    return None


def limits(covariance: CovarianceFit, name: str, earlier: Settings) -> Limits | None:
    """None for a setting whose limits are the same in every method."""
    observations = covariance.observations
    match name:
        case "include":
            return Limits(choices=EXTRAS)
        case "covariates":
            return Limits(choices=() if observations.data.covariates is None else observations.data.covariates.names)
        case "mean_splines":
            return Limits(0, min(len(observations.table(earlier).axis), 30))
        case "covariance_splines":
            return Limits(4, most_splines(observations, earlier))
        case "delta" if observations.is_exact(earlier):
            return Limits(*covariance.delta_span(earlier), strict=False)
        case "reach" | "spatial_range" if observations.table(earlier).sites.located:
            span = observations.diameter(earlier.only(*TABLE)) or 1.0
            return Limits(span / (20 if name == "reach" else 200), span / 2, strict=False)
    return None


def applies(observations: Observations, name: str, earlier: Settings) -> bool:
    if name == "seasonal":
        return spans_two_years(observations.table(earlier).axis)
    if name in ("lone_values", "include"):
        return name == "lone_values" and not isinstance(observations.data, Events)
    if name == "transform":
        return not observations.data.is_count
    if name in _FOR_ALL_DATA:
        return True
    if name in ("delta", "weighted_ranges"):
        return observations.is_exact(earlier)
    if name == "locations":
        return isinstance(observations.data, Events)
    return observations.data.is_count and (name != "covariates" or observations.data.covariates is not None)


def most_splines(observations: Observations, settings: Settings) -> int:
    return max(min(observations.bins(settings).size // 2, 15), 4)

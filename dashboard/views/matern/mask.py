"""What may leave this view while small counts are masked."""

from __future__ import annotations

from dashboard.views.mask import Mask
from stmodels.matern.model import Matern

_CURVES = ("alpha", "nu", "sigma", "half_distance")
_FIT = ("loglik", "clic", "converged", "range_identified", "change_p_value", "shape_p_value")


class MaternMask(Mask[Matern]):
    sections = ("Overview", "Estimates")
    harmless = (
        *("correlation", "self_correlation", "checks.average_correlation"),
        *("checks.known_daily", "checks.daily", "checks.prepare_previews"),
    )
    # A mean of logarithms is no sum: beside the total, it would tell two hidden counts apart.
    counts = ("network_mean",)
    estimates = ("fitted_mean", "coefficients")
    safe = (
        *(f"{curve}{part}" for curve in _CURVES for part in ("", "_lower", "_upper", "_p_value", "_typical")),
        *(*_FIT, "range", "effective_parameters", "informative", "network_width", "passes"),
        *("estimate", "standard_error", "status", "meaning"),
    )
    attributes = ("summary", "state", "change", "sites_used")
    sentences = ("^Range not identified", "leans on its", "takes no covariates")
    safe_figures = (*_CURVES, *_FIT, "tau", "a", "gamma", "beta", "delta", "lag_one")

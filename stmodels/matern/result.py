"""A fit as a labelled result."""

from typing import Any

import numpy as np
import xarray as xr

from stmodels.matern.covariance import SIGMA
from stmodels.matern.parameters import BETA, DELTA, GAMMA, LOG_A, NUGGET
from stmodels.matern.scoring import Fit
from stmodels.matern.subject import Subject
from stmodels.matern.summary import Evidence, Summary, summarise
from stmodels.matern.uncertainty import WIDEST_BAND, Curve, Uncertainty

_PARAMETERS = {
    "sigma": "standard deviation σ of the field, averaged over time",
    "tau": "standard deviation τ of the nugget",
    "a": "temporal scale a, with lags in time steps",
    "gamma": "temporal smoothness γ",
    "beta": "interaction β of space and time",
    "delta": "separable temporal decay δ",
    "lag_one": "correlation of a place with itself one step later",
}


def variable(dims: str | tuple[str, ...], values: Any, units: str, long_name: str) -> xr.Variable:
    return xr.Variable(dims, np.asarray(values), {"units": units, "long_name": long_name}, fastpath=np.ndim(values) > 0)


def report(subject: Subject, fit: Fit, evidence: Evidence | None) -> tuple[xr.Dataset, Summary]:
    """Return the curves with their 95% bands, the other estimates, and what they come to in words.

    An estimate that is not final has no `evidence`.
    """
    finished = evidence is not None
    record, count, km = subject.record, len(subject.axis), subject.length_unit
    uncertainty = Uncertainty(fit)
    alpha, nu, sigma, reach = curves = uncertainty.curves(count)
    summary = summarise(subject, fit, curves, uncertainty.inflation, evidence)
    variables: dict[str, Any] = {}
    for name, curve, units, title in (
        ("alpha", alpha, f"1/{km}", "inverse range α"),
        ("nu", nu, "1", "smoothness ν"),
        ("sigma", sigma, subject.units, "standard deviation σ"),
        ("half_distance", reach, km, "distance at which the correlation falls to one half"),
    ):
        half_width = np.minimum(1.96 * curve.error, WIDEST_BAND)
        variables[name] = variable("time", np.exp(curve.log), units, title)
        variables[f"{name}_lower"] = variable("time", np.exp(curve.log - half_width), units, "95% band, lower")
        variables[f"{name}_upper"] = variable("time", np.exp(curve.log + half_width), units, "95% band, upper")
        variables[f"{name}_p_value"] = variable((), curve.p_value, "1", "Wald test of no change, if the model is true")
        typical = curve.typical(np.flatnonzero(record.field.sites_per_time))
        variables[f"{name}_typical"] = variable("bound", typical, units, f"geometric mean of the {title}")
    p_values = (np.nan, np.nan) if evidence is None else evidence.change[:2]
    estimates, errors, states = _other_estimates(fit, uncertainty, sigma)
    variables |= {
        "change_p_value": variable(
            (), p_values[0], "1", "test of no change, whatever the spread and the sites' levels"
        ),
        "shape_p_value": variable((), p_values[1], "1", "test that changing noise accounts for any change"),
        "range": variable("time", np.exp(-alpha.log), km, "range 1/α"),
        "network_mean": variable("time", record.network_mean, subject.units, "average over the observed sites"),
        "fitted_mean": variable("time", record.fitted_mean, subject.units, "the removed mean at the same sites"),
        "estimate": variable("parameter", estimates, "mixed", "estimate"),
        "standard_error": variable("parameter", errors, "mixed", "Godambe standard error; NaN unless estimated"),
        "status": ("parameter", states),
        "loglik": variable((), fit.loglik, "1", "log likelihood; compare it only at the same estimator and neighbours"),
        "clic": variable((), uncertainty.clic, "1", "composite likelihood information criterion"),
        "effective_parameters": variable((), uncertainty.effective_parameters, "1", "tr(H⁻¹J)"),
        "converged": variable((), finished and fit.converged, "1", "whether the fit has converged"),
        "range_identified": variable((), summary.range_identified, "1", "whether the network can show the range 1/α"),
        "informative": variable((), summary.informative, "1", "whether the data hold a pattern to measure"),
        "network_width": variable((), record.network.width, km, "largest distance between two sites"),
        "passes": variable((), fit.passes, "1", "passes over the data in the last climb"),
        "coefficients": variable("coefficient", fit.vector.copy(), "mixed", "the fit, as the model's methods read it"),
    }
    coords = {
        "time": subject.time_coordinate(np.arange(count)),
        "parameter": list(_PARAMETERS),
        "bound": ["estimate", "lower", "upper"],
        "meaning": ("parameter", list(_PARAMETERS.values())),
    }
    return xr.Dataset(variables, coords, {"change": summary.change, "sites_used": len(record.network)}), summary


def _other_estimates(fit: Fit, uncertainty: Uncertainty, sigma: Curve) -> tuple[list[float], list[float], list[str]]:
    vector, parameters = fit.vector, fit.parameters
    basis, shape, errors = parameters.basis, parameters.shape, uncertainty.errors()
    tau, a = np.sqrt(vector[NUGGET]), np.exp(vector[LOG_A])
    total = vector[BETA] + vector[DELTA]
    lag_one = (1 + a) ** -total
    slopes = np.zeros((2, basis.size))
    basis.by_curve(slopes[0])[SIGMA] = basis.columns[: len(sigma.log)].mean(axis=0)
    slopes[1, [LOG_A, BETA, DELTA]] = total * a / (1 + a), np.log1p(a), np.log1p(a)
    of_log_sigma, of_log_lag_one = np.sqrt(np.maximum(np.sum(slopes @ uncertainty.variance * slopes, axis=1), 0))
    mean_sigma = np.exp(sigma.log.mean())
    estimates = [mean_sigma, tau, a, vector[GAMMA], vector[BETA], vector[DELTA], lag_one]
    spreads = [mean_sigma * of_log_sigma, errors[NUGGET] / (2 * tau or 1), a * errors[LOG_A], *errors[GAMMA:NUGGET]]
    fixed = {
        NUGGET: not shape.nugget,
        LOG_A: shape.fixed_a is not None,
        GAMMA: False,
        BETA: shape.separable,
        DELTA: False,
    }
    bound = parameters.at_bound(vector)
    states = ["fixed" if held else "at a bound" if bound[entry] else "estimated" for entry, held in fixed.items()]
    states = ["estimated", *states, "estimated"]
    spreads = [*spreads, lag_one * of_log_lag_one]
    return estimates, [e if state == "estimated" else np.nan for e, state in zip(spreads, states, strict=True)], states

"""The labelled result: coefficients, curves, and their errors once the jackknife has run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from stmodels.settings import Settings
from stmodels.spectral.analysis import Analysis, Spatial
from stmodels.spectral.curves import (
    Floats,
    autoregressive_covariance,
    cosines,
    kernel_smooth,
    pole_and_cosines,
    sines,
    suggest_order,
)
from stmodels.spectral.daniell import ordinates_averaged
from stmodels.spectral.decay import LARGEST_LOG_RATE
from stmodels.spectral.drift import TravelChecks
from stmodels.spectral.jackknife import (
    INTERVAL_WIDTH,
    Fit,
    FTest,
    f_test,
    separability_p_value,
    standard_error,
)
from stmodels.spectral.parameters import Parameters
from stmodels.spectral.preparation import Prepared
from stmodels.spectral.spectrum import fit_spectrum

#: The headline speed and range are those of cycles four steps long, the middle of the frequency axis.
HEADLINE_FREQUENCY = 0.25

Variables = dict[str, Any]


def build_result(
    prepared: Prepared,
    analysis: Analysis,
    refits: Sequence[Fit],
    checks: TravelChecks | None,
    blocks: float,
    settings: Settings,
) -> xr.Dataset:
    """Assemble the result. Without `refits` and `checks`, all errors, bands and tests are NaN."""
    fits = [analysis.fit, *refits]
    fourier = analysis.fit.spectrum.frequencies
    grid = np.union1d(np.geomspace(fourier[0], 0.08, 48), np.linspace(0, 0.5, 101)[1:])
    grid = grid[grid >= fourier[0]]
    length, per_step = prepared.plane.unit, f"cycles per {prepared.step}"
    variables = _spectrum_variables(fits, grid, settings, prepared.anomaly_units)
    if analysis.spatial is not None:
        variables |= _decay_variables(fits, analysis.spatial, analysis.nodes, grid, settings, length)
        variables |= _travel_variables(
            fits, analysis.spatial, analysis.nodes, grid, settings, length, str(prepared.step)
        )
        variables |= _test_variables(fits, blocks) | _drift_variables(checks, variables["speed"][2]["units"])
    variables |= {
        "noise": _scalar(analysis.noise, "1", "variance of the counting noise that was subtracted"),
        "noise_floor": _scalar(analysis.floor, "1", "coherence that unrelated series exceed 5% of the time"),
        "share_under_floor": _scalar(analysis.share_under_floor, "1", "share of coherences under the noise floor"),
        "pairs_used": _scalar(len(analysis.pairs), "1", "pairs of sites behind the fit"),
        "position": (("site", "axis"), prepared.positions, {"units": length, "long_name": "about the sites' centre"}),
    }
    coords = {
        "frequency": ("frequency", grid, {"units": per_step}),
        "fourier": ("fourier", fourier, {"units": per_step}),
        "node": ("node", analysis.nodes, {"units": per_step}),
        "site": prepared.sites.ids,
        "name": ("site", prepared.sites.names),
        "x": ("site", prepared.sites.xy[:, 0], {"units": length}),
        "y": ("site", prepared.sites.xy[:, 1], {"units": length}),
        "axis": ["east", "north"],
    }
    attrs: dict[str, Any] = {
        "step": str(prepared.step),
        "times": len(prepared.times),
        "estimator": "none",
        "misfit": "",
    }
    attrs["counting_noise"] = "none" if prepared.mean_count is None else "subtracted" if analysis.noise else "left in"
    if analysis.spatial is not None:
        attrs["estimator"] = "aligned" if analysis.spatial.estimate.aligned else "paper"
        attrs["misfit"] = analysis.spatial.adequacy.failure(analysis.spatial.estimate.decay.p)
    return xr.Dataset(variables, coords, attrs)


def parameters_of(result: xr.Dataset) -> Parameters:
    """The fitted model, with the level folded into c₀."""
    beta, p, nugget, noise, level = (
        float(result.variables[name]) for name in ("beta", "p", "nugget", "noise", "level")
    )
    c, a, v, b = (result.variables[name].to_numpy().copy() for name in "cavb")
    c[0] += level
    return Parameters(beta, c, p, a, v, b, nugget, noise)


def _spectrum_variables(fits: list[Fit], grid: Floats, settings: Settings, units: str) -> Variables:
    raw = fits[0].spectrum
    logs = np.array([fit.spectrum.log_values for fit in fits])
    fitted = fit_spectrum(raw.frequencies, logs, settings.k1)
    coefficients, levels = np.column_stack([fitted.beta, fitted.c]), fitted.level[:, None]
    design = pole_and_cosines(grid, settings.k1)
    curves = coefficients @ design.T + levels
    errors, curve_errors = _error(coefficients + levels * np.eye(settings.k1 + 2)[1]), _error(curves)
    if settings.errors == "paper":
        errors, curve_errors = _paper_errors(pole_and_cosines(raw.frequencies, settings.k1), logs[0], design)
    smooths = kernel_smooth(raw.frequencies, logs, grid, settings.bandwidth) + levels
    order = suggest_order(
        pole_and_cosines, raw.frequencies, logs[0], fourier_count=logs.shape[1], averaged=ordinates_averaged(raw.span)
    )
    units = "1" if units == "1" else f"({units})²"
    return {
        **_with_error("beta", (), coefficients[0, 0], errors[0], "1", "long memory β"),
        **_with_error("c", "c_term", coefficients[0, 1:], errors[1:], "1", "cosine coefficients of log k"),
        "level": _scalar(levels[0, 0], "1", "added to c₀ to undo the bias of taking logarithms"),
        "spectrum_raw": ("fourier", np.exp(logs[0]), {"units": units, "long_name": "mean periodogram, smoothed"}),
        **_band("spectrum", curves[0], curve_errors, units, "fitted spectrum k", log=True),
        **_band("spectrum_kernel", smooths[0], _error(smooths), units, "kernel estimate of k", log=True),
        "suggested_k1": _scalar(order, "1", "K₁ with the least AIC"),
    }


def _decay_variables(
    fits: list[Fit], spatial: Spatial, nodes: Floats, grid: Floats, settings: Settings, length: str
) -> Variables:
    decays = [fit.estimate.decay for fit in fits if fit.estimate]
    coefficients, raws = np.array([decay.a for decay in decays]), np.array([decay.raw for decay in decays])
    design = cosines(grid, settings.k2)
    curves = coefficients @ design.T
    errors, curve_errors, p_error = _error(coefficients), _error(curves), _error([decay.p for decay in decays])
    if settings.errors == "paper":
        errors, curve_errors = _paper_errors(cosines(nodes, settings.k2), raws[0], design)
        if spatial.slopes is not None:
            p_error = _paper_errors(cosines(nodes, 0), spatial.slopes, cosines(grid, 0))[0][0]
    smooths = _kernel_within(nodes, raws, grid, settings.bandwidth, odd=False)
    at = int(np.argmin(np.abs(grid - HEADLINE_FREQUENCY)))
    margin = INTERVAL_WIDTH * curve_errors[at]
    ranges = _exp(np.array([0, -margin, margin]) - curves[0, at])
    units, adequacy = f"1/{length}", spatial.adequacy
    return {
        **_with_error("p", (), decays[0].p, p_error, "1", "power of distance in the decay of coherence"),
        **_with_error("a", "a_term", coefficients[0], errors, "1", "cosine coefficients of log γ"),
        **_with_error("nugget", (), decays[0].nugget, _error([decay.nugget for decay in decays]), "1", "nugget η"),
        **_with_limits("range", ranges, length, "distance over which coherence falls to 1/e, for cycles of 4 steps"),
        "gamma_raw": ("node", _exp(raws[0]), {"units": units, "long_name": "γ at each frequency alone"}),
        **_band("gamma", curves[0], curve_errors, units, "fitted decay rate γ", log=True),
        **_band("gamma_kernel", smooths[0], _error(smooths), units, "kernel estimate of γ", log=True),
        "suggested_k2": _scalar(spatial.suggested_k2, "1", "K₂ with the least AIC"),
        "near_coherence": _scalar(adequacy.near, "1", "mean aligned coherence of the nearest pairs"),
        "far_coherence": _scalar(adequacy.far, "1", "mean aligned coherence of the farthest pairs"),
        "explained": _scalar(adequacy.explained, "1", "share of the differences between pairs that distance explains"),
    }


def _travel_variables(
    fits: list[Fit], spatial: Spatial, nodes: Floats, grid: Floats, settings: Settings, length: str, step: str
) -> Variables:
    phases = [fit.estimate.phase for fit in fits if fit.estimate]
    coefficients, raws = np.array([phase.b for phase in phases]), np.array([phase.raw for phase in phases])
    design = sines(grid, settings.k3)
    curves = coefficients @ design.T
    errors, curve_errors = _error(coefficients), _error(curves)
    if settings.errors == "paper":
        errors, curve_errors = _paper_errors(sines(nodes, settings.k3), raws[0], design)
    smooths = _kernel_within(nodes, raws, grid, settings.bandwidth, odd=True)
    v = phases[0].v
    turns = np.degrees([np.angle(complex(*phase.v) / complex(*v)) for phase in phases])
    at = int(np.argmin(np.abs(grid - HEADLINE_FREQUENCY)))
    thetas = curves[0, at] + INTERVAL_WIDTH * curve_errors[at] * np.array([1, -1])
    speeds = [2 * np.pi * HEADLINE_FREQUENCY / theta if theta > 0 else np.nan for theta in (curves[0, at], *thetas)]
    delays = np.array([curves[0, at], *thetas[::-1]]) / (2 * np.pi * HEADLINE_FREQUENCY)
    units, speed_units = f"rad/{length}", f"{length} per {step}"
    bearing = np.degrees(np.arctan2(*v)) % 360
    return {
        "v": ("axis", v, {"units": "1", "long_name": "unit vector along which patterns travel"}),
        **_with_error("direction", (), bearing, _error(turns), "degrees", "bearing of v, clockwise from north"),
        **_with_error("b", "b_term", coefficients[0], errors, units, "sine coefficients of θ"),
        "speed": _scalar(speeds[0], speed_units, "speed of the peaks of cycles of 4 steps"),
        "speed_lower": _scalar(speeds[1], speed_units, "lower 95% limit of the speed"),
        "speed_upper": _scalar(speeds[2], speed_units, "upper 95% limit of the speed; NaN if there is none"),
        **_with_limits("delay", delays, f"steps/{length}", "delay of the peaks of cycles of 4 steps, downstream"),
        "theta_raw": ("node", raws[0], {"units": units, "long_name": "θ at each frequency alone"}),
        **_band("theta", curves[0], curve_errors, units, "fitted phase rate θ", log=False),
        **_band("theta_kernel", smooths[0], _error(smooths), units, "kernel estimate of θ", log=False),
        "suggested_k3": _scalar(spatial.suggested_k3, "1", "K₃ with the least AIC"),
    }


def _test_variables(fits: list[Fit], blocks: float) -> Variables:
    symmetry, even = (
        f_test(vectors[0], vectors[1:], blocks) if len(fits) > 1 else FTest(np.nan, np.nan)
        for vectors in (np.array([fit.asymmetry for fit in fits]), np.array([fit.unevenness for fit in fits]))
    )
    return {
        "effective_blocks": _scalar(blocks, "1", "independent episodes that the 20 blocks of time are worth"),
        "symmetry_f": _scalar(symmetry.statistic, "1", "F statistic against full symmetry"),
        "symmetry_p_value": _scalar(symmetry.p_value, "1", "p-value of full symmetry: patterns do not travel"),
        "constant_gamma_f": _scalar(even.statistic, "1", "F statistic against a constant γ"),
        "constant_gamma_p_value": _scalar(even.p_value, "1", "p-value of one range for all periods"),
        "separability_p_value": _scalar(separability_p_value(symmetry, even), "1", "p-value of both together"),
    }


def _drift_variables(checks: TravelChecks | None, units: str) -> Variables:
    speeds, bearing, share, score = [np.nan] * 3, np.nan, np.nan, np.nan
    if checks is not None:
        drift, share, score = checks.drift, checks.phase_share, checks.site_score
        speeds, bearing = [drift.speed, drift.lower, drift.upper], np.degrees(np.arctan2(*drift.shift)) % 360
    return {
        **_with_limits("drift", speeds, units, "shift of the correlation one step later"),
        "drift_direction": _scalar(bearing, "degrees", "bearing of that shift, clockwise from north"),
        "phase_share": _scalar(share, "1", "share of the fitted leads and lags that the pairs show"),
        "site_score": _scalar(score, "1", "that share over its error, leaving out one site at a time"),
    }


def _error(values: Any) -> Floats:
    """The jackknife error, from the whole fit's value followed by those of the refits."""
    return standard_error(values[1:]) if len(values) > 1 else np.full(np.shape(values[0]), np.nan)


def _paper_errors(design: Floats, values: Floats, grid_design: Floats) -> tuple[Floats, Floats]:
    covariance = autoregressive_covariance(design, values)
    return np.sqrt(np.diag(covariance)), np.sqrt(np.maximum(np.sum(grid_design @ covariance * grid_design, axis=1), 0))


def _kernel_within(nodes: Floats, raws: Floats, grid: Floats, bandwidth: float, *, odd: bool) -> Floats:
    """Kernel curves, left undefined at the omitted frequencies."""
    return np.where(grid >= nodes[0], kernel_smooth(nodes, raws, grid, bandwidth, odd=odd), np.nan)


def _exp(logs: Any) -> Floats:
    return np.exp(np.clip(logs, -LARGEST_LOG_RATE, LARGEST_LOG_RATE))


def _scalar(value: Any, units: str, long_name: str) -> tuple[Any, ...]:
    return (), value, {"units": units, "long_name": long_name}


def _with_error(name: str, dims: Any, value: Any, error: Any, units: str, long_name: str) -> Variables:
    return {
        name: (dims, value, {"units": units, "long_name": long_name}),
        f"{name}_se": (dims, error, {"units": units, "long_name": f"standard error of the {long_name}"}),
    }


def _with_limits(name: str, values: Any, units: str, long_name: str) -> Variables:
    texts = {name: long_name} | {f"{name}_{end}": f"{end} 95% limit of the {long_name}" for end in ("lower", "upper")}
    return {key: _scalar(value, units, text) for (key, text), value in zip(texts.items(), values, strict=True)}


def _band(name: str, curve: Floats, errors: Floats, units: str, long_name: str, *, log: bool) -> Variables:
    parts = {
        name: (curve, long_name),
        f"{name}_lower": (curve - INTERVAL_WIDTH * errors, f"lower 95% limit of the {long_name}"),
        f"{name}_upper": (curve + INTERVAL_WIDTH * errors, f"upper 95% limit of the {long_name}"),
    }
    return {
        key: ("frequency", _exp(values) if log else values, {"units": units, "long_name": text})
        for key, (values, text) in parts.items()
    }

"""A fitted mean as a labelled result, with its diagnostics."""

from typing import Any

import numpy as np
import xarray as xr

from stmodels.smoothing.anomalies import residual_correlation
from stmodels.smoothing.covariates import Effects
from stmodels.smoothing.evidence import Evidence
from stmodels.smoothing.mean import time_line
from stmodels.smoothing.networks import FixedSites
from stmodels.smoothing.study import Study
from stmodels.smoothing.windows import Floats, Window, spread_evenly

#: Where nothing was observed, a fit with more leverage than this is noisier than one observation, and is not shown.
MOST_LEVERAGE = 1.0
#: The same for the spatial part alone. It bounds Σ P₁² from above, by a factor of about two at half the bandwidth.
MOST_SPACE_LEVERAGE = 2.0
#: Residual correlation above this at the far side of the gap lets noise pass for trend.
LINGERING = 0.1


def supported(study: Study, window: Window, leverage: Floats, steps: Any, sites: Any = slice(None)) -> Any:
    """Say which of the fits at `steps` and `sites` are no extrapolation; `leverage` is shaped (steps, sites).

    A short gap is bridged by the site's own values. In a long one the fit rests on other sites, whose lasting
    differences do not average out over time, so it must also be sound in space alone.
    """
    network = study.network
    if not isinstance(network, FixedSites):
        return leverage <= MOST_LEVERAGE
    if network.balanced:
        return True
    line = time_line(network.n_steps, network.cells.times[steps], window)
    in_space = leverage * (line.total / (1 + line.distance))[:, None]
    away = network.steps_to_value[steps][:, sites]
    bridged = (away <= window.time / 2) | (in_space <= MOST_SPACE_LEVERAGE)
    return (away == 0) | ((leverage <= MOST_LEVERAGE) & bridged)


def shown_level(study: Study, mean: Floats, shown: Any) -> Floats:
    """Return the mean on the data's own scale, blank where it is not to be `shown`."""
    return study.own_scale(mean if shown is True else np.where(shown, mean, np.nan))


def trend_dataset(study: Study, window: Window, mean: Floats, leverage: Floats, rows: Any = slice(None)) -> xr.Dataset:
    """Label the mean at `rows` of the network's values. `leverage` is that of step 1."""
    network, own_units = study.network, study.units or "1"
    mean = study.restored(mean, rows)
    level = shown_level(study, mean, not isinstance(network, FixedSites) or supported(study, window, leverage, rows))
    variables = {
        "observed": (study.dims, study.observed[rows].view(), {"units": own_units, "long_name": study.name}),
        "mean": (study.dims, mean, {"units": study.scale_units, "long_name": "local mean on the scale of analysis"}),
        "level": (study.dims, level, {"units": own_units, "long_name": f"smoothed {study.name}"}),
        "time_bandwidth": ((), window.time, {"units": "steps"}),
        "space_bandwidth": ((), window.space, {"units": study.plane.unit}),
    }
    variables["space_bandwidth_to_fill_map"] = ((), study.filling_radius, {"units": study.plane.unit})
    return xr.Dataset(variables, study.coords(rows))


def evidence_variables(evidence: Evidence) -> dict[str, Any]:
    cycle = evidence.cycle.length if evidence.has_cycle and evidence.cycle is not None else np.nan
    return {
        "change_p_value": ((), evidence.change_p_value, {"units": "1", "long_name": "test of a steady level"}),
        "place_p_value": ((), evidence.place_p_value, {"units": "1", "long_name": "test that places are alike"}),
        "cycle_length": ((), cycle, {"units": "steps", "long_name": "length of the season, if the data show one"}),
    }


def effect_variables(effects: Effects) -> xr.Dataset:
    about = {"units": "1", "long_name": "change per unit of the covariate; for counts, in the log of the rate"}
    return xr.Dataset(
        {
            "coefficient": ("term", effects.coefficients, about),
            "coefficient_error": ("term", effects.standard_errors, {"units": "1", "long_name": "its standard error"}),
        },
        {"term": np.array(effects.terms, dtype=str)},
    )


def gap_needed(correlation: float, n_steps: int) -> int:
    """The steps over which noise of this autocorrelation fades, up to a tenth of the record."""
    steps = np.ceil(np.log(LINGERING) / np.log(np.clip(correlation, 0.01, 0.99)))
    return min(int(steps), max(n_steps // 10, 1))


def diagnostics(study: Study, window: Window, mean: Floats, leverage: Floats) -> dict[str, Any]:
    """Return the size of a typical window, the effective number of parameters Σ l_pp, and how noise persists."""
    network = study.network
    probes = network.positions[spread_evenly(len(network.positions), 50)]
    radii = network.widened(window).radii(probes) * (1 - 1e-9)
    sites = float(np.median(network.tree.query_ball_point(probes, radii, return_length=True)))
    figures = {
        "steps_in_window": min(2 * window.reach + 1, network.n_steps),
        "sites_in_window": sites if isinstance(network, FixedSites) else sites / network.n_steps,
        "effective_parameters": np.sum(network.weights * leverage, where=network.observed),
    }
    if isinstance(network, FixedSites):
        figures["residual_autocorrelation"] = correlation = residual_correlation(network, mean)
        figures["gap_needed"] = gap_needed(correlation, network.n_steps)
    return {name: ((), float(value), {"units": "1"}) for name, value in figures.items()}

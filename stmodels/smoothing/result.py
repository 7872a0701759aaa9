"""A fitted mean as a labelled result, with its diagnostics and the sentence that sums it up."""

from typing import Any

import numpy as np
import xarray as xr

from stmodels.results import labelled
from stmodels.smoothing.anomalies import residual_correlation
from stmodels.smoothing.mean import time_line
from stmodels.smoothing.networks import FixedSites
from stmodels.smoothing.study import Study
from stmodels.smoothing.windows import Floats, Window, ratio, spread_evenly
from stmodels.wording import number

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
    level = shown_level(study, mean, not isinstance(network, FixedSites) or supported(study, window, leverage, rows))
    variables = {
        "observed": (study.dims, study.observed[rows].view(), {"units": own_units, "long_name": study.name}),
        "mean": (study.dims, mean, {"units": study.scale_units, "long_name": "local mean on the scale of analysis"}),
        "level": (study.dims, level, {"units": own_units, "long_name": f"smoothed {study.name}"}),
        "time_bandwidth": ((), window.time, {"units": "steps"}),
        "space_bandwidth": ((), window.space, {"units": study.plane.unit}),
    }
    if study.sites.shapes is None:
        variables["space_bandwidth_to_fill_map"] = ((), study.filling_radius, {"units": study.plane.unit})
    return labelled(variables, study.coords(rows))


def diagnostics(study: Study, window: Window, mean: Floats, leverage: Floats) -> dict[str, Any]:
    """Return the size of a typical window, the effective number of parameters Σ l_pp, and how noise persists."""
    network = study.network
    probes = network.positions[spread_evenly(len(network.positions), 50)]
    sites = float(np.median(network.tree.query_ball_point(probes, window.space * (1 - 1e-9), return_length=True)))
    figures = {
        "steps_in_window": min(2 * window.reach + 1, network.n_steps),
        "sites_in_window": sites if isinstance(network, FixedSites) else sites / network.n_steps,
        "effective_parameters": np.sum(network.weights * leverage, where=network.observed),
    }
    if isinstance(network, FixedSites):
        figures["residual_autocorrelation"] = correlation = residual_correlation(network, mean)
        steps = np.ceil(np.log(LINGERING) / np.log(np.clip(correlation, 0.01, 0.99)))
        figures["gap_needed"] = min(steps, max(network.n_steps // 10, 1))
    return {name: ((), float(value), {"units": "1"}) for name, value in figures.items()}


def describe(study: Study, trend: xr.Dataset, leverage: Floats, rows: Any = slice(None)) -> str:
    """Return the one-sentence answer. It names no peak or place that independent noise alone would give."""
    network, weights = study.network, study.network.weights[rows]
    if not weights.any():
        return "The dates in this preview hold no values; the full record follows."
    level, seen = trend["level"].values, weights > 0
    weighted, overall = np.where(seen, level, 0.0) * weights, weights.sum()
    units = f" {study.units}" if study.units else ""

    # The parameters of the fit split, roughly, into a number in time times a number in space.
    parameters = np.sum(weights * leverage, where=seen) * network.observed.sum() / seen.sum()
    in_time = min(max(0.75 * network.n_steps / float(trend["time_bandwidth"]), 2.0), network.n_steps)
    squares = np.sum(weights * (trend["observed"].values - level) ** 2, where=seen)
    noise = squares / overall / network.observed.sum()

    def contrast(averages: Floats, count: float) -> tuple[int, int, str, str] | None:
        top, bottom = int(np.nanargmax(averages)), int(np.nanargmin(averages))
        # Twice the usual range of so many independent averages: those at the ends and edges are noisier.
        by_chance = 4 * np.sqrt(2 * np.log(count + 1) * noise * count)
        if averages[top] - averages[bottom] <= max(by_chance, 1e-7 * np.nanmax(np.abs(averages))):
            return None
        return top, bottom, *_told_apart(averages[top], averages[bottom])

    if isinstance(network, FixedSites):
        steps, totals, sums = np.arange(network.n_steps)[rows], weights.sum(axis=1), weighted.sum(axis=1)
        by_site = _well_observed(ratio(weighted.sum(axis=0), weights.sum(axis=0)), seen.sum(axis=0))
        places = contrast(by_site, max(parameters / in_time, 1.0))
    else:
        steps, step_of_row = np.unique(network.cells.times[rows].astype(int), return_inverse=True)
        totals, sums, places = np.bincount(step_of_row, weights), np.bincount(step_of_row, weighted), None
    dates = contrast(_well_observed(ratio(sums, totals), totals), in_time)

    if dates is None:
        average = number(weighted.sum() / overall)
        sentence = f"The smoothed level averages {average}{units}, with no clear overall change in time"
    else:
        peak = int(steps[dates[0]])
        when = {0: "is highest at the start", network.n_steps - 1: "is highest at the end"}.get(
            peak, f"peaks around {study.axis.label(peak)}"
        )
        sentence = f"The smoothed level {when}, at {dates[2]}{units} across the sites against {dates[3]} at its lowest"
    if places is None:
        return sentence + (" or between places." if dates is None and isinstance(network, FixedSites) else ".")
    top, bottom = (_place(study.sites.names[site]) for site in places[:2])
    return f"{sentence}; {top} is highest on average ({places[2]}) and {bottom} lowest ({places[3]})."


def _place(name: str) -> str:
    return f"site {name}" if name.isdigit() else str(name)


def _well_observed(averages: Floats, amounts: Floats) -> Floats:
    """Blank the averages that rest on under half the usual amount of data, so that none of them is named a peak."""
    return np.where(amounts >= 0.5 * np.median(amounts[amounts > 0]), averages, np.nan)


def _told_apart(high: float, low: float) -> tuple[str, str]:
    """Round two numbers to the same decimal place, with enough digits for them to differ."""
    size = max(abs(high), abs(low))
    digits = 3 + max(int(np.log10(size / (high - low))) - 1, 0)
    decimals = digits - 1 - int(np.floor(np.log10(size)))
    return number(round(high, decimals), digits), number(round(low, decimals), digits)

"""The sentence that sums up a trend, and its warnings."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from stmodels.settings import Settings
from stmodels.smoothing.networks import FixedSites
from stmodels.smoothing.result import LINGERING
from stmodels.smoothing.study import Study
from stmodels.smoothing.windows import Floats, ratio
from stmodels.wording import number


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


def persistence(settings: Settings, result: xr.Dataset, n_steps: int) -> Iterator[str]:
    """Warn when departures outlast the gap: they may be noise that passed for trend, or swings that were flattened."""
    if "residual_autocorrelation" not in result:
        return
    correlation, needed = float(result["residual_autocorrelation"]), int(result["gap_needed"])
    gap = settings.gap if settings.selector == "gap" else 0
    if correlation ** max(gap, 1) <= LINGERING:
        return
    if settings.time_bandwidth > n_steps / 4:
        yield "The trend smooths over swings that last a few steps. To see them, narrow the time bandwidth or the gap."
    else:
        remedy = f" Try gap cross-validation with a gap of {needed}." if needed > gap else ""
        yield (
            f"The suggested bandwidths may be too narrow: departures persist (correlation {correlation:.2f} "
            f"from step to step).{remedy}"
        )

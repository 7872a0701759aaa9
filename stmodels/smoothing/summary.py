"""The sentence that sums up a trend, and its warnings."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stmodels.data.rates import with_unit
from stmodels.errors import Remedy
from stmodels.results import Verdict
from stmodels.settings import Settings
from stmodels.smoothing.bands import SHORTEST_WINDOW, pointwise_band
from stmodels.smoothing.choosing import highest_peak
from stmodels.smoothing.cycles import Cycle, shared_shape
from stmodels.smoothing.evidence import Evidence
from stmodels.smoothing.networks import FixedSites
from stmodels.smoothing.pooling import as_network, smoothed
from stmodels.smoothing.result import LINGERING
from stmodels.smoothing.study import Study
from stmodels.smoothing.windows import Floats, Window, ratio
from stmodels.wording import number

#: A site is named highest or lowest only if it, or its neighbourhood, is this many standard errors that way.
NAMED = 2.0
#: A bandwidth that takes this share off the highest wave gets a warning.
FLATTENED = 0.1
_SEASONS = {
    "year": ("a yearly season", "in %B"),
    "week": ("a weekly cycle", "on %As"),
    "day": ("a daily cycle", "at %H:00"),
}


def preview(study: Study, trend: xr.Dataset, rows: Any) -> str:
    weights = study.network.weights[rows]
    if not weights.any():
        return "The dates in this preview hold no values; the full record follows."
    return f"The smoothed level averages {_average(study, trend, weights)}. Not yet tested against chance."


def describe(study: Study, trend: xr.Dataset, evidence: Evidence, season: bool) -> tuple[str, Verdict]:
    """Return the answer, with its figures on a second line, and its verdict. It says only what the tests support."""
    places, bandwidth = _places(study, trend, evidence), float(trend["time_bandwidth"])
    figures = f"It averages {_average(study, trend, study.network.weights)}."
    verdict: Verdict = "found"
    if season and evidence.has_cycle and evidence.cycle is not None:
        claim, figures = _season(study, evidence, evidence.cycle, bandwidth)
    elif evidence.changes or (evidence.has_cycle and not misses_cycle(evidence, bandwidth)):
        claim, figures = _peak(study, trend, evidence, bandwidth)
    elif study.network.n_steps == 1:
        claim = "varies from place to place" if places else "shows no clear difference between places"
        verdict = "none"
    elif np.isnan(evidence.change_p_value):
        claim, verdict = "covers too few dates to tell a change from chance", "unclear"
    elif evidence.has_cycle:
        claim, verdict = "hides a cycle that is in the data", "unclear"
    elif evidence.may_change:
        claim, verdict = "may change over time, but slow swings of the noise could look the same", "unclear"
    else:
        claim, verdict = f"shows no clear overall change in time{'' if places else ' or between places'}", "none"
    return f"The smoothed level {claim}{places}.\n{figures}", "found" if places else verdict


def misses_cycle(evidence: Evidence, time_bandwidth: float) -> bool:
    return evidence.has_cycle and evidence.cycle is not None and time_bandwidth > evidence.cycle.length / 2


def _average(study: Study, trend: xr.Dataset, weights: Floats) -> str:
    average = np.sum(weights * trend["level"].values, where=weights > 0) / weights.sum()
    # Undoing a transform gives medians, which lie below the means of skewed values.
    figure = with_unit(number(average * study.unit.factor), study.unit.shown)
    return figure + " (as a median)" * (study.transform.name != "none")


def _peak(study: Study, trend: xr.Dataset, evidence: Evidence, bandwidth: float) -> tuple[str, str]:
    pooled = evidence.pooled
    if isinstance(study.network, FixedSites):
        mean = trend["mean"].values
        levels = pooled.average(np.maximum(mean, 0.0) if study.is_count else mean)
    else:
        levels = smoothed(pooled.levels, bandwidth).mean
    levels = np.where(np.isfinite(pooled.levels), levels, np.nan)
    peak = int(np.nanargmax(levels))
    margin = 1.96 * np.sqrt(pooled.noise[peak] * smoothed(pooled.levels, bandwidth).leverage[peak])
    if bandwidth >= SHORTEST_WINDOW:
        band = pointwise_band(as_network(pooled.levels), Window(bandwidth, 1.0), np.zeros(2))
        margin = np.fmax(margin, band.half_width[peak])
    high, low = _figures(study, levels[peak], np.nanmin(levels), margin)
    return _when(study, levels, bandwidth), _range(high, low)


def _season(study: Study, evidence: Evidence, cycle: Cycle, bandwidth: float) -> tuple[str, str]:
    pooled, axis = evidence.pooled, study.axis
    shape = shared_shape(pooled, cycle)
    rest = pooled.levels / shape if study.is_count else pooled.levels - shape
    levels = np.nanmean(rest) * shape if study.is_count else np.nanmean(rest) + shape
    ends = [int(shape.argmax()), int(shape.argmin())]
    # The error of the mean and of each harmonic, as if each cycle had at most four independent values.
    informative = np.isfinite(rest).sum() * min(4 / cycle.length, 1.0)
    margin = 1.96 * np.nanstd(pooled.levels - levels) * np.sqrt(3 / informative)
    high, low = _figures(study, levels[ends[0]], levels[ends[1]], margin)
    if cycle.name:
        name, form = _SEASONS[cycle.name]
        moments = axis.starts + np.diff(axis.edges) / 2 if cycle.name == "year" else axis.starts
        top, bottom = (pd.Timestamp(moments[end]).strftime(form) for end in ends)
        if axis.step.unit == "quarter":
            top, bottom = (f"in Q{pd.Timestamp(moments[end]).quarter}" for end in ends)
        claim, figures = f"follows {name}", _range(high, low, top, bottom)
    else:
        length = axis.step.describe(float(f"{cycle.length:.2g}"))
        claim, figures = f"follows a cycle of about {length}", _range(high, low)
    if not evidence.changes:
        return claim, figures
    slow = np.where(np.isfinite(rest), smoothed(rest, bandwidth).mean, np.nan)
    return f"{claim}, and apart from that {_when(study, slow, bandwidth)}", figures


def _range(high: str, low: str, top: str = "at its highest", bottom: str = "at its lowest") -> str:
    return f"Across the sites it is {high} {top}, and {low} {bottom}."


def _when(study: Study, levels: Floats, bandwidth: float) -> str:
    """Date the peak no more finely than the bandwidth can."""
    axis, peak, known = study.axis, int(np.nanargmax(levels)), np.flatnonzero(np.isfinite(levels))
    if peak in (known[0], known[-1]):
        return f"is highest at the {'start' if peak == known[0] else 'end'}"
    days = bandwidth * axis.step.ticks / 86_400 if axis.dated and axis.step.unit != "year" else 0
    if days > 365:
        return f"peaks around {pd.Timestamp(axis.starts[peak]):%Y}"
    if days >= 14 and axis.step.unit != "quarter":
        return f"peaks around {pd.Timestamp(axis.starts[peak]):%b %Y}"
    return f"peaks around {axis.label(peak)}"


def _figures(study: Study, high: float, low: float, margin: float) -> tuple[str, str]:
    """The high level with its 95% margin and its units, and the low one, to the digits that the margin allows."""
    high, low, below, above = study.own_scale(np.array([high, low, high - margin, high + margin])) * study.unit.factor
    margin, size = (above - below) / 2, max(abs(high), abs(low), 1e-300)
    decimals = 1 - int(np.floor(np.log10(max(min(3 * margin, high - low), (high - low) / 100, 1e-9 * size))))
    top, bottom, either_way = (number(round(value, decimals), 12) for value in (high, low, margin))
    doubt = "" if either_way in ("0", "unknown") else f" (± {either_way})"
    return with_unit(top, study.unit.shown) + doubt, bottom + "%" * study.unit.shown.startswith("% of")


def _places(study: Study, trend: xr.Dataset, evidence: Evidence) -> str:
    if not evidence.places_differ:
        return ""
    if not isinstance(study.network, FixedSites):
        return "; some places are lastingly higher than others"
    dates = np.nan_to_num(evidence.pooled.levels)
    weights = study.network.weights * np.isfinite(evidence.pooled.levels)[:, None]
    sums = np.sum(weights * (trend["mean"].values - dates[:, None]), axis=0, where=weights > 0)
    above = ratio(sums, dates @ weights if study.is_count else weights.sum(axis=0))
    seen = (weights > 0).sum(axis=0)
    # A site with under half the usual record is not named.
    sure = np.isfinite(above) & (seen >= 0.5 * np.median(seen[seen > 0]))
    top, bottom = (
        _place(study.sites.names[named[np.argmax(sign * above[named])]]) if named.size else ""
        for sign in (1, -1)
        for named in [np.flatnonzero(sure & (sign * evidence.site_scores > NAMED))]
    )
    lasting = " on average" if study.network.n_steps > 1 else ""
    if top and bottom:
        return f"; {top} is highest{lasting} and {bottom} lowest"
    return f"; {top or bottom} is {'highest' if top else 'lowest'}{lasting}" if top or bottom else "; places differ"


def _place(name: str) -> str:
    return f"site {name}" if name.partition(" (")[0].isdigit() else str(name)


def misfits(settings: Settings, evidence: Evidence) -> Iterator[tuple[str, Remedy]]:
    """Warn when the time bandwidth in use hides a cycle or flattens waves."""
    if not settings.season and misses_cycle(evidence, settings.time_bandwidth) and evidence.cycle is not None:
        name = _SEASONS.get(evidence.cycle.name, ("a cycle",))[0]
        yield f"These data follow {name}, which this time bandwidth smooths away.", Remedy("Fit it", {"season": True})
    elif evidence.has_waves and highest_peak(evidence.pooled, settings.time_bandwidth).flattened > FLATTENED:
        remedy = Remedy("Use the suggestion", {"time_bandwidth": None, "selector": None, "as_in_paper": None})
        yield "This time bandwidth flattens the waves: their peaks are higher than drawn.", remedy


def persistence(settings: Settings, result: xr.Dataset, n_steps: int) -> Iterator[tuple[str, Remedy]]:
    """Warn when departures outlast the gap: they may be noise that passed for trend, or swings that were flattened."""
    if "residual_autocorrelation" not in result:
        return
    correlation, needed = float(result["residual_autocorrelation"]), int(result["gap_needed"])
    gap, remedy = settings.gap if settings.selector == "gap" else 0, Remedy("Choose automatically", {"selector": None})
    if correlation ** max(gap, 1) <= LINGERING:
        return
    if settings.time_bandwidth > n_steps / 4:
        yield "The trend smooths over swings that last a few steps. To see them, narrow the time bandwidth.", remedy
    else:
        advice = f" Try gap cross-validation with a gap of {needed}." if needed > gap else ""
        persists = f"departures persist (correlation {correlation:.2f} from step to step)"
        yield f"The suggested bandwidths may be too narrow: {persists}.{advice}", remedy

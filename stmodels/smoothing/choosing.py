"""The default choice of bandwidths: cross-validation, judged by its residuals and put right where they object."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from stmodels.running.work import Run, Work
from stmodels.smoothing import search, selection
from stmodels.smoothing.anomalies import residual_correlation
from stmodels.smoothing.evidence import FEWEST_DATES, Evidence
from stmodels.smoothing.mean import local_mean
from stmodels.smoothing.networks import FixedSites
from stmodels.smoothing.pooling import Pooled, flattening, smoothed
from stmodels.smoothing.result import gap_needed
from stmodels.smoothing.study import Study

#: Smoothing may take this share off the highest wave.
MOST_FLATTENING = 0.04
#: A peak is followed while it stands this many standard errors high: in a series of waves, and in other counts.
CLEAR_WAVE, CLEAR_PEAK = 5.0, 15.0
#: Where a search that goes below the gap starts, in steps.
SHORTEST = 1.5
_WIDENINGS = 2


class Peak(NamedTuple):
    """The network's highest peak: the share of its height that is lost, and that height in standard errors."""

    flattened: float
    clarity: float


def choose(study: Study, evidence: Evidence, gap: int) -> search.Search:
    """Return the last scores that were needed, with the final choice as their best and the reason in their summary."""
    reason = ""
    if study.network.n_steps < FEWEST_DATES:
        scores = yield from search.by_cross_validation(study, "loocv", gap, shortest=1.0)
    elif evidence.has_waves:
        reason = " The level moves in short waves, which a gap would hide."
        scores = yield from search.by_cross_validation(study, "loocv", gap, SHORTEST)
    else:
        scores, reason = yield from _with_a_fitting_gap(study, gap)
    chosen = search.least(scores)
    if chosen is not None and (evidence.has_waves or (study.is_count and evidence.changes)):
        time = _keeping_the_peak(Pooled.of(study), chosen.time, CLEAR_WAVE if evidence.has_waves else CLEAR_PEAK)
        if time < chosen.time:
            scores = scores.assign(best_time_bandwidth=scores["best_time_bandwidth"].copy(data=time))
            reason += " The time bandwidth was then narrowed to keep the highest peak."
    warnings = scores.attrs["warnings"] if chosen is None else []
    return scores.assign_attrs(selector="auto", summary=scores.attrs["summary"] + reason, warnings=warnings)


def _with_a_fitting_gap(study: Study, gap: int) -> Work[tuple[xr.Dataset, str]]:
    """Widen the gap while the noise outlasts it. Otherwise, if the narrowest bandwidth wins, search below it."""
    network, reason = study.network, ""
    for done in range(_WIDENINGS + 1):
        for share in (run := Run(search.by_cross_validation(study, "gap", gap))):
            yield 1 - 0.5**done * (1 - (share or 0.0) / 2)
        scores, chosen = run.outcome, search.least(run.outcome)
        if chosen is None or done == _WIDENINGS:
            break
        needed = 0
        if isinstance(network, FixedSites):
            needed = gap_needed(residual_correlation(network, local_mean(network, chosen).mean), network.n_steps)
        at_edge = not done and chosen.time == scores["time_candidate"].values[0]
        # What lasts in counts is beyond counting noise, so it is a change in the rate.
        if at_edge and gap and (study.is_count or needed <= 1):
            for share in (run := Run(search.by_cross_validation(study, "gap", 0, SHORTEST))):
                yield 0.5 + (share or 0.0) / 2
            if search.least(run.outcome) is not None:
                return run.outcome, " The narrowest bandwidth won, so the gap was closed to try narrower ones."
        if needed <= gap:
            break
        gap, reason = needed, f" The gap was widened to {study.axis.step.describe(needed)}, as the noise lasts."
    return scores, reason


def highest_peak(pooled: Pooled, time_bandwidth: float) -> Peak:
    mean, leverage = smoothed(pooled.levels, time_bandwidth)
    mean = np.where(np.isfinite(pooled.levels), mean, np.nan)
    peak = int(np.nanargmax(mean))
    height = mean[peak] - np.nanmin(mean)
    error = np.sqrt(smoothed(pooled.noise, max(time_bandwidth, 2.0)).mean[peak].clip(1e-300) * leverage[peak])
    return Peak(float(flattening(mean, time_bandwidth)[peak] / height) if height > 0 else 0.0, float(height / error))


def _keeping_the_peak(pooled: Pooled, time: float, clear: float) -> float:
    peak = highest_peak(pooled, time)
    while peak.flattened > MOST_FLATTENING and time > 1:
        narrower = max(selection.rounded(time / 1.15), 1.0)
        if (peak := highest_peak(pooled, narrower)).clarity < clear:
            break
        time = narrower
    return time

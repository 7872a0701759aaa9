"""One pass over a record of counts: the whole area against its season, and zones against the rest and themselves."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stmodels.monitor import shares as by_place
from stmodels.monitor.limits import Past, Scores
from stmodels.monitor.pace import YEARS, Pace, stretches
from stmodels.monitor.season import Season, forecast_total, remember_total
from stmodels.monitor.shares import Shares
from stmodels.monitor.tails import SUMS
from stmodels.monitor.whole_area import carry_level, judge_whole
from stmodels.monitor.windows import (
    Forecasts,
    Scan,
    sum_windows,
)
from stmodels.monitor.zone_scan import scan_zones
from stmodels.monitor.zones import SIZES, Zones, join
from stmodels.running.kernels import kernel

Array = NDArray[np.float64]


def replay_counts(
    known: Array, exposure: Array, joins: NDArray[np.int64], xy: Array, pace: Pace
) -> tuple[Scores, Forecasts, Array]:
    """Replay a record, and return also each place's own expected count.

    Parameters
    ----------
    known
        By step, delay and site: the cases known so many steps later, with 0 for a gap. One delay if all are prompt.
    exposure
        By step and site; 0 marks a gap.
    joins
        The step at which each site is first known to exist.
    """
    steps, lags, sites = known.shape
    scores, shares, windows = Scores.empty(steps), Shares.empty(steps, lags, sites, pace), len(pace.windows)
    mean, variance, carried, carried_variance, lowest, calendar = np.full((6, steps), np.nan)
    seasonal, prompt, extra = np.zeros(steps, bool), np.ones((steps if lags > 1 else 1, sites)), np.zeros((steps, 2))
    forecasts = Forecasts(mean, variance, seasonal, carried, carried_variance, lowest, prompt, calendar, extra)
    scan = Scan(
        *(np.zeros((sites, windows, 5)), np.zeros((windows, 5)), np.zeros((windows, 2))),
        *(np.zeros((len(SIZES), windows, SUMS)), np.zeros((sites, len(SIZES), windows, 2, 2))),
    )
    state = shares, Season.empty(steps, pace), Zones.empty(xy), Past.empty(pace), scan
    work, seen = (np.zeros((2, sites)), np.zeros((3, YEARS))), 0
    for first, stop in stretches(steps, sites, 1 + min(pace.bandwidth, steps) / 100):
        seen = _replay(known, exposure, joins, pace, *state, scores, forecasts, *work, first, stop, seen)
    totals = shares.weight.sum(axis=1)
    expected = shares.weight * (mean / np.where(totals > 0, totals, np.nan))[:, None]
    expected[(exposure <= 0) | ((expected == 0) & (known[:, -1] > 0))] = np.nan
    return scores, forecasts, expected


@kernel(error_model="numpy")
def _replay(
    known: Array,
    exposure: Array,
    joins: NDArray[np.int64],
    pace: Pace,
    shares: Shares,
    season: Season,
    zones: Zones,
    past: Past,
    scan: Scan,
    scores: Scores,
    forecasts: Forecasts,
    work: Array,
    years: Array,
    first: int,
    stop: int,
    seen: int,
) -> int:
    """Go on from step `first` to `stop`. Return the steps in the baseline, of which there were `seen` before."""
    _, lags, sites = known.shape
    places = 0
    for site in range(sites):
        places += zones.joined[site]
    for step in range(first, stop):
        for site in range(sites):
            if joins[site] == step:
                join(zones, site)
                places += 1
        old = step - pace.guard
        if old >= 0:
            by_place.remember(shares, known[old, lags - 1], exposure[old], old, pace)
            if lags > 1:
                by_place.remember_delays(shares, known[old], old, pace)
            total = 0.0
            for site in range(sites):
                if shares.weight[old, site] > 0 or forecasts.calendar[old] < 0:
                    total += known[old, lags - 1, site]
            seen += season.size[old] > 0
            remember_total(season, total, old, forecasts.seasonal[old], pace)
        by_place.update_risks(shares, exposure[step], zones.joined, pace)
        by_place.set_weights(shares, known, exposure[step], step, pace, work)
        _set_size(shares, season, forecasts, exposure[step], step, places)
        if seen < pace.settling or season.size[step] <= 0:
            continue
        forecast_total(season, step, pace, years)
        sum_windows(known, shares, season, scan, forecasts, step, pace)
        carry_level(known, shares, season, scan, forecasts, step, pace)
        tested = judge_whole(season, scan, past, scores, forecasts, step, pace)
        if places > 1:
            scan_zones(shares, zones, scan, past, scores, forecasts, step, places, tested, pace)
    return seen


@kernel
def _set_size(shares: Shares, season: Season, forecasts: Forecasts, exposure: Array, step: int, places: int) -> None:
    """How much of the area reported. Until some place can be judged, all count; a calendar of -1 marks those steps."""
    judged = everywhere = 0.0
    for site in range(exposure.size):
        judged += shares.weight[step, site]
        everywhere += exposure[site] * shares.risk[site] if places else exposure[site]
    season.size[step] = judged
    if judged <= 0:
        season.size[step], forecasts.calendar[step] = everywhere if places or not everywhere else 1.0, -1.0

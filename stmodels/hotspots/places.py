"""Every place in one table: its ratio over the whole period, its change, and a class that allows for multiplicity."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from stmodels.data.table import SiteTable
from stmodels.data.time_axis import ticks
from stmodels.hotspots.ratios import ratio_interval, ratio_of, surprise, two_sided_p
from stmodels.hotspots.risk import RiskMap
from stmodels.hotspots.search import Baseline
from stmodels.smoothing.anomalies import discoveries

Floats = NDArray[np.float64]

HIGH, RISING, LOW, NO_EVIDENCE = CLASSES = ("lastingly high", "rising", "lastingly low", "no evidence")

_MOST_BLOCKS = 12
_FEWEST_FOR_A_TREND = 5
_NEWTON_ROUNDS = 25
_Z = 1.959964


@dataclass(frozen=True)
class Trends:
    """Each site's log-linear trend against the baseline, per year or undated step.

    Attributes
    ----------
    score
        The signed root of its likelihood ratio.
    dispersion, freedom
        The variance over the mean about it, and the degrees of freedom where that is the site's own; else infinite.
    """

    slope: Floats
    error: Floats
    score: Floats
    dispersion: Floats
    freedom: Floats

    @property
    def uneven(self) -> bool:
        """Whether the places drift apart beyond chance."""
        known = np.isfinite(self.score)
        scores = special.ndtri(special.stdtr(self.freedom[known], -np.abs(self.score[known])).clip(1e-6))
        return bool(known.any() and special.chdtrc(known.sum(), (scores**2).sum()) < 0.01)


def site_trends(table: SiteTable, baseline: Baseline, dispersion: float) -> Trends:
    """Steps are pooled into a dozen blocks, so that runs of high steps count as the noise that they are."""
    edges, steps = ticks(table.axis.edges), np.flatnonzero(baseline.expected.any(axis=1))
    unit = table.axis.step.ticks * table.axis.step.per_year if table.axis.step.per_year else 1.0
    firsts = [block[0] for block in np.array_split(steps, min(_MOST_BLOCKS, steps.size))]
    counts, expected = (np.add.reduceat(values, firsts) for values in (baseline.counts, baseline.expected))
    weights = baseline.expected.sum(axis=1)
    times = np.add.reduceat(weights * (edges[1:] + edges[:-1] - 2 * edges[0]) / 2, firsts) / expected.sum(axis=1) / unit
    span = float(np.ptp(times)) or 1.0
    times, totals = ((times - times.mean()) / span)[:, None], counts.sum(axis=0)

    slope = np.zeros(totals.size)
    for _ in range(_NEWTON_ROUNDS):
        fitted = expected * np.exp(slope * times)
        fitted *= np.nan_to_num(ratio_of(totals, fitted.sum(axis=0)))
        centred = times - (fitted * times).sum(axis=0) / np.maximum(totals, 1e-9)
        information = (fitted * centred**2).sum(axis=0)
        slope += ((counts * centred).sum(axis=0) / np.maximum(information, 1e-9)).clip(-1, 1)
    flat = expected * np.nan_to_num(ratio_of(totals, expected.sum(axis=0)))
    left, before = (2 * np.abs(surprise(counts, means)).sum(axis=0) for means in (fitted, flat))
    blocks = np.count_nonzero(expected, axis=0)
    freedom = np.maximum(blocks - 2.0, 1)
    own = (blocks > 2) & (special.chdtrc(freedom, left / dispersion) < 0.05)
    noise = np.where(own, left / freedom, dispersion)
    # With all cases in the first or the last block, the slope has no end.
    known = (totals >= _FEWEST_FOR_A_TREND) & (blocks > 2) & (np.abs(slope) < _NEWTON_ROUNDS - 5)
    slope = np.where(known, slope, np.nan)
    error = np.sqrt(noise / np.maximum(information, 1e-9)) / span
    score = np.sign(slope) * np.sqrt(np.maximum(before - left, 0) / noise)
    return Trends(slope / span, error, score, noise, np.where(own, freedom, np.inf))


def place_table(
    table: SiteTable, baseline: Baseline, risk: RiskMap | None, dispersion: float, level: float, own_record: bool
) -> pd.DataFrame:
    """One row per site. With `own_record` each is expected to have its own total, so only change can show."""
    observed, expected = baseline.counts.sum(axis=0), baseline.expected.sum(axis=0)
    compared = np.where(own_record, 0.0, expected)
    lower, upper = ratio_interval(observed, compared, dispersion)
    smoothed, reach = np.full((2, observed.size), np.nan)
    if risk is not None:
        smoothed = ratio_of(np.nansum(risk.mean() * baseline.expected, axis=0), compared)
        reach = risk.site_spread(baseline.expected)
    trends = site_trends(table, baseline, dispersion)
    margin = special.stdtrit(trends.freedom, 0.975) * trends.error

    deviation = np.sqrt(2 * np.abs(surprise(observed, expected)) / trends.dispersion)
    unsteady = 2 * special.stdtr(trends.freedom, -deviation)
    p_level = np.where(np.isfinite(trends.freedom), unsteady, two_sided_p(observed, expected, dispersion))
    p_level = np.where(compared > 0, p_level, np.nan)
    p_rise = special.stdtr(trends.freedom, -trends.score)
    # One correction for both tests of every place.
    differs, rising = discoveries(np.r_[p_level, p_rise][None], level).reshape(2, -1)
    # One passing episode cannot be in both the first and the last third of a place's expected cases.
    passed, excess = baseline.expected.cumsum(axis=0), baseline.counts - baseline.expected
    thirds = (passed - baseline.expected < expected / 3 * (1 - 1e-9), passed > 2 * expected / 3 * (1 + 1e-9))
    ends = np.array([excess.sum(axis=0, where=third) for third in thirds])
    high, low = (differs & (sign * ends > 0).all(axis=0) for sign in (1, -1))
    classes = [name.removeprefix("lastingly ") if len(table.axis) == 1 else name for name in (HIGH, RISING, LOW)]
    middle = smoothed * np.exp(-(reach**2) / 2)
    with np.errstate(over="ignore"):
        changes = [np.expm1(trends.slope + side * margin) for side in (0, -1, 1)]
    return pd.DataFrame(
        {
            "site": table.sites.ids,
            "name": table.sites.names,
            "class": np.select([high, rising, low], classes, NO_EVIDENCE),
            "observed": np.where(np.isnan(table.values).all(axis=0), np.nan, observed),
            "expected": expected,
            "ratio": ratio_of(observed, compared),
            "lower": lower,
            "upper": upper,
            "smoothed": smoothed,
            "smoothed_lower": middle * np.exp(-_Z * reach),
            "smoothed_upper": middle * np.exp(_Z * reach),
            **dict(zip(("change", "change_lower", "change_upper"), changes, strict=True)),
            "p_ratio": p_level,
            "p_rising": p_rise,
        }
    )

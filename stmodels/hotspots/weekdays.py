"""Region × weekday factors, for daily counts in which some regions keep a weekly rhythm of their own."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from stmodels.hotspots.ratios import ratio_of, surprise

Floats = NDArray[np.float64]

_FEWEST_CASES = 14
_LEVEL = 1e-3


def are_evident(counts: Floats, expected: Floats) -> bool:
    """Whether rhythms are far beyond chance, at one site or at all together."""
    busy = np.flatnonzero(counts.sum(axis=0) >= _FEWEST_CASES)
    p_values = _rhythms(counts[:, busy], expected[:, busy])[1]
    together = special.chdtrc(2 * p_values.size, -2 * np.log(np.maximum(p_values, 1e-300)).sum())
    return bool(p_values.size and min(together, p_values.min() * p_values.size) < _LEVEL)


def weekday_factors(counts: Floats, expected: Floats) -> Floats:
    """By time and site: each site's own rhythm, pulled towards the common one as far as it may be noise."""
    return _rhythms(counts, expected)[0][np.arange(len(counts)) % 7]


def _rhythms(counts: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """The factors by weekday and site, and the p-value of an F test at each site that has more than a week.

    Noise is judged from week to week on the same weekday, so that an outbreak on one Monday makes no rhythm.
    """
    day = np.arange(len(counts)) % 7
    own = expected * np.nan_to_num(ratio_of(counts.sum(axis=0), expected.sum(axis=0)))
    observed, means = (np.stack([table[weekday::7].sum(axis=0) for weekday in range(7)]) for table in (counts, own))
    raw = np.nan_to_num(ratio_of(observed, means), nan=1.0)
    between_df = np.count_nonzero(means, axis=0) - 1
    within_df = np.count_nonzero(own, axis=0) - between_df - 1
    usable = (between_df > 0) & (within_df > 0)
    between_df, within_df = np.maximum(between_df, 1), np.maximum(within_df, 1)
    # Pearson's statistic with the same weights as between weekdays, which one burst raises just as much.
    noise = np.maximum(np.nansum(ratio_of((counts - own * raw[day]) ** 2, own), axis=0) / within_df, 1)
    signal = 2 * np.abs(surprise(observed, means)).sum(axis=0) / between_df

    size = means.sum(axis=0) / (between_df + 1)
    spread = max(((signal - noise) / noise)[usable].sum() / max((size / noise)[usable].sum(), 1e-9), 0)
    trust = np.maximum(1 - noise / np.maximum(signal, 1e-9), spread * size / (spread * size + noise)) * usable
    return 1 + np.minimum(trust, 0.999) * (raw - 1), special.fdtrc(between_df, within_df, signal / noise)[usable]

"""Whether the level changes in time, and whether places differ, beyond noise that lasts and that neighbours share.

None of it depends on a bandwidth or on the seed, so the verdict cannot be dragged about.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, special
from scipy.spatial import KDTree

from stmodels.running.chunks import chunk_generator
from stmodels.smoothing.cycles import LEVEL as CYCLE_LEVEL
from stmodels.smoothing.cycles import Cycle, find_cycle, shared_shape
from stmodels.smoothing.pooling import Pooled
from stmodels.smoothing.serial import lag_one_correlation
from stmodels.smoothing.study import Study
from stmodels.smoothing.windows import Floats, ratio

#: The levels of the tests of change and of places, which make the sentence as a whole err about one time in twenty.
CHANGE_LEVEL, PLACE_LEVEL = 0.03, 0.02
#: Up to this p-value a change is neither claimed nor denied.
DOUBTFUL = 0.15
#: Three dates in a row, each this many robust standard deviations above the median, are an episode.
EPISODE = 6.0
REPLICATES = 399
#: With fewer dates there is no test of change, and no site's own scatter to judge it by.
FEWEST_DATES = 5
#: A series has waves if its standard deviation is this many times its robust one,
SPIKY = 2.0
#: or if one rise tends to follow another with this correlation. In autoregressive noise it is negative.
SMOOTH = 0.4
#: Averaging a random walk gives its rises a correlation of 0.25, so averages need more than that.
SMOOTH_AVERAGES = 0.55
#: A jump that lasts is this many times the usual rise.
JUMPS = 7.0
#: Averages that follow one another with this correlation wander too far to be called steady.
WANDERING = 0.7
_MOST_BLOCKS = 45
_NEIGHBOURS = 6


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the data show, whatever the bandwidths.

    Attributes
    ----------
    cycle
        The likeliest cycle, which `has_cycle` says is beyond chance.
    has_waves
        Whether the level moves in epidemics or other short waves, apart from that cycle.
    changes, may_change
        Whether it changes apart from that cycle, by the test or as noise would not; and whether that is in doubt.
    change_p_value
        Against a steady level with autoregressive noise, apart from that cycle. NaN with too few dates.
    site_scores
        How many standard errors each site, or its neighbourhood, lies above the others.
    """

    pooled: Pooled
    cycle: Cycle | None
    has_waves: bool
    changes: bool
    may_change: bool
    change_p_value: float
    place_p_value: float
    site_scores: Floats

    @property
    def nbytes(self) -> int:
        return self.pooled.nbytes + self.site_scores.nbytes

    @property
    def has_cycle(self) -> bool:
        return self.cycle is not None and self.cycle.p_value < CYCLE_LEVEL

    @property
    def places_differ(self) -> bool:
        return self.place_p_value <= PLACE_LEVEL


def weigh(study: Study) -> Evidence:
    pooled = rest = Pooled.of(study)
    places = _place_test(pooled, study.one_case)
    if np.isfinite(pooled.levels).sum() < FEWEST_DATES:
        return Evidence(pooled, None, False, False, False, np.nan, *places)
    cycle = find_cycle(pooled, study.axis.step, _is_spiky(pooled))
    if cycle is not None and cycle.p_value < CYCLE_LEVEL:
        shape = shared_shape(pooled, cycle)
        rest = replace(pooled, levels=pooled.levels / shape if pooled.is_count else pooled.levels - shape)
    series = rest.levels[np.isfinite(rest.levels)]
    if np.ptp(series) <= 10 * pooled.network.noise_floor:
        return Evidence(pooled, cycle, False, False, False, 1.0, *places)
    has_waves, series = _is_spiky(rest) or _is_smooth(series), np.sqrt(series) if pooled.is_count else series
    p_value = _change_test(series)
    # An autoregression can mimic waves. In measurements, high dates may be skewed noise unless they come in runs.
    in_runs = lag_one_correlation((series - series.mean())[:, None]) > 3 / np.sqrt(len(series) + 9)
    changes = p_value <= CHANGE_LEVEL or (has_waves and (pooled.is_count or in_runs)) or _has_episode(rest)
    slow = _block_means(series, _MOST_BLOCKS)
    may_change = p_value <= DOUBTFUL or lag_one_correlation((slow - slow.mean())[:, None]) > WANDERING
    return Evidence(pooled, cycle, has_waves, bool(changes or _outruns_noise(series)), may_change, p_value, *places)


def _outruns_noise(series: Floats) -> bool:
    """Whether the series moves as not even a random walk does: smoothly over long stretches, or in a few great jumps.

    The test of change misses these when they turn more often than its cosines, and so pass for noise.
    """
    if len(series) < 2 * _MOST_BLOCKS:
        return False
    slow, fine = _block_means(series, _MOST_BLOCKS), _block_means(series, 3 * _MOST_BLOCKS)
    steady = ndimage.median_filter(fine, 5, mode="mirror")  # which keeps a jump, and drops a spike
    jumps = np.abs(steady[2:] - steady[:-2]).max() > JUMPS * 1.4826 * np.median(np.abs(fine[2:] - fine[:-2])) > 0
    return bool(jumps) or _is_smooth(slow, SMOOTH_AVERAGES) or _is_smooth(fine, SMOOTH_AVERAGES)


def _is_spiky(pooled: Pooled) -> bool:
    """Whether the series is quiet most of the time and far higher now and then, on more than one date."""
    series = np.sort(pooled.levels[np.isfinite(pooled.levels)])[:-1]
    return len(series) >= 10 and bool(series.std() > SPIKY * _usual_spread(pooled))


def _has_episode(pooled: Pooled) -> bool:
    high = pooled.levels > np.nanmedian(pooled.levels) + EPISODE * _usual_spread(pooled)
    return len(high) >= 20 and bool((high[2:] & high[1:-1] & high[:-2]).any())


def _usual_spread(pooled: Pooled) -> float:
    robust = 1.4826 * np.nanmedian(np.abs(pooled.levels - np.nanmedian(pooled.levels)))
    return float(max(robust, np.sqrt(np.nanmedian(pooled.noise)), pooled.network.noise_floor))


def _is_smooth(series: Floats, least: float = SMOOTH) -> bool:
    rises = np.diff(series)
    return lag_one_correlation((rises - rises.mean())[:, None]) > max(least, 3 / np.sqrt(len(rises)))


def _change_test(series: Floats) -> float:
    """Do slow cosines explain more of the series than its noise would let them? A wild bootstrap gives the answer.

    The replicates follow an autoregression fitted to what the cosines leave. Its shocks stay at their own dates, with
    random signs, so that they keep a changing variance and any outlier.
    """
    series = _block_means(series, _MOST_BLOCKS)
    if np.ptp(series) == 0:
        return 1.0
    series, n = (series - series.mean()) / series.std(), len(series)
    counts = [count for count in (1, 2, 4, 8) if count <= max(n / 6, 1)]
    cosines = np.sqrt(2 / n) * np.cos(np.pi * np.outer((np.arange(n) + 0.5) / n, np.arange(1, counts[-1] + 1)))
    rng, slow = chunk_generator(0, 22), cosines[:, :3]
    left = series - slow @ (series @ slow)
    seen = lag_one_correlation(left[:, None]) if n >= 12 else 0.0
    # Taking out the cosines lowers the correlation by about this much; it is then raised by half a standard error.
    lowered = (slow.shape[1] + 1) * (1 + seen) / (n - slow.shape[1] - 1) + 2 * seen / n
    correlation = float(np.clip(seen + lowered + 0.5 * np.sqrt((1 - seen**2) / n), 0, 0.98))
    shocks = np.r_[left[0], left[1:] - seen * left[:-1]]
    copies = shocks * rng.choice([-1.0, 1.0], (REPLICATES, n)) if n >= 24 else rng.normal(size=(REPLICATES, n))
    for step in range(1, n):
        copies[:, step] += correlation * copies[:, step - 1]
    copies = np.vstack([series, copies - copies.mean(axis=1, keepdims=True)])
    strengths = np.array([_strength(copies, cosines[:, :count]) for count in counts]).T
    strengths = ((strengths - strengths[1:].mean(axis=0)) / (strengths[1:].std(axis=0) + 1e-300)).max(axis=1)
    return float(np.mean(strengths >= strengths[0]))


def _strength(copies: Floats, cosines: Floats) -> Floats:
    """By row: what the cosines explain, over the long-run variance of what they leave. A cube root evens its tail."""
    sizes = copies @ cosines
    left = copies - sizes @ cosines.T
    squares = (left**2).sum(axis=1) + 1e-12
    correlation = np.clip((left[:, 1:] * left[:, :-1]).sum(axis=1) / squares, 0, 0.97)
    return np.cbrt((sizes**2).sum(axis=1) / squares * (1 - correlation) / (1 + correlation))


def _block_means(values: Floats, most: int) -> Floats:
    firsts = _block_starts(len(values), most)
    return np.add.reduceat(values, firsts) / np.diff(firsts, append=len(values))


def _block_starts(length: int, most: int) -> np.ndarray:
    return np.arange(min(most, length)) * length // min(most, length)


def _place_test(pooled: Pooled, one_case: float) -> tuple[float, Floats]:
    """Is some site, or some neighbourhood, lastingly off the network's level? Returns a p-value and the scores.

    Standard errors come from the scatter between stretches of the record, and from how one follows another.
    """
    network, n_sites = pooled.network, len(pooled.effects)
    levels = np.nan_to_num(pooled.levels)[:, None]
    weights = network.weights * np.isfinite(pooled.levels)[:, None]
    errors = weights * network.filled(network.values - levels)
    information = weights * levels if pooled.is_count else weights
    if n_sites < 2 or not information.any() or np.abs(errors).max() <= 10 * network.noise_floor:
        return 1.0, np.zeros(n_sites)
    busy = information.any(axis=1)
    firsts = _block_starts(int(busy.sum()), 24)
    errors, information = (np.add.reduceat(part[busy], firsts) for part in (errors, information))
    if len(firsts) < FEWEST_DATES:
        return _likeness_test(errors.sum(axis=0), information.sum(axis=0), network.tree)
    scales = [(errors, information)]
    if n_sites >= 4 * _NEIGHBOURS:
        nearest = network.tree.query(network.positions, min(n_sites // 6, 40))[1]
        scales.append((errors[:, nearest].sum(axis=2), information[:, nearest].sum(axis=2)))
    scores, tails = zip(*(_lasting_scores(*scale, one_case) for scale in scales), strict=True)
    strongest = np.take_along_axis(np.array(scores), np.abs(scores).argmax(axis=0)[None], axis=0)[0]
    return min(float(np.min(tails)) * n_sites * len(scales), 1.0), strongest


def _lasting_scores(errors: Floats, information: Floats, one_case: float) -> tuple[Floats, Floats]:
    """Each column's mean over its standard error, and the two-sided p-value of that."""
    totals, blocks = information.sum(axis=0), (information > 0).sum(axis=0)
    means = np.nan_to_num(ratio(errors.sum(axis=0), totals))
    scatter = np.where(information > 0, errors - means * information, np.nan)
    own = np.nan_to_num(ratio(np.nansum(scatter**2, axis=0) * blocks, blocks - 1.0))
    seen = lag_one_correlation(ratio(scatter, np.sqrt(own)))
    # About a mean that was estimated, the correlation comes out too low by this much.
    correlation = float(np.clip(seen + (1 + 4 * seen) / len(errors), 0, 0.95))
    typical = np.median(ratio(own, totals)[blocks > 1]) if (blocks > 1).any() else np.inf
    # Few cases make a skewed sum, so its variance is taken at the larger of the observed and the expected.
    counting = one_case * totals * np.maximum(1 + means, 1)
    variance = np.maximum(np.maximum(own, typical * totals), counting) * (1 + correlation) / (1 - correlation)
    scores = np.nan_to_num(ratio(means * totals, np.sqrt(variance + 1e-18 * (means * totals) ** 2)))
    freedom = max(2 * len(errors) * (1 - correlation) / (1 + correlation), 3)
    return scores, 2 * special.stdtr(freedom, -np.abs(scores))


def _likeness_test(errors: Floats, information: Floats, tree: KDTree) -> tuple[float, Floats]:
    """With too few dates: are neighbours more alike than sites drawn at random? This is Moran's I, by permutation."""
    scores = np.nan_to_num(ratio(errors, np.sqrt(information)))
    if len(scores) <= _NEIGHBOURS or not scores.any():
        return 1.0, np.zeros(len(scores))
    scores, rng = (scores - scores.mean()) / scores.std(), chunk_generator(0, 23)
    nearest = tree.query(tree.data, min(_NEIGHBOURS, len(scores) // 3) + 1)[1]
    order = np.lexsort(tree.data.T)  # so that the order of the file does not matter
    shuffled = (rng.permutation(scores[order])[np.argsort(order)] for _ in range(REPLICATES // 2))
    likeness = np.array([values @ values[nearest[:, 1:]].sum(axis=1) for values in (scores, *shuffled)])
    return float(np.mean(likeness >= likeness[0])), scores[nearest].sum(axis=1) / np.sqrt(nearest.shape[1])

"""Effects of their own for compact excesses, which the smooth fields would spread over other places and dates.

The edges of such an outbreak are uncertain. Each cell gets the probability that it lies inside, from the likelihoods
of the circles and the periods near the scan's best one. Tables are time × site.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, softmax

from stmodels.hotspots.ratios import surprise
from stmodels.hotspots.scan import Cylinder

Floats = NDArray[np.float64]

_MOST_CENTRES = 40
_LEAST_CHANCE = 0.02
# A real outbreak is no circle, so even a site in its middle may have been spared.
_SPARED = 0.1
# Nor do its likelihoods hold exactly, and they are softened by this power.
_TEMPER = 0.7


@dataclass(frozen=True)
class Outbreaks:
    """By cell (flat indices): the chance of lying in an outbreak, and the mean and variance of its log effect.

    `cost` is the log of the prior odds against them all.
    """

    cells: NDArray[np.intp]
    chance: Floats
    effect: Floats
    variance: Floats
    cost: float = 0.0

    @property
    def factor(self) -> Floats:
        """By how much each cell's mean is raised."""
        return 1 + self.chance * np.expm1(self.effect + self.variance / 2)


NO_OUTBREAKS = Outbreaks(np.zeros(0, np.intp), *np.zeros((3, 0)))


def soften(cylinders: Sequence[Cylinder], counts: Floats, expected: Floats, xy: Floats, cost: float) -> Outbreaks:
    """`cost` is the log likelihood ratio at which a cylinder is as likely real as not."""
    chance, effect, variance = np.zeros((3, *counts.shape), np.float32)
    total = 0.0
    for cylinder in cylinders:
        period, sites = slice(cylinder.start, cylinder.stop), cylinder.sites
        observed, mean = counts[period, sites].sum(), expected[period, sites].sum()
        # An outbreak raises its own steps' expected counts, so it is measured against the other places.
        rest = (counts[period].sum() - observed + 0.5) / (expected[period].sum() - mean + 0.5)
        real = float(expit(surprise(observed, mean) - cost))
        if real < _LEAST_CHANCE or observed <= rest * mean:
            continue
        ratio, total = observed / (rest * mean), total + real * cost
        in_space = _site_chances(counts[period].sum(axis=0), rest * expected[period].sum(axis=0), xy, cylinder, ratio)
        in_time = _step_chances(counts[:, sites].sum(axis=1), expected[:, sites].sum(axis=1), cylinder)
        block = np.ix_(np.flatnonzero(in_time > _LEAST_CHANCE), np.flatnonzero(in_space > _LEAST_CHANCE))
        own = real * in_time[block[0]] * in_space[block[1]]
        likelier = own > chance[block]
        for layer, value in ((chance, own), (effect, math.log(ratio) - 1 / observed), (variance, 1 / observed)):
            layer[block] = np.where(likelier, value, layer[block])
    cells = np.flatnonzero(chance > _LEAST_CHANCE)
    chances, effects, variances = (layer.take(cells).astype(float) for layer in (chance, effect, variance))
    return Outbreaks(cells, chances, effects, variances, total)


def _site_chances(observed: Floats, expected: Floats, xy: Floats, cylinder: Cylinder, ratio: float) -> Floats:
    """Average over nearby circles, small ones being likelier; then let each site's own count speak against it."""
    size = min(2 * len(cylinder.sites) + 8, len(xy))

    def nearest(centre: int) -> tuple[NDArray[np.intp], Floats]:
        distances = np.linalg.norm(xy - xy[centre], axis=1)
        distances = (distances / (distances.max() or 1)).round(9)
        order = np.argsort(distances, kind="stable")[: size + 1]
        return order[:size], np.diff(np.r_[distances[order], np.inf])[:size] > 0

    centres = nearest(cylinder.centre)[0][:_MOST_CENTRES]
    members, closes = (np.array(part) for part in zip(*map(nearest, centres), strict=True))
    scores = surprise(observed[members].cumsum(axis=1), expected[members].cumsum(axis=1))
    weights = softmax(np.where(closes, _TEMPER * scores - np.log(np.arange(size) + 1), -1e9))
    held = np.bincount(members.ravel(), weights[:, ::-1].cumsum(axis=1)[:, ::-1].ravel(), len(xy))
    own = observed * math.log(ratio) - (ratio - 1) * expected
    return np.minimum(held, expit(own + math.log((1 - _SPARED) / _SPARED)))


def _step_chances(observed: Floats, expected: Floats, cylinder: Cylinder) -> Floats:
    """Average over the periods that start and stop near the cylinder's own."""
    if cylinder.stop - cylinder.start == len(observed):
        return np.ones(len(observed))
    reach = min(cylinder.stop - cylinder.start + 3, 200)
    starts = np.arange(max(cylinder.start - reach, 0), min(cylinder.start + reach, cylinder.stop))
    stops = np.arange(max(cylinder.stop - reach, cylinder.start), min(cylinder.stop + reach, len(observed))) + 1
    totals = (np.r_[0, series.cumsum()] for series in (observed, expected))
    scores = surprise(*(np.maximum(total[stops] - total[starts, None], 0) for total in totals))
    weights = softmax(np.where(stops > starts[:, None], _TEMPER * scores, -1e9))
    edges = np.zeros(len(observed) + 1)
    edges[starts] += weights.sum(axis=1)
    edges[stops] -= weights.sum(axis=0)
    return edges.cumsum()[:-1].clip(0, 1)

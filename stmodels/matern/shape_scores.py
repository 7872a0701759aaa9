"""What each time says about the shape of the spatial correlation, whatever its own level and spread.

One Matérn correlation with a nugget is fitted to all times, each with a free mean and variance. A time's score then
says which way it pulls α, ν and the nugget. Dividing by its own variance bounds the pull of a wild value.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from stmodels.data.seasons import seasonal_basis
from stmodels.matern.box_newton import box_newton
from stmodels.matern.correlation import Floats, matern
from stmodels.matern.covariance import Integers
from stmodels.matern.field import Field
from stmodels.matern.neighbours import spread_out
from stmodels.running.work import Work

_GROUP_SITES, _MOST_GROUPS, _FEWEST_SITES = 64, 16, 5
#: Groups of sites × times: in all, and in the passes that only find the neighbourhood of the estimate.
_MOST_MAPS, _ROUGH_MAPS = 1_500, 120
_LONGEST_LAG = 7
#: Scores correlate as the square of the values do, and taking out more than is needed adds to the noise.
_HARMLESS_MEMORY = 0.3
_MOST_PASSES, _TOLERANCE = 10, 0.2
_NU_LIMITS, _NUGGET_LIMITS = (0.12, 2.5), (3e-3, 100.0)
_NUDGE = 1e-4
NOISE_FREE = 3


class ShapeScores(NamedTuple):
    """At some times, five scores and their information.

    The first three are those of log α, log ν and the log nugget. From `NOISE_FREE` on come those of log α and log ν
    where each site has its own free noise at each time.
    """

    times: Integers
    score: Floats
    information: Floats


class SiteGroup:
    """Up to a few dozen sites, at the times when enough of them have a value.

    `noise` is each site's share in the nugget. With `contrasts`, each time has a free mean.
    """

    def __init__(self, values: Floats, points: Floats, noise: Floats, *, contrasts: bool) -> None:
        present = np.isfinite(values)
        varied = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
        self.rows = np.flatnonzero((present.sum(axis=1) >= _FEWEST_SITES) & varied)
        self.distance = cdist(points, points)
        patterns, pattern = np.unique(present[self.rows], axis=0, return_inverse=True)
        self._values, self._present, self._pattern = np.nan_to_num(values[self.rows]), patterns * 1.0, pattern.ravel()
        self._noise, self._contrasts = noise, contrasts

    def scores(self, correlations: Floats, nugget: float) -> tuple[Floats, Floats]:
        """The score and information of each row. `correlations` holds M and its derivatives in log α and log ν."""
        present, own, noise = self._present, self._pattern, np.diag(nugget * self._noise)
        both, absent = present[:, :, None] * present[:, None], np.eye(len(noise)) * (1 - present[:, None])
        precision = np.linalg.inv((correlations[0] + noise) * both + absent) * both
        if self._contrasts:
            level = precision.sum(axis=2)
            precision -= level[:, :, None] * level[:, None] / level.sum(axis=1)[:, None, None]
        slopes, freedom = np.array([*correlations[1:], noise, correlations[0]]), present.sum(axis=1) - self._contrasts
        products = precision[:, None] @ slopes
        traces, inner = np.einsum("pgii->pg", products), np.einsum("pgij,phji->pgh", products, products)
        weighted = np.einsum("tij,tj->ti", precision[own], self._values)
        weighted /= np.sqrt(np.maximum(np.sum(weighted * self._values, axis=1) / freedom[own], 1e-300))[:, None]
        forms = np.sum(weighted @ slopes * weighted, axis=2).T
        score, information = np.zeros((len(own), 5)), np.zeros((len(present), 5, 5))
        score[:, :3] = (forms - traces[own])[:, :3]
        information[:, :3, :3] = (inner - traces[:, :, None] * traces[:, None] / freedom[:, None, None])[:, :3, :3]

        # Take out of each quadratic form what some noise at each site, or a change of the field's spread, could give.
        diagonals = np.einsum("pgij,pij->pig", products, precision)
        as_noise = np.linalg.solve(precision**2 * (1 + 1e-9 * np.eye(len(noise))) + absent, diagonals)
        inner -= as_noise.transpose(0, 2, 1) @ diagonals
        forms -= np.einsum("ti,tig->tg", weighted**2, as_noise[own])
        as_spread = inner[:, 3, :2] / np.maximum(inner[:, 3, 3:], 1e-12)
        score[:, 3:] = forms[:, :2] - as_spread[own] * forms[:, 3:]
        information[:, 3:, 3:] = inner[:, :2, :2] - as_spread[:, :, None] * inner[:, 3:, :2]
        return score / 2, information[own] / 2


def whole_maps(field: Field) -> tuple[Integers, Floats]:
    """The times that have values, and those values."""
    times = np.flatnonzero(field.sites_per_time)
    return times, np.where(field.observed[times], field.filled[times, :-1], np.nan)


def fresh_maps(field: Field, cycle: float | None) -> tuple[Integers, Floats]:
    """What is new at each time: less each site's level, its own seasons, and what carries over from the time before.

    `cycle` is the length of the seasons in steps, if the record has several.
    """
    times, values = whole_maps(field)
    known = np.isfinite(values)
    basis = seasonal_basis(times, cycle or 1.0, min(2, int((cycle - 0.5) / 2)) if cycle else 0)
    moments = np.tensordot(known.T * 1.0, basis[:, :, None] * basis[:, None], 1) + 1e-6 * np.eye(basis.shape[1])
    values -= basis @ np.linalg.solve(moments, (np.nan_to_num(values).T @ basis)[..., None])[..., 0].T
    # Where sites take turns, a site's previous value is several times back.
    overlaps = np.array([(known[lag:] & known[:-lag]).sum() for lag in range(1, _LONGEST_LAG + 1)])
    lag = 1 + int(np.argmax(overlaps >= overlaps.max() / 2))
    local = np.nan_to_num(_centred(values))
    local /= np.maximum(np.linalg.norm(local, axis=1, keepdims=True), 1e-300)
    memory = np.vdot(local[lag:], local[:-lag]) / len(times) * known.sum() / max(overlaps[lag - 1], 1)
    carried = np.sign(memory) * np.clip((abs(memory) - _HARMLESS_MEMORY) / (1 - _HARMLESS_MEMORY), 0, 1)
    return (times[lag:], values[lag:] - carried * values[:-lag]) if carried else (times, values)


def shape_scores(field: Field, times: Integers, values: Floats) -> Work[ShapeScores]:
    """Fit one shape to these maps of the field's sites, and score each against it."""
    network, sets = field.network, _site_groups(field.network.points)
    kept = spread_out(len(times), _MOST_MAPS // len(sets))
    times, values = times[kept], _centred(values[kept]) / np.sqrt(field.variance)
    noise = field.noise[:, :-1].sum(axis=0) / np.maximum(field.observed.sum(axis=0), 1)
    noise = noise / noise.mean() + 0.1 if noise.any() else np.ones(len(network))
    low = np.log([0.1 / network.width, _NU_LIMITS[0], _NUGGET_LIMITS[0]])
    high = np.log([3 / network.spacing, _NU_LIMITS[1], _NUGGET_LIMITS[1]])
    estimate = np.log([1 / np.sqrt(network.spacing * network.width), 0.5, 0.3])
    score, information = np.zeros((len(times), 5)), np.zeros((len(times), 5, 5))
    for count in sorted({min(_ROUGH_MAPS // len(sets), len(times)), len(times)}):
        rows = spread_out(len(times), count)
        groups = [
            SiteGroup(values[np.ix_(rows, sites)], network.points[sites], noise[sites], contrasts=sites is sets[0])
            for sites in sets
        ]
        groups = [group for group in groups if len(group.rows) and group.distance.any()]
        for done in range(_MOST_PASSES if groups else 0):
            score[:], information[:] = 0, 0
            for group, correlations in zip(groups, _correlations(groups, estimate), strict=True):
                own_score, own_information = group.scores(correlations, float(np.exp(estimate[2])))
                score[rows[group.rows]] += own_score
                information[rows[group.rows]] += own_information
            yield
            # Ever shorter steps end the swings of a fit that has little to go on.
            slope, reach = score[:, :3].sum(axis=0), 0.8**done
            limits = np.clip(low - estimate, -reach, 0), np.clip(high - estimate, 0, reach)
            step = box_newton(information[:, :3, :3].sum(axis=0) + 0.1 * np.eye(3), slope, *limits)
            if step @ slope < _TOLERANCE:
                break
            estimate = estimate + step
    used = (np.einsum("tii->ti", information) > 1e-12).all(axis=1)
    return ShapeScores(times[used], score[used], information[used])


def _centred(values: Floats) -> Floats:
    return values - np.nansum(values, axis=1, keepdims=True) / np.maximum(np.isfinite(values).sum(1, keepdims=True), 1)


def _site_groups(points: Floats) -> list[Integers]:
    """The first sites of the maximin order, which span the network; and, if there are more, compact groups of all."""
    groups = [np.arange(len(points))]
    if len(points) <= _GROUP_SITES:
        return groups
    while len(groups[0]) > _GROUP_SITES:
        along = [points[sites, np.argmax(np.ptp(points[sites], axis=0) * [1, 1 + 1e-6])] for sites in groups]
        ordered = [sites[np.argsort(place, kind="stable")] for sites, place in zip(groups, along, strict=True)]
        groups = [half for sites in ordered for half in np.array_split(sites, 2)]
    return [np.arange(_GROUP_SITES), *(groups[index] for index in spread_out(len(groups), _MOST_GROUPS))]


def _correlations(groups: list[SiteGroup], estimate: Floats) -> list[Floats]:
    """For each group, M and its derivatives in log α and log ν, all in units of the mean of 1 − M."""
    alpha, nu = np.exp(estimate[:2])
    longest, grid = max(group.distance.max() for group in groups), np.linspace(0, 1, 400)
    x = alpha * longest * grid**4
    curves = np.array([matern(x, nu), matern(x * (1 + _NUDGE), nu), matern(x, nu * (1 + _NUDGE))])
    curves[1:] = (curves[1:] - curves[0]) / _NUDGE
    places = [np.sqrt(np.sqrt(group.distance / longest)) for group in groups]
    matrices = [np.array([np.interp(place, grid, curve) for curve in curves]) for place in places]
    unit = np.mean([1 - own[0].mean() for own in matrices])
    return [own / unit for own in matrices]

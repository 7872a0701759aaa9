"""α, ν and σ fitted to each time alone, as a check on the smooth curves."""

from dataclasses import replace
from functools import partial

import numpy as np

from stmodels.matern.conditioning import Neighbourhoods, condition
from stmodels.matern.correlation import Floats
from stmodels.matern.covariance import Covariance, Integers
from stmodels.matern.field import Field
from stmodels.matern.neighbours import earlier_neighbours, spread_out
from stmodels.matern.parameters import Basis
from stmodels.matern.vecchia import chunks_of, log_densities
from stmodels.running.threads import LOCAL
from stmodels.running.work import Work

FEWEST_SITES = 15
_NEIGHBOURS = 20
_MOST_TIMES, _MOST_VALUES = 400, 120_000
_MOST_PASSES, _TOLERANCE = 25, 0.002


def daily_estimates(field: Field, basis: Basis, covariance: Covariance) -> Work[tuple[Integers, Floats]]:
    """Return some times and their log α, log ν and log σ, within the walls and with the nugget held.

    Times with too few sites are left out, and a long record is thinned.
    """
    times = np.flatnonzero(field.sites_per_time >= FEWEST_SITES)
    if not len(times):
        return times, np.empty((0, 3))
    times = times[spread_out(len(times), min(_MOST_TIMES, int(_MOST_VALUES / field.sites_per_time[times].mean())))]
    terms = np.zeros_like(field.observed)
    terms[times] = field.observed[times]
    around = earlier_neighbours(field, (_NEIGHBOURS,), terms)
    best = np.clip(covariance.curves[times], basis.low_walls, basis.high_walls)
    trial, loglik, damping = best.copy(), np.full(len(times), -np.inf), np.full(len(times), 0.01)
    score, information = np.zeros((len(times), 3)), np.zeros((len(times), 3, 3))
    active = np.ones(len(times), dtype=bool)
    for _ in range(_MOST_PASSES):
        curves = covariance.curves.copy()
        curves[times] = trial
        sizes = np.diff(around.starts)
        starts = np.append(0, np.cumsum(sizes[active]))
        busy = Neighbourhoods(around.times[active], starts, around.slot_of, around.sites[np.repeat(active, sizes)])
        parts = LOCAL.map(partial(_pass_over, field, replace(covariance, curves=curves)), chunks_of(busy))
        value, slope, curvature = (np.concatenate(part) for part in zip(*parts, strict=True))
        better = value > loglik[active]
        moved = np.flatnonzero(active)[better]
        best[moved], loglik[moved] = trial[moved], value[better]
        score[moved], information[moved] = slope[better], curvature[better]
        damping[active] = np.where(better, np.maximum(damping[active] / 4, 0.01), 8 * damping[active] + 1)
        free = ~(((best <= basis.low_walls) & (score < 0)) | ((best >= basis.high_walls) & (score > 0)))
        system = information * free[:, :, None] * free[:, None, :] + damping[:, None, None] * np.eye(3)
        step = np.linalg.solve(system, (score * free)[..., None])[..., 0]
        active &= np.sum(step * score, axis=1) / 2 > _TOLERANCE
        if not active.any():
            break
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1.0)
        trial = np.clip(best + step, basis.low_walls, basis.high_walls)
        yield
    found = np.isfinite(loglik)
    return times[found], best[found]


def _pass_over(field: Field, covariance: Covariance, around: Neighbourhoods) -> tuple[Floats, Floats, Floats]:
    given = condition(field, covariance, around, derivatives=True)
    loglik = np.add.reduceat(log_densities(field, around, given), around.starts[:-1])
    return loglik, given.score[:, :3], given.information[:, :3, :3]

"""Quiet records with the faults of real ones, and outbreaks to plant in them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from stmodels.data.site_series import SiteSeries
from stmodels.errors import SettingError
from stmodels.running.chunks import chunk_generator

Array = NDArray[np.float64]

_SPACING, _RANGE = 20.0, 25.0


def simulate_monitor(
    *,
    years: float = 6,
    side: int = 8,
    mean_count: float | None = 3.0,
    daily: bool = False,
    season: float = 0.7,
    lasting: float = 0.4,
    drift: float = 0.2,
    clumping: float = 0.0,
    growth: float = 0.0,
    weekdays: float = 0.0,
    largest_share: float = 0.0,
    outbreak: float = 1.0,
    outbreak_steps: int = 4,
    seed: int = 0,
) -> SiteSeries:
    """Simulate counts or readings at places 20 km apart, with an outbreak in the last steps if asked.

    Parameters
    ----------
    years, side, daily
        The length of the record, the places along each side of the square, and whether steps are days, not weeks.
    mean_count : float or None
        Cases per place and step. None gives readings: the logarithm of the risk, with noise of SD 0.1.
    season : float
        The season's amplitude on the log scale. Its timing shifts by about two weeks from year to year.
    lasting, drift : float
        Log SD of lasting differences between places, and of a passing field (range 25 km, autocorrelation 0.6).
    clumping : float
        Variance of a gamma factor on each count.
    growth, weekdays : float
        Log SD between places of the yearly growth, and of the factor for each day of the week.
    largest_share : float
        If given, the first place holds this share of the cases, and the outbreak is there alone.
    outbreak, outbreak_steps
        The risk of five neighbouring places is multiplied by `outbreak` in so many last steps.
    seed : int

    Returns
    -------
    SiteSeries
        The names of the outbreak's places start with "outbreak".
    """
    per_year = 365.25 if daily else 365.25 / 7
    steps, sites, random = int(years * per_year), side * side, chunk_generator(seed)
    if steps < 2 or side < 1:
        raise SettingError("Simulate at least two steps and one place.")
    xy = np.indices((side, side)).reshape(2, -1).T * _SPACING
    distance, year = cdist(xy, xy), np.arange(steps) / per_year
    shift = np.interp(year, np.arange(int(years) + 2), random.normal(0, 2 / 52, int(years) + 2))
    common = season * np.cos(2 * np.pi * (year - shift)) + 0.1 * _persistent(random.normal(size=steps))
    field = _persistent(random.normal(size=(steps, sites))) @ np.linalg.cholesky(np.exp(-distance / _RANGE)).T
    risk = common[:, None] + random.normal(0, lasting, sites) + drift * field
    risk += (year - year.mean())[:, None] * random.normal(0, growth, sites)
    risk += (random.normal(0, weekdays, (7, 1)) + random.normal(0, weekdays, (7, sites)))[np.arange(steps) % 7]
    population = np.round(50_000 * random.lognormal(0, 0.8, sites))
    struck = np.argsort(distance[random.integers(sites)], kind="stable")[:5]
    if largest_share:
        usual = np.exp(risk).mean(axis=0)
        population[0] = round(largest_share / (1 - largest_share) * (population * usual)[1:].sum() / usual[0])
        struck = np.array([0])
    rise = np.ones((steps, sites))
    rise[steps - outbreak_steps :, struck] = outbreak

    times = np.datetime64("2010-01-04") + np.arange(steps) * np.timedelta64(1 if daily else 7, "D")
    ids = [f"{'outbreak' if outbreak != 1 and site in struck else 'place'} {site + 1}" for site in range(sites)]
    if mean_count is None:
        return SiteSeries.from_arrays(risk + np.log(rise) + random.normal(0, 0.1, risk.shape), xy, times=times, ids=ids)
    means = population * np.exp(risk)
    means *= rise * mean_count / means.mean()
    if clumping:
        means *= random.gamma(1 / clumping, clumping, means.shape)
    return SiteSeries.from_arrays(random.poisson(means), xy, times=times, ids=ids, population=population, is_count=True)


def _persistent(noise: Array) -> Array:
    """An AR(1) series along the first axis, with autocorrelation 0.6 and variance 1."""
    return lfilter([0.8], [1, -0.6], noise, axis=0)

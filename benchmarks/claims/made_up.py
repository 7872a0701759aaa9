"""Networks of stations and regions with the nuisances that real ones have."""

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from stmodels import SiteSeries


def layout(seed: int, sites: int) -> tuple[np.random.Generator, np.ndarray]:
    """A generator, and sites scattered over a square of 500 km."""
    rng = np.random.default_rng(seed)
    return rng, rng.uniform(0, 500, (sites, 2))


def noise(rng: np.random.Generator, xy: np.ndarray, steps: int, lasting: float = 0.0, reach: float = 0.0) -> np.ndarray:
    """Unit noise with the autocorrelation `lasting`, whose correlation between sites falls to 1/e at `reach` km."""
    shocks = rng.standard_normal((steps + 100, len(xy)))
    if reach:
        shocks = shocks @ np.linalg.cholesky(np.exp(-cdist(xy, xy) / reach)).T
    return lfilter([np.sqrt(1 - lasting**2)], [1, -lasting], shocks, axis=0)[100:]


def troubled(rng: np.random.Generator, values: np.ndarray) -> np.ndarray:
    """The same noise with a spread that differs by site and doubles by season, scattered gaps, and late starters."""
    steps, sites = values.shape
    values = values * rng.lognormal(0, 0.4, sites) * 2 ** (np.sin(2 * np.pi * np.arange(steps) / 52) / 2)[:, None]
    values[rng.random(values.shape) < 0.1] = np.nan
    values[: steps // 3, : sites // 5] = np.nan
    return values


def months(count: int) -> np.ndarray:
    return np.datetime64("2010-01") + np.arange(count)


def weeks(count: int) -> np.ndarray:
    return np.datetime64("2010-01-04") + 7 * np.arange(count)


def stations(values: np.ndarray, xy: np.ndarray, times: np.ndarray | None = None) -> SiteSeries:
    return SiteSeries.from_arrays(values, xy, times=weeks(len(values)) if times is None else times)


def regions(counts: np.ndarray, xy: np.ndarray) -> SiteSeries:
    """Weekly counts in regions of 100,000 people, so that a rate is a count."""
    people = np.full(len(xy), 100_000)
    return SiteSeries.from_arrays(counts, xy, times=weeks(len(counts)), population=people, is_count=True)


NOISES = {
    "independent": ("Independent noise", lambda rng, xy, steps: noise(rng, xy, steps)),
    "lasting": ("AR 0.8 noise, shared over 150 km", lambda rng, xy, steps: noise(rng, xy, steps, 0.8, 150)),
    "mixed": (
        "AR 0.8 noise of each site's own, plus as much independent noise",
        lambda rng, xy, steps: noise(rng, xy, steps, 0.8) + noise(rng, xy, steps),
    ),
    "troubled": (
        "AR 0.5 noise shared over 100 km, with changing spread and gaps",
        lambda rng, xy, steps: troubled(rng, noise(rng, xy, steps, 0.5, 100)),
    ),
    "skewed": (
        "Log-normal noise, AR 0.5, shared",
        lambda rng, xy, steps: np.exp(0.7 * noise(rng, xy, steps, 0.5, 200)),
    ),
}
"""Measurements with nothing to find: a description, and a function of a generator, positions and a length."""

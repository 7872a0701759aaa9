"""Coherence: fields that drift and fade at known rates, and fields in which nothing travels."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import signal
from scipy.spatial.distance import cdist

import stmodels
from benchmarks.claims import MOSTLY, SELDOM, Design
from stmodels.spectral.curves import Floats

SITES, DAYS, SIDE_KM, RANGE_KM = 15, 730, 400, 150
#: Lags on either side in the circulant embedding.
_LAGS = 800


def _daily(values: Floats, xy: Floats) -> stmodels.SiteSeries:
    return stmodels.SiteSeries.from_arrays(values, xy, times=np.datetime64("2018-01-01") + np.arange(len(values)))


def drifting(speed: float, kept: float, seed: int) -> stmodels.SiteSeries:
    """C(h, u) = kept^u · exp(−|h − V·u| / 150 km), with V to the east. It is drawn exactly."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, SIDE_KM, (SITES, 2))
    lags = np.fft.fftfreq(2 * _LAGS, 1 / (2 * _LAGS))[:, None, None]
    east, north = (xy[:, None] - xy).transpose(2, 0, 1)
    spectra = np.fft.rfft(kept ** np.abs(lags) * np.exp(-np.hypot(east - speed * lags, north) / RANGE_KM), axis=0)
    noise = np.fft.rfft(rng.normal(size=(2 * _LAGS, SITES, 1)), axis=0)
    roots = np.linalg.cholesky(spectra + 1e-6 * np.eye(SITES))
    return _daily(np.fft.irfft(roots @ noise, axis=0)[:DAYS, :, 0], xy)


def _one_late(values: Floats, rng: np.random.Generator) -> Floats:
    values[:, 0] = np.roll(values[:, 0], 1)
    return values


def _sluggish(values: Floats, rng: np.random.Generator) -> Floats:
    share = rng.uniform(0, 0.5, SITES)
    return (1 - share) * values + share * np.roll(values, 1, axis=0)


def _seasons(values: Floats, rng: np.random.Generator) -> Floats:
    angle = 2 * np.pi * np.arange(DAYS)[:, None] / 365.25
    values = values * 2 ** np.cos(angle) + rng.uniform(3, 6, SITES) * np.cos(angle + rng.normal(0, 0.3, SITES))
    values[rng.integers(DAYS), 0] += 30
    return values


#: By name: the description, and what is done to a field that stays put.
STILL: dict[str, tuple[str, Callable[[Floats, np.random.Generator], Floats]]] = {
    "seasons": ("no travel; each site's own season, a seasonal SD × 4, and a typing error", _seasons),
    "one-late": ("no travel; one site's dates are a day late", _one_late),
    "sluggish": ("no travel; each site reports its own share a day late", _sluggish),
}


def still(name: str, seed: int) -> stmodels.SiteSeries:
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, SIDE_KM, (SITES, 2))
    shocks = rng.normal(size=(DAYS, SITES)) @ np.linalg.cholesky(np.exp(-cdist(xy, xy) / RANGE_KM)).T
    return _daily(STILL[name][1](signal.lfilter([0.8], [1, -0.6], shocks, axis=0), rng), xy)


def _judge_drift(speed: float, kept: float, seed: int) -> dict[str, float]:
    model = stmodels.Spectral(drifting(speed, kept, seed))
    result = model.fit()
    figures = model.steps.key_figures(result)
    stated, bearing = figures["speed"], figures["direction"]
    return {
        "Found": result.attrs["verdict"] == "found",
        "Direction over 45° off": bearing is not None and abs(bearing - 90) > 45,
        "Speed stated": stated is not None,
        "Speed stated, and over × 1.5 off": stated is not None and not 1 / 1.5 <= stated / speed <= 1.5,
        "Drift's interval covers": bool(result["drift_lower"] <= speed <= result["drift_upper"]),
    }


def _judge_still(name: str, seed: int) -> dict[str, float]:
    return {"False claims": stmodels.Spectral(still(name, seed)).fit().attrs["verdict"] == "found"}


def _drift_design(speed: int, kept: float) -> Design:
    targets = {"Found": MOSTLY, "Direction over 45° off": SELDOM, "Speed stated, and over × 1.5 off": (0.0, 0.0)}

    def run(seed: int) -> dict[str, float]:
        return _judge_drift(speed, kept, seed)

    return Design(f"spectral-drift-{speed}-{kept}", f"{speed} km a day, keeping {kept:g} a day", run, targets)


DESIGNS = (
    *(_drift_design(speed, kept) for speed, kept in ((100, 0.5), (30, 0.8), (150, 0.95))),
    *(
        Design(f"spectral-{name}", description, functools.partial(_judge_still, name), {"False claims": SELDOM})
        for name, (description, _) in STILL.items()
    ),
)

"""Components: does it find real patterns, and none in noise, a typing error or a stray date?"""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from benchmarks.claims import MOSTLY, SELDOM, Design
from benchmarks.claims.made_up import NOISES, layout, noise, regions, stations
from stmodels import Events, Fpca, simulate_fpca

STEPS = 104
SWING = np.sqrt(2) * np.cos(np.pi * (np.arange(STEPS) + 0.5) / STEPS)


def found(result: xr.Dataset) -> bool:
    return result.attrs["verdict"] == "found"


def nothing(seed: int, kind: str) -> dict[str, float]:
    rng, xy = layout(seed, 30)
    return {"False claims": found(Fpca(stations(NOISES[kind][1](rng, xy, STEPS), xy)).fit())}


def station_pattern(seed: int, timing: bool) -> dict[str, float]:
    """Scores with 0.7 of the noise's standard deviation, and one reading that is 100 too high."""
    rng, xy = layout(seed, 30)
    pattern = SWING if timing else np.ones(STEPS)
    values = noise(rng, xy, STEPS, 0.5, 100) + np.outer(pattern, rng.normal(0, 0.7, 30))
    values[rng.integers(STEPS), rng.integers(30)] += 100
    result = Fpca(stations(values, xy)).fit()
    return {"Found": found(result), **shape_measures(result, timing)}


def shape_measures(result: xr.Dataset, timing: bool) -> dict[str, float]:
    first, claim = result.isel(component=0), result.attrs["summary"].partition("\n")[0]
    truth = np.sqrt(2) * np.cos(np.pi * first["position"]) if timing else 1 + 0 * first["position"]
    truth = truth * np.sign((truth * first["eigenfunction"]).sum())
    covered = (first["eigenfunction_lower"] <= truth) & (truth <= first["eigenfunction_upper"])
    named = {"Called timing": "timing" in claim} if timing else {"False shape": any(word in claim for word in SHAPED)}
    return named | {"Band covers ψ": float(covered.mean())}


SHAPED = ("timing", " than ", "other times")


def flat_counts(seed: int, mistyped: bool = False, lasting: float = 0.0) -> dict[str, float]:
    rng, xy = layout(seed, 20)
    counts = rng.poisson(20 * np.exp(0.2 * bool(lasting) * noise(rng, xy, 80, lasting)))
    if mistyped:
        counts[rng.integers(80), rng.integers(20)] = 2020
    result = Fpca(regions(counts, xy)).fit()
    noticed = any("perhaps mistyped" in warning for warning in result.attrs["warnings"])
    return {"False claims": found(result), "Cell noticed" if mistyped else "A cell left out": noticed}


def count_pattern(seed: int, timing: bool) -> dict[str, float]:
    rng, xy = layout(seed, 40)
    pattern = SWING if timing else np.ones(STEPS)
    result = Fpca(regions(rng.poisson(2 * np.exp(np.outer(pattern, 0.3 * noise(rng, xy, 1, 0, 50)))), xy)).fit()
    return {"Found": found(result), **shape_measures(result, timing)}


def paper(seed: int) -> dict[str, float]:
    return {"Found": found(Fpca(simulate_fpca(seed=seed)[0]).fit())}


def stray_date(seed: int) -> dict[str, float]:
    """The scores should not notice one event that is dated a quarter of the period after the rest."""
    data: Events = simulate_fpca(eigenvalues=(1, 0), seed=seed)[0]
    times = data.times.copy()
    times[0] = 80
    clean, strayed = (
        next(Fpca(events).stages(mean_splines=4, components=1))["score"].values[:, 0]
        for events in (data, replace(data, times=times, end=np.float64(80)))
    )
    return {"Scores agree (r > 0.9)": np.corrcoef(clean, strayed)[0, 1] > 0.9}


_FALSE = {"False claims": SELDOM}
_LEVEL, _TIMING = {"Found": MOSTLY, "False shape": SELDOM}, {"Found": MOSTLY, "Called timing": MOSTLY}

DESIGNS = (
    *(
        Design(f"components-noise-{kind}", f"{words}; 30 stations", partial(nothing, kind=kind), _FALSE)
        for kind, (words, _) in NOISES.items()
    ),
    Design("components-station-level", "Stations differ in level", partial(station_pattern, timing=False), _LEVEL),
    Design("components-station-timing", "Stations differ in timing", partial(station_pattern, timing=True), _TIMING),
    Design(
        "components-poisson", "Poisson(20), 20 regions × 80 weeks", flat_counts, _FALSE | {"A cell left out": SELDOM}
    ),
    Design(
        "components-mistyped",
        "The same; one cell is 2020",
        partial(flat_counts, mistyped=True),
        _FALSE | {"Cell noticed": (0.9, 1.0)},
    ),
    Design("components-runs", "The same; risk has AR 0.6 noise of SD 0.2", partial(flat_counts, lasting=0.6), _FALSE),
    Design("components-count-level", "Regions differ in risk", partial(count_pattern, timing=False), _LEVEL),
    Design("components-count-timing", "Regions differ in timing", partial(count_pattern, timing=True), _TIMING),
    Design("components-paper", "The paper's design", paper, {"Found": MOSTLY}),
    Design("components-stray-date", "One event dated late; K₁ = 4", stray_date, {"Scores agree (r > 0.9)": (0.9, 1.0)}),
)

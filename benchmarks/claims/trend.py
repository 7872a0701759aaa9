"""Trend: does it keep seasons and peaks, flag a wrong reading, and claim nothing in noise?"""

from functools import partial

import numpy as np

from benchmarks.claims import MOSTLY, SELDOM, Design
from benchmarks.claims.made_up import NOISES, layout, months, noise, regions, stations
from stmodels import Smoothing, simulate_smoothing
from stmodels.results import settings_of

WITHIN_8_PERCENT = (0.92, 1.08)


def temperatures(seed: int, dated: bool = True) -> dict[str, float]:
    rng, xy = layout(seed, 80)
    season = -12.5 * np.cos(2 * np.pi * np.arange(120) / 12)
    values = 10 + season[:, None] + rng.normal(0, 3, 80) + 1.5 * noise(rng, xy, 120, 0.2, 500) + noise(rng, xy, 120) / 2
    planted = rng.integers(120), rng.integers(80)
    values[planted] += 30
    model = Smoothing(stations(values, xy, months(120) if dated else np.arange(120)))
    result = model.fit()
    flagged = model.anomalies(result)["flagged"].values
    return {
        "Season kept": result["level"].values.mean(axis=1) @ season / (season @ season),
        "Reading flagged": flagged[planted],
        "Other dates with a flag": np.delete(flagged, planted[0], axis=0).any(axis=1).mean(),
        "False change": "apart from that" in result.attrs["summary"],
    }


def waves(seed: int, cases: float, width: float = 3.0) -> dict[str, float]:
    """Four winters whose waves differ in date and height, over a low background."""
    rng, xy = layout(seed, 60)
    centres = 26 + 52 * np.arange(4) + rng.integers(-6, 7, 4)
    shape = 0.02 + np.exp(-(((np.arange(208)[:, None] - centres) / width) ** 2) / 2) @ rng.uniform(0.4, 1, 4)
    truth = cases * shape / shape.mean()
    model = Smoothing(regions(rng.poisson(truth[:, None], (208, 60)), xy))
    result = model.fit(step="week")
    level = result["level"].values.mean(axis=1)
    series = model.series(result, result["site"].values[0]).isel(time=centres)
    return {
        "Peak over the true peak": np.mean(level[centres] / truth[centres]),
        "Band covers the peak": np.mean(
            (series["lower"].values <= truth[centres]) & (truth[centres] <= series["upper"].values)
        ),
        "Total over the true total": level.sum() / truth.sum(),
        "Found": result.attrs["verdict"] == "found",
    }


def nothing(seed: int, kind: str) -> dict[str, float]:
    rng, xy = layout(seed, 30)
    return {"False claims": Smoothing(stations(NOISES[kind][1](rng, xy, 120), xy)).fit().attrs["verdict"] == "found"}


def flat_counts(seed: int, cases: float) -> dict[str, float]:
    """Many cases come overdispersed, and with one typing error."""
    rng, xy = layout(seed, 30)
    counts = rng.poisson(cases * (rng.gamma(10, 0.1, (104, 30)) if cases > 1 else np.ones((104, 30))))
    if cases > 1:
        counts[rng.integers(104), rng.integers(30)] = 2020
    return {"False claims": Smoothing(regions(counts, xy)).fit().attrs["verdict"] == "found"}


def paper(seed: int, design: str, sites: int, times: int) -> dict[str, float]:
    data, truth = simulate_smoothing(design, sites=sites, times=times, seed=seed)
    result = (model := Smoothing(data)).fit()
    return {
        "Found": result.attrs["verdict"] == "found",
        "Change in time found": model.steps.evidence(settings_of(result)).changes,
        "MASE": np.mean((result["mean"].values - truth["mean"].values) ** 2),
    }


_SEASON = {
    "Season kept": WITHIN_8_PERCENT,
    "Reading flagged": (0.9, 1.0),
    "Other dates with a flag": SELDOM,
    "False change": SELDOM,
}
_WAVES = {
    "Peak over the true peak": WITHIN_8_PERCENT,
    "Band covers the peak": (0.85, 1.0),
    "Total over the true total": (0.96, 1.04),
    "Found": MOSTLY,
}
_FALSE, _FOUND = {"False claims": SELDOM}, {"Found": MOSTLY}

DESIGNS = (
    Design("trend-season", "Monthly temperatures, 80 sites × 10 years; one reading 30 too high", temperatures, _SEASON),
    Design("trend-undated-season", "The same with no dates", partial(temperatures, dated=False), _SEASON),
    Design("trend-waves-sparse", "Waves with SD 3 weeks; 0.2 cases a cell", partial(waves, cases=0.2), _WAVES),
    Design("trend-waves-dense", "The same; 20 cases a cell", partial(waves, cases=20), _WAVES),
    Design("trend-waves-short", "Waves with SD 1 step; 5 cases a cell", partial(waves, cases=5, width=1), _WAVES),
    *(Design(f"trend-noise-{kind}", words, partial(nothing, kind=kind), _FALSE) for kind, (words, _) in NOISES.items()),
    Design("trend-flat-sparse", "Poisson(0.1) counts", partial(flat_counts, cases=0.1), _FALSE),
    Design("trend-flat-mistyped", "Overdispersed counts of 20; one is 2020", partial(flat_counts, cases=20), _FALSE),
    Design(
        "trend-paper-2022", "The 2022 design, 36 × 50", partial(paper, design="exponential", sites=36, times=50), _FOUND
    ),
    Design("trend-paper-2019", "Case 2, 64 × 200", partial(paper, design="case2", sites=64, times=200), _FOUND),
)

"""Range & smoothness: fields whose shape never changes though much else does, and fields whose shape changes.

The designs run the test behind the verdict, which needs no fit. A fit can only withhold a claim, where neighbouring
sites hardly correlate.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

import stmodels
from benchmarks.claims import MOSTLY, SELDOM, Design
from stmodels.matern.correlation import Floats
from stmodels.matern.simulate import case_covariance, draw_fields, grid_points
from stmodels.running.work import finish

SITES, WEEKS, SIDE_KM = 40, 104, 500
_FIELDS_AT_ONCE = 100


class Weekly:
    """Readings at random sites: a field of variance 1 with an exponential range of 100 km, and noise of SD 0.3."""

    def __init__(self, seed: int, weeks: int = WEEKS) -> None:
        self.rng = np.random.default_rng(seed)
        self.xy, self.weeks = self.rng.uniform(0, SIDE_KM, (SITES, 2)), np.arange(weeks)[:, None]
        self.winter = np.cos(2 * np.pi * self.weeks / 52.18)

    def field(self, range_km: Any = 100.0, memory: float = 0.5, stretch: float = 1.0) -> Floats:
        distance = cdist(*[self.xy * [1, stretch]] * 2)
        roots = np.linalg.cholesky(np.exp(-distance / np.reshape(range_km, (-1, 1, 1))))
        values = (roots @ self.rng.normal(size=(len(self.weeks), SITES, 1)))[..., 0]
        for week in range(1, len(values)):
            values[week] = memory * values[week - 1] + np.sqrt(1 - memory**2) * values[week]
        return values

    def noise(self) -> Floats:
        return 0.3 * self.rng.normal(size=(len(self.weeks), SITES))

    def plain(self, **options: Any) -> Floats:
        return self.field(**options) + self.noise()

    def season(self, ratio: float) -> Floats:
        """A factor that is `ratio` times as large in winter as in summer."""
        return ratio ** (self.winter / 2)

    def by_site(self, spread: float) -> Floats:
        return self.rng.normal(0, spread, SITES)

    def opening_and_closing(self, values: Floats) -> Floats:
        """A third of the sites open late, and a third close early."""
        when, kind = self.rng.uniform(0.25, 0.75, SITES) * len(self.weeks), np.arange(SITES) % 3
        return np.where(((kind == 0) & (self.weeks < when)) | ((kind == 1) & (self.weeks > when)), np.nan, values)

    def data(self, values: Floats, **details: Any) -> stmodels.SiteSeries:
        times = np.datetime64("2018-01-01") + 7 * self.weeks.ravel()
        return stmodels.SiteSeries.from_arrays(values, self.xy, times=times, **details)


def _mistyped(weekly: Weekly) -> Floats:
    values = weekly.plain()
    values[weekly.rng.integers(5), 0] += 100
    return values


#: By name: the description, and the values.
CONSTANT: dict[str, tuple[str, Callable[[Weekly], Floats]]] = {
    "plain": ("nothing changes", Weekly.plain),
    "season-1.3": ("all values scaled by a season, SD × 1.3", lambda w: w.plain() * w.season(1.3)),
    "season-2": ("the same, SD × 2", lambda w: w.plain() * w.season(2)),
    "heavy-tails": (
        "each date scaled as in a t with 4 degrees of freedom",
        lambda w: w.plain() / np.sqrt(w.rng.chisquare(4, w.weeks.shape) / 4),
    ),
    "offsets": (
        "sites with lasting offsets of SD 1 open and close",
        lambda w: w.opening_and_closing(w.plain() + w.by_site(1)),
    ),
    "field-season": ("the field's SD × 3 by season, the noise constant", lambda w: w.field() * w.season(3) + w.noise()),
    "noise-falls": ("the noise falls from SD 0.9 to 0.1", lambda w: w.field() + w.noise() * 3 / 9 ** (w.weeks / WEEKS)),
    "uneven-sites": (
        "sites of unequal gain and noise open and close, in an anisotropic field",
        lambda w: w.opening_and_closing(
            w.field(stretch=2) * np.exp(w.by_site(0.2)) + w.noise() * np.exp(w.by_site(0.6))
        ),
    ),
    "own-seasons": (
        "each site has its own season and trend; AR 0.9",
        lambda w: (
            w.plain(memory=0.9) + w.winter * (5 + w.xy[:, 0] / 100 + w.by_site(1)) + w.weeks / WEEKS * w.by_site(1)
        ),
    ),
    "drifting-sites": (
        "each site's level is a random walk; a shock common to all; the field's SD × 2 by season",
        lambda w: w.plain() * w.season(2) + 0.3 * w.noise().cumsum(axis=0) + 3 * w.noise()[:, :1],
    ),
    "typing-error": ("one early value 100 too high", _mistyped),
}
CHANGING: dict[str, tuple[str, Callable[[Weekly], Floats]]] = {
    "range-season": (
        "a range of 50 km in winter and 200 km in summer, when the SD is halved",
        lambda w: w.plain(range_km=100 / w.season(4)) * w.season(2),
    ),
    "range-trend": ("the range grows from 50 to 200 km", lambda w: w.plain(range_km=50 * 4 ** (w.weeks / WEEKS))),
}


def weekly_data(name: str, seed: int) -> stmodels.SiteSeries:
    weekly = Weekly(seed)
    return weekly.data((CONSTANT | CHANGING)[name][1](weekly))


def epidemic_counts(seed: int) -> stmodels.SiteSeries:
    weekly = Weekly(seed)
    population = np.exp(weekly.by_site(0.7))
    counts = weekly.rng.poisson(20 * population * weekly.season(20) * np.exp(0.5 * weekly.field()))
    return weekly.data(counts, population=1e4 * population, is_count=True)


@functools.lru_cache(maxsize=1)
def _paper_fields(case: int, batch: int) -> Floats:
    return draw_fields(case_covariance(case), 25, _FIELDS_AT_ONCE, np.random.default_rng([case, batch]))


def paper_case(case: int, seed: int) -> stmodels.SiteSeries:
    """The training part of the paper's simulation: 500 of 625 sites, at 19 times."""
    sites = np.random.default_rng(seed).permutation(625) < 500
    values = _paper_fields(case, seed // _FIELDS_AT_ONCE)[seed % _FIELDS_AT_ONCE]
    return stmodels.SiteSeries.from_arrays(values[:19, sites], grid_points(25)[sites])


@functools.lru_cache(maxsize=1)
def _log_risks(batch: int) -> Floats:
    curves = np.log(np.geomspace([6, 1.5, 0.6], [6 * np.exp(0.8), 1.5 / np.e, 0.6], 24))
    covariance = replace(case_covariance(2, 24), curves=curves, log_mean_alpha=np.log(np.exp(curves[:, 0]).mean()))
    return draw_fields(covariance, 15, _FIELDS_AT_ONCE, np.random.default_rng([0, batch]))


def changing_counts(mean_count: float, seed: int) -> stmodels.SiteSeries:
    """The regions of `benchmarks.matern_study.counts`, with their fields drawn a batch at a time."""
    rng, log_risk = np.random.default_rng(seed), _log_risks(seed // _FIELDS_AT_ONCE)[seed % _FIELDS_AT_ONCE]
    size = rng.lognormal(0, 0.7, 225)
    counts = rng.poisson(mean_count * size / size.mean() * np.exp(log_risk - 0.18))
    return stmodels.SiteSeries.from_arrays(counts, grid_points(15), population=1e4 * size, is_count=True)


def _design(name: str, description: str, make: Callable[[int], Any], *, changes: bool) -> Design:
    measure = "Found" if changes else "False claims"

    def run(seed: int) -> dict[str, float]:
        steps = stmodels.Matern(data := make(seed)).steps
        settings = steps.resolve({"step": str(data.step), "transform": "log" if data.is_count else "none"})
        return {measure: finish(steps.change(settings)).found}

    return Design(f"matern-{name}", description, run, {measure: MOSTLY if changes else SELDOM})


DESIGNS = (
    *(
        _design(name, description, functools.partial(weekly_data, name), changes=name in CHANGING)
        for name, (description, _) in (CONSTANT | CHANGING).items()
    ),
    _design("epidemics", "counts whose total varies 20-fold by season", epidemic_counts, changes=False),
    *(
        _design(f"case-{case}", f"the paper's Case {case}", functools.partial(paper_case, case), changes=case < 4)
        for case in (1, 2, 3, 4)
    ),
    *(
        _design(
            f"counts-{mean}",
            f"changing α and ν, {mean} cases a cell",
            functools.partial(changing_counts, mean),
            changes=True,
        )
        for mean in (50, 10)
    ),
)

"""False alarms and power of the hot-spot list: ``python -m benchmarks.hotspots_study [--runs N] [--only TEXT]``.

Every data set goes through `Hotspots.fit` with the defaults, but for 199 replicates, and has replicates of its own.
"""

from __future__ import annotations

import argparse
import functools
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely
from scipy.stats import binom

import stmodels
from stmodels.data.events import Events
from stmodels.data.population import Population
from stmodels.data.site_series import SiteSeries
from stmodels.data.sites import Sites
from stmodels.hotspots.grading import SCAN_AND_MODEL
from stmodels.running.executors import executor_for

STEPS = 28
SEASON = 1 + 0.4 * np.cos(np.pi * np.arange(STEPS) / 2)
REPLICATES = 199

Draw = tuple[SiteSeries | Events, np.ndarray | None]


@functools.cache
def districts() -> tuple[Sites, np.ndarray]:
    """The 413 German districts and their populations."""
    data = stmodels.load_sample("meningococcal")
    return data.regions, data.population.records.groupby("site")["population"].sum().to_numpy()


def clumped(rng: np.random.Generator, means: np.ndarray, extra: float) -> np.ndarray:
    """Counts that arrive in clumps of 1 + Poisson(extra)."""
    clumps = rng.poisson(means / (1 + extra))
    return clumps + rng.poisson(extra * clumps)


def district_table(
    rng: np.random.Generator, cases: float, extra: float = 0, wrong: float = 0, risk: float = 1, steps: int = 0
) -> Draw:
    """A table, with `risk` planted for `steps` steps in a random district and its nine nearest."""
    sites, people = districts()
    means = np.outer(SEASON / SEASON.sum(), people / people.sum()) * cases * rng.lognormal(0, wrong, len(sites))
    planted = np.zeros(means.shape, bool)
    if steps:
        nearest = np.argsort(np.linalg.norm(sites.xy - rng.choice(sites.xy), axis=1))[:10]
        first = rng.integers(STEPS - steps + 1)
        planted[first : first + steps, nearest] = True
    counts = clumped(rng, means * np.where(planted, risk, 1), extra)
    data = SiteSeries.from_arrays(counts, sites.xy, shapes=sites.shapes, population=people, is_count=True)
    return data, planted if steps else None


def exact_locations(rng: np.random.Generator, extra: float = 0, baseline: str = "population") -> Draw:
    """About 1,000 cases in a square of 36 regions with unequal populations. A clump shares its place and its day."""
    corners = 10.0 * np.array(list(np.ndindex(6, 6)))
    regions, people = Sites.build(shapes=shapely.box(*corners.T, *(corners + 10).T)), rng.lognormal(10, 1, 36)

    def scatter(count: int) -> np.ndarray:
        return corners[rng.choice(36, count, p=people / people.sum())] + 10 * rng.random((count, 2))

    def steps(count: int) -> np.ndarray:
        return rng.choice(STEPS, count, p=SEASON / SEASON.sum())

    clumps = rng.poisson(1000 / (1 + extra))
    each = np.repeat(np.arange(clumps), 1 + rng.poisson(extra, clumps))
    details: dict[str, Any] = {
        "population": {"regions": regions, "population": Population.constant(people)},
        "controls": {"controls": scatter(3000), "control_times": steps(3000).astype(float)},
        "none": {},
    }[baseline]
    window = shapely.box(0, 0, 60, 60)
    return Events.from_arrays(scatter(clumps)[each], steps(clumps)[each], window=window, **details), None


def grid_table(rng: np.random.Generator, clump_size: float = 1, suppress: bool = False, gamma: float = 0) -> Draw:
    """100 regions × 26 weeks; perhaps negative binomial (variance 1 + gamma times the mean), or with gaps."""
    seed, cases = int(rng.integers(2**31)), 8000 if suppress else 2000
    data, truth = stmodels.simulate_hotspots(side=10, cases=cases, relative_risk=1, clump_size=clump_size, seed=seed)
    rows = data.rows
    if gamma:
        rows = rows.assign(value=rng.poisson(rng.gamma(truth["expected"].values.ravel() / gamma, gamma)).astype(float))
    if suppress:
        rows = rows.assign(value=rows["value"].where(rows["value"] >= 5), suppressed=rows["value"] < 5)
    return replace(data, rows=rows), None


@dataclass(frozen=True)
class Design:
    """`power` is the reference share of runs that find the planted cluster; `share` scales the number of runs."""

    name: str
    draw: Callable[[np.random.Generator], Draw]
    settings: dict[str, Any] = field(default_factory=dict)
    share: float = 1.0
    power: float | None = None
    holds: bool = True


def _with(function: Callable[..., Draw], **arguments: Any) -> Callable[[np.random.Generator], Draw]:
    return functools.partial(function, **arguments)


_CELLS = {"cell_size": 5}
DESIGNS = (
    Design("Table, Poisson, 636 cases", _with(district_table, cases=636)),
    Design("Table, clumped, 100 regions", _with(grid_table, clump_size=1.5)),
    Design("Exact locations, Poisson", exact_locations, _CELLS),
    Design("Exact locations, clumped", _with(exact_locations, extra=0.5), _CELLS),
    Design("Table, clumped, 636 cases", _with(district_table, cases=636, extra=0.5), share=0.2),
    Design("Table, Poisson, 6,360 cases", _with(district_table, cases=6360), share=0.2),
    Design(
        "Risk 3, all 28 steps, 636 cases", _with(district_table, cases=636, risk=3, steps=28), share=0.2, power=0.71
    ),
    Design("Risk 5, 7 steps, 636 cases", _with(district_table, cases=636, risk=5, steps=7), share=0.2, power=0.63),
    Design("Risk 3, 7 steps, 6,360 cases", _with(district_table, cases=6360, risk=3, steps=7), share=0.2, power=0.99),
    Design("Risk 5, 1 step, 6,360 cases", _with(district_table, cases=6360, risk=5, steps=1), share=0.2, power=0.83),
    Design("Permutation scan, Poisson", _with(exact_locations, baseline="none"), _CELLS, 0.2),
    Design("Permutation scan, clumped", _with(exact_locations, baseline="none", extra=0.5), _CELLS, 0.2),
    Design("Bernoulli scan, Poisson", _with(exact_locations, baseline="controls"), _CELLS, 0.2),
    Design("Bernoulli scan, clumped", _with(exact_locations, baseline="controls", extra=0.5), _CELLS, 0.2),
    Design("As of the last week, Poisson", grid_table, {"as_of": "2024-06-24"}, 0.2),
    Design("Counts under 5 suppressed", _with(grid_table, suppress=True), share=0.2),
    Design("Slight clumps (variance 1.1 × mean)", _with(grid_table, clump_size=1.05), share=0.2),
    Design("Negative binomial (variance 3 × mean)", _with(grid_table, gamma=2), share=0.2),
    Design(
        "Populations wrong by 10%, 6,360 cases", _with(district_table, cases=6360, wrong=0.1), share=0.2, holds=False
    ),
)


def run(design: Design, number: int) -> tuple[bool, bool]:
    """Whether anything is listed (on the planted cluster, if there is one), and whether in the top grade."""
    data, planted = design.draw(np.random.default_rng([zlib.crc32(design.name.encode()), number]))
    result = stmodels.Hotspots(data).fit(replicates=REPLICATES, seed=number, **design.settings)
    ranks = np.unique(result["rank"].values if planted is None else result["rank"].values[planted])
    grades = result["grade"].values[ranks[ranks > 0] - 1]
    return grades.size > 0, SCAN_AND_MODEL in grades


def row(design: Design, runs: int, scheduler: str | None) -> str:
    listed, top = np.sum(list(executor_for(scheduler).map(functools.partial(run, design), range(runs))), axis=0)
    if design.power is not None:
        target, met = f"at least {design.power - 0.15:.0%}", listed / runs >= design.power - 0.15
    else:
        most = int(binom.ppf(0.9995, runs, 0.05))  # 74 of 1,000
        target, met = f"at most {most}", listed <= most
    verdict = (
        "| none: the null is false | |" if not design.holds else f"| {target} | {'met' if met else '**missed**'} |"
    )
    return f"| {design.name} | {runs:,} | {listed} ({listed / runs:.1%}) | {top / runs:.1%} {verdict}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="data sets for each main design")
    parser.add_argument("--only", default="", help="run the designs whose name holds this text")
    parser.add_argument("--scheduler", help="address of a Dask scheduler")
    arguments = parser.parse_args()
    print("| Data | Runs | Listed | Top grade | Target | |\n| --- | --- | --- | --- | --- | --- |")
    for design in DESIGNS:
        if arguments.only.lower() in design.name.lower():
            print(row(design, max(round(arguments.runs * design.share), 1), arguments.scheduler), flush=True)


if __name__ == "__main__":
    main()

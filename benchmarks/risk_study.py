"""The risk map, statuses, classes and interaction: ``python -m benchmarks.risk_study [PART ...] [--runs N]``.

The parts are deviance, exceedance, status, nuisances, places and interaction.
"""

from __future__ import annotations

import argparse
import functools
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import shapely
from scipy.special import xlogy

import stmodels
from benchmarks.hotspots_study import SEASON, STEPS, clumped, districts
from stmodels.hotspots.expected import share_out
from stmodels.running.blas import ONE_BLAS_THREAD
from stmodels.running.work import finish
from tests.conftest import REFERENCE_DATA

TRAINING_SHARE, SPLITS = 0.7, 5
# Its deviance on one split, and that of no variation on the same.
PROTOTYPE = {
    "Florida, weekly": (11_096, 51_789),
    "Influenza, four-weekly": (4_398, 9_995),
    "Meningococcal, quarterly": (1_454, 1_618),
}
GRID = np.indices((10, 10)).reshape(2, -1).T * 10.0


def row(*cells: Any) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def generators(name: str, runs: int) -> Iterator[np.random.Generator]:
    return (np.random.default_rng([zlib.crc32(name.encode()), run]) for run in range(runs))


def series(counts: np.ndarray, xy: np.ndarray, people: np.ndarray, **details: Any) -> stmodels.Hotspots:
    return stmodels.Hotspots(stmodels.SiteSeries.from_arrays(counts, xy, population=people, is_count=True, **details))


def risk_map(model: stmodels.Hotspots, **settings: Any) -> Any:
    """The map of a finished fit, without the scan's replicates, on which it does not depend."""
    return model.steps.analysis.model(model.steps.resolve(settings)).risk


def nearest(rng: np.random.Generator, xy: np.ndarray, count: int) -> np.ndarray:
    return np.argsort(np.linalg.norm(xy - rng.choice(xy), axis=1))[:count]


def deviance(_runs: int) -> Iterator[str]:
    """Give each case to a training set, fit, and score the others.

    Deviances vary from split to split, so the comparison is of the share that is left of that of no variation.
    """
    yield "| Data | No variation | Li and Guan | Lasting plus local | Share left | Prototype's | Ratio |"
    sets = {"Influenza, four-weekly": (stmodels.load_sample("flu_bybw"), "4 weeks")}
    sets["Meningococcal, quarterly"] = (stmodels.load_sample("meningococcal"), "quarter")
    if (folder := REFERENCE_DATA / "test-only" / "florida_ili").is_dir():
        florida = stmodels.read(folder / "ili.csv", regions=folder / "counties.geojson", value="cases", counts=True)
        sets["Florida, weekly"] = (florida, "week")
    for name, (data, step) in sets.items():
        steps = stmodels.Hotspots(data).steps
        table, scores = steps.table(steps.resolve({"step": step})), []
        people, counts = table.exposure().max(axis=0), table.zero_filled.astype(int)
        for rng in generators(name, SPLITS):
            training = rng.binomial(counts, TRAINING_SHARE)
            model, held = series(training, table.sites.xy, people, shapes=table.sites.shapes), counts - training
            maps = [risk_map(model, step="step", risk_model=kind).mean() for kind in ("components", "local")]
            means = [share_out(held, np.ones(held.shape) * risk * people, by_step=True) + 1e-300 for risk in (1, *maps)]
            scores.append([2 * xlogy(held, held / mean).sum() for mean in means])
        flat, components, local = np.mean(scores, axis=0)
        ours, theirs = local / flat, np.divide(*PROTOTYPE[name])
        yield row(
            name, *(f"{score:,.0f}" for score in (flat, components, local)), *np.round([ours, theirs, ours / theirs], 3)
        )


def _outbreak(rng: np.random.Generator, xy: np.ndarray, risk: float, sites: int, steps: int, thin: bool = False) -> Any:
    truth, first = np.ones((STEPS, len(xy))), rng.integers(STEPS - steps + 1)
    places = rng.choice(nearest(rng, xy, 2 * sites), sites, replace=False) if thin else nearest(rng, xy, sites)
    truth[first : first + steps, places] = risk
    return truth


def _varying(rng: np.random.Generator, xy: np.ndarray) -> np.ndarray:
    course = rng.normal(0, 0.3, (STEPS, len(xy)))
    for step in range(1, STEPS):
        course[step] = 0.8 * course[step - 1] + 0.6 * course[step]
    smooth = np.cos(xy @ rng.normal(0, 1 / 80, (2, 20)) + rng.uniform(0, 7, 20)).sum(axis=1) / np.sqrt(10)
    return np.exp(course + 0.3 * smooth + rng.normal(0, 0.2, len(xy)))


def exceedance(runs: int) -> Iterator[str]:
    """Of the cells given 80% or more of a risk above 1.5, how many have one."""
    yield "| Truth | Runs | Cells given 80% | Stated | Truly raised | Share of raised cells found |"
    sites, people = districts()
    outbreak = functools.partial(functools.partial, _outbreak)
    designs: dict[str, tuple[Callable[..., np.ndarray], float, float]] = {
        "Risk 10 in 4 districts for 14 steps, 636 cases": (outbreak(risk=10, sites=4, steps=14), 636, 0),
        "Risk 4 in 4 districts for 7 steps, 6,360 cases": (outbreak(risk=4, sites=4, steps=7), 6360, 0),
        "Risk 5 in 10 districts for 1 step, 6,360 cases": (outbreak(risk=5, sites=10, steps=1), 6360, 0),
        "Risk 3 in 4 districts for 5 steps, 63,600 cases": (outbreak(risk=3, sites=4, steps=5), 63_600, 0),
        "Risk 4 in 6 of 12 neighbours for 7 steps, 6,360 cases": (
            outbreak(risk=4, sites=6, steps=7, thin=True),
            6360,
            0,
        ),
        "Risk 6 in 4 districts for 7 steps, 6,360 cases in clumps": (outbreak(risk=6, sites=4, steps=7), 6360, 1),
        "Risk 3 in 10 districts throughout, 636 cases": (outbreak(risk=3, sites=10, steps=STEPS), 636, 0),
        "Risk varies everywhere, 20,000 cases": (_varying, 20_000, 0),
    }
    for name, (draw, cases, extra) in designs.items():
        totals = np.zeros(4)
        for rng in generators(name, runs):
            means, truth = np.outer(SEASON / SEASON.sum(), people / people.sum()) * cases, draw(rng, sites.xy)
            chance = risk_map(series(clumped(rng, means * truth, extra), sites.xy, people, shapes=sites.shapes))
            chance = chance.beyond(1.5)
            raised = truth / (truth @ people / people.sum())[:, None] > 1.5
            totals += [(sure := chance >= 0.8).sum(), chance[sure].sum(), raised[sure].sum(), raised.sum()]
        sure, stated, right, raised = totals
        yield f"| {name} | {runs} | {sure:,.0f} | {stated / sure:.0%} | {right / sure:.0%} | {right / raised:.0%} |"


def status(runs: int) -> Iterator[str]:
    """The status of the strongest listed cluster on five raised regions among 100, over 26 steps."""
    yield "| Truth | Runs | Listed | Lasting | Ended | New or ongoing | Fading or unclear |"
    designs = {
        "Risk 2 throughout, 2,000 cases": (2, 0, 26, 2000),
        "Risk 1.5 throughout, 2,000 cases": (1.5, 0, 26, 2000),
        "Risk 2 throughout, 50,000 cases": (2, 0, 26, 50_000),
        "Risk 3 in steps 9–15, 2,000 cases": (3, 8, 15, 2000),
        "Risk 2 in steps 1–18, 5,000 cases": (2, 0, 18, 5000),
        "Risk 3 in steps 18–23, 2,000 cases": (3, 17, 23, 2000),
        "Risk 3 from step 20 on, 2,000 cases": (3, 19, 26, 2000),
    }
    for name, (risk, start, stop, cases) in designs.items():
        seen: Counter[str] = Counter()
        for rng in generators(name, runs):
            people, truth = rng.lognormal(10, 0.7, 100), np.ones((26, 100))
            truth[start:stop, nearest(rng, GRID, 5)] = risk
            result = series(rng.poisson(truth * people * cases / people.sum() / 26), GRID, people).fit(replicates=49)
            if (ranks := result["rank"].values[truth > 1]).any():
                seen[str(result["status"].values[ranks[ranks > 0].min() - 1])] += 1
        groups = (["lasting"], ["ended"], ["new", "ongoing"], ["fading", "unclear"])
        yield row(name, runs, seen.total(), *(sum(seen[status] for status in group) for group in groups))


def nuisances(runs: int) -> Iterator[str]:
    yield "| No hot spot, but | Runs | Listed | Listed with no warning |"
    listed = Counter[str]()
    for rng in generators("weekend", runs):
        people = rng.lognormal(10, 0.7, 100)
        counts = rng.poisson(np.ones((87, 1)) * people * 30_000 / people.sum() / 85)
        late = rng.permutation(100) < 33
        for saturday in range(0, 85, 7):
            counts[saturday + 2, late] += counts[saturday : saturday + 2, late].sum(axis=0)
            counts[saturday : saturday + 2, late] = 0
        model = series(counts[2:], GRID, people, times=np.datetime64("2024-01-01") + np.arange(85))
        for label, weekday in (("", None), (", not allowed for", False)):
            alarm = model.fit(as_of="2024-03-25", weekday=weekday, replicates=49)["listed"].any()
            listed[f"A third of the regions report the weekend on Monday{label}"] += bool(alarm)
    yield from (f"| {name} | {runs} | {count} | |" for name, count in listed.items())
    found = silent = 0
    for rng in generators("growth", runs):
        people, years = rng.lognormal(10, 0.7, 100), np.arange(10)
        means = people * np.exp(np.outer(years, rng.normal(0, 0.02, 100)))
        dates = (np.datetime64("2010") + years).astype("datetime64[D]")
        result = series(rng.poisson(means * 30_000 / means.sum()), GRID, people, times=dates).fit(replicates=49)
        found += bool(result["listed"].any())
        silent += bool(result["listed"].any()) and not any("Uneven growth" in text for text in result.attrs["warnings"])
    yield f"| Uneven growth (SD 2% a year) for ten years, with one population figure | {runs} | {found} | {silent} |"


def places(runs: int) -> Iterator[str]:
    yield "| Truth | Runs | False discovery rate | Planted places given their class | Smoothed intervals that cover |"
    for name, planted, extra in (
        ("Equal risk", 0, 0),
        ("Equal risk, in clumps", 0, 1),
        ("Five each high, rising and low", 5, 0),
    ):
        false, right, covered = [], [], []
        for rng in generators(name, runs):
            people, truth, classes = (
                rng.lognormal(10, 0.7, 100),
                np.ones((20, 100)),
                np.full(100, "no evidence", object),
            )
            high, rising, low = rng.permutation(100)[: 3 * planted].reshape(3, -1)
            truth[:, high], truth[:, rising], truth[:, low] = 1.5, np.geomspace(0.6, 1.5, 20)[:, None], 0.55
            classes[high], classes[rising], classes[low] = "lastingly high", "rising", "lastingly low"
            model = series(clumped(rng, truth * people * 1000 / people.sum(), extra), GRID, people)
            frame = model.steps.follow_up.places(model.steps.resolve({}))
            given, ratio = frame["class"].to_numpy(), (truth / (truth @ people / people.sum())[:, None]).mean(axis=0)
            false.append(np.mean((given != classes)[given != "no evidence"]) if (given != "no evidence").any() else 0)
            right += (given == classes)[classes != "no evidence"].tolist()
            covered += ((frame["smoothed_lower"] <= ratio) & (ratio <= frame["smoothed_upper"])).tolist()
        yield row(
            name, runs, f"{np.mean(false):.1%}", f"{np.mean(right):.0%}" if right else "", f"{np.mean(covered):.0%}"
        )


def interaction(runs: int) -> Iterator[str]:
    yield "| 400 events about a town, with a season | Runs | Knox's p ≤ 0.05 | K-function's p ≤ 0.05 |"
    for name, offspring in (("Independent", 0), ("A fifth follow another, about 1 km and 3 days away", 80)):
        p_values = []
        for rng in generators(name, runs):
            points = np.column_stack([rng.normal(0, 15, (400, 2)), rng.beta(2, 2, 400) * 365])
            points[:offspring] = points[offspring : 2 * offspring] + rng.normal(0, (1, 1, 3), (offspring, 3))
            steps = stmodels.Hotspots(
                stmodels.Events.from_arrays(points[:, :2], points[:, 2].round(), window=shapely.box(-99, -99, 99, 99))
            ).steps
            tested = finish(steps.follow_up.interaction(steps.resolve({"replicates": 99, "cell_size": 20})))
            p_values.append([tested["knox_p_value"].item(), tested["interaction_p_value"].item()])
        knox, overall = (np.array(p_values) <= 0.05).sum(axis=0)
        yield f"| {name} | {runs} | {knox} | {overall} |"


PARTS = {part.__name__: part for part in (deviance, exceedance, status, nuisances, places, interaction)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="by default all")
    parser.add_argument("--runs", type=int, default=40, help="data sets for each design")
    arguments = parser.parse_args()
    with ONE_BLAS_THREAD:
        for name in arguments.parts or PARTS:
            for index, line in enumerate(PARTS[name](arguments.runs)):
                print(line + f"\n|{' --- |' * (line.count('|') - 1)}" * (index == 0), flush=True)
            print()


if __name__ == "__main__":
    main()

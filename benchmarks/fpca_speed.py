"""What the Components sliders cost on a million events and on 3,000 regions, beside small data."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.measuring import Ratio, print_ratios, run_watched, seconds
from stmodels import Events, Fpca, SiteSeries, simulate_fpca


def events(count: int) -> Events:
    """The paper's design, thinned at random to exactly `count` events."""
    data = simulate_fpca(intercept=np.log(count / 1_000) + 3.2)[0]
    kept = np.random.default_rng(0).choice(len(data), count, replace=False)
    return replace(data, xy=data.xy[kept], times=data.times[kept])


def regions(count: int = 3_000, weeks: int = 1_000) -> SiteSeries:
    rng = np.random.default_rng(0)
    xy, population = rng.random((count, 2)) * [4_000, 2_500], rng.lognormal(10, 1.2, count)
    swing = np.cos(2 * np.pi * np.arange(weeks) / weeks)[:, None]
    risk = np.exp(0.6 * np.sin(xy[:, 0] / 200) + 0.6 * swing * np.sin(xy[:, 1] / 150))
    return SiteSeries.from_arrays(rng.poisson(2e-5 * population * risk), xy, population=population, is_count=True)


def slider(model: Fpca, name: str, values: Sequence[Any]) -> float:
    """The median time to the first picture, at values that the model has not seen."""
    unseen = iter(values)
    return seconds(lambda: next(model.stages(components=2, **{name: next(unseen)})), repeats=len(values) - 1)


def sliders(model: Fpca) -> dict[str, float]:
    settings = model.steps.resolve({})
    positions: dict[str, Sequence[Any]] = {
        "mean_splines": [k for k in range(5, 13) if k != settings.mean_splines],
        "covariance_splines": [4, 5, 6, 8, 9, 10],
    }
    if settings.delta:
        positions["delta"] = (settings.delta * np.geomspace(0.7, 4, 7)).tolist()
    return {name: slider(model, name, values) for name, values in positions.items()}


def once(work: Callable[[], object]) -> float:
    return seconds(work, repeats=1, warm_up=False)


def peak_megabytes(data: str) -> float:
    """The most memory that a fresh process holds while it makes these data and fits them."""
    return run_watched("-c", f"from benchmarks.fpca_speed import *; Fpca({data}).fit()")[1]


def measure() -> list[Ratio]:
    few, many, table = Fpca(events(1_600)), Fpca(events(1_000_000)), Fpca(regions())
    few.fit()
    ratios = [
        Ratio("Components, 1,000,000 events: first picture", once(lambda: next(many.stages()))),
        Ratio("Components, 1,000,000 events: from there to the finished result", once(many.fit)),
    ]
    small = sliders(few)
    for name, cost in sliders(many).items():
        ratios.append(
            Ratio(f"Components, 1,000,000 events: {name} slider", cost, "1,600 events", small[name], within=2)
        )
    memory = peak_megabytes("events(1_000_000)")
    ratios.append(Ratio("Components, 1,000,000 events: memory", memory, "budget", 2_048, within=1, unit="MB"))

    task = "Components, 3,000 regions × 1,000 weeks"
    ratios.append(Ratio(f"{task}: first picture", once(lambda: next(table.stages()))))
    stages = table.stages(covariance_splines=11)
    next(stages)
    ratios.append(Ratio(f"{task}: from the coarse map to the fine one", once(lambda: next(stages))))
    ratios.append(Ratio(f"{task}: from there to the finished result", once(lambda: list(stages))))
    ratios += [Ratio(f"{task}: {name} slider", cost) for name, cost in sliders(table).items()]
    return [*ratios, Ratio(f"{task}: memory", peak_megabytes("regions()"), "budget", 4_096, within=1, unit="MB")]


if __name__ == "__main__":
    print_ratios(measure())

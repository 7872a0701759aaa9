"""False alarms, detection and nowcasts of Monitor in simulation.

``python -m benchmarks.monitor_study [quiet|charts|outbreaks|nowcast] [DESIGN]...`` takes about ten minutes in all.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from stmodels import Monitor, SiteSeries
from stmodels.data.tabulation import tabulate
from stmodels.hotspots.budget import LONGEST_PROSPECTIVE_RUN
from stmodels.monitor.farrington import farrington
from stmodels.monitor.simulate import simulate_monitor
from stmodels.monitor.tails import normal_scores
from stmodels.monitor.zones import SIZES
from tests.monitor import designs

Array = NDArray[np.float64]

QUIET_RUNS, OUTBREAK_RUNS = 40, 100
OUTBREAKS = {
    "threefold": {"outbreak": 3, "mean_count": 3},
    "twofold": {"outbreak": 2, "mean_count": 60},
    "sixfold": {"outbreak": 6, "mean_count": 0.3},
    "large threefold": {"outbreak": 3, "mean_count": 3, "largest_share": 0.8},
    "large twofold": {"outbreak": 2, "mean_count": 60, "largest_share": 0.8},
    "readings": {"outbreak": 2, "mean_count": None},
}
_FIRST_OUTBREAK_SEED, _COUNTED_WEEKS = 10_000, 100


def quiet(names: Sequence[str], chart: str = "default") -> None:
    print(f"| Design ({chart}) | Alarms a year, years 4-6 | Years 1-3 |\n| --- | --- | --- |")
    for name in names or designs.QUIET:
        alarms = [designs.alarms_by_half(designs.quiet_result(name, seed, chart=chart)) for seed in range(QUIET_RUNS)]
        early, late = np.mean(alarms, axis=0) / 3
        print(f"| {name} | {late:.2f} | {early:.2f} |", flush=True)


def charts(names: Sequence[str]) -> None:
    for chart in ("cusum", "ewma"):
        quiet(names or ("drift", "readings"), chart)


def by_farrington(data: SiteSeries, weeks: int) -> tuple[Array, NDArray[np.bool_]]:
    """The last weeks' scores of each place's own chart, and the places that each score is of."""
    table = tabulate(data)
    mean, dispersion, _ = farrington(table.values[:, None], table.axis, 52)
    scores = normal_scores(table.values.flatten(), mean.ravel() + 1e-9, (mean * dispersion).ravel())
    return np.nan_to_num(scores.reshape(mean.shape)[-weeks:]), np.eye(mean.shape[1], dtype=bool)


def by_permutation(
    data: SiteSeries,
    weeks: int,
    sizes: Sequence[int] = range(1, 17),
    longest: int = LONGEST_PROSPECTIVE_RUN,
    history: int = 0,
) -> tuple[Array, NDArray[np.bool_]]:
    """The same for the prospective space-time permutation statistic.

    By default it searches as Hot spots does: circles of up to a quarter of the map, against the whole record.
    """
    ranks = cdist(data.sites.xy, data.sites.xy).argsort(axis=1, kind="stable").argsort(axis=1)
    zones = np.vstack([ranks < size for size in sizes])
    values = data.dense.values
    running = np.column_stack([values @ zones.T, values.sum(axis=1)]).cumsum(axis=0)
    now, best = np.arange(len(values) - weeks, len(values)), 0.0
    record = running[now] - (running[now - history] if history else 0)
    for window in range(1, longest + 1):
        recent, total = running[now] - running[now - window], record[:, -1:]
        cases, expected = recent[:, :-1], record[:, :-1] * recent[:, -1:] / total + 1e-9
        ratio = xlogy(cases, cases / expected) + xlogy(total - cases, (total - cases) / (total - expected))
        best = np.maximum(best, ratio * (cases > expected))
    return np.asarray(best), zones


def limit_for(scores: Sequence[Array], alarms: float) -> float:
    """The lowest limit from which on these quiet runs give no more than so many runs of alarms."""
    highest = np.array([run.max(axis=1) for run in scores])
    for limit in np.sort(highest, axis=None)[::-1]:
        if (np.diff(highest >= limit, axis=1, prepend=False) & (highest >= limit)).sum() > alarms:
            break
    return float(limit)


def outbreaks(names: Sequence[str]) -> None:
    print("| Outbreak | Chart | False alarms a year | Found by week 1, 2, 3, 4 (%) |\n| --- | --- | --- | --- |")
    for name in names or OUTBREAKS:
        choices: dict = OUTBREAKS[name]
        calm = [simulate_monitor(seed=seed, **choices | {"outbreak": 1}) for seed in range(QUIET_RUNS)]
        # The records end at every season.
        planted = [
            simulate_monitor(seed=_FIRST_OUTBREAK_SEED + run, years=5 + run / OUTBREAK_RUNS, **choices)
            for run in range(OUTBREAK_RUNS)
        ]
        rate = np.mean([designs.alarms_by_half(Monitor(data).fit())[1] for data in calm]) / 3
        found = {"Monitor": [designs.found_by_step(data) for data in planted]}
        rivals: dict[str, Callable] = {"Farrington by place": by_farrington, "Permutation scan": by_permutation}
        rivals["The scan on Monitor's zones"] = partial(by_permutation, sizes=SIZES, longest=4, history=52)
        for rival, scored in rivals.items() if choices["mean_count"] and "largest_share" not in choices else ():
            limit = limit_for(
                [scored(data, _COUNTED_WEEKS)[0] for data in calm], rate * QUIET_RUNS * _COUNTED_WEEKS / 52.18
            )
            found[rival] = []
            for data in planted:
                scores, zones = scored(data, 4)
                hit = scores[-4:, zones[:, designs.struck(data)].any(axis=1)].max(axis=1) > limit
                found[rival].append(np.maximum.accumulate(hit))
        for chart, runs in found.items():
            shares = ", ".join(f"{100 * share:.0f}" for share in np.mean(runs, axis=0))
            print(f"| {name} | {chart} | {rate:.2f} | {shares} |", flush=True)


def nowcast(_names: Sequence[str]) -> None:
    print("| Cases a week | Steps old | Nowcast / final | In the 95% interval |\n| --- | --- | --- | --- |")
    for mean_count in (0.3, 10):
        rows = []
        for seed in range(10):
            data = simulate_monitor(seed=seed, years=3, side=4, mean_count=mean_count)
            model, final = Monitor(designs.reported_late(data, seed)), data.dense.values.sum(axis=1)
            for step in range(30, len(final), 5):
                result = model.fit(as_of=str(data.dense["time"].values[step])[:10])
                estimates = [result[f"nowcast{end}"].values[-3:] for end in ("", "_lower", "_upper")]
                rows.append([*estimates, final[step - 2 : step + 1]])
        mean, lower, upper, true = np.moveaxis(np.array(rows), 1, 0)
        for age in range(3):
            inside = ((lower <= true) & (true <= upper))[:, 2 - age].mean()
            ratio = mean[:, 2 - age].sum() / true[:, 2 - age].sum()
            print(f"| {16 * mean_count:.0f} | {age} | {ratio:.2f} | {inside:.0%} |")


if __name__ == "__main__":
    parts: dict[str, Callable] = {"quiet": quiet, "charts": charts, "outbreaks": outbreaks, "nowcast": nowcast}
    for part in sys.argv[1:2] or parts:
        parts[part](sys.argv[2:])

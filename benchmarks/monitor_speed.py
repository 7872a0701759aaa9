"""Replays beside R's `farringtonFlexible`, and the largest table. Times are CPU seconds on both sides."""

from __future__ import annotations

import json
import statistics
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np

import stmodels
from benchmarks.measuring import Ratio, print_ratios, r_seconds, run_watched
from stmodels.samples import SAMPLE_FOLDER

REGIONS, WEEKS = 3_000, 1_000

_FARRINGTON = """
suppressMessages(library(surveillance))
cases <- read.csv("{path}"); counts <- unclass(xtabs(cases ~ week + state, cases))
states <- sts(counts, epoch = as.numeric(as.Date(rownames(counts))), epochAsDate = TRUE, frequency = 52)
control <- list(range = which(rownames(counts) >= "2010"), b = 4, w = 3, noPeriods = 10, pastWeeksNotIncluded = 26,
                weightsThreshold = 2.58, pThresholdTrend = 1, thresholdMethod = "nbPlugin", alpha = 0.01,
                glmWarnings = FALSE)
used <- system.time(suppressWarnings(farringtonFlexible(states, control)))
cat(used[["user.self"]] + used[["sys.self"]])
"""


def cpu_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median, after one untimed call that loads the kernels."""
    times = []
    for _ in range(repeats + 1):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return statistics.median(times[1:])


def largest() -> dict[str, float]:
    random = np.random.default_rng(0)
    stmodels.Monitor(stmodels.load_sample("salmonella_newport")).fit()
    people = np.round(50_000 * random.lognormal(0, 0.8, REGIONS))
    season = np.exp(0.7 * np.cos(2 * np.pi * np.arange(WEEKS) / 52.18))[:, None]
    weeks = np.datetime64("2005-01-03") + np.arange(WEEKS) * np.timedelta64(7, "D")
    counts, xy = random.poisson(4e-5 * people * season), random.random((REGIONS, 2)) * 2_000
    model = stmodels.Monitor(stmodels.SiteSeries.from_arrays(counts, xy, times=weeks, population=people, is_count=True))
    started = time.process_time()
    stages = [time.process_time() - started for _ in model.stages()]
    dates = iter(np.datetime_as_string(weeks[-10:]))
    return {"first": stages[0], "all": stages[-1], "date": cpu_seconds(lambda: model.fit(as_of=next(dates)))}


def measure() -> Iterator[Ratio]:
    data = stmodels.load_sample("salmonella_newport")
    path = (SAMPLE_FOLDER / "salmonella_newport" / "cases.csv").as_posix()
    in_r = r_seconds(_FARRINGTON.format(path=path), "surveillance")
    charts: dict[str, dict] = {"default chart": {}, "Farrington": {"chart": "farrington", "each_place": True}}
    for name, settings in charts.items():
        ours = cpu_seconds(lambda settings=settings: stmodels.Monitor(data).fit(**settings))  # type: ignore[misc]
        yield Ratio(f"Newport, 16 states, all weeks: {name}", ours, "farringtonFlexible from 2010", in_r, faster_by=100)

    printed, megabytes = run_watched("-m", "benchmarks.monitor_speed", "largest")
    times, size = json.loads(printed), f"{REGIONS:,} regions × {WEEKS:,} weeks"
    yield Ratio(f"{size}: first look at the latest step", times["first"])
    yield Ratio(f"{size}: whole replay", times["all"], "budget", 20, within=1)
    yield Ratio(f"{size}: memory", megabytes, "budget", 2_000, within=1, unit="MB")
    yield Ratio(f"{size}: another date", times["date"])


if __name__ == "__main__":
    print(json.dumps(largest())) if sys.argv[1:] == ["largest"] else print_ratios(measure())

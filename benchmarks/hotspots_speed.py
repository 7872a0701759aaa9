"""The scan beside a plain compiled one, the kernel surface beside sparr, and the largest tables."""

from __future__ import annotations

import json
import math
import sys
import tempfile
import time
from collections import deque
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numba import njit

import stmodels
from benchmarks.measuring import Ratio, print_ratios, r_seconds, run_watched, seconds
from stmodels.hotspots.scan import Scan, replicate_batch
from stmodels.running.threads import Threads
from tests.conftest import REFERENCE_DATA

REPLICATES = 999
PLAIN_REPLICATES = 16

_SPARR = """
suppressMessages({{library(sparr); library(spatstat.geom)}})
rim <- read.csv("{folder}/window.csv"); window <- owin(poly = list(x = rim$x, y = rim$y))
cases <- read.csv("{folder}/cases.csv"); controls <- read.csv("{folder}/controls.csv")
cases <- ppp(cases$x, cases$y, window = window, marks = cases$day)
controls <- ppp(controls$x, controls$y, window = window)
started <- proc.time()
f <- spattemp.density(cases, h = 3, lambda = 9, tlim = c(20, 220), sres = 128, verbose = FALSE)
g <- bivariate.density(controls, h0 = 3, resolution = 128, verbose = FALSE)
risk <- spattemp.risk(f, g, verbose = FALSE)
cat((proc.time() - started)[["elapsed"]])
"""


@njit(cache=True)
def plain_scan(counts, expected, offsets, members, closes, longest):
    """The largest ratio of one table, with running totals but a logarithm for every cylinder."""
    steps, cases, best = counts.shape[1], counts.sum(), 0.0
    for centre in range(len(counts)):
        observed, mean = np.zeros(steps), np.zeros(steps)
        for k in range(offsets[centre], offsets[centre + 1]):
            for step in range(steps):
                observed[step] += counts[members[k], step]
                mean[step] += expected[members[k], step]
            for start in range(steps if closes[k] else 0):
                o = e = 0.0
                for step in range(start, min(start + longest, steps)):
                    o, e = o + observed[step], e + mean[step]
                    ratio = o * math.log(max(o, 0.5) / e) + (cases - o) * math.log((cases - o) / (cases - e))
                    if o > e and o >= 2 and ratio > best:
                        best = ratio
    return best


def _replicates(scan: Scan, threads: Threads) -> list[np.ndarray]:
    return list(threads.map(lambda batch: replicate_batch(scan, 0, batch), enumerate(scan.batch_sizes(REPLICATES))))


def _scan_ratios() -> list[Ratio]:
    data = stmodels.load_sample("meningococcal")
    model = stmodels.Hotspots(data)
    scan = model.steps.analysis.search(model.steps.resolve({"step": "quarter", "whole_period": False})).scan
    rng, zones = np.random.default_rng(0), scan.zones
    tables = [scan.null.draw(rng, 0) for _ in range(PLAIN_REPLICATES)]

    def plain() -> list[float]:
        return [plain_scan(t, scan.expected, zones.offsets, zones.members, zones.closes, scan.longest) for t in tables]

    np.testing.assert_allclose(scan.largest_ratios(np.stack(tables, axis=-1).astype(np.float32)), plain())
    slow = seconds(plain, 1, warm_up=False) * REPLICATES / PLAIN_REPLICATES
    task = "999 replicates, 413 districts × 28 quarters"
    one = seconds(lambda: _replicates(scan, Threads(1)), 3, warm_up=False)
    whole = seconds(lambda: stmodels.Hotspots(data).fit(step="quarter"), 2)
    mapping = seconds(lambda: (steps := stmodels.Hotspots(data).steps).analysis.model(steps.resolve({})), 3)
    return [
        Ratio("The risk map, 413 districts × 28 quarters", mapping, "budget", 1.0, within=1),
        Ratio(f"{task}, one thread", one, f"plain compiled scan (from {PLAIN_REPLICATES} replicates)", slow, 20),
        Ratio("The same with the risk model and its test: a whole fit", whole),
    ]


def _farms() -> tuple[str, np.ndarray, np.ndarray, np.ndarray, shapely.Polygon]:
    """The foot-and-mouth farms if STMODELS_TEST_DATA has them (they may not be shipped); else as many made up."""
    folder = REFERENCE_DATA / "test-only" / "foot_and_mouth"
    if folder.is_dir():
        cases, controls = pd.read_csv(folder / "cases.csv"), pd.read_csv(folder / "controls.csv")
        window = gpd.read_file(folder / "window.geojson").to_crs(27700).union_all()
        window = shapely.transform(window, lambda xy: xy / 1000).buffer(0.05, quad_segs=1)
        return "foot-and-mouth", cases[["x", "y"]].values, cases["day"].values, controls[["x", "y"]].values, window
    rng = np.random.default_rng(0)
    days = np.r_[20, 220, rng.integers(20, 221, 408)]
    return "410 simulated farms", 70 * rng.random((410, 2)), days, 70 * rng.random((1866, 2)), shapely.box(0, 0, 70, 70)


def _surface_ratio() -> Ratio:
    name, xy, days, controls, window = _farms()
    model = stmodels.Hotspots(stmodels.Events.from_arrays(xy, days, window=window, controls=controls))
    result = next(model.stages(step="step", cell_size=8, space_bandwidth=3, time_bandwidth=9))
    ours = seconds(lambda: model.kernel_surface(result))
    with tempfile.TemporaryDirectory() as folder:
        rim = shapely.get_coordinates(shapely.orient_polygons(window).exterior)[:-1]
        pd.DataFrame(rim, columns=["x", "y"]).to_csv(f"{folder}/window.csv")
        pd.DataFrame(xy, columns=["x", "y"]).assign(day=days).to_csv(f"{folder}/cases.csv")
        pd.DataFrame(controls, columns=["x", "y"]).to_csv(f"{folder}/controls.csv")
        theirs = r_seconds(_SPARR.format(folder=Path(folder).as_posix()), "sparr")
    return Ratio(f"Kernel surface, 128 × 128 × 201 days, {name}", ours, "sparr", theirs, faster_by=50)


LARGE = {
    "3,025 regions × 100 weeks": ({"side": 55, "steps": 100, "cases": 100_000}, 1_000),
    "3,025 regions × 1,000 weeks": ({"side": 55, "steps": 1000, "cases": 1_000_000}, 4_000),
    "The same, week by week": ({"side": 55, "steps": 1000, "cases": 1_000_000}, 2_000),
    "A million events": ({"side": 20, "steps": 156, "cases": 1_000_000, "events": True}, 4_000),
}


def _large_run(name: str) -> None:
    """Run in a process of its own, whose memory the parent watches."""
    stmodels.Hotspots(stmodels.simulate_hotspots(side=6)[0]).fit(replicates=9)
    data, started = stmodels.simulate_hotspots(**LARGE[name][0])[0], time.perf_counter()
    stages = stmodels.Hotspots(data).stages(replicates=199, step="week" if "week by week" in name else None)
    next(stages)
    times = {"first list": time.perf_counter() - started}
    assert deque(stages, maxlen=1)[0]["listed"][0]
    print(json.dumps(times | {"finished, 199 replicates": time.perf_counter() - started}))


def _large_ratios(name: str) -> list[Ratio]:
    printed, peak = run_watched("-m", "benchmarks.hotspots_speed", name)
    times = [Ratio(f"{name}: {stage}", taken) for stage, taken in json.loads(printed).items()]
    return [*times, Ratio(f"{name}: peak memory", peak, "budget", LARGE[name][1], within=1, unit="MB")]


def measure() -> list[Ratio]:
    return [*_scan_ratios(), _surface_ratio(), *(ratio for name in LARGE for ratio in _large_ratios(name))]


if __name__ == "__main__":
    if len(sys.argv) > 1:
        _large_run(sys.argv[1])
    else:
        print_ratios(measure())

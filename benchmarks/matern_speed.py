"""The Matérn model beside GPBoost, gstat and plain SciPy: ``python -m benchmarks.matern_speed``."""

from __future__ import annotations

import json
import os
import tempfile
import time
from collections import deque
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

import stmodels
from benchmarks.measuring import Ratio, print_ratios, r_seconds, run_watched, seconds
from stmodels.matern.composite import Blocking, draw_blocks
from stmodels.matern.correlation import matern
from stmodels.matern.kriging import Targets, krige
from stmodels.matern.simulate import case_covariance, draw_fields, grid_points
from stmodels.results import settings_of
from stmodels.running.work import finish
from tests.matern import naive

PAPER = {"nugget": False, "fixed_a": 10}
GSTAT_POINTS, MAP_POINTS = 150, 10_000

GSTAT = """
suppressMessages({{library(gstat); library(sp); library(spacetime)}})
sites <- read.csv("{folder}/sites.csv", header = FALSE); targets <- read.csv("{folder}/targets.csv", header = FALSE)
days <- as.POSIXct("2020-01-01", tz = "UTC") + 86400 * 0:18
known <- STFDF(SpatialPoints(sites), days, data.frame(z = scan("{folder}/values.csv", quiet = TRUE)))
wanted <- STF(SpatialPoints(targets), days[10:11])
model <- vgmST("separable", space = vgm(0.99, "Mat", 0.05, 0.01, kappa = 1), time = vgm(1, "Exp", 3), sill = 1)
attr(model, "temporal unit") <- "days"
taken <- system.time(krigeST(z ~ 1, known, wanted, model, beta = 0, nmax = 40, stAni = 0.04 / 86400,
                             computeVar = TRUE, progress = FALSE))
cat("", taken[["elapsed"]] / length(wanted))
"""


def gpboost_seconds(points: np.ndarray, values: np.ndarray) -> float | None:
    """One likelihood value with 24 Euclidean neighbours, its fastest choice, on as many threads as ours."""
    if find_spec("gpboost") is None:
        return None
    import gpboost

    times = np.repeat(np.arange(len(values)) / 20, len(points))
    model = gpboost.GPModel(
        gp_coords=np.column_stack([times, np.tile(points, (len(values), 1))]),
        cov_function="space_time_gneiting",
        gp_approx="vecchia_euclidean_based",
        num_neighbors=24,
        num_parallel_threads=os.cpu_count(),
    )
    # Nugget, variance, a, inverse range, γ, ν, β and δ.
    parameters = np.array([1e-3, 1, 10, 20, 0.6, 1, 0.8, 0.1])
    return seconds(lambda: model.neg_log_likelihood(cov_pars=parameters, y=values.ravel()), repeats=3)


def gstat_seconds(points: np.ndarray, values: np.ndarray, targets: np.ndarray) -> float | None:
    with tempfile.TemporaryDirectory() as folder:
        for name, array in (("sites", points), ("targets", targets), ("values", values.ravel())):
            np.savetxt(Path(folder) / f"{name}.csv", array, delimiter=",")
        return r_seconds(GSTAT.format(folder=Path(folder).as_posix()), "gstat")


def drifting_field(sites: int, times: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Scattered sites with a smoothness that follows the seasons: cheap at any size, and not of the fitted model."""
    rng = np.random.default_rng(seed)
    points = rng.random((sites, 2)) * 500
    distances = np.geomspace(1e-3, 800, 2000)
    between = cdist(points, points)
    roots = [
        np.linalg.cholesky(np.interp(between, [0, *distances], [1, *matern(distances / 60, nu)]) + 1e-4 * np.eye(sites))
        for nu in (0.5, 1.2)
    ]
    draws = rng.standard_normal((2, times, sites))
    for time_step in range(1, times):
        draws[:, time_step] = 0.7 * draws[:, time_step - 1] + np.sqrt(0.51) * draws[:, time_step]
    angle = np.pi / 2 * np.sin(np.pi * np.arange(times) / 365)[:, None] ** 2
    field = np.cos(angle) * (draws[0] @ roots[0].T) + np.sin(angle) * (draws[1] @ roots[1].T)
    return field + 0.1 * rng.standard_normal(field.shape), points


def at_scale(sites: int, times: int, counts: bool) -> dict[str, float]:
    """Time a cold fit; this runs in a process of its own, so that the peak memory is its own."""
    stmodels.Matern(stmodels.simulate_matern(side=6, times=8)[0]).fit()
    field, points = drifting_field(sites, times)
    dates = np.datetime64("2001-01-01") + np.arange(times) * (7 if counts else 1)
    if counts:
        rng = np.random.default_rng(1)
        size = rng.lognormal(0, 0.7, sites)
        cases = rng.poisson(20 * size * np.exp(0.5 * field))
        data = stmodels.SiteSeries.from_arrays(cases, points, times=dates, population=1e4 * size, is_count=True)
    else:
        data = stmodels.SiteSeries.from_arrays(field, points, times=dates)
    model, stamps = stmodels.Matern(data), [time.perf_counter()]
    for result in model.stages():
        stamps.append(time.perf_counter())
        converged = bool(result["converged"])
    assert converged
    return {
        "first": stamps[1] - stamps[0],
        "all": stamps[-1] - stamps[0],
        "longest": float(np.diff(stamps[1:]).max()),
        "preview": seconds(lambda: next(model.stages(alpha_order=4, nu_order=3))),
    }


def _in_own_process(*arguments: object) -> dict[str, float]:
    code = f"import json, benchmarks.matern_speed as m; print(json.dumps(m.at_scale{arguments}))"
    printed, peak = run_watched("-c", code)
    return json.loads(printed) | {"megabytes": peak}


def beside_peers() -> list[Ratio]:
    rng = np.random.default_rng(0)
    kept = rng.permutation(625) < 500
    points, values = grid_points(25)[kept], draw_fields(case_covariance(2), 25, 1, rng)[0][:19, kept]
    data = stmodels.SiteSeries.from_arrays(values, points)
    whole_fit = seconds(lambda: stmodels.Matern(data).fit(**PAPER))
    model = stmodels.Matern(data)
    result = model.fit(**PAPER)
    subject, covariance = model.steps.fitted(result)
    field, likelihood = subject.record.field, subject.record.likelihood
    one_pass = seconds(lambda: finish(likelihood.evaluate(result["coefficients"].values)))
    targets = rng.random((MAP_POINTS, 2))
    per_point = seconds(lambda: krige(field, covariance, Targets(field, targets), 9)) / MAP_POINTS
    blocks = draw_blocks(field, Blocking(20, 15, 19, 1))
    plain = sum(
        scale * seconds(lambda part=part: naive.composite_loglik(covariance, field, part), repeats=1, warm_up=False)
        for part, scale in ((blocks[:20], 15), (blocks[300:], 1))
    )
    gpboost, gstat = gpboost_seconds(points, values), gstat_seconds(points, values, targets[:GSTAT_POINTS])
    return [
        Ratio("Matérn, 500 × 19: pass with score and information", one_pass, "GPBoost, one value", gpboost, 15),
        Ratio("Matérn: kriging per point, 40 neighbours", per_point, "gstat krigeST", gstat, 200),
        Ratio("Matérn, 500 × 19: converged fit from cold", whole_fit, "SciPy, one composite value", plain, 20),
    ]


def measure() -> list[Ratio]:
    ratios = beside_peers()
    model = stmodels.Matern(stmodels.load_sample("german_pm10"))
    started = time.perf_counter()
    settings = settings_of(model.fit())
    ratios.append(Ratio("Matérn, German PM10: converged fit from cold", time.perf_counter() - started))
    deque(model.checks.prepare_previews(settings), maxlen=0)
    previews = [
        seconds(lambda a=a, n=n: next(model.stages(alpha_order=a, nu_order=n)), 3)
        for a, n in product((1, 3, 8), (0, 3, 8))
    ]
    ratios.append(
        Ratio("Matérn, German PM10: slowest preview of 9 order pairs", max(previews), "budget", 0.02, within=1)
    )
    paper = _in_own_process(322, 355, False)
    ratios += [
        Ratio("Matérn, 322 × 355: first curves", paper["first"], "budget", 1.5, within=1),
        Ratio("Matérn, 322 × 355: converged fit from cold", paper["all"], "budget", 5, within=1),
        Ratio("Matérn, 322 × 355: peak memory", paper["megabytes"], "budget", 2048, within=1, unit="MB"),
    ]
    for name, size in (
        ("1,000 stations × 3,650 days", (1000, 3650, False)),
        ("3,000 regions × 1,000 weeks", (3000, 1000, True)),
    ):
        large = _in_own_process(*size)
        ratios += [
            Ratio(f"Matérn, {name}: first curves", large["first"]),
            Ratio(f"Matérn, {name}: converged fit, thinned", large["all"]),
            Ratio(f"Matérn, {name}: longest later stage", large["longest"]),
            Ratio(f"Matérn, {name}: preview", large["preview"], "budget", 0.02, within=1),
            Ratio(f"Matérn, {name}: peak memory", large["megabytes"], "budget", 4096, within=1, unit="MB"),
        ]
    return ratios


if __name__ == "__main__":
    print_ratios(measure())

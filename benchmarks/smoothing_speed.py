"""The Trend analysis beside a compiled loop over all observations, and at large sizes."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from numba import njit

from benchmarks.measuring import Ratio, peak_megabytes, print_ratios, seconds
from stmodels import SiteSeries, Smoothing, simulate_smoothing
from stmodels.smoothing.mean import intercepts, local_mean
from stmodels.smoothing.networks import FixedSites
from stmodels.smoothing.variance import residuals_of
from stmodels.smoothing.weighted import factor_covariance, weighted_mean
from stmodels.smoothing.windows import Floats, Window

LOOP = "compiled loop over all observations"
SKIPPING = "the same loop, skipping zero weights"


@njit(nogil=True, error_model="numpy")
def _sum_everything(t: Floats, x: Floats, y: Floats, values: Floats, time: float, space: float, skip: bool) -> Floats:
    sums = np.zeros((14, values.size))
    per_time, per_space = 1 / time, 1 / space
    for p in range(values.size):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = s9 = r0 = r1 = r2 = r3 = 0.0
        for q in range(values.size):
            dt, dx, dy = (t[q] - t[p]) * per_time, (x[q] - x[p]) * per_space, (y[q] - y[p]) * per_space
            w = max(1 - dt * dt, 0.0) * max(1 - dx * dx - dy * dy, 0.0)
            if skip and w == 0:
                continue
            wx, wy, wt, value = w * dx, w * dy, w * dt, values[q]
            s0, s1, s2, s3, s4, s5 = s0 + w, s1 + wx, s2 + wy, s3 + wx * dx, s4 + wx * dy, s5 + wy * dy
            s6, s7, s8, s9 = s6 + wt, s7 + wt * dx, s8 + wt * dy, s9 + wt * dt
            r0, r1, r2, r3 = r0 + w * value, r1 + wx * value, r2 + wy * value, r3 + wt * value
        for k, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7, s8, s9, r0, r1, r2, r3)):
            sums[k, p] = total
    return sums


def beside_the_loop() -> list[Ratio]:
    """100 sites × 100 times, at the bandwidths that suit the 2022 design. Our side starts from the bare arrays."""
    data, _ = simulate_smoothing(sites=100, times=100)
    values, xy, first, second = data.dense.values, data.sites.xy, Window(15.5, 31), Window(25, 45)
    columns = (np.repeat(np.arange(100.0), 100), np.tile(xy[:, 0], 100), np.tile(xy[:, 1], 100), values.flatten())

    def loop(skip: bool = False) -> Floats:
        sums = _sum_everything(*columns, first.time, float(first.space), skip)
        return intercepts(sums[:10], sums[10:]).mean

    def mean() -> Floats:
        return local_mean(FixedSites(values, xy), first).mean

    def three_steps() -> Floats:
        network = FixedSites(values, xy)
        residuals = residuals_of(network, local_mean(network, first).mean)
        return weighted_mean(network, factor_covariance(network, residuals, second), first)

    np.testing.assert_allclose(mean().ravel(), loop(), atol=1e-9)
    plain, skipping = seconds(loop), seconds(lambda: loop(skip=True))
    one, three = seconds(mean, 101), seconds(three_steps, 101)
    return [
        Ratio("Trend: mean, 100 sites × 100 times", one, LOOP, plain, faster_by=150),
        Ratio("Trend: all three steps, 100 × 100", three, LOOP, plain, faster_by=50),
        Ratio("Trend: mean, 100 × 100", one, SKIPPING, skipping),
        Ratio("Trend: all three steps, 100 × 100", three, SKIPPING, skipping),
    ]


def large_data(sites: int, times: int, counts: bool) -> SiteSeries:
    """Scattered sites; a tenth of the measurements are missing."""
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 1000, (sites, 2))
    level = 2 + np.sin(np.arange(times) / 20)[:, None] * np.cos(xy[:, 0] / 150)
    if counts:
        people = np.round(rng.lognormal(11, 1, sites))
        return SiteSeries.from_arrays(rng.poisson(level * people / 1e5), xy, population=people, is_count=True)
    values = level + rng.normal(0, 1, level.shape)
    return SiteSeries.from_arrays(np.where(rng.random(level.shape) < 0.1, np.nan, values), xy)


def at_scale(sites: int, times: int, counts: bool, live: float | None, megabytes: float) -> list[Ratio]:
    """Run in a fresh process, so that the peak memory is this work's alone."""
    with peak_megabytes() as peak:
        warm = Smoothing(large_data(30, 60, counts))
        warm.series(warm.fit(), "00")
        data = large_data(sites, times, counts)
        model, site, moves = Smoothing(data), data.sites.ids[0], iter(range(100))

        def show(**settings: float) -> None:
            preview = next(model.stages(**settings))
            model.surface(preview, times // 2)
            model.series(preview, site)

        opening = seconds(show, 1, warm_up=False)
        finishing = seconds(model.fit, 1, warm_up=False)
        step = seconds(lambda: show(time_bandwidth=15 + next(moves), space_bandwidth=120), 9)
        result = model.fit(three_step=not counts)
        model.covariance(result, times // 2, site, lag=1)
        testing = seconds(lambda: model.anomalies(result), 1, warm_up=False)
    size = f"Trend, {sites:,} × {times:,} {'counts' if counts else 'with gaps'}"
    budget = {"peer_name": "budget", "peer": live, "within": 1} if live else {}
    return [
        Ratio(f"{size}: first preview", opening),
        Ratio(f"{size}: bandwidths chosen and every date fitted", finishing),
        Ratio(f"{size}: a slider step (the date's map and the site's series)", step, **budget),
        Ratio(f"{size}: anomaly map", testing),
        Ratio(f"{size}: peak memory", peak(), "budget", megabytes, within=1, unit="MB"),
    ]


def measure() -> list[Ratio]:
    ratios = beside_the_loop()
    for case in ((500, 1000, False, 0.1, 1024), (1000, 3652, False, None, 4096), (3000, 1000, True, None, 4096)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            ratios += fresh.submit(at_scale, *case).result()
    return ratios


if __name__ == "__main__":
    print_ratios(measure())

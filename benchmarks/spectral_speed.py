"""Speed and memory of the Coherence method, beside R's spec.pgram and SciPy."""

import itertools
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.measuring import Ratio, print_ratios, r_seconds, seconds
from stmodels import SiteSeries, Spectral, load_sample, simulate_spectral
from stmodels.results import settings_of
from stmodels.spectral.estimation import CrossSpectra, estimate
from stmodels.spectral.pairs import choose_pairs
from stmodels.spectral.spectrum import fit_spectrum, raw_spectrum

R_SCRIPT = """
z <- ts(as.matrix(read.table("{path}")))
spectra <- function() spec.pgram(z, spans = 255, taper = 0, fast = FALSE, detrend = FALSE, demean = TRUE, plot = FALSE)
cat(median(replicate(7, system.time(spectra())[["elapsed"]])))
"""
#: A slider step that takes longer than this no longer feels live.
LIVE_SECONDS = 0.15


def point_estimates(series, positions):
    """β, c, p, a, v and b from the prepared series, with nothing cached."""
    pairs = choose_pairs(positions)
    spectra = CrossSpectra(series, pairs)
    raw = raw_spectrum(spectra.periodograms.mean_power, spectra.times)
    return fit_spectrum(raw.frequencies, raw.log_values, 3), estimate(
        spectra.coherency(255, 300), pairs, k2=3, k3=2, aligned=False
    )


def scipy_cross_spectra(series):
    """Welch's method, at about the resolution of span 255."""
    return [
        signal.csd(first, second, nperseg=52) for first, second in itertools.combinations_with_replacement(series, 2)
    ]


def wind_ratios():
    model = Spectral(load_sample("irish_wind"))
    prepared = model.steps.prepared(settings_of(next(model.stages())))
    ours = seconds(lambda: point_estimates(prepared.series, prepared.positions), repeats=25)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder) / "wind.txt", prepared.series.T)
        in_r = r_seconds(R_SCRIPT.format(path=path.as_posix()))
    task = "Wind: all point estimates"
    return [
        Ratio(task, ours, "R spec.pgram, spectra only", in_r, faster_by=30),
        Ratio(task, ours, "scipy.signal.csd, all pairs", seconds(lambda: scipy_cross_spectra(prepared.series))),
    ]


def large_ratios(label, data, megabytes):
    """The first picture, a step of the span slider, the finished result, and the most memory held at any point."""

    def session():
        model, started = Spectral(data), time.perf_counter()
        stages = model.stages()
        span = settings_of(next(stages)).span
        first = time.perf_counter() - started
        list(stages)
        finished = time.perf_counter() - started
        spans = itertools.count(span + 2, 2)
        return first, seconds(lambda: model.at_period(next(model.stages(span=next(spans))), 4), repeats=9), finished

    first, step, finished = session()
    tracemalloc.start()
    session()
    peak = tracemalloc.get_traced_memory()[1] + data.rows.memory_usage().sum()
    tracemalloc.stop()
    return [
        Ratio(f"{label}: first result", first),
        Ratio(f"{label}: a step of the span slider", step, "live", LIVE_SECONDS, within=1),
        Ratio(f"{label}: with bands and tests", finished),
        Ratio(f"{label}: peak memory of data and model", peak / 1e6, "budget", megabytes, within=1, unit="MB"),
    ]


def with_gaps(data, share):
    values = data.dense.to_numpy()
    missing = np.random.default_rng(0).random(values.shape) < share
    return SiteSeries.from_arrays(np.where(missing, np.nan, values), data.sites.xy, times=data.dense.time)


def measure() -> list[Ratio]:
    return [
        *wind_ratios(),
        *large_ratios("300 sites × 6,574 days", simulate_spectral(sites=300, times=6574, range_km=400)[0], 300),
        *large_ratios(
            "1,000 sites × 3,652 days, 5% gaps", with_gaps(simulate_spectral(sites=1000, times=3652)[0], 0.05), 4000
        ),
        *large_ratios(
            "3,025 regions × 1,000 steps", simulate_spectral(kind="areal", sites=3025, range_km=30, speed=30)[0], 4000
        ),
    ]


if __name__ == "__main__":
    print_ratios(measure())

"""Long records, and what a trend costs in memory."""

from functools import partial

import numpy as np
import pytest

import stmodels
from benchmarks.large_data import large_series
from stmodels.errors import SettingError
from stmodels.running.work import Run
from stmodels.smoothing import fitting, serial, windows
from stmodels.smoothing.mean import local_mean
from stmodels.smoothing.networks import FixedSites
from stmodels.smoothing.windows import Window, spread_evenly, sum_over_time
from tests.tracing import estimate_and_peak


@pytest.mark.parametrize("power", [0, 1])
@pytest.mark.parametrize(
    "window",
    [Window(300, 1), Window(777.5, 1, gap=2), Window(900, 1, gap=0), Window(3000, 1, notched=True), Window(1e9, 1)],
)
def test_a_long_record_is_summed_without_a_weight_for_each_pair_of_steps(window, power, monkeypatch):
    steps = windows.LONG_RECORD + 1
    field = np.random.default_rng(0).normal(size=(steps, 2))
    field[2000:8500, 1] = 0
    times = np.unique(np.r_[-400, -3, 0:40, spread_evenly(steps, 60), steps - 1, steps + 500]).astype(float)
    lags = np.arange(steps) - times[:, None]
    expected = np.array([window.in_time(lags, power) * (lags / window.time) ** n @ field for n in range(3)])
    monkeypatch.setattr(windows, "time_blocks", lambda *_: pytest.fail("weights were laid out"))
    found = sum_over_time(field, times, window, 2, power)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-10)
    assert not found[:, expected[0] == 0].any()


@pytest.mark.parametrize(("size", "is_count"), [((100, 1500), False), ((3, 20_000), False), ((600, 100), True)])
def test_the_estimate_covers_the_traced_peak(size, is_count):
    data = partial(large_series, is_count=is_count)
    estimate, peak = estimate_and_peak(stmodels.Smoothing, data, (12, 40), size, include=["anomalies", "variance"])
    assert peak <= estimate <= 10 * peak


def test_the_variance_of_a_very_wide_filter_is_interpolated_closely(monkeypatch):
    masses = np.random.default_rng(0).binomial(3, 0.9, (8000, 1)).astype(float)
    variance = partial(serial.filter_variance, Window(2000, 1), masses, np.tile([1.0, 0.1], (8000, 1)), 0.5)
    exact = variance()
    monkeypatch.setattr(serial, "_MOST_EXACT", 0)
    np.testing.assert_allclose(variance(), exact, rtol=1e-3)


def test_strips_of_the_map_and_sites_without_values_give_the_general_fit(monkeypatch):
    random, window = np.random.default_rng(0), Window(4, 0.3)
    values = random.normal(size=(20, 300))
    values[:, :30] = np.nan
    network = FixedSites(values, random.random((300, 2)))
    monkeypatch.setattr(fitting, "PIECE_PAIRS", 5_000)
    run = Run(fitting.first_step(network, window))
    assert network.steady and len(list(run)) > 1
    network.steady = False
    np.testing.assert_allclose(run.outcome, local_mean(network, window), rtol=1e-7, atol=1e-10)


def test_a_search_among_too_many_cells_is_refused_with_a_size_that_is_not():
    steps = stmodels.Smoothing(stmodels.load_sample("meningococcal")).steps
    with pytest.raises(SettingError, match=r"would take minutes.*larger cells") as refusal:
        steps.cost(steps.resolve({"cell_size": 4, "step": "year"}))
    assert steps.cost(steps.resolve({"step": "year", **refusal.value.remedy.settings})) > 0

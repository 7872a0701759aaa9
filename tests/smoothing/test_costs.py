"""Long records, and what a trend costs in memory."""

import numpy as np
import pytest

from stmodels.smoothing import windows
from stmodels.smoothing.windows import Window, spread_evenly, sum_over_time


@pytest.mark.parametrize("power", [0, 1])
@pytest.mark.parametrize(
    "window", [Window(300, 1), Window(777.5, 1, gap=2), Window(900, 1, gap=0), Window(3000, 1, notched=True), Window(1e9, 1)]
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

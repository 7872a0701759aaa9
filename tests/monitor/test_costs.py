"""A replay is costed before it starts, and goes in stretches that change nothing."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import stmodels
from stmodels.errors import SettingError
from stmodels.monitor import pace
from stmodels.monitor.simulate import simulate_monitor
from stmodels.running.cancelling import unless_abandoned
from tests.peaks import Chances, cost, counts, traced_peak


def line_list(days, kinds):
    random, size = np.random.default_rng(0), 5_000
    dates = np.datetime64("2015-01-01") + random.integers(days, size=size)
    frame = pd.DataFrame({"date": dates, "report_date": dates + random.integers(9, size=size)})
    frame = frame.assign(x=random.random(size) * 800 + 1_000, y=random.random(size) * 800 + 1_000)
    frame["disease"] = [f"kind {kind}" for kind in random.integers(kinds, size=size)]
    return stmodels.read(frame, kind="events", keep_columns=["disease"], report_time="report_date")


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (lambda scale: counts(20 * scale, 60 * scale), {}),
        (lambda scale: counts(20 * scale, 60 * scale), {"chart": "ears_c2", "each_place": True}),
        (lambda scale: counts(2, 600 * scale), {}),
        (lambda scale: simulate_monitor(years=scale, side=scale + 4, mean_count=None, daily=True), {}),
        (lambda scale: line_list(100 * scale, 4), {"by": "disease", "cell_size": 50}),
    ],
    ids=["counts", "each place", "long", "readings", "late reports in groups"],
)
def test_the_cost_covers_the_peak_within_a_few_times(make, settings):
    stmodels.Monitor(make(1)).fit(**settings)
    model = stmodels.Monitor(make(8))
    peak = traced_peak(lambda: model.fit(**settings))
    assert peak < cost(model, **settings) < 3 * peak


def test_too_many_groups_are_refused_by_name():
    data = line_list(3_000, 400)
    assert data.report_times is not None
    with pytest.raises(SettingError, match=r"400 groups.*memory budget") as refusal:
        stmodels.Monitor(data).fit(by="disease", cell_size=400)
    assert refusal.value.setting == "by"


@pytest.mark.parametrize(("mean_count", "chart"), [(3.0, "default"), (3.0, "farrington"), (None, "default")])
def test_short_stretches_give_the_same_and_each_can_stop(mean_count, chart, monkeypatch):
    data, flag = simulate_monitor(side=4, mean_count=mean_count, outbreak=3), Chances()
    whole = stmodels.Monitor(data).fit(chart=chart)
    monkeypatch.setattr(pace, "_CELLS_AT_ONCE", 1)
    xr.testing.assert_identical(unless_abandoned(flag, lambda: stmodels.Monitor(data).fit(chart=chart)), whole)
    assert flag.asked >= whole.sizes["time"]

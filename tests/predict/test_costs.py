"""The trials and the jobs are costed before they start."""

import numpy as np
import pytest

import stmodels
from stmodels.errors import SettingError
from stmodels.predict.simulate import simulate_stations
from stmodels.running import memory
from tests.peaks import cost, traced_peak


@pytest.mark.parametrize("settings", [{"fill": True}, {"grid": 10, "model": "average"}])
def test_the_cost_covers_the_peak(settings):
    settings = {**settings, "hidden_values": 2_000}
    stmodels.Predict(simulate_stations(12, 40)[0]).fit(fill=True)
    model = stmodels.Predict(simulate_stations(20, 100, missing=0.1)[0])
    assert traced_peak(lambda: model.fit(**settings)) < cost(model, **settings)


def test_maps_past_the_budget_are_refused_by_name(monkeypatch):
    model = stmodels.Predict(simulate_stations(20, 100)[0])
    monkeypatch.setenv("STMODELS_MEMORY", str(2 * cost(model, grid=50) / 1e9))
    with pytest.raises(SettingError, match=r"pixels.*memory budget") as refusal:
        model.fit(grid=4)
    assert refusal.value.setting == "grid"


def test_a_thousand_stations_over_ten_years_are_filled_day_by_day():
    random, days = np.random.default_rng(0), np.datetime64("2005-01-01") + np.arange(3_652)
    data = stmodels.SiteSeries.from_arrays(random.random((3_652, 1_000)), random.random((1_000, 2)), times=days)
    settings = stmodels.Predict(data).steps.resolve({"fill": True})
    assert settings.step == "day"
    assert stmodels.Predict(data).steps.cost(settings) <= memory.budget()

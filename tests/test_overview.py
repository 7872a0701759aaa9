import numpy as np
import pandas as pd
import pytest

import stmodels
from stmodels.errors import SettingError
from tests.peaks import cost, counts, traced_peak


def test_the_overall_rate_weights_regions_by_their_population():
    data = stmodels.SiteSeries.from_arrays(
        [[1, 30], [2, np.nan]], [[0, 0], [5, 5]], population=[1000, 9000], is_count=True
    )
    result = stmodels.Overview(data).fit()
    np.testing.assert_allclose(result["value"], [[100, 1000 / 3], [200, np.nan]])
    np.testing.assert_allclose(result["overall"], [310, 200])
    assert result.attrs["summary"].startswith("33 cases in 2 regions")
    assert "the rate peaks at" in result.attrs["summary"]


def test_sites_that_never_repeat_are_shown_in_cells():
    random = np.random.default_rng(0)
    rows = pd.DataFrame(random.random((40_000, 3)), columns=["lon", "lat", "value"])
    rows["date"] = np.datetime64("2020-01-01") + np.arange(40_000) % 1000
    result = stmodels.Overview(stmodels.read(rows, kind="stations")).fit()
    assert result["value"].size <= 250_000
    assert float(result["value"].mean()) == pytest.approx(rows["value"].mean(), abs=0.005)
    assert "averaged in cells" in result.attrs["warnings"][0]


def test_the_cost_covers_the_table_and_its_findings():
    model = stmodels.Overview(counts(400, 500))
    peak = traced_peak(lambda: (model.fit(), model.steps.findings(model.steps.resolve({}))))
    assert peak < cost(model) < 3 * peak


def test_moving_sites_cost_what_their_cells_do():
    random, size = np.random.default_rng(0), 30_000
    frame = pd.DataFrame({"x": random.random(size) * 900 + 500, "y": random.random(size) * 900 + 500})
    frame = frame.assign(
        date=np.datetime64("2005-01-01") + random.integers(3_000, size=size), value=random.random(size)
    )
    result = stmodels.Overview(stmodels.read(frame, kind="stations")).fit()
    assert result.sizes["time"] == 3_000


def test_a_default_step_that_would_not_fit_gives_way_and_says_so(monkeypatch):
    model = stmodels.Overview(counts(400, 500))
    monkeypatch.setenv("STMODELS_MEMORY", str(0.9 * cost(model) / 1e9))
    result = model.fit()
    assert result.sizes["time"] in (250, 251)
    assert "would not fit the memory budget" in str(result.attrs["warnings"])
    with pytest.raises(SettingError, match="memory budget"):
        model.fit(step="week")

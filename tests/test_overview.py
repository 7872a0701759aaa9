import numpy as np
import pandas as pd
import pytest

import stmodels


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

"""What the lesson on kriging claims, on the draw that is shown and on others."""

import numpy as np
import pytest
from scipy import spatial, stats

import stmodels
from tests.learn.conftest import FEW, MANY, SEVERAL


@pytest.mark.parametrize("draw", FEW)
def test_the_map_is_smoother_than_the_truth_and_a_short_range_leaves_little_to_gain(outcome, draw):
    long, short = (outcome("kriged-map", draw, range=km) for km in (50, 10))
    assert np.nanstd(np.diff(long["prediction"])) < np.std(np.diff(long["truth"])) / 2
    assert long["rmse"] < long["flat_rmse"]
    assert 0.85 < short["rmse"] / short["flat_rmse"] < 1.05


def test_the_error_grows_with_distance_and_more_stations_narrow_the_intervals(outcome):
    few, many = ([outcome("kriging-error", draw, stations=count) for draw in SEVERAL] for count in (40, 80))
    for draws in (few, many):
        assert np.mean([seen["coverage"] for seen in draws]) == pytest.approx(0.95, abs=0.03)
    for seen, denser in zip(few, many, strict=True):
        pixels = np.stack(np.meshgrid(seen["centres"], seen["centres"]), axis=-1)
        distance = spatial.KDTree(seen.data.sites.xy).query(pixels)[0]
        assert stats.spearmanr(distance.ravel(), seen["error"].ravel(), nan_policy="omit").statistic > 0.8
        assert np.nanmean(denser["error"]) < np.nanmean(seen["error"])


def test_altitude_helps_only_where_height_matters(outcome):
    def gain(draw, lapse):
        without, known = (outcome("kriging-covariate", draw, lapse=lapse, altitude=on)["rmse"] for on in (0, 1))
        return 1 - known / without

    holds = [1 / 4 < gain(draw, 6) < 1 / 2 for draw in MANY]
    assert holds[0] and np.mean(holds) >= 0.75
    assert all(abs(gain(draw, 0)) < 0.05 for draw in FEW)


def test_the_full_view_draws_the_same_map(outcome):
    seen = outcome("kriging-covariate", altitude=1)
    np.testing.assert_allclose(stmodels.Predict(seen.data).fit()["map_prediction"][0], seen["prediction"], rtol=1e-5)

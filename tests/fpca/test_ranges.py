"""The range φ against a known truth, in fields so weak that uncentred pairs would put it anywhere within its bounds."""

import numpy as np
import pytest
import shapely

from stmodels import load_sample
from stmodels.data.events import Events
from tests.fpca import cases

SIDE, TRUE_RANGE = 20, 15


def as_table(counts, xy, population, _rng):
    return cases.series(counts, xy, population), {}


def as_events(counts, xy, population, rng):
    """Cases at an even rate per km², spread over the squares of the grid."""
    step, square = np.divmod(
        np.repeat(np.arange(counts.size), rng.binomial(counts.astype(int), 500 / population).ravel()), len(xy)
    )
    window = shapely.box(0, 0, 10 * SIDE, 10 * SIDE)
    return Events.from_arrays(xy[square] + 10 * rng.random((square.size, 2)), step, window=window), {"delta": 3}


@pytest.mark.parametrize("form", [as_table, as_events])
def test_a_weak_component_gets_its_range_within_a_factor_of_two(form):
    found = []
    for seed in range(12):
        data, settings = form(*cases.regional(seed, SIDE, mean=5, sd=0.2), np.random.default_rng(seed))
        found.append(cases.first(data, components=1, covariance_splines=4, **settings)["spatial_range"].item())
    assert np.mean(np.abs(np.log2(np.divide(found, TRUE_RANGE))) < 1) > 0.9
    assert np.median(found) == pytest.approx(TRUE_RANGE, rel=0.3)


@pytest.mark.parametrize("sample", ["simulated_counts", "simulated_events"])
def test_the_simulated_samples_show_the_range_that_made_them(sample):
    """Their two lasting maps are Matérn fields whose correlation falls to 1/e at 41 km."""
    result = cases.first(load_sample(sample), components=2)
    assert result["range_determined"].all()
    assert (np.abs(np.log2(result["spatial_range"] / 41)) < 1).all()

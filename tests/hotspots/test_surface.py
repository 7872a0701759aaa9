import numpy as np
import pytest

from stmodels import Hotspots, simulate_hotspots
from stmodels.data.pixels import PixelGrid
from stmodels.errors import SettingError
from stmodels.hotspots.surface import Masses, kernel_risk
from tests.hotspots import naive


@pytest.mark.parametrize("given_time", [False, True])
@pytest.mark.parametrize(("cases", "maps", "tolerance"), [(300, 2, 1e-9), (300, 20, 1e-9), (6000, 2, 0.03)])
def test_kernel_risk_matches_naive(cases, maps, tolerance, given_time):
    """Thousands of points are first moved to their pixels, hence the wider tolerance."""
    rng = np.random.default_rng(0)
    xy, times, controls = rng.beta(2, 3, (cases, 2)), rng.random(cases) * 10, rng.random((500, 2))
    grid, when = PixelGrid.covering((0, 0, 1, 1), 64), np.linspace(0, 10, maps)
    options = {"space_bandwidth": 0.15, "time_bandwidth": 2.0, "period": (0, 10), "given_time": given_time}
    risk = kernel_risk(
        Masses.from_points(grid, xy, times), Masses.from_points(grid, controls, None), grid, when, **options
    )
    for time, row, column in ((0, 10, 40), (maps - 1, 30, 5)):
        exact = naive.kernel_risk(
            xy, times, controls, (grid.easting[column], grid.northing[row]), when[time], **options
        )
        assert risk[time, row, column] == pytest.approx(exact, rel=tolerance)


@pytest.mark.parametrize("events", [False, True])
def test_surface_shows_the_planted_risk_and_is_blank_where_too_little_is_expected(events):
    data, truth = simulate_hotspots(
        side=7, steps=16, cases=30_000, centre=(25, 45), first_step=4, duration=8, events=events
    )
    model = Hotspots(data)
    result = next(model.stages(step="week", space_bandwidth=4, time_bandwidth=1))
    during, before = (model.kernel_surface(result, date)[0] for date in ("2024-02-21", "2024-01-01"))
    inside, outside = ({"x": x, "y": y, "method": "nearest"} for x, y in ((25, 45), (60, 10)))
    assert during.sel(**inside) / during.sel(**outside) == pytest.approx(3, rel=0.25)
    assert before.sel(**inside) == pytest.approx(1, abs=0.25)
    np.testing.assert_allclose(model.kernel_surface(result)[7], during)
    narrow = next(model.stages(step="week", space_bandwidth=0.5, time_bandwidth=0.25))
    middles = model.kernel_surface(narrow, "2024-01-10")[0].sel(x=truth["x"], y=truth["y"], method="nearest").values
    nearby = truth["expected"].values[1] / 100 * np.pi * (2 * 0.5) ** 2 * (4 * 0.25)
    assert np.isnan(middles[nearby < 0.9]).all() and np.isfinite(middles[nearby > 1.1]).all()
    brief = model.kernel_surface(next(model.stages(step="week", space_bandwidth=30, time_bandwidth=0.25)), "2024-01-10")
    assert brief.mean() == pytest.approx(1, abs=0.1)
    with pytest.raises(SettingError, match="outside the period"):
        model.kernel_surface(result, "2030")


def test_a_moved_hot_spot_leaves_the_other_counts_alone():
    (one, truth), (other, _) = (simulate_hotspots(relative_risk=risk) for risk in (5, 1))
    outside = ~truth["planted"].values
    np.testing.assert_array_equal(one.dense.values[outside], other.dense.values[outside])
    assert one.dense.values[~outside].sum() == pytest.approx(5 * truth["expected"].values[~outside].sum(), rel=0.3)

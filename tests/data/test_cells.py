import numpy as np
import pytest
import shapely

from stmodels import Events, load_sample
from stmodels.data.cells import Cells, cells_over, region_shares
from stmodels.data.sites import Sites

AWKWARD = [
    shapely.box(0, 0, 4, 2),  # along grid lines
    shapely.box(-6, 2, 4, 10, ccw=False).difference(shapely.box(-4.5, 3, 2, 8.2)),  # a hole of several cells
    shapely.MultiPolygon([shapely.box(-6, -8, -5, -7), shapely.Point(7, -7).buffer(0.9)]),
    shapely.Polygon([(4, 0), (8, 4), (4, 8)]),  # through corners of cells
    shapely.Point(9, 8).buffer(2.5),  # partly beyond the window
    shapely.box(20, 20, 21, 21),  # wholly beyond it
    shapely.box(0.1, -1.2, 0.15, -1.15),  # a millionth of the largest cell
]


def clipped_shares(events, size):
    regions, cells = events.regions.shapes, cells_over(events, size).sites.shapes
    return shapely.area(shapely.intersection(regions[:, None], cells)) / shapely.area(regions)[:, None]


@pytest.mark.parametrize("size", [0.3, 1, 2, 7, 50])
def test_shares_of_awkward_regions_equal_those_from_clipping(size):
    window = shapely.box(-6, -8, 10, 10).difference(shapely.Point(-5, 6).buffer(0.4))
    events = Events.from_arrays([[1, 1], [2, 1]], [0, 1], window=window, regions=Sites.build(shapes=AWKWARD))
    shares, expected = region_shares(events, size).toarray(), clipped_shares(events, size)
    np.testing.assert_allclose(shares, expected, rtol=0, atol=1e-9)
    np.testing.assert_array_equal(shares > 0, expected > 1e-12)


def test_shares_of_real_districts_equal_those_from_clipping():
    events = load_sample("meningococcal")
    shares = region_shares(events, 40).toarray()
    np.testing.assert_allclose(shares, clipped_shares(events, 40), rtol=0, atol=1e-10)
    np.testing.assert_allclose(shares.sum(axis=1), 1)


def test_a_window_that_meets_no_region_holds_nobody():
    regions = Sites.build(shapes=[shapely.box(20, 20, 21, 21)])
    events = Events.from_arrays([[1, 1], [2, 3]], [0, 1], regions=regions)
    assert region_shares(events, 1).nnz == 0


def test_cells_are_the_window_cut_by_squares_also_where_its_border_runs_along_them():
    rng = np.random.default_rng(0)
    for size in [0.5, 0.7, 1, 2] * 40:
        triangles = shapely.polygons(rng.integers(0, 8, (12, 3, 2)) / 2)
        triangles = triangles[shapely.area(triangles) > 0]
        window = shapely.union_all(triangles[2:]).difference(shapely.union_all(triangles[:2]))
        cells = Cells.over(window, size)
        west, south = (cells.corner + np.argwhere(cells.site_of_square >= 0)).T * size
        expected = shapely.intersection(shapely.box(west, south, west + size, south + size), window)
        shared = shapely.intersection(cells.sites.shapes, shapely.buffer(expected, 1e-10))
        np.testing.assert_allclose(shapely.area([cells.sites.shapes, shared]), [shapely.area(expected)] * 2, atol=1e-8)
        assert shapely.area(cells.sites.shapes).sum() == pytest.approx(window.area)

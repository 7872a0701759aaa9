"""Each fast step against its plain twin or a closed form."""

import numpy as np
import pytest
import shapely
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

from stmodels.data.tabulation import tabulate
from stmodels.fpca import banded
from stmodels.fpca.covariance import Pairs, decompose, fit_surface, supported_components
from stmodels.fpca.event_pairs import Points, count_pairs
from stmodels.fpca.mala import effective_size
from stmodels.fpca.mean import MeanProblem, covariate_moments, fit_mean
from stmodels.fpca.noise_floor import NoiseFloor
from stmodels.fpca.quadrature import Quadrature, disc_integrals, lay_quadrature
from stmodels.fpca.ranges import Field, Rings, correlation, fit_ranges
from stmodels.fpca.scores import fit_scores, lay_out
from stmodels.fpca.splines import Bins, spline_basis
from stmodels.fpca.square_pairs import SquareRings, company
from stmodels.fpca.standard_errors import WITHIN_SQUARE, MeanGeometry, mean_errors
from stmodels.fpca.table_pairs import ring_products
from tests.fpca import cases, naive

MIDPOINTS = (np.arange(12) + 0.5) / 12


def two_components():
    level, slope = np.ones(5), np.linspace(-1, 1, 5)
    return decompose(0.6 * np.outer(level, level) + 0.9 * np.outer(slope, slope)).leading(2)


@pytest.mark.parametrize("edges", [[0.02], [0.05, 0.1, 0.25], np.geomspace(1e-4, 3, 40)])
@pytest.mark.parametrize("shape", ["square", "line", "lattice with repeats"])
def test_pair_counts_match_all_pairs(edges, shape):
    rng = np.random.default_rng(1)
    xy = rng.random((300, 2)) * ([1, 0] if shape == "line" else 1)
    xy = np.round(xy * 8) / 8 if shape.startswith("lattice") else xy
    points = Points(xy, rng.integers(0, 5, 300), rng.random(300), rng.random(300))
    counts, share = count_pairs(points, np.array(edges), 5)
    assert share == 1
    np.testing.assert_allclose(counts, naive.count_pairs(xy, points.bins, points.weights, edges, 5), rtol=1e-12)


@pytest.mark.parametrize("extent", [(40, 31), (45, 3)])
def test_pairs_between_squares_match_all_pairs_of_their_centres(extent):
    rng = np.random.default_rng(5)
    xy, bins, weights = rng.integers(0, extent, (400, 2)) + 0.5, rng.integers(0, 4, 400), rng.random(400)
    nodes, edges = np.arange(400), np.arange(1, 17) * 0.9 + 0.0137
    squares = SquareRings.over(Quadrature(xy, weights, nodes, nodes, nodes, np.zeros(2), 1.0), edges)
    # Two points in squares whose centres are d apart lie about √(d² + 1/6) apart.
    slow = naive.count_pairs(xy, bins, weights, np.sqrt(edges**2 - 1 / 6), 4)
    np.testing.assert_allclose(squares.count(nodes, weights, bins, 4), slow, atol=1e-9)


@pytest.mark.parametrize("side", [1.0, 0.0], ids=["pixels", "cases and controls"])
def test_company_matches_all_pairs_of_an_event_and_a_quadrature_point(side):
    rng = np.random.default_rng(6)
    xy, masses = np.vstack([[0.5, 0.5], rng.integers(0, (40, 31), (299, 2)) + 0.5]), rng.random(300)
    of_event, bins = rng.choice(300, 120, replace=False), rng.integers(0, 3, 120)
    quadrature = Quadrature(xy, masses, bins, bins, of_event, np.zeros(2), side)
    between = cdist(xy, xy)
    apart = np.where(between > 0, np.sqrt(between**2 + 1 / 6), WITHIN_SQUARE)
    lags = np.sqrt(np.sum((np.indices((21, 21)) - 10) ** 2, axis=0) + 1 / 6)
    middles = np.array([WITHIN_SQUARE, *(lags[lags.astype(int) == ring].mean() for ring in range(1, 10)), 10])
    found = company(quadrature, masses, bins, 3, middles)
    for ring in range(10):
        neighbours = ((apart.astype(int) == ring) & (np.eye(300) <= side)) @ masses
        np.testing.assert_allclose(found[ring], np.bincount(bins, neighbours[of_event]) / (masses @ neighbours))


def test_thinning_keeps_pair_counts_unbiased():
    rng = np.random.default_rng(2)
    xy, edges = rng.random((4000, 2)), np.array([0.1])
    thinned = [count_pairs(Points.timeless(xy, rng.random(4000)), edges, 1, 1e5) for _ in range(40)]
    assert 0.3 < thinned[0][1] < 0.6
    whole = count_pairs(Points.timeless(xy, xy[:, 0]), edges, 1)[0].sum()
    assert np.mean([counts.sum() for counts, _ in thinned]) == pytest.approx(whole, rel=0.02)


def test_ring_products_match_all_pairs():
    rng = np.random.default_rng(3)
    centroids, values, edges = rng.random((600, 2)), rng.normal(size=(2, 600, 3)), np.array([0.1, 0.3, 0.5])
    products, distances = ring_products(centroids, values, edges)
    for ours, own in zip(products, values, strict=True):
        slow, slow_distances = naive.ring_products(centroids, own, edges)
        np.testing.assert_allclose(ours, slow, atol=1e-8)
    np.testing.assert_allclose(distances, slow_distances)


def test_ring_products_of_merged_places_keep_every_pair(monkeypatch):
    rng, edges = np.random.default_rng(3), np.array([0.3, 0.6, 2])
    centroids, values = rng.random((600, 2)), rng.random((600, 3))
    monkeypatch.setattr("stmodels.fpca.table_pairs._MOST_PLACES", 300)
    products, slow = (
        ring_products(centroids, values[None], edges)[0][0],
        naive.ring_products(centroids, values, edges)[0],
    )
    np.testing.assert_allclose(products, slow, rtol=0.02)
    np.testing.assert_allclose(products.sum(axis=0), slow.sum(axis=0))


@pytest.mark.parametrize("pixels", [4, 200])
def test_pair_mass_of_a_square_has_its_closed_form_even_within_a_pixel(pixels):
    radii, side = np.array([0.001, 0.01, 0.1, 0.6, 1.9]), 2 / pixels
    closed = 4 * np.pi * radii**2 - 16 * radii**3 / 3 + radii**4 / 2
    np.testing.assert_allclose(disc_integrals(np.full((pixels, pixels), side**2), side, radii), closed, rtol=1e-3)


def test_pair_mass_corrects_for_holes_and_islands():
    window = shapely.union_all([shapely.box(0, 0, 6, 6) - shapely.Point(3, 3).buffer(2), shapely.box(7, 1, 8, 5)])
    data = cases.scattered(20_000, window=window)
    quadrature, radii = lay_quadrature(data, tabulate(data, cell_size=1)), np.array([0.2, 0.5, 1.5])
    observed = count_pairs(Points.timeless(data.xy, data.xy[:, 0]), radii, 1, np.inf)[0].cumsum()
    np.testing.assert_allclose(
        quadrature.pair_mass(quadrature.people * 20_000 / quadrature.people.sum(), radii), observed, rtol=0.01
    )
    assert observed[-1] < 0.6 * 20_000**2 / window.area * np.pi * 1.5**2


@pytest.mark.parametrize("penalty", [0, 0.2])
def test_surface_matches_a_general_optimiser(penalty):
    half = np.random.default_rng(4).poisson(3 * np.exp(np.outer(MIDPOINTS, MIDPOINTS)))
    pairs, basis = Pairs((half + half.T).astype(float), np.full((12, 12), 4.0)), spline_basis(MIDPOINTS, 4)
    slow = naive.surface(pairs.observed, pairs.expected, basis, penalty)
    np.testing.assert_allclose(fit_surface(pairs, basis, penalty), slow, atol=1e-4)


@pytest.mark.parametrize("periodic", [False, True])
def test_eigensystem_matches_that_of_a_fine_grid(periodic):
    half, grid = np.random.default_rng(5).normal(size=(6, 6)), (np.arange(500) + 0.5) / 500
    system, basis = decompose(half @ half.T, periodic), spline_basis(grid, 6, periodic)
    surface, functions = basis @ half @ half.T @ basis.T, system.functions(grid)
    np.testing.assert_allclose(system.values, np.linalg.eigvalsh(surface / 500)[:-7:-1], rtol=2e-3)
    np.testing.assert_allclose(functions.T @ functions / 500, np.eye(6), atol=2e-3)
    np.testing.assert_allclose(system.surface(grid), surface, atol=1e-9)
    np.testing.assert_allclose(basis.sum(axis=1), 1)


@pytest.mark.parametrize(
    ("values", "floor", "kept"),
    [
        ([5, 4, 3, 2, 1], 0.1, 3),
        ([5, 4, 3], 4.5, 1),
        ([9.5, 0.5, -3], 0.1, 1),
        ([1, 0.9], 2, 0),
        ([0.0005, -1], None, 0),
    ],
)
def test_number_of_components_is_the_least_of_three_rules(values, floor, kept):
    assert supported_components(np.array(values, dtype=float), floor) == kept


def test_floor_is_the_tenth_largest_of_199_and_agrees_with_the_p_value():
    floor = NoiseFloor(np.arange(1.0, 200))
    assert (floor.floor(), floor.floor(0.01), floor.floor(0.001)) == (190, 198, np.inf)
    assert [floor.passes(value) for value in (190, 190.5)] == [False, True]
    assert [floor.p_value(value) for value in (190, 190.5)] == [0.055, 0.05]


@pytest.mark.parametrize("smoothness", [0.5, 1.5, 2.5])
def test_ranges_are_recovered_from_noiseless_pairs(smoothness):
    distances, system = np.linspace(0.5, 20, 25), two_components()
    bessel = 2 ** (1 - smoothness) / gamma(smoothness) * distances**smoothness * kv(smoothness, distances)
    np.testing.assert_allclose(correlation(distances, smoothness), bessel)
    truth = Field(system, np.array([2.0, 6.0]), np.ones(2, dtype=bool), smoothness)
    expected = np.ones((25, 12, 12)) * distances[:, None, None]
    pairs = Pairs(expected * np.exp(truth.covariance(distances, system.functions(MIDPOINTS))), expected)
    field = fit_ranges(Rings(pairs, distances, distances, MIDPOINTS, (0.2, 40)), system, smoothness)
    np.testing.assert_allclose(field.ranges, [2, 6], rtol=1e-3)
    assert field.determined.all()
    unclustered = Rings(Pairs(expected, expected), distances, distances, MIDPOINTS, (0.2, 40))
    assert not fit_ranges(unclustered, system, smoothness).determined.any()


@pytest.mark.parametrize(("size", "width", "block"), [(1, 1, 1), (12, 12, 3), (90, 7, 2), (400, 61, 4), (51, 2, 1)])
def test_band_algebra_matches_dense(size, width, block):
    rng = np.random.default_rng(6)
    lower = np.triu(np.tril(rng.normal(size=(size, size))), 1 - width) + 4 * np.sqrt(width) * np.eye(size)
    matrix, vector = lower @ lower.T, rng.normal(size=size)
    band = np.column_stack([np.pad(matrix.diagonal(-lag), (0, lag)) for lag in range(width)])
    banded.factorise(band)
    np.testing.assert_allclose(banded.solve(band, vector), np.linalg.solve(matrix, vector), atol=1e-12)
    inverse = np.linalg.inv(matrix)
    blocks = [inverse[k : k + block, k : k + block] for k in range(0, size, block)]
    np.testing.assert_allclose(banded.inverse_blocks(band, block), blocks, atol=1e-12)


def test_scores_match_dense_algebra():
    rng, system = np.random.default_rng(7), two_components()
    xy, functions, ranges = rng.random((120, 2)) * [10, 6], system.functions(MIDPOINTS), np.array([2.0, 1.0])
    covariances = [w * np.exp(-cdist(xy, xy) / r) for w, r in zip(system.values, ranges, strict=True)]
    expected = rng.uniform(0.05, 1, (12, 120))
    truth = np.array([np.linalg.cholesky(covariance) @ rng.normal(size=120) for covariance in covariances])
    counts, layout = rng.poisson(expected * np.exp(functions @ truth)).astype(float), lay_out(xy)
    scores = fit_scores(counts, expected, MIDPOINTS, layout, Field(system, ranges, np.ones(2, dtype=bool)))

    ordered, back = xy[np.argsort(layout.unit)], np.ix_(layout.unit, layout.unit)
    sparse = [
        naive.vecchia_precision(ordered, layout.members, w, r)[back] for w, r in zip(system.values, ranges, strict=True)
    ]
    for ours, slow in zip(
        (scores.mode, scores.mean, scores.sd),
        naive.laplace(counts, expected, functions, system.values, sparse),
        strict=True,
    ):
        np.testing.assert_allclose(ours, slow, atol=0.01)

    _, mean, sd = naive.laplace(counts, expected, functions, system.values, np.linalg.inv(covariances))
    assert np.sqrt(np.mean(((scores.mean - mean) / sd) ** 2)) < 0.03
    assert np.sqrt(np.mean((scores.sd / sd - 1) ** 2)) < 0.01


@pytest.mark.parametrize("splines", [0, 2, 5])
@pytest.mark.parametrize("changing", [False, True])
def test_mean_and_its_errors_match_a_regression_on_every_cell(splines, changing):
    rng, system = np.random.default_rng(8), two_components()
    xy, exposure = rng.random((40, 2)) * 10, rng.uniform(1, 3, 40) * np.ones((12, 1))
    covariates = rng.normal(size=(1, 40, 2)) + (
        rng.normal(size=(1, 40, 2)) * MIDPOINTS[:, None, None] if changing else 0
    )
    counts = rng.poisson(exposure * np.exp(covariates @ [0.5, -0.3] + MIDPOINTS[:, None])).astype(float)
    problem = MeanProblem.from_table(counts, exposure, covariates)
    mean = fit_mean(problem, splines)

    trend = spline_basis(MIDPOINTS, splines) if splines else np.eye(12)
    design = np.hstack([np.broadcast_to(covariates, (12, 40, 2)).reshape(-1, 2), np.repeat(trend, 40, axis=0)])
    coefficients, information = naive.poisson_regression(counts.ravel(), exposure.ravel(), design)
    np.testing.assert_allclose(mean.coefficients, coefficients[:2], atol=1e-5)
    np.testing.assert_allclose(mean.expected.ravel(), exposure.ravel() * np.exp(design @ coefficients), rtol=1e-5)

    field, functions = Field(system, np.array([3.0, 1.0]), np.ones(2, dtype=bool)), system.functions(MIDPOINTS)
    tables = [mean.expected, *(mean.expected * covariates[..., k] for k in range(2))]
    geometry = MeanGeometry.of(tables, covariate_moments(problem, mean)[1], xy, 0.0)
    errors = mean_errors(geometry, field, MIDPOINTS, mean.expected.sum(axis=1), mean.basis, 1.0)
    parts = zip(functions.T, system.values, field.ranges, strict=True)
    covariance = naive.sandwich(
        design, mean.expected.ravel(), sum(np.kron(np.outer(f, f), w * np.exp(-cdist(xy, xy) / r)) for f, w, r in parts)
    )
    np.testing.assert_allclose(errors.coefficients, np.sqrt(covariance.diagonal()[:2]), rtol=0.01)
    np.testing.assert_allclose(errors.poisson, np.sqrt(np.linalg.inv(information).diagonal()[:2]), rtol=1e-4)
    slopes = (design.reshape(12, 40, -1) * mean.expected[..., None]).sum(axis=1) / mean.expected.sum(axis=1)[:, None]
    np.testing.assert_allclose(errors.trend, np.sqrt(((slopes @ covariance) * slopes).sum(axis=1)), rtol=0.01)


def test_effective_size_of_an_autoregression():
    trace = lfilter([1], [1, -0.8], np.random.default_rng(9).normal(size=(5000, 50)), axis=0)
    assert np.median(effective_size(trace)) == pytest.approx(5000 * 0.2 / 1.8, rel=0.1)


def test_bins_merge_and_fold_without_losing_a_case():
    values = np.random.default_rng(10).random((300, 2))
    for bins in (Bins.in_order(300), Bins.folded(np.arange(300) / 52.2 % 1, 52, True)):
        assert bins.size <= 128
        np.testing.assert_allclose(bins.total(values), [values[bins.index == k].sum(axis=0) for k in range(bins.size)])

"""The fast estimators against their naive twins."""

import itertools

import numpy as np
import pytest
from scipy import stats

from stmodels.smoothing import bootstrap, selection, windows
from stmodels.smoothing.anomalies import adjusted, count_tails, discoveries, measurement_tails, student_tail
from stmodels.smoothing.covariance import Patch, around, repaired
from stmodels.smoothing.kriging import Neighbourhood, krige
from stmodels.smoothing.mean import local_mean
from stmodels.smoothing.moving import MovingSites
from stmodels.smoothing.networks import FixedSites, Targets
from stmodels.smoothing.serial import filter_variance
from stmodels.smoothing.variance import local_variance, residuals_of
from stmodels.smoothing.weighted import factor_covariance, weighted_mean
from stmodels.smoothing.windows import Window
from tests.smoothing import naive


def build(layout, n_steps=12, n_sites=9):
    """Return a network, and its observations in long form: cells, values, weights."""
    rng = np.random.default_rng(3)
    values, xy = rng.normal(5, 1, (n_steps, n_sites)), rng.uniform(0, 10, (n_sites, 2))
    if layout == "moving":
        steps = rng.integers(n_steps, size=values.size)
        network = MovingSites(values.ravel(), rng.uniform(0, 10, (values.size, 2)), steps, n_steps)
        return network, np.column_stack([network.steps, network.positions]), network.values, 1.0
    weights = None
    if layout == "gaps":
        values[rng.random(values.shape) < 0.2] = np.nan
    elif layout != "complete":
        weights = rng.uniform(0.2, 5, values.shape if layout == "changing weights" else n_sites) * np.ones(values.shape)
    network = FixedSites(values, xy, weights)
    return network, *naive.long_form(values, xy), network.weights[network.observed]


def assert_close(actual, expected, atol=1e-7):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=atol)


@pytest.mark.parametrize("layout", ["complete", "steady weights", "changing weights", "gaps", "moving"])
@pytest.mark.parametrize(
    "window", [Window(4, 7), Window(1, 6), Window(30, 50), Window(6, 8, 2), Window(25, 30, -1, True)]
)
def test_mean_and_leverage(layout, window):
    network, cells, values, weights = build(layout)
    fit, smoother = local_mean(network, window), naive.smoother(cells, cells, window, weights)
    assert_close(fit.mean[network.observed], smoother @ values)
    if window.gap < 0 and not window.notched:
        assert_close((fit.leverage * network.weights)[network.observed], np.diag(smoother))


@pytest.mark.parametrize("layout", ["complete", "gaps"])
@pytest.mark.parametrize(
    ("n_steps", "n_sites", "window"), [(300, 5, Window(9.5, 8)), (300, 5, Window(140, 8)), (40, 400, Window(2.5, 2))]
)
def test_blocks_and_tiles_leave_no_seams(layout, n_steps, n_sites, window):
    network, cells, values, _ = build(layout, n_steps, n_sites)
    picked = windows.spread_evenly(len(cells), 60)
    whole = local_mean(network, window).mean
    assert_close(whole[network.observed][picked], naive.smoother(cells, cells[picked], window) @ values)
    at, index = network.sample(200)
    assert_close(local_mean(network, window, at).mean, whole[index])
    few = np.array([0, n_steps // 2, n_steps - 1])
    assert_close(local_mean(network, window, Targets(few.astype(float), network.positions)).mean, whole[few])
    variance = local_variance(network, network.centred, window)[network.observed][picked]
    assert_close(variance, naive.average(cells, (values - network.level) ** 2, cells[picked], window))


@pytest.mark.parametrize("layout", ["complete", "gaps", "moving"])
def test_third_step_inverts_each_windows_own_block(layout):
    network, cells, values, _ = build(layout)
    residuals = residuals_of(network, local_mean(network, Window(4, 7)).mean)
    covariance = naive.factor_matrix(cells, residuals[network.observed], Window(5, 6))
    fitted = weighted_mean(network, factor_covariance(network, residuals, Window(5, 6)), Window(4, 8))
    assert_close(fitted[network.observed], naive.smoother(cells, cells, Window(4, 8), 1.0, covariance) @ values)


@pytest.mark.parametrize("layout", ["gaps", "moving"])
@pytest.mark.parametrize("pairs", ["lag", "forward", "pairs", "factor"])
@pytest.mark.parametrize("window", [Window(4, 5), Window(1.5, 2)])
def test_covariances(layout, pairs, window):
    network, cells, values, _ = build(layout)
    points = network.positions[[0, 3, 4]]
    steps, which = np.array([(5, 0), (5, 1), (6, 0), (8, 2), (2, 1), (11, 0)]).T
    targets = np.column_stack([steps, points[which]])
    expected = naive.covariance_matrix(cells, values - network.level, targets, window, pairs)
    assert_close(Patch(network, network.centred, window, points, 2, 11).matrix(steps, which, pairs), expected, 1e-10)
    covariance, correlation = around(network, network.centred, window, points[0], points, 5, np.array([0, 3, 7]), pairs)
    assert_close(covariance[[0, 0, 1], [0, 1, 2]], expected[0, [0, 1, 3]], 1e-10)
    assert_close(correlation[1, 2], expected[0, 3] / np.sqrt(expected[0, 0] * expected[3, 3]), 1e-10)
    assert np.isnan(covariance[2]).all()


def test_forward_covariance_tells_which_site_leads():
    noise = np.random.default_rng(0).normal(size=401)
    network = FixedSites(np.column_stack([noise[1:], noise[:-1]]), np.array([[0.0, 0], [10, 0]]))
    patch = Patch(network, network.centred, Window(200, 1), network.positions, 200, 201)
    forward, blended = patch.covariance(200, 201, "forward"), patch.covariance(200, 201, "lag")
    assert forward[0, 1] > 0.8 and abs(forward[1, 0]) < 0.2
    assert blended[0, 1] == pytest.approx(blended[1, 0], abs=0.01)


def test_repair_raises_only_the_small_eigenvalues():
    assert_close(np.linalg.eigvalsh(repaired(np.array([[1, 2, np.nan], [2, 1, 0], [np.nan, 0, 1]]))), [0.05, 1, 3])
    assert_close(repaired(np.array([[2, 1], [1, 2.0]])), [[2, 1], [1, 2]])


@pytest.mark.parametrize("layout", ["gaps", "moving"])
def test_kriging_hides_the_target_from_its_neighbours_and_from_the_covariance(layout):
    network, cells, values, _ = build(layout)
    for row in (0, 47):
        cell = network.locate(np.flatnonzero(network.observed)[[row]])
        target, others, residuals = cells[row], np.delete(cells, row, 0), np.delete(values - network.level, row)
        distances = np.hypot(*(others[:, 1:] - target[1:]).T)
        if layout == "gaps":
            limits = np.sort(np.hypot(*(network.positions - target[1:]).T))[3]
        else:
            limits = [np.sort(np.hypot(*(cells[cells[:, 0] == t, 1:] - target[1:]).T))[:4][-1] for t in others[:, 0]]
        neighbours = np.flatnonzero((np.abs(others[:, 0] - target[0]) <= 1) & (distances <= limits))
        actual = krige(network, network.centred, Window(6, 5), Neighbourhood(1, 4), "lag", *cell)
        assert_close(actual, naive.krige(others, residuals, target, neighbours, Window(6, 5), "lag"))


def test_tied_neighbours_are_all_kept():
    grid = np.array(list(itertools.product(range(5), repeat=2))) / 7
    network = FixedSites(np.ones((1, 25)), grid)
    assert len(network.neighbours(0, grid[12], 0, 6, 0.0)[0]) == 9


@pytest.mark.parametrize("layout", ["gaps", "changing weights"])
def test_leave_one_out_and_gap_scores_equal_refitting(layout):
    network, cells, values, weights = build(layout)
    hidden = [
        naive.smoother_row(cells, cell, Window(5, 8), weights * (np.arange(len(cells)) != i))
        for i, cell in enumerate(cells)
    ]
    gapped = naive.smoother(cells, cells, Window(5, 8, gap=1), weights)
    for selector, smoother in (("loocv", np.array(hidden)), ("gap", gapped)):
        score = selection.cross_validate(network, selector, 1, network.cells, ..., [8], 5)
        assert_close(score, np.mean((values - smoother @ values) ** 2))


@pytest.mark.parametrize(("selector", "time"), [("loocv", 1), ("gap", 2), ("mcv", 6)])
def test_a_candidate_that_cannot_predict_every_cell_has_no_score(selector, time):
    network = build("complete")[0]
    assert np.isnan(selection.cross_validate(network, selector, 2, network.cells, ..., [0.01], time)).all()


def test_bootstrap_limit_is_the_average_over_every_possible_resample():
    network, cells, values, weights = build("steady weights", n_steps=7)
    pilots = bootstrap.fit_pilots(network, Window(3, 1), Window(5, 8), block=3)
    truth = naive.smoother(cells, cells, Window(5, 8), weights) @ values
    smoother = naive.smoother(cells, cells, Window(3.5, 6), weights)
    orders = [np.add.outer(starts, range(3)).ravel()[:7] for starts in itertools.product(range(5), repeat=3)]
    errors = [np.mean((smoother @ (truth + pilots.residuals[order].ravel()) - truth) ** 2) for order in orders]
    assert_close(bootstrap.limiting_scores(network, pilots, [3.5], [6], 1000), np.mean(errors))

    as_rows = MovingSites(values, cells[:, 1:], cells[:, 0].astype(int), 7, weights)
    for layout in (network, as_rows):
        pilots = bootstrap.fit_pilots(layout, Window(3, 1), Window(5, 8), block=3)
        drawn = [bootstrap.drawn_scores(layout, pilots, [3.5], [6], 10_000, 0, draw).item() for draw in range(20)]
        assert np.abs(np.subtract.outer(drawn, errors)).min(axis=1).max() < 1e-7
        assert len(set(drawn)) > 10


def test_variance_of_a_filtered_autoregression():
    rng = np.random.default_rng(1)
    masses, coefficients, window = rng.random((15, 2)), rng.normal(size=(15, 3)), Window(5.5, 1, gap=1)
    lags = -np.subtract.outer(np.arange(15), np.arange(15))
    weights = coefficients[:, :2] @ masses.T + coefficients[:, 2:] * lags / 5.5 * masses[:, 0]
    weights = weights * naive.kernel(lags / 5.5) * (np.abs(lags) > 1) - np.eye(15)
    expected = np.diag(weights @ naive.autoregression(15, 0.7) @ weights.T)
    assert_close(filter_variance(window, masses, coefficients, 0.7, own=-1), expected, 1e-12)


def test_measurement_p_values():
    network = build("complete", n_steps=24)[0]
    network = network.with_values(np.cumsum(network.values - 5, axis=0))
    expected = naive.measurement_p_values(network.values, network.positions, Window(7, 6), Window(9, 5), 2)
    assert_close(measurement_tails(network, Window(7, 6), Window(9, 5), 2).p_value, expected)
    both = measurement_tails(network, Window(7, 6), Window(9, 5), 2, two_sided=True).p_value
    assert_close(both, 2 * np.minimum(expected, 1 - expected))


def test_count_p_values():
    rng = np.random.default_rng(5)
    xy, people = rng.uniform(0, 10, (9, 2)), rng.uniform(1e3, 1e5, 9) * np.linspace(1, 1.2, 24)[:, None]
    counts = rng.poisson(people * 1e-4 * rng.gamma(2, 0.5, people.shape) * (np.arange(24) > 8)[:, None]).astype(float)
    actual = count_tails(counts, people, xy, Window(6, 6), 2).p_value
    assert_close(actual, naive.count_p_values(counts, people, xy, Window(6, 6, 2)))
    assert (actual[counts == 0] == 1).all()


def test_false_discovery_control_skips_untested_cells():
    p_values = np.array([[0.01, 0.04, np.nan, 0.03], [0.5, np.nan, np.nan, np.nan], [np.nan] * 4])
    assert_close(adjusted(p_values)[:, [0, 1, 3]], [[0.03, 0.04, 0.04], [0.5, np.nan, np.nan], [np.nan] * 3])
    assert_close(adjusted(p_values, whole_record=True)[0], [0.04, 0.16 / 3, np.nan, 0.16 / 3])


@pytest.mark.parametrize("rate", [1e-30, 0.01, 0.2])
def test_discoveries_are_those_that_scipy_makes_among_the_tested_cells(rate):
    p_values = np.random.default_rng(0).random((60, 9)) ** 4
    p_values[::7, ::2] = np.nan
    tested, expected = np.isfinite(p_values), np.zeros(p_values.shape, bool)
    expected[tested] = stats.false_discovery_control(p_values[tested]) <= rate
    np.testing.assert_array_equal(discoveries(p_values, rate), expected)


def test_false_discovery_control_matches_scipy():
    p_values = np.round(np.random.default_rng(0).random((5, 40)) ** 3, 2)
    assert_close(adjusted(p_values), stats.false_discovery_control(p_values, axis=1), 1e-12)
    assert_close(adjusted(p_values, whole_record=True).ravel(), stats.false_discovery_control(p_values.ravel()), 1e-12)


@pytest.mark.parametrize("steps", [11, 12, 13, 40])
def test_variance_of_a_filter_that_differs_only_at_the_ends_of_the_record(steps):
    window, lags = Window(5.5, 1, gap=1), -np.subtract.outer(np.arange(steps), np.arange(steps))
    coefficients = np.random.default_rng(1).normal(size=(steps, 2))
    coefficients[window.reach : -window.reach] = 0.8, 0.1
    weights = (coefficients[:, :1] + coefficients[:, 1:] * lags / 5.5) * naive.kernel(lags / 5.5) * (np.abs(lags) > 1)
    expected = np.diag(weights @ naive.autoregression(steps, 0.7) @ weights.T)
    assert_close(filter_variance(window, np.ones((steps, 1)), coefficients, 0.7), expected, 1e-12)


def test_sums_over_a_window_wide_enough_to_share_among_threads():
    field, times = np.random.default_rng(1).random((1_500, 3)), np.arange(1_500.0)
    expected = naive.kernel(np.subtract.outer(times, times) / 600) @ field
    assert_close(windows.sum_over_time(field, times, Window(600, 1))[0], expected, 1e-9)


@pytest.mark.parametrize(("radius", "gap"), [(1, -1), (7.5, 2), (250, 0), (260, -1), (300.5, 0), (400, 7), (5000, 3)])
def test_sums_over_a_long_record_match_the_definition_and_zeros_sum_to_zero(radius, gap):
    field, times = np.random.default_rng(0).normal(size=(900, 3)), np.arange(-4.0, 905)
    field[:700, 0] = 0
    lags = np.arange(900) - times[:, None]
    weights = np.maximum(1 - (lags / radius) ** 2, 0) * (np.abs(lags) > gap)
    expected = np.array([weights * (lags / radius) ** order @ field for order in range(3)])
    sums = windows.sum_over_time(field, times, Window(radius, 1, gap), degree=2)
    np.testing.assert_allclose(sums, expected, atol=1e-11)
    assert not sums[:, ~weights[:, 700:].any(axis=1), 0].any()


def test_students_tail_matches_scipy():
    freedom, score = (grid.ravel() for grid in np.meshgrid(np.geomspace(0.2, 1e6, 90), np.linspace(-9, 9, 181)))
    np.testing.assert_allclose(student_tail(freedom, score), stats.t.sf(score, freedom), rtol=1e-9)

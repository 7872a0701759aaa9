import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.spatial.distance import cdist

import stmodels.matern.field
from stmodels.matern.box_newton import box_newton
from stmodels.matern.composite import Block, Blocking, BlockLikelihood, Composite, draw_blocks, simulate_like
from stmodels.matern.conditioning import condition
from stmodels.matern.field import Network
from stmodels.matern.mean import MeanSurface
from stmodels.matern.neighbours import choose_terms, earlier_neighbours
from stmodels.matern.vecchia import Vecchia, _serial_variance, log_densities
from stmodels.running.threads import Threads
from stmodels.running.work import finish
from tests.matern import naive
from tests.matern.examples import awkward_field, case_two, field_of, fixed_example

COUNTS = (10, 8, 4, 2)


def vecchia_value(field, model, counts):
    around = earlier_neighbours(field, counts, field.observed)
    return log_densities(field, around, condition(field, model, around)).sum()


def block_value(field, model, times, sites):
    exact = BlockLikelihood(field, model, np.ones((6, 1)), Block(np.array(times), np.array(sites), 0))
    return exact.loglik_and_score(field.filled[exact.times, exact.sites, None])[0]


def test_fixed_example_exact_and_composite():
    field, model = field_of(*fixed_example()), case_two(6, 0.2, nugget=0.05)
    assert field.size == 164
    assert block_value(field, model, range(6), range(30)) == pytest.approx(-182.249659, abs=1e-5)
    assert vecchia_value(field, model, (30,) * 6) == pytest.approx(-182.249659, abs=1e-5)
    by_site = sum(block_value(field, model, range(6), np.flatnonzero(field.network.order % 3 == r)) for r in range(3))
    by_time = sum(block_value(field, model, [time], range(30)) for time in range(6))
    assert (by_site + by_time) / 2 == pytest.approx(-201.728023, abs=1e-5)


def test_fixed_example_vecchia(monkeypatch):
    # These sites are full of equal distances, and the reference figure lets rounding error break the ties.
    points, values = fixed_example()
    distinct = np.union1d(cdist(points, points), np.hypot(*(points - points.mean(axis=0)).T))
    monkeypatch.setattr(stmodels.matern.field, "_comparable", lambda distance, _: np.searchsorted(distinct, distance))
    value = vecchia_value(field_of(points, values), case_two(6, 0.2, nugget=0.05), COUNTS)
    assert value == pytest.approx(-181.304274, abs=1e-5)


def test_order_and_neighbours_match_a_plain_search():
    points = np.random.default_rng(3).random((40, 2))
    assert Network(points).order.tolist() == naive.maximin(points)
    field = awkward_field(sites=30)[0]
    around, row_of = earlier_neighbours(field, COUNTS, field.observed), np.cumsum(field.observed).reshape(7, 30) - 1
    for sites, times, expected in zip(
        around.sites, around.column_times(), naive.conditioning_sets(field, COUNTS), strict=True
    ):
        real = sites[:-1] < 30
        assert sorted(row_of[times[:-1][real], sites[:-1][real]]) == sorted(expected)


@pytest.mark.parametrize("sites", [16, 90])
def test_vecchia_value_and_score(sites):
    field, parameters, vector = awkward_field(sites, times=5)
    basis, likelihood = parameters.basis, Vecchia(field, parameters.basis, COUNTS, 10**6)
    made = finish(likelihood.evaluate(vector))
    expected = naive.vecchia_loglik(basis.covariance(vector), field, naive.conditioning_sets(field, COUNTS))
    assert made.loglik == pytest.approx(expected, abs=1e-5)
    slopes = naive.central_differences(
        lambda moved: finish(likelihood.evaluate(parameters.complete(moved))).loglik, vector, parameters.free, 1e-6
    )
    score = made.score @ parameters.jacobian(vector) / parameters.units[parameters.free]
    np.testing.assert_allclose(score, slopes, atol=1e-6 * np.abs(slopes).max())


def test_with_all_neighbours_vecchia_and_one_block_give_the_exact_score_and_information():
    field, parameters, vector = awkward_field(sites=11, times=5)
    basis, (points, times, values, noise) = parameters.basis, naive.listed(field)
    entries = np.append(parameters.free, basis.size - 6)

    def joint(moved):
        return naive.matrix(basis.covariance(moved), points, times, noise)

    information = naive.information(joint(vector), naive.central_differences(joint, vector, entries))
    score = naive.central_differences(
        lambda moved: naive.exact_loglik(basis.covariance(moved), points, times, values, noise), vector, entries
    )
    whole = Block(np.arange(5), np.arange(11), 1)
    for made in (
        finish(Vecchia(field, basis, (11,) * 5, 10**6).evaluate(vector)),
        finish(Composite(field, basis, [whole, whole]).evaluate(vector, entries)),
    ):
        np.testing.assert_allclose(made.score[entries], score, rtol=1e-4, atol=1e-4)
        np.testing.assert_allclose(made.information[np.ix_(entries, entries)], information, rtol=1e-4, atol=1e-4)


def test_composite_blocks_value_and_simulated_variability():
    field, parameters, vector = awkward_field()
    basis, blocks = parameters.basis, draw_blocks(field, Blocking(3, 2, 2, 1, seed=5))
    assert sorted(len(block.sites) for block in blocks[:3]) == [5, 5, 6]
    assert sorted(np.concatenate([block.sites for block in blocks[3:6]])) == list(range(16))
    composite, model = Composite(field, basis, blocks), basis.covariance(vector)
    assert finish(composite.evaluate(vector)).loglik == pytest.approx(
        naive.composite_loglik(model, field, blocks), abs=1e-5
    )

    # The score is y′Ay/2 plus a constant, so its covariance is the trace form ½ tr(A Σ A′ Σ).
    points, times, _, noise = naive.listed(field)
    sites, entries = np.nonzero(field.observed)[1], parameters.free

    def weights(moved):
        joint, total = naive.matrix(basis.covariance(moved), points, times, noise), np.zeros((field.size,) * 2)
        for block in blocks:
            inside = np.ix_(*[np.isin(times, block.times) & np.isin(sites, block.sites)] * 2)
            total[inside] -= np.linalg.inv(joint[inside]) / 2
        return total

    forms = naive.central_differences(weights, vector, entries) @ naive.matrix(model, points, times, noise)
    simulated = np.diag(finish(composite.variability(vector, entries, seed=0)))[entries]
    ratios = np.sqrt(simulated / (np.einsum("pij,pji->p", forms, forms) / 2))
    assert np.abs(ratios - 1).max() < 0.25
    assert ratios.mean() == pytest.approx(1, abs=0.08)


def test_simulated_data_sets_have_the_fitted_covariance():
    field, parameters, vector = awkward_field(sites=10, times=4)
    model, (points, times, _, noise) = parameters.basis.covariance(vector), naive.listed(field)
    draws, expected = finish(simulate_like(field, model, 40_000, seed=0)), naive.matrix(model, points, times, noise)
    np.testing.assert_allclose(np.cov(draws), expected, atol=0.03 * expected.max())


def test_serial_variance_is_bartletts():
    rng = np.random.default_rng(4)
    times, scores = np.sort(rng.choice(90, 60, replace=False)), rng.normal(size=(60, 3))
    weights, centred = np.maximum(1 - np.abs(times[:, None] - times) / 6, 0), scores - scores.mean(axis=0)
    np.testing.assert_allclose(_serial_variance(scores, times), centred.T @ weights @ centred, atol=1e-10)


def test_thinning_keeps_its_budget_and_reaches_all_sites_and_weekdays():
    field = field_of(np.random.default_rng(5).random((200, 2)), np.ones((700, 200)))
    chosen = choose_terms(field, 9_000)
    assert chosen.sum() == pytest.approx(9_000, rel=0.02)
    assert chosen.sum(axis=0).min() > 20
    assert np.ptp(np.bincount(np.nonzero(chosen)[0] % 7)) < 0.3 * 9_000 / 7


def test_a_pass_does_not_depend_on_the_number_of_threads(monkeypatch):
    field, parameters, vector = awkward_field(sites=20, times=300)
    likelihood, passes = Vecchia(field, parameters.basis, COUNTS, 10**6), []
    for workers in (1, 3):
        monkeypatch.setattr("stmodels.matern.vecchia.LOCAL", Threads(workers))
        passes.append(finish(likelihood.evaluate(vector)))
    assert passes[0].loglik == passes[1].loglik
    assert np.array_equal(passes[0].variability, passes[1].variability)


def test_mean_is_ordinary_least_squares():
    rng = np.random.default_rng(6)
    points, values = rng.random((12, 2)) * 400 + 5e6, rng.normal(size=(81, 12))
    values[rng.random(values.shape) < 0.4] = np.nan
    values[7, 1:] = values[9] = np.nan
    times, sites = np.nonzero(np.isfinite(values))
    t, (x, y) = times / 80, (points[sites] - points.mean(axis=0)).T / 400
    waves = [wave(2 * np.pi * t * k / 0.5) for k in range(1, 5) for wave in (np.sin, np.cos)]
    design = np.column_stack([t**0, t, *waves, *(coordinate * t**r for coordinate in (x, y) for r in range(5))])
    expected = design @ np.linalg.lstsq(design, values[times, sites])[0]
    fitted = MeanSurface(values, points, 81, 1, 4, 40, 4).at(slice(81), points)
    np.testing.assert_allclose(fitted[times, sites], expected, atol=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_a_step_within_bounds_matches_scipys_bounded_least_squares(seed):
    rng = np.random.default_rng(seed)
    design, response = rng.normal(size=(12, 8)), 3 * rng.normal(size=12)
    lower, upper = rng.choice([-np.inf, -0.5, 0], 8), rng.choice([0.3, 1, np.inf], 8)
    expected = lsq_linear(design, response, (lower, upper), method="bvls", tol=1e-14).x
    np.testing.assert_allclose(box_newton(design.T @ design, response @ design, lower, upper), expected, atol=1e-9)

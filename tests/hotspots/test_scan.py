import threading
from dataclasses import replace

import numpy as np
import pytest

from stmodels.hotspots import scan as scanning
from stmodels.hotspots.replicates import BernoulliNull, PermutationNull, PoissonNull
from stmodels.hotspots.scan import Scan, p_value, replicate_batch
from stmodels.hotspots.zones import build_zones
from stmodels.running.cancelling import Abandoned, unless_abandoned
from tests.hotspots import naive

GRID = np.array([(x, y) for x in range(4) for y in range(3)], float)


def listed(zones):
    return {
        frozenset(zones.sites(centre, size + 1).tolist())
        for centre in range(len(zones.offsets) - 1)
        for size in np.flatnonzero(zones.closes[zones.offsets[centre] : zones.offsets[centre + 1]])
    }


def random_scan(seed, cases, *, sites=12, steps=7, longest=3, prospective=False, clumping=1.0, spread=1.5):
    rng = np.random.default_rng(seed)
    positions = GRID if sites == len(GRID) and seed % 2 else rng.random((sites, 2))
    expected = np.exp(rng.normal(0, spread, (sites, 1)) + rng.normal(0, spread / 2, (sites, steps)))
    expected[rng.random(expected.shape) < 0.1] = 0
    expected *= cases / expected.sum()
    null = PoissonNull(expected, False, clumping)
    zones = build_zones(positions, expected.sum(axis=1), max_share=0.5)
    return Scan(null.draw(rng, 0), expected, zones, null, longest, prospective)


@pytest.mark.parametrize("limits", [{}, {"max_radius": 1.0}, {"max_sites": 4}])
@pytest.mark.parametrize("share", [0.05, 0.4, 1.0])
def test_circles_match_naive_on_a_grid_full_of_ties(share, limits):
    weights = np.random.default_rng(0).gamma(2, size=len(GRID))
    assert listed(build_zones(GRID, weights, max_share=share, **limits)) == naive.circles(
        GRID, weights, share, **limits
    )


@pytest.mark.parametrize("max_sites", [9, 40])
def test_circles_match_naive_among_many_sites_whether_few_or_many_may_enter(max_sites):
    positions = np.argwhere(np.ones((12, 12))).astype(float)
    weights = np.random.default_rng(0).gamma(2, size=len(positions))
    zones = build_zones(positions, weights, max_share=0.25, max_sites=max_sites)
    assert listed(zones) == naive.circles(positions, weights, 0.25, max_sites=max_sites)


@pytest.mark.parametrize("prospective", [False, True])
@pytest.mark.parametrize(("seed", "cases"), [(0, 12), (1, 60), (2, 900), (3, 3_000_000)])
def test_best_cylinder_matches_naive(seed, cases, prospective):
    scan = random_scan(seed, cases, prospective=prospective, clumping=2.0)
    ratio, sites, start, stop = naive.best_cylinder(scan.counts, scan.expected, listed(scan.zones), 3, prospective)
    best = next(scan.clusters())
    assert best.log_likelihood_ratio == pytest.approx(ratio, abs=1e-7)
    assert (frozenset(best.sites.tolist()), best.start, best.stop) == (sites, start, stop)


@pytest.mark.parametrize("prospective", [False, True])
@pytest.mark.parametrize("clumping", [1.0, 8.0])
@pytest.mark.parametrize("cases", [2, 9, 150, 20_000, 30_000_000])
def test_screened_maxima_equal_the_full_search(cases, clumping, prospective):
    scan = random_scan(cases, cases, sites=30, steps=22, longest=9, prospective=prospective, clumping=clumping)
    rng = np.random.default_rng(1)
    tables = [scan.null.draw(rng, 0) for _ in range(40)]
    searches = (Scan(table, scan.expected, scan.zones, scan.null, 9, prospective).clusters() for table in tables)
    exact = [next((cluster.log_likelihood_ratio for cluster in search), 0.0) for search in searches]
    stacked = np.stack(tables, axis=-1)[:, scan.first_step :].astype(np.float32, order="C")
    np.testing.assert_allclose(scan.largest_ratios(stacked), exact, atol=1e-6)


@pytest.mark.parametrize("cases", [40, 3000])
@pytest.mark.parametrize("kind", ["dated", "whole", "prospective", "bernoulli"])
def test_deficits_and_whole_periods_match_naive(kind, cases):
    scan = replace(random_scan(cases, cases, prospective=kind == "prospective"), whole=kind == "whole")
    rng, points = np.random.default_rng(1), None
    if kind == "bernoulli":
        points = rng.poisson(3 * scan.expected)
        shares = {"expected": points * cases / points.sum(), "controls": points.sum() - cases}
        scan = replace(scan, null=BernoulliNull(points, cases), **shares)
    periods = [
        (start, stop) for stop in range(7 if scan.prospective else 1, 8) for start in range(max(stop - 3, 0), stop)
    ]
    zones, tables = listed(scan.zones), [scan.null.draw(rng, 0) for _ in range(8)]
    if scan.whole:  # a lasting excess, which only the whole period holds
        tables = [PoissonNull(scan.expected * rng.lognormal(0, 0.5, (12, 1)), False).draw(rng, 0) for _ in tables]
        tables = [rng.multinomial(cases, (table / table.sum()).ravel()).reshape(table.shape) for table in tables]
    low = [
        naive.lowest_ratio(one, scan.expected, zones, periods + [(0, 7)] * scan.whole, scan.controls) for one in tables
    ]
    high = [naive.best_cylinder(one, scan.expected, zones, 3, scan.prospective, points)[0] for one in tables]
    if scan.whole:
        totals = [
            naive.best_cylinder(one.sum(1)[:, None], scan.expected.sum(1)[:, None], zones, 1)[0] for one in tables
        ]
        assert (np.array(totals) > high).any()
        high = np.maximum(high, totals)
    stacked = np.stack(tables, axis=-1)[:, scan.first_step :].astype(np.float32, order="C")
    for signs, exact in (((1,), high), ((-1,), low), ((1, -1), np.maximum(high, low))):
        found = [next(replace(scan, counts=one, signs=signs).clusters()).log_likelihood_ratio for one in tables]
        np.testing.assert_allclose(found, exact, atol=1e-6)
        np.testing.assert_allclose(replace(scan, signs=signs).largest_ratios(stacked), exact, atol=1e-6)


def test_replicates_are_searched_in_pieces_that_change_nothing_and_let_the_work_stop(monkeypatch):
    scan = random_scan(0, 150, sites=30, steps=22, longest=9)
    whole = replicate_batch(scan, 0, (0, 20))
    monkeypatch.setattr(scanning, "_CELLS_AT_ONCE", 1)
    np.testing.assert_allclose(replicate_batch(scan, 0, (0, 20)), whole, rtol=1e-11)

    unwanted, pieces = threading.Event(), []
    monkeypatch.setitem(scanning._LARGEST_BY_SIGN, 1, lambda *_: (pieces.append(1), unwanted.set()))
    with pytest.raises(Abandoned):
        unless_abandoned(unwanted, replicate_batch, scan, 0, (0, 20))
    assert len(pieces) == 1


@pytest.mark.parametrize(("steps", "share_of_cases"), [(1, 0.2), (5, 0.2), (5, 0.85)])
def test_bernoulli_matches_naive(steps, share_of_cases):
    rng = np.random.default_rng(steps)
    points = rng.poisson(4, (len(GRID), steps))
    cases = round(share_of_cases * points.sum())
    null = BernoulliNull(points, cases)
    expected, longest = points * cases / points.sum(), min(steps, 2)
    zones = build_zones(GRID, expected.sum(axis=1), max_share=0.5)
    tables = [null.draw(rng, 0) for _ in range(12)]
    scans = [Scan(table, expected, zones, null, longest, controls=points.sum() - cases) for table in tables]
    exact = [naive.best_cylinder(table, None, listed(zones), longest, points=points)[0] for table in tables]
    assert all(table.sum() == cases and (table <= points).all() for table in tables)
    np.testing.assert_allclose([next(scan.clusters()).log_likelihood_ratio for scan in scans], exact, atol=1e-7)
    np.testing.assert_allclose(scans[0].largest_ratios(np.stack(tables, axis=-1).astype(np.float32)), exact, atol=1e-7)


def test_clusters_descend_and_never_touch():
    clusters = list(random_scan(4, 2000, sites=25, steps=20, longest=5).clusters())
    ratios = [cluster.log_likelihood_ratio for cluster in clusters]
    assert len(clusters) > 10
    assert ratios == sorted(ratios, reverse=True)
    for index, one in enumerate(clusters):
        for other in clusters[:index]:
            assert not set(one.sites) & set(other.sites) or one.start > other.stop or other.start > one.stop


def test_a_circle_holding_every_case_has_a_finite_ratio():
    counts = np.zeros((len(GRID), 2), np.int64)
    counts[5, 1] = 10
    expected = np.full(counts.shape, 10 / counts.size)
    zones = build_zones(GRID, expected.sum(axis=1), max_share=0.5)
    best = next(Scan(counts, expected, zones, PoissonNull(expected, False), 1).clusters())
    assert best.log_likelihood_ratio == pytest.approx(10 * np.log(counts.size))


@pytest.mark.parametrize("clumping", [1.0, 3.0])
@pytest.mark.parametrize("level", [0.5, 20.0])  # drawn case by case, and cell by cell
def test_poisson_replicates_have_the_stated_mean_and_variance(level, clumping):
    expected = np.tile([0.0, 1.0, 2.0, 1.0], 50)[:, None] * np.array([level, 0.0, level])
    rng = np.random.default_rng(2)
    tables = np.array([PoissonNull(expected, True, clumping).draw(rng, 0) for _ in range(400)])
    np.testing.assert_array_equal(tables.sum(axis=1), np.tile(expected.sum(axis=0), (400, 1)))
    assert not tables[:, expected == 0].any()
    assert tables[:, 2::4, ::2].mean() == pytest.approx(2 * level, rel=0.02)
    assert tables[:, 2::4, ::2].var() == pytest.approx(clumping * 2 * level, rel=0.07)


@pytest.mark.parametrize("level", [0.5, 50.0])  # shuffled, and drawn step by step
def test_permutation_keeps_both_margins_within_each_group(level):
    rng = np.random.default_rng(3)
    counts, groups = rng.poisson(level, (9, 12)), np.arange(12) % 3
    null = PermutationNull(counts, groups)
    table = null.draw(rng, 0)
    assert (table != counts).any()
    np.testing.assert_array_equal(table.sum(axis=0), counts.sum(axis=0))
    for group in range(3):
        np.testing.assert_array_equal(table[:, groups == group].sum(axis=1), counts[:, groups == group].sum(axis=1))
    np.testing.assert_array_equal(null.draw(rng, 10).sum(axis=0), counts[:, 10:].sum(axis=0))


def test_p_values_are_uniform_under_the_null():
    scan = random_scan(6, 400, sites=20, steps=10)
    maxima = replicate_batch(scan, 0, (0, 999))
    fresh = replicate_batch(scan, 0, (1, 500))
    p_values = np.array([p_value(ratio, maxima) for ratio in fresh])
    assert np.mean(p_values) == pytest.approx(0.5, abs=0.05)
    assert p_value(maxima.max() + 1, maxima) == 1 / 1000
    assert p_value(maxima.max(), maxima) >= 2 / 1000

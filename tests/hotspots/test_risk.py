"""The lasting-plus-local map, against dense algebra and known truth."""

import numpy as np
import pytest
from scipy import optimize, sparse

from stmodels import Hotspots, SiteSeries, read, simulate_hotspots
from stmodels.hotspots.field import Field, Variances, laplacian_band

QUICK = {"replicates": 49}


def series(counts, people):
    xy = np.column_stack(np.divmod(np.arange(len(people)), 6)) * 10.0
    return SiteSeries.from_arrays(counts, xy, population=people, is_count=True)


@pytest.mark.parametrize(("steps", "by_step"), [(1, True), (5, True), (5, False)])
def test_mode_evidence_and_variances_match_dense_algebra(steps, by_step):
    rng, sites, (sigma, share, tau, rho) = np.random.default_rng(steps), 7, (0.6, 0.8, 0.4, 0.7)
    links = np.triu(rng.random((sites, sites)) < 0.4, 1)
    graph = (links | links.T).astype(float)
    expected = rng.lognormal(2, 1, (steps, sites)) * (rng.random((steps, sites)) > 0.1)
    counts = rng.poisson(expected * rng.lognormal(0, 0.7, expected.shape)).astype(float)
    axis = 1 if by_step else None
    expected *= counts.sum(axis, keepdims=True) / expected.sum(axis, keepdims=True)

    lasting = sigma**2 * np.linalg.inv((1 - share) * np.eye(sites) + share * (np.diag(graph.sum(0)) - graph))
    in_time = tau**2 * rho ** np.abs(np.subtract.outer(range(steps), range(steps)))
    covariance = np.kron(np.ones((steps, steps)), lasting) + np.kron(in_time, np.eye(sites))
    precision = np.linalg.inv(covariance)

    def loss(field):
        means = expected * np.exp(field.reshape(steps, sites))
        means = (means * counts.sum(axis, keepdims=True) / means.sum(axis, keepdims=True)).ravel()
        seen = expected.ravel() > 0
        fit = counts.ravel()[seen] @ np.log(means[seen] / expected.ravel()[seen])
        return field @ precision @ field / 2 - fit, precision @ field - counts.ravel() + means, means

    best = optimize.minimize(lambda field: loss(field)[:2], np.zeros(counts.size), jac=True, tol=1e-10)
    means = loss(best.x)[2]
    evidence = -best.fun - np.linalg.slogdet(np.eye(counts.size) + covariance * means)[1] / 2
    posterior = np.linalg.inv(precision + np.diag(means))

    field, variances = (
        Field(counts, expected, laplacian_band(sparse.csr_array(graph)), by_step),
        Variances(0.6, 0.8, 0.4, 0.7),
    )
    mode = field.mode(variances, field.flat(), 1e-9)
    np.testing.assert_allclose((mode.lasting + mode.course).ravel(), best.x, atol=1e-5)
    assert mode.evidence == pytest.approx(evidence, abs=1e-5)
    _, variance, overall = field.posterior(variances, mode, rounds=1)
    np.testing.assert_allclose(variance.ravel(), posterior.diagonal(), rtol=1e-5)
    weights = np.tile(np.eye(sites), steps) * means
    used = weights.any(axis=1)
    weights = weights[used] / weights[used].sum(axis=1, keepdims=True)
    np.testing.assert_allclose(overall[used], (weights @ posterior @ weights.T).diagonal(), rtol=1e-5)


def test_the_map_follows_plentiful_counts_in_florida(shared_data):
    folder = shared_data("test-only/florida_ili")
    data = read(folder / "ili.csv", regions=folder / "counties.geojson", value="cases", counts=True)
    last = (
        Hotspots(data)
        .fit(step="week", as_of="2014-12-28", **QUICK)
        .isel(time=-1)
        .sel(site=["miami-dade", "santa rosa"])
    )
    np.testing.assert_allclose(last["relative_risk"], [1469 / 1303, 142 / 78.6], rtol=0.05)
    assert last["exceedance"][0] < 0.01 and last["exceedance"][1] > 0.9


@pytest.mark.parametrize("clump_size", [1, 2])
def test_an_outbreak_in_a_flat_country_is_mapped_at_its_own_places_and_dates(clump_size):
    sure = right = planted = 0
    for seed in range(4):
        data, truth = simulate_hotspots(
            side=10, cases=3000, relative_risk=4, radius=10, clump_size=clump_size, seed=seed
        )
        result = Hotspots(data).fit(**QUICK)
        likely, raised = result["exceedance"].values >= 0.8, truth["planted"].values
        sure, right, planted = sure + likely.sum(), right + (likely & raised).sum(), planted + raised.sum()
        fitted = (result["relative_risk"] * result["expected"]).sum("site")
        np.testing.assert_allclose(fitted, result["observed"].sum("site"), rtol=0.02)
    assert right >= 0.75 * sure and right >= planted / 2


def test_with_no_population_the_map_compares_with_the_places_own_record_as_the_list_does():
    """One record in twenty has a hot spot by chance, which the map then shows too."""
    flat = []
    for rng in map(np.random.default_rng, range(40)):
        counts = rng.poisson(np.r_[np.full(6, 60), np.full(29, 2), 0], (20, 36))
        result = Hotspots(SiteSeries.from_arrays(counts, rng.random((36, 2)), is_count=True)).fit(**QUICK)
        np.testing.assert_allclose(result["relative_risk"].mean("time"), 1, atol=0.2)
        flat.append(result["exceedance"].max() < 0.5 and np.allclose(result["relative_risk"], 1, atol=0.2))
    assert np.mean(flat) >= 0.9


def test_a_step_with_no_case_has_a_risk_and_a_gap_has_none():
    counts = np.random.default_rng(0).poisson(3, (10, 5)).astype(float)
    counts[4], counts[6, 2] = 0, np.nan
    result = Hotspots(series(counts, np.ones(5))).fit(**QUICK)
    np.testing.assert_array_equal(np.isnan(result["relative_risk"]), np.isnan(counts))


def test_few_cases_leave_the_map_unsure_rather_than_sure_of_equal_risk():
    model = Hotspots(series(np.tile([1, 0, 1, 1, 0, 1], (4, 2)), np.ones(12)))
    places = model.places(model.fit(**QUICK))
    assert (places["smoothed_upper"] / places["smoothed_lower"] > 1.5).all()

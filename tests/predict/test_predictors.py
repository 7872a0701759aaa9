"""Each predictor against the textbook formula, the published packages' own covariances, or known truth."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from stmodels.data.transforms import Transform
from stmodels.kriging import StationaryKriging
from stmodels.matern.predictor import MaternPredictor
from stmodels.predict import rivals
from stmodels.predict.distributions import LEVELS, Counts, Readings, crps
from stmodels.predict.offsets import OffsetKriging, fit_variogram
from stmodels.predict.series import bridged, persistence_of
from stmodels.predict.simulate import SIDE_KM, simulate_stations
from stmodels.prediction import Cells, Gaussian, Observations, Targets
from stmodels.smoothing.predictor import SmoothingPredictor
from stmodels.spectral.parameters import Embedding
from stmodels.spectral.predictor import SpectralPredictor


class Drifting(StationaryKriging):
    """Not symmetric in time, so that a wrong sign of a lag shows."""

    shares = (1.0, 1.0, 1.0)

    def between(self, offsets, lags, period):
        return np.array([0.6 ** abs(lag) * np.exp(-np.linalg.norm(offsets - [0.2 * lag, 0], axis=-1)) for lag in lags])

    def within(self, lags, period):
        return self.between(np.zeros(2), lags, 0) + 0.1 * (lags == 0)


def naive_kriging(model, known, point, own, step, lead):
    window = range(step - 1, step + 2) if lead == 0 else range(step - lead - 2, step - lead + 1)
    used = [(t, s) for t in window if 0 <= t < len(known.values) for s in np.flatnonzero(np.isfinite(known.values[t]))]

    def covariance(time, xy, site, other_time, other):
        lag = np.array([time - other_time])
        return (model.within(abs(lag), 0) if site == other else model.between(xy - known.positions[other], lag, 0))[0]

    among = np.array([[covariance(t, known.positions[s], s, *other) for other in used] for t, s in used])
    towards = np.array([covariance(step, point, own, *other) for other in used])
    weights = np.linalg.solve(among, towards)
    return weights @ [known.values[cell] for cell in used], 1.1 - weights @ towards


@pytest.mark.parametrize("task", ["site", "gap", "ahead"])
def test_kriging_matches_the_formula_at_the_ends_and_with_gaps(task):
    random = np.random.default_rng(0)
    values = np.where(random.random((9, 6)) < 0.3, np.nan, random.normal(size=(9, 6)))
    known = Observations(values, random.random((6, 2)))
    points = random.random((6, 2)) if task == "site" else known.positions
    target, step = np.nonzero(np.isnan(values.T) if task == "gap" else np.ones((6, 9)))
    lead = (1 + step % 2) * (task == "ahead")
    targets = Targets(points, None if task == "site" else np.arange(6), int(lead.max()), 60)
    found = Drifting().towards(known, targets)(Cells(target, step + lead, lead))
    expected = [
        naive_kriging(Drifting(), known, points[i], -1 if task == "site" else i, t + ahead, ahead)
        for i, t, ahead in zip(target, step, lead, strict=True)
    ]
    np.testing.assert_allclose(np.transpose(found), expected, atol=1e-10)


def test_a_large_network_is_kriged_tile_by_tile_from_the_nearest_observed_sites():
    random = np.random.default_rng(1)
    known = Observations(
        np.where(random.random((3, 400)) < 0.1, np.nan, random.normal(size=(3, 400))), random.random((400, 2))
    )
    model, points = Drifting(), random.random((40, 2))
    model.shares = (0, 1, 0)
    found = model.towards(known, Targets(points))(Cells(np.arange(40), np.ones(40, int), np.zeros(40, int)))
    present = np.flatnonzero(np.isfinite(known.values[1]))
    for point, mean in zip(points, found.mean, strict=True):
        near = present[np.argsort(cdist([point], known.positions[present])[0])[:24]]
        few = Observations(known.values[1:2, near], known.positions[near])
        assert mean == pytest.approx(naive_kriging(model, few, point, -1, 0, 0)[0], abs=1e-9)


@pytest.fixture(scope="module")
def field():
    data, whole = simulate_stations(40, 400, field=1, noise=0.3, season=0, offsets=0, missing=0)
    return Observations(whole, data.sites.xy / SIDE_KM)


@pytest.mark.parametrize(
    ("predictor", "allowed"), [(MaternPredictor, 1.05), (SpectralPredictor, 1.05), (SmoothingPredictor, 1.35)]
)
def test_the_papers_models_come_near_the_true_models_error(field, predictor, allowed):
    class Truth(StationaryKriging):
        def between(self, offsets, lags, period):
            return np.multiply.outer(0.6 ** np.abs(lags), np.exp(-np.linalg.norm(offsets, axis=-1) / 0.3))

        def within(self, lags, period):
            return 0.6**lags + 0.09 * (lags == 0)

    known = Observations(np.ascontiguousarray(field.values[:, 8:]), field.positions[8:])
    target, step = np.divmod(np.arange(8 * 400), 400)
    errors = [
        model.towards(known, Targets(field.positions[:8]))(Cells(target, step, 0 * step)).mean
        - field.values[step, target]
        for model in (predictor(known), Truth())
    ]
    assert np.std(errors[0]) < allowed * np.std(errors[1])


def test_the_banded_spectrum_gives_the_spectral_packages_covariance():
    random = np.random.default_rng(2)
    xy, wave = random.random((12, 2)), np.convolve(random.normal(size=700), np.ones(4) / 2, "valid")
    values = np.column_stack([np.interp(np.arange(600) + 9 - 2 * x, np.arange(697), wave) for x in xy[:, 0]])
    values += random.normal(size=(600, 12)) @ np.linalg.cholesky(np.exp(-cdist(xy, xy) / 0.3)).T
    model, lags = SpectralPredictor(Observations(values, xy)), np.arange(-2, 3)
    exact = Embedding(model.parameters, 3).covariance(xy[1:] - xy[0], lags).T
    assert np.abs(exact - exact[::-1]).max() > 0.1
    np.testing.assert_allclose(model.between(xy[1:] - xy[0], lags, 0), exact, atol=0.02)


def test_the_variogram_finds_the_range_and_the_nugget(field):
    reach, nugget, sill = fit_variogram(field)
    assert (reach, nugget, sill) == pytest.approx((0.3, 0.09 / 1.09, 1.09), rel=0.25)


def test_offsets_are_kriged_as_by_the_bordered_system():
    random = np.random.default_rng(3)
    xy, height = random.random((31, 2)), random.normal(size=(31, 1))
    covariance = 0.8 * np.exp(-cdist(xy, xy) / 0.3) + 0.2 * np.eye(31)
    offsets = 2 * height[:, 0] + np.linalg.cholesky(covariance) @ random.normal(size=31)
    design = np.c_[np.ones(31), height]
    bordered = np.block([[covariance[1:, 1:], design[1:]], [design[1:].T, np.zeros((2, 2))]])
    weights = np.linalg.solve(bordered, np.r_[covariance[0, 1:], design[0]])[:30]
    found = OffsetKriging(offsets[1:], xy[1:], height[1:], (0.3, 0.2)).at(xy[:1], height[:1])
    assert found.mean[0] == pytest.approx(weights @ offsets[1:], abs=1e-3)


def test_a_bridge_is_the_conditional_normal_of_an_autoregression():
    values = np.convolve(np.random.default_rng(4).normal(size=60), np.ones(5), "valid")[:, None]
    values[[0, 1, 20, 21, 22, 55]] = np.nan
    gaps, kept = np.flatnonzero(np.isnan(values)), np.flatnonzero(np.isfinite(values))
    covariance = np.nanmean(values**2) * persistence_of(values) ** np.abs(np.subtract.outer(range(56), range(56)))
    weights = np.linalg.solve(covariance[np.ix_(kept, kept)], covariance[np.ix_(kept, gaps)])
    found = bridged(values)(gaps, 0 * gaps)
    np.testing.assert_allclose(found.mean, values[kept, 0] @ weights)
    np.testing.assert_allclose(found.variance, covariance[0, 0] - (weights * covariance[np.ix_(kept, gaps)]).sum(0))


def test_the_plain_rivals_by_hand():
    known = Observations(np.array([[1.0, 2, 4], [np.nan, np.nan, 8], [3, 5, 9]]), np.array([[0.0, 0], [1, 0], [3, 0]]))
    first_two = Cells(np.zeros(2, int), np.arange(2), np.zeros(2, int))

    def at(rival, targets):
        return rival(known).towards(known, targets)(first_two).mean.tolist()

    assert at(rivals.Nearest, Targets(np.array([[0.9, 0]]))) == pytest.approx([2, 8])
    assert at(rivals.InverseDistance, Targets(np.array([[2.0, 0]]))) == pytest.approx([(1 / 4 + 2 + 4) / 2.25, 8])
    assert at(rivals.Persistence, Targets(known.positions[1:2], np.array([1])))[1] == 2


def test_count_quantiles_and_chances_are_the_negative_binomials():
    mean, lead = np.array([0.02, 0.7, 12, 400, 9_000]), np.zeros(5, int)
    counts, variance = Counts(0.01, np.array([0.05])), mean + 0.05 * mean * (1 + mean)
    truth = stats.nbinom(mean**2 / (variance - mean), mean / variance)
    found = counts.quantiles(Gaussian(mean, mean), lead)[1]
    np.testing.assert_array_equal(found[:, :4], truth.ppf(LEVELS[:, None])[:, :4])
    np.testing.assert_allclose(found[:, 4], truth.ppf(LEVELS[:, None])[:, 4], rtol=0.002)
    np.testing.assert_allclose(counts.exceedance(Gaussian(mean, mean), lead, 10.5), truth.sf(10), atol=1e-12)


def test_calibration_finds_the_scale_and_gives_a_mean_not_a_median():
    logs, lead = np.random.default_rng(5).normal(1, 0.5, 50_000), np.zeros(50_000, int)
    overconfident = Gaussian(np.ones(50_000), np.full(50_000, 0.01))
    readings = Readings.uncalibrated(Transform("log"), 0).calibrated(logs, overconfident, lead, 10_000)
    mean, quantiles = readings.quantiles(overconfident, lead)
    truth = stats.lognorm(0.5, scale=np.e)
    assert (mean[0], *quantiles[[0, -1], 0]) == pytest.approx((truth.mean(), *truth.interval(0.95)), rel=0.02)
    assert readings.exceedance(overconfident, lead, 4)[0] == pytest.approx(truth.sf(4), abs=0.01)
    assert crps(logs, np.log(quantiles)).mean() == pytest.approx(0.5 / np.sqrt(np.pi), rel=0.02)

import datetime

import numpy as np
import pytest
from scipy import stats

from stmodels import Matern, SiteSeries, StmodelsError, simulate_matern
from stmodels.matern.kriging import Targets, krige, krige_exactly
from stmodels.matern.prediction import Prediction, with_own_counts
from stmodels.matern.response import Response
from stmodels.prediction import prediction_scores
from tests.matern import naive
from tests.matern.examples import awkward_field, case_two, field_of, fixed_example


@pytest.mark.parametrize(("time", "mean", "variance"), [(4, -0.279462, 0.911370), (11, 0.697597, 0.660179)])
def test_fixed_example_kriging(time, mean, variance):
    points, values = fixed_example()
    halves = np.full((11, 30), np.nan)
    halves[::2] = values
    found = krige_exactly(
        field_of(points, halves), case_two(12, 0.1, 0.05), np.array([[0.5, 0.5]]), time, np.arange(11)
    )
    assert np.ravel(found) + np.array([0, 0.05]) == pytest.approx([mean, variance], abs=1e-5)


def test_fixed_example_scores():
    points, values = fixed_example()
    seen = np.isfinite(values[5])
    mean, variance = krige_exactly(field_of(points, values[:5]), case_two(6, 0.2, 0.05), points[seen], 5, np.arange(5))
    scores = prediction_scores(values[5, seen], mean, variance + 0.05)
    assert scores == pytest.approx((0.561025, 0.335032, 0.980976, 0.851909), abs=1e-5)


@pytest.mark.parametrize(
    ("time", "neighbours"),
    [
        (4, {2: 4, 3: 8, 4: 16, 5: 8, 6: 4}),
        (0, {0: 16, 1: 8}),
        (2, {0: 4, 1: 8, 3: 8, 4: 4}),
        (9, {3: 4, 4: 8, 5: 16, 6: 20}),
    ],
    ids=["middle", "first", "empty time", "forecast"],
)
def test_nearest_site_kriging_matches_plain_kriging(time, neighbours):
    field, parameters, vector = awkward_field(sites=40)
    model, (points, times, values, noise) = parameters.basis.covariance(vector), naive.listed(field)
    targets = np.vstack([np.random.default_rng(1).uniform(-0.3, 1.3, (70, 2)), points[:2], points[:1] + 1e-4])
    expected = []
    for point in targets:
        near = [
            row for when, count in neighbours.items() for row in naive.nearest_rows(points, times, point, when, count)
        ]
        expected.append(naive.krige(model, points[near], times[near], values[near], noise[near], point, time))
    np.testing.assert_allclose(np.transpose(krige(field, model, Targets(field, targets), time)), expected, atol=1e-6)


def test_a_regions_own_risk_counts_the_nugget_as_signal():
    field, parameters, vector = awkward_field(sites=12, times=4)
    model, (points, times, values, noise) = parameters.basis.covariance(vector), naive.listed(field)
    mean, variance = krige_exactly(field, model, field.network.points, 1, np.arange(4))
    dense = np.where(field.observed, field.filled[:, :-1], np.nan)
    response = Response(dense, field.network.points, np.arange(12), field.noise[:, :-1], "log", "", None, ())
    own = with_own_counts(Prediction(mean, variance, variance + model.nugget), model.nugget, response, 1)
    signal = naive.matrix(model, points, times)
    gain = signal @ np.linalg.inv(signal + np.diag(noise))
    np.testing.assert_allclose(own.mean[field.observed[1]], (gain @ values)[times == 1], atol=1e-6)
    np.testing.assert_allclose(own.variance[field.observed[1]], np.diag(signal - gain @ signal)[times == 1], atol=1e-6)


@pytest.fixture(scope="module")
def concentrations():
    """Daily log-normal readings; a fifth of the sites and the last day are kept back."""
    _, truth = simulate_matern(side=12, times=21, alpha=(4, 4), nu=(0.4, 1.2), sigma=0.5, seed=1)
    points, values = np.column_stack([truth["x"], truth["y"]]), np.exp(3 + truth["field"].values)
    kept, days = np.arange(144) % 5 > 0, np.datetime64("2020-02-20") + np.arange(20)
    model = Matern(SiteSeries.from_arrays(values[:20, kept], points[kept], times=days, units="ppb"))
    return model, model.fit(transform="log", alpha_order=1, nu_order=1), points[~kept], values[:, ~kept], days


def test_intervals_and_probabilities_are_honest_at_unseen_places(concentrations):
    model, result, points, values, days = concentrations
    maps = [model.krige(result, day, at=points, limit=25) for day in days]
    lower, upper, chance = (np.array([each[name] for each in maps]) for name in ("lower", "upper", "exceedance"))
    assert np.mean((lower < values[:20]) & (values[:20] < upper)) == pytest.approx(0.95, abs=0.03)
    assert chance.mean() == pytest.approx(np.mean(values[:20] > 25), abs=0.04)
    first = maps[0]
    spread = np.log(first["upper"] / first["level"]) / 1.96
    np.testing.assert_allclose(first["exceedance"], stats.lognorm.sf(25, spread, scale=first["level"]), atol=1e-9)
    assert first["level"].attrs["units"] == "ppb"
    assert (model.krige(result, days[0], limit=-1)["exceedance"] == 1).all()


def test_forecasts_follow_the_calendar_and_lose_certainty(concentrations):
    model, result, *_ = concentrations
    forecast = model.forecast(result, 10)
    assert forecast["time"].values[0] == np.datetime64("2020-03-11")
    assert forecast["model"].values.tolist() == ["fitted", "gneiting"]
    assert (forecast["standard_error"].diff("time") > 0).all()
    third = model.krige(result, datetime.date(2020, 3, 13))
    np.testing.assert_allclose(third["level"], forecast["level"].sel(model="fitted", time="2020-03-13"))
    held = forecast["half_distance"].sel(model="fitted")
    np.testing.assert_allclose(held, result["half_distance"].values[-1])
    free = model.forecast(model.fit(transform="log", alpha_order=1, nu_order=1, extrapolate=True))
    assert (free["half_distance"].sel(model="fitted").diff("time") > 0).all()


def test_grid_agrees_with_points(concentrations):
    model, result, _, _, days = concentrations
    grid = model.krige(result, result["time"][4], at="grid")
    point = [[grid["easting"][30], grid["northing"][60]]]
    assert grid["mean"].values[60, 30] == pytest.approx(model.krige(result, days[4], at=point)["mean"].item())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": "2020-03-21"}, "up to 10 days later"),
        ({"time": "2020-02-19"}, "time must lie in"),
        ({"time": "soon"}, "must be a date"),
        ({"time": "2020-03-01", "at": "everywhere"}, "sites"),
        ({"time": "2020-03-01", "at": [1, 2, 3]}, "one row"),
        ({"time": "2020-03-01", "limit": float("nan")}, "must be a number"),
    ],
)
def test_bad_requests_say_what_is_wrong(concentrations, arguments, message):
    model, result, *_ = concentrations
    with pytest.raises(StmodelsError, match=message):
        model.krige(result, **arguments)

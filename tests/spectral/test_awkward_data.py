"""Data at the edges of the method, and changes to the data that must not matter."""

import numpy as np
import pytest
import xarray as xr

from stmodels import SiteSeries, Spectral, StmodelsError, simulate_spectral
from stmodels.results import settings_of
from stmodels.spectral.summary import findings

TRUTH = simulate_spectral(sites=8, times=400, range_km=500, speed=200)[1]
FIELD, XY = TRUTH["field"].to_numpy(), np.column_stack([TRUTH.x, TRUTH.y])


def model_of(values=FIELD, xy=XY, **details):
    return Spectral(SiteSeries.from_arrays(values, xy, **details))


def warned(result, text):
    return any(text in note for note in result.attrs["warnings"])


def assert_same_fit(result, expected, names="pavb"):
    for name in names:
        np.testing.assert_allclose(result[name], expected[name], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"span": 1}, "span.*at least 3"),
        ({"span": 101}, "span.*between 3 and"),
        ({"span": 99, "omit": 50}, "span.*between 3 and 75"),
        ({"omit": 51}, "omit.*between 0 and 50"),
        ({"end": "62"}, "at least 64 time steps.*Use the whole period"),
        ({"harmonics": 2}, "Give a cycle"),
        ({"estimator": "paper", "nugget": "on"}, "no nugget"),
        ({"transform": "sqrt"}, "negative value"),
    ],
)
def test_refusals_name_what_to_change(settings, message):
    with pytest.raises(StmodelsError, match=message):
        model_of().fit(**settings)


def test_unsmoothed_coherence_is_one():
    model = model_of()
    pair = model.pair(model.fit(), "0", "1", span=1)
    np.testing.assert_allclose([*pair["coherence"], pair["noise_floor"]], 1, atol=1e-6)


def test_an_even_span_acts_as_the_next_odd_one():
    assert_same_fit(model_of().fit(span=30), model_of().fit(span=31))


@pytest.mark.parametrize("estimator", ["paper", "aligned"])
@pytest.mark.parametrize("order", [0, 8])
def test_the_shortest_series_fit_at_the_extreme_orders(order, estimator):
    result = model_of(FIELD[:64]).fit(k1=order, k2=order, k3=order, estimator=estimator)
    assert result["b"].size == order
    assert np.isfinite([result["p"], *result["a_se"], *result["c_se"]]).all()
    assert "nan" not in result.attrs["summary"]


@pytest.mark.parametrize(
    ("column", "reason"),
    [
        (np.full(400, 3.0), "never changes"),
        (np.full(400, np.nan), "over half"),
        (np.where(np.arange(400) < 201, np.nan, FIELD[:, 0]), "over half"),
    ],
)
def test_a_useless_site_is_named_and_touches_nothing(column, reason):
    result = model_of(np.column_stack([FIELD, column]), np.vstack([XY, [1, 2]]), ids=list("ABCDEFGHZ")).fit()
    assert any(reason in note and note.endswith("Z.") for note in result.attrs["warnings"])
    assert_same_fit(result, model_of().fit(), ["beta", *"cpavb"])


@pytest.mark.parametrize(
    ("values", "message"), [(np.ones((400, 8)), "No site's values change"), (FIELD[:, [0] * 8], "copies")]
)
def test_data_with_nothing_to_fit_are_refused(values, message):
    with pytest.raises(StmodelsError, match=message):
        model_of(values).fit()


def test_two_sites_at_one_position_lose_only_their_pair():
    twin = FIELD[:, 0] + np.random.default_rng(0).normal(0, 0.1, 400)
    model = model_of(np.column_stack([FIELD, twin]), np.vstack([XY, XY[0]]))
    result = model.fit()
    assert int(result["pairs_used"]) == 35
    assert warned(result, "1 pair of sites at one position")
    assert float(model.predict(result, 150, 150)["anomaly"].std()) < FIELD.std() * 1.2


def test_identical_series_are_drawn_but_leave_the_decay_fit():
    model = model_of(np.column_stack([FIELD, FIELD[:, 0]]), np.vstack([XY, XY[0] + 5]))
    result = model.fit()
    pair = model.pair(result, "0", "8")
    np.testing.assert_allclose(pair["coherence"], 1, atol=1e-6)
    np.testing.assert_allclose(pair["phase"], 0, atol=1e-6)
    assert warned(result, "identical series")
    assert float(result["p"]) == pytest.approx(1.2, abs=0.15)


@pytest.mark.parametrize("range_km", [500, 60])
def test_sites_on_a_line_travel_along_it(range_km):
    line = np.outer(np.arange(8) * 30.0, [0.6, 0.8])
    result = Spectral(simulate_spectral(positions=line, direction=30, speed=100, range_km=range_km)[0]).fit()
    np.testing.assert_allclose(result["v"], [0.6, 0.8], atol=1e-6)
    assert warned(result, "on a line")
    assert float(result["symmetry_p_value"]) < 0.001


@pytest.mark.parametrize("xy", [XY[:1], XY[:2], XY[:3], np.array([[0, 0], [0, 0], [5, 0], [5, 0.0]]), np.zeros((5, 2))])
def test_too_few_sites_or_distances_give_spectra_only(xy):
    model = model_of(FIELD[:, : len(xy)], xy)
    result = model.fit()
    assert "p" not in result
    assert np.isfinite(result["spectrum_upper"]).all()
    assert model.steps.key_figures(result)["p"] is None
    assert float(model.at_period(result, 5, "0")["site_coherence"][0]) == pytest.approx(1)
    if len(xy) > 1:
        assert 0 < float(model.pair(result, "0", "1")["coherence"].mean()) < 1
    with pytest.raises(StmodelsError, match="at least 4 sites"):
        model.predict(result, 0, 0)


def test_one_shared_signal_is_a_misfit_until_it_is_removed():
    _, truth = simulate_spectral(sites=60, times=500, range_km=40, speed=None, nugget=0.3)
    common = 2 * np.random.default_rng(1).normal(size=(500, 1))
    model = model_of(truth["field"].to_numpy() + common, np.column_stack([truth.x, truth.y]))
    local = model.fit(remove_common=True)
    assert local.attrs["summary"].startswith("With the common signal removed")
    assert float(local["range"]) == pytest.approx(40, rel=0.25)

    flat = model_of(common + np.random.default_rng(2).normal(size=(500, 8)))
    result = flat.fit()
    assert result.attrs["summary"].startswith("The model does not fit")
    assert warned(result, "hardly depends on distance")
    for refused in (flat.covariance, flat.leave_one_out, lambda fit: simulate_spectral(like=fit)):
        with pytest.raises(StmodelsError, match="hardly depends on distance"):
            refused(result)


@pytest.mark.parametrize("seed", range(4))
def test_unrelated_series_get_no_range_and_no_direction(seed):
    result = model_of(np.random.default_rng(seed).normal(size=(400, 8))).fit()
    assert result.attrs["summary"] == "The model does not fit: places move together no more than by chance."
    assert result.attrs["travel"] == "none"


def test_a_random_walk_is_reported_and_predicted_as_barely_stationary():
    model = model_of(FIELD.cumsum(axis=0))
    result = model.fit()
    assert float(result["beta"]) > 1
    assert warned(result, "differencing")
    model = model_of()
    xr.testing.assert_allclose(*(model.covariance(model.fit().assign(beta=beta)) for beta in (0.98, 1.3)))


def test_a_power_above_two_is_reported_and_predicted_as_two():
    model = Spectral(simulate_spectral(positions=XY, p=2, range_km=600, speed=None)[0])
    fitted = model.fit()
    powers = [model.covariance(fitted.assign(p=p))["covariance"] for p in (2.0, 2.4)]
    xr.testing.assert_allclose(*powers)
    # Stretching the map less than in proportion to distance steepens the decay.
    line = np.column_stack([np.arange(1.0, 9) * 30, np.zeros(8)])
    field = simulate_spectral(positions=line[[0, 1, 2, 3]], p=2, range_km=400, speed=None)[1]["field"].to_numpy()
    square = np.array([[0, 0], [30, 22], [60, 0], [90, 22.0]])
    result = model_of(field, square).fit()
    assert float(result["p"]) > 2
    assert warned(result, "above 2")


def test_without_evidence_of_travel_no_direction_is_named():
    result = Spectral(simulate_spectral(positions=XY, speed=None)[0]).fit()
    assert result.attrs["travel"] == "none"
    assert result.attrs["summary"].startswith("There is no evidence that patterns travel")
    assert findings(result)["symmetry"].startswith("No evidence")


def test_one_burst_is_too_few_episodes_to_test():
    result = model_of(FIELD * np.where((np.arange(400) // 20) == 7, 30, 1)[:, None]).fit()
    assert result.attrs["travel"] == "untestable"
    assert set(findings(result).values()) == {"Too few independent episodes to test."}


def test_an_absent_date_is_a_gap_and_is_never_closed_up():
    times, kept = np.datetime64("2020-01-01") + np.arange(400), np.arange(400) % 50 != 25
    absent = model_of(FIELD[kept], times=times[kept]).fit()
    assert (absent.attrs["times"], absent.attrs["estimator"]) == (400, "aligned")
    assert_same_fit(absent, model_of(np.where(kept[:, None], FIELD, np.nan), times=times).fit())


def test_gaps_that_leave_spectra_negative_ask_for_a_wider_span():
    model = model_of(np.where(np.random.default_rng(3).random(FIELD.shape) < 0.35, np.nan, FIELD))
    with pytest.raises(StmodelsError, match="wider span"):
        model.fit(span=5)
    assert np.isfinite(model.fit(span=81)["p_se"])


def test_site_order_changes_nothing_even_among_tied_distances():
    truth = simulate_spectral(kind="areal", sites=36, times=200)[1]
    field, xy, order = (
        truth["field"].to_numpy(),
        np.column_stack([truth.x, truth.y]),
        np.random.default_rng(4).permutation(36),
    )
    assert_same_fit(
        model_of(field[:, order], xy[order]).fit(pairs=150), model_of(field, xy).fit(pairs=150), [*"cpavb", "p_se"]
    )


def test_reversing_time_reverses_the_direction():
    forwards, backwards = model_of().fit(), model_of(FIELD[::-1]).fit()
    assert_same_fit(backwards.assign(v=-backwards["v"]), forwards)


def test_seasons_are_removed_together_or_per_site():
    wave = 20 * np.sin(2 * np.pi * np.arange(400) / 25)[:, None]
    for seasons, per_site in ((wave, False), (wave * np.arange(8), True)):
        settings = {"cycle": 25, "harmonics": 2, "season_per_site": per_site}
        assert_same_fit(model_of(FIELD + seasons).fit(**settings), model_of().fit(**settings), ["beta", *"cpavb"])


def test_stages_rise_to_a_result_that_earlier_moves_do_not_change(tmp_path):
    model = model_of()
    next(model.stages(span=61, k2=1, estimator="aligned"))
    stages = list(model.stages())
    assert np.all(np.diff([stage.attrs["progress"] for stage in stages]) > 0)
    assert "not yet tested" in stages[0].attrs["summary"]
    assert np.isnan(stages[0]["p_se"])
    xr.testing.assert_identical(stages[-1], model_of().fit(**settings_of(stages[-1])))
    assert len(list(model.stages(k1=1, bandwidth=0.05))) == 1
    stages[-1].to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_allclose(model.covariance(xr.load_dataset(tmp_path / "result.nc")), model.covariance(stages[-1]))


def test_requests_outside_the_data_are_refused():
    model = model_of()
    result = model.fit()
    for request, message in [
        (lambda: model.pair(result, "0", "nowhere"), "not among the sites"),
        (lambda: model.pair(result, "0", "0"), "two different sites"),
        (lambda: model.at_period(result, 1.5), "between 2 and 400"),
        (lambda: model.forecast(result, "0", 0), "1 to 30"),
        (lambda: model.predict(result, np.nan, 0), "finite"),
        (lambda: model.covariance(result, lags=[0.5]), "whole steps"),
        (lambda: simulate_spectral(p=3), "between 0.05 and 2"),
    ]:
        with pytest.raises(StmodelsError, match=message):
            request()

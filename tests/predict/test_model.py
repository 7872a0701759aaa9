"""The four jobs against values that the fit never saw."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stmodels
from stmodels import Predict, SiteSeries
from stmodels.data.covariates import Covariates
from stmodels.errors import SettingError, ThinDataError
from stmodels.predict.hiding import attempt, folds_of
from stmodels.predict.simulate import simulate_stations

DATA, WHOLE = simulate_stations(50, 120, lapse=-6.5, missing=0.1)
NEW = DATA.sites.ids[:12].tolist()
POINTS = pd.DataFrame(
    {
        "id": NEW,
        "x": DATA.sites.xy[:12, 0],
        "y": DATA.sites.xy[:12, 1],
        "Altitude": DATA.covariates.records["altitude"][:12],
    }
)


def held(result, prefix, truth, where=...):
    """The RMSE, and the share inside the intervals."""
    mean, lower, upper = (result[prefix + name].values for name in ("prediction", "lower", "upper"))
    return np.sqrt(np.mean((mean - truth)[where] ** 2)), np.mean(((lower <= truth) & (truth <= upper))[where])


def claimed(result, task):
    return float(result["rmse"].sel(task=task, model=result["chosen"].sel(task=task).item()))


def test_altitude_cuts_the_error_at_new_points_and_the_scores_foretell_it():
    model = Predict(DATA)
    plain, adjusted = (model.fit(exclude_site=NEW, at=POINTS, covariates=names) for names in ((), "altitude"))
    error, coverage = held(adjusted, "point_", WHOLE[:, :12])
    assert error < 0.5 * held(plain, "point_", WHOLE[:, :12])[0]
    assert error == pytest.approx(claimed(adjusted, "site"), rel=0.2)
    assert 0.9 < coverage < 0.99
    assert "These data have altitude" in plain.attrs["warnings"][0]
    table = model.table(adjusted)
    assert table.columns[:5].tolist() == ["site", "time", "prediction", "lower", "upper"]
    assert table.query("site == @NEW[3]")["prediction"].tolist() == adjusted["point_prediction"][:, 3].values.tolist()


def test_gaps_are_filled_and_marked_and_readings_stay():
    result, gaps = Predict(DATA).fit(fill=True), np.isnan(DATA.dense.values)
    assert (result["filled"].values == gaps).all()
    assert (result["prediction"].values == WHOLE)[~gaps].all()
    error, coverage = held(result, "", WHOLE, gaps)
    assert error == pytest.approx(claimed(result, "gap"), rel=0.15)
    assert 0.92 < coverage < 0.98


def test_a_july_gap_gets_julys_value_even_when_every_site_is_missing():
    random = np.random.default_rng(0)
    whole = (
        10 - 12 * np.cos(np.arange(120) * np.pi / 6)[:, None] * random.uniform(0.6, 1.4, 20) + random.normal(0, 3, 20)
    )
    values = whole + random.normal(0, 0.5, whole.shape)
    values[65:68], values[77:80, 3] = np.nan, np.nan
    months = np.datetime64("2000-01") + np.arange(120)
    result = Predict(SiteSeries.from_arrays(values, random.random((20, 2)) * 300, times=months)).fit(fill=True, ahead=7)
    assert np.abs(result["prediction"].values - whole)[np.isnan(values)].max() < 1.5
    assert np.abs(result["forecast_prediction"].values - whole[:7]).max() < 1.5


def test_forecasts_follow_a_trend_and_widen():
    walk = np.cumsum(np.random.default_rng(1).normal(0.3, 1, (204, 15)), axis=0)
    result = Predict(SiteSeries.from_arrays(walk[:200], DATA.sites.xy[:15])).fit(ahead=4)
    error, coverage = held(result, "forecast_", walk[200:])
    assert error < 2.2 and coverage > 0.85
    widths = (result["forecast_upper"] - result["forecast_lower"]).mean("site").values
    assert widths[-1] > 1.5 * widths[0]


def test_counts_get_whole_limits_and_no_points():
    random = np.random.default_rng(2)
    risk = np.exp(np.sin(np.arange(162) * 2 * np.pi / 52.18))[:, None] * np.geomspace(0.2, 200, 30)
    counts = random.poisson(risk).astype(float)
    values = np.where(random.random((160, 30)) < 0.1, np.nan, counts[:160])
    weeks = np.datetime64("2020-01-06") + 7 * np.arange(160)
    model = Predict(SiteSeries.from_arrays(values, DATA.sites.xy[:30], times=weeks, is_count=True))
    result, gaps = model.fit(fill=True, ahead=2, limit=10), np.isnan(values)
    assert np.median(np.abs(result["prediction"].values / risk[:160] - 1)[gaps]) < 0.1
    assert np.median(np.abs(result["forecast_prediction"].values / risk[160:] - 1)) < 0.1
    assert held(result, "", counts[:160], gaps)[1] > 0.93
    limits = model.table(result)[["lower", "upper"]].to_numpy()
    assert (limits == limits.round()).all() and limits.min() == 0
    with pytest.raises(SettingError, match="Counts belong to their regions"):
        model.fit(at="100, 100")


def test_a_map_agrees_with_a_point_in_it_and_tomorrows_is_less_sure():
    model = Predict(DATA)
    result = model.fit(grid=50, ahead=1, limit=0)
    assert result.sizes["map_time"] == 121
    pixel = result.isel(northing=4, easting=5)
    point = model.fit(at=f"{float(pixel['easting'])}, {float(pixel['northing'])}", ahead=1, limit=0)
    for name in ("prediction", "upper", "exceedance"):
        np.testing.assert_allclose(pixel[f"map_{name}"], point[f"point_{name}"][:, 0], rtol=1e-4, atol=1e-5)
    tomorrow = model.map(result, "2020-04-30")
    np.testing.assert_allclose(tomorrow["prediction"], result["map_prediction"][-1], rtol=1e-5)
    assert tomorrow["error"].mean() > result["map_error"][:-1].mean()
    with pytest.raises(SettingError, match="must lie in 1 Jan 2020"):
        model.map(result, "2021")
    with pytest.raises(SettingError, match="one date"):
        model.fit(grid=1.5)


def test_a_map_takes_covariates_from_a_grid_and_says_so_without_one():
    with pytest.raises(SettingError, match="Add a grid of covariates") as refusal:
        Predict(DATA).fit(grid=50, covariates="altitude")
    assert refusal.value.remedy.settings == {"covariates": None}
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(-50, 560, 10.0), np.arange(-50, 560, 10.0)))
    grid = Covariates(pd.DataFrame({"x": x, "y": y, "height": np.sin(x / 9) * np.cos(y / 7)}))
    values = 5 * grid.at_points(DATA.sites.xy)["height"].to_numpy() + np.random.default_rng(3).normal(0, 0.1, (10, 50))
    result = Predict(SiteSeries.from_arrays(values, DATA.sites.xy, covariates=grid)).fit(on="3", covariates="height")
    pixels = np.stack(np.meshgrid(result["easting"], result["northing"]), -1).reshape(-1, 2)
    errors = result["map_prediction"].values.ravel() - 5 * grid.at_points(pixels)["height"]
    assert np.nanmax(np.abs(errors)) < 0.5


@pytest.mark.parametrize("task", ["site", "gap", "ahead"])
def test_no_hidden_value_reaches_its_own_prediction(task):
    model = Predict(DATA)
    record = model.steps.study(model.steps.resolve({"covariates": "altitude"})).record
    trial = folds_of(record, task, 2, 2_000, np.random.default_rng(0))[0][0]
    cells = trial.cells.take(trial.cells.step - trial.cells.lead == (trial.cells.step - trial.cells.lead).min())
    trial, spoilt = (replace(trial, cells=cells) if task == "ahead" else trial), record.values.copy()
    spoilt[(slice(cells.step.min(), None), ...) if task == "ahead" else (trial.cells.step, trial.cells.target)] += 50
    names = [name for name, one in stmodels.predict.candidates.CANDIDATES.items() if task in one.tasks]
    before, after = (attempt(one, task, names, 24, [trial]) for one in (record, replace(record, values=spoilt)))
    assert len(before.predictions) >= 5
    np.testing.assert_equal(before.predictions, after.predictions)


def test_pure_noise_gives_no_claim_and_an_unsuited_model_gives_its_reason():
    noise = SiteSeries.from_arrays(np.random.default_rng(4).normal(size=(60, 8)), DATA.sites.xy[:8])
    model = Predict(noise)
    result = model.fit()
    assert "found" not in result["beats_rival"]
    assert "10 places" in result["reason"].sel(model="matern", task="gap").item()
    with pytest.raises(ThinDataError, match="do not suit Qadir & Sun's model in a gap"):
        model.fit(fill=True, model="matern")
    assert model.fit(fill=True, model="idw")["chosen"].item() == "idw"


def test_one_typing_error_is_named_and_spoils_nothing():
    values = DATA.dense.values.copy()
    values[60, np.flatnonzero(np.isfinite(values[60]))[0]] = 9_999
    clean, typed = (
        Predict(SiteSeries.from_arrays(each, DATA.sites.xy)).fit(fill=True) for each in (DATA.dense, values)
    )
    assert any("10,000 at" in note and "typing" in note for note in typed.attrs["warnings"])
    assert np.abs(clean["prediction"] - typed["prediction"]).values[clean["filled"]].max() < 1.5


def test_one_survey_without_dates_is_mapped():
    survey = SiteSeries.from_arrays(np.sin(DATA.sites.xy[None, :, 0] / 100), DATA.sites.xy, timeless=True)
    result = Predict(survey).fit(at="250, 250")
    assert result["point_prediction"].item() == pytest.approx(np.sin(2.5), abs=0.1)


def test_the_published_benchmark_is_matched(shared_data):
    data = stmodels.read(shared_data("test-only/pm10_benchmark/pm10.csv"), covariate_columns="altitude")
    for covariates, most in (((), 6.05), ("altitude", 5.4)):
        result = Predict(data).fit(at="10, 51, 200" if covariates else "10, 51", covariates=covariates)
        assert result["hidden"].item() == 23_230
        assert claimed(result, "site") <= most


def test_ozone_gets_no_negative_limit_here_or_from_the_older_methods(shared_data):
    data = stmodels.read(shared_data("test-only/midwest_ozone/ozone.csv"))
    result = Predict(data).fit(fill=True, ahead=3)
    assert min(result["lower"].min(), result["forecast_lower"].min()) == 0
    matern, spectral = stmodels.Matern(data), stmodels.Spectral(data)
    fit = matern.fit(transform="none", alpha_order=0, nu_order=0)
    assert matern.forecast(fit)["lower"].min() >= 0 == matern.krige(fit, "1987-08-31", at="grid")["lower"].min()
    with pytest.warns(UserWarning, match="look like longitude and latitude"):
        assert "read as km" in matern.krige(fit, "1987-06-18", at=[[-87.6, 41.9]]).attrs["warnings"][0]
    fit = spectral.fit(transform="none")
    assert spectral.forecast(fit, "191530024")["lower"].min() == 0
    with pytest.warns(UserWarning, match="look like longitude and latitude"):
        spectral.predict(fit, -87.6, 41.9)


def test_a_map_of_a_smog_day_warns_that_its_errors_exceed_the_typical_one(shared_data):
    model = Predict(stmodels.read(shared_data("test-only/china_pm25/pm25.csv")))
    smog, clean = (model.fit(grid=150, on=day).attrs["summary"] for day in ("2014-01-31", "2015-08-10"))
    assert "expect more" in smog and "expect more" not in clean

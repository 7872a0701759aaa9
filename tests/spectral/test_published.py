"""The Irish wind analysis of Mosammam and Kent, and influenza as the case that does not fit.

Where the paper prints no figure, or a rounded one, the reference is an unpublished prototype that uses every
frequency; the tolerances allow for evaluating only 256 of them.
"""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stmodels import SiteSeries, Spectral, load_sample
from stmodels.results import settings_of
from stmodels.spectral.parameters import Embedding
from stmodels.spectral.prediction import forecast_site
from stmodels.spectral.result import parameters_of


@pytest.fixture(scope="module")
def wind():
    return Spectral(load_sample("irish_wind"))


@pytest.fixture(scope="module")
def result(wind):
    return wind.fit()


def test_defaults_are_the_papers(result):
    settings = settings_of(result)
    assert [settings[name] for name in ("span", "omit", "k1", "k2", "k3", "harmonics")] == [255, 300, 3, 3, 2, 3]
    assert result.attrs["estimator"] == "paper"
    assert result.attrs["summary"].startswith("Patterns travel east.\nBearing 92° ± 8°; peaks come 2.4 hours")
    assert float(result["speed"]) == pytest.approx(990, abs=5)
    assert [int(result[f"suggested_k{i}"]) for i in (1, 2, 3)] == [1, 3, 3]


def test_distances(wind, result):
    pairs = [("BIR", "MUL"), ("BIR", "DUB"), ("VAL", "MAL"), ("VAL", "DUB")]
    assert_allclose(
        [wind.pair(result, *pair)["distance"] for pair in pairs], [60.680, 115.403, 427.350, 316.987], atol=0.005
    )


def test_coefficients(wind, result):
    figures = wind.steps.key_figures(result)
    assert_allclose([figures["beta"], *figures["c"]], [0.3194, -1.7702, 0.7107, 0.0242, 0.0357], atol=0.0005)
    assert_allclose([figures["p"], *figures["v"], result["level"]], [0.9048, 0.9993, -0.0379, 0.0630], atol=0.0005)
    assert_allclose(figures["a"], [-6.5521, -0.5956, -0.0112, -0.0424], atol=0.0015)
    assert_allclose(figures["b"], [1.5838e-3, -0.4481e-3], atol=2e-6)


def test_papers_standard_errors(wind):
    paper = wind.fit(errors="paper")
    assert_allclose(
        2 * np.append(paper["beta_se"], paper["c_se"]), [0.1149, 0.0917, 0.1317, 0.0860, 0.0743], atol=0.0005
    )


def test_valentia_and_dublin(wind, result):
    pair = wind.pair(result, "VAL", "DUB").isel(frequency=[0, 999, 3286])
    assert_allclose(pair["coherence"], [0.639417, 0.643706, 0.335817], atol=1e-6)
    assert_allclose(pair["phase"], [0.002302, 0.237295, 0], atol=1e-6)
    assert_allclose(pair["spectrum"].sel(site="VAL")[1], 0.352168, atol=1e-6)
    valentia = wind.at_period(result, 6574 / 1000, reference="DUB").sel(site="VAL")
    assert_allclose(
        [valentia["site_coherence"], valentia["site_lead"]], [0.643706, 0.237295 * 6.574 / (2 * np.pi)], atol=2e-6
    )


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")
def test_spectra_are_those_of_r(wind, result, tmp_path):
    prepared = wind.steps.prepared(settings_of(result))
    np.savetxt(tmp_path / "pair.txt", prepared.series[[prepared.index_of("VAL"), prepared.index_of("DUB")]].T)
    script = """s <- spec.pgram(ts(as.matrix(read.table("pair.txt"))), spans = 255, taper = 0, fast = FALSE,
        detrend = FALSE, demean = TRUE, plot = FALSE); write.table(cbind(s$spec, s$coh, s$phase), "r.txt")"""
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=tmp_path, check=True)
    in_r, pair = np.loadtxt(tmp_path / "r.txt", skiprows=1, usecols=(1, 2, 3, 4)).T, wind.pair(result, "VAL", "DUB")
    assert_allclose(pair["spectrum"], in_r[:2], rtol=1e-11)
    assert_allclose([pair["coherence"] ** 2, pair["phase"]], in_r[2:], atol=1e-6)  # held in single precision


@pytest.mark.parametrize(
    ("settings", "name", "expected"),
    [
        ({"transform": "none"}, "p", 0.948),
        ({"omit": 0}, "p", 0.879),
        ({"harmonics": 0}, "beta", 0.361),
        ({"season_per_site": True}, "beta", 0.292),
    ],
)
def test_other_preparations(wind, settings, name, expected):
    assert_allclose(next(wind.stages(**settings))[name], expected, atol=0.001)


def test_aligned_estimator(wind):
    plain, nugget = next(wind.stages(estimator="aligned")), next(wind.stages(nugget="on"))
    assert_allclose(
        [plain["p"], plain["a"][0], nugget["nugget"], nugget["p"]], [0.933, -6.495, 0.016, 0.983], atol=0.002
    )


def test_aligned_estimator_with_gaps(wind, result):
    anomalies = wind.steps.prepared(settings_of(result)).series[np.argsort(result["site"].to_numpy())].T
    cut = (7 * np.arange(6574)[:, None] + 13 * np.arange(11)) % 101 < 10
    gapped = next(
        Spectral(SiteSeries.from_arrays(np.where(cut, np.nan, anomalies), result.sortby("site")["position"])).stages()
    )
    assert_allclose([gapped["p"], gapped["a"][0]], [0.930, -6.498], atol=0.003)


def test_jackknife_and_tests(result):
    errors = [result["beta_se"], result["p_se"], result["a_se"][1], result["b_se"][0]]
    assert_allclose(2 * np.array(errors), [0.0597, 0.0202, 0.0522, 0.1124e-3], rtol=0.02)
    assert_allclose([result["symmetry_f"], result["constant_gamma_f"]], [245, 156], rtol=0.03)
    assert_allclose(result["effective_blocks"], 19.91, atol=0.005)
    assert max(result["symmetry_p_value"], result["constant_gamma_p_value"]) < 1e-11


def test_covariances(wind, result):
    assert_allclose(wind.covariance(result, [0], [0, 1, 30])["covariance"][0], [0.31259, 0.16216, 0.00984], atol=0.0003)
    lag = (result["position"].sel(site="DUB") - result["position"].sel(site="VAL")).to_numpy()
    assert_allclose(
        Embedding(parameters_of(result), 2).covariance(lag[None], np.array([1, -1]))[0], [0.15425, 0.10375], atol=0.0003
    )
    downstream = wind.covariance(result, [300], [1, -1])["covariance"][0]
    assert downstream[0] > downstream[1]


def test_leaving_out_each_site(wind, result):
    check = wind.leave_one_out(result)
    assert_allclose([check["rmse"].sel(site="BIR"), check["model_sd"].sel(site="BIR")], [0.2138, 0.1617], atol=0.001)
    overall = [np.sqrt(np.mean(check[name] ** 2)) for name in ("rmse", "nearest_rmse")]
    assert_allclose(overall, [0.252, 0.308], atol=0.001)
    assert_allclose(check["coverage"].mean(), 0.91, atol=0.005)


def test_prediction_at_a_station_returns_its_own_anomalies(wind, result):
    birr, prepared = result.sel(site="BIR"), wind.steps.prepared(settings_of(result))
    predicted = wind.predict(result, float(birr.x), float(birr.y))
    assert_allclose(predicted["anomaly"], prepared.series[prepared.index_of("BIR")], atol=1e-3)


def test_forecasts_of_later_years_need_the_right_direction(wind, result):
    model, prepared = parameters_of(next(wind.stages(end="1970"))), wind.steps.prepared(settings_of(result))
    later = prepared.series[:, 3649:]

    def score(parameters):
        ahead = [forecast_site(parameters, later, prepared.positions, site, 1) for site in range(11)]
        errors = later[:, 3:] - [each.mean[2:-1] for each in ahead]
        return np.sqrt(np.mean(errors**2)), np.mean(np.abs(errors) < 1.96 * np.array([each.sd[2:-1] for each in ahead]))

    variants = [model, replace(model, b=0 * model.b), replace(model, v=-model.v)]
    assert_allclose([score(variant)[0] for variant in variants], [0.464, 0.469, 0.494], atol=0.001)
    assert_allclose(score(model)[1], 0.95, atol=0.005)


def test_forecast_is_in_the_datas_units_and_beats_persistence(wind, result):
    ahead = wind.forecast(result, "DUB", 3)
    assert_allclose(ahead["observed"], wind.data.dense.sel(site="DUB"), atol=1e-9)
    assert str(ahead["time"].to_numpy()[0]).startswith("1979-01-01")
    assert (ahead["rmse"] < ahead["persistence_rmse"]).all()
    assert ((ahead["lower"] < ahead["median"]) & (ahead["median"] < ahead["upper"])).all()


def test_diagnostics_average_to_the_fit(wind, result):
    checks = wind.diagnostics(result)
    assert_allclose([checks["slope"].mean(), checks["gamma_residual"].mean()], [result["p"], 0], atol=1e-6)
    assert_allclose(checks["site_residual"].mean(), checks["pair_residual"].mean())


def test_rosslare_stands_out_in_the_site_residuals(wind):
    residuals = wind.diagnostics(next(wind.stages(exclude_site=[])))["site_residual"]
    assert residuals.idxmin().item() == "ROS"


def test_influenza_as_consecutive_weeks_defeats_the_papers_estimator():
    counts = load_sample("flu_bybw").dense.dropna("time", how="all")
    model = Spectral(SiteSeries.from_arrays(np.sqrt(counts), np.column_stack([counts.x, counts.y])))
    paper = model.fit(cycle=52, estimator="paper")
    assert (paper.sizes["site"], settings_of(paper).span, settings_of(paper).omit) == (139, 33, 19)
    assert_allclose([paper["share_under_floor"], paper["p"]], [0.53, 0.028], atol=0.01)
    assert_allclose(paper["effective_blocks"], 7.4, atol=0.05)
    assert min(paper["symmetry_p_value"], paper["constant_gamma_p_value"]) > 0.05


def test_influenza_does_not_fit_and_gets_no_fitted_figure():
    model = Spectral(load_sample("flu_bybw"))
    whole = model.fit(step="week")
    assert whole.attrs["summary"].startswith("The model does not fit")
    assert [model.steps.key_figures(whole)[name] for name in ("range", "direction", "speed")] == [None] * 3
    local = next(model.stages(step="week", remove_common=True))
    assert 20 < float(local["range"]) < 45
    assert local["explained"] < 0.1 and "km" not in local.attrs["summary"]

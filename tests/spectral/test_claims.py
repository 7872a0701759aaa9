"""What the sentence, the verdict and the plots may claim. The rates are in ``benchmarks/claims/spectral.py``."""

import numpy as np
import pytest

from benchmarks.claims.spectral import drifting, still
from dashboard.views.section import Actions
from dashboard.views.spectral.view import VIEW
from dashboard.views.staging import derivations, stage_scene
from stmodels import SiteSeries, Spectral, load_sample, simulate_spectral
from stmodels.data.time_axis import Step
from stmodels.errors import SettingError, ThinDataError
from stmodels.results import is_suitable, remedy_of
from stmodels.spectral.drift import lagged_correlations
from stmodels.spectral.pairs import choose_pairs
from stmodels.spectral.summary import delay_text


def drawn(title, model, result):
    section = next(kind for kind in VIEW.sections if kind.title == title)(model.data, Actions())
    scene, _ = stage_scene(VIEW, section, model, result)
    *_, derived = derivations(section, scene)
    section.redraw(scene, derived)
    return section


def test_lagged_correlations_are_mean_products_of_what_was_observed():
    rng = np.random.default_rng(0)
    series = np.where(rng.random((4, 201)) < 0.1, np.nan, rng.normal(size=(4, 201)))
    pairs = choose_pairs(rng.random((4, 2)))
    one, other = (
        series[ends] / np.sqrt(np.nanmean(series[ends] ** 2, axis=1))[:, None] for ends in (pairs.first, pairs.second)
    )
    products = np.vstack([one[:, 1:] * other[:, 1:], one[:, 1:] * other[:, :-1], one[:, :-1] * other[:, 1:]])
    expected = [np.nanmean(products, axis=1), np.nanmean(products[:, 10:], axis=1)]
    np.testing.assert_allclose(lagged_correlations(series, pairs)[:2], expected, atol=1e-6)


@pytest.mark.parametrize(("speed", "kept", "stated"), [(100, 0.5, False), (30, 0.8, False), (150, 0.95, True)])
def test_a_speed_is_stated_only_where_it_is_the_drift(speed, kept, stated):
    model = Spectral(drifting(speed, kept, 0))
    result = model.fit()
    assert float(result["drift"]) == pytest.approx(speed, rel=0.3)
    assert ("km a day" in result.attrs["summary"]) == stated
    assert model.steps.key_figures(result)["speed"] == (float(result["drift"]) if stated else None)


def test_one_late_clock_is_no_travel():
    model = Spectral(still("one-late", 0))
    result = model.fit()
    assert result.attrs["verdict"] != "found" and result["site_score"] < 2
    assert "fit" not in drawn("Overview", model, result).curves.shift.layers


def test_the_sentence_describes_the_model_as_set():
    model = Spectral(load_sample("irish_wind"))
    held = model.fit(k3=0)
    assert "holds patterns still" in held.attrs["summary"] and held.attrs["verdict"] == "unclear"
    assert model.fit(**remedy_of(held).settings).attrs["verdict"] == "found"


def test_a_model_that_does_not_fit_gives_no_fitted_figure():
    rng = np.random.default_rng(0)
    model = Spectral(SiteSeries.from_arrays(rng.normal(size=(300, 8)), rng.random((8, 2))))
    result = model.fit()
    assert "Explained by distance" not in drawn("Checks", model, result).tests.body
    section = drawn("Curves", model, result)
    assert not {"fit", "band"} & {*section.curves.shift.layers, *section.curves.reach.layers}
    assert not section.table.frame["Coefficient"].str.contains("Range|Travel|Direction|Power").any()


def test_removing_the_common_signal_is_offered_only_where_the_model_then_fits():
    truth = simulate_spectral(sites=60, times=500, range_km=20, speed=None, nugget=0.3)[1]
    rng, xy = np.random.default_rng(1), np.column_stack([truth.x, truth.y])
    common = 8 * rng.normal(size=(500, 1))
    hidden, absent = (
        Spectral(SiteSeries.from_arrays(common + own, xy)).fit(nugget="off", pairs=400)
        for own in (truth["field"].values, rng.normal(size=(500, 60)))
    )
    assert hidden.attrs["misfit"] == absent.attrs["misfit"] == "flat"
    assert remedy_of(hidden).settings == {"remove_common": True} and remedy_of(absent) is None


def test_only_what_would_work_is_advised():
    model = Spectral(load_sample("meningococcal"))
    with pytest.raises(ThinDataError, match=r"\(step: quarter\)\.$") as refusal:
        model.fit()
    monthly = model.fit(step="month")
    assert not is_suitable(monthly) and refusal.value.remedy is None and remedy_of(monthly) is None

    model = Spectral(load_sample("forest_fires"))
    sparse = model.fit()
    assert any("ignores elevation, slope and landuse" in warning for warning in sparse.attrs["warnings"])
    assert not is_suitable(sparse) and is_suitable(model.fit(**remedy_of(sparse).settings))


@pytest.mark.parametrize(
    ("step", "text"),
    [("day", "2.4 hours (1.2–3.6)"), ("4 weeks", "2.8 days (1.4–4.2)"), ("step", "0.1 steps (0.05–0.15)")],
)
def test_a_delay_is_given_in_a_unit_that_suits_it(step, text):
    assert delay_text([0.001, 0.0005, 0.0015], Step.parse(step), 400, "km") == f"{text} later per 100 km"


def test_each_site_and_all_pairs_agree_with_single_pairs_and_can_be_written():
    model = Spectral(simulate_spectral(sites=5, times=300)[0])
    result = model.fit(include=["site_spectra", "diagnostics", "covariance", "all_pairs"])
    last = model.all_pairs(result).isel(pair=-1)
    pair = model.pair(result, last["first"].item(), last["second"].item())
    np.testing.assert_allclose(last["phase"], pair["phase"].sel(frequency=last["frequency"]), atol=1e-5)
    np.testing.assert_allclose(result["site_spectra_spectrum"].sel(site=pair["site"]), pair["spectrum"])
    assert (result["all_pairs_model_phase"].mean("all_pairs_frequency") > 0).all()
    table = model.steps.main_table(result)
    assert len(table) == 10 * last.sizes["frequency"] and {"first", "second", "frequency", "phase"} <= set(table)
    assert {"period", "gamma_lower", "theta"} <= set(model.steps.main_table(model.fit()))
    with pytest.raises(SettingError, match="There are: site_spectra"):
        model.fit(include="everything")

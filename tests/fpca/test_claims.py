"""The verdict and the sentence of Components, against a known truth."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.claims import components
from benchmarks.claims.made_up import NOISES, layout, noise, regions, stations
from dashboard.views.fpca.view import VIEW
from dashboard.views.section import Actions
from dashboard.views.staging import stage_scene
from stmodels import Fpca, load_sample
from stmodels.data.covariates import Covariates
from stmodels.results import remedy_of, settings_of
from tests.fpca.cases import regional, series


def drawn(model, result, **options):
    section = VIEW.sections[0](model.data, Actions())
    scene = stage_scene(VIEW, section, model, result, options=options)[0]
    section.redraw(scene, None)
    return section, section.answer(scene, None)


def test_noise_at_stations_seldom_makes_a_pattern():
    claims = [components.nothing(seed, kind)["False claims"] for kind in NOISES for seed in range(6)]
    assert np.mean(claims) <= 0.1


@pytest.mark.parametrize("timing", [False, True])
def test_a_real_pattern_is_found_despite_a_typing_error_and_lies_in_its_band(timing):
    measures = pd.DataFrame([components.station_pattern(seed, timing) for seed in range(10)]).mean()
    assert measures["Found"] >= 0.8 and measures["Band covers ψ"] >= 0.8
    assert measures["Called timing"] >= 0.8 if timing else measures["False shape"] <= 0.2


def test_one_mistyped_count_is_named_and_left_out_unless_asked_for():
    rng, xy = layout(0, 20)
    counts = rng.poisson(20, (80, 20)).astype(float)
    counts[30, 4] = 2020
    model = Fpca(regions(counts, xy))
    result = next(model.stages())
    assert "2,020 at 04 in 2 Aug 2010" in result.attrs["warnings"][0]
    counts[30, 4] = np.nan
    np.testing.assert_allclose(result["eigenvalue"], next(Fpca(regions(counts, xy)).stages())["eigenvalue"])
    assert next(model.stages(**remedy_of(result).settings))["eigenvalue"][0] > 10 * result["eigenvalue"][0]


def test_an_outbreak_of_a_few_steps_is_no_typing_error():
    rng, xy = layout(0, 20)
    counts = rng.poisson(20, (80, 20))
    counts[30:33, 4] = 150, 200, 160
    assert np.isfinite(next(Fpca(regions(counts, xy)).stages())["count"]).all()


def test_one_fire_dated_long_after_the_others_changes_nothing():
    fires = load_sample("forest_fires")
    times = np.where(fires.times < np.datetime64("2004"), fires.times, np.datetime64("2007-06-01", "s"))
    times[0] = np.datetime64("2005-06-15")
    settings = {"start": "1998", "mean_splines": 4, "covariates": (), "components": 1}
    clean = next(Fpca(fires).stages(end="2003", **settings))
    strayed = Fpca(replace(fires, times=times)).fit(end="2005-06-15", **settings)
    assert np.corrcoef(clean["score"][:, 0], strayed["score"][:, 0])[0, 1] > 0.95
    assert "2005" not in strayed.attrs["summary"]
    assert any("check the dates of the other 1" in warning for warning in strayed.attrs["warnings"])


def test_the_period_and_the_covariates_of_the_fires_come_first():
    first = next(Fpca(load_sample("forest_fires")).stages()).attrs["warnings"][0]
    assert "2007" in first and "elevation, slope and landuse were taken out" in first


def test_the_sentence_is_of_the_component_shown_and_noise_is_not_drawn():
    rng, xy = layout(0, 30)
    values = noise(rng, xy, 104)
    model = Fpca(stations(values + rng.normal(0, 2, 30) + np.outer(components.SWING, rng.normal(size=30)), xy))
    result = model.fit(components=3)
    answers = [drawn(model, result, component=shown)[1] for shown in (1, 2, 3)]
    assert "in level" in answers[0] and "in timing" in answers[1] and "no stronger than chance" in answers[2]

    covariates = Covariates(pd.DataFrame({"site": range(30), "height": xy[:, 0]}))
    model = Fpca(replace(stations(values, xy), covariates=covariates))
    result = model.fit()
    assert result.attrs["verdict"] == "none" and "ignore height" in result.attrs["warnings"][-1]
    assert [drawn(model, result, show_noise=shown)[0].map.title for shown in (False, True)] == [
        "Scores",
        "Scores of component 1",
    ]


def test_what_the_sections_show_can_be_included_and_tabled(tmp_path):
    model = Fpca(series(*regional(side=5, steps=12)))
    result = model.fit(components=1, include=("diagnostics", "cross_validate", "sample_scores"))
    result.to_netcdf(tmp_path / "all.nc")
    assert {"diagnostics_half_eigenfunction", "cross_validate_loglik"} <= set(result)
    sampled, table = model.steps.main_table(result), model.steps.main_table(model.fit(components=1))
    assert len(table) == 25 and {"site", "name", "mean_risk"} <= set(table)
    np.testing.assert_allclose(sampled["score"], table["score_1"], atol=0.05)

    stored = {name: value for name, value in settings_of(result).items() if name not in ("lone_values", "include")}
    assert model.diagnostics(result.assign_attrs(settings=json.dumps(stored))).equals(model.diagnostics(result))

"""Rates as a person reads them are the raw count over the raw denominator."""

import numpy as np
import pandas as pd
import pytest
import shapely

import stmodels
from dashboard.state.workspace import Choices, Source
from dashboard.views import load_view
from dashboard.views.section import Actions
from dashboard.views.staging import derivations, stage_scene
from stmodels.data.events import Events
from stmodels.data.tabulation import tabulate
from tests.keeping.driving import embedded, prose, report

NARROW = {"time_bandwidth": 3, "space_bandwidth": 15}


def drawn(data, view, title="Overview", **settings):
    view = load_view(view)
    model = view.model_class(data)
    section = next(kind for kind in view.sections if kind.title == title)(data, Actions())
    scene, _ = stage_scene(view, section, model, model.fit(**settings))
    *_, derived = derivations(section, scene)
    section.redraw(scene, derived)
    return section, scene, derived


def clinics(denominator="visits", share=0.06):
    rng = np.random.default_rng(1)
    days = pd.date_range("2021-01-01", "2021-06-30")
    rows = pd.DataFrame([(f"c{i}", i % 3 * 5, i // 3 * 5, day) for i in range(9) for day in days])
    rows.columns = ["site", "x", "y", "date"]
    rows[denominator] = rng.integers(200, 2_000, len(rows))
    rows["cases"] = np.where(rng.random(len(rows)) < 0.1, np.nan, rng.binomial(rows[denominator], share))
    return rows, stmodels.read(rows, value="cases", population=denominator, crs="km")


@pytest.mark.parametrize(("step", "period"), [("day", "D"), ("month", "M")])
def test_a_share_of_visits_is_cases_over_visits_in_long_months_short_ones_and_those_with_gaps(step, period):
    rows, data = clinics()
    sums = rows.dropna().groupby([rows["date"].dt.to_period(period), "site"])[["cases", "visits"]].sum()
    truth = (100 * sums["cases"] / sums["visits"]).unstack().to_numpy()
    section, scene, _ = drawn(data, "data", step=step)
    np.testing.assert_allclose(section.map.values, truth, 1e-6)
    assert section.series.note == "cases, % of visits"
    assert scene.result["value"].attrs["units"] == f"cases per 100,000 per {step}"

    section, scene, _ = drawn(data, "smoothing", step=step, **NARROW)
    np.testing.assert_allclose(section.observed.values, truth[scene.time], 1e-6)
    np.testing.assert_allclose(section.trend.values, 6, atol=0.6)
    assert section.series.note == "% of visits"
    said = float(scene.result.attrs["summary"].split("It averages ")[1].removesuffix("% of visits."))
    assert said == pytest.approx(100 * sums["cases"].sum() / sums["visits"].sum(), abs=0.02)


@pytest.mark.parametrize("mask", [None, 5])
def test_a_report_gives_the_share_of_visits_masked_or_not(mask):
    choices = Choices("smoothing")
    choices.settings["smoothing"] = {"step": "month", **NARROW}
    page = report(Source(clinics()[1]), choices, ["smoothing"], mask)
    assert "% of visits" in prose(page) and "per 100,000" not in prose(page)
    for figure in ("Map", "Observed", "Trend"):
        assert np.nanmean(dict(embedded(page))[figure]["values"]["value"]) == pytest.approx(6, abs=1)


def test_the_noise_of_a_share_is_in_percent_too():
    section, scene, derived = drawn(clinics()[1], "smoothing", "Noise", **NARROW)
    binomial = 100 * np.sqrt(0.06 * 0.94 / np.array([2_000, 200]))
    assert binomial[0] < np.median(section.spread.values) < binomial[1]
    assert binomial[0] < section.spread.colour_key.scale.high < 2 * binomial[1]
    assert "% of visits" in section.answer(scene, derived)


@pytest.mark.parametrize(("share", "base"), [(0.06, 100), (0.002, 100_000)])
def test_people_are_counted_by_the_hundred_only_where_cases_are_common(share, base):
    rows, data = clinics("population", share)
    section, *_ = drawn(data, "data", step="day")
    assert section.series.note == f"cases per {base:,} per day"
    np.testing.assert_allclose(section.map.values[:, 0], (base * rows["cases"] / rows["population"])[:181], 1e-6)


@pytest.mark.parametrize(("side", "unit", "area"), [(1, "hectare", 0.01), (20, "km²", 1), (200, "1,000 km²", 1_000)])
def test_a_density_is_per_an_area_that_fits_the_window(side, unit, area):
    xy = np.random.default_rng(0).random((600, 2)) * side
    data = Events.from_arrays(xy, np.arange(600) % 6, window=shapely.box(0, 0, side, side))
    section, scene, _ = drawn(
        data, "smoothing", cell_size=side / 4, step="step", time_bandwidth=3, space_bandwidth=side
    )
    np.testing.assert_allclose(section.observed.values, scene.table.values[scene.time] / (side / 4) ** 2 * area, 1e-6)
    assert section.series.note == f"per {unit} per step" and f" per {unit} per step" in scene.result.attrs["summary"]
    assert scene.result["level"].attrs["units"] == "per 1,000 km² per step"


def test_cases_with_controls_are_a_share_of_both():
    xy = np.random.default_rng(0).random((500, 2)) * 10
    data = Events.from_arrays(
        xy[:100], np.zeros(100), controls=xy[100:], window=shapely.box(0, 0, 10, 10), timeless=True
    )
    section, *_ = drawn(data, "data", cell_size=5)
    table = tabulate(data, cell_size=5)
    np.testing.assert_allclose(section.map.values, 100 * table.values / (table.values + table.controls))
    assert section.map.note == "cases, % of cases and controls"


def test_a_standardised_share_of_visits_is_not_per_year():
    rows = clinics()[0].fillna(0)
    rows = pd.concat([rows.assign(age=age, visits=rows["visits"] * k) for age, k in (("young", 1), ("old", 2))])
    data = stmodels.read(rows, value="cases", population="visits", strata_columns="age", crs="km")
    model = stmodels.Hotspots(data)
    result = model.fit(inquire="c0", step="month", standardise_by="age", replicates=19)
    overall = 100 * rows["cases"].sum() / rows["visits"].sum()
    statement = model.steps.key_figures(result)["inquiry"]["statement"]
    assert "% of visits (" in statement and f"against {overall:.3g}% overall" in statement


def test_ilinet_shows_the_percentages_that_the_cdc_prints(shared_data):
    folder = shared_data("test-only/raw/cdc_ilinet")
    data = stmodels.read(folder / "ILINet.csv", value="ILITOTAL", population="TOTAL PATIENTS", weeks="mmwr")
    section, scene, _ = drawn(data, "data")
    printed = pd.read_csv(folder / "ILINet.csv", skiprows=1).query("REGION == 'Alabama'")["%UNWEIGHTED ILI"]
    alabama = scene.table.sites.names.tolist().index("Alabama")
    np.testing.assert_allclose(section.map.values[:, alabama], printed.astype(float), 1e-5)
    assert section.series.note == "ILITOTAL, % of visits"


def test_a_day_with_no_row_has_no_visits_and_does_not_lower_the_share():
    rows = clinics()[0].dropna()
    data = stmodels.read(rows, value="cases", population="visits", crs="km")
    assert any("taken as missing. Their visits are not known" in note for note in data.summary.notes)
    sums = rows.groupby([rows["date"].dt.to_period("M"), "site"])[["cases", "visits"]].sum()
    shown = drawn(data, "data", step="month")[0].map.values
    np.testing.assert_allclose(shown, (100 * sums["cases"] / sums["visits"]).unstack(), 1e-6)

"""What an epidemiologist sees of a brief outbreak."""

import html
import json

import numpy as np
import pytest

import stmodels
from dashboard.export.masking import mask_of
from dashboard.state.workspace import Choices, Source
from dashboard.views.hotspots.check import Check, Robustness
from dashboard.views.hotspots.choice import choose
from dashboard.views.hotspots.view import VIEW
from dashboard.views.section import Actions
from dashboard.views.staging import derivations, stage_scene
from stmodels.data.time_axis import time_text
from tests.keeping.driving import drawn, prose, report


@pytest.fixture(scope="module")
def source():
    design = {"side": 7, "steps": 60, "cases": 6_000, "first_step": 58, "duration": 2, "radius": 15}
    return Source(stmodels.simulate_hotspots(**design, relative_risk=3, seed=1)[0])


def chosen(**settings):
    choices = Choices()
    choices.settings["hotspots"] = {"replicates": 99, **settings}
    return choices


def test_the_close_up_shows_the_counts_that_the_scan_saw(source):
    check = drawn(source, chosen(threshold=4), "hotspots", "Check")
    result, close_up = check.scene.result, check.section.map
    assert result["grade"].values[0] == "Scan only"
    during = result.isel(time=slice(result["first_step"].values[0], result["last_step"].values[0] + 1))
    ratios = (during["observed"].sum("time") / during["expected"].sum("time")).values
    shown = 2 ** close_up.layers["values"].source.data["value"]
    known = np.isfinite(shown)
    assert (close_up.note, known[result["member"].values[0]].any()) == (result["period"].values[0], True)
    np.testing.assert_allclose(shown[known & (ratios > 0)], ratios[known & (ratios > 0)], rtol=1e-5)


def test_a_chosen_region_is_not_outlined_like_a_hot_spot(source):
    choices, result = chosen(), source.model(stmodels.Hotspots).fit(replicates=99)
    choices.site = str(result["site"].values[~result["member"].values.any(axis=0)][0])
    layers = drawn(source, choices, "hotspots").section.main.layers
    assert [key for key, layer in layers.items() if "opacity" in layer.source.data] == ["hot spots halo", "hot spots"]
    assert len(layers["chosen region"].source.data["x"]) == 1


def test_a_replay_says_that_it_is_one_and_that_the_replicates_bound_the_recurrence(source):
    replay = drawn(source, chosen(as_of=time_text(source.data.end)), "hotspots", "As of a date")
    first = replay.section.list.frame.iloc[0]
    assert (first["p_value"], first["Recurs every"].endswith("or more")) == (0.01, True)
    assert "active on the As of date" in replay.section.list.body
    assert "compared with the others on the same dates" in replay.answer and "Monitor" in replay.answer
    assert len(replay.section.course.layers["observed"].source.data["x"]) == 40


def test_the_report_names_every_place_of_a_hot_spot(source):
    result = source.model(stmodels.Hotspots).fit(replicates=99)
    text = html.unescape(prose(report(source, chosen(), ["hotspots"])))
    assert result["place"].values[0].endswith("more")
    assert "; ".join(sorted(result["site"].values[result["member"].values[0]])) in text


class Recorder(Actions):
    def __init__(self):
        self.options, self.reviews = {}, []

    def change(self, **values):
        self.options |= values

    def review(self, reviews):
        self.reviews = list(reviews)


def shown(section, model, result, **focus):
    """Draw the first thing that the section derives."""
    scene, _ = stage_scene(VIEW, section, model, result, options=section.actions.options, **focus)
    section.redraw(scene, derived := next(derivations(section, scene)))
    return scene, section.answer(scene, derived)


@pytest.fixture(scope="module")
def twice():
    """One region with two outbreaks, of which the later is the stronger."""
    risk = np.ones((30, 25))
    risk[4:7, 12], risk[20:23, 12] = 4, 6
    counts, xy = np.random.default_rng(0).poisson(8 * risk), np.indices((5, 5)).reshape(2, -1).T
    return stmodels.Hotspots(stmodels.SiteSeries.from_arrays(counts, xy, population=np.ones(25), is_count=True))


def test_check_keeps_to_the_chosen_hot_spot_and_says_when_it_has_gone(twice):
    check, result = Check(twice.data, Recorder()), twice.fit(replicates=49)
    scene, first = shown(check, twice, result)
    assert first.startswith("#1") and shown(check, twice, result, date="5", site="12")[1] == first
    choose(check.actions, scene, 2)
    second = shown(check, twice, result, date="21", site="03")[1]
    assert second.startswith("#2 12, step 4 to step 6")
    gone = shown(check, twice, twice.fit(start="10", replicates=49))[1]
    assert gone == "12, step 4 to step 6 is not found under these settings. Choose another."


def test_a_mark_made_before_the_searches_end_is_saved_on_the_hot_spot_just_chosen(twice):
    section = Robustness(twice.data, Recorder())
    shown(section, twice, twice.fit(replicates=49))
    menu, mark, _ = section.widgets()
    mark.value = "follow up"
    menu.value = 2
    assert mark.value == "not reviewed"
    mark.value = "dismissed"
    assert [(entry["period"], entry["mark"]) for entry in section.actions.reviews] == [
        ("step 20 to step 22", "follow up"),
        ("step 4 to step 6", "dismissed"),
    ]


def test_zero_cases_are_pale_and_not_the_grey_of_a_gap():
    counts = np.tile([0, 1, 30, np.nan], (6, 1))
    data = stmodels.SiteSeries.from_arrays(
        counts, np.c_[np.arange(4), np.arange(4) % 2], population=[1, 1, 90, 1], is_count=True
    )
    columns = drawn(Source(data), chosen(), "hotspots", "Raw and smoothed").section.whole.layers["values"].source.data
    assert (np.isnan(columns["value"]).tolist(), (columns["fade"] < 1).tolist()) == ([0, 0, 0, 1], [1, 0, 0, 0])


def test_the_report_holds_the_inquiry_and_the_places_only_when_asked(source):
    plain, asked = (
        html.unescape(prose(report(source, chosen(**settings), ["hotspots"])))
        for settings in ({}, {"inquire": ("E05N05",), "include": ("places",)})
    )
    for words in ("four times in five", "Smoothed interval"):
        assert (words in plain, words in asked) == (False, True)


def test_masking_hides_an_inquiry_and_a_place_with_a_small_count():
    counts = np.random.default_rng(0).poisson(30, (6, 9))
    counts[:, 4], counts[2, 5] = [1, 0, 0, 2, 0, 0], 3
    data = stmodels.SiteSeries.from_arrays(
        counts, np.indices((3, 3)).reshape(2, -1).T, population=counts.sum(axis=0), is_count=True
    )
    model = stmodels.Hotspots(data)

    def masked(*sites):
        result = model.fit(inquire=sites, include="places", replicates=49)
        mask = mask_of(5, model, result)
        return mask, json.loads(json.dumps(mask.figures(model.steps.key_figures(result)), allow_nan=False))

    for sites in (["4"], ["4", "0"], ["5"]):  # the small count alone, or what a reader could take off the sum
        mask, figures = masked(*sites)
        assert not any(isinstance(value, int | float) for value in figures["inquiry"].values())
        assert figures["inquiry"]["statement"].endswith("the count is masked, with all that would reveal it.")
        assert all(values.isnull() for name, values in mask.result.items() if name.startswith("inquiry_"))
    mask, figures = masked("0")
    assert figures["places"][0]["observed"] == counts[:, 0].sum()
    assert mask.main_table().drop(columns=["site", "name", "class"]).loc[[4, 5]].isna().all(axis=None)
    for name in ("relative_risk", "exceedance", "log_risk_sd"):
        assert np.isnan(mask.result[name].values[counts < 5]).all()
    page = prose(report(Source(data), chosen(inquire=("4",), include=("places",)), ["hotspots"], mask=5))
    assert "the count is masked" in page and "Every place" in page
    assert "is left out, because" not in page.partition("Every place")[0]


def test_readings_get_no_ratio_since_their_zero_may_be_arbitrary():
    values = np.random.default_rng(0).normal(15, 1, (60, 9))
    values[30, 4] += 15
    readings = Source(stmodels.SiteSeries.from_arrays(values, np.indices((3, 3)).reshape(2, -1).T * 10.0))
    listed = drawn(readings, Choices(), "hotspots").section.list.body
    places = drawn(readings, Choices(), "hotspots", "Check").section.sites.body
    assert [("Excess" in table, "O/E" in table) for table in (listed, places)] == [(True, False)] * 2

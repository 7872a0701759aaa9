"""What an epidemiologist sees of a brief outbreak, which the scan finds and the risk model smooths away."""

import html

import numpy as np
import pytest

import stmodels
from dashboard.state.workspace import Choices, Source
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
    check = drawn(source, chosen(), "hotspots", "Check")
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
    assert len(replay.section.course.layers["observed"].source.data["x"]) == 40


def test_the_report_names_every_place_of_a_hot_spot(source):
    result = source.model(stmodels.Hotspots).fit(replicates=99)
    text = html.unescape(prose(report(source, chosen(), ["hotspots"])))
    assert result["place"].values[0].endswith("more")
    assert "; ".join(sorted(result["site"].values[result["member"].values[0]])) in text


def test_readings_get_no_ratio_since_their_zero_may_be_arbitrary():
    values = np.random.default_rng(0).normal(15, 1, (60, 9))
    values[30, 4] += 15
    readings = Source(stmodels.SiteSeries.from_arrays(values, np.indices((3, 3)).reshape(2, -1).T * 10.0))
    listed = drawn(readings, Choices(), "hotspots").section.list.body
    places = drawn(readings, Choices(), "hotspots", "Check").section.sites.body
    assert [("Excess" in table, "O/E" in table) for table in (listed, places)] == [(True, False)] * 2

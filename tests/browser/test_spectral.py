"""Clicks and switches of the Coherence view."""

import pytest


def test_two_clicks_pick_a_pair_and_a_third_places_a_new_site(app):
    app.open(sample="irish_wind", view="spectral")
    assert app.answer().startswith("Patterns travel east at about 990 km a day")
    assert {"travel"} == {"travel", "doubtful travel"} & set(app.plotted()["Direction of travel"])

    app.section("Two sites").click_plot("Pair", 0.85, 0.5).click_plot("Pair", 0.3, 0.9)
    assert app.answer().startswith("Valentia and Dublin, 317 km apart")
    observed, model = (app.plotted()["Coherence"][layer]["y"] for layer in ("observed", "model"))
    assert sum(observed) / len(observed) == pytest.approx(sum(model) / len(model), abs=0.1)

    before = app.section("Predict").plotted()["At the new site"]["mean"]["y"]
    app.click_plot("New site", 0.42, 0.75)
    assert app.plotted()["At the new site"]["mean"]["y"] != before
    assert "hold 91% of the values" in app.answer()


def test_influenza_has_a_range_only_without_the_common_signal(app):
    app.open(sample="flu_bybw", view="spectral")
    assert app.answer().startswith("The model does not fit")
    assert "fit" not in app.plotted()["Range of coherence"]
    assert "travel" not in app.plotted()["Direction of travel"]

    app.control("remove_common").check()
    assert "fades over about" in app.settle().answer()
    assert "fit" in app.plotted()["Range of coherence"]


def test_the_date_answers_in_a_section_that_has_nothing_to_draw(app):
    app.open(sample="flu_bybw", view="spectral").section("Predict")
    assert "can neither predict nor simulate" in app.answer()
    app.nudge("date", 3)
    app.page.wait_for_url("**date=*")
    moved_to = app.control("date").get_attribute("aria-valuetext")
    assert app.tab("Data").control("date").get_attribute("aria-valuetext") == moved_to

"""Clicks and switches of the Coherence view."""

import pytest


def test_two_clicks_pick_a_pair(app):
    app.open(sample="irish_wind", view="spectral")
    assert app.answer().startswith("Patterns travel east.")
    assert {"travel"} == {"travel", "doubtful travel"} & set(app.plotted()["Direction of travel"])

    app.section("Two sites").click_plot("Pair", 0.85, 0.5).click_plot("Pair", 0.3, 0.9)
    assert app.answer().startswith("Valentia and Dublin, 317 km apart")
    observed, model = (app.plotted()["Coherence"][layer]["y"] for layer in ("observed", "model"))
    assert sum(observed) / len(observed) == pytest.approx(sum(model) / len(model), abs=0.1)


def test_influenza_gets_no_fitted_range_and_no_arrow(app):
    app.open(sample="flu_bybw", view="spectral")
    assert app.answer().startswith("The model does not fit")
    assert "fit" not in app.plotted()["Range of coherence"]
    assert "travel" not in app.plotted()["Direction of travel"]

    app.control("remove_common").check()
    assert app.settle().answer().startswith("With the common signal removed, the model fits poorly")
    assert "fit" not in app.plotted()["Range of coherence"]

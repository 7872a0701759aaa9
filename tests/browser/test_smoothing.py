"""Clicks that only the Trend view has."""

import numpy as np


def test_clicks_choose_a_site_a_lag_bandwidths_and_a_flag(app):
    app.open(sample="flu_bybw", view="smoothing")
    before = app.plotted()
    after = app.click_plot("Trend", 0.55, 0.75).plotted()
    assert np.mean(after["Trend"]["reach"]["y"]) < np.mean(before["Trend"]["reach"]["y"]) - 30
    assert after["Series"]["level"]["y"] != before["Series"]["level"]["y"]
    app.control("surface").check()
    app.page.get_by_role("button", name="fills the map").click()
    app.page.wait_for_timeout(700)
    assert np.isfinite(np.array(app.settle().plotted()["Trend"]["surface"]["image"], dtype=float)).sum() > 1000
    app.reset("space_bandwidth")

    assert max(app.section("Noise").plotted()["Correlation"]["values"]["value"]) == 1
    lagged = app.click_plot("Correlation against lag", 0.5, 0.5).plotted()
    assert lagged["Correlation against lag"]["lag"]["x"] == [10]
    assert max(lagged["Correlation"]["values"]["value"]) < 0.5

    app.section("Unusual values").page.locator("tr[data-action]:visible").first.click()
    app.page.locator("tr[aria-selected=true]:visible").wait_for()
    assert len(app.settle().plotted()["Departure from the trend"]["flagged"]["x"]) >= 1

    scores = app.section("Bandwidths").plotted()["Score"]
    assert scores["current"] == scores["best"]
    moved = app.click_plot("Score", 0.7, 0.2).plotted()["Score"]
    assert moved["current"]["x"][0] > 5 * scores["best"]["x"][0]
    assert moved["current"]["y"][0] > 2 * scores["best"]["y"][0]
    assert not app.problems

"""Reviewing a hot spot, and replaying a date, as an epidemiologist does."""

import numpy as np


def row(app, text):
    return app.page.locator("tr[data-action]:visible", has_text=text).first


def test_a_hot_spot_is_checked_marked_and_keeps_its_mark_under_other_settings(app):
    app.open(sample="meningococcal", view="hotspots", replicates=99)
    assert "Aachen" in app.answer()
    row(app, "Weißenburg").click()
    app.page.get_by_text("Its places", exact=True).wait_for()
    assert "20 cases against 3.34 expected" in app.settle().answer()
    assert len(app.plotted()["Close-up"]["cases"]["x"]) == 20

    note = "<b>ring</b> the laboratory"
    app.page.get_by_role("radio", name="follow up").click()
    app.page.get_by_role("textbox", name="Your note").fill(note)
    app.section("Overview")
    row(app, note).wait_for()
    assert row(app, note).inner_text().strip() == f"follow up: {note}"
    assert row(app, note).get_attribute("data-action") == row(app, "Weißenburg").get_attribute("data-action")
    assert app.misfits() == []

    app.choose("step", "year")
    assert "follow up (carried over)" in row(app, note).inner_text()
    assert row(app, note).get_attribute("data-action") == row(app, "Ansbach").get_attribute("data-action")


def test_a_place_is_asked_about_from_the_table_the_map_and_a_circle(app):
    app.open(sample="meningococcal", view="hotspots", replicates=99).section("Places")
    row(app, "Heinsberg").click()
    app.page.get_by_text("Which place?", exact=True).wait_for()
    assert app.settle().answer().startswith("Heinsberg, 2002 Q1 to 2008 Q4: more cases than chance explains")
    assert " and " in app.click_plot("Which place?").answer()
    app.choose("pick", "centres a circle").click_plot("Which place?")
    assert "Heinsberg" not in app.answer() and "circle" in app.plotted()["Which place?"]


def test_replay_shows_what_was_known_on_each_date(app):
    app.open(sample="meningococcal", view="hotspots", replicates=99, as_of="2005-03-01", max_duration=28)
    app.section("As of a date")
    assert "as of 1 Mar 2005" in app.answer()
    assert "100 days" in row(app, "Aachen").inner_text()
    assert "as of 28 Feb 2005" in app.nudge("as_of", -1).answer()


def test_replay_maps_the_latest_risk_on_a_day_with_no_case_anywhere(app):
    app.open(sample="meningococcal", view="hotspots", replicates=99, as_of="2005-03-15").section("As of a date")
    risks = app.plotted()["Exceedance"]["values"]["value"]
    assert len(risks) == 413 and np.isfinite(np.array(risks, dtype=float)).all()


def test_a_long_list_is_whole_once_the_pointer_is_on_it_and_keeps_its_place_through_a_redraw(app):
    app.open(sample="irish_wind", view="hotspots").nudge("space_bandwidth")
    rows = app.page.locator("tr[data-action]:visible")
    rows.first.hover()
    assert rows.evaluate_all("rows => rows.map(row => +row.dataset.action)") == list(range(200))
    assert app.page.locator(".footnote:visible").count() == 1

    rows.nth(150).scroll_into_view_if_needed()
    scrolled = "row => row.closest('.content').scrollTop"
    before = rows.first.evaluate(scrolled)
    app.nudge("date")
    assert rows.first.evaluate(scrolled) == before > 1_000

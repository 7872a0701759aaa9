"""The weekly look at Monitor, as a health department takes it."""


def test_a_signal_is_followed_through_the_weeks_checked_and_marked(app):
    app.open(sample="salmonella_newport", view="monitor", as_of="2011-10-24")
    assert "nothing unusual" in app.answer()
    assert "a new signal" in app.nudge("as_of").answer()
    app.page.locator("tr[data-action]:visible", has_text="the whole area").first.click()
    app.page.get_by_role("radio", name="follow up").click()
    app.page.get_by_role("textbox", name="Your note").fill("<b>sprouts</b>")
    app.section("Overview")
    assert "41 cases against about 2 expected" in app.nudge("as_of").answer()
    row = app.page.locator("tr[data-action]:visible", has_text="<b>sprouts</b>")
    assert "growing" in row.locator("xpath=preceding-sibling::tr[1]").inner_text() and "follow up" in row.inner_text()
    assert app.misfits() == []

    hint = app.page.locator(".row:has(#control-false_alarm_every)").get_by_text("The record gives")
    before = hint.inner_text()
    app.nudge("false_alarm_every", -2)
    assert hint.inner_text() != before


def test_all_tabs_fit_a_small_screen(app):
    app.page.set_viewport_size({"width": 1024, "height": 768})
    app.open(sample="salmonella_newport", view="monitor")
    assert app.page.locator(".MuiTabs-scroller").evaluate("tabs => tabs.scrollWidth <= tabs.clientWidth + 1")

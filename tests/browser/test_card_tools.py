"""The tools of an enlarged card."""

SCALES = """() => Object.fromEntries([...Bokeh.index.all_views()]
    .filter(view => view.model.type === "Figure" && view.el.checkVisibility() && view.frame.bbox.height > 100)
    .map(({model}) => [model.name, model.right.map(bar => [bar.color_mapper.low, bar.color_mapper.high])[0]]))"""

SAME_AXES = """() => {
    const [one, other] = ["Series", "Series, pinned"].map(name => Bokeh.documents[0].get_model_by_name(name))
    return ["x_range", "y_range"].every(axis => ["start", "end"].every(end => one[axis][end] === other[axis][end])) }"""


def test_an_enlarged_map_takes_ends_a_pin_and_a_row_of_dates(app):
    page = app.open(sample="irish_wind", view="data", date="1970-01-10").page

    def button(name):
        return page.get_by_role("button", name=name, exact=True)

    def shows(scales):
        page.wait_for_function(f"want => JSON.stringify(({SCALES})()) === JSON.stringify(want)", arg=scales)

    automatic = page.evaluate(SCALES)["Map"]
    button("Enlarge Map").click()
    page.get_by_label("Colours from").fill("99")
    page.keyboard.press("Enter")
    assert "must be below" in page.locator(".bar [role=alert]").inner_text()
    page.get_by_label("Colours to").fill("7")
    page.get_by_label("Colours from").fill("2")
    page.keyboard.press("Enter")
    shows({"Map": [2, 7]})

    button("Pin to compare").press("Enter")
    shows({"Map, pinned": [2, 7], "Map": [2, 7]})
    before = app.plotted()["Map"]["values"]
    after = app.nudge("date").plotted()
    assert after["Map, pinned"]["values"] == before != after["Map"]["values"]
    assert page.locator(".captions p").all_inner_texts() == ["Pinned Date: 10 Jan 1970", "Now Date: 11 Jan 1970"]

    page.get_by_label("Dates shown").select_option("3")
    shows({"Map by date": [2, 7]})
    row = app.plotted()["Map by date"]
    assert row["dates"]["date"] == ["10 Jan 1970", "11 Jan 1970", "12 Jan 1970"]
    assert row["values"]["value"][:24] == before["value"] + after["Map"]["values"]["value"]
    button("Download Map").click()
    with page.expect_download() as download:
        button("Drawing (SVG)").click()
    assert all(text in download.value.path().read_text() for text in ("12 Jan 1970", "≥7"))
    button("Automatic").click()
    shows({"Map by date": automatic})
    button("Shrink Map").click()
    button("Enlarge Map").wait_for()
    page.locator(".enlarge:visible").nth(1).click()
    button("Pin to compare").wait_for()
    assert list(app.plotted()) == ["Series"]

    button("Pin to compare").click()
    button("Unpin").wait_for()
    app.choose("site", "Kilkenny")
    page.wait_for_function(SAME_AXES)

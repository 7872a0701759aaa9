"""One period and one choice of sites in every tab; enlarged cards; towns on maps."""

FRAME = """name => {
    const view = [...Bokeh.index.all_views()].find(v => v.model.name === name && v.el?.checkVisibility())
    const box = view.el.getBoundingClientRect(), frame = view.frame.bbox
    return [box.left + frame.left, box.top + frame.top, frame.width, frame.height] }"""
TOWNS = """() => [...Bokeh.index.all_views()].find(v => v.model.name === "Map" && v.el?.checkVisibility())
    .model.renderers.find(r => r.glyph.type === "Text").data_source.data.name"""


def analysed(app):
    return app.page.locator(".analysed span:visible").inner_text()


def press(app, name):
    app.page.get_by_role("button", name=name).click()
    app.page.wait_for_timeout(700)
    return app.settle()


def test_a_dragged_period_and_a_site_left_out_hold_in_every_tab(app):
    app.open(sample="irish_wind", view="data", site="DUB")
    assert analysed(app) == "1 Jan 1961 to 31 Dec 1978, by day · 12 stations"
    left, top, width, height = app.page.evaluate(FRAME, "Series")
    app.page.mouse.move(left + 0.42 * width, top + height / 2)
    app.page.mouse.down()
    app.page.mouse.move(left + 0.58 * width, top + height / 2, steps=4)
    app.page.mouse.up()
    press(press(app, "Analyse this period"), "Leave out Dublin")
    period, places = analysed(app).split(" · ")
    assert "1968 to" in period and "1971, by day" in period
    assert places == "11 stations, without Dublin"
    assert analysed(app.tab("Trend")).startswith(period.split(", by")[0])
    assert "without Dublin" in analysed(app)
    app.control("exclude_site")
    press(app, "Remove Dublin")
    assert analysed(app.tab("Data")) == f"{period} · 12 stations"
    assert analysed(press(app, "Use all the data")).startswith("1 Jan 1961 to 31 Dec 1978")


def test_an_enlarged_map_stays_live_and_names_more_towns(app):
    app.open(sample="german_pm10", view="data")
    width, towns = app.page.evaluate(FRAME, "Map")[2], app.page.evaluate(TOWNS)
    assert "Munich" in towns
    press(app, "Enlarge Map")
    assert list(app.plotted()) == ["Map"] and app.page.evaluate(FRAME, "Map")[2] > 1.8 * width
    assert len(app.page.evaluate(TOWNS)) > len(towns)
    assert app.fingerprint() != app.nudge("date").fingerprint()
    assert len(press(app, "Shrink Map").plotted()) > 1


def test_a_city_beside_a_station_is_labelled_and_not_its_suburb(app):
    towns = app.open(sample="irish_wind", view="data").page.evaluate(TOWNS)
    assert "Dublin" in towns and "Bray" not in towns

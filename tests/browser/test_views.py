"""Every view, section and slider, in the real page."""

import re

import pytest
from numpy.testing import assert_equal

from dashboard.views import TITLES, load_view


def assert_drawn(app):
    assert app.state() == "finished", app.answer()
    assert len(app.answer().split()) > 3
    for figure, layers in app.plotted().items():
        assert any(column for layer in layers.values() for column in layer.values()), f"{figure} is blank"


CASES = {view: {"view": view, "sample": load_view(view).sample} for view in TITLES} | {
    "matern": {"view": "matern", "sample": "german_pm10", "end": "2005-02"},
    "fpca on exact locations": {"view": "fpca", "sample": "forest_fires"},
}


def shown(app):
    """The plotted numbers or, in a section of tables alone, their text."""
    return app.fingerprint() if app.plotted() else app.page.locator(".card-body .content:visible").all_inner_texts()


@pytest.mark.parametrize("case", CASES)
def test_every_slider_of_every_section_changes_what_is_shown_and_all_text_fits(app, case):
    app.open(**CASES[case])
    assert app.plotted()
    assert app.sliders()
    assert app.page.evaluate("document.documentElement.scrollHeight <= innerHeight")
    moved = set()
    for section in app.sections()[: None if case in TITLES else 1]:
        app.section(section)
        assert_drawn(app)
        assert app.misfits() == [], section
        for slider in sorted(set(app.sliders()) - moved):
            before = shown(app)
            # A threshold changes the picture only when it passes a value, which may take more than one step.
            for key in ("ArrowRight", "Home", "End"):
                app.control(slider).press(key)
                if shown(app.settle()) != before:
                    break
            assert_drawn(app)
            assert shown(app) != before, f"{slider} changes nothing in {section}"
            moved.add(slider)
            app.reset(slider)


def test_text_that_is_cut_or_overprinted_is_noticed(app):
    app.open(sample="irish_wind", view="data")
    app.page.locator(".card-heading h3:visible").first.evaluate("title => title.textContent = 'Long '.repeat(12)")
    app.page.locator(".question:visible").evaluate("line => line.style.marginBottom = '-1.5em'")
    app.page.evaluate(
        """() => {
            const plots = [...Bokeh.index.all_views()].filter(view => view.model.type === "Figure")
            const {model} = plots.find(view => view.model.left.some(axis => axis.visible && !axis.ticker.ticks))
            model.left[0].axis_label = "Tall ".repeat(30)
            Object.assign(model.left[0].ticker, {desired_num_ticks: 80}) }"""
    )
    found = "\n".join(app.misfits())
    assert "at 1024 px, cut: Long" in found and "at 1440 px, cut: Long" not in found
    assert "overlap: What is in these data? | " in found
    assert "cut: Tall" in found
    assert re.search(r"overlap: [\d.]+ \(in .+\) \| [\d.]+ \(in ", found)


def test_a_fast_drag_redraws_on_the_way_and_ends_on_the_last_value(app):
    app.open(sample="flu_bybw", view="smoothing")
    box = app.control("space_bandwidth").bounding_box()
    y, pictures = box["y"] + box["height"] / 2, {app.fingerprint()}
    app.page.mouse.move(box["x"] + 0.2 * box["width"], y)
    app.page.mouse.down()
    for share in (0.9, 0.1):
        app.page.mouse.move(box["x"] + share * box["width"], y, steps=30)
        pictures.add(app.settle().fingerprint())
    app.page.mouse.move(box["x"] + 0.6 * box["width"], y, steps=30)
    app.page.mouse.up()
    last, position = app.settle().fingerprint(), app.control("space_bandwidth").input_value()
    assert len(pictures | {last}) == 4
    assert int(position) == pytest.approx(0.6 * int(app.control("space_bandwidth").get_attribute("max")), abs=2)
    assert app.nudge("space_bandwidth", 1).fingerprint() != last
    assert app.nudge("space_bandwidth", -1).fingerprint() == last


def test_steps_end_on_the_picture_that_a_link_gives(app):
    app.open(sample="irish_wind", view="spectral", k1=1)
    for _ in range(2):
        app.nudge("k1")
    stepped = app.plotted()
    assert_equal(app.open(sample="irish_wind", view="spectral", k1=3).plotted(), stepped)


def test_playing_needs_no_round_trip_per_frame(app):
    sent = []
    app.page.on("websocket", lambda socket: socket.on("framesent", lambda frame: sent.append(frame)))
    app.open(sample="irish_wind", view="data")
    slider, play = app.control("date"), app.page.get_by_role("button", name="Play")
    first = int(slider.input_value())

    def play_until(frames):
        while int(slider.input_value()) < first + frames:
            app.page.wait_for_timeout(50)
        return len(sent), app.plotted()["Map"]["values"]["value"]

    play.click()
    (early_messages, early_map), (late_messages, late_map) = play_until(5), play_until(20)
    assert late_messages == early_messages
    assert late_map != early_map
    play.click()
    paused = app.settle().fingerprint()
    app.nudge("date", 1)
    assert app.nudge("date", -1).fingerprint() == paused


def test_the_date_the_site_and_the_zoom_survive_a_redraw_and_a_change_of_tab(app):
    extent = (
        "[...Bokeh.documents[0].all_models].filter(m => m.name === 'Map').map(m => m.x_range.end - m.x_range.start)[0]"
    )
    app.open(sample="german_pm10", view="data").nudge("date", 2)
    opening_site, whole = app.control("site").input_value(), app.page.evaluate(extent)
    app.click_plot("Map", 0.5, 0.9)
    site, date = app.control("site").input_value(), app.control("date").input_value()
    assert site != opening_site
    app.page.mouse.wheel(0, -300)
    app.page.wait_for_function(f"{extent} < {0.9 * whole}")
    zoomed = app.settle().page.evaluate(extent)
    app.nudge("date", 1).nudge("date", -1).tab("Trend")
    assert app.control("date").input_value() == date
    app.tab("Data")
    assert (app.control("site").input_value(), app.page.evaluate(extent)) == (site, pytest.approx(zoomed, rel=0.02))
    app.page.get_by_role("button", name="Reset zoom").click()
    app.page.wait_for_function(f"{extent} > {0.98 * whole}")


def test_plots_follow_the_size_of_the_window(app):
    misfits = """() => [...Bokeh.index.all_views()].filter(view => view.model.type === "Figure").map(view => {
        const card = view.parent.el.getBoundingClientRect(), {right, bottom} = view.frame.bbox
        return right > card.width || right < card.width - 90 || bottom > card.height || bottom < card.height - 110 })"""
    app.open(sample="irish_wind", view="spectral")
    for width, height in ((1024, 768), (1920, 1080)):
        app.page.set_viewport_size({"width": width, "height": height})
        app.page.wait_for_function(f"({misfits})().join() === 'false,false,false,false'")


def test_a_legend_wraps_to_stay_in_a_narrow_card(app):
    app.page.set_viewport_size({"width": 1024, "height": 768})
    app.open(sample="meningococcal", view="hotspots")
    label = app.page.locator(".bk-label", has_text="Expected").bounding_box()
    assert label["x"] + label["width"] < 1008


def test_a_site_can_be_left_out_and_brought_back(app):
    whole = app.open(sample="irish_wind", view="data").plotted()["Map"]["values"]["value"]
    app.control("exclude_site").select_option(index=1)
    fewer = app.settle().plotted()["Map"]["values"]["value"]
    assert (app.state(), len(fewer)) == ("finished", len(whole) - 1)
    app.page.get_by_role("button", name="Remove").last.click()
    assert len(app.settle().plotted()["Map"]["values"]["value"]) == len(whole)


def test_a_bad_setting_gets_a_message_and_the_plots_stay(app):
    before = app.open(sample="irish_wind", view="data").fingerprint()
    app.control("start").fill("1999")
    app.control("start").press("Enter")
    assert app.settle().state() == "error"
    assert "run from 1961-01-01 to 1978-12-31" in app.answer()
    assert app.fingerprint() == before
    assert app.reset("start").state() == "finished"


def test_thin_data_say_what_is_missing_and_offer_a_sample(app):
    app.open(sample="irish_wind", view="spectral", end="1961-01-20")
    assert app.state() == "error"
    assert "64" in app.answer()
    app.open(sample="meningococcal", view="spectral", step="year")
    app.page.get_by_role("button", name="Open a sample that suits").click()
    assert "east" in app.settle(["finished"]).answer()


def test_changing_the_data_in_mid_fit_shows_only_the_new_data(app):
    app.page.goto(f"{app.url}?sample=flu_bybw&view=hotspots&replicates=9999")
    app.settle(["working"])
    app.page.get_by_role("combobox", name="Data").click()
    app.page.get_by_text("Meningococcal disease, Germany").click()
    app.page.locator(".answer", has_text="Aachen").wait_for()
    assert "Aachen" in app.settle().answer()


def test_the_site_menu_follows_the_cell_size(app):
    app.open(sample="meningococcal", view="data").nudge("cell_size", 2)
    menu = app.control("site")
    chosen = menu.input_value()
    menu.focus()
    mapped = next(plot["values"]["value"] for plot in app.plotted().values() if "values" in plot)
    cells = menu.locator("option").all_text_contents()
    assert len(set(cells)) == len(mapped) > 413
    assert menu.input_value() == chosen
    assert app.choose("site", cells[7]).control("site").input_value() == cells[7] != chosen

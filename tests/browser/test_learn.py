from urllib.parse import parse_qsl, urlparse

import pytest

from dashboard.cli import main
from dashboard.learn.figures.mysteries import MysteryOutbreak
from dashboard.learn.lessons import FOLDER_VARIABLE, load_lessons
from dashboard.learn.place import Place
from tests.browser.driver import App, running_server

LESSONS = load_lessons()[0]


def press(app, label):
    app.page.get_by_role("button", name=label, exact=True).click()


def heading(app, title):
    app.page.get_by_role("heading", name=title, exact=True, level=2).wait_for()
    return app.settle()


def after(app, act):
    """Do something that changes the sentence, and wait until it has."""
    before = app.answer()
    act()
    app.page.locator(".headline .answer:visible").filter(has_not_text=before).wait_for()
    return app.settle()


def lowest_edge(app):
    return app.page.evaluate(
        """() => Math.max(...[...Bokeh.index.all_views()].filter(view => view.model.type === "Figure")
            .map(view => view.el.getBoundingClientRect().bottom))"""
    )


def test_a_walk_through_every_lesson_on_a_projector(app):
    app.page.set_viewport_size({"width": 1280, "height": 720})
    app.open(view="learn")
    for lesson in LESSONS:
        for part in lesson.parts:
            heading(app, part.title)
            assert app.state() == "finished", app.answer()
            assert 650 < lowest_edge(app) <= 720, part.title
            assert app.misfits() == [], part.title
            press(app, "Present")
            app.page.get_by_role("button", name="Exit", exact=True).wait_for()
            assert app.misfits() == [], f"{part.title}, presented"
            press(app, "Exit")
            app.page.get_by_role("button", name="Present", exact=True).wait_for()
            if part.task:
                if part is not LESSONS[-1].parts[-1]:
                    press(app, "Next")
                continue
            assert app.sliders() == list(part.sliders)
            for slider in part.sliders:
                before = app.fingerprint()
                assert app.nudge(slider).fingerprint() != before, (part.title, slider)
            press(app, "Formula")
            formula = app.page.get_by_role("dialog", name="Formula")
            formula.get_by_role("math").last.wait_for()
            assert formula.locator(".tex > svg").count() == part.formula.count('class="tex"')
            assert formula.locator("[data-mjx-error], [fill=red]").count() == 0, part.title
            app.page.keyboard.press("Escape")
            press(app, "Next")


def test_a_pair_opens_in_the_full_view_with_its_span(app):
    app.open(view="learn", lesson="coherence-and-phase", part=2, span=41)
    press(app, "Open these data in the full view")
    app.page.locator(".pills [aria-pressed=true]:visible").get_by_text("Two sites").wait_for()
    assert app.settle().control("span").get_attribute("aria-valuetext") == "41"


def test_a_student_s_number_opens_their_own_data_and_holds_for_the_next_exercise(app):
    app.open(view="learn", lesson="exercises")
    app.control("student").fill("20261234")
    press(app, "Open these data in the full view")
    app.page.get_by_text("Outbreak of student 20261234").wait_for()
    planted = MysteryOutbreak.mystery(20261234).truth["sites"]
    assert any(site in app.settle().answer() for site in planted)
    press(app.tab("Learn"), "Next")
    assert heading(app, "Track the weather").answer().startswith("Student 20261234 ")


def test_exported_pages_show_the_live_numbers_from_a_file_with_the_network_off(browser, tmp_path):
    lesson = LESSONS[0]
    assert main(["learn", "--export", str(tmp_path), "--lesson", lesson.name]) == 0
    app = App(browser, (tmp_path / "index.html").as_uri(), 1024, 768)
    app.context.set_offline(True)
    app.page.goto(app.url)
    app.page.get_by_role("link", name=lesson.parts[0].title).click()

    def check(place):
        (outcome,) = place.part.figure.outcomes(place.values)
        app.page.get_by_text(outcome.sentence, exact=True).wait_for()
        assert app.plotted()["One site"]["estimate"]["y"] == pytest.approx(outcome["estimate"], rel=1e-6)

    check(Place(lesson))
    app.page.get_by_role("slider").press("End")
    press(app, "New random draw")
    check(moved := Place(lesson, 1, 2).with_values(time_bandwidth=80))
    app.page.wait_for_url(lambda url: "draw=2" in url)
    app.page.reload()
    check(moved)
    press(app, "Formula")
    app.page.get_by_role("dialog", name="Formula").get_by_role("math").last.wait_for()
    app.page.keyboard.press("Escape")
    press(app, "Present")
    app.page.keyboard.press("PageDown")
    heading(app, lesson.parts[1].title)
    assert app.sections() == [] and 700 < lowest_edge(app) <= 768
    assert app.problems == []
    app.close()


def test_a_view_leads_to_its_lesson_whose_link_and_data_lead_on(app):
    requested = []
    app.page.on("request", lambda request: requested.append(request.url))
    app.open(sample="irish_wind", view="hotspots")
    press(app, "How does this work?")
    heading(app, "Pure noise looks clustered")
    press(app, "Plant a cluster")
    heading(app, "Plant a cluster")
    assert not app.page.get_by_text("nearly always missed").is_visible()
    app.page.get_by_text("Show the answer").click()
    assert app.page.get_by_text("nearly always missed").is_visible()

    after(app, lambda: app.control("relative_risk").press("End"))
    after(app, lambda: app.click_plot("True relative risk", 0.3, 0.7))
    after(app, lambda: press(app, "New random draw"))
    assert app.answer().startswith("Found")
    app.page.wait_for_url(lambda url: "draw=2" in url)
    link, picture = dict(parse_qsl(urlparse(app.page.url).query)), app.fingerprint()
    assert int(link["east"]) < 60 and int(link["north"]) < 60
    assert app.open(**link).fingerprint() == picture

    press(app, "Open these data in the full view")
    app.page.get_by_text("1 hot spot beyond chance").wait_for()
    assert not any("mathjax" in url for url in requested)


def test_presenting_enlarges_the_type_and_follows_a_clicker(app):
    def type_size():
        return app.page.locator(".answer:visible").evaluate("text => parseFloat(getComputedStyle(text).fontSize)")

    def tick_label_height():
        app.page.wait_for_timeout(500)
        return app.page.evaluate(
            """() => [...Bokeh.index.all_views()].find(view => view.model.name === "Phase, as a delay")
                .axis_views[0].extents.tick_label"""
        )

    app.open(view="learn", lesson="coherence-and-phase")
    app.page.locator(".prose abbr", has_text="Phase").focus()
    assert "cycle" in app.page.get_by_role("tooltip").inner_text()
    small, low, still = type_size(), tick_label_height(), app.fingerprint()
    press(app, "Present")
    app.page.get_by_role("tab", name="Trend").wait_for(state="hidden")
    assert type_size() > 1.3 * small and app.sections() == []
    assert tick_label_height() > low
    press(app, "Play")
    app.page.wait_for_url(lambda url: "day=" in url)
    press(app, "Play")
    assert app.settle().fingerprint() != still
    app.page.keyboard.press("PageDown")
    heading(app, "Why coherence needs smoothing")
    app.page.keyboard.press("Escape")
    app.page.get_by_role("tab", name="Trend").wait_for()
    assert type_size() == pytest.approx(small)


def test_a_small_projector_shows_every_lesson_and_the_whole_sentence(app):
    app.page.set_viewport_size({"width": 1024, "height": 768})
    app.open(view="learn", lesson="hot-spots")
    last = app.page.get_by_role("button", name=LESSONS[-1].title).bounding_box()
    assert last["x"] + last["width"] < 1024
    press(app, "Present")
    app.page.get_by_role("tab", name="Trend").wait_for(state="hidden")
    sentence, card = (
        app.settle().page.locator(part).first.bounding_box()
        for part in (".answer:visible", ".card-heading header:visible")
    )
    assert sentence["y"] + sentence["height"] <= card["y"]
    assert lowest_edge(app) <= 768


def test_a_faulty_lesson_file_is_named_and_the_first_lesson_is_live_in_each_tab(browser, tmp_path):
    """Both tabs load before anyone on this server has opened Learn."""
    (tmp_path / "faulty.md").write_text("# No front matter")
    with running_server(env={FOLDER_VARIABLE: str(tmp_path)}) as server:
        for app in [App(browser, server.url).open(sample="irish_wind", view="data") for _ in range(2)]:
            heading(app.tab("Learn"), LESSONS[0].parts[0].title)
            assert "faulty.md" in app.page.locator(".warnings summary:visible").inner_text()
            assert app.sections() == [lesson.title for lesson in LESSONS]
            assert app.plotted()["One site"]["estimate"]["y"] and app.problems == []
            app.close()

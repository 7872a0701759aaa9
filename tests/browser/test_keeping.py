import json
import re
import struct
import zlib
from urllib.parse import parse_qsl, urlparse

from playwright.sync_api import expect

import dashboard
import stmodels
from tests.browser.driver import App
from tests.keeping.driving import HOSTILE, VERSION_1, figures

expect.set_options(timeout=60_000)


def press(app, name):
    """Press a button of the Keep menu."""
    if not app.page.get_by_role("dialog", name="Keep this analysis").is_visible():
        app.page.get_by_role("button", name="Keep", exact=True).click()
    app.page.get_by_role("button", name=name, exact=True).click()


def open_files(app, *paths):
    with app.page.expect_file_chooser() as chooser:
        press(app, "Open…")
    chooser.value.set_files(paths)


def downloaded(app, folder, action):
    with app.page.expect_download() as download:
        action()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def has_no_blank_page(pdf):
    """Whether a PDF from Chromium has as many streams that set text as it has pages."""
    streams = (zlib.decompressobj().decompress(part) for part in re.findall(rb"stream\n(x\x9c.*?)endstream", pdf, re.S))
    return sum(b"\nBT\n" in stream for stream in streams) >= len(re.findall(rb"/Type /Page\b", pdf)) > 1


def card_file(app, folder, position, label):
    app.page.keyboard.press("Escape")
    app.page.locator(".download:visible").nth(position).click()
    return downloaded(app, folder, app.page.get_by_role("button", name=label).click)


def test_a_link_is_corrected_follows_the_sliders_and_keeps_notes_over_a_reload(app):
    app.open(sample="meningococcal", view="hotspots", section="Check", replicates=99, max_share=7, step="often")
    warnings = app.page.locator(".warnings:visible")
    expect(warnings).to_contain_text("Largest share cannot be 7")
    expect(warnings).to_contain_text("often")

    app.page.get_by_label("Your note").fill("Seen on Monday")
    app.section("Overview").nudge("threshold", 2)
    app.page.wait_for_url(lambda url: "threshold=1.7" in url)
    query = dict(parse_qsl(urlparse(app.page.url).query))
    assert (query["max_share"], query["section"], "step" in query) == ("0.5", "Overview", False)
    before, asked = app.fingerprint(), []
    app.page.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.accept()))
    app.page.reload()
    expect(app.page.get_by_role("cell", name="Seen on Monday")).to_be_visible()
    assert (app.settle().fingerprint(), asked) == (before, ["beforeunload"])


def test_a_bundle_opens_is_passed_on_and_a_damaged_file_changes_nothing(app, tmp_path):
    app.open(sample="meningococcal", view="data", theme="dark")
    app.page.get_by_role("tab", name="Learn").click()
    app.page.wait_for_url(lambda url: "view=learn" in url)
    app.tab("Data")
    open_files(app, VERSION_1 / "bundle.zip")
    expect(app.page.get_by_role("cell", name="Ask the <b>lab</b>")).to_be_visible()
    answer, before = app.settle().answer(), app.fingerprint()
    assert HOSTILE in answer

    (tmp_path / "cut.json").write_bytes((VERSION_1 / "analysis.json").read_bytes()[:500])
    open_files(app, tmp_path / "cut.json")
    expect(app.page.get_by_text("cut.json is damaged")).to_be_visible()
    assert (app.answer(), app.fingerprint()) == (answer, before)

    bundle = downloaded(app, tmp_path, lambda: press(app, "Save with data"))
    assert figures("run", bundle)["summary"] == answer
    result = stmodels.read_result(downloaded(app, tmp_path, lambda: press(app, "Whole result (NetCDF)")))
    assert json.loads(result.attrs["settings"])["seed"] == 7
    press(app, "Show as a command")
    expect(app.page.locator("pre#code")).to_contain_text("--replicates 199 --seed 7")

    drawing = card_file(app, tmp_path, 0, "Drawing (SVG)").read_text(encoding="utf-8")
    assert drawing.count("<path") > 25
    assert ">Relative risk</text>" in drawing
    app.page.mouse.move(480, 400)
    app.page.mouse.wheel(0, -900)
    app.page.get_by_role("button", name="Reset zoom").first.wait_for()
    zoomed = card_file(app, tmp_path, 0, "Drawing (SVG)").read_text(encoding="utf-8")
    assert zoomed.count("<path") < drawing.count("<path")
    image = card_file(app, tmp_path, 2, "Image (PNG)").read_bytes()
    assert image.startswith(b"\x89PNG")
    assert struct.unpack(">I", image[16:20])[0] > 1500
    assert '"Hamlet","Sep 2021",4.0' in card_file(app, tmp_path, 3, "Numbers (CSV)").read_text(encoding="utf-8")

    app.page.get_by_role("button", name="Keep", exact=True).click()
    app.page.get_by_label("Mask counts below").check()
    app.page.get_by_text("Title, author and your own text").click()
    app.page.get_by_label("Title of the report").fill("Cases <in> the wards")
    report = downloaded(app, tmp_path, lambda: press(app, "Report (HTML)"))
    assert '"Hamlet","Sep 2021",""' in card_file(app, tmp_path, 3, "Numbers (CSV)").read_text(encoding="utf-8")
    assert "theme=dark" in app.page.url

    dialogs = []
    app.page.on("dialog", lambda dialog: (dialogs.append(dialog.type), dialog.accept()))
    app.context.set_offline(True)
    app.page.goto(report.as_uri())
    app.page.locator("body[data-drawn]").wait_for()
    frames = app.page.evaluate(
        "[...Bokeh.index].flatMap(({frame}) => frame ? [[frame.bbox.width, frame.bbox.height]] : [])"
    )
    assert len(frames) == app.page.locator(".plot").count() == 10
    assert min(map(min, frames)) > 150
    expect(app.page.get_by_text("Counts below 5 are masked")).to_be_visible()
    assert dialogs == ["beforeunload"]
    expect(app.page.get_by_role("heading", level=1)).to_have_text("Cases <in> the wards")
    app.page.emulate_media(media="print")
    # In inches: the height of Letter, less the margins.
    assert app.page.locator(".first").bounding_box()["height"] / 96 < 9.9
    assert all(has_no_blank_page(app.page.pdf(format=paper)) for paper in ("A4", "Letter"))


def test_explore_embeds_the_page_on_data_in_memory(browser):
    data, _ = stmodels.simulate_smoothing(sites=9, times=12)
    explorer = dashboard.explore(data)
    app = App(browser, explorer.url)
    try:
        app.page.set_content(explorer._repr_html_())
        expect(app.page.frame_locator("iframe").locator(".answer")).to_contain_text("9 stations")
        assert app.context.request.get(f"http://{urlparse(explorer.url).netloc}/").status == 404
        assert app.problems == []
    finally:
        app.close()
        explorer.stop()
    assert not explorer._thread.is_alive()

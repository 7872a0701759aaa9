"""Reloads, lost connections and second readings keep what the user has done; and every message can be read."""

import base64
import contextlib
import re
import socket
import socketserver
import threading
from urllib.parse import urlparse

import pytest
from playwright.sync_api import expect

from dashboard.server import free_port
from stmodels.samples import SAMPLES
from tests.browser.driver import App, running_server
from tests.browser.test_keeping import open_files, press
from tests.keeping.driving import VERSION_1

SMALL = b"site,lon,lat,date,level\n" + b"".join(
    b"%b,0%d/04/2021,%d.5\n" % (site, day, day) for site in (b"A,10,50", b"B,11,51") for day in (3, 4)
)
DROP = """([name, content]) => {
    const dataTransfer = new DataTransfer()
    dataTransfer.items.add(new File([Uint8Array.from(atob(content), c => c.charCodeAt(0))], name))
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true})) }"""

# The WCAG ratio of each piece of text in an element, against all the backgrounds behind it.
CONTRASTS = """box => {
    const pen = new OffscreenCanvas(1, 1).getContext("2d", {willReadFrequently: true})
    const above = e => e ? [...above(e.assignedSlot ?? e.parentElement ?? e.getRootNode().host), e] : []
    const brightness = colours => {
        for (pen.fillStyle of ["#fff", ...colours]) pen.fillRect(0, 0, 1, 1)
        const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map(v => ((v / 255 + .055) / 1.055) ** 2.4)
        return .2126 * r + .7152 * g + .0722 * b + .05 }
    const hasText = e => [...e.childNodes].some(node => node.nodeType === 3 && node.data.trim())
    return [box, ...box.querySelectorAll("*")].filter(e => hasText(e) && e.checkVisibility() && !e.disabled).map(e => {
        const behind = above(e).map(one => getComputedStyle(one).backgroundColor)
        const ratio = brightness([...behind, getComputedStyle(e).color]) / brightness(behind)
        return [Math.max(ratio, 1 / ratio), e.textContent] }) }"""


def drop(app, name, content):
    app.page.evaluate(DROP, [name, base64.b64encode(content).decode()])


@contextlib.contextmanager
def relay(port, target):
    """Pass connections on to the test's own server. The function yielded cuts those that are open."""
    links = []

    def copy(source, sink):
        with contextlib.suppress(OSError):
            while piece := source.recv(2**16):
                sink.sendall(piece)
        cut([source, sink])

    def cut(ends=links):
        for end in list(ends):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    class Passing(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", target)) as onward:
                links.append(onward)
                threading.Thread(target=copy, args=(onward, self.request), daemon=True).start()
                copy(self.request, onward)

    with socketserver.ThreadingTCPServer(("127.0.0.1", port), Passing) as listener:
        listener.daemon_threads = True
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        yield cut
        listener.shutdown()


def test_an_upload_keeps_its_settings_notes_and_mask_over_a_reload_and_a_second_reading(app):
    page, data_menu = app.page, app.page.get_by_role("combobox", name=re.compile("^Data"))
    page.on("dialog", lambda dialog: dialog.accept())
    app.open(sample="meningococcal", view="data")
    drop(app, "last week.csv", SMALL)
    page.get_by_role("button", name="Day first").click()
    page.get_by_role("button", name="Open the data").click()
    expect(data_menu).to_contain_text("last week.csv")
    expect(page.locator(".warnings:visible")).to_contain_text("for up to 12 hours")

    drop(app, "bundle.zip", (VERSION_1 / "bundle.zip").read_bytes())
    expect(page.get_by_role("cell", name="Ask the <b>lab</b>")).to_be_visible()
    expect(data_menu).to_contain_text("cases.csv")
    by_quarter = app.settle().tab("Data").choose("step", "quarter").fingerprint()
    note = app.tab("Hot spots").section("Check").page.get_by_label("Your note")
    page.get_by_role("button", name="Keep", exact=True).click()
    page.get_by_label("Mask counts below").check()
    page.keyboard.press("Escape")
    note.press_sequentially("Ask again, and the school", delay=30)
    page.wait_for_function("sessionStorage.stmodels.includes('again, and the school')")
    expect(note).to_be_focused()
    assert urlparse(page.url).query == "data=uploaded&view=hotspots&section=Check"

    page.reload()
    expect(note).to_have_value("Ask again, and the school")
    press(app, "Show as a command")
    expect(page.locator("pre#code")).to_contain_text("--mask 5")
    page.keyboard.press("Escape")

    page.get_by_role("button", name="Change how they are read").click()
    dialog = page.get_by_role("dialog", name="Open your own data")
    expect(dialog.locator("header")).to_contain_text("wards.geojson")
    dialog.get_by_label("Study end").fill("2021-11-30")
    dialog.get_by_label("Study end").press("Enter")
    expect(dialog.locator(".facts")).to_contain_text("to 2021-11")
    page.get_by_role("button", name="Open the data").click()
    expect(dialog).to_be_hidden()
    app.page.wait_for_timeout(700)
    expect(app.settle().page.get_by_label("Your note")).to_have_value("Ask again, and the school")
    assert app.tab("Data").control("step").evaluate("menu => menu.selectedOptions[0].text") == "quarter"
    assert app.fingerprint() != by_quarter


def test_a_shared_server_keeps_an_upload_and_every_tabs_settings_over_a_lost_connection(browser):
    port = free_port("127.0.0.1", 0)
    with running_server("--origin", f"127.0.0.1:{port}") as server, relay(port, urlparse(server.url).port) as cut:
        app = App(browser, f"http://127.0.0.1:{port}/")
        page = app.page
        app.open(sample="irish_wind", view="smoothing", time_bandwidth=77, end="1961").tab("Data")
        page.get_by_label("Data files").set_input_files([VERSION_1 / "cases.csv", VERSION_1 / "wards.geojson"])
        page.get_by_role("button", name="Open the data").click()
        expect(page.locator(".warnings:visible")).to_contain_text("for up to 30 minutes")
        before = app.settle().choose("step", "quarter").fingerprint()
        page.wait_for_url(lambda url: "data=uploaded" in url)
        page.clock.install()
        with page.expect_event("load"):
            cut()
        assert app.settle().fingerprint() == before

        # Bokeh reports no loss to a user who was once asked about leaving, and stayed.
        page.evaluate("dispatchEvent(new Event('beforeunload', {cancelable: true}))")
        with page.expect_event("load"):
            cut()
            for _ in range(7):
                page.clock.fast_forward(5_000)
        assert app.settle().fingerprint() == before
        assert app.choose("step", "month").fingerprint() != before

        page.get_by_role("combobox", name=re.compile("^Data")).click()
        page.get_by_text(SAMPLES["irish_wind"].title).click()
        page.wait_for_url(lambda url: "sample=irish_wind" in url)
        page.get_by_role("tab", name="Trend").click()
        page.wait_for_url(lambda url: "time_bandwidth=77" in url)
        app.close()
        assert [problem for problem in app.problems if not problem.startswith("console")] == []


@pytest.mark.parametrize("theme", ["default", "dark"])
def test_every_kind_of_message_can_be_read(app, theme, tmp_path):
    page, ratios = app.page, []

    def measure(selector, text=""):
        box = page.locator(f"{selector}:visible", has_text=text).first
        expect(box).to_be_visible()
        page.wait_for_timeout(500)
        ratios.extend(found := box.evaluate(CONTRASTS))
        assert found, selector

    app.open(sample="irish_wind", view="data", theme=theme, step="often")
    measure(".headline", "often")
    (tmp_path / "cut.json").write_text('{"format": "stmodels analysis"')
    open_files(app, tmp_path / "cut.json")
    measure("#message", "damaged")
    measure("#menu")
    page.keyboard.press("Escape")
    drop(app, "a.csv", b"\x00\x01\x02")
    measure("dialog .notice")
    drop(app, "a.csv", SMALL)
    measure("dialog .notice", "03/04/2021")
    page.get_by_role("button", name="Day first").click()
    expect(page.get_by_role("button", name="Open the data")).to_be_enabled()
    measure("dialog")
    page.get_by_role("button", name="Open the data").click()
    page.wait_for_url(lambda url: "data=uploaded" in url)
    app.tab("Coherence")
    measure(".headline:has(.refusal)")
    measure(".placeholder")
    assert [(round(ratio, 1), text) for ratio, text in ratios if ratio < 4.5] == []

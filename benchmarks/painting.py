"""Timing the browser: from a key press, or from a launch, to the paint that follows."""

import contextlib
import sys
import time
from collections.abc import Callable

import psutil
from playwright.sync_api import Error as PlaywrightError
from playwright.sync_api import sync_playwright

from tests.browser.driver import App, launch_chromium, running_server

FLOOR_COMMAND = (sys.executable, "-m", "benchmarks.floor_page")

Floor = Callable[[], list[float]]

PROBE = """slider => {
    const probe = window.probe ??= {seen: new WeakSet(), paints: []}, page = Bokeh.documents[0]
    probe.panel = slider.closest(".controls")
    if (!probe.seen.has(page)) {
        probe.seen.add(page)
        const start = event => Object.assign(probe, {pressed: event.timeStamp, paints: [], stages: 0})
        addEventListener("keydown", start, true)
        // Count the messages that carry the answer to the key press, and then its refinements.
        const apply = page.apply_json_patch
        page.apply_json_patch = function (patch, ...rest) {
            apply.call(this, patch, ...rest)
            const redraws = patch.events.some(event => event.kind === "ColumnDataChanged" || event.attr === "data")
            if (probe.stages ? redraws : !probe.panel?.busy() && (probe.panel || redraws)) probe.stages++
        }
    }
    for (const view of Bokeh.index.all_views()) {
        if (view.model.type !== "Figure" || probe.seen.has(view)) continue
        probe.seen.add(view)
        view.repainted.connect(() => {
            // The timeout fires after the browser has put the frame on screen, and perhaps after the next press.
            const {stages: stage, paints} = probe
            if (stage) setTimeout(() => paints.push({stage, time: performance.now()}))
        })
    }
    // The first picture ends at the first pause in painting, or where a refinement arrives.
    probe.firstPicture = async (patience) => {
        const nap = () => new Promise(resolve => setTimeout(resolve, 20)), now = () => performance.now()
        while (!probe.stages) {
            if (now() - probe.pressed > 1000 * patience) return patience
            await nap()
        }
        for (let naps = 0; !probe.paints.length; naps++) {
            if (naps > 10) return null
            await nap()
        }
        const {paints} = probe, first = paints[0].stage
        while (now() - paints.at(-1).time < 90 && paints.at(-1).stage === first) await nap()
        const end = paints.find((paint, i) => paints[i + 1]?.stage !== first || paints[i + 1].time - paint.time > 90)
        return (end.time - probe.pressed) / 1000
    }
}"""

_PATIENCE_SECONDS = 20.0

_DRAWN = """() => window.Bokeh?.index && [...Bokeh.index.all_views()]
    .some(view => view.model.type === "Figure" && view.el.checkVisibility() && view.has_finished())"""


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        if (browser := launch_chromium(playwright)) is None:
            raise SystemExit("These benchmarks need Chromium.")
        yield browser
        browser.close()


def wait_for_plot(app: App) -> None:
    app.page.wait_for_function(_DRAWN, polling=25, timeout=240_000)


def paint_times(app: App, slider, presses: int = 5) -> list[float]:
    """Seconds from key to paint, for each arrow press that changes a plot.

    The presses go towards the slider's farther end, each to a new value and as soon as the last one is painted.
    """
    slider.evaluate(PROBE)
    at, last = float(slider.input_value()), float(slider.get_attribute("max"))
    room, key = max((int(at), "ArrowLeft"), (int(last - at), "ArrowRight"))
    slider.focus()
    times = []
    for _ in range(min(presses, room)):
        app.page.keyboard.press(key)
        times.append(app.page.evaluate("patience => probe.firstPicture(patience)", _PATIENCE_SECONDS))
    return [seconds for seconds in times if seconds is not None]


def _wait_until_idle(server) -> None:
    process = psutil.Process(server.pid)
    while process.cpu_percent(0.1) > 15:
        pass


@contextlib.contextmanager
def floor_page(browser, rival):
    """Yield a function that times the floor page's key to paint, once the `rival` server is idle."""
    with running_server(command=FLOOR_COMMAND) as server:
        app = App(browser, server.url)
        app.page.goto(server.url)
        wait_for_plot(app)
        app.page.wait_for_timeout(1500)
        slider = app.page.locator("input[type=range]")
        paint_times(app, slider, presses=11)  # the browser has yet to compile its scripts

        def times() -> list[float]:
            _wait_until_idle(rival)
            return paint_times(app, slider, presses=4)

        yield times
        app.close()


def launch_to_plot(browser, **server_options) -> float:
    started = time.perf_counter()
    with running_server(**server_options) as server:
        app = App(browser, server.url)
        app.page.goto(server.url, wait_until="commit")
        try:
            wait_for_plot(app)
        except PlaywrightError as error:
            raise SystemExit(f"No plot. The page is {app.state()}; {app.problems}\n{server.log()}") from error
        seconds = time.perf_counter() - started
        app.close()
    return seconds


def megabytes(server) -> float:
    return psutil.Process(server.pid).memory_info().rss / 1e6

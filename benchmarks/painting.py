"""Timing the browser: from a key press, or from a launch, to the paint that follows."""

import contextlib
import statistics
import sys
import time

import psutil
from playwright.sync_api import sync_playwright

from tests.browser.driver import App, launch_chromium, running_server

FLOOR_COMMAND = (sys.executable, "-m", "benchmarks.floor_page")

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
            const stage = probe.stages
            // The timeout fires after the browser has put the frame on screen.
            if (stage) setTimeout(() => probe.paints.push({stage, time: performance.now()}))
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


def key_to_paint(app: App, slider, presses: int = 5, patience: float = 20.0, pause: float = 0.0) -> float | None:
    """Median seconds over presses that each go to a new value. None if none of them changes a plot.

    Each press follows the last picture at once, as in a drag. After a `pause` of 0.4 s it has to compete with
    the refinement of the last move.
    """
    slider.evaluate(PROBE)
    at, last = float(slider.input_value()), float(slider.get_attribute("max"))
    keys = ["ArrowRight", "ArrowLeft"] if at < last / 2 else ["ArrowLeft", "ArrowRight"]
    slider.focus()
    times = []
    for _ in range(min(presses, int(max(at, last - at)))):
        app.page.keyboard.press(keys[0])
        times.append(app.page.evaluate("patience => probe.firstPicture(patience)", patience))
        app.page.wait_for_timeout(1000 * pause)
    painted = [seconds for seconds in times if seconds is not None]
    return statistics.median(painted) if painted else None


@contextlib.contextmanager
def floor_page(browser):
    """Yield a function that measures the floor page's key to paint. Between its calls the page is idle."""
    with running_server(command=FLOOR_COMMAND) as server:
        app = App(browser, server.url)
        app.page.goto(server.url)
        wait_for_plot(app)
        app.page.wait_for_timeout(1500)
        yield lambda: key_to_paint(app, app.page.locator("input[type=range]"), presses=11)
        app.close()


def launch_to_plot(browser, **server_options) -> float:
    started = time.perf_counter()
    with running_server(**server_options) as server:
        app = App(browser, server.url)
        app.page.goto(server.url, wait_until="commit")
        wait_for_plot(app)
        seconds = time.perf_counter() - started
        app.close()
    return seconds


def megabytes(server) -> float:
    return psutil.Process(server.pid).memory_info().rss / 1e6

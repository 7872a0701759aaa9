"""Timing the browser: from a key press, or from a launch, to the paint that follows."""

import contextlib
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field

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

_JUMP = """slider => slider.addEventListener(
    "keydown", ({key}) => slider.valueAsNumber += key === "ArrowRight" ? 1 : -1, {once: true})"""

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


@dataclass
class Paints:
    """Seconds from each move that changes a plot to its paint.

    The server prepares the stop after a step, so it foresees every press but the first, and no jump.
    """

    presses: list[float] = field(default_factory=list)
    unforeseen: list[float] = field(default_factory=list)


def paint_times(
    app: App, slider, presses: int = 5, jumps: int = 0, pause: float = 0.0, short_way: bool = False
) -> Paints:
    """Press an arrow key, then jump by two stops while there is room, each time to a new value.

    The moves go towards the slider's farther end, unless `short_way`. Each follows the last picture at once. After a
    `pause` of 0.4 s it has to compete with the refinement of the last move.
    """
    slider.evaluate(PROBE)
    at, last = float(slider.input_value()), float(slider.get_attribute("max"))
    ways = [(int(room), key) for room, key in ((at, "ArrowLeft"), (last - at, "ArrowRight")) if room]
    room, key = (min if short_way else max)(ways, key=lambda way: way[0], default=(0, ""))
    slider.focus()
    presses, paints = min(presses, room), Paints()
    for move in range(presses + min(jumps, (room - presses) // 2)):
        if move >= presses:
            slider.evaluate(_JUMP)
        app.page.keyboard.press(key)
        if (seconds := app.page.evaluate("patience => probe.firstPicture(patience)", _PATIENCE_SECONDS)) is not None:
            paints.presses += [seconds] * (move < presses)
            paints.unforeseen += [seconds] * (not 0 < move < presses)
        app.page.wait_for_timeout(1000 * pause)
    return paints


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
            return paint_times(app, slider, presses=4).presses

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

"""Starting the real server and driving it in Chromium, for tests, benchmarks and screenshots."""

import contextlib
import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlencode, urlparse

from playwright.sync_api import Error as PlaywrightError

PATIENCE_SECONDS = 100
"""Long enough for a first launch to compile its kernels on a busy machine."""

_QUIET_BROWSER = ["--disable-background-networking", "--disable-component-update", "--no-pings", "--disable-gpu"]

_DEEP = """const deep = (selector, root = document) => [...root.querySelectorAll(selector),
    ...[...root.querySelectorAll("*")].flatMap(e => e.shadowRoot ? deep(selector, e.shadowRoot) : [])];"""

_STATE = f"""() => {{ {_DEEP}
    const headline = deep(".headline").find(e => e.checkVisibility())
    const busy = deep(".controls").some(panel => panel.checkVisibility() && panel.busy())
    return busy ? "waiting" : headline?.dataset.state }}"""

_PLOTTED = """() => Object.fromEntries([...Bokeh.index.all_views()]
    .filter(view => view.model.type === "Figure" && view.el.checkVisibility())
    .map(({model}) => [model.name, Object.fromEntries(model.renderers.filter(r => r.visible && r.data_source?.name)
        .map(({data_source: source}) => [source.name, Object.fromEntries(Object.entries(source.data)
            .filter(([name]) => !["xs", "ys", "shape", "name"].includes(name))
            .map(([name, column]) => [name, [...column].flatMap(v => ArrayBuffer.isView(v) ? [...v] : v)]))]))]))"""

_MISFITS = Path(__file__).with_name("misfits.js").read_text()
SCREENS = ((1440, 900), (1024, 768))


@contextlib.contextmanager
def running_server(*arguments, command=(sys.executable, "-m", "dashboard.cli", "serve"), env=None):
    """Yield the server's process, with its `url` and a `log()` of what it has printed."""
    with tempfile.TemporaryDirectory() as folder, (Path(folder) / "log").open("w") as log:
        process = subprocess.Popen(
            [*command, "--no-browser", "--port", "0", *arguments],
            stdout=log,
            stderr=subprocess.STDOUT,
            env=os.environ | (env or {}),
        )
        process.log = lambda: (Path(folder) / "log").read_text()
        try:
            deadline = time.monotonic() + PATIENCE_SECONDS
            while not (found := re.search(r"http://\S+", process.log())):
                assert process.poll() is None and time.monotonic() < deadline, process.log()
                time.sleep(0.02)
            process.url = found[0]
            yield process
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


def launch_chromium(playwright, light=False):
    """The system's Chromium or Chrome, else Playwright's own; None if there is neither.

    `light` prefers the headless shell, which builds no window and toolbar for each tab.
    """
    names = ["chromium-headless-shell"] * light + ["chromium", "chromium-browser", "google-chrome"]
    found = next(filter(None, map(shutil.which, names)), None)
    try:
        return playwright.chromium.launch(executable_path=found, args=_QUIET_BROWSER)
    except PlaywrightError:
        return None


class App:
    """One browser tab. `problems` collects script errors and requests to any other host, which are refused."""

    def __init__(self, browser, url, width=1440, height=900):
        self.url, self.problems = url, []
        self.context = browser.new_context(viewport={"width": width, "height": height})
        self.page = self.context.new_page()
        self.page.set_default_timeout(60_000)
        self.page.on("pageerror", lambda error: self.problems.append(f"script error: {error.stack or error}"))
        self.page.on("console", lambda line: line.type == "error" and self.problems.append(f"console: {line.text}"))
        own = re.escape(urlparse(url).netloc)
        self.context.route(re.compile(rf"^https?://(?!{own}/)"), self._refuse)

    def _refuse(self, route):
        self.problems.append(f"request to another host: {route.request.url}")
        route.abort()

    def open(self, **query):
        self.page.goto(f"{self.url}?{urlencode(query, doseq=True)}")
        return self.settle()

    def state(self):
        return self.page.evaluate(_STATE)

    def settle(self, until=("finished", "error"), patience=PATIENCE_SECONDS):
        """Wait until the server has answered every move and the headline is in one of these states."""
        deadline, calm = time.monotonic() + patience, 0
        while calm < 2:
            assert time.monotonic() < deadline, f"still {self.state()}; {self.problems}"
            self.page.wait_for_timeout(100)
            calm = calm + 1 if self.state() in until else 0
        return self

    def tab(self, title):
        self.page.get_by_role("tab", name=title, exact=True).click()
        return self._after_click()

    def section(self, title):
        self.page.locator(".pills").get_by_role("button", name=title, exact=True).click()
        self.page.locator(".pills [aria-pressed=true]").get_by_text(title, exact=True).wait_for()
        return self.settle()

    def sections(self):
        return self.page.locator(".pills [aria-pressed]:visible").all_inner_texts()

    def control(self, name):
        """The input of a setting or option; Advanced is unfolded if it is there."""
        found = self.page.locator(f".controls:visible #control-{name}")
        if not found.is_visible():
            self.page.locator("summary:visible", has_text="Advanced").click()
        return found

    @contextlib.contextmanager
    def advanced(self):
        """Unfold Advanced, and fold it again."""
        fold = self.page.locator("summary:visible", has_text="Advanced")
        fold.click()
        yield
        fold.click()

    def sliders(self):
        """The names of the sliders in view."""
        return self.page.locator(".controls input[type=range]:visible").evaluate_all("all => all.map(e => e.name)")

    def nudge(self, name, stops=1, until=("finished", "error")):
        """Move a slider with the arrow keys; the other way, if it is too near its end."""
        slider = self.control(name)
        at, last = int(slider.input_value()), int(slider.get_attribute("max"))
        stops = stops if 0 <= at + stops <= last else -stops
        for _ in range(abs(stops)):
            slider.press("ArrowRight" if stops > 0 else "ArrowLeft")
        return self.settle(until)

    def reset(self, name, until=("finished", "error")):
        """Take a control back to its suggestion, if it has left it."""
        back = self.page.locator(f".row:has(#control-{name}) .links button:visible", has_text="Back to")
        if back.count():
            back.click()
        return self.settle(until)

    def choose(self, name, label):
        self.control(name).select_option(label=label)
        return self.settle()

    def click_plot(self, name, x=0.5, y=0.5):
        """Click a figure, named by the title it was built with, at these shares of its frame from the top left."""
        left, top, width, height = self.page.evaluate(
            """name => {
                const view = [...Bokeh.index.all_views()].find(v => v.model.name === name && v.el?.checkVisibility())
                const box = view.el.getBoundingClientRect(), frame = view.frame.bbox
                return [box.left + frame.left, box.top + frame.top, frame.width, frame.height] }""",
            name,
        )
        self.page.mouse.click(left + x * width, top + y * height)
        return self._after_click()

    def _after_click(self):
        self.page.wait_for_timeout(700)
        return self.settle()

    def answer(self):
        return self.page.locator(".headline .answer:visible").inner_text()

    def plotted(self):
        """The numbers that the browser holds for the plots in view: figure, then layer, then column."""
        return self.page.evaluate(_PLOTTED)

    def fingerprint(self):
        """Changes whenever a plotted number does."""
        return hashlib.sha1(self.page.evaluate(f"() => JSON.stringify(({_PLOTTED})())").encode()).hexdigest()

    def misfits(self):
        """The text that is cut off or overprinted, on a laptop's screen or a small projector's."""
        own, found = self.page.viewport_size, []
        for width, height in SCREENS:
            self.page.set_viewport_size({"width": width, "height": height})
            found += [f"at {width} px, {misfit}" for misfit in self.page.evaluate(_MISFITS)]
        self.page.set_viewport_size(own)
        return found

    def screenshot(self, path):
        self.page.wait_for_timeout(500)
        self.page.screenshot(path=path)

    def close(self):
        self.context.close()

"""Thirty Chromium tabs on one server, each moving a slider every few seconds. The browsers share the server's cores.

``python -m benchmarks.classroom_speed`` runs `fifth_user` alone.
"""

import itertools
import random
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measuring import Ratio, print_ratios
from benchmarks.painting import chromium, megabytes
from benchmarks.scale_speed import write_files
from tests.browser.driver import App, running_server

STUDENTS, SECONDS, PAUSE_SECONDS = 30, 60, 6
FIFTH_REPLICATES = 2999
LESSON = [
    ("meningococcal", "hotspots"),
    ("flu_bybw", "smoothing"),
    ("irish_wind", "spectral"),
    ("german_pm10", "matern"),
    ("meningococcal", "fpca"),
    ("flu_bybw", "data"),
]

_MOVE_SLIDERS = """(panel, [seconds, pauses]) => { window.latencies = (async () => {
    const nap = ms => new Promise(resolve => setTimeout(resolve, ms)), found = []
    const end = performance.now() + 1000 * seconds
    for (const [turn, pause] of pauses.entries()) {
        await nap(1000 * pause)
        if (performance.now() > end) break
        const sliders = [...panel.firstChild.querySelectorAll("input[type=range]")]
        const slider = sliders[turn % sliders.length]
        slider.value = slider.valueAsNumber + (slider.valueAsNumber < slider.max / 2 ? 1 : -1)
        const moved = performance.now()
        slider.dispatchEvent(new Event("input"))
        while (panel.busy() && performance.now() < end + 30000) await nap(10)
        found.push((performance.now() - moved) / 1000)
    }
    return found })() }"""


def lesson(browser) -> Iterator[Ratio]:
    pauses = random.Random(0)
    with running_server() as server:

        def arrive(place):
            return App(browser, server.url, 1280, 720).open(sample=place[0], view=place[1])

        tabs = [arrive(place) for place in LESSON]
        prepared = megabytes(server)
        tabs += [arrive(place) for place in itertools.islice(itertools.cycle(LESSON), STUDENTS - len(LESSON))]
        per_student = (megabytes(server) - prepared) / (STUDENTS - len(LESSON))
        for tab in tabs:
            waits = [pauses.uniform(0, 2 * PAUSE_SECONDS) for _ in range(50)]
            tab.page.locator(".controls:visible").evaluate(_MOVE_SLIDERS, [SECONDS, waits])
        latencies = np.concatenate([tab.page.evaluate("latencies") for tab in tabs])
        yield Ratio(
            f"Move to new numbers in the browser, median of {latencies.size} moves", float(np.median(latencies))
        )
        yield Ratio("The same, 95th percentile", float(np.quantile(latencies, 0.95)))
        errors = sum(len(tab.problems) + (tab.state() == "error") for tab in tabs) + server.log().count("Traceback")
        yield Ratio("Errors in the browsers and the server", errors, unit="")
        yield Ratio("Server memory per further user", per_student, unit="MB")
        yield Ratio(f"Server memory with {STUDENTS} users", megabytes(server), unit="MB")
        for tab in tabs:
            tab.close()
        time.sleep(60)
        yield Ratio("Server memory a minute after they left", megabytes(server), unit="MB")


def fifth_user(browser) -> Iterator[Ratio]:
    """A fit of a few seconds, alone and while four other tabs run fits of minutes. No two share a seed."""
    with running_server() as server:
        place = {"sample": "meningococcal", "view": "hotspots"}
        fifth, seeds = App(browser, server.url).open(**place, replicates=FIFTH_REPLICATES), itertools.count(100)
        others = [App(browser, server.url).open(**place, seed=seed) for seed in range(11, 15)]

        def refit() -> float:
            (seed := fifth.control("seed")).fill(str(next(seeds)))
            started = time.perf_counter()
            seed.press("Enter")
            assert fifth.settle(until=("working", "error")).settle().state() == "finished", fifth.answer()
            return time.perf_counter() - started

        alone = statistics.median(refit() for _ in range(3))
        for tab in others:
            tab.control("step").select_option("day")
        crowded = [refit() for _ in range(3)]
        assert [tab.state() for tab in others] == ["working"] * len(others)
        for tab in (fifth, *others):
            tab.close()
    yield Ratio("A fifth user's fit, as four others begin long ones", crowded[0], "alone", alone, within=3)
    yield Ratio("The slower of that user's next two fits", max(crowded[1:]), "alone", alone, within=3)


def leaving_in_mid_fit(browser) -> Iterator[Ratio]:
    """Users in turn upload a large table, start a scan that would take many minutes, and close the tab."""
    with running_server() as server, tempfile.TemporaryDirectory() as folder:
        table, _, regions = next(files for title, files in write_files(Path(folder)) if "regions" in title)
        process = psutil.Process(server.pid)
        for user in ("first", "second", "third"):
            app = App(browser, server.url).open(sample="irish_wind", view="data")
            before = megabytes(server)
            app.page.get_by_label("Data files", exact=True).set_input_files([table, regions])
            app.page.get_by_role("button", name="Open the data").click()
            app.page.wait_for_url(lambda url: "data=uploaded" in url)
            app.tab("Hot spots").control("replicates").press("End")
            time.sleep(5)
            assert app.state() == "working"
            held, closed = megabytes(server), time.perf_counter()
            app.close()
            while process.cpu_percent(1) > 10:
                pass
            yield Ratio(f"The {user} user leaves in mid-fit: until the server rests", time.perf_counter() - closed)
            time.sleep(25)
            for when, memory in (
                ("before the upload", before),
                ("in mid-fit", held),
                ("afterwards", megabytes(server)),
            ):
                yield Ratio(f"Server memory {when}", memory, unit="MB")


def measure() -> Iterator[Ratio]:
    with chromium() as browser:
        yield from fifth_user(browser)
        yield from lesson(browser)
        yield from leaving_in_mid_fit(browser)


if __name__ == "__main__":
    with chromium() as browser:
        print_ratios(fifth_user(browser))

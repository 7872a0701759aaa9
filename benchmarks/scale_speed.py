"""Large files through the real server and browser: the time to each view's first plot, a slider step, and memory."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from benchmarks.large_data import large_events, large_series
from benchmarks.measuring import Ratio, peak_megabytes
from benchmarks.painting import chromium, paint_times, wait_for_plot
from dashboard.views import QUESTIONS, TITLES
from tests.browser.driver import App, running_server

CRS = "EPSG:3035"
ORIGIN = np.array([4_000_000, 2_800_000])


def write_files(folder: Path) -> Iterator[tuple[str, list[str]]]:
    table = str(folder / "table.parquet")
    events = large_events(1_000_000)
    x, y = (events.xy * 1000 + ORIGIN).T
    pd.DataFrame({"x": x, "y": y, "date": events.times}).to_parquet(table)
    yield "A million events", [table, "--crs", CRS]

    counts = large_series(3_000, 1_000, is_count=True)
    site = counts.rows["site"].to_numpy()
    people = counts.population.records["population"].to_numpy()[site]
    columns = {
        "region": counts.sites.ids[site],
        "week": counts.rows["time"],
        "cases": counts.rows["value"],
        "population": people,
    }
    pd.DataFrame(columns).to_parquet(table)
    shapes = shapely.transform(counts.sites.shapes, lambda xy: xy * 1000 + ORIGIN)
    gpd.GeoDataFrame({"region": counts.sites.ids}, geometry=shapes, crs=CRS).to_file(folder / "regions.gpkg")
    yield "3,000 regions × 1,000 weeks", [table, "--regions", str(folder / "regions.gpkg")]

    readings = large_series(1_000, 3_653, is_count=False)
    site = readings.rows["site"].to_numpy()
    x, y = (readings.sites.xy * 1000 + ORIGIN)[site].T
    columns = {
        "station": readings.sites.ids[site],
        "x": x,
        "y": y,
        "date": readings.rows["time"],
        "value": readings.rows["value"],
    }
    pd.DataFrame(columns).dropna().to_parquet(table)
    yield "1,000 stations × 10 years of days", [table, "--crs", CRS]


def visit(app: App, title: str) -> Iterator[Ratio]:
    for view, name in TITLES.items():
        started = time.perf_counter()
        if view == "data":
            app.page.goto(app.url)
        else:
            app.page.get_by_role("tab", name=name, exact=True).click()
            app.page.locator(".headline .question", has_text=QUESTIONS[view]).wait_for()
        wait_for_plot(app)
        yield Ratio(f"{title}: {name}, first plot", time.perf_counter() - started)
        assert app.settle(patience=600).state() == "finished", app.answer()
        yield Ratio(f"{title}: {name}, finished", time.perf_counter() - started)
        steps = {}
        for slider in app.sliders():
            if times := paint_times(app, app.control(slider), presses=3):
                steps[slider] = statistics.median(times)
            app.reset(slider)
        if slowest := max(steps, key=steps.get, default=None):
            yield Ratio(f"{title}: {name}, slowest slider ({slowest})", steps[slowest])
    assert not app.problems, app.problems


def serve_and_visit(browser, title: str, arguments: list[str]) -> Iterator[Ratio]:
    started = time.perf_counter()
    with running_server(*arguments) as server, peak_megabytes(server.pid) as peak:
        yield Ratio(f"{title}: launch and read", time.perf_counter() - started)
        app = App(browser, server.url)
        yield from visit(app, title)
        app.close()
        assert "Traceback" not in server.log(), server.log()
    yield Ratio(f"{title}: peak server memory", peak(), "budget", 4000, within=1, unit="MB")


def measure() -> Iterator[Ratio]:
    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        for title, arguments in write_files(Path(folder)):
            yield from serve_and_visit(browser, title, arguments)

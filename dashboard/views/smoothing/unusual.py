"""The anomaly map: values that stand out from the trend."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from dashboard.plots.cards import TableCard
from dashboard.plots.colours import Scale
from dashboard.plots.curves import Curves
from dashboard.plots.heat_map import MOST_COLUMNS, MOST_ROWS, SiteTimeMap
from dashboard.plots.maps import SiteMap
from dashboard.views.notes import joined, units_of
from dashboard.views.progress import fit_progress
from dashboard.views.section import Actions, Progress, Scene
from dashboard.views.smoothing.drawing import OverTime, mark_sites, pooled
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.time_axis import time_text
from stmodels.smoothing.model import Smoothing
from stmodels.wording import counted

DEPARTURE = Scale(-5.0, 5.0, "diverging", "Standard deviations")
EVIDENCE = Scale(1.0, 6.0, "heat", "−log₁₀ p")
BINS = 20
#: Tables larger than this take long enough to deserve a progress line.
LARGE = 400_000


class Found(NamedTuple):
    tests: xr.Dataset
    cells: NDArray[np.intp]  # (flags, 2): time and site, the smallest p-value first
    listed: pd.DataFrame
    evidence: NDArray[Any]
    shares: NDArray[Any]


class Unusual(OverTime):
    title = "Unusual values"
    controls = ("false_discovery_rate", "scope", "date", "time_bandwidth", "space_bandwidth")
    layout = ("a a b b b", "c c c d d")
    plays = "server"

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.map = SiteMap(
            "Departure from the trend",
            on_site=actions.pick_site,
            help="Each value against a trend fitted without the dates around it. Flagged sites are crossed. "
            "Grey means not tested. The tests use later dates too, and take a long rise for trend.",
        )
        self.flags = TableCard("Flagged values", on_click=self._go_to, help="Click a row to see it on the map.")
        self.history = SiteTimeMap(
            "Evidence",
            data.step.dated,
            actions.focus,
            note="−log₁₀ p, south to north",
            help="3 means p = 0.001. Where sites or dates share a pixel, the strongest is shown. Click to go there.",
        )
        self.histogram = Curves(
            "All p-values",
            x_label="p-value",
            y_label="Share of values (%)",
            help="If the tests suit these data the bars are level, with any real anomalies in the first. "
            "With small counts they fall short of the line: the tests are then cautious.",
        )
        self.cards = [self.map, self.flags, self.history, self.histogram]
        self._places: tuple[Any, Any] = ((), ())
        self._last: tuple[xr.Dataset, Found] | None = None

    def derive(self, scene: Scene[Smoothing]) -> Iterator[Found | Progress]:
        if not scene.finished:
            yield fit_progress(scene)
            return
        last = self._last
        if last is None or last[0] is not scene.result:
            if scene.table.values.size > LARGE:
                yield Progress("testing every value")
            last = self._last = (scene.result, _found(scene))
        yield last[1]

    def draw(self, scene: Scene[Smoothing], derived: Found) -> None:
        table, tests, (times, sites) = scene.table, derived.tests, derived.cells.T
        self._places = (table.axis.starts[times], table.sites.ids[sites])
        today = sites[times == scene.time]
        self.map.note = f"standard deviations, {{date}}; {counted(len(today), 'flag')}"
        self.map.show(table, tests["z"].values[scene.time], DEPARTURE)
        self.map.select(scene.site)
        mark_sites(self.map, scene, "flagged", today)

        current = np.flatnonzero((times == scene.time) & (sites == scene.site))
        self.flags.note = joined(units_of(tests["observed"]), "strongest first")
        self.flags.show(
            derived.listed,
            selected=int(current[0]) if len(current) else None,
            columns=["Date", "Site", "Observed", "Expected", "Ratio", "p"],
            empty="Nothing is flagged.",
            footnote=" ".join(tests.attrs["warnings"]),
        )
        self.history.show_table(table, derived.evidence, EVIDENCE)
        self.history.date_cursor(table.axis, scene.time)
        certain = 100 - derived.shares.sum()
        self.histogram.note = f"{certain:.0f}% are exactly 1, and not drawn" if certain >= 1 else ""
        self.histogram.bars("shares", (np.arange(BINS) + 0.5) / BINS, derived.shares, 0.9 / BINS)
        self.histogram.horizontal("level", 100 / BINS, label="Expected by chance", scales=True)

    def answer(self, scene: Scene[Smoothing], derived: Found) -> str:
        doubt = derived.tests.attrs["doubt"]
        return derived.tests.attrs["summary"] + (f" {doubt}" if doubt else "")

    def _go_to(self, row: int) -> None:
        times, sites = self._places
        if row < len(times):
            self.actions.focus(time=times[row], site=str(sites[row]))


def _found(scene: Scene[Smoothing]) -> Found:
    table, tests = scene.table, scene.model.anomalies(scene.result)
    p_values = tests["p_value"].values
    cells = np.argwhere(tests["flagged"].values)
    cells = cells[np.argsort(p_values[tuple(cells.T)], kind="stable")]
    times, sites = cells.T
    columns = {"Observed": "observed", "Expected": "expected", "Ratio": "ratio", "p": "p_value", "q": "q_value"}
    dates = {int(time): (table.axis.label(time), time_text(table.axis.starts[time])) for time in np.unique(times)}
    listed = pd.DataFrame(
        {
            "Date": [dates[time][0].replace(" ", "\N{NO-BREAK SPACE}") for time in times],
            "Site": table.sites.names[sites],
            **{title: tests[name].values[times, sites] for title, name in columns.items()},
            "Start": [dates[time][1] for time in times],
            "Site id": table.sites.ids[sites],
        }
    )
    evidence = -np.log10(np.maximum(pooled(-p_values, MOST_COLUMNS // 2, largest=True) * -1, 1e-300))
    if len(table.sites) > MOST_ROWS:  # the heat map averages rows that share a pixel: give each its group's strongest
        order = np.argsort(table.sites.xy[:, 1], kind="stable")
        sizes = np.diff(np.arange(MOST_ROWS + 1) * len(order) // MOST_ROWS)
        evidence[:, order] = np.repeat(pooled(evidence[:, order].T, MOST_ROWS, largest=True), sizes, axis=0).T
    counts = np.histogram(p_values[p_values < 1], BINS, (0, 1))[0]
    return Found(tests, cells, listed, evidence, 100 * counts / max(np.isfinite(p_values).sum(), 1))

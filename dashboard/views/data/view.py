"""The data on a map, as series and as a heat map, beside the record of their import."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from dashboard.plots.cards import TableCard, TextCard
from dashboard.plots.colours import GREY, ORANGE, TEAL, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.heat_map import SiteTimeMap
from dashboard.plots.maps import SiteMap
from dashboard.views.data.mask import OverviewMask
from dashboard.views.data.quality import Quality
from dashboard.views.section import Actions, Scene, Section, View
from dashboard.views.units import readable
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.overview import Overview, OverviewSteps, is_one_series
from stmodels.wording import counted, listed

MOST_DOTS = 5_000
MOST_JUDGED_AT_ONCE = 300_000


class DataOverview(Section):
    controls = ("date", "site", "step")
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        dated = data.step.dated
        self.located = isinstance(data, Events) or bool(np.isfinite(data.sites.xy).any())
        click = "" if data.timeless else "Click a place to see its series. "
        self.map = SiteMap("Map", on_site=actions.pick_site, help=f"{click}Grey means no data.")
        self.series = Curves.over_time("Series", dated, on_click=actions.pick_time, help="Click to go to a date.")
        self.heat = SiteTimeMap(
            "Site × time",
            dated,
            actions.focus,
            note="south to north" if self.located else "",
            help="One row per site; grey means no data. Sites or dates that share a pixel are averaged.",
        )
        self.record = TextCard("What was read", note=", ".join(data.summary.files))
        self.ranked = TableCard(
            "Places",
            note="highest first" if self.located else "no shapes or coordinates to map",
            on_click=lambda row: actions.pick_site(self._ids[row]),
        )
        self._ids: list[str] = []
        if data.timeless:
            self.cards = [*([self.map] if self.located else []), self.ranked, self.record]
            self.layout = ("a b", "a c") if self.located else ("a b",)
        elif is_one_series(data):
            self.cards, self.layout = [self.series, self.record], ("a", "b")
        else:
            self.cards = [self.map if self.located else self.ranked, self.series, self.heat, self.record]

    def draw(self, scene: Scene, derived: Any) -> None:
        table, rates = scene.table, readable(scene, scene.result["value"])
        values, units = rates.values, rates.attrs["units"]
        scale = Scale.of(values, "heat" if table.is_count else "sequential", units)
        if self.located:
            self.map.note = units if self.data.timeless else f"{units}, {{date}}"
            self.map.show(table, values, scale, scene.time)
            self.map.select(scene.site)
        facts, doubts = derived
        masked = "mask" in scene.result.attrs
        self.record.show(
            self.data.credit, items=() if masked else self.data.summary.routine, facts=facts, doubts=doubts
        )
        if self.ranked in self.cards:
            self._rank(scene, values, units)
        if self.data.timeless:
            return

        self.series.title, self.series.note = scene.site_heading, units
        if several := not is_one_series(self.data):
            overall = readable(scene, scene.result["overall"])
            self.series.line("all", table.axis.starts, overall, colour=GREY, width=1.2, label="All sites")
        width = 1.8 if len(table.axis) < 600 else 1
        self.series.line("site", table.axis.starts, values[:, scene.site], width=width, label="This site" * several)
        known = np.pad(~np.isnan(values[:, scene.site]), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        self.series.points("alone", table.axis.starts[alone], values[alone, scene.site], colour=TEAL)
        self.series.date_cursor(table.axis, scene.time)

        self.heat.show_table(table, values, scale)
        self.heat.date_cursor(table.axis, scene.time)

    def _rank(self, scene: Scene, values: Any, units: str) -> None:
        table, known = scene.table, (~np.isnan(values)).sum(axis=0)
        means = np.divide(np.nansum(values, axis=0), known, out=np.full(known.shape, np.nan), where=known > 0)
        ranking = pd.DataFrame({"Place": table.sites.names, units if self.data.timeless else f"Mean {units}": means})
        if table.is_count and (table.population is not None or not self.data.timeless):
            ranking["Total"] = pd.Series(np.nansum(table.values, axis=0).round(), dtype="Int64").where(known > 0)
        order = np.argsort(-means, kind="stable")
        self._ids = table.sites.ids[order].tolist()
        self.ranked.show(ranking.iloc[order], selected=int(np.argmax(order == scene.site)))

    def derive(self, scene: Scene) -> tuple[list[tuple[str, str]], list[str]]:
        table = scene.table
        facts = [("Cells" if table.cell_size else "Sites", f"{len(table.sites):,}")]
        facts += [] if self.data.timeless else [("Steps", f"{len(table.axis):,}")]
        if table.is_count:
            facts.append(("Total", f"{np.nansum(table.values):,.0f}"))
        facts.append(("Missing", f"{np.isnan(table.values).mean():.1%}"))
        if table.suppressed is not None and table.suppressed.any():
            facts.append(("Suppressed", f"{table.suppressed.sum():,}"))
        if "mask" in scene.result.attrs:
            return facts, []
        doubts = [doubt.text for doubt in self.data.summary.doubts if doubt.affects(table) or not doubt.carried]
        steps = scene.model.steps
        assert isinstance(steps, OverviewSteps)
        if table.values.size <= MOST_JUDGED_AT_ONCE and (found := steps.findings(scene.settings)):
            kinds = listed(dict.fromkeys(one.kind.lower() for one in found))
            doubts.append(f"See Quality for {counted(len(found), 'oddity', 'oddities')} in the values: {kinds}.")
        return facts, doubts


class Positions(Section):
    title = "Positions"
    controls = ("date", "step")
    plays = "server"

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.all, self.now = SiteMap("All events" if data.timeless else "Whole period"), SiteMap("One step")
        self.cards = [self.all] if data.timeless else [self.all, self.now]

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        return isinstance(data, Events)

    def draw(self, scene: Scene, derived: Any) -> None:
        assert isinstance(self.data, Events)
        times = scene.table.cell_of_row // len(scene.table.sites)
        for card, chosen, when in ((self.all, times >= 0, ""), (self.now, times == scene.time, ", {date}")):
            xy = self.data.xy[chosen]
            stride = len(xy) // MOST_DOTS + 1
            card.note = f"{len(xy):,} {self.data.name}{when}" + (f"; one in {stride} is drawn" if stride > 1 else "")
            card.show_places(scene.table)
            card.dots("events", xy[::stride], colour=ORANGE, size=4 if card is self.all else 6, alpha=0.6)


class LeftOut(Section):
    title = "Rows left out"

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.rows = TableCard("Rows left out", note="with the reason for each")
        self.cards = [self.rows]

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        return len(data.summary.left_out) > 0

    def draw(self, scene: Scene, derived: Any) -> None:
        rows: pd.DataFrame = self.data.summary.left_out
        self.rows.show(rows[["reason", *rows.columns.drop("reason")]])

    def answer(self, scene: Scene, derived: Any) -> str:
        summary = self.data.summary
        return f"Not in any analysis: {counted(len(summary.left_out), 'row or cell', 'rows or cells')} of the files."


VIEW = View(
    Overview,
    (DataOverview, Quality, Positions, LeftOut),
    sample="flu_bybw",
    headlines=("value", "overall"),
    mask=OverviewMask,
)

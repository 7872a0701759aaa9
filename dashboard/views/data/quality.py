"""The doubts about the reading and what looks wrong in the values, each with a click that puts it right."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dashboard.plots.cards import TableCard
from dashboard.plots.colours import GREY, ORANGE
from dashboard.plots.curves import Curves
from dashboard.views.section import Actions, Scene, Section
from dashboard.views.units import readable
from stmodels.data.events import Events
from stmodels.data.quality import Finding
from stmodels.data.site_series import SiteSeries
from stmodels.overview import Overview
from stmodels.wording import counted

_NOTHING_FOUND = (
    "No site far from its neighbours, lasting jump, stuck sensor, lone extreme value, stray date or position, or "
    "incomplete last step."
)


class Quality(Section[Overview]):
    title = "Quality"
    controls = ("start", "end", "exclude_site")
    slow = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.found = TableCard("Check this", note="click a row to see it", on_click=lambda row: self._looks[row]())
        self.remedies = TableCard("Put it right", on_click=lambda row: self._cures[row]())
        self.series = Curves.over_time("Series", data.step.dated, on_click=actions.pick_time)
        self._looks: list[Callable[[], Any]] = []
        self._cures: list[Callable[[], Any]] = []
        self.cards = [self.found, self.remedies, *([] if data.timeless else [self.series])]
        self.layout = ("a a b",) if data.timeless else ("a a b", "c c c")

    def derive(self, scene: Scene[Overview]) -> list[Finding]:
        return scene.model.steps.findings(scene.settings)

    def answer(self, scene: Scene[Overview], derived: Any) -> str:
        if derived is None:
            return "Looking through the values."
        if count := len(derived) + sum(doubt.affects(scene.table) for doubt in self.data.summary.doubts):
            return f"{counted(count, 'thing')} to check. Each may be real: nothing is left out until you say so."
        return "Nothing stands out in these values."

    def draw(self, scene: Scene[Overview], derived: Any) -> None:
        table, found = scene.table, derived or []
        doubts = [doubt for doubt in self.data.summary.doubts if doubt.affects(table)]
        rows = [("How it was read", doubt.text) for doubt in doubts] + [(one.kind, one.text) for one in found]
        self._looks = [lambda: None] * len(doubts) + [partial(self._look, scene, one) for one in found]
        self.found.show(
            pd.DataFrame(rows, columns=["What", "Where"]),
            selected=next((len(doubts) + at for at, one in enumerate(found) if one.site == scene.site), None),
            empty="No stray position." if self.data.timeless else _NOTHING_FOUND,
        )
        cures: dict[str, Callable[[], Any]] = {
            doubt.remedy.label: partial(self.actions.reread, **doubt.remedy.settings)
            for doubt in doubts
            if doubt.remedy is not None and self.actions.can_reread
        }
        cures |= dict(self._cure(scene, one) for one in found)
        self._cures = list(cures.values())
        self.remedies.show(pd.DataFrame({"Remedy": [f"▸ {label}" for label in cures]}), empty="Nothing to change.")

        result, starts = readable(scene, scene.result), table.axis.starts
        values = result["value"]
        self.series.title, self.series.note = scene.site_heading, values.attrs["units"]
        self.series.line("all", starts, result["overall"], colour=GREY, width=1.2, label="All sites")
        self.series.line("site", starts, values.values[:, scene.site], width=1.4, label="This site")
        marked = [one.time for one in found if one.site == scene.site and one.time is not None]
        self.series.points("found", starts[marked], values.values[marked, scene.site], colour=ORANGE)
        self.series.date_cursor(table.axis, scene.time)

    def _look(self, scene: Scene[Overview], finding: Finding) -> None:
        time = None if finding.time is None else scene.table.axis.starts[finding.time]
        self.actions.focus(time, None if finding.site is None else str(scene.table.sites.ids[finding.site]))

    def _cure(self, scene: Scene[Overview], finding: Finding) -> tuple[str, Callable[[], Any]]:
        if finding.period is not None:
            name, date = finding.period
            return f"{name.capitalize()} the period at {date}", partial(self.actions.change, **{name: date})
        assert finding.site is not None and isinstance(self.data, SiteSeries)
        if self.actions.can_reread and np.count_nonzero(self.data.rows["value"] == finding.value) == 1:
            codes = [*self.data.summary.options.get("missing", []), f"{finding.value:.12g}"]
            if not self.data.summary.options.get("running_totals"):
                return f"Take {codes[-1]} as missing", partial(self.actions.reread, missing=codes)
        sites = (*scene.settings.exclude_site, str(scene.table.sites.ids[finding.site]))
        return f"Leave out {scene.table.sites.names[finding.site]}", partial(self.actions.change, exclude_site=sites)

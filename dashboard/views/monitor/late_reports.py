"""What the latest steps should come to once their late reports are in."""

from __future__ import annotations

from typing import Any

import numpy as np

from dashboard.plots.colours import GREY
from dashboard.plots.curves import Curves
from dashboard.views.monitor import drawing
from dashboard.views.monitor.overview import Overview, SignalsSection, series_of
from dashboard.views.section import Actions, Scene
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.monitor.model import Monitor

_LEAST_STEPS = 20


class LateReports(SignalsSection):
    title = "Late reports"
    controls = ("as_of", "by", "group")
    options = Overview.options
    layout = ("a a b",)

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        text = "The band is a 95% interval for the final count, if delays stay as they have lately been."
        self.nowcast = Curves.over_time("Reported, and still to come", data.step.dated, help=text)
        self.delays = Curves("Known after a delay", y_label="% of cases", y_limits=(0, 102))
        self.cards = [self.nowcast, self.delays]

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        return data.is_count and data.report_times is not None

    def derive(self, scene: Scene[Monitor]) -> Any:
        return series_of(scene, self._group(scene))

    def answer(self, scene: Scene[Monitor], derived: Any) -> str:
        # The steps share their doubt about the delays, so their limits are added up.
        to_come, fewest, most = (
            np.nansum(derived[f"nowcast{end}"].values - derived["whole_observed"].values)
            for end in ("", "_lower", "_upper")
        )
        until = scene.table.axis.span_label(*[len(scene.table.axis) - 1] * 2).rpartition(" to ")[2]
        return (
            f"Of the cases up to {until}, between {fewest:,.0f} and {most:,.0f} had not been reported by then.\n"
            f"The estimate is {to_come:,.0f}. It runs high if reporting has lately become faster, as in an outbreak."
        )

    def draw(self, scene: Scene[Monitor], derived: Any) -> None:
        known = derived["completeness"].values[::-1]
        known = known[: int((known < 0.995).sum()) + 1]
        recent, axis = slice(-max(2 * len(known), _LEAST_STEPS), None), scene.table.axis
        values = {name: variable.values[recent] for name, variable in derived.items() if variable.dims == ("time",)}
        times, width = axis.starts[recent], np.diff(axis.edges)[recent] * 0.85
        self.nowcast.note = self._group(scene)
        self.nowcast.label_axes(y=drawing.y_label(scene))
        self.nowcast.bars("reported", times, values["whole_observed"], width, colour=GREY, label="Reported")
        drawing.draw_nowcast(self.nowcast, times, values)
        self.delays.label_axes(x=f"Delay in {axis.step.unit}s")
        self.delays.line("known", np.arange(len(known)) * axis.step.count, 100 * known)
        self.delays.points("delays", np.arange(len(known)) * axis.step.count, 100 * known, size=6)

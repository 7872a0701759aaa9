"""The latest step: the series against its expectation and against earlier seasons, the map, and the signals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from dashboard.plots.cards import Card, TableCard
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.marking import REMARKS
from dashboard.views.monitor import drawing
from dashboard.views.monitor.table import LIST_HELP, Listing, listing
from dashboard.views.section import Actions, Hint, Offer, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.time_axis import Time, time_text
from stmodels.monitor.model import Monitor
from stmodels.monitor.result import members_of, open_count
from stmodels.settings import Limits, Setting
from stmodels.wording import counted

_GROUP = Setting("group", "Group drawn", "By default, that of the strongest open signal.", "text")
_ALL = "all"
_MOST_COLUMNS = 10


def has_map(data: SiteSeries | Events) -> bool:
    return isinstance(data, Events) or (len(data.sites) > 1 and bool(np.isfinite(data.sites.xy).any()))


def series_of(scene: Scene[Monitor], group: str) -> xr.Dataset:
    return scene.model.group(scene.result, group) if group else scene.result


class SignalsSection(Section[Monitor]):
    """What the sections share: the budget's hint, the choice of a group, and the way from a row to its check."""

    _ids: tuple[str, ...] = ()

    def offers(self, scene: Scene[Monitor]) -> Mapping[str, Offer]:
        if not scene.settings.by:
            return {"group": Offer(_ALL, applies=False)}
        lead = str(scene.result["signal_group"].values[0]) if open_count(scene.result) else ""
        lead = "" if scene.result.attrs.get("mask") else lead
        groups = tuple(group or _ALL for group in scene.model.steps.groups(scene.result))
        return {"group": Offer(lead or _ALL, Limits(choices=groups))}

    def hints(self, scene: Scene[Monitor]) -> Mapping[str, Hint]:
        result, step = scene.result, scene.table.axis.step
        tested = int(result["tested"].values.sum())
        years = tested / step.per_year if step.per_year else 0
        span = counted(float(f"{years:.2g}"), "year") if years >= 1 else step.describe(tested)
        text = f"The record gives {counted(result.sizes['signal'], 'alarm')} in {span}"
        return {"false_alarm_every": Hint(text)} if tested else {}

    def _group(self, scene: Scene[Monitor]) -> str:
        return "" if scene.options.group == _ALL or not scene.settings.by else scene.options.group

    def _check_row(self, position: int) -> None:
        if position < len(self._ids):
            self.actions.change(signal=self._ids[position])
            self.actions.open("Check")


class Overview(SignalsSection):
    controls: ClassVar[tuple[str, ...]] = ("as_of", "false_alarm_every", "season_bandwidth", "memory", "chart")
    options = (_GROUP,)
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        dated = data.step.dated
        self.series = Curves.over_time("Against expected", dated, on_click=self._go_to, help=drawing.SERIES_HELP)
        self.seasons = Curves.over_time("This season", dated, help="Over the same dates of up to five earlier years.")
        if dated:
            self.seasons.figure.xaxis[0].formatter.update(days="%d %b", months="%b", years="%b")
        self.map = SiteMap("Observed / expected", help=drawing.MAP_HELP) if has_map(data) else None
        self.list = TableCard(
            "Signals", on_click=self._check_row, remarks=REMARKS, note="click one to check it", help=LIST_HELP
        )
        cards: list[Card | None] = [self.series, self.seasons, self.list, self.map]
        self.cards = [card for card in cards if card is not None]
        self.layout = ("a a a" if self.map is None else "a a d", "b c c")

    def derive(self, scene: Scene[Monitor]) -> tuple[xr.Dataset, Listing]:
        return series_of(scene, self._group(scene)), listing(scene)

    def draw(self, scene: Scene[Monitor], derived: Any) -> None:
        (series, rows), result, group = derived, scene.result, self._group(scene)
        self.series.note = group or ("all groups" if scene.settings.by else "")
        drawing.draw_series(self.series, scene, series)
        drawing.draw_seasons(self.seasons, scene, series)
        if self.map is not None:
            own, members = (
                np.flatnonzero(result["signal_group"].values[: open_count(result)] == group),
                members_of(result),
            )
            steps = 7 if str(scene.table.axis.step) == "day" and scene.table.is_count else 1
            steps = int(result["signal_recent_steps"].values[own[0]]) if own.size else steps
            last, self.map.dated = result.sizes["time"] - 1, True
            drawing.draw_map(self.map, scene, series, last - steps + 1, last, [members[row] for row in own])
        rows.draw(self.list, leave_out=("Signal", "Last signalled", *["Added"] * (len(rows.columns) > _MOST_COLUMNS)))
        self._ids = tuple(rows.ids)

    def _go_to(self, time: Time, _height: float) -> None:
        day = time.astype("datetime64[D]") if self.data.step.dated and self.data.step.ticks >= 86_400 else time
        self.actions.change(as_of=time_text(max(day, self.data.start)))

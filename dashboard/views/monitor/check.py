"""All signals on a timeline, and one signal in detail with the reviewer's mark."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bokeh.models import FixedTicker

from dashboard.plots.cards import Card, TableCard, TextCard
from dashboard.plots.colours import BLUE, GREY, ORANGE
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.marking import REMARKS, MarkForm
from dashboard.views.monitor import drawing
from dashboard.views.monitor.overview import SignalsSection, has_map, series_of
from dashboard.views.monitor.table import LIST_HELP, Listing, listing
from dashboard.views.section import Actions, Offer, Scene
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.monitor.model import Monitor
from stmodels.monitor.result import members_of, open_count
from stmodels.monitor.summary import amounts
from stmodels.settings import Setting
from stmodels.wording import counted, listed, number

_SIGNAL = Setting("signal", "Signal", "The id of the signal to check.", "text")
_MOST_LANES, _LONGEST_LABEL, _STEPS_BEFORE = 12, 28, 40


class Timeline(SignalsSection):
    title = "Timeline"
    controls = ("as_of", "false_alarm_every", "by", "chart")
    layout = ("a", "b")

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        text = "Each bar runs from a signal's first signalled step to its last. A local one is under its main place."
        self.bars = Curves.over_time("Signals over time", data.step.dated, help=text)
        self._lanes = FixedTicker(ticks=[])
        self.bars.figure.yaxis[0].ticker = self.bars.figure.ygrid[0].ticker = self._lanes
        self.list = TableCard(
            "All signals", on_click=self._check_row, remarks=REMARKS, note="click one to check it", help=LIST_HELP
        )
        self.cards = [self.bars, self.list]

    def derive(self, scene: Scene[Monitor]) -> Listing:
        return listing(scene)

    def answer(self, scene: Scene[Monitor], derived: Listing) -> str:
        count, until = scene.result.sizes["signal"], scene.table.axis.labels[-1]
        if not count:
            return (
                f"No signal up to {until}." if scene.result["tested"].values.any() else super().answer(scene, derived)
            )
        return f"{counted(count, 'signal')} up to {until}; {open_count(scene.result) or 'none'} still open."

    def draw(self, scene: Scene[Monitor], derived: Listing) -> None:
        derived.draw(self.list)
        self._ids = tuple(derived.ids)
        result, axis = scene.result, scene.table.axis
        if not self._ids:
            self.bars.message("No signal so far.")
            return
        places = [
            str(scene.table.sites.names[sites[0]]) if sites.size else "whole area" for sites in members_of(result)
        ]
        names = [group or "all" for group in result["signal_group"].values.tolist()] if scene.settings.by else places
        lanes = sorted(dict.fromkeys(names), key=lambda name: (name not in ("whole area", "all"), -names.count(name)))
        lanes = [*lanes[: _MOST_LANES - 1], "others"] if len(lanes) > _MOST_LANES else lanes
        heights = np.array([-lanes.index(name) if name in lanes else 1 - len(lanes) for name in names], float)
        labels = {-lane: name[:_LONGEST_LABEL].replace("$$", "$ $") for lane, name in enumerate(lanes)}
        self._lanes.ticks, self.bars.figure.yaxis[0].major_label_overrides = list(labels), labels
        self.bars.points("extent", axis.edges[[0, -1]], [0.5, 0.5 - len(lanes)], alpha=0)
        first, last = (axis.starts[result[f"signal_{name}_step"].values] for name in ("first", "last"))
        is_open = np.arange(len(names)) < open_count(result)
        for label, colour, chosen in (("closed", BLUE, ~is_open), ("open", ORANGE, is_open)):
            ends, lane = np.column_stack([first, last, last])[chosen], heights[chosen, None] + [0, 0, np.nan]
            self.bars.line(f"{label} bars", ends.ravel(), lane.ravel(), colour=colour, width=9)
            self.bars.points(label, ends.ravel(), lane.ravel(), colour=colour, size=9, alpha=1, label=label.title())


class Check(SignalsSection):
    title = "Check"
    controls = ("as_of",)
    options = (_SIGNAL,)

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.course = Curves.over_time("In its places", data.step.dated, help="Shaded: the steps that signalled.")
        self.facts = TextCard("The signal")
        self.map = SiteMap("Observed / expected", help=drawing.MAP_HELP) if has_map(data) else None
        cards: list[Card | None] = [self.course, self.facts, self.map]
        self.cards = [card for card in cards if card is not None]
        self.layout = ("a", "b") if self.map is None else ("a a", "b c")
        self._form: MarkForm | None = None
        self._shown: tuple[Listing, int] | None = None

    def widgets(self) -> Sequence[Any]:
        self._form = MarkForm(self.actions, "Signal", lambda rank: self.actions.change(signal=self._ids[rank - 1]))
        self._show_form(self._shown)
        return self._form.widgets

    def _show_form(self, shown: tuple[Listing, int] | None) -> None:
        self._shown = shown
        if self._form is not None and shown is not None:
            rows, number = shown
            names = [f"{key}: {place}" for key, place in zip(rows.ids, rows.frame["Place"], strict=True)]
            self._form.show(names, number, rows.footprints, rows.saved)

    def offers(self, scene: Scene[Monitor]) -> Mapping[str, Offer]:
        return {"signal": Offer(applies=False)}

    def derive(self, scene: Scene[Monitor]) -> Any:
        rows = listing(scene)
        if not rows.ids:
            return rows, None, None, None
        row = rows.ids.index(scene.options.signal) if scene.options.signal in rows.ids else 0
        series = series_of(scene, str(scene.result["signal_group"].values[row]))
        return rows, row, scene.model.course(scene.result, rows.ids[row]), series

    def answer(self, scene: Scene[Monitor], derived: Any) -> str:
        rows, row = derived[:2]
        if row is None:
            return f"There is no signal to check up to {scene.table.axis.labels[-1]}."
        shown, signal = rows.frame.iloc[row], scene.result.isel(signal=row)
        span = scene.table.axis.span_label(int(signal["signal_onset_step"]), int(signal["signal_last_step"]))
        where = f"{shown['Place']}{f' ({shown.Group})' * bool(scene.settings.by)}"
        return f"{where[0].upper()}{where[1:]}, {span}: {amounts(scene.table, shown['Observed'], shown['Expected'])}."

    def draw(self, scene: Scene[Monitor], derived: Any) -> None:
        rows, row, course, series = derived
        self._ids = tuple(rows.ids)
        self._show_form((rows, 0 if row is None else row + 1))
        if row is None:
            self.course.message("No signal so far.")
            self.facts.show("Tolerate false alarms more often to see weaker signals.")
            if self.map is not None:
                self.map.show_places(scene.table)
            return
        axis, sites = scene.table.axis, members_of(scene.result)[row]
        onset, last = (int(scene.result[f"signal_{name}_step"].values[row]) for name in ("onset", "last"))
        near = slice(max(onset - _STEPS_BEFORE, 0), last + _STEPS_BEFORE // 2)
        times, half = axis.starts[near], np.diff(axis.edges)[near] / 2
        signalled = course["signalled"].values[near]
        self.course.label_axes(y=drawing.y_label(scene))
        self.course.shade("signalled", (times - half)[signalled], (times + half)[signalled], label="Signalled")
        if scene.table.is_count:
            self.course.bars("observed", times, course["observed"].values[near], half * 1.7, colour=GREY, label="Cases")
        else:
            self.course.line("readings", times, course["observed"].values[near], colour=GREY, label="Observed")
        self.course.line("expected", times, course["expected"].values[near], label="Expected")
        if self.map is not None:
            drawing.draw_map(self.map, scene, series, onset, last, [sites])
        self._describe(scene, rows, row, sites)

    def _describe(self, scene: Scene[Monitor], rows: Listing, row: int, sites: Any) -> None:
        shown = rows.frame.iloc[row]
        facts = [("Status", shown["Status"]), ("First signalled", shown["First signalled"])]
        facts += [("Added in the last step", number(shown["Added"], 6))] if shown["Added"] >= 0 else []
        facts += [("Doubles in", shown["Doubles in"])] if shown["Doubles in"] != "–" else []
        basis = "Expected follows from the past of these places."
        if scene.result["signal_against_others"].values[row]:
            share = "Expected is these places' usual share, given the cases in the rest of the map."
            basis = share if scene.table.is_count else f"{basis} They signalled by rising more than their surroundings."
        places = f"Places, by their excess: {listed(scene.table.sites.names[sites], 20)}." if sites.size else ""
        self.facts.note = shown["Signal"]
        self.facts.show(places, basis, facts=facts)

"""Every place in one table."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.plots.cards import TableCard
from dashboard.views.hotspots.table import interval_text
from dashboard.views.section import Actions, Offer, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.hotspots.inquiry import site_labels
from stmodels.hotspots.model import Hotspots
from stmodels.hotspots.places import CLASSES, NO_EVIDENCE
from stmodels.settings import Limits, Setting
from stmodels.wording import counted, listed, number

_ORDERS = {
    "class": "class",
    "smoothed": "smoothed ratio",
    "ratio": "raw ratio",
    "change": "change",
    "observed": "observed cases",
    "name": "name",
}
_SORT = Setting(
    "sort_by",
    "Sort by",
    "The order of the rows.",
    "choice",
    "class",
    choices=tuple(_ORDERS),
    choice_labels=tuple(_ORDERS.values()),
)
_REVERSE = Setting("reverse", "Reverse the order", "Start from the other end.", "bool", default=False)


class Places(Section[Hotspots]):
    title = "Places"
    controls = ("sort_by", "reverse", "level", "standardise_by")
    options = (_SORT, _REVERSE)
    layout = ("a",)
    slow = True
    whole_tables = True
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.table = TableCard(
            "Every place",
            on_click=self._row_clicked,
            note="with 95% intervals; click one to ask about it",
            help="The smoothed ratio is the risk model's, and is the better guide for a small place."
            + " Change is relative to the expected cases. Lastingly high or low holds in the first and the last third."
            * (not data.timeless),
        )
        self.cards = [self.table]
        self._labels: list[str] = []

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        return data.is_count

    def is_reported(self, result: xr.Dataset) -> bool:
        return "place_class" in result

    def offers(self, scene: Scene[Hotspots]) -> Mapping[str, Offer]:
        orders = tuple(name for name in _ORDERS if name != "change" or not self.data.timeless)
        return {"sort_by": Offer(limits=Limits(choices=orders))}

    def derive(self, scene: Scene[Hotspots]) -> pd.DataFrame:
        frame, order = scene.model.places(scene.result), scene.options.sort_by
        if order == "class":  # within a class, the furthest from 1 first
            keys = [-np.log(frame["smoothed"]).abs().fillna(0), frame["class"].map(_rank)]
            frame = frame.iloc[np.lexsort(keys)[:: -1 if scene.options.reverse else 1]]
        else:
            frame = frame.sort_values(order, ascending=(order == "name") != scene.options.reverse, kind="stable")
        return frame

    def draw(self, scene: Scene[Hotspots], derived: pd.DataFrame) -> None:
        self._labels = site_labels(scene.table)[derived.index].tolist()
        change = f"Change per {'year' if scene.table.axis.dated else 'step'}"
        shown = {
            "Place": derived["name"],
            "Class": derived["class"],
            "Observed": derived["observed"],
            "Expected": derived["expected"],
            "O/E": derived["ratio"],
            "Its interval": list(map(interval_text, derived["lower"], derived["upper"])),
            "Smoothed": derived["smoothed"],
            "Smoothed interval": list(map(interval_text, derived["smoothed_lower"], derived["smoothed_upper"])),
            change: list(map(_change_text, derived["change"], derived["change_lower"], derived["change_upper"])),
        }
        unknown = {
            "O/E": "ratio",
            "Its interval": "ratio",
            "Smoothed": "smoothed",
            "Smoothed interval": "smoothed_lower",
        }
        empty = {name for name, column in (unknown | {change: "change"}).items() if derived[column].isna().all()}
        frame = pd.concat(
            [pd.DataFrame(shown), derived.drop(columns=["name", "class", "observed", "expected"])], axis=1
        )
        footnote = (
            f"On average at most {number(100 * scene.settings.level)}% of the classes given are false, allowing for "
            "the number of places. The intervals make no such allowance. A class rests on the place's own cases, "
            "and the smoothed ratio on its neighbours' too, so the two can disagree."
        )
        self.table.show(frame, columns=[name for name in shown if name not in empty], footnote=footnote)

    def answer(self, scene: Scene[Hotspots], derived: pd.DataFrame) -> str:
        classes = derived["class"].value_counts().drop([NO_EVIDENCE, ""], errors="ignore")
        parts = [
            f"{count:,} {'is' if count == 1 else 'are'} {name}"
            for name, count in sorted(classes.items(), key=lambda item: _rank(str(item[0])))
        ]
        return f"Of {counted(len(derived), 'place')}, {listed(parts) or 'none differs beyond chance'}."

    def _row_clicked(self, position: int) -> None:
        if position < len(self._labels):
            self.actions.change(inquire=(self._labels[position],), inquire_around=None, inquire_radius=None)
            self.actions.open("Ask")


def _rank(name: str) -> int:
    return next((index for index, known in enumerate(CLASSES) if name and known.endswith(name)), len(CLASSES))


def _change_text(*changes: float) -> str:
    if np.isnan(changes[0]):
        return "–"
    change, lower, upper = (
        "over +999%" if value > 9.99 else f"{value:+.{int(abs(value) < 0.1)}%}".replace("-", "−") for value in changes
    )
    return f"{change} ({lower}\u00a0to\u00a0{upper})"

"""The signals as the page and the report list them, with the reviewer's marks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dashboard.plots.cards import TableCard
from dashboard.views.section import Scene
from stmodels.data.time_axis import Step, ticks
from stmodels.hotspots import marks
from stmodels.monitor.model import Monitor
from stmodels.monitor.result import members_of, signal_table
from stmodels.monitor.signals import CLOSED

LIST_HELP = (
    "Open signals come first, the strongest on top. Observed and expected run from a signal's onset to its last "
    "signalled step. Their ratio runs high, since these places were picked for it."
)


@dataclass(frozen=True)
class Listing:
    """The rows to show; and what a reviewer's form needs: each row's footprint, and all saved marks."""

    frame: pd.DataFrame
    columns: list[str]
    footprints: list[dict[str, Any]]
    saved: list[Mapping[str, Any]]
    footnote: str

    @property
    def ids(self) -> list[str]:
        return self.frame["Signal"].tolist()

    def draw(self, card: TableCard, selected: int | None = None, leave_out: Sequence[str] = ()) -> None:
        columns = [name for name in self.columns if name not in leave_out]
        card.show(self.frame, columns=columns, selected=selected, empty="No signal so far.", footnote=self.footnote)


def listing(scene: Scene[Monitor]) -> Listing:
    rows, axis = signal_table(scene.result), scene.table.axis
    first, last = (scene.result[f"signal_{name}_step"].values for name in ("first", "last"))
    prints = _footprints(scene, rows)
    by_id = {footprint["signal"]: footprint for footprint in prints}
    # A signal may outgrow any likeness to what was marked, but it keeps its id.
    saved = [
        {**entry, **by_id[entry["signal"]]} if _is_same(entry, by_id.get(str(entry.get("signal")))) else entry
        for entry in scene.reviews
        if marks.is_mark(entry)
    ]
    pairs = marks.match(saved, prints)
    found = {row: saved[old] for row, (old, _) in pairs.items()}
    doubling = zip(
        rows["doubling"].where(rows["status"] != CLOSED), rows["doubling_lower"], rows["doubling_upper"], strict=True
    )
    table = {
        "Signal": rows["id"],
        "Group": [group or "all" for group in rows["group"]],
        "Place": rows["place"],
        "Status": rows["status"],
        "First signalled": [axis.labels[step] for step in first],
        "Last signalled": [axis.labels[step] for step in last],
        "Observed": rows["observed"],
        "Expected": rows["expected"],
        "Added": rows["added"],
        "Doubles in": [doubling_text(axis.step, *times) for times in doubling],
        "Mark": [found.get(row, {}).get("mark", "") for row in rows.index],
        "Note": [found.get(row, {}).get("note", "") for row in rows.index],
        "onset": rows["onset"],
        "sites": [", ".join(sites) for sites in rows["sites"]],
    }
    rising = scene.table.is_count and bool((rows["status"] != CLOSED).any())
    wanted = {"Group": bool(scene.settings.by), "Added": rising, "Doubles in": rising, "onset": False, "sites": False}
    wanted |= {"Mark": any(table["Mark"]), "Note": any(table["Note"])}
    columns = [name for name in table if wanted.get(name, True)]
    taken, now = {old for old, _ in pairs.values()}, ticks(axis.edges[-1])
    others = [
        f"{entry['place']}, {entry['period']} ({': '.join(filter(None, (entry['mark'], entry['note'])))})"
        for index, entry in enumerate(saved)
        if "signal" in entry and index not in taken and entry["span"][1] <= now
    ]
    footnote = f"Marked under other settings: {'; '.join(others)}." if others else ""
    return Listing(pd.DataFrame(table), columns, prints, saved, footnote)


def doubling_text(step: Step, doubling: float, lower: float, upper: float) -> str:
    """As in "5.2 days (3.9 to 7.8)". With no upper limit, the counts may not be growing at all."""
    if np.isnan(doubling):
        return "–"
    if step.unit == "week" and doubling * step.count < 3:
        step, doubling, lower, upper = Step(step.count, "day"), 7 * doubling, 7 * lower, 7 * upper
    low, high = (f"{float(f'{steps * step.count:.2g}'):g}" for steps in (lower, upper))
    return f"{step.describe(float(f'{doubling:.2g}'))} ({low} to {'never' if np.isnan(upper) else high})"


def _is_same(entry: Mapping[str, Any], footprint: Mapping[str, Any] | None) -> bool:
    return footprint is not None and marks.overlaps(entry, footprint)


def _footprints(scene: Scene[Monitor], rows: pd.DataFrame) -> list[dict[str, Any]]:
    """In the form of a hot spot's. The sites carry the group and the bounds are empty, so no hot spot matches one."""
    result, axis, ids = scene.result, scene.table.axis, scene.table.sites.ids
    steps, edges = zip(result["signal_onset_step"].values, result["signal_last_step"].values, strict=True), axis.edges
    return [
        {
            "signal": key,
            "place": place,
            "period": f"from {axis.labels[onset]}",
            "sites": [f"signal/{group}/{site}" for site in ids[sites].tolist() or [""]],
            "cell_size": scene.settings.cell_size,
            "bounds": [0, 0, 0, 0],
            "span": ticks(edges[[onset, last + 1]]).tolist(),
        }
        for key, place, group, sites, (onset, last) in zip(
            rows["id"], rows["place"], rows["group"], members_of(result), steps, strict=True
        )
    ]

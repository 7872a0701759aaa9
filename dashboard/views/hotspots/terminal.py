"""What the command prints of this view."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from dashboard.views.printout import MOST_ROWS, Outcome, Printout, Table, figure, p_figure, with_units
from stmodels.hotspots.grading import MODEL_ONLY
from stmodels.wording import counted, listed

Rows = Sequence[Mapping[str, Any]]


def printout(outcome: Outcome) -> Printout:
    figures = outcome.figures
    if "inquiry" in figures:
        yield figures["inquiry"]["statement"]
    yield _hot_spots(outcome, figures["hotspots"])
    if "places" in figures:
        classes = Counter(row["class"] or "masked" for row in figures["places"]).most_common()
        rows = [{"Places": f"{count:,}", "Class": name} for name, count in classes]
        yield Table(rows, notes=["--table lists every place."])
    if "interaction" in figures:
        p_value = p_figure(figures["interaction"]["p_value"])
        yield f"Test of whether cases that are close in space are also close in time: p = {p_value}."


def _hot_spots(outcome: Outcome, found: Rows) -> Table:
    is_count, shown = outcome.model.data.is_count, found[:MOST_ROWS]
    units = "" if is_count else outcome.table.units
    rows = [
        {
            "#": str(row["rank"]),
            with_units("Observed", units): outcome.amount(row["observed"]),
            "Expected": outcome.amount(row["expected"]),
            "Ratio": figure(row["ratio"], 2) if is_count else "",
            "p": p_figure(row["p_value"]),
            "Status": row["status"],
            "Period": "" if outcome.model.data.timeless else row["period"],
            "Place": row["place"],
        }
        for row in shown
    ]
    notes = ["The ratios exaggerate, since these places were picked for them."] * is_count
    if by_model := [f"#{row['rank']}" for row in shown if row["grade"] == MODEL_ONLY]:
        notes.append(f"Found by the risk map alone, not by the scan that gives p: {listed(by_model, MOST_ROWS)}.")
    more = f"{counted(len(found) - len(shown), 'more is', 'more are')} not shown. " * (len(found) > len(shown))
    return Table(rows, notes=[*notes, f"{more}--json and --report list every place of each."])

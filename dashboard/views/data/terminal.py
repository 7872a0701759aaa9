"""What the command prints of this view."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dashboard.views.printout import Outcome, Printout, Table
from stmodels.data.time_axis import Step
from stmodels.wording import counted

_KINDS = {"events": "events, one per row", "stations": "measurements at stations", "areal": "values by region"}


def printout(outcome: Outcome) -> Printout:
    return facts_of(outcome.figures)


def sentence_of(facts: Mapping[str, Any], *, is_count: bool) -> str:
    """For data that have not been made into a table."""
    name, units = facts["name"], facts["units"]
    what = f"{name} ({units})" if units else name
    if is_count:
        what = f"{facts['total']:,.0f} {name}" if name.endswith("s") else f"{name} ({facts['total']:,.0f} in all)"
    period = f", {facts['start']} to {facts['end']}" if facts["start"] else ""
    return f"Read {what} at {counted(facts['sites'], 'place')}{period}."


def facts_of(facts: Mapping[str, Any]) -> Printout:
    """What `describe` found, and the notes that are not doubts. A mask leaves None for a fact."""
    row = {
        "Rows read": facts["rows_read"],
        "Left out": facts["rows_left_out"],
        "Places": facts["sites"],
        "Steps": facts["times"] if facts["step"] else None,
    }
    words = {
        "Step": Step.parse(facts["step"]).describe(1) if facts["step"] else "",
        "Kind": _KINDS.get(facts["kind"], facts["kind"]),
    }
    yield Table([{heading: f"{count:,}" for heading, count in row.items() if count is not None} | words])
    yield "\n".join(f"- {note}" for note in facts["notes"] if note not in (facts["doubts"] or ()))

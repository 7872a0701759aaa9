"""What the command prints of this view."""

from __future__ import annotations

from dashboard.views.printout import MOST_ROWS, Outcome, Printout, Table, with_units
from stmodels.wording import counted

_MOST_CLOSED = 3


def printout(outcome: Outcome) -> Printout:
    """The open signals, which come first, and the latest closed ones."""
    signals, still_open = outcome.figures["signals"], outcome.figures["open_signals"]
    shown = signals[: max(still_open, min(still_open + _MOST_CLOSED, MOST_ROWS))][: 2 * MOST_ROWS]
    units = "" if outcome.model.data.is_count else outcome.table.units
    rows = [
        {
            "Signal": row["id"],
            "Status": row["status"],
            "Onset": row["onset"],
            "Last signal": row["last_signalled"],
            with_units("Observed", units): outcome.amount(row["observed"]),
            "Expected": outcome.amount(row["expected"]),
            "Place": f"{row['group']}: {row['place']}" if row["group"] else row["place"],
        }
        for row in shown
    ]
    notes = ["Observed and expected run from the onset to the last signal."]
    if more := len(signals) - len(shown):
        notes.append(f"{counted(more, 'more is', 'more are')} not shown; --table lists them all.")
    yield Table(rows, notes=notes)

"""What the command prints of this view."""

from __future__ import annotations

import re

from dashboard.views.printout import Outcome, Printout, Table, effects, figure


def printout(outcome: Outcome) -> Printout:
    result = outcome.result
    if result.attrs["verdict"] == "found":
        floor = float(result["noise_floor"]) if "noise_floor" in result else 0
        parts = (result[name].values for name in ("component", "eigenvalue", "variance_share", "description"))
        rows = [
            {
                "Pattern": str(component),
                "Share": f"{figure(100 * share, 2)}%",
                "What sets places apart": re.split(r"\sComponent \d", str(words))[0]
                if size > floor
                else "No stronger than chance.",
            }
            for component, size, share, words in zip(*parts, strict=False)
        ]
        yield Table(rows, notes=["The share is of the variation between places. --table writes each place's scores."])
    if "coefficient" in result:
        yield effects(result, "standard_error", as_ratios=True)

"""What the command prints of this view."""

from __future__ import annotations

from dashboard.views.printout import Outcome, Printout, Table
from stmodels.spectral.summary import findings

_TESTS = {"symmetry": "Travel", "constant_gamma": "Reach"}


def printout(outcome: Outcome) -> Printout:
    """The sentence gives the reach, the direction and the speed, where the data bear them out."""
    result = outcome.result
    if "p" in result and not result.attrs["misfit"]:
        found = findings(result)
        rows = [{"Test": title, "Finding": found[test]} for test, title in _TESTS.items()]
        yield Table(rows, notes=["Coherence runs from 0, for unrelated places, to 1. --table writes the curves."])

"""What the command prints of this view."""

from __future__ import annotations

import numpy as np

from dashboard.views.printout import Outcome, Printout, Table, interval
from stmodels.matern.summary import LEAST_RESOLVED, PLENTIFUL_COUNT
from stmodels.wording import number

_ENDS = ("", "_lower", "_upper")


def printout(outcome: Outcome) -> Printout:
    """The typical figures and, if the patterns change, those of the dates with the shortest and the longest reach."""
    result, subject = outcome.result, outcome.model.steps.subject(outcome.settings)
    if not result["converged"] or (subject.mean_count is not None and round(subject.mean_count) < PLENTIFUL_COUNT):
        return
    network, length, reach = subject.record.network, subject.length_unit, result["half_distance"].values
    figures = {"on average": [result[f"{name}_typical"].values for name in ("half_distance", "nu")]}
    observed = np.flatnonzero(subject.record.field.sites_per_time)
    if result.attrs["verdict"] == "found" and number(reach[observed].min(), 2) != number(reach[observed].max(), 2):
        for word, step in (("shortest", reach[observed].argmin()), ("longest", reach[observed].argmax())):
            figures[f"{word}, {subject.axis.label(observed[step])}"] = [
                np.array([result[name + end].values[observed[step]] for end in _ENDS])
                for name in ("half_distance", "nu")
            ]

    def distance(value: float, lower: float, upper: float) -> str:
        if value < LEAST_RESOLVED * network.spacing:
            return "well within the sites' spacing"
        if value > network.width:
            return "only beyond the whole area"
        limits = (
            f"{number(lower, 2)} to {number(upper, 2)}" if upper < 10 * network.width else f"{number(lower, 2)} or more"
        )
        return f"{number(value, 2)} {length} ({limits})"

    def smoothness(value: float, lower: float, upper: float) -> str:
        return f"{number(value, 2)} ({interval(lower, upper, 2)})" if upper < 10 * lower else "poorly known"

    rows = [
        {"When": when, "Likeness halves within": distance(*half), "Smoothness": smoothness(*nu)}
        for when, (half, nu) in figures.items()
    ]
    yield Table(rows, notes=["In brackets, 95% intervals. A smoothness of 0.5 is rough, and 1.5 or more is smooth."])

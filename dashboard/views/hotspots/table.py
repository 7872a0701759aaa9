"""The list as the page and the report show it, with the reviewer's marks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dashboard.plots.cards import TableCard
from dashboard.views.hotspots.drawing import has_model, is_timeless
from dashboard.views.section import Scene
from stmodels.hotspots import marks
from stmodels.hotspots.grading import CHANCE, SCAN_ONLY, TESTING
from stmodels.hotspots.model import Hotspots
from stmodels.hotspots.result import AT_LIMIT
from stmodels.hotspots.summary import p_text, where_and_when
from stmodels.wording import counted, listed, number

LIST_HELP = (
    "Scan: a circle that stands out more than the best one in simulated data with no hot spot. Model: the risk map "
    "is confident there too. O/E and its 95% interval run high, since these places were picked for it. In/out is its "
    "O/E over that of all the rest."
)

_HEADINGS = {
    "place": "Place",
    "period": "Period",
    "observed": "Observed",
    "expected": "Expected",
    "ratio": "O/E",
    "inside_outside": "In/out",
    "excess": "Excess",
    "relative_risk": "Model risk",
    "grade": "Grade",
    "status": "Status",
    "remark": "Remark",
}
_FOR_DOWNLOADS = ["start", "end", "p_value", "log_likelihood_ratio", "exceedance", "centre", "radius", "direction"]
_FOR_DOWNLOADS += ["ratio_lower", "ratio_upper"]


@dataclass(frozen=True)
class Reviewed:
    """The clusters by rank, their footprints, and the marks: by rank, and those that match no cluster."""

    frame: pd.DataFrame
    footprints: list[dict[str, Any]]
    marks: dict[int, Mapping[str, Any]]
    carried: set[int]
    unmatched: list[Mapping[str, Any]]


def reviewed(scene: Scene[Hotspots]) -> Reviewed:
    frame, footprints = scene.model.clusters(scene.result), scene.model.steps.footprints(scene.result)
    saved = [entry for entry in scene.reviews if marks.is_mark(entry)]
    pairs = marks.match(saved, footprints)
    taken = {old for old, _ in pairs.values()}
    return Reviewed(
        frame,
        footprints,
        {new + 1: saved[old] for new, (old, _) in pairs.items()},
        {new + 1 for new, (_, likeness) in pairs.items() if likeness < 1 - 1e-9},
        [entry for index, entry in enumerate(saved) if index not in taken and "signal" not in entry],
    )


def p_column(p_values: Iterable[float]) -> list[str]:
    return ["–" if np.isnan(p) else "<0.0001" if p < 1e-4 else p_text(p) for p in p_values]


def interval_text(lower: float, upper: float) -> str:
    if np.isnan(lower):
        return "–"
    digits = 3 if upper < 2 * lower else 2
    return f"{number(lower, digits)}–{number(upper, digits)}"


def recurrence_text(scene: Scene[Hotspots], steps: float) -> str:
    """How seldom chance gives such a signal, in the largest unit that reads well."""
    step = scene.table.axis.step
    if np.isnan(steps):
        return "–"
    # No replicate was as strong, so their number and not the signal sets the interval.
    bound = " or more" if round(steps) > scene.result.get("replicates_run", np.inf) else ""
    if step.per_year is not None and steps >= 2 * step.per_year:
        return counted(float(f"{steps / step.per_year:.2g}"), "year") + bound
    return step.describe(round(steps)) + bound


@dataclass(frozen=True)
class Listing:
    """The rows to show, ready for a `TableCard`."""

    frame: pd.DataFrame
    columns: list[str]
    footnote: str

    @property
    def ranks(self) -> list[int]:
        return self.frame["#"].tolist()

    def draw(self, card: TableCard, selected: int) -> None:
        position = self.ranks.index(selected) if selected in self.ranks else None
        empty = "Nothing is listed."
        card.show(self.frame, columns=self.columns, selected=position, empty=empty, footnote=self.footnote)


def listing(scene: Scene[Hotspots], review: Reviewed, *, candidates: bool = False) -> Listing:
    """The hot spots, and the other candidates too if they are untested, marked or asked for."""
    shown = (review.frame["grade"].to_numpy() != CHANCE) | candidates | review.frame.index.isin(review.marks)
    # Plain arrays, since a frame that grows column by column would take a third of a slider's step.
    ranks, rows = review.frame.index[shown], {name: column.to_numpy()[shown] for name, column in review.frame.items()}
    found = [review.marks.get(rank, {}) for rank in ranks]
    table: dict[str, Any] = {"#": ranks} | {heading: rows[name] for name, heading in _HEADINGS.items()}
    table["Interval"] = list(map(interval_text, rows["ratio_lower"], rows["ratio_upper"]))
    table["p"] = p_column(rows["p_value"])
    table["Recurs every"] = [recurrence_text(scene, steps) for steps in rows["recurrence"]]
    table["Mark"] = [
        entry.get("mark", "") + (" (carried over)" if rank in review.carried else "")
        for rank, entry in zip(ranks, found, strict=True)
    ]
    table["Note"] = [entry.get("note", "") for entry in found]
    table |= {name: rows[name] for name in _FOR_DOWNLOADS}
    table["sites"] = [", ".join(sites) for sites in rows["sites"]]

    optional = {
        **dict.fromkeys(("O/E", "Interval", "In/out"), scene.table.is_count),
        "Excess": not scene.table.is_count,
        "Period": not is_timeless(scene),
        "Status": any(rows["status"]),
        "Model risk": np.isfinite(rows["relative_risk"]).any() and scene.settings.as_of is None,
        "Recurs every": np.isfinite(rows["recurrence"]).any(),
        "Mark": any(table["Mark"]),
        "Note": any(table["Note"]),
    }
    order = ["#", "Place", "Period", "Status", "Observed", "Expected", "O/E", "Interval", "In/out", "Excess"]
    order += ["p", "Recurs every", "Grade", "Model risk", "Mark", "Note"]
    columns = [name for name in order if optional.get(name, True)]
    return Listing(pd.DataFrame(table), columns, _footnote(scene, review))


def _footnote(scene: Scene[Hotspots], review: Reviewed) -> str:
    settings, result = scene.settings, scene.result
    level = f"{number(100 * settings.level)}%"
    if not scene.table.is_count:
        by_date = (settings.as_of or settings.scope == "map") and not is_timeless(scene)
        where = "a date's" if by_date else "the"
        text = f"On average at most {level} of {where} flagged readings are false; p is adjusted likewise."
    elif (review.frame["grade"] == TESTING).any():
        text = "These are candidates: chance alone always gives some."
    else:
        when = " on a given date" if settings.as_of else ""
        text = (
            f"With no hot spot, the chance of listing anything{when} is at most {level}, for one choice of settings. "
            f"The scan lists at p ≤ {number(result['scan_level'].item())} "
            f"({result['replicates_run'].item():,} replicates)."
        )
        if not settings.clumps:
            text = text.replace("With no hot spot", "With no hot spot and no clumps")
        if has_model(result) and (review.frame["grade"] == SCAN_ONLY).any():
            text += " “Scan only” is an excess that the model cannot place beyond the risk threshold."
    bounded = review.frame.index[review.frame["listed"] & review.frame["remark"].str.contains(AT_LIMIT)]
    if len(bounded):
        text += f" At a limit of the search, and perhaps larger: {listed(f'#{rank}' for rank in bounded)}."
    if settings.as_of is not None:
        text += " Only what was active on the As of date is listed."
    if review.unmatched:
        text += f" Marked under other settings: {'; '.join(map(_mark_text, review.unmatched))}."
    return text


def comparison(scene: Scene[Hotspots]) -> str:
    """What an as-of search compares, and so what it cannot see."""
    settings = scene.settings
    if not scene.table.is_count:
        compared = "Each reading is compared with its local trend"
    elif settings.scan == "permutation":
        compared = "Each place's share of all cases is compared with its own earlier share"
    elif settings.scan == "bernoulli":
        compared = "Cases are compared with controls"
    elif settings.time_trend:
        compared = "Each place is compared with the others on the same dates"
    else:
        return "Each place is compared with the average rate so far. For alarms that allow for seasons, see Monitor."
    return f"{compared}, so for a rise everywhere see the Monitor tab."


def _mark_text(entry: Mapping[str, Any]) -> str:
    return f"{where_and_when(entry)} ({': '.join(filter(None, (entry['mark'], entry['note'])))})"

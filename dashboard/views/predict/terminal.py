"""What the command prints of this view."""

from __future__ import annotations

import numpy as np

from dashboard.views.printout import MOST_ROWS, NOTHING, Outcome, Printout, Table, figure, interval, with_units
from stmodels.data.time_axis import time_text
from stmodels.predict.result import PREFIXES, rows_of
from stmodels.predict.settings import MODELS, TASKS
from stmodels.wording import counted, number


def printout(outcome: Outcome) -> Printout:
    result = outcome.result
    if job := next((job for job in ("at", "ahead") if f"{PREFIXES[job]}prediction" in result), None):
        yield _predictions(outcome, job)
    if outcome.settings.fill:
        yield f"Filled {counted(result['filled'].sum(), 'gap')}; --table writes the record."
    if "map_prediction" in result:
        yield f"Made {counted(result.sizes['map_time'], 'map')}, for --table or --out to write."
    yield _scores(outcome)


def _predictions(outcome: Outcome, job: str) -> Table:
    """The last date; or as many of the steps ahead as fit."""
    result, settings, time = outcome.result, outcome.settings, f"{PREFIXES[job]}time"
    values = result[f"{PREFIXES[job]}prediction"]
    steps = max(1, min(settings.ahead or 1, MOST_ROWS // values.shape[1]))
    frame = rows_of(result.isel({time: slice(-steps, None)}), [job])[:MOST_ROWS]
    names = {} if job == "at" else dict(zip(result["site"].values, result["name"].values, strict=True))
    rows, dated = [], outcome.table.axis.dated
    for when, row in zip(map(time_text, frame["time"].to_numpy()), frame.to_dict("records"), strict=True):
        cells = {
            "Date" if dated else "Step": "" if outcome.model.data.timeless else when,
            with_units("Prediction", values.attrs["units"]): outcome.amount(row["prediction"]),
            "95% interval": interval(row["lower"], row["upper"]),
        }
        if "exceedance" in row:
            cells[f"Chance above {number(settings.limit, 6)}"] = _percent(row["exceedance"])
        place = str(names.get(row["site"], row["site"]))
        rows.append(cells | {"Place": f"{place} ({row['flag']})" if row.get("flag") else place})
    return Table(rows, notes=[f"--table writes all {values.size:,} predictions."] * (values.size > len(rows)))


def _scores(outcome: Outcome) -> Table:
    """The model used and the best plain one; or all, if they were to be compared."""
    result, rows = outcome.result, []
    for row in outcome.figures["scores"]:
        chosen, rival = (result[name].sel(task=row["task"]).item() for name in ("chosen", "rival"))
        if outcome.settings.compare or row["model"] in (chosen, rival):
            remark = " (not suited)" if row["reason"] else " (used)" * (row["model"] == chosen)
            rows.append(
                {
                    "Job": TASKS[row["task"]],
                    with_units("Typical error", result["mae"].attrs["units"]): figure(row["mae"]),
                    "Score": figure(row["crps"]),
                    "Intervals held": _percent(row["coverage"]),
                    "Model": MODELS[row["model"]] + remark,
                }
            )
    note = "Tried on hidden values. A lower score (CRPS) is better; 95% intervals should hold 95%."
    return Table(rows, notes=[note])


def _percent(share: float | None) -> str:
    if share is None or np.isnan(share):
        return NOTHING
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"

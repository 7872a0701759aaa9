"""The scoreboard: every model on the same hidden values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.plots.cards import TableCard
from dashboard.plots.colours import GREY, TEAL, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.notes import joined, units_of
from dashboard.views.predict.drawing import job
from dashboard.views.section import Actions, Offer, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.predict.model import Predict
from stmodels.predict.result import score_rows
from stmodels.predict.settings import MODELS, TASKS
from stmodels.predict.summary import sentence
from stmodels.settings import Limits, Setting
from stmodels.wording import listed, number

JOBS = {"site": "new places", "gap": "gaps", "ahead": "steps ahead"}
_TASK = Setting(
    "task",
    "Job",
    "Each job has its own hidden values.",
    "choice",
    choices=tuple(TASKS),
    choice_labels=tuple(JOBS.values()),
)


def board(result: xr.Dataset, task: str) -> tuple[pd.DataFrame, str]:
    """A row for each model that was scored; and what the average holds, with why any model does not suit."""
    rows, chosen = [row for row in score_rows(result) if row["task"] == task], result["chosen"].sel(task=task).item()
    frame = pd.DataFrame(
        {
            "Model": _name(row["model"]) + " (plain)" * row["plain"] + " ✓" * (row["model"] == chosen),
            "CRPS": row["crps"],
            "±": float(f"{row['crps_se']:.2g}"),
            "RMSE": row["rmse"],
            "MAE": row["mae"],
            "95% held": f"{row['coverage']:.0%}",
        }
        for row in rows
        if not row["reason"]
    )
    members = listed(MODELS[name] for name in result["members"].sel(task=task).item().split())
    reasons = [f"Not suited: {MODELS[row['model']]}. {row['reason']}" for row in rows if row["reason"]]
    return frame, " ".join([f"The average is of {members}.", *reasons])


def all_scores(scene: Scene[Predict]) -> tuple[str, pd.DataFrame]:
    """For a report, which has no menu of jobs."""
    frames = [board(scene.result, task)[0].assign(Job=JOBS[task]) for task in scene.result["task"].values.tolist()]
    whole = pd.concat(frames)[["Job", *frames[0].columns[:-1]]]
    return "Scores for every job", whole.map(lambda cell: cell if isinstance(cell, str) else number(cell))


class Scoreboard(Section[Predict]):
    title = "Scoreboard"
    controls = ("task", "covariates", "transform", "model")
    options = (_TASK,)
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.table = TableCard(
            "Errors on hidden values",
            help="Lower is better, and ✓ marks the model used. MAE is the mean error whatever its sign; RMSE weighs "
            "large errors more; CRPS also rewards honest intervals, and ± is its standard error.",
        )
        self.pairs = Curves(
            "Observed against predicted",
            x_label="Predicted",
            y_label="Observed",
            help="A sample of the hidden values. A perfect prediction would lie on the line.",
        )
        self.map = SiteMap(
            "Where it does badly", help="The RMSE of the model used, at each site. Grey sites had nothing hidden."
        )
        self.cards = [self.table, self.pairs, self.map]

    def offers(self, scene: Scene[Predict]) -> Mapping[str, Offer]:
        tasks = ("ahead", "gap") if self.data.is_count else ("site",) if self.data.timeless else tuple(TASKS)
        first = scene.result["task"].values[0] if scene.finished and not self.data.is_count else tasks[0]
        return {"task": Offer(str(first), Limits(choices=tasks))}

    def derive(self, scene: Scene[Predict]) -> Iterator[Any]:
        if scene.finished and scene.options.task in scene.result["task"]:
            yield scene.result
        elif (result := (yield from job(scene, scored=scene.options.task))) is not None:
            yield result

    def draw(self, scene: Scene[Predict], result: xr.Dataset) -> None:
        own, units = result.sel(task=scene.options.task), units_of(result["mae"])
        frame, remarks = board(result, scene.options.task)
        self.table.note = joined(f"{int(own['hidden']):,} values", units)
        self.table.show(frame, footnote=remarks)
        predicted, observed = own["hidden_predicted"].values, own["hidden_observed"].values
        self.pairs.note = units
        self.pairs.points("pairs", predicted, observed, colour=TEAL, size=3, alpha=0.4)
        ends = np.sort(predicted[np.isfinite(predicted)])[[0, -1]] if np.isfinite(predicted).any() else np.zeros(2)
        self.pairs.line("equal", ends, ends, colour=GREY, width=1.2, dashed=True)
        errors = own["site_rmse"].values
        self.map.note = joined("RMSE", units)
        self.map.show(scene.table, errors, Scale.of(np.append(errors, 0), "heat", "RMSE"))

    def answer(self, scene: Scene[Predict], result: xr.Dataset) -> str:
        return sentence(result, scene.options.task, scene.table)


def _name(model: str) -> str:
    title = MODELS[model].removeprefix("the ").removeprefix("an ").removeprefix("a ")
    return title[0].upper() + title[1:]

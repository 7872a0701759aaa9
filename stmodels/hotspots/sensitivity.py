"""Searching again under neighbouring settings, to see which clusters are listed each time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from stmodels.errors import StmodelsError
from stmodels.hotspots import checking
from stmodels.hotspots.grading import MODEL_ONLY
from stmodels.hotspots.listing import cells_of_rank, cluster_table
from stmodels.hotspots.matching import same_finding
from stmodels.hotspots.settings import INQUIRY_NAMES
from stmodels.results import settings_of
from stmodels.running import memory
from stmodels.running.blas import with_one_blas_thread
from stmodels.settings import Settings
from stmodels.steps import Steps

_REPLICATES = 199


def with_times_listed_again(steps: Steps, result: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Add how many neighbouring searches list each cluster again."""
    table, ranks = steps.table(settings_of(result)), range(1, result.sizes["cluster"] + 1)
    searches = (other for _, other, _ in _other_searches(steps, settings, False) if isinstance(other, xr.Dataset))
    again, tried = np.zeros(len(ranks), int), 0
    for other in searches if ranks else ():
        same = [same_finding(result, table, rank, other, steps.table(settings_of(other))) for rank in ranks]
        again, tried = again + np.r_[False, other["listed"].values][same], tried + 1
    return result.assign(
        listed_again=("cluster", again, {"units": "1", "long_name": "neighbouring settings that list it"}),
        settings_tried=((), tried, {"units": "1", "long_name": "neighbouring settings tried"}),
    )


def rows_for_cluster(
    steps: Steps, result: xr.Dataset, settings: Settings, rank: int
) -> Iterator[tuple[dict[str, Any] | None, float]]:
    """Yield each neighbouring setting's row, or None while it is being worked out, with the share done."""
    cells_of_rank(result, rank)
    table = steps.table(settings_of(result))
    for label, other, done in _other_searches(steps, settings, result["grade"].values[rank - 1] == MODEL_ONLY):
        row: dict[str, Any] = {"setting": label, "found": False, "grade": "Not found"}
        if isinstance(other, StmodelsError):
            row |= {"found": None, "grade": f"Not possible: {other}"}
        elif other is not None and (same := same_finding(result, table, rank, other, steps.table(settings_of(other)))):
            found = cluster_table(other).loc[same]
            shown = ("grade", "place", "period", "observed", "expected", "p_value")
            row |= {"found": bool(found["listed"])} | {column: found[column] for column in shown}
        yield None if other is None else row, done


def _other_searches(
    steps: Steps, settings: Settings, by_model: bool
) -> Iterator[tuple[str, xr.Dataset | StmodelsError | None, float]]:
    """Each neighbouring setting in words; its result, its refusal or None while it runs; and the share done."""
    settings = settings.replace(include=(), **dict.fromkeys(INQUIRY_NAMES))
    variants = list(checking.neighbouring_settings(steps.data, steps.table(settings), settings, by_model))
    replicates = min(settings.replicates, max(_REPLICATES, round(10 / settings.level) - 1))
    for index, (label, changes) in enumerate(variants):
        try:
            changed = steps.resolve(settings.replace(replicates=replicates, **changes))
            for other in memory.within_budget(steps.cost(changed), with_one_blas_thread(steps.stages(changed))):
                yield label, None, (index + other.attrs["progress"]) / len(variants)
        except StmodelsError as error:
            yield label, error, (index + 1) / len(variants)
        else:
            yield label, other, (index + 1) / len(variants)

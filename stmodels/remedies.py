"""Finding a period, step and cell size that give a method the times, sites and cases that it needs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from stmodels.data.binning import time_axis
from stmodels.data.coarsening import step_choices
from stmodels.data.events import Events
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import Step, time_text
from stmodels.errors import Remedy, StmodelsError
from stmodels.settings import Settings
from stmodels.steps import Steps
from stmodels.wording import listed, number

_CELLS_OFFERED = (100, 50, 25, 12)


class Needs(NamedTuple):
    """The fewest times and sites with values and, for counts, the least mean per site and step."""

    times: int
    sites: int
    mean_count: float

    def met_by(self, table: SiteTable) -> bool:
        observed = np.isfinite(table.values)
        if observed.any(axis=1).sum() < self.times or observed.any(axis=0).sum() < self.sites:
            return False
        return not table.is_count or float(table.values[observed].mean()) >= self.mean_count


def workable_table(steps: Steps, settings: Settings, needs: Needs) -> Remedy | None:
    """The least change of the table's settings that meets `needs`; None if they are met already, or cannot be."""
    try:
        table = steps.table(settings)
        table.sites.require_positions()
        if needs.met_by(table):
            return None
        for changes in _candidates(steps, settings, table, needs):
            if needs.met_by(steps.table(settings.replace(**changes))):
                return Remedy(_label(changes, settings, table.plane.unit), changes)
    except StmodelsError:
        pass
    return None


def advice(remedy: Remedy | None) -> str:
    """The remedy as a sentence to append, for those who have no button."""
    return "" if remedy is None else f" {remedy.label}."


def _candidates(steps: Steps, settings: Settings, table: SiteTable, needs: Needs) -> Iterator[dict[str, Any]]:
    """Those that should do, judged by the number of cases alone, since making a table can be slow."""
    data, current = steps.data, Step.parse(settings.step)
    periods: list[dict[str, Any]] = [{}]
    if settings.start or settings.end:
        periods.append({"start": time_text(data.start), "end": time_text(data.end)})
    cells = [(settings.cell_size, len(table.sites))]
    if isinstance(data, Events) and data.window.area:
        fewer = (count for count in _CELLS_OFFERED if needs.sites <= count < len(table.sites))
        cells += [(float(f"{math.sqrt(data.window.area / count):.2g}"), count) for count in fewer]
    lengths = sorted(map(Step.parse, step_choices(data)), key=lambda step: abs(math.log(step.ticks / current.ticks)))
    for period in periods:
        within = settings.replace(**period)
        cases = np.nansum(steps.table(within).values) if table.is_count else math.inf
        for (size, sites), step in product(cells, lengths):
            times = len(time_axis(data, within.start, within.end, step))
            if times >= needs.times and cases / times / sites >= needs.mean_count:
                yield period | {"step": str(step)} | ({} if size is None else {"cell_size": size})


def _label(changes: dict[str, Any], settings: Settings, unit: str) -> str:
    parts = ["the whole period"] * ("start" in changes)
    if (step := Step.parse(changes["step"])) != Step.parse(settings.step):
        parts.append(f"steps of {step.describe(1)}")
    if changes.get("cell_size") != settings.cell_size:
        parts.append(f"cells of {number(changes['cell_size'])} {unit}")
    return f"Use {listed(parts)}"

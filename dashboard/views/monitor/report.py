"""What a report says of this method. Every figure comes from the result's own settings."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from dashboard.views.monitor.table import listing
from dashboard.views.section import Scene
from stmodels.data.table import SiteTable
from stmodels.monitor.model import Monitor
from stmodels.monitor.result import members_of, open_count
from stmodels.monitor.settings import FIXED_LEVELS
from stmodels.settings import Settings
from stmodels.wording import listed, number

_RULES = {
    "farrington": "the improved Farrington algorithm (Noufaily et al. 2013), on four earlier years",
    "ears_c1": "the EARS chart C1 (Hutwagner et al. 2003), on the seven steps before",
    "ears_c2": "the EARS chart C2 (Hutwagner et al. 2003), on seven steps after a gap of two",
    "cusum": "a CUSUM of squared residuals, decorrelated in time and space after Yang and Qiu",
    "ewma": "EWMAs of a general and of a local rise in residuals, decorrelated in time and space after Yang and Qiu",
}


def paragraph(table: SiteTable, result: xr.Dataset, settings: Settings) -> Iterator[str]:
    step, chart = table.axis.step, settings.chart
    yield f"Each step up to {table.axis.label(len(table.axis) - 1)} was judged by what was known at its end."
    if chart not in FIXED_LEVELS:
        baseline = "its recent level, with no allowance for the season"
        if result["seasonal"].values[-1]:
            reach = step.describe(float(f"{settings.season_bandwidth:.3g}"))
            baseline = f"the same dates of up to five earlier years, give or take {reach}, adjusted for trend"
        yield f"The whole area was compared with {baseline}."
    if chart != "default":
        where = " for the whole area" + " and for each place" * settings.each_place if chart in FIXED_LEVELS else ""
        yield f"Signals came from {_RULES[chart]}{where}."
    elif len(table.sites) > 1:
        against = "their usual share of the cases" if table.is_count else "their own past and their surroundings"
        memory = step.describe(float(f"{settings.memory:.3g}"))
        yield f"Zones of up to 12 neighbouring places were compared with {against}, with a half-life of {memory}."
    if settings.by:
        yield f"The total was watched together with each group by {listed(settings.by)}."
    if "nowcast" in result:
        yield "Reporting delays were estimated by the chain ladder from the reports known at each step."
    if chart in FIXED_LEVELS:
        yield f"Each series and step was tested at α = {number(settings.level)}."
    else:
        source = "a Gumbel law fitted to earlier scores" if chart == "default" else "a block bootstrap of earlier steps"
        yield f"Limits came from {source}, set for one false alarm in {settings.false_alarm_every} over all tests."


def findings(scene: Scene[Monitor]) -> Iterator[str]:
    if scene.settings.chart not in FIXED_LEVELS:
        yield f"Chance alone gives up to about one signal in {scene.settings.false_alarm_every}."


def notes(scene: Scene[Monitor]) -> Iterator[str]:
    for _, row in listing(scene).frame.iterrows():
        if said := ": ".join(filter(None, (row["Mark"], row["Note"]))):
            yield f"{row['Place'][0].upper()}{row['Place'][1:]}, first signalled {row['First signalled']} ({said})"


def all_places(scene: Scene[Monitor]) -> tuple[str, pd.DataFrame]:
    """The list names only a few places of each signal. Cells have no names, and are left to the map."""
    result, names = scene.result, scene.table.sites.names
    signals = zip(result["signal_id"].values.tolist(), members_of(result)[: open_count(result)], strict=False)
    rows = [(key, "; ".join(names[sites])) for key, sites in signals if sites.size and scene.table.cell_size is None]
    return "All places in each open signal", pd.DataFrame(rows, columns=["Signal", "Places"])

"""Default steps and cell sizes: coarse enough for the counts to carry a signal, fine enough for the method."""

from __future__ import annotations

import math
from dataclasses import dataclass

from stmodels.data.binning import time_axis
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.time_axis import Step, TimeAxis, ticks

_CALENDAR_STEPS = ("hour", "6 hours", "day", "3 days", "week", "2 weeks", "4 weeks", "month", "quarter", "year")
_ROUND_NUMBERS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


@dataclass(frozen=True)
class Plenty:
    """What a method wants of a table of counts: `mean_count` per cell, as far as the other limits allow.

    Measurements keep their own step. With a `mean_count` of 0 so do counts, up to `most_times`.
    """

    mean_count: float = 1.0
    least_times: int = 16
    most_times: int = 2_000
    least_sites: int = 50
    most_sites: int = 625


def step_choices(data: SiteSeries | Events) -> tuple[str, ...]:
    """The data's own step, and the longer ones that it fills evenly enough."""
    own = data.step
    if own.dated:
        steps = [Step.parse(text) for text in _CALENDAR_STEPS]
        steps = [step for step in steps if step.unit in ("month", "quarter", "year") or step.ticks % own.ticks == 0]
    else:
        steps = [Step(own.count * multiple, "step") for multiple in (2, 4, 7, 14, 28, 50, 100, 250, 1000, 10_000)]
    span = float(ticks(data.stop) - ticks(data.start))
    return (str(own), *(str(step) for step in steps if own.ticks < step.ticks <= span / 2))


def choose_step(data: SiteSeries | Events, start: str | None, end: str | None, plenty: Plenty) -> Step:
    if not data.is_count:
        return data.step
    steps = [Step.parse(text) for text in step_choices(data)]
    axis = time_axis(data, start, end, steps[-1])
    span = float(ticks(axis.edges[-1]) - ticks(axis.edges[0]))
    sites = data.sites if isinstance(data, SiteSeries) else data.regions
    site_count = math.sqrt(plenty.least_sites * plenty.most_sites) if sites is None else len(sites)
    most_times = plenty.most_times
    if plenty.mean_count:
        most_times = min(most_times, int(_cases(data, axis) / site_count / plenty.mean_count))
    allowed = [step for step in steps if span / step.ticks >= plenty.least_times - 0.01] or steps[:1]
    return next((step for step in allowed if span / step.ticks <= most_times + 0.5), allowed[-1])


def choose_cell_size(
    data: SiteSeries | Events, start: str | None, end: str | None, step: str, plenty: Plenty
) -> float | None:
    """A round cell size for events that have no regions; otherwise None."""
    if not isinstance(data, Events) or data.regions is not None:
        return None
    axis = time_axis(data, start, end, step)
    wanted = _cases(data, axis) / len(axis) / plenty.mean_count if plenty.mean_count else math.inf
    side = math.sqrt(data.window.area / min(max(wanted, plenty.least_sites), plenty.most_sites)) or 1.0
    decade = 10.0 ** math.floor(math.log10(side))
    return float(f"{min(_ROUND_NUMBERS, key=lambda size: abs(math.log(size * decade / side))) * decade:.6g}")


def cell_size_limits(data: Events) -> tuple[float, float]:
    """From about 100 cells across the window to about 4."""
    side = math.sqrt(data.window.area) or 1.0
    return side / 100, side / 4


def _cases(data: SiteSeries | Events, axis: TimeAxis) -> float:
    if isinstance(data, Events):
        return float((axis.locate(data.times) >= 0).sum())
    return float(data.rows["value"][axis.locate(data.rows["time"].to_numpy()) >= 0].sum())

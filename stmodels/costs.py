"""What a fit will cost in memory, judged from data and settings before anything is allocated."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from stmodels.data.binning import time_axis
from stmodels.data.coarsening import cell_size_limits, step_choices
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.time_axis import Step
from stmodels.errors import Remedy, SettingError
from stmodels.running.cache import cache_of
from stmodels.running.memory import budget, gigabytes
from stmodels.settings import MEMORY_VARIABLE, Settings
from stmodels.wording import number

TableBytes = Callable[[float, float], float]
"""A method's memory for a table of so many times and sites."""


def _is_longer(step: str, other: str) -> bool:
    return Step.parse(step).ticks > Step.parse(other).ticks


class Cost(NamedTuple):
    """One part of a fit's memory: its bytes, what takes them, and the `setting` and `advice` that would cut them."""

    size: float
    cause: str
    setting: str
    advice: str
    remedy: Remedy | None = None


def affordable(costs: Iterable[Cost]) -> float:
    """The sum of the parts. Past the budget, a refusal that names the largest."""
    parts = list(costs)
    if (total := sum(part.size for part in parts)) <= budget():
        return total
    largest = max(parts, key=lambda part: part.size)
    raise SettingError(
        f"With {largest.cause}, this fit needs about {gigabytes(total)}; the memory budget is {gigabytes(budget())}. "
        f"{largest.advice}, or raise the budget with --memory-budget or {MEMORY_VARIABLE}.",
        largest.setting,
    ).offering(largest.remedy)


def row_bytes(data: SiteSeries | Events) -> float:
    """What it takes to put the rows or events into a table, however small that is."""
    return 100.0 * len(data) if isinstance(data, Events) else 48.0 * len(data.rows)


class TableCosts:
    """The part of one method's cost that follows from the table's size, and the steps and cells that it can afford."""

    def __init__(self, data: SiteSeries | Events, table_bytes: TableBytes) -> None:
        self._data, self._bytes = data, table_bytes

    def shape(self, settings: Settings) -> tuple[int, float]:
        """The times and about the sites of the table, without making it."""
        return self._times(settings, settings.step), self._sites(settings, settings.cell_size)

    def of(self, settings: Settings) -> Cost:
        times, sites = self.shape(settings)
        size = self._bytes(times, sites)
        if settings.cell_size is None or not isinstance(self._data, Events):
            cause, setting = f"{sites:,.0f} sites × {times:,} times", "step"
            advice = "Choose a longer step, a shorter period or fewer sites"
        else:
            cause, setting = f"about {number(sites, 2)} cells × {times:,} times", "cell_size"
            advice = "Choose larger cells, a longer step or a shorter period"
        return Cost(size, cause, setting, advice, self._remedy(settings) if size > budget() else None)

    def steps(self, earlier: Settings) -> tuple[str, ...]:
        """The steps to offer: for events, those that fit with the regions or with the largest cells."""
        data = self._data
        cells = cell_size_limits(data)[1] if isinstance(data, Events) and data.regions is None else None
        return self._steps_for(earlier, cells) or step_choices(data)

    def smallest_cell(self, earlier: Settings) -> float:
        """Where the slider of cell sizes ends at this step."""
        assert isinstance(self._data, Events)
        size, largest = cell_size_limits(self._data)
        while size < largest and not self._fits(earlier, earlier.step, size):
            size *= 1.05
        return min(size, largest)

    def affordable_default(self, name: str, value: Any, earlier: Settings, cell_size: float | None = None) -> Any:
        """A default step or cell size, made coarser if only that fits. `cell_size` is one that the user has set."""
        if name == "step" and isinstance(self._data, Events) and self._data.regions is None:
            cell_size = cell_size or cell_size_limits(self._data)[1]
        if name == "step" and not self._fits(earlier, value, cell_size):
            longer = (step for step in self._steps_for(earlier, cell_size) if _is_longer(step, value))
            return next(longer, value)
        if name == "cell_size" and value is not None and not self._fits(earlier, earlier.step, value):
            return max(value, float(f"{1.05 * self.smallest_cell(earlier):.2g}"))
        return value

    def coarsening_note(self, usual_step: str, settings: Settings) -> list[str]:
        """Say so where the step is longer than usual, and the usual one would not fit."""
        if not _is_longer(settings.step, usual_step) or self._fits(settings, usual_step, settings.cell_size):
            return []
        usual, used = (Step.parse(step).describe(1) for step in (usual_step, settings.step))
        return [f"Steps are of {used}: those of {usual} would not fit the memory budget. A shorter period may."]

    def _remedy(self, settings: Settings) -> Remedy | None:
        if settings.cell_size is not None and isinstance(self._data, Events):
            size = float(f"{1.05 * self.smallest_cell(settings):.2g}")
            if self._fits(settings, settings.step, size):
                return Remedy(f"Use cells of {number(size)} {self._data.plane.unit}", {"cell_size": size})
        if steps := self._steps_for(settings, settings.cell_size):
            return Remedy(f"Use steps of {Step.parse(steps[0]).describe(1)}", {"step": steps[0]})
        return None

    def _steps_for(self, earlier: Settings, cell_size: float | None) -> tuple[str, ...]:
        return tuple(step for step in step_choices(self._data) if self._fits(earlier, step, cell_size))

    def _fits(self, earlier: Settings, step: str, cell_size: float | None) -> bool:
        try:
            return self._bytes(self._times(earlier, step), self._sites(earlier, cell_size)) <= budget()
        except (SettingError, OverflowError):
            return False

    def _times(self, earlier: Settings, step: str) -> int:
        period = (earlier.start, earlier.end, step)
        return cache_of(self._data).get(("times", *period), lambda: len(time_axis(self._data, *period)))

    def _sites(self, earlier: Settings, cell_size: float | None) -> float:
        data = self._data
        if isinstance(data, Events) and cell_size is not None:
            area, edge = cache_of(data).get("window size", lambda: (data.window.area, data.window.length))
            # A cell that the window's edge cuts counts whole.
            return math.ceil(area / cell_size / cell_size + 0.6 * edge / cell_size + 1)
        sites = data.sites if isinstance(data, SiteSeries) else data.regions
        return 1 if sites is None else max(len(sites) - len(earlier.exclude_site), 1)

"""The lengths of time that a replay works with, in steps. They follow from the step alone, never from the data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from stmodels.data.time_axis import Step
from stmodels.running.cancelling import stop_if_abandoned
from stmodels.running.chunks import spans

YEARS = 5
"""How many earlier cycles shape the season."""

_DAY = 86_400
_CELLS_AT_ONCE = 100_000


class Pace(NamedTuple):
    """Plain numbers, so that kernels can take it.

    Attributes
    ----------
    windows
        The lengths of the runs of latest steps that are tested.
    guard
        A step enters the baseline once it is this old.
    slots
        Steps in the short cycle: 7 days of the week, the hours of a day, or 1 for none.
    settling, learning
        Steps in the baseline before the first forecast, and forecasts before the first test.
    scores_kept
        How many past scores set the limit.
    longest_outbreak
        A rise that lasts longer is taken as the new normal.
    cycle, bandwidth, memory
        The length of the season (0 for none), the half-width of the kernel on it, and the baseline's half-life.
    """

    windows: tuple[int, int, int, int]
    guard: int
    slots: int
    settling: int
    learning: int
    scores_kept: int
    longest_outbreak: int
    cycle: float
    bandwidth: float
    memory: float

    @property
    def least_history(self) -> int:
        """The steps that go by before the first one is tested."""
        return self.guard + self.settling + self.learning - 1

    @property
    def gap(self) -> int:
        """A signal keeps its identity over this many quiet steps."""
        return max(self.windows[-1] // 2, self.slots)


def pace_of(step: Step, cycle: float, bandwidth: float, memory: float, *, late_reports: bool = False) -> Pace:
    lengths = float(cycle), float(bandwidth), float(memory)
    if not step.dated or step.ticks > _DAY:
        return Pace((1, 2, 3, 4), 8 if late_reports else 4, 1, 4, 8, 260, 26, *lengths)
    slots = 7 if step.ticks == _DAY else _DAY // int(step.ticks) if _DAY % step.ticks == 0 else 1
    windows = (1, 3, 7, 14) if late_reports else (1, 2, 4, 7)
    return Pace(windows, windows[-1], slots, max(slots, 7), 2 * max(slots, 7), 730, 120, *lengths)


def stretches(steps: int, sites: int, effort: float = 1.0) -> Iterator[tuple[int, int]]:
    """Runs of steps that take a moment each, with a chance to stop before each. `effort` is per cell, 1 as usual."""
    for span in spans(steps, max(int(_CELLS_AT_ONCE / (sites + 20) / effort), 1)):
        stop_if_abandoned()
        yield span


def usual_cycle(step: Step) -> float:
    """A year, if it holds at least four steps."""
    return round(step.per_year, 4) if step.per_year is not None and step.per_year >= 4 else 0.0


def usual_bandwidth(step: Step) -> float:
    """Five weeks."""
    return 5.0 if step.per_year is None else round(max(35 * _DAY / step.ticks, 1.5), 1)


def usual_memory(step: Step) -> float:
    """A year, and at least 24 steps."""
    return 52.0 if step.per_year is None else float(round(max(step.per_year, 24)))

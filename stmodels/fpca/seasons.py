"""The time scale of the components: the whole study period, or one year with all the others folded onto it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stmodels.data.table import SiteTable
from stmodels.data.time_axis import TimeAxis, Times, ticks
from stmodels.errors import SettingError
from stmodels.fpca.splines import POSITIONS, Bins, Floats

YEAR_SECONDS = 365.2425 * 86_400
SEASON_SHARE = 0.98
_LEAST_SEASON_BINS = 8
# Any year would do as the one that the others are laid on; results show only its days and months.
_FOLDED_YEAR = np.datetime64("2001-01-01", "s")


@dataclass(frozen=True)
class Clock:
    """The bins of a table's steps, and the time at each of the `POSITIONS` where curves are reported."""

    bins: Bins
    when: Times
    axis: TimeAxis
    folded: bool = False

    @classmethod
    def of(cls, table: SiteTable, seasonal: bool) -> "Clock":
        axis = table.axis
        edges = ticks(axis.edges)
        if not seasonal:
            when = np.interp(POSITIONS, np.linspace(0, 1, edges.size), edges)
            return cls(Bins.in_order(len(axis)), when.astype("datetime64[s]") if axis.dated else when, axis)
        if not spans_two_years(axis):
            raise SettingError("Folding the years needs dates that span two years. Switch seasonal off.", "seasonal")
        if axis.step.ticks > YEAR_SECONDS / 8:
            raise SettingError("Folding the years needs 8 steps a year. Choose a step of a month or less.", "seasonal")
        phases, size = _phases(axis), min(round(YEAR_SECONDS / axis.step.ticks), 52)
        first, length = _season(phases, np.nansum(table.values, axis=1), size) if table.is_count else (0, size)
        start, share = first / size, length / size
        # A step out of season goes to the nearer end of the season.
        positions = np.clip(((phases - start + (1 - share) / 2) % 1 - (1 - share) / 2) / share, 0, 1)
        when = _FOLDED_YEAR + ((start + share * POSITIONS) * YEAR_SECONDS).astype("timedelta64[s]")
        return cls(Bins.folded(positions, length, periodic=length == size), when, axis, folded=True)

    @property
    def span(self) -> str:
        return "the period" if not self.folded else "the year" if self.bins.periodic else "the season"

    def label(self, position: int) -> str:
        """One of the `POSITIONS` as people would name it."""
        if self.folded:
            return f"{pd.Timestamp(self.when[position]):%B}"
        if self.axis.dated and self.axis.step.unit != "year" and np.ptp(self.when) > np.timedelta64(300, "D"):
            return f"{pd.Timestamp(min(self.when[position], self.axis.ends[-1])):%B %Y}"
        return self.axis.label(min(int(POSITIONS[position] * len(self.axis)), len(self.axis) - 1))

    def around(self, position: int) -> str:
        """As in "around May 2005". A spline often peaks at its very end, which says nothing about that one date."""
        if not self.bins.periodic and position in (0, POSITIONS.size - 1):
            return f"{'late' if position else 'early'} in {self.span}"
        if not self.folded and self.axis.dated and np.ptp(ticks(self.when)) > 4 * YEAR_SECONDS:
            return f"around {pd.Timestamp(self.when[position]):%Y}"
        return f"around {self.label(position)}"


def spans_two_years(axis: TimeAxis) -> bool:
    return axis.dated and bool(np.ptp(ticks(axis.edges)) > 1.9 * YEAR_SECONDS)


def comes_in_yearly_waves(axis: TimeAxis, totals: Floats) -> bool:
    """Whether, over several years, nearly all cases fall in one part of the year."""
    if not spans_two_years(axis) or axis.step.ticks > YEAR_SECONDS / 8 or abs(_mean_phase(axis, totals)) < 0.7:
        return False
    # One epidemic in a long quiet record is concentrated too, but does not recur.
    years = (ticks(axis.starts) / YEAR_SECONDS - np.angle(-_mean_phase(axis, totals)) / (2 * np.pi)) // 1
    return bool(np.bincount((years - years.min()).astype(int), totals).max() < 0.8 * totals.sum())


def _season(phases: Floats, totals: Floats, size: int) -> tuple[int, int]:
    """The first bin and the length of the shortest run that holds nearly all cases, or the whole year if that is long.

    Months without cases say nothing about risk, yet would weigh in the eigenfunctions as much as the busy ones.
    """
    cases = np.bincount((phases * size).astype(np.intp), totals, size)
    running = np.r_[0, np.tile(cases, 2).cumsum()]
    for length in range(_LEAST_SEASON_BINS, size * 3 // 4 + 1):
        held = running[length : length + size] - running[:size]
        if held.max() >= SEASON_SHARE * cases.sum():
            return int(held.argmax()), length
    return 0, size


def _phases(axis: TimeAxis) -> Floats:
    edges = ticks(axis.edges)
    return (edges[:-1] + edges[1:]) / 2 / YEAR_SECONDS % 1


def _mean_phase(axis: TimeAxis, totals: Floats) -> complex:
    """The mean of the cases on the circle of the year: its angle is their season, its length their concentration."""
    return complex(totals @ np.exp(2j * np.pi * _phases(axis)) / max(totals.sum(), 1e-300))

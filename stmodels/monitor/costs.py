"""The memory of a replay, judged from the size of its table."""

from __future__ import annotations

from dataclasses import dataclass

from stmodels.costs import row_bytes
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.monitor.settings import FIXED_LEVELS

# The strongest zones of each step; and each place's neighbours and running sums.
_STEP, _SITE = 3_500, 2_500
_MOST_DELAYS = 15


@dataclass(frozen=True)
class ReplayCosts:
    """In bytes, for tables of `times` × `sites`."""

    data: SiteSeries | Events
    times: float
    sites: float

    @property
    def total(self) -> float:
        """The one series of all rows, under the default chart."""
        per_cell, per_step = (90, 1.5 * _STEP) if self.data.is_count else (150, 3 * _STEP)
        if self._delays > 1:
            per_cell, per_step = per_cell + 16 * self._delays, per_step + _STEP
        rows = row_bytes(self.data) * (2 if self._delays > 1 else 1)
        return rows + (per_cell * self.sites + per_step) * self.times + _SITE * self.sites

    @property
    def group(self) -> float:
        """What is kept of each further series."""
        own_table = isinstance(self.data, SiteSeries) and not self.data.lists_cases
        per_cell = 28 + 8 * (self._delays > 1) + 32 * own_table + 16 * (not self.data.is_count)
        return (per_cell * self.sites + _STEP) * self.times

    def chart(self, name: str, each_place: bool) -> float:
        if name in FIXED_LEVELS:
            return (16 * self._delays + 130 * each_place) * self.times * self.sites
        return 0 if name == "default" else 40 * self.times * self.sites + 120 * min(self.times, 800) * self.sites

    @property
    def _delays(self) -> int:
        return _MOST_DELAYS if self.data.is_count and "report_time" in self.data.records else 1

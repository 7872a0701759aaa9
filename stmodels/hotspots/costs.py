"""The memory and the work of a search, judged from the size of its table and from its settings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from stmodels.costs import Cost
from stmodels.data.sites import Sites
from stmodels.errors import Remedy, SettingError
from stmodels.hotspots import budget
from stmodels.hotspots.risk import pooled_cells
from stmodels.hotspots.scan import BATCHES_BYTES, RUNS_PER_START, batch_bytes, batch_size
from stmodels.hotspots.zones import WORKSPACE_BYTES
from stmodels.running.memory import work_allowed
from stmodels.settings import Settings
from stmodels.wording import counted

MOST_RUNS = 200_000_000_000
"""Circles × periods. One search of so many takes minutes, and its test hours."""

_CELL, _POOLED_CELL, _SITE, _MEMBER = 130, 170, 3_000, 24
# The risk map holds about six bands, each a little over twice as wide as the root of the number of sites.
_BANDS = 6 * 2.2 * 8
_CENTRES_SAMPLED = 200


def table_bytes(times: float, sites: float, cases: float) -> float:
    """The layers, the risk map, the usual circles and the replicates of a search of counts."""
    cells = times * sites
    risk = _POOLED_CELL * min(pooled_cells(cases, sites), cells) + _BANDS * sites**1.5
    one = batch_bytes(cells)
    replicates = min(max(BATCHES_BYTES, 2 * one), (1_000 / batch_size(cells) + 1) * one)
    return _CELL * cells + _SITE * sites + max(risk, replicates) + _usual_circle_bytes(sites)


def pairs_bytes(events: int) -> float:
    """The test of interaction, which thins the events until about a million pairs are close."""
    return 60.0 * min(events**2 / 2, 1e6)


def _circle_bytes(members: float) -> float:
    return _MEMBER * members + min(100 * members, WORKSPACE_BYTES)


def _usual_circle_bytes(sites: float) -> float:
    return _circle_bytes(sites * (budget.most_sites(int(sites)) or sites))


def sites_within(sites: Sites, radius: float) -> float:
    """A little over the mean number of sites within this distance of one."""
    centres = sites.xy[:: len(sites) // _CENTRES_SAMPLED + 1]
    return 1.2 * float(np.mean(KDTree(sites.xy).query_ball_point(centres, radius, return_length=True)))


@dataclass(frozen=True)
class ScanCosts:
    """For one table, and the settings that come before `max_sites`. `reach` is the sites that the radius allows."""

    steps: int
    sites: int
    reach: float
    earlier: Settings

    def circles(self, most: int | None) -> Cost:
        """Beyond the usual ones. Where cases are uneven, a circle may hold nearly all sites within its share."""
        size = max(_circle_bytes(self.sites * self._widest(most)) - _usual_circle_bytes(self.sites), 0)
        cause = f"{self.sites:,} circles of up to {self._widest(most):,.0f} sites"
        return Cost(size, cause, "max_sites", "Choose fewer sites in a circle (max_sites)", self._usual("max_sites"))

    def require_quick(self, most: int | None, longest: int) -> None:
        if (runs := self._runs(most, longest)) <= work_allowed(MOST_RUNS):
            return
        name = "max_duration" if self._runs(most, self._usual_run(most)) <= work_allowed(MOST_RUNS) else "max_sites"
        advice = "a shorter longest duration" if name == "max_duration" else "fewer sites in a circle"
        raise SettingError(
            f"{self.sites:,} circles of up to {self._widest(most):,.0f} sites, over periods of up to "
            f"{counted(min(longest, self.steps), 'step')}, would take hours to search and test: it is "
            f"{runs / work_allowed(MOST_RUNS):,.1f} times the limit. Choose {advice} ({name}) "
            "or a longer step, or raise the limit with --memory-budget.",
            name,
        ).offering(self._usual(name))

    def most_sites(self, spare: float) -> int:
        """Where the slider ends, with so many bytes left."""

        def fits(most: int) -> bool:
            quick = self._runs(most, self._usual_run(most)) <= work_allowed(MOST_RUNS)
            return quick and self.circles(most).size <= spare

        return _largest(fits, self.sites)

    def longest_run(self, most: int | None) -> int:
        return _largest(lambda longest: self._runs(most, longest) <= work_allowed(MOST_RUNS), self.steps)

    def _widest(self, most: int | None) -> float:
        return min(most or self.sites, self.sites, self.reach)

    def _runs(self, most: int | None, longest: int) -> float:
        circles = self.sites * max(min(self._widest(most), self.sites * self.earlier.max_share), 1)
        longest = min(longest, self.steps)
        if self.earlier.as_of is not None:
            return circles * longest * RUNS_PER_START
        return circles * self.steps * (RUNS_PER_START + longest)

    def _usual_run(self, most: int | None) -> int:
        return budget.longest_run(self.steps, self.sites, most, self.earlier.max_share, self.earlier.as_of is not None)

    def _usual(self, name: str) -> Remedy:
        if name == "max_duration":
            return Remedy("Use the usual longest duration", {name: None})
        return Remedy("Use the usual circles", {"max_sites": None, "max_duration": None})


def _largest(fits: Callable[[int], bool], most: int) -> int:
    """By bisection; at least 1."""
    low, high = 1, most + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low

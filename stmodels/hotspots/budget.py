"""Defaults that keep a scan to seconds: the time step, the sites in a circle and the steps in a run."""

import math

from stmodels.data.binning import time_axis
from stmodels.data.coarsening import Plenty, step_choices
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.time_axis import Step, ticks

MOST_CIRCLES = 200_000
MOST_CYLINDERS = 1_000_000_000
LONGEST_PROSPECTIVE_RUN = 52
EVENT_CELLS = 400

_FEWEST_SITES_IN_CIRCLE = 20
_SHORTEST_RUN_LIMIT = 13
_MOST_PROSPECTIVE_CELLS = 4_000_000


def site_count(data: SiteSeries | Events) -> int:
    sites = data.sites if isinstance(data, SiteSeries) else data.regions
    return EVENT_CELLS if sites is None else len(sites)


def most_sites(sites: int, share: float = 0.25) -> int | None:
    """A cap on the sites in a circle, or None where all circles can be searched."""
    return None if sites * sites * share <= MOST_CIRCLES else max(MOST_CIRCLES // sites, _FEWEST_SITES_IN_CIRCLE)


def _circles(sites: int, cap: int | None = None, share: float = 0.25) -> float:
    return sites * max(min(cap or sites, sites * share), 1)


def plenty_for(data: SiteSeries | Events) -> Plenty:
    """Tables keep their own step while a scan up to half the period is affordable; events get 16 to 64 steps."""
    sites = site_count(data)
    affordable = math.sqrt(MOST_CYLINDERS / _circles(sites, most_sites(sites)))
    steps = 64 if isinstance(data, Events) else int(min(max(affordable, 80), 520))
    return Plenty(mean_count=0, least_times=16, most_times=steps, most_sites=EVENT_CELLS)


def prospective_step(data: SiteSeries | Events, start: str | None, end: str | None) -> str:
    """The data's own step, unless that makes too large a table."""
    steps = [Step.parse(text) for text in step_choices(data)]
    edges = ticks(time_axis(data, start, end, steps[-1]).edges)
    most = _MOST_PROSPECTIVE_CELLS / site_count(data)
    return str(next((step for step in steps if (edges[-1] - edges[0]) / step.ticks <= most), steps[-1]))


def longest_run(steps: int, sites: int, cap: int | None, share: float, prospective: bool) -> int:
    """Half the period, or as much of it as can be searched."""
    affordable = int(MOST_CYLINDERS / (_circles(sites, cap, share) * steps))
    return max(min(steps // 2, LONGEST_PROSPECTIVE_RUN if prospective else max(affordable, _SHORTEST_RUN_LIMIT)), 1)

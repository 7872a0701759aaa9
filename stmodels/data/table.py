"""The dense time × site table that models start from."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from stmodels.data.plane import Plane
from stmodels.data.sites import Sites
from stmodels.data.time_axis import TimeAxis
from stmodels.errors import InputError
from stmodels.wording import listed

Array = NDArray[np.float64]

RATE_BASE = 100_000


@dataclass(frozen=True, eq=False)
class SiteTable:
    """Data after the choice of period, step, sites and cells. Arrays have shape (times, sites); do not modify them.

    Attributes
    ----------
    values
        Summed counts or averaged measurements; NaN where missing or suppressed.
    coverage
        The observed share of a whole step: below 1 for a bin with gaps or one that is cut short, 0 where missing.
    population
        Mean population during the bin. With controls, the cases and controls at each site.
    expected
        Expected counts that came with the data.
    site_index
        Each site's index in the data's sites or regions; None for cells.
    cell_of_row
        For each row or event of the data, ``time * sites + site``, or -1 if it is not in the table.
    controls
        Number of controls per site, shape (sites,), or (times, sites) when they have times.
    outline
        The window, or an outline for context.
    vacant
        Regions around the sites that are no part of the data, to be drawn as having none.
    notes
        What a reader of any result from this table should know.
    """

    values: Array
    coverage: Array
    axis: TimeAxis
    sites: Sites
    plane: Plane
    is_count: bool
    name: str
    units: str
    cell_of_row: NDArray[np.intp]
    suppressed: NDArray[np.bool_] | None = None
    population: Array | None = None
    expected: Array | None = None
    site_index: NDArray[np.intp] | None = None
    controls: Array | None = None
    cell_size: float | None = None
    outline: Any = None
    vacant: Sites | None = None
    notes: tuple[str, ...] = ()

    @property
    def coords(self) -> dict[str, Any]:
        """Coordinates for a result with the dimensions ``time`` and ``site``."""
        return {
            "time": ("time", self.axis.starts, {"long_name": f"start of each step of {self.axis.step.describe(1)}"}),
            "site": ("site", self.sites.ids),
            "name": ("site", self.sites.names.copy()),
            "x": ("site", self.sites.xy[:, 0].copy(), {"units": self.plane.unit}),
            "y": ("site", self.sites.xy[:, 1].copy(), {"units": self.plane.unit}),
        }

    @cached_property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values).any())

    @property
    def zero_filled(self) -> Array:
        """The values, with 0 where they are missing."""
        return np.nan_to_num(self.values) if self.has_gaps else self.values

    @property
    def has_baseline(self) -> bool:
        """Whether counts can be read as risk, and not merely as density."""
        return self.population is not None or self.expected is not None

    @cached_property
    def floor(self) -> float:
        """The least that a prediction or its limits may be: 0 where no value is negative."""
        return 0.0 if np.nanmin(self.values) >= 0 else -np.inf

    def warn_if_degrees(self, xy: Array) -> list[str]:
        """Warn, and return the warning, if points meant for the plane look like the sites' longitudes and latitudes."""
        if self.plane.centre is None or not np.all(np.abs(xy) <= (360, 90)):
            return []
        if np.hypot(*self.plane.project(xy).T).max() > np.hypot(*self.sites.xy.T).max() + 0.25 * self.sites.diameter:
            return []
        note = (
            "These positions look like longitude and latitude, but were read as km in the data's plane. "
            "Convert them with data.plane.project, or use stmodels.Predict, which takes degrees."
        )
        warnings.warn(note, stacklevel=5)
        return [note]

    def take_sites(self, which: ArrayLike) -> SiteTable:
        """Select sites by index or by mask."""
        index = np.arange(len(self.sites))[np.asarray(which)]
        renumbered = np.full(len(self.sites), -1)
        renumbered[index] = np.arange(index.size)
        time, site = np.divmod(self.cell_of_row, len(self.sites))
        kept = (self.cell_of_row >= 0) & (renumbered[site] >= 0)
        per_site = ("values", "coverage", "suppressed", "population", "expected", "site_index", "controls")
        taken: dict[str, Any] = {
            name: np.take(array, index, axis=-1) for name in per_site if (array := getattr(self, name)) is not None
        }
        cells = np.where(kept, time * index.size + renumbered[site], -1)
        return replace(self, sites=self.sites.take(index), cell_of_row=cells, **taken)

    def exposure(self) -> Array:
        """What counts are proportional to under equal risk; 0 where a cell is unobserved or holds nobody.

        That is the supplied expected count, else population × coverage, else area × coverage, else coverage.
        """
        if self.expected is not None:
            size = self.expected
        elif self.population is not None:
            size = self.population * self.coverage
        elif self.sites.shapes is not None:
            size = np.nan_to_num(shapely.area(self.sites.shapes)) * self.coverage
        else:
            size = self.coverage
        if not self.has_gaps and size.min() > 0:
            return size.astype(float, copy=size is self.expected or size is self.coverage)
        exposure = np.where(np.isnan(self.values) | np.isnan(size), 0.0, size)
        if (impossible := ((exposure <= 0) & (self.values > 0)).any(axis=0)).any():
            raise InputError(
                f"There are cases but no population in {listed(self.sites.names[impossible])}. "
                "Correct the population, or leave these sites out (exclude_site)."
            )
        return exposure

    def expected_counts(self) -> Array:
        """Each time's observed total, shared among its observed sites by exposure (E with a free level per bin)."""
        exposure = self.exposure()
        totals = exposure.sum(axis=1, keepdims=True)
        cases = np.nansum(self.values, axis=1, keepdims=True)
        return exposure * np.divide(cases, totals, out=np.zeros_like(totals), where=totals > 0)

    def rates(self) -> Array:
        """Cases per 100,000 people in a whole step; NaN where nobody lives."""
        assert self.population is not None
        people = self.population * self.coverage
        return np.divide(self.values * RATE_BASE, people, out=np.full(people.shape, np.nan), where=people > 0)

    def whole_counts(self) -> Array:
        """Counts scaled up to a whole step, for models that have no exposure; NaN where under half was observed."""
        return np.divide(self.values, self.coverage, out=np.full(self.values.shape, np.nan), where=self.coverage >= 0.5)

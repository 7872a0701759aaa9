"""People at risk, by site, and perhaps by time and stratum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from stmodels.data.time_axis import TimeAxis, ticks

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Population:
    """Population records; those that share a site and a time are added up.

    Attributes
    ----------
    records
        Columns ``site`` (index into the sites), ``population``, ``time`` unless it is constant, and the strata.
    strata
        Names of the stratum columns, whose values are text.
    census
        True when each record is a head count at an instant, with straight lines between counts and no change outside
        them. False when each holds for the time step that it starts.
    """

    records: pd.DataFrame
    strata: tuple[str, ...] = ()
    census: bool = False

    @classmethod
    def constant(cls, people: ArrayLike) -> Population:
        sizes = np.asarray(people, dtype=float)
        return cls(pd.DataFrame({"site": np.arange(sizes.size), "population": sizes}))

    def select(self, rows: ArrayLike) -> Population:
        """Keep the records of a mask: one stratum, say, or those known by a date."""
        return Population(self.records[np.asarray(rows)], self.strata, self.census)

    def on(self, axis: TimeAxis, site_count: int) -> Array:
        """The mean population during each bin, shape (times, sites). NaN where there is no record. Do not modify it."""
        if "time" not in self.records:
            return np.broadcast_to(self._totals.reindex(range(site_count)).to_numpy(), (len(axis), site_count))
        known = self.records[self.records["population"].notna()]
        if not self.census:
            return _mean_of_steps(known, axis, site_count)
        people = np.full((len(axis), site_count), np.nan)
        edges = ticks(axis.edges)
        # Each stratum is interpolated alone, since one may be absent from a census.
        for (site, *_), counts in known.groupby(["site", *self.strata], observed=True):
            times, index = np.unique(ticks(counts["time"].to_numpy()), return_inverse=True)
            mean = _mean_between_censuses(times, np.bincount(index, counts["population"]).astype(float), edges)
            people[:, site] = np.nan_to_num(people[:, site]) + mean
        return people

    @cached_property
    def _totals(self) -> pd.Series:
        return self.records.groupby("site")["population"].sum(min_count=1).astype(float)


def _mean_of_steps(records: pd.DataFrame, axis: TimeAxis, site_count: int) -> Array:
    times, time_index = np.unique(records["time"].to_numpy(), return_inverse=True)
    bins = axis.locate(times)[time_index]
    inside = bins >= 0
    sites = records["site"].to_numpy(dtype=np.int64)[inside]
    cells = bins[inside] * site_count + sites
    size = len(axis) * site_count
    totals = np.bincount(cells, records["population"].to_numpy(dtype=float)[inside], size)
    first_of_step = ~pd.Index(time_index[inside] * site_count + sites).duplicated()
    steps = np.bincount(cells[first_of_step], minlength=size)
    return np.divide(totals, steps, out=np.full(size, np.nan), where=steps > 0).reshape(len(axis), site_count)


def _mean_between_censuses(times: Array, counts: Array, edges: Array) -> Array:
    knots = np.union1d(times, edges)
    heights = np.interp(knots, times, counts)
    person_time = np.concatenate([[0.0], np.cumsum(np.diff(knots) * (heights[1:] + heights[:-1]) / 2)])
    return np.diff(person_time[np.searchsorted(knots, edges)]) / np.diff(edges)

"""Observations at sites and times: station readings or regional counts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from stmodels.data.binning import cells_of, steps_per_bin, sums_by_cell, time_axis
from stmodels.data.data_set import DataSet
from stmodels.data.population import Population
from stmodels.data.rates import occasions
from stmodels.data.sites import Sites
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import TimeAxis, as_times, infer_step, time_text
from stmodels.data.towns import named_by_town
from stmodels.errors import InputError
from stmodels.running.cache import cache_of
from stmodels.wording import counted


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SiteSeries(DataSet):
    """Observations at sites and times, stored long so that the sites may differ at every time.

    Attributes
    ----------
    rows
        Columns ``site`` (index into `sites`), ``time`` (the start of a step) and ``value`` (NaN if missing or
        suppressed); optionally ``suppressed``, ``expected``, ``report_time`` and the categories. Rows that share a
        site and a time are added if they are counts, and averaged if not. A site and time with no row is missing.
    is_count
        Whether the values are numbers of cases.
    outline
        A shapely polygon in the plane, drawn for context.
    vacant
        Regions around the sites that are no part of the data.
    controls
        Columns ``site``, ``controls`` (how many) and, if they have times, ``time``.
    lists_cases
        Whether the file has rows only where there were cases, so that a category with no row had none.
    """

    kind: Literal["stations", "areal"]
    sites: Sites
    rows: pd.DataFrame
    is_count: bool = False
    outline: Any = None
    vacant: Sites | None = None
    controls: pd.DataFrame | None = None
    lists_cases: bool = False

    @classmethod
    def from_arrays(
        cls,
        values: ArrayLike,
        xy: ArrayLike | None = None,
        *,
        times: ArrayLike | None = None,
        ids: ArrayLike | None = None,
        shapes: Any = None,
        population: ArrayLike | None = None,
        expected: ArrayLike | None = None,
        is_count: bool = False,
        **details: Any,
    ) -> SiteSeries:
        """Build a series from a dense table.

        Parameters
        ----------
        values : array_like, shape (times, sites)
            NaN marks a gap.
        xy : array_like, shape (sites, 2)
            Planar positions in km. By default the centroids of `shapes`.
        times : array_like, optional
            Dates or step numbers; by default 0, 1, 2…
        ids : array_like, optional
            One name per site.
        shapes : sequence of shapely polygons, optional
            In the plane of `xy`.
        population : array_like, shape (sites,) or (times, sites), optional
        expected : array_like, shape (times, sites), optional
            Expected counts.
        is_count : bool
            Whether the values are numbers of cases.
        **details
            `name`, `units`, `title` and the other attributes.
        """
        table = np.asarray(values, dtype=float)
        if xy is None and shapes is None:
            raise InputError("Give the sites' positions (xy) or their shapes.")
        sites = Sites.build(xy, ids, shapes=shapes)
        when = as_times(np.arange(len(table)) if times is None else times)
        if table.size == 0 or table.shape != (when.size, len(sites)):
            raise InputError(f"Values need the shape (times, sites) = ({when.size}, {len(sites)}); got {table.shape}.")
        if (np.abs(table) >= 1e100).any() or (is_count and (table < 0).any()):
            raise InputError("Values must be below 1e100, and counts cannot be negative. Mark a gap with NaN.")
        keys = pd.DataFrame({"site": np.tile(np.arange(len(sites)), when.size), "time": np.repeat(when, len(sites))})
        rows = keys.assign(value=table.flatten())
        if expected is not None:
            rows["expected"] = np.broadcast_to(np.asarray(expected, dtype=float), table.shape).flatten()
        if population is not None:
            people = np.asarray(population, dtype=float)
            by_step = people.ndim == 2
            details["population"] = (
                Population(keys.assign(population=people.flatten())) if by_step else Population.constant(people)
            )
        defaults: dict[str, Any] = {
            "kind": "areal" if is_count or shapes is not None else "stations",
            "name": "cases" if is_count else "value",
            "step": infer_step(when),
            "start": when.min(),
            "end": when.max(),
        }
        return cls(sites=sites, rows=rows, is_count=is_count, **defaults | details)

    @property
    def total(self) -> float:
        return float(self.rows["value"].sum())

    @cached_property
    def named_sites(self) -> Sites:
        """The `sites`, where those with only a code are named by the nearest town."""
        return named_by_town(self.sites, self.plane, self.kind == "stations")

    @cached_property
    def dense(self) -> xr.DataArray:
        """The values as a time × site array, with NaN where they are missing or suppressed."""
        table = tabulate_series(self, time_axis(self, None, None, None))
        table.values.flags.writeable = False
        return xr.DataArray(table.values, table.coords, ("time", "site"), self.name, {"units": self.units})

    @property
    def records(self) -> pd.DataFrame:
        return self.rows

    def _take(self, chosen: NDArray[np.bool_]) -> Self:
        rows = self.rows[chosen]
        if self.lists_cases and len(rows):
            others = pd.concat([rows, self.rows]).drop_duplicates(["site", "time"]).drop(rows.index, errors="ignore")
            nothing = {"value": 0.0, "suppressed": False, "expected": 0.0, "report_time": others["time"]}
            nothing |= {name: rows[name].iloc[0] for name in self.categories}
            rows = pd.concat([rows, others.assign(**{name: nothing[name] for name in nothing if name in rows})])
        return replace(self, rows=rows.reset_index(drop=True))

    def _contents(self) -> tuple[Any, list[Any]]:
        return self.rows["time"].to_numpy(), [self.sites.xy, self.rows["site"], self.rows["value"]]

    def __repr__(self) -> str:
        period = f"{time_text(self.start)} to {time_text(self.end)} by {self.step}"
        return f"<SiteSeries ({self.kind}): {self.name} at {len(self.sites):,} sites, {period}>"


def tabulate_series(data: SiteSeries, axis: TimeAxis) -> SiteTable:
    shape = (len(axis), len(data.sites))
    sites, times = data.rows["site"].to_numpy(dtype=np.intp), data.rows["time"].to_numpy()
    values = data.rows["value"].to_numpy(dtype=float)
    cells = cells_of(axis, times, sites, shape[1])

    used, known = cache_of(data).get("observations", lambda: _observations(data))
    cells = np.where(used, cells, -1)
    share = 1 / np.maximum(known, 1)
    steps = np.round(sums_by_cell(cells, shape, share))
    totals = sums_by_cell(cells, shape, np.where(used, values, 0.0) * (1 if data.is_count else share))
    table = np.where(steps > 0, totals if data.is_count else totals / np.maximum(steps, 1), np.nan)

    suppressed, notes = None, []
    if "suppressed" in data.rows:
        flagged = (
            sums_by_cell(cells_of(axis, times, sites, shape[1]), shape, data.rows["suppressed"].to_numpy(dtype=float))
            > 0
        )
        if not data.is_count:
            if partial := int((flagged & (steps > 0)).sum()):
                notes.append(f"{counted(partial, 'average leaves', 'averages leave')} out suppressed readings.")
            flagged &= steps == 0
        elif partial := int((flagged & (steps > 0)).sum()):
            # Only small counts are suppressed, so a sum of the others would overstate the rate.
            notes.append(f"Taken as missing: {counted(partial, 'total')} with a suppressed count among the parts.")
        suppressed, table, steps = flagged, np.where(flagged, np.nan, table), np.where(flagged, 0.0, steps)
        cells = np.where(flagged.ravel()[cells], -1, cells)
    coverage = steps / steps_per_bin(axis)[:, None]
    expected = (
        sums_by_cell(cells, shape, data.rows["expected"].to_numpy(dtype=float)) if "expected" in data.rows else None
    )
    population, controls = None if data.population is None else data.population.on(axis, shape[1]), None
    if population is not None and axis.step != axis.resolution and occasions(data):
        observed = cache_of(data).get("observed occasions", lambda: _with_a_count(data, used)).on(axis, shape[1])
        population = np.where(np.isnan(observed), population, observed)
    if data.controls is not None:
        controls = _count_controls(data.controls, axis, shape)
        if controls.ndim == 2:
            population = np.divide(controls + table, coverage, out=np.full(shape, np.nan), where=coverage > 0)
    return SiteTable(
        table,
        coverage,
        axis,
        data.named_sites,
        data.plane,
        data.is_count,
        data.name,
        data.units,
        cells,
        suppressed=suppressed,
        population=population,
        controls=controls,
        expected=expected,
        site_index=np.arange(shape[1]),
        outline=data.outline,
        vacant=data.vacant,
        notes=tuple(notes),
    )


def _with_a_count(data: SiteSeries, used: NDArray[np.bool_]) -> Population:
    """Visits in a step whose cases are not known belong in no denominator."""
    assert data.population is not None
    keys = pd.MultiIndex.from_frame(data.population.records[["site", "time"]])
    return data.population.select(keys.isin(pd.MultiIndex.from_frame(data.rows.loc[used, ["site", "time"]])))


def _count_controls(records: pd.DataFrame, axis: TimeAxis, shape: tuple[int, int]) -> NDArray[np.float64]:
    sites, numbers = records["site"].to_numpy(dtype=np.intp), records["controls"].to_numpy(dtype=float)
    if "time" not in records:
        return np.bincount(sites, numbers, shape[1]).astype(float)
    return sums_by_cell(cells_of(axis, records["time"].to_numpy(), sites, shape[1]), shape, numbers)


def _observations(data: SiteSeries) -> tuple[NDArray[np.bool_], NDArray[np.int32]]:
    """For each row, whether it counts, and how many known values share its site and its step of the data's own."""
    sites, times = data.rows["site"].to_numpy(dtype=np.intp), data.rows["time"].to_numpy()
    has_value = ~np.isnan(data.rows["value"].to_numpy(dtype=float))
    observation = pd.factorize(pd.factorize(times)[0].astype(np.int64) * len(data.sites) + sites)[0]
    known = np.bincount(observation, has_value).astype(np.int32)[observation]
    # A count with a stratum missing is not the total, so it is missing too.
    return (known == np.bincount(observation)[observation]) if data.is_count else has_value, known

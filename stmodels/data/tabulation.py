"""Applying a period, a step, a choice of sites and a cell size to data. All models do it through `tabulate`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stmodels.data.cells import cell_of_events, cells_over, named_cells, region_shares
from stmodels.data.events import Events, nearest_region
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import Step, Time, TimeAxis, parse_period, ticks, time_text
from stmodels.errors import SettingError, ThinDataError
from stmodels.running.cache import cache_of
from stmodels.wording import counted

Array = NDArray[np.float64]
Index = NDArray[np.intp]

MOST_TABLE_CELLS = 30_000_000


def tabulate(
    data: SiteSeries | Events,
    *,
    start: str | None = None,
    end: str | None = None,
    step: str | None = None,
    exclude_site: Iterable[str] = (),
    cell_size: float | None = None,
) -> SiteTable:
    """Count or average data into a dense table. Events go into cells if `cell_size` is given, else into regions."""
    axis = time_axis(data, start, end, step)
    table = _tabulate_series(data, axis) if isinstance(data, SiteSeries) else _count_events(data, axis, cell_size)
    if (excluded := table.sites.index_of(exclude_site, "exclude_site")).size:
        if np.unique(excluded).size == len(table.sites):
            raise SettingError("Every site is left out. Keep at least one.", "exclude_site")
        table = table.take_sites(~np.isin(np.arange(len(table.sites)), excluded))
    if table.has_gaps and np.isnan(table.values).all():
        raise ThinDataError(f"Nothing was observed in {axis.span_label(0, len(axis) - 1)}. Choose another period.")
    return table


def time_axis(data: SiteSeries | Events, start: str | None, end: str | None, step: str | Step | None) -> TimeAxis:
    """Bins of `step` over the part of the study period between `start` and `end`.

    Months, quarters and years follow the calendar. Weeks start on Monday, unless the data come in weeks of their own
    or `start` names a day.
    """
    length = data.step if step is None else Step.parse(step)
    if length.dated != data.step.dated:
        remedy = (
            "Give it with a unit, such as '7 days'" if data.step.dated else "These data have no dates: give a number"
        )
        raise SettingError(f"A step of {str(length)!r} does not suit these data. {remedy}.", "step")
    if length.ticks < data.step.ticks * (1 - 1e-9):
        raise SettingError(f"The data come by {data.step}, so the step cannot be as short as {length}.", "step")
    first, stop = _period(data, start, end)
    calendar = length.unit in ("month", "quarter", "year")
    starts_on_a_day = start is not None and start.count("-") >= 2
    own_grid = length.unit == data.step.unit or (starts_on_a_day and not calendar) or not length.dated
    origin = first if own_grid else length.floor(first)
    axis = TimeAxis.covering(first, stop, length, data.step, origin)
    if length.dated and len(axis) > 1 and axis.starts[-1] > data.step.shift(stop, -1):
        # The last week spills into a month in which no week starts, and which therefore has no data.
        return replace(axis, edges=axis.edges[:-1])
    return axis


def _period(data: SiteSeries | Events, start: str | None, end: str | None) -> tuple[Time, Time]:
    """The data's own steps that begin between `start` and `end`."""
    first = data.start if start is None else _next_step(data, parse_period(start, data.step, "start")[0])
    stop = data.stop if end is None else _next_step(data, parse_period(end, data.step, "end")[1])
    if not first < stop:
        raise SettingError(
            f"No data fall between start ({start or 'not set'}) and end ({end or 'not set'}). "
            f"The data run from {time_text(data.start)} to {time_text(data.end)}.",
            "start" if start else "end",
        )
    return first, stop


def _next_step(data: SiteSeries | Events, time: Time) -> Time:
    time = min(max(time, data.start), data.stop)
    near = int((ticks(time) - ticks(data.start)) / data.step.ticks)
    candidates = data.step.shift(data.start, np.arange(max(near - 1, 0), near + 3))
    return candidates[np.argmax(ticks(candidates) >= ticks(time) - 1e-9 * data.step.ticks)]


def _cells(axis: TimeAxis, times: Any, sites: Index, site_count: int) -> Index:
    if len(axis) * site_count > MOST_TABLE_CELLS:
        raise SettingError(
            f"{site_count:,} sites × {len(axis):,} times is over the limit of {MOST_TABLE_CELLS:,} cells. "
            "Choose a longer step, a shorter period or fewer sites.",
            "step",
        )
    bins = axis.locate(times)
    return np.where(bins >= 0, bins * site_count + sites, -1)


def _sums(cells: Index, shape: tuple[int, int], weights: Any = None) -> Array:
    """Add up by cell, skipping cell -1."""
    return np.bincount(cells + 1, weights, shape[0] * shape[1] + 1)[1:].reshape(shape).astype(float, copy=False)


def _tabulate_series(data: SiteSeries, axis: TimeAxis) -> SiteTable:
    shape = (len(axis), len(data.sites))
    sites, times = data.rows["site"].to_numpy(dtype=np.intp), data.rows["time"].to_numpy()
    values = data.rows["value"].to_numpy(dtype=float)
    cells = _cells(axis, times, sites, shape[1])

    used, known = cache_of(data).get("observations", lambda: _observations(data))
    cells = np.where(used, cells, -1)
    share = 1 / np.maximum(known, 1)
    steps = np.round(_sums(cells, shape, share))
    totals = _sums(cells, shape, np.where(used, values, 0.0) * (1 if data.is_count else share))
    table = np.where(steps > 0, totals if data.is_count else totals / np.maximum(steps, 1), np.nan)

    suppressed, notes = None, []
    if "suppressed" in data.rows:
        flagged = _sums(_cells(axis, times, sites, shape[1]), shape, data.rows["suppressed"].to_numpy(dtype=float)) > 0
        if not data.is_count:
            if partial := int((flagged & (steps > 0)).sum()):
                notes.append(f"{counted(partial, 'average leaves', 'averages leave')} out suppressed readings.")
            flagged &= steps == 0
        elif partial := int((flagged & (steps > 0)).sum()):
            # Only small counts are suppressed, so a sum of the others would overstate the rate.
            notes.append(f"Taken as missing: {counted(partial, 'total')} with a suppressed count among the parts.")
        suppressed, table, steps = flagged, np.where(flagged, np.nan, table), np.where(flagged, 0.0, steps)
        cells = np.where(flagged.ravel()[cells], -1, cells)
    coverage = steps / _steps_per_bin(axis)[:, None]
    expected = _sums(cells, shape, data.rows["expected"].to_numpy(dtype=float)) if "expected" in data.rows else None
    return SiteTable(
        table,
        coverage,
        axis,
        data.sites,
        data.plane,
        data.is_count,
        data.name,
        data.units,
        cells,
        suppressed=suppressed,
        population=None if data.population is None else data.population.on(axis, shape[1]),
        expected=expected,
        site_index=np.arange(shape[1]),
        outline=data.outline,
        notes=tuple(notes),
    )


def _observations(data: SiteSeries) -> tuple[NDArray[np.bool_], NDArray[np.int32]]:
    """For each row, whether it counts, and how many known values share its site and its step of the data's own."""
    sites, times = data.rows["site"].to_numpy(dtype=np.intp), data.rows["time"].to_numpy()
    has_value = ~np.isnan(data.rows["value"].to_numpy(dtype=float))
    observation = pd.factorize(pd.factorize(times)[0].astype(np.int64) * len(data.sites) + sites)[0]
    known = np.bincount(observation, has_value).astype(np.int32)[observation]
    # A count with a stratum missing is not the total, so it is missing too.
    return (known == np.bincount(observation)[observation]) if data.is_count else has_value, known


def _steps_per_bin(axis: TimeAxis) -> Array:
    """How many of the data's own steps would fill each bin, were it whole."""
    if axis.step == axis.resolution:
        return np.ones(len(axis))
    fitting = np.diff(ticks(axis.edges)) / axis.fullness / axis.resolution.ticks
    return np.round(fitting) if axis.resolution.unit in ("month", "quarter", "year") else np.round(fitting, 6)


def _share_observed(axis: TimeAxis) -> Array:
    """How much of each bin events could fall in: dated by the week, they get four weeks in a month, or five."""
    own = axis.resolution
    if not own.dated or own.ticks <= 86_400:
        return axis.fullness
    starts = own.shift(axis.edges[0], np.arange(int(np.ptp(ticks(axis.edges)) / own.ticks) + 2))
    return np.bincount(axis.locate(starts) + 1, minlength=len(axis) + 1)[1:] / _steps_per_bin(axis)


def _count_events(data: Events, axis: TimeAxis, cell_size: float | None) -> SiteTable:
    population = None
    if data.regions is not None and data.population is not None:
        population = data.population.on(axis, len(data.regions))
    notes: tuple[str, ...] = ()
    if cell_size is not None:
        grid = cells_over(data, cell_size)
        sites, site_of_event, site_index = named_cells(data, cell_size), cell_of_events(data, cell_size), None
        site_of_control = None if data.controls is None else grid.locate(data.controls)
        if data.population is not None and population is not None:
            steady = "time" not in data.population.records
            spread = np.nan_to_num(population[: 1 if steady else None]) @ region_shares(data, cell_size)
            population = np.broadcast_to(np.ascontiguousarray(spread), (len(axis), len(sites)))
            notes = ("Each region's population is spread evenly over its cells.",)
    elif data.regions is not None and data.region_index is not None:
        sites, site_of_event, site_index = data.regions, data.region_index, np.arange(len(data.regions))
        site_of_control = None if data.controls is None else nearest_region(sites, data.controls)
    else:
        raise SettingError("These events have no regions to be counted into. Give a cell_size.", "cell_size")

    shape = (len(axis), len(sites))
    cells = _cells(axis, data.times, site_of_event, shape[1])
    counts = _sums(cells, shape, np.ones(cells.size))
    if not counts.any():
        raise ThinDataError(f"No event falls in {axis.span_label(0, len(axis) - 1)}. Choose another period.")
    table = SiteTable(
        counts,
        np.broadcast_to(_share_observed(axis)[:, None], shape),
        axis,
        sites,
        data.plane,
        True,
        data.name,
        data.units,
        cells,
        population=population,
        site_index=site_index,
        cell_size=cell_size,
        outline=data.window,
        notes=notes,
    )
    return table if site_of_control is None else _with_controls(table, data, site_of_control)


def _with_controls(table: SiteTable, data: Events, site_of_control: Index) -> SiteTable:
    """Take cases and controls together as the population, and keep the sites that hold any."""
    times, site_count = table.values.shape
    if data.control_times is None:
        controls = np.bincount(site_of_control, minlength=site_count).astype(float)
    else:
        controls = _sums(_cells(table.axis, data.control_times, site_of_control, site_count), (times, site_count))
    at_risk = np.atleast_2d(controls).sum(axis=0) + table.values.sum(axis=0)
    note = f"The population is the {counted(at_risk.sum(), 'case and control', 'cases and controls')} together."
    table = replace(table, controls=controls, population=np.tile(at_risk, (times, 1)), notes=(note,))
    return table.take_sites(at_risk > 0)

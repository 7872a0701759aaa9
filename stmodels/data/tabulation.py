"""Applying a period, a step, a choice of sites and a cell size to data. All models do it through `tabulate`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stmodels.data.binning import cells_of, steps_per_bin, sums_by_cell, time_axis
from stmodels.data.cells import cell_of_events, cells_in_regions, cells_over, named_cells, region_shares
from stmodels.data.events import Events, nearest_region
from stmodels.data.magnitudes import require_workable_sizes
from stmodels.data.site_series import SiteSeries, tabulate_series
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import TimeAxis, ticks
from stmodels.errors import SettingError, ThinDataError
from stmodels.wording import counted

Array = NDArray[np.float64]
Index = NDArray[np.intp]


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
    table = tabulate_series(data, axis) if isinstance(data, SiteSeries) else _count_events(data, axis, cell_size)
    if isinstance(data, Events) and table.cell_size is not None:
        exclude_site = cells_in_regions(data, table.cell_size, list(exclude_site))
    if (excluded := table.sites.index_of(exclude_site, "exclude_site")).size:
        if np.unique(excluded).size == len(table.sites):
            raise SettingError("Every site is left out. Keep at least one.", "exclude_site")
        table = table.take_sites(~np.isin(np.arange(len(table.sites)), excluded))
    if table.has_gaps and np.isnan(table.values).all():
        raise ThinDataError(f"Nothing was observed in {axis.span_label(0, len(axis) - 1)}. Choose another period.")
    require_workable_sizes(table)
    return table


def _share_observed(axis: TimeAxis) -> Array:
    """How much of each bin events could fall in: dated by the week, they get four weeks in a month, or five."""
    own = axis.resolution
    if not own.dated or own.ticks <= 86_400:
        return axis.fullness
    starts = own.shift(axis.edges[0], np.arange(int(np.ptp(ticks(axis.edges)) / own.ticks) + 2))
    return np.bincount(axis.locate(starts) + 1, minlength=len(axis) + 1)[1:] / steps_per_bin(axis)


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
    cells = cells_of(axis, data.times, site_of_event, shape[1])
    counts = sums_by_cell(cells, shape, np.ones(cells.size))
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
        controls = sums_by_cell(
            cells_of(table.axis, data.control_times, site_of_control, site_count), (times, site_count)
        )
    at_risk = np.atleast_2d(controls).sum(axis=0) + table.values.sum(axis=0)
    note = f"The population is the {counted(at_risk.sum(), 'case and control', 'cases and controls')} together."
    table = replace(table, controls=controls, population=np.tile(at_risk, (times, 1)), notes=(note,))
    return table.take_sites(at_risk > 0)

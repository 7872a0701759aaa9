"""Assemble events, with their window, regions and controls."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from stmodels.data.coarsening import Plenty, choose_cell_size
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.tabulation import tabulate
from stmodels.errors import InputError, SettingError
from stmodels.io.assembly import population as people
from stmodels.io.assembly.coordinates import Frame, convert, layer_crs, placeholders, read_positions, unplaced
from stmodels.io.assembly.covariates import read_covariates, warn_if_off_grid
from stmodels.io.assembly.gathering import Inputs
from stmodels.io.assembly.rows import Rows
from stmodels.io.assembly.strata import categories, chosen_strata
from stmodels.io.assembly.windows import default_window, fit_to_window, note_repeated_positions, window_regions
from stmodels.io.common.limits import check_limit
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Column, Table
from stmodels.io.parsing.numbers import guess_numbers, is_numeric
from stmodels.io.parsing.timing import Period, coarser_period
from stmodels.io.parsing.values import read_values
from stmodels.io.roles.columns import Roles, coordinate_columns
from stmodels.io.roles.time_columns import time_columns
from stmodels.wording import counted


def parse_events(table: Table, roles: Roles, inputs: Inputs, notes: Notes) -> tuple[Rows, str, str | None]:
    """The rows with their times and positions as written (``"raw"``), the system of those, and that of the shapes."""
    assert roles.position is not None
    rows, layer = Rows(table, notes), inputs.regions
    if roles.value:
        _repeat_by_count(rows, roles.value)
    beside = None if layer is None else layer_crs(layer, roles.position, notes)
    rows["raw"], crs = read_positions(rows.table, roles.position, notes, beside=beside, layer=layer)
    rows.parse_times(roles.time, None)
    rows.parse_report_times(roles.report_time)
    _drop_unplaced(rows, crs)
    return rows, crs, beside


def build_events(rows: Rows, roles: Roles, inputs: Inputs, crs: str, beside: str | None) -> Events:
    assert roles.position is not None
    table, notes, layer = rows.table, rows.notes, inputs.regions
    own = rows.keep_study_period(rows.settle_step(None))
    period = coarser_period(own, notes)
    if period is not own:
        rows["time"] = period.floor(rows["time"])
        if period.start < own.start or period.stop > own.stop:
            notes.warn("The study period covers only part of the first or last step, whose counts may look low.")

    places = None
    if layer is None or beside is None:
        frame = Frame.about(rows["raw"], crs, notes)
    else:
        frame = Frame.about(
            convert(shapely.get_coordinates(shapely.point_on_surface(layer.shapes)), beside, crs), crs, notes
        )
    rows["xy"] = frame.points(rows["raw"], crs)
    rows.drop(unplaced(rows["xy"]), "with no possible position", "Check the crs.")
    if (rows["xy"][:100] == rows["xy"][0]).all() and (rows["xy"] == rows["xy"][0]).all():
        raise InputError(f"All events in {table.name} are at one position, but analysis in space needs distinct sites.")
    controls = None if inputs.controls_file is None else _controls(inputs.controls_file, frame, period, notes)
    if layer is None or beside is None:
        window = default_window(rows["xy"] if controls is None else np.vstack([rows["xy"], controls["xy"]]), notes)
    else:
        places = window_regions(layer, roles, beside, frame, notes)
        window = fit_to_window(rows, roles, places, layer, convert(rows["raw"], crs, beside))
        if controls is not None:
            controls.drop(~shapely.intersects_xy(window, *controls["xy"].T), "outside the window")
    note_repeated_positions(rows["xy"], rows["time"], window.area, notes)

    strata = chosen_strata(rows, roles, inputs.population_file) or []
    population = None
    if places is not None and notes.given.get("population") != "none":
        labels = {name: rows.table[name].texts for name in strata}
        file = inputs.population_file
        population = (
            people.from_places(places, notes) if file is None else people.from_file(file, places, labels, own, notes)
        )
    elif inputs.population_file is not None:
        raise InputError(f"The population in {inputs.population_file.name} needs the shapes of its regions. Add them.")
    if places is not None and population is not None:
        people.warn_of_empty_sites(population, places, rows["region"], rows["time"], np.ones(len(rows)), notes)
    if places is not None and len(places.sites) == 1:
        places, population = None, None
    covariates = read_covariates(inputs.covariates_file, None, places, frame, own, notes)
    warn_if_off_grid(covariates, rows["xy"], notes)
    others = [name for name in rows.table.columns if name not in (*roles.time, *roles.position, roles.value)]
    hint = " To analyse a column's values at these positions instead, name it as the value."
    notes.add("Read as events, one per row." + hint * any(is_numeric(table[name]) for name in others), kind="events")
    kept = list(dict.fromkeys([*strata, *categories(rows.table, roles, notes, None)]))
    as_text = [*strata, *roles.site, *rows.table.find_all(notes.given.get("keep_columns", []))]
    columns = {name: _cells(rows.table[name], name in as_text) for name in others}
    kept = [name for name in kept if not isinstance(columns.get(name, np.empty(0)), np.ndarray)]
    columns |= {"report_time": rows["report_time"]} if roles.report_time else {}
    return Events(
        xy=np.ascontiguousarray(rows["xy"]),
        times=rows["time"],
        window=window,
        columns=pd.DataFrame(columns, index=range(len(rows))),
        categories=tuple(kept),
        regions=None if places is None else places.sites,
        region_index=None if places is None else rows["region"],
        controls=None if controls is None else np.ascontiguousarray(controls["xy"]),
        control_times=None if controls is None else controls.parsed.get("time"),
        step=period.step,
        start=period.start,
        end=period.end,
        plane=frame.plane,
        population=population,
        strata=tuple(strata),
        covariates=covariates,
    )


def _cells(column: Column, as_text: bool) -> Any:
    if as_text or not is_numeric(column) or (column.is_text and column.levels[:2000].str.match(r"0\d").any()):
        return column.to_array()
    return guess_numbers(column).values


def _repeat_by_count(rows: Rows, name: str) -> None:
    counts = rows["count"] = read_values(rows.table, name, rows.notes, likely_counts=True)[0]
    if (counts < 0).any() or (np.nan_to_num(counts) % 1).any():
        raise InputError(
            f"For events the value must be a number of cases, which {name!r} is not. Leave the value unset."
        )
    rows.drop(np.isnan(counts), "with no count")
    check_limit("rows", np.nansum(counts), f"{rows.table.name}, with one row per case,")
    if not np.nansum(counts):
        raise InputError(f"{name!r} is zero in every row, so there are no events. Choose another value column.")
    rows.table = rows.table.take(np.repeat(np.arange(len(rows)), rows.parsed.pop("count").astype(int)))
    rows.notes.add(f"Each row stands for as many events as {name!r} says.")


def _drop_unplaced(rows: Rows, crs: str) -> None:
    rows.drop(unplaced(rows["raw"]), "with no possible position")
    rows.drop(placeholders(rows["raw"], crs, rows.notes), "at the placeholder position (0, 0)")


def _controls(table: Table, frame: Frame, period: Period, notes: Notes) -> Rows:
    position = coordinate_columns(table, planar_first=frame.plane.centre is None)
    if position is None:
        raise InputError(f"{table.name} has no columns named like coordinates. Call them lon and lat, or x and y.")
    rows = Rows(table, notes)
    rows["raw"], crs = read_positions(table, position, notes, beside=frame.crs, main=False)
    _drop_unplaced(rows, crs)
    rows["xy"] = frame.points(rows["raw"], crs)
    if time := time_columns(table):
        if (rows.parse_times(time, None) != "step") != period.step.dated:
            raise InputError(f"Only one of {table.name} and the cases has dates. Write times alike in both.")
        rows.drop(~period.holds(rows["time"]), "outside the study period")
        rows["time"] = period.floor(rows["time"])
    notes.add(f"{table.name} holds {counted(len(rows), 'control')}.")
    return rows


def count_events(events: Events, notes: Notes) -> SiteSeries:
    """The counts by region or cell that the option `count_into` asks for."""
    side = None
    if notes.given.get("count_into", "cells") == "cells":
        bare = replace(events, regions=None)
        side = notes.given.get("cell_side") or choose_cell_size(
            bare, None, None, str(events.step), Plenty(least_sites=100)
        )
    elif events.regions is None:
        raise SettingError(
            "There are no regions to count the events into. Add their shapes, or choose cells.", "count_into"
        )
    table = tabulate(events, cell_size=side)
    into = "regions" if side is None else f"cells of side {side:g} {events.plane.unit}"
    notes.add(" ".join([f"Events were counted into {len(table.sites):,} {into}.", *table.notes]), cell_side=side)
    population = table.population
    if population is not None and np.array_equal(
        population, np.broadcast_to(population[0], population.shape), equal_nan=True
    ):
        population = population[0]
    series = SiteSeries.from_arrays(
        table.values, table.sites.xy, times=table.axis.starts, population=population, is_count=True, step=events.step
    )
    usable = events.covariates is not None and (
        events.covariates.gridded or (len(table.sites) == len(events.regions or ()) and side is None)
    )
    if events.covariates is not None and not usable:
        notes.warn("Covariates by region do not carry over to cells, and were dropped.")
    return replace(
        series,
        sites=table.sites,
        plane=events.plane,
        outline=events.window,
        covariates=events.covariates if usable else None,
    )

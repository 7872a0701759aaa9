"""Explanatory variables: columns of the main table or the shapes, or a file by region or on a grid."""

from typing import Any

import numpy as np
import pandas as pd

from stmodels.data.covariates import Covariates
from stmodels.errors import InputError
from stmodels.io.assembly.coordinates import Frame, read_positions
from stmodels.io.assembly.locating import Places
from stmodels.io.assembly.population import rows_by_site
from stmodels.io.assembly.rows import Rows
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table, listing
from stmodels.io.common.vocabulary import suggests
from stmodels.io.parsing.keys import find_join
from stmodels.io.parsing.numbers import is_numeric, read_numbers
from stmodels.io.parsing.timing import Period
from stmodels.io.roles.columns import coordinate_columns
from stmodels.io.roles.time_columns import time_columns
from stmodels.wording import counted

_RESERVED = ("site", "x", "y", "time")


def read_covariates(
    file: Table | None, rows: Rows | None, places: Places | None, frame: Frame, period: Period, notes: Notes
) -> Covariates | None:
    """`rows` are those of a series, whose own columns may be covariates."""
    wanted = notes.given.get("covariate_columns", [])
    if file is not None:
        return _from_file(file, wanted, places, frame, period, notes)
    if not wanted:
        return None
    if rows is not None and all(rows.table.lookup(part) for name in wanted for part in name.split(",")):
        variables = _variables(rows.table, rows.table.find_all(wanted), notes)
        records = pd.DataFrame({"site": rows["site"], **variables})
        constant = records.drop_duplicates()
        return Covariates(constant if constant["site"].is_unique else records.assign(time=rows["time"]))
    if places is None:
        raise InputError("Covariates of events must be known everywhere. Give them by region, or on a grid in a file.")
    variables = _variables(places.attributes, places.attributes.find_all(wanted), notes)
    return Covariates(pd.DataFrame({"site": np.arange(len(places.sites)), **variables}))


def _variables(table: Table, names: list[str], notes: Notes) -> dict[str, Any]:
    if not names:
        raise InputError(f"{table.name} has no columns to use as covariates.")
    notes.add(f"Covariates from {table.name}: {listing(names, 10)}.")
    return {
        f"{name} (covariate)" if name in _RESERVED else name: read_numbers(table, name, notes).values
        if is_numeric(table[name])
        else pd.Series(table[name].cells()).mask(table[name].blank).to_numpy()
        for name in names
    }


def _from_file(
    table: Table, wanted: list[str], places: Places | None, frame: Frame, period: Period, notes: Notes
) -> Covariates:
    time, position = time_columns(table), coordinate_columns(table, planar_first=frame.plane.centre is None)
    keys = [name for name in table.columns if suggests(name, "region", "station", "place")]
    keyed = places is not None and (position is None or find_join(table, keys, places.attributes) is not None)
    if keyed and places is not None:
        rows, used = rows_by_site(table, places, [*time, *(position or ())], notes)
        if lacking := len(places.sites) - np.unique(rows["site"]).size:
            notes.warn(f"{table.name} has no covariates for {counted(lacking, 'site')}.")
    elif position is not None:
        xy, crs = read_positions(table, position, notes, beside=frame.crs, main=False)
        rows, used = Rows(table, notes, dict(zip("xy", frame.points(xy, crs).T, strict=True))), []
        rows.drop(~np.isfinite(rows["x"] + rows["y"]), "with no possible position")
    else:
        raise InputError(f"{table.name} has no coordinates, and the data have no regions to match it to. Add either.")
    if time and (rows.parse_times(time, None) != "step") != period.step.dated:
        raise InputError(f"Only one of {table.name} and the main table has dates. Write times alike in both.")
    rest = [name for name in table.columns if name not in (*used, *time, *(position or ()))]
    names = table.find_all(wanted) if wanted else [name for name in rest if not suggests(name, "identifier", "name")]
    return Covariates(pd.DataFrame(rows.parsed | _variables(rows.table, names, notes)))


def warn_if_off_grid(covariates: Covariates | None, xy: Any, notes: Notes) -> None:
    """Each place takes its nearest grid point, which means nothing if the grid lies elsewhere."""
    if covariates is None or not covariates.gridded:
        return
    grid = covariates.records[["x", "y"]].to_numpy()
    margin = 2 * np.ptp(grid, axis=0).max() / np.sqrt(len(grid))
    if outside := int(((xy < grid.min(axis=0) - margin) | (xy > grid.max(axis=0) + margin)).any(axis=1).sum()):
        notes.warn(f"The grid of covariates does not reach {counted(outside, 'position')}. Check its coordinates.")

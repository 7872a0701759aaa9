"""The list as it appears in a result, and as a table of its own."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stmodels.data.positions import to_input
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import time_text
from stmodels.data.towns import places_by_town
from stmodels.errors import SettingError
from stmodels.wording import counted, listed, number

Floats = NDArray[np.float64]

_KM_PER_DEGREE = 111

# Each column's name in the table and the JSON, its variable in the result, its type, units and meaning.
COLUMNS: tuple[tuple[str, str, Any, str, str], ...] = (
    ("grade", "grade", str, "", "the evidence for it"),
    ("listed", "listed", bool, "1", "whether it is a hot spot, beyond chance"),
    ("place", "place", str, "", "where it is, the sites with the largest excess first"),
    ("period", "period", str, "", "when it is"),
    ("status", "status", str, "", "lasting, new, ongoing, fading, ended or unclear"),
    ("first_step", "first_step", int, "1", "index of its first time"),
    ("last_step", "last_step", int, "1", "index of its last time"),
    ("observed", "cluster_observed", float, "values", "cases in it, or its mean reading"),
    ("expected", "cluster_expected", float, "values", "the same with no hot spot"),
    ("ratio", "cluster_ratio", float, "1", "observed over expected; too high on average, since it was selected"),
    ("excess", "cluster_excess", float, "values", "observed less expected"),
    ("relative_risk", "cluster_risk", float, "1", "the model's relative risk, averaged by expected cases"),
    ("exceedance", "cluster_exceedance", float, "1", "its highest probability of a risk above the threshold"),
    ("log_likelihood_ratio", "log_likelihood_ratio", float, "1", "the scan statistic"),
    ("p_value", "p_value", float, "1", "p-value that allows for the whole search"),
    ("recurrence", "recurrence", float, "steps", "how seldom chance gives so strong a signal, with an as-of date"),
    ("centre", "centre", str, "", "id of the site at the centre of its circle"),
    ("radius", "radius", float, "length", "radius of its circle"),
    ("ratio_lower", "cluster_ratio_lower", float, "1", "lower end of the ratio's 95% interval, as if not selected"),
    ("ratio_upper", "cluster_ratio_upper", float, "1", "upper end of that interval"),
    ("inside_outside", "cluster_inside_outside", float, "1", "its ratio over that of all other places and times"),
    ("direction", "direction", str, "", "high or low"),
    ("remark", "remark", str, "", "the limits of the search that it reaches, and when a lasting one stood out"),
)


def list_variables(table: SiteTable, rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Variables along the dimension ``cluster``. A row holds `COLUMNS`, and ``cells``, flat table indices."""
    units = {"values": table.units or ("cases" if table.is_count else "1"), "length": table.plane.unit}
    variables: dict[str, Any] = {"cluster": ("cluster", np.arange(1, len(rows) + 1), {"units": "1"})}
    for column, name, kind, unit, meaning in COLUMNS:
        values = np.array([row.get(column, "" if kind is str else np.nan) for row in rows], dtype=kind)
        variables[name] = (
            "cluster",
            values,
            {"long_name": meaning} | ({"units": units.get(unit, unit)} if unit else {}),
        )
    variables["start"] = ("cluster", table.axis.starts[variables["first_step"][1]])
    variables["end"] = ("cluster", table.axis.ends[variables["last_step"][1]])
    member, rank = np.zeros((len(rows), len(table.sites)), bool), np.zeros(table.values.shape, np.int16)
    for index, row in enumerate(rows):
        member[index, row["cells"] % len(table.sites)] = True
    for index in sorted(range(len(rows)), key=lambda index: -len(rows[index]["cells"])):  # the inner of two on top
        if rows[index]["listed"]:
            rank.ravel()[rows[index]["cells"]] = index + 1
    variables["member"] = (("cluster", "site"), member, {"units": "1"})
    variables["rank"] = (("time", "site"), rank, {"units": "1", "long_name": "the hot spot that holds a cell, or 0"})
    return variables


def locate(table: SiteTable, cells: NDArray[np.intp], excess: Floats, names: NDArray[np.str_] | None) -> dict[str, Any]:
    """The where and when of a row. `names` are the sites' place names; None where they have none."""
    steps, site_of_cell = np.divmod(cells, len(table.sites))
    sites, position = np.unique(site_of_cell, return_inverse=True)
    sites = sites[np.lexsort((table.sites.ids[sites], -np.bincount(position, np.nan_to_num(excess)).round(9)))]
    if names is None:
        xy = table.sites.xy[sites]
        width = float(np.ptp(xy, axis=0).max()) + (table.cell_size or 0)
        middle = _position(table, xy.mean(axis=0), width or table.sites.spacing or 1)
        place = f"{counted(len(sites), 'cell' if table.cell_size else 'site')} {middle}"
        in_metres = table.plane.unit == "km" and width < 0.995
        across = f"{number(width * 1000, 2)} m" if in_metres else f"{number(width, 2)} {table.plane.unit}"
        place += f" ({across} across)" * (width > 0)
    elif table.cell_size is not None:
        place = f"{counted(len(sites), 'cell')} in {listed(dict.fromkeys(names[sites]), 2)}"
    else:
        place = listed(names[sites], 3)
    first, last = int(steps.min()), int(steps.max())
    return {
        "cells": cells,
        "place": place,
        "period": table.axis.span_label(first, last),
        "first_step": first,
        "last_step": last,
    }


def _position(table: SiteTable, xy: Floats, width: float) -> str:
    """By a town if one is near, else by coordinates; no finer than about a tenth of the `width`."""
    if town := places_by_town(table.plane, xy[None], width / 5)[0]:
        return f"about {town}" if town[0].isdigit() else f"near {town}"
    if table.plane.centre is None:
        digits = 2 + max(int(np.log10(np.abs(xy).max() / width + 1)), 0)
        xy = to_input(table.plane, xy[None])[0]
        return f"near x {number(xy[0], digits)}, y {number(xy[1], digits)}"
    east, north = table.plane.unproject(xy[None])[0]
    places = int(np.clip(np.ceil(-np.log10(width / _KM_PER_DEGREE / 5)), 0, 4))
    return f"near {abs(north):.{places}f}° {'NS'[int(north < 0)]}, {abs(east):.{places}f}° {'EW'[int(east < 0)]}"


def cluster_table(result: xr.Dataset) -> pd.DataFrame:
    """One row per cluster, by rank, with its sites' ids and ISO dates."""
    columns: list[tuple[str, Any]] = [
        (column, result.variables[name].values if name in result else "" if kind is str else np.nan)
        for column, name, kind, *_ in COLUMNS
    ]
    ids, index = result["site"].values, pd.RangeIndex(1, result.sizes["cluster"] + 1, name="rank")
    sites = [ids[member].tolist() for member in result["member"].values]
    columns.insert(3, ("sites", pd.Series(sites, index, dtype=object)))
    columns[5:5] = [(name, [time_text(time) for time in result[name].values]) for name in ("start", "end")]
    return pd.DataFrame(dict(columns), index)


def sign_of_rank(result: xr.Dataset, rank: int) -> int:
    return -1 if "direction" in result and result["direction"].values[rank - 1] == "low" else 1


def cells_of_rank(result: xr.Dataset, rank: int) -> NDArray[np.bool_]:
    """The time × site mask of one row of the list."""
    count = result.sizes["cluster"]
    if not isinstance(rank, int | np.integer) or not 1 <= rank <= count:
        choice = f"Choose 1 to {count}." if count else "The list is empty."
        raise SettingError(f"There is no cluster of rank {rank}. {choice}", "rank")
    if result["listed"].values[rank - 1] and not result["centre"].values[rank - 1]:
        return result["rank"].values == rank
    mask = np.zeros(result["rank"].shape, bool)
    steps = slice(result["first_step"].values[rank - 1], result["last_step"].values[rank - 1] + 1)
    mask[steps] = result["member"].values[rank - 1]
    return mask

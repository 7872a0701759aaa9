"""The user's own places: from a file to the text that the ``at`` setting holds, and from that text to positions.

The setting holds the points themselves and never a file's name. So a link or a saved analysis cannot make a server
open a file, and a saved analysis needs no other.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from stmodels.data.data_set import DataSet
from stmodels.data.plane import Plane
from stmodels.data.positions import input_crs, is_in_degrees, to_input
from stmodels.data.table import SiteTable
from stmodels.errors import InputError, SettingError
from stmodels.io.assembly.coordinates import Frame, read_positions
from stmodels.io.assembly.gathering import gather
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table
from stmodels.io.common.vocabulary import named_for
from stmodels.io.parsing.numbers import is_numeric, read_numbers
from stmodels.io.parsing.tidying import tidy
from stmodels.io.roles.columns import coordinate_columns
from stmodels.predict.covariates import WITHOUT
from stmodels.predict.settings import is_typed
from stmodels.predict.study import Study
from stmodels.prediction import Array
from stmodels.wording import listed, number

MOST_POINTS = 20_000
FLAGS = {"far": "far from the sites", "beyond": "beyond the sites' covariates", "outside": "outside the network"}

_HEADER = ["id", "x", "y"]
_CELL = re.compile(r' *(?:"((?:[^"]|"")*)" *|([^,;\t\n]*))([,;\t\n]|$)')
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


@dataclass(frozen=True, eq=False)
class Points:
    """`xy` is in the data's plane, `covariates` are standardised, and each of `flags` is one of `FLAGS` or empty."""

    ids: list[str]
    xy: Array
    covariates: Array
    distances: Array
    flags: np.ndarray


def read_points(source: Any, data: DataSet) -> str:
    """Read a path, an upload or a data frame. Only the ids, the positions and the data's covariates are kept."""
    notes, plane = Notes({}), data.plane
    table = tidy(gather(source, {}, notes).main, notes)
    named = tuple(filter(None, (table.lookup(data.summary.options.get(axis, "")) for axis in "xy")))
    position = (named[0], named[1]) if len(named) == 2 else coordinate_columns(table, planar_first=plane.centre is None)
    if position is None:
        raise InputError(
            f"{table.name} has no positions. Give it a header, and columns named lon and lat, or x and y. "
            f"Its columns are {listed(table.columns, 8)}."
        )
    if len(table) > MOST_POINTS:
        raise InputError(
            f"{table.name} has {len(table):,} points; the limit is {MOST_POINTS:,}. Split it, or use grid."
        )
    coordinates, crs = read_positions(table, position, notes, beside=_own_system(plane), main=False)
    try:
        xy = _frame(plane).points(coordinates, crs)
    except InputError:
        raise InputError(f"The positions in {table.name} are not in the data's coordinates. {_wanted(plane)}") from None
    if (unplaced := ~np.isfinite(xy).all(axis=1)).any():
        raise InputError(f"{table.name} has no usable position in row {listed(table.rows[unplaced])}. Correct it.")
    found = {name: table.lookup(name) for name in (data.covariates.names if data.covariates else ())}
    covariates = {name: _cells(table, column, notes) for name, column in found.items() if column}
    ids = _ids(table, [*position, *filter(None, found.values())])
    rows = zip(ids, *to_input(plane, xy).round(7).T.tolist(), *covariates.values(), strict=True)
    return _text([[*_HEADER, *covariates], *rows])


def with_point(text: str | None, xy: Sequence[float], table: SiteTable) -> str:
    """Add a point of the plane, as precisely as a click can give it."""
    rows = _rows(text or "")
    position, reach = to_input(table.plane, np.array([xy]) + np.array([[0], [table.sites.diameter / 2_000]]))
    digits = int(np.ceil(-np.log10(np.abs(reach - position).max() or 1.0)))
    taken = {row[0] for row in rows}
    name = next(name for count in range(1, len(rows) + 2) if (name := f"point {count}") not in taken)
    return _text([*rows, [name, *position.round(digits).tolist()]])


def parse_points(text: str, study: Study, table: SiteTable) -> Points:
    """Rows of ``[id,] x, y[, covariates]``, parted by semicolons or line ends, perhaps under a header."""
    rows, design = _rows(text), study.design
    if not is_typed(text) or not 0 < len(rows) <= MOST_POINTS + 1:
        raise _refusal(
            f"{_brief(text)} is not a list of points. {_wanted(table.plane)} Type them as in 'home, 9.5, 51.2; work, "
            "9.9, 51.5'. In the page, upload a file; in Python, give its Path."
        )
    names, rows = (rows[0][3:], rows[1:]) if rows[0][:3] == _HEADER and rows[1:] else (None, rows)
    split = [
        _split(row, place, table.plane, names or design.names, names is not None) for place, row in enumerate(rows)
    ]
    ids, coordinates = [row[0] for row in split], np.array([row[1] for row in split])
    if len(set(ids)) < len(ids):
        raise _refusal(f"Two points are called {_brief(pd.Series(ids).mode()[0])}. Give each its own id.")
    xy = _in_plane(coordinates, table.plane)
    distances = _distances(xy, study, table)
    if (outside := distances > study.width / 2).all():
        swapped = _distances(_in_plane(coordinates[:, ::-1], table.plane), study, table) < study.width / 2
        hint = "The two coordinates seem to be swapped. " * bool(swapped.all()) + _wanted(table.plane)
        centre = ", ".join(f"{each:.6g}" for each in to_input(table.plane, study.centre[None])[0])
        raise _refusal(f"Every point lies far outside the network, whose centre is at {centre}. {hint}")
    xy = np.where(np.isfinite(xy), xy, np.nan)
    placed = np.where(outside[:, None], study.centre, xy)
    values = design.at(placed, pd.DataFrame([row[2] for row in split], index=range(len(ids))))
    for name, usable in design.usable(values).items():
        if (lacking := ~usable.to_numpy() & ~outside).any():
            raise _refusal(
                f"No usable {name} is known at {listed(np.array(ids)[lacking], 3)}. "
                f"Add a column {name} to the points file, type it after the position, or add a grid of it "
                "(covariates_file). A category must be one that some site has."
            ).offering(WITHOUT)
    far = distances > farthest_usual(study, table)
    flags = np.select([outside, far, design.beyond(values)], [FLAGS[key] for key in ("outside", "far", "beyond")], "")
    return Points(ids, xy, design.columns(values), distances, flags)


def farthest_usual(study: Study, table: SiteTable) -> float:
    """How far from the nearest site a place may be for the scores of the hidden sites to speak for it."""
    places = np.unique(table.sites.xy[study.sites], axis=0)
    return 1.5 * float(np.quantile(KDTree(places).query(places, 2)[0][:, 1], 0.95))


def point_warnings(points: Points, unit: str) -> list[str]:
    outcomes = {
        "outside": "so nothing is predicted there. Check the coordinates",
        "far": "so errors there may be larger than the scores say",
        "beyond": "so predictions there extrapolate",
    }
    notes = []
    for key, outcome in outcomes.items():
        if (which := np.flatnonzero(points.flags == FLAGS[key])).size:
            names = [
                f"{points.ids[i]} ({number(points.distances[i], 2)} {unit})" if key == "far" else points.ids[i]
                for i in which
            ]
            notes.append(f"{listed(names, 3)} {'lies' if len(which) == 1 else 'lie'} {FLAGS[key]}, {outcome}.")
    return notes


def _split(row: list[str], place: int, plane: Plane, names: list[str], headed: bool) -> tuple[str, Array, dict]:
    numbers = [bool(_NUMBER.fullmatch(cell)) for cell in row]
    named = headed or not numbers[0] or len(row) == 3 + len(names)
    if numbers[named : named + 2] != [True, True] or len(row) > named + 2 + len(names):
        form = ", ".join(["a name if you wish", "the two coordinates", *names])
        raise _refusal(f"{_brief(', '.join(row))} is not a point. Give {form}, with decimal points. {_wanted(plane)}")
    values = {name: cell or None for name, cell in zip(names, row[named + 2 :], strict=False)}
    return row[0] if named else f"point {place + 1}", np.array(row[named : named + 2], float), values


def _rows(text: str) -> list[list[str]]:
    rows: list[list[str]] = [[]]
    for cell in _CELL.finditer(text):
        rows[-1].append(cell[2].strip() if cell[1] is None else cell[1].replace('""', '"'))
        if cell[3] in ";\n":
            rows.append([])
    rows = [row for row in rows if any(row)]
    return [row[0].split() if len(row) == 1 else row for row in rows]


def _text(rows: Sequence[Sequence[Any]]) -> str:
    def cell(value: Any) -> str:
        text = " ".join(str(value).split())
        return '"{}"'.format(text.replace('"', '""')) if re.search('[,;"]', text) else text

    return "; ".join(", ".join(map(cell, row)) for row in rows)


def _cells(table: Table, name: str, notes: Notes) -> list[Any]:
    if is_numeric(table[name]):
        return ["" if np.isnan(value) else value for value in read_numbers(table, name, notes).values.tolist()]
    return table[name].cells().tolist()


def _ids(table: Table, used: list[str]) -> list[str]:
    """The first column that tells the rows apart, of those named like an id or holding text; else the rows' numbers."""
    rest = [name for name in table.columns if name not in used]
    named = [name for role in ("station", "identifier", "name", "place") for name in named_for(rest, role)]
    for name in [*named, *(name for name in rest if not is_numeric(table[name])), *rest[:1]]:
        cells = [" ".join(str(cell).split()) for cell in table[name].cells()]
        if len(set(cells)) == len(cells) and all(cells):
            return cells
    if named:
        raise InputError(f"The column {named[0]!r} of {table.name} repeats or lacks an id. Give each point one row.")
    return [f"point {place + 1}" for place in range(len(table))]


def _own_system(plane: Plane) -> str:
    return input_crs(plane) or "planar"


def _frame(plane: Plane) -> Frame:
    return Frame(plane, plane.crs or "planar")


def _in_plane(coordinates: Array, plane: Plane) -> Array:
    return _frame(plane).points(np.ascontiguousarray(coordinates), _own_system(plane))


def _distances(xy: Array, study: Study, table: SiteTable) -> Array:
    placed = (np.abs(xy) < 1e100).all(axis=1)
    distances = KDTree(table.sites.xy[study.sites]).query(np.where(placed[:, None], xy, 0.0))[0]
    return np.where(placed, distances, np.inf)


def _wanted(plane: Plane) -> str:
    if is_in_degrees(plane):
        return "Positions are longitude and then latitude, in degrees."
    return (
        f"Positions are x and then y, in the data's own coordinates{f' ({input_crs(plane)})'[:40] * bool(plane.crs)}."
    )


def _brief(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:39] + "…")


def _refusal(message: str) -> SettingError:
    return SettingError(message, "at")

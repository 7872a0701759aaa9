"""Rows that share a site and a time: strata and repeated measurements."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stmodels.io.assembly.rows import Rows
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table, combine_codes, count_distinct, listing
from stmodels.io.common.vocabulary import suggests
from stmodels.io.parsing.dates import looks_like_dates
from stmodels.io.parsing.numbers import is_numeric
from stmodels.io.roles.columns import Roles
from stmodels.io.roles.time_columns import TIME_ROLES
from stmodels.wording import counted

_RESERVED = ("site", "time", "value", "population", "expected", "suppressed", "report_time")
_MOST_LEVELS = 150


def stratum_name(column: str) -> str:
    """The name under which a stratum is kept, clear of the data's own columns."""
    return f"{column} (stratum)" if column in _RESERVED else column


def chosen_strata(rows: Rows, roles: Roles, population: Table | None) -> list[str] | None:
    """The strata that the user, the format or the population file calls for; None if nothing does."""
    table = rows.table
    named = (table.roles | rows.notes.given).get("strata_columns")
    if named is not None:
        return [] if named == ["none"] else table.find_all(named)
    shared = [
        name for name in table.columns if population is not None and name not in roles.used and population.lookup(name)
    ]
    return [name for name in shared if suggests(name, "stratum")] or None


def splitting_columns(table: Table, roles: Roles, cells: NDArray[np.intp]) -> list[str]:
    """The columns of labels that tell apart the rows of one site and time, which `cells` numbers."""
    if (cell_count := int(cells.max()) + 1) == len(table):
        return []
    labels = [name for name in table.columns if name not in roles.used and 1 < len(table[name].levels) <= _MOST_LEVELS]
    coded = [name for name in labels if is_numeric(table[name]) and not suggests(name, "stratum", "disease")]
    found = [name for name in labels if name not in coded and count_distinct(cells, table[name].codes) > cell_count]
    groups = combine_codes(cells, table.groups(found)) if found else cells
    # Numbers are labels if every site and time has the same few of them, once each.
    each = len(table) / (groups.max() + 1)
    coded = [name for name in coded if 1.5 <= each <= len(table[name].levels) <= 1.25 * each]
    coded = [name for name in coded if not suggests(name, "identifier", "count", "value", *TIME_ROLES)]
    return found + [name for name in coded if count_distinct(groups, table[name].codes) == len(table)][:1]


def find_strata(rows: Rows, roles: Roles, population: Table | None) -> list[str]:
    """Name the columns, such as age and sex, that split a site's counts."""
    strata = chosen_strata(rows, roles, population)
    if strata is None:
        strata = [name for name in splitting_columns(rows.table, roles, rows.cells()) if suggests(name, "stratum")]
    if strata:
        rows.notes.add(f"Cases are split into strata by {listing(strata)}.", strata_columns=strata)
    return strata


def categories(table: Table, roles: Roles, notes: Notes, sites: NDArray[Any] | None) -> list[str]:
    """The columns of labels that a method could split the cases by: not those that merely describe the `sites`."""
    labels = [
        name
        for name, column in table.columns.items()
        if name not in roles.used and 1 < len(column.levels) <= _MOST_LEVELS
        if suggests(name, "stratum", "disease") or not (is_numeric(column) or looks_like_dates(column))
        if sites is None or count_distinct(sites, column.codes) > count_distinct(sites)
    ]
    return list(dict.fromkeys([*table.find_all(notes.given.get("keep_columns", [])), *labels]))


def note_repeats(rows: Rows, cells: NDArray[np.intp], roles: Roles, *, counts: bool, clocked: bool) -> None:
    repeats = len(cells) - int(cells.max()) - 1
    if repeats and roles.value:
        what = "counts were added" if counts else "measurements were averaged"
        copies = len(cells) - count_distinct(cells, *(column.codes for column in rows.table.columns.values()))
        hint = " If the clocks went back, set the time zone." if clocked else ""
        said = f"{counted(repeats, 'row repeats', 'rows repeat')} a site and time: {what}.{hint}"
        if copies and counts and (rows["value"] == 1).mean() < 0.9:  # in a list of single cases, copies are normal
            rows.notes.warn(f"{said} Exact copies of another row, which may be double entries: {copies:,}.")
        else:
            rows.notes.add(said)

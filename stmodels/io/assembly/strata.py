"""Rows that share a site and a time: strata, their totals, and repeated measurements."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stmodels.io.assembly.rows import Rows
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table, combine_codes, count_distinct, listing
from stmodels.io.common.vocabulary import suggests
from stmodels.io.parsing.dates import looks_like_dates
from stmodels.io.parsing.numbers import is_numeric
from stmodels.io.parsing.tidying import is_total, require_one_level
from stmodels.io.roles.columns import Roles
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


def find_strata(rows: Rows, roles: Roles, population: Table | None, *, counts: bool) -> list[str]:
    """Name the columns that split a site's counts, and leave no total beside its parts."""
    table, cells = rows.table, rows.cells()
    cell_count = int(cells.max()) + 1
    splitting = []
    if cell_count < len(table):
        labels = [name for name in table.columns if name not in roles.used and len(table[name].levels) <= _MOST_LEVELS]
        labels = [name for name in labels if suggests(name, "stratum") or not is_numeric(table[name])]
        splitting = [name for name in labels if count_distinct(cells, table[name].codes) > cell_count]
    filtered = " ".join(rows.notes.given.get("filter", []))
    kept = table.find_all(rows.notes.given.get("keep_columns", []))
    splitting += [name for name in kept if name not in splitting]
    for name in splitting:
        if suggests(name, "variable") and roles.value and f"{name}=" not in filtered and name not in kept:
            require_one_level(table, name)
    if not counts:
        if splitting := [name for name in splitting if name not in kept]:
            rows.notes.warn(
                f"Rows of one site and time differ in {listing(splitting)}. Filter on that to keep them apart."
            )
        return []
    for name in splitting if roles.value else []:
        _drop_totals(rows, name, [other for other in splitting if other != name])
    strata = chosen_strata(rows, roles, population)
    if strata is None:
        strata = [name for name in splitting if suggests(name, "stratum")]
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


def _drop_totals(rows: Rows, name: str, others: list[str]) -> None:
    """Keep the parts where they add up to their total; otherwise the total, which misses no case."""
    totals = is_total(rows.table[name], or_all=True)
    if not totals.any():
        return
    cells = combine_codes(rows["site"], rows["time"], *(rows.table[other].codes for other in others))

    def per_cell(weights: NDArray[np.bool_ | np.float64]) -> NDArray[np.float64]:
        return np.bincount(cells, weights).astype(float)[cells]

    both = (per_cell(totals) > 0) & (per_cell(~totals) > 0)
    whole, parts = per_cell(np.where(totals, rows["value"], 0)), per_cell(np.where(totals, 0, rows["value"]))
    if (whole[both] < parts[both]).mean() > 0.1 if both.any() else True:  # a category that only sounds like a total
        return
    if not ((whole > parts) | (np.isnan(parts) & ~np.isnan(whole)))[both].any():
        rows.drop(both & totals, f"that total the other rows over {name!r}")
    else:
        rows.drop(
            both & ~totals, f"that are parts of a total over {name!r}", "They fall short of it, so the total is used."
        )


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

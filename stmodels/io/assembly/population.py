"""People at risk: from a column of the main table, from the shapes, or from a file of their own."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stmodels.data.population import Population
from stmodels.errors import AmbiguousInputError, InputError
from stmodels.io.assembly.locating import Places, match_rows
from stmodels.io.assembly.rows import Rows
from stmodels.io.assembly.strata import stratum_name
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table, combine_codes, count_distinct, first_rows, listing
from stmodels.io.common.vocabulary import suggests, words_of
from stmodels.io.parsing.keys import find_join, match_keys
from stmodels.io.parsing.numbers import is_numeric, read_numbers
from stmodels.io.parsing.tidying import is_total
from stmodels.io.parsing.timing import Period
from stmodels.io.roles.columns import amount_columns, is_whole_amount, main_amount
from stmodels.io.roles.layout import to_long
from stmodels.io.roles.time_columns import time_columns
from stmodels.wording import counted, listed


def read_people(table: Table, name: str, notes: Notes) -> NDArray[np.float64]:
    people = read_numbers(table, name, notes, whole=True).values
    if (negative := people < 0).any():
        notes.warn(f"Negative, and so taken as missing: {counted(negative.sum(), 'cell')} of {name!r}.")
        return np.where(negative, np.nan, people)
    return people


def from_rows(rows: Rows, strata: list[str], period: Period | None) -> Population:
    """From ``rows["population"]``. With a `period`, its steps that have no row take the nearest earlier figure."""
    cells, people = rows.cells(), rows["population"]
    cell_count = int(cells.max()) + 1
    if cell_count == len(rows) and not strata:
        by_site = np.full(rows["site"].max() + 1, np.nan)
        by_site[rows["site"]] = people
        if np.array_equal(by_site.take(rows["site"]), people):
            return Population.constant(by_site)
    if strata and "population_rows" not in rows.notes.given:
        # Each disease repeats the people of its stratum, who must count once.
        own = combine_codes(cells, rows.table.groups(strata))
        if own.max() + 1 < len(rows) and count_distinct(own, people) == own.max() + 1:
            first = first_rows(own)
            rows = Rows(rows.table.take(first), rows.notes, {role: part[first] for role, part in rows.parsed.items()})
            cells, people = rows.cells(), rows["population"]
    records = pd.DataFrame({"site": rows["site"], "time": rows["time"], "population": people})
    if cell_count < len(rows):
        same = count_distinct(cells, rows["population"]) == cell_count
        demographic = any(suggests(name, "stratum") for name in strata)
        rule = rows.notes.given.get("population_rows", "once" if same and not demographic else "add")
        said = "were added" if rule == "add" else "counted once"
        doubt = (
            " They are equal, so if each row repeats the whole site's, set population_rows to once."
            if same and rule == "add"
            else ""
        )
        rows.notes.add(f"The populations of rows that share a site and time {said}.{doubt}", population_rows=rule)
        if rule == "once":
            records, strata = records.dropna().drop_duplicates(["site", "time"]), []
    names = [stratum_name(name) for name in strata]
    for name, column in zip(names, strata, strict=True):
        records[name] = rows.table[column].cells()
    groups = ["site", *names]
    if cell_count < len(records):
        records = records.groupby([*groups, "time"], as_index=False, sort=False)["population"].sum(min_count=1)
    known = records.dropna(subset="population")
    if len(constant := known.drop_duplicates([*groups, "population"])) == len(constant.drop_duplicates(groups)):
        return Population(constant.drop(columns="time").reset_index(drop=True), tuple(names))
    if period is not None or (np.isnan(rows["population"]) & ~np.isnan(rows["value"])).any():
        wide = known.pivot(index="time", columns=groups, values="population")
        times = np.union1d(records["time"], wide.index if period is None else period.axis().starts)
        filled = wide.reindex(pd.Index(times, name="time")).ffill().bfill()
        if filled.size > len(known):
            rows.notes.add("Where a site has no population for a step, its last known figure is used.")
        records = filled.melt(ignore_index=False, value_name="population").reset_index().astype({"site": np.intp})
    return Population(records.reset_index(drop=True), tuple(names))


def from_places(places: Places, notes: Notes) -> Population | None:
    """From a column of the shapes or of the coordinates file."""
    table, wanted = places.attributes, notes.given.get("population")
    named = [table.lookup(wanted)] if wanted else amount_columns(table, "population", list(table.columns))
    if not named or named[0] is None:
        return None
    name = main_amount([name for name in named if name])
    notes.add(f"The population is {name!r} in {table.name}.", population=name)
    notes.implied["population"] = named
    return Population.constant(read_people(table, name, notes))


def rows_by_site(table: Table, places: Places, others: list[str], notes: Notes) -> tuple[Rows, list[str]]:
    """Match a side table to the sites by any column but `others`; also return the key columns."""
    candidates = table.roles.get("site") or [name for name in table.columns if name not in others]
    join = find_join(table, candidates, places.attributes)
    if join is None:
        raise InputError(
            f"No column of {table.name} holds the keys of the sites, such as {listing(places.sites.ids[:3])}. Add one."
        )
    rows = Rows(table, notes, {"site": match_rows(table, join, places, notes)})
    unmatched = rows["site"] < 0
    rows.drop(
        unmatched,
        "for sites that are not in the data",
        f"Keys: {listing(table[join.columns[0]].take(unmatched).texts)}.",
    )
    return rows, join.columns


def from_file(table: Table, places: Places, strata: dict[str, Any], period: Period, notes: Notes) -> Population:
    """Head counts by site, and perhaps by time and stratum. `strata` gives the labels that the cases use."""
    table = to_long(_with_full_years(table, period, notes), None, notes)
    time = time_columns(table)
    name = _people_column(table, time, notes)
    rows, keys = rows_by_site(table, places, [name, *time, *strata], notes)
    rows["population"] = read_people(rows.table, name, notes)
    for label in [label for label in rows.table.columns if label not in keys]:
        totals = is_total(rows.table[label], or_all=True)
        rows.drop(totals & ~totals.all(), f"that total the other rows over {label!r}")
    if time and count_distinct(*(rows.table[part].codes for part in time)) > 1:
        _census_times(rows, time, period)
    records = pd.DataFrame(rows.parsed)
    shared = {stratum: found for stratum in strata if (found := table.lookup(stratum))}
    for stratum, found in shared.items():
        column, labels = rows.table[found], list(strata[stratum])
        match = match_keys(column.texts.tolist(), labels)
        records[stratum_name(stratum)] = np.where(match >= 0, np.array(labels, dtype=object)[match], column.texts)[
            column.codes
        ]
        if lacking := [label for index, label in enumerate(labels) if index not in match]:
            notes.warn(f"{table.name} has no population for {stratum!r} {listing(lacking)}, although there are cases.")
    if records.drop(columns="population").duplicated().any():
        notes.add(f"Rows of {table.name} that share a site, time and stratum were added.")
    notes.add(f"The population is {name!r} in {table.name}.", population=name)
    return Population(records.dropna(subset="population"), tuple(map(stratum_name, shared)), census="time" in records)


def _with_full_years(table: Table, period: Period, notes: Notes) -> Table:
    """Rename columns such as POP_09 and POP_10 for their years, if those lie about the study period."""
    named = amount_columns(table, "population", list(table.columns))
    found = {name: re.fullmatch(r"(\D+)(\d\d)", name) for name in named}
    if "population" in notes.given or len(named) < 2 or not period.step.dated or not all(found.values()):
        return table
    first, last = (pd.Timestamp(time).year for time in (period.start, period.end))
    years = {name: (int(name[-2:]) - first + 50) % 100 + first - 50 for name in named}
    if len(set(years.values())) < len(years) or not all(first - 12 <= year <= last + 12 for year in years.values()):
        return table
    notes.correct(f"The columns {listing(named)} of {table.name} are the populations of {listed(years.values())}.")
    columns = {name: column for name, column in table.columns.items() if name not in years}
    return replace(
        table,
        columns=columns | {f"population {years[name]}": table[name] for name in sorted(years, key=years.__getitem__)},
    )


def _people_column(table: Table, time: list[str], notes: Notes) -> str:
    if "population" in notes.given:
        return table.roles.get("value") or table.find(notes.given["population"])
    numeric = [name for name in table.columns if name not in time and is_numeric(table[name])]
    named = amount_columns(table, "population", numeric) or [table.roles.get("value", "")]
    plain = [name for name in numeric if not suggests(name, "identifier", "region", "stratum", "station")]
    if not named[0] and len(plain) != 1:
        raise AmbiguousInputError(f"Which column of {table.name} holds the population?", "population", numeric)
    if (
        len(named) > 1
        and len(words_of(named[1])) == len(words_of(named[0]))
        and not is_whole_amount(main_amount(named))
    ):
        message = f"{table.name} has several columns of people: {listing(named, 12)}. Which is the population?"
        raise AmbiguousInputError(message, "population", named, unasked=named[0])
    return main_amount(named) if named[0] else plain[0]


def _census_times(rows: Rows, time: list[str], period: Period) -> None:
    """A year stands for its 1 July and a month for its 15th, as in SaTScan."""
    column = rows.table[time[0]]
    if period.step.dated and len(time) == 1 and column.texts.str.fullmatch(r"\d\d?").all():
        middle = pd.Timestamp(period.start + (period.end - period.start) // 2).year
        years = [str((int(text) - middle + 50) % 100 + middle - 50) for text in column.texts]
        rows.table = rows.table.with_columns({time[0]: column.relabel(years)})
        rows.notes.add(f"Two-digit years in {rows.table.name} were read as {listing(sorted(years))}.")
    unit = rows.parse_times(time, None)
    if (unit != "step") != period.step.dated:
        raise InputError(f"Only one of {rows.table.name} and the cases has dates. Write times alike in both.")
    if unit in ("year", "quarter", "month"):
        months, days = {"year": (6, 0), "quarter": (1, 14), "month": (0, 14)}[unit]
        month = rows["time"].astype("datetime64[M]") + np.timedelta64(months, "M")
        rows["time"] = month.astype("datetime64[s]") + np.timedelta64(days, "D")
    dated = {"year": " (a year means 1 July)", "month": " (a month means its 15th)"}.get(unit, "")
    rows.notes.add(f"Population changes in a straight line between its dates{dated}, and not at all outside them.")


def read_controls(table: Table, places: Places, period: Period, notes: Notes, *, timed: bool) -> pd.DataFrame:
    """The number of controls by site, and by time if both they and the cases (`timed`) have times."""
    time = time_columns(table)
    amounts = [name for name in table.columns if "control" in name.lower() or suggests(name, "count")]
    amounts = [name for name in amounts if is_numeric(table[name]) and not suggests(name, "identifier")][:1]
    rows, _ = rows_by_site(table, places, [*time, *amounts], notes)
    rows["controls"] = np.nan_to_num(read_people(rows.table, amounts[0], notes)) if amounts else np.ones(len(rows))
    if time and timed:
        if (rows.parse_times(time, None) != "step") != period.step.dated:
            raise InputError(f"Only one of {table.name} and the cases has dates. Write times alike in both.")
        rows.drop(~period.holds(rows["time"]), "outside the study period")
        rows["time"] = period.floor(rows["time"])
    when = " at each time" if "time" in rows.parsed else ""
    notes.add(f"A site's population{when} is its cases and its controls ({rows['controls'].sum():,.0f} in all).")
    return pd.DataFrame(rows.parsed)


def warn_of_empty_sites(population: Population, places: Places, site: Any, time: Any, cases: Any, notes: Notes) -> None:
    """Name the sites that have cases but nobody to have them."""
    known = population.records[population.records["population"] > 0]
    sick = cases > 0
    if "time" not in known and known["site"].nunique() == len(places.sites):
        return
    if "time" in known and not population.census:
        peopled = pd.MultiIndex.from_arrays([site[sick], time[sick]]).isin(
            pd.MultiIndex.from_frame(known[["site", "time"]])
        )
    else:
        peopled = np.isin(site[sick], known["site"])
    if not peopled.all():
        names = places.sites.names[np.unique(site[sick][~peopled])]
        notes.warn(f"There are cases but no population in {listing(names, 10)}. Correct it, or leave these sites out.")
    if zeros := int((population.records["population"] == 0).sum()) * (not population.strata):
        notes.add(f"The population is zero in {counted(zeros, 'record')}; rates there are missing.")

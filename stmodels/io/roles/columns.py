"""Guess what each column is for, from its name and its contents. Options always win over guesses."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stmodels.errors import AmbiguousInputError, InputError
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table, count_distinct, listing, matches
from stmodels.io.common.vocabulary import TOTAL, named_for, suggests, words_of
from stmodels.io.parsing.dates import looks_like_dates
from stmodels.io.parsing.keys import Join, find_join, is_row_number
from stmodels.io.parsing.numbers import guess_numbers, is_numeric
from stmodels.io.roles.time_columns import TIME_ROLES, is_time_name, time_columns


@dataclass(frozen=True)
class Roles:
    """Column names by role. `value` is None where each row is one case; `join` says how sites match the places.

    `time` is empty for data with no time, and `site` (with no `position`) for one series.
    """

    time: list[str]
    site: list[str]
    position: tuple[str, str] | None
    value: str | None
    population: str | None
    expected: str | None
    join: Join | None
    report_time: str | None = None

    @property
    def used(self) -> set[str | None]:
        single = (self.value, self.population, self.expected, self.report_time)
        return {*self.time, *self.site, *(self.position or ()), *single}


def coordinate_columns(table: Table, *, planar_first: bool = False) -> tuple[str, str] | None:
    """A pair of columns named for longitude and latitude, or for x and y."""
    if "x" in table.roles and "y" in table.roles:
        return table.roles["x"], table.roles["y"]
    pairs = [("longitude", "latitude"), ("x", "y")]
    for east, north in pairs[::-1] if planar_first else pairs:
        found = []
        for role, other in ((east, north), (north, east)):
            names = [name for name in named_for(table.columns, role) if not suggests(name, other, "count", "rate")]
            # X_L93 is a coordinate, but X2019 is R's name for a column of 2019.
            names = [
                name for name in names if east == "longitude" or len(words_of(name)) in (2, 1 + name[-1].isdigit())
            ]
            # R calls an unnamed column of row numbers X, so the later of two equal candidates is the better.
            best = [name for name in names if len(words_of(name)) == len(words_of(names[0]))]
            usable = [name for name in best if matches(table[name].sample(60).texts, r".*\d.*").any()]
            found += usable[-1:] if east == "x" else usable[:1]
        if len(found) == 2:
            return found[0], found[1]
    return None


def assign_roles(table: Table, places: Table | None, planar: bool, has_own_population: bool, notes: Notes) -> Roles:
    """Settle every role. `places` are shapes or coordinates to join; `planar` says that they are not in degrees."""
    given = notes.given
    options = table.roles | given
    if table.roles.get("across") and table.lookup(given.get("value", "")) is None:
        options |= {name: table.roles[name] for name in ("value",) if name in table.roles}
    if places is not None and all(
        places.lookup(given.get(axis, "")) and not table.lookup(given[axis]) for axis in "xy"
    ):
        options |= {"x": "none", "y": "none"}  # they name the columns of the coordinates file
    report_time = table.find(given["report_time"]) if "report_time" in given else None
    aside = {report_time, *table.find_all(given.get("keep_columns", []))}
    rest = replace(table, columns={name: column for name, column in table.columns.items() if name not in aside})
    time = named_columns(table, options["time"]) if "time" in options else time_columns(rest)
    if not time and "time" not in options:
        _require_no_time(rest, options)
        notes.add(f"{table.name} is purely spatial: one map.", time=["none"])
    _note(notes, table, time=time)
    position = _position(table, options, planar)
    _note(notes, table, x=position and position[0], y=position and position[1])
    free = [name for name in rest.columns if name not in (*time, *(position or ())) and not table[name].blank.all()]
    population = _amount(table, "population", free, options, optional=True) if not has_own_population else None
    expected = _amount(table, "expected", free, options, optional=False)
    value = table.find(options["value"]) if options.get("value", "none") != "none" else None
    free = [name for name in free if name not in (population, expected, value)]

    when = table.groups(time)
    where = None
    if position is not None:
        where = table.groups([name for name in position if len(table[name].levels) == len(table)][:1] or position)
    site = named_columns(table, options["site"]) if "site" in options else _site_columns(table, free, when, where)
    measured = value or any(suggests(name, "value", "measured") for name in free)
    if position is not None and measured and not site and "site" not in options and options.get("kind") != "events":
        site = _wavering_sites(table, free, position)
        where = table.groups(site) if site else where
    join = None
    if places is not None and where is None:
        join = _join(table, site if "site" in options else _key_columns(free), places, options)
        site = join.columns if join and "site" not in options else site
    _note(notes, table, site=site, population=population, expected=expected)

    kind = options.get("kind")
    if value is None and "value" not in options and kind != "events":
        sites = where if where is not None else table.groups(site) if site else None
        candidates = _value_columns(table, [name for name in free if name not in site], sites, when)
        if kind or where is None or _is_series(table, site, candidates, where, when):
            value = _choose_value(table, candidates, sites, when, kind, where is None)
    if places is not None and where is not None:
        events = value is None or kind == "events"
        keyed = _key_columns(free) if events and "site" not in options else site
        join = _join(table, keyed, places, options) if keyed and kind != "stations" else None
        site = join.columns if join and events else site
    if where is not None and (value is None or kind == "events") and "site" not in options:
        site = site if join else []
        notes.guessed.pop("site", None)
    _note(notes, table, site=site, value=value)
    # One series needs no site. Values that share their times are of several, which something must tell apart.
    one_series = time and places is None and (value is None or _is_one_series(table, free, aside, when))
    if where is None and not site and "site" not in options and not one_series:
        raise AmbiguousInputError(
            f"{table.name} has no columns named like coordinates (lon and lat, or x and y), nor one of sites. Name the "
            f"x and y columns, or say which column holds the sites. The columns are {listing(table.columns, 12)}.",
            "site",
            [*free, "none"],
        )
    if where is None and not site and not time:
        raise InputError(f"{table.name} is read with neither a time nor a place. Name the column of one of them.")
    return Roles(time, site, position, value, population, expected, join, report_time)


def named_columns(table: Table, names: list[str]) -> list[str]:
    """The columns that an option names, which may be 'none'."""
    return [] if names == ["none"] and not table.lookup("none") else table.find_all(names)


def _require_no_time(table: Table, options: dict[str, Any]) -> None:
    """Ask for the time, unless every column that has digits is plainly something else and no site comes twice."""
    stated = [options.get(role, "") for role in ("value", "population", "expected", "x", "y")]
    known = {*map(table.lookup, [*stated, *options.get("site", [])]), *(coordinate_columns(table) or ())}
    placing = ("station", "region", "place", "identifier", "name")
    keys = [name for name in table.columns if suggests(name, *placing)]
    unexplained = [
        name
        for name, column in table.columns.items()
        if name not in known and len(column.levels) > 1 and matches(column.sample(60).texts, r".*\d.*").any()
        if not suggests(name, *placing, "count", "value", "rate", "measured", "population", "expected", "stratum")
    ]
    keys += [*(coordinate_columns(table) or ()), *(name for name in table.columns if suggests(name, "stratum"))]
    if unexplained or not keys or table.groups(keys).max() + 1 < 0.9 * len(table):
        raise AmbiguousInputError(
            f"No column of {table.name} looks like a time. Which is it ('none' if the data have no time)? "
            f"There are {listing(table.columns, 12)}.",
            "time",
            [*table.columns, "none"],
        )


def _is_one_series(table: Table, free: list[str], aside: set[str | None], when: NDArray[Any]) -> bool:
    apart = [name for name in free if suggests(name, "stratum", "disease", "diagnosis", "variable")]
    apart += [name for name in aside if name]
    return count_distinct(when, *(table[name].codes for name in apart)) >= 0.9 * len(table)


def _note(notes: Notes, table: Table, **roles: Any) -> None:
    """Record guesses as they are made, so that the dialog can show them beside a question."""
    notes.guessed |= {role: names for role, names in roles.items() if names and role not in table.roles}


def _position(table: Table, options: dict[str, Any], planar: bool) -> tuple[str, str] | None:
    guessed = coordinate_columns(table, planar_first=planar)
    if "none" in (options.get("x"), options.get("y")) or ("x" not in options and "y" not in options):
        named = {table.lookup(options.get(role, "")) for role in ("value", "population")}
        return None if "x" in options or "y" in options or named & set(guessed or ()) else guessed
    if guessed is None and not ("x" in options and "y" in options):
        lacking = "y" if "x" in options else "x"
        raise AmbiguousInputError(f"A position needs two columns. Which holds {lacking}?", lacking, list(table.columns))
    x, y = (table.find(options.get(axis) or (guessed or "xy")[index]) for index, axis in enumerate("xy"))
    if x == y:
        raise InputError(f"Column {x!r} cannot be both x and y. Name both columns.")
    return x, y


def amount_columns(table: Table, role: str, names: Sequence[str]) -> list[str]:
    """Numeric columns named as a population or as expected counts, and not as a rate per population."""
    named = [name for name in named_for(names, role) if not suggests(name, "rate", "identifier")]
    return [name for name in named if "100" not in name and is_numeric(table[name])]


def main_amount(named: list[str]) -> str:
    """Of several such columns, the plainest, or the total among equally plain ones."""
    plainest = [name for name in named if len(words_of(name)) == len(words_of(named[0]))]
    return next((name for name in plainest if is_whole_amount(name)), named[0])


def is_whole_amount(name: str) -> bool:
    return any(re.fullmatch(f"{TOTAL}|all|tot", word) for word in words_of(name))


def _amount(table: Table, role: str, free: list[str], options: dict[str, Any], optional: bool) -> str | None:
    if role in options:
        return (
            None if options[role] == "none" else table.lookup(options[role]) if optional else table.find(options[role])
        )
    named = [name for name in amount_columns(table, role, free) if name != table.lookup(options.get("value", ""))]
    named = [name for name in named if role != "expected" or table[name].blank.mean() < 0.05]
    return main_amount(named) if named else None


def _key_columns(free: list[str]) -> list[str]:
    named = ("region", "station", "place", "identifier")
    return [name for name in free if suggests(name, *named) or not suggests(name, "count", "value", "rate", "stratum")]


def _join(table: Table, candidates: list[str], places: Table, options: dict[str, Any]) -> Join | None:
    if "site" in options and len(candidates) > 1 and all(map(places.lookup, candidates)):
        return Join(candidates, [places.find(name) for name in candidates])
    return find_join(table, candidates, places, options.get("region_key"))


def _site_columns(table: Table, free: list[str], when: NDArray[Any], where: NDArray[Any] | None) -> list[str]:
    """The column, or pair of place columns, that best tells the rows of one time apart."""
    placed = [
        name for name in free if suggests(name, "station", "region", "place") and not suggests(name, "count", "rate")
    ]
    placed = [name for name in placed if not is_numeric(table[name]) or _is_whole(table, name)]
    others = [
        name
        for name in free
        if name not in placed and not suggests(name, "stratum", "variable", "quality", "count", "value", *TIME_ROLES)
        if not suggests(name, "disease", "diagnosis")
        if (suggests(name, "identifier") and _is_whole(table, name)) or not is_numeric(table[name])
        if len(table[name].levels) < len(table) or (when.max() == 0)
    ]
    others = [name for name in others if not looks_like_dates(table[name])]
    if where is not None:
        positions = int(where.max()) + 1

        def fits(*names: str) -> bool:
            codes = [table[name].codes for name in names]
            return count_distinct(*codes) >= 0.8 * positions and count_distinct(where, *codes) <= 1.25 * positions + 1

        stations = [name for name in placed if suggests(name, "station") and not suggests(name, "variable")]
        fitting = [name for name in (*placed, *others) if len(table[name].levels) >= 0.8 * positions and fits(name)]
        others = [name for name in fitting if name in others]
        if not fitting and not stations:
            pairs = ([a, b] for index, a in enumerate(placed[:5]) for b in placed[index + 1 : 5] if fits(a, b))
            return next(pairs, [])
        placed = [name for name in fitting if name in placed] or ([] if others else stations)
    elif when.max() + 1 == len(table):  # no time comes twice, so a label that is not named as a place is none
        others = [name for name in others if len(table[name].levels) == 1 or suggests(name, "identifier", "name")]
    if not placed and not others:
        return []
    if len(placed) + len(others) == 1:
        return placed + others
    separated = {name: count_distinct(when, table[name].codes) for name in (*placed, *others)}
    best = max(
        separated, key=lambda name: (separated[name] * (1.05 if name in placed else 1), suggests(name, "identifier"))
    )
    if placed and best not in placed and not suggests(best, "identifier", "name"):
        best = max(placed, key=lambda name: separated[name])
    for second in placed if where is None else []:
        if count_distinct(when, table[best].codes, table[second].codes) > separated[best]:
            return [best, second]
    return [best]


def _wavering_sites(table: Table, free: list[str], position: tuple[str, str]) -> list[str]:
    """A label whose rows stay all but in one place, as those of an instrument with its own GPS do."""
    for name in free:
        label = suggests(name, "identifier") or not is_numeric(table[name])
        if label and 2 < len(table[name].levels) <= len(table) / 3:
            xy = pd.DataFrame({axis: guess_numbers(table[axis]).values for axis in position})
            places = xy.groupby(table[name].codes)
            if ((places.max() - places.min()).max() < 0.01 * (xy.max() - xy.min()).max()).all():
                return [name]
    return []


def _is_whole(table: Table, name: str) -> bool:
    values = guess_numbers(table[name].sample()).values
    return bool((np.nan_to_num(values) % 1 == 0).all())


def _value_columns(table: Table, free: list[str], sites: NDArray[Any] | None, when: NDArray[Any]) -> list[str]:
    numeric = [name for name in free if is_numeric(table[name]) and not is_time_name(name)]
    numeric = [
        name
        for name in numeric
        if not suggests(name, "stratum", "longitude", "latitude", "population") or suggests(name, "rate", "count")
    ]
    labels = [
        name
        for name in numeric
        if (suggests(name, "identifier") and not suggests(name, "count")) or words_of(name)[-1:] == ("id",)
    ]
    labels += [name for name in numeric if (name in ("X", "column 1") and len(table[name].levels) == len(table))]
    labels += [name for name in numeric if is_row_number(table, name) and sites is not None and when.max() > 0]
    candidates = [name for name in numeric if name not in labels or not _is_whole(table, name)]
    if sites is not None and len(candidates) > 1 and when.max() > 0:
        changing = [name for name in candidates if count_distinct(sites, table[name].codes) > sites.max() + 1]
        candidates = [name for name in candidates if name in changing or suggests(name, "count")] or candidates
    candidates = [name for name in candidates if not suggests(name, "quality")] or candidates
    return sorted(candidates, key=lambda name: np.isnan(guess_numbers(table[name].sample()).values).mean() > 0.9)


def _is_panel(sites: NDArray[Any], when: NDArray[Any], fullness: float) -> bool:
    """Whether sites come back at many of the times, and seldom twice at one."""
    site_count, time_count = int(sites.max()) + 1, int(when.max()) + 1
    if len(sites) < 2 * site_count or len(sites) < fullness * site_count * time_count:
        return False
    return count_distinct(sites, when) >= max(fullness * site_count * time_count, 0.3 * len(sites))


def _is_series(table: Table, site: list[str], values: list[str], where: NDArray[Any], when: NDArray[Any]) -> bool:
    """Rows with positions are events unless something marks the positions as sites."""
    if not values:
        return len(table) >= 6 and _is_panel(where, when, 0.9) and any(suggests(name, "station") for name in site)
    counted = [name for name in values if suggests(name, "count")]
    if counted and not site and when.max() > 0 and where.max() + 1 > 0.9 * len(table):
        raise AmbiguousInputError(
            f"Nearly every row of {table.name} has a position of its own. Is each row one event, or are they places "
            f"(areal) with {counted[0]!r} as their number of cases?",
            "kind",
            ("events", "areal"),
        )
    if any(suggests(name, "count", "value") for name in values) or any(suggests(name, "station") for name in site):
        return True
    return _is_panel(where, when, 0.3) or (bool(site) and len(table) >= 3 * (where.max() + 1))


def _choose_value(
    table: Table, candidates: list[str], sites: NDArray[Any] | None, when: NDArray[Any], kind: str | None, listed: bool
) -> str | None:
    """The only likely column. A table with regions but no numbers (`listed`) lists one case per row."""
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        complete = (
            sites is not None
            and len(table) >= 6
            and count_distinct(sites, when) == len(table)
            and _is_panel(sites, when, 0.9)
        )
        if (listed or kind == "areal") and kind != "stations" and not complete:
            return None
        message = f"No column of {table.name} holds numbers to analyse. Which is meant ('none' counts the rows)?"
        raise AmbiguousInputError(message, "value", [*table.columns, "none"])
    plain = [name for name in candidates if not suggests(name, "rate", "cumulative")]
    for role in ("count", "value"):
        favourites = [name for name in plain if suggests(name, role) and len(words_of(name)) <= 2]
        if len(favourites) == 1 and sum(suggests(name, role) for name in plain) == 1:
            return favourites[0]
    raise AmbiguousInputError(
        f"{table.name} has several numeric columns: {listing(candidates, 12)}. Which one should be analysed?",
        "value",
        candidates,
    )

"""Assemble station readings or regional values."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stmodels.data.population import Population
from stmodels.data.rates import occasions_in
from stmodels.data.site_series import SiteSeries
from stmodels.data.time_axis import ticks
from stmodels.errors import InputError, Remedy
from stmodels.io.assembly import population as people
from stmodels.io.assembly.covariates import read_covariates, warn_if_off_grid
from stmodels.io.assembly.gathering import Inputs
from stmodels.io.assembly.locating import Places, locate_sites
from stmodels.io.assembly.matching import near, on_boundaries
from stmodels.io.assembly.rows import Rows
from stmodels.io.assembly.strata import categories, find_strata, note_repeats, stratum_name
from stmodels.io.common.limits import check_limit
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table, combine_codes, first_rows, listing
from stmodels.io.common.vocabulary import WORDS, is_quantity, suggests
from stmodels.io.parsing.numbers import guess_numbers
from stmodels.io.parsing.timing import Period, coarser_period
from stmodels.io.parsing.values import as_new_cases, read_values
from stmodels.io.roles.columns import Roles
from stmodels.wording import counted


def parse_series(table: Table, roles: Roles, inputs: Inputs, notes: Notes) -> tuple[Rows, bool]:
    """The rows with their values and times, and whether the values are counts."""
    rows = Rows(table, notes)
    counts = _parse_values(rows, roles, inputs)
    keys = roles.site or roles.position or ()
    rows.parse_times(roles.time, table.groups(keys) if "time_zone" in notes.given else None)
    rows.parse_report_times(roles.report_time)
    return rows, counts


def build_series(rows: Rows, roles: Roles, inputs: Inputs, *, counts: bool) -> SiteSeries:
    table, notes = rows.table, rows.notes
    places = _places(rows, roles, inputs, regional=counts or _named(roles, "region"))
    rows["site"] = rows["site"].astype(np.intp, copy=False)
    step = rows.settle_step(rows["site"] if roles.value else None)
    if step.unit == "week" and suggests(roles.time[0], "week end"):
        notes.add(f"Each date in {roles.time[0]!r} is shown as the first day of its week, although it may be the last.")
    strata = find_strata(rows, roles, inputs.population_file) if counts else []
    holds_zero = bool((rows["value"] == 0).any())
    if roles.value:
        series = combine_codes(rows["site"], rows.table.groups(strata)) if strata else rows["site"]
        rows["value"] = as_new_cases(rows["value"], series, rows["time"], roles.value, notes, counts=counts)
    rows.parsed |= {"cases": rows["value"]} if counts else {}
    own = rows.keep_study_period(step)
    if np.isnan(rows["value"]).all():
        raise InputError(f"No row that is left of {table.name} has a value. Check the times and the study period.")
    period = coarser_period(own, notes)
    cells = rows.cells()
    note_repeats(rows, cells, roles, counts=counts, clocked=step.dated and step.ticks < 86_400)

    listed_only = not (holds_zero or roles.expected or table.roles.get("across") or notes.given.get("running_totals"))
    # A step with no row has no visits either, so its share is not known.
    visits = occasions_in(roles.population or "")
    listed_only = listed_only and not visits
    absent = (table.roles | notes.given).get("absent", "zero" if listed_only else "missing") if counts else "missing"
    used = np.zeros(len(places.sites), dtype=bool)
    used[rows["site"]] = True
    cell_count = int(cells.max()) + 1
    sparse = cell_count < int(used.sum()) * own.length
    places = _choose_sites(
        rows, places, roles, used, with_empty=absent == "zero" and (sparse or "absent" in table.roles | notes.given)
    )
    # Readings at sites that seldom repeat stay as rows, and never become a table.
    if counts or places.sites.shapes is not None or len(rows["site"]) > 3 * len(places.sites):
        size = len(places.sites) * period.length
        check_limit("sites × times", size, f"{table.name}, in steps of {period.step.describe(1)},")
    observed = np.ones(len(places.sites), dtype=bool) if places.unobserved is None else ~places.unobserved
    gaps = int(observed.sum()) * own.length - cell_count
    if gaps:
        reason = (
            f"Their {visits} are not known" if visits else f"The table holds {'zeros' if holds_zero else 'no zero'}"
        )
        why = f" {reason}; the option absent changes this." if counts else ""
        fine = "" if period is own else f" in steps of {own.step.describe(1)}"
        notes.add(f"{counted(gaps, 'site-time has', 'site-times have')} no row{fine}, taken as {absent}.{why}")
        notes.guessed |= {"absent": absent} if counts else {}
    if not counts and period is own and gaps > 2 * cell_count:
        _suggest_longer_step(rows, own)

    population = controls = None
    if counts and inputs.controls_file is not None and notes.given.get("population") != "none":
        controls = people.read_controls(inputs.controls_file, places, own, notes, timed=bool(roles.time))
    if counts:
        population = _population(rows, roles, inputs, places, strata, own, controls, absent == "zero" and gaps > 0)
    covariates = read_covariates(inputs.covariates_file, rows, places, places.frame, own, notes)
    warn_if_off_grid(covariates, places.sites.xy, notes)
    if period is not own:
        _gather_steps(rows, own, period, whole_only=counts and absent == "missing")
    kept = [*strata, *categories(rows.table, roles, notes, rows["site"])]
    kept = list(dict.fromkeys(kept if counts else rows.table.find_all(notes.given.get("keep_columns", []))))
    records = _records(rows, kept, counts)
    if absent == "zero":
        records = _with_zeros(records, observed, period)

    regional = counts or places.sites.shapes is not None or (not places.sites.located and _named(roles, "region"))
    kind: Any = notes.given.get("kind", "areal" if regional else "stations")
    kind = "areal" if kind == "events" else kind
    notes.add(
        f"Read as {'regional' if kind == 'areal' else 'station'} {'counts' if counts else 'measurements'}"
        f"{'' if roles.value else ', one case per row'}.",
        kind=kind,
        counts=counts,
    )
    name, units = _name_and_units(roles.value, table, notes, counts)
    return SiteSeries(
        kind=kind,
        sites=places.sites,
        rows=records,
        is_count=counts,
        outline=places.outline,
        step=period.step,
        start=period.start,
        end=period.end,
        plane=places.frame.plane,
        name=name,
        units=units,
        population=population,
        strata=tuple(map(stratum_name, strata)),
        covariates=covariates,
        categories=tuple(map(stratum_name, kept)),
        controls=None if roles.population or inputs.population_file else controls,
        lists_cases=absent == "zero",
        vacant=places.vacant,
    )


def _places(rows: Rows, roles: Roles, inputs: Inputs, *, regional: bool) -> Places:
    places = locate_sites(rows, roles, inputs)
    if places.sites.located or not roles.site:
        return places
    if (regional or inputs.built_in) and (found := on_boundaries(places, roles.site, inputs.built_in, rows.notes)):
        return found
    rows.notes.warn(
        "The sites have no positions. Add a file of shapes or coordinates (regions) to map and analyse them.",
        carried=False,
    )
    return places


def _suggest_longer_step(rows: Rows, period: Period) -> None:
    """Weekly visits on varying days make a daily table that is mostly gaps."""
    times = np.unique(ticks(rows["time"][rows["site"] == np.bincount(rows["site"]).argmax()]))
    if times.size > 5 and (usual := round(np.median(np.diff(times)) / period.step.ticks)) > 2:
        rows.notes.warn(
            f"A site has a reading about every {period.step.describe(usual)}, so most steps of "
            f"{period.step.describe(1)} are empty. A longer time step lets sites be compared."
        )


def _named(roles: Roles, role: str) -> bool:
    return any(suggests(name, role) for name in roles.site)


def _parse_values(rows: Rows, roles: Roles, inputs: Inputs) -> bool:
    """Set the values and their companions, and say whether they are counts."""
    table, notes = rows.table, rows.notes
    options = table.roles | notes.given
    if roles.value is None:
        rows["value"], counts = np.ones(len(table)), True
    else:
        placed = roles.position is not None or inputs.sites_file is not None
        regional = _named(roles, "region") or (not placed and not _named(roles, "station"))
        at_risk = roles.population or roles.expected or inputs.population_file or inputs.controls_file
        hinted = at_risk or options.get("running_totals") or options.get("kind", "areal" if regional else "") == "areal"
        measured = suggests(roles.value, "rate", "measured")
        named = (suggests(roles.value, "count") or bool(hinted)) and not measured
        # Whole numbers by week or longer, keyed to places that are not called stations, are counts under any name.
        keyed = roles.position is None and placed and "kind" not in options
        coarse = roles.time and all(suggests(name, "year", "quarter", "month", "week") for name in roles.time)
        tallied = keyed and coarse and not (named or "counts" in options) and could_be_tally(table, roles)
        likely = options.get("counts", named or bool(tallied))
        if tallied:
            notes.correct(
                f"{roles.value!r} holds only whole numbers, so it is taken as counts. If not, set counts to false.",
                sure=False,
                remedy=Remedy("Read as measurements", {"counts": False}),
            )
        rows["value"], suppressed = read_values(table, roles.value, notes, likely_counts=likely)
        rows.parsed |= {"suppressed": suppressed} if suppressed.any() else {}
        counts = options.get("counts", likely and _could_be_counts(rows["value"], notes.given.get("suppressed_as")))
        notes.implied["counts"] = likely
        if not counts and "counts" not in options and suggests(roles.value, "count") and likely:
            notes.warn(
                f"{roles.value!r} has fractions or many negatives, so it is not taken as counts (option counts)."
            )
    if counts:
        rows["cases"] = rows["value"]
        for role, name in (("population", roles.population), ("expected", roles.expected)):
            rows.parsed |= {role: people.read_people(table, name, notes)} if name else {}
    elif roles.population or inputs.population_file or inputs.controls_file:
        notes.add("The population is not used, since the values are not counts.")
    return bool(counts)


def could_be_tally(table: Table, roles: Roles) -> bool:
    """Whether the values are all whole and non-negative, and no name says that they are measured."""
    name = str(roles.value)
    if is_quantity(name) or suggests(name, "value", "rate") or name in table.units or re.search(r"[(\[]", name):
        return False
    if _named(roles, "station") or "units" in table.roles:
        return False
    values = guess_numbers(table[name]).values
    known = values[~np.isnan(values)]
    return bool(known.size >= 6 and known.min() >= 0 and not (known % 1).any())


def _could_be_counts(values: NDArray[np.float64], stand_in: float | None) -> bool:
    fractions = values[values > np.floor(values)]
    return bool((fractions == stand_in).all() and np.count_nonzero(values < 0) <= 0.2 * len(values))


def _choose_sites(rows: Rows, places: Places, roles: Roles, used: NDArray[np.bool_], with_empty: bool) -> Places:
    """Keep the places that have rows. The others had no cases, if the table lists only cases and all of it matched."""
    notes = rows.notes
    if roles.join is not None and not used.all():
        unmatched = any("Unmatched keys" in note for note in notes.doubts)
        rules = notes.given.get("filter", [])
        chosen = any(rows.table.lookup(re.split("[!=]", rule)[0]) in roles.site for rule in rules)
        zeros = with_empty and (not (unmatched or chosen or roles.population) or "absent" in notes.given)
        drawn = places.sites.shapes is not None
        outcome = "count as having no cases" if zeros else "are drawn as no data" if drawn else "are left off the map"
        said = f"{counted((~used).sum(), 'place')} in {places.attributes.name} had no rows, and {outcome}"
        (notes.warn if unmatched and not zeros else notes.add)(f"{said}: {listing(places.sites.ids[~used], 10)}.")
        as_sites = drawn and not chosen and used.mean() >= 0.5
        if not zeros and (unmatched or not as_sites):
            notes.list_rows(places.attributes, ~used, "place with no rows of data")
        if zeros:
            used[:] = True
        elif as_sites:
            places, used[:] = replace(places, unobserved=~used), True
        elif (shapes := places.sites.shapes) is not None:
            around = ~used & near(places.sites.xy, shapes[used])
            places = replace(places, vacant=places.sites.take(around)) if around.any() else places
    rows["site"] = rows["site"] if used.all() else (np.cumsum(used) - 1).take(rows["site"])
    places = places.take(used)
    if places.sites.located and not np.ptp(places.sites.xy, axis=0).any():
        raise InputError(
            f"All rows of {rows.table.name} are at one position, but analysis in space needs distinct sites. "
            "Check the coordinate and site columns."
        )
    return places


def _population(
    rows: Rows,
    roles: Roles,
    inputs: Inputs,
    places: Places,
    strata: list[str],
    period: Period,
    controls: pd.DataFrame | None,
    fill: bool,
) -> Population | None:
    notes = rows.notes
    if notes.given.get("population") == "none":
        return None
    population: Population | None
    if inputs.population_file is not None:
        labels = {name: rows.table[name].texts for name in strata}
        population = people.from_file(inputs.population_file, places, labels, period, notes)
    elif roles.population:
        population = people.from_rows(rows, strata, period if fill else None)
    elif controls is not None:
        cases = np.bincount(rows["site"], np.nan_to_num(rows["value"]), len(places.sites))
        population = Population.constant(cases + np.bincount(controls["site"], controls["controls"], len(cases)))
    else:
        population = people.from_places(places, notes) if roles.join else None
    if population is not None:
        people.warn_of_empty_sites(population, places, rows["site"], rows["time"], rows["value"], notes)
    return population


def _gather_steps(rows: Rows, own: Period, period: Period, whole_only: bool) -> None:
    """Move rows to the longer steps. A count that lacks part of its step would look low, so it becomes missing."""
    fine, rows["time"] = rows["time"], period.floor(rows["time"])
    if not whole_only:
        if "cases" in rows.parsed and (period.start < own.start or period.stop > own.stop):
            rows.notes.warn("The study period covers only part of the first or last step, whose counts may look low.")
        return
    first, stop = ticks(rows["time"]), ticks(period.step.shift(rows["time"], 1))
    if own.step.unit in ("month", "quarter", "year"):
        needed = np.round((stop - first) / own.step.ticks)
    else:
        needed = np.ceil((stop - ticks(own.start)) / own.step.ticks - 1e-9) - np.ceil(
            (first - ticks(own.start)) / own.step.ticks - 1e-9
        )
    cells = rows.cells()
    present = np.bincount(cells[first_rows(combine_codes(rows["site"], fine))])
    rows.drop(present[cells] < needed, "in a longer step that they do not fill")


def _records(rows: Rows, kept: list[str], counts: bool) -> pd.DataFrame:
    wanted = ("site", "time", "value", "suppressed", "expected", "report_time")
    records = pd.DataFrame({role: rows[role] for role in wanted if role in rows.parsed}, copy=False)
    for name in kept:
        records[stratum_name(name)] = rows.table[name].to_array()
    if counts or kept or "report_time" in records or rows.cells().max() + 1 == len(rows):
        return records
    rules = {"value": "mean"} | ({"suppressed": "max"} if "suppressed" in records else {})
    merged = records.groupby(["site", "time"], as_index=False, sort=False).agg(rules)
    return merged.assign(value=merged["value"].mask(merged["suppressed"])) if "suppressed" in merged else merged


def _with_zeros(records: pd.DataFrame, observed: NDArray[np.bool_], period: Period) -> pd.DataFrame:
    axis = period.axis()
    absent = np.tile(observed, (len(axis), 1))
    absent[axis.locate(records["time"].to_numpy()), records["site"]] = False
    time, site = np.nonzero(absent)
    # Zeros go to the first stratum: they add nothing to it.
    fill = {
        **records.iloc[0].to_dict(),
        "site": site,
        "time": axis.starts[time],
        "value": 0.0,
        "suppressed": False,
        "expected": 0.0,
        "report_time": axis.starts[time],
    }
    zeros = pd.DataFrame({name: fill[name] for name in records}).astype(records.dtypes)
    return pd.concat([records, zeros], ignore_index=True) if site.size else records


def _name_and_units(value: str | None, table: Table, notes: Notes, counts: bool) -> tuple[str, str]:
    name, units = value or "cases", (table.roles | notes.given).get("units", table.units.get(value or "", ""))
    if table.roles.get("across") and name == "value":
        name = notes.given.get("value", "cases" if counts else name)
    if bracketed := re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]{1,12})[)\]]", name):
        name, units = bracketed[1], units or bracketed[2]
    constant = {key.lower(): column.texts[0] for key, column in table.columns.items() if len(column.levels) == 1}
    if name.lower() in WORDS["value"]:
        name = next((constant[key] for key in ("parameter", "variable", "pollutant") if constant.get(key)), name)
    return name, units or constant.get("unit") or constant.get("units", "")

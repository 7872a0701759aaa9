"""Does an option that the user gave, or a column that looks important, go unused?"""

import numpy as np

from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.errors import Remedy
from stmodels.io.assembly.rows import Rows
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table, listing
from stmodels.io.common.vocabulary import is_quantity, suggests, words_of
from stmodels.io.parsing.numbers import guess_numbers, is_numeric
from stmodels.io.roles.columns import Roles, amount_columns, is_whole_amount
from stmodels.io.roles.time_columns import is_time_name

_NOT_PEOPLE = ("identifier", "region", "station", "place", "stratum", "rate", "cumulative", "quality", "x", "y")


def doubt_unused_options(data: SiteSeries | Events, notes: Notes) -> None:
    series = isinstance(data, SiteSeries)
    measured = "the values are not counts" * (not data.is_count)
    reasons = {
        "year": "the time is not a week, month or quarter without a year" * ("year" not in notes.used),
        "weeks": "the times are not week numbers" * ("weeks" not in notes.used),
        "population": measured,
        "expected": measured or "the data are events" * (not series),
        "strata_columns": measured,
        "absent": measured * (notes.given.get("absent") == "zero"),
        "running_totals": "the data are events" * (not series),
        "count_into": "the data are not events" * (notes.options.get("kind") != "events"),
        "repeated_ids": "the rows are not single cases with ids" * ("repeated_ids" not in notes.used),
        "date_order": "the times are not dates" * (not data.step.dated),
        "time_zone": "the times are not dates" * (not data.step.dated),
    }
    for option, reason in reasons.items():
        if reason and notes.given.get(option) not in (None, False, "none", ["none"]):
            notes.warn(
                f"The option {option} had no effect, since {reason}.", carried=option not in ("weeks", "date_order")
            )


def doubt_unused_population(rows: Rows, roles: Roles) -> None:
    """People at risk, under any name, are many more than the cases, differ between sites and hardly change."""
    table, notes = rows.table, rows.notes
    if roles.population or roles.expected or notes.options.keys() & {"population", "population_file", "controls_file"}:
        return
    names = [name for name in table.columns if name not in roles.used and not suggests(name, *_NOT_PEOPLE)]
    names = [name for name in names if not (is_time_name(name) or is_quantity(name)) and is_numeric(table[name])]
    if not names or not roles.site:
        return
    series = table.groups([*roles.site, *(name for name in table.columns if suggests(name, "stratum"))])
    order = np.lexsort((rows["time"], series))[:200_000]
    cases, same = np.nan_to_num(rows["value"][order]), np.diff(series[order]) == 0
    for name in names[:20]:
        people = np.nan_to_num(guess_numbers(table[name]).values[order])
        changes = (np.abs(np.diff(people)) / np.maximum(people[1:], 1))[same]
        steady = not changes.size or np.median(changes) < 0.03
        many = (people >= cases).mean() > 0.99 and people.sum() > 20 * cases.sum() and np.median(people) >= 100
        if steady and many and people.std() > 0.1 * people.mean() and (people % 1 == 0).mean() > 0.9:
            notes.implied["people"] = name
            return


def doubt_other_populations(data: SiteSeries | Events, table: Table, roles: Roles, notes: Notes) -> None:
    if data.population is None and (name := notes.implied.get("people")):
        notes.warn(
            f"{name!r} looks like the people at risk, but is not used, so counts are not compared with any population. "
            f"Set population to {name}, or to none.",
            remedy=Remedy("Use it as the population", {"population": name}),
        )
    chosen = notes.guessed.get("population")
    if data.population is None or not chosen or "population" in notes.given or is_whole_amount(chosen):
        return
    named = (
        amount_columns(table, "population", list(table.columns))
        if roles.population
        else notes.implied.get("population", [])
    )
    if others := [name for name in named if name != chosen and len(words_of(name)) <= len(words_of(chosen))]:
        notes.warn(f"The population is {chosen!r} throughout, and not {listing(others)}. Set population to choose.")

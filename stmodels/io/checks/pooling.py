"""Does the reading put many rows into one cell, or unlike things into one series? Which column told them apart?"""

import re

import numpy as np
from numpy.typing import NDArray

from stmodels.errors import AmbiguousInputError
from stmodels.io.assembly.rows import Rows
from stmodels.io.assembly.strata import splitting_columns
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table, count_distinct, listing, matches
from stmodels.io.common.vocabulary import is_quantity, plain, suggests
from stmodels.io.parsing.numbers import is_numeric
from stmodels.io.parsing.tidying import MOST_SWITCHED, POOLED, filtered_columns, is_total, require_one_level
from stmodels.io.roles.columns import Roles
from stmodels.io.roles.time_columns import is_time_name

_DISEASES = (
    r"(?i:.*(?:measles|mumps|rubella|pertussis|influenza|covid|dengue|malaria|cholera|hepatitis|salmonell|campylo|"
    r"tubercul|norovirus|rotavirus|varicella|chikungunya|zika|typhoid|masern|rougeole|sarampi|grippe).*|flu|rsv)"
)
_UNITS = r"(?i:pp[mbt]v?|[µμumn]?g ?/? ?(?:m[-³3]{1,2}|l)|(?:°|deg) ?[cf]|celsius|fahrenheit|kelvin|m/s|km/h|knots|mph)"


def _open_columns(table: Table, roles: Roles, notes: Notes) -> list[str]:
    """The columns with a few values of which the user has said nothing."""
    stated = [*notes.given.get("keep_columns", []), *(table.roles | notes.given).get("strata_columns", [])]
    settled = {*roles.used, *filtered_columns(table, notes), *map(table.lookup, stated)}
    return [name for name in table.columns if name not in settled and 1 < len(table[name].levels) <= MOST_SWITCHED]


def _ask(table: Table, name: str, problem: str, pooled: str) -> AmbiguousInputError:
    levels = [level for level in table[name].texts if level]
    return AmbiguousInputError(
        f"{name!r} in {table.name} holds {problem}: {listing(levels)}. Which is meant ('{POOLED}' {pooled})?",
        "filter",
        [f"{name}={level}" for level in dict.fromkeys([*levels[:50], POOLED])],
        unasked=f"{name}={POOLED}",
    )


def ask_about_diseases(table: Table, roles: Roles, splitting: list[str], notes: Notes) -> None:
    """In a list of cases, a diagnosis or cause may only describe them; in a table of counts it splits them."""
    for name in _open_columns(table, roles, notes):
        levels = table[name].texts[table[name].texts != ""]
        if len(levels) < 2 or is_total(table[name], or_all=True).any() or _repeats_a_choice(table, name, notes):
            continue
        yes_or_no = matches(levels, r"(?i:y|n|yes|no|true|false|0|1|positive|negative|unknown)").all()
        named = suggests(name, "disease") and not suggests(name, "date", "onset", "quality", "count", "rate")
        named = named and not re.search(r"(?i)sever|stage|outcome|duration|type|strain", name)
        listed = matches(levels, _DISEASES).mean() > 0.5 and (name in splitting or not suggests(name, "diagnosis"))
        if not yes_or_no and (named or listed or (name in splitting and suggests(name, "diagnosis"))):
            raise _ask(table, name, "several diseases", "adds them up")


def _repeats_a_choice(table: Table, name: str, notes: Notes) -> bool:
    """Whether a column, such as a disease's code, follows from one whose values the user has pooled or kept."""
    chosen = [*filtered_columns(table, notes), *table.find_all(notes.given.get("keep_columns", []))]
    return any(count_distinct(table[one].codes, table[name].codes) == len(table[one].levels) for one in chosen if one)


def ask_about_quantities(table: Table, roles: Roles, splitting: list[str], notes: Notes, *, counts: bool) -> None:
    """Different variables or units must not share a series, even if no site has both."""
    for name in roles.site if not counts and "site" not in notes.given and "across" not in table.roles else []:
        levels = table[name].texts[:MOST_SWITCHED]
        placed = suggests(name, "station", "region", "place") or name in filtered_columns(table, notes)
        if not placed and len(levels) > 1 and np.mean([is_quantity(level) for level in levels]) > 0.5:
            raise _ask(table, name, "quantities, not sites", "takes them as sites")
    for name in _open_columns(table, roles, notes):
        if _repeats_a_choice(table, name, notes):
            continue
        if name in splitting and suggests(name, "variable"):
            require_one_level(table, name)
        levels = table[name].texts[table[name].texts != ""]
        if counts or is_numeric(table[name]) or len(set(map(_spelling, levels))) < 2:
            continue
        if matches(levels, _UNITS).all() or (suggests(name, "unit") and not suggests(name, "identifier", "name")):
            raise _ask(table, name, "several units", "pools the numbers as they are")
        if suggests(name, "variable") and not suggests(name, "identifier", "quality"):
            raise _ask(table, name, "several quantities", "pools them")


def _spelling(unit: str) -> str:
    return re.sub(r"[\W_]|deg(?:rees?)?", "", plain(unit).replace("μ", "u").replace("micro", "u"))


def doubt_pooled_rows(rows: Rows, roles: Roles, cells: NDArray[np.intp], *, counts: bool) -> None:
    table, notes, cell_count = rows.table, rows.notes, int(cells.max()) + 1
    if cell_count == len(rows):
        return
    unsaid = _open_columns(table, roles, notes)
    names = [name for name in splitting_columns(table, roles, cells) if name in unsaid]
    names = [name for name in names if not (counts and suggests(name, "stratum"))]
    names = [name for name in names if not _repeats_a_choice(table, name, notes)]
    finer = [name for name in unsaid if is_time_name(name) and count_distinct(cells, table[name].codes) > cell_count]
    what = "added" if counts else "averaged"
    if finer and "time" not in notes.given:
        notes.warn(f"Rows that differ in {listing(finer)} were {what} as one time. If it is part of the time, name it.")
    if names := [name for name in names if name not in finer]:
        single_cases = counts and (rows["value"] == 1).mean() > 0.7
        (notes.add if single_cases else notes.warn)(
            f"Rows of one site and time differ in {listing(names)} ({listing(table[names[0]].texts, 3)}), and were "
            f"{what}. Filter on that to keep them apart."
        )
        notes.switches |= {name: tuple(sorted(filter(None, table[name].texts))) for name in names[:2] if counts}

"""Does a column only number the rows, or number the cases and repeat?"""

import numpy as np
import pandas as pd

from stmodels.errors import Remedy, SettingError
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table
from stmodels.io.common.vocabulary import suggests
from stmodels.io.parsing.keys import counts_rows, is_row_number
from stmodels.io.roles.columns import Roles
from stmodels.wording import counted


def doubt_row_numbers(table: Table, roles: Roles, notes: Notes) -> None:
    """The guesses pass over such columns while there is any other. With times, a site that is one never comes back."""
    for name in roles.site if roles.time and "site" not in table.roles | notes.given else []:
        if (counts_rows(table, name) or is_row_number(table, name)) and not suggests(
            name, "region", "station", "place"
        ):
            notes.warn(f"The site is taken from {name!r}, which looks like the row number. If it is, name the site.")


def without_repeated_ids(table: Table, roles: Roles, notes: Notes) -> Table:
    """Rows that repeat an earlier case's id are counted with a doubt, or left out if the user says so."""
    rule = notes.given.get("repeated_ids")
    ids = [
        name
        for name, column in list(table.columns.items())[: None if rule else 3]
        if suggests(name, "identifier") and not suggests(name, "region", "place") and name not in roles.used
        if len(column.levels) > len(table) / (20 if rule else 2)
    ]
    if not ids:
        if rule == "drop":
            message = f"No column of {table.name} is named as an id of the cases. Call it id or case_id."
            raise SettingError(message, "repeated_ids")
        return table
    name = max(ids, key=lambda name: len(table[name].take(~table[name].blank).levels) < len(table)) if rule else ids[0]
    repeats = np.asarray(pd.Index(table[name].codes).duplicated()) & ~table[name].blank
    notes.used.add("repeated_ids")
    if rule == "drop":
        notes.leave_out(table, repeats, f"repeating an earlier {name!r}", say=notes.add)
        return table.take(~repeats)
    if repeats.any():
        said = f"{counted(repeats.sum(), 'row repeats', 'rows repeat')} an earlier {name!r}. All count as cases"
        if rule:
            notes.add(f"{said}.")
        else:
            remedy = Remedy("Count each id once", {"repeated_ids": "drop"})
            notes.warn(f"{said}; set repeated_ids to drop to count each once.", remedy=remedy)
    return table

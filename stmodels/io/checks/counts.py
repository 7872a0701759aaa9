"""Are nearly all values whole and non-negative, where counts would be expected?"""

import numpy as np

from stmodels.data.site_series import SiteSeries
from stmodels.errors import AmbiguousInputError, Remedy
from stmodels.io.assembly.rows import Rows
from stmodels.io.assembly.series import could_be_tally
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table
from stmodels.io.common.vocabulary import is_quantity, suggests
from stmodels.io.roles.columns import Roles
from stmodels.wording import counted

_MOST_FRACTIONS = 0.1


def ask_if_nearly_whole(rows: Rows, roles: Roles) -> None:
    """A few fractions make counts pass for measurements, which are averaged and have no population."""
    notes, name = rows.notes, str(roles.value)
    expected = notes.implied.get("counts") and (suggests(name, "count") or not is_quantity(name))
    if "counts" in rows.table.roles | notes.given or not expected or notes.given.get("kind") == "stations":
        return
    values = rows["value"]
    positive = values[values > 0]
    fractions = positive[positive % 1 > 0]
    if 0 < fractions.size <= max(_MOST_FRACTIONS * positive.size, positive.size > 5) and not (values < 0).any():
        people = f" and compared with {roles.population!r}" if roles.population else ""
        raise AmbiguousInputError(
            f"{name!r} is whole in all but {counted(fractions.size, 'row')} ({fractions.size / len(values):.1%}), such "
            f"as {fractions[0]:g} in row {rows.table.rows[np.argmax(values == fractions[0])]}. Are these counts, to "
            f"be added{people}? If not, they are averaged as measurements.",
            "counts",
            ("true", "false"),
            unasked="false",
        )


def doubt_kind_of_values(data: SiteSeries, table: Table, roles: Roles, notes: Notes) -> None:
    if roles.value is None:
        once = len(data.rows) == data.rows["time"].nunique() >= 8 and (data.rows["value"] == 1).all()
        if once and len(data.sites) == 1 and "value" not in notes.given:
            notes.warn("Every step has exactly one row, and each counts as one case. Is a column of values missing?")
    elif not data.is_count and not notes.given.keys() & {"counts", "kind", "units"} and "kind" not in table.roles:
        coarse = data.timeless or data.step.ticks >= 7 * 86_400
        if coarse and could_be_tally(table, roles):
            notes.warn(
                f"{roles.value!r} holds only whole numbers, but is averaged as a measurement. If it counts cases, set "
                "counts to true.",
                remedy=Remedy("Read as counts", {"counts": True}),
            )

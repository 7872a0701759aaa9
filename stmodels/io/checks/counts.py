"""Are nearly all values whole and non-negative, where counts would be expected?"""

import numpy as np

from stmodels.errors import AmbiguousInputError
from stmodels.io.assembly.rows import Rows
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

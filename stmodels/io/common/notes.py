"""The running record of one import: the options given, the guesses made and the rows left out."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stmodels.data.summary import Doubt, ImportSummary
from stmodels.io.common.table import Table
from stmodels.wording import counted

Say = Callable[[str], None]


class Notes:
    """Collects what becomes the import summary. Doubts are listed before the other notes."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = dict(given)
        self.guessed: dict[str, Any] = {}
        self.menus: dict[str, list[str]] = {}  # what a file offers for an option, such as its sheets
        self.files: list[str] = []
        self.rows_read = 0
        self.implied: dict[str, Any] = {}  # what the format says where neither the user nor the cells do
        self.used: set[str] = set()  # options that have had an effect, of those that might have none
        self.doubts: dict[str, Doubt] = {}
        self.switches: dict[str, tuple[str, ...]] = {}
        self._corrections: list[str] = []
        self._remarks: list[str] = []
        self._left_out: list[pd.DataFrame] = []

    def add(self, note: str, **guessed: Any) -> None:
        """Note a guess or a repair, with the options that would state it."""
        self._remarks.append(note)
        self.guessed |= guessed

    def warn(self, note: str, **scope: Any) -> None:
        """Note something that may change the results. `scope` has the other fields of a `Doubt`."""
        self.doubts[note] = Doubt(note, **scope)

    def correct(self, note: str, *, sure: bool = True, **scope: Any) -> None:
        """Note a reading that overrules the plain one. Analyses that were saved with the plain one are told."""
        self._corrections.append(note)
        self.add(note) if sure else self.warn(note, **scope)

    def leave_out(
        self, table: Table, rows: NDArray[np.bool_], reason: str, detail: str = "", say: Say | None = None
    ) -> None:
        """Record rows that are not used. The reason completes "Left out: 3 rows …", which is by default a doubt."""
        if rows.any():
            self.list_rows(table, rows, reason)
            numbers = np.unique(table.rows[rows])
            where = f"row {numbers[0]}" if numbers.size == 1 else f"from row {numbers[0]}"
            noun = "row" if numbers.size == rows.sum() and "across" not in table.roles else "cell"
            note = f"Left out of {table.name}: {counted(rows.sum(), noun)} {reason} ({where}). {detail}"
            (say or self.warn)(note.strip())

    def list_rows(self, table: Table, rows: NDArray[np.bool_], reason: str) -> None:
        """Add rows to the downloadable list, without a note."""
        chosen = table.take(rows)
        cells = chosen.to_frame().rename(columns={name: f"{name} (in file)" for name in ("file", "row", "reason")})
        origin = pd.DataFrame({"file": table.name, "row": chosen.rows, "reason": reason})
        self._left_out.append(pd.concat([origin, cells], axis=1))

    @property
    def options(self) -> dict[str, Any]:
        return self.guessed | self.given

    def summary(self) -> ImportSummary:
        empty = pd.DataFrame({"file": [], "row": [], "reason": []})
        return ImportSummary(
            files=tuple(dict.fromkeys(self.files)),
            rows_read=self.rows_read,
            notes=tuple(dict.fromkeys([*self.doubts, *self._remarks])),
            left_out=pd.concat(self._left_out, ignore_index=True).fillna("") if self._left_out else empty,
            options=self.options,
            doubts=tuple(self.doubts.values()),
            corrections=tuple(dict.fromkeys(self._corrections)),
            switches=self.switches,
        )

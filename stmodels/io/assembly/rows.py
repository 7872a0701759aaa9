"""The rows of the main table beside what has been parsed from them, so that both shrink together."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stmodels.data.time_axis import Step
from stmodels.errors import InputError
from stmodels.io.common.notes import Notes, Say
from stmodels.io.common.table import Table, combine_codes, listing
from stmodels.io.parsing.timing import Moments, Period, read_times, regular_times, study_period
from stmodels.wording import counted


@dataclass
class Rows:
    """`parsed` holds one array per role. If it has ``"cases"``, every omission says how many are lost."""

    table: Table
    notes: Notes
    parsed: dict[str, NDArray[Any]] = field(default_factory=dict)
    unit: str = "step"
    """The calendar unit in which the times were written."""
    _cells: tuple[Any, Any, NDArray[np.intp]] | None = None
    _moments: tuple[Any, Moments] | None = None

    def __getitem__(self, role: str) -> NDArray[Any]:
        return self.parsed[role]

    def __setitem__(self, role: str, values: NDArray[Any]) -> None:
        self.parsed[role] = values

    def __len__(self) -> int:
        return len(self.table)

    def cells(self) -> NDArray[np.intp]:
        """Number the distinct pairs of site and time."""
        if self._cells is None or self._cells[0] is not self["site"] or self._cells[1] is not self["time"]:
            self._cells = (self["site"], self["time"], combine_codes(self["site"], self.moments().codes))
        return self._cells[2]

    def moments(self) -> Moments:
        if self._moments is None or self._moments[0] is not self["time"]:
            self._moments = (self["time"], Moments.of(self["time"]))
        return self._moments[1]

    def _set_times(self, moments: Moments) -> None:
        if self._moments is None or self._moments[1] is not moments:
            self["time"] = moments.by_row()
            self._moments = (self["time"], moments)

    def settle_step(self, sites: NDArray[Any] | None) -> Step:
        """Find the data's own step, and move each time to the start of its step."""
        moments, step = regular_times(self.moments(), self.unit, sites, self.notes)
        self._set_times(moments)
        return step

    def keep_study_period(self, step: Step) -> Period:
        moments = self.moments()
        period = study_period(moments.distinct, step, self.notes)
        if (outside := ~period.holds(moments.distinct)).any():
            self.drop(outside[moments.codes], "outside the study period", say=self.notes.add)
        return period

    def drop(self, rows: NDArray[np.bool_], reason: str, detail: str = "", say: Say | None = None) -> None:
        if not rows.any():
            return
        if rows.all():
            raise InputError(
                f"Nothing is left of {self.table.name} after leaving out the rows {reason}. {detail}".strip()
            )
        if "cases" in self.parsed:
            detail = f"They hold {counted(np.nansum(self['cases'][rows]), 'case')}. {detail}"
        self.notes.leave_out(self.table, rows, reason, detail, say)
        self.table = self.table.take(~rows)
        self.parsed = {role: values[~rows] for role, values in self.parsed.items()}

    def parse_times(self, names: list[str], sites: NDArray[Any] | None) -> str:
        """Set ``"time"``, drop the rows that have none, and return the unit in which times were written."""
        if not names:
            self._set_times(Moments(np.zeros(len(self), dtype=np.intp), np.ones(1)))
            return "step"
        moments, unit = read_times(self.table, names, self.notes, sites)
        self.unit = unit
        self._set_times(moments)
        if not np.isnan(moments.distinct).any():
            return unit
        self.drop(np.isnan(self["time"]) & np.all([self.table[name].blank for name in names], axis=0), "with no time")
        if (impossible := np.isnan(self["time"])).any():
            cells = zip(
                *(self.table[name].take(np.flatnonzero(impossible)[:50]).cells() for name in names), strict=True
            )
            examples = listing(list(dict.fromkeys(map(" ".join, cells)))[:3])
            self.drop(impossible, "with an impossible or unreadable time", f"For example {examples}.")
        return unit

    def parse_report_times(self, name: str | None) -> None:
        """Set ``"report_time"``. A row without one stays, since its case did happen."""
        if name is None:
            return
        reported = self["report_time"] = read_times(self.table, [name], self.notes, None)[0].by_row()
        if reported.dtype.kind != self["time"].dtype.kind:
            raise InputError(f"Only one of {name!r} and the time column has dates. Write times alike in both.")
        if unknown := int(np.isnan(reported).sum()):
            self.notes.warn(f"{counted(unknown, 'row has', 'rows have')} no readable report date in {name!r}.")
        if early := int((reported < self["time"]).sum()):
            self.notes.warn(f"In {counted(early, 'row')}, {name!r} comes before the time. Are the two swapped?")

"""The record of how files became data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from stmodels.data.table import SiteTable
from stmodels.errors import Remedy

CHECK = "Check the data: "
"""How a doubt begins among the warnings of a result."""


@dataclass(frozen=True)
class Doubt:
    """Something about the reading that may change results, and that the user should check.

    Attributes
    ----------
    sites, times
        The ids of the sites, and the first and last time, that it concerns; by default all.
    carried
        False if no result depends on it.
    remedy
        Input options that would settle it.
    """

    text: str
    sites: tuple[str, ...] = ()
    times: tuple[Any, Any] | None = None
    carried: bool = True
    remedy: Remedy | None = None

    def affects(self, table: SiteTable) -> bool:
        edges = table.axis.edges
        if self.times is not None and (self.times[1] < edges[0] or self.times[0] >= edges[-1]):
            return False
        return self.carried and (not self.sites or table.site_index is None or any(map(table.sites.has, self.sites)))


@dataclass(frozen=True, eq=False)
class ImportSummary:
    """What was read, guessed, repaired and left out.

    Attributes
    ----------
    files
        The names of the files read.
    rows_read
        Rows in the main table.
    notes
        One sentence for each guess, repair, merge and omission. The doubts come first.
    left_out
        The rows that were not used, with a ``reason`` column.
    options
        The input options in force, whether given or guessed.
    doubts
        The notes that should be checked.
    corrections
        The notes on what is read differently from release 0.1.0.
    switches
        For each column, such as disease, that a filter can switch between: all its values in the files.
    """

    files: tuple[str, ...] = ()
    rows_read: int = 0
    notes: tuple[str, ...] = ()
    left_out: pd.DataFrame = field(default_factory=pd.DataFrame)
    options: Mapping[str, Any] = field(default_factory=dict)
    doubts: tuple[Doubt, ...] = ()
    corrections: tuple[str, ...] = ()
    switches: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def routine(self) -> tuple[str, ...]:
        """The notes that are not doubts."""
        doubted = {doubt.text for doubt in self.doubts}
        return tuple(note for note in self.notes if note not in doubted)

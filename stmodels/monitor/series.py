"""The series that are watched: all rows together and each group, with what was known of them at each step."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stmodels.data.binning import sums_by_cell
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.tabulation import tabulate
from stmodels.data.time_axis import ticks
from stmodels.errors import SettingError, ThinDataError
from stmodels.wording import counted, listed

Array = NDArray[np.float64]
Index = NDArray[np.intp]

MOST_GROUPS, MOST_CELLS = 1_000, 40_000_000


@dataclass(frozen=True, eq=False)
class Reports:
    """For each row with cases: its cell in the table, its cases, and the steps until it was reported."""

    cell: Index
    cases: Array
    delay: Index

    def take(self, chosen: Any) -> Reports:
        return Reports(self.cell[chosen], self.cases[chosen], self.delay[chosen])


@dataclass(frozen=True, eq=False)
class Series:
    """One table to watch. `group` gives its value of each column that it is split by; it is empty for the total."""

    group: Mapping[str, str]
    table: SiteTable
    reports: Reports | None = None

    @property
    def label(self) -> str:
        return ", ".join(f"{column} {value}" for column, value in self.group.items())

    def known_at(self, step: int, first: int = 0) -> Array:
        """The values from step `first` to `step`, as they were known at the end of that."""
        values = self.table.values[first : step + 1]
        if self.reports is None:
            return values
        sites, reports = values.shape[1], self.reports
        late = (reports.cell // sites + reports.delay > step) & (reports.cell // sites <= step)
        late &= reports.cell >= first * sites
        return values - sums_by_cell(reports.cell[late] - first * sites, values.shape, reports.cases[late])

    def known_by_delay(self, longest: int) -> Array:
        """By step, delay and site: the cases known so many steps later. With no report dates there is one delay."""
        values = self.table.values
        if self.reports is None:
            return values[:, None]
        soon = self.reports.take(self.reports.delay <= longest)
        step, site = np.divmod(soon.cell, values.shape[1])
        known = np.zeros((len(values), longest + 1, values.shape[1]))
        np.add.at(known, (step, soon.delay, site), soon.cases)
        known[:, 0] += 0 * values
        for delay in range(longest):
            known[:, delay + 1] += known[:, delay]
        return known

    @cached_property
    def exposure(self) -> Array:
        """What counts are in proportion to; 0 at a gap.

        A last step that is cut short stands for a whole one: its missing days may be the quiet ones, so it can signal
        only with more cases than a whole step should have.
        """
        table, fullness = self.table, self.table.axis.fullness
        exposure = np.array(table.exposure() if self._has_baseline else table.coverage * ~np.isnan(table.values))
        exposure[-1] /= fullness[-1]
        exposure[0] *= fullness[0] == 1
        return exposure

    @cached_property
    def joins(self) -> Index:
        """The step from which each site is known to exist. With no population, only a first case tells of it."""
        steps, sites = self.table.values.shape
        if self._has_baseline or not self.table.is_count:
            present = self.exposure > 0 if self.table.is_count else ~np.isnan(self.table.values)
            return np.where(present.any(axis=0), present.argmax(axis=0), steps)
        return self._first_cases if sites > 1 else np.zeros(1, np.intp)

    @cached_property
    def first_step(self) -> int:
        """A group takes its share of the budget from its first case on."""
        return int((self._first_cases if self.table.is_count else self.joins).min()) if self.group else 0

    @cached_property
    def _first_cases(self) -> Index:
        steps, sites = self.table.values.shape
        if self.reports is None:
            cases = self.table.values > 0
            return np.where(cases.any(axis=0), cases.argmax(axis=0), steps)
        first = np.full(sites, steps)
        np.minimum.at(first, self.reports.cell % sites, self.reports.cell // sites + self.reports.delay)
        return first

    @property
    def _has_baseline(self) -> bool:
        # A population made of cases and controls holds the cases still to come.
        return self.table.has_baseline and self.table.controls is None


def positions(table: SiteTable) -> Array:
    """Cells count by their squares: where a window cuts them can depend on later events."""
    return table.sites.xy if table.cell_size is None else np.floor(table.sites.xy / table.cell_size)


def _splits(data: SiteSeries | Events, by: Sequence[str]) -> list[list[str]]:
    columns = list(dict.fromkeys(data.category(name, "by") for name in by))
    return [[column] for column in columns] + [columns] * (len(columns) > 1)


def group_count(data: SiteSeries | Events, by: Sequence[str]) -> int:
    return sum(data.records.groupby(split, observed=True).ngroups for split in _splits(data, by))


def all_series(
    data: SiteSeries | Events, table: SiteTable, by: Sequence[str], choices: Mapping[str, Any]
) -> list[Series]:
    """The total, each value of each column, and each combination. `choices` are the settings that made `table`."""
    splits = _splits(data, by)
    groups = [
        (dict(zip(split, map(str, key if len(split) > 1 else [key]), strict=True)), rows)
        for split in splits
        for key, rows in data.records.groupby(split if len(split) > 1 else split[0], observed=True).indices.items()
    ]
    if len(groups) > MOST_GROUPS or (groups and len(groups) * table.values.size > MOST_CELLS):
        raise SettingError(
            f"Splitting by {listed(splits[-1])} gives {counted(len(groups), 'group')} of {table.values.size:,} cells, "
            "which is too much to hold. Split by fewer columns, or choose a longer step or a later start.",
            "by",
        )
    groups.sort(key=lambda entry: (len(entry[0]), *entry[0].items()))
    return [Series({}, table, _reports(data, table)), *_of_groups(data, table, groups, choices)]


def _of_groups(
    data: SiteSeries | Events, table: SiteTable, groups: list[tuple[dict[str, str], Any]], choices: Mapping[str, Any]
) -> Iterator[Series]:
    for group, rows in groups:
        if isinstance(data, SiteSeries) and not data.lists_cases:
            with contextlib.suppress(ThinDataError):  # nothing of this group falls in the period
                part = data.only(group)
                own = tabulate(part, **choices)
                yield Series(group, own, _reports(part, own))
        else:
            cells = table.cell_of_row[rows]
            values = sums_by_cell(cells, table.values.shape, _cases(data)[rows]) + 0 * table.values
            yield Series(group, replace(table, values=values), _reports(data, table, rows))


def _cases(data: SiteSeries | Events) -> Array:
    return np.ones(len(data)) if isinstance(data, Events) else np.nan_to_num(data.rows["value"].to_numpy(dtype=float))


def _reports(data: SiteSeries | Events, table: SiteTable, rows: Any = slice(None)) -> Reports | None:
    """A row with no report date, or with one before its own, counts as reported at once."""
    if not data.is_count or (times := data.report_times) is None:
        return None
    cells, cases, times = table.cell_of_row[rows], _cases(data)[rows], times[rows]
    reported = np.searchsorted(ticks(table.axis.edges), ticks(times), side="right") - 1
    delay = np.where(np.isnan(times), 0, np.maximum(reported - cells // len(table.sites), 0))
    return Reports(cells, cases, delay).take((cells >= 0) & (cases > 0))

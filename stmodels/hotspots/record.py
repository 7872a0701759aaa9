"""The counts that a search may use: nothing after the as-of date, and small suppressed counts estimated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import gammaln, softmax

from stmodels.data.binning import time_axis
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.tabulation import tabulate
from stmodels.data.time_axis import TimeAxis, parse_period, time_text
from stmodels.errors import SettingError, ThinDataError
from stmodels.running.cache import size_of
from stmodels.settings import TABLE_NAMES
from stmodels.wording import counted

Floats = NDArray[np.float64]

_ESTIMATION_ROUNDS = 40
_HIGHEST_SUPPRESSION_LIMIT = 100


@dataclass(frozen=True)
class Record:
    """What was known, as data and as a table.

    Attributes
    ----------
    estimated, withheld : ndarray, shape (time, site), or None
        The part of each count that is an estimate of suppressed counts, and the share of its rows that they fill.
    """

    data: SiteSeries | Events
    table: SiteTable
    estimated: Floats | None = None
    withheld: Floats | None = None

    @property
    def nbytes(self) -> int:
        """For the cache. The data are the user's own, unless they hold estimates."""
        return size_of((self.table, self.estimated, self.withheld, None if self.estimated is None else self.data))

    def reported(self, expected: Floats) -> tuple[Floats, Floats]:
        """The reported counts (NaN where there is none), and the part of `expected` that belongs to them."""
        if self.estimated is None or self.withheld is None:
            return self.table.values, expected
        return np.where(self.withheld < 1, self.table.values - self.estimated, np.nan), expected * (1 - self.withheld)


def last_date(data: SiteSeries | Events, start: str | None, end: str | None, as_of: str | None) -> str | None:
    """Whichever of `end` and `as_of` comes first."""
    if as_of is None:
        return end
    stop = parse_period(as_of, data.step, "as_of")[1]
    first = data.start if start is None else max(data.start, parse_period(start, data.step, "start")[0])
    if stop <= first:
        raise SettingError(f"Nothing was known as of {as_of}: the period starts on {time_text(first)}.", "as_of")
    return as_of if end is None or stop <= parse_period(end, data.step, "end")[1] else end


def known_record(data: SiteSeries | Events, settings: Mapping[str, Any]) -> Record:
    """Tabulate the counts up to the as-of date."""
    as_of = settings["as_of"]
    choices = {name: settings[name] for name in TABLE_NAMES}
    choices["end"] = last_date(data, settings["start"], settings["end"], as_of)
    notes: list[str] = []
    if as_of is not None:
        data = _without_later_censuses(data, time_axis(data, choices["start"], choices["end"], choices["step"]), notes)
        if parse_period(as_of, data.step, "as_of")[0] >= data.stop:
            notes.append(f"The data end on {time_text(data.end)}, before the as-of date; this is the view from then.")
    hidden = None
    if isinstance(data, SiteSeries) and data.is_count and "suppressed" in data.rows and data.rows["suppressed"].any():
        data, hidden = _with_estimates(data, time_axis(data, choices["start"], choices["end"], None), notes)
    table = tabulate(data, **choices)
    table.sites.require_positions()
    if len(table.sites) < 2:
        raise ThinDataError("A search for hot spots needs at least two places to compare.")
    if (
        isinstance(data, SiteSeries)
        and data.is_count
        and np.nanmax(np.abs(table.values - np.rint(table.values))) > 1e-6
    ):
        notes.append("Some counts are not whole numbers and were rounded. If they are rates, read them as values.")
        table = replace(table, values=np.rint(table.values))
    table = replace(table, notes=(*table.notes, *notes))
    if hidden is None:
        return Record(data, table)
    assert isinstance(data, SiteSeries)
    estimated = sum_rows(table, np.where(hidden, data.rows["value"], 0.0))
    return Record(data, table, estimated, sum_rows(table, hidden) / np.maximum(sum_rows(table, None), 1))


def sum_rows(table: SiteTable, weights: Any) -> Floats:
    """Add up one weight per row of the data, by cell of the table."""
    sums = np.bincount(table.cell_of_row + 1, weights, table.values.size + 1)[1:]
    return sums.astype(float).reshape(table.values.shape)


def _without_later_censuses(data: SiteSeries | Events, axis: TimeAxis, notes: list[str]) -> SiteSeries | Events:
    population = data.population
    if population is None or not population.census or "time" not in population.records:
        return data
    times = population.records["time"].to_numpy()
    if not (taken := times < axis.edges[-1]).any():
        notes.append("No census had been taken by the as-of date, so the first one stands in.")
        taken = times == times.min()
    return replace(data, population=population.select(taken))


def _with_estimates(data: SiteSeries, axis: TimeAxis, notes: list[str]) -> tuple[SiteSeries, NDArray[np.bool_] | None]:
    """Replace counts that were suppressed for being small by their mean under equal risk, given that they were.

    To leave them out would keep only a small region's highest counts, which looks like a hot spot.
    """
    rows = data.rows.reset_index(drop=True)[axis.locate(data.rows["time"].to_numpy()) >= 0]
    hidden, values = rows["suppressed"].to_numpy(dtype=bool), rows["value"].to_numpy(dtype=float, copy=True)
    if not hidden.any():
        return data, None
    limit = values[values > 0].min(initial=np.inf)
    if not 1 < limit <= _HIGHEST_SUPPRESSION_LIMIT:
        notes.append(
            f"{counted(hidden.sum(), 'count')} suppressed by no rule that shows in the data, and left out. If small "
            "counts are withheld, the risk in small regions is overstated."
        )
        return data, None
    possible = np.arange(int((values == 0).any()), np.ceil(limit))
    log_means = np.linspace(-12, np.log(limit) + 8, 400)
    truncated_means = softmax(np.outer(log_means, possible) - gammaln(possible + 1), axis=1) @ possible

    steps, sites = axis.locate(rows["time"].to_numpy()), rows["site"].to_numpy()
    factors = [steps, *(pd.factorize(rows[name], use_na_sentinel=False)[0] for name in data.strata if name in rows)]
    if "expected" in rows:
        means = rows["expected"].to_numpy(dtype=float)
    elif data.population is not None:
        means = data.population.on(axis, len(data.sites))[steps, sites]
    else:
        means, factors = np.ones(len(rows)), [*factors, sites]
    means = np.where(hidden | ~np.isnan(values), np.nan_to_num(means), 0.0)
    values[hidden] = possible.mean()
    for _ in range(_ESTIMATION_ROUNDS):  # expectation and maximisation in turn
        for factor in factors:
            fitted = np.bincount(factor, means)
            means = means * (np.bincount(factor, np.nan_to_num(values)) / np.maximum(fitted, 1e-300))[factor]
        values[hidden] = np.interp(np.log(np.maximum(means[hidden], 1e-300)), log_means, truncated_means)
    # Rounding a running total keeps the estimates whole without changing any region's sum.
    order = np.flatnonzero(hidden)[np.lexsort((steps[hidden], data.sites.ids[sites[hidden]]))]
    values[order] = np.diff(np.floor(np.cumsum(values[order]) + 0.5), prepend=0)
    notes.append(
        f"{counted(hidden.sum(), 'suppressed count')}, taken to lie between {possible[0]:g} and {possible[-1]:g}, "
        "enter the tests at their average under equal risk. Observed and expected cases cover reported counts only."
    )
    return replace(data, rows=rows.assign(value=values, suppressed=False)), hidden

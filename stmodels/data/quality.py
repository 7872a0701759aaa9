"""What looks wrong in a table: odd sites, jumps, stuck sensors, lone values, strays and an incomplete last step."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stmodels.data.strays import far_positions
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import time_text
from stmodels.wording import counted, number

Array = NDArray[np.float64]

_NEIGHBOURS = 6
_BLOCKS = 72
_MOST_OF_A_KIND = 10


@dataclass(frozen=True)
class Finding:
    """One thing to look at, in the table's `site` and at its `time` (indices) where it has them.

    The remedy is to leave the site out, unless `period` gives a ``start`` or an ``end`` that cuts it off.
    `value` is set where a single value is at fault.
    """

    kind: str
    text: str
    site: int | None = None
    time: int | None = None
    period: tuple[str, str] | None = None
    value: float | None = None


def findings(table: SiteTable, *, fixed_sites: bool = True) -> list[Finding]:
    """Cells are no instruments or reporting offices, so without `fixed_sites` only the dates are judged."""
    checks = [_stray_dates, _incomplete_end]
    if fixed_sites:
        checks += [_far_sites, _lone_values, _jumps, *(() if table.is_count else (_odd_sites, _stuck))]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # sites and times with no value give NaN, which flags nothing
        return [found for check in checks for found, _ in zip(check(table), range(_MOST_OF_A_KIND), strict=False)]


def _median(values: Array, axis: int) -> Array:
    """As ``np.nanmedian``, which is many times slower on a table."""
    ordered, known = np.sort(values, axis=axis), (~np.isnan(values)).sum(axis=axis, keepdims=True)
    middle = [np.take_along_axis(ordered, np.maximum(index, 0), axis) for index in ((known - 1) // 2, known // 2)]
    return np.squeeze(middle[0] + middle[1], axis) / 2


def _odd_sites(table: SiteTable) -> Iterator[Finding]:
    """Far from its neighbours nearly all the time: by far more than other sites are, and than it varies itself."""
    values, xy = table.values, table.sites.xy
    usable = np.flatnonzero(np.isfinite(xy[:, 0]) & ((~np.isnan(values)).sum(axis=0) >= min(10, len(values))))
    if usable.size <= _NEIGHBOURS + 1 or len(values) < 5:
        return
    values = values[:: len(values) // 300 + 1, usable]
    near = KDTree(xy[usable]).query(xy[usable], _NEIGHBOURS + 1)[1][:, 1:]
    around = _median(values[:, near], 2)
    gaps = values - around
    usual = np.nanmean(gaps, axis=0)
    steady = (gaps * usual > 0).sum(axis=0) >= 0.9 * (~np.isnan(gaps)).sum(axis=0)
    far = np.abs(usual) > np.maximum(
        6 * 1.48 * np.nanmedian(np.abs(usual)), 2 * np.nanmedian(np.nanstd(values, axis=0))
    )
    for index in sorted(np.flatnonzero(steady & far), key=lambda index: -abs(usual[index])):
        own = np.nanmean(table.values[:, usable[index]])
        name, theirs = table.sites.names[usable[index]], own - usual[index]
        text = f"{name} averages {number(own, 2)}, and its neighbours {number(theirs, 2)}."
        yield Finding("Far from its neighbours", text, int(usable[index]))


def _jumps(table: SiteTable) -> Iterator[Finding]:
    """A step, within a few blocks of time, in a site's level against the typical site, which then lasts."""
    values = table.values
    if len(values) < 24 or values.shape[1] < 4:
        return
    starts = np.arange(0, len(values), -(-len(values) // _BLOCKS))
    sums, known = (np.add.reduceat(part, starts, dtype=float) for part in (table.zero_filled, ~np.isnan(values)))
    if table.is_count and table.population is not None:  # counts may rightly follow the people at risk
        known = np.add.reduceat(np.nan_to_num(table.population) * ~np.isnan(values), starts)
    means = sums / known
    if table.is_count:
        typical = _median(means / np.nanmean(means, axis=0), 1)[:, None]
        expected = typical * np.nanmean(means, axis=0) * known
        levels, least = np.where(expected >= 5, np.log((sums + 0.5) / expected), np.nan), np.log(2)
    else:
        anomalies = means - np.nanmean(means, axis=0)
        levels, least = anomalies - _median(anomalies, 1)[:, None], 0.75 * np.nanmedian(np.nanstd(values, axis=0))
    found = [(jump, site) for site in range(values.shape[1]) if (jump := _jump(levels[:, site], least))]
    for (size, block), site in sorted(found, key=lambda pair: -abs(pair[0][0])):
        time = int(starts[block])
        change = f"{'rises' if size > 0 else 'falls'} " + (
            f"{number(float(np.exp(abs(size))), 2)}-fold" if table.is_count else f"by {number(abs(size), 2)}"
        )
        text = f"{table.sites.names[site]} {change} against the others around {table.axis.label(time)}, and stays so."
        yield Finding("Lasting jump", text, site, time)


def _jump(levels: Array, least: float) -> tuple[float, int] | None:
    """The size and the first block of the best step, if it is large and the levels before and after barely overlap."""
    blocks = np.flatnonzero(np.isfinite(levels))
    if len(blocks) < 0.6 * len(levels):  # a single wave, which reaches places at different times
        return None
    levels, margin = levels[blocks], max(len(blocks) // 8, 6)
    if len(levels) < 3 * margin or np.ptp(levels) < least:
        return None
    cuts = np.arange(margin, len(levels) - margin + 1)
    cut = cuts[np.argmax(np.cumsum(levels - levels.mean())[cuts - 1] ** 2 / (cuts * (len(levels) - cuts)))]
    size = float(np.median(levels[cut:]) - np.median(levels[:cut]))
    if abs(size) < least:
        return None
    before, after = np.sign(size) * levels[:cut], np.sign(size) * levels[cut:]
    apart = np.quantile(after, 0.1) - np.quantile(before, 0.9) > 0.1 * abs(size)
    sudden = np.median(after[:6]) - np.median(before[-6:]) > 0.6 * abs(size)
    return (size, int(blocks[cut])) if apart and sudden else None


def _stuck(table: SiteTable) -> Iterator[Finding]:
    """A run of equal readings that chance would hardly give. Zero and the limits of the scale are no sign."""
    values = table.values
    if len(values) < 12:
        return
    same = values[1:] == values[:-1]
    pairs = ~np.isnan(values[1:] + values[:-1])
    limits = [np.nanmedian(end(values, axis=0)) for end in (np.nanmin, np.nanmax) if values.shape[1] > 2]
    telling = pairs & ~np.isin(values[1:], [0, *limits])
    chance = np.nanmedian((same & telling).sum(axis=0) / telling.sum(axis=0))
    if not chance < 0.5:
        return
    # Real readings repeat in spells, so the chance of one more repeat is taken as the root of the plain one.
    least = max(7, np.log(0.01 / values.size) / np.log(max(chance, 1e-9) ** 0.5))
    repeats = np.cumsum(same & telling, axis=0, dtype=np.int32)
    runs = repeats - np.maximum.accumulate(np.where(same & telling, 0, repeats), axis=0)
    for site in sorted(np.flatnonzero(runs.max(axis=0) + 1 >= least), key=lambda site: -runs[:, site].max()):
        last = int(runs[:, site].argmax()) + 1
        first = last - int(runs[last - 1, site])
        span = f"{counted(last - first + 1, 'step')}, {table.axis.span_label(first, last)}"
        said = f"{number(values[last, site], 4)} for {span}"
        yield Finding("Stuck sensor", f"{table.sites.names[site]} reads {said}.", int(site), first)


def _lone_values(table: SiteTable) -> Iterator[Finding]:
    """A value several times as far out as any other of its site, while other sites show nothing like it."""
    values = table.values
    if len(values) < 8:
        return
    middle = _median(values, 0)
    excess = np.nan_to_num(np.abs(values - middle))
    second, top = np.partition(excess, -2, axis=0)[-2:]
    typical = np.nanmedian(top[top > 0]) if len(top) > 2 else 0.0
    factor, floor = (8, 20) if table.is_count else (3, 3 * typical)
    flagged = (top > factor * second) & (top > floor) & ((~np.isnan(values)).sum(axis=0) >= 8)
    for site in sorted(np.flatnonzero(flagged), key=lambda site: -top[site]):
        time = int(excess[:, site].argmax())
        if np.count_nonzero(excess[time] > 2 * np.maximum(second, floor / 4)) > max(1, 0.02 * len(top)):
            continue
        rest, value = np.delete(values[:, site], time), float(values[time, site])
        usual = f"otherwise {number(np.nanmin(rest))} to {number(np.nanmax(rest))}"
        text = f"{table.sites.names[site]} has {number(value, 5)} at {table.axis.label(time)}; {usual}."
        yield Finding("Lone extreme value", text, int(site), time, value=value)


def _far_sites(table: SiteTable) -> Iterator[Finding]:
    if table.sites.shapes is None and table.sites.located:
        for site in np.flatnonzero(far_positions(table.sites.xy)):
            yield Finding("Stray position", f"{table.sites.names[site]} lies far from all other sites.", int(site))


def _stray_dates(table: SiteTable) -> Iterator[Finding]:
    """A small part of the record that a long, empty stretch cuts off from the rest."""
    weights = table.zero_filled.sum(axis=1) if table.is_count else (~np.isnan(table.values)).sum(axis=1)
    times, axis = np.flatnonzero(weights), table.axis
    if times.size < 6:
        return
    gaps, before = np.diff(times), np.cumsum(weights[times])[:-1] / weights.sum()
    inner = gaps[(before > 0.1) & (before < 0.9)].max(initial=1)
    long = (gaps >= max(10, 5 * inner)) & (gaps >= 0.15 * np.count_nonzero(weights))
    long &= gaps >= 0.25 * (times[np.searchsorted(before, 0.9)] - times[np.searchsorted(before, 0.1)])
    for at in np.flatnonzero(long & (before <= 0.1))[-1:]:
        text = f"Rows up to {axis.label(times[at])} come long before the rest, from {axis.label(times[at + 1])}."
        yield Finding("Stray date", text, None, int(times[at]), ("start", time_text(axis.starts[times[at + 1]])))
    for at in np.flatnonzero(long & (before >= 0.9))[:1]:
        text = f"Rows from {axis.label(times[at + 1])} come long after the rest, up to {axis.label(times[at])}."
        yield Finding("Stray date", text, None, int(times[at + 1]), ("end", time_text(axis.ends[times[at]])))


def _incomplete_end(table: SiteTable) -> Iterator[Finding]:
    """Far fewer sites or cases in the last step than just before, in a fall steeper than nearly all earlier ones."""
    if len(table.axis) < 6:
        return
    amounts: dict[str, Any] = {"sites with a value": (~np.isnan(table.values)).sum(axis=1)}
    if table.is_count:
        amounts["cases"] = table.zero_filled.sum(axis=1)
    for what, amount in amounts.items():
        whole = amount / table.axis.fullness if what == "cases" else amount
        usual, falls = whole[-5:-1].min(), whole[1:] / np.maximum(whole[:-1], 1)
        beyond_chance = (
            usual >= 2 if what != "cases" else usual - whole[-1] > 4 * np.sqrt(usual / table.axis.fullness[-1])
        )
        earlier = falls[:-1][whole[:-2] >= usual / 2]
        if whole[-1] < 0.6 * usual and beyond_chance and (earlier <= falls[-1] * 1.2).mean() < 0.03:
            last = len(amount) - 1
            text = f"{table.axis.label(last)} has {amount[-1]:,.0f} {what}, against {amount[-2]:,.0f} the step before."
            yield Finding("Incomplete last step", text, None, last, ("end", time_text(table.axis.ends[-2])))
            return

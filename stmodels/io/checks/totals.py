"""Is one site or stratum the sum of others, or nearly so, at any level? Kept beside them, it doubles the total."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stmodels.errors import AmbiguousInputError
from stmodels.io.assembly.rows import Rows
from stmodels.io.common.notes import Say
from stmodels.io.common.table import Column, combine_codes, count_distinct, first_rows, listing
from stmodels.io.parsing.keys import labels_of, name_column
from stmodels.io.parsing.tidying import POOLED, filtered_columns, is_total
from stmodels.io.roles.columns import Roles

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]

_MOST_CELLS = 30_000_000
_LEVELS = 3


@dataclass(frozen=True)
class _Sums:
    """Counts by unit (a site, or a value of a stratum) and by occasion (all else that tells rows apart)."""

    units: NDArray[np.integer]
    occasions: NDArray[np.integer]
    values: Array

    @cached_property
    def totals(self) -> Array:
        return np.bincount(self.units, self.values).astype(float)

    @cached_property
    def table(self) -> Array:
        shape = (len(self.totals), int(self.occasions.max()) + 1)
        cells = self.units.astype(np.intp) * shape[1] + self.occasions
        return np.bincount(cells, self.values, shape[0] * shape[1]).astype(float).reshape(shape)

    def agree(self, whole: Flags, parts: Flags) -> bool:
        """Whether the sums follow each other more closely than counts of two real places would by chance."""
        size = self.totals[whole].sum()
        if size < 20 or abs(size - self.totals[parts].sum()) > 0.3 * size or (self.totals[parts] > 0).sum() < 2:
            return False
        upper, lower = self.table[whole].sum(axis=0), self.table[parts]
        gaps, occasions = upper - lower.sum(axis=0), np.count_nonzero(upper)
        if (self.totals[parts] > 0).sum() == 2 and (occasions < 3 or np.linalg.matrix_rank(lower) < 2):
            return False
        if occasions < 3:
            return not gaps.any() and bool(occasions == 2 or (size >= 50 and parts.sum() >= 5))
        slight = np.abs(gaps).sum() <= 0.02 * size and ((gaps >= 0).all() or (gaps**2).sum() < 0.1 * size)
        but_for_slips = occasions >= 8 and upper[gaps == 0].sum() >= 0.8 * size and (gaps[upper > 0] == 0).mean() >= 0.8
        return not gaps.any() or bool((slight and occasions >= 4) or but_for_slips)


def drop_totals(rows: Rows, roles: Roles, splitting: list[str]) -> None:
    """Leave out the totals over each column that splits the sites' counts, then those over sites."""
    keys = list(roles.site or roles.position or ())
    for name in splitting:
        others = [*keys, *(other for other in splitting if not _same_grouping(rows, name, other))]
        if (named := is_total(rows.table[name], or_all=True)).any():
            _keep_parts_or_total(rows, name, others, named, rows.notes.add)
        _drop_sums(rows, [name], others, [])
    if roles.site:
        levels = [name for name, column in rows.table.columns.items() if column.is_text or name in roles.site]
        _drop_sums(rows, roles.site, [], [name for name in levels if name not in roles.used - set(roles.site)])


def _same_grouping(rows: Rows, name: str, other: str) -> bool:
    one, two = rows.table[name], rows.table[other]
    return count_distinct(one.codes, two.codes) == len(one.levels) == len(two.levels)


def _drop_sums(rows: Rows, names: list[str], others: list[str], describing: list[str]) -> None:
    if len(names) == 1 and f"{names[0]}={POOLED}" in rows.notes.given.get("filter", []) and not others:
        return
    for _ in range(_LEVELS):
        labels, values = labels_of(rows.table, names), rows["value"]
        occasions = rows.moments().codes
        occasions = combine_codes(occasions, rows.table.groups(others)) if others else occasions
        sums = _Sums(labels.codes, occasions, _comparable(values, occasions))
        if not 2 < len(sums.totals) <= _MOST_CELLS / (occasions.max() + 1):
            return
        found = next(_candidates(sums, labels, [rows.table[name] for name in describing]), None)
        if found is None:
            if not others:
                _ask_about_largest(rows, sums, labels, names)
            return
        if others and found.sum() == 1 and np.isnan(values[~found[labels.codes]]).any():
            _keep_parts_or_total(rows, names[0], others, found[labels.codes], rows.notes.correct)
            return
        exact = np.isclose(2 * sums.totals[found].sum(), sums.totals.sum()) or _is_exact(sums, found)
        what = "all other sites" if found.sum() == 1 and not others else f"other rows of {listing(names)}"
        verb = "which is" if found.sum() == 1 else "which are"
        wordy = None if others else name_column(rows.table, names, labels.codes)
        shown = rows.table[wordy].take(found[labels.codes]).texts if wordy else labels.texts[found]
        reason = f"of {listing(shown)}, {verb} {'' if exact else 'nearly '}the sum of {what}"
        rows.drop(found[labels.codes], reason, say=partial(rows.notes.correct, sure=bool(exact)))


def _comparable(values: Array, occasions: NDArray[np.integer]) -> Array:
    """The values, with 0 throughout the occasions on which any is missing, if enough others are left."""
    if not (missing := np.isnan(values)).any():
        return values
    spoilt = np.bincount(occasions, missing) > 0
    return np.where(spoilt[occasions] if (~spoilt).sum() >= 4 else missing, 0.0, values)


def _is_exact(sums: _Sums, found: Flags) -> bool:
    """Whether the totals are just as large as what is left, or as some whole number of levels of it."""
    return bool(np.isclose(sums.totals[~found].sum() / sums.totals[found].sum() % 1, 0))


def _candidates(sums: _Sums, labels: Column, describing: list[Column]) -> Iterator[Flags]:
    """Sets of units that are totals: the largest; a whole level that some column marks; those beside their parts."""
    largest = np.arange(len(sums.totals)) == sums.totals.argmax()
    if sums.agree(largest, ~largest):
        yield largest
    first = first_rows(labels.codes)
    marks = [labels.texts.str.len().to_numpy(), labels.texts.str.isupper().to_numpy(bool)]
    marks += [labels.texts.str.contains(r"0{2,}$").to_numpy(bool)]
    for column in describing:
        marks += [column.codes[first], (column.blank | is_total(column, or_all=True))[first]]
    for mark in marks:
        level = pd.factorize(mark)[0]
        if 1 <= level.max() <= 4:
            finest = level == np.bincount(level).argmax()
            coarser = [level == other for other in range(level.max() + 1) if (level == other).sum() < finest.sum()]
            if whole := [units for units in coarser if sums.agree(units, finest)]:
                yield np.any(whole, axis=0)
    order = np.argsort(first)
    for run in (order, order[::-1]):
        if (heads := _heads_of_runs(sums, run)).any():
            yield heads


def _heads_of_runs(sums: _Sums, order: NDArray[np.intp]) -> Flags:
    """The units that equal, on every occasion, the sum of the few that follow them in this order."""
    totals, heads = sums.totals[order], np.zeros(len(order), dtype=bool)
    running, sure = np.cumsum(totals), False
    ends = np.minimum(np.searchsorted(running, running + totals - 1e-6), len(order) - 1)
    matching = np.isclose(running[ends] - running, totals, rtol=0, atol=1e-5) & (totals > 0)
    long = ends > np.arange(len(order)) + 1
    for head in np.flatnonzero(matching)[:2000] if (matching & long).any() else ():
        own, parts = sums.table[order[head]], sums.table[order[head + 1 : ends[head] + 1]]
        if np.allclose(own, parts.sum(axis=0)):
            heads[order[head]] = True
            varied = np.count_nonzero(own) >= 3 and np.linalg.matrix_rank(parts) > 1
            sure |= bool(varied and totals[head] >= 20)
    # Among many small counts some match by chance, but true subtotals hold much of the whole.
    return heads & sure & (sums.totals[heads].sum() >= (0.3 if len(order) > 12 else 0.1) * running[-1])


def _ask_about_largest(rows: Rows, sums: _Sums, labels: Column, names: list[str]) -> None:
    """A national row may also hold cases of no known region, and so always lie a little above the others' sum."""
    largest, size = int(sums.totals.argmax()), sums.totals.max()
    rest = sums.totals.sum() - size
    if len(names) > 1 or len(sums.totals) < 4 or not 0.85 * size <= rest <= 1.02 * size:
        return
    own = sums.table[largest]
    gaps = 2 * own - sums.table.sum(axis=0)
    close = (gaps >= 0).all() or (gaps**2).sum() < 0.1 * size
    if np.count_nonzero(own) >= 6 and close and names[0] not in filtered_columns(rows.table, rows.notes):
        label = labels.texts[largest]
        raise AmbiguousInputError(
            f"{label!r} is always about as large as all other sites together ({size:,.0f} against {rest:,.0f}). "
            f"Is it their total, to be left out, or a site like them ('{POOLED}')?",
            "filter",
            (f"{names[0]}!={label}", f"{names[0]}={POOLED}"),
            unasked=f"{names[0]}={POOLED}",
        )


def _keep_parts_or_total(rows: Rows, name: str, others: list[str], totals: Flags, say: Say) -> None:
    """Keep the parts where they add up to their total; otherwise the total, which misses no case."""
    cells = combine_codes(rows.moments().codes, rows.table.groups(others))

    def per_cell(weights: NDArray[np.bool_ | np.float64]) -> NDArray[np.float64]:
        return np.bincount(cells, weights).astype(float)[cells]

    both = (per_cell(totals) > 0) & (per_cell(~totals) > 0)
    whole, parts = per_cell(np.where(totals, rows["value"], 0)), per_cell(np.where(totals, 0, rows["value"]))
    if (whole[both] < parts[both]).mean() > 0.1 if both.any() else True:  # a category that only sounds like a total
        return
    if not ((whole > parts) | (np.isnan(parts) & ~np.isnan(whole)))[both].any():
        rows.drop(both & totals, f"that total the other rows over {name!r}", say=say)
    else:
        rows.drop(
            both & ~totals, f"that are parts of a total over {name!r}", "They fall short of it, so the total is used."
        )

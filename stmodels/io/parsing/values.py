"""The column of values: codes for missing, suppressed cells, and running totals."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stmodels.errors import AmbiguousInputError, InputError, SettingError
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table, combine_codes, listing
from stmodels.io.common.vocabulary import suggests
from stmodels.io.parsing.numbers import Cell, read_numbers
from stmodels.wording import counted

Array = NDArray[np.float64]

_ENOUGH_ROWS = 50_000
_CODE = (
    r"-9{2,}(\.9+)?|-9{2,}8|9{3,}(\.9+)?|-8{3,}|-7{3,}|"
    r"-?327\.?6\.?[78]|655\.?3\.?5|-2\.147484e\+09|-?\d(\.\d+)?e\+[23]\d"
)


def read_values(table: Table, name: str, notes: Notes, *, likely_counts: bool) -> tuple[Array, NDArray[np.bool_]]:
    """The values, NaN where missing or suppressed, and which of them are suppressed."""
    numbers = read_numbers(table, name, notes, whole=likely_counts)
    values, cells = _without_codes(numbers.values, name, notes, likely_counts), numbers.cells
    crossed = likely_counts and "across" in table.roles and (table.roles | notes.given).get("absent") == "zero"
    if crossed and (blank := table[name].blank).any():
        values, cells = np.where(blank, 0.0, values), np.where(blank, Cell.NUMBER.value, cells)
        notes.correct(f"A blank means no cases ({counted(blank.sum(), 'cell')}); the option absent changes that.")
    if missing := int(np.count_nonzero(cells == Cell.MISSING.value)):
        spelt = [text for text in table[name].take(cells == Cell.MISSING).texts if text]
        notes.add(f"Missing in {name!r}: {counted(missing, 'cell')} ({listing(spelt) or 'blank'}).")
    if (dashes := cells == Cell.DASH.value).any():
        nil = likely_counts and not (values == 0).any() and not (np.nan_to_num(values) % 1).any()
        meaning = notes.given.get("dash", "zero" if nil else "missing")
        values = np.where(dashes & (meaning == "zero"), 0.0, values)
        notes.add(
            f"A dash means {meaning} in {name!r} ({counted(dashes.sum(), 'cell')}); the option dash changes that.",
            dash=meaning,
        )
    if (unreadable := cells == Cell.UNREADABLE.value).any():
        notes.list_rows(table, unreadable, "value is not a number; kept as missing")
    if (suppressed := cells == Cell.SUPPRESSED.value).any():
        found = f"{counted(suppressed.sum(), 'cell')} of {name!r} ({listing(table[name].take(suppressed).texts, 3)})"
        if "suppressed_as" in notes.given:
            notes.warn(f"Suppressed or censored, and set to {notes.given['suppressed_as']:g} as asked: {found}.")
            return np.where(suppressed, notes.given["suppressed_as"], values), np.zeros_like(suppressed)
        notes.warn(f"Suppressed or censored, and so neither zero nor used: {found}.")
    if np.isnan(values).all():
        raise InputError(f"Column {name!r} of {table.name} holds no numbers. Choose another value column.")
    return values, suppressed


def _without_codes(values: Array, name: str, notes: Notes, likely_counts: bool) -> Array:
    """Blank the codes that the user named; query an extreme that looks like one and stands apart from the rest."""
    answers = missing_codes(notes)
    try:
        codes = [float(answer) for answer in answers if answer != "none"]
    except ValueError:
        raise SettingError(
            f"Missing-value codes must be numbers, or 'none'; got {listing(answers)}.", "missing"
        ) from None
    if codes and (coded := np.isclose(values[:, None], codes, rtol=1e-7, atol=0).any(axis=1)).any():
        notes.add(f"Missing in {name!r}: {counted(coded.sum(), 'cell')} with the code {listing(answers)}.")
        values = np.where(coded, np.nan, values)
    if "none" in answers:
        return values
    for extreme in (np.fmin.reduce(values), np.fmax.reduce(values)):
        text = f"{extreme:.7g}"
        small_code = likely_counts and text in ("-1", "-9") and (values == extreme).sum() > 1
        if not (re.fullmatch(_CODE, text) or small_code):
            continue
        rest = values[(values != extreme) & ~np.isnan(values)]
        if not small_code:
            rest = rest[~np.isin(rest, [-99, -999, -9999, 999, 9999, 99999])]
        if rest.size and (
            extreme < 0 <= rest.min()
            or np.abs(rest - extreme).min() > np.ptp(rest) + 0.5 * abs(extreme) * (extreme > 0)
        ):
            raise code_question(name, text, int((values == extreme).sum()), rest, answers)
    return values


def missing_codes(notes: Notes) -> list[str]:
    """What the user has said so far about codes for missing: numbers as typed, and perhaps 'none'."""
    return [part.strip() for answer in notes.given.get("missing", []) for part in answer.split(",")]


def code_question(name: str, code: str, rows: int, rest: Array, answers: list[str]) -> AmbiguousInputError:
    return AmbiguousInputError(
        f"{name!r} has {code} in {counted(rows, 'row')}, unlike its other values ({rest.min():g} to {rest.max():g}). "
        "Is it a code for missing, or a real value ('none')?",
        "missing",
        (",".join([*answers, code]), ",".join([*answers, "none"])),
        unasked="none",
    )


def as_new_cases(
    values: Array, series: NDArray[np.intp], times: NDArray[np.generic], name: str, notes: Notes, *, counts: bool
) -> Array:
    """Difference running totals, once the user has confirmed them, and take negative counts back from earlier ones.

    `series` numbers the sites, or their strata.
    """
    wanted = notes.given.get("running_totals")
    if not (counts or wanted or suggests(name, "cumulative")):
        return values
    if len(values) > _ENOUGH_ROWS and not (wanted or (values < 0).any()):
        some = np.flatnonzero(series <= series.min() + _ENOUGH_ROWS * np.ptp(series) // len(values))[:_ENOUGH_ROWS]
        as_new_cases(values[some], series[some], times[some], name, notes, counts=counts)  # only to ask
        return values
    cells = pd.Series(combine_codes(series, times))
    if cells.max() + 1 < len(cells):
        series = combine_codes(series, cells.groupby(cells).cumcount().to_numpy())
    known = np.flatnonzero(~np.isnan(values))
    order = known[np.lexsort((times[known], series[known]))]
    ordered, group = pd.Series(values[order]), series[order]
    changes = ordered.groupby(group).diff()
    if wanted is None and (suggests(name, "cumulative") or _seem_cumulative(changes, group)):
        raise AmbiguousInputError(
            f"The values of {name!r} look like running totals: they rise {counted((changes > 0).sum(), 'time')} and "
            f"fall {counted((changes < 0).sum(), 'time')}. Should they be turned into new cases per step?",
            "running_totals",
            ("true", "false"),
        )
    rule = "Each is taken as a correction and subtracted from the latest earlier counts, so the final totals stand."
    if wanted:
        notes.add(
            "Running totals were differenced. A site's first count, and the first after a gap, "
            "hold all cases since the last report."
        )
        if falls := int((changes < 0).sum()):
            notes.warn(f"The running totals fall {counted(falls, 'time')}. {rule}")
    elif negatives := int((ordered < 0).sum()) * counts:
        notes.warn(f"{name!r} has {counted(negatives, 'negative count')}. {rule}")
        ordered = ordered.groupby(group).cumsum()
    else:
        return values
    finals = ordered.groupby(group).last()
    if (finals < 0).any():
        notes.warn(
            f"{counted((finals < 0).sum(), 'series ends', 'series end')} below zero and went to zero, "
            f"which raises the overall total by {-finals[finals < 0].sum():,.0f}."
        )
    lowered = ordered[::-1].groupby(group[::-1]).cummin()[::-1].clip(lower=0)
    result = values.copy()
    result[order] = lowered.groupby(group).diff().fillna(lowered)
    return result


def _seem_cumulative(changes: pd.Series, group: NDArray[np.intp]) -> bool:
    rises, falls = changes[changes > 0], changes[changes < 0]
    long_enough = np.bincount(group).max(initial=0) >= 4 and len(rises) >= 6
    return bool(long_enough and len(falls) <= len(rises) / 3 and -falls.sum() <= 0.15 * rises.sum())

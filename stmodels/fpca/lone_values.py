"""Single values so far from all others that they are probably typing errors, and would make a pattern alone."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stmodels.data.table import SiteTable
from stmodels.fpca.splines import Floats
from stmodels.wording import listed, number

#: At most this many values are lone; more are a habit of the data.
MOST = 5
#: A lone value is this many standard deviations out, and this many times as far out as the next that is not lone.
FAR = 6.0
APART_IN_COUNTS, APART_IN_MEASUREMENTS = 1.6, 2.5


def without_lone_values(table: SiteTable) -> tuple[SiteTable, str]:
    """Return the table with its lone values missing, and a warning that names them; "" if there are none."""
    if min(table.values.shape) <= MOST or np.isnan(table.values).all():
        return table, ""
    scores = np.nan_to_num(_count_scores(table) if table.is_count else _measurement_scores(table.values))
    # A value that the steps beside it share is an episode.
    sizes, beside = np.abs(scores), np.pad(scores, ((1, 1), (0, 0)))
    shared = np.maximum(np.sign(scores) * beside[2:], np.sign(scores) * beside[:-2]) > sizes / 2
    top = np.argpartition(-sizes, MOST + 1, axis=None)[: MOST + 1]
    top = top[np.argsort(-sizes.flat[top])]
    ranked, apart = sizes.flat[top], APART_IN_COUNTS if table.is_count else APART_IN_MEASUREMENTS
    breaks = np.flatnonzero((ranked[:-1] > FAR) & (ranked[:-1] > apart * ranked[1:]))
    lone = [cell for cell in top[: breaks.max(initial=-1) + 1] if not shared.flat[cell]]
    if not lone:
        return table, ""
    values, coverage = table.values.copy(), table.coverage.copy()
    values.flat[lone], coverage.flat[lone] = np.nan, 0.0
    names = [
        f"{number(table.values[time, site], 6)} at {table.sites.names[site]} in {table.axis.label(time)}"
        for time, site in zip(*np.unravel_index(lone, values.shape), strict=True)
    ]
    warning = f"Left out as far from all other values, and perhaps mistyped: {listed(names)}."
    return replace(table, values=values, coverage=coverage), warning


def _count_scores(table: SiteTable) -> Floats:
    """Excess on the scale of square roots, over a date's level times a site's, each without its largest count."""
    counts, expected = table.zero_filled, table.exposure()
    for axis in (1, 0):
        largest = counts.argmax(axis=axis, keepdims=True)
        seen, due = (
            part.sum(axis=axis, keepdims=True) - np.take_along_axis(part, largest, axis) for part in (counts, expected)
        )
        expected = expected * (seen + 0.5) / np.where(due > 0, due, np.nan)
        expected = np.nan_to_num(expected, nan=counts.max())
    scores = np.where(np.isnan(table.values), np.nan, 2 * (np.sqrt(counts + 0.375) - np.sqrt(expected + 0.375)))
    return np.maximum(scores, 0.0) / max(1.4826 * float(np.nanmedian(np.abs(scores))), 1.0)


def _measurement_scores(values: Floats) -> Floats:
    """What a median polish leaves, over the larger of its site's and the usual robust standard deviation."""
    left = pd.DataFrame(values)
    for axis in ("index", "columns", "index"):
        left = left.sub(left.median(axis=axis), axis="columns" if axis == "index" else "index")
    spread = 1.4826 * left.abs().median()
    return (left / spread.clip(lower=spread.median()).where(spread > 0)).to_numpy()

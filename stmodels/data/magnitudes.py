"""Refusing numbers too large or too small for any method's arithmetic."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stmodels.data.table import SiteTable
from stmodels.errors import InputError

LARGEST_COUNT = 1e15
"""Much beyond this, a float cannot tell one whole number from the next."""
SMALLEST_READING, LARGEST_READING = 1e-60, 1e60
"""Variances of variances take fourth powers."""
SMALLEST_BASELINE, LARGEST_BASELINE = 1e-20, 1e40


def require_workable_sizes(table: SiteTable) -> None:
    sizes = np.abs(table.values)
    largest, limit = np.fmax.reduce(sizes, axis=None), LARGEST_COUNT if table.is_count else LARGEST_READING
    if largest > limit:
        raise InputError(
            f"{_first(table, table.values, sizes == largest, 'count' if table.is_count else 'value')} is too large to "
            "analyse. Correct it or, if it stands for a gap, name it as a code for missing (option missing)."
        )
    if 0 < largest < SMALLEST_READING:
        raise InputError(f"No value exceeds {largest:g}, which is too small to analyse. Give them in a smaller unit.")
    for name, baseline in (("population", table.population), ("expected count", table.expected)):
        if baseline is not None:
            odd = (baseline > LARGEST_BASELINE) | ((baseline > 0) & (baseline < SMALLEST_BASELINE))
            if odd.any():
                size = "large" if baseline[odd][0] > 1 else "small"
                raise InputError(
                    f"{_first(table, baseline, odd, name)} is too {size} to analyse. Correct it, or leave it blank."
                )


def _first(table: SiteTable, numbers: NDArray[np.float64], chosen: NDArray[np.bool_], noun: str) -> str:
    time, site = np.unravel_index(np.argmax(chosen), chosen.shape)
    when = f" ({table.axis.label(int(time))})" if len(table.axis) > 1 else ""
    return f"The {noun} of {numbers[time, site]:g} at {table.sites.names[site]}{when}"

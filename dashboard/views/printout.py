"""What a view prints in a terminal under its sentence.

Each view has a module ``terminal``, whose `printout` yields lines and tables. It imports no plotting library.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import xarray as xr

from stmodels.data.table import SiteTable
from stmodels.model import Model
from stmodels.results import is_suitable, settings_of
from stmodels.settings import Settings
from stmodels.wording import number

MOST_ROWS = 12
NOTHING = "-"
_WIDEST_RATIO = 1e3


@dataclass(frozen=True)
class Table:
    """Each row is text by heading. A column with no text is left out, and the last one may run over several lines."""

    rows: Sequence[Mapping[str, str]]
    title: str = ""
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Outcome:
    """A finished fit. If `masked`, its result and its figures are the masked ones."""

    model: Model[Any]
    result: xr.Dataset
    figures: Mapping[str, Any]
    masked: bool = False

    @property
    def settings(self) -> Settings:
        return settings_of(self.result)

    @property
    def table(self) -> SiteTable:
        """For its times, names and units. Its values are not masked."""
        return self.model.steps.table(self.settings)

    def amount(self, value: float | None) -> str:
        """A figure that a mask may have withheld."""
        return "masked" if self.masked and not is_known(value) else figure(value)


Printout = Iterator[str | Table]


def printout_of(outcome: Outcome) -> Printout:
    if is_suitable(outcome.result):
        yield from import_module(f"dashboard.views.{outcome.model.name}.terminal").printout(outcome)


def is_known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def figure(value: float | None, digits: int = 3) -> str:
    """Never rounded to tens."""
    if value is None or not is_known(value):
        return NOTHING
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else number(value, digits)


def p_figure(value: float | None) -> str:
    return "<0.0001" if value is not None and value < 1e-4 else figure(value, 2)


def interval(lower: float, upper: float, digits: int = 3) -> str:
    return f"{figure(lower, digits)} to {figure(upper, digits)}" if is_known(lower) and is_known(upper) else NOTHING


def with_units(heading: str, units: str) -> str:
    return heading if units in ("", "1") else f"{heading}, {units}"


def effects(result: xr.Dataset, errors: str, *, as_ratios: bool, units: str = "") -> Table:
    """The covariates' ``coefficient``, whose standard errors are in the variable `errors`."""
    rows = []
    for term, beta, error in zip(*(result[name].values for name in ("term", "coefficient", errors)), strict=True):
        value, lower, upper = (beta + side * 1.96 * error if side else beta for side in (0, -1, 1))
        if as_ratios:
            value, lower, upper = (math.exp(min(log, 700)) for log in (value, lower, upper))
        vague = as_ratios and lower < 1 / _WIDEST_RATIO and upper > _WIDEST_RATIO
        vague = vague or not is_known(beta)
        rows.append(
            {
                "Rate ratio" if as_ratios else with_units("Effect", units): NOTHING if vague else figure(value, 4),
                "95% interval": "these data cannot tell" if vague else interval(lower, upper, 4),
                "Covariate": str(term),
            }
        )
    return Table(rows, notes=["Per unit of the covariate, or against the reference class."])

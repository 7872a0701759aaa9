"""The unit in which a person reads a rate. Results store every rate per 100,000 people or per 1,000 km², and step."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stmodels.data.binning import steps_per_bin
from stmodels.data.data_set import DataSet
from stmodels.data.events import Events
from stmodels.data.table import RATE_BASE, SiteTable
from stmodels.data.time_axis import TimeAxis, ticks
from stmodels.running.cache import cache_of

AREA_BASE = 1_000
_PERCENT = 100 / RATE_BASE
_COMMON = 0.01
"""Cases per person and step from which a rate reads better per 100."""
_WIDE_KM2, _TINY_KM2 = 5_000, 2

# Denominators that happen anew in every step, by the name of their column. "Total patients" are visits in ILINet.
_OCCASIONS = {
    "visits": r"visits?|^total patients$",
    "consultations": r"consultations?",
    "attendances": r"attendances?",
    "admissions": r"admissions?",
    "tests": r"tests?|tested",
    "specimens": r"specimens?",
    "samples": r"samples",
}

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


@dataclass(frozen=True)
class RateUnit:
    """A value in the `stored` units, times `factor`, is in the `shown` ones."""

    stored: str
    shown: str
    factor: float = 1.0

    def converted(self, values: Labelled) -> Labelled:
        """With all that is in the stored units, or in their square, in the shown ones."""
        if self.shown == self.stored:
            return values
        if isinstance(values, xr.Dataset):
            return values.assign({name: self.converted(variable) for name, variable in values.items()})
        units = values.attrs.get("units", "")
        if units == f"({self.stored})²":
            return values.copy(False, values.values * self.factor**2).assign_attrs(units=f"({self.shown})²")
        if not units.endswith(self.stored):
            return values
        subject = units.removesuffix(self.stored)
        subject = f"{subject.rstrip()}, " if subject and self.shown.startswith("%") else subject
        return values.copy(False, values.values * self.factor).assign_attrs(units=subject + self.shown)


def shown_unit(data: DataSet, table: SiteTable) -> RateUnit:
    """That of the table's rates or densities. For other data it converts nothing."""
    if table.is_count and table.population is not None:
        return rate_unit(data, table)
    return density_unit(data, table) if isinstance(data, Events) else RateUnit("", "")


def rate_unit(data: DataSet, table: SiteTable) -> RateUnit:
    """For cases over their population: "% of visits", "% of cases and controls", or per 100,000 or 100 people."""
    each = _each(data, table)
    stored = f"per {RATE_BASE:,}{each}"
    if noun := occasions(data):
        return RateUnit(stored, f"% of {noun}", _PERCENT / _usual_steps(table.axis))
    if table.controls is not None:
        of_the_step = table.controls.ndim == 2 and not isinstance(data, Events)
        return RateUnit(stored, "% of cases and controls" + each * (not of_the_step), _PERCENT)
    if cache_of(data).get("cases per person", lambda: _cases_per_person(data)) >= _COMMON:
        return RateUnit(stored, f"per 100{each}", _PERCENT)
    return RateUnit(stored, stored)


def yearly_unit(data: DataSet, table: SiteTable) -> RateUnit:
    """For a standardised rate, which is stored per year if there are dates."""
    stored = f"per {RATE_BASE:,}" + (" a year" if table.axis.dated else " a step" * (not data.timeless))
    if not occasions(data):
        return RateUnit(stored, stored)
    share = rate_unit(data, table)
    return RateUnit(stored, share.shown, share.factor / (table.axis.step.per_year or 1))


def density_unit(data: Events, table: SiteTable) -> RateUnit:
    """For events over their area: per 1,000 km² in a country, per km² in a city, per hectare in a few streets."""
    each, length = _each(data, table), table.plane.unit
    stored = f"per {AREA_BASE:,} {length}²{each}"
    if table.sites.shapes is None:
        return RateUnit(stored, f"per place{each}", 1 / AREA_BASE)
    if data.window.area >= _WIDE_KM2:
        return RateUnit(stored, stored)
    if data.window.area < _TINY_KM2 and length == "km":
        return RateUnit(stored, f"per hectare{each}", 0.01 / AREA_BASE)
    return RateUnit(stored, f"per {length}²{each}", 1 / AREA_BASE)


def with_unit(figure: str, unit: str) -> str:
    """As in "6.1% of visits" and "12 per km²"."""
    return f"{figure}{'' if unit.startswith('% of') else ' '}{unit}".strip()


def occasions(data: DataSet) -> str:
    """What the denominator counts, if that is not people but visits or the like, which add up over time."""
    population = data.population
    if population is None or population.census or not (data.timeless or "time" in population.records):
        return ""
    return occasions_in(str(data.summary.options.get("population", "")))


def occasions_in(heading: str) -> str:
    """The same, for a column of this name."""
    column = re.sub(r"[\W_]+", " ", heading).lower()
    if re.search(r"\bpop", column):
        return ""
    return next((noun for noun, pattern in _OCCASIONS.items() if re.search(rf"\b({pattern})\b", column)), "")


def relative_lengths(data: DataSet, axis: TimeAxis) -> NDArray[np.float64] | float:
    """What to multiply a denominator by, so that a share of visits is no larger in a long month than in a short one."""
    return steps_per_bin(axis)[:, None] / _usual_steps(axis) if occasions(data) else 1.0


def _usual_steps(axis: TimeAxis) -> float:
    return axis.step.ticks / axis.resolution.ticks


def _each(data: DataSet, table: SiteTable) -> str:
    return "" if data.timeless else f" per {table.axis.step}"


def _cases_per_person(data: DataSet) -> float:
    if data.population is None:
        return 0.0
    records = data.population.records
    people = records["population"].sum() / (records["time"].nunique() if "time" in records else 1)
    steps = float(ticks(data.stop) - ticks(data.start)) / data.step.ticks
    return float(getattr(data, "total", 0) / (people * steps)) if people > 0 else 0.0

"""From a table to a record that depends on neither the order of the sites, nor the origin and unit of the map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stmodels.data.covariates import Covariates
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import TimeAxis
from stmodels.data.transforms import Transform, least_skewed
from stmodels.errors import ThinDataError
from stmodels.predict.covariates import Design
from stmodels.predict.distributions import Counts, Distribution, Readings
from stmodels.predict.record import Record
from stmodels.predict.settings import LONGEST_HORIZON
from stmodels.prediction import Array, Index
from stmodels.settings import Settings
from stmodels.wording import counted, listed, number

#: A reading is wild if it lies this many times the range of the central 99% beyond that range.
_WILD = 2
_DAY = 86_400


@dataclass(frozen=True, eq=False)
class Study:
    """`sites` gives the table's column for each of the record's. `axis` runs on past the table's, for forecasts."""

    record: Record
    sites: Index
    centre: Array
    width: float
    axis: TimeAxis
    transform: Transform
    distribution: Distribution
    design: Design
    notes: tuple[str, ...]

    @property
    def steps(self) -> int:
        return len(self.record.values)

    def scaled(self, xy: Array) -> Array:
        """Points of the data's plane, in that of the record."""
        return np.round((xy - self.centre) / self.width, 9)


def study_of(table: SiteTable, covariates: Covariates | None, settings: Settings) -> Study:
    table.sites.require_positions()
    values, notes = table.whole_counts().round() if table.is_count else table.values, []
    transform = Transform()
    if not table.is_count:
        if (wild := _wild(values)).any():
            values = np.where(wild, np.nan, values)
            notes.append(_wild_note(table, wild))
        transform = Transform.chosen(settings.transform, automatic=least_skewed(values))
    observed = np.isfinite(values)
    if not observed.any() or np.nanmin(values) == np.nanmax(values):
        raise ThinDataError("The values are all the same, so there is nothing to predict. Check the value column.")
    sites = np.flatnonzero(observed.any(axis=0))
    xy = table.sites.xy[sites]
    centre, width = xy.mean(axis=0), float(np.hypot(*np.ptp(xy, axis=0))) or 1.0
    positions = np.round((xy - centre) / width, 9)
    order = np.lexsort((np.nansum(values[:, sites], axis=0), *positions.T))
    sites = sites[order]
    design = Design.of(covariates, () if table.is_count else settings.covariates, table, sites)
    record = Record(
        np.ascontiguousarray(transform.apply(values[:, sites])),
        positions[order],
        design.columns(design.at_sites),
        _cycles(table.axis, settings.cycle),
        table.is_count,
    )
    distribution: Distribution = Readings.uncalibrated(transform, 0.0 if np.nanmin(values) >= 0 else -np.inf)
    if table.is_count:
        distribution = Counts(0.01, np.array([0.1]))
        notes += ["Counts are predicted from each place's own record, so covariates are not used."] * bool(
            settings.covariates
        )
    axis = table.axis
    later = axis.step.shift(axis.starts[-1], np.arange(1, LONGEST_HORIZON + 2))
    axis = TimeAxis(np.concatenate([axis.starts, later]), axis.step, axis.resolution)
    return Study(record, sites, centre, width, axis, transform, distribution, design, (*notes, *design.notes))


def _cycles(axis: TimeAxis, given: float | None) -> tuple[float, ...]:
    """A year that the record holds twice; a week and a day that it holds four times, in steps of a day or less."""
    if given is not None or axis.step.per_year is None:
        return () if given is None else (given,)
    day = _DAY / axis.step.ticks
    repeats = {axis.step.per_year: 1.98} | ({7 * day: 4, day: 4} if day >= 1 else {})
    return tuple(cycle for cycle, least in repeats.items() if cycle >= 2 and len(axis) >= least * cycle)


def _wild(values: Array) -> NDArray[np.bool_]:
    """Lone readings far outside all the others, even on the scale that suits their skew: most likely typing errors."""
    present = values[np.isfinite(values)]
    low, high = np.quantile(present, 0.005, method="higher"), np.quantile(present, 0.995, method="lower")
    transform = Transform(least_skewed(present[(present >= low) & (present <= high)]))
    if transform.name == "none" and low >= 0:
        transform = Transform("sqrt")
    bottom, top = transform.apply(np.array([low, high]))
    most = transform.undo(np.array(top + _WILD * (top - bottom)))
    wild = ((values > most) | (values < low - _WILD * (high - low))) & (high > low)
    # An extreme that other sites share, or that one site keeps up, is real.
    return wild & (wild.sum(axis=1, keepdims=True) == 1) & (wild.sum(axis=0) <= 3)


def _wild_note(table: SiteTable, wild: NDArray[np.bool_]) -> str:
    found = (
        f"{number(table.values[step, site])} at {table.sites.names[site]} ({table.axis.label(step)})"
        for step, site in zip(*np.nonzero(wild), strict=True)
    )
    return (
        f"Not used for predicting, being far outside all other values: {counted(wild.sum(), 'reading')}, "
        f"{listed(found, 3)}. Check for typing errors."
    )

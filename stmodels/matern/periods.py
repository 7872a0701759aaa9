"""Naming the two parts of a record, or of its seasons, in which a smooth curve is highest and lowest."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stmodels.matern.correlation import Floats
from stmodels.matern.subject import Subject

_SEASONS = ("in winter", "in spring", "in summer", "in autumn")
_MONTHS = ("in December–February", "in March–May", "in June–August", "in September–November")
_HOURS = ("at night", "in the morning", "in the afternoon", "in the evening")
_QUARTERS = tuple(f"in the {which} quarter of the cycle" for which in ("first", "second", "third", "last"))
_THIRDS = ("early in the record", "mid-record", "late in the record")
_TROPIC = 23.5


class Period(NamedTuple):
    """Words such as "in winter", and the steps that they stand for."""

    label: str
    steps: NDArray[np.intp]


def extremes(subject: Subject, curve: Floats, *, seasonal: bool) -> tuple[Period, Period]:
    """Where the curve is high, and where it is low. Nothing finer is named, since a polynomial cannot date it."""
    steps, per_year = np.flatnonzero(subject.record.field.sites_per_time), subject.axis.step.per_year
    periods = [Period(label, part) for label, part in zip(_THIRDS, np.array_split(steps, 3), strict=True)]
    early, middle, late = (curve[period.steps].mean() for period in periods)
    arched = (early - middle) * (late - middle) > 0
    if seasonal:
        periods = _parts_of_cycle(subject, steps, subject.record.design.cycle)
    elif arched and per_year and per_year >= 4 and 0.9 < (steps[-1] - steps[0] + 1) / per_year < 1.25:
        periods = _parts_of_cycle(subject, steps, per_year)
    elif arched and abs(early - late) < np.ptp([early, middle, late]) / 2:
        periods = [periods[1], Period("at both ends of the record", np.append(periods[0].steps, periods[2].steps))]
    periods = sorted((period for period in periods if len(period.steps)), key=lambda each: curve[each.steps].mean())
    return periods[-1], periods[0]


def _parts_of_cycle(subject: Subject, steps: NDArray[np.intp], cycle: float) -> list[Period]:
    axis, latitude = subject.axis, subject.latitude
    years = cycle / (axis.step.per_year or np.inf)
    labels, part = _QUARTERS, (4 * (steps % cycle) / cycle).astype(int)
    if abs(years - 1) < 0.02:
        middles = axis.starts[steps] + (axis.ends[steps] - axis.starts[steps]) // 2
        part = (middles.astype("datetime64[M]").astype(int) + 1) % 12 // 3
        labels = _MONTHS if latitude is None or abs(latitude) < _TROPIC else _SEASONS
        part = (part + 2) % 4 if latitude is not None and latitude <= -_TROPIC else part
    elif abs(years * 365.25 - 1) < 0.02:
        labels, part = _HOURS, axis.starts[steps].astype("datetime64[h]").astype(int) % 24 // 6
    return [Period(label, steps[part == index]) for index, label in enumerate(labels)]

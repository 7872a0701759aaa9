"""A record of values with its times, units and notes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stmodels.data.time_axis import TimeAxis
from stmodels.errors import ThinDataError
from stmodels.matern.record import Record
from stmodels.wording import number

SPARSE_COUNT = 1


@dataclass(frozen=True, eq=False)
class Subject:
    """A record with what it takes to speak of it."""

    record: Record
    axis: TimeAxis
    length_unit: str
    units: str
    mean_count: float | None
    #: Whether the values are log ratios of observed to expected counts.
    relative: bool
    notes: tuple[str, ...]
    latitude: float | None = None

    @property
    def nbytes(self) -> int:
        return self.record.nbytes

    def require_enough_cases(self, purpose: str) -> None:
        if self.mean_count is not None and self.mean_count < SPARSE_COUNT:
            raise ThinDataError(too_sparse(self.mean_count, purpose))

    def time_coordinate(self, steps: Any) -> tuple[str, Any, dict[str, str]]:
        """The starts of these steps, which may lie past the end of the data."""
        axis, steps = self.axis, np.asarray(steps)
        beyond = np.maximum(steps - len(axis) + 1, 0)
        starts = axis.starts[steps - beyond]
        if beyond.any():
            starts = np.where(beyond > 0, axis.step.shift(axis.starts[-1], beyond), starts)
        return "time", starts, {"long_name": f"start of each step of {axis.step.describe(1)}"}


def too_sparse(mean_count: float, purpose: str) -> str:
    return f"With {number(mean_count, 2)} cases per place and step, the counts are too sparse {purpose}."

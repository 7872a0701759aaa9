"""What site series and events have in common."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from stmodels.data.covariates import Covariates
from stmodels.data.plane import Plane
from stmodels.data.population import Population
from stmodels.data.summary import ImportSummary
from stmodels.data.time_axis import Step, Time, ticks


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class DataSet:
    """Immutable data as read; `dataclasses.replace` makes a changed copy.

    Attributes
    ----------
    step
        The resolution of the times.
    start, end
        The starts of the first and the last step of the study period.
    name, units
        What is measured or counted.
    strata
        Names of the columns, such as age group and sex, that split the cases. Their values are text.
    timeless
        Whether the data came with no time at all. They then have one undated step.
    recommended
        Default settings by method name; those under ``"all"`` serve every method.
    """

    step: Step
    start: Time
    end: Time
    plane: Plane = field(default_factory=Plane)
    name: str = "value"
    units: str = ""
    population: Population | None = None
    strata: tuple[str, ...] = ()
    covariates: Covariates | None = None
    summary: ImportSummary = field(default_factory=ImportSummary)
    title: str = ""
    credit: str = ""
    recommended: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    timeless: bool = False

    @property
    def stop(self) -> Time:
        """The time just past the end of the study period."""
        return self.step.shift(self.end, 1)[()]

    @cached_property
    def checksum(self) -> str:
        """Of the places, times and numbers. Single precision hides the rounding that differs between computers."""
        times, numbers = self._contents()
        if self.population is not None:
            numbers = [*numbers, self.population.records["population"]]
        moments = np.r_[ticks(times), ticks(self.start), ticks(self.end)]
        digest = hashlib.sha256(moments.round(6).astype("<f8").tobytes())
        for array in numbers:
            values = np.asarray(array, dtype=float).round(9) + 0.0
            digest.update(np.clip(np.nan_to_num(values, nan=-1e38), -1e38, 1e38).astype("<f4").tobytes())
        return digest.hexdigest()

    def _contents(self) -> tuple[Any, list[Any]]:
        """The times of the rows, and the arrays of numbers that the checksum covers."""
        raise NotImplementedError

    def recommended_for(self, method: str) -> dict[str, Any]:
        return {**self.recommended.get("all", {}), **self.recommended.get(method, {})}

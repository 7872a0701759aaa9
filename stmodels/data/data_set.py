"""What site series and events have in common."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stmodels.data.covariates import Covariates
from stmodels.data.plane import Plane
from stmodels.data.population import Population
from stmodels.data.summary import ImportSummary
from stmodels.data.time_axis import Step, Time, Times, ticks
from stmodels.errors import SettingError
from stmodels.wording import listed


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
    categories
        Names of all kept columns of text, such as disease and the strata, by which `only` can choose rows.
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
    categories: tuple[str, ...] = ()

    @property
    def records(self) -> pd.DataFrame:
        """One row per row or event, with the `categories` and, if the files give it, ``report_time``."""
        raise NotImplementedError

    @property
    def report_times(self) -> Times | None:
        """When each row or event became known; NaT or NaN where that is not given."""
        reported = self.records.get("report_time")
        return reported.to_numpy() if reported is not None and reported.dtype.kind in "Mf" else None

    def category(self, name: str, setting: str = "") -> str:
        """The kept column that `name` means, whatever its case and spaces."""
        kept = list(dict.fromkeys([*self.categories, *self.strata]))
        alike = [column for column in kept if _bare(column.removesuffix(" (stratum)")) == _bare(name)]
        if name not in kept and not alike:
            there = f"They have {listed(kept)}." if kept else "Name it as keep_columns when reading the file."
            raise SettingError(f"These data have no column {name!r} to split by. {there}", setting)
        return name if name in kept else alike[0]

    def only(self, values: Mapping[str, str]) -> Self:
        """The part with these values of its `categories`, on the same sites and period: ``{"disease": "mumps"}``."""
        wanted = {self.category(name): value for name, value in values.items()}
        chosen, population = np.ones(len(self.records), dtype=bool), self.population
        for name, value in wanted.items():
            rows = (self.records[name] == value).to_numpy(bool)
            if not rows.any():
                raise SettingError(f"No row has {value!r} in {name!r}: it holds {listed(self.records[name].unique())}.")
            chosen &= rows
            if population is not None and name in population.strata:
                population = population.select(population.records[name] == value)
        return replace(self._take(chosen), population=population)

    def _take(self, chosen: NDArray[np.bool_]) -> Self:
        raise NotImplementedError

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


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())

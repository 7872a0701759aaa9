"""What a search of counts has found so far, as a result."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stmodels.fpca.risk import Risk
from stmodels.hotspots import grading
from stmodels.hotspots.grading import Cluster
from stmodels.hotspots.listing import list_variables, locate
from stmodels.hotspots.patches import exceedance, hot_cells
from stmodels.hotspots.record import Record
from stmodels.hotspots.search import Baseline, Search
from stmodels.settings import Settings

Floats = NDArray[np.float64]

_CELLS = ("time", "site")
_CELLS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Maps:
    """The time × site layers of a result. They do not change while the scan is being tested."""

    record: Record
    baseline: Baseline
    risk: Risk | None
    threshold: float
    false_share: float

    @cached_property
    def reported(self) -> tuple[Floats, Floats]:
        return self.record.reported(self.baseline.expected)

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        return self.baseline.expected > 0

    @cached_property
    def informative(self) -> NDArray[np.intp]:
        """The steps in which any case is expected."""
        return np.flatnonzero(self.usable.any(axis=1))

    @cached_property
    def modelled(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Relative risk, and the probability that it exceeds the threshold; NaN where no case is expected."""
        risk, probability = np.full((2, *self.usable.shape), np.nan, np.float32)
        if self.risk is not None:
            # A few steps at a time stay in the processor's cache, and most steps of a sparse record have no case.
            steps = self.informative
            for part in np.array_split(steps, steps.size * risk.shape[1] // _CELLS_AT_ONCE + 1):
                log_risk, variance = self.risk.log_risk[part], self.risk.log_risk_variance[part]
                if not (usable := self.usable[part]).all():
                    log_risk, variance = np.where(usable, log_risk, np.nan), np.where(usable, variance, 1)
                risk[part], probability[part] = np.exp(log_risk), exceedance(log_risk, variance, self.threshold)
        return risk, probability

    @cached_property
    def hot(self) -> NDArray[np.bool_]:
        return hot_cells(self.modelled[1], self.usable, self.false_share)

    @cached_property
    def variables(self) -> dict[str, Any]:
        observed, expected = self.reported
        ratio = telling_ratio(observed, expected)
        layers = {
            "observed": (observed, "cases", "reported cases; NaN where missing or suppressed"),
            "expected": (expected, "cases", "cases expected with no hot spot"),
            "ratio": (ratio, "1", f"observed over expected; NaN where both are under {grading.FEWEST_CASES}"),
            "relative_risk": (self.modelled[0], "1", "the model's risk, relative to all places at that time"),
            "exceedance": (self.modelled[1], "1", f"probability that relative risk exceeds {self.threshold:g}"),
            "hot": (self.hot, "1", "cells that the model finds hot"),
        }
        return {
            name: (_CELLS, values, {"units": unit, "long_name": meaning})
            for name, (values, unit, meaning) in layers.items()
        }


@dataclass(frozen=True)
class Findings:
    """The graded clusters, with all that is needed to describe them.

    Attributes
    ----------
    replicates
        How many the p-values rest on so far.
    model_p_value
        Of the model's global test; NaN until it is done, or if there is no model.
    names
        The sites' place names, if they have any.
    complete
        Whether every circle has been searched.
    """

    maps: Maps
    search: Search
    settings: Settings
    clusters: Sequence[Cluster]
    scan_level: float
    replicates: int
    model_p_value: float
    names: NDArray[np.str_] | None
    complete: bool = True

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        table = self.maps.record.table
        recent = max(len(table.axis) // 10, 1)
        if self.search.scan.prospective:  # every run is recent beside a long history
            recent = min(recent, max(self.search.scan.longest // 4, 1))
        return [self._row(cluster, int(self.maps.informative[-1]), recent) for cluster in self.clusters]

    def _row(self, cluster: Cluster, last_step: int, recent: int) -> dict[str, Any]:
        table, baseline, cells = self.maps.record.table, self.maps.baseline, cluster.cells
        observed, expected = (np.nan_to_num(layer.take(cells), copy=False) for layer in self.maps.reported)
        counts, means = baseline.counts.ravel()[cells], baseline.expected.ravel()[cells]
        row = locate(table, cells, observed - expected, self.names) | {
            "grade": cluster.grade,
            "listed": cluster.grade in grading.LISTED_GRADES,
            "status": grading.status(cells // len(table.sites), counts, means, last_step, recent),
            "observed": observed.sum(),
            "expected": expected.sum(),
            "ratio": observed.sum() / expected.sum() if expected.any() else np.nan,
            "excess": observed.sum() - expected.sum(),
            "p_value": cluster.p_value,
        }
        if self.search.whole_period:
            row["status"] = ""
        if self.maps.risk is not None:
            risk, probability = (layer.ravel()[cells][means > 0] for layer in self.maps.modelled)
            row |= {"relative_risk": np.average(risk, weights=means[means > 0]), "exceedance": probability.max()}
        if (cylinder := cluster.cylinder) is not None:
            row["log_likelihood_ratio"] = cylinder.log_likelihood_ratio
            row |= {"centre": table.sites.ids[cylinder.centre], "radius": cylinder.radius}
            if self.search.scan.prospective and not self.search.whole_period:
                row["recurrence"] = 1 / cluster.p_value
        return row

    def dataset(self) -> xr.Dataset:
        table = self.maps.record.table
        figures = {
            "clumping": (self.maps.baseline.clumping.index, "the clumping index d: variance over mean"),
            "dispersion": (self.search.dispersion, "the variance over mean that the scan allows for"),
            "replicates_run": (self.replicates, "replicates behind the p-values"),
            "scan_level": (self.scan_level, "the largest p-value at which the scan lists a cluster"),
            "components": (-1 if self.maps.risk is None else self.maps.risk.components, "of the model; -1 if none"),
            "model_p_value": (self.model_p_value, "p-value of the model's global test"),
        }
        scalars = {name: ((), value, {"units": "1", "long_name": text}) for name, (value, text) in figures.items()}
        return xr.Dataset(self.maps.variables | list_variables(table, self.rows) | scalars, table.coords)


def telling_ratio(observed: Floats, expected: Floats) -> NDArray[np.float32]:
    """Observed over expected; NaN where both are so few that it is mostly chance."""
    ratio = np.full(expected.shape, np.nan, np.float32)
    telling = np.flatnonzero((observed >= grading.FEWEST_CASES) | (expected >= grading.FEWEST_CASES))
    means = expected.take(telling)
    ratio.put(telling, observed.take(telling) / np.where(means > 0, means, np.nan))
    return ratio

"""What a search of counts has found so far, as a result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stmodels.hotspots import grading
from stmodels.hotspots.dating import LASTING
from stmodels.hotspots.grading import Cluster
from stmodels.hotspots.listing import list_variables, locate
from stmodels.hotspots.modelling import Modelled
from stmodels.hotspots.patches import hot_cells
from stmodels.hotspots.ratios import ratio_interval
from stmodels.hotspots.record import Record
from stmodels.hotspots.risk import RiskMap, Singles
from stmodels.hotspots.search import Baseline, Search
from stmodels.settings import Settings
from stmodels.wording import listed

Floats = NDArray[np.float64]

_CELLS = ("time", "site")
THROUGHOUT, AT_LIMIT = "throughout", "as large as the"


@dataclass(frozen=True)
class Maps:
    """The time × site layers of a result. They do not change while the scan is being tested."""

    record: Record
    baseline: Baseline
    model: Modelled
    settings: Settings

    @cached_property
    def reported(self) -> tuple[Floats, Floats]:
        return self.record.reported(self.baseline.expected)

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        return self.baseline.expected > 0

    @cached_property
    def _unknown(self) -> NDArray[np.bool_]:
        """Cells that were not observed, or where nobody lives. A step with no case is neither."""
        empty = ~self.usable.any(axis=0) & (self.settings.scan != "permutation")
        return np.isnan(self.record.table.values) | empty

    def _layer(self, of_risk: Callable[[RiskMap], Singles]) -> Singles:
        if self.model.risk is None:
            return np.full(self.usable.shape, np.nan, np.float32)
        values = of_risk(self.model.risk).astype(np.float32, copy=False)
        values[self._unknown] = np.nan
        return values

    @cached_property
    def risk(self) -> Singles:
        return self._layer(RiskMap.mean)

    @cached_property
    def exceedance(self) -> Singles:
        return self._layer(lambda risk: risk.beyond(self.settings.threshold))

    @cached_property
    def shortfall(self) -> Singles:
        return self._layer(lambda risk: risk.beyond(self.settings.threshold, -1))

    @cached_property
    def hot(self) -> NDArray[np.bool_]:
        return hot_cells(self.exceedance, self.usable, self.settings.false_share)

    @cached_property
    def cold(self) -> NDArray[np.bool_]:
        return hot_cells(self.shortfall, self.usable, self.settings.false_share)

    def confident(self, sign: int) -> NDArray[np.bool_]:
        return self.hot if sign > 0 else self.cold

    @cached_property
    def variables(self) -> dict[str, Any]:
        observed, expected = self.reported
        ratio, threshold = telling_ratio(observed, expected), self.settings.threshold
        layers = {
            "observed": (observed, "cases", "reported cases; NaN where missing or suppressed"),
            "expected": (expected, "cases", "cases expected with no hot spot"),
            "ratio": (ratio, "1", f"observed over expected; NaN where both are under {grading.FEWEST_CASES}"),
            "relative_risk": (self.risk, "1", "the model's risk, relative to the expected cases"),
            "log_risk_sd": (self._layer(RiskMap.spread), "1", "standard deviation of its logarithm"),
            "exceedance": (self.exceedance, "1", f"probability that relative risk exceeds {threshold:g}"),
            "hot": (self.hot, "1", "cells that the model finds hot"),
        }
        if self.settings.look_for != "high":
            layers["shortfall"] = (self.shortfall, "1", f"probability that relative risk is under 1/{threshold:g}")
        return {
            name: (_CELLS, values, {"units": unit, "long_name": meaning})
            for name, (values, unit, meaning) in layers.items()
        }


@dataclass(frozen=True)
class Findings:
    """The graded clusters, with all that is needed to describe them.

    Attributes
    ----------
    maxima
        The largest ratio of each replicate so far.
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
    maxima: Floats
    names: NDArray[np.str_] | None
    complete: bool = True

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        return [self._row(cluster) for cluster in self.clusters]

    def _row(self, cluster: Cluster) -> dict[str, Any]:
        table, baseline, cells = self.maps.record.table, self.maps.baseline, cluster.cells
        observed, expected = (np.nan_to_num(layer.take(cells), copy=False) for layer in self.maps.reported)
        count, mean, means = observed.sum(), expected.sum(), baseline.expected.take(cells)
        rest = self.search.scan.cases - baseline.counts.take(cells).sum(), self.search.scan.cases - means.sum()
        weights = observed - expected
        if cluster.sign < 0:  # a large place has the largest deficit however slight, so the surely lowest leads
            sites = cells % len(table.sites)
            weights = -np.nan_to_num(
                ratio_interval(*(np.bincount(sites, part) for part in (observed, expected)))[1], nan=1
            )[sites]
        row: dict[str, Any] = locate(table, cells, weights, self.names) | {
            "grade": cluster.grade,
            "listed": cluster.grade in grading.LISTED_GRADES,
            "status": "" if self.search.whole_period or len(table.axis) == 1 else cluster.status,
            "direction": "high" if cluster.sign > 0 else "low",
            "observed": count,
            "expected": mean,
            "ratio": count / mean if mean else np.nan,
            "inside_outside": count / mean * rest[1] / rest[0] if mean and rest[0] else np.nan,
            "excess": count - mean,
            "p_value": cluster.p_value,
        }
        row["ratio_lower"], row["ratio_upper"] = ratio_interval(count, mean, self.search.dispersion)
        whole = row["last_step"] - row["first_step"] + 1 == len(table.axis)
        if self.maps.record.data.timeless:
            row["period"] = ""
        elif whole and cluster.status == LASTING and len(table.axis) > 1:
            row["period"] = THROUGHOUT
        row["remark"] = "; ".join(self._remarks(cluster, row))
        if self.maps.model.risk is not None:
            used = cells[means > 0]
            row["relative_risk"] = np.average(self.maps.risk.take(used), weights=means[means > 0])
            row["exceedance"] = self.maps.exceedance.take(used).max()
        if (cylinder := cluster.cylinder) is not None:
            row["log_likelihood_ratio"] = cylinder.log_likelihood_ratio
            row |= {"centre": table.sites.ids[cylinder.centre], "radius": cylinder.radius}
            if self.search.scan.prospective and not self.search.whole_period:
                row["recurrence"] = 1 / cluster.p_value
        return row

    def _remarks(self, cluster: Cluster, row: dict[str, Any]) -> Iterator[str]:
        axis, scan, cylinder = self.maps.record.table.axis, self.search.scan, cluster.cylinder
        if cluster.peak is not None and row["status"]:
            yield f"{row['direction']}est {axis.span_label(cluster.peak[0], cluster.peak[1] - 1)}"
        if cylinder is None:
            return
        if cylinder.nested:
            yield "on top of a lasting excess"
        offsets, centre = scan.zones.offsets, int(np.argmax(self.search.sites == cylinder.centre))
        limits = {
            "largest circle": 1 < len(cylinder.sites) == offsets[centre + 1] - offsets[centre],
            "longest period": row["last_step"] - row["first_step"] + 1 == scan.longest < scan.counts.shape[1],
        }
        if reached := [name for name, at_limit in limits.items() if at_limit]:
            yield f"{AT_LIMIT} {listed(reached)} searched"

    def dataset(self) -> xr.Dataset:
        table = self.maps.record.table
        figures = {
            "clumping": (self.maps.baseline.clumping.index, "the clumping index d: variance over mean"),
            "dispersion": (self.search.dispersion, "the variance over mean that the scan allows for"),
            "replicates_run": (len(self.maxima), "replicates behind the p-values"),
            "scan_level": (self.scan_level, "the largest p-value at which the scan lists a cluster"),
            "components": (self.maps.model.components, "Li and Guan's components in the map; -1 if there is no map"),
            "model_p_value": (self.maps.model.p_value, "p-value of the model's global test"),
        }
        if self.maps.model.risk is not None and (variances := self.maps.model.risk.variances) is not None:
            figures |= {name: (value, "of the risk model") for name, value in variances._asdict().items()}
        scalars = {name: ((), value, {"units": "1", "long_name": text}) for name, (value, text) in figures.items()}
        return xr.Dataset(self.maps.variables | list_variables(table, self.rows) | scalars, table.coords)


def telling_ratio(observed: Floats, expected: Floats) -> NDArray[np.float32]:
    """Observed over expected; NaN where both are so few that it is mostly chance."""
    ratio = np.full(expected.shape, np.nan, np.float32)
    telling = np.flatnonzero((observed >= grading.FEWEST_CASES) | (expected >= grading.FEWEST_CASES))
    means = expected.take(telling)
    ratio.put(telling, observed.take(telling) / np.where(means > 0, means, np.nan))
    return ratio

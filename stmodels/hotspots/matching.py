"""Telling whether another search, with other steps or cells, has found the same cluster."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stmodels.data.table import SiteTable
from stmodels.data.time_axis import ticks
from stmodels.hotspots.grading import MODEL_ONLY
from stmodels.hotspots.listing import cells_of_rank, sign_of_rank

Floats = NDArray[np.float64]

_MOST_OF_IT, _PART_OF_IT = 0.5, 0.25


@dataclass(frozen=True)
class Core:
    """Where a cluster's excess lies: its sites, with each one's share of the excess, and its span in ticks."""

    sites: NDArray[np.intp]
    shares: Floats
    span: tuple[float, float]

    @property
    def lead(self) -> int:
        return int(self.sites[np.argmax(self.shares)])


def core_of(result: xr.Dataset, table: SiteTable, rank: int) -> Core:
    first, stop = int(result["first_step"].values[rank - 1]), int(result["last_step"].values[rank - 1]) + 1
    sites = np.flatnonzero(result["member"].values[rank - 1])
    observed, expected = (result[name].values[first:stop, sites] for name in ("observed", "expected"))
    inside = cells_of_rank(result, rank)[first:stop, sites]
    excess = (sign_of_rank(result, rank) * np.nansum((observed - expected) * inside, axis=0)).clip(1e-9)
    edges = ticks(table.axis.edges[[first, stop]])
    return Core(sites, excess / excess.sum(), (float(edges[0]), float(edges[1])))


def same_finding(result: xr.Dataset, table: SiteTable, rank: int, other: xr.Dataset, other_table: SiteTable) -> int:
    """The rank in `other` of the same finding, a listed one if there is any; or 0.

    Periods must overlap. Then either the same place leads both, or one holds half of the other's excess and the other
    a quarter of the first's. A patch that only the model suggests confirms only a cluster with its own leading place.
    """
    own = core_of(result, table, rank)
    to_other = KDTree(other_table.sites.xy).query(table.sites.xy)[1]
    to_own = KDTree(table.sites.xy).query(other_table.sites.xy)[1]
    near = other["member"].values[:, to_other[own.sites]].any(axis=1) | other["member"].values[
        :, np.isin(to_own, own.sites)
    ].any(axis=1)
    matches = []
    for candidate in (np.flatnonzero(near) + 1).tolist():
        core = core_of(other, other_table, candidate)
        shared = min(own.span[1], core.span[1]) - max(own.span[0], core.span[0])
        if shared <= 0 or sign_of_rank(other, candidate) != sign_of_rank(result, rank):
            continue
        held = own.shares[np.isin(to_other[own.sites], core.sites)].sum()
        holding = core.shares[np.isin(to_own[core.sites], own.sites)].sum()
        same_lead = to_other[own.lead] == core.lead or to_own[core.lead] == own.lead
        weaker = other["grade"].values[candidate - 1] == MODEL_ONLY != result["grade"].values[rank - 1]
        alike = max(held, holding) >= _MOST_OF_IT and min(held, holding) >= _PART_OF_IT
        if same_lead or (alike and not weaker and 2 * shared >= min(np.ptp(own.span), np.ptp(core.span))):
            likeness = (held + holding) * shared / np.ptp([*own.span, *core.span])
            matches.append((bool(other["listed"].values[candidate - 1]), likeness, -candidate))
    return -max(matches)[2] if matches else 0

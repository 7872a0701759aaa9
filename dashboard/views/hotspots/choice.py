"""Which cluster is under review. It follows from the chosen site and date, so it outlasts a change of settings."""

from __future__ import annotations

import numpy as np
import xarray as xr

from dashboard.views.section import Actions, Scene, busiest
from stmodels.data.table import SiteTable
from stmodels.hotspots.listing import cells_of_rank
from stmodels.hotspots.model import Hotspots
from stmodels.results import settings_of


def chosen_rank(scene: Scene[Hotspots], *, listed_only: bool = False) -> int:
    """The rank of the cluster that holds the chosen site nearest to the chosen date, or 0."""
    result = scene.result
    if held := int(result["rank"].values[scene.time, scene.site]):
        return held
    holds = result["member"].values[:, scene.site] & (result["listed"].values | (not listed_only))
    if not holds.any():
        return 0
    away = np.maximum(result["first_step"].values - scene.time, scene.time - result["last_step"].values).clip(0)
    return int(np.argmin(np.where(holds, away, np.inf))) + 1


def peak(result: xr.Dataset, rank: int) -> tuple[int, int]:
    """The step with a cluster's largest excess, and the site with the largest excess over its whole period."""
    cells = np.flatnonzero(cells_of_rank(result, rank))
    own = cells[np.isin(result["rank"].values.flat[cells], (0, rank))]
    # A candidate may lie wholly inside a listed patch.
    steps, sites = np.divmod(own if own.size else cells, result.sizes["site"])
    excess = np.nan_to_num(result["observed"].values[steps, sites] - result["expected"].values[steps, sites])
    best = np.lexsort((np.bincount(sites, excess)[sites], np.bincount(steps, excess)[steps]))[-1]
    return int(steps[best]), int(sites[best])


def choose(actions: Actions, scene: Scene[Hotspots], rank: int) -> None:
    step, site = peak(scene.result, rank)
    actions.focus(time=scene.table.axis.starts[step], site=str(scene.table.sites.ids[site]))


def opening(result: xr.Dataset, table: SiteTable) -> tuple[int, int]:
    """The height of the strongest cluster; with an as-of date, that date."""
    step, site = peak(result, 1) if result.sizes["cluster"] else busiest(result, table)
    return (step if settings_of(result).as_of is None else len(table.axis) - 1), site

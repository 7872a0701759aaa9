"""Which cluster is under review. The choice is kept as a place and a period, so it outlasts a change of settings."""

from __future__ import annotations

import json
from typing import NamedTuple

import numpy as np
import xarray as xr

from dashboard.views.section import Actions, Scene, busiest
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import ticks
from stmodels.hotspots.listing import cells_of_rank, sign_of_rank
from stmodels.hotspots.matching import core_of
from stmodels.hotspots.model import Hotspots
from stmodels.hotspots.summary import where_and_when
from stmodels.results import settings_of
from stmodels.settings import Setting

CHECKED = Setting("checked", "Hot spot under review", "The form above the marks sets it.", "text")


class Pin(NamedTuple):
    """A cluster as it was when chosen: the position of its leading place, its span in ticks, and its name."""

    x: float
    y: float
    start: float
    stop: float
    sign: float
    label: str

    @classmethod
    def of(cls, scene: Scene[Hotspots], rank: int) -> Pin:
        core, result = core_of(scene.result, scene.table, rank), scene.result
        x, y = (float(f"{value:.7g}") for value in scene.table.sites.xy[core.lead])
        label = where_and_when({name: str(result[name].values[rank - 1]) for name in ("place", "period")})
        return cls(x, y, *core.span, sign_of_rank(result, rank), label)

    @classmethod
    def read(cls, text: str | None) -> Pin | None:
        try:
            *numbers, label = json.loads(text or "")
            return cls(*map(float, numbers), str(label))  # type: ignore[call-arg, arg-type]
        except (ValueError, TypeError, OverflowError, RecursionError):
            return None

    def rank(self, scene: Scene[Hotspots]) -> int:
        """The cluster that holds the place and is most alike in time, or 0."""
        result, table = scene.result, scene.table
        distances, edges = np.linalg.norm(table.sites.xy - (self.x, self.y), axis=1), ticks(table.axis.edges)
        if not distances.min() <= max(table.cell_size or 0, table.sites.spacing / 100):
            return 0  # the place has been left out
        starts, stops = edges[result["first_step"].values], edges[result["last_step"].values + 1]
        shared = np.minimum(stops, self.stop) - np.maximum(starts, self.start)
        likeness = shared / (np.maximum(stops, self.stop) - np.minimum(starts, self.start))
        signs = np.array([sign_of_rank(result, rank + 1) for rank in range(len(starts))])
        likeness = np.where(result["member"].values[:, np.argmin(distances)] & (signs == self.sign), likeness, 0)
        return int(np.argmax(likeness)) + 1 if (likeness > 0).any() else 0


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
    excess *= sign_of_rank(result, rank)
    best = np.lexsort((np.bincount(sites, excess)[sites], np.bincount(steps, excess)[steps]))[-1]
    return int(steps[best]), int(sites[best])


def pin(actions: Actions, scene: Scene[Hotspots], rank: int) -> None:
    actions.change(checked=json.dumps(Pin.of(scene, rank), ensure_ascii=False))


def choose(actions: Actions, scene: Scene[Hotspots], rank: int) -> None:
    step, site = peak(scene.result, rank)
    pin(actions, scene, rank)
    actions.focus(time=scene.table.axis.starts[step], site=str(scene.table.sites.ids[site]))


def opening(result: xr.Dataset, table: SiteTable) -> tuple[int, int]:
    """The height of the strongest cluster; with an as-of date, that date."""
    step, site = peak(result, 1) if result.sizes["cluster"] else busiest(result, table)
    return (step if settings_of(result).as_of is None else len(table.axis) - 1), site

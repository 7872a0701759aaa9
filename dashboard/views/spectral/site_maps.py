"""Putting the sites that a fit used, and its direction of travel, on a map of all sites."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dashboard.plots.colours import GREY, Scale
from dashboard.plots.maps import SiteMap
from dashboard.views.section import Scene
from stmodels.spectral.model import Spectral

COHERENCE_SCALE = Scale(0, 1, "sequential", "Coherence")


def on_all_sites(scene: Scene[Spectral], values: xr.DataArray) -> NDArray[np.float64]:
    """One value per site of the table; NaN for those that the fit left out."""
    spread = np.full(len(scene.table.sites), np.nan)
    spread[scene.table.sites.index_of(values["site"].values.tolist())] = values.values
    return spread


def chosen_site(scene: Scene[Spectral]) -> str:
    """The id of the chosen site or, if the fit left that out, of the nearest one that it used."""
    result, chosen = scene.result, str(scene.table.sites.ids[scene.site])
    used, (x, y) = result["site"].values, scene.table.sites.xy[scene.site]
    return chosen if chosen in used else str(used[np.argmin(np.hypot(result["x"].values - x, result["y"].values - y))])


def index_of(scene: Scene[Spectral], site: str) -> int:
    return int(scene.table.sites.index_of([site])[0])


def name_of(scene: Scene[Spectral], site: str) -> str:
    """The site's name for a card's note."""
    return replace(scene, site=index_of(scene, site)).site_heading


def show_sites(card: SiteMap, scene: Scene[Spectral]) -> None:
    """The places without values, with stations bold enough to aim at."""
    card.show_places(scene.table)
    if scene.table.sites.shapes is None:
        card.dots("stations", scene.table.sites.xy, size=8 if len(scene.table.sites) < 100 else 3, alpha=0.9)


def draw_travel(card: SiteMap, scene: Scene[Spectral]) -> None:
    """An arrow through the middle of the sites: grey while in doubt, and none if the test finds no travel."""
    result = scene.result
    if "v" not in result or result.attrs["travel"] in ("none", "held"):
        return
    centre = np.array([result["x"].values.mean(), result["y"].values.mean()])
    half = 0.22 * scene.table.sites.diameter * result["v"].values
    if result.attrs["travel"] == "travels":
        card.arrow("travel", centre - half, centre + half)
    else:
        card.arrow("doubtful travel", centre - half, centre + half, colour=GREY, width=2)

"""Towns from the built-in list, to label maps and to say where a position is."""

from __future__ import annotations

import functools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stmodels.bundled import BOUNDARY_FOLDER
from stmodels.data.plane import EARTH_RADIUS_KM, Plane
from stmodels.data.positions import from_degrees, to_degrees
from stmodels.data.sites import Sites
from stmodels.running.cache import cache_of
from stmodels.wording import compass, number

FARTHEST_KM = 150
"""No town farther than this says anything about a position."""
_IN_TOWN_KM, _FINEST_KM = 2, 0.05
_MOST_NAMED = 20_000
_BY_TOWN = re.compile(r" \([\d.]+ k?m [a-z-]+ of .*\)$")


def towns_within(plane: Plane, bounds: tuple[float, float, float, float], most: int) -> pd.DataFrame:
    """The ``name``, ``x`` and ``y`` of the largest towns within west, south, east and north; the largest first."""
    if plane.crs is None:
        return pd.DataFrame({"name": [], "x": [], "y": []})
    towns = _towns()
    xy = from_degrees(plane, towns[["lon", "lat"]].to_numpy())
    inside = np.flatnonzero(((xy >= bounds[:2]) & (xy <= bounds[2:])).all(axis=1))[:most]
    return pd.DataFrame({"name": towns["name"].to_numpy()[inside], "x": xy[inside, 0], "y": xy[inside, 1]})


def places_by_town(plane: Plane, xy: NDArray[np.float64], grain: float = _IN_TOWN_KM) -> list[str]:
    """For each position, words such as "12 km north of Penrith"; empty if no town is known to be near.

    Distances under the `grain`, in km, are not told. With a fine one, they read "150 m west of Soho centre".
    """
    grain = min(max(grain, _FINEST_KM), _IN_TOWN_KM)
    places = [""] * len(xy)
    if plane.crs is None:
        return places
    degrees, towns = to_degrees(plane, xy), _towns()
    known = np.flatnonzero(np.isfinite(degrees).all(axis=1))
    chords, nearest = _tree().query(_on_sphere(degrees[known]))
    east, north = (degrees[known] - towns[["lon", "lat"]].to_numpy()[nearest]).T
    bearings = np.degrees(np.arctan2(((east + 180) % 360 - 180) * np.cos(np.radians(degrees[known, 1])), north))
    for row, km, bearing, town in zip(known, chords, bearings, towns["name"].to_numpy()[nearest], strict=True):
        if km <= FARTHEST_KM:
            centre = " centre" * bool(km < _IN_TOWN_KM)
            places[row] = town if km < grain else f"{_distance(km, grain)} {compass(bearing)} of {town}{centre}"
    return places


def named_by_town(sites: Sites, plane: Plane, stations: bool) -> Sites:
    """Points that have only a code get names such as "DEBY109 (12 km north of Weilheim)". Their ids stay.

    A code has a digit, or at `stations` is a few capitals: among regions, those are the likes of "US".
    """

    def name() -> Sites | None:
        code = re.compile(r"\d|^[A-Z]{1,5}$" if stations else r"\d")
        coded = np.array([code.search(key) is not None for key in sites.ids.tolist()], bool)
        coded &= (sites.names == sites.ids) & np.isfinite(sites.xy).all(axis=1)
        if not coded.any():
            return None
        names, points = sites.names.tolist(), sites.take(coded)
        places = places_by_town(plane, points.xy, points.spacing / 2 or _IN_TOWN_KM)
        for site, place in zip(np.flatnonzero(coded).tolist(), places, strict=True):
            if place.casefold() not in names[site].casefold():
                names[site] += f" ({place})"
        return replace(sites, names=np.array(names))

    if plane.crs is None or sites.shapes is not None or len(sites) > _MOST_NAMED:
        return sites
    named = cache_of(sites).get(("named by town", plane, stations), name)
    return sites if named is None else named


def without_town(name: str) -> str:
    """A site's name without its distance from a town."""
    return _BY_TOWN.sub("", name)


def shortened(name: str, most: int) -> str:
    """A site's name in at most so many letters. Its distance from a town goes whole, or not at all."""
    name = name if len(name) <= most else without_town(name)
    return name if len(name) <= most else name[: most - 1] + "…"


def _distance(km: float, grain: float) -> str:
    step = 1.0 if grain >= 1 or km >= 10 else _FINEST_KM if grain <= 0.1 and km < 1 else 0.1
    km = round(round(km / step) * step, 2)
    return f"{km * 1000:.0f} m" if km < 1 else f"{number(km, 2)} km"


@functools.cache
def _towns() -> pd.DataFrame:
    towns = pd.read_parquet(BOUNDARY_FOLDER / "towns.parquet").sort_values("population", ascending=False, kind="stable")
    return towns.assign(name=towns["name"].str.removesuffix(" County Borough"))


@functools.cache
def _tree() -> KDTree:
    return KDTree(_on_sphere(_towns()[["lon", "lat"]].to_numpy()))


def _on_sphere(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    east, north = np.radians(degrees).T
    return EARTH_RADIUS_KM * np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )

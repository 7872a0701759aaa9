"""Where events could have been seen, and which region each belongs to."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stmodels.data.events import nearest_region
from stmodels.data.time_axis import is_dated
from stmodels.io.assembly.coordinates import Frame
from stmodels.io.assembly.locating import Places, match_rows, regions_of
from stmodels.io.assembly.rows import Rows
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Column, listing
from stmodels.io.common.vocabulary import suggests
from stmodels.io.formats.shapes import Layer
from stmodels.io.roles.columns import Roles
from stmodels.running.threads import LOCAL
from stmodels.wording import counted

Array = NDArray[np.float64]

_MOST_NEIGHBOURS = 10_000


def default_window(xy: Array, notes: Notes) -> Any:
    hull = shapely.linestrings(xy if len(xy) < 50_000 else _rim(_without_middle(xy))).convex_hull
    margin = 0.5 * np.sqrt(hull.area / len(xy)) if hull.area > 1e-4 * hull.length**2 else hull.length / 50
    notes.add(
        "No window was given, so it is the convex hull of the positions, widened by half their mean spacing. "
        "Give the study area (regions) if events could not occur everywhere in it."
    )
    return hull.buffer(margin, quad_segs=2)


def _without_middle(xy: Array) -> Array:
    """Points in a box that lies within the hull of a sample cannot be corners."""
    sample = xy[:: len(xy) // 2000]
    hull, middle = shapely.linestrings(sample).convex_hull, sample.mean(axis=0)
    for share in (0.9, 0.7, 0.5, 0.3):
        low, high = (middle + share * (edge - middle) for edge in (sample.min(axis=0), sample.max(axis=0)))
        if hull.area > 0 and hull.contains(shapely.box(*low, *high)):
            return np.vstack(list(LOCAL.map(partial(_outside, low, high), np.array_split(xy, len(xy) // 50_000))))
    return xy


def _outside(low: Array, high: Array, xy: Array) -> Array:
    x, y = xy.T
    return xy.compress((x <= low[0]) | (x >= high[0]) | (y <= low[1]) | (y >= high[1]), axis=0)


def _rim(xy: Array, strips: int = 4096) -> Array:
    """The corners of thin upright boxes around the points: far fewer, with all but the same hull."""
    west = xy[:, 0].min()
    width = (xy[:, 0].max() - west) / strips or 1e-9
    south, north = np.full(strips + 1, np.inf), np.full(strips + 1, -np.inf)
    strip = ((xy[:, 0] - west) / width).astype(np.intp)
    np.minimum.at(south, strip, xy[:, 1])
    np.maximum.at(north, strip, xy[:, 1])
    used = np.flatnonzero(north >= south)
    return np.vstack([np.c_[west + (used + side) * width, edge[used]] for side in (0, 1) for edge in (south, north)])


def window_regions(layer: Layer, roles: Roles, crs: str, frame: Frame, notes: Notes) -> Places:
    table = layer.table
    keys = [table.find(notes.given["region_key"])] if "region_key" in notes.given else roles.join and roles.join.keys
    if not keys:
        distinct = [
            name
            for name, column in table.columns.items()
            if len(column.levels) == len(table) and not column.blank.any()
        ]
        keys = [
            name
            for name in distinct
            if suggests(name, "identifier", "region", "name")
            and not suggests(name, "population")
            and "area" not in name.lower()
        ][:1]
        keys = keys or [name for name in distinct if table[name].is_text][:1]
    if not keys:
        keys, table = ["feature"], table.with_columns({"feature": Column.from_values(table.rows)})
    return regions_of(replace(layer, table=table), keys, crs, notes, frame)


def fit_to_window(rows: Rows, roles: Roles, places: Places, layer: Layer, as_drawn: Array) -> Any:
    """Drop the events outside the regions, set each one's ``"region"``, and return the window.

    An event on the edge as the files draw it is inside, and so is one just outside a region that its key names.
    """
    notes, window = rows.notes, shapely.union_all(places.sites.shapes)
    shapely.prepare(window)
    rows["region"] = np.full(len(rows), -1) if roles.join is None else match_rows(rows.table, roles.join, places, notes)
    astray = np.flatnonzero(~shapely.intersects_xy(window, *rows["xy"].T))
    drawn = shapely.union_all(layer.shapes) if astray.size else window
    shapely.prepare(drawn)
    near = shapely.intersects_xy(drawn, *as_drawn[astray].T)
    keyed = rows["region"][astray] >= 0
    reach = 0.01 * np.sqrt(window.area)
    near[keyed] |= shapely.dwithin(window, shapely.points(rows["xy"][astray[keyed]]), reach)
    if near.any():
        points = shapely.points(rows["xy"][astray[near]])
        window = shapely.union_all(
            [
                window,
                *shapely.buffer(shapely.shortest_line(points, window), reach * 1e-4),
                *shapely.buffer(points, reach * 1e-4),
            ]
        )
        shapely.prepare(window)
    outside = np.zeros(len(rows), dtype=bool)
    outside[astray[~near]] = True
    rows.drop(outside, f"outside the window in {layer.table.name}", "Check the crs." if outside.mean() > 0.5 else "")

    found, keyed = nearest_region(places.sites, rows["xy"]), rows["region"] >= 0
    differing = keyed & (rows["region"] != found)
    if differing.sum() > keyed.sum() / 2 and "site" not in notes.given and roles.join is not None:
        notes.add(f"Those keys disagree with the positions, so {listing(roles.join.columns)} was not used.")
        notes.guessed.pop("site", None)
        keyed[:] = False
    elif differing.any():
        notes.add(
            f"{counted(differing.sum(), 'event lies', 'events lie')} outside the region of the key, which decides."
        )
    if keyed.any() and not keyed.all():
        notes.add(
            f"{counted((~keyed).sum(), 'event')} with no matching key went to the region that holds the position."
        )
    rows["region"] = np.where(keyed, rows["region"], found)
    return window


def note_repeated_positions(xy: Array, times: Any, area: float, notes: Notes) -> None:
    """Geocoding puts events at, or a few metres from, the centres of places; that must not pass for clustering."""
    spacing = np.sqrt(area / len(xy))
    if len(xy) > _MOST_NEIGHBOURS:  # a strip through the middle keeps the true density
        middle = np.median(xy[::50, 0])
        reach = np.quantile(np.abs(xy[::50, 0] - middle), _MOST_NEIGHBOURS / len(xy))
        strip = (xy[:, 0] >= middle - reach) & (xy[:, 0] <= middle + reach)
        xy, times = xy.compress(strip, axis=0), times[strip]
    distinct = pd.unique(xy[:, 0] + 1j * xy[:, 1]).view(float).reshape(-1, 2)
    if (repeated := 1 - len(distinct) / len(xy)) > 0.05:
        notes.add(
            f"{repeated:.0%} of the events repeat another's position, as geocoded ones do. All are kept, unmoved."
        )
    asked = distinct[:: len(distinct) // 3000 + 1]
    nearest = KDTree(distinct, balanced_tree=False).query(asked, 2, distance_upper_bound=spacing / 50)[0][:, 1]
    stretched = "far_positions" in notes.used and notes.given.get("far_positions") != "drop"
    if len(distinct) > 20 and not stretched and (close := np.isfinite(nearest).mean()) > 0.2:
        # The practice may have changed: the doubt concerns the years in which it is common.
        crowded = np.isfinite(KDTree(distinct).query(xy, 2, distance_upper_bound=spacing / 50)[0][:, 1])
        years = (
            pd.Series(crowded)
            .groupby(times.astype("datetime64[Y]") if is_dated(times) else 0 * times)
            .transform("mean")
        )
        common = times[(years > close / 2).to_numpy()] if (years > close / 2).any() else times
        notes.warn(
            f"{close:.0%} of the positions lie almost on top of another. That is usually geocoding to the centres of "
            "places, not clustering; do not trust patterns at that scale.",
            times=(common.min(), common.max()),
        )

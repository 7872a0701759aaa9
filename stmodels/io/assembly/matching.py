"""Put sites that come with no shapes or coordinates on the built-in boundaries."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from stmodels.data.sites import Sites
from stmodels.errors import AmbiguousInputError, InputError
from stmodels.io.assembly.coordinates import DEGREES, Frame
from stmodels.io.assembly.locating import Places
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table, listing
from stmodels.io.common.vocabulary import suggests, words_of
from stmodels.io.formats import boundaries
from stmodels.io.formats.boundaries import BoundarySet, bare
from stmodels.io.formats.shapes import Layer

_MOST_SITES = 5_000
_TOWN_RADIUS_KM = 15
_COMPASS = (
    r"(?:(?:north|south|east|west|nord|sud|est|ouest|ost|norte|sur|este|oeste)(?:ern)?)+|cent(?:ral|re|er|ro)|capital"
)


@dataclass(frozen=True)
class Match:
    """For each site, the index of its region in a set, or -1; and the keys that were matched."""

    among: BoundarySet
    keys: list[str]
    regions: NDArray[np.intp]

    @property
    def size(self) -> int:
        return np.unique(self.regions[self.regions >= 0]).size


def layer_of(name: str, notes: Notes) -> Layer:
    """A whole set, as the window or outline of data that have positions."""
    found = boundaries.sets_named(name)[0]
    notes.add(f"The shapes are the built-in {found.description}.")
    table = Table.from_frame(pd.DataFrame({"code": found.codes, "name": found.names}), found.name)
    return Layer(table, found.shapes(), DEGREES)


def on_boundaries(places: Places, site: list[str], named: str | None, notes: Notes) -> Places | None:
    """The places with their shapes, if a set fits or is `named`. Those that match nothing stay, with no position."""
    pointlike = any(suggests(name, "station") or {"city", "town"} & set(words_of(name)) for name in site)
    if named == boundaries.NO_SET or len(places.sites) > _MOST_SITES or (pointlike and not named):
        return None
    match = _best_match(places, site, named)
    if match is None:
        return None
    regions, found, sites = _with_near_spellings(match, notes), match.among, places.sites
    degrees = found.shapes()
    inside = shapely.get_coordinates(shapely.point_on_surface(degrees))
    frame = Frame.about(inside[regions[regions >= 0]], DEGREES, aside := Notes({}))
    shapes = np.full(len(sites), shapely.Polygon())
    shapes[regions >= 0] = frame.shapes(degrees[regions[regions >= 0]], DEGREES)
    notes.correct(
        f"The sites were put on the built-in {found.description}: {(regions >= 0).sum():,} of {len(sites):,} match. "
        "The option regions names another set, a file, or none."
    )
    notes.guessed["regions"] = found.name
    for note in aside.doubts:
        notes.add(note)
    for index in np.flatnonzero(regions < 0)[:20]:
        if town := boundaries.town_position(match.keys[index], found):
            shapes[index] = shapely.Point(frame.points(np.array([town]), DEGREES)[0]).buffer(_TOWN_RADIUS_KM)
            notes.add(f"{match.keys[index]!r} is not among them, and is drawn as a dot at the town of that name.")
    xy, placed = np.full((len(sites), 2), np.nan), ~shapely.is_empty(shapes)
    xy[placed] = shapely.get_coordinates(shapely.centroid(shapes[placed]))
    if not placed.all():
        notes.warn(
            f"Not among the built-in {found.description}: {listing(sites.names[~placed], 10)}. They count in totals "
            "and series, but are left out of maps and of analyses in space."
        )
    coded = [
        index >= 0 and not re.search(r"[^\W\d_A-Z]|\w{6}", name)
        for index, name in zip(regions, sites.names, strict=True)
    ]
    names = np.where(coded, np.array(found.names)[regions], sites.names)
    rest = np.setdiff1d(np.arange(len(degrees)), regions)
    rest = rest[near(frame.points(inside[rest], DEGREES), shapes[placed])]
    vacant = (
        Sites.build(None, rest, np.array(found.names)[rest], frame.shapes(degrees[rest], DEGREES))
        if rest.size
        else None
    )
    return replace(places, sites=Sites(sites.ids, names, xy, shapes), frame=frame, vacant=vacant)


def near(xy: NDArray[np.float64], shapes: Any) -> NDArray[np.bool_]:
    """Which positions would be seen on a map of these shapes."""
    low, high = np.reshape(shapely.total_bounds(shapes), (2, 2))
    margin = min(0.5 * (high - low).max(), 500)
    return np.asarray(((xy > low - margin) & (xy < high + margin)).all(axis=1))


def _best_match(places: Places, site: list[str], named: str | None) -> Match | None:
    table, count = places.attributes, len(places.sites)
    labels = [name for name in table.columns if suggests(name, "region", "name") or name.lower().startswith("iso")]
    columns = [(" ".join(site), places.sites.ids.tolist())]
    columns += [(name, table[name].cells().tolist()) for name in labels[:6] if len(table[name].levels) == count]
    matches = []
    for name, keys in columns:
        spelt = [bare(key) for key in keys]
        numeric = np.mean([key.isdigit() for key in spelt]) > 0.5
        if named:
            sets = boundaries.sets_named(named)
        elif numeric:
            sets = [boundaries.counties_by_code()] if sum(len(key) in (4, 5) for key in spelt) > count / 2 else []
        else:
            sets = boundaries.all_sets() if sum(len(key) > 1 for key in spelt) > 2 else []
        for found in sets:
            match = Match(found, keys, np.array([found.spellings.get(key, -1) for key in spelt], dtype=np.intp))
            matches += [match] * bool(match.size if named else _convinces(match, spelt, name))
    if named and not matches:
        raise InputError(
            f"None of the sites, such as {listing(places.sites.ids[:3])}, is among the built-in "
            f"{boundaries.sets_named(named)[0].description}. Name another set or a file of shapes (regions)."
        )
    most = max((match.size for match in matches), default=0)
    best = {match.among.name: match for match in reversed(matches) if match.size == most}
    best = {name: match for name, match in best.items() if most == len(match.among.names)} or best
    if len(best) > 1 and not named:
        raise AmbiguousInputError(
            f"The sites, such as {listing(places.sites.ids[:3])}, fit {len(best)} sets of built-in boundaries "
            "equally well. Which is meant ('none' for no map)?",
            "regions",
            [*sorted(best), boundaries.NO_SET],
            unasked=boundaries.NO_SET,
        )
    return best[min(best, key=len)] if best else None


def _convinces(match: Match, spelt: Sequence[str], column: str) -> bool:
    """Short codes, numbers and names such as North fit many places by chance, so more of them must match."""
    if match.size < 3:
        return False
    hits = [key for key, index in zip(spelt, match.regions, strict=True) if index >= 0]
    share = len(hits) / len(spelt)
    if all(key.isdigit() for key in hits):
        stated = re.search(r"(?i)fips|geoid", column)
        return share >= 0.7 if stated else share >= 0.95 and len(hits) >= 10 and not re.search(r"(?i)zip|post", column)
    names = sum(len(key) > 3 and not re.fullmatch(_COMPASS, key) for key in hits)
    written = (key for key, index in zip(match.keys, match.regions, strict=True) if index >= 0)
    codes = sum(bool(re.fullmatch(r"[A-Za-z]{2,3}|[A-Z]{2}-\w", key)) for key in written)
    codes *= match.among.file == "countries" or codes >= 0.05 * len(match.among.names)
    return share >= 0.7 if names >= 3 else share >= 0.9 and codes >= (3 if suggests(column, "region") else 8)


def _with_near_spellings(match: Match, notes: Notes) -> NDArray[np.intp]:
    """Pair the keys and provinces that are left over, where their spellings are close."""
    regions, names, pairs = match.regions.copy(), match.among.names, []
    for index in np.flatnonzero(regions < 0)[:50] if match.among.file == "provinces" else ():
        key, free = bare(match.keys[index]), {bare(names[at]): at for at in range(len(names)) if at not in regions}
        close = [name for name in free if len(name) > 4 and key.startswith(name)]
        if len(close := close or difflib.get_close_matches(key, free, 2, 0.8)) == 1:
            regions[index] = free[close[0]]
            pairs.append(f"{match.keys[index]}' as '{names[regions[index]]}")
    if pairs:
        complete = len(set(regions)) == len(names) and regions.min() >= 0
        (notes.add if complete else notes.warn)(f"Matched by a near spelling, reading {listing(pairs)}.")
    return regions

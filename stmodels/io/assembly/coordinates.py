"""Decide which coordinate system each file is in, and bring them all onto one plane."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from stmodels.data.plane import Plane
from stmodels.errors import AmbiguousInputError, InputError, SettingError
from stmodels.io.common.notes import Notes
from stmodels.io.common.table import Table
from stmodels.io.common.vocabulary import suggests
from stmodels.io.formats.shapes import ASSUMED_DEGREES, Layer, repair
from stmodels.io.parsing.numbers import read_numbers
from stmodels.running.threads import LOCAL

Array = NDArray[np.float64]

DEGREES = "EPSG:4326"
_SOUTH_OR_WEST = r"(?i)(?:[ _(\[°]|deg)(?:s|w|south|west)[)\]]?$"
_POINTS_AT_ONCE = 65_536
PLANES = {"planar": Plane(unit="units"), "km": Plane(), "m": Plane(scale=0.001)}


@dataclass(frozen=True)
class Frame:
    """The plane of a data set, and the system (a CRS, or a key of `PLANES`) that it projects from."""

    plane: Plane
    crs: str

    @classmethod
    def about(cls, xy: Array, crs: str, notes: Notes) -> "Frame":
        """Projected input keeps its plane, except Mercator, whose distances are far from true."""
        if crs in PLANES:
            return cls(PLANES[crs], crs)
        if not _is_degrees(crs):
            method = _system(crs).coordinate_operation
            if not (method and re.match(r"Mercator|Popular Visual|Equidistant Cyl", method.method_name)):
                return cls(Plane.of_projected(crs), crs)
            notes.add("The coordinates are in a projection that stretches distances, so they were projected anew.")
        degrees = convert(xy[:: len(xy) // 50_000 + 1], crs, DEGREES)
        plane = replace(Plane.about(degrees[:, 0], degrees[:, 1]), stretched_crs=None if crs == DEGREES else crs)
        if np.hypot(*plane.project(degrees[:: len(degrees) // 5000 + 1]).T).max() > 4000:
            notes.warn("Some places lie over 4,000 km from the centre of the map, where distances come out too long.")
        return cls(plane, DEGREES)

    def points(self, xy: Array, crs: str) -> Array:
        if crs == self.crs:
            return self.plane.project(xy)
        projected = np.empty(xy.shape)

        def project(first: int) -> None:
            part = slice(first, first + _POINTS_AT_ONCE)
            projected[part] = self.plane.project(convert(xy[part], crs, self.crs))

        list(LOCAL.map(project, range(0, len(xy), _POINTS_AT_ONCE)))
        return projected

    def shapes(self, shapes: Any, crs: str) -> Any:
        if _is_degrees(crs):
            shapes = shapely.segmentize(shapes, 1.0)  # long edges bend on the plane
        projected = shapely.transform(shapes, lambda xy: self.points(xy, crs))
        if not np.isfinite(shapely.get_coordinates(projected)).all():
            raise InputError("The shapes do not fit their coordinate system. Set the crs.")
        invalid = ~shapely.is_valid(projected)
        projected[invalid] = repair(projected[invalid])
        return projected


def convert(xy: Array, source: str, target: str) -> Array:
    if source == target or (source in PLANES and target in PLANES):
        return xy
    if source in PLANES or target in PLANES:
        raise InputError(
            "One file has a known coordinate system and another has none, so they cannot share a map. "
            "Set the crs of the one that has none, such as EPSG:27700."
        )
    transformer = pyproj.Transformer.from_crs(_system(source), _system(target), always_xy=True)
    return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))


def _system(crs: str) -> pyproj.CRS:
    try:
        if re.search(r"grids|file\s*=|PARAMETERFILE|init\s*=(?!epsg:)|://(?!www\.opengis)", crs, re.IGNORECASE):
            raise pyproj.exceptions.CRSError("a system that names a file")
        system = pyproj.CRS(crs)
        if not (system.is_geographic or system.is_projected):
            raise pyproj.exceptions.CRSError("not a map")
    except pyproj.exceptions.CRSError:
        message = f"{crs[:60]!r} is not a usable coordinate system. Give a code such as EPSG:27700, or km, m or planar."
        raise SettingError(message, "crs") from None
    return system


def _is_degrees(crs: str) -> bool:
    return crs not in PLANES and (crs == DEGREES or _system(crs).is_geographic)


def _given_crs(notes: Notes) -> str | None:
    if (crs := notes.given.get("crs", "").strip()).lower() in PLANES or not crs:
        return crs.lower() or None
    crs = re.sub(r"^(?:\+init=epsg:|epsg:)?(\d+)$", r"EPSG:\1", crs, flags=re.IGNORECASE)
    _system(crs)
    return str(crs)


def _fits_degrees(xy: Array) -> NDArray[np.bool_]:
    return (xy[:, 0] >= -180.001) & (xy[:, 0] <= 360.001) & (np.abs(xy[:, 1]) <= 90.001)


def is_planar(layer: Layer | None, notes: Notes) -> bool:
    """Whether the shapes, or the user, call for x and y rather than longitude and latitude."""
    if (given := _given_crs(notes)) is not None:
        return not _is_degrees(given)
    return layer is not None and layer.crs in (None, ASSUMED_DEGREES) and not _fits_degrees(_corners(layer)).all()


def _corners(layer: Layer) -> Array:
    return np.reshape(shapely.total_bounds(layer.shapes), (2, 2))


def layer_crs(layer: Layer, position: tuple[str, str] | None, notes: Notes) -> str:
    """The system of the shapes. `position` names the coordinate columns of the table beside them, if it has any."""
    given, name, fits = _given_crs(notes), layer.table.name, _fits_degrees(_corners(layer)).all()
    beside_degrees = position is not None and suggests(position[0], "longitude")
    if given in PLANES:
        return str(given)
    if layer.crs not in (None, ASSUMED_DEGREES) and (given is None or position is not None):
        try:
            if fits or not _is_degrees(str(layer.crs)):
                return str(layer.crs)
        except SettingError:
            pass
    if given is not None:
        if _is_degrees(given) and not fits:
            raise SettingError(f"The coordinates of {name} are not degrees, so its crs cannot be {given}.", "crs")
        return DEGREES if fits and layer.crs == ASSUMED_DEGREES and not _is_degrees(given) else given
    drawn_from_origin = not _corners(layer)[0].any() and position is not None
    if fits and (beside_degrees or (layer.crs == ASSUMED_DEGREES and not drawn_from_origin)):
        if not beside_degrees and position is not None:
            notes.add(f"{name} was taken to be in degrees, as GeoJSON should be. If it is not, set the crs to planar.")
        return DEGREES
    hint = "They could be degrees: if so, set the crs to EPSG:4326" if fits else "Set the crs to get distances in km"
    (notes.warn if fits else notes.add)(
        f"{name} has no usable coordinate system, so its coordinates are planar. {hint}."
    )
    return "planar"


def read_positions(
    table: Table,
    position: tuple[str, str],
    notes: Notes,
    *,
    beside: str | None,
    layer: Layer | None = None,
    main: bool = True,
) -> tuple[Array, str]:
    """The coordinates of each row (NaN where they are not usable) and their system.

    `beside` is the system of the shapes or the main table, which unlabelled x and y are taken to share.
    """
    angles = suggests(position[0], "longitude", "latitude") or suggests(position[1], "longitude", "latitude")
    # Each axis lies in one piece, which halves the time of every pass over it.
    xy = np.array([read_numbers(table, name, notes, angle=angles).values for name in position]).T
    for axis, name in enumerate(position):
        if angles and re.search(_SOUTH_OR_WEST, name) and not (xy[:, axis] < 0).any():
            xy[:, axis] *= -1
            notes.add(f"The degrees in {name!r} were made negative, since its name says south or west.")
    if main and notes.given.get("swap_axes"):
        xy = xy[:, ::-1].copy()
        notes.add(f"The columns {position[0]!r} and {position[1]!r} were swapped.")
    known = xy[:: len(xy) // 20_000 + 1]
    known = known[np.isfinite(known).all(axis=1)]
    if not known.size:
        raise InputError(f"Columns {position[0]!r} and {position[1]!r} of {table.name} hold no positions.")
    given, declared = _given_crs(notes), table.roles.get("crs")
    fits, fits_swapped = _fits_degrees(known).mean(), _fits_degrees(known[:, ::-1]).mean()
    may_ask = main and "swap_axes" not in notes.given
    claims_degrees = angles or declared == ASSUMED_DEGREES or (given is not None and _is_degrees(given))
    if (
        may_ask
        and claims_degrees
        and given not in PLANES
        and fits < 0.9
        and fits_swapped > 0.99
        and np.abs(known).max() <= 180
    ):
        raise _swapped(table, position, "its latitudes go beyond 90°")

    if given in PLANES:
        crs = str(given)
    elif declared not in (None, ASSUMED_DEGREES) and (given is None or not main):
        crs = declared
    elif claims_degrees and fits > 0.5:
        crs = given if given is not None and _is_degrees(given) else DEGREES
        if given is not None and crs != given:
            notes.add(f"The positions in {table.name} are degrees, so the crs {given} was not applied to them.")
    elif given is not None:
        crs = given
    elif beside is not None and not _is_degrees(beside) and beside not in PLANES and fits == 1:
        crs = DEGREES
        notes.add(f"The x and y of {table.name} were taken as degrees.")
    elif beside is not None and (fits > 0.5 or not _is_degrees(beside)):
        crs = beside
    elif main and (codes := re.findall(r"(?i)EPSG\W{0,3}(\d{4,5})\b", " ".join(table.titles))):
        message = f"The title of {table.name} mentions EPSG:{codes[0]}. Are its positions in that coordinate system?"
        raise AmbiguousInputError(message, "crs", (*(f"EPSG:{code}" for code in dict.fromkeys(codes)), "planar"))
    else:
        crs = "planar"
        hint = "If they are degrees, set the crs to EPSG:4326" if fits == 1 else "Set the crs to get distances in km"
        notes.add(f"The positions in {table.name} have no coordinate system, so they are planar. {hint}.")
    if _is_degrees(crs):
        if fits <= 0.5:
            raise SettingError(f"The positions in {table.name} are not degrees. Set the crs that they are in.", "crs")
        if not _fits_degrees(np.array([xy.min(axis=0), xy.max(axis=0)])).all():
            xy[~_fits_degrees(xy)] = np.nan
    if may_ask and layer is not None and beside is not None:
        inside = [_share_within(points, crs, layer, beside) for points in (known, known[:, ::-1])]
        if inside[0] < 0.1 and inside[1] > 0.8:
            raise _swapped(table, position, f"only then do they fall within {layer.table.name}")
    return xy, crs


def _share_within(xy: Array, crs: str, layer: Layer, layer_system: str) -> float:
    low, high = _corners(layer)
    points = convert(xy, crs, layer_system)
    return float(((points >= low) & (points <= high)).all(axis=1).mean())


def _swapped(table: Table, position: tuple[str, str], why: str) -> AmbiguousInputError:
    message = f"Columns {position[0]!r} and {position[1]!r} of {table.name} seem to be swapped: {why}. Swap them?"
    return AmbiguousInputError(message, "swap_axes", ("true", "false"))


def unplaced(xy: Array) -> NDArray[np.bool_]:
    """Rows that lack a finite coordinate."""
    finite = np.isfinite(xy)
    return np.zeros(len(xy), dtype=bool) if finite.all() else ~(finite[:, 0] & finite[:, 1])


def placeholders(xy: Array, crs: str, notes: Notes) -> NDArray[np.bool_]:
    """Rows at exactly (0, 0), when that lies far from all the others."""
    zero = (xy[:, 0] == 0) & (xy[:, 1] == 0)
    if not zero.any() or not (rest := xy[~zero & np.isfinite(xy).all(axis=1)]).size:
        return np.zeros(len(xy), dtype=bool)
    low, high = rest.min(axis=0), rest.max(axis=0)
    margin = (0.25 if _is_degrees(crs) else 1.5) * np.hypot(*(high - low))
    if np.hypot(*np.clip(0, low, high)) > margin and np.hypot(*rest.T).min() > (2 if _is_degrees(crs) else 10):
        return zero
    if _is_degrees(crs) and np.hypot(*rest.T).min() > 2:
        notes.warn(
            "Some positions are exactly (0, 0), which often means unknown. They lie among the others and were kept."
        )
    return np.zeros(len(xy), dtype=bool)

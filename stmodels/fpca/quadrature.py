"""Where events could have happened: pixels of the window, or the cases and controls. This corrects for edges."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy import fft, ndimage
from scipy.spatial import KDTree

from stmodels.data.events import Events, nearest_region
from stmodels.data.pixels import PixelGrid
from stmodels.data.table import SiteTable
from stmodels.fpca.event_pairs import Points, count_pairs
from stmodels.fpca.splines import Floats, Integers

PIXELS = 40_000
MOST_PIXELS_ACROSS = 800


@dataclass(frozen=True)
class Quadrature:
    """Quadrature points: the places and weights by which integrals over the window become sums.

    Attributes
    ----------
    xy, people
        Position and population of each point. Without a population, `people` is its area.
    site, region
        Each point's site in the table, and its index in the data's regions (-1 without regions).
    of_event
        The point of each event in the table.
    corner, side
        Origin and pixel size of the raster; `side` is 0 when the points are cases and controls.
    """

    xy: Floats
    people: Floats
    site: Integers
    region: Integers
    of_event: Integers
    corner: Floats
    side: float

    def pair_mass(self, masses: Floats, radii: Floats) -> Floats:
        """S(r) at ascending `radii`: the ordered pairs closer than r, when the points expect `masses` events."""
        if self.side:
            return disc_integrals(self.raster(masses), self.side, radii)
        held = masses > 0
        lots = np.random.default_rng(0).random(masses.size)
        return count_pairs(Points.timeless(self.xy, lots, masses).take(held), radii, 1)[0].cumsum()

    def in_cells(self, table: SiteTable) -> "Quadrature | None":
        """The same points, assigned to the cells of another table; None if any point falls in no cell."""
        site = _sites_of(table, self.xy, self.region)
        return replace(self, site=site) if (site >= 0).all() else None

    def raster(self, masses: Floats) -> Floats:
        column, row = ((self.xy - self.corner) / self.side).astype(np.intp).T
        rows = row.max() + 1
        return np.bincount(column * rows + row, masses, (column.max() + 1) * rows).reshape(-1, rows).astype(float)


def disc_integrals(masses: Floats, side: float, radii: Floats) -> Floats:
    """∫∫ 1(|s − s′| < r) ρ(s) ρ(s′) for a ρ that is constant on each pixel, and zero beyond the raster.

    The autocorrelation of such a ρ is bilinear between whole-pixel lags, so it is interpolated and integrated in polar
    coordinates. That holds even for r under one pixel, where counting lags fails.
    """
    reach = np.minimum(int(radii[-1] / side) + 2, masses.shape)
    padded = [fft.next_fast_len(int(size), real=True) for size in masses.shape + reach + 1]
    lags = fft.irfft2(np.abs(fft.rfft2(masses, padded)) ** 2, padded)
    half = np.roll(lags[: reach[0] + 1], reach[1], axis=1).take(np.arange(2 * reach[1] + 1), axis=1)
    farthest = min(radii[-1] / side, float(np.hypot(*masses.shape)))
    breaks = np.union1d(np.minimum(radii / side, farthest), np.arange(0, farthest, max(1.0, farthest / 100)))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    distances = breaks[:-1, None] + np.diff(breaks)[:, None] * (nodes + 1) / 2
    angles = (np.arange(96) + 0.5) * np.pi / 96
    where = [distances[..., None] * np.sin(angles), reach[1] + distances[..., None] * np.cos(angles)]
    profile = np.maximum(ndimage.map_coordinates(half, where, order=1).mean(axis=2), 0)
    shells = np.pi * np.diff(breaks) * ((profile * distances) @ weights)
    return np.interp(radii / side, breaks, np.r_[0, shells.cumsum()])


def lay_quadrature(data: Events, table: SiteTable) -> Quadrature:
    """The quadrature points for a table's events, for a population that does not change over time."""
    inside = table.cell_of_row >= 0
    events, event_sites = data.xy[inside], table.cell_of_row[inside] % len(table.sites)
    event_regions = np.full(len(events), -1) if data.region_index is None else data.region_index[inside]
    if data.controls is not None:
        regions = _regions_of(data, data.controls)
        sites = _sites_of(table, data.controls, regions)
        kept = sites >= 0
        xy = np.vstack([events, data.controls[kept]])
        site, region = np.r_[event_sites, sites[kept]], np.r_[event_regions, regions[kept]]
        # In order of position, so that random draws do not depend on the order of the rows.
        order = np.lexsort(xy.T)
        of_event = np.argsort(order)[: len(events)]
        return Quadrature(xy[order], np.ones(len(xy)), site[order], region[order], of_event, xy.min(axis=0), 0.0)

    xy, corner, side = _pixel_centres(data, events)
    region = _regions_of(data, xy)
    people = np.full(len(xy), side**2)
    if data.regions is not None:
        # A region too small to hold a pixel's centre still keeps its population.
        small = np.setdiff1d(np.arange(len(data.regions)), region)
        xy = np.vstack([xy, np.maximum(data.regions.xy[small], corner)])
        region = np.r_[region, small]
        if data.population is not None:
            totals = np.nan_to_num(data.population.on(table.axis, len(data.regions))).mean(axis=0)
            people = (totals / np.bincount(region))[region]
        else:
            areas = 0.0 if data.regions.shapes is None else shapely.area(data.regions.shapes[small])
            people = np.r_[people, np.broadcast_to(np.minimum(areas, side**2), small.shape)]
    site = _sites_of(table, xy, region)
    kept = (site >= 0) & (people > 0)
    xy, people, site, region = xy[kept], people[kept], site[kept], region[kept]
    of_event = _points_of(events, xy, corner, side)
    if data.regions is not None:
        # An event's own region outranks the pixel that it falls in.
        strays = region[of_event] != event_regions
        for index in np.intersect1d(event_regions[strays], region):
            own, moved = np.flatnonzero(region == index), np.flatnonzero(strays & (event_regions == index))
            of_event[moved] = own[KDTree(xy[own]).query(events[moved])[1]]
    return Quadrature(xy, people, site, region, of_event, corner, side)


def _pixel_centres(data: Events, events: Floats) -> tuple[Floats, Floats, float]:
    """About 40,000 pixels in the window, or as many as a finer grid of covariates has."""
    corner, far = np.reshape(data.window.bounds, (2, 2))
    side = np.sqrt(data.window.area / PIXELS)
    if data.covariates is not None and data.covariates.gridded:
        side = min(side, np.sqrt(data.window.area / len(data.covariates.records[["x", "y"]].drop_duplicates())))
    side = float(max(side, (far - corner).max() / MOST_PIXELS_ACROSS))
    grid = PixelGrid.of_side(data.window, side, least=1)
    centres = grid.points[np.lexsort(grid.points.T[::-1])]  # column by column
    return (centres if len(centres) else events[:1]), corner, side


def _regions_of(data: Events, xy: Floats) -> Integers:
    return np.full(len(xy), -1) if data.regions is None else nearest_region(data.regions, xy)


def _sites_of(table: SiteTable, xy: Floats, regions: Integers) -> Integers:
    """The table's site at each position, or -1 where that is left out."""
    if table.site_index is not None:
        return _find(regions, table.site_index)
    assert table.cell_size is not None
    squares, known = (np.floor(points / table.cell_size) @ [1, 1j] for points in (xy, table.sites.xy))
    return _find(squares, known)


def _points_of(events: Floats, points: Floats, corner: Floats, side: float) -> Integers:
    pixels, known = (((points - corner) / side).astype(np.intp) @ [2**20, 1] for points in (events, points))
    found = _find(pixels, known)
    if (strays := found < 0).any():
        found[strays] = KDTree(points).query(events[strays])[1]
    return found


def _find(keys: np.ndarray, known: np.ndarray) -> Integers:
    """The first position of each key in `known`, or -1."""
    order = np.argsort(known, kind="stable")
    found = order[np.minimum(np.searchsorted(known[order], keys), known.size - 1)]
    return np.where(known[found] == keys, found, -1)

"""The cases and the baseline that the kernel surface smooths, for each kind of data."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse

from stmodels.data.events import Events
from stmodels.data.pixels import PixelGrid
from stmodels.data.sites import Sites
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import ticks
from stmodels.hotspots.record import Record
from stmodels.hotspots.surface import Masses

Floats = NDArray[np.float64]

PIXELS = 128


@dataclass(frozen=True)
class KernelInputs:
    """Times count the table's steps from its start; `inside` marks the pixels on the map."""

    grid: PixelGrid
    inside: NDArray[np.bool_]
    cases: Masses
    baseline: Masses


def _dated_points(table: SiteTable, grid: PixelGrid, xy: Floats, times: NDArray, weight: float = 1.0) -> Masses:
    """Points that fell at some moment of the data's own step, unless their times say exactly when."""
    own = table.axis.resolution.ticks
    exact = not table.axis.dated and not np.allclose(times / own, np.round(times / own))
    width = 0.0 if exact else own / table.axis.step.ticks
    middles = (ticks(times) - ticks(table.axis.edges[0])) / table.axis.step.ticks + width / 2
    return replace(Masses.from_points(grid, xy, middles, weight), widths=width)


def edges_in_steps(table: SiteTable) -> Floats:
    edges = ticks(table.axis.edges)
    return (edges - edges[0]) / table.axis.step.ticks


def kernel_inputs(record: Record, expected: Floats) -> KernelInputs:
    """Events are smoothed where they fell, against controls or against expected cases spread evenly over each site.

    The counts of a table are spread over each site's area too, like its expected cases, so that the two compare.
    """
    data, table = record.data, record.table
    sites = table.sites
    window = data.window if isinstance(data, Events) else None
    if window is None and sites.shapes is None:
        window = table.outline or shapely.multipoints(sites.xy).convex_hull.buffer(sites.spacing or 1.0)
    grid = PixelGrid.covering(tuple(shapely.total_bounds(sites.shapes if window is None else window)), PIXELS)
    nodes = grid.centres
    spread, covered = _spread_over_pixels(sites, grid, nodes)
    inside = covered if window is None else shapely.intersects_xy(shapely.from_wkb(window.wkb), *nodes.T)
    edges = edges_in_steps(table)

    def of_table(values: Floats) -> Masses:
        return Masses((edges[1:] + edges[:-1]) / 2, values, spread=spread, widths=np.diff(edges))

    cases, baseline = of_table(table.zero_filled), of_table(expected)
    if isinstance(data, Events):
        used = table.cell_of_row >= 0
        cases = _dated_points(table, grid, data.xy[used], data.times[used])
        if data.controls is not None and data.control_times is None:
            baseline = Masses.from_points(grid, data.controls, None)
        elif data.controls is not None and data.control_times is not None:
            during = table.axis.locate(data.control_times) >= 0
            if during.any():
                times = data.control_times[during]
                baseline = _dated_points(table, grid, data.controls[during], times, used.sum() / during.sum())
    return KernelInputs(grid, inside.reshape(PIXELS, PIXELS), cases, baseline)


def _spread_over_pixels(sites: Sites, grid: PixelGrid, nodes: Floats) -> tuple[sparse.csr_array, NDArray[np.bool_]]:
    """Each site's share in each pixel, and the pixels that lie in any site. One too small gets its nearest pixel."""
    owner, pixel = np.zeros((2, 0), np.intp)
    if sites.shapes is not None:
        owner, pixel = shapely.STRtree(shapely.points(nodes)).query(sites.shapes, "intersects")
    bare = np.setdiff1d(np.arange(len(sites)), owner)
    owner, pixel = np.concatenate([owner, bare]), np.concatenate([pixel, grid.pixel_of(sites.xy[bare])])
    shares = sparse.csr_array((1 / np.bincount(owner)[owner], (owner, pixel)), shape=(len(sites), len(nodes)))
    return shares, np.bincount(pixel, minlength=len(nodes)) > 0

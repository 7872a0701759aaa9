"""Readings whose sites differ from time to time, for which a time × site table would be huge and nearly empty."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from stmodels.data.binning import time_axis
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.sites import Sites
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import TimeAxis
from stmodels.errors import ThinDataError

#: A table with at most this many cells is cheap however empty it is; beyond `LARGE_TABLE` it must be a tenth full.
SMALL_TABLE, LARGE_TABLE = 250_000, 8_000_000
MOST_CELLS_ACROSS = 14


def has_moving_sites(data: SiteSeries | Events, settings: Mapping[str, Any]) -> bool:
    if not isinstance(data, SiteSeries) or data.is_count:
        return False
    return sites_move_over(data, len(time_axis(data, settings["start"], settings["end"], settings["step"])))


def sites_move_over(data: SiteSeries | Events, times: float) -> bool:
    """The same for a table of so many times."""
    if not isinstance(data, SiteSeries) or data.is_count or data.sites.shapes is not None:
        return False
    cells = times * len(data.sites)
    seldom_repeated = len(data.rows) <= 3 * len(data.sites)
    return cells > 10 * len(data.rows) and cells > (SMALL_TABLE if seldom_repeated else LARGE_TABLE)


def average_in_cells(
    data: SiteSeries, axis: TimeAxis, xy: NDArray[np.float64], steps: NDArray[np.intp], values: NDArray[np.float64]
) -> SiteTable:
    """Average readings in the occupied cells of a square grid, coarse enough for the table to stay small."""
    if values.size == 0:
        raise ThinDataError(f"Nothing was observed in {axis.span_label(0, len(axis) - 1)}. Choose another period.")
    across = int(np.clip(np.sqrt(SMALL_TABLE / len(axis)), 4, MOST_CELLS_ACROSS))
    side = float(np.ptp(xy, axis=0).max()) / across * (1 + 1e-9) or 1.0
    corners, cell = np.unique((xy - xy.min(axis=0)) // side, axis=0, return_inverse=True)
    corners = corners * side + xy.min(axis=0)
    ids = [f"cell {number + 1:03d}" for number in range(len(corners))]
    cells = Sites.build(ids=ids, shapes=shapely.box(*corners.T, *(corners + side).T))
    flat, shape = steps * len(cells) + cell.ravel(), (len(axis), len(cells))
    readings, totals = (np.bincount(flat, weights, shape[0] * shape[1]).reshape(shape) for weights in (None, values))
    means = np.divide(totals, readings, out=np.full(shape, np.nan), where=readings > 0)
    labels = (axis, cells, data.plane, False, data.name, data.units, np.full(len(data.rows), -1))
    return SiteTable(means, np.minimum(readings, 1.0), *labels, cell_size=side, outline=data.outline)

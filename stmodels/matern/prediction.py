"""Kriged values on the data's own scale, with intervals and the probability of exceeding a limit."""

from typing import Any, NamedTuple

import numpy as np
import shapely
import xarray as xr
from scipy import special

from stmodels.data.table import SiteTable
from stmodels.data.transforms import undo_transform
from stmodels.matern.correlation import Floats
from stmodels.matern.covariance import Covariance
from stmodels.matern.kriging import Targets, krige
from stmodels.matern.record import Record
from stmodels.matern.response import Response
from stmodels.matern.result import variable

_GRID_SIDE = 100


class Prediction(NamedTuple):
    """On the scale of analysis: the mean, the variance of its error, and that variance for a new measurement."""

    mean: Floats
    variance: Floats
    measurement_variance: Floats


class Grid:
    """Square pixels over the study area; `inside` marks those to predict."""

    def __init__(self, table: SiteTable) -> None:
        hull = shapely.multipoints(table.sites.xy).convex_hull.buffer(table.sites.diameter / 25)
        area = hull if table.outline is None else shapely.from_wkb(table.outline.wkb)
        west, south, east, north = area.bounds
        size = max(east - west, north - south) / _GRID_SIDE
        self.easting, self.northing = (
            low + size * (np.arange(max(np.ceil((high - low) / size - 1e-9), 2)) + 0.5)
            for low, high in ((west, east), (south, north))
        )
        x, y = np.meshgrid(self.easting, self.northing)
        shapely.prepare(area)
        self.inside = shapely.intersects_xy(area, x, y)
        self.inside |= not self.inside.any()
        self.points = np.column_stack([x[self.inside], y[self.inside]])

    def spread(self, values: Floats) -> Floats:
        image = np.full(self.inside.shape, np.nan)
        image[self.inside] = values
        return image


class SparseGrid(Grid):
    """The same pixels, interpolated between `points` at every second one in each direction."""

    def __init__(self, table: SiteTable) -> None:
        super().__init__(table)
        pixels, size = np.argwhere(self.inside), self.easting[1] - self.easting[0]
        corners = np.concatenate([(pixels + shift) // 2 * 2 for shift in ((0, 0), (0, 1), (1, 0), (1, 1))])
        nodes, node_of_corner = np.unique(corners, axis=0, return_inverse=True)
        self._around = node_of_corner.reshape(4, -1)
        east, north = (np.append(centres, centres[-1] + size) for centres in (self.easting, self.northing))
        self.points = np.column_stack([east[nodes[:, 1]], north[nodes[:, 0]]])

    def spread(self, values: Floats) -> Floats:
        return super().spread(values[self._around].mean(axis=0))


def predict(record: Record, covariance: Covariance, targets: Targets, time: int) -> Prediction:
    residual, variance = krige(record.field, covariance, targets, time)
    return Prediction(record.mean.at(time, targets.points) + residual, variance, variance + covariance.nugget)


def with_own_counts(smooth: Prediction, nugget: float, response: Response, time: int) -> Prediction:
    """Predict each region's own log risk. For counts the nugget is real variation, and only Poisson noise is error."""
    assert response.noise is not None
    mean, variance = smooth.mean.copy(), smooth.measurement_variance.copy()
    if time < len(response.values):
        observed = np.isfinite(response.values[time])
        at, noise = response.columns[observed], response.noise[time, observed]
        weight = nugget / (nugget + noise)
        mean[at] += weight * (response.values[time, observed] - mean[at])
        variance[at] = (1 - weight) ** 2 * smooth.variance[at] + weight * noise
    return Prediction(mean, variance, variance)


def describe(
    prediction: Prediction,
    dims: tuple[str, ...],
    *,
    transform: str,
    offset: float,
    units: str,
    level_units: str,
    limit: float | None,
) -> dict[str, xr.Variable]:
    """Return the variables of a kriging result. `units` are those of the analysis, `level_units` the data's own."""
    mean, spread = prediction.mean, np.sqrt(prediction.measurement_variance)

    def level(values: Floats) -> Any:
        return undo_transform(np.minimum(values, 700) if transform == "log" else values, transform) - offset

    variables = {
        "mean": variable(dims, mean, units, "kriged value on the scale of analysis"),
        "standard_error": variable(dims, np.sqrt(prediction.variance), units, "its standard error"),
        "level": variable(dims, level(mean), level_units, "median on the data's own scale"),
        "lower": variable(dims, level(mean - 1.96 * spread), level_units, "95% prediction interval, lower"),
        "upper": variable(dims, level(mean + 1.96 * spread), level_units, "95% prediction interval, upper"),
    }
    if limit is not None:
        shifted = limit + offset
        if transform == "none":
            bar = limit
        elif transform == "sqrt":
            bar = np.sqrt(shifted) if shifted >= 0 else -np.inf
        else:
            bar = np.log(shifted) if shifted > 0 else -np.inf
        chance = special.ndtr((mean - bar) / np.maximum(spread, 1e-150))
        variables["exceedance"] = variable(dims, chance, "1", f"probability of exceeding {limit:g}")
    return variables

"""Kriged values on the data's own scale, with intervals and the probability of exceeding a limit."""

from typing import NamedTuple

import numpy as np
import shapely
import xarray as xr
from scipy import special

from stmodels.data.pixels import PixelGrid
from stmodels.data.table import SiteTable
from stmodels.data.transforms import Transform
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


def map_grid(table: SiteTable) -> PixelGrid:
    """Pixels over the study area or, if it has no outline, a little beyond the sites."""
    area = table.outline or shapely.multipoints(table.sites.xy).convex_hull.buffer(table.sites.diameter / 25)
    return PixelGrid.across(area, _GRID_SIDE).never_empty()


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
    transform: Transform,
    units: str,
    level_units: str,
    limit: float | None,
    floor: float,
) -> dict[str, xr.Variable]:
    """Return the variables of a kriging result. `units` are those of the analysis, `level_units` the data's own.

    No level or limit lies below `floor`.
    """
    mean, spread = prediction.mean, np.sqrt(prediction.measurement_variance)
    level, lower, upper = (np.maximum(transform.undo(mean + z * spread), floor) for z in (0, -1.96, 1.96))
    variables = {
        "mean": variable(dims, mean, units, "kriged value on the scale of analysis"),
        "standard_error": variable(dims, np.sqrt(prediction.variance), units, "its standard error"),
        "level": variable(dims, level, level_units, "median on the data's own scale"),
        "lower": variable(dims, lower, level_units, "95% prediction interval, lower"),
        "upper": variable(dims, upper, level_units, "95% prediction interval, upper"),
    }
    if limit is not None:
        chance = special.ndtr((mean - transform.limit(limit)) / np.maximum(spread, 1e-150))
        variables["exceedance"] = variable(dims, chance, "1", f"probability of exceeding {limit:g}")
    return variables

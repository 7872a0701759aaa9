"""Temperatures over hilly ground, known at every pixel and read at a few of them."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from stmodels.data.covariates import Covariates
from stmodels.data.site_series import SiteSeries
from stmodels.matern.simulate import draw_surface

SIDE_KM, PIXELS, DAYS = 200.0, 40, 20
_FIELD_SD, _NOISE_SD = 2.0, 0.1


def simulate_hills(
    *, sites: int, range_km: float, lapse: float = 0.0, seed: int = 0
) -> tuple[SiteSeries, xr.DataArray]:
    """Return daily readings with the gridded covariate ``altitude``, and the last day's true map.

    Each day has its own field, with an exponential covariance. It is `lapse` degrees colder per km of altitude. For one
    seed, more sites add to the same ones, and the hills stay.
    """
    random = np.random.default_rng(seed)
    hill_seed, *day_seeds = random.integers(2**31, size=DAYS + 1).tolist()
    hills = draw_surface(25, 2.0, pixels=PIXELS, seed=hill_seed)
    altitude = 2_000 * (hills - hills.min()) / np.ptp(hills)
    fields = np.array([draw_surface(SIDE_KM / range_km, 0.5, pixels=PIXELS, seed=day) for day in day_seeds])
    truth = 15 + _FIELD_SD * fields - lapse * (altitude - altitude.mean()) / 1_000

    centres = (np.arange(PIXELS) + 0.5) * SIDE_KM / PIXELS
    x, y = (along.ravel() for along in np.meshgrid(centres, centres))
    read = random.permutation(PIXELS**2)[:sites]
    data = SiteSeries.from_arrays(
        truth.reshape(DAYS, -1)[:, read] + random.normal(0, _NOISE_SD, (sites, DAYS)).T,
        np.column_stack([x[read], y[read]]),
        times=np.datetime64("2024-05-01") + np.arange(DAYS),
        covariates=Covariates(pd.DataFrame({"x": x, "y": y, "altitude": altitude.ravel()})),
        outline=shapely.box(0, 0, SIDE_KM, SIDE_KM),
        name="temperature",
        units="°C",
        title="Simulated temperatures",
    )
    return data, xr.DataArray(truth[-1], {"northing": centres, "easting": centres}, ("northing", "easting"))

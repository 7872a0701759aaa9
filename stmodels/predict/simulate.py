"""Station readings with a known truth: seasons, lasting offsets, a covariate, a field with memory, and gaps."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import signal
from scipy.spatial.distance import cdist

from stmodels.data.covariates import Covariates
from stmodels.data.site_series import SiteSeries

SIDE_KM = 500.0


def simulate_stations(
    sites: int = 40,
    days: int = 200,
    *,
    range_km: float = 150.0,
    memory: float = 0.6,
    field: float = 2.0,
    noise: float = 0.5,
    season: float = 5.0,
    offsets: float = 0.5,
    lapse: float = 0.0,
    missing: float = 0.05,
    seed: int = 0,
) -> tuple[SiteSeries, np.ndarray]:
    """Return daily readings with the covariate ``altitude``, and the same readings before gaps were cut in them.

    `field`, `noise` and `offsets` are standard deviations, and `season` an amplitude. The field's covariance is
    exponential in space and keeps the share `memory` from day to day. Readings change by `lapse` per km of altitude.
    The share `missing` is lost, in runs of five days.
    """
    random = np.random.default_rng(seed)
    xy, altitude = random.random((sites, 2)) * SIDE_KM, random.random(sites) * 2_000
    root = np.linalg.cholesky(np.exp(-cdist(xy, xy) / range_km))
    shocks = random.standard_normal((days + 50, sites)) @ root.T * np.sqrt(1 - memory**2)
    values = field * signal.lfilter([1], [1, -memory], shocks, axis=0)[50:] + random.normal(0, noise, (days, sites))
    values += season * np.sin(2 * np.pi * np.arange(days) / 365.25)[:, None]
    values += random.normal(0, offsets, sites) + lapse * altitude / 1_000
    lost = (random.random((days // 5 + 1, sites)) < missing).repeat(5, axis=0)[:days]
    data = SiteSeries.from_arrays(
        np.where(lost, np.nan, values),
        xy,
        times=np.datetime64("2020-01-01") + np.arange(days),
        covariates=Covariates(pd.DataFrame({"site": np.arange(sites), "altitude": altitude})),
    )
    return data, values

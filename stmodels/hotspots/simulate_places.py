"""Places of very different sizes and ages, each with a risk of its own."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy import ndimage, special

from stmodels.data.population import Population
from stmodels.data.site_series import SiteSeries

OLD_TO_YOUNG = 8.0
_ACROSS, _REGION_KM, _AGES = 12, 10.0, ("under 65", "65 and over")


def simulate_places(*, cases: float, age_gap: float = 0.0, seed: int = 0) -> tuple[SiteSeries, NDArray[np.float64]]:
    """Return one period's cases by region and age group, and each region's true relative risk at any one age.

    Log risk has a standard deviation of 0.25, and most of it is shared between neighbours. The old have
    `OLD_TO_YOUNG` times the rate of the young. They are a quarter of the people in the middle of the map; `age_gap` is
    the rise in their log odds from the west edge to the east. One seed gives the same sizes and risks throughout.
    """
    random = np.random.default_rng(seed)
    corners = np.indices((_ACROSS, _ACROSS)).reshape(2, -1).T * _REGION_KM
    shared = ndimage.gaussian_filter(random.normal(size=(_ACROSS, _ACROSS)), 1.3, mode="wrap").ravel()
    risk = np.exp(0.23 * (shared - shared.mean()) / shared.std() + random.normal(0, 0.1, shared.size))
    old = special.expit(special.logit(0.25) + age_gap * (corners[:, 0] / corners.max() - 0.5))
    people = np.ceil(20_000 * random.lognormal(0, 1, risk.size) * [1 - old, old])
    exposure = people * [[1.0], [OLD_TO_YOUNG]]
    risk /= np.average(risk, weights=exposure.sum(axis=0))
    counts = random.poisson(cases * risk * exposure / exposure.sum())

    data = SiteSeries.from_arrays(
        counts.sum(axis=0)[None],
        times=[1.0],
        ids=[f"E{east:02.0f}N{north:02.0f}" for east, north in corners / _REGION_KM + 1],
        shapes=shapely.box(*corners.T, *(corners + _REGION_KM).T),
        is_count=True,
        timeless=True,
        title="Simulated places",
    )
    keys = pd.DataFrame({"site": np.tile(np.arange(risk.size), 2), "age": np.repeat(_AGES, risk.size)})
    return replace(
        data,
        rows=keys.assign(time=1.0, value=counts.ravel().astype(float)),
        population=Population(keys.assign(population=people.ravel()), ("age",)),
        strata=("age",),
        categories=("age",),
    ), risk

"""Readings with no time that stand far above those around them."""

import numpy as np
import xarray as xr
from scipy import special
from scipy.spatial import KDTree

from stmodels.data.table import SiteTable
from stmodels.data.transforms import Transform, least_skewed
from stmodels.errors import ThinDataError
from stmodels.smoothing.anomalies import adjusted

NEIGHBOURS = 8
_FEWEST_SITES = 20
_RIDGE = 0.01
# The median absolute deviation is worth about this many degrees of freedom for each value.
_MAD_TO_SD, _MAD_EFFICIENCY = 1.4826, 0.37


def spatial_outliers(table: SiteTable, transform: str, level: float) -> xr.Dataset:
    """Test each reading against the plane through its nearest neighbours, at a false discovery rate of `level`."""
    known = np.flatnonzero(~np.isnan(table.values[0]))
    if known.size < _FEWEST_SITES:
        raise ThinDataError(f"Finding unusual readings needs at least {_FEWEST_SITES} sites; there are {known.size}.")
    scale = Transform.chosen(transform, automatic=least_skewed(table.values))
    known = known[np.lexsort(table.sites.xy[known].T)]
    values, xy = scale.apply(table.values[0, known]), table.sites.xy[known]
    near = KDTree(xy).query(xy, NEIGHBOURS + 1)[1]
    near = np.take_along_axis(near, np.argsort(near == np.arange(known.size)[:, None], axis=1, kind="stable"), 1)[
        :, :-1
    ]
    offsets = xy[near] - xy[:, None]
    offsets /= np.maximum(np.abs(offsets).max(axis=(1, 2), keepdims=True), 1e-300)
    design = np.concatenate([np.ones((*near.shape, 1)), offsets], axis=2)
    across = design.swapaxes(1, 2)
    weights = np.linalg.solve(across @ design + np.diag([0, _RIDGE, _RIDGE]), across)[:, 0]
    fitted = (weights * values[near]).sum(axis=1)
    residuals = (values - fitted) / np.sqrt(1 + (weights**2).sum(axis=1))
    noise = _MAD_TO_SD * np.median(np.abs(residuals))
    if noise <= 1e-9 * np.ptp(values):
        raise ThinDataError("Most readings equal those around them, so there is no noise to judge the others by.")

    expected, scores = np.full((2, *table.values.shape), np.nan)
    expected[0, known], scores[0, known] = scale.undo(fitted), residuals / noise
    p_values = special.stdtr(_MAD_EFFICIENCY * known.size, -scores)
    q_values, units = adjusted(p_values), table.units or "1"
    layers = {"observed": table.values, "expected": expected, "z": scores, "p_value": p_values, "q_value": q_values}
    return xr.Dataset(
        {
            name: (("time", "site"), layer, {"units": units if name in ("observed", "expected") else "1"})
            for name, layer in (layers | {"flagged": q_values <= level}).items()
        },
        attrs={"warnings": [], "transform": scale.name},
    )

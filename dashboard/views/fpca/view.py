"""The Components tab."""

from __future__ import annotations

import numpy as np
import xarray as xr

from dashboard.views.fpca.diagnostics import Diagnostics
from dashboard.views.fpca.estimates import Estimates
from dashboard.views.fpca.mask import FpcaMask
from dashboard.views.fpca.overview import Patterns
from dashboard.views.fpca.places import Places
from dashboard.views.fpca.report import paragraph
from dashboard.views.fpca.sampler import Sampler
from dashboard.views.fpca.tuning import Tuning
from dashboard.views.section import View, busiest
from stmodels.data.table import SiteTable
from stmodels.fpca.model import Fpca


def strongest(result: xr.Dataset, table: SiteTable) -> tuple[int, int]:
    """The place with the highest first score, at the time when its fitted value peaks."""
    if not result.sizes["component"]:
        return busiest(result, table)
    scores = result["score"].values[:, 0]
    if not table.is_count:
        site = int(np.lexsort((-scores, result["patchy"].values, np.isnan(scores)))[0])
        return int(np.nanargmax(result["departure"].values[:, site])), site
    site = int(np.nanargmax(scores))
    return int(np.argmax(result["expected"].values[:, site] * np.exp(result["log_risk"].values[:, site]))), site


VIEW = View(
    Fpca,
    (Patterns, Places, Estimates, Diagnostics, Tuning, Sampler),
    sample="meningococcal",
    opening=strongest,
    headlines=("eigenfunction", "eigenvalue", "score"),
    mask=FpcaMask,
    paragraph=paragraph,
)

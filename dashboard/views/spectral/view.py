"""The sections of the Coherence view, in order."""

import numpy as np
import xarray as xr

from dashboard.views.section import View
from dashboard.views.spectral.all_sites import AllSites
from dashboard.views.spectral.checks import Checks
from dashboard.views.spectral.fits import CoherenceOverview, KernelCurves
from dashboard.views.spectral.mask import SpectralMask
from dashboard.views.spectral.pairs import ByPeriod, Pair
from dashboard.views.spectral.report import paragraph
from stmodels.data.table import SiteTable
from stmodels.spectral.model import Spectral


def last_date_and_central_site(result: xr.Dataset, table: SiteTable) -> tuple[int, int]:
    x, y = result["x"].values, result["y"].values
    central = result["site"].values[np.argmin(np.hypot(x - x.mean(), y - y.mean()))]
    return len(table.axis) - 1, int(table.sites.index_of([str(central)])[0])


VIEW = View(
    Spectral,
    (CoherenceOverview, Pair, ByPeriod, AllSites, KernelCurves, Checks),
    sample="irish_wind",
    opening=last_date_and_central_site,
    headlines=("spectrum", "gamma", "theta"),
    mask=SpectralMask,
    paragraph=paragraph,
)

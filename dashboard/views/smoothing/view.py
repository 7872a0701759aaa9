"""The sections of the Trend view."""

from __future__ import annotations

import numpy as np
import xarray as xr

from dashboard.views.section import View
from dashboard.views.smoothing.bandwidths import Bandwidths
from dashboard.views.smoothing.effects import Effects
from dashboard.views.smoothing.kriging_errors import KrigingErrors
from dashboard.views.smoothing.mask import SmoothingMask
from dashboard.views.smoothing.noise import Noise
from dashboard.views.smoothing.overview import TrendOverview
from dashboard.views.smoothing.report import paragraph
from dashboard.views.smoothing.unusual import Unusual
from stmodels.data.table import SiteTable
from stmodels.smoothing.model import Smoothing

_SAMPLED_STEPS = 400


def peak_and_centre(result: xr.Dataset, table: SiteTable) -> tuple[int, int]:
    """A busy date and the most central of its well-observed sites.

    They depend on the data alone, so that neither jumps while a bandwidth is dragged.
    """
    stride = len(table.axis) // _SAMPLED_STEPS + 1
    values = table.values[::stride]
    known = ~np.isnan(values)
    if not known.any():
        return 0, 0
    present = known.sum(axis=1)
    averages = np.where(known, values, 0.0).sum(axis=1) / np.maximum(present, 1)
    time = int(np.argmax(np.where(present >= present.max() / 2, averages, -np.inf)))
    record = known.sum(axis=0) * known[time]
    distances = np.hypot(*(table.sites.xy - table.sites.xy.mean(axis=0)).T)
    return time * stride, int(np.argmin(np.where(record >= 0.8 * record.max(), distances, np.inf)))


VIEW = View(
    Smoothing,
    (TrendOverview, Noise, KrigingErrors, Unusual, Effects, Bandwidths),
    sample="german_pm10",
    opening=peak_and_centre,
    headlines=("level", "observed"),
    mask=SmoothingMask,
    paragraph=paragraph,
)

"""What may leave this view while small counts are masked."""

from __future__ import annotations

from dashboard.views.mask import Mask
from stmodels.matern.model import Matern


class MaternMask(Mask[Matern]):
    sections = ("Overview", "Estimates")
    harmless = ("correlation", "self_correlation", "checks.known_daily", "checks.daily", "checks.prepare_previews")
    totals = ("network_mean",)

"""What may leave this view while small counts are masked."""

from __future__ import annotations

from dashboard.views.mask import Mask
from stmodels.fpca.model import Fpca


class FpcaMask(Mask[Fpca]):
    sections = ("Overview", "Model")
    estimates = ("log_risk", "log_risk_variance")
    totals = ("total", "trend", "trend_lower", "trend_upper")

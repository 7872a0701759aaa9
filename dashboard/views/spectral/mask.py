"""What may leave this view while small counts are masked."""

from __future__ import annotations

from dashboard.views.mask import Mask
from stmodels.spectral.model import Spectral


class SpectralMask(Mask[Spectral]):
    sections = ("Overview", "Curves", "Checks")
    harmless = ("at_period", "diagnostics")

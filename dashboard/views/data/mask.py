"""What may leave this view while small counts are masked."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dashboard.views.mask import Mask
from stmodels.overview import Overview


class OverviewMask(Mask[Overview]):
    sections = ("Overview",)
    totals = ("overall",)

    def figures(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        return {**figures, "notes": [*map(self.text, figures["notes"])]}

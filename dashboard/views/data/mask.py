"""What may leave this view while small counts are masked."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from dashboard.views.mask import Mask
from stmodels.overview import Overview
from stmodels.wording import counted


class OverviewMask(Mask[Overview]):
    sections = ("Overview",)
    harmless = ("steps.shown_unit",)
    counts = ("value",)
    totals = ("overall",)
    columns = ("population",)
    safe_figures = ("kind", "name", "units", "times", "step", "start", "end")

    def summary(self) -> str:
        table = self.table
        total = f"{np.nansum(self.true_table.values):,.0f}"
        total = total if self.shows_total else f"At least {max(np.nansum(table.values), self.least):,.0f}"
        places = counted(len(table.sites), "cell" if table.cell_size else "place")
        period = "" if self.model.data.timeless else f", {table.axis.span_label(0, len(table.axis) - 1)}"
        return f"{total} {table.name if len(table.name) > 2 else 'cases'} in {places}{period}."

    def figures(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        whole = self.shows_total and figures["total"] == np.nansum(self.true_table.values)
        return super().figures(figures) | {"total": figures["total"] if whole else None, "notes": []}

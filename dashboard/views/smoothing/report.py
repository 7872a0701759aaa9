"""What a report says of this method. Every figure comes from the result's own settings."""

from __future__ import annotations

from collections.abc import Iterator

import xarray as xr

from dashboard.views.paragraph import bandwidths
from stmodels.data.table import SiteTable
from stmodels.settings import Settings


def paragraph(table: SiteTable, result: xr.Dataset, settings: Settings) -> Iterator[str]:
    subject = "The mean rate" if table.is_count and table.population is not None else "The mean"
    weighted = table.is_count and table.population is not None and settings.population_weights
    yield (
        f"{subject} was estimated by local linear regression in space and time with Epanechnikov kernels (Yang and "
        f"Qiu 2019), with bandwidths of {bandwidths(table, settings)}{' and weights by population' * weighted}."
    )
    if settings.three_step and not table.is_count:
        yield "It was then refitted with weights from the estimated covariance of the residuals (Yang and Qiu 2022)."

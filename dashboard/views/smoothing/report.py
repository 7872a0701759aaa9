"""What a report says of this method. Every figure comes from the result's own settings."""

from __future__ import annotations

from collections.abc import Iterator

import xarray as xr

from dashboard.views.paragraph import bandwidths, length
from stmodels.data.table import SiteTable
from stmodels.settings import Settings
from stmodels.wording import counted, listed


def paragraph(table: SiteTable, result: xr.Dataset, settings: Settings) -> Iterator[str]:
    subject = "The mean rate" if table.is_count and table.population is not None else "The mean"
    weighted = table.is_count and table.population is not None and settings.population_weights
    in_time = len(table.axis) > 1
    widths = (
        f"bandwidths of {bandwidths(table, settings)}"
        if in_time
        else f"a bandwidth of {length(table, settings.space_bandwidth)}"
    )
    yield (
        f"{subject} was estimated by local linear regression in space{' and time' * in_time} with Epanechnikov "
        f"kernels (Yang and Qiu 2019), with {widths}{' and weights by population' * weighted}."
    )
    if settings.get("least_sites"):
        yield f"The space bandwidth was widened where necessary to reach {counted(settings.least_sites, 'site')}."
    if settings.get("covariates"):
        yield f"The effects of {listed(settings.covariates, 20)} were fitted by partial residuals and taken out."
    if settings.get("season"):
        yield "A seasonal cycle was fitted by harmonic regression, and the rest was smoothed."
    if settings.three_step and not table.is_count:
        yield "It was then refitted with weights from the estimated covariance of the residuals (Yang and Qiu 2022)."

"""What a report says of this method. Every figure comes from the result's own settings."""

from __future__ import annotations

from collections.abc import Iterator

import xarray as xr

from stmodels.data.table import SiteTable
from stmodels.settings import Settings
from stmodels.wording import counted


def paragraph(table: SiteTable, result: xr.Dataset, settings: Settings) -> Iterator[str]:
    if result["sigma"].attrs["units"].startswith("log relative"):
        yield "Counts Y with expected values E entered as log((Y + ½)/(E + ½))."
    seasons = f" and {counted(settings.mean_harmonics, 'harmonic')}" if settings.mean_harmonics else ""
    yield (
        f"A mean with a linear trend in space and a polynomial of degree {settings.mean_order} in time{seasons} was "
        "removed by least squares."
    )
    kind = {"gneiting": "a Gneiting-Matérn covariance (Gneiting 2002)", "separable": "a separable Matérn covariance"}
    cycles = f", plus {counted(settings.harmonics, 'harmonic')}" if settings.harmonics else ""
    varying = (
        "a Gneiting-Matérn covariance (Gneiting 2002) whose inverse range α and smoothness ν change over time (Qadir "
        f"and Sun 2022), their logarithms being polynomials of degree {settings.alpha_order} and {settings.nu_order}"
    )
    yield f"The residuals were given {kind.get(settings.covariance, varying + cycles)}."
    estimator = "a random composite likelihood (Qadir and Sun 2022)"
    if settings.estimator == "vecchia":
        estimator = "Vecchia's approximation to the likelihood (Vecchia 1988)"
    yield (
        f"Parameters{', including a nugget,' * settings.nugget} were estimated by maximising {estimator}; bands are "
        "pointwise 95% intervals from the Godambe information."
    )
    if result.attrs["change"] != "held":
        yield (
            "Change over time was judged by a separate score test on blocks of times, with a free level for each site, "
            "and a free mean, variance and nugget at each time."
        )

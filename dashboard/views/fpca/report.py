"""What a report says of this method. Every figure comes from the result's own settings."""

from __future__ import annotations

from collections.abc import Iterator

import xarray as xr

from dashboard.views.paragraph import baseline, length
from stmodels.data.table import SiteTable
from stmodels.settings import Settings
from stmodels.wording import counted, listed, number


def paragraph(table: SiteTable, result: xr.Dataset, settings: Settings) -> Iterator[str]:
    splines = f"{settings.covariance_splines} cubic B-splines in each direction"
    kept = counted(result.sizes["component"], "component")
    if not table.is_count:
        yield (
            "The sites' departures from their common mean were decomposed by functional principal component analysis, "
            f"with the covariance in time estimated on {splines}; we kept {kept}. The first eigenvalue was tested "
            f"against surrogates that keep each site's autocorrelation (seed {settings.seed})."
        )
    else:
        covariates = f", adjusted for {listed(settings.covariates, 20)}" if settings.covariates else ""
        pairs = "pairs of cases in the same place"
        if result.attrs["path"] == "exact":
            pairs = f"pairs of events within {length(table, settings.delta)}, at their exact positions"
        penalty = f" with a roughness penalty of {number(settings.penalty)}" if settings.penalty else ""
        yield (
            "Cases were modelled as a log-Gaussian Cox process whose latent field was decomposed into functional "
            f"principal components (Li and Guan 2014). The mean followed {baseline(table)} and a common time "
            f"trend{covariates}. The covariance in time was estimated by composite likelihood from {pairs}, on "
            f"{splines}{penalty}; we kept {kept}. Scores were predicted by empirical Bayes with {settings.correlation} "
            "spatial correlation, and the first eigenvalue was tested against simulations without spatial variation "
            f"(seed {settings.seed})."
        )
    if settings.seasonal:
        yield "Time was taken as the time of year."

"""What a report says of this method. Every figure comes from the result's own settings."""

from __future__ import annotations

from collections.abc import Iterator

import xarray as xr

from stmodels.data.table import SiteTable
from stmodels.settings import Settings
from stmodels.wording import counted, listed


def paragraph(table: SiteTable, result: xr.Dataset, settings: Settings) -> Iterator[str]:
    if table.is_count and result.attrs["counting_noise"] != "none":
        subtracted = result.attrs["counting_noise"] == "subtracted"
        yield f"Counts Y entered as √(Y + 3/8){', with the Poisson noise subtracted from the spectra' * subtracted}."
    removed = [f"a seasonal curve of {counted(settings.harmonics, 'harmonic')}"] if settings.harmonics else []
    removed += ["the mean of all sites at each time"] * settings.remove_common
    yield (
        f"After removing {listed(['the site means', *removed])}, a covariance-spectral model (Stein 2005) was "
        "fitted by regression on smoothed cross-periodograms (Mosammam and Kent 2014), with a span of "
        f"{settings.span} frequencies, the lowest {settings.omit} omitted, and orders K₁ = {settings.k1}, "
        f"K₂ = {settings.k2} and K₃ = {settings.k3}."
    )
    if result.attrs["estimator"] == "aligned":
        yield "Unlike in that paper, coherencies were aligned by their fitted phase before their decay was estimated."
    yield (
        "Standard errors follow that paper."
        if settings.errors == "paper"
        else "Standard errors and tests came from a jackknife over 20 blocks of time."
    )
    if result.attrs["travel"] == "travels":
        yield (
            "The direction also held when each site was left out in turn. The delay is that of cycles four steps long; "
            "a speed is given only where it agrees with the shift of the cross-correlation one step later."
        )

"""What a report says of this method. Every figure comes from the result itself."""

from __future__ import annotations

from collections.abc import Iterator

import xarray as xr

from stmodels.data.table import SiteTable
from stmodels.predict.settings import MODELS
from stmodels.settings import Settings
from stmodels.wording import listed, number

_HIDDEN = {
    "site": "For new places, whole sites were hidden",
    "gap": "For gaps, runs of values like the real gaps were hidden",
    "ahead": "For forecasts, the second half of the record was forecast from rolling origins",
}


def paragraph(table: SiteTable, result: xr.Dataset, settings: Settings) -> Iterator[str]:
    slopes = f", slopes on {listed(settings.covariates)}" if settings.covariates and not table.is_count else ""
    yield (
        f"All models shared a mean with a level per step (or seasons, when forecasting){slopes} and a lasting offset "
        "per site. The rest was predicted by kriging with the covariances of Yang and Qiu 2019, Mosammam and Kent 2014 "
        "and Qadir and Sun 2022, and by simpler rules, each refitted without the values on which it was scored."
    )
    for task in result["task"].values.tolist():
        own = result.sel(task=task)
        chosen = own["chosen"].item()
        score = own.sel(model=chosen)
        members = f" ({listed(MODELS[name] for name in own['members'].item().split())})" * (chosen == "average")
        why = "had the lowest CRPS" if settings.model != chosen else "was chosen by the analyst"
        yield (
            f"{_HIDDEN[task]} ({int(own['hidden']):,} values); {MODELS[chosen]}{members} {why}, with an RMSE of "
            f"{number(float(score['rmse']))} and 95% intervals that held {float(score['coverage']):.0%}."
        )
    family = "negative binomial distributions" if table.is_count else "t distributions on the scale of analysis"
    yield f"Predictions are the means, and intervals the quantiles, of {family} fitted to those errors."

"""What a report says of this method. Every figure comes from the result's own settings."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.views.hotspots.drawing import is_timeless
from dashboard.views.paragraph import bandwidths, baseline, length, percent
from dashboard.views.section import Scene
from stmodels.data.table import SiteTable
from stmodels.hotspots.inquiry import p_words
from stmodels.hotspots.interaction import closeness_words, knox_figures
from stmodels.hotspots.model import Hotspots
from stmodels.hotspots.outliers import NEIGHBOURS
from stmodels.settings import Settings
from stmodels.wording import counted, listed, number

_SCANS = {
    "poisson": "Poisson space-time scan statistic (Kulldorff et al. 1998)",
    "permutation": "space-time permutation scan statistic (Kulldorff et al. 2005)",
    "bernoulli": "Bernoulli scan statistic for cases and controls (Kulldorff 1997)",
}
_SPATIAL_SCAN = "Poisson spatial scan statistic (Kulldorff 1997)"
_RATES = {"high": "high", "low": "low", "both": "high or low"}


def paragraph(table: SiteTable, result: xr.Dataset, settings: Settings) -> Iterator[str]:
    if not table.is_count and len(table.axis) == 1:
        yield (
            f"Each reading was compared with the plane fitted to its {NEIGHBOURS} nearest neighbours. High readings "
            f"were flagged at a false discovery rate of {percent(settings.level)} (Benjamini and Hochberg 1995)."
        )
        return
    if not table.is_count:
        yield (
            "Each reading was compared with a local linear trend in space and time (Yang and Qiu 2019), with "
            f"bandwidths of {bandwidths(table, settings)}, fitted without the steps around that reading. High "
            f"readings were flagged at a false discovery rate of {percent(settings.level)} over "
            f"{'each date' if settings.as_of or settings.scope == 'map' else 'the whole record'} "
            "(Benjamini and Hochberg 1995), and neighbouring flags were joined into episodes."
        )
        return
    limits = [f"{percent(settings.max_share)} of the expected cases"]
    limits += [counted(settings.max_sites, "site")] if settings.max_sites is not None else []
    limits += [f"a radius of {length(table, settings.max_radius)}"] if settings.max_radius is not None else []
    periods = "periods of up to " + table.axis.step.describe(settings.max_duration or len(table.axis))
    if settings.as_of:
        periods += f" that end at the last step, using only the data up to {settings.as_of} (Kulldorff 2001)"
    elif settings.get("whole_period") and settings.scan != "permutation":
        periods += ", and the whole period"
    if settings.scan == "bernoulli" and (table.controls is None or table.controls.ndim == 1):
        periods = "the whole period"
    spatial, scan = len(table.axis) == 1, _SCANS[settings.scan]
    scan = _SPATIAL_SCAN if spatial and settings.scan == "poisson" else scan
    searched = f"circles of at most {listed(limits)}" + f" and {periods}" * (not spatial)
    yield f"Clusters of {_RATES[settings.get('look_for', 'high')]} rates were sought with the {scan}, over {searched}."
    if settings.scan == "poisson":
        adjusted = [*(settings.standardise_by or ()), *settings.covariates]
        adjusted += ["the time trend common to all places"] * (settings.time_trend and not spatial)
        yield f"Expected counts followed {baseline(table)}" + (
            f", adjusted for {listed(adjusted, 20)}." if adjusted else "."
        )
    if settings.weekday:
        yield "Each place's own pattern over the days of the week was allowed for."
    if (dispersion := float(result["dispersion"])) > 1:
        yield f"Replicates allowed for overdispersion (variance {number(dispersion)} times the mean)."
    run, scan_level = int(result["replicates_run"]), float(result["scan_level"])
    early = f" (of {settings.replicates:,}, stopped once no cluster could be significant)" * (run < settings.replicates)
    yield (
        f"P-values, which allow for the whole search, came from {run:,} Monte Carlo replicates{early} with seed "
        f"{settings.seed}; a cluster was listed at p ≤ {number(scan_level)}."
    )
    if (result["status"].values == "lasting").any():
        yield "A cluster was called lasting where its places were raised outside its strongest period too."
    if int(result["components"]) >= 0:
        yield f"Relative risk was mapped by {_risk_model(settings, spatial)}."
        yield (
            f"Cells were called hot where it probably exceeded {number(settings.threshold)}, with an expected "
            f"share of false ones of at most {percent(settings.false_share)}."
        )
    if scan_level < settings.level:
        yield (
            f"The model's global test was held to {percent(settings.level - scan_level)}, for a nominal chance of "
            f"{percent(settings.level)} of listing anything in the absence of a hot spot."
        )
    if "inquiry_observed" in result:
        yield "The ratio of the places asked about has an exact Poisson interval, which does not allow for selection."
    if "place_class" in result:
        yield (
            "Each place's ratio and log-linear trend were tested together at a false discovery rate of "
            f"{percent(settings.level)} (Benjamini and Hochberg 1995)."
        )
    if "close_pairs" in result:
        figures = knox_figures(result)
        yield (
            f"Space-time interaction was tested by {settings.replicates:,} permutations of the events' times: Knox's "
            f"test at {closeness_words(figures, table)} gave {p_words(figures['knox_p_value'])}, and the space-time "
            f"K-function from a quarter to four times these gave {p_words(figures['p_value'])}."
        )


def _risk_model(settings: Settings, spatial: bool) -> str:
    if settings.get("risk_model", "components") == "components":
        return "functional principal components of a latent log-Gaussian field (Li and Guan 2014)"
    parts = "a spatially correlated level for each place"
    if not spatial:
        parts += (
            ", an autoregressive course for each place, and effects for compact outbreaks where these fitted better"
        )
    return f"a Poisson model with {parts}; its variances maximised Laplace's approximation to the marginal likelihood"


def inquiry_finding(scene: Scene[Hotspots]) -> list[str]:
    asked = "inquired" in scene.result
    return [scene.model.steps.inquiry_figures(scene.result)["finding"].replace("\n", " ")] if asked else []


def all_places(scene: Scene[Hotspots]) -> tuple[str, pd.DataFrame]:
    """The list names only a few places of each hot spot. Cells have no names, and are left to the map."""
    result, sites, rows = scene.result, scene.table.sites, []
    for index in np.flatnonzero(result["listed"].values) if scene.table.cell_size is None else ():
        member = result["member"].values[index]
        places = sorted(zip(sites.names[member], sites.ids[member], strict=True))
        names = "; ".join(name if name == key else f"{name} ({key})" for name, key in places)
        rows.append((str(index + 1), str(result["period"].values[index]), names))
    frame = pd.DataFrame(rows, columns=["#", "Period", "Places"])
    return "All places in each hot spot", frame.drop(columns="Period") if is_timeless(scene) else frame

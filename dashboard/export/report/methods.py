"""What was done, in a paragraph that can go into a paper. Every figure in it comes from the result's own settings."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import xarray as xr

from stmodels.data.events import Events
from stmodels.data.table import SiteTable
from stmodels.model import Model
from stmodels.results import settings_of
from stmodels.settings import Settings
from stmodels.wording import counted, listed, number

REFERENCES = {
    "Benjamini and Hochberg 1995": "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a "
    "practical and powerful approach to multiple testing. Journal of the Royal Statistical Society B 57, 289–300.",
    "Gneiting 2002": "Gneiting, T. (2002). Nonseparable, stationary covariance functions for space–time data. Journal "
    "of the American Statistical Association 97, 590–600.",
    "Kulldorff 1997": "Kulldorff, M. (1997). A spatial scan statistic. Communications in Statistics: Theory and "
    "Methods 26, 1481–1496.",
    "Kulldorff 2001": "Kulldorff, M. (2001). Prospective time periodic geographical disease surveillance using a scan "
    "statistic. Journal of the Royal Statistical Society A 164, 61–72.",
    "Kulldorff et al. 1998": "Kulldorff, M., Athas, W. F., Feuer, E. J., Miller, B. A. and Key, C. R. (1998). "
    "Evaluating cluster alarms: a space-time scan statistic and brain cancer in Los Alamos. American Journal of Public "
    "Health 88, 1377–1380.",
    "Kulldorff et al. 2005": "Kulldorff, M., Heffernan, R., Hartman, J., Assunção, R. and Mostashari, F. (2005). A "
    "space–time permutation scan statistic for disease outbreak detection. PLoS Medicine 2, e59.",
    "Li and Guan 2014": "Li, Y. and Guan, Y. (2014). Functional principal component analysis of spatiotemporal point "
    "processes with applications in disease surveillance. Journal of the American Statistical Association 109, "
    "1205–1215.",
    "Mosammam and Kent 2014": "Mosammam, A. M. and Kent, J. T. (2014). Estimation and testing for covariance-spectral "
    "spatial-temporal models. arXiv:1409.4512.",
    "Qadir and Sun 2022": "Qadir, G. A. and Sun, Y. (2022). Modeling and predicting spatio-temporal dynamics of PM2.5 "
    "concentrations through time-evolving covariance models. arXiv:2202.12121.",
    "Stein 2005": "Stein, M. L. (2005). Statistical methods for regular monitoring data. Journal of the Royal "
    "Statistical Society B 67, 667–687.",
    "Vecchia 1988": "Vecchia, A. V. (1988). Estimation and model identification for continuous spatial processes. "
    "Journal of the Royal Statistical Society B 50, 297–312.",
    "Yang and Qiu 2019": "Yang, K. and Qiu, P. (2019). Nonparametric estimation of the spatio-temporal covariance "
    "structure. Statistics in Medicine 38, 4555–4565.",
    "Yang and Qiu 2022": "Yang, K. and Qiu, P. (2022). A three-step local smoothing approach for estimating the mean "
    "and covariance functions of spatio-temporal data. Annals of the Institute of Statistical Mathematics 74, 49–68.",
}

_SCANS = {
    "poisson": "Poisson space-time scan statistic (Kulldorff et al. 1998)",
    "permutation": "space-time permutation scan statistic (Kulldorff et al. 2005)",
    "bernoulli": "Bernoulli scan statistic for cases and controls (Kulldorff 1997)",
}
_TRANSFORMS = {
    "sqrt": " Values were replaced by their square roots.",
    "log": " Values were replaced by their logarithms.",
}


def methods_paragraph(model: Model, result: xr.Dataset) -> str:
    settings = settings_of(result)
    table = model._table(settings)
    return " ".join([_data(model, result, table, settings), *_WRITERS[model.name](table, result, settings)])


def references_in(text: str) -> list[str]:
    return [reference for key, reference in REFERENCES.items() if key in text]


def _data(model: Model, result: xr.Dataset, table: SiteTable, settings: Settings) -> str:
    places = counted(len(table.sites), "station" if model.data.kind == "stations" else "region")
    if "observation" in result.dims:
        places = "sites that differ from one time to the next"
    elif table.cell_size:
        places = f"{counted(len(table.sites), 'square cell')} of side {_length(table, table.cell_size)}"
    steps = f"{counted(len(table.axis), 'step')} of {table.axis.step.describe(1)}"
    steps += f" ({table.axis.span_label(0, len(table.axis) - 1)})"
    if isinstance(model.data, Events):
        text = f"Events were counted in {places} over {steps}."
    else:
        text = f"The data were {'counts in' if table.is_count else f'values of {table.name} at'} {places} over {steps}."
    text += f" Sites left out: {listed(settings.exclude_site, 10)}." if settings.exclude_site else ""
    if not table.is_count and settings.get("offset"):
        text += f" An offset of {number(settings.offset)} was added."
    return text + (
        "" if table.is_count and model.name != "smoothing" else _TRANSFORMS.get(settings.get("transform", ""), "")
    )


def _hotspots(table: SiteTable, result: xr.Dataset, settings: Settings) -> Iterator[str]:
    if not table.is_count:
        yield (
            "Each reading was compared with a local linear trend in space and time (Yang and Qiu 2019), with "
            f"bandwidths of {_bandwidths(table, settings)}, fitted without the steps around that reading. High "
            f"readings were flagged at a false discovery rate of {_percent(settings.level)} over "
            f"{'each date' if settings.as_of or settings.scope == 'map' else 'the whole record'} "
            "(Benjamini and Hochberg 1995), and neighbouring flags were joined into episodes."
        )
        return
    limits = [f"{_percent(settings.max_share)} of the expected cases"]
    limits += [counted(settings.max_sites, "site")] if settings.max_sites is not None else []
    limits += [f"a radius of {_length(table, settings.max_radius)}"] if settings.max_radius is not None else []
    periods = "periods of up to " + table.axis.step.describe(settings.max_duration or len(table.axis))
    if settings.as_of:
        periods += f" that end at the last step, using only the data up to {settings.as_of} (Kulldorff 2001)"
    if settings.scan == "bernoulli" and (table.controls is None or table.controls.ndim == 1):
        periods = "the whole period"
    circles = f"circles of at most {listed(limits)}"
    yield f"Clusters were sought with the {_SCANS[settings.scan]}, over {circles} and {periods}."
    if settings.scan == "poisson":
        adjusted = [*(settings.standardise_by or ()), *settings.covariates]
        adjusted += ["the time trend common to all places"] * settings.time_trend
        yield f"Expected counts followed {_baseline(table)}" + (
            f", adjusted for {listed(adjusted, 20)}." if adjusted else "."
        )
    if settings.weekday:
        yield "Days were compared only with the same day of the week."
    if (dispersion := float(result["dispersion"])) > 1:
        yield f"Replicates allowed for overdispersion (variance {number(dispersion)} times the mean)."
    run, scan_level = int(result["replicates_run"]), float(result["scan_level"])
    early = f" (of {settings.replicates:,}, stopped once no cluster could be significant)" * (run < settings.replicates)
    yield (
        f"P-values, which allow for the whole search, came from {run:,} Monte Carlo replicates{early} with seed "
        f"{settings.seed}; a cluster was listed at p ≤ {number(scan_level)}."
    )
    if bool(result["relative_risk"].notnull().any()):
        yield (
            "Relative risk was mapped by functional principal components of a latent log-Gaussian field (Li and Guan "
            f"2014). Cells were called hot where it probably exceeded {number(settings.threshold)}, with an expected "
            f"share of false ones of at most {_percent(settings.false_share)}."
        )
    if scan_level < settings.level:
        yield (
            f"The model's global test was held to {_percent(settings.level - scan_level)}, for a nominal chance of "
            f"{_percent(settings.level)} of listing anything in the absence of a hot spot."
        )


def _smoothing(table: SiteTable, result: xr.Dataset, settings: Settings) -> Iterator[str]:
    subject = "The mean rate" if table.is_count and table.population is not None else "The mean"
    weighted = table.is_count and table.population is not None and settings.population_weights
    yield (
        f"{subject} was estimated by local linear regression in space and time with Epanechnikov kernels (Yang and "
        f"Qiu 2019), with bandwidths of {_bandwidths(table, settings)}{' and weights by population' * weighted}."
    )
    if settings.three_step and not table.is_count:
        yield "It was then refitted with weights from the estimated covariance of the residuals (Yang and Qiu 2022)."


def _fpca(table: SiteTable, result: xr.Dataset, settings: Settings) -> Iterator[str]:
    splines = f"{settings.covariance_splines} cubic B-splines in each direction"
    kept = counted(result.sizes["component"], "component")
    if not table.is_count:
        yield (
            "The sites' departures from their common mean were decomposed by functional principal component analysis, "
            f"with the covariance in time estimated on {splines}; we kept {kept}."
        )
    else:
        covariates = f", adjusted for {listed(settings.covariates, 20)}" if settings.covariates else ""
        pairs = "pairs of cases in the same place"
        if result.attrs["path"] == "exact":
            pairs = f"pairs of events within {_length(table, settings.delta)}, at their exact positions"
        penalty = f" with a roughness penalty of {number(settings.penalty)}" if settings.penalty else ""
        yield (
            "Cases were modelled as a log-Gaussian Cox process whose latent field was decomposed into functional "
            f"principal components (Li and Guan 2014). The mean followed {_baseline(table)} and a common time "
            f"trend{covariates}. The covariance in time was estimated by composite likelihood from {pairs}, on "
            f"{splines}{penalty}; we kept {kept}. Scores were predicted by empirical Bayes with {settings.correlation} "
            "spatial correlation, and the first eigenvalue was tested against simulations without spatial variation "
            f"(seed {settings.seed})."
        )
    if settings.seasonal:
        yield "Time was taken as the time of year."


def _spectral(table: SiteTable, result: xr.Dataset, settings: Settings) -> Iterator[str]:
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


def _matern(table: SiteTable, result: xr.Dataset, settings: Settings) -> Iterator[str]:
    if result["sigma"].attrs["units"].startswith("log relative"):
        yield "Counts Y with expected values E entered as log((Y + ½)/(E + ½))."
    seasons = f" and {counted(settings.mean_harmonics, 'harmonic')}" if settings.mean_harmonics else ""
    yield f"A mean with a polynomial of degree {settings.mean_order} in time{seasons} was removed by least squares."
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


def _baseline(table: SiteTable) -> str:
    if table.expected is not None:
        return "the expected counts supplied"
    if table.population is not None:
        return "the population" if table.controls is None else "the cases and controls together"
    return "area (no population was available)" if table.sites.shapes is not None else "an equal share for each site"


def _bandwidths(table: SiteTable, settings: Settings) -> str:
    steps = table.axis.step.describe(float(f"{settings.time_bandwidth:.3g}"))
    return f"{steps} and {_length(table, settings.space_bandwidth)}"


def _length(table: SiteTable, length: float) -> str:
    return f"{number(length)} {table.plane.unit}"


def _percent(share: float) -> str:
    return f"{number(100 * share)}%"


_WRITERS: dict[str, Any] = {
    "data": lambda *_: (),
    "hotspots": _hotspots,
    "smoothing": _smoothing,
    "fpca": _fpca,
    "spectral": _spectral,
    "matern": _matern,
}

"""The labelled result of a fit, its key figures and its checks."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from stmodels.data.table import SiteTable
from stmodels.data.transforms import Transform
from stmodels.errors import Remedy, SettingError
from stmodels.fpca import checks
from stmodels.fpca.covariance import MAX_COMPONENTS, Eigensystem, component_aic, supported_components
from stmodels.fpca.field_fit import FieldFit
from stmodels.fpca.keys import BINNED, CLOCK, CURVES, FIELD, MEAN, PATH, RINGS, SYSTEM, TABLE
from stmodels.fpca.noise_floor import NoiseFloor
from stmodels.fpca.observations import Observations
from stmodels.fpca.seasons import Clock
from stmodels.fpca.splines import POSITIONS, Floats
from stmodels.fpca.standard_errors import WITHIN_SQUARE, MeanErrors
from stmodels.fpca.summary import (
    data_warnings,
    described,
    fit_warnings,
    ignored_covariates,
    leading_warnings,
    station_warnings,
    verdict_of,
)
from stmodels.results import Verdict
from stmodels.settings import Settings

_CELLS = ("time", "site")


class Answer(NamedTuple):
    """A result before it is stamped, with the settings used, its sentence and its warnings."""

    result: xr.Dataset
    settings: Settings
    summary: str
    warnings: list[str]
    verdict: Verdict
    remedy: Remedy | None

    @classmethod
    def of(
        cls, observations: Observations, result: xr.Dataset, settings: Settings, warnings: list[str], verdict: Verdict
    ) -> "Answer":
        table, clock = observations.table(settings), observations.clock(settings.only(*CLOCK))
        result, summary = described(table, clock, result, verdict)
        leading = dict(leading_warnings(observations, settings))
        warnings = [*leading, *warnings, *ignored_covariates(observations, settings)]
        return cls(result, settings, summary, warnings, verdict, next(iter(leading.values()), None))


def count_result(
    fit: FieldFit,
    settings: Settings,
    floor: NoiseFloor | None,
    *,
    likely_floor: float | None = None,
    ladder: tuple[float, ...] = (),
    live: bool = False,
) -> Answer:
    """A result, which lacks the test and the standard errors until there is a `floor`.

    Meanwhile `likely_floor` guides the number of components. δ is rounded to the nearest radius in `ladder`, if any.
    With `live`, the scores are a quick approximation on fewer units.
    """
    table, clock = fit.observations.table(settings), fit.observations.clock(settings.only(*CLOCK))
    asked = settings
    if ladder:
        settings = settings.replace(delta=min(ladder, key=lambda rung: abs(np.log(rung / asked.delta))))
    system, (pairs, used) = (
        fit.covariance.system(settings.only(*SYSTEM), ladder),
        fit.covariance.pairs(settings, ladder),
    )
    criteria = component_aic(pairs, clock.bins.midpoints, system)
    level = likely_floor if floor is None else floor.floor()
    chosen = int(criteria.argmin()) if settings.as_in_paper else supported_components(system.values, level)
    settings = settings.replace(components=settings.components or min(max(chosen, 1), MAX_COMPONENTS))

    field = fit.field(settings.only(*FIELD), ladder)
    scores = fit.scores(settings.only(*FIELD), ladder, live)
    scores = scores.at_mode() if settings.as_in_paper else scores
    counts, expected = fit.mean.binned(settings)
    log_risk, variance = scores.log_risk(field.system.functions(clock.bins.positions), field.system.values)
    binned_risk = np.exp(scores.log_risk(field.system.functions(clock.bins.midpoints), field.system.values)[0])
    typical = fit.mean.centred(settings.only(*BINNED))[1]
    if typical.any() and field.ranges.size:
        log_risk += typical[clock.bins.index, None]
    totals = np.where(expected.any(axis=0), np.exp(-typical * bool(field.ranges.size)) @ expected, np.nan)
    per_site = np.where(np.isnan(totals), np.nan, 1.0)[:, None]
    same_site = (counts.sum(axis=0) ** 2).sum() - (counts**2).sum()

    passes = floor is not None and floor.passes(system.values[0])
    bands = fit.covariance.bands(settings.only(*SYSTEM)) if passes else None
    variables = _component_variables(system, field.system, scores.mean * per_site, bands) | {
        "score_sd": (
            ("site", "component"),
            scores.sd * per_site,
            _about("posterior SD, taking ω, ψ and φ as known"),
        ),
        "spatial_range": ("component", field.ranges, _about("range of the scores, φ", table.plane.unit)),
        "range_determined": ("component", field.determined, _about("whether φ lies inside its bounds")),
        "count": (_CELLS, table.values, _about(table.name)),
        "expected": (_CELLS, fit.mean.baseline(settings.only(*MEAN)).expected, _about("count expected from the mean")),
        "log_risk": (_CELLS, log_risk, _about("log relative risk")),
        "log_risk_variance": (_CELLS, variance, _about("posterior variance of log relative risk")),
        "mean_risk": (
            "site",
            (binned_risk * expected).sum(axis=0) / totals,
            _about("relative risk over the period"),
        ),
        "pairs": (
            (),
            pairs.observed.sum() if fit.observations.is_exact(settings) else same_site,
            _about("ordered pairs"),
        ),
        "clumping": ((), fit.covariance.clumping_index(settings), _about("clumping index, d")),
        "noise_floor": (
            (),
            np.nan if floor is None else floor.floor(),
            _about("ω₁ that chance exceeds 5% of the time"),
        ),
        "p_value": ((), np.nan if floor is None else floor.p_value(system.values[0]), _about("test of ω₁")),
        "aic": ("components_tried", criteria, _about("the paper's AIC")),
    }
    errors = None if floor is None else fit.errors(settings.only(*FIELD))
    coords = _component_coords(table, clock, system, field.system) | {
        "components_tried": np.arange(criteria.size),
        "term": np.array(fit.mean.baseline(settings.only(*MEAN)).design.terms, dtype=str),
    }
    result = xr.Dataset(variables | _mean_variables(fit, settings, errors), coords)
    result.attrs = {
        "path": "exact" if fit.observations.is_exact(settings) else "table",
        "measure": "relative risk" if table.has_baseline else "case density, not risk",
    }
    warnings = [*data_warnings(fit, settings), *fit_warnings(fit, settings, field, floor, used, live)]
    verdict = verdict_of(result)
    if verdict == "found":
        verdict = verdict_of(result, fit.covariance.may_be_lasting_noise(settings.only(*SYSTEM)))
    return Answer.of(fit.observations, result, asked.replace(components=settings.components), warnings, verdict)


def station_result(observations: Observations, settings: Settings, tested: bool) -> Answer:
    """A result for measurements; a preview is not `tested`, and lacks the noise floor and the bands."""
    if settings.covariates:
        raise SettingError("Covariates apply to counts and events, not measurements. Leave them out.", "covariates")
    settings = settings.replace(transform=Transform.chosen(settings.transform).name)
    table, clock = observations.table(settings), observations.clock(settings.only(*CLOCK))
    curves = observations.curves(settings.only(*CURVES))
    system = curves.eigensystem()
    relative = system.values / system.values[0]
    floor, bands = observations.curve_tests(settings.only(*CURVES, "seed")) if tested else (None, None)
    wanted = settings.components or max(supported_components(relative, None if floor is None else floor.floor()), 1)
    kept = system.leading(min(wanted, int(np.count_nonzero(relative > 1e-9))))
    scores, units = curves.scores(kept), Transform(settings.transform).units(table.units)

    departure = kept.functions(clock.bins.positions) @ scores.T
    # Across a long gap the curve is a guess, which must not be mapped as if it had been seen.
    departure[np.isnan(table.values) & curves.patchy] = np.nan
    variables = _component_variables(system, kept, scores, bands, units) | {
        "noise_floor": (
            (),
            np.nan if floor is None else floor.floor() * system.values[0],
            _about("ω₁ that chance exceeds 5% of the time", "1" if units == "1" else f"({units})^2"),
        ),
        "p_value": ((), np.nan if floor is None else floor.p_value(1.0), _about("test of ω₁")),
        "patchy": ("site", curves.patchy, _about("whether the scores bridge a long gap")),
        "trend": ("time", curves.common, _about("mean of all sites", units)),
        "departure": (("time", "site"), departure, _about("smooth departure from the mean", units)),
    }
    result = xr.Dataset(variables, _component_coords(table, clock, system, kept))
    result.attrs = {"path": "stations", "measure": table.name}

    warnings = list(station_warnings(table, curves, kept.values.size, wanted))
    return Answer.of(observations, result, settings.replace(components=wanted), warnings, verdict_of(result))


def key_figures(result: xr.Dataset) -> dict[str, Any]:
    figures: dict[str, Any] = {
        "eigenvalues": result["eigenvalue"].values.tolist(),
        "components": result.sizes["component"],
        "variance_shares": result["variance_share"].values[: result.sizes["component"]].tolist(),
        "path": result.attrs["path"],
        **{name: float(result[name]) for name in ("noise_floor", "p_value") if name in result},
    }
    if result.attrs["path"] == "stations":
        return figures
    ranges = zip(result["spatial_range"].values.tolist(), result["range_determined"].values, strict=True)
    terms = zip(*(result[name].values.tolist() for name in ("term", "coefficient", "standard_error")), strict=True)
    return figures | {
        "aic_components": int(result["aic"].values.argmin()),
        "spatial_ranges": [distance if determined else None for distance, determined in ranges],
        "clumping": float(result["clumping"]),
        "pairs": round(float(result["pairs"])),
        "coefficients": [
            {"term": term, "beta": _finite(beta), "standard_error": _finite(error)} for term, beta, error in terms
        ],
    }


def count_checks(fit: FieldFit, settings: Settings) -> tuple[dict[str, Any], dict[str, Any]]:
    table, field, exact = (
        fit.observations.table(settings),
        fit.field(settings.only(*FIELD), ()),
        fit.observations.is_exact(settings),
    )
    counts, expected = fit.mean.binned(settings)
    side = table.cell_size or table.sites.spacing
    arguments = (
        fit.observations.bins(settings).midpoints,
        field,
        WITHIN_SQUARE * side * exact,
        fit.covariance.dispersion(settings),
    )
    design = fit.mean.baseline(settings.only(*MEAN)).design
    rings = fit.ring_pairs.rings(settings.only(*RINGS).replace(weighted_ranges=False))[0]
    observed, fitted = checks.cumulative_pairs(rings, field)
    variables = {
        "residual": ("site", checks.site_residuals(counts, expected, *arguments)),
        "covariate": (("site", "term"), design.values.mean(axis=0) * design.scales + design.centres),
        "observed_pairs": ("distance", observed),
        "fitted_pairs": ("distance", fitted),
    }
    if exact:
        weighted = fit.ring_pairs.rings(settings.only(*RINGS).replace(weighted_ranges=True))[0]
        for name, ratio in zip(("observed_k", "fitted_k"), checks.cumulative_pairs(weighted, field), strict=True):
            variables[name] = ("distance", np.pi * rings.edges**2 * ratio)
    distances = ("distance", rings.edges, {"units": table.plane.unit})
    return variables, {"distance": distances, "term": np.array(design.terms, dtype=str)}


def _mean_variables(fit: FieldFit, settings: Settings, errors: MeanErrors | None) -> dict[str, Any]:
    baseline = fit.mean.baseline(settings.only(*MEAN))
    scales = np.where(np.isnan(baseline.coefficients), np.nan, baseline.design.scales)
    trend = baseline.expected.sum(axis=1)
    if errors is None:
        errors = MeanErrors(scales * np.nan, scales * np.nan, trend * np.nan)
    # A band wider than a factor of a million, as in a stretch without cases, says nothing.
    factor = np.exp(np.where((trend > 0) & (errors.trend < 7), 1.96 * errors.trend, np.nan))
    observed = fit.observations.exposure(settings.only(*TABLE)).any(axis=1)
    totals = fit.mean.mean_problem(settings.only(*PATH))[0].totals
    return {
        "total": ("time", np.where(observed, totals, np.nan), _about("cases in all places")),
        "trend": ("time", np.where(observed, trend, np.nan), _about("cases expected in all places")),
        "trend_lower": ("time", trend / factor, _about("lower end of the trend's 95% band")),
        "trend_upper": ("time", trend * factor, _about("upper end of the trend's 95% band")),
        "coefficient": ("term", baseline.coefficients, _about("log rate ratio per unit of the covariate, β")),
        "standard_error": ("term", errors.coefficients / scales, _about("SE of β, allowing for clustering")),
        "poisson_standard_error": ("term", errors.poisson / scales, _about("SE of β if cases were independent")),
    }


def _component_variables(
    system: Eigensystem, kept: Eigensystem, scores: Floats, bands: Floats | None, units: str = "1"
) -> dict[str, Any]:
    """Eigenvalues, eigenfunctions, the covariance surface and the scores, whose units are `units`."""
    squared = "1" if units == "1" else f"({units})^2"
    positive = np.maximum(system.values, 0)
    functions = kept.functions(POSITIONS)
    lower, upper = np.full((2, *functions.shape), np.nan) if bands is None else bands[:, :, : kept.values.size]
    return {
        "eigenfunction_lower": (("position", "component"), lower, _about("lower end of the 95% band of ψ")),
        "eigenfunction_upper": (("position", "component"), upper, _about("upper end of the 95% band of ψ")),
        "eigenvalue": ("rank", system.values, {"long_name": "variance of the scores, ω", "units": squared}),
        "variance_share": (
            "rank",
            positive / (positive.sum() or 1),
            {"long_name": "share of the positive ω", "units": "1"},
        ),
        "eigenfunction": (("position", "component"), functions, {"long_name": "pattern in time, ψ", "units": "1"}),
        "well_observed": ("position", system.busy, _about("whether there is a fair share of the data then")),
        "typical_effect": (
            ("position", "component"),
            functions * np.sqrt(kept.values),
            {"long_name": "effect of a score one SD above average, √ω·ψ", "units": units},
        ),
        "covariance": (
            ("position", "other_position"),
            system.surface(POSITIONS),
            {"long_name": "covariance of one place with itself at two times, R", "units": squared},
        ),
        "score": (("site", "component"), scores, {"long_name": "strength of each pattern, ξ", "units": units}),
    }


def _component_coords(table: SiteTable, clock: Clock, system: Eigensystem, kept: Eigensystem) -> dict[str, Any]:
    return table.coords | {
        "rank": np.arange(1, system.values.size + 1),
        "component": np.arange(1, kept.values.size + 1),
        "position": ("position", POSITIONS, {"long_name": f"share of {clock.span}"}),
        "other_position": POSITIONS,
        "when": ("position", clock.when),
    }


def _about(long_name: str, units: str = "1") -> dict[str, str]:
    return {"long_name": long_name, "units": units}


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None

"""The evidence behind a fit, on request: one pair at all periods, all pairs at one period, and residuals."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from stmodels.errors import SettingError
from stmodels.spectral.analysis import Analysis
from stmodels.spectral.coherency import Coherency, choose_nodes, normalise
from stmodels.spectral.curves import Floats, cosines, pole_and_cosines, sines
from stmodels.spectral.decay import aligned_powers, bin_aligned
from stmodels.spectral.estimation import CrossSpectra
from stmodels.spectral.pairs import Pairs
from stmodels.spectral.parameters import Parameters
from stmodels.spectral.periodograms import Smoother
from stmodels.spectral.preparation import Prepared
from stmodels.spectral.result import parameters_of

_MOST_QUANTILES = 400


def pair_curves(
    result: xr.Dataset, prepared: Prepared, spectra: CrossSpectra, span: int, first: int, second: int
) -> xr.Dataset:
    """Coherence and phase of two sites at every Fourier frequency, beside the model's."""
    if first == second:
        raise SettingError("A pair needs two different sites.")
    if not isinstance(span, int | np.integer) or not 1 <= span <= spectra.times // 4:
        raise SettingError(f"The span must be a whole number from 1 to {spectra.times // 4}; got {span!r}.", "span")
    nodes, rows = np.arange(1, spectra.times // 2 + 1), np.array([first, second])
    smoothed = spectra.periodograms.cross(rows[[0, 1, 0]], rows[[0, 1, 1]])(span, nodes)
    own = smoothed[:2].real
    coherency = normalise(smoothed[2:], own, np.array([0]), np.array([1]), nodes=nodes, times=spectra.times, span=span)
    lag = prepared.positions[[first]] - prepared.positions[[second]]
    variables: dict[str, Any] = {
        name: ("frequency", values[0], attrs) for name, (values, attrs) in _compared(result, coherency, lag).items()
    }
    units = result["spectrum"].attrs["units"]
    variables["spectrum"] = (("site", "frequency"), own, {"units": units, "long_name": "each site's smoothed spectrum"})
    variables["distance"] = ((), np.hypot(*lag[0]), {"units": prepared.plane.unit})
    variables["noise_floor"] = ((), coherency.floor, result["noise_floor"].attrs)
    coords = {
        "frequency": ("frequency", coherency.frequencies, result["frequency"].attrs),
        "site": prepared.sites.ids[rows],
        "name": ("site", prepared.sites.names[rows]),
    }
    return xr.Dataset(variables, coords)


def period_slice(
    result: xr.Dataset,
    prepared: Prepared,
    spectra: CrossSpectra,
    span: int,
    period: float,
    reference: int,
    towards: Smoother,
) -> xr.Dataset:
    """All pairs, and every site against a reference, at the Fourier frequency nearest to a period in steps.

    `towards` smooths the cross-periodograms of each site with the reference.
    """
    if not 2 <= period <= spectra.times:
        raise SettingError(f"The period must be between 2 and {spectra.times} steps; got {period!r}.", "period")
    node = np.array([min(round(spectra.times / period), spectra.times // 2)])
    frequency, pairs, sites = node[0] / spectra.times, spectra.pairs, np.arange(len(prepared.sites))
    own, length = spectra.periodograms.own(span, node), prepared.plane.unit
    against = normalise(
        towards(span, node), own, sites, np.full_like(sites, reference), nodes=node, times=spectra.times, span=span
    )
    among = _compared(result, spectra.coherency_at(span, node), pairs.lags)
    variables: dict[str, Any] = {name: ("pair", values[:, 0], attrs) for name, (values, attrs) in among.items()}
    coherence, phase = (values[:, 0] for values in _observed(against))
    variables |= {
        "distance": ("pair", pairs.distances, {"units": length}),
        "site_coherence": ("site", coherence, {"units": "1", "long_name": "coherence with the reference site"}),
        "site_lead": (
            "site",
            phase / (2 * np.pi * frequency),
            {"units": "steps", "long_name": "lead over the reference site, known only up to whole periods"},
        ),
        "period": ((), 1 / frequency, {"units": "steps"}),
        "noise_floor": result["noise_floor"].variable,
    }
    if "v" in result:
        model = parameters_of(result)
        theta = model.theta(np.array([frequency]))[0]
        speed = 2 * np.pi * frequency / theta if theta > 0 and frequency < 0.5 else np.nan
        variables["along"] = (
            "pair",
            pairs.lags @ model.v,
            {"units": length, "long_name": "v·h, how far downstream the first site is"},
        )
        variables["theta"] = ((), theta, result["theta"].attrs)
        variables["speed"] = ((), speed, {"units": result["speed"].attrs["units"]})
    coords = {
        "first": ("pair", prepared.sites.names[pairs.first]),
        "second": ("pair", prepared.sites.names[pairs.second]),
        "site": prepared.sites.ids,
        "name": ("site", prepared.sites.names),
    }
    return xr.Dataset(variables, coords, {"reference": str(prepared.sites.ids[reference])})


def site_spectra(result: xr.Dataset, prepared: Prepared, spectra: CrossSpectra, span: int) -> xr.Dataset:
    """Each site's smoothed spectrum."""
    nodes = choose_nodes(spectra.times, 0)
    attrs = {"units": result["spectrum"].attrs["units"], "long_name": "each site's smoothed spectrum"}
    coords = {name: result[name].variable for name in ("site", "name")}
    coords["frequency"] = xr.Variable("frequency", nodes / spectra.times, result["frequency"].attrs)
    return xr.Dataset({"spectrum": (("site", "frequency"), spectra.periodograms.own(span, nodes), attrs)}, coords)


def all_pairs(result: xr.Dataset, prepared: Prepared, pairs: Pairs, coherency: Coherency) -> xr.Dataset:
    """The pairs behind the fit at its frequencies, each turned so that its first site is the one upstream."""
    along = pairs.lags @ result["v"].values if "v" in result else np.zeros(len(pairs))
    turned, length = along > 0, prepared.plane.unit
    variables: dict[str, Any] = {
        name: (("pair", "frequency"), np.where(turned[:, None] & name.endswith("phase"), -values, values), attrs)
        for name, (values, attrs) in _compared(result, coherency, pairs.lags).items()
    }
    variables["distance"] = ("pair", pairs.distances, {"units": length})
    variables["upstream"] = ("pair", np.abs(along), {"units": length, "long_name": "of the first site, along v"})
    ends = {"first": np.where(turned, pairs.second, pairs.first), "second": np.where(turned, pairs.first, pairs.second)}
    coords: dict[str, Any] = {end: ("pair", prepared.sites.ids[rows]) for end, rows in ends.items()}
    coords["frequency"] = ("frequency", coherency.frequencies, result["frequency"].attrs)
    return xr.Dataset(variables, coords)


def residuals(result: xr.Dataset, prepared: Prepared, analysis: Analysis, coherency: Coherency) -> xr.Dataset:
    """The slope at each frequency, and what the fits leave over by frequency, by pair and by site."""
    assert analysis.spatial is not None
    model, pairs, nodes, raw = parameters_of(result), analysis.pairs, analysis.nodes, analysis.fit.spectrum
    estimate, adequacy = analysis.spatial.estimate, analysis.spatial.adequacy
    slopes = analysis.spatial.slopes
    if slopes is None:
        slopes = aligned_powers(bin_aligned(coherency, pairs, estimate.phase, estimate.usable), estimate.decay)
    by_pair = np.where(estimate.usable, adequacy.observed - adequacy.fitted, np.nan)
    ends = np.concatenate([pairs.first[estimate.usable], pairs.second[estimate.usable]])
    counts = np.bincount(ends, minlength=len(prepared.sites))
    by_site = np.bincount(ends, np.tile(by_pair[estimate.usable], 2), len(counts)) / np.where(counts, counts, np.nan)
    fitted_logs = pole_and_cosines(raw.frequencies, len(model.c) - 1) @ np.append(model.beta, result["c"])
    left = {
        "spectrum": ("fourier", raw.log_values - fitted_logs, "1"),
        "gamma": ("node", estimate.decay.raw - cosines(nodes, len(model.a) - 1) @ model.a, "1"),
        "theta": ("node", estimate.phase.raw - sines(nodes, len(model.b)) @ model.b, result["theta"].attrs["units"]),
        "pair": ("pair", by_pair, "1"),
    }
    count = min(len(nodes), _MOST_QUANTILES)
    levels = (np.arange(count) + 0.5) / count
    variables: dict[str, Any] = {
        f"{name}_residual": (dim, values, {"units": units}) for name, (dim, values, units) in left.items()
    }
    variables |= {
        "slope": (
            "node",
            slopes,
            {"units": "1", "long_name": "p at each frequency alone"},
        ),
        "distance": ("pair", pairs.distances, {"units": prepared.plane.unit}),
        "pair_coherence": ("pair", adequacy.observed, {"units": "1", "long_name": "aligned coherence, all periods"}),
        "pair_fitted": ("pair", adequacy.fitted, {"units": "1"}),
        "site_residual": (
            "site",
            by_site,
            {"units": "1", "long_name": "mean coherence of its pairs, less the model's"},
        ),
        "standardised": (
            ("residual", "normal"),
            [_quantiles(values, levels) for _, values, _ in left.values()],
            {"units": "1"},
        ),
    }
    coords = {
        "residual": list(left),
        "normal": ("normal", special.ndtri(levels), {"units": "1", "long_name": "normal quantile"}),
        "first": ("pair", prepared.sites.names[pairs.first]),
        "second": ("pair", prepared.sites.names[pairs.second]),
        **{name: result[name].variable for name in ("fourier", "node", "site", "name")},
    }
    return xr.Dataset(variables, coords)


def _quantiles(values: Floats, levels: Floats) -> Floats:
    values = values[~np.isnan(values)]
    return np.quantile((values - values.mean()) / (values.std() or 1.0), levels, method="hazen")


def _observed(coherency: Coherency) -> tuple[Floats, Floats]:
    defined = True if coherency.defined is None else coherency.defined
    return np.where(defined, coherency.coherence.astype(float), np.nan), np.where(
        defined, coherency.phase.astype(float), np.nan
    )


def _compared(result: xr.Dataset, coherency: Coherency, lags: Floats) -> dict[str, tuple[Floats, dict[str, str]]]:
    coherence, phase = _observed(coherency)
    compared = {
        "coherence": (coherence, {"units": "1", "long_name": "coherence, not squared"}),
        "phase": (phase, {"units": "rad", "long_name": "phase; positive when the first site leads"}),
    }
    if "p" in result:
        model, frequencies = parameters_of(result), coherency.frequencies
        fitted = model.coherence(np.hypot(*lags.T), frequencies) * _signal_share(model, frequencies)
        compared["model_coherence"] = (fitted, {"units": "1"})
        compared["model_phase"] = (np.angle(np.exp(1j * model.phase(lags, frequencies))), {"units": "rad"})
    return compared


def _signal_share(model: Parameters, frequencies: Floats) -> Floats:
    """Observed coherence still holds the counting noise, so the model's is scaled down to match."""
    spectrum = np.exp(pole_and_cosines(frequencies, len(model.c) - 1) @ np.append(model.beta, model.c))
    return np.maximum(1 - model.noise / spectrum, 0)

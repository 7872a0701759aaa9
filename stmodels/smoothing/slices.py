"""Exact estimates for one date or one place. They cost a sliver of the whole record, so they stay live at any size."""

import numpy as np
import xarray as xr

from stmodels.data.pixels import PixelGrid
from stmodels.smoothing.bands import SHORTEST_WINDOW, Band, independent_band, pointwise_band
from stmodels.smoothing.covariance import around
from stmodels.smoothing.fitting import Windows
from stmodels.smoothing.mean import LocalFit, local_mean, space_smoothers
from stmodels.smoothing.networks import FixedSites, Targets
from stmodels.smoothing.pooling import flattening
from stmodels.smoothing.result import MOST_LEVERAGE, shown_level, supported
from stmodels.smoothing.study import Study
from stmodels.smoothing.variance import local_averages, local_variance
from stmodels.smoothing.weighted import Factor, weighted_mean
from stmodels.smoothing.windows import Floats, Window, spread_evenly, tiles

#: A plane through fewer sites than this has a slope that the data do not determine.
FEWEST_SITES = 3
#: Smoothing again takes less off a peak than smoothing did, so the band allows for this many times that.
BIAS_MARGIN = 1.5


def surface_at(study: Study, windows: Windows, factor: Factor | None, raster: PixelGrid, step: int) -> xr.Dataset:
    """Return the level at one step: at its sites, and on the raster wherever the sites support it."""
    points, n_sites = raster.points, len(study.sites)
    reached = _in_reach(study, windows.mean if factor is None else windows.refit, points, step)
    places = np.vstack([study.sites.xy, points[reached]])
    mean, leverage = _estimate(study, windows, factor, Targets(np.array([float(step)]), places))
    shown = leverage <= MOST_LEVERAGE
    shown[:, :n_sites] = supported(study, windows.mean, leverage[:, :n_sites], [step])
    level = shown_level(study, study.restored_between(mean, step, places), shown)[0]
    image, pixels = np.full(raster.inside.shape, np.nan), np.full(len(points), np.nan)
    pixels[reached] = level[n_sites:]
    image[raster.inside] = pixels
    units, length = {"units": study.units or "1"}, {"units": study.plane.unit}
    return xr.Dataset(
        {
            "surface": (("northing", "easting"), image, units),
            "level": ("site", level[:n_sites], units),
            "observed": ("site", (study.observed if study.row_sites is None else study.table.values)[step], units),
            "radius": ("site", study.network.widened(windows.mean).radii(study.sites.xy), length),
            "share_reached": ((), np.isfinite(pixels).sum() / max(len(pixels), 1), {"units": "1"}),
        },
        {
            "time": study.axis.starts[step],
            "easting": ("easting", raster.easting, length),
            "northing": ("northing", raster.northing, length),
            **study.site_coords(),
        },
    )


def _estimate(study: Study, windows: Windows, factor: Factor | None, at: Targets) -> tuple[Floats, Floats]:
    mean, leverage = local_mean(study.network, windows.mean, at)
    return mean if factor is None else weighted_mean(study.network, factor, windows.refit, at), leverage


def _in_reach(study: Study, window: Window, points: Floats, step: int) -> np.ndarray:
    """Find the points with three sites in reach, whose spatial smoother is no noisier than one site (Σ P₁² ≤ 1)."""
    network, window = study.network, study.network.widened(window)
    span = slice(max(step - window.reach, 0), min(step + window.reach + 1, network.n_steps))
    in_time = window.in_time(np.arange(span.start, span.stop) - step)
    activity = in_time @ network.table(network.mask, span, np.arange(len(network.positions)))
    positions, activity = network.positions[activity > 0], activity[activity > 0]
    reached = np.zeros(len(points), dtype=bool)
    for tile, sources in tiles(positions, points, window.widest(points)):
        level, slopes, _ = space_smoothers(positions[sources], activity[sources], points[tile], window)
        reached[tile] = ((level > 0).sum(axis=0) >= FEWEST_SITES) & (((level + slopes) ** 2).sum(axis=0) <= 1)
    return reached


def series_at(study: Study, windows: Windows, factor: Factor | None, site_id: str) -> xr.Dataset:
    """Return the level at one site over the whole record, with its pointwise 95% band."""
    sites, site = study.place_of(site_id)
    network, point = study.network, sites.xy[site]
    at = Targets(np.arange(network.n_steps, dtype=float), point[None])
    if isinstance(network, FixedSites):
        observed, what = study.observed[:, site], study.name
    else:
        nearby = local_averages(network, [network.centred], Window(1.0, windows.mean.space), at)[0, :, 0]
        observed, what = study.own_scale(nearby + network.level), "average of the readings in reach"
    mean, leverage = _estimate(study, windows, factor, at)
    shown = supported(study, windows.mean, leverage, slice(None), [site])
    band, notes = _band(study, windows.mean, site, point, LocalFit(mean, leverage))
    bias = BIAS_MARGIN * np.nan_to_num(flattening(np.where(shown, mean, np.nan)[:, 0], windows.mean.time))
    level, lower, upper = (
        shown_level(study, study.restored(mean + shift[:, None], np.s_[:, [site]]), shown)[:, 0]
        for shift in (0 * at.times, np.minimum(bias, 0) - band.half_width, np.maximum(bias, 0) + band.half_width)
    )
    notes += ["Its width is that of the unweighted mean."] if factor is not None else []
    units = {"units": study.units or "1"}
    return xr.Dataset(
        {
            "observed": ("time", observed, units | {"long_name": what}),
            "level": ("time", level, units),
            "lower": ("time", lower, units),
            "upper": ("time", upper, units),
            "standard_error": ("time", band.standard_error, {"units": study.scale_units}),
        },
        {"time": study.time_coord(), "site": site_id, "name": sites.names[site]},
        {"warnings": notes},
    )


def _band(study: Study, window: Window, site: int, point: Floats, fit: LocalFit) -> tuple[Band, list[str]]:
    network = study.network
    notes = ["The band covers noise and the flattening of peaks in time, at each date on its own."]
    if window.time < SHORTEST_WINDOW and isinstance(network, FixedSites):
        band = independent_band(network, window, site, fit, study.one_case)
        notes.append("At so short a time bandwidth it takes the errors as independent.")
    else:
        band = pointwise_band(network, window, point, study.one_case)
    if np.isnan(band.half_width).all():
        return band, ["A band needs wider bandwidths: this trend follows the values too closely to show their noise."]
    if study.known is not None:
        notes.append("It takes the season and the effects of covariates as known.")
    return band, notes


def covariance_at(
    study: Study, residuals: Floats, window: Window, pairs: str, step: int, site_id: str, lag: int, longest_lag: int
) -> xr.Dataset:
    """Return the noise level at one step, and how one site's departures at that step relate to later ones."""
    sites, site = study.place_of(site_id)
    network, reference = study.network, sites.xy[site]
    points, lags = study.sites.xy, np.arange(longest_lag + 1)
    variance = local_variance(network, residuals, window, Targets(np.array([float(step)]), points))[0]
    over_time = Targets(np.arange(network.n_steps, dtype=float), reference[None])
    across = around(network, residuals, window, reference, points, step, np.array([lag]), pairs)
    along = around(network, residuals, window, reference, reference[None], step, lags, pairs)
    squared, plain = {"units": f"({study.scale_units})²"}, {"units": "1"}
    return xr.Dataset(
        {
            "variance": ("site", variance, squared),
            "variance_range": ("bound", _variance_range(study, residuals, window), squared),
            "covariance": ("site", across[0][0], squared),
            "correlation": ("site", across[1][0], plain),
            "distance": ("site", np.hypot(*(points - reference).T), {"units": study.plane.unit}),
            "autocovariance": ("lag", along[0][:, 0], squared),
            "autocorrelation": ("lag", along[1][:, 0], plain),
            "site_variance": ("time", local_variance(network, residuals, window, over_time)[:, 0], squared),
        },
        {"time": study.time_coord(), "lag": ("lag", lags, {"units": "steps"}), **study.site_coords()},
        {"reference": site_id, "map_lag": lag, "pairs": pairs},
    )


def _variance_range(study: Study, residuals: Floats, window: Window) -> Floats:
    """Return the least and greatest variance on a coarse sample of the whole record, for a steady colour scale."""
    times = np.linspace(0, study.network.n_steps - 1, 16).round()
    points = study.sites.xy[spread_evenly(len(study.sites), 200)]
    sampled = local_variance(study.network, residuals, window, Targets(times, points))
    return np.array([np.fmin.reduce(sampled, axis=None), np.fmax.reduce(sampled, axis=None)])

"""The fitted correlation against distance and between times, beside what the residuals show."""

import numpy as np
import xarray as xr

from stmodels.matern.correlation import Floats, log_half_point, matern
from stmodels.matern.covariance import ALPHA, NU, Covariance
from stmodels.matern.field import Field
from stmodels.matern.neighbours import spread_out
from stmodels.matern.result import variable
from stmodels.matern.subject import Subject

_MOST_SITES, _MOST_TIMES, _BINS, _FEWEST_PAIRS = 250, 120, 14, 20
_TIMES_WRITTEN = 12


def in_space(subject: Subject, covariance: Covariance, time: int) -> xr.Dataset:
    """Return M(α h; ν) at one time, and its counterpart in bins of distance over a window of nearby times."""
    field, km = subject.record.field, subject.length_unit
    log_alpha, log_nu, _ = covariance.curves[time]
    typical = np.median(covariance.curves, axis=0)
    reach = np.exp(log_half_point()(typical[NU]) - typical[ALPHA])
    farthest = float(np.clip(5 * reach, 4 * field.network.spacing, 0.75 * field.network.width))
    distance = farthest * np.linspace(0, 1, 100) ** 2
    half_window = min(max(len(field.observed) // 24, 1), 30)
    window = slice(max(time - half_window, 0), min(time + half_window + 1, len(field.observed)))
    centres, empirical = _binned(field, covariance, window, farthest)
    return xr.Dataset(
        {
            "correlation": variable("distance", matern(np.exp(log_alpha) * distance, np.exp(log_nu)), "1", "fitted"),
            "empirical": variable("bin", empirical, "1", "from the residuals, with the nugget taken out"),
            "window": variable((), window.stop - window.start, "steps", "times that the bins pool"),
        },
        {"distance": ("distance", distance, {"units": km}), "bin": ("bin", centres, {"units": km})},
    )


def through_time(subject: Subject, covariance: Covariance) -> xr.Dataset:
    """Return `in_space` at a dozen times. The bins are numbered, since their mean distances vary."""
    filled = np.flatnonzero(subject.record.field.sites_per_time)
    times = np.unique(filled[np.linspace(0, len(filled) - 1, _TIMES_WRITTEN).round().astype(int)])
    parts = [in_space(subject, covariance, time) for time in times]
    parts = [
        part.assign(bin_distance=("bin", part["bin"].values, part["bin"].attrs))
        .drop_vars("bin")
        .pad(bin=(0, _BINS - part.sizes["bin"]), keep_attrs=True)
        for part in parts
    ]
    return xr.concat(parts, "time", data_vars="all").assign_coords(time=subject.time_coordinate(times))


def _binned(field: Field, covariance: Covariance, window: slice, farthest: float) -> tuple[Floats, Floats]:
    """Semivariances are scaled by the residuals' own variance, not the fitted one, so that a misfit shows."""
    sites = spread_out(len(field.network), _MOST_SITES)
    present, values = field.observed[window][:, sites].astype(float), field.filled[window][:, sites]
    squares = values**2 - present * (field.noise[window][:, sites] + covariance.nugget)
    if squares.sum() <= 0:
        return np.empty(0), np.empty(0)
    sill = squares.sum() / present.sum()
    upper = np.triu_indices(len(sites), 1)
    crossed = squares.T @ present
    semivariances, pairs = ((crossed + crossed.T) / 2 - values.T @ values)[upper], (present.T @ present)[upper]
    distance = np.exp(np.maximum(field.network.log_distance[sites[upper[0]], sites[upper[1]]], -700))
    bins = np.minimum(distance / farthest * _BINS, _BINS).astype(int)
    counts, totals, lengths = (np.bincount(bins, w, _BINS)[:_BINS] for w in (pairs, semivariances, pairs * distance))
    enough = counts >= _FEWEST_PAIRS
    return lengths[enough] / counts[enough], 1 - totals[enough] / counts[enough] / sill


def in_time(subject: Subject, covariance: Covariance) -> xr.Dataset:
    """Return the correlation of one place with itself between evenly spaced times."""
    times = np.arange(0, len(subject.axis), -(-len(subject.axis) // _MOST_TIMES))
    scale = covariance.pairs(times).scale
    correlation = scale / np.sqrt(np.outer(np.diag(scale), np.diag(scale)))
    _, starts, attributes = subject.time_coordinate(times)
    return xr.Dataset(
        {"self_correlation": variable(("time", "other_time"), correlation, "1", "C(0, tᵢ, tⱼ)/(σᵢ σⱼ)")},
        {"time": ("time", starts, attributes), "other_time": ("other_time", starts, attributes)},
    )

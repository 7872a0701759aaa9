"""The fitted correlation against distance and between times, beside what the residuals show."""

import numpy as np
import xarray as xr

from stmodels.matern import pairs
from stmodels.matern.correlation import log_half_point, matern
from stmodels.matern.covariance import ALPHA, NU, Covariance
from stmodels.matern.result import variable
from stmodels.matern.subject import Subject

_MOST_TIMES, _TIMES_WRITTEN = 120, 12


def in_space(subject: Subject, covariance: Covariance, time: int) -> xr.Dataset:
    """Return M(α h; ν) at one time, and its counterpart in bins of distance over a window of nearby times."""
    count = len(subject.record.field.observed)
    half_window = min(max(count // 24, 1), 30)
    window = np.arange(max(time - half_window, 0), min(time + half_window + 1, count))
    alpha, nu = np.exp(covariance.curves[time, [ALPHA, NU]])
    return _beside_pairs(subject, covariance, alpha, nu, window)


def on_average(subject: Subject, covariance: Covariance, half_distance: float, nu: float) -> xr.Dataset:
    """Return the correlation that halves at `half_distance`, and its counterpart in bins over all times."""
    alpha = float(np.exp(log_half_point()(np.log(nu)))) / half_distance
    return _beside_pairs(subject, covariance, alpha, nu, pairs.all_times(subject.record.field))


def _beside_pairs(subject: Subject, covariance: Covariance, alpha: float, nu: float, times: np.ndarray) -> xr.Dataset:
    field, km = subject.record.field, subject.length_unit
    farthest = pairs.farthest_shown(field, covariance)
    distance = farthest * np.linspace(0, 1, 100) ** 2
    centres, empirical, _ = pairs.binned(field, covariance, times)
    return xr.Dataset(
        {
            "correlation": variable("distance", matern(alpha * distance, nu), "1", "fitted"),
            "empirical": variable("bin", empirical, "1", "from the residuals, with the nugget taken out"),
            "window": variable((), len(times), "steps", "times that the bins pool"),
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
        .pad(bin=(0, pairs.BINS - part.sizes["bin"]), keep_attrs=True)
        for part in parts
    ]
    return xr.concat(parts, "time", data_vars="all").assign_coords(time=subject.time_coordinate(times))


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

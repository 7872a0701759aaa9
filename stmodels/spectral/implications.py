"""What a fitted model implies, as labelled results: covariances, predictions and forecasts, each with its check."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from stmodels.errors import SettingError, ThinDataError
from stmodels.running.chunks import Executor, spans
from stmodels.running.workspace import chunks_at_once
from stmodels.spectral.costs import prediction_bytes
from stmodels.spectral.curves import Floats
from stmodels.spectral.parameters import Embedding, Parameters
from stmodels.spectral.prediction import forecast_site, nearest_sites, predict_site
from stmodels.spectral.preparation import Prepared
from stmodels.spectral.result import parameters_of

LONGEST_FORECAST = 30
_MOST_SITES_LEFT_OUT = 30
_NORMAL_WIDTH = float(special.ndtri(0.975))


def require_spatial_fit(result: xr.Dataset) -> None:
    if "p" not in result:
        raise ThinDataError("This needs a fit across sites, and so at least 4 sites at different distances.")


def has_range(result: xr.Dataset) -> bool:
    """Whether the fitted coherence falls with distance, so that γ means something."""
    return "p" in result and result.attrs["misfit"] not in ("unrelated", "flat")


def usable_parameters(result: xr.Dataset) -> Parameters:
    """The fitted model, unless it says nothing about distance."""
    require_spatial_fit(result)
    if not has_range(result):
        raise ThinDataError("Coherence hardly depends on distance here, so the model can neither predict nor simulate.")
    return parameters_of(result)


def covariance_along_travel(result: xr.Dataset, prepared: Prepared, distances: Floats, lags: np.ndarray) -> xr.Dataset:
    """C(h, u) for h = distance × v, and a site's covariance with itself."""
    if not (np.isfinite(distances).all() and distances.size and lags.size and np.all(lags == np.round(lags))):
        raise SettingError("Give finite distances, and lags in whole steps.")
    if np.abs(lags).max() >= len(prepared.times):
        raise SettingError(f"Lags must be shorter than the series, which has {len(prepared.times):,} steps.")
    model, lags = usable_parameters(result), lags.astype(np.int64)
    embedding = Embedding(model, int(np.abs(lags).max()) + 1)
    values = embedding.covariance(np.outer(distances, model.v), lags)
    values[distances == 0] = embedding.autocovariance(lags)
    return xr.Dataset(
        {
            "covariance": (("distance", "lag"), values, {"units": result["spectrum"].attrs["units"]}),
            "correlation": (("distance", "lag"), values / embedding.autocovariance(np.array([0])), {"units": "1"}),
        },
        {
            "distance": ("distance", distances, {"units": prepared.plane.unit, "long_name": "distance downstream"}),
            "lag": ("lag", lags, {"units": "steps", "long_name": "time later"}),
        },
    )


def prediction_at(result: xr.Dataset, prepared: Prepared, xy: Floats) -> xr.Dataset:
    """The anomalies at a new position, from its nearest sites."""
    if not np.isfinite(xy).all():
        raise SettingError(f"x and y must be finite positions in {prepared.plane.unit}; got {xy[0]} and {xy[1]}.")
    target = prepared.locate(xy)
    used = nearest_sites(prepared.positions, target)
    predicted = predict_site(usable_parameters(result), prepared.series[used], prepared.positions[used], target)
    units, margin = {"units": prepared.anomaly_units}, _NORMAL_WIDTH * predicted.sd
    return xr.Dataset(
        {
            "anomaly": (
                "time",
                predicted.mean,
                units | {"long_name": "departure from the place's own level and seasons"},
            ),
            "sd": ("time", predicted.sd, units),
            "lower": ("time", predicted.mean - margin, units),
            "upper": ("time", predicted.mean + margin, units),
            "nearest_distance": ((), np.hypot(*(prepared.positions[used[0]] - target)), {"units": prepared.plane.unit}),
        },
        {"time": prepared.times},
        {"nearest_site": str(prepared.sites.names[used[0]])},
    )


def leave_one_out(result: xr.Dataset, prepared: Prepared, executor: Executor) -> xr.Dataset:
    """Predict each site from the others, with the parameters held at the whole fit."""
    order = np.lexsort(prepared.positions.T)
    chosen = np.sort(order[np.linspace(0, len(order) - 1, min(len(order), _MOST_SITES_LEFT_OUT)).astype(int)])
    groups = (
        np.append(site, nearest_sites(prepared.positions, prepared.positions[site], without=site)) for site in chosen
    )
    score, size = (
        partial(_score_first_site, usable_parameters(result)),
        prediction_bytes(len(prepared.times), len(order)),
    )
    rows, scored = list(groups), list[Any]()
    for first, last in spans(len(rows), chunks_at_once(size)):
        scored += executor.map(score, [(prepared.series[each], prepared.positions[each]) for each in rows[first:last]])
    scores = np.array(scored)
    units = {"units": prepared.anomaly_units}
    return xr.Dataset(
        {
            "rmse": ("site", scores[:, 0], units),
            "model_sd": ("site", scores[:, 1], units | {"long_name": "the RMSE that the model expects"}),
            "nearest_rmse": ("site", scores[:, 2], units | {"long_name": "RMSE of copying the nearest observed site"}),
            "coverage": (
                "site",
                scores[:, 3],
                {"units": "1", "long_name": "share of values inside their 95% interval"},
            ),
        },
        {"site": prepared.sites.ids[chosen], "name": ("site", prepared.sites.names[chosen])},
    )


def _score_first_site(model: Parameters, chunk: tuple[Floats, Floats]) -> tuple[float, ...]:
    series, positions = chunk
    predicted = predict_site(model, series[1:], positions[1:], positions[0])
    seen = ~np.isnan(series[0])
    nearest = np.nan_to_num(series[1:][np.argmax(~np.isnan(series[1:]), axis=0), np.arange(len(seen))])
    errors, sd = (series[0] - predicted.mean)[seen], predicted.sd[seen]
    return (
        _rms(errors),
        _rms(sd),
        _rms((series[0] - nearest)[seen]),
        float(np.mean(np.abs(errors) <= _NORMAL_WIDTH * sd)),
    )


def forecast(result: xr.Dataset, prepared: Prepared, site: int, steps: int, *, in_data_units: bool) -> xr.Dataset:
    """The next steps at a site, and how the same rule would have done from every earlier origin."""
    if not isinstance(steps, int | np.integer) or not 1 <= steps <= LONGEST_FORECAST:
        raise SettingError(f"A forecast runs for 1 to {LONGEST_FORECAST} whole steps; got {steps!r}.", "steps")
    model, own, leads = usable_parameters(result), prepared.series[site], np.arange(1, steps + 1)
    used = np.append(site, nearest_sites(prepared.positions, prepared.positions[site], without=site))
    rows = []
    for lead in range(1, steps + 1):
        predicted = forecast_site(model, prepared.series[used], prepared.positions[used], 0, lead)
        errors, changes = own[lead:] - predicted.mean[:-lead], own[lead:] - own[:-lead]
        seen = ~np.isnan(changes)
        inside = np.abs(errors[seen]) <= _NORMAL_WIDTH * predicted.sd[:-lead][seen]
        check = (_rms(errors[seen]), _rms(changes[seen]), inside.mean()) if seen.any() else (np.nan,) * 3
        rows.append((predicted.mean[-1], predicted.sd[-1], *check))
    mean, sd, rmse, persistence, coverage = np.array(rows).T

    def shown(anomalies: Floats, at: np.ndarray) -> Floats:
        return prepared.restore(anomalies, site, at) if in_data_units else anomalies

    ahead, anomaly = len(own) - 1 + leads, {"units": prepared.anomaly_units}
    units = {"units": prepared.units or "1"} if in_data_units else anomaly
    return xr.Dataset(
        {
            "observed": ("past", shown(own, np.arange(len(own))), units),
            "median": ("time", shown(mean, ahead), units),
            "lower": ("time", shown(mean - _NORMAL_WIDTH * sd, ahead), units),
            "upper": ("time", shown(mean + _NORMAL_WIDTH * sd, ahead), units),
            "rmse": ("time", rmse, anomaly | {"long_name": "RMSE of past forecasts this far ahead"}),
            "persistence_rmse": ("time", persistence, anomaly | {"long_name": "RMSE of repeating the last anomaly"}),
            "coverage": (
                "time",
                coverage,
                {"units": "1", "long_name": "share of past values inside their 95% interval"},
            ),
        },
        {
            "time": prepared.step.shift(prepared.times[-1], leads),
            "lead": ("time", leads, {"units": "steps"}),
            "past": prepared.times,
        },
        {"site": str(prepared.sites.ids[site]), "name": str(prepared.sites.names[site])},
    )


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))

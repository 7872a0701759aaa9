"""Do the time-varying, Gneiting and separable models predict values that they have not seen?"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from stmodels.errors import ThinDataError
from stmodels.matern.correlation import Floats
from stmodels.matern.covariance import Covariance
from stmodels.matern.field import Network
from stmodels.matern.kriging import Targets, krige, krige_exactly
from stmodels.matern.neighbours import spread_out
from stmodels.matern.parameters import Shape
from stmodels.matern.record import Design, Record
from stmodels.matern.response import FEWEST_SITES, Response, require_enough
from stmodels.matern.result import variable
from stmodels.matern.settings import LONGEST_HORIZON
from stmodels.prediction import LEVELS, interval_coverage, interval_width, prediction_scores
from stmodels.running.chunks import Executor
from stmodels.running.work import Work
from stmodels.wording import counted, number

MODELS, TASKS = ("varying", "gneiting", "separable"), ("interpolation", "forecast")
_MOST_SCORED = 60_000
#: Exact kriging takes one step either side of a time to interpolate, and this many last steps to forecast.
_FORECAST_WINDOW = 7
_MOST_EXACT = 4_000
_TIME_BATCHES = 25


def usual_last_times(times: int) -> int:
    return min(max(times // 10, 1), LONGEST_HORIZON)


class Split:
    """Training values, and the two kinds of held-out ones: other sites at training times, and all sites afterwards."""

    def __init__(self, response: Response, design: Design, held_sites: np.ndarray, held_times: int) -> None:
        self.response, self.held_sites = response, held_sites
        filled = np.flatnonzero(np.isfinite(response.values).any(axis=1))
        cut = int(filled[-1]) + 1 - held_times
        kept = ~held_sites & np.isfinite(response.values[: max(cut, 0)]).any(axis=0)
        if len(np.unique(response.points[kept], axis=0)) < FEWEST_SITES or not held_sites.any():
            raise ThinDataError(
                f"A comparison holds out at least one site and trains on at least {FEWEST_SITES}; this split leaves "
                f"{kept.sum():,} to train on and holds out {held_sites.sum():,}. Change the share, or add sites."
            )
        values = response.values[:cut, kept]
        require_enough(values, int(kept.sum()))
        noise = None if response.noise is None else response.noise[:cut, kept]
        self.record = Record(Network(response.points[kept]), values, noise, design, ahead=held_times)
        self.candidates = np.flatnonzero(np.isfinite(response.values[:cut, held_sites]).any(axis=1))
        self.times = {
            "interpolation": self.candidates[
                spread_out(len(self.candidates), min(500, max(20, _MOST_SCORED // int(held_sites.sum()))))
            ],
            "forecast": filled[filled >= cut],
        }
        if not len(self.candidates):
            raise ThinDataError("The held-out sites have no values in the training period. Hold out other sites.")

    @property
    def nbytes(self) -> int:
        return self.record.nbytes + 2 * self.record.network.log_distance.nbytes

    def columns(self, task: str) -> np.ndarray:
        return self.held_sites if task == "interpolation" else np.ones_like(self.held_sites)

    def observed(self, task: str) -> Floats:
        return self.response.values[self.times[task]][:, self.columns(task)]

    def predict(self, covariance: Covariance, task: str, exact: bool = False) -> Work[tuple[Floats, Floats]]:
        """Return the mean and variance of each held-out measurement, by time and site."""
        field, times, columns = self.record.field, self.times[task], self.columns(task)
        points, last = self.response.points[columns], field.span[1]
        if exact and _FORECAST_WINDOW * len(field.network) + len(columns) > _MOST_EXACT:
            raise ThinDataError(f"Exact kriging is too slow for {len(field.network):,} sites. Use the nearest sites.")
        targets = Targets(field, points)
        mean, variance = self.record.mean.at(times, points), np.empty((len(times), len(points)))
        for row, time in enumerate(times):
            if exact:
                first = time - 1 if time <= last else last + 1 - _FORECAST_WINDOW
                window = np.arange(max(first, 0), min(time + 1, last) + 1)
                residual, variance[row] = krige_exactly(field, covariance, points, time, window)
            else:
                residual, variance[row] = krige(field, covariance, targets, time)
            mean[row] += residual
            if row % 50 == 0:
                yield
        noise = 0.0 if self.response.noise is None else self.response.noise[times][:, columns]
        return mean, np.maximum(variance + covariance.nugget + noise, 1e-12 * field.variance)


def compare(
    split: Split, shape: Shape, executor: Executor, exact: bool, others: Sequence[Shape] = ()
) -> Work[tuple[xr.Dataset, str, list[str]]]:
    """Fit the three models, and `others`, to the training part and score them. Return scores, verdict and warnings."""
    names = [*MODELS, *(f"varying {other.alpha_order}-{other.nu_order}" for other in others)]
    scores, coverage, width = (np.empty((len(names), 2, size)) for size in (4, len(LEVELS), len(LEVELS)))
    losses, fits = {}, []
    for m, variant in enumerate((shape, shape.constant(), shape.constant(separable=True), *others)):
        fits.append((yield from split.record.fit(variant, executor)))
        for k, task in enumerate(TASKS):
            mean, variance = yield from split.predict(split.record.basis.covariance(fits[m].vector), task, exact)
            observed = split.observed(task)
            losses[m, k] = (np.log(variance) + (observed - mean) ** 2 / variance) / 2
            observed, mean, variance = (array[np.isfinite(observed)] for array in (observed, mean, variance))
            scores[m, k] = prediction_scores(observed, mean, variance)
            coverage[m, k], width[m, k] = interval_coverage(observed, mean, variance), interval_width(variance)
    gains = np.array([[_mean_and_error(losses[1, k] - losses[m, k]) for k in range(2)] for m in range(len(names))])
    gain, error = gains[0].T
    units, both = split.response.units, ("model", "task")
    result = xr.Dataset(
        {
            "rmse": variable(both, scores[..., 0], units, "root mean squared error"),
            "crps": variable(both, scores[..., 1], units, "mean continuous ranked probability score (mCRPS)"),
            "log_score": variable(both, scores[..., 2], "1", "mean logarithmic score (mLogS)"),
            "goodness": variable(both, scores[..., 3], "1", "G, which is 1 when intervals cover as they claim"),
            "coverage": variable((*both, "level"), coverage, "1", "share of values inside the interval"),
            "width": variable((*both, "level"), width, units, "mean width of the interval"),
            "gain": variable("task", gain, "1", "log score of gneiting less that of varying"),
            "gain_error": variable("task", error, "1", "standard error of the gain"),
            "model_gain": variable(both, gains[..., 0], "1", "log score of gneiting less that of each model"),
            "model_gain_error": variable(both, gains[..., 1], "1", "its standard error"),
            "values": variable(
                "task", [np.isfinite(split.observed(task)).sum() for task in TASKS], "1", "values scored"
            ),
            "loglik": variable("model", [fit.loglik for fit in fits], "1", "log likelihood of the training part"),
            "converged": variable("model", [fit.converged for fit in fits], "1", "whether the fit converged"),
        },
        {"model": names, "task": list(TASKS), "level": ("level", LEVELS, {"units": "1"})},
    )
    warnings = [
        f"The {name} model did not converge." for name, fit in zip(names, fits, strict=True) if not fit.converged
    ]
    if len(scored := split.times["interpolation"]) < len(split.candidates):
        warnings.append(f"Thinned: interpolation is scored at {len(scored):,} of {len(split.candidates):,} times.")
    verdict = _verdict(split, gain, error, scores[0, 0, 0] / scores[1, 0, 0] - 1)
    if others:
        ranked = sorted(
            zip(scores[[0, *range(3, len(names))], 0, 2], (shape, *others), strict=True), key=lambda pair: pair[0]
        )
        orders = ", ".join(f"{each.alpha_order}-{each.nu_order}" for _, each in ranked)
        verdict += f"\nThat is for orders {shape.alpha_order}-{shape.nu_order}. Best log score first: {orders}."
    return result, verdict, warnings


def _mean_and_error(differences: Floats) -> tuple[float, float]:
    """Values of one site, and of nearby times, are not independent: cluster both ways (Cameron, Gelbach and Miller)."""
    mean = float(np.nanmean(differences))
    runs = np.array_split(np.nan_to_num(differences - mean), min(_TIME_BATCHES, len(differences)))
    totals = np.array([run.sum(axis=0) for run in runs])
    if min(totals.shape) < 3:
        return mean, np.nan
    by_time, by_site, by_both = (part.size * part.var(ddof=1) for part in (totals.sum(1), totals.sum(0), totals))
    return mean, float(np.sqrt(max(by_time, by_site, by_time + by_site - by_both)) / np.isfinite(differences).sum())


def _verdict(split: Split, gain: Floats, error: Floats, rmse_change: float) -> str:
    clear = np.where(np.abs(gain) > 2 * error, np.sign(gain), 0).astype(int)
    sites, steps = counted(split.held_sites.sum(), "held-out site"), counted(len(split.times["forecast"]), "step")
    opening = ("made no clear difference", "helped", "did harm")[clear[0]]
    if np.isnan(error[0]):
        opening = "cannot be judged"
    score = f"log score {number(abs(gain[0]), 2)} {'better' if gain[0] > 0 else 'worse'}"
    score = "log score the same" if abs(gain[0]) < 0.001 else score
    errors = f"errors {abs(rmse_change):.0%} {'larger' if rmse_change > 0 else 'smaller'}"
    errors = "errors much the same" if abs(rmse_change) < 0.01 else errors
    ahead = ("showed no clear gain", "were better too" if clear[0] > 0 else "were better", "were worse")[clear[1]]
    if np.isnan(error[1]):
        ahead = "are too few to judge"
    return f"Varying in time {opening} at {sites} ({score}, {errors}); forecasts of the last {steps} {ahead}."

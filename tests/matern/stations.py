"""Fits to the training parts of two station networks, measured against the reference figures."""

import numpy as np

import stmodels
from stmodels.data.tabulation import tabulate
from stmodels.data.transforms import Transform
from stmodels.matern.held_out import TASKS, Split
from stmodels.matern.record import Design
from stmodels.matern.response import response_of
from stmodels.prediction import prediction_scores
from stmodels.running.work import finish
from tests.matern.examples import PM10_HELD_OUT, station_series


def pm10_split():
    table = tabulate(stmodels.load_sample("german_pm10"), start="2005", end="2005")
    response = response_of(table, Transform("log"), True)
    held_out = np.isin(table.sites.ids[response.columns], PM10_HELD_OUT)
    return Split(response, Design(mean_harmonics=2, cycle=364), held_out, 10)


def ozone_split(folder):
    response = response_of(tabulate(station_series(folder / "ozone.csv", "ozone")), Transform(), True)
    return Split(response, Design(), np.arange(len(response.columns)) % 5 == 4, 10)


def climb_from_constant(split, shape):
    """The reference figures come from this route, which may end on the lower of two peaks."""
    record = split.record
    fit, constant = finish(record.fit(shape)), finish(record.fit(shape.constant()))
    return finish(record.refine(fit.parameters, constant.vector))


def measure(split, fit):
    """The penalised log likelihood, ν and 1/α at five times, and the scores of both tasks by exact kriging."""
    basis = split.record.basis
    curves = np.exp(basis.curves(fit.vector))
    curves = curves[np.linspace(0, len(curves) - 1, 5).round().astype(int)]
    scores = []
    for task in TASKS:
        predicted, observed = finish(split.predict(basis.covariance(fit.vector), task, True)), split.observed(task)
        scores.append(prediction_scores(*(array[np.isfinite(observed)] for array in (observed, *predicted))))
    return fit.loglik - basis.penalty(fit.vector), curves[:, 1], 1 / curves[:, 0], *scores


def misses(figures, loglik, nu, range_km, interpolation, forecast):
    """The names of the figures that lie outside their tolerances."""
    checks = {
        "log likelihood": loglik >= figures.loglik - 0.5,
        "ν": np.allclose(nu, figures.nu, rtol=0, atol=0.01),
        "1/α": np.allclose(range_km, figures.range_km, rtol=0.15),
        "RMSE, mCRPS or G": np.allclose(
            np.take(interpolation, [0, 1, 3]), np.take(figures.interpolation, [0, 1, 3]), rtol=0.005
        ),
        "mLogS": abs(interpolation.log_score - figures.interpolation[2]) <= 0.005,
        "forecast RMSE": np.isclose(forecast.rmse, figures.forecast[0], rtol=0.02),
    }
    return [name for name, met in checks.items() if not met]

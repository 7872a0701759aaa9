"""The memory of the trials and the jobs, in bytes, judged from the size of the table."""

from __future__ import annotations

from stmodels.kriging import blocks_bytes, candidate_count
from stmodels.predict.offsets import MOST_USED
from stmodels.predict.settings import USUAL_NEIGHBOURS
from stmodels.prediction import Array

# Up to three folds run at once, each with its own means and residuals; and an average holds up to three models.
_FOLDS = _MEMBERS = 3
_CELL, _STEP, _SITE, _FITTING = 580, 4_000, 6_000, 60e6
_HIDDEN_VALUE, _VALUE = 1_500, 130


def table_bytes(times: float, sites: float) -> float:
    """Scoring every task, and filling the gaps."""
    offsets = _FOLDS * 40 * min(sites, MOST_USED) ** 2
    filling = _MEMBERS * blocks_bytes(sites, sites, 1.5 * USUAL_NEIGHBOURS, 0)
    fitting = min(_FITTING, 3_000 * times * sites)
    return (_CELL * sites + _STEP) * times + _SITE * sites + fitting + max(offsets, filling)


def trial_bytes(values: Array, hidden_values: int, covariates: int) -> float:
    """The hidden values with their neighbours and quantiles, and each step's regression on the covariates."""
    contrasts = _FOLDS * (40 + 16 * covariates) * values.size if covariates else 0
    return _HIDDEN_VALUE * min(hidden_values, values.size) + contrasts


def job_bytes(values: Array, places: int, steps: int, neighbours: int, horizon: int) -> float:
    """Predictions at so many places and steps, beside what finds and weighs each place's neighbours."""
    candidates, sites = candidate_count(values, neighbours), values.shape[1]
    finding = 50 * candidates * (places + min(places * steps, 40_000))
    return _VALUE * places * steps + finding + _MEMBERS * blocks_bytes(sites, places, candidates, horizon)

"""The models that compete, and how each turns a record into predictions on the scale of analysis."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stmodels.matern.predictor import MaternPredictor
from stmodels.predict import rivals
from stmodels.predict.mean import SeasonalMean, StepMean, sizes_of
from stmodels.predict.record import Record
from stmodels.prediction import Array, Cells, Estimator, Gaussian, Observations, Predictor, Targets
from stmodels.smoothing.predictor import SmoothingPredictor
from stmodels.spectral.predictor import SpectralPredictor


class Candidate(NamedTuple):
    """`fit` gets the residuals from the shared mean. A `raw` candidate predicts from the values themselves."""

    fit: Callable[[Observations], Predictor]
    tasks: tuple[str, ...]
    plain: bool = False
    raw: bool = False


CANDIDATES = {
    "smoothing": Candidate(SmoothingPredictor, ("site", "gap", "ahead")),
    "spectral": Candidate(SpectralPredictor, ("site", "gap", "ahead")),
    "matern": Candidate(MaternPredictor, ("site", "gap", "ahead")),
    "regression": Candidate(rivals.Autoregression, ("ahead",)),
    "bridge": Candidate(rivals.Bridge, ("gap",)),
    "kriging": Candidate(rivals.SameStepKriging, ("site", "gap"), plain=True),
    "idw": Candidate(rivals.InverseDistance, ("site", "gap"), plain=True, raw=True),
    "nearest": Candidate(rivals.Nearest, ("site", "gap"), plain=True, raw=True),
    "seasonal": Candidate(rivals.NoResidual, ("gap", "ahead"), plain=True),
    "persistence": Candidate(rivals.Persistence, ("gap", "ahead"), plain=True, raw=True),
}


class Evidence:
    """A record with its mean fitted for one task. Only its first `steps` are observations that the mean may use.

    Counts are divided by each site's usual size, so that the sites share their ups and downs in proportion.
    """

    def __init__(self, record: Record, task: str, steps: int | None = None) -> None:
        self._steps = len(record.values) if steps is None else steps
        self._sizes = sizes_of(record.values[:steps]) if record.is_count else np.ones(len(record.positions))
        self._record = replace(record, values=record.values / self._sizes) if record.is_count else record
        self.mean: StepMean | SeasonalMean = (
            self._seasonal
            if task == "ahead"
            else StepMean(self._record, self._sizes, own=task == "gap", observed_steps=steps)
        )

    @cached_property
    def _seasonal(self) -> SeasonalMean:
        return SeasonalMean(self._record, self._sizes, self._steps)

    def fit(self, name: str) -> Predictor:
        values, positions = self.mean.residuals
        return CANDIDATES[name].fit(Observations(values[: self._steps], positions))

    def towards(
        self, predictors: Mapping[str, Predictor], targets: Targets, covariates: Array
    ) -> Callable[[Cells], dict[str, Gaussian]]:
        shared, values = (
            self.mean.towards(targets, covariates),
            Observations(self._record.values, self._record.positions),
        )
        seasonal = self._seasonal.towards(targets, covariates) if "seasonal" in predictors else shared
        sizes = np.ones(len(targets.points)) if targets.sites is None else self._sizes[targets.sites]
        estimators: dict[str, Estimator] = {
            name: predictor.towards(values if CANDIDATES[name].raw else self.mean.residuals, targets)
            for name, predictor in predictors.items()
        }

        def estimate(cells: Cells) -> dict[str, Gaussian]:
            answers, usual, size = {}, shared(cells), sizes[cells.target]
            for name, estimator in estimators.items():
                base, (mean, variance) = seasonal(cells) if name == "seasonal" else usual, estimator(cells)
                mean = (
                    np.where(np.isnan(mean), base.mean, mean)
                    if CANDIDATES[name].raw
                    else base.mean + base.spread * mean
                )
                answers[name] = Gaussian(mean * size, (base.variance + base.error_spread**2 * variance) * size**2)
            return answers

        return estimate


def averaged(answers: Iterable[Gaussian]) -> Gaussian:
    return Gaussian(*np.mean(list(answers), axis=0))

"""Every model's scores on the same hidden values, and the choice among them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from stmodels.errors import Remedy, StmodelsError, ThinDataError
from stmodels.predict.candidates import CANDIDATES, Evidence, averaged
from stmodels.predict.distributions import Counts, Distribution, crps
from stmodels.predict.hiding import Attempts, attempt, blocks_of, folds_of, joined
from stmodels.predict.settings import MODELS, TASKS
from stmodels.predict.study import Study
from stmodels.prediction import Array, Cells, Gaussian, Index, Predictor
from stmodels.results import Verdict
from stmodels.running.chunks import Executor, chunk_generator
from stmodels.running.work import Work
from stmodels.settings import Settings

_CALIBRATION_FOLDS = 10


class Score(NamedTuple):
    """On the data's scale. The standard errors come from blocks of hidden values."""

    rmse: float
    mae: float
    crps: float
    coverage: float
    rmse_se: float
    crps_se: float


class Entry(NamedTuple):
    """One model's record: its score, and for each hidden value its prediction, CRPS and whether its interval held."""

    score: Score
    prediction: Array
    losses: Array
    covered: Array


@dataclass(frozen=True)
class Trials:
    """The hidden values of one task, and how each model did. `members` are those of the average."""

    task: str
    attempts: Attempts
    observed: Array
    blocks: Index
    entries: dict[str, Entry]
    members: tuple[str, ...]

    @property
    def cells(self) -> Cells:
        return self.attempts.cells

    @property
    def ranking(self) -> list[str]:
        """By CRPS. Of models that tie, the plainer comes first."""
        least = min(entry.score.crps for entry in self.entries.values()) or 1.0
        return sorted(
            self.entries, key=lambda name: (round(self.entries[name].score.crps / least, 6), not _plain(name))
        )


@dataclass(frozen=True)
class Choice:
    """The model to use for a task, fitted to all the data. `trials` is None in a preview."""

    name: str
    predictors: dict[str, Predictor]
    distribution: Distribution
    trials: Trials | None = None

    @property
    def rival(self) -> str | None:
        """The best of the plain models."""
        return next(filter(_plain, self.trials.ranking), None) if self.trials else None

    @property
    def gain(self) -> tuple[float, float]:
        """The share by which the CRPS is below the rival's, and the half-width of its 95% interval."""
        assert self.trials is not None and self.rival is not None
        own, rival = (self.trials.entries[name].losses for name in (self.name, self.rival))
        reach = special.stdtrit(max(self.trials.blocks.max(), 1), 0.975) * standard_error(
            rival - own, self.trials.blocks
        )
        return float((rival - own).mean() / (rival.mean() or 1.0)), float(reach / (rival.mean() or 1.0))

    @property
    def verdict(self) -> Verdict:
        """Whether the model beats the best plain rival beyond noise."""
        if self.rival is None:
            return "unclear"
        gain, noise = self.gain
        return "none" if gain <= 0 else "found" if gain > noise else "unclear"


def run_trials(study: Study, task: str, horizon: int, settings: Settings, executor: Executor) -> Work[Trials]:
    """Yield the share done."""
    names = [name for name, candidate in CANDIDATES.items() if task in candidate.tasks]
    random = chunk_generator(settings.seed, list(TASKS).index(task))
    folds, parts = folds_of(study.record, task, horizon, settings.hidden_values, random), []
    yield 0.0
    for part in executor.map(partial(attempt, study.record, task, names, settings.neighbours), folds):
        parts.append(part)
        yield len(parts) / (len(folds) + 1)
    attempts = joined(parts)
    cells = attempts.cells
    observed, blocks = study.record.values[cells.step, cells.target], blocks_of(cells, task)
    enter = partial(_entry, study, observed, cells.lead, blocks)
    entries = {name: enter(predicted) for name, predicted in attempts.predictions.items()}
    members = _best_together(
        {name: entry.prediction for name, entry in entries.items()}, study.transform.undo(observed)
    )
    attempts.predictions["average"] = averaged(attempts.predictions[name] for name in members)
    entries["average"] = enter(attempts.predictions["average"])
    return Trials(task, attempts, observed, blocks, entries, members)


def choose(study: Study, trials: Trials, evidence: Evidence, wanted: str) -> Choice:
    """Fit the `wanted` model to all the data; for ``"auto"``, or a model not made for this task, the best that fits."""
    forced = wanted in trials.entries or wanted in trials.attempts.reasons
    reason = trials.attempts.reasons.get(wanted, "")
    for name in [wanted] * (not reason) if forced else trials.ranking:
        members: Sequence[str] = trials.members if name == "average" else [name]
        try:
            predictors = {member: evidence.fit(member) for member in members}
        except StmodelsError as error:
            reason = str(error)
            continue
        predicted, lead = trials.attempts.predictions[name], trials.cells.lead
        distribution = study.distribution.calibrated(
            trials.observed, predicted, lead, _independent(lead, trials.blocks)
        )
        return Choice(name, predictors, distribution, trials)
    raise ThinDataError(
        f"These data do not suit {MODELS[wanted]} {TASKS[trials.task]}. {reason} Set model to auto."
    ).offering(Remedy("Use the best model", {"model": None}))


def standard_error(values: Array, blocks: Index) -> float:
    """Of the mean of values that are independent only from block to block."""
    count = int(blocks.max()) + 1
    totals = np.bincount(blocks, values - values.mean())
    return float(np.sqrt(float(totals @ totals) * count / max(count - 1, 1)) / len(values))


def _best_together(predictions: dict[str, Array], truth: Array) -> tuple[str, ...]:
    """The two or three models whose average has the least squared error. Unlike errors cancel.

    The nearest site is left out, since it would cut a map into tiles.
    """
    groups = [group for size in (2, 3) for group in combinations(predictions, size) if "nearest" not in group]
    errors = np.array(
        [np.mean((sum(predictions[name] for name in group) / len(group) - truth) ** 2) for group in groups]
    )
    return groups[int(np.argmax(errors <= errors.min() * (1 + 1e-6)))]


def _plain(name: str) -> bool:
    return name in CANDIDATES and CANDIDATES[name].plain


def _independent(lead: Index, blocks: Index) -> int:
    """A stretch of forecasts holds several independent errors; a site, with its one offset, hardly two."""
    return len(np.unique(blocks)) * (4 if lead.any() else 1)


def _entry(study: Study, observed: Array, lead: Index, blocks: Index, predicted: Gaussian) -> Entry:
    """Each block's intervals are set by the errors of other blocks, so that their coverage is a test and not a given.

    Those of counts are set by likelihood and not by coverage, so all blocks serve.
    """
    fold = blocks % _CALIBRATION_FOLDS * (not isinstance(study.distribution, Counts))
    truth = study.transform.undo(observed)
    prediction, losses, covered = np.empty((3, len(observed)))
    for number in range(fold.max() + 1):
        own = fold == number
        rest = ~own if fold.any() else own
        distribution = study.distribution.calibrated(
            observed[rest], Gaussian(*(part[rest] for part in predicted)), lead[rest], _independent(lead, blocks[rest])
        )
        prediction[own], quantiles = distribution.quantiles(Gaussian(*(part[own] for part in predicted)), lead[own])
        losses[own], covered[own] = (
            crps(truth[own], quantiles),
            (quantiles[0] <= truth[own]) & (truth[own] <= quantiles[-1]),
        )
    errors = truth - prediction
    rmse = float(np.sqrt(np.mean(errors**2)))
    spreads = standard_error(errors**2, blocks) / (2 * rmse or 1.0), standard_error(losses, blocks)
    score = Score(rmse, float(np.abs(errors).mean()), float(losses.mean()), float(covered.mean()), *spreads)
    return Entry(score, prediction, losses, covered)

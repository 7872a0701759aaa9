"""Which values are hidden for each task, and what the models then make of them.

A trial hides some values, fits the mean without them and predicts them. The trials of one fold share the parameters of
each covariance, which are fitted without anything that any of them hides.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stmodels.errors import StmodelsError, ThinDataError
from stmodels.predict.candidates import Evidence
from stmodels.predict.offsets import evenly
from stmodels.predict.record import Record
from stmodels.prediction import Cells, Gaussian, Index, Targets
from stmodels.running.cancelling import stop_if_abandoned

FEWEST_SITES, FEWEST_STEPS = 4, 8
_MOST_SITES_HIDDEN, _CELLS_REFITTED = 100, 6_000_000
_HIDDEN_SHARE, _USUAL_RUNS = 0.07, (1, 1, 1, 2, 2, 3, 5, 7)
_MOST_ORIGINS, _TIME_BLOCKS = 400, 10


@dataclass(frozen=True)
class Trial:
    """`cells` are scored; their targets are sites. `hidden` lists sites, or for gaps places in the flat table."""

    cells: Cells
    hidden: Index


Fold = Sequence[Trial]


class Attempts(NamedTuple):
    """What each model predicted for the `cells`, and why any other could not."""

    cells: Cells
    predictions: dict[str, Gaussian]
    reasons: dict[str, str]


def folds_of(record: Record, task: str, horizon: int, budget: int, random: np.random.Generator) -> list[Fold]:
    """About `budget` values are scored at most."""
    observed = np.isfinite(record.values)
    if task == "site":
        if (places := len(np.unique(record.positions, axis=0))) < FEWEST_SITES:
            raise ThinDataError(
                f"Predicting at new places needs sites at {FEWEST_SITES} positions or more; these data have {places}."
            )
        trials, count = _site_trials(observed, budget, random), 3
    elif len(observed) == 1:
        raise ThinDataError("Gaps and forecasts need data over time, and this is a single map. Trend can smooth it.")
    elif len(observed) < FEWEST_STEPS:
        raise ThinDataError(
            f"Gaps and forecasts need at least {FEWEST_STEPS} steps. Choose a longer period or a shorter step."
        )
    elif task == "gap":
        trials, count = [_gap_trial(observed, budget // 4, random) for _ in range(4)], 1 + (observed.size > 10_000)
    else:
        trials, count = _origin_trials(observed, horizon, budget, random), 1 + (observed.size > 10_000)
    if sum(len(trial.cells.step) for trial in trials) < FEWEST_SITES:
        raise ThinDataError("Too few values can be hidden to check a prediction. Choose a longer period or step.")
    trials = [trial for trial in trials if len(trial.cells.step)]
    return [[trials[i] for i in part] for part in np.array_split(np.arange(len(trials)), min(count, len(trials)))]


def blocks_of(cells: Cells, task: str) -> Index:
    """Number the groups of cells whose errors are nearly independent: sites, or else stretches of time."""
    sites = np.unique(cells.target, return_inverse=True)[1]
    if task == "site" or (task == "gap" and sites.max() >= _TIME_BLOCKS):
        return sites
    origins = np.unique(cells.step - cells.lead, return_inverse=True)[1]
    return np.unique(origins * _TIME_BLOCKS // (origins.max() + 1), return_inverse=True)[1]


def attempt(record: Record, task: str, names: Sequence[str], neighbours: int, fold: Fold) -> Attempts:
    """Fit the named models without all that the fold hides, and run its trials."""
    evidence, predictors, reasons, parts = _without(record, task, fold), {}, {}, []
    for name in names:
        stop_if_abandoned()
        try:
            predictors[name] = evidence.fit(name)
        except StmodelsError as error:
            reasons[name] = str(error)
    for trial in fold:
        stop_if_abandoned()
        sites, target = np.unique(trial.cells.target, return_inverse=True)
        targets = Targets(
            record.positions[sites],
            None if task == "site" else sites,
            int(trial.cells.lead.max()),
            neighbours,
            once=True,
        )
        estimate = _without(record, task, [trial]).towards(predictors, targets, record.covariates[sites])
        parts.append(Attempts(trial.cells, estimate(trial.cells._replace(target=target)), reasons))
    return joined(parts)


def joined(parts: Sequence[Attempts]) -> Attempts:
    """A model that failed in any part is out."""
    reasons = {name: reason for part in parts for name, reason in part.reasons.items()}
    predictions = {
        name: Gaussian(*np.hstack([part.predictions[name] for part in parts]))
        for name in parts[0].predictions
        if name not in reasons
    }
    return Attempts(Cells(*np.hstack([part.cells for part in parts])), predictions, reasons)


def _without(record: Record, task: str, trials: Fold) -> Evidence:
    hidden = np.concatenate([trial.hidden for trial in trials])
    if task == "site":
        return Evidence(record.with_sites(~np.isin(np.arange(len(record.positions)), hidden)), task)
    if task == "ahead":
        return Evidence(record, task, min(int((trial.cells.step - trial.cells.lead).min()) for trial in trials) + 1)
    values = record.values.copy()
    values.flat[hidden] = np.nan
    return Evidence(replace(record, values=values), task)


def _thinned(cells: Cells, budget: int, random: np.random.Generator) -> Cells:
    count = len(cells.step)
    return cells if count <= budget else cells.take(np.sort(random.choice(count, budget, replace=False)))


def _site_trials(observed: NDArray[np.bool_], budget: int, random: np.random.Generator) -> list[Trial]:
    """One site at a time; in a large table, a few at once."""
    sites = random.permutation(observed.shape[1])[: _MOST_SITES_HIDDEN if len(observed) >= FEWEST_STEPS else 1_000]
    count = min(max(_CELLS_REFITTED // observed.size, 6, 10 * len(sites) // observed.shape[1]), _MOST_SITES_HIDDEN)
    share, trials = budget / observed[:, sites].sum(), []
    for hidden in map(np.sort, np.array_split(sites, min(count, len(sites)))):
        site, step = np.nonzero(observed[:, hidden].T)
        cells = Cells(hidden[site], step, np.zeros_like(step))
        trials.append(Trial(_thinned(cells, int(np.ceil(share * len(step))), random), hidden))
    return trials


def _gap_trial(observed: NDArray[np.bool_], budget: int, random: np.random.Generator) -> Trial:
    """Runs as long as the real gaps: at single sites, and at all sites together as often as that happens."""
    empty = ~observed.any(axis=1, keepdims=True)
    together = empty.sum() * observed.shape[1] / max((~observed).sum(), 1) * (observed.shape[1] > 1)
    hidden = _runs_like(~observed & ~empty if observed.shape[1] > 1 else empty, (1 - together) * _HIDDEN_SHARE, random)
    hidden = (hidden | _runs_like(empty, together * _HIDDEN_SHARE, random)) & observed
    hidden[:, 4 * hidden.sum(axis=0) > 3 * observed.sum(axis=0) - 3] = False
    site, step = np.nonzero(hidden.T)
    return Trial(_thinned(Cells(site, step, np.zeros_like(step)), budget, random), np.flatnonzero(hidden))


def _runs_like(missing: NDArray[np.bool_], share: float, random: np.random.Generator) -> NDArray[np.bool_]:
    """Cover about `share` of the table with runs whose lengths are drawn from those of `missing`."""
    steps, sites = missing.shape
    lengths = np.diff(np.flatnonzero(np.diff(missing.T, prepend=False, append=False)))[::2]
    lengths = np.minimum(lengths if lengths.size else _USUAL_RUNS, steps // 3)
    drawn = random.choice(lengths, int(share * missing.size / lengths.mean() + random.random()) + (share > 0.03))
    first, site = random.integers(steps - drawn + 1), random.integers(sites, size=len(drawn))
    changes = np.zeros((steps + 1, sites), np.int16)
    np.add.at(changes, (first, site), 1)
    np.add.at(changes, (first + drawn, site), -1)
    return changes.cumsum(axis=0, dtype=np.int16)[:-1] > 0


def _origin_trials(observed: NDArray[np.bool_], horizon: int, budget: int, random: np.random.Generator) -> list[Trial]:
    """Forecasts from many origins in the second half of the record."""
    busy, trials = np.flatnonzero(observed.any(axis=1)), []
    later = busy[(len(busy) - 1) // 2 : -1]
    for origins in np.array_split(later[evenly(len(later), _MOST_ORIGINS)], 4):
        if len(origins):
            sites = np.flatnonzero(observed[: origins[0] + 1].sum(axis=0) >= 2)
            sites = np.sort(random.permutation(sites)[:_MOST_SITES_HIDDEN])
            site, origin, lead = (
                part.ravel() for part in np.meshgrid(sites, origins, np.arange(1, horizon + 1), indexing="ij")
            )
            cells = Cells(site, origin + lead, lead).take(origin + lead < len(observed))
            cells = cells.take(observed[cells.step, cells.target])
            trials.append(Trial(_thinned(cells, budget // 4, random), sites[:0]))
    return trials

"""Scoring a grid of candidate bandwidths, piece by piece."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from stmodels.running.chunks import Executor
from stmodels.running.threads import LOCAL
from stmodels.running.work import Work
from stmodels.running.workspace import map_in_workspace
from stmodels.smoothing import bootstrap, selection
from stmodels.smoothing.costs import kriging_bytes, resample_bytes, search_bytes
from stmodels.smoothing.kriging import Neighbourhood, krige, sample_observed
from stmodels.smoothing.networks import FixedSites, Network
from stmodels.smoothing.settings import SCORES
from stmodels.smoothing.study import Study
from stmodels.smoothing.weighted import Factor
from stmodels.smoothing.windows import Floats, Indices, Window
from stmodels.wording import counted

#: Each search yields its progress and returns its score surface.
Search = Work[xr.Dataset]

#: Observations that CV-MSPE predicts for each candidate.
KRIGED_CELLS = 200
#: Resamples of BB-MASE where there are gaps: the most, the fewest, and the cells that all of them may hold together.
MOST_DRAWS, FEWEST_DRAWS, DRAWN_CELLS = 100, 8, 400_000
#: The bandwidths of BB-MASE's rough and smooth pilots, as shares of the record and of the region's width.
ROUGH_PILOT, SMOOTH_PILOT = 0.05, 0.3


def by_cross_validation(study: Study, selector: str, gap: int, shortest: float = 0.0) -> Search:
    network = study.network
    times, spaces = selection.mean_candidates(network.n_steps, study.spacing, gap, shortest)
    at, index = network.sample(_scored_cells(network))
    score_row = partial(selection.cross_validate, network, selector, gap, at, index, spaces)
    scores = yield from _gather(map_in_workspace(LOCAL, score_row, list(times), search_bytes(network)), len(times))
    return _surface(study, selector, times, spaces, scores, int(network.observed[index].sum()))


def by_bootstrap(study: Study, gap: int, block: int, seed: int, executor: Executor) -> Search:
    network, diameter = study.network, study.spacing.diameter
    times, spaces = selection.mean_candidates(network.n_steps, study.spacing, gap)
    # A rough pilot that spans under 2.5 steps at a lone site would leave next to no residual to resample.
    rough = Window(max(ROUGH_PILOT * network.n_steps, 2.5), ROUGH_PILOT * diameter)
    if not isinstance(network, FixedSites):
        rough = Window(rough.time, max(rough.space, 2 * study.spacing.nearest))
    smooth = Window(max(SMOOTH_PILOT * network.n_steps, rough.time), max(SMOOTH_PILOT * diameter, rough.space))
    pilots = bootstrap.fit_pilots(network, rough, smooth, block)
    limit, note = _scored_cells(network), ""
    if isinstance(network, FixedSites) and network.balanced:
        scores = bootstrap.limiting_scores(network, pilots, times, spaces, limit)
    else:
        cost = network.values.size * (1 if isinstance(network, FixedSites) else 16)
        draws, limit = int(np.clip(DRAWN_CELLS // cost, FEWEST_DRAWS, MOST_DRAWS)), limit // 5
        draw = partial(bootstrap.drawn_scores, network, pilots, times, spaces, limit, seed)
        drawn = yield from _gather(map_in_workspace(executor, draw, range(draws), resample_bytes(network)), draws)
        usable = drawn[~np.isnan(drawn).all(axis=(1, 2))]
        scores, note = (usable if len(usable) else drawn).mean(axis=0), f" of each of {counted(draws, 'resample')}"
    cells = int(network.observed[network.sample(limit)[1]].sum())
    return _surface(study, "bootstrap", times, spaces, scores, cells, note)


def by_kriging(
    study: Study, residuals: Floats, neighbourhood: Neighbourhood, pairs: str, seed: int, executor: Executor
) -> Search:
    times, spaces = selection.covariance_candidates(study.network.n_steps, study.spacing)
    cells = sample_observed(study.network, KRIGED_CELLS, seed)
    score = partial(_kriging_error, study.network, residuals, neighbourhood, pairs, cells)
    windows = [Window(time, space) for time in times for space in spaces]
    scores = yield from _gather(map_in_workspace(executor, score, windows, kriging_bytes(study.network)), len(windows))
    return _surface(study, "mspe", times, spaces, scores.reshape(len(times), -1), len(cells[0]))


def by_corrected_error(study: Study, factor: Factor, gap: int) -> Search:
    network = study.network
    times, spaces = selection.mean_candidates(network.n_steps, study.spacing, gap)
    at, index = network.sample(_scored_cells(network) // 3)
    score_row = partial(selection.bias_corrected, network, factor, at, index, spaces)
    scores = yield from _gather(map_in_workspace(LOCAL, score_row, list(times), search_bytes(network)), len(times))
    return _surface(study, "bce", times, spaces, scores, int(network.observed[index].sum()))


def least(scores: xr.Dataset) -> Window | None:
    """The bandwidths that a search chose, if it could score any."""
    time, space = float(scores["best_time_bandwidth"]), float(scores["best_space_bandwidth"])
    return None if np.isnan(time) else Window(time, space)


def _scored_cells(network: Network) -> int:
    """With thousands of sites each scored cell is dear, because the widest candidates reach them all."""
    crowded = isinstance(network, FixedSites) and len(network.positions) > 400
    return selection.SCORED_CELLS // (3 if crowded else 1)


def _kriging_error(
    network: Network,
    residuals: Floats,
    neighbourhood: Neighbourhood,
    pairs: str,
    cells: tuple[Indices, Indices],
    window: Window,
) -> float:
    predicted = krige(network, residuals, window, neighbourhood, pairs, *cells)
    return float(np.mean((network.pick(residuals, *cells) - predicted) ** 2))


def _gather(parts: Iterable[Any], count: int) -> Work[Floats]:
    gathered = []
    for part in parts:
        gathered.append(part)
        if len(gathered) < count:
            yield len(gathered) / count
    return np.array(gathered)


def _surface(
    study: Study, selector: str, times: Floats, spaces: Floats, scores: Floats, cells: int, note: str = ""
) -> xr.Dataset:
    """Label a grid of scores, and say where its minimum lies and how far to trust it."""
    scores = np.where(np.abs(scores) < study.network.noise_floor**2, 0.0, scores)
    best, title, warnings = selection.best(scores), SCORES[selector], []
    if best is None:
        warnings.append(f"{title} could score no candidate: each leaves some value with nothing to predict it from.")
    else:
        edges = [
            f"the {'narrowest' if position == 0 else 'widest'} {kind} bandwidth"
            for kind, position, count in (("time", best[0], len(times)), ("space", best[1], len(spaces)))
            if count > 1 and position in (0, count - 1)
        ]
        if edges and scores[best] != 0:
            warnings.append(f"{title} is best at {' and '.join(edges)} that it tried; the optimum may lie beyond.")
    total = int(study.network.observed.sum())
    scored = f"{cells:,} of the {total:,} values" if cells < total else f"all {total:,} values"
    return xr.Dataset(
        {
            "score": (("time_candidate", "space_candidate"), scores, {"units": f"({study.scale_units})²"}),
            "best_time_bandwidth": ((), np.nan if best is None else times[best[0]], {"units": "steps"}),
            "best_space_bandwidth": ((), np.nan if best is None else spaces[best[1]], {"units": study.plane.unit}),
        },
        {
            "time_candidate": ("time_candidate", times, {"units": "steps"}),
            "space_candidate": ("space_candidate", spaces, {"units": study.plane.unit}),
        },
        {"selector": selector, "summary": f"{title}, scored on {scored}{note}.", "warnings": warnings},
    )

"""Local epidemics built from two patterns in time, and those patterns and their maps recovered from cases."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import xarray as xr

import stmodels
from dashboard.learn.figures.figure import ESTIMATE, TRUTH, Data, Figure, Outcome, hide_scale_bar, recommending
from dashboard.plots.colours import BLUE, GREY, PINK, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from stmodels.data.events import Events
from stmodels.results import settings_of
from stmodels.settings import Setting, Settings
from stmodels.wording import number

_SIDE_KM, _CELLS_ACROSS = 2.0, 16
_TIME = "Share of the period"
_CASES = Setting("cases", "Cases", "How many cases are recorded in all.", "int", 300, 300, 20_000, log=True)
_CASE_STOPS = (300, 600, 1_000, 2_000, 5_000, 10_000, 20_000)
_SCORE: dict[str, Any] = {"default": 0.0, "low": -1, "high": 1, "increment": 0.05}
_OTHER_PLACES = 16


class LocalEpidemics(Figure):
    name, view = "local-epidemics", "fpca"
    stops: ClassVar = dict.fromkeys(("first_score", "second_score"), (-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1))
    draws = 2
    settings = (
        Setting("first_score", "First score", "How much of pattern 1 this place has.", symbol="ξ₁", **_SCORE),
        Setting("second_score", "Second score", "How much of pattern 2 this place has.", symbol="ξ₂", **_SCORE),
    )
    layout = ("a a b b b",)

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.patterns = Curves("Two eigenfunctions", x_label=_TIME, y_limits=(-1.7, 1.7))
        self.risk = Curves(
            "Relative risk",
            x_label=_TIME,
            y_limits=(0, 11.5),
            help="Each grey line is another place of the simulated map, with its own two scores.",
        )
        self.cards = [self.patterns, self.risk]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        truth = _epidemics(values.draw)[1]
        patterns, time = truth["eigenfunction"].values, truth["position"].values
        stride = truth.sizes["x"] // round(_OTHER_PLACES**0.5)
        scores = truth["score"].values[::stride, ::stride].reshape(-1, 2)
        risk = np.exp(patterns @ [values.first_score, values.second_score])
        sentence = f"This place has a relative risk of {number(risk[0], 2)} throughout."
        if values.second_score:
            sentence = (
                f"This place has a relative risk of {number(risk[len(risk) // 2], 2)} in the middle of the period, "
                f"and of {number(risk[0], 2)} at its ends."
            )
        numbers = {"time": time, "patterns": patterns, "risk": risk, "others": np.exp(scores @ patterns.T)}
        yield Outcome(sentence, numbers, _first_cases(5_000, values.draw))

    def draw(self, outcome: Outcome) -> None:
        time = outcome["time"]
        self.patterns.horizontal("zero", 0)
        for pattern, label, colour in zip(outcome["patterns"].T, ("Pattern 1", "Pattern 2"), (BLUE, PINK), strict=True):
            self.patterns.line(label, time, pattern, colour=colour, label=label, width=3)
        others = np.pad(outcome["others"], ((0, 0), (0, 1)), constant_values=np.nan)
        times = np.tile(np.append(time, np.nan), len(others))
        self.risk.line("others", times, others.ravel(), colour=GREY, width=1, alpha=0.6, label="Other places")
        self.risk.line("place", time, outcome["risk"], width=4, label="This place")


class RecoveredPatterns(Figure):
    name, view, settings = "recovered-patterns", "fpca", (_CASES,)
    stops: ClassVar = {"cases": _CASE_STOPS}

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        sign = "An eigenfunction upside down is the same pattern, so the estimate is turned to face the truth."
        self.plots = [Curves(f"Eigenfunction {rank}", x_label=_TIME, y_limits=(-3, 3), help=sign) for rank in (1, 2)]
        self.cards = self.plots

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        found = _recovered(values.cases, values.draw)
        misses = ["not found" if np.isnan(error) else f"off by {error:.0%} of its size" for error in found["errors"]]
        sentence = f"From {len(found['data']):,} cases, the first pattern is {misses[0]} and the second is {misses[1]}."
        yield Outcome(sentence, found, found["data"])

    def draw(self, outcome: Outcome) -> None:
        for plot, truth, estimate in zip(self.plots, outcome["true_patterns"].T, outcome["patterns"].T, strict=True):
            plot.horizontal("zero", 0)
            plot.line("truth", outcome["time"], truth, **TRUTH)
            plot.line("estimate", outcome["time"], estimate, **ESTIMATE)


class RecoveredMaps(Figure):
    name, view = "recovered-maps", "fpca"
    stops: ClassVar = {"cases": _CASE_STOPS, "component": (1, 2)}
    settings = (_CASES, Setting("component", "Component", "Whose scores are mapped.", "int", 1, 1, 2))

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.truth, self.estimate = SiteMap("True scores", note="mean of each cell"), SiteMap("Estimated scores")
        self.cards = [self.truth, self.estimate]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        found = _recovered(values.cases, values.draw)
        truth, estimate = (found[name][:, values.component - 1] for name in ("true_scores", "scores"))
        agreement = float(np.corrcoef(truth, estimate)[0, 1]) if np.ptp(estimate) > 0 else np.nan
        reading = "this component is not found"
        if np.isfinite(agreement):
            reading = f"the estimated map has a correlation of {agreement:.2f} with the true one"
        numbers = {"table": found["table"], "truth": truth, "estimate": estimate, "agreement": agreement}
        yield Outcome(f"From {len(found['data']):,} cases, {reading}.", numbers, found["data"])

    def draw(self, outcome: Outcome) -> None:
        scale = Scale(-2, 2, "diverging", "Score")
        for card, key in ((self.truth, "truth"), (self.estimate, "estimate")):
            card.show(outcome["table"], outcome[key], scale)
            hide_scale_bar(card)


@functools.lru_cache(maxsize=4)
def _epidemics(seed: int) -> tuple[Events, xr.Dataset]:
    """More cases than the slider asks for, in random order: a larger sample then holds the smaller ones."""
    data, truth = stmodels.simulate_fpca(
        side=_SIDE_KM, eigenvalues=(0.6, 0.2), spatial_range=0.15, effect=0, intercept=8.3, seed=seed
    )
    order = np.random.default_rng(seed).permutation(len(data))
    return replace(data, xy=data.xy[order], times=data.times[order], covariates=None, recommended={}), truth


def _first_cases(count: int, seed: int) -> Data:
    data = _epidemics(seed)[0]
    sample = Events.from_arrays(
        data.xy[:count], data.times[:count], window=data.window, start=data.start, end=data.end, title=data.title
    )
    return recommending(sample, "fpca", step=4, cell_size=_SIDE_KM / _CELLS_ACROSS, locations="table", components=2)


@functools.lru_cache(maxsize=16)
def _recovered(count: int, seed: int) -> dict[str, Any]:
    truth, model = _epidemics(seed)[1], stmodels.Fpca(_first_cases(count, seed))
    result = next(model.stages())
    table = model.steps.table(settings_of(result))
    # A component whose eigenvalue is not positive is not in the result.
    found = result[["eigenfunction", "score"]].reindex(component=[1, 2])
    true_patterns = truth["eigenfunction"].interp(position=found["position"].values).values
    signs = np.where((found["eigenfunction"].values * true_patterns).sum(axis=0) < 0, -1, 1)
    patterns = found["eigenfunction"].values * signs
    pixels = np.column_stack(
        [np.repeat(truth["x"].values, truth.sizes["y"]), np.tile(truth["y"].values, truth.sizes["x"])]
    )
    assert table.cell_size is not None
    cell_of_pixel, cell_of_site = (
        (xy // table.cell_size).astype(int) @ [_CELLS_ACROSS, 1] for xy in (pixels, table.sites.xy)
    )
    totals = [np.bincount(cell_of_pixel, scores) for scores in truth["score"].values.reshape(-1, 2).T]
    return {
        "data": model.data,
        "table": table,
        "time": found["position"].values,
        "true_patterns": true_patterns,
        "patterns": patterns,
        "errors": np.sqrt(np.mean((patterns - true_patterns) ** 2, axis=0)),
        "true_scores": (totals / np.bincount(cell_of_pixel)).T[cell_of_site],
        "scores": found["score"].values * signs,
    }

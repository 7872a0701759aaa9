"""Bias against variance, and cross-validation in correlated noise."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

import stmodels
from dashboard.learn.figures.figure import ESTIMATE, TRUTH, Figure, Outcome, mark_axis, recommending
from dashboard.plots.colours import BLUE, GREY, PINK, TEAL
from dashboard.plots.curves import Curves
from stmodels.data.site_series import SiteSeries
from stmodels.settings import Setting, Settings
from stmodels.wording import number

Array = NDArray[np.float64]

_BANDWIDTH = Setting(
    "time_bandwidth", "Bandwidth", "How far before and after a step the average looks.",
    default=3.0, low=2, high=80, unit="steps", symbol="h", log=True,
)  # fmt: skip
_SITES, _STEPS = 25, 100
#: Narrower than the spacing of the sites, so that each is smoothed alone and they serve as repeats of one experiment.
_OWN_SITE_KM = 5.0
_FAINT_REPEATS = 8


class BiasAndVariance(Figure):
    name, view, settings = "bias-and-variance", "smoothing", (_BANDWIDTH,)
    stops: ClassVar = {"time_bandwidth": (2, 3, 4, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 65, 80)}
    layout = ("a a a b b",)

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.series = Curves(
            "One site",
            x_label="Step",
            y_label="Value",
            y_limits=(0.4, 5.6),
            help="The faint lines are what the same bandwidth gives with other noise.",
        )
        self.errors = Curves(
            "Typical error",
            x_label="Bandwidth (steps)",
            x_axis="log",
            y_limits=(0, 0.5),
            help="Root mean squares over 25 sites. The squares of bias and noise add up to about that of the total.",
        )
        mark_axis(self.errors.figure.xaxis, 2, 5, 10, 20, 40, 80)
        self.cards = [self.series, self.errors]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        repeats, bandwidth = _repeats(values.draw), values.time_bandwidth
        estimate, errors = repeats.smooth(bandwidth)
        bias, noise, total = errors
        best = repeats.bandwidths[repeats.errors[:, 2].argmin()]
        verdict = "Near the best balance"
        if total > 1.1 * repeats.errors[:, 2].min():
            verdict = "Too narrow" if bandwidth < best else "Too wide"
        centre = _SITES // 2 - 1
        yield Outcome(
            f"{verdict}: the estimate is off by about {total:.2f}, with {bias:.2f} of bias and {noise:.2f} of noise.",
            {
                "observed": repeats.observed[:, centre],
                "truth": repeats.truth[:, centre],
                "estimate": estimate[:, centre],
                "others": (estimate - repeats.truth + repeats.truth[:, [centre]])[:, :_FAINT_REPEATS],
                "bandwidth": bandwidth,
                "errors": errors,
                "bandwidths": repeats.bandwidths,
                "error_curves": repeats.errors,
            },
            recommending(repeats.noisy.data, cls.view, time_bandwidth=bandwidth, space_bandwidth=_OWN_SITE_KM),
        )

    def draw(self, outcome: Outcome) -> None:
        steps = np.arange(1.0, _STEPS + 1)
        others = np.vstack([outcome["others"], np.full(_FAINT_REPEATS, np.nan)]).T.ravel()
        self.series.line("others", np.tile(np.append(steps, np.nan), _FAINT_REPEATS), others, width=1, alpha=0.25)
        self.series.points("observed", steps, outcome["observed"], size=6, label="Data")
        self.series.line("truth", steps, outcome["truth"], **TRUTH)
        self.series.line("estimate", steps, outcome["estimate"], **ESTIMATE)
        for curve, label, colour in zip(
            outcome["error_curves"].T, ("Bias", "Noise", "Total"), (PINK, BLUE, TEAL), strict=True
        ):
            self.errors.line(label, outcome["bandwidths"], curve, colour=colour, label=label, width=3)
        self.errors.vertical("bandwidth", outcome["bandwidth"], colour=GREY)
        self.errors.points("chosen", [outcome["bandwidth"]], outcome["errors"][2:], colour=TEAL, size=13, alpha=1)


class _Repeats:
    """Sites with independent noise, and the same sites with none: smoothing those shows the bias."""

    def __init__(self, seed: int) -> None:
        data, truth = stmodels.simulate_smoothing(sites=_SITES, times=_STEPS, correlation=0, decay=1000, seed=seed)
        self.truth = truth["mean"].values
        self.noisy = stmodels.Smoothing(data)
        self.clean = stmodels.Smoothing(SiteSeries.from_arrays(self.truth, data.sites.xy))
        self.observed = self.noisy.fit(time_bandwidth=2, space_bandwidth=_OWN_SITE_KM)["observed"].values
        self.bandwidths = np.geomspace(2, 80, 22)
        self.errors = np.array([self.smooth(bandwidth)[1] for bandwidth in self.bandwidths])

    def smooth(self, bandwidth: float) -> tuple[Array, list[float]]:
        """The estimate, and its bias, noise and total error."""
        estimate, centre = (
            model.fit(time_bandwidth=bandwidth, space_bandwidth=_OWN_SITE_KM)["mean"].values
            for model in (self.noisy, self.clean)
        )
        return estimate, [_size(centre - self.truth), _size(estimate - centre), _size(estimate - self.truth)]


_repeats = functools.lru_cache(maxsize=4)(_Repeats)


class CrossValidation(Figure):
    name, view = "cross-validation", "smoothing"
    stops: ClassVar = {"correlation": (0, 0.2, 0.4, 0.6, 0.7, 0.8), "gap": (0, 2, 5, 10, 20)}
    draws = 3
    settings = (
        Setting(
            "correlation", "Noise correlation", "The share that carries over to the next step.",
            default=0.0, low=0, high=0.8, symbol="ρ", increment=0.05,
        ),
        Setting("gap", "Gap", "Steps hidden on each side of a value.", "int", 10, 0, 20, unit="steps"),
    )  # fmt: skip
    layout = ("a a a b b",)
    _SELECTORS = (("loocv", "Leave-one-out", PINK), ("gap", "With a gap", TEAL))

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.series = Curves("The two estimates", x_label="Step", y_label="Value", y_limits=(-0.6, 4.6))
        self.scores = Curves(
            "Cross-validation score",
            x_label="Bandwidth (steps)",
            x_axis="log",
            y_limits=(0, 0.6),
            help="The mean squared error in predicting hidden values, at this site and at one like it. "
            "Each method takes its lowest point.",
        )
        mark_axis(self.scores.figure.xaxis, 3, 10, 30, 100)
        self.cards = [self.series, self.scores]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        model, truth = _two_series(values.correlation, values.draw)
        numbers: dict[str, Any] = {"truth": truth}
        for selector, gap in (("loocv", 0), ("gap", values.gap)):
            scores = model.scores(model.fit(gap=gap, time_bandwidth=10, space_bandwidth=_OWN_SITE_KM), selector)
            bandwidth = float(scores["best_time_bandwidth"])
            result = model.fit(time_bandwidth=bandwidth, space_bandwidth=_OWN_SITE_KM)
            estimate = result["mean"].values[:, 0]
            numbers["observed"] = result["observed"].values[:, 0]
            numbers[selector] = {
                "estimate": estimate,
                "bandwidth": bandwidth,
                "error": _size(estimate - truth),
                "candidates": scores["time_candidate"].values,
                "scores": scores["score"].values.min(axis=1),
            }
        one, gapped = numbers["loocv"], numbers["gap"]
        yield Outcome(
            f"Leave-one-out picks {number(one['bandwidth'], 2)} steps and is off by {one['error']:.2f}. "
            f"With a gap the pick is {number(gapped['bandwidth'], 2)} steps, off by {gapped['error']:.2f}.",
            numbers,
            recommending(model.data, cls.view, gap=values.gap),
        )

    def draw(self, outcome: Outcome) -> None:
        steps = np.arange(1.0, len(outcome["truth"]) + 1)
        self.series.points("observed", steps, outcome["observed"], size=4, label="Data")
        self.series.line("truth", steps, outcome["truth"], **TRUTH)
        for selector, label, colour in self._SELECTORS:
            fit = outcome[selector]
            self.series.line(selector, steps, fit["estimate"], colour=colour, label=label, width=2.5)
            self.scores.line(selector, fit["candidates"], fit["scores"], colour=colour, label=label, width=3)
            least = [np.nanmin(fit["scores"])]
            self.scores.points(f"{selector} best", [fit["bandwidth"]], least, colour=colour, size=13, alpha=1)


@functools.lru_cache(maxsize=32)
def _two_series(correlation: float, seed: int) -> tuple[Any, Array]:
    """The first site is the one drawn. The other repeats it with independent noise, which steadies the scores."""
    sites = [[0, 0], [100, 0]]
    data, truth = stmodels.simulate_smoothing(sites=sites, times=300, correlation=correlation, decay=1000, seed=seed)
    return stmodels.Smoothing(data), truth["mean"].values[:, 0]


def _size(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))

"""What range and smoothness look like, and how well their changes over time are recovered."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

import stmodels
from dashboard.learn.figures.figure import ESTIMATE, TRUTH, Figure, Outcome, mark_axis, recommending
from dashboard.plots.colours import GREY, TEAL, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from stmodels.data.plane import Plane
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.tabulation import tabulate
from stmodels.results import is_finished
from stmodels.settings import Setting, Settings

_FIELD_SCALE = Scale(-3, 3, "diverging")
_DISTANCES = np.linspace(0, 0.6, 241)


class MaternField(Figure):
    name, view = "matern-field", "matern"
    stops: ClassVar = {"alpha": (6, 12, 18, 24, 40), "nu": (0.25, 0.5, 0.75, 1, 1.5, 2, 2.5)}
    draws = 3
    settings = (
        Setting(
            "alpha", "Inverse range", "The larger it is, the sooner correlation fades with distance.",
            default=12.0, low=6, high=40, symbol="α", increment=1,
        ),
        Setting(
            "nu", "Smoothness", "The larger it is, the more alike close neighbours are.",
            default=0.5, low=0.25, high=2.5, symbol="ν", increment=0.05,
        ),
    )  # fmt: skip

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.map = SiteMap("One random field", help="The random numbers stay the same as the sliders move.")
        self.correlation = Curves("Correlation of two places", x_label="Distance (map widths)", y_limits=(0, 1.02))
        self.cards = [self.map, self.correlation]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        from stmodels.matern.correlation import matern
        from stmodels.matern.simulate import draw_surface

        correlation = matern(values.alpha * _DISTANCES, values.nu)
        half_distance = float(np.interp(-0.5, -correlation, _DISTANCES))
        close = float(matern(values.alpha * np.array([0.01]), values.nu)[0])
        yield Outcome(
            f"Places 1% of the map apart have a correlation of {close:.3f}. "
            f"It falls to one half at {half_distance:.0%}.",
            {
                "field": draw_surface(values.alpha, values.nu, seed=values.draw),
                "correlation": correlation,
                "half_distance": half_distance,
            },
        )

    def draw(self, outcome: Outcome) -> None:
        self.map.show_surface(_unit_square(), outcome["field"], (0, 0, 1, 1), _FIELD_SCALE)
        self.correlation.horizontal("half", 0.5, colour=GREY)
        self.correlation.line("correlation", _DISTANCES, outcome["correlation"], width=3)
        self.correlation.points("half distance", [outcome["half_distance"]], [0.5], colour=TEAL, size=13, alpha=1)


@functools.cache
def _unit_square() -> SiteTable:
    return tabulate(SiteSeries.from_arrays(np.zeros((2, 2)), [[0, 0], [1, 1]], plane=Plane(unit="units")))


class ChangingField(Figure):
    name, view = "changing-field", "matern"
    stops: ClassVar = {"last_alpha": (5, 10, 20), "last_nu": (0.3, 0.6, 1.2, 2)}
    FIRST_ALPHA, FIRST_NU = 10.0, 0.6
    settings = (
        Setting(
            "last_alpha", "Last inverse range", "α starts at 10 and moves steadily to this.",
            default=FIRST_ALPHA, low=5, high=20, symbol="α", increment=0.5,
        ),
        Setting(
            "last_nu", "Last smoothness", "ν starts at 0.6 and moves steadily to this.",
            default=FIRST_NU, low=0.3, high=2, symbol="ν", increment=0.05,
        ),
    )  # fmt: skip
    layout = ("a c d", "b c d")
    _SIDE, _TIMES = 12, 8

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.maps = [SiteMap("First map"), SiteMap("Last map")]
        band = "The shading is the estimate's 95% band at each step."
        self.curves = {
            "alpha": Curves("Inverse range α", x_label="Step", y_limits=(0, 32), help=band),
            "nu": Curves("Smoothness ν", x_label="Step", y_limits=(0, 3.6), help=band),
        }
        for plot in self.curves.values():
            plot.figure.update(min_border_left=0, min_border_right=10)
            mark_axis(plot.figure.xaxis, 2, 4, 6, 8)
        self.cards = [*self.maps, *self.curves.values()]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        ends: dict[str, Any] = {"alpha": (cls.FIRST_ALPHA, values.last_alpha), "nu": (cls.FIRST_NU, values.last_nu)}
        data, truth = stmodels.simulate_matern(side=cls._SIDE, times=cls._TIMES, seed=values.draw, **ends)
        data = recommending(data, cls.view, alpha_order=1, nu_order=1, mean_order=0, nugget=False)
        for result in stmodels.Matern(data).stages():
            moves = [
                f"{symbol} from {result[name].values[0]:.{digits}f} to {result[name].values[-1]:.{digits}f} "
                f"(truth {ends[name][0]:g}\u00a0to\u00a0{ends[name][1]:g})"
                for name, symbol, digits in (("alpha", "α", 1), ("nu", "ν", 2))
            ]
            finished = is_finished(result)
            sentence = f"{'The fit' if finished else 'A first guess'} has {' and '.join(moves)}."
            yield Outcome(sentence, {"truth": truth, "result": result}, data, "" if finished else "fitting")

    def draw(self, outcome: Outcome) -> None:
        truth, result, steps = outcome["truth"], outcome["result"], np.arange(1.0, self._TIMES + 1)
        for card, field in zip(self.maps, truth["field"].values[[0, -1]], strict=True):
            card.show_surface(_unit_square(), field.reshape(self._SIDE, -1).T, (0, 0, 1, 1), _FIELD_SCALE)
            card.colour_key.bar.visible = False  # the values have no unit, and the map needs the room
        for name, plot in self.curves.items():
            style: dict[str, Any] = ESTIMATE | {"dashed": bool(outcome.stage)}
            if not outcome.stage:
                plot.band("band", steps, result[f"{name}_lower"].values, result[f"{name}_upper"].values)
            plot.line("truth", steps, truth[name].values, **TRUTH)
            plot.line("estimate", steps, result[name].values, **style)

"""A pattern that travels, and the coherence of two sites at any amount of smoothing."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage

import stmodels
from dashboard.learn.figures.figure import ESTIMATE, TRUTH, Figure, Outcome, recommending
from dashboard.plots.colours import BLUE, INK, PINK, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from stmodels.results import settings_of
from stmodels.settings import Setting, Settings

Array = NDArray[np.float64]

PERIOD = 4
"""The length in days of the cycles whose speed the model reports."""

_SIDE_KM, _ACROSS, _DAYS = 300.0, 7, 512
_FRAMES_A_DAY, _DAYS_PLAYED = 8, 20
#: At the lowest speed, pairs farther apart would be over half a cycle late, and their phase would wrap round.
_FARTHEST_KM = 170.0


class TravellingPattern(Figure):
    name, view, plays = "travelling-pattern", "spectral", "day"
    stops: ClassVar = {
        "day": tuple(step / 4 for step in range(25)),
        "direction": (0, 90, 135, 225, 270),
        "speed": (120, 240, 400),
    }
    draws = 2
    settings = (
        Setting(
            "day", "Day", "Press play. The map is interpolated between stations and days.",
            default=0.0, low=0, high=_DAYS_PLAYED, increment=1 / _FRAMES_A_DAY,
        ),
        Setting("direction", "Direction", "Where it goes, clockwise from north.", "int", 90, 0, 355, increment=5),
        Setting("speed", "Speed", "", "int", 120, 100, 400, unit="km a day", increment=10),
    )  # fmt: skip
    labels: ClassVar = {"direction": {bearing: f"{bearing}°" for bearing in range(360)}}

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.map = SiteMap(
            "The pattern", note="truth in orange", help="The green arrow is the estimate. A longer one is faster."
        )
        self.delays = Curves(
            "Phase, as a delay",
            note=f"cycles of {PERIOD} days",
            x_label="Distance downstream (km)",
            y_label="Delay (days)",
            y_limits=(-0.5, 2.1),
            help="Each dot is a pair of stations. The slope of the line is one over the speed.",
        )
        self.cards = [self.map, self.delays]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        found = _travelling(values.direction, values.speed, values.draw)
        frame = found["frames"][round(values.day * _FRAMES_A_DAY)]
        yield Outcome(
            f"The fit finds {round(found['estimate'][0]) % 360}° at {found['estimate'][1]:.0f} km a day; "
            f"the truth is {values.direction}° at {values.speed}.",
            found | {"image": ndimage.zoom(frame, 10, mode="nearest"), "truth": (values.direction, values.speed)},
            found["data"],
        )

    def draw(self, outcome: Outcome) -> None:
        self.map.show_surface(outcome["table"], outcome["image"], (0, 0, _SIDE_KM, _SIDE_KM), Scale(-3, 3, "diverging"))
        self.map.dots("stations", outcome["table"].sites.xy, colour=INK, size=4, alpha=0.5)
        along, delay = outcome["delays"]
        self.delays.points("pairs", along[along <= _FARTHEST_KM], delay[along <= _FARTHEST_KM], size=6, label="Pairs")
        reach = np.array([0, _FARTHEST_KM])
        for key, style, width in (("truth", TRUTH, 9), ("estimate", ESTIMATE, 4)):
            bearing, speed = outcome[key]
            compass_arrow(self.map, key, np.full(2, _SIDE_KM / 2), bearing, 60 + speed / 2, style["colour"], width)
            self.delays.line(key, reach, reach / speed, **style)


def compass_arrow(
    site_map: SiteMap, key: str, middle: ArrayLike, bearing: float, length: float, colour: str, width: float
) -> None:
    """An arrow with a white edge, which shows over any colour."""
    half = length / 2 * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
    for layer, shade, edge in ((f"{key} edge", "white", 3), (key, colour, 0)):
        site_map.arrow(layer, np.subtract(middle, half), np.add(middle, half), colour=shade, width=width + edge)


def downstream_delays(pairs: xr.Dataset) -> tuple[Array, Array]:
    """From `Spectral.at_period`: how far one site of each pair is downstream of the other, and how many steps late."""
    along = pairs["along"].values
    return np.abs(along), -np.sign(along) * pairs["phase"].values * float(pairs["period"]) / (2 * np.pi)


def _grid(across: int, spacing: float) -> Array:
    return spacing * np.column_stack(np.divmod(np.arange(across**2), across)[::-1])


@functools.lru_cache(maxsize=16)
def _travelling(direction: int, speed: int, seed: int) -> dict[str, Any]:
    data, truth = stmodels.simulate_spectral(
        positions=_grid(_ACROSS, _SIDE_KM / (_ACROSS - 1)),
        times=_DAYS,
        direction=direction,
        speed=speed,
        range_km=250,
        p=1.6,
        beta=0,
        seed=seed,
    )
    model = stmodels.Spectral(recommending(data, "spectral", pairs=300, k2=0, k3=1))
    result = next(model.stages())
    field = truth["field"].values
    frames = _FRAMES_A_DAY * fft.irfft(fft.rfft(field / field.std(), axis=0), _DAYS * _FRAMES_A_DAY, axis=0)
    return {
        "data": model.data,
        "table": model.steps.table(settings_of(result)),
        "frames": frames[: _DAYS_PLAYED * _FRAMES_A_DAY + 1].reshape(-1, _ACROSS, _ACROSS).copy(),
        "estimate": (float(result["direction"]), float(result["speed"])),
        "delays": downstream_delays(model.at_period(result, PERIOD)),
    }


class PairCoherence(Figure):
    name, view, section = "pair-coherence", "spectral", "Two sites"
    stops: ClassVar = {"span": (1, 3, 5, 9, 15, 25, 51, 101, 151), "distance": (20, 100, 200, 400, 800)}
    draws = 3
    settings = (
        Setting(
            "span", "Smoothing span", "Neighbouring frequencies averaged together; 1 is no smoothing.",
            "int", 1, 1, 151, increment=2,
        ),
        Setting("distance", "Distance", "Between the two sites.", "int", 100, 20, 800, unit="km", increment=20),
    )  # fmt: skip
    layout = ("a a b b b",)
    _DAYS_SHOWN = 60

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.series = Curves("Two sites", note=f"{self._DAYS_SHOWN} of 1,000 days", x_label="Day", y_limits=(-5, 5))
        self.coherence = Curves("Their coherence", x_label="Frequency (cycles a day)", y_limits=(0, 1.05))
        self.cards = [self.series, self.coherence]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        model, result, truth = _pair(values.distance, values.draw)
        first, second = result["site"].values[:2].tolist()
        pair = model.pair(result, first, second, span=values.span)
        true_coherence = float(np.exp(-((values.distance / truth["range"]) ** truth["p"])))
        coherence = pair["coherence"].values
        sentence = f"With a span of {values.span} the estimate averages {coherence.mean():.2f}"
        if np.ptp(coherence) < 1e-4:
            sentence = f"With a span of {values.span} the estimate is {coherence[0]:.2f} at every frequency"
        yield Outcome(
            f"{sentence}; the true coherence is {true_coherence:.2f}.",
            {
                "series": truth["field"].values[: cls._DAYS_SHOWN, :2].T,
                "frequency": pair["frequency"].values,
                "coherence": coherence,
                "truth": true_coherence,
            },
            recommending(model.data, cls.view, span=values.span),
            site=first,
            options={"partner": second},
        )

    def draw(self, outcome: Outcome) -> None:
        for series, label, colour in zip(outcome["series"], ("One", "The other"), (BLUE, PINK), strict=True):
            self.series.line(label, np.arange(1.0, self._DAYS_SHOWN + 1), series, colour=colour, label=label)
        self.coherence.line("truth", [0, 0.5], [outcome["truth"]] * 2, **TRUTH)
        self.coherence.line("estimate", outcome["frequency"], outcome["coherence"], label="Estimate")


@functools.lru_cache(maxsize=16)
def _pair(distance: int, seed: int) -> tuple[Any, xr.Dataset, xr.Dataset]:
    data, truth = stmodels.simulate_spectral(positions=_grid(3, distance), times=1000, speed=None, seed=seed)
    model = stmodels.Spectral(data)
    # The lesson reads none of the fitted curves, so it asks for the cheapest.
    return model, next(model.stages(estimator="paper", k2=0, k3=0)), truth

"""Kriging between stations: its map, its own idea of its error, and what a covariate adds."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

import stmodels
from dashboard.learn.figures.figure import ESTIMATE, TRUTH, Figure, Outcome, hide_scale_bar, recommending, switch
from dashboard.plots.colours import INK, ORANGE, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from stmodels.data.time_axis import time_text
from stmodels.predict.simulate_hills import DAYS, PIXELS, SIDE_KM, simulate_hills
from stmodels.running.work import finish
from stmodels.settings import Setting, Settings

_STATIONS = Setting("stations", "Stations", "", "int", 40, 20, 80, increment=5)
_RANGE = Setting("range", "Range", "How far apart places are still alike.", "int", 50, 10, 50, unit="km", increment=10)
_TEMPERATURE = Scale(9, 21, "diverging", "°C")


class _KrigingFigure(Figure):
    view, section, draws = "predict", "Map", 3
    stops: ClassVar = {"stations": (20, 40, 60, 80), "range": (10, 30, 50)}


class KrigedMap(_KrigingFigure):
    name = "kriged-map"
    settings: ClassVar[tuple[Setting, ...]] = (_STATIONS, _RANGE)

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.truth, self.estimate = SiteMap("True temperature", note="°C"), SiteMap("Kriged", note="from the dots")
        self.cards = [self.truth, self.estimate]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        found = _kriged(values.stations, values.range, 0.0, False, values.draw)
        yield Outcome(
            f"From {values.stations} stations, the kriged map is off by about {found['rmse']:.1f} °C. "
            f"The stations' plain mean is off by {found['flat_rmse']:.1f}.",
            found,
            found["data"],
        )

    def draw(self, outcome: Outcome) -> None:
        _show(self.truth, outcome, "truth", _TEMPERATURE)
        _show(self.estimate, outcome, "prediction", _TEMPERATURE)


class KrigingError(_KrigingFigure):
    name, settings = "kriging-error", (_STATIONS, _RANGE)

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.map = SiteMap("Standard error", note="°C")
        self.line = Curves(
            "Along the orange line", x_label="km from the west", y_label="°C", y_limits=(6, 24),
            help="The shading is the 95% interval. The line goes through at least one station.",
        )  # fmt: skip
        self.cards = [self.map, self.line]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        found = _kriged(values.stations, values.range, 0.0, False, values.draw)
        yield Outcome(f"The 95% intervals hold the truth on {found['coverage']:.0%} of the map.", found, found["data"])

    def draw(self, outcome: Outcome) -> None:
        along, north = outcome["centres"], outcome["data"].sites.xy[: _STATIONS.low, 1]
        row = int(np.abs(along - north[np.abs(north - SIDE_KM / 2).argmin()]).argmin())
        _show(self.map, outcome, "error", Scale(0.5, 2, "sequential", "Standard error"))
        self.map.path("line", [[0, along[row]], [SIDE_KM, along[row]]], colour=ORANGE, width=3)
        self.line.band("interval", along, outcome["lower"][row], outcome["upper"][row])
        self.line.line("truth", along, outcome["truth"][row], **TRUTH)
        self.line.line("estimate", along, outcome["prediction"][row], **ESTIMATE)


class KrigingCovariate(KrigedMap):
    name = "kriging-covariate"
    settings = (
        switch("altitude", "Use altitude", "It is known everywhere, not only at the stations."),
        Setting("lapse", "Cooling with height", "", default=6.0, low=0, high=9, unit="°C per km", increment=1),
        _STATIONS,
    )
    labels: ClassVar = {"altitude": {0: "no", 1: "yes"}}
    stops: ClassVar = {"altitude": (0, 1), "lapse": (0, 3, 6, 9), "stations": (40, 80)}

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        design = values.stations, _RANGE.default, values.lapse
        found = _kriged(*design, False, values.draw)
        sentence = f"Without altitude, the kriged map is off by about {found['rmse']:.1f} °C."
        if values.altitude:
            found = _kriged(*design, True, values.draw)
            sentence += f" With it, by {found['rmse']:.1f}."
        yield Outcome(sentence, found, found["data"])


@functools.lru_cache(maxsize=48)
def _kriged(stations: int, range_km: int, lapse: float, altitude: bool, seed: int) -> dict[str, Any]:
    data, truth = simulate_hills(sites=stations, range_km=range_km, lapse=lapse, seed=seed)
    asked = {"model": "kriging", "transform": "none", "grid": SIDE_KM / PIXELS, "on": time_text(data.end)}
    data = data if lapse or altitude else replace(data, covariates=None)
    model = stmodels.Predict(recommending(data, "predict", **asked, covariates=("altitude",) * altitude))
    settings = model.steps.resolve({})
    # The preview is plain kriging. A whole fit would first score every other model, which is too slow for a slider.
    result = finish(model.steps.maps(settings, np.array([DAYS - 1]), preview=True))
    maps = result.isel(map_time=0).reindex_like(truth, method="nearest")
    found = {name: maps[f"map_{name}"].values for name in ("prediction", "lower", "upper", "error")}
    table, true = model.steps.table(settings), truth.values
    mapped = np.isfinite(found["prediction"])  # a corner far from all stations is left blank
    return found | {
        "data": model.data,
        "table": table,
        "truth": true,
        "centres": truth["easting"].values,
        "rmse": float(np.sqrt(np.mean((found["prediction"] - true)[mapped] ** 2))),
        "flat_rmse": float(np.sqrt(np.mean((table.values[-1].mean() - true)[mapped] ** 2))),
        "coverage": float(np.mean((found["lower"] <= true) & (true <= found["upper"]), where=mapped)),
    }


def _show(site_map: SiteMap, outcome: Outcome, name: str, scale: Scale) -> None:
    site_map.show_surface(outcome["table"], outcome[name], (0, 0, SIDE_KM, SIDE_KM), scale)
    hide_scale_bar(site_map)
    site_map.dots("station edges", outcome["table"].sites.xy, colour="white", size=7, alpha=1)
    site_map.dots("stations", outcome["table"].sites.xy, colour=INK, size=4, alpha=1)

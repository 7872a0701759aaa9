"""The scores behind the suggested bandwidths, as a surface on which a click sets them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from dashboard.plots.cards import TableCard, TextCard
from dashboard.plots.colours import ORANGE, PINK, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.heat_map import HeatMap
from dashboard.views.progress import fit_progress, with_progress
from dashboard.views.section import Actions, Hint, Offer, Progress, Scene
from dashboard.views.smoothing.drawing import OverTime, chosen, draw_series
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.settings import Limits, Setting
from stmodels.smoothing.model import Smoothing
from stmodels.smoothing.settings import SCORES, SELECTORS
from stmodels.wording import number

#: The prefix of the pair of settings that each score chooses.
CHOOSES = dict.fromkeys(SELECTORS, "") | {"mspe": "covariance_", "bce": "refit_"}
BEST = "#7dd3fc"
#: The quick scores come first, so that the table fills as the others are worked out.
BY_COST = ("auto", "gap", "loocv", "mcv", "bootstrap")


class Scored(NamedTuple):
    surfaces: Mapping[str, xr.Dataset]
    series: xr.Dataset


class Bandwidths(OverTime):
    title = "Bandwidths"
    controls = ("score", "time_bandwidth", "space_bandwidth", "gap")
    options = (Setting("score", "Criterion", "What the surface shows.", "choice", "gap", choices=tuple(SCORES)),)

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.surface = HeatMap(
            "Score",
            x_axis="log",
            y_axis="log",
            on_click=self._set,
            help="Darker is better. Click to use those bandwidths. Grey candidates leave some value with nothing to "
            "predict it from.",
        )
        self.minima = TableCard(
            "What each criterion suggests",
            on_click=self._adopt,
            help="Click a row to use its bandwidths. Leave-one-out and modified cross-validation mistake lasting noise "
            "for trend; the bootstrap flattens short waves.",
        )
        self.series = Curves.over_time("Series", data.step.dated, on_click=actions.pick_time)
        self.facts = TextCard("This fit")
        self.cards = [self.surface, self.minima, self.series, self.facts]
        self._shown = "gap"
        self._rows: list[tuple[str, float, float]] = []

    def offers(self, scene: Scene[Smoothing]) -> Mapping[str, Offer]:
        choices = tuple(name for name in SCORES if name != "bce" or not scene.table.is_count)
        return {"score": Offer(scene.settings.selector, Limits(choices=choices), SCORES)}

    def hints(self, scene: Scene[Smoothing]) -> Mapping[str, Hint]:
        hints = {"selector": Hint(SELECTORS[scene.settings.selector])}
        needed = int(scene.result.get("gap_needed", 0))
        if scene.settings.selector == "gap" and needed > max(scene.settings.gap, 1):
            hints["gap"] = Hint(f"The noise lasts longer: try {scene.table.axis.step.describe(needed)}", needed)
        return hints

    def takes_a_while(self, scene: Scene[Smoothing]) -> bool:
        return scene.finished

    def derive(self, scene: Scene[Smoothing]) -> Iterator[Scored | Progress]:
        if not scene.finished:
            yield fit_progress(scene)
            return
        series = scene.model.series(scene.result, chosen(scene)[1])
        surfaces: dict[str, xr.Dataset] = {}
        for name in dict.fromkeys((scene.options.score, *BY_COST)):
            so_far = Scored(dict(surfaces), series) if surfaces else None
            text = f"scoring by {SCORES[name][0].lower()}{SCORES[name][1:]}"
            surfaces[name] = yield from with_progress(
                scene.model.steps.search(scene.settings, name), text, meanwhile=so_far
            )
        yield Scored(surfaces, series)

    def draw(self, scene: Scene[Smoothing], derived: Scored) -> None:
        self._shown = scene.options.score
        self._rows = [
            (name, float(surface["best_time_bandwidth"]), float(surface["best_space_bandwidth"]))
            for name in SCORES
            if (surface := derived.surfaces.get(name)) is not None
        ]
        self._draw_surface(scene, derived.surfaces[self._shown])
        step, unit = scene.table.axis.step, scene.table.plane.unit
        rows = [
            (SCORES[name], step.describe(time), f"{number(space)} {unit}") if time > 0 else (SCORES[name], "–", "–")
            for name, time, space in self._rows
        ]
        shown = derived.surfaces[self._shown].attrs
        self.minima.show(
            pd.DataFrame(rows, columns=["Criterion", "Time", "Space"]),
            selected=[row[0] for row in self._rows].index(self._shown),
            footnote=" ".join([shown["summary"], *shown["warnings"]]),
        )
        draw_series(self.series, scene, derived.series)
        names = {
            "steps_in_window": "Steps in a window",
            "sites_in_window": "Sites in a window",
            "effective_parameters": "Effective parameters",
            "residual_autocorrelation": "Residual autocorrelation",
        }
        self.facts.show(
            "Effective parameters count the numbers that the trend is worth: fewer means smoother. "
            "Residual autocorrelation is how much of a departure is left one step later.",
            facts=[
                (label, number(round(float(scene.result[name]), 2)))
                for name, label in names.items()
                if name in scene.result
            ],
        )

    def answer(self, scene: Scene[Smoothing], derived: Scored) -> str:
        surface, title = derived.surfaces[scene.options.score], SCORES[scene.options.score]
        time, space = float(surface["best_time_bandwidth"]), float(surface["best_space_bandwidth"])
        if np.isnan(time):
            return surface.attrs["warnings"][0]
        part = {"": "the trend", "covariance_": "the noise", "refit_": "step 3"}[CHOOSES[scene.options.score]]
        return (
            f"{title} suggests {scene.table.axis.step.describe(time)} and {number(space)} {scene.table.plane.unit} "
            f"for {part}. No criterion is right for all data, so compare the fit with the values."
        )

    def _draw_surface(self, scene: Scene[Smoothing], surface: xr.Dataset) -> None:
        card, scores, settings = self.surface, surface["score"].values.T, scene.settings
        known = scores[np.isfinite(scores)]
        least = known.min() if known.size else 0.0
        excess = 100 * (scores - least) / (abs(least) or 1.0)
        usual = np.nanquantile(excess, 0.7) if known.size else 1.0
        card.title, card.note = SCORES[self._shown], "% above the best"
        card.label_axes(
            f"Time bandwidth, in steps of {scene.table.axis.step.describe(1)}",
            f"Space bandwidth ({scene.table.plane.unit})",
        )
        times, spaces = _edges(surface["time_candidate"].values), _edges(surface["space_candidate"].values)
        card.show(excess, times, spaces, Scale(0.0, float(f"{usual:.1g}") or 1.0, "sequential", "% above the best"))
        card.name_ticks(
            *(
                {at: number(at) for at in surface[f"{kind}_candidate"].values[::every]}
                for kind, every in (("time", 2), ("space", 1))
            )
        )

        prefix = CHOOSES[self._shown]
        others = np.array([row[1:] for row in self._rows if row[0] != self._shown and CHOOSES[row[0]] == prefix])
        if len(others):
            card.points("others", *others.T, colour=PINK, size=9, alpha=1, label="Other criteria")
        now = [settings[f"{prefix}{kind}_bandwidth"] or settings[f"{kind}_bandwidth"] for kind in ("time", "space")]
        card.points("current", now[:1], now[1:], colour=ORANGE, size=18, alpha=0.9, label="In use")
        best = [[float(surface[f"best_{kind}_bandwidth"])] for kind in ("time", "space")]
        card.points("best", *best, colour=BEST, size=9, alpha=1, label="Best")

    def _set(self, time: float, space: float, score: str = "") -> None:
        prefix = CHOOSES[score or self._shown]
        if time > 0 and space > 0:
            values: dict[str, Any] = {"three_step": True} if prefix == "refit_" else {}
            for kind, value in (("time", time), ("space", space)):
                values[f"{prefix}{kind}_bandwidth"] = float(f"{value:.3g}")
            self.actions.change(**values)

    def _adopt(self, row: int) -> None:
        if row < len(self._rows):
            name, time, space = self._rows[row]
            self._set(time, space, name)


def _edges(candidates: NDArray[np.float64]) -> list[float]:
    """The outer edges of cells centred on candidates that rise by equal ratios."""
    half = (candidates[-1] / candidates[0]) ** (0.5 / (len(candidates) - 1)) if len(candidates) > 1 else 1.2
    return [candidates[0] / half, candidates[-1] * half]

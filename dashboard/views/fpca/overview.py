"""Each pattern in time beside its map of scores, what a score means, and how many patterns stand above chance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dashboard.plots.colours import BLUE, GREY, ORANGE, SERIES, TEAL, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.fpca.component_choice import (
    COMPONENT,
    ComponentSection,
    count_along_x,
    is_hidden,
    is_located,
    map_or_notice,
    name_time_axes,
    shade_quiet_times,
)
from dashboard.views.notes import joined, units_of
from dashboard.views.section import Actions, Hint, Scene
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.towns import shortened
from stmodels.fpca.model import Fpca
from stmodels.wording import counted, number

# The ends of the map's diverging scale, lightened enough to show on the dark theme.
HIGH, LOW = "#d6604d", BLUE


class Patterns(ComponentSection):
    controls = ("show_noise", "component", "components", "covariance_splines", "mean_splines", "delta", "seasonal")
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.functions = Curves.over_time(
            "Patterns in time",
            data.step.dated,
            note="eigenfunctions ψ",
            y_label="Weight",
            help="Each curve is one way in which places depart from the common trend. One that stays on one side of "
            "zero is a lasting difference; one that crosses it is a difference in timing. Wiggles inside the band "
            "may be chance.",
        )
        self.map = SiteMap(
            "Scores",
            on_site=actions.pick_site,
            help="How strongly each place follows the pattern: red as drawn, blue upside down. If the pattern crosses "
            "zero, this is not a map of risk. Click a place to see its own curve.",
        )
        self.meaning = Curves.over_time(
            "What a score means",
            data.step.dated,
            y_axis="log" if data.is_count else "linear",
            help="The effect of a score one standard deviation above and below average, and of the chosen place's.",
        )
        self.scree = Curves(
            "Strength of each pattern",
            x_label="Component",
            y_label="Eigenvalue ω",
            help="The variance of each pattern's scores. Pure noise passes the dashed line "
            "one time in twenty; large negative bars mean too few pairs for this many pattern splines.",
        )
        count_along_x(self.scree)
        # A layer that is first made in mid-drag holds up the slider.
        self.functions.band("band", [], [], [], colour=GREY, label="95% band")
        for j in range(int(COMPONENT.high or 0)):
            self.functions.line(f"pattern {j}", [], [], colour=SERIES[j], label=f"No. {j + 1}")
        self.cards = [self.functions, map_or_notice(self.map, data), self.meaning, self.scree]
        self._drawn = np.zeros((0, 0))

    def hints(self, scene: Scene[Fpca]) -> Mapping[str, Hint]:
        if not self.data.is_count:
            return {}
        by_aic = int(scene.result["aic"].values.argmin())
        hints = {"components": Hint(f"The paper's AIC picks {by_aic}; it often overcounts")}
        if scene.result.attrs["path"] == "exact":
            hints["delta"] = Hint(counted(round(float(scene.result["pairs"])), "pair"))
        return hints

    def draw(self, scene: Scene[Fpca], derived: Any) -> None:
        result, count = scene.result, scene.result.sizes["component"]
        self._draw_scree(scene)
        if not count or is_hidden(scene):
            self.map.title, self.map.note = "Scores", "no pattern beyond chance"
            if is_located(self.data):
                self.map.show_places(scene.table)
            for plot in (self.functions, self.meaning):
                plot.message("No pattern stands above chance.")
            return
        for plot in (self.functions, self.meaning):
            name_time_axes(scene, plot)
            shade_quiet_times(scene, plot)
        when, signs = result["when"].values, self._signs(scene)
        self.functions.line("zero", when[[0, -1]], [0, 0], colour=GREY, width=1)
        self.meaning.line("average", when[[0, -1]], np.full(2, float(self.data.is_count)), colour=GREY, width=1)

        shown, functions = scene.options.component - 1, result["eigenfunction"].values * signs
        if np.isfinite(result["eigenfunction_lower"].values).any():
            lower, upper = (result[f"eigenfunction_{end}"].values[:, shown] for end in ("lower", "upper"))
            self.functions.band("band", when, lower, upper, colour=GREY, label="95% band")
        for j in range(count):
            label = f"No. {j + 1}: {result['variance_share'].values[j]:.0%}"
            self.functions.line(f"pattern {j}", when, functions[:, j], colour=SERIES[j], label=label, dashed=j != shown)

        scores = result["score"].values[:, shown] * signs[shown]
        if is_located(self.data):
            self.map.title, self.map.note = f"Scores of component {shown + 1}", self._map_note(scene, shown)
            self.map.show(scene.table, scores, Scale.of(scores, "diverging", "Score"))
            self.map.select(scene.site)

        scale = np.exp if self.data.is_count else np.asarray
        effect = result["typical_effect"].values[:, shown] * signs[shown]
        self.meaning.line("high", when, scale(effect), colour=HIGH, label="High score")
        self.meaning.line("low", when, scale(-effect), colour=LOW, label="Low score")
        own = scale(scores[scene.site] * functions[:, shown])
        self.meaning.line("own", when, own, colour=SERIES[4], label=shortened(scene.site_name, 28), width=1.6)
        self.meaning.note = f"component {shown + 1}"
        self.meaning.label_axes(y=self._effect_label(scene))

    def _draw_scree(self, scene: Scene[Fpca]) -> None:
        result, count = scene.result, 0 if is_hidden(scene) else scene.result.sizes["component"]
        ranks, values = result["rank"].values, result["eigenvalue"].values
        self.scree.bars("kept", ranks[:count], values[:count], 0.7, colour=TEAL, label="Kept")
        self.scree.bars("others", ranks[count:], values[count:], 0.7, colour=GREY, label="Left out")
        self.scree.note = f"{result['variance_share'].values[:count].sum():.0%} of the variation kept"
        floor = np.full(2, float(result["noise_floor"]))
        label = "Noise floor" if scene.finished else "Noise floor: testing…"
        self.scree.line("floor", ranks[[0, -1]] + [-0.5, 0.5], floor, colour=ORANGE, label=label, dashed=True)

    def _signs(self, scene: Scene[Fpca]) -> NDArray[np.float64]:
        """While a slider moves, keep each curve the way up that it was in the frame before."""
        functions = scene.result["eigenfunction"].values
        signs, shared = np.ones(functions.shape[1]), min(functions.shape[1], self._drawn.shape[1])
        if shared and not scene.finished:
            signs[:shared] = np.where((functions[:, :shared] * self._drawn[:, :shared]).sum(axis=0) < 0, -1, 1)
        self._drawn = functions * signs
        return signs

    def _map_note(self, scene: Scene[Fpca], shown: int) -> str:
        result = scene.result
        if not self.data.is_count:
            return units_of(result["score"])
        if not scene.table.has_baseline:
            return result.attrs["measure"]
        distance = f"{number(result['spatial_range'].values[shown], 2)} {scene.table.plane.unit}"
        return f"range {distance if result['range_determined'].values[shown] else 'not determined'}"

    def _effect_label(self, scene: Scene[Fpca]) -> str:
        if self.data.is_count:
            return "Times the median place"
        return joined("Departure from the mean", units_of(scene.result["score"]))

"""Does the model fit? Residuals, pairs by distance, and the patterns refitted on each half of the map."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from dashboard.plots.colours import BLUE, GREY, ORANGE, TEAL, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.fpca.component_choice import COMPONENT, ComponentSection, name_time_axes, shade_quiet_times
from dashboard.views.section import Actions, Offer, Scene
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.towns import shortened
from stmodels.fpca.model import Fpca
from stmodels.settings import Limits, Setting

EXPECTED = "expected count"
AGAINST = Setting(
    "against", "Residuals against", "A trend here means that the mean misses something.", "text", EXPECTED
)
K_FUNCTION = Setting(
    "k_function", "K function", "Show the paper's K function, a noisier check of the pairs.", "bool", False
)


class Diagnostics(ComponentSection):
    title = "Checks"
    controls = ("component", "against", "k_function", "covariance_splines")
    options = (COMPONENT, AGAINST, K_FUNCTION)
    slow = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.halves = Curves.over_time(
            "Two halves of the map",
            data.step.dated,
            y_label="Weight",
            help="The pattern refitted on each half alone. Trust the features that both halves show.",
        )
        self.pairs = Curves(
            "Pairs by distance",
            help="Pairs of cases within each distance, against the number that unclustered cases would give, "
            "corrected for the edge of the map. The fitted curve should follow the observed one.",
        )
        self.map = SiteMap(
            "Residuals",
            note="in standard deviations",
            on_site=actions.pick_site,
            help="Each place's total against the mean, in units of the spread that the components allow. About 2% to "
            "6% of places should lie beyond ±2.",
        )
        self.scatter = Curves(
            "Residuals against", y_label="Residual", help="There should be no trend from left to right."
        )
        self.cards = [self.map, self.scatter, self.pairs, self.halves] if data.is_count else [self.halves]
        self.layout = () if data.is_count else ("a",)

    def offers(self, scene: Scene[Fpca]) -> Mapping[str, Offer]:
        terms = tuple(scene.result["term"].values.tolist()) if self.data.is_count else ()
        return {
            **super().offers(scene),
            "against": Offer(terms[0] if terms else EXPECTED, Limits(choices=(EXPECTED, *terms)), applies=bool(terms)),
            "k_function": Offer(applies=scene.result.attrs["path"] == "exact"),
        }

    def derive(self, scene: Scene[Fpca]) -> Any:
        return scene.model.diagnostics(scene.result)

    def draw(self, scene: Scene[Fpca], derived: Any) -> None:
        result = scene.result
        if result.sizes["component"]:
            shown, when = scene.options.component - 1, result["when"].values
            self.halves.note = f"component {shown + 1}"
            self.halves.line("whole", when, result["eigenfunction"].values[:, shown], label="Whole map", width=3)
            for half, colour in enumerate((ORANGE, BLUE)):
                curve = derived["half_eigenfunction"].values[half, :, shown]
                self.halves.line(f"half {half}", when, curve, colour=colour, label=f"Half {half + 1}", width=1.6)
            self.halves.line("zero", when[[0, -1]], [0, 0], colour=GREY, width=1)
            shade_quiet_times(scene, self.halves)
            name_time_axes(scene, self.halves)
        if not self.data.is_count:
            return

        residuals, against = derived["residual"].values, scene.options.against
        self.map.show(scene.table, residuals, Scale(-4, 4, "diverging", "Residual"))
        self.map.select(scene.site)
        along = (
            result["expected"].values.sum(axis=0)
            if against == EXPECTED
            else derived["covariate"].sel(term=against).values
        )
        self.scatter.title = f"Residuals against {against}"
        self.scatter.label_axes(x=against[:1].upper() + against[1:])
        self.scatter.points("places", along, residuals, colour=TEAL)
        self.scatter.points(
            "chosen",
            along[[scene.site]],
            residuals[[scene.site]],
            colour=ORANGE,
            size=9,
            alpha=1,
            label=shortened(scene.site_name, 28),
        )
        self.scatter.horizontal("limits", [-2, 2], label="±2")

        kind = "k" if scene.options.k_function and "observed_k" in derived else "pairs"
        distances, unit = derived["distance"].values, scene.table.plane.unit
        self.pairs.label_axes(f"Distance, {unit}", f"K, {unit}²" if kind == "k" else "Ratio to no clustering")
        self.pairs.points(
            "observed", distances, derived[f"observed_{kind}"].values, label="Observed", size=7, alpha=0.9
        )
        self.pairs.line("fitted", distances, derived[f"fitted_{kind}"].values, label="Fitted")
        unclustered = np.pi * distances**2 if kind == "k" else np.ones(distances.size)
        self.pairs.line("none", distances, unclustered, colour=GREY, width=1, dashed=True, label="No clustering")

    def answer(self, scene: Scene[Fpca], derived: Any) -> str:
        parts = []
        if self.data.is_count:
            residuals = derived["residual"].values
            share = np.mean(np.abs(residuals[np.isfinite(residuals)]) > 2)
            parts.append(f"{share:.0%} of places have a residual beyond ±2; 2% to 6% is usual.")
        if scene.result.sizes["component"]:
            first, second = derived["half_eigenfunction"].values[:, :, scene.options.component - 1]
            verdict = "agree on" if np.mean(first * second) > 0.8 else "do not agree well on"
            parts.append(f"The two halves of the map {verdict} component {scene.options.component}.")
        return " ".join(parts)

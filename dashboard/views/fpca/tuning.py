"""Advice on the settings: spatial cross-validation for K2 and δ, and the paper's AIC for the number of components."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from dashboard.plots.colours import ORANGE
from dashboard.plots.curves import Curves
from dashboard.views.fpca.component_choice import count_along_x
from dashboard.views.section import Actions, Progress, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.fpca.model import Fpca
from stmodels.wording import number

_HELD_OUT = "Fit, against the best"
_HOW = "Fitted on three quarters of the map and scored on the fourth, in turn; higher is better. Click to use a value."


class Tuning(Section[Fpca]):
    title = "Tuning"
    controls = ("covariance_splines", "delta", "components", "penalty")
    slow = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.splines = Curves(
            "Pattern splines",
            note="cross-validation",
            x_label="Pattern splines K₂",
            y_label=_HELD_OUT,
            on_click=lambda x, _: self._use("covariance_splines", x),
            help=_HOW,
        )
        self.aic = Curves(
            "Number of components",
            note="the paper's AIC",
            x_label="Components",
            y_label="AIC, against the best",
            help="Lower is better. It counts dependent pairs as independent, so it often finds components in noise.",
        )
        self.delta = Curves(
            "Pair distance",
            note="cross-validation",
            y_label=_HELD_OUT,
            on_click=lambda x, _: self._use("delta", x),
            help=f"{_HOW} The curve is usually flat, so take it as advice.",
        )
        count_along_x(self.splines)
        count_along_x(self.aic)
        events = isinstance(data, Events)
        self.cards = [self.splines, self.aic, *([self.delta] if events else [])]
        self.layout = ("a b", "c b") if events else ("a b",)
        self._candidates: Mapping[str, Any] = {}

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        return data.is_count

    def derive(self, scene: Scene[Fpca]) -> Iterator[Any]:
        yield Progress("Cross-validating")
        yield scene.model.cross_validate(scene.result)

    def draw(self, scene: Scene[Fpca], derived: Any) -> None:
        loss, settings = derived["loglik"] - derived["loglik"].max(), scene.settings
        self._candidates = {name: derived[name].values for name in loss.dims}
        if "delta" not in loss.dims:
            self.delta.message("These events are counted in a table, which has no pair distance.")
        self.delta.label_axes(x=f"Pair distance δ, {scene.table.plane.unit}")
        for name in loss.dims:
            plot = self.delta if name == "delta" else self.splines
            profile = loss.max([other for other in loss.dims if other != name]).values
            plot.line("curve", derived[name].values, profile)
            plot.points("candidates", derived[name].values, profile, size=7)
            plot.points("best", [derived.attrs[name]], [0], colour=ORANGE, size=11, alpha=1, label="Best")
            plot.vertical("current", settings[name], label="In use")

        tried, criteria = scene.result["components_tried"].values, scene.result["aic"].values
        self.aic.line("curve", tried, criteria - criteria.min())
        self.aic.points("candidates", tried, criteria - criteria.min(), size=7)
        self.aic.points("best", [criteria.argmin()], [0], colour=ORANGE, size=11, alpha=1, label="Best")
        self.aic.vertical("current", scene.result.sizes["component"], label="In use")

    def answer(self, scene: Scene[Fpca], derived: Any) -> str:
        best = derived.attrs
        distance = f" and pairs within {number(best['delta'])} {scene.table.plane.unit}" if "delta" in best else ""
        above = int((scene.result["eigenvalue"] > scene.result["noise_floor"]).sum())
        return (
            f"Cross-validation prefers {best['covariance_splines']} pattern splines{distance}. Components above the "
            f"noise floor: {above}; by the paper's AIC: {scene.result['aic'].values.argmin()}."
        )

    def _use(self, name: str, clicked: float) -> None:
        if name in self._candidates:
            candidates = self._candidates[name]
            self.actions.change(**{name: candidates[abs(candidates - clicked).argmin()].item()})

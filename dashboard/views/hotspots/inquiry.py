"""Is this place elevated? The answer for regions or a circle that the user picks, with a paragraph to send."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from dashboard.plots.cards import TextCard
from dashboard.plots.colours import Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.hotspots import drawing
from dashboard.views.section import Actions, Hint, Scene, Section
from stmodels.data.events import Events
from stmodels.data.rates import yearly_unit
from stmodels.data.site_series import SiteSeries
from stmodels.hotspots.inquiry import circle_centre, expected_text, named_sites, site_labels
from stmodels.hotspots.model import Hotspots
from stmodels.settings import Setting
from stmodels.wording import number

_PICK = Setting(
    "pick",
    "A click on the map",
    "Adds a place or takes it out again; or moves a circle.",
    "choice",
    default="places",
    choices=("places", "circle"),
    choice_labels=("picks a place", "centres a circle"),
)
_INVITATION = "Click places on the map, or add them by name, to see whether they have more cases than expected."


@dataclass(frozen=True)
class _Answer:
    figures: Mapping[str, Any]
    course: xr.Dataset


class Inquiry(Section[Hotspots]):
    title = "Ask"
    controls = ("inquire", "pick", "inquire_radius", "inquire_start", "inquire_end")
    options = (_PICK,)
    layout: tuple[str, ...] = ("a b",) * 3 + ("c b",) * 2
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.map = SiteMap(
            "Which place?",
            on_point=self._point_clicked,
            on_site=self._site_clicked,
            help="The map shows no cases, since a place that is picked for its cases needs a stricter test.",
        )
        self.text = TextCard("The answer", note="to copy and send")
        self.course = Curves.over_time("Observed against expected", data.step.dated, help=drawing.BAND_HELP)
        self.cards = [self.map, self.text, self.course]
        if data.timeless:
            self.cards, self.layout = [self.map, self.text], ("a b",)
        self._scene: Scene[Hotspots] | None = None
        self._named: tuple[str, ...] = ()

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        return data.is_count

    def is_reported(self, result: xr.Dataset) -> bool:
        return "inquired" in result

    def hints(self, scene: Scene[Hotspots]) -> Mapping[str, Hint]:
        around = scene.settings.inquire_around
        return {"inquire_radius": Hint(f"Round {around}")} if around else {}

    def derive(self, scene: Scene[Hotspots]) -> _Answer | None:
        if "inquired" not in scene.result:
            return None
        return _Answer(scene.model.steps.inquiry_figures(scene.result), scene.model.steps.inquiry_course(scene.result))

    def draw(self, scene: Scene[Hotspots], derived: _Answer | None) -> None:
        table, settings = scene.table, scene.settings
        self._scene, self._named = scene, settings.inquire
        chosen = np.zeros(len(table.sites), bool) if derived is None else scene.result["inquired"].values
        self.map.show(table, chosen.astype(float), Scale(0, 2, "heat", "Chosen"))
        self.map.colour_key.bar.visible = False
        if derived is None:
            self.text.show(
                "You get the observed and expected cases, their ratio with its exact interval, the smallest excess "
                "that could have been detected, and a paragraph for whoever asked.",
                "If you can, settle the place"
                + " and the period" * (not self.data.timeless)
                + " before you look at the cases.",
            )
            self.course.message("No place is chosen yet.")
            return
        drawing.outline(self.map, scene, "asked", [np.flatnonzero(chosen).tolist()])
        if settings.inquire_around:
            self.map.circle("circle", circle_centre(table, settings.inquire_around), settings.inquire_radius)
        figures = derived.figures
        facts = [("Observed", f"{figures['observed']:,.0f}"), ("Expected", expected_text(figures["expected"]))]
        facts += [("Ratio", f"{figures['ratio']:.2f}")]
        if np.isfinite(figures["rate"]):
            unit = yearly_unit(self.data, table)
            facts.append((f"Standardised rate, {unit.shown}", number(figures["rate"] * unit.factor)))
        self.text.show(*figures["statement"], facts=facts if np.isfinite(figures["observed"]) else ())
        if not self.data.timeless:
            drawing.draw_course(self.course, scene, derived.course, cursor=False)

    def answer(self, scene: Scene[Hotspots], derived: _Answer | None) -> str:
        return _INVITATION if derived is None else derived.figures["finding"]

    def _site_clicked(self, site: str) -> None:
        if self._scene is None or self._scene.options.pick != "places":
            return
        table = self._scene.table
        chosen = named_sites(table, self._named) ^ (table.sites.ids == site)
        self._named = tuple(site_labels(table)[chosen].tolist())  # a second click may come before the next redraw
        self.actions.change(inquire=self._named or None, inquire_around=None, inquire_radius=None)

    def _point_clicked(self, x: float, y: float) -> None:
        if self._scene is not None and self._scene.options.pick == "circle":
            east, north = self._scene.table.plane.unproject([[x, y]])[0]
            self.actions.change(inquire_around=f"{east:.7g},{north:.7g}", inquire=None)

"""The map of any date, with its error and the chance of passing a limit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dashboard.plots.colours import Scale
from dashboard.views.notes import joined
from dashboard.views.predict.drawing import CHANCE, TRYING, SurfaceMap, limit_of, limit_words, value_scale
from dashboard.views.progress import with_progress
from dashboard.views.section import Actions, Scene, Section, busiest
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import parse_period, ticks
from stmodels.predict.model import Predict
from stmodels.predict.summary import comparison, harder_than_usual, typical_error
from stmodels.results import settings_of
from stmodels.running.work import finish
from stmodels.settings import Settings
from stmodels.wording import listed


class Mapped(NamedTuple):
    """`scores` is None for a preview."""

    maps: xr.Dataset
    limit: float
    scores: xr.Dataset | None = None


def mappable(scene: Scene[Predict]) -> tuple[Settings, str]:
    """The settings for a map and, if it has to go without the covariates, a line that says so."""
    settings = scene.settings.replace(limit=limit_of(scene))
    if scene.model.steps.can_map(settings):
        return settings, ""
    lacking = f"Mapped without {listed(settings.covariates, 2)}: that needs a grid of it, added as a covariates file."
    return settings.replace(covariates=()), lacking


def opening(result: xr.Dataset, table: SiteTable) -> tuple[int, int]:
    """The date that a map was asked for, or the last if that lies ahead; otherwise the busiest."""
    time, site = busiest(result, table)
    if on := settings_of(result).on:
        moment = ticks(parse_period(str(on), table.axis.resolution, "on")[0])
        time = max(int(np.searchsorted(ticks(table.axis.starts), moment, "right")) - 1, 0)
    return time, site


class Map(Section[Predict]):
    title = "Map"
    controls = ("date", "limit", "covariates", "model")
    plays = "server"
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.level = SurfaceMap(
            "Predicted",
            help="Hover anywhere for the value and its 95% interval. Sites are coloured by their own readings, and "
            "grey where they have none.",
        )
        self.error = SurfaceMap(
            "Likely error",
            own="Standard error",
            help="The standard error of a new reading: about a quarter of its 95% interval. It is set by how far off "
            "hidden sites were.",
        )
        self.chance = SurfaceMap(
            "Chance",
            own="Chance",
            help="That a reading here would lie above the limit. It describes; it is no test for hot spots.",
        )
        self.cards = [self.level, self.error, self.chance]
        self.error.dated = self.chance.dated = True

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        return not data.is_count

    def is_reported(self, result: xr.Dataset) -> bool:
        return "site" in result["task"]

    def takes_a_while(self, scene: Scene[Predict]) -> bool:
        return not scene.model.steps.is_scored(mappable(scene)[0], "site")

    def derive(self, scene: Scene[Predict]) -> Iterator[Any]:
        steps, settings, step = scene.model.steps, mappable(scene)[0], np.array([scene.time])
        if not steps.is_scored(settings, "site"):
            yield Mapped(finish(steps.maps(settings, step, preview=True)), settings.limit)
            if not scene.finished:
                return
        scores = yield from with_progress(steps.scores(settings, "site"), TRYING)
        yield Mapped(finish(steps.maps(settings, step)), settings.limit, scores)

    def draw(self, scene: Scene[Predict], derived: Mapped) -> None:
        table, maps = scene.table, derived.maps
        scale = value_scale(table, table.values[scene.time])
        self.level.show_map(table, maps, "map_prediction", scale)
        self.level.show(table, table.values[scene.time], scale)
        errors = Scale.of([0, np.nanmax(maps["map_error"].values)], label="Standard error")
        for card, name, own in ((self.error, "map_error", errors), (self.chance, "map_exceedance", CHANCE)):
            card.show_map(table, maps, name, own)
            card.show_places(table)
        self.level.note = joined(table.units, "" if self.data.timeless else "{date}")
        self.error.note = table.units
        self.chance.note = limit_words(scene, derived.limit)

    def answer(self, scene: Scene[Predict], derived: Mapped) -> str:
        if derived.scores is None:
            return "This is a first map, by same-step kriging.\nIts errors have not been checked yet."
        detail = mappable(scene)[1] or comparison(derived.scores, "site")
        harder = harder_than_usual(derived.scores, derived.maps)
        return f"Between the sites, {typical_error(derived.scores, 'site')}.{harder}\n{detail}"

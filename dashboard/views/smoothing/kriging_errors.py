"""Where kriging helps: maps of the errors in predicting each value from the others."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from dashboard.plots.colours import Scale
from dashboard.plots.maps import SiteMap
from dashboard.views.notes import joined, units_of
from dashboard.views.section import Actions, Progress, Scene
from dashboard.views.smoothing.drawing import OverTime, chosen, departure_in_words
from dashboard.views.units import readable
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.smoothing.model import Smoothing
from stmodels.wording import counted

_PREDICTORS = {"trend_error": "Trend alone", "kriging_error": "With kriging"}


class Errors(NamedTuple):
    usual: xr.Dataset
    today: xr.Dataset


class KrigingErrors(OverTime):
    title = "Kriging errors"
    controls = ("date", "covariance_time_bandwidth", "covariance_space_bandwidth", "neighbourhood")
    slow = True
    plays = "server"

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        words = (
            "How far each site's value is missed. Kriging adds to the trend what nearby sites and dates say of the "
            "departure. As in Yang & Qiu, the value still shapes the trend, so the errors are a little too small."
        )
        self.maps = [SiteMap(title, on_site=actions.pick_site, help=words) for title in 2 * [*_PREDICTORS.values()]]
        self.cards = self.maps

    def derive(self, scene: Scene[Smoothing]) -> Iterator[Errors | Progress]:
        yield Progress("kriging values at every site", 0.1)
        usual = readable(scene, scene.model.kriging_errors(scene.result))
        yield Errors(usual, readable(scene, scene.model.kriging_errors(scene.result, time=chosen(scene)[0])))

    def draw(self, scene: Scene[Smoothing], derived: Errors) -> None:
        for errors, when, cards in (
            (derived.today, "{date}", self.maps[:2]),
            (derived.usual, "typical", self.maps[2:]),
        ):
            both = np.array([errors[name].values for name in _PREDICTORS])
            scale = Scale.of(np.append(both, 0.0), "sequential", "Absolute error")
            for card, values in zip(cards, both, strict=True):
                card.note = joined("error", units_of(errors["trend_error"]), when)
                card.show(scene.table, values, scale)
                card.select(scene.site)

    def answer(self, scene: Scene[Smoothing], derived: Errors) -> str:
        counts = derived.usual["kriged_values"]
        alone, kriged = (float(derived.usual[name].weighted(counts).mean()) for name in _PREDICTORS)
        claim = "Kriging does not help on these data"
        if kriged < 0.95 * alone:
            claim = f"Kriging takes about {round(100 * (1 - kriged / alone) / 5) * 5}% off the errors of the trend"
        return (
            f"{claim}.\nOver {counted(int(counts.sum()), 'value')} it misses by {departure_in_words(scene, kriged)}, "
            f"and the trend alone by {departure_in_words(scene, alone)}."
        )

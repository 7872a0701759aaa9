"""Gaps filled by kriging, and how well hidden values are predicted."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.plots.cards import TableCard
from dashboard.plots.maps import SiteMap
from dashboard.views.notes import joined, units_of
from dashboard.views.section import Actions, Progress, Scene, Section
from dashboard.views.smoothing.drawing import chosen, departure_in_words, level_scale, mark_sites
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.smoothing.model import Smoothing
from stmodels.wording import counted

PREDICTORS = ("Trend alone", "Trend and kriging", "The same, with the value left in the trend")


class Predicted(NamedTuple):
    errors: xr.Dataset
    filled: xr.Dataset | None


class Prediction(Section[Smoothing]):
    title = "Filling gaps"
    controls = ("date", "covariance_time_bandwidth", "covariance_space_bandwidth", "neighbourhood")
    layout = ("a b", "a c")
    slow = True
    plays = "server"

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.map = SiteMap(
            "Gaps filled",
            on_site=actions.pick_site,
            help="Crossed sites had no value on this date. Theirs is the trend plus the departure that kriging "
            "predicts from nearby sites and dates. Grey gaps are too far from any data.",
        )
        self.errors = TableCard(
            "Errors in predicting hidden values",
            help="MSPE is the mean squared error and MAPE the mean absolute error; lower is better. The last row is "
            "how Yang & Qiu measure it, and is too kind, because the hidden value still shapes the trend.",
        )
        self.values = TableCard("Filled values")
        self.cards = [self.map, self.errors, self.values]

    def derive(self, scene: Scene[Smoothing]) -> Iterator[Predicted | Progress]:
        yield Progress("predicting hidden values", 0.1)
        errors = scene.model.prediction_errors(scene.result)
        yield Progress("filling this date's gaps", 0.7)
        fixed_sites = "site" in scene.result.dims
        yield Predicted(errors, scene.model.krige(scene.result, time=chosen(scene)[0]) if fixed_sites else None)

    def draw(self, scene: Scene[Smoothing], derived: Predicted) -> None:
        table, (errors, filled), units = scene.table, derived, units_of(scene.result["level"])
        values = table.values[scene.time] if filled is None else filled["filled"].values[0]
        gaps = np.flatnonzero([] if filled is None else filled["is_kriged"].values[0])
        self.map.note = joined(units, "{date}") + f"; {counted(len(gaps), 'gap')} filled"
        self.map.show(table, values, level_scale(scene))
        mark_sites(self.map, scene, "filled", gaps)

        self.errors.note = joined(counted(int(errors["predicted_values"]), "value"), units_of(errors["mape"]))
        self.errors.show(pd.DataFrame({"Predictor": PREDICTORS, "MSPE": errors["mspe"], "MAPE": errors["mape"]}))
        left = int(np.isnan(values).sum())
        self.values.note = joined(units, "{date}")
        self.values.show(
            pd.DataFrame({"Site": table.sites.names[gaps], "Filled value": values[gaps]}),
            empty="Sites that move leave no gaps to fill." if filled is None else "No gap was filled on this date.",
            footnote=f"Left empty, for want of data nearby: {counted(left, 'gap')}."
            if left and filled is not None
            else "",
        )

    def answer(self, scene: Scene[Smoothing], derived: Predicted) -> str:
        alone, kriged = (departure_in_words(scene, error) for error in derived.errors["mape"].values[:2])
        gain = derived.errors["mspe"].values[:2] @ (1, -1)
        verdict = "" if gain > 0.05 * derived.errors["mspe"].values[0] else " Kriging does not help on these data."
        return (
            f"With kriging, a hidden value is missed by {kriged} on average; "
            f"the trend alone misses by {alone}.{verdict}"
        )

"""The sites' own series: their forecasts, and their gaps filled."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.plots.cards import TableCard
from dashboard.plots.colours import GREY, ORANGE, Scale
from dashboard.views.notes import joined, units_of
from dashboard.views.predict.drawing import (
    CHANCE,
    TRYING,
    SurfaceMap,
    around,
    draw_interval,
    interval_words,
    job,
    limit_of,
    limit_words,
    series_card,
    value_scale,
)
from dashboard.views.predict.maps import mappable
from dashboard.views.progress import with_progress
from dashboard.views.section import Actions, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.time_axis import TimeAxis
from stmodels.errors import ThinDataError
from stmodels.predict.model import Predict
from stmodels.predict.summary import comparison, typical_error
from stmodels.wording import counted

_STEPS_BEFORE_FORECAST = 40
_COLUMNS = {"Predicted": "prediction", "95% from": "lower", "to": "upper"}


class Forecasts(NamedTuple):
    result: xr.Dataset
    limit: float
    maps: xr.Dataset | None = None


class _OverTime(Section[Predict]):
    plays = "server"
    in_report = True

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        return not data.timeless


class Forecast(_OverTime):
    title = "Forecast"
    controls = ("ahead", "site", "limit", "model")

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.level = SurfaceMap(
            "Forecast map", on_site=actions.pick_site, help="The last step of the forecast. Click to choose a site."
        )
        self.chance = SurfaceMap(
            "Chance",
            own="Chance",
            on_site=actions.pick_site,
            help="That the value at that step will lie above the limit.",
        )
        self.series = series_card(
            "Forecast at a site",
            data.step.dated,
            help="The interval is as wide as the errors of forecasts made in the second half of the record call for.",
        )
        self.values = TableCard("Forecasts", help="Set the steps ahead and click Keep for a table of every site.")
        self.cards = [self.level, self.series, self.chance, self.values]

    def is_reported(self, result: xr.Dataset) -> bool:
        return "ahead" in result["task"]

    def derive(self, scene: Scene[Predict]) -> Iterator[Any]:
        limit = limit_of(scene)
        if (result := (yield from job(scene, ahead=scene.settings.ahead or "usual", limit=limit))) is None:
            return
        maps = None
        if not scene.table.is_count and scene.table.sites.shapes is None:
            last = np.array([len(scene.table.axis) + result.sizes["forecast_time"] - 1])
            try:
                maps = yield from with_progress(scene.model.steps.maps(mappable(scene)[0], last), TRYING)
            except ThinDataError:  # Too few sites for a surface still have their forecasts.
                maps = None
        yield Forecasts(result, limit, maps)

    def draw(self, scene: Scene[Predict], derived: Forecasts) -> None:
        table, (result, limit, maps), units = scene.table, derived, units_of(derived.result["mae"])
        last, times = result.isel(forecast_time=-1), result["forecast_time"].values
        scale = (
            Scale.of(np.append(last["forecast_prediction"], 0), label="Forecast")
            if table.is_count
            else value_scale(table, last["forecast_prediction"].values)
        )
        for card, name, own in ((self.level, "prediction", scale), (self.chance, "exceedance", CHANCE)):
            if maps is not None:
                card.show_map(table, maps, f"map_{name}", own)
            card.show(table, last[f"forecast_{name}"].values, own)
        self.level.select(scene.site)
        self.level.note, self.chance.note = joined(units, _labels(scene, times)[-1]), limit_words(scene, limit)

        past = slice(-_STEPS_BEFORE_FORECAST, None)
        self.series.note = joined(scene.site_heading, units)
        self.series.line(
            "past", table.axis.starts[past], table.values[past, scene.site], colour=GREY, width=1.2, label="Observed"
        )
        self.series.points("observed", table.axis.starts[past], table.values[past, scene.site])
        draw_interval(self.series, times, result, "forecast_", (slice(None), scene.site), "Forecast")
        self.series.horizontal("limit", limit, label="Limit")

        self.values.note = self.series.note
        columns = {label: result[f"forecast_{name}"].values[:, scene.site] for label, name in _COLUMNS.items()}
        chance = {"Chance": result["forecast_exceedance"].values[:, scene.site].round(2)}
        self.values.show(pd.DataFrame({"Step": _labels(scene, times), **columns, **chance}))

    def answer(self, scene: Scene[Predict], derived: Forecasts) -> str:
        result, date = derived.result, _labels(scene, derived.result["forecast_time"].values)[-1]
        record = f"On past forecasts, {typical_error(result, 'ahead')}."
        if np.isnan(result["forecast_prediction"].values[-1, scene.site]):
            return f"No forecast is given for {scene.site_name}.\n{record}"
        forecast = interval_words(result, "forecast_", (-1, scene.site))
        return f"The forecast at {scene.site_name} for {date} is {forecast}.\n{record}"


class Gaps(_OverTime):
    title = "Gaps"
    controls = ("date", "site", "model")

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.map = SurfaceMap(
            "Gaps filled",
            on_site=actions.pick_site,
            help="Crossed sites had no value on this date, and show a prediction.",
        )
        self.series = series_card(
            "Record at a site", data.step.dated, on_click=actions.pick_time, help="Orange values were missing."
        )
        self.values = TableCard(
            "Filled values", help="Click Keep for a table of the whole record, with its gaps marked."
        )
        self.cards = [self.map, self.series, self.values]

    def is_reported(self, result: xr.Dataset) -> bool:
        return "filled" in result and bool(result["filled"].any())

    def derive(self, scene: Scene[Predict]) -> Iterator[Any]:
        if scene.finished and "filled" in scene.result:
            yield scene.result
        elif (result := (yield from job(scene, fill=True))) is not None:
            yield result

    def draw(self, scene: Scene[Predict], result: xr.Dataset) -> None:
        table, filled, units = scene.table, result["filled"].values, units_of(result["mae"])
        shown = result["prediction"].values[scene.time]
        self.map.show(table, shown, value_scale(table, shown))
        self.map.dots("filled", table.sites.xy[filled[scene.time]], colour=ORANGE, size=9, alpha=1, marker="x")
        self.map.select(scene.site)
        self.map.note = joined(units, "{date}")

        stretch, gaps = around(scene.time, len(table.axis)), np.flatnonzero(filled[:, scene.site])
        times, missing = table.axis.starts[stretch], filled[stretch, scene.site]
        own = {name: result[name].values[:, scene.site] for name in _COLUMNS.values()}
        self.series.note = self.values.note = joined(scene.site_heading, units)
        self.series.band(
            "band", times, own["lower"][stretch], own["upper"][stretch], colour=ORANGE, label="95% interval"
        )
        self.series.line("record", times, own["prediction"][stretch], colour=GREY, width=1.2, label="Record")
        self.series.points(
            "filled", times[missing], own["prediction"][stretch][missing], colour=ORANGE, alpha=1, label="Filled"
        )
        self.series.vertical("date", table.axis.starts[scene.time], colour="grey")
        columns = {label: own[name][gaps] for label, name in _COLUMNS.items()}
        dates = np.array(table.axis.labels)[gaps]
        self.values.show(pd.DataFrame({"Date": dates, **columns}), empty="This site has no gap to fill.")

    def answer(self, scene: Scene[Predict], result: xr.Dataset) -> str:
        count = int(result["filled"].sum())
        lead = (
            f"{counted(count, 'missing value is', 'missing values are')} filled" if count else "There is no gap to fill"
        )
        return f"{lead}; on hidden ones, {typical_error(result, 'gap')}.\n{comparison(result, 'gap')}"


def _labels(scene: Scene[Predict], times: np.ndarray) -> list[str]:
    axis = scene.table.axis
    return TimeAxis(np.append(times, times[-1]), axis.step, axis.resolution).labels

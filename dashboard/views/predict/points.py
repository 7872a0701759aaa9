"""Values at the user's own points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.plots.cards import TableCard
from dashboard.plots.colours import INK, ORANGE
from dashboard.plots.maps import SiteMap
from dashboard.views.notes import joined
from dashboard.views.predict.drawing import around, draw_interval, interval_words, limit_words, series_card, value_scale
from dashboard.views.predict.upload import PointsFile
from dashboard.views.progress import fit_progress
from dashboard.views.section import Actions, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.io.formats.files import Upload
from stmodels.predict.model import Predict
from stmodels.predict.points import read_points, with_point
from stmodels.predict.summary import typical_error
from stmodels.settings import Setting

_PROMPT = "Click the map, type a position, or upload a file of points."


class Points(Section[Predict]):
    title = "Points"
    controls = ("at", "date", "covariates", "limit")
    options = (Setting("point", "Point shown", "Its row in the table; or click the row.", "int", low=1),)
    plays = "server"
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.map = SiteMap("Your points", on_point=self._add, help="Crosses are your points. Click to add one.")
        self.series = series_card(
            "At the point", data.step.dated, on_click=actions.pick_time, help="What a reading there would have been."
        )
        self.values = TableCard(
            "Values",
            on_click=lambda row: actions.change(point=row + 1),
            help="Click a row to see that point over time. Click Keep for a table of every date.",
        )
        self.cards = [self.map, self.series, self.values]
        self._scene: Scene[Predict] | None = None

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        return not data.is_count

    def is_reported(self, result: xr.Dataset) -> bool:
        return "point" in result.dims

    def widgets(self) -> Sequence[Any]:
        return [PointsFile(self._upload)]

    def derive(self, scene: Scene[Predict]) -> Iterator[Any]:
        yield None if scene.finished or not scene.settings.at else fit_progress(scene)

    def draw(self, scene: Scene[Predict], derived: None) -> None:
        self._scene, table, result = scene, scene.table, scene.result
        self.map.show(table, table.values[scene.time], value_scale(table, table.values[scene.time]))
        self.map.note = self.values.note = joined(table.units, "" if self.data.timeless else "{date}")
        if "point" not in result.dims:
            self.series.note = ""
            self.series.message("No point yet")
            self.values.show(pd.DataFrame(), empty=_PROMPT)
            return
        point, xy = self._shown(scene), np.column_stack([result["point_x"], result["point_y"]])
        self.map.dots("points", xy, colour=ORANGE, size=15, alpha=1, marker="plus")
        self.map.dots("shown", xy[point], colour=INK, size=5, alpha=1)

        stretch = around(scene.time, result.sizes["point_time"])
        self.series.note = joined(result["point"].values[point], table.units)
        draw_interval(
            self.series, result["point_time"].values[stretch], result, "point_", (stretch, point), "Predicted"
        )
        self.series.vertical("date", table.axis.starts[scene.time], colour="grey")
        columns = {"Predicted": "prediction", "95% from": "lower", "to": "upper"}
        if (limit := scene.settings.limit) is not None:
            self.series.horizontal("limit", limit, label="Limit")
            columns[f"Chance {limit_words(scene, limit)}"] = "exceedance"
        frame = pd.DataFrame({"Point": result["point"].values})
        frame = frame.assign(**{label: result[f"point_{name}"].values[scene.time] for label, name in columns.items()})
        flags = result["point_flag"].values
        self.values.show(frame.assign(Note=flags) if (flags != "").any() else frame, selected=point)

    def answer(self, scene: Scene[Predict], derived: None) -> str:
        result = scene.result
        if "point" not in result.dims:
            return _PROMPT
        point = self._shown(scene)
        name, flag = result["point"].values[point], result["point_flag"].values[point]
        if np.isnan(result["point_prediction"].values[scene.time, point]):
            return f"Nothing is predicted at {name}, which lies {flag}."
        date = "" if self.data.timeless else f" for {scene.table.axis.label(scene.time)}"
        detail = (
            f"It lies {flag}, so trust this less." if flag else f"At hidden sites, {typical_error(result, 'site')}."
        )
        return f"The prediction at {name}{date} is {interval_words(result, 'point_', (scene.time, point))}.\n{detail}"

    def _shown(self, scene: Scene[Predict]) -> int:
        """By default the point that was added last."""
        count = scene.result.sizes["point"]
        return min(scene.options.point or count, count) - 1

    def _add(self, x: float, y: float) -> None:
        if self._scene is not None:
            self.actions.change(at=with_point(self._scene.settings.at, (x, y), self._scene.table), point=None)

    def _upload(self, upload: Upload) -> None:
        self.actions.change(at=read_points(upload, self.data), point=1)

"""The components put back together: the fitted map at a date, one place's series, and every place's scores."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from dashboard.plots.cards import TableCard
from dashboard.plots.colours import GREY, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.fpca.component_choice import ComponentSection, is_hidden, is_located, map_or_notice
from dashboard.views.notes import joined, units_of
from dashboard.views.section import Actions, Scene
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.transforms import Transform
from stmodels.fpca.model import Fpca
from stmodels.wording import number

MOST_POINTS = 1_500


class Places(ComponentSection):
    title = "Places"
    controls = ("show_noise", "date", "site", "component", "components")
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.map = SiteMap(
            "Fitted map",
            on_site=actions.pick_site,
            help="All kept components together, against the common trend. Places with few cases borrow from their "
            "neighbours. For tested hot spots, open Hot spots.",
        )
        self.series = Curves.over_time(
            "Series", data.step.dated, on_click=actions.pick_time, help="The chosen place. Click to go to a date."
        )
        self.doubt = SiteMap(
            "Uncertainty of the scores",
            on_site=actions.pick_site,
            help="The posterior standard deviation of each score. It takes the patterns, their strengths and their "
            "ranges as known, so a 95% interval covers the truth about 90% of the time.",
        )
        self.list = TableCard("Scores by place", on_click=self._pick_row, help="Click a row to choose that place.")
        self.cards = [map_or_notice(self.map, data), self.series, *([self.doubt] if data.is_count else []), self.list]
        self.layout = () if data.is_count else ("a b", "a c")

    def derive(self, scene: Scene[Fpca]) -> dict[str, Any]:
        result, shown = scene.result, scene.options.component - 1
        frame = pd.DataFrame({"Id": result["site"].values, "Place": result["name"].values})
        for j in range(result.sizes["component"]):
            frame[f"Score {j + 1}"] = result["score"].values[:, j]
            if self.data.is_count and j == shown:
                frame["SD"] = result["score_sd"].values[:, j]
        if self.data.is_count:
            frame["Cases"] = np.nansum(result["count"].values, axis=0).round().astype(int)
            frame["Expected"] = result["expected"].values.sum(axis=0)
            frame["Fitted ratio"] = result["mean_risk"].values
            values = np.exp(result["log_risk"].values, dtype=np.float32)
            values[np.isnan(result["count"].values) | np.isnan(result["mean_risk"].values)] = np.nan
        else:
            values = result["departure"].values
            if result["patchy"].any():
                frame["Long gaps"] = result["patchy"].values
        if result.sizes["component"]:
            frame = frame.sort_values(f"Score {shown + 1}", ascending=False, kind="stable")
        return {"frame": frame, "values": values}

    def draw(self, scene: Scene[Fpca], derived: Any) -> None:
        result, table, values, frame = scene.result, scene.table, derived["values"], derived["frame"]
        times, site = table.axis.starts, scene.site
        if self.data.is_count:
            self.map.title = "Relative risk" if table.has_baseline else "Case density, not risk"
            scale = Scale.of(values, "ratio", "Times the expected")
            observed, common = result["count"].values[:, site], result["expected"].values[:, site]
            common = np.where(np.isnan(observed), np.nan, common)
            fitted, self.series.note = common * values[:, site], f"{table.name} per {table.axis.step}"
            self._draw_doubt(scene)
        else:
            self.map.title, self.series.note = "Departure from the mean", units_of(result["departure"])
            scale = Scale.of(values, "diverging", "Departure")
            observed = Transform(scene.settings.transform).apply(table.values[:, site])
            common = result["trend"].values
            observed, common, fitted = observed - common, np.zeros(times.size), values[:, site]
        if is_located(self.data) and is_hidden(scene):
            self.map.note = "no pattern beyond chance"
            self.map.show_places(table)
        elif is_located(self.data):
            self.map.note = "{date}"
            self.map.show(table, values, scale, scene.time)
            self.map.select(site)

        stride = times.size // MOST_POINTS + 1
        self.series.title = scene.site_heading
        label = "Observed" if self.data.is_count else "Observed less the mean"
        label += f" (one in {stride})" if stride > 1 else ""
        self.series.points(
            "observed", times[::stride], observed[::stride], label=label, size=5 if times.size < 150 else 3
        )
        self.series.line("common", times, common, colour=GREY, width=1.2, label="Expected" * self.data.is_count)
        if not is_hidden(scene):
            self.series.line("fitted", times, fitted, label="Fitted")
        self.series.date_cursor(table.axis, scene.time)

        row = np.flatnonzero(frame["Id"].to_numpy() == table.sites.ids[site])
        self.list.show(frame, columns=list(frame.columns[1:]), selected=int(row[0]))

    def answer(self, scene: Scene[Fpca], derived: Any) -> str:
        result, site = scene.result, scene.site
        if not self.data.is_count:
            if is_hidden(scene):
                return result.attrs["summary"]
            curve = result["departure"].values[:, site]
            if np.isnan(curve).all():
                return f"{scene.site_name} has too few readings for a curve of its own."
            span = f"{number(np.nanmin(curve), 2)} to {number(np.nanmax(curve), 2)}"
            span = joined(span, units_of(result["departure"]), by=" ")
            return f"{scene.site_name} departs from the mean of all sites by {span.replace('-', '−')} over the period."
        if np.isnan(risk := result["mean_risk"].values[site]):
            return f"No cases are expected in {scene.site_name}: it has no population, or was not observed."
        cases, expected = np.nansum(result["count"].values[:, site]), result["expected"].values[:, site].sum()
        counted = f"{scene.site_name} has a count of {cases:,.0f} against {number(expected)} expected"
        if is_hidden(scene):
            return f"{counted}. Places vary no more than chance gives."
        doubt = "" if not result["p_value"] > 0.05 else " The variation between places may be chance."
        return (
            f"{counted}; allowing for "
            f"chance and its neighbours, the model puts it at {number(risk, 2)} times the expected.{doubt}"
        )

    def _draw_doubt(self, scene: Scene[Fpca]) -> None:
        if not scene.result.sizes["component"]:
            self.doubt.show_places(scene.table)
            return
        spread = scene.result["score_sd"].values[:, scene.options.component - 1]
        self.doubt.note = f"SD, component {scene.options.component}; 95% intervals cover about 90%"
        self.doubt.show(scene.table, spread, Scale.of(spread, "sequential", "SD"))
        self.doubt.select(scene.site)

    def _pick_row(self, row: int) -> None:
        self.actions.pick_site(str(self.list.frame["Id"].iloc[row]))

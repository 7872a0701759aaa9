"""The data beside their trend: on a map, at one site, and for all sites over time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import xarray as xr
from numpy.typing import NDArray

from dashboard.plots.colours import Scale
from dashboard.plots.curves import Curves
from dashboard.plots.heat_map import SiteTimeMap
from dashboard.plots.maps import SiteMap
from dashboard.views.notes import joined, units_of
from dashboard.views.section import Actions, Hint, Offer, Scene, Section
from dashboard.views.smoothing.drawing import (
    HEAT_COLUMNS,
    chosen,
    draw_reach,
    draw_series,
    level_scale,
    observed_scale,
    pooled,
)
from dashboard.views.surfaces import draw_surface
from dashboard.views.units import readable
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.settings import Setting
from stmodels.smoothing.model import Smoothing
from stmodels.wording import counted, number

#: This many cells look continuous without a surface.
FINE_CELLS = 300
#: A surface that covers less of the region than this says why.
PATCHY = 0.9


class Drawn(NamedTuple):
    date: xr.Dataset
    series: xr.Dataset
    history: NDArray[Any]
    scale: Scale
    observed_scale: Scale


class TrendOverview(Section[Smoothing]):
    controls = ("time_bandwidth", "space_bandwidth", "date", "site", "surface")
    options = (Setting("surface", "Continuous surface", "Draw the trend between the sites too.", "bool", True),)
    plays = "server"
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        dated, when = data.step.dated, "" if data.timeless else " on this date"
        self.observed = SiteMap(
            "Observed",
            on_site=actions.pick_site,
            help=f"The values{when}, on a scale of their own; those beyond the scale take its end colour. "
            "Grey means no data. Click a place to choose it.",
        )
        self.trend = SiteMap(
            "Trend",
            on_site=actions.pick_site,
            help=f"The smooth level{when}. The dashed circle is the space bandwidth: only sites inside it inform "
            "the trend at its centre. The surface is blank where under three sites are in reach, or all to one side.",
        )
        self.series = Curves.over_time("Series", dated, on_click=actions.pick_time)
        self.history = SiteTimeMap(
            "Trend at every site",
            dated,
            actions.focus,
            help="One row per site; click to go there. Grey means too little data nearby. "
            "Sites or dates that share a pixel are averaged.",
        )
        self.cards = [self.observed, self.trend, *([] if data.timeless else [self.series, self.history])]
        self.layout = ("a b",) if data.timeless else ()

    def offers(self, scene: Scene[Smoothing]) -> Mapping[str, Offer]:
        """Stations open with a surface once the bandwidth is wide enough for more than a few specks of it."""
        if scene.table.sites.shapes is None:
            filling = float(scene.result["space_bandwidth_to_fill_map"])
            return {"surface": Offer(scene.settings.space_bandwidth >= 0.5 * filling)}
        return {"surface": Offer(scene.table.cell_size is not None and len(scene.table.sites) < FINE_CELLS)}

    def hints(self, scene: Scene[Smoothing]) -> Mapping[str, Hint]:
        if "sites_in_window" not in scene.result:
            return {}
        sites = max(round(float(scene.result["sites_in_window"])), 1)
        reach = f"Reaches about {counted(sites, 'site')}"
        filling = float(scene.result.get("space_bandwidth_to_fill_map", 0.0))
        wanted = scene.options.surface or scene.table.sites.shapes is None
        if wanted and scene.settings.space_bandwidth < 0.8 * filling:
            return {
                "space_bandwidth": Hint(f"{reach}; {number(filling)} {scene.table.plane.unit} fills the map", filling)
            }
        return {"space_bandwidth": Hint(reach)}

    def derive(self, scene: Scene[Smoothing]) -> Drawn:
        (time, site), model, result = chosen(scene), scene.model, scene.result
        date = readable(scene, model.surface(result, time, pixels=80 if scene.options.surface else 2))
        history = readable(scene, result["level"]).values if "site" in result.dims else scene.table.values
        scales = level_scale(scene), observed_scale(scene)
        return Drawn(date, model.series(result, site), pooled(history, HEAT_COLUMNS), *scales)

    def draw(self, scene: Scene[Smoothing], derived: Drawn) -> None:
        table, (date, series, history, scale, values_scale) = scene.table, derived
        units, moving = units_of(date["level"]), "site" not in scene.result.dims
        when = "" if self.data.timeless else "{date}"
        self.observed.note = joined("cell averages" if moving else "", units, when)
        self.observed.show(table, date["observed"].values, values_scale)
        self.observed.select(scene.site)

        patchy = scene.options.surface and float(date["share_reached"]) < PATCHY
        self.trend.note = joined(units, when) + ("; blank where too few sites are in reach" if patchy else "")
        if scene.options.surface:
            draw_surface(self.trend, table, date["surface"], scale)
        if not scene.options.surface or table.sites.shapes is None:
            self.trend.show(table, date["level"].values, scale)
        elif table.cell_size is None:
            self.trend.show_places(table)
        draw_reach(self.trend, scene, float(date["radius"][scene.site]))
        if self.data.timeless:
            return

        draw_series(self.series, scene, series)
        thinned = not moving and scene.result.sizes["time"] < len(table.axis)
        self.history.title = "Readings in every cell" if moving else "Trend at every site"
        self.history.note = joined(
            "south to north", f"preview of {scene.result.sizes['time']} dates" if thinned else ""
        )
        self.history.show_table(table, history, scale)
        self.history.date_cursor(table.axis, scene.time)

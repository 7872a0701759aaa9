"""What the fit implies: the covariance in space and time, a new site's series, and the next few steps."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from dashboard.plots.cards import TextCard
from dashboard.plots.colours import BLUE, GREY, ORANGE
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.notes import joined, units_of
from dashboard.views.section import Actions, Offer, Scene
from dashboard.views.spectral.fits import CoherenceSection
from dashboard.views.spectral.site_maps import chosen_site, index_of, show_sites
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.settings import Limits, Setting
from stmodels.spectral.model import Spectral
from stmodels.wording import number

_STEPS_PREDICTED, _STEPS_BEFORE_FORECAST = 90, 40


@dataclass(frozen=True)
class Predicted:
    new_site: xr.Dataset
    forecast: xr.Dataset
    check: xr.Dataset | None = None


class Predict(CoherenceSection):
    title = "Predict"
    controls = ("east", "north", "date", "site", "ahead")
    options = (
        Setting("east", "New site, east", "Or click the map.", unit="km"),
        Setting("north", "New site, north", "Or click the map.", unit="km"),
        Setting(
            "ahead", "Forecast length", "How far ahead to forecast the chosen site.", "int", 5, 1, 10, unit="steps"
        ),
    )
    slow = True
    plays = "server"

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.map = SiteMap(
            "New site",
            note="click anywhere",
            on_site=actions.pick_site,
            on_point=lambda x, y: actions.change(east=x, north=y),
            help="The cross is the new site. The ringed place is the one forecast.",
        )
        self.series = Curves.over_time(
            "At the new site",
            data.step.dated,
            y_label="Anomaly",
            help="The departure from the place's own level and seasons, which the model cannot know.",
        )
        self.check = TextCard("How far to trust it", help="The check reuses the parameters of the whole fit.")
        self.ahead = Curves.over_time("Forecast", data.step.dated, help="From the last three steps here and nearby.")
        for plot in (self.series, self.ahead):
            plot.figure.xaxis[0].ticker.desired_num_ticks = 3
        self.cards = [self.map, self.series, self.check, self.ahead]

    def offers(self, scene: Scene[Spectral]) -> Mapping[str, Offer]:
        margin = 0.25 * scene.table.sites.diameter
        xy = np.column_stack([scene.result["x"], scene.result["y"]])
        central = np.argsort(np.hypot(*(xy - xy.mean(axis=0)).T))[:3]
        return {
            name: Offer(
                float(along[central] @ [0.4, 0.35, 0.25][: len(central)]),
                Limits(along.min() - margin, along.max() + margin),
            )
            for name, along in zip(("east", "north"), xy.T, strict=True)
        }

    def derive(self, scene: Scene[Spectral]) -> Iterator[Predicted]:
        model, result, options = scene.model, scene.result, scene.options
        predicted = Predicted(
            model.predict(result, options.east, options.north),
            model.forecast(result, chosen_site(scene), options.ahead),
        )
        yield predicted
        yield replace(predicted, check=model.leave_one_out(result))

    def draw(self, scene: Scene[Spectral], derived: Predicted) -> None:
        forecast, units = derived.forecast, units_of(derived.new_site["anomaly"])
        show_sites(self.map, scene)
        self.map.outline("forecast", [[index_of(scene, forecast.attrs["site"])]], colour=BLUE)
        self.map.dots("new", [scene.options.east, scene.options.north], colour=ORANGE, size=16, alpha=1, marker="plus")

        stop = max(
            int(np.searchsorted(derived.new_site["time"].values, scene.table.axis.starts[scene.time], "right")),
            _STEPS_PREDICTED,
        )
        shown = derived.new_site.isel(time=slice(stop - _STEPS_PREDICTED, stop))
        self.series.note = units
        self.check.note = "each site predicted from the others" + (f"; errors in {units}" if units else "")
        self.series.band("band", shown["time"], shown["lower"], shown["upper"], colour=ORANGE, label="95% interval")
        self.series.line("mean", shown["time"], shown["anomaly"], colour=ORANGE, width=1.8, label="Predicted")

        past = forecast["observed"][-_STEPS_BEFORE_FORECAST:]
        times = np.append(past["past"].values[-1], forecast["time"].values)
        lower, median, upper = (
            np.append(past.values[-1], forecast[name].values) for name in ("lower", "median", "upper")
        )
        units = "anomaly" if scene.settings.remove_common else units_of(forecast["median"])
        self.ahead.note = joined(forecast.attrs["name"], units)
        self.ahead.line("past", past["past"], past, colour=GREY, width=1.6, label="Observed")
        self.ahead.band("band", times, lower, upper, colour=BLUE, label="95% interval")
        self.ahead.line("median", times, median, colour=BLUE, label="Forecast")
        self.ahead.points("steps", times[1:], median[1:], colour=BLUE, size=5, alpha=1)
        self._draw_check(scene, derived)

    def _draw_check(self, scene: Scene[Spectral], derived: Predicted) -> None:
        first, record = derived.forecast.isel(time=0), ""
        if np.isfinite(first["rmse"]):
            record = (
                f"Over the period fitted, forecasts {scene.table.axis.step.describe(1)} ahead at {first.attrs['name']} "
                f"have an error of {number(float(first['rmse']))}, against {number(float(first['persistence_rmse']))} "
                f"for repeating the last anomaly. Their 95% intervals hold {float(first['coverage']):.0%}."
            )
        if (check := derived.check) is None:
            self.check.show("Leaving out each site in turn…", record)
            return
        rmse, expected, nearest = (
            number(float(np.sqrt((check[name] ** 2).mean()))) for name in ("rmse", "model_sd", "nearest_rmse")
        )
        facts = [
            ("95% intervals hold", f"{float(check['coverage'].mean()):.0%}"),
            ("Error", rmse),
            ("Model expects", expected),
            ("Nearest site", nearest),
        ]
        worst = check.isel(site=int(np.argmin(check["coverage"].values)))
        self.check.show(
            f"Errors are root mean squares of anomalies at {check.sizes['site']} sites. The intervals do worst at "
            f"{worst['name'].item()}, where they hold {float(worst['coverage']):.0%}.",
            record,
            facts=facts,
        )

    def answer(self, scene: Scene[Spectral], derived: Predicted) -> str:
        site, caution = derived.new_site, "The model fits poorly. " if scene.result.attrs["misfit"] else ""
        distance = f"{number(float(site['nearest_distance']), 2)} {scene.table.plane.unit}"
        margin = number(float((site["upper"] - site["anomaly"]).mean()), 2)
        sentence = (
            f"{caution}At the new site, {distance} from {site.attrs['nearest_site']}, 95% intervals are ±{margin}"
        )
        if derived.check is None:
            return f"{sentence} (not yet checked)."
        held = float(derived.check["coverage"].mean())
        return f"{sentence}. When known sites are predicted, such intervals hold {held:.0%} of the values."

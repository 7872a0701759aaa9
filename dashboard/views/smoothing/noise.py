"""How large the departures from the trend are, and how they move together."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from dashboard.plots.colours import BLUE, GREY, ORANGE, TEAL, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.notes import joined, units_of
from dashboard.views.progress import fit_progress
from dashboard.views.section import Actions, Offer, Progress, Scene
from dashboard.views.smoothing.drawing import OverTime, chosen, departure_in_words, draw_reach, stride_of
from dashboard.views.units import readable
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.settings import Limits, Setting
from stmodels.smoothing.model import LONGEST_LAG, Smoothing
from stmodels.wording import number

CORRELATION = Scale(-1.0, 1.0, "diverging", "Correlation")


class Noise(OverTime):
    title = "Noise"
    controls = ("covariance_time_bandwidth", "covariance_space_bandwidth", "lag", "date", "site")
    options = (
        Setting(
            "lag", "Lag", "How much later the other sites are.", "int", 0, 0, LONGEST_LAG, unit="steps", symbol="τ"
        ),
    )
    plays = "server"

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.spread = SiteMap(
            "Size of the noise",
            on_site=actions.pick_site,
            help="The standard deviation σ of departures from the trend, pooled over the dashed circle and the noise "
            "time bandwidth. The colours are the same on every date.",
        )
        self.correlation = SiteMap(
            "Correlation",
            on_site=actions.pick_site,
            help="How departures at each site go with those at the chosen one; click to choose another. Estimates "
            "beyond ±1 are drawn at ±1. Grey means that no pair of values informs it.",
        )
        self.history = Curves.over_time(
            "Noise over time", data.step.dated, on_click=actions.pick_time, help="Click to go to a date."
        )
        self.by_lag = Curves(
            "Correlation against lag",
            y_label="Correlation",
            y_limits=(-1.05, 1.05),
            on_click=lambda lag, _: actions.change(lag=max(round(lag), 0)),
            help="How long a departure lasts: at this site and date, at all sites over the whole record, and from one "
            "site to another. Removing the trend pulls these values down, "
            "most of all near the time bandwidth. Click to map that lag.",
        )
        self.cards = [self.spread, self.correlation, self.history, self.by_lag]

    def offers(self, scene: Scene[Smoothing]) -> Mapping[str, Offer]:
        return {"lag": Offer(limits=Limits(0, min(LONGEST_LAG, len(scene.table.axis) - 1)))}

    def derive(self, scene: Scene[Smoothing]) -> Iterator[xr.Dataset | Progress]:
        if not scene.finished:
            yield fit_progress(scene)
        else:
            found = readable(scene, scene.model.covariance(scene.result, *chosen(scene), lag=scene.options.lag))
            yield found.assign(scene.model.correlation(scene.result)) if "site" in scene.result.dims else found

    def draw(self, scene: Scene[Smoothing], derived: xr.Dataset) -> None:
        table, lag, units = scene.table, scene.options.lag, units_of(readable(scene, scene.result["mean"][:1]))
        self.spread.note = joined("standard deviation", units, "{date}")
        scale = Scale.of(np.sqrt(derived["variance_range"].values), "sequential", "Standard deviation")
        self.spread.show(table, np.sqrt(derived["variance"].values), scale)
        draw_reach(self.spread, scene, scene.settings.covariance_space_bandwidth)

        later = f"{table.axis.step.describe(lag)} later" if lag else "at the same time"
        self.correlation.title = f"Correlation with {scene.site_heading}"
        self.correlation.note = (
            later if scene.time + lag < len(table.axis) else f"{later} is past the end of the record"
        )
        self.correlation.show(table, np.clip(derived["correlation"].values, -1, 1), CORRELATION)
        self.correlation.select(scene.site)

        stride = stride_of(len(table.axis))
        self.history.note = joined(scene.site_heading, "standard deviation", units)
        self.history.line("spread", table.axis.starts[::stride], np.sqrt(derived["site_variance"].values[::stride]))
        self.history.horizontal("zero", 0, scales=True)
        self.history.date_cursor(table.axis, scene.time)

        lags, correlations = derived["lag"].values, np.clip(derived["autocorrelation"].values, -1, 1)
        self.by_lag.note = f"{scene.site_heading}, from {{date}}"
        self.by_lag.label_axes(x=f"Lag, in steps of {table.axis.step.describe(1)}")
        self.by_lag.horizontal("zero", 0)
        if "network_correlation" in derived:
            self.by_lag.line("network", lags, derived["network_autocorrelation"].values, colour=BLUE, label="All sites")
            near = derived["network_correlation"].dropna("separation", how="all")
            if near.size:
                apart = f"{number(float(near['separation'][0]), 2)} {table.plane.unit} apart"
                self.by_lag.line("apart", lags, near.values[:, 0], colour=GREY, label=apart, dashed=True, width=1.6)
        self.by_lag.line("correlation", lags, correlations, label="This site")
        self.by_lag.points("lags", lags, correlations, colour=TEAL, size=6, alpha=1)
        self.by_lag.vertical("lag", lag, colour=ORANGE)

    def answer(self, scene: Scene[Smoothing], derived: xr.Dataset) -> str:
        where = f"Around {scene.site_name} and {scene.table.axis.label(scene.time)}"
        spread = float(np.sqrt(derived["variance"][scene.site]))
        if not spread > 0:
            return f"{where}, " + ("there are no data." if np.isnan(spread) else "the trend fits the values exactly.")
        sentence = f"{where}, values stray from the trend by about {departure_in_words(scene, spread)}"
        if derived.sizes["lag"] > 1 and np.isfinite(persistence := float(derived["autocorrelation"][1])):
            step = scene.table.axis.step.describe(1)
            sentence += f", with a correlation of {np.clip(persistence, -1, 1):.2f} after {step}"
        return sentence + "."

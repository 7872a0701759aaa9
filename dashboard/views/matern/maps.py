"""Kriged maps and forecasts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from dashboard.plots.colours import BLUE, GREY, ORANGE, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.matern.curves import BandedCurve
from dashboard.views.notes import joined, units_of
from dashboard.views.progress import with_progress
from dashboard.views.section import Actions, Offer, Scene, Section
from dashboard.views.surfaces import draw_surface
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import TimeAxis
from stmodels.matern.model import Matern
from stmodels.matern.settings import HORIZON, LIMIT, LONGEST_HORIZON
from stmodels.wording import counted, number

USUAL_RISK_LIMIT = 1.5
LIKELY = 0.8
STEPS_BEFORE_FORECAST = 30
_CHANCE = Scale(0, 1, "heat", "Probability")


def _is_relative(scene: Scene[Matern]) -> bool:
    return scene.table.is_count and scene.settings.transform == "log"


def _has_surface(scene: Scene[Matern]) -> bool:
    return scene.table.sites.shapes is None and not scene.table.is_count


def _sample(table: SiteTable) -> np.ndarray:
    values = table.values.ravel()[:: table.values.size // 20_011 * 2 + 1]
    return values[np.isfinite(values)]


def _limit_words(scene: Scene[Matern], level: xr.DataArray) -> str:
    limit = f"{scene.options.limit:,g}"
    return f"a {units_of(level)} of {limit}" if _is_relative(scene) else f"{limit} {units_of(level)}".strip()


class _Predicted(Section[Matern]):
    """What the two sections share: a limit, and maps that are surfaces for stations and coloured regions otherwise."""

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.chance = SiteMap(
            "Probability",
            on_site=actions.pick_site,
            help="The probability that a new reading here, or the region's own risk, lies above the limit. It takes "
            "the fitted model as true. It describes; it is not a test for hot spots.",
        )

    def offers(self, scene: Scene[Matern]) -> Mapping[str, Offer]:
        if _is_relative(scene):
            return {"limit": Offer(USUAL_RISK_LIMIT)}
        return {"limit": Offer(float(f"{np.quantile(_sample(scene.table), 0.9):.2g}"))}

    def takes_a_while(self, scene: Scene[Matern]) -> bool:
        return _has_surface(scene)

    def predictions(self, scene: Scene[Matern], time: Any) -> Iterator[tuple[xr.Dataset, xr.Dataset]]:
        """Yield the predictions at the sites with those to map."""
        model, result, limit = scene.model, scene.result, scene.options.limit
        at_sites = model.krige(result, time, limit=limit)
        yield at_sites, model.krige(result, time, at="grid", limit=limit) if _has_surface(scene) else at_sites

    def level_scale(self, scene: Scene[Matern], level: xr.DataArray) -> Scale:
        if _is_relative(scene):
            reach = 2.0 ** np.clip(np.ceil(3 * scene.result["sigma"].values.mean()), 1, 4)
            return Scale(1 / reach, reach, "ratio", units_of(level).capitalize())
        return Scale.of(_sample(scene.table), label=units_of(level) or "Value")

    def paint(self, card: SiteMap, scene: Scene[Matern], values: xr.DataArray, scale: Scale, at_sites: Any) -> None:
        if "site" in values.dims:
            card.show(scene.table, values.values, scale)
            return
        draw_surface(card, scene.table, values, scale)
        card.show(scene.table, np.asarray(at_sites), scale)

    def above_limit(self, scene: Scene[Matern], at_sites: xr.Dataset) -> str:
        likely, sites = int((at_sites["exceedance"] >= LIKELY).sum()), at_sites.sizes["site"]
        noun = "cell" if scene.table.cell_size else "site" if scene.table.sites.shapes is None else "region"
        return (
            f"{f'{likely:,}' if likely else 'none'} of the {counted(sites, noun)} {'is' if likely < 2 else 'are'} at "
            f"least {LIKELY:.0%} likely to exceed {_limit_words(scene, at_sites['level'])}"
        )


class Maps(_Predicted):
    title = "Maps"
    controls = ("date", "limit", "alpha_order", "nu_order")
    options = (LIMIT,)
    layout = ("a b c",)
    plays = "server"

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.level = SiteMap(
            "Kriged map",
            help="The best estimate everywhere, from the nearest values at this date and two steps either side. "
            "Stations are coloured by their own readings, and grey where they have none.",
        )
        self.error = SiteMap(
            "Standard error",
            help="How far off the kriged map may be. On a log scale, 0.2 means about 20%. It takes the fitted model "
            "as true, so it is somewhat too small.",
        )
        self.cards = [self.level, self.error, self.chance]

    def derive(self, scene: Scene[Matern]) -> Iterator[tuple[xr.Dataset, xr.Dataset]]:
        return self.predictions(scene, scene.table.axis.starts[scene.time])

    def draw(self, scene: Scene[Matern], derived: Any) -> None:
        at_sites, mapped = derived
        level, error = mapped["level"], mapped["standard_error"]
        self.paint(self.level, scene, level, self.level_scale(scene, level), scene.table.values[scene.time])
        largest = np.hypot(scene.result["sigma"].values.max(), scene.result["estimate"].values[1] * _is_relative(scene))
        error_scale = Scale(0, float(f"{largest:.2g}"), label="Standard error")
        self.paint(self.error, scene, error, error_scale, at_sites["standard_error"])
        self.paint(self.chance, scene, mapped["exceedance"], _CHANCE, at_sites["exceedance"])
        self.level.note = joined(units_of(level), "{date}")
        self.error.note, self.chance.note = units_of(error), f"above {_limit_words(scene, level)}"

    def answer(self, scene: Scene[Matern], derived: Any) -> str:
        at_sites, mapped = derived
        level = mapped["level"]
        low, high = number(float(level.min()), 2), number(float(level.max()), 2)
        span = (
            f"{units_of(level)} runs from {low} to {high}" if _is_relative(scene) else f"map runs from {low} to {high}"
        )
        units = "" if _is_relative(scene) else f" {units_of(level)}".rstrip()
        date = scene.table.axis.label(scene.time)
        return f"For {date} the kriged {span}{units}; {self.above_limit(scene, at_sites)}."


class Forecast(_Predicted):
    title = "Forecast"
    controls = ("horizon", "site", "limit", "extrapolate")
    options = (HORIZON, LIMIT)

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.level = SiteMap(
            "Forecast map",
            on_site=actions.pick_site,
            help="From the last four observed steps; it fades to the fitted mean. Click to choose a site.",
        )
        self.series = Curves.over_time(
            "Forecast at a site",
            data.step.dated,
            help="The median and the 95% interval. The constant model stands beside the fitted one because it often "
            "forecasts as well; the Comparison section checks that.",
        )
        self.reach = BandedCurve(
            "half_distance",
            "Half-correlation distance",
            data.step.dated,
            actions,
            "In the shaded zone the polynomials keep their last values, unless you choose to extrapolate them.",
        )
        self.cards = [self.level, self.chance, self.series, self.reach]

    def derive(self, scene: Scene[Matern]) -> Iterator[Any]:
        axis, model = scene.table.axis, scene.model
        work = model.predictions.forecast(scene.result, LONGEST_HORIZON, None, scene.site)
        forecast = (yield from with_progress(work, "fitting the constant model", 15)) if scene.finished else None
        time = axis.step.shift(axis.starts[-1], np.arange(1, LONGEST_HORIZON + 1))
        past = slice(max(len(axis) - STEPS_BEFORE_FORECAST, 0), len(axis))
        observed = model.predictions.observed(scene.settings, past, scene.site)
        for at_sites, mapped in self.predictions(scene, time[scene.options.horizon - 1]):
            yield at_sites, mapped, forecast, time, axis.starts[past], observed

    def draw(self, scene: Scene[Matern], derived: Any) -> None:
        at_sites, mapped, forecast, time, past, observed = derived
        level, axis = mapped["level"], scene.table.axis
        self.paint(self.level, scene, level, self.level_scale(scene, level), at_sites["level"])
        self.paint(self.chance, scene, mapped["exceedance"], _CHANCE, at_sites["exceedance"])
        self.level.select(scene.site)
        self.level.note = joined(units_of(level), self._label(scene, time))
        self.chance.note = f"above {_limit_words(scene, level)}"

        self.series.note = joined(scene.site_name, units_of(level))
        self.series.line("past", past, observed, colour=GREY, width=1.2, label="Observed")
        self.series.points("readings", past, observed)
        if forecast is not None:
            lower, upper, median = (forecast[name].values[..., 0] for name in ("lower", "upper", "level"))
            self.series.band("band", time, lower[0], upper[0], label="95% interval")
            self.series.line("fitted", time, median[0], label="Fitted")
            self.series.line("constant", time, median[1], colour=BLUE, width=1.5, dashed=True, label="Constant model")
        self.series.horizontal("limit", scene.options.limit, colour=ORANGE)
        self.series.vertical("horizon", time[scene.options.horizon - 1], colour=GREY)

        self.reach.show(scene.result)
        self.reach.note = scene.table.plane.unit
        self.reach.shade("zone", axis.starts[-1], time[-1], label="Forecast zone")
        if forecast is not None:
            ahead = np.append(scene.result["half_distance"].values[-1], forecast["half_distance"].values[0])
            self.reach.line("ahead", np.append(axis.starts[-1], time), ahead, colour=ORANGE)

    def _label(self, scene: Scene[Matern], time: np.ndarray) -> str:
        axis = scene.table.axis
        return TimeAxis(np.append(time, time[-1]), axis.step, axis.resolution).label(scene.options.horizon - 1)

    def answer(self, scene: Scene[Matern], derived: Any) -> str:
        at_sites, time = derived[0], derived[3]
        level, lower, upper = (number(at_sites[name].values[scene.site], 2) for name in ("level", "lower", "upper"))
        units = units_of(at_sites["level"])
        value = f"a {units} of {level}" if _is_relative(scene) else f"{level} {units}".strip()
        return (
            f"For {self._label(scene, time)} the forecast at {scene.site_name} is {value} (95%: {lower} to {upper}); "
            f"{self.above_limit(scene, at_sites)}."
        )

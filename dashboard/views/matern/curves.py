"""α, ν and the half-correlation distance over time, and the rest of the fit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.plots.cards import TableCard
from dashboard.plots.colours import BLUE, GREY, ORANGE, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.heat_map import HeatMap
from dashboard.views.notes import joined, units_of
from dashboard.views.progress import with_progress
from dashboard.views.section import Actions, Hint, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.matern.model import Matern
from stmodels.matern.summary import SIGNIFICANCE
from stmodels.results import is_finished, settings_of
from stmodels.settings import Setting
from stmodels.wording import counted, number

FEWEST_POINTS, POINTS_PER_WAVE, MOST_POINTS = 100, 16, 400
#: A band is drawn to at most this factor beyond its curve's extremes, so that one wild end does not flatten the plot.
WIDEST_BAND = 8.0
#: The axis reaches at least this factor beyond a curve, so that a trifling change does not look dramatic.
LEAST_MARGIN = 1.4

SINGLE_TIMES = Setting("single_times", "Single-time estimates", "Dots: each time fitted alone.", "bool", True)


class BandedCurve(Curves):
    """One of the result's curves on a log axis, dashed until it has converged."""

    def __init__(self, name: str, title: str, dated: bool, actions: Actions, help: str) -> None:
        kind: Any = "datetime" if dated else "linear"
        label = "" if dated else "Step"
        super().__init__(title, x_axis=kind, x_label=label, y_axis="log", on_click=actions.pick_time, help=help)
        self.name = name

    def show(self, result: xr.Dataset, daily: xr.Dataset | None = None, *, dots: bool = True) -> None:
        rows = _thinned(result)
        time, curve = result["time"].values[rows], result[self.name].values[rows]
        floor, ceiling = curve.min() / WIDEST_BAND, curve.max() * WIDEST_BAND
        lower, upper = (
            np.clip(result[f"{self.name}_{end}"].values[rows], floor, ceiling) for end in ("lower", "upper")
        )
        extent, label = [curve.min() / LEAST_MARGIN, curve.max() * LEAST_MARGIN], "Fitted"
        if levelled := self.name != "sigma" and result.attrs["change"] == "steady" and np.ptp(curve) > 0:
            # The curve's own band would make it look certain.
            self.line("unsupported", time, curve, colour=GREY, width=1.2, label="Fitted")
            typical = np.clip(result[f"{self.name}_typical"].values, floor, ceiling)
            (curve, lower, upper), label = typical[:, None] * np.ones(len(time)), "Average"
        self.band("band", time, lower, upper, label="95% band")
        self.line("curve", time, curve, dashed=result.attrs["state"] != "converged", label=label)
        extent += [lower.min(), upper.max()]
        if daily is not None:
            if not levelled:
                constant = np.full(2, float(daily[f"constant_{self.name}"]))
                self.line("constant", time[[0, -1]], constant, colour=BLUE, width=1.2, label="If constant")
            if dots and daily.sizes["time"]:
                single = daily[self.name].values
                extent += np.clip(np.quantile(single, [0.15, 0.85]), floor, ceiling).tolist()
                self.points(
                    "single", daily["time"].values, single, size=3.5, alpha=0.5, label="Single times", scales=False
                )
        self.points("extent", time[[0, 0]], [min(extent), max(extent)], alpha=0)


def _thinned(result: xr.Dataset) -> np.ndarray:
    """A preview gets just enough times to draw its polynomials and the waves of its highest harmonic smoothly."""
    count, settings = result.sizes["time"], settings_of(result)
    waves = settings.harmonics * count / settings.cycle if settings.harmonics else 0
    enough = count if is_finished(result) else FEWEST_POINTS + round(POINTS_PER_WAVE * waves)
    wanted = min(enough, MOST_POINTS, count)
    return np.unique(np.linspace(0, count - 1, wanted).round().astype(int))


def _change(result: xr.Dataset, name: str) -> str:
    p_value = float(result[f"{name}_p_value"])
    if np.isnan(p_value):
        return "held constant"
    change = result.attrs["change"]
    if name == "sigma" or change == "changes":
        return "changes over time" if p_value < SIGNIFICANCE else "no clear change in this curve"
    return {"steady": "no clear change", "untested": "change not yet tested"}.get(change, "change in doubt")


class Overview(Section[Matern]):
    controls = ("alpha_order", "nu_order", "harmonics", "covariance", "date")
    options = (SINGLE_TIMES,)
    plays = "server"
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        dated = data.step.dated
        self.curves = [
            BandedCurve(
                "alpha",
                "Inverse range α",
                dated,
                actions,
                "Higher means that similarity fades sooner with distance. α and ν trade off, so α alone is often "
                "poorly known: the half-correlation distance is steadier. A dashed curve has not converged yet. "
                "A grey one bends for reasons that do not pass the test for a change.",
            ),
            BandedCurve(
                "nu",
                "Smoothness ν",
                dated,
                actions,
                "Below 0.5 the map is rough, with sharp differences between close neighbours; above 1.5 it is smooth. "
                "Grey dots fit each time alone. They are noisy, and some lie on a limit or beyond the axis.",
            ),
            BandedCurve(
                "half_distance",
                "Half-correlation distance",
                dated,
                actions,
                "How far apart two places are when their correlation has fallen to one half, noise aside. It combines "
                "α and ν. Click to choose a date.",
            ),
        ]
        self.decay = Curves(
            "Correlation with distance",
            y_limits=(-0.1, 1.03),
            help="The fitted correlation, noise aside: at the chosen date if it changes, or else on average. The dots "
            "show what pairs of sites did. Those around one date swing widely, and are all high while the whole area "
            "is unusually high or low. If those of all times keep to one side of the line, the model misses something.",
        )
        self.cards = [*self.curves, self.decay]

    def takes_a_while(self, scene: Scene[Matern]) -> bool:
        return scene.finished and scene.model.checks.known_daily(scene.settings) is None

    def derive(self, scene: Scene[Matern]) -> Iterator[Any]:
        model, settings = scene.model, scene.settings
        date = scene.table.axis.starts[scene.time]
        correlation = model.correlation(scene.result, date), model.checks.average_correlation(scene.result)
        yield correlation, (daily := model.checks.known_daily(settings))
        if scene.finished:
            if daily is None:
                daily = yield from with_progress(model.checks.daily(settings), "fitting single times", 30)
                yield correlation, daily
            yield from with_progress(model.checks.prepare_previews(settings), "preparing the sliders", 30)
            yield correlation, daily

    def draw(self, scene: Scene[Matern], derived: Any) -> None:
        (correlation, daily), result, unit = derived, scene.result, scene.table.plane.unit
        for card in self.curves:
            card.show(result, daily, dots=scene.options.single_times)
            card.date_cursor(scene.table.axis, scene.time)
        alpha, nu, reach = self.curves
        state = result.attrs["state"]
        unsettled = "" if state == "converged" else f" · {state}"
        alpha.note = f"per {unit}{unsettled}" + ("" if result["range_identified"] else " · range not identified")
        nu.note = f"{_change(result, 'nu')}{unsettled}"
        reach.note = f"{unit} · {_change(result, 'half_distance')}"

        self._draw_decay(scene, *correlation)

    def _draw_decay(self, scene: Scene[Matern], at_date: xr.Dataset, average: xr.Dataset) -> None:
        """The line is the one that the sentence speaks of, and the large dots are its evidence."""
        result, unit, change = scene.result, scene.table.plane.unit, scene.result.attrs["change"]
        dated = change in ("changes", "noise", "lasting")
        half = result["half_distance"][scene.time] if dated else result["half_distance_typical"][0]
        figures = f" · halves at {number(float(half), 2)} {unit}"
        if result["range_identified"] and change in ("changes", "held"):
            figures += f" · 1/α = {number(float(result['range'][scene.time]), 2)} {unit}"
        self.decay.note = (
            "{date}" + (figures if change == "changes" else " · as fitted") if dated else "all times" + figures
        )
        self.decay.label_axes(x=f"Distance, {unit}")
        self.decay.horizontal("half", 0.5)
        window = scene.table.axis.step.describe(int(at_date["window"]))
        shown = [(at_date, f"Pairs, {window} at the date"), (average, "Pairs, all times")]
        (main, label), (other, other_label) = shown if dated else shown[::-1]
        line = main["distance"].values, main["correlation"].values
        self.decay.line("fitted", *line, dashed=result.attrs["state"] != "converged", label="Fitted")
        if main.sizes["bin"]:
            dots = main["bin"].values, main["empirical"].values
            self.decay.points("pairs", *dots, colour=ORANGE, size=7, alpha=0.8, label=label)
        if other.sizes["bin"]:
            dots = other["bin"].values, other["empirical"].values
            self.decay.points("other pairs", *dots, colour=GREY, size=4, alpha=0.6, label=other_label)

    def hints(self, scene: Scene[Matern]) -> Mapping[str, Hint]:
        best = scene.model.checks.known_orders(scene.settings)
        names = ("alpha_order", "nu_order") if best else ()
        return {name: Hint(f"CLIC suggests {order}", order) for name, order in zip(names, best or (), strict=True)}


class Estimates(Section[Matern]):
    title = "Estimates"
    controls = ("mean_order", "mean_harmonics", "mean_space_order", "sigma_order", "transform")
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        dated = data.step.dated
        self.mean = Curves.over_time(
            "Mean that is removed",
            dated,
            help="Range and smoothness describe what is left after this mean. If it misses a season or a trend, raise "
            "its order or its harmonics.",
        )
        self.sigma = BandedCurve(
            "sigma",
            "Spread σ",
            dated,
            actions,
            "The standard deviation of the field about its mean. Let it vary to see whether a change in α or ν was "
            "really a change in spread.",
        )
        self.table = TableCard(
            "Other estimates",
            help="a, γ, β and δ trade off against each other; the correlation one step later is what the data fix.",
        )
        kind: Any = "datetime" if dated else "linear"
        self.memory = HeatMap(
            "Correlation between times",
            note="of one place with itself",
            x_axis=kind,
            y_axis=kind,
            x_label="" if dated else "Step",
            help="The fitted correlation of a place with itself at two dates. A wider band means a longer memory. The "
            "fit looks three steps back, so longer lags are extrapolated.",
        )
        self.cards = [self.mean, self.sigma, self.table, self.memory]

    def derive(self, scene: Scene[Matern]) -> xr.Dataset:
        return scene.model.self_correlation(scene.result)

    def draw(self, scene: Scene[Matern], derived: Any) -> None:
        result, units = scene.result, units_of(scene.result["sigma"])
        time, self.mean.note = result["time"].values, units
        self.mean.line("network", time, result["network_mean"].values, colour=GREY, width=1, label="Average of sites")
        self.mean.line("fitted", time, result["fitted_mean"].values, label="Fitted mean")
        self.sigma.show(result)
        self.sigma.note = joined(units, _change(result, "sigma"), by=" · ")
        states, meanings = result["status"].values, result["meaning"].values
        errors = zip(result["standard_error"].values, states, strict=True)
        frame = pd.DataFrame(
            {
                "Parameter": [meaning[0].upper() + meaning[1:] for meaning in meanings],
                "Estimate": result["estimate"].values,
                "Standard error": [number(error, 2) if state == "estimated" else state for error, state in errors],
            }
        )
        loglik, clic = float(result["loglik"]), float(result["clic"])
        footnote = f"Log likelihood {loglik:,.1f}, CLIC {clic:,.1f}.".replace("-", "−") if scene.finished else ""
        self.table.note = (
            result.attrs["state"] + scene.finished * f" after {counted(int(result['passes']), 'pass', 'passes')}"
        )
        self.table.show(frame, footnote=footnote)
        edges = scene.table.axis.edges[[0, -1]]
        self.memory.show(derived["self_correlation"].values, edges, edges, Scale(0, 1, label="Correlation"))

    def answer(self, scene: Scene[Matern], derived: Any) -> str:
        if not scene.result["informative"]:
            return scene.result.attrs["summary"]
        estimate = scene.result["estimate"].to_series()
        share = estimate["tau"] ** 2 / (estimate["tau"] ** 2 + estimate["sigma"] ** 2)
        noise = "under 1%" if share < 0.01 else f"about {share:.0%}"
        counting = ", counting noise aside" if scene.result["sigma"].attrs["units"].startswith("log relative") else ""
        return (
            f"The pattern at a place correlates about {estimate['lag_one']:.2f} with itself "
            f"{scene.table.axis.step.describe(1)} later, and {noise} of the variance is shared with no "
            f"neighbour{counting}."
        )

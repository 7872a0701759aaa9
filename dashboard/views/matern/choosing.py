"""Choosing the orders by CLIC, and checking the choice on held-out values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.plots.cards import TableCard
from dashboard.plots.colours import BLUE, GOLD, GREY, ORANGE, PINK, TEAL, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.heat_map import HeatMap
from dashboard.plots.maps import SiteMap
from dashboard.views.notes import joined, units_of
from dashboard.views.progress import with_progress
from dashboard.views.section import Actions, Offer, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.matern.held_out import usual_last_times
from stmodels.matern.model import Matern
from stmodels.matern.settings import HELD_OUT_SHARE, HELD_OUT_TIMES
from stmodels.settings import Setting

MODELS = {
    "varying": ("Time-varying", TEAL),
    "gneiting": ("Constant (Gneiting)", BLUE),
    "separable": ("Separable", ORANGE),
}
TASK = Setting(
    "task",
    "Plots show",
    "Held-out sites, or the held-out last times.",
    "choice",
    "interpolation",
    choices=("interpolation", "forecast"),
)


def _with_warnings(result: xr.Dataset, scene: Scene[Matern]) -> str:
    return " ".join(warning for warning in result.attrs.get("warnings", ()) if warning not in scene.table.notes)


class Orders(Section[Matern]):
    title = "Orders"
    controls = ("alpha_order", "nu_order", "harmonics", "sigma_order")
    layout = ("a b",)
    slow = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.grid = HeatMap(
            "CLIC by orders",
            note="excess over the best; darker is better",
            x_label="Order of α",
            y_label="Order of ν",
            on_click=self._clicked,
            help="CLIC weighs fit against flexibility. Dots were fitted in full; the rest are previews, which can "
            "be far off. Click a square to use its orders.",
        )
        self.table = TableCard(
            "Pairs fitted in full",
            on_click=self._picked,
            help="Of pairs that are nearly tied, the simplest is suggested. Click a row to use its orders.",
        )
        self.cards = [self.grid, self.table]
        self._highest = 0

    def _clicked(self, x: float, y: float) -> None:
        alpha, nu = np.clip(np.round([x, y]), 0, self._highest).astype(int)
        self.actions.change(alpha_order=alpha, nu_order=nu, covariance=None)

    def _picked(self, row: int) -> None:
        self._clicked(*self.table.frame.iloc[row][["Order of α", "Order of ν"]].astype(float))

    def derive(self, scene: Scene[Matern]) -> Iterator[Any]:
        yield (yield from with_progress(scene.model.checks.suggest_orders(scene.settings), "comparing orders", 150))

    def draw(self, scene: Scene[Matern], derived: Any) -> None:
        fitted, self._highest = derived["fitted"].values, derived.sizes["nu_order"] - 1
        excess = derived["clic"].values - derived["clic"].values[fitted].min()
        edges, orders = [-0.5, self._highest + 0.5], {float(order): str(order) for order in range(self._highest + 1)}
        scale = Scale(0, float(f"{max(np.median(excess) * 2, 10):.1g}"), label="Excess CLIC")
        self.grid.show(excess.T, edges, edges, scale)
        self.grid.name_ticks(orders, orders)
        alpha, nu = np.nonzero(fitted)
        self.grid.points("fitted", alpha, nu, colour="#dfe3e6", size=8, alpha=1, label="Fitted in full", scales=False)
        best = int(derived["best_alpha_order"]), int(derived["best_nu_order"])
        self.grid.points("best", best[:1], best[1:], colour=ORANGE, size=15, alpha=1, label="Suggested", scales=False)
        current = scene.settings.alpha_order, scene.settings.nu_order
        square = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]) * 0.45 + np.array(current)[:, None]
        self.grid.line("current", *square, colour=PINK, label="In use", scales=False)
        rank = np.argsort(excess[fitted])
        pairs = list(zip(alpha[rank].tolist(), nu[rank].tolist(), strict=True))
        frame = pd.DataFrame(pairs, columns=["Order of α", "Order of ν"])
        frame["CLIC above the best"] = excess[fitted][rank].round(1)
        frame["Choice"] = ["suggested" if pair == best else "" for pair in pairs]
        selected = pairs.index(current) if current in pairs else None
        self.table.show(frame, selected=selected, footnote=_with_warnings(derived, scene))

    def answer(self, scene: Scene[Matern], derived: Any) -> str:
        return derived.attrs.get("summary", "Fitting the most promising orders in full…")


class Comparison(Section[Matern]):
    title = "Comparison"
    controls = ("alpha_order", "nu_order", "also_compare", "share", "task")
    options = (HELD_OUT_SHARE, HELD_OUT_TIMES, TASK)
    slow = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.table = TableCard(
            "Scores on held-out values",
            note="lower is better, except for G",
            help="RMSE scores the predictions alone. mCRPS and mLogS also reward honest intervals, and G is 1 when "
            "every interval covers as often as it claims. Each model was fitted without these values. "
            "The ± spans two standard errors.",
        )
        self.accuracy = Curves(
            "Accuracy of intervals",
            x_label="Claimed coverage, %",
            y_label="Actual coverage, %",
            help="On the diagonal, intervals are honest. Below it they are too narrow, above it too wide.",
        )
        self.width = Curves(
            "Width of intervals",
            x_label="Claimed coverage, %",
            help="Among models that are equally accurate, the one with narrower intervals is better.",
        )
        self.places = SiteMap(
            "Held-out sites",
            help="No fit saw the orange sites. Another seed, under Advanced, holds out others.",
        )
        self.cards = [self.table, self.accuracy, self.places, self.width]

    def offers(self, scene: Scene[Matern]) -> Mapping[str, Offer]:
        return {"last": Offer(usual_last_times(len(scene.table.axis)))}

    def derive(self, scene: Scene[Matern]) -> Iterator[Any]:
        work = scene.model.checks.compare(scene.settings, scene.options.share, scene.options.last, None, False)
        yield (yield from with_progress(work, "fitting the models", 80))

    def draw(self, scene: Scene[Matern], derived: Any) -> None:
        models, first = dict(MODELS), f"{scene.settings.alpha_order}-{scene.settings.nu_order}"
        for name, colour in zip(derived["model"].values[len(MODELS) :].tolist(), cycle((PINK, GOLD, GREY))):
            models |= {"varying": (f"Varying {first}", TEAL), name: (name.capitalize(), colour)}
        scores = {"RMSE": "rmse", "mCRPS": "crps", "mLogS": "log_score", "G": "goodness"}
        rows = derived[list(scores.values())].to_dataframe(["task", "model"]).reset_index()
        frame = pd.DataFrame({"Task": rows["task"].str.capitalize(), "Model": [models[m][0] for m in rows["model"]]})
        for label, name in scores.items():
            decimals = 3 - int(np.floor(np.log10(10 * rows[name].abs().max()))) if name in ("rmse", "crps") else 3
            frame[label] = [f"{score:,.{max(decimals, 0)}f}".replace("-", "−") for score in rows[name]]
        units = units_of(derived["rmse"])
        gain, error = derived["gain"].values[0], derived["gain_error"].values[0]
        margin = f"Gain in interpolation mLogS over the constant model: {round(gain, 3) + 0:.3f} ± {2 * error:.3f}."
        margin = margin.replace("-", "−") if np.isfinite(error) else ""
        self.table.show(frame, footnote=f"{margin} {_with_warnings(derived, scene)}")
        held_out, sites = derived["held_out_site"].values, scene.table.sites
        self.places.note = f"{len(held_out):,}, with {derived['values'].values[0]:,} values scored"
        self.places.show_places(scene.table)
        self.places.dots("held out", sites.xy[sites.index_of(held_out)], colour=ORANGE, size=8, alpha=0.9)
        shown, level = derived.sel(task=scene.options.task), 100 * derived["level"].values
        self.accuracy.note, self.width.note = scene.options.task, joined(scene.options.task, units)
        self.accuracy.line("ideal", [0, 100], [0, 100], colour=GREY, width=1, dashed=True)
        for model, (title, colour) in models.items():
            style: Any = {"colour": colour, "label": title, "dashed": model == "separable", "width": 1.8}
            key = model if model in MODELS else f"{model} {colour}"  # a layer keeps its first colour
            self.accuracy.line(key, level, 100 * shown["coverage"].sel(model=model), **style)
            self.width.line(key, level, shown["width"].sel(model=model), **style)

    def answer(self, scene: Scene[Matern], derived: Any) -> str:
        return derived.attrs["summary"]

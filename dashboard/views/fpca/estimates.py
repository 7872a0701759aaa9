"""The fitted model: the common trend, the covariates' effects, the covariance surface and the table of components."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from dashboard.plots.cards import TableCard
from dashboard.plots.colours import Scale
from dashboard.plots.curves import AxisKind, Curves
from dashboard.plots.heat_map import HeatMap
from dashboard.views.fpca.component_choice import name_time_axes
from dashboard.views.notes import joined, units_of
from dashboard.views.section import Actions, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.fpca.model import Fpca
from stmodels.wording import listed, number

# The band of a step with a case or two is too wide to share an axis with the rest.
_BAND_HEADROOM = 2.5


class Estimates(Section[Fpca]):
    title = "Model"
    controls = ("covariates", "mean_splines", "covariance_splines", "components", "as_in_paper")
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        dated = data.step.dated
        self.trend = Curves.over_time(
            "Common trend",
            dated,
            help="What all places share; the components describe departures from it. The band is for the underlying "
            "level and allows for clustering, so it is wider than counting noise alone.",
        )
        axis: AxisKind = "datetime" if dated else "linear"
        self.surface = HeatMap(
            "Covariance between two times",
            note="R(t, t′)",
            x_axis=axis,
            y_axis=axis,
            x_label="" if dated else "Step",
            y_label="" if dated else "Step",
            help="Red: a place that is high at one of the two times tends to be high at the other. Blue: it tends to "
            "be low. The patterns are the eigenfunctions of this surface.",
        )
        self.components = TableCard("Components", help="The range is the distance over which scores stay alike.")
        self.effects = TableCard(
            "Effects of covariates",
            help="The rate ratio is per unit of the covariate, or against the reference class. Standard errors allow "
            "for clustering.",
        )
        adjustable = data.is_count and data.covariates is not None
        self.cards = [self.trend, self.surface, self.components, *([self.effects] if adjustable else [])]
        self.layout = () if adjustable else ("a b", "c b")

    def draw(self, scene: Scene[Fpca], derived: Any) -> None:
        result, table = scene.result, scene.table
        times, trend = table.axis.starts, result["trend"].values
        if self.data.is_count:
            self.trend.note = f"{table.name} per {table.axis.step}, all places"
            upper = np.minimum(result["trend_upper"].values, _BAND_HEADROOM * np.nanmax(trend))
            self.trend.band("band", times, result["trend_lower"].values, upper, label="95% band")
            self.trend.points("totals", times, result["total"].values, label="Observed")
            self._draw_effects(scene)
        else:
            self.trend.note = joined("mean of all sites", units_of(result["trend"]))
        width = 2 if times.size < 500 else 1
        self.trend.line("trend", times, trend, label="Fitted" * self.data.is_count, width=width)

        covariance, when = result["covariance"].values, result["when"].values
        self.surface.show(covariance, when, when, Scale.of(covariance, "diverging", "Covariance"))
        name_time_axes(scene, self.surface, both=True)
        self._draw_components(scene)

    def answer(self, scene: Scene[Fpca], derived: Any) -> str:
        result = scene.result
        if not self.data.is_count or not result.sizes["term"] or not scene.finished:
            return super().answer(scene, derived)
        clear = np.abs(result["coefficient"].values) > 1.96 * result["standard_error"].values
        if not clear.any():
            return "No covariate has a clear effect once clustering is allowed for."
        effects = zip(result["term"].values[clear], result["coefficient"].values[clear], strict=True)
        named = listed([f"{'higher' if beta > 0 else 'lower'} with {term}" for term, beta in effects], 2)
        return f"Allowing for clustering, the rate is {named}."

    def _draw_components(self, scene: Scene[Fpca]) -> None:
        result, count = scene.result, scene.result.sizes["component"]
        values = result["eigenvalue"].values[:count]
        frame = pd.DataFrame(
            {
                "Component": result["component"].values,
                "Eigenvalue ω": values,
                "Share, %": 100 * result["variance_share"].values[:count],
            }
        )
        footnote = ""
        if self.data.is_count:
            known = result["range_determined"].values
            frame[f"Range φ, {scene.table.plane.unit}"] = np.where(known, result["spatial_range"].values, np.nan)
            frame["Above noise floor"] = (
                (values > float(result["noise_floor"])).tolist() if scene.finished else "testing"
            )
            source = "exact positions" if result.attrs["path"] == "exact" else "the table of counts"
            footnote = f"From {float(result['pairs']):,.0f} pairs in {source}."
            footnote += f" Clumping d = {number(float(result['clumping']))}."
            if scene.finished:
                footnote += f" Noise floor {number(float(result['noise_floor']), 2)}, from 199 simulations"
                footnote += f"; p-value {number(float(result['p_value']), 2)} for the first component."
            footnote += "" if known.all() else " A range shown as a dash is not determined."
        self.components.show(frame, empty="No eigenvalue is positive.", footnote=footnote)

    def _draw_effects(self, scene: Scene[Fpca]) -> None:
        result = scene.result
        beta, error = result["coefficient"].values, result["standard_error"].values
        # Ratios per metre of height, say, differ from 1 only in the fourth figure.
        limits = np.exp(np.minimum(beta[:, None] + np.outer(np.nan_to_num(error), [0, -1.96, 1.96]), 700))
        form = "{} ({} to {})" if scene.finished else "{}"
        ratios = ["no cases" if np.isnan(row[0]) else form.format(*(number(x, 4) for x in row)) for row in limits]
        frame = pd.DataFrame({"Covariate": result["term"].values, "Rate ratio (95%)": ratios, "β": beta, "SE": error})
        self.effects.show(frame, empty="Choose covariates in the sidebar.")

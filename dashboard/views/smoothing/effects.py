"""The effects of covariates beside the smooth trend."""

from __future__ import annotations

import numpy as np
import pandas as pd

from dashboard.plots.cards import TableCard
from dashboard.views.progress import fit_progress
from dashboard.views.section import Actions, Progress, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.smoothing.model import Smoothing
from stmodels.wording import listed, number

_WIDEST_RATIO = 1000


class Effects(Section[Smoothing]):
    title = "Covariates"
    controls = ("covariates",)
    layout = ("a",)

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.table = TableCard(
            "Effects of covariates",
            help="Per unit of the covariate, or against the reference class, among places close to one another. "
            "The intervals allow for errors that last at a site.",
        )
        self.cards = [self.table]

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        return data.covariates is not None

    def derive(self, scene: Scene[Smoothing]) -> pd.DataFrame | Progress:
        if not scene.finished:
            return fit_progress(scene)
        result = scene.result
        terms, effects, errors = (
            result[name].values if name in result else np.zeros(0)
            for name in ("term", "coefficient", "coefficient_error")
        )
        return pd.DataFrame({"term": terms, "effect": effects, "margin": 1.96 * errors})

    def draw(self, scene: Scene[Smoothing], derived: pd.DataFrame) -> None:
        limits = derived["effect"].to_numpy()[:, None] + np.outer(derived["margin"], [0, -1, 1])
        title, limits = ("Rate ratio", np.exp(limits.clip(max=700))) if self.data.is_count else ("Effect", limits)
        cells = ["{} ({} to {})".format(*(number(value, 4) for value in row)) for row in limits]
        if self.data.is_count:
            vague = (limits[:, 1] < 1 / _WIDEST_RATIO) & (limits[:, 2] > _WIDEST_RATIO)
            cells = np.where(vague, "these data cannot tell", cells).tolist()
        frame = pd.DataFrame({"Covariate": derived["term"], f"{title} (95% interval)": cells})
        self.table.show(frame, empty="Choose covariates in the sidebar.")

    def answer(self, scene: Scene[Smoothing], derived: pd.DataFrame) -> str:
        clear = derived[derived["effect"].abs() > derived["margin"]]
        if clear.empty:
            return "No covariate is in the trend." if derived.empty else "No covariate has a clear effect."
        effects = [f"{'higher' if row.effect > 0 else 'lower'} with {row.term}" for row in clear.itertuples()]
        return f"Beside the smooth trend, the level is {listed(effects, 2)}."

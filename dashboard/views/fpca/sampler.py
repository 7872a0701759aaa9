"""The paper's MALA sampler, run on request as a check on the quick approximation behind the maps."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from dashboard.plots.cards import TextCard
from dashboard.plots.colours import GREY, TEAL, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.fpca.component_choice import COMPONENT, ComponentSection
from dashboard.views.section import Actions, Progress, Scene
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.fpca.model import Fpca
from stmodels.settings import Setting
from stmodels.wording import number

DRAWS = Setting(
    "draws", "Draws", "More draws take longer and leave less noise.", "int", 10_000, 1_000, 50_000, increment=1_000
)


class Sampler(ComponentSection):
    title = "Sampler"
    controls = ("component", "draws", "components")
    options = (COMPONENT, DRAWS)  # type: ignore[assignment]
    slow = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.map = SiteMap("Sampled scores", help="The mean of each place's score over the draws so far.")
        self.chain = TextCard("The chain", note="MALA")
        how = "One point per place. Points on the line mean that the quick approximation agrees with the sampler."
        self.means = Curves("Scores", x_label="Quick approximation", y_label="Sampler", help=how)
        self.spreads = Curves("Standard deviations", x_label="Quick approximation", y_label="Sampler", help=how)
        self.cards = [self.map, self.chain, self.means, self.spreads]

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        return data.is_count

    def derive(self, scene: Scene[Fpca]) -> Iterator[Any]:
        yield Progress("Tuning the sampler")
        for chain in scene.model.sample_scores(scene.result, scene.options.draws):
            yield chain
            if chain.attrs["progress"] < 1:
                yield Progress("Sampling", chain.attrs["progress"])

    def draw(self, scene: Scene[Fpca], derived: Any) -> None:
        shown = scene.options.component - 1
        scores = derived["score"].values[:, shown]
        self.map.note = f"component {shown + 1}"
        self.map.show(scene.table, scores, Scale.of(scene.result["score"].values[:, shown], "diverging", "Score"))
        for plot, name in ((self.means, "score"), (self.spreads, "score_sd")):
            quick = scene.result[name].values[:, shown]
            ends = [np.nanmin(quick), np.nanmax(quick)]
            plot.line("equal", ends, ends, colour=GREY, width=1)
            plot.points("places", quick, derived[name].values[:, shown], colour=TEAL)
        self.chain.show(
            "The sampler draws all scores at once from their posterior. It is tuned to accept about 57% of moves. "
            "Successive draws are alike, so they are worth fewer independent ones.",
            facts=[
                ("Draws", f"{int(derived['draws']):,} of {scene.options.draws:,}"),
                ("Accepted", f"{float(derived['acceptance']):.0%}"),
                ("Effective sample size", f"{float(derived['effective_draws']):,.0f}"),
            ],
        )

    def answer(self, scene: Scene[Fpca], derived: Any) -> str:
        gaps = (derived["score"].values - scene.result["score"].values) / scene.result["score_sd"].values
        gap, noise = np.sqrt(np.nanmean(gaps**2)), float(derived["effective_draws"]) ** -0.5
        return (
            f"After {int(derived['draws']):,} draws the sampler and the mapped scores differ by {number(gap, 2)} "
            f"standard deviations on average; the sampler's own noise accounts for about {number(noise, 2)}."
        )

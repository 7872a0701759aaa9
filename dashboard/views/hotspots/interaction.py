"""Whether events that are close in space are close in time too."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from dashboard.plots.cards import TableCard, TextCard
from dashboard.plots.colours import GREY, SERIES
from dashboard.plots.curves import Curves
from dashboard.views.section import Actions, Progress, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.hotspots.inquiry import p_words
from stmodels.hotspots.interaction import closeness_words, knox_figures
from stmodels.hotspots.model import Hotspots
from stmodels.running.work import Run
from stmodels.wording import counted, number


class Interaction(Section[Hotspots]):
    title = "Interaction"
    controls = ("close_distance", "close_lag", "replicates")
    layout = ("a b", "a c")
    slow = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.curves = Curves(
            "Space-time K-function",
            x_axis="log",
            y_label="Close pairs, observed / expected",
            help="K(s, t) over K(s) K(t), which is 1 if where and when are independent. Each line is a lag in time. "
            "The band holds 95% of the shuffles at the middle lag.",
        )
        self.knox = TextCard("Knox's test")
        self.pairs = TableCard("Close pairs", note="observed / expected, by distance and lag")
        self.cards = [self.curves, self.knox, self.pairs]

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        return isinstance(data, Events) and not data.timeless

    def derive(self, scene: Scene[Hotspots]) -> Iterator[xr.Dataset | Progress]:
        for done in (testing := Run(scene.model.steps.follow_up.interaction(scene.settings))):
            yield Progress("shuffling the times", done)
        yield testing.outcome

    def draw(self, scene: Scene[Hotspots], derived: xr.Dataset) -> None:
        unit, distances = scene.table.plane.unit, derived["distance"].values
        expected = derived["close_pairs_expected"].where(lambda pairs: pairs > 0)
        ratio, low, high = ((derived[f"close_pairs{part}"] / expected).values for part in ("", "_low", "_high"))
        lags, middle = [self.data.step.describe(lag) for lag in derived["lag"].values], derived.sizes["lag"] // 2
        self.curves.band("chance", distances, low[:, middle], high[:, middle], colour=GREY, label="Chance")
        for colour, column in zip(SERIES, (middle, 0, 2 * middle), strict=False):
            self.curves.line(
                f"lag {column}", distances, ratio[:, column], colour=colour, label=f"Within {lags[column]}"
            )
        self.curves.horizontal("none", 1, scales=True)
        self.curves.label_axes(x=f"Within this distance ({unit})")

        figures, share = knox_figures(derived), derived["interaction_share"].item()
        self.knox.note = f"within {closeness_words(figures, scene.table)}"
        self.knox.show(
            "Spread from case to case gives such pairs. So do households, a passing hot spot, and a population or "
            "reporting that shifts over time. Events with the same position and time count once.",
            f"A random {number(100 * share, 2)}% of the events was used." * (share < 1),
            facts=[
                ("Close pairs", f"{figures['close_pairs']:,.0f}"),
                ("Expected", f"{figures['expected']:,.1f}"),
                ("p", p_words(figures["knox_p_value"]).removeprefix("p").lstrip(" =")),
            ],
        )
        within = {"Within": [f"{number(distance)} {unit}" for distance in distances]}
        self.pairs.show(pd.DataFrame(within | dict(zip(lags, ratio.T, strict=True))))

    def answer(self, scene: Scene[Hotspots], derived: xr.Dataset) -> str:
        """The verdict is the K-function's, which does not hang on one choice of distance and lag."""
        figures = knox_figures(derived)
        if figures["p_value"] > scene.settings.level:
            p_value = p_words(figures["p_value"])
            return f"Cases that are close in space are no closer in time than chance explains ({p_value})."
        return (
            f"Cases that are close in space are also close in time ({p_words(figures['p_value'])}): "
            f"{counted(figures['close_pairs'], 'pair')} within {closeness_words(figures, scene.table)}, against "
            f"{figures['expected']:,.0f} expected."
        )

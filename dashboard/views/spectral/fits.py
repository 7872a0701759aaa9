"""The fitted curves: beside the map of travel, and beside the kernel curves and the coefficients."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.plots.cards import TableCard
from dashboard.plots.maps import SiteMap
from dashboard.views.section import Actions, Hint, Scene, Section
from dashboard.views.spectral.period_plots import ModelCurves, shows_phase, why_no_range
from dashboard.views.spectral.site_maps import (
    COHERENCE_SCALE,
    chosen_site,
    draw_travel,
    index_of,
    name_of,
    on_all_sites,
)
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.spectral.model import Spectral
from stmodels.spectral.result import HEADLINE_FREQUENCY
from stmodels.spectral.summary import has_speed, speed_text
from stmodels.wording import compass, number

_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈"


class CoherenceSection(Section[Spectral]):
    """What all sections of the view say under the controls."""

    def shown_site(self, scene: Scene[Spectral]) -> int:
        return index_of(scene, chosen_site(scene)) if "site" in scene.result.dims else scene.site

    def hints(self, scene: Scene[Spectral]) -> Mapping[str, Hint]:
        result, hints = scene.result, {}
        for name in ("k1", "k2", "k3"):
            if f"suggested_{name}" in result:
                order = int(result[f"suggested_{name}"])
                hints[name] = Hint(f"AIC suggests {order}", order)
        hints["span"] = Hint(f"Coherence under {float(result['noise_floor']):.2f} may be chance")
        if omit := scene.settings.omit:
            longest = float(f"{result.attrs['times'] / omit:.2g}")
            hints["omit"] = Hint(f"Cycles longer than {scene.table.axis.step.describe(longest)}")
        if "p" in result:
            hints["estimator"] = Hint(f"In use: {result.attrs['estimator']}")
        if not why_no_range(result):
            hints["nugget"] = Hint(f"Unshared: {float(result['nugget']):.0%}")
        return hints


class CoherenceOverview(CoherenceSection):
    controls = ("span", "k1", "k2", "k3", "remove_common")
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.map = SiteMap(
            "Direction of travel",
            on_site=actions.pick_site,
            help="The arrow is the way that patterns travel; it is grey while that is in doubt. "
            "A speed is given only if patterns keep their shape: the peaks of one that fades outrun it. "
            "Colours show coherence with the ringed place for cycles of four steps; 1 is lockstep.",
        )
        self.curves = ModelCurves(kernel=False)
        self.cards = [self.map, self.curves.spectrum, self.curves.reach, self.curves.shift]

    def derive(self, scene: Scene[Spectral]) -> xr.Dataset:
        return scene.model.at_period(scene.result, 1 / HEADLINE_FREQUENCY, chosen_site(scene))

    def draw(self, scene: Scene[Spectral], derived: xr.Dataset) -> None:
        result, reference = scene.result, derived.attrs["reference"]
        self.map.show(scene.table, on_all_sites(scene, derived["site_coherence"]), COHERENCE_SCALE)
        self.map.select(index_of(scene, reference))
        draw_travel(self.map, scene)
        travel = {"untested": "being tested", "none": "none found", "held": "held still"}.get(
            result.attrs["travel"], "unclear"
        )
        if result.attrs["travel"] == "travels":
            travel = compass(float(result["direction"]))
            if has_speed(result):
                travel += f", {speed_text(float(result['drift']), scene.table.axis.step, scene.table.plane.unit)}"
        self.map.note = f"{travel} · colour: coherence with {name_of(scene, reference)}"
        self.curves.draw(scene)


class KernelCurves(CoherenceSection):
    title = "Curves"
    controls = ("bandwidth", "span", "estimator", "errors")
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.curves = ModelCurves(kernel=True)
        self.table = TableCard("Coefficients", help="An estimate ± about two standard errors is a 95% interval.")
        self.cards = [self.table, self.curves.spectrum, self.curves.reach, self.curves.shift]

    def draw(self, scene: Scene[Spectral], derived: None) -> None:
        self.curves.draw(scene)
        result = scene.result
        terms: list[tuple[str, str, int | None]] = [
            ("beta", "Long memory β", None),
            ("p", "Power of distance p", None),
            ("nugget", "Nugget η", None),
        ]
        terms += [
            ("direction", "Direction (° from north)", None),
            ("c", "Spectrum c", 0),
            ("a", "Range a", 0),
            ("b", "Travel b", 1),
        ]
        unfitted = {"p", "nugget", "a"} if why_no_range(result) else set()
        if result.attrs["travel"] == "held" or not shows_phase(result):
            unfitted |= {"direction", "b"}
        rows = []
        for name, label, first in terms:
            if name in result and name not in unfitted:
                pairs = zip(np.ravel(result[name]), np.ravel(result[f"{name}_se"]), strict=True)
                for order, (value, error) in enumerate(pairs, first or 0):
                    rows.append((label + ("" if first is None else _SUBSCRIPTS[order]), value, error))
        recipe = "the paper's errors" if scene.settings.errors == "paper" else "jackknife errors"
        self.table.note = f"{result.attrs['estimator']} estimator, {recipe}" if "p" in result else recipe
        footnote = "Those of a part that the data do not bear out are left out." if unfitted else ""
        self.table.show(pd.DataFrame(rows, columns=["Coefficient", "Estimate", "Standard error"]), footnote=footnote)

    def answer(self, scene: Scene[Spectral], derived: None) -> str:
        return (
            f"The kernel curves assume no formula (bandwidth {number(scene.settings.bandwidth)}). "
            "Where the model leaves their band for long, it needs more terms."
        )

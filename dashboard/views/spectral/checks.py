"""Tests of symmetry and separability, and what the fit leaves unexplained."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr

from dashboard.plots.cards import TextCard
from dashboard.plots.colours import BLUE, GREY, ORANGE, PINK, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.section import Actions, Offer, Scene
from dashboard.views.spectral.fits import CoherenceSection
from dashboard.views.spectral.period_plots import PeriodPlot, round_length, thinned
from dashboard.views.spectral.site_maps import on_all_sites
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.settings import Setting
from stmodels.spectral.implications import has_range
from stmodels.spectral.model import Spectral
from stmodels.spectral.summary import findings
from stmodels.wording import number

_TEST_NAMES = {
    "symmetry": "Travel (symmetry)",
    "constant_gamma": "Range (constant γ)",
    "separability": "Both (separability)",
}
_CURVES = {"spectrum": "Spectrum", "gamma": "Decay rate", "theta": "Phase shift"}


class Checks(CoherenceSection):
    title = "Checks"
    controls = ("check", "span", "omit", "estimator", "nugget")
    options = (
        Setting(
            "check",
            "Plot by period",
            "Which check to draw at the lower left.",
            "choice",
            "slope",
            choices=("slope", *_CURVES),
        ),
    )
    in_report = True

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.tests = TextCard("Tests", note="at the 5% level", help="Each leaves out one of 20 blocks of time in turn.")
        self.map = SiteMap(
            "Misfit of each site",
            note="mean coherence of its pairs, less the model's",
            help="A deep blue place shares less with the others than its position suggests. Consider leaving it out.",
        )
        self.by_period = PeriodPlot(
            "By period",
            help="The dots should wander about the line in waves a span wide; a broader trend is a misfit.",
        )
        self.quantiles = Curves(
            "Normal Q-Q",
            note="residuals of the three curves",
            x_label="Normal quantile",
            y_label="Standardised residual",
            help="Normal residuals follow the line. Neighbouring frequencies are nearly copies, so expect wiggles.",
        )
        self.cards = [self.tests, self.map, self.by_period, self.quantiles]

    def offers(self, scene: Scene[Spectral]) -> Mapping[str, Offer]:
        labels = {name: f"{title} residuals" for name, title in _CURVES.items()}
        return {"check": Offer(labels={"slope": "Power of distance"} | labels)}

    def derive(self, scene: Scene[Spectral]) -> xr.Dataset:
        return scene.model.diagnostics(scene.result)

    def draw(self, scene: Scene[Spectral], derived: xr.Dataset) -> None:
        result, normal = scene.result, derived["normal"].values
        facts = [
            ("Under the noise floor", f"{float(result['share_under_floor']):.0%}"),
            ("Independent episodes", f"{float(result['effective_blocks']):.0f} of 20"),
        ]
        if has_range(result):
            facts.insert(0, ("Explained by distance", f"{float(result['explained']):.0%}"))
        found = findings(result) if scene.finished else dict.fromkeys(_TEST_NAMES, "Being tested…")
        self.tests.show(items=[f"{_TEST_NAMES[name]}: {text}" for name, text in found.items()], facts=facts)
        misfits = on_all_sites(scene, derived["site_residual"])
        self.map.show(scene.table, misfits, Scale.of(misfits, "diverging", "Misfit"))
        self._draw_by_period(scene, derived)
        self.quantiles.line("normal", normal[[0, -1]], normal[[0, -1]], colour=GREY, width=1)
        for (name, title), colour in zip(_CURVES.items(), (BLUE, ORANGE, PINK), strict=True):
            ordered = derived["standardised"].sel(residual=name)
            self.quantiles.points(name, normal, ordered, colour=colour, size=3.5, label=title)

    def _draw_by_period(self, scene: Scene[Spectral], derived: xr.Dataset) -> None:
        plot, name, length = self.by_period, scene.options.check, round_length(scene)
        if name == "slope":
            plot.title, plot.note = "Power of distance", "at each period alone"
            values, level = derived["slope"], float(scene.result["p"])
        else:
            plot.title, plot.note = f"{_CURVES[name]} residuals", "raw less fitted"
            values, level = derived[f"{name}_residual"] * (np.degrees(length) if name == "theta" else 1), 0.0
        shift = f"Degrees per {number(length)} {scene.table.plane.unit}"
        plot.label_axes(y={"slope": "Power", "spectrum": "log k", "gamma": "log γ", "theta": shift}[name])
        plot.label_periods(scene, shade_omitted=name != "spectrum")
        values = values[thinned(values.size)]
        frequencies = values[values.dims[0]].values
        plot.points("values", frequencies, values, colour=BLUE, size=3.5, label="Observed")
        if name != "slope" or not scene.result.attrs["misfit"]:
            plot.line("level", frequencies[[0, -1]], [level, level], label="Model")

    def answer(self, scene: Scene[Spectral], derived: xr.Dataset) -> str:
        if scene.result.attrs["misfit"] or scene.result.attrs["travel"] in ("held", "faint") or not scene.finished:
            return scene.result.attrs["summary"]
        found = findings(scene.result)
        return "\n".join(dict.fromkeys([found["symmetry"], found["separability"]]))

"""The evidence from pairs of sites: one pair at all periods, and all pairs at one period."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dashboard.plots.colours import BLUE, GOLD, GREY, ORANGE, PINK, TEAL, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.section import Actions, Offer, Scene
from dashboard.views.spectral.fits import CoherenceSection
from dashboard.views.spectral.period_plots import (
    TOO_FEW_SITES,
    PeriodPlot,
    broken_at_wraps,
    shows_phase,
    thinned,
    why_no_range,
)
from dashboard.views.spectral.site_maps import (
    COHERENCE_SCALE,
    chosen_site,
    draw_travel,
    index_of,
    name_of,
    on_all_sites,
    show_sites,
)
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.errors import ThinDataError
from stmodels.settings import Limits, Setting
from stmodels.spectral.model import Spectral
from stmodels.spectral.summary import delay_text, has_delay
from stmodels.wording import compass, number

_FLOOR_HELP = "Unrelated series stay in the grey zone 95% of the time."
_MOST_PAIRS_DRAWN = 2500


class Pair(CoherenceSection):
    title = "Two sites"
    controls = ("site", "partner", "span")
    options = (Setting("partner", "Second site", "The last two places clicked on the map make the pair.", "text"),)

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.map = SiteMap("Pair", on_site=self._clicked, help="The last two places clicked make the pair.")
        self.coherence = PeriodPlot(
            "Coherence",
            y_label="Coherence",
            y_limits=(0, 1.03),
            help=f"The correlation of the two series within each time scale, allowing for a delay. {_FLOOR_HELP}",
        )
        self.phase = PeriodPlot(
            "Phase",
            y_label="Degrees",
            help="The part of a cycle by which one series runs ahead. It is faded where coherence may be chance.",
        )
        self.covariance = Curves(
            "Covariance in the model",
            y_label="Covariance",
            help="C(h, u): of any place with one downstream of it, some time later. Travel moves the peak downstream.",
        )
        self.cards = [self.map, self.coherence, self.covariance, self.phase]
        self._first: str | None = None

    def _clicked(self, site: str) -> None:
        if site != self._first:
            self.actions.change(partner=self._first)
            self.actions.focus(site=site)
            self._first = site

    def offers(self, scene: Scene[Spectral]) -> Mapping[str, Offer]:
        ids, names = scene.result["site"].values, scene.result["name"].values
        order = np.argsort(names)
        order = order[ids[order] != chosen_site(scene)]
        labels = dict(zip(ids[order].tolist(), names[order].tolist(), strict=True))
        return {"partner": Offer(_default_partner(scene), Limits(choices=tuple(labels)), labels)}

    def derive(self, scene: Scene[Spectral]) -> tuple[xr.Dataset, xr.Dataset | None]:
        if scene.result.sizes["site"] < 2:
            raise ThinDataError("Coherence compares two sites, and these data have one that can be used.")
        pair = scene.model.pair(scene.result, chosen_site(scene), scene.options.partner)
        return pair, None if why_no_range(scene.result) else scene.model.covariance(scene.result, lags=[0, 1, 2, 3])

    def draw(self, scene: Scene[Spectral], derived: tuple[xr.Dataset, xr.Dataset | None]) -> None:
        self._draw_pair(scene, derived[0])
        self.covariance.message(why_no_range(scene.result))
        self.covariance.note = ""
        if (implied := derived[1]) is not None:
            self.covariance.note = "any two places"
            self.covariance.label_axes(f"Distance downstream ({scene.table.plane.unit})")
            for lag, colour in enumerate((TEAL, ORANGE, PINK, GOLD)):
                label = f"{scene.table.axis.step.describe(lag)} later" if lag else "Same time"
                values = implied["covariance"].sel(lag=lag)
                self.covariance.line(f"lag {lag}", implied["distance"], values, colour=colour, label=label)

    def _draw_pair(self, scene: Scene[Spectral], derived: xr.Dataset) -> None:
        ends = [index_of(scene, site) for site in derived["site"].values.tolist()]
        self._first = str(derived["site"].values[0])
        show_sites(self.map, scene)
        self.map.path("pair", scene.table.sites.xy[ends], colour=BLUE, width=2.5)
        self.map.outline("second", [ends[1:]], colour=BLUE)
        self.map.outline("first", [ends[:1]])
        first, second = (name_of(scene, site) for site in derived["site"].values.tolist())
        self.map.note = f"{first} (orange) and {second} (blue); click to change"

        shown = derived.isel(frequency=thinned(derived.sizes["frequency"]))
        frequencies, floor = shown["frequency"].values, float(derived["noise_floor"])
        self.coherence.label_periods(scene, shade_omitted=False)
        self.coherence.band("floor", [0, 0.5], 0, floor, colour=GREY, alpha=0.3, label="Noise floor")
        self.coherence.line("observed", frequencies, shown["coherence"], colour=BLUE, width=1.8, label="Observed")
        self.phase.note = f"above 0, {first} leads"
        self.phase.label_periods(scene, shade_omitted=False)
        self.phase.horizontal("zero", 0, scales=True)
        _phases(self.phase, frequencies, shown, floor, size=3)
        if "model_coherence" in shown:
            shown = shown.sel(frequency=slice(float(scene.result["node"][0]), None))
            frequencies = shown["frequency"].values
            if not why_no_range(scene.result):
                self.coherence.line("model", frequencies, shown["model_coherence"], label="Model")
            if shows_phase(scene.result):
                self.phase.line("model", frequencies, broken_at_wraps(shown["model_phase"].values), label="Model")

    def answer(self, scene: Scene[Spectral], derived: tuple[xr.Dataset, xr.Dataset | None]) -> str:
        pair = derived[0]
        first, second = pair["name"].values.tolist()
        coherence = pair["coherence"].values
        known = coherence[np.isfinite(coherence)]
        places = f"{first} and {second}, {number(float(pair['distance']))} {scene.table.plane.unit} apart,"
        if not known.size:
            return f"{places} have too many gaps for this span."
        above = np.mean(known > float(pair["noise_floor"]))
        return (
            f"{places} have a median coherence of {np.median(known):.2f}; "
            f"it is above the noise floor at {above:.0%} of the frequencies."
        )


class ByPeriod(CoherenceSection):
    title = "By period"
    controls = ("period", "site", "span")
    options = (
        Setting(
            "period", "Length of the cycle", "The time scale to look at.", default=4.0, low=2, unit="steps", log=True
        ),
    )

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.decay = Curves(
            "Coherence by distance", note="a dot per pair", y_label="Coherence", y_limits=(0, 1.03), help=_FLOOR_HELP
        )
        self.slope = Curves(
            "Phase along the direction of travel",
            y_label="Lead of the first site (degrees)",
            help="If patterns travel, the site upstream leads, and the more so the farther upstream it is.",
        )
        self.coherence = SiteMap("Coherence", on_site=actions.pick_site, help="Click a place to make it the reference.")
        self.lead = SiteMap(
            "Lead or lag",
            on_site=actions.pick_site,
            help="Red places run ahead of the ringed one, and blue ones behind; grey ones are under the noise floor. "
            "A delay of over half the cycle looks like a lead.",
        )
        self.cards = [self.decay, self.slope, self.coherence, self.lead]

    def offers(self, scene: Scene[Spectral]) -> Mapping[str, Offer]:
        # Beyond this, the smoother's window reaches frequency zero and the picture stops changing.
        return {"period": Offer(limits=Limits(2, max(2 * scene.result.attrs["times"] / scene.settings.span, 8)))}

    def derive(self, scene: Scene[Spectral]) -> xr.Dataset:
        return scene.model.at_period(
            scene.result, min(scene.options.period, scene.result.attrs["times"]), chosen_site(scene)
        )

    def draw(self, scene: Scene[Spectral], derived: xr.Dataset) -> None:
        unit, step, floor = scene.table.plane.unit, scene.table.axis.step, float(derived["noise_floor"])
        pairs = derived.isel(pair=slice(None, None, derived.sizes["pair"] // _MOST_PAIRS_DRAWN + 1))
        distances, size = pairs["distance"].values, 6 if pairs.sizes["pair"] < 300 else 3
        self.decay.label_axes(f"Distance ({unit})")
        self.decay.band("floor", [0, distances.max(initial=1)], 0, floor, colour=GREY, alpha=0.3, label="Noise floor")
        self.decay.points("observed", distances, pairs["coherence"], colour=BLUE, size=size, label="Observed")
        if "along" in pairs:
            if not why_no_range(scene.result):
                self.decay.line("model", distances, pairs["model_coherence"], label="Model")
            # Each pair is turned so that its first site is the one upstream.
            turned = -np.sign(pairs["along"].values)
            upstream, order = np.abs(pairs["along"].values), np.argsort(np.abs(pairs["along"].values))
            self.slope.label_axes(f"Distance upstream ({unit})", "Lead (degrees)")
            self.slope.horizontal("zero", 0, scales=True)
            _phases(self.slope, upstream, pairs.assign(phase=pairs["phase"] * turned), floor, size=size)
            if shows_phase(scene.result):
                fitted = broken_at_wraps((pairs["model_phase"].values * turned)[order])
                self.slope.line("model", upstream[order], fitted, label="Model")
        else:
            self.slope.message(TOO_FEW_SITES)

        reference = derived.attrs["reference"]
        leads = on_all_sites(scene, derived["site_lead"].where(derived["site_coherence"] >= floor)) * step.count
        self.coherence.show(scene.table, on_all_sites(scene, derived["site_coherence"]), COHERENCE_SCALE)
        self.lead.show(scene.table, leads, Scale.of(leads, "diverging", f"Lead ({step.unit}s)"))
        self.coherence.note = f"with {name_of(scene, reference)}"
        self.lead.note = f"{step.unit}s ahead of {name_of(scene, reference)}"
        for card in (self.coherence, self.lead):
            card.select(index_of(scene, reference))
        draw_travel(self.lead, scene)

    def answer(self, scene: Scene[Spectral], derived: xr.Dataset) -> str:
        result, step = scene.result, scene.table.axis.step
        cycles = f"For cycles of {step.describe(float(f'{float(derived.period):.2g}'))}"
        if not derived.sizes["pair"]:
            return result.attrs["summary"]
        above = float((derived["coherence"] > derived["noise_floor"]).mean())
        sentence = f"{cycles}, {above:.0%} of the pairs are above the noise floor"
        if not has_delay(result):
            return f"{sentence}."
        frequency = 1 / float(derived["period"])
        if frequency < float(result["node"][0]):
            return f"{sentence}. The model is not fitted to cycles this long."
        thetas = (np.interp(frequency, result["frequency"], result[f"theta{end}"]) for end in ("", "_lower", "_upper"))
        delays = [float(theta) / (2 * np.pi * frequency) for theta in thetas]
        if not delays[1] > 0 or frequency >= 0.5:
            return f"{sentence}, and no delay can be told."
        delay = delay_text(delays, step, scene.table.sites.diameter, scene.table.plane.unit)
        return f"{sentence}.\nIn the model, their peaks come {delay} to the {compass(float(result['direction']))}."


def _default_partner(scene: Scene[Spectral]) -> str:
    """Another site a moderate distance away, so that both coherence and phase show."""
    result, first = scene.result, chosen_site(scene)
    x, y = scene.table.sites.xy[index_of(scene, first)]
    by_distance = result["site"].values[np.argsort(np.hypot(result["x"].values - x, result["y"].values - y))]
    others = by_distance[by_distance != first]
    return str(others[min(len(others) * 3 // 4, 8)]) if others.size else first


def _phases(plot: Curves, x: NDArray[np.float64], pairs: xr.Dataset, floor: float, *, size: float) -> None:
    degrees, clear = np.degrees(pairs["phase"].values), pairs["coherence"].values >= floor
    if not clear.all():
        plot.points("faded", x[~clear], degrees[~clear], size=size, alpha=0.25, label="Under the floor")
    plot.points("observed", x[clear], degrees[clear], colour=BLUE, size=size, label="Observed")

"""Each site's own spectrum, and the coherence and phase of all pairs against frequency."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dashboard.plots.colours import BLUE, GREY, ORANGE, PINK, TEAL
from dashboard.plots.maps import SiteMap
from dashboard.views.section import Actions, Scene
from dashboard.views.spectral.fits import CoherenceSection
from dashboard.views.spectral.period_plots import PeriodPlot, broken_at_wraps
from dashboard.views.spectral.site_maps import chosen_site, draw_travel, index_of, name_of, show_sites
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.spectral.model import Spectral
from stmodels.wording import counted, number

_MOST_LINES, _MOST_POINTS = 90, 128


class AllSites(CoherenceSection):
    title = "All sites"
    controls = ("site", "span", "k1")

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.map = SiteMap("Sites", on_site=actions.pick_site, note="click one to pick out its spectrum")
        self.spectra = PeriodPlot(
            "Each site's spectrum",
            y_axis="log",
            y_label="Spectral density",
            help="The model gives all sites one spectrum. A line that keeps above or below it is a site that varies "
            "more or less than the others; one of another shape has other time scales.",
        )
        self.coherence = PeriodPlot(
            "Coherence of all pairs",
            y_label="Coherence",
            y_limits=(0, 1.03),
            help="A line per pair. Nearer pairs should lie higher. In the grey zone, coherence may be chance.",
        )
        self.phase = PeriodPlot(
            "Phase of all pairs",
            y_label="Lead (degrees)",
            help="A line per pair: the lead of its upstream site. If patterns travel, the lines fan out above zero, "
            "highest for the pairs farthest apart along the way. Stretches under the noise floor are left out.",
        )
        self.cards = [self.map, self.spectra, self.coherence, self.phase]

    def derive(self, scene: Scene[Spectral]) -> tuple[xr.Dataset, xr.Dataset | None]:
        model, result = scene.model, scene.result
        return model.site_spectra(result), model.all_pairs(result) if result["pairs_used"] else None

    def draw(self, scene: Scene[Spectral], derived: tuple[xr.Dataset, xr.Dataset | None]) -> None:
        (spectra, pairs), result, site = derived, scene.result, chosen_site(scene)
        show_sites(self.map, scene)
        self.map.select(index_of(scene, site))
        draw_travel(self.map, scene)
        spectrum = spectra["spectrum"].where(spectra["spectrum"] > 0)
        shown = _some(spectrum, "site")
        self.spectra.label_periods(scene, shade_omitted=False)
        self.spectra.note = _share(shown, spectrum, "site")
        self.spectra.line("sites", *_joined(shown), colour=GREY, width=1, alpha=0.5, label="Sites")
        drawn = result["frequency"].values >= spectrum["frequency"].values[0]
        self.spectra.line("model", result["frequency"][drawn], result["spectrum"][drawn], label="Model")
        own = spectrum.sel(site=site)
        self.spectra.line("chosen", own["frequency"], own, colour=ORANGE, label=name_of(scene, site))
        if pairs is None:
            for plot in (self.coherence, self.phase):
                plot.message("This needs two sites at different positions.")
        else:
            self._draw_pairs(scene, pairs)

    def _draw_pairs(self, scene: Scene[Spectral], pairs: xr.Dataset) -> None:
        floor, unit = float(scene.result["noise_floor"]), scene.table.plane.unit
        coherence, phase = _some(pairs["coherence"], "pair"), _some(pairs["phase"], "pair")
        phase = phase.copy(data=broken_at_wraps(phase.values)).where(coherence >= floor)
        self.coherence.band("floor", [0, 0.5], 0, floor, colour=GREY, alpha=0.3)
        self.phase.horizontal("zero", 0, scales=True)
        along = "upstream" if scene.result.attrs["travel"] in ("travels", "untested") else "distance"
        for plot, lines, by in ((self.coherence, coherence, "distance"), (self.phase, phase, along)):
            lengths = _some(pairs[by], "pair").values
            plot.label_periods(scene)
            plot.note = f"{_share(lines, pairs[by], 'pair')}, by distance{' upstream' * (by == 'upstream')}"
            for rows, colour in zip(np.array_split(np.argsort(lengths), 3), (BLUE, TEAL, PINK), strict=True):
                if rows.size:
                    label = f"To {number(lengths[rows].max(), 2)} {unit}"
                    plot.line(colour, *_joined(lines[rows]), colour=colour, width=1, alpha=0.7, label=label)

    def answer(self, scene: Scene[Spectral], derived: tuple[xr.Dataset, xr.Dataset | None]) -> str:
        variances = derived[0]["spectrum"].mean("frequency")
        if variances.size < 2 or variances.min() <= 0:
            return scene.result.attrs["summary"]
        least, most = derived[0]["name"].values[np.argsort(variances.values)[[0, -1]]]
        ratio = number(float(np.sqrt(variances.max() / variances.min())), 2)
        if ratio == "1":
            return "All sites vary about as much, as the model assumes."
        return f"{most} varies most, {ratio} times as much as {least}; the model gives all sites one spectrum."


def _some(values: xr.DataArray, dim: str) -> xr.DataArray:
    """No more lines, and points on each, than a plot can show."""
    most = {dim: _MOST_LINES, "frequency": _MOST_POINTS}
    return values.isel({name: slice(None, None, -(-size // most[str(name)])) for name, size in values.sizes.items()})


def _share(shown: xr.DataArray, whole: xr.DataArray, dim: str) -> str:
    total = counted(whole.sizes[dim], dim)
    return total if shown.sizes[dim] == whole.sizes[dim] else f"{shown.sizes[dim]} of {total}"


def _joined(lines: xr.DataArray) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The rows as one line, with a gap after each."""
    x = np.tile(np.append(lines["frequency"].values, np.nan), len(lines))
    return x, np.pad(lines.values, ((0, 0), (0, 1)), constant_values=np.nan).ravel()

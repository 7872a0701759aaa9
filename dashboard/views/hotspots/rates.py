"""Risk with no model behind it: the raw ratios, and the same smoothed by a kernel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dashboard.plots.colours import Scale
from dashboard.plots.maps import SiteMap
from dashboard.views.hotspots import drawing
from dashboard.views.section import Actions, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.hotspots.checking import pooled_ratio
from stmodels.hotspots.grading import FEWEST_CASES
from stmodels.hotspots.model import Hotspots
from stmodels.wording import number


@dataclass(frozen=True)
class _Ratios:
    whole: tuple[NDArray[np.float64], NDArray[np.bool_]]
    near: tuple[NDArray[np.float64], NDArray[np.bool_]]
    near_period: str
    surface: xr.DataArray


def _word(scene: Scene[Hotspots]) -> str:
    """The surface compares with the population whatever the scan."""
    return "risk" if scene.table.has_baseline else "density"


class Rates(Section[Hotspots]):
    title = "Raw and smoothed"
    controls = ("date", "space_bandwidth", "time_bandwidth", "step")
    layout: tuple[str, ...] = ("a c", "b c")
    plays = "server"

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.near = SiteMap("Observed / expected", help=f"Within two time bandwidths of the date. {drawing.RAW_HELP}")
        self.whole = SiteMap("Whole period", help=drawing.RAW_HELP, note=f"faded under {FEWEST_CASES} cases")
        self.surface = SiteMap(
            "Kernel surface",
            help="Cases and expected cases, each spread by the same Gaussian kernel, then divided. It is blank where "
            "under one case is expected within two bandwidths.",
        )
        self.cards, self.near.dated = [self.near, self.whole, self.surface], True
        if data.timeless:
            self.whole.title = "Observed / expected"
            self.cards, self.layout = [self.whole, self.surface], ("a b",)

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        return data.is_count

    def derive(self, scene: Scene[Hotspots]) -> _Ratios:
        result, axis, reach = scene.result, scene.table.axis, int(2 * scene.settings.time_bandwidth)
        first, stop = max(scene.time - reach, 0), min(scene.time + reach + 1, len(axis))
        surface = scene.model.kernel_surface(result, axis.starts[scene.time])[0]
        whole, near = pooled_ratio(result, 0, len(axis)), pooled_ratio(result, first, stop)
        return _Ratios(whole, near, axis.span_label(first, stop - 1), surface)

    def draw(self, scene: Scene[Hotspots], derived: _Ratios) -> None:
        self.near.note = f"{derived.near_period}; faded under {FEWEST_CASES} cases"
        drawing.draw_ratios(self.near, scene, derived.near)
        drawing.draw_ratios(self.whole, scene, derived.whole)
        x, y = derived.surface["x"].values, derived.surface["y"].values
        half_x, half_y = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
        bounds = (x[0] - half_x, y[0] - half_y, x[-1] + half_x, y[-1] + half_y)
        label = f"Relative {_word(scene)}"
        self.surface.note = label.lower() + ", {date}" * (not self.data.timeless)
        self.surface.show_surface(scene.table, derived.surface.values, bounds, Scale(1 / 8, 8, "ratio", label))
        drawing.outline_listed(self.surface, scene)

    def answer(self, scene: Scene[Hotspots], derived: _Ratios) -> str:
        values = derived.surface.values
        around = "" if self.data.timeless else f" around {scene.table.axis.label(scene.time)}"
        if np.isnan(values).all():
            return f"Too few cases are expected{around} to smooth. Widen the bandwidth."
        return (
            f"Smoothed {_word(scene)}{around} reaches {number(float(np.nanmax(values)), 2)} times "
            "the average. These maps describe the data and test nothing: chance alone makes peaks."
        )

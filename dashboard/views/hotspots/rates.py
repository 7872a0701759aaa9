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
    whole: NDArray[np.float32]
    near: NDArray[np.float32]
    near_period: str
    surface: xr.DataArray


class Rates(Section[Hotspots]):
    title = "Raw and smoothed"
    controls = ("date", "space_bandwidth", "time_bandwidth", "step")
    layout = ("a c", "b c")
    plays = "server"

    def __init__(self, data: SiteSeries | Events, actions: Actions) -> None:
        super().__init__(data, actions)
        self.near = SiteMap("Observed / expected", help=f"Within two time bandwidths of the date. {drawing.RAW_HELP}")
        self.whole = SiteMap("Whole period", help=drawing.RAW_HELP, note=f"grey under {FEWEST_CASES} cases")
        self.surface = SiteMap(
            "Kernel surface",
            help="Cases and expected cases, each spread by the same Gaussian kernel, then divided. It is blank where "
            "under one case is expected within two bandwidths.",
        )
        self.cards = [self.near, self.whole, self.surface]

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
        self.near.note = f"{derived.near_period}; grey under {FEWEST_CASES} cases"
        self.near.show(scene.table, derived.near, drawing.RATIO_SCALE)
        self.whole.show(scene.table, derived.whole, drawing.RATIO_SCALE)
        x, y = derived.surface["x"].values, derived.surface["y"].values
        half_x, half_y = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
        bounds = (x[0] - half_x, y[0] - half_y, x[-1] + half_x, y[-1] + half_y)
        label = f"Relative {drawing.risk_word(scene)}"
        self.surface.note = f"{label.lower()}, {{date}}"
        self.surface.show_surface(scene.table, derived.surface.values, bounds, Scale(1 / 8, 8, "ratio", label))
        drawing.outline_listed(self.surface, scene)

    def answer(self, scene: Scene[Hotspots], derived: _Ratios) -> str:
        date, values = scene.table.axis.label(scene.time), derived.surface.values
        if np.isnan(values).all():
            return f"Around {date} too few cases are expected to smooth. Widen the bandwidths, or choose another date."
        return (
            f"Around {date} smoothed {drawing.risk_word(scene)} reaches {number(float(np.nanmax(values)), 2)} times "
            "the average. These maps describe the data and test nothing: chance alone makes peaks."
        )

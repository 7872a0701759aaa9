"""Plots against frequency, labelled in periods; among them the three curves of the model."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import FixedTicker, Range1d
from numpy.typing import NDArray

from dashboard.plots.colours import BLUE, GREY, TEAL
from dashboard.plots.curves import Curves
from dashboard.views.section import Scene
from stmodels.spectral import summary
from stmodels.spectral.implications import has_range
from stmodels.spectral.model import Spectral
from stmodels.wording import number

_TICK_PERIODS = (30, 10, 6, 4, 3, 2)
_MOST_POINTS = 600
TOO_FEW_SITES = "This needs at least 4 sites at different distances."


class PeriodPlot(Curves):
    """Frequency runs evenly from slow cycles on the left to cycles of two steps on the right."""

    def __init__(self, title: str, **options: Any) -> None:
        super().__init__(title, **options)
        self.figure.x_range = Range1d(0, 0.505)
        self.figure.xaxis[0].ticker = FixedTicker(ticks=[1 / period for period in _TICK_PERIODS])

    def label_periods(self, scene: Scene[Spectral], *, shade_omitted: bool = True) -> None:
        step = scene.table.axis.step
        labels = {1 / period: number(period * step.count) for period in _TICK_PERIODS}
        self.figure.xaxis[0].major_label_overrides = labels
        self.label_axes(f"Length of the cycle ({step.unit}s)")
        if shade_omitted and scene.settings.omit:
            self.shade("omitted", 0, scene.settings.omit / scene.result.attrs["times"], colour=GREY, label="Not fitted")


def thinned(count: int) -> slice:
    """Every so many of `count` frequencies: no more than a plot can show."""
    return slice(None, None, -(-count // _MOST_POINTS))


def broken_at_wraps(phase: NDArray[np.float64]) -> NDArray[np.float64]:
    """In degrees, with a gap wherever a line would jump by a whole turn."""
    return np.where(np.abs(np.diff(phase, prepend=phase[..., :1])) > np.pi, np.nan, np.degrees(phase))


def why_no_range(result: xr.Dataset) -> str:
    """Empty if the fitted fall of coherence with distance may be shown."""
    if "p" not in result:
        return TOO_FEW_SITES
    if has_range(result):
        return "None: the model does not fit these pairs." if result.attrs["misfit"] else ""
    return "None: coherence hardly depends on distance here."


def shows_phase(result: xr.Dataset) -> bool:
    """Whether the fitted phase may be drawn: it is borne out, still to be tested, or held at zero."""
    return result.attrs["travel"] in ("travels", "untested", "held")


def round_length(scene: Scene[Spectral]) -> float:
    return summary.round_length(scene.table.sites.diameter)


def _room_for(limits: tuple[NDArray[np.float64], ...], curve: NDArray[np.float64], *, log: bool) -> list[float]:
    """Two heights that bring a band into view, short of one so wide that it would flatten its curve."""
    low, high = np.nanmin(curve), np.nanmax(curve)
    bounds = (low / 3, high * 3) if log else (low - 2 * max(-low, high), high + 2 * max(-low, high))
    return [max(np.nanmin(limits), bounds[0]), min(np.nanmax(limits), bounds[1])]


class ModelCurves:
    """The spectrum, the range and the phase rate, each with its raw values.

    The band belongs to the trigonometric fit or, with `kernel`, to the kernel curve, which is then drawn too.
    """

    def __init__(self, *, kernel: bool) -> None:
        self.spectrum = PeriodPlot(
            "Spectrum",
            note="how much each time scale varies",
            y_axis="log",
            help="The variance that cycles of each length carry, k(f). A steep rise on the left means long memory.",
        )
        self.reach = PeriodPlot(
            "Range of coherence",
            y_axis="log",
            help="The distance 1/γ(f) over which coherence falls to 37% of its value for close neighbours.",
        )
        self.shift = PeriodPlot(
            "Phase shift",
            help="How far a cycle falls behind along the direction of travel, θ(f). Zero means that nothing travels; "
            "at a given cycle length, a larger shift means slower travel.",
        )
        self._kernel = kernel
        self._finished: Scene[Spectral] | None = None

    def draw(self, scene: Scene[Spectral]) -> None:
        result, unit = scene.result, scene.table.plane.unit
        if scene.finished:
            self._finished = scene
        elif self._finished is not None and self._finished.table is not scene.table:
            self._finished = None
        self.spectrum.label_periods(scene, shade_omitted=False)
        self.spectrum.label_axes(y="Spectral density")
        self._curve(self.spectrum, scene, "spectrum", np.asarray, 0.0)
        self.shift.message("" if "p" in result else TOO_FEW_SITES)
        self.reach.message(why_no_range(result))
        self.reach.note = ""
        if "p" not in result:
            return
        lowest, length = float(result["node"][0]), round_length(scene)
        self.shift.note = "along the direction of travel" if shows_phase(result) else "no travel to fit"
        self.shift.label_periods(scene)
        self.shift.label_axes(y=f"Degrees per {number(length)} {unit}")
        self.shift.horizontal("zero", 0, scales=True)
        self._curve(self.shift, scene, "theta", lambda theta: np.degrees(theta) * length, lowest, shows_phase(result))
        if why_no_range(result):
            return
        self.reach.label_periods(scene)
        self.reach.note = "how far each time scale is shared"
        if result.attrs["counting_noise"] == "left in":
            self.reach.note = "unreliable: few counts"
        self.reach.label_axes(y=f"Range ({unit})")
        self._curve(self.reach, scene, "gamma", np.reciprocal, lowest)

    def _curve(
        self, plot: PeriodPlot, scene: Scene[Spectral], name: str, convert: Any, lowest: float, fits: bool = True
    ) -> None:
        def values(result: xr.Dataset, variable: str) -> NDArray[np.float64]:
            return np.where(result["frequency"].values >= lowest, convert(result[variable].values), np.nan)

        result, colour = scene.result, BLUE if self._kernel else TEAL
        banded, grid = f"{name}_kernel" if self._kernel else name, result["frequency"].values
        if fits and self._finished is not None and banded in (held := self._finished.result):
            limits = held["frequency"].values, values(held, f"{banded}_lower"), values(held, f"{banded}_upper")
            alpha = 0.22 if scene.finished else 0.07
            plot.band("band", *limits, colour=colour, alpha=alpha, label="95% band", scales=False)
            plot.points("room", [0, 0], _room_for(limits[1:], values(result, banded), log=name != "theta"), alpha=0)
        raw, fitted = result[f"{name}_raw"], values(result, name)
        some = thinned(raw.size)
        shown = convert(raw.values[some])
        if name == "gamma":  # a frequency with no coherence has a range near 0, which would flatten the rest
            shown = np.where((shown > np.nanmin(fitted) / 10) & (shown < np.nanmax(fitted) * 10), shown, np.nan)
        plot.points("raw", raw[raw.dims[0]].values[some], shown, size=3, alpha=0.55, label="Raw")
        if fits:
            plot.line("fit", grid, fitted, label="Model", width=1.5 if self._kernel else 2.4)
        if self._kernel:
            plot.line("kernel", grid, values(result, banded), colour=BLUE, label="Kernel")

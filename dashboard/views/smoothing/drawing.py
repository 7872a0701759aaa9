"""What several sections of the Trend view draw alike."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dashboard.plots.colours import GREY, INK, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.notes import joined, units_of
from dashboard.views.section import Scene, Section
from dashboard.views.units import readable
from stmodels.data.events import Events
from stmodels.data.rates import with_unit
from stmodels.data.site_series import SiteSeries
from stmodels.smoothing.model import Smoothing
from stmodels.smoothing.windows import spread_evenly
from stmodels.wording import number

MOST_POINTS = 1_200
HEAT_COLUMNS = 220


class OverTime(Section[Smoothing]):
    """A section that is offered only for data with times."""

    @classmethod
    def applies(cls, data: SiteSeries | Events) -> bool:
        return not data.timeless


def chosen(scene: Scene[Smoothing]) -> tuple[Any, str]:
    """The chosen date and site, as the model takes them."""
    return scene.table.axis.starts[scene.time], str(scene.table.sites.ids[scene.site])


def level_scale(scene: Scene[Smoothing]) -> Scale:
    """One scale for the trend over all dates, wide enough for the usual values."""
    shown = readable(scene, scene.result[["level", "observed"]])
    level, observed = (_sampled(variable.values) for variable in shown.values())
    usual = np.clip(observed, *np.quantile(observed, [0.05, 0.95])) if observed.size else observed
    label = units_of(shown["level"]) or "Value"
    scale = Scale.of(np.append(level, usual), "heat" if scene.table.is_count else "sequential", label)
    return scale.covering(Scale.of(shown["level"].values)) if shown["level"].ndim == 2 else scale


def observed_scale(scene: Scene[Smoothing]) -> Scale:
    """One scale for the values over all dates, from them alone. It reaches most of those of the highest date."""
    observed = readable(scene, scene.result["observed"])
    values = scene.table.values if observed.ndim == 1 else observed.values
    highest = values[np.argmax(np.nansum(values, axis=1))]
    ends = [
        np.quantile(some, shares)
        for some, shares in ((_sampled(values), [0.02, 0.98]), (_sampled(highest), [0.5, 0.9]))
        if some.size
    ]
    label = units_of(observed) or "Value"
    return Scale.of(np.ravel(ends), "heat" if scene.table.is_count else "sequential", label)


def _sampled(values: NDArray[Any]) -> NDArray[Any]:
    some = values.ravel()[spread_evenly(values.size, 5_000)]
    return some[np.isfinite(some)]


def draw_reach(card: SiteMap, scene: Scene[Smoothing], radius: float) -> None:
    """The chosen site inside the circle of a bandwidth, dark on light so that it shows on any colour."""
    turn = np.linspace(0, 2 * np.pi, 61)
    circle = scene.table.sites.xy[scene.site] + radius * np.column_stack([np.cos(turn), np.sin(turn)])
    card.path("reach halo", circle, colour="white", width=3.5, alpha=0.85)
    card.path("reach", circle, colour=INK, width=1.5, dashed=True)
    card.select(scene.site)


def mark_sites(card: SiteMap, scene: Scene[Smoothing], key: str, sites: NDArray[np.intp]) -> None:
    """Put a cross on these sites."""
    xy = scene.table.sites.xy[sites]
    card.dots(f"{key} halo", xy, colour="white", size=10, alpha=1)
    card.dots(key, xy, colour=INK, size=7, alpha=1, marker="x")


def departure_in_words(scene: Scene[Smoothing], size: float) -> str:
    """A `readable` difference on the scale of analysis; in logarithms that is a factor."""
    if scene.settings.transform == "log":
        return f"a factor of {number(float(np.exp(size)), 3 if size < 0.4 else 2)}"
    return with_unit(number(size, 2), units_of(readable(scene, scene.result["mean"][:1])))


def stride_of(length: int) -> int:
    """How many steps to a drawn point. It is never a multiple of 7, which would show one weekday only."""
    stride = -(-length // MOST_POINTS)
    return stride + (stride % 7 == 0)


def pooled(values: NDArray[Any], most: int, largest: bool = False) -> NDArray[Any]:
    """Merge neighbouring rows, by their average or their largest value, until at most `most` are left."""
    if len(values) <= most:
        return values
    firsts = np.arange(most) * len(values) // most
    if largest:
        return np.fmax.reduceat(values, firsts)
    known = np.isfinite(values)
    counts = np.add.reduceat(known, firsts, dtype=np.int32)
    return np.add.reduceat(np.where(known, values, 0.0), firsts) / np.where(counts > 0, counts, np.nan)


def draw_series(card: Curves, scene: Scene[Smoothing], series: xr.Dataset) -> None:
    """The chosen site's values, with their trend and its band."""
    series, stride = readable(scene, series), stride_of(series.sizes["time"])
    times, observed, level, lower, upper = (
        series[name].values[::stride] for name in ("time", "observed", "level", "lower", "upper")
    )
    card.title = scene.site_heading
    card.note = joined(units_of(series["level"]), f"one date in {stride} is drawn" if stride > 1 else "")
    card.help = " ".join(["Click to go to a date.", *series.attrs["warnings"]])
    label = "Observed" if "site" in scene.result.dims else "Average of readings in reach"
    card.points("observed", times, observed, colour=GREY, size=3 if len(times) > 300 else 4.5, label=label)
    if np.isfinite(lower).any():
        card.band("band", times, lower, upper, label="95% band", alpha=0.28, scales=False)
        # Where data are few the band can be huge, so it may stretch the axis only by the span of the values.
        values = np.r_[observed, level]
        low, high = np.nanmin(values), np.nanmax(values)
        room = np.clip([np.nanmin(lower), np.nanmax(upper)], 2 * low - high, 2 * high - low)
        card.points("room", times[[0, 0]], room, alpha=0)
    card.line("level", times, level, label="Trend", width=1.6 if len(times) > 600 else 2.2)
    card.date_cursor(scene.table.axis, scene.time)

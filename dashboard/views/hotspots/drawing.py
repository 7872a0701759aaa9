"""The maps and the curve that several sections share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dashboard.plots.colours import GREY, INK, ORANGE, TEAL, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.section import Scene
from stmodels.hotspots.grading import FEWEST_CASES
from stmodels.hotspots.model import Hotspots
from stmodels.wording import number

RATIO_SCALE = Scale(1 / 8, 8, "ratio", "Observed / expected")
MOST_OUTLINES = 25
MOST_POINTS = 1_500
FEWEST_RECENT_STEPS = 40

RISK_HELP = (
    "The model's estimate of risk, relative to all places at that date. It pulls small places towards 1, so one or "
    "two cases do not stand out. Outlines are the listed hot spots: bold while they last. A date with no case "
    "anywhere has nothing to compare, and is grey."
)
READINGS_HELP = "How far each reading lies above its local trend, in standard deviations. Rings are listed episodes."
EXCEEDANCE_HELP = "The model's probability that risk is above the threshold. Only outlined places are hot spots."
RAW_HELP = f"Under {FEWEST_CASES} cases, observed and expected, a ratio is mostly chance, so the place is grey."
COURSE_HELP = "The band holds 95% of the counts that chance gives in one step. Click to go to a date."


@dataclass(frozen=True)
class Colouring:
    """What a map shows: values by time and site, their scale, and the card's words."""

    values: NDArray[Any]
    scale: Scale
    title: str
    help: str
    note: str = ""

    def draw(self, card: SiteMap, scene: Scene[Hotspots], time: int | None = None) -> None:
        """Show the chosen date, which can play, or else a fixed `time`."""
        date = "{date}" if time is None else scene.table.axis.label(time)
        card.title, card.help, card.note = self.title, self.help, f"{self.note}, {date}" if self.note else date
        if time is None:
            card.show(scene.table, self.values, self.scale, scene.time)
        else:
            card.show(scene.table, self.values[time], self.scale)


def risk_word(scene: Scene[Hotspots]) -> str:
    return "risk" if scene.table.has_baseline else "density"


def has_model(result: xr.Dataset) -> bool:
    return "relative_risk" in result and bool(result["components"] >= 0)


def main_colouring(scene: Scene[Hotspots]) -> Colouring:
    """The model's relative risk; failing that the raw ratio; for measurements the standardised anomaly."""
    result = scene.result
    if not scene.table.is_count:
        return Colouring(
            result["z"].values,
            Scale(-5, 5, "diverging", "Standard deviations"),
            "Above the trend",
            READINGS_HELP,
            "SDs",
        )
    if not has_model(result):
        return Colouring(
            result["ratio"].values, RATIO_SCALE, "Observed / expected", RAW_HELP, f"grey under {FEWEST_CASES} cases"
        )
    values = result["relative_risk"].values
    title = "Relative risk" if scene.table.has_baseline else "Case density, not risk"
    # The highs set the scale, but it is never so narrow that a risk of 1.3 looks alarming.
    reach = float(2 ** np.clip(np.round(np.log2(np.fmax.reduce(values, axis=None))), 2, 4))
    return Colouring(values, Scale(1 / reach, reach, "ratio", f"Relative {risk_word(scene)}"), title, RISK_HELP)


def second_colouring(scene: Scene[Hotspots]) -> Colouring:
    """The probability that risk exceeds the threshold; with no model, the data themselves."""
    result, table = scene.result, scene.table
    if has_model(result):
        title = f"Chance that {risk_word(scene)} > {number(scene.settings.threshold)}"
        return Colouring(result["exceedance"].values, Scale(0, 1, "heat", "Probability"), title, EXCEEDANCE_HELP)
    values, units = result["observed"].values, result["observed"].attrs["units"]
    scale = Scale.of(values, "heat" if table.is_count else "sequential", table.name)
    title, note = ("Cases", "") if table.is_count else ("Readings", units)
    return Colouring(values, scale, title, "As reported; grey means no data.", note)


def outline_listed(card: SiteMap, scene: Scene[Hotspots], *, fixed: bool = False) -> None:
    """Outline the strongest hot spots: boldly while they last, and faintly at other dates if they are few."""
    result = scene.result
    ranks = np.flatnonzero(result["listed"].values)[:MOST_OUTLINES]
    groups = [np.flatnonzero(member).tolist() for member in result["member"].values[ranks]]
    if fixed:
        outline(card, scene, "hot spots", groups)
        return
    steps = np.arange(len(scene.table.axis))[:, None]
    lasting = (steps >= result["first_step"].values[ranks]) & (steps <= result["last_step"].values[ranks])
    faint = 0.3 if scene.table.is_count and len(ranks) <= 10 else 0.0
    opacity = np.where(lasting, 1.0, faint)
    outline(card, scene, "hot spots", groups, opacity=opacity)


def mark_chosen_site(card: SiteMap, scene: Scene[Hotspots]) -> None:
    """A region gets a dot, since its outline would pass for that of a hot spot."""
    sites = scene.table.sites
    if sites.shapes is None:
        card.select(scene.site)
    else:
        card.dots("chosen region halo", sites.xy[scene.site], colour="white", size=11, alpha=1)
        card.dots("chosen region", sites.xy[scene.site], colour=TEAL, size=8, alpha=1)


def outline(
    card: SiteMap, scene: Scene[Hotspots], key: str, groups: list[list[int]], width: float = 2, opacity: Any = None
) -> None:
    """Regions get a dark line on a white one, which shows on any colour and at the coast of a dark page."""
    filled = scene.table.sites.shapes is not None
    if filled:
        unless_faint = None if opacity is None else np.floor(opacity)
        card.outline(f"{key} halo", groups, colour="white", width=width + 2.5, opacity=unless_faint, time=scene.time)
    card.outline(key, groups, colour=INK if filled else ORANGE, width=width, opacity=opacity, time=scene.time)


def draw_course(
    card: Curves, scene: Scene[Hotspots], course: xr.Dataset, *, recent: bool = False, cursor: bool = True
) -> None:
    """Observed against expected, with the cluster's period tinted. If `recent`, only the run-up to the last date."""
    axis, is_count = scene.table.axis, scene.table.is_count
    during = np.flatnonzero(course["during"].values)
    first = max(len(axis) - max(4 * during.size, FEWEST_RECENT_STEPS), 0) if recent else 0
    shown = slice(first, len(axis))
    if len(axis) - first > MOST_POINTS:
        middle = int(during.mean()) if during.size else scene.time // 500 * 500 + 250
        begin = int(np.clip(middle - MOST_POINTS // 2, 0, len(axis) - MOST_POINTS))
        shown = slice(begin, begin + MOST_POINTS)
    times, observed = axis.starts[shown], course["observed"].values[shown]
    if during.size:
        half = (axis.edges[during[0] + 1] - axis.edges[during[0]]) / 2
        card.shade("period", axis.starts[during[0]] - half, axis.starts[during[-1]] + half)
    if is_count:
        low, high = course["usual_low"].values[shown], course["usual_high"].values[shown]
        card.band("usual", times, low, high, colour=GREY, alpha=0.25, label="Chance")
        card.bars("observed", times, observed, np.diff(axis.edges)[shown] * 0.8, colour=TEAL, label="Observed")
    else:
        card.line("observed", times, observed, width=1.2, label="Observed")
    card.line("expected", times, course["expected"].values[shown], colour=GREY, width=2, label="Expected")
    card.label_axes(y=f"Cases per {axis.step}" if is_count else course["observed"].attrs["units"].removeprefix("1"))
    if cursor:
        card.date_cursor(axis, scene.time)

"""The maps and the curve that several sections share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dashboard.plots.colours import BLUE, GREY, INK, ORANGE, TEAL, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.section import Scene
from stmodels.hotspots.grading import FEWEST_CASES
from stmodels.hotspots.model import Hotspots
from stmodels.hotspots.ratios import ratio_of
from stmodels.wording import number

RATIO_SCALE = Scale(1 / 8, 8, "ratio", "Observed / expected")
MOST_OUTLINES = 25
MOST_POINTS = 1_500
FEWEST_RECENT_STEPS = 40
# A risk is in doubt where its 80% interval holds 1 and spans more than a factor of 1.5.
_Z_80, _WIDE = 1.2816, 1.5
_DOT, _FADED = "#6b757d", 0.3

RISK_HELP = (
    "The model's estimate of observed over expected cases. It follows the counts where they are plentiful, and leans "
    "on other dates and on neighbours where they are few. A dotted place could be either high or low. Outlines are the "
    "listed clusters: bold while they last."
)
TIMELESS_RISK_HELP = (
    "The model's estimate of observed over expected cases. It leans on neighbours where cases are few. A dotted place "
    "could be either high or low. Outlines are the listed clusters."
)
READINGS_HELP = "How far each reading lies above its local trend, in standard deviations. Rings are those listed."
EXCEEDANCE_HELP = "The model's probability that risk is above the threshold. Only outlined places are hot spots."
SHORTFALL_HELP = "The model's probability that risk is under the reciprocal of the threshold."
RAW_HELP = f"Under {FEWEST_CASES} cases, observed and expected, a ratio is mostly chance, so the place is faded."
BAND_HELP = "The band holds 95% of the counts that chance gives in one step."
COURSE_HELP = f"{BAND_HELP} Click to go to a date."


@dataclass(frozen=True)
class Colouring:
    """What a map shows: values by time and site, their scale, and the card's words."""

    values: NDArray[Any]
    scale: Scale
    title: str
    help: str
    note: str = ""
    doubtful: NDArray[np.bool_] | None = None

    def draw(self, card: SiteMap, scene: Scene[Hotspots], time: int | None = None) -> None:
        """Show the chosen date, which can play, or else a fixed `time`."""
        date = "" if is_timeless(scene) else "{date}" if time is None else scene.table.axis.label(time)
        card.title, card.help, card.note = self.title, self.help, ", ".join(filter(None, (self.note, date)))
        if time is None:
            card.show(scene.table, self.values, self.scale, scene.time)
        else:
            card.show(scene.table, self.values[time], self.scale)
        card.colour_key.tint_below(None)
        if self.doubtful is not None:
            frames, row = (self.doubtful, scene.time) if time is None else (self.doubtful[[time]], 0)
            _dot(card, scene, frames.view(np.uint8), row)


def _dot(card: SiteMap, scene: Scene[Hotspots], frames: NDArray[np.uint8], time: int) -> None:
    xy = scene.table.sites.xy
    style = {"size": float(np.clip(40 / np.sqrt(len(xy)), 1.2, 3.5)), "fill_color": _DOT, "line_color": None}
    layer = card.layer("doubt", lambda source: card.figure.scatter("x", "y", fill_alpha="on", source=source, **style))
    layer.set(x=xy[:, 0].copy(), y=xy[:, 1].copy(), on=layer.at("on", frames, time) if len(frames) > 1 else frames[0])


def draw_ratios(card: SiteMap, scene: Scene[Hotspots], ratios: tuple[NDArray[Any], NDArray[np.bool_]]) -> None:
    """Raw ratios. Those that rest on few cases are faded, so that zero cases differ from the grey of no data."""
    values, few = ratios
    card.show(scene.table, values, RATIO_SCALE, opacity=np.where(few & ~np.isnan(values), _FADED, 1.0))
    card.colour_key.tint_below(BLUE)  # the scale's own darkest blue turns grey when it is faded


def is_timeless(scene: Scene[Hotspots]) -> bool:
    """From the table, since a masked scene does not give out its data."""
    return len(scene.table.axis) == 1 and not scene.table.axis.dated


def risk_word(scene: Scene[Hotspots]) -> str:
    """With no population the permutation scan compares with each place's own record, and the others with none."""
    return "risk" if scene.table.has_baseline or scene.settings.scan == "permutation" else "density"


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
        ratios = ratio_of(result["observed"].values, result["expected"].values)
        few = np.isnan(result["ratio"].values) & ~np.isnan(ratios)
        return Colouring(ratios, RATIO_SCALE, "Observed / expected", "As counted.", f"dotted under {FEWEST_CASES}", few)
    values, word = result["relative_risk"].values, risk_word(scene)
    title = "Relative risk" if word == "risk" else "Case density, not risk"
    title = "Against its own record" if scene.settings.scan == "permutation" else title
    doubtful = None
    if "log_risk_sd" in result:
        margin = _Z_80 * result["log_risk_sd"].values
        doubtful = (2 * margin > np.log(_WIDE)) & (np.abs(np.log(values)) < margin)
    # The highs set the scale, but it is never so narrow that a risk of 1.3 looks alarming.
    reach = float(2 ** np.clip(np.round(np.log2(np.fmax.reduce(values, axis=None, initial=1))), 2, 4))
    help_text = TIMELESS_RISK_HELP if is_timeless(scene) else RISK_HELP
    return Colouring(values, Scale(1 / reach, reach, "ratio", f"Relative {word}"), title, help_text, "", doubtful)


def second_colouring(scene: Scene[Hotspots]) -> Colouring:
    """The probability that risk exceeds the threshold; with no model, the data themselves."""
    result, table = scene.result, scene.table
    if has_model(result) and scene.settings.get("look_for") == "low":
        title = f"Chance that {risk_word(scene)} < {number(1 / scene.settings.threshold, 2)}"
        return Colouring(result["shortfall"].values, Scale(0, 1, "sequential", "Probability"), title, SHORTFALL_HELP)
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
    if 0 < during.size < len(axis):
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

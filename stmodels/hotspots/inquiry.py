"""Is this place elevated? Observed against expected cases in places and a period that someone names."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from stmodels.data.rates import RateUnit, with_unit
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import parse_period
from stmodels.errors import Remedy, SettingError
from stmodels.hotspots.ratios import detectable_ratio, ratio_interval, two_sided_p
from stmodels.hotspots.search import Baseline
from stmodels.hotspots.settings import INQUIRY_NAMES
from stmodels.settings import LONGEST
from stmodels.wording import counted, listed, number

Mask = NDArray[np.bool_]

# Each figure's name, its units and its meaning.
FIGURES = {
    "observed": ("cases", "cases in the places and the period asked about"),
    "expected": ("cases", "the same with no excess"),
    "ratio": ("1", "observed over expected"),
    "lower": ("1", "lower end of its exact 95% interval"),
    "upper": ("1", "upper end of its exact 95% interval"),
    "clumped_lower": ("1", "the lower end, allowing for clumped cases"),
    "clumped_upper": ("1", "the upper end, allowing for clumped cases"),
    "p_value": ("1", "two-sided p-value, for a place and period named beforehand"),
    "p_value_if_picked": ("1", "p-value that allows for the whole search, for a place picked from the data"),
    "detectable_ratio": ("1", "the true ratio that would be detected four times in five"),
    "detectable_excess": ("cases", "the same as extra cases"),
    "rate": ("per 100,000", "directly standardised rate, per year if there are dates"),
    "rate_lower": ("per 100,000", "lower end of its 95% interval"),
    "rate_upper": ("per 100,000", "upper end of its 95% interval"),
    "overall_rate": ("per 100,000", "the rate of the whole map in that period, standardised alike"),
}
DROP = Remedy("Drop the question", dict.fromkeys(INQUIRY_NAMES))


class OutOfPeriodError(SettingError):
    """The period asked about is not among the steps analysed."""


@dataclass(frozen=True)
class Question:
    """The sites and the steps asked about."""

    sites: Mask
    start: int
    stop: int
    notes: tuple[str, ...] = ()

    @property
    def cells(self) -> tuple[slice, Mask]:
        return slice(self.start, self.stop), self.sites


def is_asked(settings: Mapping[str, Any]) -> bool:
    return bool(settings.get("inquire") or settings.get("inquire_around"))


def site_labels(table: SiteTable) -> NDArray[np.str_]:
    """What to call each site: its name, or its id where the name would be ambiguous."""
    ids, names = table.sites.ids, table.sites.names
    _, position, uses = np.unique(np.char.lower(names), return_inverse=True, return_counts=True)
    return np.where((uses[position] == 1) & ~np.isin(names, ids), names, ids)


def named_sites(table: SiteTable, wanted: tuple[str, ...]) -> Mask:
    """By id, or else by name in any case."""
    ids, names = table.sites.ids, np.char.lower(table.sites.names)
    chosen = np.zeros(ids.size, bool)
    for text in wanted:
        found = ids == text if text in ids else names == text.strip().lower()
        if found.sum() > 1:
            raise _refusal(f"Several places are called {text}. Give one of their ids: {listed(ids[found])}.")
        if not found.any():
            near = table.sites.names[np.char.find(np.char.replace(names, " ", ""), text.lower().replace(" ", "")) >= 0]
            offer = f"Did you mean {listed(near, 3)}?" if near.size else f"The places are {listed(table.sites.names)}."
            raise _refusal(f"No place in this analysis has the id or name {text}. {offer}")
        chosen |= found
    return chosen


def circle_centre(table: SiteTable, text: str) -> NDArray[np.float64]:
    """A point in the data's own coordinates, in the plane."""
    degrees = table.plane.centre is not None
    try:
        east, north = map(float, text.replace(",", " ").split())
        if not np.abs([east, north]).max() < LONGEST or (degrees and (abs(east) > 360 or abs(north) > 90)):
            raise ValueError
    except ValueError:
        form = "longitude and latitude, as in 6.08,50.78" if degrees else "x and y in the data's units, as in 120,45"
        raise _refusal(f"Give the circle's centre as {form}; got {text!r}.", "inquire_around") from None
    return table.plane.project([[east, north]])[0]


def question(table: SiteTable, settings: Mapping[str, Any]) -> Question:
    """A circle holds the sites whose centres lie in it, and the region that holds its own centre."""
    sites, axis = named_sites(table, settings["inquire"]), table.axis
    if settings["inquire_around"]:
        centre, radius = circle_centre(table, settings["inquire_around"]), settings["inquire_radius"]
        inside = np.linalg.norm(table.sites.xy - centre, axis=1) <= radius
        if table.sites.shapes is not None:
            inside |= shapely.intersects_xy(table.sites.shapes, *centre)
        if not inside.any():
            order = " Longitude comes first." if table.plane.centre is not None else ""
            reach = f"{number(radius)} {table.plane.unit}"
            raise _refusal(f"No place lies within {reach} of {settings['inquire_around']}.{order}", "inquire_around")
        sites |= inside
    first, stop = (
        axis.edges[-end] if settings[name] is None else parse_period(settings[name], axis.resolution, name)[end]
        for end, name in enumerate(("inquire_start", "inquire_end"))
    )
    steps = np.flatnonzero((axis.edges[1:] > first) & (axis.edges[:-1] < stop) & (first < stop))
    if not steps.size:
        raise OutOfPeriodError(
            f"The period asked about must start before it ends, and meet {axis.span_label(0, len(axis) - 1)}.",
            "inquire_end" if settings["inquire_start"] is None else "inquire_start",
        ).offering(DROP)
    start, end, notes = int(steps[0]), int(steps[-1]), []
    if axis.edges[start] != first or axis.edges[end + 1] != stop:
        notes.append(
            f"The answer covers the whole steps that meet the period asked about: {axis.span_label(start, end)}."
        )
    return Question(sites, start, end + 1, tuple(notes))


def answer(asked: Question, baseline: Baseline, dispersion: float) -> dict[str, float]:
    """All `FIGURES` that follow from the counts alone."""
    observed, expected = (float(table[asked.cells].sum()) for table in (baseline.counts, baseline.expected))
    if expected <= 0:
        raise _refusal("No case is expected there and then: nobody lives there, or no case is known in that period.")
    detectable = detectable_ratio(expected, dispersion)
    figures = {"observed": observed, "expected": expected, "ratio": observed / expected}
    figures |= zip(("lower", "upper"), ratio_interval(observed, expected), strict=True)
    if dispersion > 1:
        figures |= zip(("clumped_lower", "clumped_upper"), ratio_interval(observed, expected, dispersion), strict=True)
    figures["p_value"] = two_sided_p(observed, expected, dispersion)
    figures |= {"detectable_ratio": detectable, "detectable_excess": (detectable - 1) * expected}
    return {name: float(figures.get(name, np.nan)) for name in FIGURES}


def _refusal(message: str, setting: str = "inquire") -> SettingError:
    return SettingError(message, setting).offering(DROP)


def finding(figures: Mapping[str, Any]) -> str:
    """The answer, and on a second line its figures. Those that are masked are NaN."""
    where = ", ".join(filter(None, (figures["place"], figures["period"])))
    if np.isnan(figures["observed"]):
        return f"{where}: the count is masked, with all that would reveal it."
    lower, upper = _interval(figures)
    reading = "more cases than" if lower > 1 else "fewer cases than" if upper < 1 else "a count that"
    clumps = ", allowing for clumps" * bool(np.isfinite(figures["clumped_lower"]))
    return (
        f"{where}: {reading} chance explains.\n{counted(figures['observed'], 'case')} against "
        f"{expected_text(figures['expected'])} expected, a ratio of {figures['ratio']:.2f} (95% interval {lower:.2f} "
        f"to {upper:.2f}{clumps})."
    )


def statement(figures: Mapping[str, Any], basis: str, unit: RateUnit, level: float) -> list[str]:
    """Paragraphs for whoever asked. `basis` completes "Expected cases are …"."""
    if np.isnan(figures["observed"]):
        return [finding(figures)]
    first = finding(figures).replace("\n", " It had ") + f" Expected cases are {basis}."
    if np.isfinite(figures["rate"]):
        rate, lower, upper, overall = (number(figures[name] * unit.factor) for name in list(FIGURES)[-4:])
        rate, overall = with_unit(rate, unit.shown), overall + "%" * unit.shown.startswith("%")
        first += f" The directly standardised rate is {rate} ({lower} to {upper}), against {overall} overall."
    extra = counted(round(figures["detectable_excess"]), "extra case")
    first += (
        f" A true ratio of {figures['detectable_ratio']:.2f}, or about {extra}, would be detected four times in five; "
        "a smaller excess could well be missed."
    )
    named, many = ("place and the period were", "places and periods") if figures["period"] else ("place was", "places")
    second = (
        f"The interval and the p-value ({p_words(figures['p_value'])}) hold if the {named} named before anyone had "
        f"seen the cases. Among many {many}, some stand out by chance."
    )
    picked = figures["p_value_if_picked"]
    if np.isfinite(picked):
        second += (
            f" If it was picked because the cases stood out, the fair test allows for the whole search. It gives "
            f"{p_words(picked)}, {'still beyond chance' if picked <= level else 'which chance explains'}."
        )
    elif figures["ratio"] > 1:
        second += " If it was picked because the cases stood out, go by the list of hot spots instead."
    return [first, f"{second} A count cannot show a cause."]


def p_words(p_value: float) -> str:
    return "p < 0.0001" if p_value < 1e-4 else f"p = {number(p_value, 2)}"


def _interval(figures: Mapping[str, Any]) -> tuple[float, float]:
    prefix = "clumped_" if np.isfinite(figures["clumped_lower"]) else ""
    return figures[f"{prefix}lower"], figures[f"{prefix}upper"]


def expected_text(expected: float) -> str:
    return f"{expected:,.0f}" if expected >= 100 else number(expected, 4 if expected >= 10 else 3)

"""The pictures of one series: over time, over earlier seasons, and on the map."""

from __future__ import annotations

import numpy as np
import xarray as xr

from dashboard.plots.colours import BLUE, GREY, INK, ORANGE, PINK, TEAL, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.section import Scene
from stmodels.monitor.model import Monitor
from stmodels.monitor.pace import YEARS
from stmodels.monitor.settings import CHARTS

SERIES_HELP = (
    "The band holds 95% of quiet steps. A step that reaches the threshold signals by itself; a lesser rise can signal "
    "over several steps, or in a few places. Click to go back to a date."
)
MAP_HELP = "Each place against its own history. For counts, observed over expected, with one case added to both."

_RATIO_SCALE = Scale(1 / 4, 4, "ratio", "Observed / expected")
_USUAL_STEPS, _MOST_STEPS = 157, 366


def y_label(scene: Scene[Monitor]) -> str:
    table = scene.table
    return f"{table.name} per {table.axis.step}" if table.is_count else f"mean {table.units or table.name}"


def draw_series(card: Curves, scene: Scene[Monitor], series: xr.Dataset) -> None:
    recent = slice(-_MOST_STEPS if scene.settings.cycle > _USUAL_STEPS else -_USUAL_STEPS, None)
    values = {name: variable.values[recent] for name, variable in series.items() if variable.dims == ("time",)}
    times, observed, chart = series["time"].values[recent], values["whole_observed"], scene.settings.chart
    # The first forecasts are too vague to test by, and their thresholds would flatten everything else.
    threshold = values["whole_threshold"]
    tested = ~np.isnan(threshold) | ("mask" in scene.result.attrs)
    highest = 1.5 * np.fmax.reduce([*observed, *threshold[len(threshold) // 2 :]])
    for name in ("whole_expected", "whole_lower", "whole_upper", "whole_threshold"):
        values[name] = np.where(tested & (values[name] <= highest), values[name], np.nan)
    card.label_axes(y=y_label(scene))
    card.band("band", times, values["whole_lower"], values["whole_upper"], label="Expected")
    card.line("expected", times, values["whole_expected"], width=1.5)
    card.line("observed", times, observed, colour=GREY, width=1.5, label="Observed")
    if scene.result.attrs.get("mask"):
        card.points("shown", times, observed)
    label = "Threshold" if chart == "default" else "Default threshold"
    card.line("threshold", times, values["whole_threshold"], colour=ORANGE, width=1, dashed=True, label=label)
    if "chart_threshold" in values:
        card.line("chart", times, values["chart_threshold"], colour=PINK, width=1.8, label=CHARTS[chart])
    if "nowcast" in values:
        draw_nowcast(card, times, values)
    # A masked count has no height, so its alarm sits on the axis.
    heights = np.where(np.isnan(observed), 0 if scene.table.is_count else np.nan, observed)
    values["local_alarm"] = values["local_alarm"] & ~values["whole_alarm"]
    alarms = {"whole_alarm": (ORANGE, 9, "Alarm"), "local_alarm": (BLUE, 6, "Local alarm")}
    if chart != "default":
        alarms = {"default_alarm": (TEAL, 14, "Default's alarm")} | alarms
    for name, (colour, size, label) in alarms.items():
        marked = np.where(values[name], heights, np.nan)
        if name != "local_alarm" or len(scene.table.sites) > 1:
            card.points(name, times, marked, colour=colour, size=size, alpha=0.4 if size > 9 else 0.95, label=label)


def draw_nowcast(card: Curves, times: np.ndarray, values: dict) -> None:
    card.band("to come", times, values["nowcast_lower"], values["nowcast_upper"], colour=BLUE, label="Nowcast")
    card.line("nowcast", times, values["nowcast"], colour=BLUE, width=1.5)
    card.points("latest nowcast", times[-1:], values["nowcast"][-1:], colour=BLUE, size=6, alpha=1)


def draw_seasons(card: Curves, scene: Scene[Monitor], series: xr.Dataset) -> None:
    """The last two thirds of a cycle, over the same dates of earlier cycles, which go on for a third."""
    observed, cycle, axis = series["whole_observed"].values, scene.settings.cycle, scene.table.axis
    if not cycle or len(observed) <= 2 * cycle / 3 + 1:
        card.message("No earlier season to show.")
        return
    offsets = np.arange(-round(2 * cycle / 3), round(cycle / 3) + 1)
    times, last = axis.step.shift(axis.starts[-1], offsets), len(observed) - 1
    # Whole weeks back, so that daily data keep their weekdays.
    unit = 7 if str(axis.step) == "day" else 1
    steps = last + offsets - np.round(np.arange(YEARS + 1) * cycle / unit).astype(int)[:, None] * unit
    years = np.where((steps >= 0) & (steps <= last), observed[steps.clip(0, last)], np.nan)
    gapped = np.column_stack([years[1:], np.full(YEARS, np.nan)]).ravel()
    along = np.tile(np.append(times, times[-1]), YEARS)
    card.line("earlier", along, gapped, colour=GREY, width=1, alpha=0.6, label="Earlier")
    card.line("this", times, years[0], colour=ORANGE, label="This one")
    card.points("now", axis.starts[-1:], observed[-1:], colour=ORANGE, size=7, alpha=1)


def draw_map(card: SiteMap, scene: Scene[Monitor], series: xr.Dataset, first: int, last: int, zones: list) -> None:
    """Pool the steps from `first` to `last`, and outline the sites of each of `zones`."""
    table, steps = scene.table, slice(max(first, 0), last + 1)
    observed, expected = series["observed"].values[steps], series["expected"].values[steps]
    if table.is_count:
        card.show(table, (observed.sum(axis=0) + 1) / (expected.sum(axis=0) + 1), _RATIO_SCALE)
    else:
        excess = observed - expected
        count = np.isfinite(excess).sum(axis=0)
        usual = series["observed"].values[-_MOST_STEPS:] - series["expected"].values[-_MOST_STEPS:]
        scale = Scale.of(usual, "diverging", "Above expected")
        card.show(table, np.nansum(excess, axis=0) / np.where(count, count, np.nan), scale)
    card.title = "Times expected" if table.is_count else "Above expected"
    card.note = table.axis.span_label(steps.start, last) if steps.start < last else table.axis.labels[last]
    placed = np.isfinite(table.sites.xy).all(axis=1)
    card.outline("signals", [sites[placed[sites]] for sites in zones if placed[sites].any()], colour=INK)

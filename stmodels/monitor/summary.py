"""The sentence on one step, its verdict and its warnings. No step is called quiet that could not have signalled."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from stmodels.data.table import SiteTable
from stmodels.data.time_axis import TimeAxis
from stmodels.monitor import farrington
from stmodels.monitor.charts import EARS_STEPS
from stmodels.monitor.replay import CountsReplay
from stmodels.monitor.result import open_count
from stmodels.monitor.settings import CHARTS, FIXED_LEVELS
from stmodels.monitor.watch import Watch
from stmodels.monitor.windows import LOW
from stmodels.results import Verdict
from stmodels.settings import Settings
from stmodels.wording import counted, number

_LEAST_REPORTING = 0.75
_FAR_BELOW = 0.7


def step_name(axis: TimeAxis, step: int) -> str:
    label = axis.label(step)
    if str(axis.step) == "week":
        return f"Week of {label}"
    return axis.span_label(step, step) if axis.dated and axis.step.count > 1 else label[0].upper() + label[1:]


def amounts(table: SiteTable, observed: float, expected: float) -> str:
    """As in "41 cases against about 2 expected"."""
    if not table.is_count:
        mean = f"{number(observed)} {table.units}".strip()
        return f"a mean of {mean} against about {number(expected)} expected"
    if not expected > 0.1:
        return f"{_cases(table, observed)} against " + ("almost none expected" if expected >= 0 else "no forecast")
    about = number(expected, 1 if expected < 10 else 2 if expected < 100 else 3)
    return f"{_cases(table, observed)} against about {about} expected"


def _cases(table: SiteTable, count: float) -> str:
    return counted(round(count), "event" if table.name == "events" else "case")


def answer(watch: Watch, result: xr.Dataset, settings: Settings) -> tuple[str, Verdict, list[str]]:
    """The sentence, the verdict, and the warnings."""
    table, step = watch.replays[0].series.table, result.sizes["time"] - 1
    when, doubt = step_name(table.axis, step), _doubt(watch, result, settings)
    notes = list(_warnings(watch, result, settings))
    if open_count(result):
        said = [f"{doubt[0].upper()}{doubt[1:]}."] if doubt else []
        return f"{when}: {_signal_words(table, result)}{_nowcast_words(result)}", "found", said + notes
    if doubt:
        return f"{when}: cannot tell, because {doubt}.{_nowcast_words(result)}", "unclear", notes
    now = amounts(table, *(float(result[name][step]) for name in ("whole_observed", "whole_expected")))
    detail = _nowcast_words(result, _detectable(watch, result, settings))
    high = result["whole_observed"].values[step] > result["whole_upper"].values[step]
    return f"{when}: {'high, but no signal' if high else 'nothing unusual'}, with {now}.{detail}", "none", notes


def _signal_words(table: SiteTable, result: xr.Dataset) -> str:
    lead = {str(name)[7:]: values.values[0] for name, values in result.items() if values.dims == ("signal",)}
    axis, ago = table.axis, result.sizes["time"] - 1 - lead["first_step"]
    text = amounts(table, lead["recent_observed"], lead["recent_expected"])
    text += f" in the last {axis.step.describe(lead['recent_steps'])}" * int(lead["recent_steps"] > 1)
    if lead["scope"] == "local" or len(table.sites) > 1:
        text += f", {'in' if lead['scope'] == 'local' else 'over'} {lead['place']}"
    text += f" ({lead['group']})" if lead["group"] else ""
    unit = axis.step.unit
    if ago == 1 and axis.step.count == 1 and unit in ("day", "week", "month", "quarter", "year"):
        text += f"; first signalled {'yesterday' if unit == 'day' else f'last {unit}'}."
    else:
        text += f"; first signalled {axis.step.describe(ago)} ago." if ago else "; a new signal."
    details = ["That is high for its surroundings."] if lead["against_others"] and not table.is_count else []
    if lead["status"] != "new":
        details.append(f"It is {lead['status']}.")
    if (others := open_count(result) - 1) > 0:
        new = int((result["signal_status"].values[1:] == "new").sum())
        state = "new" if new == others else f"open, {new} of them new" if new else "open"
        details.append(f"{counted(others, 'other signal is', 'other signals are')} {state}.")
    return "\n".join([text, " ".join(details)]).strip()


def _nowcast_words(result: xr.Dataset, before: str = "") -> str:
    """What goes under the sentence."""
    parts = [before] if before else []
    if "nowcast" in result and np.isfinite(result["nowcast"].values[-1]):
        mean, low, high = (round(result[f"nowcast{end}"].values[-1]) for end in ("", "_lower", "_upper"))
        parts.append(f"With late reports, this step should come to about {mean:,} ({low:,} to {high:,}).")
    return "\n" + " ".join(parts) if parts else ""


def _detectable(watch: Watch, result: xr.Dataset, settings: Settings) -> str:
    replay, step = watch.replays[0], result.sizes["time"] - 1
    table, name = replay.series.table, "chart_threshold" if settings.chart in FIXED_LEVELS else "whole_threshold"
    least = float(result[name][step])
    if settings.chart == "farrington" and np.isnan(least):
        return f"This chart signals only from {farrington.FEWEST_CASES} in {farrington.RECENT_STEPS} steps."
    if settings.chart not in ("default", *FIXED_LEVELS):
        return "This chart adds up evidence over many steps, so no single value would signal."
    if not table.is_count:
        return f"A mean over {number(least)} {table.units}".strip() + " would have signalled."
    least = np.floor(least) + 1 if settings.chart in FIXED_LEVELS else least
    local = np.nan
    if isinstance(replay, CountsReplay) and settings.chart == "default":
        local = replay.least_local(step, watch.charts[0].limits)
    if not local < least:
        return f"A count of {least:,.0f} would have signalled."
    return f"A count of {least:,.0f} in all would have signalled, or of about {local:,.0f} in a middling place."


def _doubt(watch: Watch, result: xr.Dataset, settings: Settings) -> str:
    """Why the step cannot be called quiet, or nothing."""
    replay, step = watch.replays[0], result.sizes["time"] - 1
    table, pace, observed = replay.series.table, replay.pace, result["observed"].values
    if np.isnan(observed[step]).all():
        return "nothing has been reported for it"
    latest = observed[-pace.least_history :]
    if step and not np.nansum(np.abs(latest - np.fmax.reduce(latest))):
        if table.is_count and not np.nansum(observed):
            return "there has been no case so far"
        if np.nansum(latest) or not table.is_count:
            return f"the values have been constant for {table.axis.step.describe(len(latest))} or more"
    if not result["tested"].values[step]:
        needed = {
            "default": pace.least_history,
            "farrington": round(farrington.YEARS * pace.cycle) + 3,
            "ears_c1": EARS_STEPS,
            "ears_c2": EARS_STEPS + 2,
        }.get(settings.chart, pace.least_history + 2 * (pace.scores_kept // 10))
        if step >= needed:
            return "too few of the steps before it have data"
        lengths = table.axis.step.describe(step), table.axis.step.describe(needed)
        return f"the history is too short: {lengths[0]}, where {lengths[1]} are needed"
    if table.axis.fullness[step] < 1:
        return f"the last step is incomplete: the data cover {table.axis.fullness[step]:.0%} of it"
    expected = result["expected"].values
    if np.isnan(expected[step]).all():
        return "the places that reported have too short a history"
    usual = np.nansum(expected[-2 * pace.guard :], axis=0) if table.is_count else np.isfinite(latest).sum(axis=0)
    reporting = np.minimum(table.coverage[step], 1) * ~np.isnan(observed[step])
    if table.is_count and replay.series.reports is None:
        level = np.nansum(observed[step]) / max(np.nansum(expected[step]), 1e-9)
        reporting = reporting * ~((observed[step] == 0) & (expected[step] * level >= 12))
    if (share := (usual * reporting).sum() / max(usual.sum(), 1e-9)) < _LEAST_REPORTING:
        return f"the last step looks incomplete: it has only {share:.0%} of the usual reports"
    if isinstance(replay, CountsReplay) and replay.forecasts.lowest[step] < LOW and _far_below(result):
        now = amounts(table, *(float(result[name][step]) for name in ("whole_observed", "whole_expected")))
        return f"the last step looks incomplete, with {now}"
    return ""


def _far_below(result: xr.Dataset) -> bool:
    """Whether the total fell far short, and not through a few places alone."""
    observed, expected = result["observed"].values[-1], result["expected"].values[-1]
    total, short = np.nansum(expected), np.nansum(expected * (observed < expected))
    return bool(np.nansum(observed) < _FAR_BELOW * total and short >= total / 3)


def _warnings(watch: Watch, result: xr.Dataset, settings: Settings) -> Iterator[str]:
    replay, step = watch.replays[0], result.sizes["time"] - 1
    table = replay.series.table
    if result["tested"].values[step] and not result["seasonal"].values[step] and settings.chart not in FIXED_LEVELS:
        if settings.cycle:
            why = f"that needs {table.axis.step.describe(round(2 * settings.cycle))} of history"
        else:
            why = "give its length (cycle) if there is one"
        if settings.cycle or not table.axis.dated:
            yield f"The season is not allowed for: {why}. Each step is set against the recent level."
    if settings.chart in FIXED_LEVELS:
        yield (
            f"{CHARTS[settings.chart]} tests each series and step at α = {number(settings.level)}, "
            "so the tolerated rate of false alarms does not apply to it."
        )
    if step == len(table.axis) - 1 and (reports := replay.series.reports) is not None:
        later = reports.cases[reports.cell // len(table.sites) + reports.delay > step].sum()
        if later:
            yield f"Not counted, being reported after the last step ended: {_cases(table, later)}."

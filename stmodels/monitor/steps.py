"""The steps from settings to signals. The whole record is replayed once, and a date is a look-up in that."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stmodels.costs import Cost
from stmodels.data.binning import time_axis
from stmodels.data.events import Events
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import Step, TimeAxis, parse_period, ticks, time_text
from stmodels.errors import Remedy, SettingError, ThinDataError
from stmodels.monitor import pace, summary
from stmodels.monitor.costs import ReplayCosts
from stmodels.monitor.replay import Replay, replay
from stmodels.monitor.result import full_result, members_of, open_count, series_result, signal_table
from stmodels.monitor.series import Series, all_series, group_count
from stmodels.monitor.settings import CHARTS, FIXED_LEVELS, REPLAY_NAMES, SERIES_NAMES, SETTINGS, SIGNAL_NAMES
from stmodels.monitor.signals import NEW, course
from stmodels.monitor.watch import Watch, budget_steps, watch
from stmodels.results import settings_of
from stmodels.running.cache import cached
from stmodels.running.cancelling import stop_if_abandoned
from stmodels.settings import TABLE_NAMES, Limits, Settings
from stmodels.steps import Steps

_BUDGETS = ("1 month", "3 months", "6 months", "1 year", "2 years", "3 years", "5 years", "10 years", "20 years")
_MOST_DATES = 3_000
_QUICK_CELLS, _PREVIEW_STEPS = 500_000, 120
_EVENTS_THAT_SET_CELLS, _CELLS_ACROSS = 30, 8


class MonitorSteps(Steps):
    name = "monitor"
    declared = SETTINGS
    _needs_places = False

    def stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        table = super().table(settings)
        step = self._step_of(table.axis, settings.as_of)
        budget_steps(settings.false_alarm_every, table.axis.step)
        self._check_chart(settings)
        replayed = self._cache.peek(("replays", settings.only(*REPLAY_NAMES))) is not None
        if not replayed and table.values.size > _QUICK_CELLS and step > 2 * _PREVIEW_STEPS:
            yield self._preview(settings, table.axis, step)
        found = self._watch(settings.only(*SIGNAL_NAMES))
        result = full_result(found, step)
        sentence, verdict, warnings = summary.answer(found, result, settings)
        yield self.stamped(result, settings, sentence, [*warnings, *self._unused()], verdict=verdict)

    def _table_bytes(self, times: float, sites: float) -> float:
        return ReplayCosts(self.data, times, sites).total

    def _further_costs(self, settings: Settings) -> Iterable[Cost]:
        costs = ReplayCosts(self.data, *self._table_costs.shape(settings))
        usual = Remedy("Use the default chart", {"chart": "default"})
        size = costs.chart(settings.chart, settings.each_place)
        yield Cost(size, f"the chart {CHARTS[settings.chart]}", "chart", "Choose the default chart", usual)
        if groups := self._cache.get(("groups", settings.by), lambda: group_count(self.data, settings.by)):
            cause, advice = f"{groups:,} groups", "Split by fewer columns (by), choose a longer step or a later start"
            yield Cost(groups * costs.group, cause, "by", advice, Remedy("Do not split", {"by": None}))

    def _preview(self, settings: Settings, axis: TimeAxis, step: int) -> xr.Dataset:
        """The chosen step, judged by a short history."""
        first, last = time_text(axis.starts[step - _PREVIEW_STEPS + 1]), time_text(axis.ends[step])
        short = settings.replace(start=first, end=last, as_of=None, by=(), chart="default")
        found = self._watch(short.only(*SIGNAL_NAMES))
        result = full_result(found, len(found.alarm) - 1)
        lead = summary.answer(found, result, short)[0].partition("\n")[0]
        sentence = f"{lead}\nThis is a first look, from the last {axis.step.describe(_PREVIEW_STEPS)} alone."
        return self.stamped(result, short, sentence, stage="replaying the record", progress=0.15, verdict="unclear")

    def key_figures(self, result: xr.Dataset) -> dict[str, Any]:
        frame = signal_table(result)
        rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
        for row in rows:
            row["group"] = row["group"] or None
            for name in ("observed", "added", "recent_observed") if self.data.is_count else ():
                row[name] = None if row[name] is None else round(row[name])
        latest = {name: f"whole_{name}" for name in ("observed", "expected", "threshold")}
        latest |= {name: name for name in ("chart_threshold", "nowcast", "nowcast_lower", "nowcast_upper")}
        values = {name: float(result[variable][-1]) for name, variable in latest.items() if variable in result}
        return {
            "as_of": time_text(result["time"].values[-1]),
            **{name: value if math.isfinite(value) else None for name, value in values.items()},
            "new_signals": int((frame["status"] == NEW).sum()),
            "open_signals": open_count(result),
            "signals": rows,
        }

    def main_table(self, result: xr.Dataset) -> pd.DataFrame:
        frame = signal_table(result)
        return frame.assign(sites=[", ".join(sites) for sites in frame["sites"]])

    def table(self, settings: Mapping[str, Any]) -> SiteTable:
        """Up to the as-of date, as it was known then."""
        table = super().table(settings)
        step = self._step_of(table.axis, settings.get("as_of"))
        if step == len(table.axis) - 1 and self.data.report_times is None:
            return table
        values = self._series(Settings(settings).only(*TABLE_NAMES).replace(by=()))[0].known_at(step)
        by_time = ("coverage", "suppressed", "population", "expected", "controls")
        cut: dict[str, Any] = {
            name: array[: step + 1]
            for name in by_time
            if (array := getattr(table, name)) is not None and array.ndim > 1
        }
        cells = np.where(table.cell_of_row < values.size, table.cell_of_row, -1)
        axis = replace(table.axis, edges=table.axis.edges[: step + 2])
        return replace(table, values=values, axis=axis, cell_of_row=cells, **cut)

    def groups(self, result: xr.Dataset) -> list[str]:
        """The labels of the series, starting with the total's, which is empty."""
        return [series.label for series in self._series(settings_of(result).only(*SERIES_NAMES))]

    def group_result(self, result: xr.Dataset, group: str) -> xr.Dataset:
        found = self._watch(settings_of(result).only(*SIGNAL_NAMES))
        return series_result(found, found.index_of(group), result.sizes["time"] - 1)

    def signal_course(self, result: xr.Dataset, signal: str) -> xr.Dataset:
        ids = result["signal_id"].values.tolist()
        if signal not in ids:
            raise SettingError(f"There is no signal {signal!r} up to this date. The ids are in the table of signals.")
        row, step = ids.index(signal), result.sizes["time"] - 1
        found = self._watch(settings_of(result).only(*SIGNAL_NAMES))
        own = found.replays[found.index_of(str(result["signal_group"].values[row]))]
        sites, against_others = members_of(result)[row].tolist(), bool(result["signal_against_others"].values[row])
        observed, expected, _ = course(own, sites, against_others, 0, step)
        signalled = np.zeros(step + 1, bool)
        signalled[[hit.step for hit in next(one for one in found.signals if one.id == signal).upto(step)]] = True
        units = result["observed"].attrs
        variables = {"observed": ("time", observed, units), "expected": ("time", expected, units)}
        return xr.Dataset({**variables, "signalled": ("time", signalled)}, {"time": result["time"]})

    @cached
    def _series(self, settings: Settings) -> list[Series]:
        return all_series(self.data, super().table(settings), settings.by, settings.only(*TABLE_NAMES))

    def _replays(self, settings: Settings) -> list[Replay]:
        def compute() -> list[Replay]:
            replays = []
            for series in self._series(settings.only(*SERIES_NAMES)):
                stop_if_abandoned()
                lengths = settings.cycle, settings.season_bandwidth, settings.memory
                own = pace.pace_of(series.table.axis.step, *lengths, late_reports=series.reports is not None)
                replays.append(replay(series, own, settings.transform))
            return replays

        return self._cache.get(("replays", settings), compute)

    @cached
    def _watch(self, settings: Settings) -> Watch:
        return watch(self._replays(settings.only(*REPLAY_NAMES)), settings)

    def _step_of(self, axis: TimeAxis, as_of: str | None) -> int:
        """The last step that was over by the end of `as_of`. A step of the data's own counts from its first day."""
        if as_of is None:
            return len(axis) - 1
        stop = parse_period(as_of, axis.resolution, "as_of")[1]
        step = int(np.searchsorted(ticks(axis.resolution.shift(axis.edges[1:], -1)), ticks(stop) - 1e-9)) - 1
        if step < 0:
            raise SettingError(f"No step was over by {as_of}. The first is {axis.span_label(0, 0)}.", "as_of")
        return step

    def _check_chart(self, settings: Settings) -> None:
        if 0 < settings.cycle < 2:
            raise SettingError("A season (cycle) is at least 2 steps long. Give 0 for none.", "cycle")
        if settings.chart != "farrington":
            return
        if not self.data.is_count:
            remedy = Remedy("Use the default chart", {"chart": "default"})
            raise ThinDataError("Farrington's chart is for counts. Choose another chart for readings.").offering(remedy)
        if not 12 <= settings.cycle <= 53:
            weeks = {"step": "week", "cycle": None} if self.data.step.dated else {"cycle": 52}
            possible = not self.data.step.dated or self.data.step.ticks <= Step(1, "week").ticks
            raise ThinDataError(
                "Farrington's chart needs steps of a week to a month, and a season (cycle) of 12 to 53 of them."
            ).offering(Remedy("Count by week", weeks) if possible else None)

    def _unused(self) -> Iterator[str]:
        yield from self.ignored_covariates("Monitor")
        if not self.data.is_count and self.data.report_times is not None:
            yield "Report dates are used for counts only, so these readings are replayed as if known at once."

    def _suggest(self, name: str, earlier: Settings) -> Any:
        """No default may depend on how the record goes on, or adding to it would change earlier alarms."""
        if name == "step":
            return "day" if self.data.step.dated and self.data.step.ticks < 86_400 else str(self.data.step)
        if name == "cell_size":
            return self._cell_size()
        if name in (*TABLE_NAMES, "as_of"):
            return None
        step = Step.parse(earlier.step)
        match name:
            case "false_alarm_every":
                if step.per_year is None:
                    return f"{52 * step.count:g} steps"
                return "1 year" if step.per_year >= 12 else "5 years" if step.per_year >= 4 else "20 years"
            case "cycle":
                return pace.usual_cycle(step)
            case "season_bandwidth":
                return pace.usual_bandwidth(step)
            case "memory":
                return pace.usual_memory(step)
            case "level":
                return FIXED_LEVELS.get(earlier.chart)
        return None

    def _limits(self, name: str, earlier: Settings) -> Limits:
        if name == "as_of":
            return Limits(choices=self._dates(earlier.start, earlier.end, earlier.step))
        if name == "by":
            return Limits(choices=self._columns)
        if name not in ("false_alarm_every", "cycle", "season_bandwidth", "memory"):
            return super()._limits(name, earlier)
        step = Step.parse(earlier.step)
        if name == "false_alarm_every":
            lengths = _BUDGETS if step.dated else [f"{n * step.count:g} steps" for n in (10, 26, 52, 100, 250, 1000)]
            return Limits(choices=tuple(text for text in lengths if budget_steps(text, step) >= 4))
        if name == "cycle":
            return Limits(0, 2 * (pace.usual_cycle(step) or 183), strict=False)
        usual = pace.usual_memory(step) if name == "memory" else pace.usual_bandwidth(step)
        return Limits(max(usual / 4, 4 if name == "memory" else 1), 4 * usual, strict=False)

    def _applies(self, name: str, earlier: Settings) -> bool:
        match name:
            case "by":
                return bool(self._columns)
            case "level" | "each_place":
                return earlier.chart in FIXED_LEVELS
            case "transform":
                return not self.data.is_count
            case "seed":
                return earlier.chart not in ("default", *FIXED_LEVELS)
        return super()._applies(name, earlier)

    @property
    def _columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.data.categories, *self.data.strata]))

    @cached
    def _dates(self, start: str | None, end: str | None, step: str) -> tuple[str, ...]:
        axis = time_axis(self.data, start, end, step)
        return tuple(map(time_text, axis.resolution.shift(axis.edges[1:], -1)[-_MOST_DATES:]))

    @cached
    def _cell_size(self) -> float | None:
        """A round size from the spread of the earliest events."""
        data = self.data
        if not isinstance(data, Events) or data.regions is not None:
            return None
        early = data.times <= np.sort(data.times)[min(_EVENTS_THAT_SET_CELLS, len(data)) - 1]
        whole = math.sqrt(data.window.area)
        side = max(float(np.ptp(data.xy[early], axis=0).max()), whole / 8) / _CELLS_ACROSS
        decade = 10.0 ** math.floor(math.log10(side))
        return float(f"{min((1, 2, 5, 10), key=lambda size: abs(math.log(size * decade / side))) * decade:.6g}")

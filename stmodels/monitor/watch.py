"""Everything that one choice of settings finds in the whole record. A date only picks from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stmodels.data.time_axis import Step
from stmodels.errors import SettingError
from stmodels.monitor.charts import Chart, run_chart
from stmodels.monitor.replay import Replay
from stmodels.monitor.signals import Signal, named, track
from stmodels.settings import Settings

_HIGHEST_CHANCE = 0.25


@dataclass(frozen=True, eq=False)
class Watch:
    """The replay and the chart of each series, the total first; and the signals."""

    replays: Sequence[Replay]
    charts: Sequence[Chart]
    signals: list[Signal]

    @cached_property
    def alarm(self) -> NDArray[np.bool_]:
        alarm = np.zeros(len(self.charts[0].tested), bool)
        alarm[[hit.step for chart in self.charts for hit in chart.hits]] = True
        return alarm

    @cached_property
    def signalled(self) -> NDArray[np.bool_]:
        """By step and site."""
        signalled = np.zeros(self.replays[0].expected.shape, bool)
        for hit in (hit for chart in self.charts for hit in chart.hits):
            signalled[hit.step, list(hit.sites)] = True
        return signalled

    def index_of(self, group: str) -> int:
        labels = [replay.series.label for replay in self.replays]
        if group not in labels:
            there = f"One is {labels[1]!r}." if len(labels) > 1 else "Split the data first (by)."
            raise SettingError(f"There is no group called {group!r}. {there}")
        return labels.index(group)


def watch(replays: Sequence[Replay], settings: Settings) -> Watch:
    """The total, each column and their combinations get equal parts of the budget, shared by the groups seen so far."""
    axis = replays[0].series.table.axis
    chance = min(1 / budget_steps(settings.false_alarm_every, axis.step), _HIGHEST_CHANCE)
    steps = np.arange(len(axis))
    seen = {tuple(replay.series.group): np.zeros(len(axis)) for replay in replays}
    for replay in replays:
        seen[tuple(replay.series.group)] += steps >= replay.series.first_step
    charts = [
        run_chart(replay, settings, chance / len(seen) / np.maximum(seen[tuple(replay.series.group)], 1))
        for replay in replays
    ]
    signals = [signal for index, chart in enumerate(charts) for signal in track(index, chart.hits, replays[0].pace.gap)]
    return Watch(replays, charts, named(signals, axis.starts))


def budget_steps(text: str, step: Step) -> float:
    """The steps in which one false alarm is tolerable."""
    try:
        length = Step.parse(text)
    except SettingError:
        raise SettingError(
            f"{text!r} is not a length of time. Give a whole number with its unit, such as '2 years' or '6 months'.",
            "false_alarm_every",
        ) from None
    if length.dated and not step.dated:
        raise SettingError(
            f"These data have no dates, so give the time between false alarms as '52 steps', say, not {text!r}.",
            "false_alarm_every",
        )
    if step.dated and not length.dated and "step" not in text:
        raise SettingError(f"Give the time between false alarms a unit, such as '{text} weeks'.", "false_alarm_every")
    return length.count if step.dated and not length.dated else length.ticks / step.ticks

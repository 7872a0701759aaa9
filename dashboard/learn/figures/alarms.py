"""False alarms in a quiet record, and the delay with which an outbreak is found."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

import stmodels
from dashboard.learn.figures.figure import Figure, Outcome, mark_axis, recommending
from dashboard.plots.colours import BLUE, GREY, ORANGE, PINK
from dashboard.plots.curves import Curves
from stmodels.monitor.simulate import simulate_monitor
from stmodels.settings import Setting, Settings
from stmodels.wording import counted, number

_SIDE, _YEARS, _YEARS_LEARNT, _WEEKS_A_YEAR = 5, 8, 2, 365.25 / 7
_OUTBREAK_WEEKS, _WEEKS_BEFORE = 12, 20
_BUDGETS = {
    "1 month": 1 / 12,
    "3 months": 1 / 4,
    "6 months": 1 / 2,
    "1 year": 1,
    "2 years": 2,
    "5 years": 5,
    "20 years": 20,
}
_BUDGET = Setting(
    "budget", "One false alarm in", "The rarer, the higher the alarm limit.", "int", 3, 0, len(_BUDGETS) - 1
)


class _AlarmFigure(Figure):
    view = "monitor"
    labels: ClassVar = {"budget": dict(enumerate(_BUDGETS))}
    layout = ("a a a b b",)


class FalseAlarms(_AlarmFigure):
    name, settings = "false-alarms", (_BUDGET,)
    stops: ClassVar = {"budget": tuple(range(len(_BUDGETS)))}

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.series = Curves(
            "All 25 places", x_label="Year", y_label="Cases a week",
            help="An alarm can also come from a few neighbouring places, while the total looks ordinary.",
        )  # fmt: skip
        self.count = _count_plot()
        self.cards = [self.series, self.count]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        found = _watched(1.0, values.budget, values.draw)
        yield Outcome(
            f"With no outbreak at all, {_YEARS - _YEARS_LEARNT} years bring {counted(len(found['false']), 'alarm')}. "
            f"The budget allows an average of {number(found['allowed'], 2)}.",
            found,
            found["data"],
        )

    def draw(self, outcome: Outcome) -> None:
        result, years, false = outcome["result"], outcome["years"], outcome["false"]
        observed = result["whole_observed"].values
        self.series.line("observed", years[years >= 0], observed[years >= 0], colour=GREY, width=1.5, label="Data")
        expected = result["whole_expected"].values[years >= 0]
        self.series.line("expected", years[years >= 0], expected, colour=BLUE, label="Expected")
        self.series.points("alarms", years[false], observed[false], colour=PINK, size=12, alpha=1, label="Alarm")
        _draw_count(self.count, outcome)


class AlarmDelay(_AlarmFigure):
    name = "alarm-delay"
    settings = (
        _BUDGET,
        Setting(
            "relative_risk",
            "Relative risk",
            "In five neighbouring places.",
            default=2.0,
            low=1.25,
            high=5,
            increment=0.25,
        ),
    )
    stops: ClassVar = {"budget": tuple(range(len(_BUDGETS))), "relative_risk": (1.5, 2, 3, 5)}

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.series = Curves("The five places", x_label="Week of the outbreak", y_label="Cases a week")
        self.count = _count_plot()
        self.cards = [self.series, self.count]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        found = _watched(values.relative_risk, values.budget, values.draw)
        result, struck = found["result"], np.char.startswith(found["result"]["site"].values.astype(str), "outbreak")
        raised = (result["signalled"].values[:, struck].any(axis=1) | result["whole_alarm"].values)[-_OUTBREAK_WEEKS:]
        week = int(raised.argmax()) + 1 if raised.any() else None
        shown = result.isel(time=slice(-_OUTBREAK_WEEKS - _WEEKS_BEFORE, None), site=struck)
        verdict = f"found in its week {week}" if week else f"missed for all of its {_OUTBREAK_WEEKS} weeks"
        yield Outcome(
            f"The outbreak is {verdict}. The years before it had {counted(len(found['false']), 'false alarm')}.",
            found | {"week": week} | {name: shown[name].values.sum(axis=1) for name in ("observed", "expected")},
            found["data"],
        )

    def draw(self, outcome: Outcome) -> None:
        weeks = np.arange(1.0 - _WEEKS_BEFORE, _OUTBREAK_WEEKS + 1)
        self.series.shade("truth", 0.5, _OUTBREAK_WEEKS + 0.5, label="Outbreak")
        self.series.bars("observed", weeks, outcome["observed"], 0.8, colour=GREY)
        self.series.line("expected", weeks, outcome["expected"], colour=BLUE, label="Expected")
        first = weeks == outcome["week"]
        self.series.points(
            "alarm", weeks[first], outcome["observed"][first], colour=PINK, size=16, alpha=1, label="Alarm"
        )
        _draw_count(self.count, outcome)


def _count_plot() -> Curves:
    plot = Curves("False alarms so far", x_label="Year", help="Weeks in a row with an alarm count as one.")
    mark_axis(plot.figure.xaxis, 0, 2, 4, 6)
    return plot


def _draw_count(plot: Curves, outcome: Outcome) -> None:
    times, end = outcome["years"][outcome["false"]], outcome["quiet_years"]
    plot.line("budget", [0, end], [0, outcome["allowed"]], colour=ORANGE, dashed=True, width=3, label="Budget")
    stairs = np.r_[0, np.repeat(times, 2), end], np.repeat(np.arange(len(times) + 1), 2)
    plot.line("count", *stairs, colour=PINK, width=3, label="Count")


@functools.lru_cache(maxsize=8)
def _model(relative_risk: float, seed: int) -> Any:
    design: dict[str, Any] = {"years": _YEARS, "side": _SIDE, "outbreak_steps": _OUTBREAK_WEEKS}
    return stmodels.Monitor(simulate_monitor(**design, outbreak=relative_risk, seed=seed))


def _watched(relative_risk: float, budget: int, seed: int) -> dict[str, Any]:
    """The first years only teach the monitor what is usual. `false` are the steps at which a false alarm begins."""
    model, (every, length) = _model(relative_risk, seed), list(_BUDGETS.items())[budget]
    result = model.fit(false_alarm_every=every)
    alarm = result["alarm"].values
    years = np.arange(len(alarm)) / _WEEKS_A_YEAR - _YEARS_LEARNT
    quiet_years = years[-1 if relative_risk == 1 else -1 - _OUTBREAK_WEEKS]
    return {
        "data": recommending(model.data, "monitor", false_alarm_every=every),
        "result": result,
        "years": years,
        "false": np.flatnonzero(alarm & ~np.roll(alarm, 1) & (years >= 0) & (years <= quiet_years)),
        "quiet_years": quiet_years,
        "allowed": quiet_years / length,
    }

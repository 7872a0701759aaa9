"""The Salmonella Newport outbreak of 2011, from the weekly counts to a report."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from bokeh.models import DatetimeTickFormatter, MonthsTicker, YearsTicker

import stmodels
from dashboard.learn.figures.figure import Figure, Outcome, recommending, switch
from dashboard.plots.cards import TableCard, TextCard
from dashboard.plots.colours import BLUE, GREY, INK, ORANGE, PINK, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from stmodels.data.table import SiteTable
from stmodels.data.tabulation import tabulate
from stmodels.settings import Setting, Settings
from stmodels.wording import counted, listed, number

_WEEKS = pd.date_range("2011-09-26", "2011-12-05", freq="7D")
_FIRST_WEEK, _WEEKS_SHOWN = "2011-10-31", 22
_RATES = Scale(0, 8, "heat", "Cases per million")
_BAR = np.timedelta64(6, "D")


class _NewportFigure(Figure):
    view = "monitor"
    credit = "Real data: weekly Salmonella Newport in 16 German states (Robert Koch Institute)"
    layout = ("a a b b b",)


class NewportRecord(_NewportFigure):
    name, view = "newport-record", "data"
    settings = (Setting("year", "Year", "", "int", 2010, 2004, 2013),)
    labels: ClassVar = {"year": {year: str(year) for year in range(2004, 2014)}}
    stops: ClassVar = {"year": tuple(range(2004, 2014))}

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.map, self.series = SiteMap("Cases per million"), Curves.over_time("Cases a week", True)
        self.series.figure.xaxis.ticker = YearsTicker(desired_num_ticks=3)
        self.cards = [self.map, self.series]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        table = _table()
        weeks = np.flatnonzero(pd.DatetimeIndex(table.axis.starts).year == values.year)
        cases = table.values[weeks]
        yield Outcome(
            f"{values.year} has {counted(cases.sum(), 'case')}. Its worst week has {cases.sum(axis=1).max():.0f}.",
            {"weeks": weeks, "rates": _per_million(cases)},
            _monitor().data,
        )

    def draw(self, outcome: Outcome) -> None:
        table = _table()
        self.map.show(table, outcome["rates"], _RATES)
        self.series.shade("year", table.axis.starts[outcome["weeks"][0]], table.axis.starts[outcome["weeks"][-1]])
        self.series.line("cases", table.axis.starts, table.values.sum(axis=1), width=1.5)


class NewportAlarm(_NewportFigure):
    name, plays = "newport-alarm", "week"
    settings = (Setting("week", "Week of", "Nothing later is known.", "int", 0, 0, len(_WEEKS) - 1),)
    labels: ClassVar = {"week": {at: f"{week.day} {week:%b %Y}" for at, week in enumerate(_WEEKS)}}
    stops: ClassVar = {"week": tuple(range(len(_WEEKS)))}

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.map, self.series = SiteMap("Cases that week"), Curves.over_time("All Germany", True, y_limits=(0, 48))
        self.series.figure.xaxis.ticker = MonthsTicker(months=list(range(12)))
        self.series.figure.xaxis.formatter = DatetimeTickFormatter(days="%b", months="%b")
        self.cards = [self.map, self.series]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        as_of = f"{_WEEKS[values.week]:%Y-%m-%d}"
        result = _monitor().fit(as_of=as_of).isel(time=slice(-_WEEKS_SHOWN, None))
        now = result.isel(time=-1)
        yield Outcome(
            f"{'Alarm' if now['alarm'] else 'No alarm'}: {counted(float(now['whole_observed']), 'case')} against "
            f"{number(float(now['whole_expected']), 2)} expected. "
            f"The limit for one week is {float(now['whole_threshold']):.0f}.",
            {"result": result},
            recommending(_monitor().data, cls.view, as_of=as_of),
        )

    def draw(self, outcome: Outcome) -> None:
        result = outcome["result"]
        weeks, observed, alarm = (result[name].values for name in ("time", "whole_observed", "alarm"))
        self.map.show(_table(), result["observed"].values[-1], Scale(0, 12, "heat", "Cases"))
        self.series.bars("quiet", weeks[~alarm], observed[~alarm], _BAR, colour=GREY)
        self.series.bars("alarm", weeks[alarm], observed[alarm], _BAR, colour=PINK, label="Alarm")
        self.series.line("expected", weeks, result["whole_expected"].values, colour=BLUE, label="Expected")
        self.series.line("limit", weeks, result["whole_threshold"].values, colour=ORANGE, dashed=True, label="Limit")


class NewportPlaces(_NewportFigure):
    name, view = "newport-places", "hotspots"
    settings = (switch("same_weeks", "Compare with", "What the expected cases are worked out from."),)
    labels: ClassVar = {"same_weeks": {0: "all of 2011", 1: "the same weeks"}}
    stops: ClassVar = {"same_weeks": (0, 1)}

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.map = SiteMap("Observed ÷ expected", help="In the four weeks from 31 October. Hot spots are outlined.")
        self.list = TableCard("Hot spots")
        self.cards = [self.map, self.list]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        asked = {"start": "2011", "end": "2011", "step": "week", "time_trend": bool(values.same_weeks)}
        model = stmodels.Hotspots(recommending(_monitor().data, cls.view, **asked))
        result = model.fit()
        weeks = result[["observed", "expected"]].sel(time=slice(_FIRST_WEEK, "2011-11-21")).sum("time")
        ratio, clusters = (weeks["observed"] / weeks["expected"]).values, model.clusters(result)
        members = [np.flatnonzero(member) for member in result["member"].values[result["listed"].values]]
        yield Outcome(
            f"In the four worst weeks, {(ratio > 2).sum()} of 16 states have over twice their expected cases. "
            f"The scan lists {counted(len(members), 'hot spot')}.",
            {"ratio": ratio, "members": members, "clusters": clusters[clusters["listed"]]},
            model.data,
        )

    def draw(self, outcome: Outcome) -> None:
        self.map.show(_table(), outcome["ratio"], Scale(1 / 16, 16, "ratio", "Observed ÷ expected"))
        self.map.outline("listed edge", outcome["members"], colour="white", width=6)
        self.map.outline("listed", outcome["members"], colour=INK, width=3)
        rows = outcome["clusters"]
        self.list.show(
            pd.DataFrame({"Where": rows["place"], "Cases": rows["observed"].astype(int), "Expected": rows["expected"]})
        )


class NewportReport(_NewportFigure):
    name = "newport-report"
    settings = (Setting("weeks", "Weeks counted", "From the first alarm on.", "int", 4, 1, 8),)
    stops: ClassVar = {"weeks": tuple(range(1, 9))}

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.map, self.findings = SiteMap("Cases per million"), TextCard("Findings")
        self.cards = [self.map, self.findings]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        last = pd.Timestamp(_FIRST_WEEK) + pd.Timedelta(weeks=values.weeks - 1)
        result = _monitor().fit(as_of=f"{last:%Y-%m-%d}").sel(time=slice(_FIRST_WEEK, None))
        observed, expected = (float(result[f"whole_{name}"].sum()) for name in ("observed", "expected"))
        cases = result["observed"].values
        states = pd.DataFrame(
            {
                "State": _table().sites.names,
                "Cases": cases.sum(axis=0).astype(int),
                "Rate": _per_million(cases),
            }
        )
        yield Outcome(
            f"In {counted(values.weeks, 'week')} from 31 October 2011 there were {observed:.0f} cases against "
            f"{number(expected, 2)} expected, in {(states['Cases'] > 0).sum()} of 16 states.",
            {"observed": observed, "expected": expected, "states": states},
            recommending(_monitor().data, cls.view, as_of=f"{last:%Y-%m-%d}"),
        )

    def draw(self, outcome: Outcome) -> None:
        excess, ratio = outcome["observed"] - outcome["expected"], outcome["observed"] / outcome["expected"]
        states = outcome["states"]
        highest = [f"{row.State} ({row.Rate:.1f})" for row in states.nlargest(3, "Rate").itertuples()]
        self.map.show(_table(), states["Rate"].to_numpy(), _RATES)
        self.findings.show(
            f"The highest rates per million are in {listed(highest)}.",
            "Not known from these counts: the source, who fell ill, and how many were never tested.",
            facts=[("Excess cases", f"{excess:.0f}"), ("Times the usual", number(ratio, 2))],
        )


def _per_million(cases: Any) -> Any:
    """Of each state, over these weeks. The sample has one population for all years."""
    population = _table().population
    assert population is not None
    return 1e6 * cases.sum(axis=0) / population[0]


@functools.cache
def _monitor() -> Any:
    return stmodels.Monitor(stmodels.load_sample("salmonella_newport"))


@functools.cache
def _table() -> SiteTable:
    return tabulate(_monitor().data)

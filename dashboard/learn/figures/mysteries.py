"""Exercises: data made from a student's number, whose truth is to be found in the real tabs."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

import stmodels
from dashboard.learn.figures.figure import Data, Figure, Outcome, hide_scale_bar
from dashboard.plots.colours import Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from stmodels.data.tabulation import tabulate
from stmodels.settings import Setting, Settings
from stmodels.wording import compass

SECRET_VARIABLE = "STMODELS_EXERCISE_SECRET"
"""The environment variable whose text changes all mysteries, so that a student cannot print the key."""

STUDENT = Setting("student", "Student number", "Digits only. Press Enter.", "int", 1, 1, 10**14)


@dataclass(frozen=True)
class Mystery:
    """`key` is the `truth` in words, with the margins within which an answer is right."""

    data: Data
    truth: dict[str, Any]
    key: str


class MysteryFigure(Figure):
    """The raw data, which give nothing away."""

    settings, carried = (STUDENT,), ("student",)
    credit = "Simulated data, made from your student number"
    layout = ("a a b b b",)
    title: ClassVar[str]

    @classmethod
    def mystery(cls, student: int) -> Mystery:
        text = f"{os.environ.get(SECRET_VARIABLE, '')}/{cls.name}/{student}"
        made = cls._make(np.random.default_rng(list(hashlib.sha256(text.encode(errors="replace")).digest())))
        return replace(made, data=replace(made.data, title=f"{cls.title} of student {student}"))

    @classmethod
    def _make(cls, random: np.random.Generator) -> Mystery:
        raise NotImplementedError

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        data = cls.mystery(values.student).data
        table = tabulate(data)
        held = f"{table.values.sum():,.0f} cases in {len(table.sites)} regions"
        held = held if table.is_count else f"readings at {len(table.sites)} stations"
        period = table.axis.span_label(0, len(table.axis) - 1)
        yield Outcome(f"Student {values.student} has {held}, {period}.", {"table": table}, data)


class MysteryOutbreak(MysteryFigure):
    name, view, title = "mystery-outbreak", "hotspots", "Outbreak"

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.map, self.weeks = SiteMap("Cases in the year"), Curves.over_time("Cases by week", True)
        self.weeks.figure.xaxis.formatter.months = "%b"
        self.cards = [self.map, self.weeks]

    @classmethod
    def _make(cls, random: np.random.Generator) -> Mystery:
        east, north = random.integers(2, 12, 2).tolist()
        first, weeks, risk = int(random.integers(4, 38)), int(random.integers(6, 11)), random.integers(24, 37) / 10
        data, truth = stmodels.simulate_hotspots(
            side=12, steps=52, cases=10_000, population_spread=0.5, seed=int(random.integers(2**31)),
            relative_risk=risk, centre=(10 * east - 5, 10 * north - 5), first_step=first, duration=weeks,
        )  # fmt: skip
        start, end = (f"{day:%d %b}".lstrip("0") for day in truth.indexes["time"][[first, first + weeks - 1]])
        return Mystery(
            data,
            {
                "sites": truth["site"].values[truth["planted"].any("time")],
                "steps": (first, first + weeks - 1),
                "risk": risk,
            },
            f"region E{east:02d}N{north:02d} and its 8 neighbours (accept most of them); the weeks from {start} to "
            f"{end} (± 2 weeks); relative risk {risk:g} (accept {0.65 * risk:.1f} to {1.25 * risk:.1f})",
        )

    def draw(self, outcome: Outcome) -> None:
        table = outcome["table"]
        totals = table.values.sum(axis=0)
        self.map.show(table, totals, Scale.of(totals, "heat", "Cases"))
        hide_scale_bar(self.map)
        self.weeks.bars("weeks", table.axis.starts, table.values.sum(axis=1), np.timedelta64(6, "D"))


class MysteryWeather(MysteryFigure):
    name, view, title = "mystery-weather", "spectral", "Weather"
    _DAYS_SHOWN = 90

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.map = SiteMap("The first day")
        self.series = Curves("The ringed station", note=f"first {self._DAYS_SHOWN} days", x_label="Day")
        self.cards = [self.map, self.series]

    @classmethod
    def _make(cls, random: np.random.Generator) -> Mystery:
        direction, speed = 5 * int(random.integers(72)), 10 * int(random.integers(25, 51))
        data, _ = stmodels.simulate_spectral(
            sites=20, times=2000, direction=direction, speed=speed, seed=int(random.integers(2**31))
        )
        hours = 24 * 100 / speed
        return Mystery(
            data,
            {"direction": direction, "hours": hours},
            f"towards {direction}°, {compass(direction)} (± 15°); peaks come {hours:.1f} hours later per 100 km "
            f"(accept {0.75 * hours:.1f} to {1.25 * hours:.1f}), which is {speed} km a day",
        )

    def draw(self, outcome: Outcome) -> None:
        table = outcome["table"]
        self.map.show(table, table.values[0], Scale.of(table.values[0]))
        self.map.outline("station", [[0]])
        self.series.line("station", np.arange(1.0, self._DAYS_SHOWN + 1), table.values[: self._DAYS_SHOWN, 0])


MYSTERIES = (MysteryOutbreak, MysteryWeather)

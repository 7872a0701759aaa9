"""The Irish wind, from the raw series to the estimates of Mosammam and Kent."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import DatetimeTickFormatter, DaysTicker

import stmodels
from dashboard.learn.figures.figure import Figure, Outcome, mark_axis, name_ticks, recommending
from dashboard.learn.figures.travel import compass_arrow, downstream_delays
from dashboard.plots.cards import TableCard
from dashboard.plots.colours import BLUE, GREY, ORANGE, PINK, TEAL, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from stmodels.data.table import SiteTable
from stmodels.results import settings_of
from stmodels.settings import Setting, Settings
from stmodels.wording import number

#: The meaning of a coefficient, its place in a result, the factor it is shown with, and the value in the paper.
PUBLISHED = (
    ("Long memory β", "beta", (), 1, 0.315),
    ("Spectrum c₀", "c", 0, 1, -1.769),
    ("Power of distance p", "p", (), 1, 0.905),
    ("Decay a₀", "a", 0, 1, -6.551),
    ("Decay a₁", "a", 1, 1, -0.594),
    ("Direction v, east", "v", 0, 1, 0.999),
    ("Direction v, north", "v", 1, 1, 0.038),
    ("Travel b₁ × 1,000", "b", 0, 1000, 1.59),
)
_PAPER = {"span": 255, "omit": 300, "harmonics": 3, "k1": 3, "k2": 3, "k3": 2}
_PERIOD = Setting(
    "period", "Period", "The length of the cycles compared.", default=4.0, low=2.5, high=20, unit="days", log=True
)
_PERIOD_STOPS = (2.5, 3, 3.5, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20)
_MIDLANDS = "BIR"
_YEAR = 365.25


class _WindFigure(Figure):
    view = "spectral"
    credit = "Real data: daily wind at 11 Irish stations, 1961 to 1978 (Haslett and Raftery, 1989)"


class WindSeries(_WindFigure):
    name = "wind-series"
    stops: ClassVar = {"month": tuple(range(215))}
    settings = (Setting("month", "Two months from", "", "int", 0, 0, 214),)
    labels: ClassVar = {"month": dict(enumerate(pd.date_range("1961", periods=215, freq="MS").strftime("%b %Y")))}
    layout = ("a a b b b",)
    _SHOWN = (("VAL", BLUE), ("DUB", PINK))

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.map = SiteMap("Mean wind speed", note="m/s")
        self.series = Curves.over_time("West coast and east coast", True, y_label="m/s", y_limits=(0, 18))
        self.series.figure.xaxis.formatter = DatetimeTickFormatter(days="%d %b", months="%d %b")
        self.series.figure.xaxis.ticker = DaysTicker(days=[1])
        self.cards = [self.map, self.series]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        table = _table()
        months = table.axis.starts.astype("datetime64[M]")
        days = np.flatnonzero(np.isin(months - months[0], (np.arange(2) + values.month).astype("timedelta64[M]")))
        sites = [table.sites.ids.tolist().index(site) for site, _ in cls._SHOWN]
        series = table.values[days][:, sites].T
        correlation = float(pd.Series(series[0]).corr(pd.Series(series[1])))
        yield Outcome(
            f"From {table.axis.span_label(days[0], days[-1])}, {' and '.join(table.sites.names[sites])} have a "
            f"correlation of {correlation:.2f}.",
            {"sites": sites, "days": table.axis.starts[days], "series": series, "correlation": correlation},
            _model().data,
        )

    def draw(self, outcome: Outcome) -> None:
        table = _table()
        self.map.show(table, table.values.mean(axis=0), Scale(3, 8, label="m/s"))
        for site, series, (key, colour) in zip(outcome["sites"], outcome["series"], self._SHOWN, strict=True):
            self.map.outline(key, [[site]], colour=colour, width=3)
            self.series.line(key, outcome["days"], series, colour=colour, label=str(table.sites.names[site]))


class WindSeasons(_WindFigure):
    name = "wind-seasons"
    stops: ClassVar = {"harmonics": tuple(range(7))}
    settings = (
        Setting("harmonics", "Seasonal harmonics", "Waves in the seasonal curve that is taken out.", "int", 0, 0, 6),
    )

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.months = Curves(
            "What is left, by month", help="The mean of all stations and years.", y_label="√(m/s)", y_limits=(-0.3, 0.3)
        )
        self.spectrum = Curves(
            "Its spectrum", x_label="Period (days)", y_label="Power", x_axis="log", y_axis="log", y_limits=(0.02, 50)
        )
        name_ticks(self.months.figure.xaxis, {1: "Jan", 4: "Apr", 7: "Jul", 10: "Oct"})
        mark_axis(self.spectrum.figure.xaxis, 3, 30, 365)
        mark_axis(self.spectrum.figure.yaxis, 0.1, 1, 10)
        self.cards = [self.months, self.spectrum]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        result = _fitted(harmonics=values.harmonics)
        prepared = _model().steps.prepared(settings_of(result))
        month = prepared.times.astype("datetime64[M]").astype(int) % 12
        by_month = np.bincount(month, prepared.series.mean(axis=0)) / np.bincount(month)
        period, power = 1 / result["fourier"].values, result["spectrum_raw"].values
        fitted = 1 / result["frequency"].values, result["spectrum"].values
        peak = float(power[np.abs(period - _YEAR).argmin()] / np.interp(_YEAR, fitted[0][::-1], fitted[1][::-1]))
        drawn = np.unique(np.geomspace(1, period.size, 900).astype(int)) - 1
        yield Outcome(
            f"At a period of one year the power is {number(peak, 2)} times that of the smooth curve. "
            f"Long memory β is {float(result['beta']):.2f}.",
            {
                "by_month": by_month,
                "raw": (period[drawn], power[drawn]),
                "fitted": fitted,
                "peak": peak,
                "result": result,
            },
            recommending(_model().data, cls.view, harmonics=values.harmonics),
        )

    def draw(self, outcome: Outcome) -> None:
        self.months.bars("months", np.arange(1, 13), outcome["by_month"], 0.8)
        self.spectrum.vertical("year", _YEAR, label="One year")
        self.spectrum.line("raw", *outcome["raw"], colour=GREY, width=1.2, label="Data")
        self.spectrum.line("fitted", *outcome["fitted"], width=3, label="Fit")


class WindCoherence(_WindFigure):
    name, section, settings = "wind-coherence", "By period", (_PERIOD,)
    stops: ClassVar = {"period": _PERIOD_STOPS}
    layout = ("a a b b b",)

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.map = SiteMap("Coherence with Birr", note="ringed")
        self.decay = Curves("All 55 pairs", x_label="Distance (km)", y_label="Coherence", y_limits=(0, 1))
        self.cards = [self.map, self.decay]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        pairs = _model().at_period(_fitted(), values.period, _MIDLANDS)
        order = np.argsort(pairs["distance"].values)
        distance, fitted = pairs["distance"].values[order], pairs["model_coherence"].values[order]
        near, far = np.interp([100, 400], distance, fitted)
        yield Outcome(
            f"For cycles of {number(values.period, 2)} days, the fitted coherence is {near:.2f} at 100 km and "
            f"{far:.2f} at 400 km.",
            {"pairs": pairs, "fitted": (distance, fitted), "near": near, "far": far},
            _model().data,
            site=_MIDLANDS,
            options={"period": values.period},
        )

    def draw(self, outcome: Outcome) -> None:
        pairs = outcome["pairs"]
        self.map.show(_table(), pairs["site_coherence"].values, Scale(0.4, 1, label="Coherence"))
        _ring_birr(self.map)
        self.decay.points("pairs", pairs["distance"].values, pairs["coherence"].values, size=8, label="Pairs")
        self.decay.line("fitted", *outcome["fitted"], width=3, label="Fit")


class WindDelays(_WindFigure):
    name, section, settings = "wind-delays", "By period", (_PERIOD,)
    stops: ClassVar = {"period": _PERIOD_STOPS}
    layout = ("a a b b b",)

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.map = SiteMap("Hours ahead of Birr", note="ringed")
        self.delays = Curves(
            "All 55 pairs", x_label="Distance downstream (km)", y_label="Delay (hours)", y_limits=(-3, 9)
        )
        self.cards = [self.map, self.delays]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        pairs = _model().at_period(_fitted(), values.period, _MIDLANDS)
        lead = 24 * pairs["site_lead"].values
        names = pairs["name"].values
        yield Outcome(
            f"Cycles of {number(values.period, 2)} days reach {names[lead.argmax()]} first and {names[lead.argmin()]} "
            f"last, {np.ptp(lead):.0f} hours later. Peaks move at {number(float(pairs['speed']), 2)} km a day.",
            {"lead": lead, "delays": downstream_delays(pairs), "speed": float(pairs["speed"])},
            _model().data,
            site=_MIDLANDS,
            options={"period": values.period},
        )

    def draw(self, outcome: Outcome) -> None:
        along, delay = outcome["delays"]
        reach = np.array([0, along.max()])
        self.map.show(_table(), outcome["lead"], Scale(-5, 5, "diverging", "Hours ahead"))
        _ring_birr(self.map)
        self.delays.points("pairs", along, 24 * delay, size=8, label="Pairs")
        self.delays.line("fitted", reach, 24 * reach / outcome["speed"], width=3, label="Fit")


class WindEstimates(_WindFigure):
    name = "wind-estimates"
    stops: ClassVar = {"span": (15, 55, 115, 175, 255, 355, 475, 615)}
    settings = (
        Setting(
            "span",
            "Smoothing span",
            "Frequencies averaged together. The paper uses 255.",
            "int",
            255,
            15,
            615,
            increment=10,
        ),
    )
    layout = ("a a b b b",)

    def __init__(self, change: Callable[..., None]) -> None:
        super().__init__(change)
        self.map = SiteMap("Direction", note="paper in orange")
        self.table = TableCard("Beside Mosammam and Kent")
        self.cards = [self.map, self.table]

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        result = _fitted(span=values.span)
        rows = [(label, paper, factor * result[name].values[at]) for label, name, at, factor, paper in PUBLISHED]
        direction = float(result["direction"])
        yield Outcome(
            f"With a span of {values.span}, the wind's peaks travel towards {direction:.0f}° (east is 90°) at about "
            f"{number(float(result['speed']), 2)} km a day.",
            {
                "table": pd.DataFrame(rows, columns=["Coefficient", "Published", "Here"]).set_index("Coefficient"),
                "direction": direction,
                "speed": float(result["speed"]),
            },
            recommending(_model().data, cls.view, span=values.span),
        )

    def draw(self, outcome: Outcome) -> None:
        table, figures = _table(), outcome["table"]
        self.map.show_places(table)
        published = np.degrees(np.arctan2(*figures["Published"][["Direction v, east", "Direction v, north"]]))
        compass_arrow(self.map, "published", table.sites.xy.mean(axis=0), published, 220, ORANGE, 9)
        compass_arrow(self.map, "estimate", table.sites.xy.mean(axis=0), outcome["direction"], 220, TEAL, 4)
        shown = figures.assign(
            Published=[f"{value:g}".replace("-", "−") for value in figures["Published"]],
            Here=[f"{value:.3f}".replace("-", "−") for value in figures["Here"]],
        )
        self.table.show(shown.reset_index())


def _ring_birr(site_map: SiteMap) -> None:
    site_map.outline("Birr", [_table().sites.index_of([_MIDLANDS]).tolist()])


@functools.cache
def _model() -> Any:
    return stmodels.Spectral(recommending(stmodels.load_sample("irish_wind"), "spectral", **_PAPER))


@functools.lru_cache(maxsize=16)
def _fitted(**changes: Any) -> xr.Dataset:
    """The estimates, which the later stages leave as they are and only add errors to."""
    return next(_model().stages(**changes))


@functools.cache
def _table() -> SiteTable:
    return _model().steps.table(settings_of(_fitted()))

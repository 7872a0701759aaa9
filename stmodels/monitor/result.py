"""The labelled result as of one step. It holds nothing that was not known by then."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stmodels.data.time_axis import time_text
from stmodels.monitor.nowcast import delays_at, nowcast
from stmodels.monitor.signals import CLOSED, state_at
from stmodels.monitor.watch import Watch

_TEXTS = ("id", "scope", "group", "place", "status")
_STEPS = ("onset_step", "first_step", "last_step", "recent_steps")
_VALUES = ("observed", "expected", "added", "recent_observed", "recent_expected")
_DOUBLING = ("doubling", "doubling_lower", "doubling_upper")


def series_result(watch: Watch, index: int, step: int) -> xr.Dataset:
    """The variables by time, and by time and site, of one series."""
    replay, chart, upto = watch.replays[index], watch.charts[index], slice(step + 1)
    table, whole = replay.series.table, replay.whole(step, chart.limits)
    values = {f"whole_{name}": column for name, column in whole.items()}
    if chart.expected is not None and chart.threshold is not None:
        values |= {"chart_expected": chart.expected[upto], "chart_threshold": chart.threshold[upto]}
    shares: dict[str, Any] = {}
    if replay.series.reports is not None:
        delays = delays_at(replay.series, step)
        shares["completeness"] = ("time", delays.share(np.arange(step + 1)[::-1]), {"units": "1"})
        estimates = nowcast(whole["observed"], delays)
        values |= dict(zip(("nowcast", "nowcast_lower", "nowcast_upper"), estimates, strict=True))
    alarms = np.zeros((2, step + 1), bool)
    for hit in chart.hits:
        if hit.step <= step:
            alarms[int(bool(hit.sites)), hit.step] = True
    flags = {
        "whole_alarm": alarms[0],
        "local_alarm": alarms[1],
        "default_alarm": (replay.scores.score[upto] > chart.limits[upto]).any(axis=1),
        "tested": chart.tested[upto],
        "seasonal": replay.seasonal[upto],
    }
    units = {"units": table.units or table.name}
    variables: dict[str, Any] = {
        "observed": (("time", "site"), replay.series.known_at(step), units),
        "expected": (("time", "site"), replay.expected_at(step), units),
    }
    variables |= {name: ("time", column, units) for name, column in values.items()}
    variables |= {name: ("time", column) for name, column in flags.items()}
    dimension, starts, about = table.coords["time"]
    return xr.Dataset(variables | shares, table.coords | {"time": (dimension, starts[upto], about)})


def full_result(watch: Watch, step: int) -> xr.Dataset:
    """The total's variables, and the signals of all series: the open ones by strength, then the latest first."""
    states = [
        state_at(signal, watch.replays[signal.series], step) for signal in watch.signals if signal.hits[0].step <= step
    ]
    states.sort(key=lambda state: (-state["last_step"], -state["strength"]))
    result = series_result(watch, 0, step)

    def column(name: str, kind: type, units: str = "") -> tuple[str, Any, dict[str, str]]:
        return "signal", np.array([state[name] for state in states], kind), {"units": units} if units else {}

    columns = {name: column(name, str) for name in _TEXTS} | {name: column(name, int, "steps") for name in _STEPS}
    columns |= {name: column(name, float, result["observed"].attrs["units"]) for name in _VALUES}
    columns |= {name: column(name, float, "steps") for name in _DOUBLING}
    columns |= {"against_others": column("against_others", bool), "strength": column("strength", float, "1")}
    members = np.array([(row, site) for row, state in enumerate(states) for site in state["sites"]], int).reshape(-1, 2)
    return result.assign(
        {f"signal_{name}": variable for name, variable in columns.items()},
    ).assign(
        alarm=("time", watch.alarm[: step + 1]),
        signalled=(("time", "site"), watch.signalled[: step + 1]),
        member_signal=("member", members[:, 0], {"units": "1"}),
        member_site=("member", members[:, 1], {"units": "1"}),
    )


def members_of(result: xr.Dataset) -> list[Any]:
    """The site indices of each signal, the largest excess first. The whole area has none."""
    cuts = np.searchsorted(result["member_signal"].values, np.arange(result.sizes["signal"] + 1))
    return np.split(result["member_site"].values, cuts)[1:-1]


def open_count(result: xr.Dataset) -> int:
    """The open signals come first."""
    return int((result["signal_status"].values != CLOSED).sum())


def signal_table(result: xr.Dataset) -> pd.DataFrame:
    times, ids = result["time"].values, result["site"].values
    table: dict[str, Any] = {name: result[f"signal_{name}"].values for name in _TEXTS}
    table["sites"] = pd.Series([ids[sites].tolist() for sites in members_of(result)], dtype=object)
    for name, steps in (("onset", "onset_step"), ("first_signalled", "first_step"), ("last_signalled", "last_step")):
        table[name] = [time_text(time) for time in times[result[f"signal_{steps}"].values]]
    for name in (*_VALUES, "recent_steps", *_DOUBLING, "against_others", "strength"):
        table[name] = result[f"signal_{name}"].values
    return pd.DataFrame(table)

"""From declared settings to the rows of the sidebar."""

from __future__ import annotations

import bisect
import functools
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dashboard.views.section import Hint
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import Step, TimeAxis
from stmodels.settings import Limits, Setting
from stmodels.wording import number

SLIDER_STOPS = 100
_WIDEST_SLIDER = 1e6

Units = tuple[Step, str] | None
"""The data's time step and unit of length, once they are known."""


@dataclass
class Row:
    """One control. `shown` goes to the browser at every step, and `stops` (values and labels) only when they change."""

    shown: dict[str, Any]
    stops: dict[str, Sequence[Any]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.shown["name"]


def setting_row(
    setting: Setting,
    value: Any,
    limits: Limits,
    table: SiteTable | None = None,
    *,
    edited: bool = False,
    suggested: Any = None,
    hint: Hint | None = None,
    labels: Mapping[str, str] | None = None,
) -> Row:
    """A control for a setting. If the user has `edited` it, the row offers the way back to `suggested`."""

    worded = {**dict(zip(setting.choices, setting.choice_labels, strict=False)), **(labels or {})}

    units = (table.axis.step, table.plane.unit) if table is not None else None

    def word(value: Any) -> str:
        return worded.get(value) or in_words(setting, value, units)

    shown: dict[str, Any] = {
        "name": setting.name,
        "label": f"{setting.label} {setting.symbol}".strip(),
        "help": setting.help,
    }
    shown |= {"value": value, "text": word(value), "type": "text"}
    if edited and (suggested is None or suggested != value):
        unset = "the whole period" if setting.kind == "time" else "the suggestion"
        shown["reset"] = f"Back to {unset if suggested is None else word(suggested)}"
    if hint is not None:
        shown["hint"] = {"text": hint.text, "value": hint.value}

    values: Sequence[Any] = limits.choices or setting.choices
    if setting.kind == "bool":
        shown["type"] = "switch"
    elif setting.kind in ("int", "float"):
        values = _slider_values(setting, limits.low, limits.high)
        if values:
            near = value
            if value is None and setting.name == "cell_size" and table is not None:
                near = table.sites.spacing  # so that a nudge leads from regions to cells of about their size
            index = 0 if near is None else int(np.argmin(np.abs(np.subtract(values, near))))
            shown |= {"type": "slider", "index": index}
    elif setting.kind == "time" and values:
        position = len(values) - 1 if value is None else min(bisect.bisect_left(values, value), len(values) - 1)
        shown |= {"type": "slider", "plays": "server", "index": values.index(value) if value in values else position}
    elif setting.kind == "step" and setting.log and value in values:
        shown |= {"type": "slider", "index": values.index(value)}
    elif setting.kind == "names":
        shown |= {"type": "chips", "chips": [worded.get(name, name) for name in value or ()]}
        values = sorted(values, key=lambda name: worded.get(name, name)) if labels else values
    elif values:
        shown["type"] = "menu"
        values = values if value in values else (value, *values)
    words = _labels(setting, tuple(values), units, tuple(worded.items()))
    return Row(shown, {"values": values, "labels": words} if values else {})


def date_row(axis: TimeAxis, time: int, plays: str = "browser") -> Row:
    shown = {"name": "date", "label": "Date" if axis.dated else "Time", "type": "slider", "plays": plays}
    shown["help"] = f"The start of a step of {axis.step.describe(1)}."
    return Row({**shown, "index": time, "text": axis.labels[time]}, {"labels": axis.labels})


def site_row(table: SiteTable, site: int) -> Row:
    order = np.argsort(table.sites.names)
    shown = {
        "name": "site",
        "label": "Site",
        "help": "Or click the map.",
        "type": "menu",
        "value": str(table.sites.ids[site]),
    }
    return Row(shown, {"values": table.sites.ids[order].tolist(), "labels": table.sites.names[order].tolist()})


def panel_state(rows: Iterable[Row], main: Sequence[str]) -> dict[str, Any]:
    """The `rows` and `stops` of a `ControlPanel`: those named in `main` first, the others under Advanced."""
    by_name = {row.name: row for row in rows}
    shown = [by_name[name].shown for name in main if name in by_name]
    shown += [row.shown | {"advanced": True} for name, row in by_name.items() if name not in main]
    stops = {name: row.stops for name, row in by_name.items() if row.stops}
    return {"rows": json.dumps(shown, default=lambda value: value.item()), "stops": stops}


@functools.lru_cache(maxsize=256)
def _labels(setting: Setting, values: tuple[Any, ...], units: Units, worded: tuple[tuple[str, str], ...]) -> list[str]:
    given = dict(worded)
    return [given.get(value) or in_words(setting, value, units) for value in values]


@functools.lru_cache(maxsize=256)
def _slider_values(setting: Setting, data_low: float | None, data_high: float | None) -> list[float]:
    low = setting.low if data_low is None else data_low
    high = setting.high if data_high is None else data_high
    if low is None or high is None or (high - low > _WIDEST_SLIDER and data_high is None):
        return []
    if high <= low:
        return [setting.clamp(low)]
    increment = setting.increment or (1 if setting.kind == "int" else 0)
    if setting.log and low > 0:
        spread = np.array([float(f"{stop:.2g}") for stop in np.geomspace(low, high, SLIDER_STOPS * 6 // 10)])
    else:
        spread = np.linspace(low, high, SLIDER_STOPS * (3 if increment else 1) + 1)
        if not increment:
            spread = np.round(spread, 1 - math.floor(math.log10(high - low)))
    if increment:
        spread = np.round(low + np.round((spread - low) / increment) * increment, 9)
    inside = np.unique(spread[(spread >= low) & (spread <= high)])
    return (inside.astype(int) if setting.kind == "int" else inside).tolist() or [low]


def in_words(setting: Setting, value: Any, units: Units) -> str:
    if value is None:
        return "not set" if setting.kind == "time" else "automatic"
    if setting.kind == "bool":
        return "on" if value else "off"
    if setting.kind == "names":
        return value if isinstance(value, str) else ", ".join(value) or "none"
    if setting.kind not in ("int", "float"):
        return str(value).replace("_", " ") if setting.kind == "choice" else str(value)
    if setting.unit == "steps" and units is not None:
        return units[0].describe(value if setting.kind == "int" else float(f"{value:.3g}"))
    unit = units[1] if setting.unit == "km" and units is not None else setting.unit
    return f"{f'{value:,}' if setting.kind == 'int' else number(value)} {unit}".strip()

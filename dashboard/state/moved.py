"""Sections that other tabs had in release 0.1.0, and that Predict has now. Links and saved analyses lead there."""

from __future__ import annotations

import contextlib
from typing import Any

from dashboard.state.workspace import Choices, Source
from stmodels.data.positions import to_input
from stmodels.errors import SettingError
from stmodels.settings import TABLE_NAMES, Setting

SECTIONS = {
    ("smoothing", "Filling gaps"): "Gaps",
    ("spectral", "Predict"): "Points",
    ("matern", "Maps"): "Map",
    ("matern", "Forecast"): "Forecast",
}
OPTIONS = {
    "spectral": (
        Setting("east", "New site, east", ""),
        Setting("north", "New site, north", ""),
        Setting("ahead", "Forecast length", "", "int", low=1, high=10),
    ),
    "matern": (Setting("limit", "Limit", ""), Setting("horizon", "Steps ahead", "", "int", low=1, high=10)),
}
"""The display options that those sections had."""


def follow_moves(source: Source, choices: Choices) -> None:
    """If the open section has moved, open it in Predict with the same period, sites, limit, horizon and point."""
    view, data = choices.view, source.data
    old: dict[str, Any] = {}
    for option in OPTIONS.get(view, ()):
        with contextlib.suppress(SettingError):
            old[option.name] = option.clamp(option.parse(choices.options[view].pop(option.name, None)))
    if (section := SECTIONS.get((view, choices.sections.get(view, "")))) is None:
        return
    del choices.sections[view]
    given = choices.settings[view]
    carried = {name: given.get(name) for name in TABLE_NAMES} | {"ahead": old.get("horizon") or old.get("ahead")}
    if not data.is_count:  # The limit of counts was a relative risk.
        carried |= {"transform": given.get("transform"), "limit": old.get("limit")}
        if len(point := [old[name] for name in ("east", "north") if old.get(name) is not None]) == 2:
            carried["at"] = "new site, {:.7g}, {:.7g}".format(*to_input(data.plane, [point])[0])
    choices.view, choices.sections["predict"] = "predict", section
    choices.settings["predict"] |= {name: value for name, value in carried.items() if value is not None}

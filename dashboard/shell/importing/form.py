"""The dialog's fields, as HTML. Every input option has one, made from its declaration."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

from dashboard.shell.importing.attempt import Attempt
from stmodels.io.options import INPUT_OPTIONS, OPTION_BY_NAME

FILTER_COLUMN, FILTER_VALUE = "filter column", "filter value"

_COLUMNS = ("kind", "time", "site", "x", "y", "value", "population")
_PERIOD = ("study_start", "study_end", "time_step")
_MAY_BE_NONE = ("time", "site", "x", "y", "value", "population", "expected", "strata_columns")
_STEPS = ("hour", "day", "week", "2 weeks", "4 weeks", "month", "quarter", "year", "7 steps")
_WORDS = {
    "true": "Yes",
    "false": "No",
    "dmy": "Day first",
    "mdy": "Month first",
    "ymd": "Year first",
    "iso": "ISO (from Monday)",
    "mmwr": "MMWR (from Sunday)",
    "stations": "Station readings",
    "areal": "Values by region",
    "events": "Events",
    "long": "One row per value",
    "times": "Times across the columns",
    "sites": "Sites across the columns",
}


def choice_label(name: str, choice: str) -> str:
    """A choice in words. Users' own column and sheet names stay as they are."""
    if name == "filter" and choice.endswith("=all"):
        return "Keep all of them"
    if name == "missing":
        return "It is a real value" if choice.endswith("none") else f"{choice.rpartition(',')[2]} means missing"
    return _WORDS.get(choice, choice.capitalize()) if OPTION_BY_NAME[name].kind in ("bool", "choice") else choice


def form(attempt: Attempt, options: dict[str, Any], filter_column: str) -> str:
    """The few fields that most files need, then the rest folded away."""
    events = (attempt.guessed | options).get("kind") == "events"
    opened = "time" in attempt.menus  # until then there are no columns to choose from
    first = [*(["sheet"] if "sheet" in attempt.menus else []), *((*_COLUMNS, "crs") if opened else ())]
    first += [
        name
        for name in ("regions", "weeks", "date_order", "absent", "running_totals")
        if name in attempt.guessed | options
    ]
    counting = ["count_into", *(["cell_side"] if options.get("count_into") == "cells" else [])] if events else []
    rest = [option.name for option in INPUT_OPTIONS if option.name not in (*first, *_PERIOD, *counting, "filter")]

    def fields(names: Sequence[str]) -> str:
        return "".join(_field(name, attempt, options) for name in names)

    if not opened:
        return f"<form>{fields(first)}<details><summary>More options</summary>{fields(rest)}</details></form>"
    return (
        f"<form><h3>Columns</h3>{fields(first)}<h3>Rows and period</h3>"
        f"{_filter(attempt, options.get('filter', []), filter_column)}{fields([*_PERIOD, *counting])}"
        f"<details><summary>More options</summary>{fields(rest)}</details></form>"
    )


def chip(text: str, action: str, index: int) -> str:
    remove = f'<button type="button" data-action="{action}" data-item="{index}" aria-label="Remove {escape(text)}">'
    return f'<span class="chip"><span>{escape(text)}</span>{remove}×</button></span>'


def _field(name: str, attempt: Attempt, options: dict[str, Any]) -> str:
    option = OPTION_BY_NAME[name]
    current = options.get(name, attempt.guessed.get(name))
    values = [] if current is None else current if isinstance(current, list) else [current]
    texts = [str(value).lower() if isinstance(value, bool) else str(value) for value in values]
    menu = ("true", "false") if option.kind == "bool" else option.choices or attempt.menus.get(name)
    menu = _STEPS if name == "time_step" else menu
    if menu is None:
        shown = ", ".join(texts)
        hint = "" if name in options else shown if len(shown) < 30 and name != "crs" else ""
        hint = hint or {"crs": "Automatic, or EPSG:27700", "study_start": "First row", "study_end": "Last row"}.get(
            name, ""
        )
        control = (
            f'<input id="field-{name}" name="{name}" value="{escape(shown if name in options else "")}" '
            f'placeholder="{escape(hint)}" autocomplete="off">'
        )
    else:
        offered = dict.fromkeys([*menu, *texts, *(["none"] if name in _MAY_BE_NONE else [])])
        labels = {choice: choice_label(name, choice) for choice in offered}
        blank = {"time_step": "As in the file", "count_into": "Keep as events"}.get(name, "Automatic" if texts else "–")
        control = "".join(
            _select(name, labels, text, blank if index == 0 else "Remove", index, option.label)
            for index, text in enumerate(texts or [""])
        )
        if option.kind == "names" and texts:
            control += _select(name, labels, "", "+", len(texts), f"Add a column to {option.label}", "more")
    guessed = "<small>guessed</small>" if texts and name not in options and menu is not None else ""
    return (
        f'<div class="field{" asked" * (name == attempt.option)}" title="{escape(option.help)}">'
        f'<label for="field-{name}">{option.label}{guessed}</label><div>{control}</div></div>'
    )


def _select(name: str, labels: dict[str, str], chosen: str, blank: str, index: int, title: str, style: str = "") -> str:
    entries = "".join(
        f'<option value="{escape(value)}"{" selected" * (value == chosen)}>{escape(label)}</option>'
        for value, label in ({"": blank} | labels).items()
    )
    key = f"field-{name.replace(' ', '-')}" + (f"-{index}" if index else "")
    return f'<select id="{key}" name="{name}" class="{style}" aria-label="{escape(title)}">{entries}</select>'


def _filter(attempt: Attempt, rules: list[str], column: str) -> str:
    control = _select(FILTER_COLUMN, {name: name for name in attempt.levels}, column, "All rows", 0, "Filter by column")
    if column in attempt.levels:
        values = {f"{column}={level}": level or "(blank)" for level in attempt.levels[column]}
        control += _select(FILTER_VALUE, values, "", "Value…", 0, "Value to keep")
    chips = "".join(chip(rule, "unfilter", index) for index, rule in enumerate(rules))
    return f'<div class="field"><label for="field-filter-column">Keep rows</label><div>{control}</div></div>' + (
        f'<div class="field"><span></span><div>{chips}</div></div>' if chips else ""
    )

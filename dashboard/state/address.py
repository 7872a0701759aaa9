"""The address bar: from a user's choices to a link, and from a link to choices that the data allow."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from urllib.parse import urlencode

from dashboard.state import moved
from dashboard.state.workspace import Choices, Source, declared_settings, model_class
from dashboard.views import TITLES, load_view
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import parse_period, time_text
from stmodels.errors import SettingError, StmodelsError

Query = Mapping[str, Sequence[str]]

UPLOADED = "uploaded"
"""The value of ``data`` in a link to data that only one tab had."""

_NOT_SETTINGS = ("sample", "data", "view", "section", "date", "site", "theme")
_LONGEST_POINTS = 1_000
"""A server refuses a very long address. A saved analysis keeps any number of points."""
_NOT_OURS = ("bokeh", "utm_")


def address(source: Source, choices: Choices, *, from_server: bool) -> str:
    """The query string of the open view. Data that the server was started with need no name."""
    view = choices.view
    query: dict[str, Any] = {"sample": source.sample, "data": None if source.sample or from_server else UPLOADED}
    query |= {"view": view, "section": choices.sections.get(view)}
    # The names and dates in an upload stay out of the browser's history and of a proxy's log.
    if query["data"] is None:
        query |= choices.settings[view] | choices.options[view] | {"date": choices.date, "site": choices.site}
    if len(str(query.get("at"))) > _LONGEST_POINTS:
        del query["at"]
    return urlencode({name: _as_text(value) for name, value in query.items() if value is not None}, doseq=True)


def _as_text(value: Any) -> str | list[str]:
    if isinstance(value, list | tuple):
        return [str(item) for item in value] or ""
    return str(value).lower() if isinstance(value, bool) else str(value)


def choices_from(query: Query, view: str) -> tuple[Choices, list[str]]:
    """What a link asks for, and a notice for each part that means nothing."""
    last = {name: values[-1] for name, values in query.items()}
    choices, notices = Choices(view, date=last.get("date"), site=last.get("site")), []
    sections = load_view(view).sections
    if last.get("section") in [section.title for section in sections] or (view, last.get("section")) in moved.SECTIONS:
        choices.sections[view] = last["section"]
    elif "section" in last:
        notices.append(f"{TITLES[view]} has no section called {_brief(last['section'])}.")
    settings = declared_settings(view)
    options = {option.name: option for section in sections for option in section.options}
    options |= {option.name: option for option in moved.OPTIONS.get(view, ())}
    for name, values in query.items():
        if name in _NOT_SETTINGS or name.startswith(_NOT_OURS):
            continue
        if (setting := settings.get(name) or options.get(name)) is None:
            notices.append(f"{TITLES[view]} has no setting {_brief(name)}. It is ignored.")
            continue
        try:
            value = setting.parse([text for text in values if text] if setting.kind == "names" else values[-1] or None)
        except SettingError as error:
            notices.append(f"{error} It is ignored.")
            continue
        if name not in settings and (allowed := setting.clamp(value)) != value:
            notices.append(f"{setting.label} cannot be {value:g}, so it is {allowed:g}.")
            value = allowed
        if value is not None:
            (choices.settings if name in settings else choices.options)[view][name] = value
    return choices, notices


def correct(source: Source, choices: Choices) -> list[str]:
    """Drop from `choices` the dates, names and steps that these data cannot take, and say so.

    Numbers are left to the page, which moves them to the nearest limit.
    """
    moved.follow_moves(source, choices)
    notices = []
    for view in choices.views:
        given, declared = choices.settings[view], declared_settings(view)
        while refusal := _refusal(source, view, given):
            del given[refusal.setting]
            notices.append(f"{refusal} {declared[refusal.setting].label} is back at its default.")
    if choices.date is not None:
        try:
            parse_period(choices.date, source.data.step, "date")
        except SettingError as error:
            choices.date = None
            notices.append(f"{error} It is ignored.")
    if choices.date is not None or choices.site is not None:
        with contextlib.suppress(StmodelsError):
            notices += _focus_notices(_table(source, choices.view, choices.settings[choices.view]), choices)
    return notices


def _focus_notices(table: SiteTable, choices: Choices) -> Iterator[str]:
    if choices.site is not None and choices.site not in table.sites.ids:
        yield f"No site here has the id {_brief(choices.site)}. It is ignored."
        choices.site = None
    if choices.date is not None:
        axis = table.axis
        first, stop = parse_period(choices.date, axis.resolution, "date")
        if first >= axis.edges[-1] or stop <= axis.edges[0]:
            nearest = len(axis) - 1 if first >= axis.edges[-1] else 0
            yield f"{choices.date} is outside the period analysed, so the date is {axis.label(nearest)}."
            choices.date = time_text(axis.starts[nearest])


def _refusal(source: Source, view: str, given: Mapping[str, Any]) -> SettingError | None:
    """The error, if any, that blames one of the given settings that are not numbers."""
    declared = declared_settings(view)
    if worded := [name for name in given if declared[name].kind in ("time", "step", "names", "text")]:
        try:
            _table(source, view, given)
        except StmodelsError as error:
            return error if isinstance(error, SettingError) and error.setting in worded else None
    return None


def _table(source: Source, view: str, given: Mapping[str, Any]) -> SiteTable:
    model = source.model(model_class(view))
    return model.steps.table(
        {control.setting.name: control.value for control in model.steps.controls(given, clamp=True)}
    )


def _brief(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:39] + "…")

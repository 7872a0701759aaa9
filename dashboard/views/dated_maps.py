"""Any map that follows the date, as a row of dates: its section is drawn once for each."""

from __future__ import annotations

import re
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import cast

import numpy as np

from dashboard.plots.cards import Card
from dashboard.plots.date_row import DateRow
from dashboard.plots.maps import SiteMap
from dashboard.views.section import Actions, Progress, Scene, Section
from dashboard.views.staging import last_derivation
from stmodels.data.time_axis import time_text
from stmodels.errors import StmodelsError
from stmodels.results import is_suitable, settings_of
from stmodels.wording import counted

Draw = Callable[[Section, Scene], Generator[Progress, None, object]]

_LONGEST_LINE = 18


def follows_date(section: Section, card: Card, scene: Scene) -> bool:
    if not isinstance(card, SiteMap) or len(scene.table.axis) < 2:
        return False
    return card.dated or ("{date}" in card.note and not moves_as_of(section))


def moves_as_of(section: Section) -> bool:
    """Whether the section's date is an as-of date, so that each date has a fit of its own."""
    return "as_of" in section.controls and "date" not in section.controls


def row_times(section: Section, scene: Scene, count: int, whole_period: bool) -> list[int]:
    """Steps spread evenly over the period, or else next to the chosen one. None is later than an as-of date."""
    as_of = moves_as_of(section)
    steps = scene.result.sizes["time"] if as_of else len(scene.table.axis)
    count = min(count, steps)
    if whole_period:
        return np.linspace(0, steps - 1, count).round().astype(int).tolist()
    first = steps - count if as_of else min(max(scene.time - (count - 1) // 2, 0), steps - count)
    return list(range(first, first + count))


def _draw(section: Section, scene: Scene) -> Generator[Progress, None, None]:
    derived = yield from last_derivation(section, scene)
    section.redraw(scene, derived)


def date_row(
    kind: type[Section], scene: Scene, position: int, times: list[int], draw: Draw = _draw
) -> Generator[Progress, None, DateRow]:
    """The card at `position` of a section, at each of `times`.

    A date is left out if the method refuses it, or the card then shows something other than a dated map.
    """
    maps, dates, refusal = [], [], StmodelsError("There is no map to draw on these dates. Choose others.")
    for done, time in enumerate(times):
        yield Progress(f"Drawing map {done + 1} of {len(times)}", done / len(times))
        section = kind(scene.model.data, Actions())
        try:
            then = yield from _at(section, scene, time)
            if not is_suitable(then.result):
                continue
            yield from draw(section, then)
        except StmodelsError as error:
            refusal = error
            continue
        card = cast(SiteMap, section.cards[position])
        if card.table is not None and follows_date(section, card, scene):
            maps.append(card)
            dates.append(scene.table.axis.label(time))
    if not maps:
        raise refusal
    labels, notes = _words(maps, dates)
    if len(maps) < len(times):
        notes.append(f"no map on {counted(len(times) - len(maps), 'other date')}")
    return DateRow(maps, labels, ", ".join(notes))


def _at(section: Section, scene: Scene, time: int) -> Generator[Progress, None, Scene]:
    if not moves_as_of(section) or time == scene.result.sizes["time"] - 1:
        return replace(scene, time=time)
    for result in scene.model.stages(**{**scene.settings, "as_of": time_text(scene.table.axis.ends[time])}):
        yield Progress(f"As of {scene.table.axis.label(time)}", result.attrs["progress"])
    return replace(scene, time=time, result=result, table=scene.model.steps.table(settings_of(result)))


def _words(maps: list[SiteMap], dates: list[str]) -> tuple[list[str], list[str]]:
    """A label for each map, and the parts of their notes that go in the heading.

    A map that pools steps is labelled with their span. A short part of a note that varies goes under the date.
    """
    notes = [
        [part for part in re.split("; |, | · ", one.note) if part not in ("", "{date}", date)]
        for one, date in zip(maps, dates, strict=True)
    ]
    labels, heading = [], []
    for parts, date in zip(notes, dates, strict=True):
        for part in parts:
            if " to " in part and part[-1].isdigit():
                date = part.replace(" to ", " to\n")
            elif all(part in other for other in notes) or len(part) > _LONGEST_LINE or "masked" in part:
                heading.append(part)
            else:
                date += f"\n{part}"
        labels.append(date)
    return labels, list(dict.fromkeys(heading))

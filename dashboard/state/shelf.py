"""The data sets that one tab has opened, each with the choices made about it."""

from __future__ import annotations

import contextlib
import copy
import json
from collections.abc import Mapping, Sequence
from typing import Any

from dashboard.state.saved_analysis import choices_as_json, choices_from_json
from dashboard.state.selection import selection_of, share_selection
from dashboard.state.workspace import Choices, Source
from stmodels.errors import StmodelsError
from stmodels.samples import SAMPLES

SERVED, OWN, LESSON = "served data", "own data", "lesson data"


class Shelf:
    """Entries go by a sample's name, `SERVED` (what the server was started with), `OWN` or `LESSON`.

    The browser keeps `memory` over a reload, and hands it to `recall`.
    """

    def __init__(self, served: Source | None) -> None:
        self._served = served
        self._entries: dict[str, tuple[Source, Choices]] = {}
        self._remembered: dict[str, Choices] = {}
        self._saved: dict[str, Sequence[Mapping[str, Any]]] = {}
        if served is not None and served.sample is None:
            self._entries[SERVED] = (served, Choices("data"))

    def get(self, key: str) -> tuple[Source, Choices] | None:
        return self._entries.get(key)

    def put(self, source: Source, choices: Choices, key: str | None = None) -> str:
        key = key or self.key_of(source)
        if key == OWN and (replaced := self._entries.get(OWN)):
            self._remembered[_identity(replaced[0])] = replaced[1]
        self._entries[key] = (source, choices)
        return key

    def key_of(self, source: Source) -> str:
        return source.sample or next((key for key, (held, _) in self._entries.items() if held is source), OWN)

    def clear(self) -> None:
        self._entries, self._remembered = {}, {}

    @property
    def sources(self) -> list[Source]:
        return [source for source, _ in self._entries.values() if source.sample is None]

    @property
    def menu(self) -> dict[str, str]:
        labels = {OWN: "Yours: {}", SERVED: "File: {}", LESSON: "Lesson: {}"}
        held = {label.format(self._entries[key][0].title): key for key, label in labels.items() if key in self._entries}
        return held | {sample.title: name for name, sample in SAMPLES.items()}

    def outlives_tab(self, source: Source) -> bool:
        return source.sample is not None or source is self._served

    @property
    def has_upload(self) -> bool:
        return OWN in self._entries

    @property
    def has_unsaved_notes(self) -> bool:
        return any(
            chosen.reviews not in ([], self._saved.get(_identity(held))) for held, chosen in self._entries.values()
        )

    def mark_saved(self, source: Source, reviews: Sequence[Mapping[str, Any]]) -> None:
        self._saved[_identity(source)] = copy.deepcopy(reviews)

    @property
    def memory(self) -> str:
        entries = (entry for key, entry in self._entries.items() if key != LESSON)
        kept = {_identity(source): choices_as_json(choices) for source, choices in entries}
        return json.dumps(kept)

    def recall(self, memory: Any) -> None:
        for identity, saved in memory.items() if isinstance(memory, dict) else ():
            with contextlib.suppress(StmodelsError):
                self._remembered[identity] = choices_from_json(saved if isinstance(saved, dict) else {})
        for key, (source, choices) in self._entries.items():
            if key != OWN:
                self.restore(source, choices)

    def restore(self, source: Source, choices: Choices, *, linked: bool = True) -> None:
        """Fill in what was chosen before the reload. If `linked`, the address has settled the open view."""
        if (earlier := self._remembered.get(_identity(source))) is None:
            return
        choices.reviews, choices.cover = choices.reviews or list(earlier.reviews), earlier.cover | choices.cover
        choices.cards = earlier.cards | choices.cards
        if not linked:
            choices.date, choices.site = earlier.date, earlier.site
        for view in (view for view in earlier.views if not (linked and view == choices.view)):
            choices.settings[view] = earlier.settings[view] | choices.settings[view]
            choices.options[view] = earlier.options[view] | choices.options[view]
            if view in earlier.sections:
                choices.sections.setdefault(view, earlier.sections[view])
        if selection_of(source.data, choices, choices.view) != selection_of(source.data, earlier, choices.view):
            share_selection(source.data, choices, choices.views)

    def earlier_choices(self, source: Source) -> Choices | None:
        """What this tab last chose about the same data."""
        if (held := self._entries.get(OWN)) is not None and _identity(held[0]) == _identity(source):
            return held[1]
        return self._remembered.get(_identity(source))


def _identity(source: Source) -> str:
    return source.sample or source.checksum

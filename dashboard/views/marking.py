"""The form in which a reviewer picks a hot spot or a signal, marks it and writes a note."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import panel_material_ui as pmui
from panel.util import edit_readonly

from dashboard.views.section import Actions
from stmodels.hotspots import marks

REMARKS = ("Mark", "Note")
"""The columns of a list that hold what the reviewer wrote."""
_NO_MARK = "not reviewed"
_LONGEST_NOTE = 2_000
_WRAPPING = {"& .MuiSelect-select": {"whiteSpace": "normal !important"}}


class MarkForm:
    """Shows one finding's mark and note, and saves each change at once: a note as it is typed.

    Findings are numbered from 1, and 0 is none. `on_pick` gets the number of one that is picked from the menu.
    """

    def __init__(self, actions: Actions, label: str, on_pick: Callable[[int], None]) -> None:
        self._actions, self._on_pick = actions, on_pick
        style = {"sizing_mode": "stretch_width", "margin": (10, 14, 4, 14), "size": "small"}
        self._finding = pmui.Select(label=label, options={"None": 0}, sx=_WRAPPING, **style)
        self._mark = pmui.RadioBoxGroup(
            label="Your mark", options=[_NO_MARK, *marks.MARKS], value=_NO_MARK, margin=(4, 16)
        )
        self._note = pmui.TextAreaInput(label="Your note", rows=4, max_length=_LONGEST_NOTE, **style)
        self.widgets = (self._finding, self._mark, self._note)
        self._names: Sequence[str] = ()
        self._footprints: Sequence[marks.Footprint] = ()
        self._saved: Sequence[marks.Footprint] = ()
        self._number, self._showing = 0, False
        self._typed: tuple[Any, set[str]] = (None, set())
        self._finding.param.watch(self._picked, "value")
        self._mark.param.watch(self._edited, "value")
        self._note.param.watch(self._edited, "value_input")

    def show(
        self, names: Sequence[str], number: int, footprints: Sequence[marks.Footprint], saved: Sequence[marks.Footprint]
    ) -> None:
        """`names` and `footprints` are those of the findings. `saved` holds all marks, of every view."""
        self._names, self._number, self._footprints, self._saved = names, number, footprints, saved
        pair = marks.match(saved, footprints).get(number - 1)
        entry = {} if pair is None else saved[pair[0]]
        options = ({} if number else {"None": 0}) | {name: index + 1 for index, name in enumerate(names)}
        self._showing = True
        try:
            if options != self._finding.options:
                self._finding.param.update(options=options, value=number)
            self._finding.value = number
            self._mark.param.update(value=entry["mark"] if entry.get("mark") in marks.MARKS else _NO_MARK)
            self._show_note(footprints[number - 1] if number else None, entry.get("note", ""))
            self._mark.disabled = self._note.disabled = not number
        finally:
            self._showing = False

    def _show_note(self, subject: Any, note: str) -> None:
        """A redraw lags behind the keys, so a text that came from this box is not put back into it."""
        if subject != self._typed[0] or note.strip() not in self._typed[1]:
            self._typed = (subject, {note.strip()})
            with edit_readonly(self._note):
                self._note.param.update(value=note, value_input=note)

    def _picked(self, event: Any) -> None:
        if not self._showing and event.new:
            # At once: a mark made before the next redraw is for this one.
            self.show(self._names, event.new, self._footprints, self._saved)
            self._on_pick(event.new)

    def _edited(self, _event: Any) -> None:
        if self._showing or not self._number:
            return
        mark, note = self._mark.value.removeprefix(_NO_MARK), self._note.value_input or ""
        self._typed[1].add(note.strip())
        self._saved = marks.with_mark(self._saved, self._footprints, self._number, mark, note)
        self._actions.review(self._saved)

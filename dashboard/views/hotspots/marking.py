"""The form in which a reviewer picks a hot spot, marks it and writes a note."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import panel_material_ui as pmui
from panel.util import edit_readonly

from dashboard.views.hotspots.choice import choose
from dashboard.views.hotspots.table import Reviewed, reviewed
from dashboard.views.section import Actions, Scene
from stmodels.hotspots import marks
from stmodels.hotspots.grading import CHANCE
from stmodels.hotspots.model import Hotspots
from stmodels.hotspots.summary import where_and_when

_NO_MARK = "not reviewed"
_LONGEST_NOTE = 2_000


class MarkForm:
    """Shows one cluster's mark and note, and saves each change at once: a note as it is typed."""

    def __init__(self, actions: Actions) -> None:
        self._actions = actions
        style = {"sizing_mode": "stretch_width", "margin": (10, 14, 4, 14), "size": "small"}
        self._cluster = pmui.Select(label="Hot spot", options={"None": 0}, **style)
        self._mark = pmui.RadioBoxGroup(
            label="Your mark", options=[_NO_MARK, *marks.MARKS], value=_NO_MARK, margin=(4, 16)
        )
        self._note = pmui.TextAreaInput(label="Your note", rows=4, max_length=_LONGEST_NOTE, **style)
        self.widgets = (self._cluster, self._mark, self._note)
        self._shown: tuple[Scene[Hotspots], Reviewed, int] | None = None
        self._showing = False
        self._cluster.param.watch(self._picked, "value")
        self._typed: tuple[Any, set[str]] = (None, set())
        self._mark.param.watch(self._edited, "value")
        self._note.param.watch(self._edited, "value_input")

    def show(self, scene: Scene[Hotspots], review: Reviewed, rank: int) -> None:
        entry, places = review.marks.get(rank, {}), review.frame[["place", "period", "grade"]].itertuples()
        options = {} if rank else {"None": 0}
        for number, place, period, grade in places:
            name = where_and_when({"place": place, "period": period})
            options[f"{number}. {'(Within chance) ' * (grade == CHANCE)}{name}"] = number
        self._shown, self._showing = (scene, review, rank), True
        try:
            if options != self._cluster.options:
                self._cluster.param.update(options=options, value=rank)
            self._cluster.value = rank
            self._mark.param.update(value=entry["mark"] if entry.get("mark") in marks.MARKS else _NO_MARK)
            self._show_note(review.footprints[rank - 1] if rank else None, entry.get("note", ""))
            self._mark.disabled = self._note.disabled = not rank
        finally:
            self._showing = False

    def _show_note(self, subject: Any, note: str) -> None:
        """A redraw lags behind the keys, so a text that came from this box is not put back into it."""
        if subject != self._typed[0] or note.strip() not in self._typed[1]:
            self._typed = (subject, {note.strip()})
            with edit_readonly(self._note):
                self._note.param.update(value=note, value_input=note)

    def _picked(self, event: Any) -> None:
        if not self._showing and self._shown is not None and event.new:
            scene, review, _ = self._shown
            self.show(scene, review, event.new)  # at once: a mark made before the next redraw is for this one
            choose(self._actions, scene, event.new)

    def _edited(self, _event: Any) -> None:
        if self._showing or self._shown is None or not self._shown[2]:
            return
        scene, review, rank = self._shown
        mark, saved = (
            self._mark.value.removeprefix(_NO_MARK),
            [entry for entry in scene.reviews if marks.is_mark(entry)],
        )
        note = self._note.value_input or ""
        self._typed[1].add(note.strip())
        scene = replace(scene, reviews=tuple(marks.with_mark(saved, review.footprints, rank, mark, note)))
        self._shown = (scene, reviewed(scene), rank)
        self._actions.review(scene.reviews)

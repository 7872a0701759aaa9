"""The words and buttons around a lesson's figure."""

from __future__ import annotations

import html
from collections.abc import Sequence

from dashboard.learn.lessons import Lesson
from dashboard.learn.place import Place


def lesson_links(lessons: Sequence[Lesson], current: Lesson) -> str:
    buttons = "".join(
        _button(f"lesson:{index}", lesson.title, f'aria-pressed="{str(lesson is current).lower()}"')
        for index, lesson in enumerate(lessons)
    )
    return f'<nav class="pills" aria-label="Lessons">{buttons}</nav>'


def introduction(place: Place, *, first: bool, last: bool, presenting: bool) -> str:
    """The part's title and text, with its formula and the ways on. A presenter says the text aloud."""
    part = place.part
    buttons = '<button popovertarget="formula">Formula</button>' if part.formula else ""
    for action, label, key, off in (("back", "Back", "PageUp", first), ("next", "Next", "PageDown", last)):
        buttons += _button(action, label, f'data-key="{key}"' * presenting + " disabled" * off)
    buttons += _button("present", "Exit", 'data-key="Escape"') if presenting else _button("present", "Present")
    formula = (
        f'<div id="formula" popover role="dialog" aria-label="Formula">{part.formula}</div>' if part.formula else ""
    )
    text = "" if presenting else f'<div class="prose">{part.text}</div>'
    return f'<div class="title"><h2>{html.escape(part.title)}</h2>{buttons}</div>{text}{formula}'


def contents(place: Place) -> str:
    items = "".join(
        f"<li>{_button(f'part:{number}', part.title, 'aria-current=step' * (number == place.number))}</li>"
        for number, part in enumerate(place.lesson.parts, 1)
    )
    return f'<nav class="parts" aria-label="Parts of this lesson"><ol>{items}</ol></nav>'


def prediction(place: Place) -> str:
    part = place.part
    answer = f"<details><summary>Show the answer</summary>{part.answer}</details>" if part.answer else ""
    boxes = (("Predict first", part.predict + answer), ("Your task", part.task))
    return "".join(f'<section class="predict"><h3>{title}</h3>{text}</section>' for title, text in boxes if text)


def actions(place: Place, *, has_data: bool, presenting: bool) -> str:
    buttons = "" if place.part.figure.credit else _button("draw", "New random draw", 'class="main"')
    if not presenting:
        stress = 'class="main"' if place.part.task else ""
        buttons += _button("open", "Open these data in the full view", stress) if has_data else ""
        buttons += "<button data-copy>Copy a link to this state</button>" + _button("reset", "Start this part again")
    return f'<div class="actions">{buttons}</div>'


def _button(action: str, label: str, attributes: str = "") -> str:
    return f'<button data-action="{action}" {attributes}>{html.escape(label)}</button>'

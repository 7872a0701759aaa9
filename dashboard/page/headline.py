"""The lines above the cards: the sections, the question, its answer, the warnings and the progress."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence

from dashboard.glossary import annotate
from dashboard.state.selection import selection_of, views_that_differ
from dashboard.state.workspace import Choices
from dashboard.views import TITLES
from dashboard.views.section import Scene
from stmodels.errors import Remedy
from stmodels.samples import SAMPLES
from stmodels.wording import listed


def section_links(titles: Sequence[str], current: str, lesson: bool = False) -> str:
    buttons = "".join(
        f'<button data-action="section:{html.escape(title)}" aria-pressed="{str(title == current).lower()}">'
        f"{html.escape(title)}</button>"
        for title in titles
    )
    link = '<button class="link" data-action="lesson">How does this work?</button>' if lesson else ""
    return f'<nav class="pills" aria-label="Sections">{buttons}{link}</nav>'


def headline(
    question: str,
    answer: str = "",
    warnings: Sequence[str] = (),
    *,
    error: str = "",
    stage: str = "",
    progress: float | None = None,
    left: str = "",
    remedy: Remedy | None = None,
    analysed: str = "",
) -> str:
    """A second line of `answer` holds the figures behind it. `stage` names work that is still going on, and
    `left` says for how long.

    ``data-state`` tells tests and benchmarks when the page is at rest.
    """
    state = "error" if error else "working" if stage else "finished"
    status = ""
    if stage:
        # Whole tenths, since every change is a message; and a bar with no value keeps the browser busy animating it.
        value = "" if progress is None else f' value="{min(max(progress, 0.1), 0.9):.1f}"'
        said = f"{stage.partition(':')[0]}, {left}" if left else stage  # The line has no room for both in full.
        text = html.escape(said[:1].upper() + said[1:])
        status = f'<span class="status" role="status">{text}<progress{value}></progress></span>'
    claim, _, figures = answer.partition("\n")
    figures = figures and f' <span class="figures">{annotate(figures)}</span>'
    sentence = (
        f'<p class="answer refusal" role="alert">{html.escape(error)}</p>'
        if error
        else f'<p class="answer">{annotate(claim)}{figures}</p>'
    )
    advice = _warning_list(warnings) + ("" if stage else _remedy_button(remedy))
    return (
        f'<div class="headline" data-state="{state}"><p class="question">{html.escape(question)}{status}</p>'
        f'{sentence}{analysed}<div class="advice">{advice}</div></div>'
    )


def analysed_line(text: str, links: Mapping[str, str]) -> str:
    """What was analysed, and buttons by their actions."""
    buttons = "".join(
        f'<button data-action="{html.escape(action)}">{html.escape(label)}</button>' for action, label in links.items()
    )
    return f'<p class="analysed"><span title="{html.escape(text)}">{html.escape(text)}</span>{buttons}</p>'


def selection_links(choices: Choices, scene: Scene) -> dict[str, str]:
    """The buttons beside what was analysed, by action."""
    data, links = scene.model.data, {}
    if others := views_that_differ(data, choices):
        links["share selection"] = f"Differs in {listed([TITLES[view] for view in others], 2)}: use this everywhere"
    elif selection_of(data, choices, choices.view):
        links["whole selection"] = "Use all the data"
    if choices.site == scene.table.sites.ids[scene.site] and len(scene.table.sites) > 1:
        links[f"leave out:{choices.site}"] = f"Leave out {scene.site_name}"
    return links


def waiting(text: str) -> str:
    return (
        f'<div class="placeholder"><progress></progress><p role="status">{html.escape(text)}</p>'
        '<p class="late">The first use of a method compiles it for this computer, which can take half a minute. '
        "Later launches are quick.</p></div>"
    )


def nothing_to_draw(message: str, sample: str | None, remedy: Remedy | None = None) -> str:
    """Offers what would work: the remedy, or else a sample."""
    button = _remedy_button(remedy)
    if not button and sample is not None:
        title = html.escape(SAMPLES[sample].title)
        button = f'<button data-action="sample:{sample}">Open a sample that suits: {title}</button>'
    return f'<div class="placeholder"><p>{html.escape(message)}</p>{button}</div>'


def _remedy_button(remedy: Remedy | None) -> str:
    return "" if remedy is None else f'<button data-action="remedy">{html.escape(remedy.label)}</button>'


def _warning_list(warnings: Sequence[str]) -> str:
    if not warnings:
        return ""
    more = f"<b>{len(warnings) - 1} more</b>" if len(warnings) > 1 else ""
    items = "".join(f"<li>{annotate(warning)}</li>" for warning in warnings)
    first = html.escape(warnings[0])
    return f'<details class="warnings"><summary><span>{first}</span>{more}</summary><ul>{items}</ul></details>'

"""Every picture that a part's sliders can give, worked out beforehand for a page that has no server."""

from __future__ import annotations

import html
import itertools
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bokeh.core.json_encoder import serialize_json
from bokeh.core.serialization import Serializer

from dashboard.export.drawing import figure_json
from dashboard.learn.figures.figure import Figure, Outcome
from dashboard.learn.place import Place
from dashboard.page.headline import headline
from dashboard.plots.cards import Card, TableCard, TextCard
from dashboard.plots.plot import Plot
from stmodels.errors import InputError

MOST_STATES = 2_000
_IMAGE_BITS = 0xFFFF_0000
"""What is kept of a pixel's 32 bits: its sign and over two figures, which is as fine as the colours."""

Slot = tuple[str, str]
"""What can differ between states: a property of a Bokeh model, or with an empty id the HTML of an element."""


@dataclass(frozen=True)
class States:
    """
    Attributes
    ----------
    stops
        The values of each slider, and of ``draw``. States come in the order of their product, the last varying fastest.
    figures
        By card, its Bokeh figure as JSON, or None for a table or a text.
    slots, rows, pool
        For each state, `rows` gives each slot's value as a position in `pool`. For a table of columns it gives one for
        each column, since most of them never change.
    """

    stops: dict[str, list[Any]]
    figures: list[str | None]
    slots: list[Slot]
    rows: list[list[int | dict[str, int]]]
    pool: list[Any]


def stops_of(place: Place) -> dict[str, list[Any]]:
    """A slider for which the figure names no stops stays where the lesson starts it."""
    part, figure = place.part, place.part.figure
    stops = {name: sorted({*figure.stops[name], part.values[name]}) for name in part.sliders if name in figure.stops}
    draws = {"draw": list(range(1, 2 if figure.credit else figure.draws + 1))}
    # The slider that plays comes last, so that its frames follow one another and share their fit.
    return draws | dict(sorted(stops.items(), key=lambda item: item[0] == figure.plays))


def record(place: Place) -> States:
    stops = stops_of(place)
    places = [
        replace(place, draw=draw).with_values(**dict(zip(list(stops)[1:], values, strict=True)))
        for draw, *values in itertools.product(*stops.values())
    ]
    if len(places) > MOST_STATES:
        raise InputError(f"{place.part.title!r} has too many sliders to export. Name fewer of them under 'sliders'.")
    outcomes = [replace(list(one.part.figure.outcomes(one.values))[-1], data=None) for one in places]
    figure = place.part.figure(lambda **values: None)
    figure.without_server()
    # A layer is made when it is first drawn, so the figures are complete only after one round of all states.
    for outcome in outcomes:
        figure.redraw(outcome)
    figures = [figure_json(card) if isinstance(card, Plot) else None for card in figure.cards]
    recorder = _Recorder(figure)
    changes = [recorder.changes(one, outcome) for one, outcome in zip(places, outcomes, strict=True)]
    # This round ends where the first did, so a slot's last value is also the one that it started with.
    held = {slot: value for change in changes for slot, value in change.items()}
    rows = []
    for change in changes:
        held |= change
        rows.append(list(held.values()))
    return States(stops, figures, list(held), rows, [json.loads(text) for text in recorder.pool])


class _Recorder:
    """Notes what a redraw would send to the browser. Each value is kept once, however many states have it."""

    def __init__(self, figure: Figure) -> None:
        self.pool: dict[str, int] = {}
        self._figure = figure
        self._touched: dict[tuple[Any, str], None] = {}
        documents = [card.figure.document for card in figure.cards if isinstance(card, Plot)]
        self._known = {model for document in documents for model in document.models}
        for document in documents:
            document.on_change(lambda event: self._touched.setdefault((event.model, event.attr)))

    def changes(self, place: Place, outcome: Outcome) -> dict[Slot, Any]:
        self._touched.clear()
        self._figure.redraw(outcome)
        encode = Serializer(references=self._known, deferred=False).encode
        found: dict[Slot, Any] = {}
        for model, name in self._touched:
            value = getattr(model, name)
            if name == "data":
                found[model.id, name] = {key: self._kept(encode(_coarse(key, value[key]))) for key in value}
            else:
                found[model.id, name] = self._kept(encode(model.lookup(name).get_value(model)))
        texts = {"headline": headline(place.source, outcome.sentence), **dict(_card_texts(self._figure.cards))}
        return found | {("", name): self._kept(text) for name, text in texts.items()}

    def _kept(self, value: Any) -> int:
        return self.pool.setdefault(serialize_json(value), len(self.pool))


def _card_texts(cards: Sequence[Card]) -> Iterable[tuple[str, str]]:
    for position, card in enumerate(cards):
        tip = f'<span class="help" tabindex="0" data-tip="{html.escape(card.help)}">?</span>' if card.help else ""
        yield f"heading-{position}", card.heading("") + tip
        if isinstance(card, TableCard | TextCard):
            yield f"body-{position}", card.body


def _coarse(name: str, column: Any) -> Any:
    """Images make up most of an export, and compress to half once their last digits are dropped."""
    if name != "image":
        return column
    return [(image.view(np.uint32) & _IMAGE_BITS).view(np.float32) for image in column]

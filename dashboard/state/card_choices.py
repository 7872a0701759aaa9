"""What a user has chosen about one card: the ends of its colour scale, and a row of dates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from stmodels.errors import InputError, StmodelsError

if TYPE_CHECKING:  # The command starts faster without Bokeh.
    from dashboard.plots.cards import Card
    from dashboard.plots.colours import Scale
    from dashboard.views.section import Section

ROW_LENGTHS = (1, 3, 4, 6, 8, 12)


@dataclass(frozen=True)
class CardChoice:
    """`ends` holds only while the card shows the same measure. With one date, there is no row."""

    ends: Scale | None = None
    dates: int = 1
    whole_period: bool = False

    def apply(self, card: Card) -> None:
        if (key := getattr(card, "colour_key", None)) is not None:
            key.set_ends(self.ends)


def card_key(view: str, section: str, position: int) -> str:
    return f"{view}/{section}/{position}"


def apply_card_choices(cards: Mapping[str, CardChoice], view: str, section: Section) -> None:
    for position, card in enumerate(section.cards):
        cards.get(card_key(view, section.title, position), CardChoice()).apply(card)


def cards_as_json(cards: Mapping[str, CardChoice]) -> dict[str, Any]:
    return {key: asdict(choice) for key, choice in cards.items() if choice != CardChoice()}


def cards_from_json(saved: Mapping[str, Any]) -> dict[str, CardChoice]:
    cards = {}
    for key, entry in saved.items():
        from dashboard.plots.colours import Scale, parse_ends

        try:
            ends = entry.get("ends")
            if ends is not None:
                ends = parse_ends(str(ends["low"]), str(ends["high"]), Scale(0, 1, ends["kind"], str(ends["label"])))
            dates = ROW_LENGTHS[ROW_LENGTHS.index(entry.get("dates", 1))]
        except (AttributeError, KeyError, TypeError, ValueError, StmodelsError):
            raise InputError("Its entry 'cards' is damaged.") from None
        cards[key] = CardChoice(ends, dates, bool(entry.get("whole_period")))
    return cards

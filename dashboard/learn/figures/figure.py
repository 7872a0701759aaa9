"""What a lesson's figure is made of.

slider values ──Figure.outcomes (worker thread)──▶ Outcome ──Figure.draw (page)──▶ cards
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from bokeh.models import FixedTicker, ScaleBar

from dashboard.plots.cards import Card
from dashboard.plots.colours import ORANGE, TEAL
from dashboard.plots.plot import Plot
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.settings import Setting, Settings

Data = SiteSeries | Events

TRUTH: dict[str, Any] = {"colour": ORANGE, "dashed": True, "width": 3, "label": "Truth"}
ESTIMATE: dict[str, Any] = {"colour": TEAL, "width": 3, "label": "Estimate"}


@dataclass(frozen=True)
class Outcome:
    """One picture's worth of numbers, and the sentence that reads them.

    Attributes
    ----------
    data
        What the full view would open, if the figure has data in space and time.
    stage
        The work that is still going on, if any.
    site, options
        The site and the section's options with which the full view opens.
    """

    sentence: str
    numbers: Mapping[str, Any]
    data: Data | None = None
    stage: str = ""
    site: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        return self.numbers[name]


class Figure:
    """A few cards that follow a few sliders. `change` sets values by name, for figures that can be clicked.

    Attributes
    ----------
    name
        What lesson files call it.
    view, section
        The analysis view in which its data open, and the section if not the first.
    settings
        All that a lesson may put on a slider or fix. Each has a default and limits.
    credit
        Where real data come from. A figure without one is simulated, and gets the value ``draw`` as its seed.
    plays
        The slider, if any, that has a play button.
    labels
        For a slider whose numbers stand for something else, the words for each.
    layout
        Rows of a grid in which a, b, c and d are the cards.
    carried
        Settings that keep their values when the reader turns to another part.
    stops, draws
        The values of each slider, and the number of random draws, that exported pages hold in every combination.
        A figure with no stops is not exported.
    """

    name: ClassVar[str]
    view: ClassVar[str]
    section: ClassVar[str] = ""
    settings: ClassVar[tuple[Setting, ...]]
    credit: ClassVar[str] = ""
    plays: ClassVar[str] = ""
    labels: ClassVar[Mapping[str, Mapping[Any, str]]] = {}
    layout: ClassVar[tuple[str, ...]] = ("a b",)
    carried: ClassVar[tuple[str, ...]] = ()
    stops: ClassVar[Mapping[str, tuple[float, ...]]] = {}
    draws: ClassVar[int] = 4

    cards: Sequence[Card]

    def __init__(self, change: Callable[..., None]) -> None:
        """Subclasses go on to build their empty `cards`."""
        self.change = change

    @classmethod
    def outcomes(cls, values: Settings) -> Iterator[Outcome]:
        """Simulate and fit. The first outcome takes no longer than a slider step; any others refine it."""
        raise NotImplementedError

    def draw(self, outcome: Outcome) -> None:
        raise NotImplementedError

    def without_server(self) -> None:
        """Take away what an exported page cannot do."""

    def redraw(self, outcome: Outcome) -> None:
        with ExitStack() as stack:
            for card in self.cards:
                if isinstance(card, Plot):
                    stack.enter_context(card.redrawing())
            self.draw(outcome)

    @classmethod
    def setting(cls, name: str) -> Setting | None:
        return next((setting for setting in cls.settings if setting.name == name), None)

    @classmethod
    def settle(cls, name: str, value: Any) -> Any:
        """The nearest value that the slider can take. Text that is no number raises a `SettingError`."""
        setting = cls.setting(name)
        assert setting is not None and setting.low is not None
        number = setting.clamp(setting.parse(value))
        if setting.increment:
            number = round(setting.low + round((number - setting.low) / setting.increment) * setting.increment, 9)
        return setting.clamp(number)


def switch(name: str, label: str, help: str) -> Setting:
    """A slider from 0 to 1 that starts at 0. The figure's `labels` word its two ends."""
    return Setting(name, label, help, "int", 0, 0, 1)


def mark_axis(axis: Any, *ticks: float) -> None:
    """Label an axis at these positions only."""
    axis.ticker = FixedTicker(ticks=list(ticks))


def name_ticks(axis: Any, names: Mapping[float, str]) -> None:
    """Label an axis with these words only."""
    mark_axis(axis, *names)
    axis.major_label_overrides = dict(names)


def hide_scale_bar(site_map: Plot) -> None:
    """For a map of made-up squares, which fills its card and would lie under the bar."""
    for part in site_map.figure.center:
        if isinstance(part, ScaleBar):
            part.visible = False


def recommending(data: Data, view: str, **settings: Any) -> Data:
    """The data with the lesson's settings as their defaults, so that the full view starts from the same fit."""
    return replace(data, recommended={**data.recommended, view: {**data.recommended.get(view, {}), **settings}})

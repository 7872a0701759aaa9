"""Drives the lessons: a slider or a button changes the place, the place is simulated and fitted, and that is drawn."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import panel as pn
import param

from dashboard.learn import passages
from dashboard.learn.figures.figure import Data, Outcome
from dashboard.learn.lessons import load_lessons
from dashboard.learn.place import DRAW, Place
from dashboard.learn.stage import DESK_PIXELS, LEAST_HEIGHT, PROJECTOR_PIXELS, Stage, type_styles
from dashboard.page.components import ControlPanel, LessonHtml, LiveHtml
from dashboard.page.controls import panel_state, setting_row
from dashboard.page.headline import headline, nothing_to_draw, waiting
from dashboard.page.latest import Latest, explain
from dashboard.state.workspace import Choices
from stmodels.errors import InputError, SettingError
from stmodels.settings import Limits


@dataclass(frozen=True)
class _Picture:
    """An outcome, or the reason why there is none. `turn` is the move of the controls that it answers."""

    place: Place
    turn: int
    outcome: Outcome | None = None
    error: str = ""


class LearnTab(param.Parameterized):
    """`main` and `sidebar` go in the page. `listeners` are called whenever `address` changes.

    Parameters
    ----------
    open_data
        Called with a lesson's data and the choices with which the full view is to open them.
    query
        The parameters of the address bar.
    """

    presenting = param.Boolean(False, doc="Whether the type is large and the page bare, for a projector.")

    def __init__(self, open_data: Callable[[Data, Choices], None], query: Mapping[str, str]) -> None:
        super().__init__(presenting=query.get("present") == "1")
        self.listeners: list[Callable[[], None]] = []
        self._open_data = open_data
        self._lessons, self._problems = load_lessons()
        if not self._lessons:
            raise InputError(f"No lesson could be read. {' '.join(self._problems)}")
        self._place, self._notices = Place.from_address(self._lessons, query)
        self._course = [Place(one, number) for one in self._lessons for number in range(1, len(one.parts) + 1)]
        self._visited: dict[tuple[str, int], Place] = {}
        self._stage: Stage | None = None
        self._opening: tuple[Data, Choices] | None = None
        self._painted: Place | None = None
        self._asked_to_open = False
        self._turn = 0
        self._latest = Latest(self._paint, self._show_error)

        self._links = LessonHtml(self._pressed)
        self._introduction = LessonHtml(self._pressed)
        self._headline = LiveHtml()
        self._placeholder = LiveHtml(html=waiting("Computing…"), sizing_mode="stretch_both")
        least = {"min-height": f"{LEAST_HEIGHT}px"}
        self._figures = pn.Column(self._placeholder, sizing_mode="stretch_both", margin=0, styles=least)
        self.main = pn.Column(
            self._links, self._introduction, self._headline, self._figures,
            sizing_mode="stretch_both", margin=(8, 16, 14, 16),
        )  # fmt: skip
        self._contents, self._prediction, self._actions = (LessonHtml(self._pressed) for _ in range(3))
        self._controls = ControlPanel(self._slider_moved)
        self.sidebar = pn.Column(
            self._contents, self._prediction, self._controls, self._actions, sizing_mode="stretch_width", margin=0
        )
        self._write()

    def show(self, view: str | None = None) -> None:
        """Open the lesson on this analysis view, or else stay with the current one. Call from the event loop."""
        lesson = next((one for one in self._lessons if view is not None and one.view == view), self._place.lesson)
        self._go(self._place if lesson is self._place.lesson else Place(lesson))

    def stop(self) -> None:
        self._asked_to_open = False
        self._latest.cancel()
        if self._place.part.figure.plays:
            self._controls.send({"stop": True})

    def close(self) -> None:
        """The tab has gone, so stop its work without touching the page."""
        self._latest.cancel()

    def address(self) -> dict[str, str]:
        return self._place.address() | ({"present": "1"} if self.presenting else {})

    def _go(self, place: Place) -> None:
        """Turn to a part, as the reader last left it."""
        self.stop()
        self._visited[self._place.lesson.name, self._place.number] = self._place
        place = self._visited.get((place.lesson.name, place.number), place)
        carried = self._place.values.only(*self._place.part.figure.carried)
        place = place.with_values(**carried)
        with pn.io.hold():
            if place.part is not self._place.part:
                self._notices, self._opening, self._stage = [], None, None
                self._placeholder.html = waiting("Computing…")
                self._figures.objects = [self._placeholder]
            self._place = place
            self._write()
            self._show_sliders(place, self._turn)
            self._say(stage="Computing")
        self._request()

    def _move(self, place: Place) -> None:
        self._place, self._notices = place, []
        self._request()

    def _request(self) -> None:
        self._latest.request(functools.partial(_pictures, self._place, self._turn))
        self._announce()

    def _announce(self) -> None:
        for listener in self.listeners:
            listener()

    def _change(self, **values: Any) -> None:
        try:
            self._move(self._place.with_values(**values))
        except SettingError as error:
            self._notices = [str(error)]
            self._request()

    def _slider_moved(self, message: Mapping[str, Any]) -> None:
        self._turn = int(message["turn"])
        self._change(**{message["name"]: message.get("value")})

    def _pressed(self, action: str) -> None:
        place = self._place
        match action.split(":"):
            case ["lesson", index] if index.isdecimal() and int(index) < len(self._lessons):
                self._go(Place(self._lessons[int(index)]))
            case ["part", number] if number.isdecimal() and 1 <= int(number) <= len(place.lesson.parts):
                self._go(Place(place.lesson, int(number)))
            case ["back" | "next" as way]:
                self._go(
                    self._course[min(max(self._position + (1 if way == "next" else -1), 0), len(self._course) - 1)]
                )
            case ["draw"]:
                self._move(replace(place, draw=DRAW.clamp(place.draw + 1)))
            case ["reset"]:
                self.stop()
                self._move(Place(place.lesson, place.number))
            case ["present"]:
                self.presenting = not self.presenting
            case ["open"]:
                self._asked_to_open = True
                self._open_if_asked()

    @property
    def _position(self) -> int:
        return next(at for at, place in enumerate(self._course) if place.part is self._place.part)

    @property
    def _pixels(self) -> int:
        return PROJECTOR_PIXELS if self.presenting else DESK_PIXELS

    @param.depends("presenting", watch=True)
    def _presenting_switched(self) -> None:
        with pn.io.hold():
            self._write()
            self._show_sliders(self._place, self._controls.turn)
            if self._stage is not None:
                self._stage.fit_type(self._pixels)
        self._announce()

    def _write(self) -> None:
        """All that stays the same while the sliders move."""
        place, presenting, position = self._place, self.presenting, self._position
        self.main.styles = self.sidebar.styles = type_styles(self._pixels)
        self._links.param.update(html=passages.lesson_links(self._lessons, place.lesson), visible=not presenting)
        self._contents.param.update(html=passages.contents(place), visible=not presenting)
        ends = {"first": position == 0, "last": position == len(self._course) - 1}
        self._introduction.html = passages.introduction(place, **ends, presenting=presenting)
        self._prediction.html = passages.prediction(place)
        self._actions.html = passages.actions(place, has_data=self._opening is not None, presenting=presenting)
        self._fit_headline()

    def _fit_headline(self) -> None:
        """Room for two lines of sentence, so that the plots keep their size as it changes."""
        height = round(self._pixels * (7.2 if self._notices or self._problems else 5.3))
        # It is set in CSS, because Panel adds up the heights of a column's parts, hidden or not, into its least height.
        self._headline.styles = {"min-height": f"{height}px", "flex": "none", "z-index": "5"}

    def _show_sliders(self, place: Place, turn: int) -> None:
        figure, values, rows = place.part.figure, place.values, []
        for setting in figure.settings:
            if setting.name in place.part.sliders:
                rows.append(
                    setting_row(setting, values[setting.name], Limits(), labels=figure.labels.get(setting.name))
                )
                rows[-1].shown |= {"plays": "server"} if setting.name == figure.plays else {}
                rows[-1].shown |= {"help": ""} if self.presenting else {}
        self._controls.show(**panel_state(rows, place.part.sliders), turn=turn)

    def _say(self, sentence: str = "", place: Place | None = None, **state: Any) -> None:
        source = (place or self._place).source
        self._headline.html = headline(source, sentence, [*self._notices, *self._problems], **state)
        self._fit_headline()

    def _paint(self, picture: _Picture) -> None:
        place, outcome = picture.place, picture.outcome
        if place.part is not self._place.part:
            return
        self._show_sliders(place, picture.turn)
        if outcome is None:
            self._show_error(picture.error)
            return
        stage = self._stage or Stage(place.part.figure(self._change))
        stage.figure.redraw(outcome)
        stage.refresh()
        stage.dim(False)
        if self._stage is None:
            stage.fit_type(self._pixels)
            self._stage, self._figures.objects = stage, [stage.layout]
        self._opening = None if outcome.data is None else (outcome.data, _choices(place, outcome))
        self._actions.html = passages.actions(place, has_data=outcome.data is not None, presenting=self.presenting)
        self._say(outcome.sentence, place, stage=outcome.stage)
        self._painted = place
        self._open_if_asked()

    def _open_if_asked(self) -> None:
        """A click may come before the picture of a value just typed, and must not open the data of the one before."""
        if self._asked_to_open and self._painted == self._place and self._opening is not None:
            self._asked_to_open = False
            self._open_data(*self._opening)

    def _show_error(self, message: str) -> None:
        self._asked_to_open = False
        self._say(error=message)
        self._placeholder.html = nothing_to_draw("There is nothing to draw with these values.", None)
        if self._stage is not None:
            self._stage.dim(True)


def _choices(place: Place, outcome: Outcome) -> Choices:
    figure = place.part.figure
    choices = Choices(figure.view, {figure.view: figure.section} if figure.section else {}, site=outcome.site)
    choices.options[figure.view].update(outcome.options)
    return choices


def _pictures(place: Place, turn: int) -> Iterator[_Picture]:
    try:
        for outcome in place.part.figure.outcomes(place.values):
            yield _Picture(place, turn, outcome)
    except Exception as error:
        yield _Picture(place, turn, error=explain(error))

"""Where a reader is in the lessons, and the link that leads back there."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from dashboard.learn.lessons import Lesson, Part
from stmodels.errors import SettingError
from stmodels.settings import Setting, Settings

DRAW = Setting("draw", "The random draw", "", "int", default=1, low=1, high=1_000_000)


@dataclass(frozen=True)
class Place:
    """`number` counts the parts from 1, and `moved` holds the values that the reader has set."""

    lesson: Lesson
    number: int = 1
    draw: int = DRAW.default
    moved: Mapping[str, Any] = field(default_factory=dict)

    @property
    def part(self) -> Part:
        return self.lesson.parts[self.number - 1]

    @property
    def values(self) -> Settings:
        return Settings({**self.part.values, **self.moved, "draw": self.draw})

    @property
    def source(self) -> str:
        return self.part.figure.credit or f"Simulated data, random draw {self.draw}"

    def with_values(self, **values: Any) -> Place:
        """None puts a value back to where the lesson starts it."""
        part = self.part
        settled = {
            name: part.values[name] if value is None else part.figure.settle(name, value)
            for name, value in {**self.moved, **values}.items()
            if name in part.values
        }
        return replace(self, moved={name: value for name, value in settled.items() if value != part.values[name]})

    def address(self) -> dict[str, str]:
        draw = {} if self.draw == DRAW.default else {"draw": str(self.draw)}
        moved = {name: str(value).removesuffix(".0") for name, value in self.moved.items()}
        return {"lesson": self.lesson.name, "part": str(self.number), **draw, **moved}

    @classmethod
    def from_address(cls, lessons: Sequence[Lesson], query: Mapping[str, str]) -> tuple[Place, list[str]]:
        """The place that a link names, or the nearest there is, with a notice of each thing that had to change."""
        lesson = next((one for one in lessons if one.name == query.get("lesson", one.name)), None)
        if lesson is None:
            return cls(lessons[0]), [f"There is no lesson called {query['lesson']!r}, so this is the first."]
        notices: list[str] = []

        def read(setting: Setting) -> Any:
            try:
                value = setting.parse(query.get(setting.name))
                setting.check(value)
            except SettingError as error:
                notices.append(f"{error} That part of the link is ignored.")
                return None
            return value

        number = read(Setting("part", "The part", "", "int", low=1, high=len(lesson.parts)))
        place = cls(lesson, number or 1, read(DRAW) or DRAW.default)
        return place.with_values(**{setting.name: read(setting) for setting in place.part.figure.settings}), notices

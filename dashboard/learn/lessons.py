"""Reading lesson files. ``docs/teaching.md`` describes their form."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from markdown_it.token import Token

from dashboard.assets import ASSETS
from dashboard.learn import markup
from dashboard.learn.figures import FIGURES
from dashboard.learn.figures.figure import Figure
from stmodels.errors import InputError, StmodelsError
from stmodels.methods import METHODS

FOLDER_VARIABLE = "STMODELS_LESSONS"
"""The environment variable that names a folder of further lessons."""

_PASSAGES = ("Predict", "Answer", "Formula", "Task")


@dataclass(frozen=True, eq=False)
class Part:
    """One idea and its figure. `values` holds all the figure's settings as they start; the passages are HTML."""

    title: str
    figure: type[Figure]
    sliders: tuple[str, ...]
    values: Mapping[str, Any]
    text: str
    predict: str
    answer: str
    formula: str
    task: str


@dataclass(frozen=True, eq=False)
class Lesson:
    """`name` is what links call it, and `view` the analysis view that links to it, if any."""

    name: str
    title: str
    view: str | None
    parts: tuple[Part, ...]


def load_lessons(folders: Sequence[Path] | None = None) -> tuple[list[Lesson], list[str]]:
    """The lessons in order of file name, and a message for each file that could not be used.

    A lesson in a later folder replaces one of the same name in an earlier folder.
    """
    if folders is None:
        further = os.environ.get(FOLDER_VARIABLE)
        folders = [ASSETS / "lessons", *([Path(further)] if further else [])]
    lessons: dict[str, Lesson] = {}
    problems = []
    for folder in folders:
        if not folder.is_dir():
            problems.append(f"There is no folder of lessons called {folder.name}. Check {FOLDER_VARIABLE}.")
        taken: dict[str, str] = {}
        for path in sorted(folder.glob("[!.]*.md"), key=_in_order):
            try:
                lesson = read_lesson(path)
                if taken.setdefault(lesson.name, path.name) != path.name:
                    raise InputError(f"{taken[lesson.name]} is already called {lesson.name}. Rename one of them.")
                lessons[lesson.name] = lesson
            except StmodelsError as error:
                problems.append(f"The lesson file {path.name} is left out. {error}")
    return list(lessons.values()), problems


def read_lesson(path: Path) -> Lesson:
    try:
        tokens = markup.parse(path.read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError("It is not UTF-8 text. Save it as UTF-8.") from None
    except OSError as error:
        raise InputError(f"It cannot be read: {error.strerror}.") from None
    if not tokens or tokens[0].type != "front_matter":
        raise InputError("It must start with 'title: …' between two lines of three dashes.")
    head = _fields(tokens[0], ("title", "view"))
    if not isinstance(head.get("title"), str | int | float) or not str(head["title"]).strip():
        raise InputError("It has no title. Add 'title: …' between the lines of dashes.")
    if head.get("view") not in (None, *METHODS):
        raise InputError(f"Its view is {head['view']!r}. Choose one of: {', '.join(METHODS)}.")
    (_, stray), *parts = _split(tokens[1:], "h2")
    if stray:
        raise _mistake(stray[0], "text comes before the first part. Start each part with '## ' and its title.")
    if not parts:
        raise InputError("It has no parts. Start each part with '## ' and its title.")
    name = re.sub(r"^\d+[-_ ](?=.)", "", path.stem)
    return Lesson(name, str(head["title"]), head.get("view"), tuple(_part(*part) for part in parts))


def _part(heading: Token, tokens: Sequence[Token]) -> Part:
    blocks = [token for token in tokens if token.type == "fence" and token.info.strip() == "figure"]
    if len(blocks) != 1:
        raise _mistake(heading, f"the part {heading.content!r} needs one block that opens with ```figure.")
    for token in tokens:
        _check_formulas(token)
    (_, text), *others = _split([token for token in tokens if token is not blocks[0]], "h3")
    passages: dict[str, str] = {}
    for title, passage in others:
        if title.content.capitalize() not in _PASSAGES or title.content.capitalize() in passages:
            raise _mistake(
                title, f"a part can have the headings {', '.join(_PASSAGES)}, once each; got {title.content!r}."
            )
        passages[title.content.capitalize()] = markup.render(passage)
    if "Answer" in passages and "Predict" not in passages:
        raise _mistake(heading, "there is an Answer with no question. Add '### Predict'.")
    return Part(
        heading.content, *_figure(blocks[0]), markup.render(text), *(passages.get(title, "") for title in _PASSAGES)
    )


def _figure(block: Token) -> tuple[type[Figure], tuple[str, ...], dict[str, Any]]:
    fields = _fields(block, ("name", "sliders", "values"))
    if (figure := FIGURES.get(str(fields.get("name")))) is None:
        raise _mistake(block, f"there is no figure called {fields.get('name')!r}. Choose one of: {', '.join(FIGURES)}.")
    values = {setting.name: setting.default for setting in figure.settings}
    sliders, given = fields.get("sliders", list(values)), fields.get("values", {})
    if not isinstance(sliders, list) or not isinstance(given, dict):
        raise _mistake(block, "write sliders as [one, other] and values as {one: 1, other: 2}.")
    for name in (*sliders, *given):
        if figure.setting(name) is None:
            raise _mistake(block, f"{figure.name} has no setting {name!r}. It has: {', '.join(values)}.")
    for setting in figure.settings:
        if given.get(setting.name) is not None:
            try:
                setting.check(setting.parse(given[setting.name]))
            except StmodelsError as error:
                raise _mistake(block, str(error)) from None
            values[setting.name] = figure.settle(setting.name, given[setting.name])
    return figure, tuple(dict.fromkeys(sliders)), values


def _fields(block: Token, allowed: Collection[str]) -> dict[str, Any]:
    try:
        fields = yaml.safe_load(block.content)
    except (yaml.YAMLError, ValueError):
        fields = None
    if not isinstance(fields, dict):
        raise _mistake(block, "write each line of this block as 'name: value', with quotes round a value with a colon.")
    for name in fields:
        if name not in allowed:
            raise _mistake(block, f"this block has no field {name!r}. It has: {', '.join(allowed)}.")
    return fields


def _check_formulas(block: Token) -> None:
    for token in (block, *(block.children or ())):
        bare = re.sub(r"\\.", "", token.content)
        if token.type.startswith("math") and bare.count("{") != bare.count("}"):
            raise _mistake(block, "the braces of a formula do not pair up.")
        if token.type == "text" and "$$" in token.content:
            raise _mistake(block, "put a formula between two pairs of dollar signs, with a blank line above and below.")


def _split(tokens: Sequence[Token], tag: str) -> Iterator[tuple[Any, Sequence[Token]]]:
    """What precedes the first heading of this level, then each heading's text with what stands under it."""
    starts = [at for at, token in enumerate(tokens) if (token.type, token.tag, token.level) == ("heading_open", tag, 0)]
    ends = [*starts, len(tokens)]
    yield None, tokens[: ends[0]]
    for start, end in zip(starts, ends[1:], strict=True):
        yield tokens[start + 1], tokens[start + 3 : end]


def _mistake(token: Token, message: str) -> InputError:
    return InputError(f"Line {token.map[0] + 1 if token.map else 1}: {message}")


def _in_order(path: Path) -> tuple[float, str]:
    digits = re.match(r"\d+", path.name)
    return int(digits[0]) if digits else float("inf"), path.name

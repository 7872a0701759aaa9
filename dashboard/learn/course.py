"""The lessons as a folder of pages that need no Python, server or network: ``stmodels learn --export``."""

from __future__ import annotations

import html
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

from bokeh.util.paths import static_path

import stmodels
from dashboard.assets import asset_text
from dashboard.learn import passages
from dashboard.learn.lessons import Lesson
from dashboard.learn.place import Place
from dashboard.learn.stage import DESK_PIXELS, PROJECTOR_PIXELS, colour_bar_style, type_styles
from dashboard.learn.states import States, record
from dashboard.page.controls import in_words
from stmodels.errors import InputError, StmodelsError
from stmodels.io.formats.atomic import replacing

_STYLE_FILE = "stmodels-lessons.css"
_STYLES = ("page", "content", "lesson", "controls", "exported_lesson")
_SCRIPTS = ("tooltips", "lesson_html", "exported_lesson")


def export_course(lessons: Sequence[Lesson], folder: Path) -> Iterator[tuple[str, float]]:
    """Write ``index.html`` and a page for each part, yielding the part in hand and the share done."""
    lessons = _with_figures_to_show(lessons)
    _prepare(folder)
    _write(folder / _STYLE_FILE, asset_text(*(f"styles/{name}.css" for name in _STYLES)))
    for name in ("bokeh.min.js", "bokeh-mathjax.min.js"):
        _write(folder / "js" / name, (static_path() / "js" / name).read_text(encoding="utf-8"))
    course = [Place(lesson, number) for lesson in lessons for number in range(1, len(lesson.parts) + 1)]
    for position, place in enumerate(course):
        yield place.part.title, position / len(course)
        try:
            states = record(place)
        except StmodelsError as error:
            raise InputError(f"Part {place.number} of {place.lesson.name} cannot be exported. {error}") from None
        _write(folder / _file_name(place), _page(lessons, course, position, states))
    _write(folder / "index.html", _index(course))


def _with_figures_to_show(lessons: Sequence[Lesson]) -> list[Lesson]:
    """An exercise is done in the real tabs, which these pages lack."""
    kept = [replace(one, parts=tuple(part for part in one.parts if part.figure.stops)) for one in lessons]
    if not any(lesson.parts for lesson in kept):
        raise InputError("Exercises are done in the dashboard, so they cannot be exported. Name another lesson.")
    return [lesson for lesson in kept if lesson.parts]


def _prepare(folder: Path) -> None:
    try:
        if folder.is_dir() and any(folder.glob("[!.]*")) and not (folder / _STYLE_FILE).exists():
            raise InputError(f"{folder} holds other files, which could be overwritten. Name a new or empty folder.")
        (folder / "js").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another name.") from None


def _write(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _file_name(place: Place) -> str:
    return f"{place.lesson.name}-{place.number}.html"


def _document(title: str, body: str) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f'<title>{html.escape(title)}</title><link rel="stylesheet" href="{_STYLE_FILE}"></head>{body}</html>\n'
    )


def _index(course: Sequence[Place]) -> str:
    sections = ""
    for lesson in dict.fromkeys(place.lesson for place in course):
        links = "".join(
            f'<li><a href="{quote(_file_name(place))}">{html.escape(place.part.title)}</a></li>'
            for place in course
            if place.lesson is lesson
        )
        sections += f"<section><h2>{html.escape(lesson.title)}</h2><ol>{links}</ol></section>"
    return _document(
        "Lessons on data in space and time",
        '<body class="index lesson"><h1>Lessons on data in space and time</h1>'
        f"<p>Predict first, move the slider, then show the answer.</p><nav>{sections}</nav>"
        f"<footer>Made with stmodels {stmodels.__version__}. Borders from Natural Earth; towns from GeoNames "
        "(CC BY 4.0). Real data are credited above their figures.</footer></body>",
    )


def _page(lessons: Sequence[Lesson], course: Sequence[Place], position: int, states: States) -> str:
    place = course[position]
    ends = {"first": position == 0, "last": position == len(course) - 1}
    targets = {"back": course[max(position - 1, 0)], "next": course[min(position + 1, len(course) - 1)]}
    targets |= {f"lesson:{index}": Place(lesson) for index, lesson in enumerate(lessons)}
    targets |= {f"part:{other.number}": other for other in course if other.lesson is place.lesson}
    modes = [
        {
            "styles": type_styles(pixels),
            "sizes": {"ColorBar": colour_bar_style(pixels), "Legend": {"label_text_font_size": f"{pixels - 2}px"}},
            "passages": {
                "lessons": "" if presenting else passages.lesson_links(lessons, place.lesson),
                "contents": "" if presenting else passages.contents(place),
                "introduction": passages.introduction(place, **ends, presenting=presenting),
                "prediction": passages.prediction(place),
                "actions": passages.actions(place, has_data=False, presenting=presenting),
            },
        }
        for presenting, pixels in ((False, DESK_PIXELS), (True, PROJECTOR_PIXELS))
    ]
    part = {
        "modes": modes,
        "links": {action: quote(_file_name(target)) for action, target in targets.items()},
        "controls": [_control(place, name, values) for name, values in states.stops.items()],
        "figures": [text and json.loads(text) for text in states.figures],
        **{name: getattr(states, name) for name in ("slots", "rows", "pool")},
    }
    cards = "".join(
        f'<section class="card" style="grid-area: {area}"><header id="heading-{at}"></header>'
        f'<div id="body-{at}" class="{"plot" if figure else "card-body"}"></div></section>'
        for at, (figure, area) in enumerate(zip(states.figures, "abcd", strict=False))
    )
    grid = "grid-template-areas: " + " ".join(f'"{row}"' for row in place.part.figure.layout)
    sliders = "".join(
        _slider(place, name, len(states.stops[name])) for name in place.part.sliders if name in states.stops
    )
    numbers = json.dumps(part, separators=(",", ":")).replace("<", "\\u003c")
    return _document(
        f"{place.part.title} · {place.lesson.title}",
        f'<body class="part"><aside><a class="home" href="index.html">All lessons</a><div id="contents"></div>'
        f'<div id="prediction"></div><div class="sliders">{sliders}</div><div id="actions"></div></aside>'
        '<main><div id="lessons"></div><div id="introduction"></div><div id="headline"></div>'
        f'<div class="cards" style="{html.escape(grid)}">{cards}</div></main>'
        f'<script type="application/json" id="part">{numbers}</script><script src="./js/bokeh.min.js"></script>'
        f'<script type="module">{asset_text(*(f"scripts/{name}.js" for name in _SCRIPTS))}</script></body>',
    )


def _control(place: Place, name: str, values: Sequence[Any]) -> dict[str, Any]:
    figure = place.part.figure
    setting, worded = figure.setting(name), figure.labels.get(name, {})
    labels = [worded.get(value) or in_words(setting, value, None) for value in values] if setting else []
    return {"name": name, "values": values, "labels": labels, "start": values.index(place.values[name])}


def _slider(place: Place, name: str, stops: int) -> str:
    setting = place.part.figure.setting(name)
    assert setting is not None
    label = html.escape(f"{setting.label} {setting.symbol}".strip())
    play = '<button class="play" aria-label="Play"></button>' if name == place.part.figure.plays else ""
    return (
        f'<div class="row"><label for="control-{name}">{label}: </label><output></output><div class="input">{play}'
        f'<input type="range" id="control-{name}" name="{name}" max="{stops - 1}"></div>'
        f'<div class="help">{html.escape(setting.help)}</div></div>'
    )

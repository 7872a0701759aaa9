import itertools
import re
from pathlib import Path

import pytest

from dashboard.learn.figures import FIGURES
from dashboard.learn.lessons import FOLDER_VARIABLE, load_lessons
from dashboard.learn.place import Place
from stmodels.methods import METHODS

MANUAL = (Path(__file__).parents[2] / "docs" / "teaching.md").read_text(encoding="utf-8")
GOOD = """---
title: Mine
---

## One idea

```figure
name: cross-validation
sliders: [gap]
values: {correlation: 0.5}
```

Some text.

### Predict

Will it?

### Formula

$$e^{x}$$
"""


def test_the_lessons_cover_every_view_and_every_figure(lessons):
    assert lessons[0].name == "bandwidth"
    assert {lesson.view for lesson in lessons} == {*METHODS, None}
    parts = [part for lesson in lessons for part in lesson.parts]
    assert {part.figure for part in parts} == set(FIGURES.values())
    assert all(part.text and (part.task or (part.answer and 'class="tex"' in part.formula)) for part in parts)


@pytest.mark.parametrize("name", FIGURES)
def test_every_figure_draws_at_the_ends_of_its_sliders(lessons, name):
    lesson, number = next(
        (one, at + 1) for one in lessons for at, part in enumerate(one.parts) if part.figure.name == name
    )
    figure = FIGURES[name](lambda **values: None)
    ends = [{setting.name: getattr(setting, end) for setting in figure.settings} for end in ("low", "high")]
    first = figure.settings[0].name
    corners = [*ends, ends[0] | {first: ends[1][first]}, ends[1] | {first: ends[0][first]}]
    for draw, corner in zip(itertools.count(2), corners):
        for outcome in figure.outcomes(Place(lesson, number, draw).with_values(**corner).values):
            figure.redraw(outcome)
            assert not re.search(r"\b(nan|inf|unknown)\b", outcome.sentence) and len(outcome.sentence) < 150


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        (GOOD, "", "must start with 'title"),
        ("title: Mine", "title: Mine: all mine", "Line 1: write each line"),
        ("title: Mine", "titel: Mine", "no field 'titel'"),
        ("title: Mine", "view: fpca", "no title"),
        ("title: Mine", "title: Mine\nview: [trend]", "Choose one of: hotspots"),
        ("## One idea", "Hello\n\n## One idea", "Line 5: text comes before"),
        (GOOD, "---\ntitle: Mine\n---\n", "no parts"),
        ("```figure", "```", "Line 5: the part 'One idea' needs one block"),
        ("cross-validation", "cross", "Line 7: there is no figure called 'cross'"),
        ("[gap]", "[gaps]", "no setting 'gaps'. It has: correlation, gap"),
        ("[gap]", "gap", "write sliders as"),
        ("[gap]", "[gap", "write each line"),
        ("0.5}", "5}", "between 0 and 0.8"),
        ("0.5}", "half}", "must be a number"),
        ("0.5}", "2026-13-45}", "write each line"),
        ("### Predict", "### Guess", "Line 15: a part can have the headings"),
        ("### Predict", "### Answer", "Answer with no question"),
        ("{x}$$", "{x$$", "Line 21: the braces"),
        ("{x}$$", "{x}", "two pairs of dollar signs"),
    ],
)
def test_a_mistake_is_reported_by_name_and_the_others_load(tmp_path, right, wrong, complaint):
    (tmp_path / "1-faulty.md").write_text(GOOD.replace(right, wrong), encoding="utf-8")
    (tmp_path / "2-sound.md").write_text(GOOD, encoding="utf-8")
    lessons, (problem,) = load_lessons([tmp_path])
    assert [lesson.name for lesson in lessons] == ["sound"]
    assert "1-faulty.md" in problem and complaint in problem


def test_files_that_cannot_be_read_or_share_a_name_are_reported(tmp_path):
    (tmp_path / "10-late.md").write_text("\ufeff" + GOOD, encoding="utf-8", newline="\r\n")
    (tmp_path / "2-early.md").write_text(GOOD, encoding="utf-8")
    (tmp_path / "3-early.md").write_text(GOOD, encoding="utf-8")
    (tmp_path / "4-old.md").write_bytes(GOOD.encode("utf-16"))
    (tmp_path / "5-folder.md").mkdir()
    lessons, problems = load_lessons([tmp_path, tmp_path / "absent"])
    assert [lesson.name for lesson in lessons] == ["early", "late"]
    for problem, words in zip(problems, ("3-early.md", "UTF-8", "5-folder.md", "absent"), strict=True):
        assert words in problem


def test_the_manual_s_example_adds_a_lesson_and_can_replace_one(lessons, tmp_path, monkeypatch):
    example = re.search(r"````markdown\n(.*?)````", MANUAL, re.DOTALL)[1]
    for name in ("small-towns.md", "bandwidth.md"):
        (tmp_path / name).write_text(example, encoding="utf-8")
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    found, problems = load_lessons()
    assert problems == [] and len(found) == len(lessons) + 1
    assert found[0].title == found[-1].title == "Small towns"
    assert next(found[-1].parts[0].figure.outcomes(Place(found[-1]).values)).sentence


def test_the_manual_lists_every_figure_with_its_settings():
    for name, figure in FIGURES.items():
        row = next(line for line in MANUAL.splitlines() if line.startswith(f"| `{name}`"))
        for setting in figure.settings:
            reach = "" if setting.name == "student" else f" {setting.low:g} to {setting.high:g}"
            assert f"`{setting.name}`{reach}" in row.replace("−", "-")


def test_a_lesson_s_text_runs_nothing_and_loads_nothing(tmp_path):
    text = "<script>alert(1)</script> ![map](picture.png) [here](javascript:alert(1)) $a<b$ costs $5 or $6"
    (tmp_path / "mine.md").write_text(GOOD.replace("Some text.", text), encoding="utf-8")
    shown = load_lessons([tmp_path])[0][0].parts[0].text
    assert not re.search(r"<script|<img|href=\"javascript", shown)
    assert '<span class="tex">a&lt;b</span> costs $5 or $6' in shown


def test_a_link_restores_the_place(lessons):
    for lesson in lessons:
        for number, part in enumerate(lesson.parts, 1):
            between = {
                setting.name: setting.low + (setting.high - setting.low) // 3 for setting in part.figure.settings
            }
            place = Place(lesson, number, 7).with_values(**between)
            assert Place.from_address(lessons, place.address()) == (place, [])
    assert Place(lessons[0]).with_values(time_bandwidth=3).address() == {"lesson": "bandwidth", "part": "1"}


@pytest.mark.parametrize(
    "query",
    [{"lesson": "nonsense"}, {"part": "9"}, {"draw": "-1"}, {"time_bandwidth": "nan"}, {"time_bandwidth": "999"}],
)
def test_a_damaged_link_opens_the_first_lesson_and_says_why(lessons, query):
    place, (notice,) = Place.from_address(lessons, query)
    assert place == Place(lessons[0]) and next(iter(query.values())) in notice


def test_a_click_plants_at_the_nearest_region_on_the_map(lessons):
    place = Place.from_address(lessons, {"lesson": "hot-spots", "part": "2"})[0]
    assert place.with_values(east=29, north=400).moved == {"east": 25, "north": 115}

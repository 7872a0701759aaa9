import itertools
import json
import re

import pytest

from dashboard.cli import main
from dashboard.learn.lessons import FOLDER_VARIABLE
from dashboard.learn.place import Place
from dashboard.learn.states import MOST_STATES, stops_of

SMALL = """---
title: "</script> & mine"
---

## A </script> in the title

```figure
name: pair-coherence
sliders: [span]
values: {span: 7, distance: 60}
```
"""


@pytest.fixture
def own_lesson(tmp_path, monkeypatch):
    (tmp_path / "my lesson.md").write_text(SMALL, encoding="utf-8")
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))


def test_every_slider_of_every_lesson_has_stops_that_the_live_one_can_take(lessons):
    for lesson in lessons:
        for number, part in enumerate(lesson.parts, 1):
            if not part.task:
                stops = stops_of(Place(lesson, number))
                assert stops.keys() == {"draw", *part.sliders}
                assert len(list(itertools.product(*stops.values()))) <= MOST_STATES
                assert all(part.figure.settle(name, stop) == stop for name in part.sliders for stop in stops[name])


def test_a_teacher_s_lesson_is_exported_with_a_sentence_for_every_state(own_lesson, tmp_path, outcome):
    folder = tmp_path / "new" / "course"
    for _ in range(2):
        assert main(["learn", "--export", str(folder), "--lesson", "my lesson"]) == 0
    assert 'href="my%20lesson-1.html"' in (folder / "index.html").read_text(encoding="utf-8")
    page = (folder / "my lesson-1.html").read_text(encoding="utf-8")
    assert page.count("</script>") == 3 and not re.search(r'(src|href)="(https?:)?//', page)
    part = json.loads(re.search(r'id="part">(.*?)</script>', page)[1])
    states = list(itertools.product(*(control["values"] for control in part["controls"])))
    assert (1, 7) in states
    for (draw, span), row in zip(states, part["rows"], strict=True):
        shown = re.sub("<.*?>", "", part["pool"][row[part["slots"].index(["", "headline"])]])
        assert shown.endswith(outcome("pair-coherence", draw, span=span, distance=60).sentence)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["--export", "."], "holds other files"),
        (["--export", "index.html"], "Cannot make the folder"),
        (["--export", "new", "--lesson", "bandwith"], "Choose from: bandwidth"),
        (["--export", "new", "--lesson", "exercises"], "done in the dashboard"),
        (["--key", "s123"], "only its digits"),
    ],
)
def test_a_mistake_is_explained_and_nothing_is_written(tmp_path, monkeypatch, capsys, words, complaint):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "index.html").write_text("my course")
    assert main(["learn", *words]) == 2
    assert complaint in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my course"]

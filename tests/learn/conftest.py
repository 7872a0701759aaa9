import pytest

from dashboard.learn.lessons import load_lessons
from dashboard.learn.place import Place

#: The draw that a lesson shows, and others that played no part in writing it.
FEW, SEVERAL, MANY = ((1, *range(101, 100 + count)) for count in (5, 10, 20))


@pytest.fixture(scope="session")
def lessons():
    found, problems = load_lessons()
    assert problems == []
    return found


@pytest.fixture(scope="session")
def outcome(lessons):
    """What a reader sees in the part with this figure, after moving the sliders so."""
    places = {part.figure.name: (lesson, number) for lesson in lessons for number, part in enumerate(lesson.parts, 1)}

    def finished(figure, draw=1, **moves):
        place = Place(*places[figure], draw).with_values(**moves)
        assert all(place.values[name] == value for name, value in moves.items()), "a slider cannot go there"
        return list(place.part.figure.outcomes(place.values))[-1]

    return finished

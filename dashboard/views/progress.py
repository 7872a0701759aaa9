"""Showing a model's slow work as progress."""

from collections.abc import Generator
from numbers import Real
from typing import Any, TypeVar

from dashboard.views.section import Progress, Scene
from stmodels.running.work import Run

Outcome = TypeVar("Outcome")


def fit_progress(scene: Scene) -> Progress:
    """For a section that waits for the finished fit."""
    return Progress(scene.result.attrs["stage"], scene.result.attrs["progress"])


def with_progress(
    work: Generator[Any, None, Outcome], text: str, usual_pauses: int = 0, *, meanwhile: Any = None
) -> Generator[Any, None, Outcome]:
    """Turn what `work` yields into what `Section.derive` yields, and return its outcome.

    Parameters
    ----------
    work
        Yields the share done, or None for a pause if it cannot tell the share, or else something to draw.
    usual_pauses
        About how many such pauses to expect.
    meanwhile
        Something to draw first, if there is a wait at all.
    """
    pauses = 0
    for value in (run := Run(work)):
        if meanwhile is not None:
            yield meanwhile
            meanwhile = None
        if value is None:
            pauses += 1
            value = pauses / (pauses + usual_pauses / 2)
        yield Progress(text, float(value)) if isinstance(value, Real) else value
    return run.outcome

"""Staged work: a generator that pauses between its chunks, so that it can report progress and be abandoned."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import Any, Generic, TypeVar

Outcome = TypeVar("Outcome")
Report = TypeVar("Report")

Work = Generator[Any, None, Outcome]
"""Yields the share done, an estimate so far, or None for a mere pause; returns its outcome."""


class Run(Generic[Report, Outcome]):
    """Lets a plain loop go through what work yields; `outcome` is there once the loop has ended."""

    outcome: Outcome

    def __init__(self, work: Generator[Report, None, Outcome]) -> None:
        self._work = work

    def __iter__(self) -> Iterator[Report]:
        self.outcome = yield from self._work


def finish(work: Work[Outcome]) -> Outcome:
    """Run work to its end, and return its outcome."""
    deque(run := Run(work), maxlen=0)
    return run.outcome


def relay(work: Work[Outcome], convert: Callable[[Any], Report]) -> Generator[Report, None, Outcome]:
    """The same work, with each of its reports converted."""
    for report in (run := Run(work)):
        yield convert(report)
    return run.outcome

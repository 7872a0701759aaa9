"""Work that pauses between its chunks, so that it can report progress and be abandoned."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")


def finish(work: Generator[Any, None, Outcome]) -> Outcome:
    """Run work that pauses between its chunks to its end, and return its outcome."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value

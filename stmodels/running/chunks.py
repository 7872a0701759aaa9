"""Cutting work into chunks, and the interface of whatever runs them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

import numpy as np

Chunk = TypeVar("Chunk")
Part = TypeVar("Part")


class Executor(Protocol):
    def map(self, function: Callable[[Chunk], Part], chunks: Iterable[Chunk]) -> Iterator[Part]:
        """Yield ``function(chunk)`` in order, working only a little ahead, so that to stop iterating is to cancel.

        `function` is a module-level function, or a `functools.partial` of one that carries what all chunks share.
        It returns its part and modifies nothing.
        """


def spans(count: int, size: int) -> list[tuple[int, int]]:
    """Cut ``range(count)`` into (first, past the last) pairs of at most `size`."""
    return [(first, min(first + size, count)) for first in range(0, count, size)]


def chunk_generator(seed: int, *position: int) -> np.random.Generator:
    """The random numbers of one chunk: they depend on the seed and on the chunk's position alone."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=position))

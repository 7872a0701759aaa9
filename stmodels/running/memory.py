"""The memory that all fits of a process may take together."""

from __future__ import annotations

import os
import threading
import time
import weakref
from collections.abc import Iterator
from typing import TypeVar

from stmodels.errors import StmodelsError
from stmodels.running.cancelling import stop_if_abandoned
from stmodels.settings import MEMORY, MEMORY_VARIABLE

Stage = TypeVar("Stage")

PATIENCE_SECONDS = 4.0
"""How long a fit waits for others to end. One that its user has just replaced needs a moment to stop."""

_SMALL_SHARE = 0.02
"""A fit under this share of the budget always starts, so that large ones cannot shut everyone else out."""

_lock = threading.RLock()
_claims: weakref.WeakSet[Claim] = weakref.WeakSet()


def budget() -> float:
    """In bytes. It is kept in the environment, which a server's other processes inherit."""
    return 1e9 * MEMORY.settled(os.environ.get(MEMORY_VARIABLE) or None)


def claimed() -> float:
    with _lock:
        return sum(claim.size for claim in _claims)


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.0f} GB" if size >= 1e10 else f"{size / 1e9:.2g} GB"


class Claim:
    """Bytes of the budget, held until `size` is set to 0 or the claim is dropped."""

    def __init__(self, size: float) -> None:
        self.size = size
        with _lock:
            _claims.add(self)


def claim(size: float) -> Claim:
    """Take `size` bytes of the budget once they are free, or refuse."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        with _lock:
            if (taken := claimed()) + size <= budget() or size <= _SMALL_SHARE * budget():
                return Claim(size)
        if time.monotonic() > deadline:
            raise StmodelsError(
                f"This fit needs about {gigabytes(size)}, and other work holds {gigabytes(taken)} of the memory budget "
                f"of {gigabytes(budget())}. Try again when it is done, or choose a longer step or a shorter period."
            )
        stop_if_abandoned()
        time.sleep(0.05)


def within_budget(size: float, stages: Iterator[Stage]) -> Iterator[Stage]:
    """Hold `size` bytes from the first stage until the last, or until the caller lets go of the stages."""
    held = claim(size)
    try:
        yield from stages
    finally:
        held.size = 0

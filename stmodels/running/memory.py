"""The memory that all fits of a process may take together."""

from __future__ import annotations

import ctypes
import os
import platform
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

import pyarrow

from stmodels.errors import Remedy, StmodelsError
from stmodels.running.cancelling import stop_if_abandoned
from stmodels.running.turns import User, current_job, standing_aside
from stmodels.settings import MEMORY, MEMORY_VARIABLE

Stage = TypeVar("Stage")

PATIENCE_SECONDS = 4.0
"""How long a fit waits for others to end. One that its user has just replaced needs a moment to stop."""

_SMALL_SHARE = 0.02
"""A fit under this share of the budget always starts, so that large ones cannot shut everyone else out."""

_MODEST_SHARE, _MODEST_PATIENCE = 0.1, 15
"""Fits under this share may pass the budget by as much, and wait so many times as long: a class starts many at once."""

_LARGE_SHARE = 0.5
"""A fit over this share needs the pages that earlier ones have freed. Returning them would slow a slider."""

_lock = threading.RLock()
_claims: weakref.WeakSet[Claim] = weakref.WeakSet()
_keepers: weakref.WeakKeyDictionary[Keeper, User] = weakref.WeakKeyDictionary()


class Keeper(Protocol):
    """Holds a user's results once their fits have ended. Any thread may call it."""

    when_crowded: Callable[[], None]
    """Lets go, soon, of the results that are not on show."""

    def sizes(self, previews: bool) -> dict[int, int]:
        """Bytes by the identity of what holds them. `previews` are left out where a running fit's claim covers them."""


def count_kept(keeper: Keeper, user: User) -> None:
    """Count these results in the budget for as long as the keeper lives."""
    with _lock:
        _keepers[keeper] = user


def budget() -> float:
    """In bytes. It is kept in the environment, which a server's other processes inherit."""
    return 1e9 * MEMORY.settled(os.environ.get(MEMORY_VARIABLE) or None)


def work_allowed(usual: float) -> float:
    """A limit on work. It rises with the budget, so that whoever has the machine and the patience can lift it."""
    return usual * max(budget() / (1e9 * MEMORY.default), 1)


def claimed() -> float:
    with _lock:
        return sum(claim.size for claim in _claims)


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.0f} GB" if 1e10 <= size < 1e18 else f"{size / 1e9:.2g} GB"


class Claim:
    """Bytes of the budget, held until `size` is set to 0 or the claim is dropped."""

    def __init__(self, size: float) -> None:
        self.size, self.job = size, current_job()
        with _lock:
            _claims.add(self)


def claim(size: float) -> Claim:
    """Take `size` bytes of the budget once they are free, or refuse.

    Where they are not, hidden results make room: the user's own, then everyone's. What a user holds beyond that, and
    a fit that they have replaced, will soon be gone, and is never a reason to refuse them.
    """
    if size <= _SMALL_SHARE * budget():
        return Claim(size)
    user = None if (job := current_job()) is None else job.user
    modest, began = size <= _MODEST_SHARE * budget(), time.monotonic()
    room = budget() * (1 + _MODEST_SHARE * modest) - size
    asked: set[Keeper] = set()
    while True:
        waited = time.monotonic() - began
        with _lock:
            own = [keeper for keeper, owner in _keepers.items() if owner is user]
            others = [keeper for keeper in _keepers if keeper not in own]
            claims = [(one.size, one.job) for one in _claims if one.size]
            running, busy = sum(held for held, _ in claims), {its.user for _, its in claims if its}
            leaving = sum(held for held, its in claims if its and its.user is user and its.replaced.is_set())
            crowded = running - leaving + _kept(own + others, busy) > room
            taken = running - leaving + _kept(others, busy)
            granted = Claim(size) if taken + leaving * (waited < PATIENCE_SECONDS) <= room else None
        for keeper in {*(own if crowded else ()), *(others if taken > room else ())} - asked:
            asked.add(keeper)
            keeper.when_crowded()
        if granted is not None:
            return granted
        if waited >= PATIENCE_SECONDS * (_MODEST_PATIENCE if modest else 1):
            raise StmodelsError(
                f"This fit needs about {gigabytes(size)}, and other work holds {gigabytes(taken)} of the memory budget "
                f"of {gigabytes(budget())}. Try again when it is done, or choose a longer step or a shorter period."
            ).offering(Remedy("Try again", {}))
        with standing_aside():
            stop_if_abandoned()
            time.sleep(0.05)


def _kept(keepers: list[Keeper], busy: set[User]) -> int:
    held = (keeper.sizes(previews=_keepers[keeper] not in busy) for keeper in keepers)
    return sum({key: size for sizes in held for key, size in sizes.items()}.values())


def _return_free_pages() -> None:
    """Allocators keep what each thread has freed, where no other thread can use it."""
    pyarrow.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def within_budget(size: float, stages: Iterator[Stage]) -> Iterator[Stage]:
    """Hold `size` bytes from the first stage until the last, or until the caller lets go of the stages."""
    held = claim(size)
    try:
        if size > _LARGE_SHARE * budget():
            _return_free_pages()
        yield from stages
    finally:
        held.size = 0

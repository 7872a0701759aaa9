"""One memory budget for the intermediate results of all models, shared safely between threads."""

from __future__ import annotations

import functools
import itertools
import math
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar, cast

from stmodels.running.cancelling import stop_if_abandoned
from stmodels.running.turns import standing_aside

Value = TypeVar("Value")
Method = TypeVar("Method", bound=Callable[..., Any])

BUDGET_BYTES = 200_000_000
"""The least recently used entries go once all caches together hold more than this."""
MOST_BYTES = 800_000_000
"""Large data stretch the budget to ten times the largest entry, as far as this."""

_ENTRY_OVERHEAD = 2_000
_SMALL_ENTRY = 50_000
_MOST_ENTRIES = 5_000

_lock = threading.Lock()
_entries: OrderedDict[tuple[int, Hashable], tuple[Any, int]] = OrderedDict()
_large_sizes: dict[tuple[int, Hashable], int] = {}
_computing: weakref.WeakValueDictionary[tuple[int, Hashable], Any] = weakref.WeakValueDictionary()
_abandoned: list[int] = []
_owners = itertools.count()
_held_bytes = 0


class Cache:
    """One owner's share of the budget. Its entries go when it does, so a value must not refer to its owner."""

    def __init__(self) -> None:
        self._owner = next(_owners)
        weakref.finalize(self, _abandon, self._owner)

    def __reduce__(self) -> tuple[type[Cache], tuple[()]]:
        return Cache, ()

    def peek(self, key: Hashable) -> Any:
        """The stored value, or None; never computes or waits."""
        with _lock:
            entry = _entries.get((self._owner, key))
            if entry is None:
                return None
            _entries.move_to_end((self._owner, key))
            if entry[1] > _SMALL_ENTRY:
                _large_sizes[self._owner, key] = _large_sizes.pop((self._owner, key))
            return entry[0]

    def put(self, key: Hashable, value: Any) -> None:
        global _held_bytes
        size = _ENTRY_OVERHEAD + size_of(value)
        with _lock:
            _drop((self._owner, key))
            _held_bytes += size
            _entries[self._owner, key] = (value, size)
            if size > _SMALL_ENTRY:
                _large_sizes[self._owner, key] = size
            _evict(spare=(self._owner, key))

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """The stored value, computed first if need be. Threads that ask for one key wait for one computation."""
        if (boxed := self.peek(key)) is not None:
            return boxed[0]
        with _lock:
            turn = _computing.setdefault((self._owner, key), threading.RLock())
        if not turn.acquire(blocking=False):
            with standing_aside():
                while not turn.acquire(timeout=0.1):
                    stop_if_abandoned()
        try:
            boxed = self.peek(key)
            if boxed is None:
                boxed = (compute(),)
                self.put(key, boxed)
            return boxed[0]
        finally:
            turn.release()


_caches_of: weakref.WeakKeyDictionary[Any, Cache] = weakref.WeakKeyDictionary()


def cache_of(data: object) -> Cache:
    """The cache that all models of one data set share. It goes when the data do."""
    return _caches_of.get(data) or _caches_of.setdefault(data, Cache())


def cached(method: Method) -> Method:
    """Remember a method's result in ``self._cache``, by its positional arguments. Callers must not modify it."""

    @functools.wraps(method)
    def remembered(self: Any, *arguments: Hashable) -> Any:
        return self._cache.get((method.__qualname__, arguments), lambda: method(self, *arguments))

    return cast(Method, remembered)


def held_bytes() -> int:
    with _lock:
        _evict()
        return _held_bytes


def size_of(value: Any, depth: int = 5) -> int:
    """Roughly the bytes in the arrays that `value` holds."""
    if isinstance(size := getattr(value, "nbytes", None), int):
        # An array that was broadcast holds its values only once.
        axes = zip(getattr(value, "shape", ()), getattr(value, "strides", ()), strict=False)
        return size // max(math.prod(length for length, stride in axes if not stride), 1)
    if hasattr(value, "memory_usage"):
        return int(value.memory_usage().sum())
    if depth == 0:
        return 0
    if isinstance(value, Mapping):
        parts = list(value.values())
    elif isinstance(value, tuple | list):
        parts = list(value)
    else:
        parts = list(getattr(value, "__dict__", {}).values())
    return sum(size_of(part, depth - 1) for part in parts)


def _abandon(owner: int) -> None:
    # The garbage collector may call this in a thread that already holds the lock, so it must not wait for it.
    _abandoned.append(owner)
    if _lock.acquire(blocking=False):
        try:
            _evict()
        finally:
            _lock.release()


def _evict(spare: Hashable = None) -> None:
    while _abandoned:
        owner = _abandoned.pop()
        for key in [key for key in _entries if key[0] == owner]:
            _drop(key)
    while len(_entries) > _MOST_ENTRIES:
        _drop(next(iter(_entries)))
    if _held_bytes > BUDGET_BYTES and _held_bytes > (budget := _budget()):
        # Small entries free nothing, and are often the dearest to compute: a chosen bandwidth, a scan's maxima.
        for key in list(_large_sizes):
            if key != spare:
                _drop(key)
            if _held_bytes <= budget:
                break


def _drop(key: tuple[int, Hashable]) -> None:
    global _held_bytes
    _large_sizes.pop(key, None)
    _held_bytes -= _entries.pop(key, (None, 0))[1]


def _budget() -> int:
    return max(BUDGET_BYTES, min(10 * max(_large_sizes.values(), default=0), MOST_BYTES))

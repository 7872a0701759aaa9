"""Ending work whose result nobody wants any more."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from stmodels.running.turns import await_turn

Part = TypeVar("Part")

_this_thread = threading.local()


class Abandoned(BaseException):
    """Ends work whose result nobody wants any more. It is no error, so that no handler of errors takes it for one."""


def unless_abandoned(abandoned: threading.Event | None, function: Callable[..., Part], *arguments: Any) -> Part:
    """Call `function`. Once `abandoned` is set, it and its chunks on this machine raise at `stop_if_abandoned`."""
    before, _this_thread.abandoned = current_flag(), abandoned
    try:
        stop_if_abandoned()
        return function(*arguments)
    finally:
        _this_thread.abandoned = before


def stop_if_abandoned() -> None:
    """Call this between the pieces of long work. It is also where a server's users take turns."""
    await_turn(unless=(abandoned := current_flag()))
    if abandoned is not None and abandoned.is_set():
        raise Abandoned


def current_flag() -> threading.Event | None:
    """The event that cancels this thread's work, to be handed on to its chunks."""
    return getattr(_this_thread, "abandoned", None)

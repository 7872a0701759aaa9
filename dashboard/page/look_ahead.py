"""Starting a fit before it is asked for: a slider that moved by one stop will probably move by one more."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Any, ClassVar

from dashboard.page.pictures import Fit, fit_stages
from stmodels.executor import unless_abandoned
from stmodels.model import Model

# At normal priority, since a user may come to wait for it.
_THREAD = ThreadPoolExecutor(1, thread_name_prefix="stmodels-ahead")

HEAD_START_SECONDS = 0.01
"""The picture of the last move leaves the server first."""

ALONE_SECONDS = 3.0
"""Nothing is guessed for this long after another tab's move: in a classroom the processor has better things to do."""


@dataclass
class _Guess:
    model: Model
    given: Mapping[str, Any]
    rehearse: Callable[[Fit], Fit]
    decided: threading.Event = field(default_factory=threading.Event)
    wrong: threading.Event = field(default_factory=threading.Event)

    def begin(self) -> tuple[Fit, Iterator[Fit]]:
        self.decided.wait(HEAD_START_SECONDS)
        stages = fit_stages(self.model, self.given, 0)
        return unless_abandoned(self.wrong, self.rehearse, unless_abandoned(self.wrong, next, stages)), stages


class LookAhead:
    """One tab's source of fits. It holds at most one guess, and works out only that fit's first stage."""

    _last_move: ClassVar[tuple[int, float] | None] = None
    _crowded_until: ClassVar[float] = 0.0

    def __init__(self) -> None:
        self._guessed: tuple[_Guess, Future[tuple[Fit, Iterator[Fit]]]] | None = None

    def guess(self, model: Model, given: Mapping[str, Any], rehearse: Callable[[Fit], Fit]) -> None:
        """`rehearse` gets the first stage, and may add to it."""
        self.forget()
        if monotonic() >= LookAhead._crowded_until:
            guess = _Guess(model, given, rehearse)
            self._guessed = guess, _THREAD.submit(guess.begin)

    def forget(self) -> None:
        if self._guessed is not None:
            (guess, work), self._guessed = self._guessed, None
            work.cancel()
            guess.wrong.set()
            guess.decided.set()

    def stages(self, model: Model, given: Mapping[str, Any], turn: int) -> Iterator[Fit]:
        """As `fit_stages`. The call itself does no work."""
        last, LookAhead._last_move = LookAhead._last_move, (id(self), monotonic())
        if last is not None and last[0] != id(self):
            LookAhead._crowded_until = last[1] + ALONE_SECONDS
        if self._guessed is not None:
            guess, work = self._guessed
            if guess.model is model and guess.given == given and not work.cancel():
                self._guessed = None
                guess.decided.set()
                return _continued(work, turn)
        self.forget()
        return fit_stages(model, given, turn)


def _continued(work: Future[tuple[Fit, Iterator[Fit]]], turn: int) -> Iterator[Fit]:
    first, rest = work.result()
    yield replace(first, turn=turn)
    yield from (replace(fit, turn=turn) for fit in rest)

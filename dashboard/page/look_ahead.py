"""Starting work before it is asked for: a slider that moved by one stop will probably move by one more."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Any, ClassVar

from dashboard.page.pictures import Fit, fit_stages
from stmodels.model import Model
from stmodels.running.cancelling import unless_abandoned

# At normal priority, since a user may come to wait for it.
_THREAD = ThreadPoolExecutor(1, thread_name_prefix="stmodels-ahead")

HEAD_START_SECONDS = 0.01
"""The picture of the last move leaves the server first."""

ALONE_SECONDS = 3.0
"""Nothing is guessed for this long after another tab's move: in a classroom the processor has better things to do."""

_Begun = tuple[Fit, Iterator[Fit]]


@dataclass
class _Guess:
    """That a model will be fitted with these `values` as settings, or that a fit will be drawn with these choices."""

    subject: Model | Fit
    values: Mapping[str, Any]
    rehearse: Callable[[Fit], Fit]
    decided: threading.Event = field(default_factory=threading.Event)
    wrong: threading.Event = field(default_factory=threading.Event)

    def begin(self) -> _Begun:
        self.decided.wait(HEAD_START_SECONDS)
        stages = iter([self.subject]) if isinstance(self.subject, Fit) else fit_stages(self.subject, self.values, 0)
        return unless_abandoned(self.wrong, self.rehearse, unless_abandoned(self.wrong, next, stages)), stages


class LookAhead:
    """One tab's source of fits. It holds at most one guess, and works out only that guess's first picture."""

    _last_move: ClassVar[tuple[int, float] | None] = None
    _crowded_until: ClassVar[float] = 0.0

    def __init__(self) -> None:
        self._guessed: tuple[_Guess, Future[_Begun]] | None = None

    def guess(self, subject: Model | Fit, values: Mapping[str, Any], rehearse: Callable[[Fit], Fit]) -> None:
        """Prepare for the same arguments to `stages` or `fit_to_draw`. `rehearse` gets the fit, and may add to it."""
        self.forget()
        self._note_move()
        if monotonic() >= LookAhead._crowded_until:
            guess = _Guess(subject, values, rehearse)
            self._guessed = guess, _THREAD.submit(guess.begin)

    def forget(self) -> None:
        if self._guessed is not None:
            (guess, work), self._guessed = self._guessed, None
            work.cancel()
            guess.wrong.set()
            guess.decided.set()

    def stages(self, model: Model, given: Mapping[str, Any], turn: int) -> Iterator[Fit]:
        """As `fit_stages`. The call itself does no work."""
        self._note_move()
        work = self._claim(model, given)
        return fit_stages(model, given, turn) if work is None else _continued(work, turn)

    def fit_to_draw(self, fit: Fit, chosen: Mapping[str, Any]) -> Callable[[], Fit]:
        """A function that gives the fit, rehearsed if these choices were guessed. It may have to wait for that."""
        work = self._claim(fit, chosen) if self._guessed and isinstance(self._guessed[0].subject, Fit) else None
        return lambda: fit if work is None else work.result()[0]

    def _claim(self, subject: Model | Fit, values: Mapping[str, Any]) -> Future[_Begun] | None:
        if self._guessed is not None:
            guess, work = self._guessed
            if guess.subject is subject and guess.values == values and not work.cancel():
                self._guessed = None
                guess.decided.set()
                return work
        self.forget()
        return None

    def _note_move(self) -> None:
        last, LookAhead._last_move = LookAhead._last_move, (id(self), monotonic())
        if last is not None and last[0] != id(self):
            LookAhead._crowded_until = last[1] + ALONE_SECONDS


def _continued(work: Future[_Begun], turn: int) -> Iterator[Fit]:
    first, rest = work.result()
    yield replace(first, turn=turn)
    yield from (replace(fit, turn=turn) for fit in rest)

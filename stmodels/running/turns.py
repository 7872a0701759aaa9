"""Sharing the cores between a server's users: whoever has had least of them, for the progress made, goes first.

Nobody holds a turn. A thread pauses between its pieces for as long as enough others are ahead of it to fill the cores.
So a newcomer never waits for a long piece to end. The work of a script belongs to no user, and never pauses.
"""

from __future__ import annotations

import contextlib
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

HALF_LIFE_SECONDS = 60.0
"""Time served is forgotten at this pace, so long work is never put off for good, nor held against its user."""

_LEAST_PROGRESS = 0.1
_PIECE_SECONDS = 0.02
_NAP_SECONDS = 0.1

_this_thread = threading.local()


def usable_cores() -> int:
    """Those that this process may run on; a batch job or a container often has few of the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(eq=False)
class User:
    """One tab. `served` is the seconds that its threads have lately run, as of the time `counted`."""

    served: float = 0.0
    counted: float = -math.inf
    progress: float = 0.0

    @property
    def appetite(self) -> float:
        """About the seconds that the whole fit takes. Time served alone cannot tell apart fits that start together."""
        return self.served / max(self.progress, _LEAST_PROGRESS)

    def has_reached(self, progress: float) -> None:
        """Note the share of a fit that is done. Its start and its end wipe the slate."""
        self.served, self.progress = (self.served, progress) if 0 < progress < 1 else (0.0, 0.0)


@dataclass(frozen=True)
class Job:
    """Work for a user. It goes ahead of all other until `urgent_until`; `replaced` is set once it is on its way out."""

    user: User
    urgent_until: float = -math.inf
    replaced: threading.Event = field(default_factory=threading.Event)


@dataclass(eq=False)
class Worker:
    """A thread at a job. `due` says whether it should run; it may be `running` on to the end of a piece."""

    job: Job
    running: bool = False
    asked: float = -math.inf
    due: threading.Event = field(default_factory=threading.Event)


class Turns:
    """The order among the threads that have work to do."""

    def __init__(self, cores: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._cores, self._clock = cores, clock
        self._lock, self._arranged = threading.Lock(), clock()
        self._workers: list[Worker] = []

    def join(self, worker: Worker) -> None:
        with self._lock:
            self._arrange(joining=worker)

    def leave(self, worker: Worker) -> None:
        with self._lock:
            self._arrange(leaving=worker)

    def may_run(self, worker: Worker) -> bool:
        """Asked between pieces. If not, the worker counts as paused until it is told yes."""
        if worker.running and self._clock() - worker.asked < _PIECE_SECONDS:
            return True
        with self._lock:
            self._arrange()
            worker.running, worker.asked = worker.due.is_set(), self._arranged
        return worker.running

    def _arrange(self, joining: Worker | None = None, leaving: Worker | None = None) -> None:
        now = self._clock()
        for worker in self._workers:
            worker.job.user.served += worker.running * (now - self._arranged)
        self._arranged = now
        self._workers = [worker for worker in (*self._workers, joining) if worker and worker is not leaving]
        for user in {worker.job.user for worker in self._workers}:
            user.served, user.counted = user.served * 0.5 ** (max(now - user.counted, 0) / HALF_LIFE_SECONDS), now
        order = sorted(self._workers, key=lambda worker: (worker.job.urgent_until <= now, worker.job.user.appetite))
        for place, worker in enumerate(order):
            if place >= self._cores and worker.job.urgent_until <= now:
                worker.due.clear()
            elif not worker.due.is_set():
                worker.due.set()


_TURNS = Turns(usable_cores())


def current_job() -> Job | None:
    """This thread's job, to be handed on to its chunks."""
    worker = getattr(_this_thread, "worker", None)
    return None if worker is None else worker.job


def note_progress(progress: float) -> None:
    if (job := current_job()) is not None:
        job.user.has_reached(progress)


@contextlib.contextmanager
def working_on(job: Job | None) -> Iterator[None]:
    """Let a thread that has no job take turns at this one."""
    if job is None:
        yield
        return
    _TURNS.join(worker := Worker(job))
    _this_thread.worker = worker
    try:
        yield
    finally:
        _this_thread.worker = None
        _TURNS.leave(worker)


@contextlib.contextmanager
def standing_aside() -> Iterator[None]:
    """Give up this thread's place while it waits for another, which may be paused behind it."""
    if (worker := getattr(_this_thread, "worker", None)) is None:
        yield
        return
    _this_thread.worker = None
    _TURNS.leave(worker)
    try:
        yield
    finally:
        _TURNS.join(worker)
        _this_thread.worker = worker


def await_turn(unless: threading.Event | None) -> None:
    """Pause while it is the turn of others, or until the event is set."""
    if (worker := getattr(_this_thread, "worker", None)) is not None:
        while not (unless is not None and unless.is_set()) and not _TURNS.may_run(worker):
            worker.due.wait(_NAP_SECONDS)

"""Running slow work for a live page: the newest request wins, and the page never waits."""

from __future__ import annotations

import asyncio
import logging
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import panel as pn
from panel.io.state import set_curdoc

from stmodels.errors import StmodelsError
from stmodels.running.blas import ONE_BLAS_THREAD
from stmodels.running.cancelling import unless_abandoned
from stmodels.running.threads import pool_of
from stmodels.running.turns import Job, User, working_on

# Turns decide which stages run, so none may have to queue for a thread.
_MOST_STAGES = 512
_USERS: weakref.WeakKeyDictionary[Any, User] = weakref.WeakKeyDictionary()
_ALL: weakref.WeakSet[Latest] = weakref.WeakSet()
_END = object()

QUIET_SECONDS = 0.3
"""Refinement starts only after this long without a new request, so that a drag has the processor to itself."""

PACE_SECONDS = 0.5
"""The least time between two refinements on the page. Painting each would slow the work, and keep a move waiting."""

URGENT_SECONDS = 1.0
"""For this long, the work on a stream's first value goes ahead of all other. Then it takes turns like the rest."""

Stream = Callable[[], Iterator[Any]]


def event_loop_of(document: Any) -> asyncio.AbstractEventLoop:
    """From Bokeh 3.10 on, callbacks run on worker threads, where no loop is running."""
    loop = document.session_context.server_context.application_context.io_loop
    return getattr(loop, "asyncio_loop", loop)


def user_of(document: Any) -> User:
    return _USERS.setdefault(document, User())


class Latest:
    """Shows each value of the stream that was requested last.

    A stream's first value is always shown, which gives a drag its intermediate pictures. The rest come from a
    background pool, and are abandoned as soon as there is a newer request. Streams run on worker threads and touch no
    widget or figure. `show` and `fail` hold the page's lock, as the callbacks that call `request` and `cancel` do.

    If `paced`, each value supersedes those before it, and some are skipped when they come faster than the pace. Nor
    does a value that is under way get finished after a newer request: its work stops at its next chunk. Only
    `cancel` does that to a first value.
    """

    def __init__(self, show: Callable[[Any], None], fail: Callable[[str], None], *, paced: bool = False) -> None:
        self._show, self._fail, self._pace = show, fail, PACE_SECONDS if paced else 0.0
        self._document = pn.state.curdoc
        self._loop, self._user = event_loop_of(self._document), user_of(self._document)
        self._generation = 0  # `cancel` raises it, and values of an earlier generation are not shown
        # Only the event loop touches the attributes below.
        self._wanted: Stream | None = None
        self._interrupted = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._running_stage: asyncio.Future[Any] | None = None
        self._superseded, self._cancelled = threading.Event(), threading.Event()
        _ALL.add(self)

    def request(self, stream: Stream) -> None:
        """Call only once the page has loaded: what is drawn before then is lost."""
        self._loop.call_soon_threadsafe(self._begin, stream, self._generation)

    def cancel(self) -> None:
        """Show nothing more of what was requested."""
        self._generation += 1
        self._loop.call_soon_threadsafe(self._abandon)

    def _begin(self, stream: Stream, generation: int) -> None:
        self._wanted = stream
        self._interrupted.set()
        self._superseded.set()
        if self._task is None or self._task.done():
            self._task = self._loop.create_task(self._serve(generation))

    def stop_work(self) -> None:
        """Only for the event loop's thread; a page calls `cancel`."""
        self._superseded.set()
        self._cancelled.set()

    def _abandon(self) -> None:
        self.stop_work()
        self._cancelled = threading.Event()
        if self._task is not None:
            self._task.cancel()
        self._wanted = self._task = self._running_stage = None

    async def _serve(self, generation: int) -> None:
        while (stream := self._wanted) is not None:
            self._wanted = None
            self._interrupted.clear()
            self._superseded = threading.Event()
            try:
                await self._follow(_started(stream), generation)
            except Exception as error:
                await self._paint(self._fail, explain(error), generation)

    async def _follow(self, values: Iterator[Any], generation: int) -> None:
        value = await self._next_stage(values, first=True)
        if value is _END:
            return
        pause = self._loop.create_task(asyncio.sleep(QUIET_SECONDS))
        await self._paint(self._show, value, generation)
        for wait in (pause, self._running_stage):
            if wait is not None and not await self._wait_unless_interrupted(wait):
                return
        await self._refine(values, generation)

    async def _refine(self, values: Iterator[Any], generation: int) -> None:
        unshown: list[Any] = []
        due = self._loop.time() + self._pace
        while True:
            while self._is_disconnected():
                if not await self._wait_unless_interrupted(self._loop.create_task(asyncio.sleep(1))):
                    return
            self._running_stage = stage = self._next_stage(values, first=False)
            stage.add_done_callback(lambda stage: stage.cancelled() or stage.exception())
            if unshown:
                if not await self._wait_unless_interrupted(stage, due - self._loop.time()):
                    return
                if not stage.done():
                    await self._paint(self._show, unshown.pop(), generation)
                    due = self._loop.time() + self._pace
            if not await self._wait_unless_interrupted(stage):
                return
            if (value := stage.result()) is _END:
                break
            unshown = [value]
            if self._loop.time() >= due:
                await self._paint(self._show, unshown.pop(), generation)
                due = self._loop.time() + self._pace
                if self._interrupted.is_set():
                    return
        if unshown:
            await self._paint(self._show, unshown.pop(), generation)

    def _next_stage(self, values: Iterator[Any], *, first: bool) -> asyncio.Future[Any]:
        job = Job(self._user, time.monotonic() + URGENT_SECONDS * first, self._superseded)
        abandoned = (self._cancelled if first else self._superseded) if self._pace else None
        pool = pool_of(Latest, _MOST_STAGES, patient=not first)
        return self._loop.run_in_executor(pool, _advance, values, job, abandoned)

    def _is_disconnected(self) -> bool:
        """The tab has gone. Bokeh waits many seconds for it to come back before it ends the session."""
        session = getattr(self._document.session_context, "session", None)
        return session is not None and session.connection_count == 0

    async def _wait_unless_interrupted(self, work: asyncio.Future[Any], seconds: float | None = None) -> bool:
        """Wait for `work`, or at most so many `seconds`; False if a newer request comes first."""
        interruption = asyncio.ensure_future(self._interrupted.wait())
        try:
            await asyncio.wait([work, interruption], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        finally:
            interruption.cancel()
        return not self._interrupted.is_set()

    async def _paint(self, callback: Callable[[Any], None], value: Any, generation: int) -> None:
        # Bokeh ties each callback into a cycle, which would keep every step's arrays until the collector next ran.
        painted, unpainted = self._loop.create_future(), [value]

        async def paint() -> None:
            outcome, value = None, unpainted.pop()
            try:
                if generation == self._generation:
                    with set_curdoc(self._document), pn.io.hold(self._document):
                        callback(value)
            except Exception as error:
                outcome = error
            if not painted.cancelled():
                painted.set_result(outcome)

        self._document.add_next_tick_callback(paint)
        if (error := await painted) is not None:
            raise error


def abandon_all() -> None:
    """Once the event loop has stopped: the process cannot end until the stages under way do."""
    for latest in list(_ALL):
        latest.stop_work()


def _advance(values: Iterator[Any], job: Job, abandoned: threading.Event | None) -> Any:
    with ONE_BLAS_THREAD, working_on(job):
        return unless_abandoned(abandoned, next, values, _END)


def _started(stream: Stream) -> Iterator[Any]:
    yield from stream()


def explain(error: Exception) -> str:
    """A message for the page. A fault of ours goes to the server's log in full."""
    if isinstance(error, StmodelsError):
        return str(error)
    if isinstance(error, MemoryError):
        return "This needs more memory than is free. Choose a longer step, a shorter period or fewer sites."
    logging.getLogger("stmodels").error("Unexpected failure", exc_info=error)
    return (
        f"This could not be computed because of a fault in stmodels ({type(error).__name__}). "
        "Try other settings; the terminal has details to put in a bug report."
    )

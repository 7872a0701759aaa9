"""Running chunks on this machine's threads."""

from __future__ import annotations

import contextlib
import functools
import itertools
import operator
import os
import sys
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from stmodels.running.cancelling import current_flag, stop_if_abandoned, unless_abandoned
from stmodels.running.chunks import Chunk, Executor, Part
from stmodels.running.turns import current_job, standing_aside, usable_cores, working_on

# A thread this much nicer gets a quarter of a core that another wants. At the nicest, 19, it would get a seventieth.
_PATIENT_NICENESS = os.nice(0) + 5 if sys.platform == "linux" else 0

_this_thread = threading.local()
_pools: weakref.WeakKeyDictionary[object, dict[tuple[int, bool], ThreadPoolExecutor]] = weakref.WeakKeyDictionary()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pools.clear)  # A child inherits none of their threads.


def give_way() -> None:
    """Let the calling thread, and the chunks that it hands out, leave most of a busy core to other threads.

    There is no way back. Only Linux has priorities by thread; elsewhere the chunks merely queue apart.
    """
    _this_thread.gives_way = True
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.nice(max(_PATIENT_NICENESS - os.nice(0), 0))


def pool_of(owner: object, size: int, *, patient: bool) -> ThreadPoolExecutor:
    """Threads that start when needed, and end with their owner. Ask anew each time: a fork replaces them."""
    pools = _pools.setdefault(owner, {})
    if (size, patient) not in pools:
        pools.setdefault((size, patient), ThreadPoolExecutor(size, "stmodels", give_way if patient else None))
    return pools[size, patient]


class Threads:
    """A thread pool. Kernels release the interpreter lock, so chunks run side by side."""

    def __init__(self, workers: int | None = None) -> None:
        self.workers = workers or usable_cores()

    def _pool(self) -> ThreadPoolExecutor:
        """Each user has helpers of their own, since those of another may be paused in mid-chunk."""
        owner = self if (job := current_job()) is None else job.user
        return pool_of(owner, self.workers - 1, patient=getattr(_this_thread, "gives_way", False))

    def map(self, function: Callable[[Chunk], Part], chunks: Iterable[Chunk]) -> Iterator[Part]:
        # The caller is one of the workers: it runs any chunk that the pool has not begun. So a slider's few chunks
        # never queue behind a long simulation, and a chunk may itself call map.
        if self.workers == 1:
            for chunk in chunks:
                stop_if_abandoned()
                yield function(chunk)
            return
        waiting = iter(chunks)
        ahead: deque[tuple[Chunk, Future[Part]]] = deque()
        try:
            while True:
                pool, abandoned = self._pool(), current_flag()
                for chunk in itertools.islice(waiting, 2 * self.workers - len(ahead)):
                    ahead.append((chunk, _submit(pool, abandoned, function, chunk)))
                if not ahead:
                    return
                while not ahead[0][1].done() and self._help(function, ahead):
                    pass
                if not ahead[0][1].done():
                    with standing_aside():
                        ahead[0][1].exception()
                yield ahead.popleft()[1].result()
        finally:
            for _, future in ahead:
                future.cancel()

    @staticmethod
    def _help(function: Callable[[Chunk], Part], ahead: deque[tuple[Chunk, Future[Part]]]) -> bool:
        for position, (chunk, future) in enumerate(ahead):
            if future.cancel():
                stop_if_abandoned()
                finished: Future[Part] = Future()
                finished.set_result(function(chunk))
                ahead[position] = (chunk, finished)
                return True
        return False


def _submit(
    pool: ThreadPoolExecutor, abandoned: threading.Event | None, function: Callable[[Chunk], Part], chunk: Chunk
) -> Future[Part]:
    """A cancelled task stays in the queue for as long as the pool is busy, so it must let go of its arrays."""
    work, job = [functools.partial(function, chunk)], current_job()

    def run() -> Part:
        with working_on(job):
            return unless_abandoned(abandoned, work[0])

    future = pool.submit(run)
    future.add_done_callback(lambda _: work.clear())
    return future


def few_at_once(
    executor: Executor, function: Callable[[Chunk], Part], chunks: Sequence[Chunk], most: int
) -> Iterator[Part]:
    """`executor.map` for chunks that take much memory: at `most` so many run on this machine, whatever its cores."""
    size = most if isinstance(executor, Threads) and executor.workers > most else max(len(chunks), 1)
    for first in range(0, len(chunks), size):
        yield from executor.map(function, chunks[first : first + size])


def side_by_side(*jobs: Callable[[], Any]) -> list[Any]:
    """Run a few unlike jobs on this machine's threads, and return what each gives."""
    return list(LOCAL.map(operator.call, jobs))


LOCAL = Threads()
"""This machine's threads. Work that follows a slider uses these even when there is a cluster."""

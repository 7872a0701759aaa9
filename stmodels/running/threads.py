"""Running chunks on this machine's threads."""

from __future__ import annotations

import contextlib
import functools
import itertools
import operator
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from stmodels.running.cancelling import current_flag, stop_if_abandoned, unless_abandoned
from stmodels.running.chunks import Chunk, Executor, Part


def _usable_cores() -> int:
    """Those that this process may run on; a batch job or a container often has few of the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_this_thread = threading.local()


def give_way() -> None:
    """Let the calling thread, and the chunks that it hands out, use only the time that other threads leave over.

    There is no way back. Only Linux has priorities by thread; elsewhere the chunks merely queue apart.
    """
    _this_thread.gives_way = True
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.nice(19)


class Threads:
    """A thread pool. Kernels release the interpreter lock, so chunks run side by side."""

    def __init__(self, workers: int | None = None) -> None:
        self.workers = workers or _usable_cores()
        helpers = max(self.workers - 1, 1)
        self._pool = ThreadPoolExecutor(helpers, "stmodels-chunk")
        self._patient_pool = ThreadPoolExecutor(helpers, "stmodels-patient-chunk", give_way)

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
                pool = self._patient_pool if getattr(_this_thread, "gives_way", False) else self._pool
                abandoned = current_flag()
                for chunk in itertools.islice(waiting, 2 * self.workers - len(ahead)):
                    ahead.append((chunk, _submit(pool, abandoned, function, chunk)))
                if not ahead:
                    return
                while not ahead[0][1].done() and self._help(function, ahead):
                    pass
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
    work = [functools.partial(function, chunk)]
    future = pool.submit(lambda: unless_abandoned(abandoned, work[0]))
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

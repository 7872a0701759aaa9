"""Running work in chunks: on this machine's threads, or on a Dask cluster through the same interface."""

from __future__ import annotations

import contextlib
import functools
import itertools
import operator
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from importlib import import_module
from typing import Any, Protocol, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

import stmodels
from stmodels.errors import StmodelsError

Chunk = TypeVar("Chunk")
Part = TypeVar("Part")

CONNECT_SECONDS = 5


class Executor(Protocol):
    def map(self, function: Callable[[Chunk], Part], chunks: Iterable[Chunk]) -> Iterator[Part]:
        """Yield ``function(chunk)`` in order, working only a little ahead, so that to stop iterating is to cancel.

        `function` is a module-level function, or a `functools.partial` of one that carries what all chunks share.
        It returns its part and modifies nothing.
        """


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


class Abandoned(BaseException):
    """Ends work whose result nobody wants any more. It is no error, so that no handler of errors takes it for one."""


def unless_abandoned(abandoned: threading.Event | None, function: Callable[..., Part], *arguments: Any) -> Part:
    """Call `function`. Once `abandoned` is set, it and its chunks on this machine raise at `stop_if_abandoned`."""
    before, _this_thread.abandoned = getattr(_this_thread, "abandoned", None), abandoned
    try:
        stop_if_abandoned()
        return function(*arguments)
    finally:
        _this_thread.abandoned = before


def stop_if_abandoned() -> None:
    if (abandoned := getattr(_this_thread, "abandoned", None)) is not None and abandoned.is_set():
        raise Abandoned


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
                abandoned = getattr(_this_thread, "abandoned", None)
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


def side_by_side(*jobs: Callable[[], Any]) -> list[Any]:
    """Run a few unlike jobs on this machine's threads, and return what each gives."""
    return list(LOCAL.map(operator.call, jobs))


class Cluster:
    """A Dask scheduler. It and its workers need this version of stmodels; a lost worker's chunks are run again."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._client = self._connect()

    def _connect(self) -> Any:
        address = self._address
        try:
            from distributed import Client
        except ImportError:
            raise StmodelsError("A scheduler needs Dask. Install it with: pip install distributed") from None
        try:
            return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError):
            raise StmodelsError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler` and give the address that "
                "it prints, or leave the scheduler out to work on this machine."
            ) from None

    def map(self, function: Callable[[Chunk], Part], chunks: Iterable[Chunk]) -> Iterator[Part]:
        from distributed import KilledWorker
        from distributed.client import ClosedClientError

        if self._client.status == "closed":
            self._client = self._connect()
        waiting = iter(chunks)
        ahead: deque[Any] = deque()
        shared = None
        try:
            room = 3 * self._threads()
            # A task, not a scatter: the arrays in `function` travel once, and survive the death of their worker.
            shared = self._client.submit(_Carrier(function).unpack, pure=False)
            while True:
                for chunk in itertools.islice(waiting, room - len(ahead)):
                    ahead.append(self._client.submit(_Carrier(chunk).give_to, shared, pure=False))
                if not ahead:
                    return
                yield self._await(ahead.popleft())
        except (OSError, CancelledError, ClosedClientError, KilledWorker, ImportError) as error:
            # A scheduler that cannot unpickle the shared task fails it, and merely cancels those that need it.
            unreadable = isinstance(error, CancelledError) and shared is not None and shared.status == "error"
            if unreadable or isinstance(error, ImportError):
                raise StmodelsError(
                    f"The Dask cluster at {self._address} cannot load this work. Install stmodels "
                    f"{stmodels.__version__} for its scheduler and for every worker."
                ) from None
            raise StmodelsError(
                f"The Dask cluster at {self._address} stopped ({error}). Restart it, or leave the scheduler out."
            ) from None

    def close(self) -> None:
        self._client.close()

    def _await(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=CONNECT_SECONDS)
            except TimeoutError:
                self._threads()

    def _threads(self) -> int:
        try:
            self._client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise StmodelsError(
                f"The Dask scheduler at {self._address} has no workers. Start some with `dask worker {self._address}`."
            ) from None
        return max(sum(self._client.nthreads().values()), 1)


class _Carrier:
    """Hides a value from Dask, which would read tuples as tasks and rebuild lists."""

    def __init__(self, value: Any) -> None:
        self._value, self._version = value, stmodels.__version__

    def unpack(self) -> Any:
        return self._value

    def give_to(self, function: Callable[[Any], Any]) -> Any:
        # Dask compares the versions of its own dependencies only, and another stmodels may give other numbers.
        if self._version != stmodels.__version__:
            raise StmodelsError(
                f"A Dask worker has stmodels {stmodels.__version__}. Install {self._version} for every worker."
            )
        return function(self._value)


class _BlasLimit:
    """Holds linear algebra to one thread while any fit runs, and then restores the user's choice.

    Fits spread their own chunks over the cores. Threads under those fight over them, and on a busy machine make a
    small fit twenty times slower.
    """

    def __init__(self) -> None:
        self._lock, self._fits = threading.Lock(), 0
        self._libraries: Any = None
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._fits == 0:
                if self._libraries is None:
                    import_module("scipy.linalg")  # It has a BLAS of its own, and only loaded ones are found.
                    self._libraries = ThreadpoolController()
                self._limit = self._libraries.limit(limits=1, user_api="blas")
            self._fits += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._fits -= 1
            if self._fits == 0:
                self._limit.restore_original_limits()


ONE_BLAS_THREAD = _BlasLimit()

LOCAL = Threads()
"""This machine's threads. Work that follows a slider uses these even when there is a cluster."""


@functools.cache
def executor_for(scheduler: str | None) -> Executor:
    return LOCAL if scheduler is None else Cluster(scheduler)


def finish(work: Generator[Any, None, Part]) -> Part:
    """Run work that pauses between its chunks to its end, and return its outcome."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value


def spans(count: int, size: int) -> list[tuple[int, int]]:
    """Cut ``range(count)`` into (first, past the last) pairs of at most `size`."""
    return [(first, min(first + size, count)) for first in range(0, count, size)]


def chunk_generator(seed: int, *position: int) -> np.random.Generator:
    """The random numbers of one chunk: they depend on the seed and on the chunk's position alone."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=position))

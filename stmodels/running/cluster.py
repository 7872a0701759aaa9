"""Running chunks on a Dask cluster."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

import stmodels
from stmodels.errors import StmodelsError
from stmodels.running.chunks import Chunk, Part
from stmodels.running.turns import standing_aside

CONNECT_SECONDS = 5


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
                with standing_aside():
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

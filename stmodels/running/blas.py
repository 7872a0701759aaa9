"""Holding linear algebra to one thread while a fit runs."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Stage = TypeVar("Stage")


class _BlasLimit:
    """Holds linear algebra to one thread while any fit runs, and then restores the user's choice.

    Fits spread their own chunks over the cores. Threads under those fight over them, and on a busy machine make a
    small fit twenty times slower. They also add in another order, which changes the last digits of a result.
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
                with self._in_control():
                    self._limit = self._libraries.limit(limits=1, user_api="blas")
            self._fits += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._fits -= 1
            if self._fits == 0:
                with self._in_control():
                    self._limit.restore_original_limits()

    @contextmanager
    def _in_control(self) -> Iterator[None]:
        """New releases of threadpoolctl heed only the thread that first set a limit, and silently ignore the rest."""
        guarded = [each for each in self._libraries.lib_controllers if hasattr(each, "clear_controlling_thread")]
        for library in guarded:
            library.clear_controlling_thread(force=True)
        yield
        for library in guarded:
            library.clear_controlling_thread()


ONE_BLAS_THREAD = _BlasLimit()


def with_one_blas_thread(stages: Iterator[Stage]) -> Iterator[Stage]:
    """The limit is lifted between stages, while the caller's own code runs."""
    while True:
        with ONE_BLAS_THREAD:
            stage = next(stages, None)
        if stage is None:
            return
        yield stage

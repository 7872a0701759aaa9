"""Compiling kernels, with a cache on disk that is never stale and that survives damage.

Numba checks only a kernel's own file, though it compiles in the kernels and constants that come from other files.
And it raises for ever on a cache file that was cut short. `_Cache` extends its `FunctionCache` to mend both.
"""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import is_jitted


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorator: `numba.njit` that releases the interpreter lock and is cached. `options` are numba's."""
    if function is None:
        return lambda function: kernel(function, **options)
    compiled = numba.njit(nogil=True, **options)(function)
    if is_jitted(compiled):  # it is not under NUMBA_DISABLE_JIT
        compiled._cache = _Cache(function)
    return compiled


class _Cache(FunctionCache):
    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        digest = hashlib.sha256()
        for part in _compiled_in(self._py_func, set()):
            digest.update(part)
        return *super()._index_key(signature, codegen), digest.hexdigest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            self.flush()
            return None


def _compiled_in(function: Any, seen: set[Any]) -> Iterator[bytes]:
    """The source file of a kernel and of each kernel that it reaches, and the constants that they read."""
    if function in seen:
        return
    seen.add(function)
    yield Path(inspect.getfile(function)).read_bytes()
    names = sorted(set(_names_in(function.__code__)))
    values = [function.__globals__.get(name) for name in names]
    values += [vars(module).get(name) for module in values if isinstance(module, ModuleType) for name in names]
    for value in values:
        if is_jitted(value):
            yield from _compiled_in(value.py_func, seen)
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif isinstance(value, int | float | complex | str | tuple | np.generic):
            yield repr(value).encode()


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)

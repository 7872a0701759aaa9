"""The server's heap under glibc. Fresh pages are slow on a virtual machine, so a slider step should need none."""

import ctypes
import platform

from stmodels.running.cache import BUDGET_BYTES

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGEST_IN_HEAP, _MOST_KEPT_FREE = 2**24, BUDGET_BYTES + 2**25


def _has_glibc() -> bool:
    return platform.libc_ver()[0] == "glibc"


def share_the_heap() -> None:
    """Keep one heap for all threads and for large arrays too, so that each step uses the pages that the last one freed.

    Call it before Arrow is imported: that starts a thread, whose own heap every second thread would then take.
    """
    if _has_glibc():
        options = {_M_ARENA_MAX: 1, _M_MMAP_THRESHOLD: _LARGEST_IN_HEAP, _M_TRIM_THRESHOLD: _MOST_KEPT_FREE}
        for option, value in options.items():
            ctypes.CDLL(None).mallopt(option, value)
        import pyarrow

        pyarrow.set_memory_pool(pyarrow.system_memory_pool())  # Arrow's own heap would hold on to an upload's memory


def grow_the_heap() -> None:
    """Touch the pages that the caches will fill. Getting them during a slider's first steps can treble their time."""
    if _has_glibc():
        import numpy as np  # it writes without holding the interpreter

        size = _LARGEST_IN_HEAP // 2
        blocks = [np.ones(size, np.uint8) for _ in range(BUDGET_BYTES // size)]
        blocks.clear()


def trim_the_heap() -> None:
    """Give free pages back to the system; glibc would keep the most that any tab has needed."""
    if _has_glibc():
        ctypes.CDLL(None).malloc_trim(0)

"""Having memory ready, using freed memory again, and giving a departed user's back to the system."""

import ctypes
import gc
import platform
import threading
from time import process_time, sleep

import numpy as np
import pyarrow
from panel.io import document as panel_document

from stmodels.caching import BUDGET_BYTES

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGEST_IN_HEAP, _MOST_KEPT_FREE = 2**24, BUDGET_BYTES + 2**25
_IDLE_SHARE = 0.05
#: In seconds, the lull that a sweep waits for and its longest wait, by whether the closed tab held an upload.
_LULL_AND_LONGEST_WAIT = {True: (1, 60), False: (30, 120)}

_waiting = {upload: threading.Lock() for upload in _LULL_AND_LONGEST_WAIT}


def _has_glibc() -> bool:
    return platform.libc_ver()[0] == "glibc"


def share_freed_memory() -> None:
    """Have glibc keep one heap for all threads, so that each slider step can use the pages that the last one freed.

    By default each thread hoards its own, and large arrays get fresh pages, which are slow on a virtual machine.
    """
    if _has_glibc():
        pyarrow.set_memory_pool(pyarrow.system_memory_pool())  # Arrow's own heap would hold on to an upload's memory
        options = {_M_ARENA_MAX: 1, _M_MMAP_THRESHOLD: _LARGEST_IN_HEAP, _M_TRIM_THRESHOLD: _MOST_KEPT_FREE}
        for option, value in options.items():
            ctypes.CDLL(None).mallopt(option, value)


def grow_the_heap() -> None:
    """Touch the pages that the caches will fill. Getting them during a slider's first steps can treble their time."""
    if _has_glibc():
        size = _LARGEST_IN_HEAP // 2
        blocks = [np.ones(size, np.uint8) for _ in range(BUDGET_BYTES // size)]
        blocks.clear()


def leave_sweeping_to_us() -> None:
    """Panel sweeps up five seconds after a tab closes, whatever other users are doing. `release_soon` replaces that."""
    panel_document._garbage_collect = lambda: None


def release_soon(*, upload: bool) -> None:
    """Free what closed tabs left behind. That stops every tab for half a second, so it waits for a lull.

    A tab that held no `upload` leaves only its plots, so it can wait for more than a pause between two moves.
    """
    if _waiting[upload].acquire(blocking=False):
        threading.Thread(target=_release, args=(upload,), name="stmodels-release", daemon=True).start()


def _release(upload: bool) -> None:
    (lull, longest_wait), idle_seconds = _LULL_AND_LONGEST_WAIT[upload], 0
    for _ in range(longest_wait):
        used = process_time()
        sleep(1)
        idle_seconds = idle_seconds + 1 if process_time() - used < _IDLE_SHARE else 0
        if idle_seconds == lull:
            break
    _waiting[upload].release()
    gc.collect()
    if upload and _has_glibc():
        ctypes.CDLL(None).malloc_trim(0)  # or it keeps hundreds of megabytes after a large upload

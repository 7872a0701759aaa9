"""Using freed memory again, and giving a departed user's back to the system."""

import ctypes
import gc
import platform
import threading
from time import process_time, sleep

import pyarrow
from panel.io import document as panel_document

_MOST_SECONDS_TO_WAIT, _IDLE_SHARE = 60, 0.05
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8

_waiting = threading.Lock()


def share_freed_memory() -> None:
    """Have glibc keep one heap for all threads, so that each slider step can use the pages that the last one freed.

    By default each thread hoards its own, and large arrays get fresh pages, which are slow on a virtual machine.
    """
    if platform.libc_ver()[0] == "glibc":
        pyarrow.set_memory_pool(pyarrow.system_memory_pool())  # Arrow's own heap would hold on to an upload's memory
        for option, value in ((_M_ARENA_MAX, 1), (_M_MMAP_THRESHOLD, 2**24), (_M_TRIM_THRESHOLD, 2**26)):
            ctypes.CDLL(None).mallopt(option, value)


def leave_sweeping_to_us() -> None:
    """Panel sweeps up five seconds after a tab closes, whatever other users are doing. `release_soon` replaces that."""
    panel_document._garbage_collect = lambda: None


def release_soon() -> None:
    """Free what closed tabs left behind. That stops every tab for a third of a second, so it waits for a lull."""
    if _waiting.acquire(blocking=False):
        threading.Thread(target=_release, name="stmodels-release", daemon=True).start()


def _release() -> None:
    for _ in range(_MOST_SECONDS_TO_WAIT):
        used = process_time()
        sleep(1)
        if process_time() - used < _IDLE_SHARE:
            break
    _waiting.release()
    gc.collect()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)  # or it keeps hundreds of megabytes after a large upload

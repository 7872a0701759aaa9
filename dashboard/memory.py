"""Using freed memory again, and giving a departed user's back to the system."""

import ctypes
import platform
import threading

import pyarrow

# A fit that was under way ends its stage first, which can take a dozen seconds on large data.
_SECONDS_TO_LET_GO = (2, 15)
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def share_freed_memory() -> None:
    """Have glibc keep one heap for all threads, so that each slider step can use the pages that the last one freed.

    By default each thread hoards its own, and large arrays get fresh pages, which are slow on a virtual machine.
    """
    if platform.libc_ver()[0] == "glibc":
        pyarrow.set_memory_pool(pyarrow.system_memory_pool())  # Arrow's own heap would hold on to an upload's memory
        for option, value in ((_M_ARENA_MAX, 1), (_M_MMAP_THRESHOLD, 2**24), (_M_TRIM_THRESHOLD, 2**26)):
            ctypes.CDLL(None).mallopt(option, value)


def release_soon() -> None:
    """glibc keeps what threads have freed, which is hundreds of megabytes after a large upload, until it is asked."""
    if platform.libc_ver()[0] == "glibc":
        for seconds in _SECONDS_TO_LET_GO:
            timer = threading.Timer(seconds, ctypes.CDLL(None).malloc_trim, [0])
            timer.daemon = True
            timer.start()

"""Giving a departed user's memory back to the system."""

import ctypes
import platform
import threading

_SECONDS_TO_LET_GO = 2


def release_soon() -> None:
    """glibc keeps what threads have freed, which is hundreds of megabytes after a large upload, until it is asked."""
    if platform.libc_ver()[0] == "glibc":
        timer = threading.Timer(_SECONDS_TO_LET_GO, ctypes.CDLL(None).malloc_trim, [0])
        timer.daemon = True
        timer.start()

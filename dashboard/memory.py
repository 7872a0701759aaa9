"""Sweeping up after closed tabs, when that keeps nobody waiting."""

import gc
import threading
from time import process_time, sleep

from panel.io import document as panel_document

from dashboard.heap import trim_the_heap

_IDLE_SHARE = 0.05
#: In seconds, the lull that a sweep waits for and its longest wait, by whether the closed tab held an upload.
_LULL_AND_LONGEST_WAIT = {True: (1, 60), False: (30, 120)}

_waiting = {upload: threading.Lock() for upload in _LULL_AND_LONGEST_WAIT}


def leave_sweeping_to_us() -> None:
    """Panel sweeps up five seconds after a tab closes, whatever other users are doing. `release_soon` replaces that."""
    panel_document._garbage_collect = lambda: None


def release_soon(*, upload: bool) -> None:
    """Free what closed tabs left behind. That stops every tab for up to a second, so it waits for a lull.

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
    trim_the_heap()

"""Sweeping up after closed tabs, when that keeps nobody waiting."""

import gc
import itertools
import threading
from time import process_time, sleep

from bokeh.model import Model
from panel.io import document as panel_document

from dashboard.compat.heap import trim_the_heap
from dashboard.compat.large_pages import PARTS

MOST_UNSWEPT_TABS = 20

_IDLE_SHARE = 0.05
_SECONDS_BETWEEN_TRIMS = 120
#: In seconds, the lull that a sweep waits for and its longest wait, by whether it is urgent.
_LULL_AND_LONGEST_WAIT = {True: (1, 60), False: (30, None)}

_waiting = {urgent: threading.Lock() for urgent in _LULL_AND_LONGEST_WAIT}
_unswept_tabs = 0
_destroy = Model.destroy


def leave_sweeping_to_us() -> None:
    """Panel sweeps up five seconds after a tab closes, whatever other users are doing. `release_soon` replaces that."""
    panel_document._garbage_collect = lambda: None
    Model.destroy = _destroy_without_cycles  # type: ignore[assignment]


def _destroy_without_cycles(model: Model) -> None:
    """A model's defaults, callbacks and parts refer back to it. Without them, most of a closed tab needs no sweep."""
    _destroy(model)
    for name in ("_unstable_default_values", "_callbacks", "_event_callbacks", PARTS):
        vars(model).get(name, {}).clear()


def release_soon(*, upload: bool) -> None:
    """Free what a closed tab left behind. A sweep stops every tab for up to a second, so it waits for a lull.

    A tab that held no `upload` leaves a few megabytes, so it can wait until the server is unused, or many have closed.
    """
    global _unswept_tabs
    _unswept_tabs += 1
    trim_the_heap()
    urgent = upload or _unswept_tabs >= MOST_UNSWEPT_TABS
    if _waiting[urgent].acquire(blocking=False):
        threading.Thread(target=_release, args=(urgent,), name="stmodels-release", daemon=True).start()


def _release(urgent: bool) -> None:
    global _unswept_tabs
    (lull, longest_wait), idle_seconds = _LULL_AND_LONGEST_WAIT[urgent], 0
    for waited in itertools.count(1):
        used = process_time()
        sleep(1)
        idle_seconds = idle_seconds + 1 if process_time() - used < _IDLE_SHARE else 0
        if idle_seconds == lull or waited == longest_wait:
            break
        if waited % _SECONDS_BETWEEN_TRIMS == 0:
            trim_the_heap()
    _unswept_tabs = 0
    _waiting[urgent].release()
    gc.collect()
    trim_the_heap()

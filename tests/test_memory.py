"""Sweeping up after a closed tab, on a pretended clock."""

import threading
from types import SimpleNamespace

import pytest
from panel.io import document as panel_document

from dashboard import memory


@pytest.mark.parametrize(
    ("upload", "busy", "swept_at"),
    [
        (True, [], 1),
        (True, range(7), 8),
        (True, range(1000), 60),
        (False, [], 30),
        (False, [20, 40], 71),
        (False, range(0, 1000, 10), 120),
    ],
)
def test_tabs_that_close_together_get_one_sweep_at_the_first_lull(monkeypatch, upload, busy, swept_at):
    seconds, sweeps, all_closed, swept = [], [], threading.Event(), threading.Event()
    monkeypatch.setattr(memory, "sleep", lambda length: all_closed.wait() and seconds.append(length))
    monkeypatch.setattr(memory, "process_time", lambda: 0.3 * sum(second < sum(seconds) for second in busy))
    monkeypatch.setattr(memory, "gc", SimpleNamespace(collect=lambda: (sweeps.append(sum(seconds)), swept.set())))
    monkeypatch.setattr(memory, "_waiting", {upload: threading.Lock()})
    for _ in range(3):
        memory.release_soon(upload=upload)
    all_closed.set()
    assert swept.wait(30)
    assert sweeps == [swept_at]
    assert not memory._waiting[upload].locked()


def test_panel_still_sweeps_through_the_function_that_is_replaced():
    assert "_garbage_collect" in panel_document._destroy_document.__code__.co_names

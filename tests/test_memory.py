"""Sweeping up after a closed tab, on a pretended clock."""

import gc
import threading
import weakref
from types import SimpleNamespace

import pytest
from bokeh.document import Document
from bokeh.model import Model
from bokeh.plotting import figure
from panel.io import document as panel_document

from dashboard.compat import memory


@pytest.mark.parametrize(
    ("upload", "busy", "swept_at"),
    [
        (True, [], 1),
        (True, range(7), 8),
        (True, range(1000), 60),
        (False, [], 30),
        (False, [20, 40], 71),
        (False, range(0, 1000, 10), 1021),
    ],
)
def test_tabs_that_close_together_get_one_sweep_at_the_first_lull(monkeypatch, upload, busy, swept_at):
    seconds, sweeps, trims, all_closed, swept = [], [], [], threading.Event(), threading.Event()
    monkeypatch.setattr(memory, "sleep", lambda length: all_closed.wait() and seconds.append(length))
    monkeypatch.setattr(memory, "process_time", lambda: 0.3 * sum(second < len(seconds) for second in busy))
    monkeypatch.setattr(memory, "gc", SimpleNamespace(collect=lambda: (sweeps.append(sum(seconds)), swept.set())))
    monkeypatch.setattr(memory, "_waiting", {upload: threading.Lock()})
    monkeypatch.setattr(memory, "_unswept_tabs", 0)
    monkeypatch.setattr(memory, "trim_the_heap", lambda: trims.append(sum(seconds)))
    for _ in range(3):
        memory.release_soon(upload=upload)
    all_closed.set()
    assert swept.wait(30)
    assert sweeps == [swept_at]
    assert [second for second in trims if second < swept_at] == [0, 0, 0, *range(120, swept_at, 120)]
    assert not memory._waiting[upload].locked()
    assert memory._unswept_tabs == 0


def test_a_server_that_is_never_at_rest_sweeps_once_many_tabs_have_closed(monkeypatch):
    monkeypatch.setattr(memory, "_waiting", {urgent: threading.Lock() for urgent in (False, True)})
    monkeypatch.setattr(memory, "_unswept_tabs", 0)
    monkeypatch.setattr(memory, "_release", lambda urgent: None)
    for _ in range(memory.MOST_UNSWEPT_TABS - 1):
        memory.release_soon(upload=False)
    assert not memory._waiting[True].locked()
    memory.release_soon(upload=False)
    assert memory._waiting[True].locked()


def test_the_plots_of_a_closed_tab_are_freed_without_a_sweep(monkeypatch):
    monkeypatch.setattr(Model, "destroy", Model.destroy)  # to have both put back
    monkeypatch.setattr(panel_document, "_garbage_collect", panel_document._garbage_collect)
    memory.leave_sweeping_to_us()
    document, plot = Document(), figure()
    plot.line([0, 1], [2, 3])
    plot.on_event("tap", lambda: None)
    document.add_root(plot)
    document.to_json()
    models = [weakref.ref(model) for model in document.models]
    del plot
    gc.collect()
    gc.disable()
    try:
        document.models.destroy()
        document._roots.clear()
        assert len(models) > 20
        assert [type(model()) for model in models if model() is not None] == []
    finally:
        gc.enable()


def test_panel_still_sweeps_through_the_function_that_is_replaced():
    assert "_garbage_collect" in panel_document._destroy_document.__code__.co_names

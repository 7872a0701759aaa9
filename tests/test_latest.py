import asyncio
import contextlib
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from dashboard.page import latest
from stmodels.running.cancelling import Abandoned, stop_if_abandoned


@pytest.fixture
def follow(monkeypatch):
    """Run a stream through a paced `Latest`, and return what was shown."""
    monkeypatch.setattr(latest, "QUIET_SECONDS", 0)
    monkeypatch.setattr(latest, "event_loop_of", lambda _: asyncio.get_running_loop())
    monkeypatch.setattr(latest, "set_curdoc", contextlib.nullcontext)
    callbacks = []  # Bokeh's outlive their call too, until the garbage collector runs

    def next_tick(paint):
        callbacks.append(paint)
        asyncio.ensure_future(paint())  # noqa: RUF006

    page = Mock(session_context=None, add_next_tick_callback=next_tick)
    panel = SimpleNamespace(state=SimpleNamespace(curdoc=page), io=SimpleNamespace(hold=contextlib.nullcontext))
    monkeypatch.setattr(latest, "pn", panel)

    async def run(stream, pace, also):
        monkeypatch.setattr(latest, "PACE_SECONDS", pace)
        shown = []
        runner = latest.Latest(lambda value: (shown.append(value), also(value, runner)), pytest.fail, paced=True)
        runner.request(stream)
        await asyncio.sleep(0)
        await asyncio.wait_for(runner._task, 60)
        return shown

    with ThreadPoolExecutor(1) as thread:  # the browser tests keep a loop running in this one
        yield lambda stream, pace, also=lambda *_: None: thread.submit(asyncio.run, run(stream, pace, also)).result()


def test_quick_refinements_are_skipped_but_never_the_first_or_the_last(follow):
    assert follow(lambda: iter(range(50)), pace=1_000) == [0, 49]
    assert follow(lambda: iter(range(5)), pace=0) == [0, 1, 2, 3, 4]


def test_a_refinement_that_was_held_back_is_shown_while_the_next_one_is_slow(follow):
    seen = threading.Event()

    def stream():
        yield "preview"
        yield "better"
        assert seen.wait(30)
        yield "finished"

    assert follow(stream, 0.2, lambda value, _: value == "better" and seen.set()) == ["preview", "better", "finished"]


def test_a_newer_request_stops_the_refinement_that_is_under_way(follow):
    runners, stopped = [], []

    def endless():
        yield "old preview"
        runners[0].request(lambda: iter(["new preview", "new result"]))
        try:
            for _ in range(3000):
                stop_if_abandoned()
                time.sleep(0.01)
        except Abandoned:
            stopped.append(True)
            raise
        yield "old result"

    assert follow(endless, 0.2, lambda _, runner: runners.append(runner)) == [
        "old preview",
        "new preview",
        "new result",
    ]
    assert stopped


def test_nothing_keeps_a_value_once_it_has_been_shown(follow):
    shown = follow(lambda: (np.zeros(3) for _ in range(4)), pace=0)
    watched = [weakref.ref(value) for value in shown]
    shown.clear()
    deadline = time.monotonic() + 10  # the thread that made the last one may not have moved on yet
    while any(value() is not None for value in watched) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert [value() is None for value in watched] == [True] * 4

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from dashboard.state import holding
from dashboard.state.holding import Holding
from dashboard.state.shelf import Shelf


@pytest.fixture
def loop():
    loop = asyncio.new_event_loop()
    yield loop
    loop.close()


def test_an_upload_waits_for_its_ticket_alone_and_only_once(wards, loop):
    held = Holding(private=True)
    held.keep("mine", wards.source, wards.choices)
    held.wait_for_return("mine", loop)
    assert held.claim("other") is None
    source, choices = held.claim("mine")
    assert (source, choices) == (wards.source, wards.choices)
    assert choices is not wards.choices
    assert held.claim("mine") is None


def test_an_upload_is_dropped_when_its_time_is_up_or_too_many_wait(wards, loop, monkeypatch):
    held = Holding(private=False)
    for ticket in range(holding.MOST_WAITING + 1):
        held.keep(str(ticket), wards.source, wards.choices)
        held.wait_for_return(str(ticket), loop)
    assert [held.claim(ticket) is None for ticket in "01"] == [True, False]
    monkeypatch.setattr(holding, "SHARED_SERVER_SECONDS", 0)
    held.keep("late", wards.source, wards.choices)
    held.wait_for_return("late", loop)
    with ThreadPoolExecutor(1) as thread:  # the browser tests keep a loop running in this one
        thread.submit(loop.run_until_complete, asyncio.sleep(0.001)).result()
    assert held.claim("late") is None


def test_without_the_upload_the_same_files_still_get_their_choices_back(wards):
    before, after = Shelf(None), Shelf(None)
    before.put(wards.source, wards.choices)
    after.recall(json.loads(before.memory))
    again = after.earlier_choices(wards.source)
    assert (again.reviews, again.settings["smoothing"]) == (wards.choices.reviews, wards.choices.settings["smoothing"])

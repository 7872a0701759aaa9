"""What tabs keep counts in the memory budget."""

import threading
import weakref
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from dashboard.page.opened import Arrays, Visited
from stmodels.errors import StmodelsError
from stmodels.running import memory
from stmodels.running.turns import Job, User, working_on

MB = 1_000_000


@pytest.fixture(autouse=True)
def hundred_megabytes(monkeypatch):
    monkeypatch.setenv("STMODELS_MEMORY", "0.1")
    monkeypatch.setattr(memory, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(memory, "_claims", weakref.WeakSet())
    monkeypatch.setattr(memory, "_keepers", weakref.WeakKeyDictionary())


def array(megabytes):
    return np.empty(megabytes * MB, np.uint8)


class Tab:
    def __init__(self, finished=True, **results):
        self.user, self.visited = User(), Visited(lambda: self.visited.let_go(but="shown"))
        memory.count_kept(self.visited, self.user)
        for view, values in results.items():
            self.visited.keep(view, SimpleNamespace(result=xr.Dataset({"values": ("cell", values)}), finished=finished))

    def claim(self, megabytes, **job):
        with working_on(Job(self.user, **job)):
            return memory.claim(megabytes * MB)


def test_views_of_one_array_count_once_wherever_they_are():
    values = np.zeros((10, 100))
    result = xr.Dataset({"one": (("a", "b"), values), "other": (("b", "a"), values.T)})
    derived = SimpleNamespace(rows=[values[3], {"own": np.zeros(5)}], wide=np.broadcast_to(values, (7, 10, 100)))
    assert sorted(Arrays(result, derived, None, "text").sizes.values()) == [40, 8_000]


def test_what_others_show_counts_once_and_the_refusal_offers_another_try():
    shared = array(40)
    others = [Tab(shown=shared), Tab(shown=shared[:])]
    Tab().claim(55)
    with pytest.raises(StmodelsError, match=r"other work holds 0\.04 GB") as refusal:
        Tab().claim(65)
    assert refusal.value.remedy == ("Try again", {})
    for tab in others:
        tab.visited.clear()
    Tab().claim(65)


def test_own_results_never_refuse_and_hidden_ones_go_only_when_room_is_short():
    tab, other = Tab(shown=array(40), hidden=array(40)), Tab(hidden=array(5))
    tab.claim(10)
    assert list(tab.visited.fits) == ["shown", "hidden"]
    tab.claim(90)
    assert list(tab.visited.fits) == ["shown"] and list(other.visited.fits) == ["hidden"]
    assert sum(tab.visited.sizes(previews=True).values()) == 40 * MB


def test_the_hidden_results_of_others_go_before_anyone_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "PATIENCE_SECONDS", 60)
    other = Tab(shown=array(10), hidden=array(60))
    Tab().claim(80)
    assert list(other.visited.fits) == ["shown"]


def test_a_fit_that_its_user_has_replaced_stands_only_in_the_way_of_others():
    tab, replaced = Tab(), threading.Event()
    old = tab.claim(80, replaced=replaced)
    with pytest.raises(StmodelsError):
        tab.claim(80)
    replaced.set()
    with pytest.raises(StmodelsError):
        Tab().claim(80)
    assert tab.claim(80).size == old.size


def test_a_preview_counts_only_once_its_fit_has_stopped():
    tab = Tab(finished=False, shown=array(30))
    running = tab.claim(50)
    Tab().claim(45)
    running.size = 0
    with pytest.raises(StmodelsError, match=r"holds 0\.03 GB"):
        Tab().claim(75)


def test_large_fits_that_fill_the_budget_leave_some_room_for_modest_ones():
    held = [Tab().claim(size) for size in (24, 24, 24, 24, 5, 5)]
    with pytest.raises(StmodelsError):
        held.append(Tab().claim(5))

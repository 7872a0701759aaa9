"""A server's users take turns. The clocks here are the tests' own."""

import multiprocessing
import os
import threading
from collections import Counter

import pytest

from dashboard.page.latest import Latest
from stmodels.running import turns
from stmodels.running.cache import Cache
from stmodels.running.cancelling import Abandoned, stop_if_abandoned, unless_abandoned
from stmodels.running.threads import LOCAL, Threads, pool_of
from stmodels.running.turns import Job, Turns, User, Worker, working_on


class Machine:
    def __init__(self, cores):
        self.now, self.names = 0.0, {}
        self.turns = Turns(cores, lambda: self.now)

    def start(self, name, threads=1, **job):
        job = Job(User(), **job)
        for worker in (Worker(job) for _ in range(threads)):
            self.names[worker] = name
            self.turns.join(worker)
        return job.user

    def run(self, pieces):
        """Who runs in each piece of a tenth of a second."""
        order = []
        for _ in range(pieces):
            order.append("".join(name for worker, name in self.names.items() if self.turns.may_run(worker)))
            self.now += 0.1
        return order


def test_users_get_equal_shares_however_many_threads_they_bring():
    machine = Machine(2)
    for name, threads in zip("abcd", (1, 2, 4, 8), strict=True):
        machine.start(name, threads)
    order = machine.run(400)
    assert {len(running) for running in order} == {2}
    assert all(abs(pieces - 200) <= 4 for pieces in Counter("".join(order)).values())


def test_a_newcomer_has_all_cores_until_level_with_the_others_who_then_go_on():
    machine = Machine(2)
    for name in "abcd":
        machine.start(name, 2)
    machine.run(200)
    machine.start("e", 2)
    assert machine.run(30) == ["ee"] * 30
    assert set("".join(machine.run(50))) == set("abcde")


def test_a_short_fit_that_starts_with_four_long_ones_takes_under_three_times_its_time_alone():
    machine, done = Machine(2), Counter()
    pieces = {"a": 1200, "b": 1200, "c": 1200, "d": 1200, "e": 60}
    users = {name: machine.start(name, 2) for name in pieces}
    users["e"].served = 30  # on earlier fits
    users["e"].has_reached(0)
    while done["e"] < pieces["e"]:
        done.update(machine.run(1)[0])
        for name in done:
            users[name].has_reached(0.15 + 0.8 * done[name] / pieces[name])
    assert machine.now < 3 * 3.0


def test_an_hour_of_work_is_not_held_against_a_user():
    machine = Machine(1)
    machine.start("a")
    machine.run(36_000)
    machine.start("b")
    assert "a" in machine.run(int(10 * 1.1 * turns.HALF_LIFE_SECONDS))


def test_a_slider_goes_first_but_a_long_first_stage_takes_turns():
    machine = Machine(1)
    machine.start("a")
    machine.start("s", urgent_until=0.95)
    assert machine.run(15) == ["s"] * 10 + ["a"] * 5


@pytest.fixture
def one_core(monkeypatch):
    monkeypatch.setattr(turns, "_TURNS", Turns(1, lambda: 0.0))
    monkeypatch.setattr(turns, "_PIECE_SECONDS", 0)


def begin(user, work):
    def run():
        with working_on(Job(user)):
            work()

    (thread := threading.Thread(target=run, daemon=True)).start()
    return thread


def ended(*threads):
    for thread in threads:
        thread.join(30)
    return not any(thread.is_alive() for thread in threads)


def test_waiting_for_a_key_lets_the_paused_thread_finish_it(one_core):
    cache, begun, asking, found = Cache(), threading.Event(), threading.Event(), []

    def compute():
        begun.set()
        asking.wait(30)
        stop_if_abandoned()
        return "value"

    heavy = begin(User(100, 0), lambda: cache.get("key", compute))
    begun.wait(30)
    light = begin(User(), lambda: (asking.set(), found.append(cache.get("key", pytest.fail))))
    assert ended(heavy, light) and found == ["value"]


def test_paused_work_resumes_after_the_work_ahead_or_ends_when_abandoned(one_core):
    order, abandoned = [], threading.Event()

    def unwanted():
        with pytest.raises(Abandoned):
            unless_abandoned(abandoned, order.append, "unwanted")

    with working_on(Job(User())):
        heavy = begin(User(100, 0), lambda: list(Threads(3).map(order.append, ["heavy"] * 5)))
        replaced = begin(User(50, 0), unwanted)
        for _ in range(50):
            stop_if_abandoned()
            heavy.join(0.001)
            order.append("light")
        abandoned.set()
        assert ended(replaced)
    assert ended(heavy) and order == ["light"] * 50 + ["heavy"] * 5


def test_a_user_has_helpers_though_those_of_another_are_held_up():
    threads, release, busy, both = Threads(2), threading.Event(), threading.Barrier(3), threading.Barrier(2)
    users = [User(), User()]

    def block(_):
        busy.wait(30)
        release.wait(60)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(turns, "_TURNS", Turns(4))
        slow = begin(users[0], lambda: list(threads.map(block, range(2))))
        busy.wait(30)
        with working_on(Job(users[1])):
            assert sorted(threads.map(lambda _: both.wait(30), range(2))) == [0, 1]
        release.set()
        assert ended(slow)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="This system does not fork.")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_has_threads_of_its_own(monkeypatch):
    monkeypatch.setattr(LOCAL, "workers", 2)

    def use_all_pools():
        both = threading.Barrier(2)
        assert sorted(LOCAL.map(lambda _: both.wait(10), range(2))) == [0, 1]
        assert all(pool_of(Latest, 1, patient=patient).submit(bool, 1).result(10) for patient in (False, True))

    use_all_pools()
    (child := multiprocessing.get_context("fork").Process(target=use_all_pools)).start()
    child.join(60)
    assert child.exitcode == 0

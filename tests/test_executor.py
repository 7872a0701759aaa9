import itertools
import os
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (loads the second BLAS before it is counted)
from threadpoolctl import threadpool_info, threadpool_limits

from stmodels.running.blas import ONE_BLAS_THREAD
from stmodels.running.cancelling import Abandoned, unless_abandoned
from stmodels.running.chunks import chunk_generator, spans
from stmodels.running.threads import Threads, give_way


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_parts_come_in_order_whatever_the_number_of_threads(workers):
    def draw(position):
        return chunk_generator(7, position).random()

    assert list(Threads(workers).map(draw, range(40))) == [draw(position) for position in range(40)]


def test_to_stop_iterating_is_to_cancel():
    begun = []
    parts = Threads(2).map(begun.append, itertools.count())
    next(parts)
    parts.close()
    assert 1 <= len(begun) <= 4


def test_a_busy_pool_does_not_hold_up_another_caller():
    threads, release, busy = Threads(2), threading.Event(), threading.Barrier(3)

    def block(_):
        busy.wait(60)
        release.wait(60)

    slow = threading.Thread(target=lambda: list(threads.map(block, range(2))))
    slow.start()
    busy.wait(60)
    assert list(threads.map(abs, [-1, -2, -3])) == [1, 2, 3]
    assert slow.is_alive()
    release.set()
    slow.join()


def test_chunks_that_the_caller_ran_itself_are_not_kept_in_the_busy_pools_queue():
    threads, both, arrays = Threads(2), threading.Barrier(2), weakref.WeakValueDictionary()

    def most_alive(outer):
        both.wait(60)  # the pool's only thread is now busy
        chunks = (arrays.setdefault((outer, inner), np.zeros(1)) for inner in range(100))
        most = max(len(arrays) for _ in threads.map(len, chunks))
        both.wait(60)
        return most

    assert max(threads.map(most_alive, range(2))) < 20


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has priorities by thread.")
def test_a_thread_that_gives_way_lowers_the_priority_of_its_own_chunks_alone():
    threads, both, usual = Threads(2), threading.Barrier(2), os.nice(0)

    def niceness(_):
        both.wait(timeout=60)  # so that the pool takes one chunk and the caller the other
        return os.nice(0)

    with ThreadPoolExecutor(1, initializer=give_way) as background:
        assert background.submit(lambda: list(threads.map(niceness, range(2)))).result() == [min(usual + 5, 19)] * 2
    assert list(threads.map(niceness, range(2))) == [usual, usual]


def test_an_error_in_a_chunk_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(Threads(3).map(lambda number: 1 / number, [3, 2, 1, 0]))


def test_spans_cover_everything_once():
    assert spans(7, 3) == [(0, 3), (3, 6), (6, 7)]


def test_linear_algebra_gets_its_threads_back_after_the_last_fit():
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = threads()
        with ONE_BLAS_THREAD:
            with ONE_BLAS_THREAD:
                pass
            assert threads() <= {1}
        assert threads() == before


def test_the_pool_counts_only_the_cores_that_it_may_use(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {3, 4, 5}, raising=False)
    assert Threads().workers == 3


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_abandoned_work_stops_at_its_next_chunk_and_leaves_the_threads_usable(workers):
    threads, abandoned, done = Threads(workers), threading.Event(), []

    def chunk(position):
        done.append(position)
        abandoned.set()

    with pytest.raises(Abandoned):
        unless_abandoned(abandoned, list, threads.map(chunk, range(100)))
    assert len(done) <= workers
    assert list(threads.map(abs, range(40))) == list(range(40))


def test_any_thread_can_hold_linear_algebra_to_one_thread():
    def held():
        with ONE_BLAS_THREAD:
            return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        before = threadpool_info()
        assert held() | pool.submit(held).result() | held() <= {1}
        assert threadpool_info() == before

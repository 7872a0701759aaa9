import gc
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np

from stmodels.running import cache as caching
from stmodels.running.cache import Cache


def test_threads_that_ask_together_share_one_computation():
    cache, calls, together = Cache(), [], threading.Barrier(4)

    def ask(_):
        together.wait()
        return cache.get("key", lambda: calls.append(1) or np.linalg.eigvalsh(np.ones((300, 300))))

    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(ask, range(4)))
    assert len(calls) == 1
    assert all(answer is answers[0] for answer in answers)


def test_all_caches_together_keep_to_the_budget_and_drop_the_least_recently_used(monkeypatch):
    monkeypatch.setattr(caching, "BUDGET_BYTES", caching.held_bytes() + 10**9)
    first, second = Cache(), Cache()
    huge = SimpleNamespace(nbytes=4 * 10**8)
    first.put("old", huge)
    first.put("used", huge)
    first.put("small", 3.5)
    first.peek("used")
    second.put("new", {"nested": [huge]})
    assert caching.held_bytes() <= caching.BUDGET_BYTES
    assert [first.peek(key) is not None for key in ("old", "used", "small")] == [False, True, True]


def test_large_entries_stretch_the_budget_only_so_far():
    cache, large = Cache(), SimpleNamespace(nbytes=caching.BUDGET_BYTES - 10**6)
    for key in range(9):
        cache.put(key, large)
    assert caching.BUDGET_BYTES < caching.held_bytes() <= caching.MOST_BYTES


def test_entries_go_with_their_owner():
    gc.collect()
    before, cache = caching.held_bytes(), Cache()
    cache.put("key", np.zeros(1000))
    assert caching.held_bytes() > before
    del cache
    assert caching.held_bytes() <= before


def test_a_broadcast_array_counts_its_values_once():
    row = np.zeros(50)
    assert caching.size_of(np.broadcast_to(row, (1_000, 50))) == row.nbytes
    assert caching.size_of(np.tile(row, (1_000, 1))) == 1_000 * row.nbytes

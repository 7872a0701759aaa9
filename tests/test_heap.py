"""The server's heap, in a process of its own."""

import platform
import subprocess
import sys

import pytest

SCRIPT = """
from concurrent.futures import ThreadPoolExecutor
import dashboard.cli
from dashboard.compat import heap
heap.share_the_heap()
import numpy, psutil
heap.grow_the_heap()
before, tables = psutil.Process().memory_info().rss, []
pools = [ThreadPoolExecutor(1) for _ in range(4)]
for pool in 5 * pools:
    tables.append(pool.submit(numpy.ones, (2_500, 400)).result())
print(psutil.Process().memory_info().rss - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's heap is tuned")
def test_no_thread_needs_fresh_pages_once_the_heap_has_grown():
    grown = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True).stdout
    assert int(grown) < 8_000_000

"""Timing, and the record of one comparison."""

from __future__ import annotations

import contextlib
import shutil
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Ratio:
    """Our figure beside a peer's from the same run, or beside a fixed budget.

    The target is either `faster_by` (peer / ours at least this) or `within` (ours / peer at most this). With neither
    the row is for information. A `peer` of None could not be measured here.
    """

    task: str
    ours: float
    peer_name: str = ""
    peer: float | None = None
    faster_by: float | None = None
    within: float | None = None
    unit: str = "s"

    @property
    def met(self) -> bool | None:
        if self.peer is None or (self.faster_by is None and self.within is None):
            return None
        if self.faster_by is not None:
            return self.peer / self.ours >= self.faster_by
        return self.ours / self.peer <= self.within

    def row(self) -> str:
        if self.peer is None:
            peer, ratio = f"{self.peer_name}: not installed" if self.peer_name else "", ""
        else:
            peer = f"{self.peer_name}: {self._amount(self.peer)}"
            ratio = f"{self.ours / self.peer:.2f}×"
            if not self.within and self.ours < self.peer:
                ratio = f"{self.peer / self.ours:,.1f}× faster"
        target = f"≥ {self.faster_by:g}×" if self.faster_by else f"≤ {self.within:g}×" if self.within else ""
        verdict = {True: "met", False: "**missed**", None: ""}[self.met]
        return f"| {self.task} | {self._amount(self.ours)} | {peer} | {ratio} | {target} | {verdict} |"

    def _amount(self, value: float) -> str:
        if self.unit == "s" and value < 1:
            return f"{value * 1000:.3g} ms"
        return f"{value:,.0f} {self.unit}" if value >= 100 else f"{value:.3g} {self.unit}"


def print_ratios(ratios: Iterable[Ratio]) -> None:
    print("| Task | Ours | Beside | Ratio | Target | |\n| --- | --- | --- | --- | --- | --- |")
    for ratio in ratios:
        print(ratio.row(), flush=True)


def seconds(work: Callable[[], object], repeats: int = 5, warm_up: bool = True) -> float:
    """The median wall time of `work`, after one untimed call that compiles its kernels."""
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


@contextlib.contextmanager
def peak_megabytes(pid: int | None = None) -> Iterator[Callable[[], float]]:
    """Yield a function that gives the most memory seen so far in a process, by default this one.

    It samples, since on Linux the system's own record of the peak is inherited from the parent process.
    """
    process, over = psutil.Process(pid), threading.Event()
    seen = [process.memory_info().rss]

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            while not over.wait(0.01):
                seen.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield lambda: max(seen) / 1e6
    finally:
        over.set()
        watcher.join()


def run_watched(*arguments: str) -> tuple[str, float]:
    """Run Python afresh; return what it prints, and its peak megabytes."""
    child = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True)
    with peak_megabytes(child.pid) as peak:
        printed = child.communicate()[0]
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, child.args)
    return printed, peak()


def r_seconds(script: str, package: str = "stats") -> float | None:
    """Run an R script whose last printed word is a time in seconds. None if R or the package is not installed."""
    if not shutil.which("Rscript"):
        return None
    if subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True).returncode:
        return None
    printed = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True, check=True).stdout
    return float(printed.split()[-1])

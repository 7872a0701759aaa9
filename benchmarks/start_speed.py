"""From typing the command to the first plot, or to its answer."""

import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.measuring import Ratio, seconds
from benchmarks.painting import FLOOR_COMMAND, chromium, launch_to_plot
from dashboard.views import load_view
from stmodels.methods import METHODS

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "1ed235a"
TURNS = 5


def _command(code: Path, method: str, bytecode: Path) -> Callable[[], object]:
    """A whole command on its sample, which has run once, so that its kernels and its bytecode are cached."""
    words = [sys.executable, "-m", "dashboard.cli", method, "--sample", load_view(method).sample]
    env = os.environ | {"PYTHONPATH": str(code), "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(bytecode)}

    def run() -> object:
        return subprocess.run(words, cwd=code, env=env, capture_output=True, check=True)

    run()
    return run


def _unpack_first_release(folder: Path) -> bool:
    if not shutil.which("git"):
        return False
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode == 0:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return archive.returncode == 0


def whole_commands() -> list[Ratio]:
    """Hot spots runs in turns with release 0.1.0, which was once timed beside SaTScan."""
    ratios = []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        release, bytecode = Path(scratch, "release"), Path(scratch, "bytecode")
        for method in METHODS:
            task, ours = f"`stmodels {method} --sample {load_view(method).sample}`", _command(ROOT, method, bytecode)
            if method != "hotspots":
                ratios.append(Ratio(task, seconds(ours, 3, warm_up=False)))
            elif _unpack_first_release(release):
                both = (ours, _command(release, method, bytecode))
                turns = [[seconds(run, 1, warm_up=False) for run in both] for _ in range(TURNS)]
                now, then = map(statistics.median, zip(*turns, strict=True))
                ratios.append(Ratio(task, now, "release 0.1.0", then))
            else:
                peer = "release 0.1.0, which needs a git checkout with its history"
                ratios.append(Ratio(task, seconds(ours, TURNS, warm_up=False), peer))
    return ratios


def measure() -> list[Ratio]:
    help_command = [sys.executable, "-m", "dashboard.cli", "hotspots", "--help"]
    asking = seconds(lambda: subprocess.run(help_command, capture_output=True, check=True))
    with chromium() as browser, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as empty:
        pairs = [(launch_to_plot(browser), launch_to_plot(browser, command=FLOOR_COMMAND)) for _ in range(7)]
        ours, floor = map(statistics.median, zip(*pairs, strict=True))
        first = launch_to_plot(browser, env={"NUMBA_CACHE_DIR": empty})
    return [
        Ratio("`--help`", asking),
        Ratio("Launch to first plot, kernels cached", ours, "floor page", floor, within=2),
        Ratio("First launch to first plot, nothing compiled", first, "budget", 15, within=1),
        *whole_commands(),
    ]

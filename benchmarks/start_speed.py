"""From typing the command to the first plot."""

import statistics
import subprocess
import sys
import tempfile

from benchmarks.measuring import Ratio, seconds
from benchmarks.painting import FLOOR_COMMAND, chromium, launch_to_plot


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
    ]

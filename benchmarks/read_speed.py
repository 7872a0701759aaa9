"""Reading a million rows, beside a plain ``pandas.read_csv`` of the same file."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import stmodels
from benchmarks.measuring import Ratio, print_ratios, seconds

SITES = TIMES = 1_000

# Run apart, so that nothing else has raised the peak. Sampling works alike on every system.
_PEAK_MEMORY = """
import sys, threading, time, psutil
from stmodels import read
process, peaks = psutil.Process(), []
def watch():
    while True:
        peaks.append(process.memory_info().rss)
        time.sleep(0.002)
before = process.memory_info().rss
threading.Thread(target=watch, daemon=True).start()
read(sys.argv[1])
print(max(peaks) - before)
"""


def tables() -> dict[str, pd.DataFrame]:
    rng, rows = np.random.default_rng(0), SITES * TIMES
    site = np.repeat(np.arange(SITES), TIMES)
    dates = np.tile(pd.date_range("2018-01-01", periods=TIMES).strftime("%Y-%m-%d"), SITES)
    places = rng.uniform((6, 47), (15, 55), (rows, 2)).round(5)
    codes = np.array([f"{index + 1001:05d}" for index in range(SITES)])[site]
    stations = {"station": np.char.add("DE", codes), "lon": places[site, 0], "lat": places[site, 1], "date": dates}
    people = rng.integers(30_000, 900_000, SITES)[site]
    return {
        "stations": pd.DataFrame(stations | {"pm10": rng.lognormal(3, 0.5, rows).round(3)}),
        "regions": pd.DataFrame(
            {"district": codes, "date": dates, "cases": rng.poisson(3, rows), "population": people}
        ),
        "events": pd.DataFrame(
            {"lon": places[:, 0], "lat": places[:, 1], "date": dates, "type": rng.choice(["B", "C"], rows)}
        ),
    }


def measure() -> list[Ratio]:
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for kind, table in tables().items():
            path = Path(folder) / f"{kind}.csv"
            table.to_csv(path, index=False)
            assert stmodels.read(path).summary.rows_read == len(table)
            # In turns, so that both meet the same changes in the machine's speed.
            readers = [partial(read, path) for read in (stmodels.read, pd.read_csv)]
            ours, plain = np.median([[seconds(read, repeats=1) for read in readers] for _ in range(11)], axis=0)
            ratios.append(Ratio(f"Read a million rows of {kind}", ours, "pandas.read_csv", plain, within=5))
            watched = subprocess.run([sys.executable, "-c", _PEAK_MEMORY, path], capture_output=True, check=True)
            peak, size = int(watched.stdout) / 1e6, path.stat().st_size / 1e6
            ratios.append(Ratio(f"Peak memory added, {kind}", peak, "the file", size, within=10, unit="MB"))
    return ratios


if __name__ == "__main__":
    print_ratios(measure())

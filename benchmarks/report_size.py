"""The size of a report of every view on each sample, and the CPU time that it takes once the fits exist.

python -m benchmarks.report_size [FOLDER]    keeps the reports in FOLDER
"""

from __future__ import annotations

import contextlib
import sys
import time
from pathlib import Path

from dashboard.export.report.document import report_stages
from dashboard.state.workspace import Choices, model_class, sample_source
from dashboard.views import TITLES
from stmodels.errors import StmodelsError
from stmodels.samples import SAMPLES

MOST_BYTES = 10e6


def main() -> None:
    print("| Sample | Views answered | Size, MB | CPU, s | Under 10 MB |\n| --- | --- | --- | --- | --- |")
    for name in SAMPLES:
        source, results = sample_source(name), {}
        for view in TITLES:
            with contextlib.suppress(StmodelsError):
                results[view] = source.model(model_class(view)).fit()
        start = time.process_time()
        *_, report = report_stages(source, Choices(), list(TITLES), results)
        seconds = time.process_time() - start
        assert isinstance(report, bytes)
        met = "met" if len(report) < MOST_BYTES else "missed"
        print(f"| {name} | {len(results)} | {len(report) / 1e6:.1f} | {seconds:.1f} | {met} |", flush=True)
        for folder in sys.argv[1:2]:
            (Path(folder) / f"{name}.html").write_bytes(report)


if __name__ == "__main__":
    main()

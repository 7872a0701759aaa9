"""Which kernels compile to vector code on this machine.

``python -m benchmarks.vector_study`` compiles them afresh, since numba cannot show the code of a cached kernel.
"""

import gc
import os
import re
import tempfile

_ARITHMETIC = (
    r"= (?:(?:f?add|f?sub|f?mul|fdiv|[fi]cmp)|(?:tail )?call(?=.*@llvm\.(?:fm|[su]m[ai]|sqrt)))[\w ]* <(\d+) x"
)


def exercise() -> None:
    """Fits that reach every kernel between them."""
    from stmodels import Fpca, Hotspots, Matern, Smoothing, Spectral, load_sample
    from tests.smoothing.test_model import moving_data

    Hotspots(load_sample("meningococcal")).fit(replicates=19)
    Fpca(load_sample("forest_fires")).fit()
    Fpca(load_sample("flu_bybw")).fit()
    Spectral(load_sample("irish_wind")).fit()
    Spectral(load_sample("flu_bybw")).fit()
    Matern(load_sample("german_pm10")).fit(end="2005-02")
    Matern(load_sample("german_pm10")).fit(end="2005-01-20", estimator="composite")
    readings = Smoothing(load_sample("german_pm10"))
    readings.anomalies(readings.fit(end="2005-02", three_step=True))
    Smoothing(moving_data(200, 20)[0]).fit()


def main() -> None:
    from numba.core.dispatcher import Dispatcher

    exercise()
    kernels = [kernel for kernel in gc.get_objects() if issubclass(type(kernel), Dispatcher)]
    print("| Kernel | Vector operations | Most lanes |\n| --- | --- | --- |")
    for kernel in sorted(kernels, key=lambda kernel: (kernel.__module__, kernel.__name__)):
        if kernel.__module__.startswith("stmodels"):
            lanes = [int(count) for code in kernel.inspect_llvm().values() for count in re.findall(_ARITHMETIC, code)]
            found = f"{len(lanes)} | {max(lanes, default=1)}" if kernel.signatures else "not called |"
            print(f"| {kernel.__module__.removeprefix('stmodels.')}.{kernel.__name__} | {found} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        main()

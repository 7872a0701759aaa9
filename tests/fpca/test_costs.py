"""The estimate of a fit's memory covers what it takes."""

from functools import partial

import stmodels
from benchmarks.large_data import large_series
from tests.tracing import estimate_and_peak


def test_the_estimate_covers_the_traced_peak():
    data = partial(large_series, is_count=True)
    estimate, peak = estimate_and_peak(stmodels.Fpca, data, (30, 40), (600, 300), include=["diagnostics"])
    assert peak <= estimate <= 10 * peak

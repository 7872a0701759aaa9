"""The estimate of a fit's memory covers what it takes."""

from functools import partial

import stmodels
from benchmarks.large_data import large_series
from tests.tracing import estimate_and_peak


def test_the_estimate_covers_the_traced_peak():
    data = partial(large_series, is_count=False)
    estimate, peak = estimate_and_peak(
        stmodels.Spectral, data, (12, 100), (60, 1000), include=["all_pairs", "site_spectra"]
    )
    assert peak <= estimate <= 10 * peak

"""Counts against their expected values: intervals, tests and the excess that a test would detect.

With a `dispersion` d above 1, a count is treated as d times a Poisson one.
"""

from typing import Any

import numpy as np
from scipy import special


def surprise(observed: Any, expected: Any) -> Any:
    """The Poisson log likelihood ratio of a count, with the sign of its excess."""
    ratio = special.xlogy(observed, observed / np.maximum(expected, 1e-300)) - observed + expected
    return np.sign(observed - expected) * np.maximum(ratio, 0)


def contrast(observed: float, expected: float, other_observed: float, other_expected: float) -> float:
    """The log likelihood ratio of two ratios against one, positive where the first is the higher."""
    if expected <= 0 or other_expected <= 0:
        return 0.0
    shared = (observed + other_observed) / (expected + other_expected)
    return float(surprise(observed, shared * expected) - surprise(other_observed, shared * other_expected))


def ratio_of(observed: Any, expected: Any) -> Any:
    """NaN where nothing is expected."""
    return observed / np.where(expected > 0, expected, np.nan)


def ratio_interval(observed: Any, expected: Any, dispersion: Any = 1.0) -> tuple[Any, Any]:
    """Garwood's exact 95% interval of observed over expected."""
    count = observed / dispersion
    lower = np.where(count > 0, special.gammaincinv(np.maximum(count, 1e-9), 0.025), 0.0)
    return ratio_of(lower * dispersion, expected), ratio_of(
        special.gammaincinv(count + 1, 0.975) * dispersion, expected
    )


def two_sided_p(observed: Any, expected: Any, dispersion: Any = 1.0) -> Any:
    """Twice the smaller Poisson tail, so that it is under 0.05 exactly where the interval leaves out 1."""
    count, mean = observed / dispersion, expected / dispersion
    at_least = np.where(count > 0, special.gammainc(np.maximum(count, 1e-9), mean), 1.0)
    return np.minimum(2 * np.minimum(at_least, special.gammaincc(count + 1, mean)), 1.0)


def detectable_ratio(expected: float, dispersion: float = 1.0) -> float:
    """The true ratio at which the 95% interval lies above 1 four times in five."""
    mean = expected / dispersion
    counts = np.arange(max(np.floor(mean), 1), mean + 3 * np.sqrt(mean) + 5)
    needed = counts[np.argmax(special.gammainc(counts, mean) <= 0.025)]
    return float(special.gammaincinv(needed, 0.8) / mean)

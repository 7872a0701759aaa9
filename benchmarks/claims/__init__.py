"""The designs of `benchmarks.claims_study`. Each module holds those of one view, as ``DESIGNS``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

Bounds = tuple[float, float]

SELDOM: Bounds = (0.0, 0.1)
MOSTLY: Bounds = (0.8, 1.0)


@dataclass(frozen=True)
class Design:
    """A way to make data whose truth is known, and what a fit to them must achieve.

    Attributes
    ----------
    name
        For the command line; it starts with the view's name, as in ``trend-noise``.
    run
        Makes and fits the data set of one seed, and returns its measures by name. NaN does not count.
    targets
        Bounds on the mean of a measure over the data sets. Measures without bounds are for information.
    """

    name: str
    description: str
    run: Callable[[int], Mapping[str, float]]
    targets: Mapping[str, Bounds] = field(default_factory=dict)

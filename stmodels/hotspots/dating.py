"""Whether a cluster has dates at all, and what has become of it. Both follow from its places' counts over time."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stmodels.hotspots.ratios import contrast, surprise
from stmodels.hotspots.scan import strongest_run

Floats = NDArray[np.float64]

LASTING, NEW, ONGOING, FADING, ENDED, UNCLEAR = "lasting", "new", "ongoing", "fading", "ended", "unclear"

# Log likelihood ratios: one-sided 2.5%, one-sided 10%, and a rise of three standard errors.
_CLEAR, _LIKELY, _DETECTABLE = 1.92, 0.82, 4.5
# What is left of an excess counts only if it is at least this share of it, in logarithms.
_REMNANT = 0.25
_TELLING_STEP = 10
_PROSPECTIVE_BAR = 4.0


@dataclass(frozen=True)
class Course:
    """Observed and expected cases of some places by step, both divided by the dispersion.

    `sign` is 1 for a cluster of high rates and −1 for one of low rates, for which "raised" means lowered.
    """

    observed: Floats
    expected: Floats
    sign: int = 1
    prospective: bool = False

    @property
    def bar(self) -> float:
        """The contrast that chance gives the best of all periods in about 1 record in 20."""
        if self.prospective:  # only the start was picked
            return _PROSPECTIVE_BAR
        return 2.3 + 0.9 * math.log(max(int(np.count_nonzero(self.expected)), 1))

    def _totals(self, start: int, stop: int) -> tuple[float, float]:
        return float(self.observed[start:stop].sum()), float(self.expected[start:stop].sum())

    def _around(self, start: int, stop: int) -> tuple[float, float]:
        before, after = self._totals(0, start), self._totals(stop, len(self.observed))
        return before[0] + after[0], before[1] + after[1]

    def _raised(self, part: tuple[float, float], own: tuple[float, float], bar: float = _CLEAR) -> bool:
        if self.sign * surprise(*part) < bar:
            return False
        left, whole = (abs(math.log((count + 0.5) / (mean + 0.5))) for count, mean in (part, own))
        return left >= _REMNANT * whole

    def stands_out(self, start: int, stop: int) -> bool:
        """Whether a period that was picked for its ratio differs from the rest of the record beyond chance."""
        return self.sign * contrast(*self._totals(start, stop), *self._around(start, stop)) >= self.bar

    def is_lasting(self, start: int, stop: int) -> bool:
        """Whether the places are raised outside the period too, and no less than chance allows."""
        observed, expected = self._around(start, stop)
        if expected <= 0:
            return True
        return self.sign * (observed - expected) > 0 and not self.stands_out(start, stop)

    def peak(self) -> tuple[int, int] | None:
        """The period that stands out most from the rest of the record, if any does."""
        run = strongest_run(self.observed, self.expected, self.sign)
        return run if run is not None and self.stands_out(*run) else None

    def extent(self, start: int, stop: int) -> tuple[int, int]:
        """The whole record, less each side of a peak that is clearly lower and not itself raised."""
        own, steps = self._totals(start, stop), len(self.observed)
        before, after = (
            self.sign * contrast(*own, *side) >= _CLEAR and not self._raised(side, own)
            for side in (self._totals(0, start), self._totals(stop, steps))
        )
        return start if before else 0, stop if after else steps

    def status(self, start: int, stop: int, recent: int) -> str:
        """What the later and the last steps show of a cluster that began at `start`. See the manual for the rules."""
        own, end = self._totals(start, stop), int(np.flatnonzero(self.expected)[-1]) + 1
        # So many expected cases would show the cluster's own ratio clearly.
        telling = _DETECTABLE * own[1] / max(abs(float(surprise(*own))), 1e-9)
        last = max(end - 1 - int(np.searchsorted(self.expected[end - 1 :: -1].cumsum(), telling)), start)
        final = self._totals(end - 1, end)
        dropped = final[1] >= _TELLING_STEP and self.sign * (final[0] - final[1]) <= 0
        still = not dropped and self._raised(self._totals(last, end), own, _LIKELY)

        def lower(part: tuple[float, float], than: tuple[float, float] = own) -> bool:
            return self.sign * contrast(*than, *part) >= _CLEAR

        if stop < end:
            reach = max(stop - start, int(np.searchsorted(self.expected[stop:].cumsum(), telling)) + 1)
            following, later = self._totals(stop, stop + reach), self._totals(stop, end)
            if any(lower(part) and not self._raised(part, own) for part in (following, later)):
                return ENDED
            if lower(later):
                return FADING if self._raised(self._totals(max(last, stop), end), own) else ENDED
            return ONGOING if still and self.sign * (later[0] - later[1]) > 0 else UNCLEAR
        if not still:
            since = end - 1 if dropped else last
            return FADING if lower(self._totals(since, end), self._totals(start, since)) else UNCLEAR
        if start >= end - recent:
            return NEW
        cut = end - max(round((end - start) / 3), 1)
        early, late = self._totals(start, cut), self._totals(cut, end)
        halved = self.sign * (late[0] * early[1] * 2**self.sign - early[0] * late[1]) < 0
        return FADING if halved and lower(late, early) else ONGOING

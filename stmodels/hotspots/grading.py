"""One graded list from the scan's cylinders and the model's patches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stmodels.hotspots.dating import LASTING, ONGOING, Course
from stmodels.hotspots.ratios import surprise
from stmodels.hotspots.scan import Cylinder

Floats = NDArray[np.float64]
Index = NDArray[np.intp]

SCAN_AND_MODEL, SCAN_ONLY, MODEL_ONLY = LISTED_GRADES = ("Scan and model", "Scan only", "Model only")
TESTING, CHANCE = "Testing", "Within chance"

MODEL_SHARE_OF_LEVEL = 0.2
"""The model's test gets this share of the false-alarm rate and the scan the rest, so that the list keeps to it."""

FEWEST_CASES = 5
"""With fewer, no patch is listed and a raw ratio is marked: one or two cases in a small place are no finding."""

WHOLE_RECORD, ITS_DATE_ONLY = "Whole record", "Its date only"
"""The grades of measurements: whether an episode still stands out when every date's readings are allowed for."""

UNUSUAL = "Unusual"
"""The one grade of readings that have no time."""

MOST_LISTED = 200
MOST_UNLISTED = 5


@dataclass(frozen=True)
class Cluster:
    """A row of the list. `cells` are flat indices into the time × site table; a patch has no cylinder.

    `peak` is the steps of a lasting cluster that stand out from the rest, if any do.
    """

    grade: str
    cells: Index
    cylinder: Cylinder | None = None
    p_value: float = np.nan
    status: str = ""
    peak: tuple[int, int] | None = None

    @property
    def sign(self) -> int:
        return 1 if self.cylinder is None else self.cylinder.sign


@dataclass(frozen=True)
class Grader:
    """Grades and dates the findings in one time × site table.

    Attributes
    ----------
    recent
        A cluster that began within so many steps of the end is new.
    redates
        Whether a period may be changed to the one that the data bear out.
    patch_bar
        The log likelihood ratio, over the dispersion, that a patch needs.
    """

    counts: Floats
    expected: Floats
    dispersion: float = 1.0
    recent: int = 1
    prospective: bool = False
    redates: bool = True
    patch_bar: float = 0.0

    def course(self, sites: NDArray[np.integer], sign: int = 1) -> Course:
        observed, expected = (table[:, sites].sum(axis=1) / self.dispersion for table in (self.counts, self.expected))
        return Course(observed, expected, sign, self.prospective)

    def cells(self, sites: NDArray[np.integer], start: int, stop: int) -> Index:
        return (np.arange(start, stop)[:, None] * self.counts.shape[1] + sites).ravel()

    def dated(self, cylinder: Cylinder, grade: str, p_value: float, may_last: bool) -> Cluster:
        """A whole-period circle gets dates if its excess has them, and a dated one loses them if it has none."""
        course, steps = self.course(cylinder.sites, cylinder.sign), len(self.counts)
        start, stop, peak = cylinder.start, cylinder.stop, None
        lasting = stop - start == steps
        if lasting and (peak := course.peak()) and self.redates:
            start, stop = course.extent(*peak)
            lasting, peak = (True, peak) if stop - start == steps else (False, None)
        elif not lasting and grade in LISTED_GRADES and not cylinder.nested:
            lasting = course.is_lasting(start, stop)
            start, stop = (0, steps) if lasting and self.redates and may_last else (start, stop)
        status = self._status(course, start, stop, lasting)
        return Cluster(grade, self.cells(cylinder.sites, start, stop), cylinder, p_value, status, peak)

    def _status(self, course: Course, start: int, stop: int, lasting: bool) -> str:
        """On an as-of date the question is about now, so an excess lasts only if the last steps still show it."""
        if lasting and not self.prospective:
            return LASTING
        status = course.status(start, stop, self.recent)
        return LASTING if lasting and status == ONGOING else status

    def graded(
        self,
        cylinders: Sequence[Cylinder],
        p_values: Sequence[float] | None,
        scan_level: float,
        confident: Callable[[int], NDArray[np.bool_]],
        patches: Sequence[Index],
    ) -> list[Cluster]:
        """The scan's listed clusters by strength, then the model's patches, then the best few that chance explains.

        Parameters
        ----------
        p_values
            None while the scan is untested.
        confident
            Gives the cells that the model finds high, for a sign of 1, or low.
        patches
            Patches of hot cells that may be listed by themselves, because the model's global test passes.
        """
        listed: list[Cluster] = []
        unlisted: list[Cluster] = []
        covered = np.zeros(self.counts.shape, bool)
        for index, cylinder in enumerate(cylinders):
            p_value = np.nan if p_values is None else p_values[index]
            if covered[cylinder.start : cylinder.stop, cylinder.sites].any() and not cylinder.nested:
                continue  # another part of a cluster that has turned out to last
            if p_value <= scan_level * (1 + 1e-9):
                cluster = self.dated(cylinder, SCAN_ONLY, p_value, not covered[:, cylinder.sites].any())
                covered.ravel()[cluster.cells] = True
                agreed = confident(cylinder.sign).ravel()[cluster.cells].any()
                listed.append(replace(cluster, grade=SCAN_AND_MODEL) if agreed else cluster)
            elif len(unlisted) < MOST_UNLISTED and not cylinder.nested:
                unlisted.append(self.dated(cylinder, TESTING if p_values is None else CHANCE, p_value, False))
        suggested = [patch for cells in patches if (patch := self._patch(cells, covered))]
        suggested.sort(key=lambda one: -round(surprise(*self._totals(one.cells)), 9))
        return [*listed, *suggested][:MOST_LISTED] + unlisted

    def _totals(self, cells: Index) -> tuple[float, float]:
        return self.counts.take(cells).sum(), self.expected.take(cells).sum()

    def _patch(self, cells: Index, covered: NDArray[np.bool_]) -> Cluster | None:
        """A patch trimmed to its steps with cases, unless it is too slight, over, or part of another cluster."""
        (steps, sites), cases = np.divmod(cells, self.counts.shape[1]), self.counts.take(cells)
        over = self.prospective and steps[-1] < len(self.counts) - 1
        if over or cases.sum() < FEWEST_CASES or covered.take(cells).any():
            return None
        start, stop = int(steps[cases > 0][0]), int(steps[-1] if self.prospective else steps[cases > 0][-1]) + 1
        cells, sites = cells[(steps >= start) & (steps < stop)], np.unique(sites)
        observed, expected = self._totals(cells)
        if expected <= 0 or surprise(observed, expected) <= self.patch_bar * self.dispersion:
            return None
        course = self.course(sites)
        lasting = stop - start > len(self.counts) / 2 and not course.stands_out(start, stop)
        if lasting and self.redates and not covered[:, sites].any():
            cells = self.cells(sites, 0, len(self.counts))
        covered.ravel()[cells] = True
        return Cluster(MODEL_ONLY, cells, status=self._status(course, start, stop, lasting))

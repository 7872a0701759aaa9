"""One graded list from the scan's cylinders and the model's patches."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stmodels.hotspots.scan import Cylinder

Floats = NDArray[np.float64]

SCAN_AND_MODEL, SCAN_ONLY, MODEL_ONLY = LISTED_GRADES = ("Scan and model", "Scan only", "Model only")
TESTING, CHANCE = "Testing", "Within chance"
GRADES = (*LISTED_GRADES, TESTING, CHANCE)

MODEL_SHARE_OF_LEVEL = 0.2
"""The model's test gets this share of the false-alarm rate and the scan the rest, so that the list keeps to it."""

FEWEST_CASES = 5
"""With fewer, neither a patch nor a raw ratio is shown: one or two cases in a small place are no finding."""

WHOLE_RECORD, ITS_DATE_ONLY = "Whole record", "Its date only"
"""The grades of measurements: whether an episode still stands out when every date's readings are allowed for."""

MOST_LISTED = 200
MOST_UNLISTED = 5


@dataclass(frozen=True)
class Cluster:
    """A row of the list. `cells` are flat indices into the time × site table; a patch has no cylinder."""

    grade: str
    cells: NDArray[np.intp]
    cylinder: Cylinder | None = None
    p_value: float = np.nan


def cells_of(cylinder: Cylinder, site_count: int) -> NDArray[np.intp]:
    return (np.arange(cylinder.start, cylinder.stop)[:, None] * site_count + cylinder.sites).ravel()


def grade_clusters(
    cylinders: Sequence[Cylinder],
    p_values: Sequence[float] | None,
    scan_level: float,
    hot: NDArray[np.bool_],
    patches: Sequence[NDArray[np.intp]],
    counts: Floats,
    expected: Floats,
    prospective: bool,
) -> list[Cluster]:
    """Grade and rank: the listed clusters first, then the best few that chance explains.

    Parameters
    ----------
    p_values
        None while the scan is untested.
    patches
        Patches of `hot` cells that may be listed by themselves, because the model's global test passes.
    """
    steps, site_count = counts.shape
    found, covered = [], np.zeros(counts.size, bool)
    for index, cylinder in enumerate(cylinders):
        cells, p_value = cells_of(cylinder, site_count), np.nan if p_values is None else p_values[index]
        grade = TESTING if p_values is None else CHANCE
        if p_value <= scan_level * (1 + 1e-9):
            grade, covered[cells] = SCAN_AND_MODEL if hot.ravel()[cells].any() else SCAN_ONLY, True
        found.append(Cluster(grade, cells, cylinder, p_value))
    for cells in patches:
        step_of_cell, cases = cells // site_count, counts.ravel()[cells]
        if covered[cells].any() or cases.sum() < FEWEST_CASES or (prospective and step_of_cell[-1] < steps - 1):
            continue
        with_cases = step_of_cell[cases > 0]
        cells = cells[(step_of_cell >= with_cases[0]) & (prospective | (step_of_cell <= with_cases[-1]))]
        if cases.sum() > expected.ravel()[cells].sum() > 0:
            found.append(Cluster(MODEL_ONLY, cells))
            covered[cells] = True

    def rank(cluster: Cluster) -> tuple[int, float]:
        observed, mean = counts.ravel()[cluster.cells].sum(), expected.ravel()[cluster.cells].sum()
        surprise = observed * np.log(observed / mean) - (observed - mean)
        if cluster.cylinder is not None and cluster.grade not in LISTED_GRADES:
            surprise = cluster.cylinder.log_likelihood_ratio
        return GRADES.index(cluster.grade), -round(surprise, 9)

    ranked = sorted(found, key=rank)
    unlisted = [cluster for cluster in ranked if cluster.grade not in LISTED_GRADES]
    return [cluster for cluster in ranked if cluster.grade in LISTED_GRADES][:MOST_LISTED] + unlisted[:MOST_UNLISTED]


def status(steps: NDArray[np.intp], observed: Floats, expected: Floats, last_step: int, recent: int) -> str:
    """New, ongoing, fading or ended, from the step, count and expected count of each of a cluster's cells.

    It has ended if it stops before `last_step`; is new if it began within the `recent` steps up to it; and is fading
    if observed over expected in its last third is under half that of the rest.
    """
    first, last = int(steps.min()), int(steps.max())
    if last < last_step:
        return "ended"
    if first > last_step - recent:
        return "new"
    late = steps > last - max(round((last - first + 1) / 3), 1)
    fading = 2 * observed[late].sum() * expected[~late].sum() < observed[~late].sum() * expected[late].sum()
    return "fading" if fading else "ongoing"

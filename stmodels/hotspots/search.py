"""From a table of counts to a scan: its expected counts, its null hypothesis and the limits of its search."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stmodels.data.plane import EARTH_RADIUS_KM
from stmodels.data.table import SiteTable
from stmodels.errors import SettingError
from stmodels.hotspots.clumps import Clumping, measure_clumping
from stmodels.hotspots.expected import Exposure, from_margins, share_out
from stmodels.hotspots.replicates import BernoulliNull, Null, PermutationNull, PoissonNull
from stmodels.hotspots.scan import Cylinder, Scan, p_value
from stmodels.hotspots.weekdays import weekday_factors
from stmodels.hotspots.zones import build_zones

Floats = NDArray[np.float64]

_DAY = 86_400
_SIGNS = {"high": (1,), "low": (-1,), "both": (1, -1)}


@dataclass(frozen=True)
class Baseline:
    """Counts and what a scan compares them with, both time × site and 0 where unobserved.

    Attributes
    ----------
    groups
        For the permutation scan, the steps among which times are shuffled; None if gaps forbid shuffling.
    points
        For the Bernoulli scan, cases and controls together; one row if the controls have no times.
    by_step
        Whether each step expects its own total.
    """

    counts: Floats
    expected: Floats
    clumping: Clumping
    groups: NDArray[np.int64] | None = None
    points: Floats | None = None
    by_step: bool = True


def weekday_applies(table: SiteTable, scan: str) -> bool:
    return scan != "bernoulli" and table.axis.dated and table.axis.step.ticks == _DAY


def make_baseline(table: SiteTable, exposure: Exposure, settings: Mapping[str, Any]) -> Baseline:
    """Expected counts for the chosen scan."""
    counts, scan = table.zero_filled, settings["scan"]
    if scan == "permutation":
        if len(counts) < 2:
            raise SettingError(
                "The permutation scan compares times with one another, and there is only one. Choose another scan.",
                "scan",
            )
        groups = np.zeros(len(counts), np.int64)
        if settings["weekday"] and weekday_applies(table, scan):
            groups = np.arange(len(counts)) % 7
        expected = from_margins(counts, table.coverage, groups)
        even = bool(np.all(table.coverage == table.coverage[:, :1]))
        if not even:  # steps and sites with no case do not matter
            seen = table.coverage[np.ix_(counts.any(axis=1), counts.any(axis=0))]
            even = bool(np.all(seen == seen[:, :1]))
        return Baseline(counts, expected, measure_clumping(counts, expected), groups if even else None)
    if scan == "poisson":
        by_step, values, given_steps = settings["time_trend"], exposure.values, exposure.by_step
        if settings["weekday"] and weekday_applies(table, scan):
            values = values * weekday_factors(counts, share_out(counts, values, by_step=by_step))
            given_steps = share_out(counts, values, by_step=True)
        expected = given_steps if by_step else share_out(counts, values, by_step=False)
        return Baseline(counts, expected, measure_clumping(counts, given_steps), by_step=by_step)
    clumping = measure_clumping(counts, exposure.by_step)
    if table.controls is None:
        raise SettingError("The Bernoulli scan needs controls. Add a file of them, or choose another scan.", "scan")
    if not table.controls.any():
        raise SettingError("No control falls in this period. Choose another period, or another scan.", "scan")
    if table.controls.ndim == 1:
        points = counts.sum(axis=0, keepdims=True) + table.controls
        return Baseline(
            counts, share_out(counts, np.tile(points, (len(counts), 1)), by_step=True), clumping, None, points
        )
    points = counts + table.controls
    return Baseline(counts, share_out(counts, points, by_step=False), clumping, None, points, by_step=False)


@dataclass(frozen=True)
class Search:
    """A scan of the sites at risk, with the way back to the table's sites and steps.

    Attributes
    ----------
    dispersion
        The variance-to-mean ratio that the test allows for.
    whole_period
        The table's number of steps if the scan is over space alone, else 0.
    """

    scan: Scan
    sites: NDArray[np.intp]
    dispersion: float
    on_sphere: bool
    whole_period: int

    def on_table(self, cylinder: Cylinder) -> Cylinder:
        radius = cylinder.radius
        if self.on_sphere:
            radius = float(2 * EARTH_RADIUS_KM * np.arcsin(min(radius / (2 * EARTH_RADIUS_KM), 1)))
        sites, centre = self.sites[cylinder.sites].astype(np.int32), int(self.sites[cylinder.centre])
        return replace(cylinder, sites=sites, centre=centre, radius=radius, stop=self.whole_period or cylinder.stop)

    def on_scale(self, maxima: Floats) -> Floats:
        """Shuffled labels cannot clump, so the Bernoulli scan scales its ratios, as quasi-likelihood does."""
        return maxima * self.dispersion if self.scan.controls else maxima

    def p_value(self, ratio: float, maxima: Floats) -> float:
        return p_value(ratio, self.on_scale(maxima))


def make_search(table: SiteTable, baseline: Baseline, settings: Mapping[str, Any]) -> Search:
    """Set up the circles and the null hypothesis."""
    # In a permutation scan a site without cases expects none, but people live there: it is a centre like any other.
    totals, own_record = baseline.expected.sum(axis=0), settings["scan"] == "permutation"
    sites = np.flatnonzero(table.coverage.any(axis=0) if own_record else totals)
    sites = sites[np.argsort(table.sites.ids[sites])]  # so that the order of the rows changes no random draw
    counts, expected = baseline.counts, baseline.expected
    if not np.array_equal(sites, np.arange(counts.shape[1])):
        counts, expected = counts.take(sites, axis=1), expected.take(sites, axis=1)
    space_only = baseline.points is not None and len(baseline.points) < len(counts)
    if space_only:
        counts, expected = counts.sum(axis=0, keepdims=True), expected.sum(axis=0, keepdims=True)
    whole, means = counts.T, expected.T

    ratio, controls = baseline.clumping.dispersion if settings["clumps"] else 1.0, 0.0
    null: Null
    if baseline.points is not None:
        null = BernoulliNull(baseline.points[:, sites].T.astype(np.int64, order="C"), int(whole.sum()))
        controls = float(baseline.points.sum() - whole.sum())
    elif baseline.groups is not None and ratio == 1:
        null = PermutationNull(whole.astype(np.int64), baseline.groups)
    else:  # with clumps or gaps a permutation scan keeps only the steps' totals, which errs on the side of caution
        null = PoissonNull(means, settings["time_trend"] or own_record, ratio)

    positions, radius = table.sites.xy[sites], np.inf if settings["max_radius"] is None else settings["max_radius"]
    on_sphere = table.plane.centre is not None and table.cell_size is None
    if on_sphere:  # chords order sites as great circles do, wherever they lie on the projected map
        east, north = np.radians(table.plane.unproject(positions)).T
        directions = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
        positions = EARTH_RADIUS_KM * directions
        radius = 2 * EARTH_RADIUS_KM * np.sin(min(radius / EARTH_RADIUS_KM, np.pi) / 2)
    zones = build_zones(
        positions,
        totals[sites],
        max_share=settings["max_share"],
        max_radius=radius,
        max_sites=settings["max_sites"],
    )
    longest = min(settings["max_duration"], len(counts))
    prospective = settings["as_of"] is not None
    throughout = settings["whole_period"] and longest < len(counts) and not prospective
    signs = _SIGNS[settings["look_for"]]
    scan = Scan(whole, means, zones, null, longest, prospective, controls, signs, throughout and not own_record)
    return Search(scan, sites, ratio, on_sphere, len(baseline.counts) if space_only else 0)

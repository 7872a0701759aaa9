"""From a table of measurements or counts to the roughly Gaussian values that the model describes."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from stmodels.data.table import SiteTable
from stmodels.data.transforms import Transform
from stmodels.errors import ThinDataError
from stmodels.matern.correlation import Floats
from stmodels.matern.neighbours import spread_out
from stmodels.wording import counted, listed, number

FEWEST_SITES, FEWEST_TIMES, FEWEST_VALUES = 10, 4, 40
MOST_SITES = 3_500
_WIDEST_PROJECTION_KM = 4_000


@dataclass(frozen=True)
class Response:
    """Transformed values by time and site, for the sites that take part.

    `noise` is the Poisson variance of a log relative risk, or None for measurements. `columns` are the sites' places
    in the table. `mean_count` is per cell, for counts.
    """

    values: Floats
    points: Floats
    columns: np.ndarray
    noise: Floats | None
    transform: Transform
    units: str
    mean_count: float | None
    notes: tuple[str, ...]


def response_of(table: SiteTable, transform: Transform, nugget: bool) -> Response:
    """Transform the table and drop what cannot take part. Counts under a logarithm become log relative risks."""
    table.sites.require_positions()
    notes: list[str] = []
    noise = mean_count = None
    if table.is_count and transform.name == "log":
        transform = Transform("log")
        expected = table.expected_counts()
        values = np.where(expected > 0, np.log((table.values + 0.5) / (expected + 0.5)), np.nan)
        noise = 1 / (expected + 0.5)
        units = "log relative " + ("risk" if table.has_baseline else "density")
    else:
        raw = table.whole_counts() if table.is_count else table.values
        values = transform.apply(raw)
        units = transform.units(table.units)
    observed = np.isfinite(values)
    if table.is_count and observed.any():
        mean_count = float(table.values[observed].mean())
        if idle := int((np.isfinite(table.values).any(axis=1) & ~observed.any(axis=1)).sum()) * (noise is not None):
            notes.append(f"Treated as missing for having no case anywhere: {counted(idle, 'time')}.")
    if table.cell_size is not None:
        notes.append("Counting into cells averages the pattern, which raises ν: read its change rather than its level.")
    columns = np.flatnonzero(observed.any(axis=0))
    if empty := len(table.sites) - len(columns):
        names = listed(np.delete(table.sites.names, columns), 3)
        notes.append(f"Left out for having no values in this period: {counted(empty, 'site')} ({names}).")
    # Before any thinning, so that a refusal gives the data's own numbers.
    require_enough(values[:, columns], len(columns))
    if len(columns) > MOST_SITES:
        notes.append(f"Thinned to {MOST_SITES:,} of the {len(columns):,} sites, preferring those with the most values.")
        preference = observed.sum(axis=0)[columns].astype(float)
        preference[spread_out(len(columns), MOST_SITES)] += 0.5
        columns = np.sort(columns[np.argsort(-preference, kind="stable")[:MOST_SITES]])
    values, points = values[:, columns], table.sites.xy[columns]
    noise = None if noise is None else noise[:, columns]
    leaders = _first_at_same_place(points)
    require_enough(values, len(np.unique(leaders)), thinned_from=len(table.sites) - empty)
    if not nugget and noise is None and (merged := int((leaders != np.arange(len(points))).sum())):
        notes.append(f"With the nugget off, values at one position are averaged: {counted(merged, 'site')} merged.")
        kept, values = _average_by(leaders, values)
        points, columns = points[kept], columns[kept]
    if table.plane.centre is not None and table.sites.diameter > _WIDEST_PROJECTION_KM:
        notes.append(
            f"The sites span {number(table.sites.diameter)} km, so flattening the globe distorts the longer distances."
        )
    return Response(values, points, columns, noise, transform, units, mean_count, tuple(notes))


def require_enough(values: Floats, places: int, thinned_from: int = 0) -> None:
    observed = np.isfinite(values)
    times, size = int(observed.any(axis=1).sum()), int(observed.sum())
    if places < FEWEST_SITES or times < FEWEST_TIMES or size < FEWEST_VALUES:
        holder = "these data"
        if thinned_from > values.shape[1]:
            holder = f"the {values.shape[1]:,} sites that can be used, of {thinned_from:,},"
        sites = counted(places, "site" if places == values.shape[1] else "distinct site")
        raise ThinDataError(
            f"Range and smoothness need at least {FEWEST_SITES} distinct sites, {FEWEST_TIMES} times and "
            f"{FEWEST_VALUES} values; {holder} have {sites}, {counted(times, 'time')} and "
            f"{counted(size, 'value')}."
        )


def _first_at_same_place(points: Floats) -> np.ndarray:
    leaders = np.arange(len(points))
    if len(points):
        for first, second in sorted(KDTree(points).query_pairs(2e-7 * np.ptp(points, axis=0).max())):
            leaders[second] = min(leaders[second], leaders[first])
    return leaders


def _average_by(leaders: np.ndarray, values: Floats) -> tuple[np.ndarray, Floats]:
    kept, group = np.unique(leaders, return_inverse=True)
    totals, counts = np.zeros((2, len(kept), len(values)))
    np.add.at(totals, group, np.nan_to_num(values).T)
    np.add.at(counts, group, np.isfinite(values).T)
    return kept, np.divide(totals, counts, out=np.full(totals.shape, np.nan), where=counts > 0).T

"""Simulated cases with a planted hot spot, or with none."""

from typing import Any

import numpy as np
import shapely
import xarray as xr
from numpy.typing import NDArray

from stmodels.data.events import Events
from stmodels.data.population import Population
from stmodels.data.site_series import SiteSeries
from stmodels.data.sites import Sites
from stmodels.errors import SettingError
from stmodels.running.chunks import chunk_generator

_REGION_KM = 10.0
_FIRST_MONDAY = np.datetime64("2024-01-01", "s")
_DAY = np.timedelta64(86_400, "s")


def simulate_hotspots(
    *,
    side: int = 15,
    steps: int = 26,
    cases: float = 2_000,
    relative_risk: float = 3.0,
    centre: tuple[float, float] | None = None,
    radius: float = 15.0,
    first_step: int | None = None,
    duration: int | None = None,
    population_spread: float = 1.0,
    season: float = 0.4,
    clump_size: float = 1.0,
    events: bool = False,
    seed: int = 0,
) -> tuple[SiteSeries | Events, xr.Dataset]:
    """Simulate weekly cases in a square of 10 km regions, with raised risk in one circle for a while.

    Parameters
    ----------
    side, steps : int
        Regions along each side, and weeks.
    cases : float
        The expected total without the hot spot.
    relative_risk : float
        Inside the hot spot; 1 gives pure noise.
    centre, radius : float
        In km; the hot spot is the regions whose centres lie in this circle. By default it is up and to the right.
    first_step, duration : int, optional
        Its first week, counted from 0, and its length. By default a quarter of the period, from the middle on.
    population_spread : float
        Standard deviation of log population. The larger it is, the more the small regions' rates jump about.
    season : float
        Amplitude of a yearly wave that all regions share.
    clump_size : float
        Mean number of cases that arrive together; 1 gives Poisson counts.
    events : bool
        Return each case's position and day instead of a table.
    seed : int
        For one seed, a hot spot can be moved or strengthened while the populations and other cases stay the same.

    Returns
    -------
    data : SiteSeries or Events
    truth : xarray.Dataset
        ``relative_risk``, ``expected`` and ``planted``, by time and site.
    """
    first = steps // 2 if first_step is None else first_step
    length = max(steps // 4, 1) if duration is None else duration
    for wrong, name, need in (
        (side < 2, "side", "at least 2"),
        (steps < 2, "steps", "at least 2"),
        (not 0 < cases <= 1e7, "cases", "positive, and at most ten million"),
        (not 1 <= relative_risk <= 1000, "relative_risk", "between 1 and 1,000"),
        (not 0 <= first < steps, "first_step", f"between 0 and {steps - 1}"),
        (length < 1, "duration", "at least 1"),
        (not population_spread >= 0, "population_spread", "0 or more"),
        (not 0 <= season <= 1, "season", "between 0 and 1"),
        (not clump_size >= 1, "clump_size", "at least 1"),
    ):
        if wrong:
            raise SettingError(f"{name} must be {need}.", name)
    rng = np.random.default_rng(seed)
    column, row = np.divmod(np.arange(side * side), side)
    corners = np.column_stack([column, row]) * _REGION_KM
    ids = [f"E{east + 1:02d}N{north + 1:02d}" for east, north in zip(column, row, strict=True)]
    sites = Sites.build(ids=ids, shapes=shapely.box(*corners.T, *(corners + _REGION_KM).T))
    people = np.ceil(20_000 * rng.lognormal(0, population_spread, len(sites)))
    expected = np.outer(1 + season * np.cos(2 * np.pi * np.arange(steps) / 52), people)
    expected *= cases / expected.sum()

    middle = np.full(2, (2 * side // 3 + 0.5) * _REGION_KM) if centre is None else np.asarray(centre, float)
    distances = np.linalg.norm(sites.xy - middle, axis=1)
    planted = np.zeros(expected.shape, bool)
    planted[first : first + length] = (distances <= max(radius, distances.min())) & (relative_risk != 1)
    risk = np.where(planted, relative_risk, 1.0)
    # The excess has its own random stream, so that the hot spot can change while every other case stays as it is.
    background, excess = (
        _draw_cases(chunk_generator(seed, part), means, corners, clump_size)
        for part, means in enumerate((expected, expected * (risk - 1)))
    )
    week, region, day, xy = (np.concatenate(pair) for pair in zip(background, excess, strict=True))

    weeks = _FIRST_MONDAY + 7 * _DAY * np.arange(steps)
    data: SiteSeries | Events
    if events:
        details: dict[str, Any] = {"regions": sites, "region_index": region, "title": "Simulated cases"}
        data = Events.from_arrays(
            xy,
            weeks[week] + _DAY * day,
            window=shapely.box(0, 0, side * _REGION_KM, side * _REGION_KM),
            population=Population.constant(people),
            step="day",
            start=weeks[0],
            end=weeks[-1] + 6 * _DAY,
            **details,
        )
    else:
        counts = np.bincount(week * len(sites) + region, minlength=expected.size).reshape(expected.shape)
        data = SiteSeries.from_arrays(
            counts, times=weeks, ids=ids, shapes=sites.shapes, population=people, is_count=True, title="Simulated cases"
        )
    dims = ("time", "site")
    truth = xr.Dataset(
        {
            "relative_risk": (dims, risk, {"units": "1"}),
            "expected": (dims, expected, {"units": "cases"}),
            "planted": (dims, planted),
        },
        {"time": weeks, "site": sites.ids, "x": ("site", sites.xy[:, 0]), "y": ("site", sites.xy[:, 1])},
    )
    return data, truth


def _draw_cases(rng: np.random.Generator, means: NDArray, corners: NDArray, clump_size: float) -> tuple[NDArray, ...]:
    """Each case's week, region, day of the week and position. A clump of 1 + Poisson cases shares all four."""
    clumps = rng.poisson(means / clump_size)
    week, region = np.divmod(np.repeat(np.arange(clumps.size), clumps.ravel()), len(corners))
    day, xy = rng.integers(7, size=week.size), corners[region] + _REGION_KM * rng.random((week.size, 2))
    each = np.repeat(np.arange(week.size), 1 + rng.poisson(clump_size - 1, week.size))
    return week[each], region[each], day[each], xy[each]

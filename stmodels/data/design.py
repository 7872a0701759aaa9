"""Covariates as columns of numbers: at regions or cells, or at the points of a raster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from stmodels.data.covariates import Covariates
from stmodels.data.events import Events, nearest_region
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import Time
from stmodels.errors import SettingError
from stmodels.running.cache import cache_of
from stmodels.wording import counted, listed

Floats = NDArray[np.float64]

MOST_CLASSES = 30
MOST_ENTRIES = 60_000_000


@dataclass(frozen=True)
class Design:
    """Z, shape (time or 1, place, term), centred and divided by `scales`.

    A categorical variable has a term for each class but its commonest, which is the reference.
    """

    values: Floats
    terms: tuple[str, ...]
    centres: Floats
    scales: Floats

    @classmethod
    def standardised(cls, raw: Floats, terms: Sequence[str], used: np.ndarray, names: np.ndarray | None) -> "Design":
        """Scale `raw` over the places in use, refusing gaps there and dropping classes that none of them has."""
        gaps = ~np.isfinite(raw).all(axis=0) & used[:, None]
        if gaps.any():
            term = int(gaps.any(axis=0).argmax())
            where = "part of the window" if names is None else listed(names[gaps[:, term]], 3)
            raise SettingError(
                f"The covariate {terms[term].split(' = ')[0]!r} has no value in {where}. "
                "Fill it in, or leave the covariate or these sites out.",
                "covariates",
            )
        present = [k for k, term in enumerate(terms) if " = " not in term or raw[:, used, k].any()]
        raw = np.where(used[:, None], raw[:, :, present], 0.0)
        centres, spreads = raw[:, used].mean(axis=(0, 1)), raw[:, used].std(axis=(0, 1))
        scales = np.where(spreads > 1e-12 * np.abs(centres), spreads, 1.0)
        raw -= centres
        raw /= scales
        raw[:, ~used] = 0
        return cls(raw, tuple(terms[k] for k in present), centres, scales)

    @classmethod
    def empty(cls, places: int) -> "Design":
        return cls(np.zeros((1, places, 0)), (), np.zeros(0), np.zeros(0))


def chosen_covariates(data: SiteSeries | Events, names: Sequence[str]) -> Covariates:
    """The named covariates alone, with each categorical one spread over indicator columns."""
    return cache_of(data).get(("covariates", *names), lambda: _as_numbers(data, names))


def _as_numbers(data: SiteSeries | Events, names: Sequence[str]) -> Covariates:
    known = () if data.covariates is None else data.covariates.names
    if data.covariates is None or (unknown := [name for name in names if name not in known]):
        offer = f"They have {listed(known, 12)}." if known else "Add a file or columns of covariates when reading."
        raise SettingError(f"These data have no covariate {listed(unknown if known else names)}. {offer}", "covariates")
    records = data.covariates.records
    columns = [records.drop(columns=list(known))]
    for name in dict.fromkeys(names):
        column = records[name]
        if pd.api.types.is_numeric_dtype(column):
            columns.append(column.astype(float))
            continue
        sizes = column.dropna().astype(str).value_counts().sort_index()
        if not 1 < len(sizes) <= MOST_CLASSES:
            raise SettingError(
                f"The covariate {name!r} has {counted(len(sizes), 'class', 'classes')}; a categorical covariate "
                f"needs 2 to {MOST_CLASSES}. Group its classes, or leave it out.",
                "covariates",
            )
        reference = sizes.idxmax()
        for label in sizes.index.drop(reference):
            indicator = (column.astype(str) == label).astype(float).where(column.notna())
            columns.append(indicator.rename(f"{name} = {label} (against {reference})"))
    return Covariates(pd.concat(columns, axis=1))


def table_design(data: SiteSeries | Events, table: SiteTable, names: Sequence[str], used: np.ndarray) -> Design:
    """The covariates of a table's sites. A gridded one is averaged over the grid points inside each shape."""
    if not names:
        return Design.empty(len(table.sites))
    covariates = chosen_covariates(data, names)

    def look_up() -> LookUp:
        return _grid_averages(covariates, table) if covariates.gridded else _site_values(data, covariates, table)

    if not covariates.changing:
        key = ("covariates at", *names, table.cell_size, table.sites.ids.tobytes())
        raw = cache_of(data).get(key, lambda: look_up()(None))
        return Design.standardised(raw[None], covariates.names, used, table.sites.names)
    if table.values.size * len(covariates.names) > MOST_ENTRIES:
        raise SettingError(
            "These covariates change over time at too many sites and steps to fit. Choose a longer step or fewer.",
            "covariates",
        )
    changes = np.unique(covariates.records["time"].to_numpy())
    # Each step takes the values that hold at its middle.
    middles = table.axis.starts + np.diff(table.axis.edges) / 2
    in_force, step_of = np.unique(np.maximum(np.searchsorted(changes, middles, "right") - 1, 0), return_inverse=True)
    raw = _histories(covariates, changes[in_force], look_up())
    return Design.standardised(raw[step_of] if len(raw) > 1 else raw, covariates.names, used, table.sites.names)


LookUp = Callable[[Covariates | None], Floats]


def _histories(covariates: Covariates, times: Sequence[Time] | np.ndarray, look_up: LookUp) -> Floats:
    """The values at each of the ascending `times`, carrying one record per place forward in a single pass."""
    place = ["x", "y"] if covariates.gridded else ["site"]
    records = covariates.records.sort_values("time", kind="stable")
    codes = records.groupby(place, sort=False).ngroup().to_numpy()
    latest = np.unique(codes, return_index=True)[1]
    stops = np.searchsorted(records["time"].to_numpy(), times, "right")
    timeless, values = records.drop(columns="time"), []
    for start, stop in zip(np.r_[0, stops[:-1]], stops, strict=True):
        latest[codes[start:stop]] = np.arange(start, stop)
        values.append(look_up(Covariates(timeless.iloc[latest])))
    return np.stack(values)


def _site_values(data: SiteSeries | Events, covariates: Covariates, table: SiteTable) -> LookUp:
    index = table.site_index
    if index is None:
        assert isinstance(data, Events) and data.regions is not None
        index = nearest_region(data.regions, table.sites.xy)
    return lambda snapshot: (snapshot or covariates).at_sites(index).to_numpy(dtype=float)


def _grid_averages(covariates: Covariates, table: SiteTable) -> LookUp:
    sites = table.sites
    points, owner = sites.xy, np.arange(len(sites))
    if sites.shapes is not None:
        grid, (holder, inside) = covariates.grid, covariates.grid_points_in(sites.shapes)
        bare = np.setdiff1d(owner, holder)
        points, owner = np.vstack([grid[inside], sites.xy[bare]]), np.r_[holder, bare]
    averaging = sparse.csr_array((1 / np.bincount(owner)[owner], (owner, np.arange(owner.size))))
    return lambda snapshot: averaging @ (snapshot or covariates).at_points(points).to_numpy(dtype=float)

"""Covariates as standardised columns, at the sites and at the places to predict."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from stmodels.data.covariates import Covariates
from stmodels.data.table import SiteTable
from stmodels.errors import Remedy, SettingError
from stmodels.prediction import Array, Index
from stmodels.wording import counted, listed

WITHOUT = Remedy("Predict without covariates", {"covariates": None})
_SITES_PER_COLUMN = 4
#: A value this share of the sites' range beyond it counts as outside.
_MARGIN = 0.1


@dataclass(frozen=True, eq=False)
class Design:
    """`at_sites` has a column per covariate. `grid` has ``x`` and ``y`` too, if they came on one."""

    at_sites: pd.DataFrame
    grid: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: Covariates | None, names: Sequence[str], table: SiteTable, sites: Index) -> Design:
        names = list(dict.fromkeys(names))
        if not names:
            return cls(pd.DataFrame(index=range(len(sites))))
        if unknown := [name for name in names if source is None or name not in source.names]:
            have = f"They have {listed(source.names)}. " if source is not None else ""
            raise SettingError(
                f"These data have no covariate {unknown[0]!r}. {have}Name its column when the file is read "
                "(covariate_columns), or add a file of covariates by site or on a grid (covariates_file).",
                "covariates",
            )
        assert source is not None
        records = source.records.groupby(["x", "y"] if source.gridded else "site")
        lasting = records.agg({name: "mean" if _is_number(source.records[name]) else "first" for name in names})
        notes = [
            f"{name} changes over time, and only each place's usual value of it is used."
            for name in names
            if source.changing and records[name].nunique().max() > 1
        ]
        grid = lasting.reset_index() if source.gridded else None
        if grid is not None:
            at_sites = _from_grid(grid.dropna(), table.sites.xy[sites])[names]
        else:
            at_sites = lasting.reindex(sites if table.site_index is None else table.site_index[sites])
        design = cls(at_sites.reset_index(drop=True), grid, tuple(notes))
        design._check(table, sites)
        return design

    @property
    def names(self) -> list[str]:
        return list(self.at_sites.columns)

    def at(self, xy: Array, given: pd.DataFrame | None = None) -> pd.DataFrame:
        """The covariates of some places: as given, or else from the grid. Empty cells where neither has them."""
        found = pd.DataFrame(index=range(len(xy)), columns=self.names, dtype=object)
        if self.grid is not None:
            found = _from_grid(self.grid, xy)[self.names].astype(object)
        for name in self.names:
            if given is not None and name in given:
                found[name] = given[name].astype(object).where(given[name].notna(), found[name])
        return found

    def columns(self, values: pd.DataFrame) -> Array:
        """Numbers as they are, and a column for each category but the first; all standardised as at the sites."""
        own = self._encoded(self.at_sites)
        return (self._encoded(values) - own.mean(axis=0)) / own.std(axis=0)

    def beyond(self, values: pd.DataFrame) -> NDArray[np.bool_]:
        """Whether each place has a covariate well outside the sites' range."""
        own, theirs = self._encoded(self.at_sites), self._encoded(values)
        margin = _MARGIN * np.ptp(own, axis=0)
        return ((theirs < own.min(axis=0) - margin) | (theirs > own.max(axis=0) + margin)).any(axis=1)

    def usable(self, values: pd.DataFrame) -> pd.DataFrame:
        """Whether each cell holds a number, or a category that some site has, as its covariate needs."""
        return pd.DataFrame(
            {
                name: np.isfinite(_numbers(values[name])) if _is_number(own) else values[name].isin(own)
                for name, own in self.at_sites.items()
            },
            index=values.index,
        )

    def _encoded(self, values: pd.DataFrame) -> Array:
        columns = [np.empty((len(values), 0))]
        for name, own in self.at_sites.items():
            if _is_number(own):
                columns.append(_numbers(values[name])[:, None])
            else:
                columns.append(values[name].to_numpy(object)[:, None] == np.unique(own.to_numpy(object))[1:])
        return np.hstack(columns)

    def _check(self, table: SiteTable, sites: Index) -> None:
        for name, own in self.at_sites.items():
            if (lacking := own.isna().to_numpy()).any():
                raise SettingError(
                    f"{name} is not known at {listed(table.sites.names[sites[lacking]], 3)}. "
                    "Add it to the file, or leave those sites out (exclude_site).",
                    "covariates",
                ).offering(WITHOUT)
            if own.nunique() < 2:
                message = f"{name} is the same at every site, so it explains nothing. Take it out of the covariates."
                raise SettingError(message, "covariates").offering(WITHOUT)
        if (count := self._encoded(self.at_sites).shape[1]) * _SITES_PER_COLUMN > len(sites):
            raise SettingError(
                f"These covariates have {counted(count, 'slope')}, too many for {counted(len(sites), 'site')}. "
                "Use fewer, or fewer categories.",
                "covariates",
            ).offering(WITHOUT)


def _is_number(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column)


def _numbers(column: pd.Series) -> Array:
    return pd.to_numeric(column, errors="coerce").to_numpy(float)


def _from_grid(grid: pd.DataFrame, xy: Array) -> pd.DataFrame:
    """The nearest grid point's row; an empty one for a place that the grid does not reach."""
    tree = KDTree(grid[["x", "y"]].to_numpy())
    spacing = np.quantile(tree.query(tree.data[:: len(grid) // 2_000 + 1], 2)[0][:, 1], 0.9)
    distance, nearest = tree.query(xy)
    return grid.reset_index(drop=True).reindex(np.where(distance <= 3 * spacing, nearest, -1)).reset_index(drop=True)

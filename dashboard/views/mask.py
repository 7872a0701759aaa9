"""What a view declares about masking, and the rules that all views share.

Masking fails closed. A view subclasses `Mask` to name the sections that may be drawn, the calls that they may make, and
the variables that are safe. Anything else is withheld or blanked.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import shapely
import xarray as xr
from numpy.typing import NDArray

from stmodels.data.events import Events
from stmodels.data.table import SiteTable
from stmodels.model import Model
from stmodels.results import settings_of
from stmodels.steps import Steps

Flags = NDArray[np.bool_]
OwnModel = TypeVar("OwnModel", bound=Model[Steps], covariant=True)


@dataclass(frozen=True, eq=False)
class Mask(Generic[OwnModel]):
    """Hides the counts below `least`, zeros too, of one result.

    Attributes
    ----------
    sections
        The titles of the sections that show no small count once their result and their model are masked.
    harmless
        Calls on the model, such as ``"steps.footprints"``, whose answers hold no count.
    masked_calls
        Calls that this class answers in the model's place, by a method of the same last name without the result.
    estimates
        Variables by time and site that are a model's estimates, and stay.
    totals
        Variables by time that sum or average the sites.
    """

    least: int
    model: OwnModel
    original: xr.Dataset

    sections: ClassVar[tuple[str, ...]] = ()
    harmless: ClassVar[tuple[str, ...]] = ()
    masked_calls: ClassVar[tuple[str, ...]] = ()
    estimates: ClassVar[tuple[str, ...]] = ()
    totals: ClassVar[tuple[str, ...]] = ()

    @property
    def note(self) -> str:
        return f"Counts below {self.least} are masked, with the rates and totals that would reveal them."

    @cached_property
    def result(self) -> xr.Dataset:
        original = self.original
        masked = original.assign({name: self.variable(str(name), values) for name, values in original.items()})
        if self.table.sites is not self.true_table.sites and "x" in masked.coords:
            xy = self.table.sites.xy[self.table.sites.index_of(masked["site"].values.tolist())]
            centres = {name: masked[name].copy(data=xy[:, axis]) for axis, name in enumerate("xy")}
            masked = masked.assign_coords(centres).drop_vars("position", errors="ignore")
        warnings = [*map(self.text, original.attrs["warnings"])]
        return masked.assign_attrs(summary=self.text(original.attrs["summary"]), warnings=warnings, mask=self.least)

    @cached_property
    def table(self) -> SiteTable:
        table, data = self.true_table, self.model.data
        table = replace(table, values=np.where(self.small, np.nan, table.values), cell_of_row=table.cell_of_row[:0])
        drawn_around_cases = "regions" not in data.summary.options and (
            isinstance(data, Events) or "cell_side" in data.summary.options
        )
        size = table.cell_size or data.summary.options.get("cell_side")
        if not drawn_around_cases or not size:
            return table
        # The corners of such a window, and of the cells that it cuts, point at the outermost cases.
        corners = np.floor(table.sites.xy / size) * size
        squares = shapely.box(*corners.T, *(corners + size).T)
        return replace(table, sites=replace(table.sites, xy=corners + size / 2, shapes=squares), outline=None)

    def text(self, sentence: str) -> str:
        def hide(found: re.Match[str]) -> str:
            small = float(found["count"]) < self.least
            return f"fewer than {self.least} {found['noun'].removesuffix('s')}s" if small else found[0]

        nouns = "|".join(["cases?", "events?", re.escape(self.true_table.name)])
        count = r"(?<![\w.,])(?<!than )(?<!under )(?<!least )(?P<count>\d+(\.\d+)?)"
        return re.sub(rf"{count} (?P<noun>{nouns})\b(?! per)( against [\d.,e+-]+ expected)?", hide, sentence)

    def figures(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        """The command's key figures."""
        return dict(figures)

    def main_table(self) -> Any:
        return self.model.steps.main_table(self.result)

    @cached_property
    def small(self) -> Flags:
        return self.true_table.values < self.least

    def telling_totals(self, axis: int) -> Flags:
        """Totals over sites (axis 1) or times (axis 0) that are small, or that hold exactly one masked count."""
        return (np.nansum(self.true_table.values, axis=axis) < self.least) | (self.small.sum(axis=axis) == 1)

    @cached_property
    def true_table(self) -> SiteTable:
        return self.model.steps.table(settings_of(self.original))

    def hidden_cells(self, name: str) -> Flags:
        """Where a variable by time and site is blanked. Expected counts are shares of the totals."""
        return self.telling_totals(1)[:, None] | self.telling_totals(0) if name == "expected" else self.small

    def variable(self, name: str, values: xr.DataArray) -> xr.DataArray:
        if values.dims == ("time",) and name in self.totals:
            # A model may have dropped times at the ends.
            times = np.isin(self.true_table.axis.starts, values["time"].values)
            return blank(values, self.telling_totals(1)[times])
        if not {"time", "site"} <= set(values.dims) or name in self.estimates:
            return values
        if values.dims != ("time", "site") or values.shape != self.small.shape:
            return blank(values, np.True_)
        return blank(values, self.hidden_cells(name))


def only(answer: xr.Dataset, hidden: Mapping[str, Any]) -> xr.Dataset:
    """Keep just the variables named in `hidden`, each blanked where that says."""
    return answer[list(hidden)].assign({name: blank(answer[name], where) for name, where in hidden.items()})


def blank(values: xr.DataArray, hidden: Any) -> xr.DataArray:
    return values.copy(data=np.where(hidden, False if values.dtype == bool else np.nan, values.values))

"""What a view declares about masking, and the rules that all views share.

Nothing leaves unless a view's subclass of `Mask` declares it: sections, calls on the model, variables, attributes,
sentences, figures and table columns. The rest is blanked or withheld.
"""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from numpy.typing import NDArray

from dashboard.views.disclosure import Ledger
from stmodels.data.events import Events
from stmodels.data.summary import CHECK
from stmodels.data.table import SiteTable
from stmodels.model import Model
from stmodels.results import settings_of
from stmodels.steps import Steps

Flags = NDArray[np.bool_]
OwnModel = TypeVar("OwnModel", bound=Model[Steps], covariant=True)

MASKED = "[masked]"

# No checksum is among these: with one, a reader could test guesses of a few hidden counts.
_ATTRIBUTES = ("format_version", "method", "plane", "settings", "stage", "progress", "verdict", "remedy", "suitable")
_KEYS = ("time", "site", "name", "x", "y")
_NUMBERS = r"(?<!\d)(?<!\d[.,])(?<!per )\d(?:[\d.,:-]*\d)?"
_DATE_OR_NUMBER = rf"(?:\b\d\d? )?\b(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec) \d+|{_NUMBERS}"


@dataclass(frozen=True, eq=False)
class Mask(Generic[OwnModel]):
    """Hides the counts below `least`, zeros too, of one result. `beside` is the first mask of the same report.

    Attributes
    ----------
    sections
        The titles of the sections that show no small count once their result, table and model are masked.
    harmless
        Calls on the model, such as ``"steps.footprints"``, whose answers hold no count.
    masked_calls
        Calls that this class answers in the model's place, by a method of the same last name without the result.
    counts
        Variables that follow from single counts. By time alone or site alone, they are blank if any count is small.
    totals
        Variables that follow from each time's total over all sites. They are blank where that total is withheld.
    estimates
        A model's estimates. They are rounded, and blank at sites and at times with under `least` cases in all.
    safe
        Variables and coordinates that hold no count and no position of a case, and stay as they are.
    attributes
        The result's own attributes that stay. ``"summary"`` declares the sentence; otherwise override `summary`.
    sentences
        Patterns of the warnings that stay whole. Any other loses its numbers, dates and names of sites.
    safe_figures
        The keys of the command's figures that stay. Override `figures` for any that need masking.
    columns
        Columns of the main table that stay, beyond its keys and those named after a variable. That table is made
        from the masked result and the masked table of counts.
    headings
        Columns of the cards' tables in which a blank is masked, not missing.
    """

    least: int
    model: OwnModel
    original: xr.Dataset
    beside: Mask[Any] | None = None

    sections: ClassVar[tuple[str, ...]] = ()
    harmless: ClassVar[tuple[str, ...]] = ()
    masked_calls: ClassVar[tuple[str, ...]] = ()
    counts: ClassVar[tuple[str, ...]] = ()
    totals: ClassVar[tuple[str, ...]] = ()
    estimates: ClassVar[tuple[str, ...]] = ()
    safe: ClassVar[tuple[str, ...]] = ()
    attributes: ClassVar[tuple[str, ...]] = ()
    sentences: ClassVar[tuple[str, ...]] = ()
    safe_figures: ClassVar[tuple[str, ...]] = ()
    columns: ClassVar[tuple[str, ...]] = ()
    headings: ClassVar[tuple[str, ...]] = ("Observed", "Expected", "O/E", "Excess")

    @property
    def note(self) -> str:
        return f"Counts below {self.least} are masked, with the rates and totals that would reveal them."

    @cached_property
    def result(self) -> xr.Dataset:
        """The variable ``masked`` tells a masked count from a missing one."""
        original = self.original
        keys = [*original.indexes, *(name for name in _KEYS if name in original and original[name].dims == ("site",))]
        masked = original.assign({name: self.variable(str(name), one).variable for name, one in original.items()})
        masked = masked.assign_coords(
            {name: self.variable(str(name), one).variable for name, one in original.coords.items() if name not in keys}
        )
        if self.table.sites is not self.true_table.sites and "x" in keys:
            index = pd.Index(self.table.sites.ids).get_indexer(masked["site"].values)
            xy = np.where(index[:, None] < 0, np.c_[masked["x"], masked["y"]], self.table.sites.xy[index])
            masked = masked.assign_coords({name: masked[name].copy(data=xy[:, axis]) for axis, name in enumerate("xy")})
        if by_cell := [one for name, one in original.items() if name in self.counts and one.dims == ("time", "site")]:
            meaning = {"units": "1", "long_name": "the count is masked, not missing"}
            masked["masked"] = (("time", "site"), self.like(by_cell[0], self.small), meaning)
        if "site" in masked.indexes and not np.isin(self.table.sites.ids, masked["site"]).all():
            # A model that leaves out empty sites would show which of the sparse ones have a case.
            masked = masked.isel(site=~np.isin(masked["site"], self.table.sites.ids[self.sparse_sites]))
        masked.attrs = {name: value for name, value in original.attrs.items() if name in _ATTRIBUTES + self.attributes}
        warnings = [*map(self.text, original.attrs["warnings"])]
        return masked.assign_attrs(summary=self.summary(), warnings=warnings, mask=self.least)

    @cached_property
    def table(self) -> SiteTable:
        table, data = self.true_table, self.model.data
        table = replace(table, values=np.where(self.small, np.nan, table.values), cell_of_row=table.cell_of_row[:0])
        if table.controls is not None:  # The population is then the controls and the cases together.
            assert table.population is not None
            table = replace(table, controls=np.full(table.controls.shape, np.nan), population=table.population * np.nan)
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

    def variable(self, name: str, values: xr.DataArray) -> xr.DataArray:
        if name in self.safe:
            return values
        if name in self.counts:
            return blank(values, self.like(values, self.small))
        if name in self.totals:
            return blank(values, self.like(values, self.withheld_totals[:, None]))
        if name in self.estimates:
            hidden = self.like(values, self.sparse_sites) if "site" in values.dims else np.False_
            if "time" in values.dims:
                hidden = hidden | self.like(values, np.nansum(self.true_table.values, axis=1)[:, None] < self.least)
            return blank(rounded(values), hidden)
        return blank(values, np.True_)

    def summary(self) -> str:
        sentence = self.original.attrs["summary"]
        return self.without_small_counts(sentence) if "summary" in self.attributes else self.undeclared(sentence)

    def undeclared(self, summary: str) -> str:
        """A summary without its numbers and places. A later line that has any holds little else, and is left out."""
        first, *rest = self.text(summary).split("\n")
        return "\n".join([first, *(line for line in rest if MASKED not in line)])

    def text(self, sentence: str) -> str:
        """A sentence that was written from the unmasked data."""
        if sentence.startswith((CHECK, "Read differently now")):  # These can quote keys and rows of the files.
            return f"{CHECK}there is a doubt about how they were read. Turn masking off to see it."
        declared = (*self.sentences, "^Cases come in clumps")
        if sentence in self.true_table.notes or any(re.search(pattern, sentence) for pattern in declared):
            return self.without_small_counts(sentence)
        named = sorted((name for name in self.true_table.sites.names.tolist() if name in sentence), key=len)[::-1]
        telling = "|".join([*(rf"(?<!\w){re.escape(name)}(?!\w)" for name in named if name), _DATE_OR_NUMBER])
        # A noun in the singular would tell that the number was 1.
        return re.sub(rf"({re.escape(MASKED)} (?:case|event|row))\b", r"\1s", re.sub(telling, MASKED, sentence))

    def without_small_counts(self, sentence: str) -> str:
        """A second line of defence for sentences that are declared safe."""

        def hide(found: re.Match[str]) -> str:
            small = float(found["count"]) < self.least
            return f"fewer than {self.least} {found['noun'].removesuffix('s')}s" if small else found[0]

        nouns = "|".join(["cases?", "events?", re.escape(self.true_table.name)])
        count = r"(?<![\w.,])(?<!than )(?<!under )(?<!least )(?P<count>\d+(\.\d+)?)"
        return re.sub(rf"{count} (?P<noun>{nouns})\b(?! per)( against [\d.,e+-]+ expected)?", hide, sentence)

    def figures(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        """The command's key figures. One that is not declared is None."""
        return {name: value if name in self.safe_figures else None for name, value in figures.items()}

    def main_table(self) -> pd.DataFrame:
        steps = copy.copy(self.model.steps)
        steps.table = lambda settings: self.table  # type: ignore[method-assign]
        frame = steps.main_table(self.result)
        declared = {*_KEYS, *self.columns, *self.result.variables}
        return frame.assign(**{name: np.nan for name in frame.columns if name not in declared})

    def opening(self, time: int, site: int) -> tuple[int, int]:
        """Where to look, in place of a view's own choice: its busiest cell would point at a case."""
        if not self.small[time, site]:
            return time, site
        shown = np.nan_to_num(self.table.values)
        flat = np.argmax(shown) if shown.any() else len(shown) // 2 * shown.shape[1] + shown.shape[1] // 2
        return divmod(int(flat), shown.shape[1])

    @cached_property
    def true_table(self) -> SiteTable:
        return self.model.steps.table(settings_of(self.original))

    @cached_property
    def small(self) -> Flags:
        """The counts that are hidden, by time and site."""
        table = self.true_table
        small = table.values < self.least
        if self.beside is None or not self.is_second_table:
            return small
        # A month less some of its weeks would give the other weeks.
        other = self.beside.true_table
        if other.cell_size == table.cell_size and np.array_equal(other.sites.ids, table.sites.ids):
            return ~np.isnan(table.values) & (small.any(axis=0) | self.beside.small.any(axis=0))
        return ~np.isnan(table.values) & (small.any() | self.beside.small.any())

    @cached_property
    def is_second_table(self) -> bool:
        """Whether the report has already shown these counts by other steps or cells."""
        if self.beside is None:
            return False
        one, other = self.true_table, self.beside.true_table
        same_places = one.cell_size == other.cell_size and np.array_equal(one.sites.ids, other.sites.ids)
        return not (same_places and np.array_equal(one.axis.edges, other.axis.edges))

    @cached_property
    def sparse_sites(self) -> Flags:
        """The sites with under `least` cases in all, where any estimate would show whether there is one."""
        return np.nansum(self.true_table.values, axis=0) < self.least

    @property
    def shows_total(self) -> bool:
        """Whether the total of the whole table may be shown."""
        return self.books[1]

    @property
    def withheld_totals(self) -> Flags:
        """The times whose total over all sites may not be shown."""
        return self.books[2]

    def may_show(self, sums: Sequence[Any]) -> Flags:
        """Which of these sums of counts may be shown. Each is a mask by time and site, or flat indices of one.

        Every sum that leaves must be asked for here, the most wanted first, since each answer heeds those before.
        """
        return self.books[0].allow(sums)

    def may_show_by_time(self, sites: Flags) -> Flags:
        """At which times the total over these sites may be shown."""
        return self.may_show(list(np.arange(self.small.size).reshape(self.small.shape)[:, sites]))

    def like(self, values: xr.DataArray, hidden: Flags) -> Flags:
        """Flags of the table's cells, shaped as `values`. Times and sites that the table lacks are flagged."""
        table = self.true_table
        labels = {"time": table.axis.starts, "site": table.sites.ids}
        flags = xr.DataArray(np.broadcast_to(hidden, table.values.shape), labels, ("time", "site"))
        flags = flags.any([name for name in labels if name not in values.dims])
        flags = flags.reindex({name: values[name].values for name in flags.dims}, fill_value=True)
        return flags.variable.set_dims(dict(values.sizes)).values

    @cached_property
    def books(self) -> tuple[Ledger, bool, Flags]:
        """The ledger, `shows_total` and `withheld_totals`. These come first, so that all views agree on them."""
        if self.beside is not None and not self.is_second_table:
            return self.beside.books
        ledger = Ledger(self.true_table.values, self.small, self.least, closed=self.is_second_table)
        cells = np.arange(self.small.size).reshape(self.small.shape)
        return ledger, bool(ledger.allow([cells.ravel()])[0]), ~ledger.allow(list(cells))


def only(answer: xr.Dataset, hidden: Mapping[str, Any]) -> xr.Dataset:
    """Keep just the variables named in `hidden`, each blanked where that says."""
    return answer[list(hidden)].assign({name: blank(answer[name], where) for name, where in hidden.items()})


def blank(values: xr.DataArray, hidden: Any) -> xr.DataArray:
    nothing: Any = {"b": False, "U": "", "O": "", "T": "", "M": np.datetime64("NaT", "s")}.get(
        values.dtype.kind, np.nan
    )
    return values.copy(data=np.where(hidden, nothing, values.values))


def rounded(values: xr.DataArray, figures: int = 3) -> xr.DataArray:
    """With all its figures, an estimate would let a reader work back to the counts."""
    if values.dtype.kind != "f":
        return values
    numbers = values.values.astype(float)
    size = np.where(np.isfinite(numbers) & (np.abs(numbers) > 1e-300), np.abs(numbers), 1)
    digits = figures - 1 - np.floor(np.log10(size))
    up, down = 10 ** digits.clip(0), 10 ** (-digits).clip(0)
    return values.copy(data=(np.round(numbers * up / down) * down / up))

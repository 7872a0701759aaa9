"""What may leave this view while small counts are masked."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.views.mask import MASKED, Flags, Mask, blank, only, rounded
from stmodels.hotspots.listing import COLUMNS, cells_of_rank
from stmodels.hotspots.model import Hotspots
from stmodels.results import settings_of
from stmodels.wording import counted, listed

_OF_THE_SEARCH = ("clumping", "dispersion", "scan_level", "replicates_run")
_FROM_BOTH = ("cluster_ratio", "cluster_excess", "log_likelihood_ratio")
# An outline around sparse cells is widened to whole blocks of this many cells a side.
_BLOCK = 3


class HotspotsMask(Mask[Hotspots]):
    sections = ("Overview", "As of a date")
    harmless = ("steps.footprints",)
    masked_calls = ("clusters", "course", "steps.site_course")
    counts = ("observed", "ratio")
    estimates = ("relative_risk", "exceedance", "hot")
    safe = (
        *("grade", "listed", "period", "status", "first_step", "last_step", "start", "end", "p_value", "recurrence"),
        *(*_OF_THE_SEARCH, "components", "model_p_value"),
    )
    sentences = ("^(Circles hold|Periods last|Only the \\d+ strongest|Left out of both)",)
    safe_figures = _OF_THE_SEARCH
    columns = (*(column for column, *_ in COLUMNS), "sites")

    def variable(self, name: str, values: xr.DataArray) -> xr.DataArray:
        observed, expected = self._shown_sums
        if name in ("expected", "ratio"):
            return blank(values, self._telling_expected | (self.small if name == "ratio" else False))
        if name in ("cluster_observed", "cluster_expected", *_FROM_BOTH):
            return blank(
                values, ~{"cluster_observed": observed, "cluster_expected": expected}.get(name, observed & expected)
            )
        if name in ("cluster_risk", "cluster_exceedance"):
            return blank(rounded(values, 2), self._tiny)
        if name in ("centre", "radius"):
            return blank(values, self._sparse)
        if name in ("member", "rank", "place"):
            return values.copy(data={"member": self._members, "rank": self._ranks, "place": self._places}[name])
        return super().variable(name, values)

    def summary(self) -> str:
        sentence, result = self.original.attrs["summary"], self.original
        if not result.sizes["cluster"]:
            return self.without_small_counts(sentence)
        sentence = sentence.replace(str(result["place"].values[0]), self._places[0])
        cases = float(result["cluster_observed"][0])
        observed, expected = (shown[0] for shown in self._shown_sums)
        if (observed and expected) or not result["listed"].values[0]:
            return self.without_small_counts(sentence)
        shown = max(np.nansum(self.table.values[self._cells[0]]), self.least)
        said = (
            f"fewer than {self.least}" if self._tiny[0] else f"{cases:,.0f}" if observed else f"at least {shown:,.0f}"
        )
        sentence, found = re.subn(r"[\d.,]+ cases? against [\d.,e+-]+ expected", f"{said} cases", sentence)
        return sentence if found else self.text(sentence)

    def figures(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        masked = self.model.steps.key_figures(self.result.assign(cluster_observed=self.original["cluster_observed"]))
        lists = {name: masked[name] for name in ("hotspots", "candidates")}
        for row in (row for rows in lists.values() for row in rows if not self._shown_sums[0][row["rank"] - 1]):
            row["observed"] = None
        return super().figures(figures) | lists

    def opening(self, time: int, site: int) -> tuple[int, int]:
        if not (self.small[time, site] and len(self._members) and self._members[0].any()):
            return super().opening(time, site)
        members, result = np.flatnonzero(self._members[0]), self.original
        return int(result["first_step"][0] + result["last_step"][0]) // 2, int(members[len(members) // 2])

    def clusters(self) -> pd.DataFrame:
        return self.model.clusters(self.result)

    def course(self, rank: int) -> xr.Dataset:
        return self._course(self.model.course(self.original, rank), self._cells[rank - 1].any(axis=0))

    def site_course(self, site: int) -> xr.Dataset:
        members = np.arange(len(self.table.sites)) == site
        return self._course(self.model.steps.site_course(self.original, site), members)

    def _course(self, course: xr.Dataset, members: Flags) -> xr.Dataset:
        telling = self.withheld_totals | (not self._may_show_share(members))
        hidden = dict.fromkeys(("expected", "usual_low", "usual_high"), telling)
        return only(course, hidden | {"observed": ~self.may_show_by_time(members), "during": np.False_})

    @property
    def _follows_own_cases(self) -> bool:
        """Whether a site's expected cases are made from its own total, and not from its population alone."""
        return settings_of(self.original).scan != "poisson" or self.true_table.controls is not None

    def _may_show_share(self, sites: Flags) -> bool:
        return not self._follows_own_cases or bool(self.may_show([np.broadcast_to(sites, self.small.shape)])[0])

    @cached_property
    def _telling_expected(self) -> Flags:
        """Expected cases are shares of each time's total."""
        return self.withheld_totals[:, None] | (self.small.any(axis=0) & self._follows_own_cases)

    @cached_property
    def _cells(self) -> list[Flags]:
        return [cells_of_rank(self.original, rank + 1) for rank in range(self.original.sizes["cluster"])]

    @cached_property
    def _shown_sums(self) -> tuple[Flags, Flags]:
        """For each cluster, whether its observed and its expected cases may be shown."""
        observed, expected = np.zeros((2, len(self._cells)), bool)
        for index, cells in enumerate(self._cells):
            observed[index] = self.may_show([cells])[0]
            period = np.broadcast_to(cells.any(axis=1)[:, None], cells.shape)
            expected[index] = observed[index] and self.may_show([period])[0] and self._may_show_share(cells.any(axis=0))
        return observed, expected

    @cached_property
    def _tiny(self) -> Flags:
        return self.original["cluster_observed"].values < self.least

    @cached_property
    def _sparse(self) -> Flags:
        """The clusters whose centre, rim or order of places could point at a site with a case or two."""
        counts = self.true_table.zero_filled
        return np.array(
            [((counts * cells).sum(axis=0)[cells.any(axis=0)] < self.least).any() for cells in self._cells], bool
        )

    @cached_property
    def _members(self) -> Flags:
        members, table = self.original["member"].values.copy(), self.table
        if size := table.cell_size or self.model.data.summary.options.get("cell_side"):
            blocks = np.floor(table.sites.xy / (size * _BLOCK)) @ [1, 1j]
            for index in np.flatnonzero(self._sparse):
                members[index] = np.isin(blocks, blocks[members[index]]) & ~self._tiny[index]
        return members

    @cached_property
    def _ranks(self) -> Any:
        ranks = self.original["rank"].values.copy()
        for index in np.flatnonzero(self._sparse & self.original["listed"].values)[::-1]:
            ranks[ranks == index + 1] = 0
            ranks[np.outer(self._cells[index].any(axis=1), self._members[index]) & (ranks == 0)] = index + 1
        return ranks

    @cached_property
    def _places(self) -> Any:
        places, table = self.original["place"].values.tolist(), self.table
        for index in np.flatnonzero(self._sparse):
            names = table.sites.names[self._members[index]].tolist()
            if not names:
                places[index] = f"{MASKED} place"
            elif table.cell_size:
                regions = sorted({name.partition(" (")[2][:-1] for name in names})
                places[index] = f"within {counted(len(names), 'cell')} ({listed(regions, 2)})"
            else:
                places[index] = listed(sorted(names), 3)
        return np.array(places, dtype=str)

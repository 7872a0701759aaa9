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
from stmodels.results import is_finished, settings_of
from stmodels.wording import counted, listed

_OF_THE_SEARCH = ("clumping", "dispersion", "scan_level", "replicates_run")
_OF_RATIOS = ("cluster_ratio", "cluster_ratio_lower", "cluster_ratio_upper", "cluster_inside_outside")
_FROM_BOTH = (*_OF_RATIOS, "cluster_excess", "log_likelihood_ratio")
_SMOOTHED = ["smoothed", "smoothed_lower", "smoothed_upper"]
_OF_CHANGE = ["change", "change_lower", "change_upper", "p_rising", "p_ratio"]
# An outline around sparse cells is widened to whole blocks of this many cells a side.
_BLOCK = 3


class HotspotsMask(Mask[Hotspots]):
    sections = ("Overview", "As of a date", "Ask", "Places")
    harmless = ("steps.footprints",)
    masked_calls = (
        "clusters",
        "course",
        "places",
        "steps.site_course",
        "steps.inquiry_figures",
        "steps.inquiry_course",
    )
    counts = ("observed", "ratio")
    estimates = ("relative_risk", "exceedance", "shortfall", "hot")
    safe = (
        *("grade", "listed", "period", "status", "first_step", "last_step", "start", "end", "p_value", "recurrence"),
        *(*_OF_THE_SEARCH, "components", "model_p_value", "direction", "listed_again", "settings_tried"),
        *("inquired", "inquired_time", "knox_p_value", "interaction_p_value", "interaction_share"),
    )
    sentences = (
        "^(Circles hold|Periods last|Only the \\d+ strongest|Left out of both|One population|The answer covers)",
    )
    headings = (*Mask.headings, "Interval", "In/out", "Its interval", "Smoothed", "Smoothed interval")
    safe_figures = (*_OF_THE_SEARCH, "settings_tried")
    columns = (*(column for column, *_ in COLUMNS), "sites", "class", "lower", "upper", *_SMOOTHED, *_OF_CHANGE)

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
        if name in self.estimates and settings_of(self.original).get("risk_model") == "local":
            # This model follows each cell's own count.
            return blank(rounded(super().variable(name, values), 2), self.small)
        if name.startswith("inquiry_"):
            # A standardised rate is a weighted sum of the strata's counts, which may be small.
            return blank(values, "rate" in name or not self._shows_inquiry)
        if name.startswith("place_"):
            return values.copy(data=np.array(self.places()[name.removeprefix("place_")].tolist()))
        if name in ("close_pairs", "close_pairs_expected"):
            return blank(values, self.original["close_pairs"].values < self.least)
        if name in ("centre", "radius", "remark"):
            return blank(values, self._sparse)
        if name in ("member", "rank", "place"):
            return values.copy(data={"member": self._members, "rank": self._ranks, "place": self._places}[name])
        return super().variable(name, values)

    def summary(self) -> str:
        sentence, result = self.original.attrs["summary"], self.original
        if not result["listed"].values.any():  # A candidate that chance explains is no reason to point at cases.
            return (
                self.without_small_counts(sentence.partition("\n")[0]) if is_finished(result) else self.text(sentence)
            )
        sentence = sentence.replace(str(result["place"].values[0]), self._places[0])
        cases = float(result["cluster_observed"][0])
        observed, expected = (shown[0] for shown in self._shown_sums)
        if observed and expected:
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
        extras = {name: masked[name] for name in ("inquiry", "places", "interaction") if name in masked}
        return super().figures(figures) | lists | extras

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

    def inquiry_figures(self) -> dict[str, Any]:
        return self.model.steps.inquiry_figures(self.result)

    def inquiry_course(self) -> xr.Dataset:
        return self._course(self.model.steps.inquiry_course(self.original), self.original["inquired"].values)

    def places(self) -> pd.DataFrame:
        return self._site_rows.copy()

    @cached_property
    def _site_rows(self) -> pd.DataFrame:
        """A site's trend is a weighted sum of its counts, and its expected cases one of the times' totals."""
        frame = self.model.places(self.original)
        self._shown_sums  # noqa: B018 - the clusters are asked for first
        observed = self.may_show(list(np.arange(self.small.size).reshape(self.small.shape).T))
        both = observed & (not self.withheld_totals.any())
        frame[_SMOOTHED] = rounded(xr.DataArray(frame[_SMOOTHED].to_numpy()), 2).values
        frame.loc[~observed, ["observed", "class"]] = np.nan, ""
        frame.loc[~both, ["expected", "ratio", "lower", "upper", *_SMOOTHED]] = np.nan
        frame.loc[~both | self.small.any(axis=0), _OF_CHANGE] = np.nan
        return frame

    @cached_property
    def _shows_inquiry(self) -> bool:
        self._shown_sums  # noqa: B018 - the clusters are asked for first
        return all(self._may_show_sums(np.outer(self.original["inquired_time"], self.original["inquired"])))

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
        observed, expected = np.array([*map(self._may_show_sums, self._cells)], bool).reshape(-1, 2).T
        return observed, expected

    def _may_show_sums(self, cells: Flags) -> tuple[bool, bool]:
        observed, period = self.may_show([cells])[0], np.broadcast_to(cells.any(axis=1)[:, None], cells.shape)
        return observed, observed and self.may_show([period])[0] and self._may_show_share(cells.any(axis=0))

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
                xy = table.sites.xy[self._members[index]]
                middle = names[int(np.argmin(np.hypot(*(xy - xy.mean(axis=0)).T)))].partition(" (")[2][:-1]
                places[index] = f"within {counted(len(names), 'cell')} ({middle})"
            else:
                places[index] = listed(sorted(names), 3)
        return np.array(places, dtype=str)

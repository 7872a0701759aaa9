"""What may leave this view while small counts are masked."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from dashboard.views.mask import MASKED, Flags, Mask, blank, only, rounded
from stmodels.monitor.model import Monitor
from stmodels.monitor.result import members_of, open_count
from stmodels.wording import listed

_ALARMS = ("whole_alarm", "local_alarm", "default_alarm")
_FORECASTS = ("whole_expected", "whole_lower", "whole_upper", "whole_threshold", "chart_threshold")
_AMOUNTS = r"([\d,]+) (case|event)s? against (about [\d.,]+ expected|almost none expected|no forecast)"
_MOST_SUMS = 30
_LONGEST_GROWTH = 21


class MonitorMask(Mask[Monitor]):
    """Forecasts are rounded hard, since each new count moves them. A group's counts are all withheld: with the total,
    they would give those of the other groups.
    """

    sections = ("Overview",)
    harmless = ("steps.groups",)
    masked_calls = ("group",)
    counts = ("observed",)
    totals = ("whole_observed", "nowcast", "nowcast_lower", "nowcast_upper")
    safe = (
        *(*_ALARMS, "alarm", "tested", "seasonal", "member_signal"),
        *(f"signal_{name}" for name in ("id", "scope", "group", "status", "against_others")),
        *(f"signal_{name}" for name in ("onset_step", "first_step", "last_step", "recent_steps")),
    )
    sentences = ("^The season is not", "tests each series and step at", "^The last step is incomplete")
    columns = (
        *("id", "scope", "group", "place", "status", "sites", "onset", "first_signalled", "last_signalled", "added"),
        *("recent_observed", "recent_expected", "recent_steps", "doubling", "doubling_lower", "doubling_upper"),
        "against_others",
    )

    @cached_property
    def result(self) -> xr.Dataset:
        return super().result.isel(member=~self._unplaced[self.original["member_signal"].values])

    def variable(self, name: str, values: xr.DataArray) -> xr.DataArray:
        if name == "expected":
            return blank(rounded(values, 1), self.small)
        if name in _FORECASTS:
            # An alarm, or its absence, would place a hidden total on one side of a low threshold.
            low = self.withheld_totals & (values.values <= self.least) & name.endswith("threshold")
            moving_average = name == "chart_threshold" and self.withheld_totals.any() and (values % 1 > 0).any()
            return blank(rounded(values.round(), 2), low | bool(moving_average))
        if name in ("signal_observed", "signal_recent_observed"):
            return blank(values, ~self._shown[name])
        if name in ("signal_expected", "signal_recent_expected"):
            return blank(rounded(values, 1), ~self._shown[name.replace("expected", "observed")])
        if name == "signal_added" or name.startswith("signal_doubling"):
            told = self.withheld_totals[-1 if name == "signal_added" else -_LONGEST_GROWTH :].any()
            follows = (self.original["signal_scope"].values == "whole") & ~self._of_group & ~self._closed
            return blank(values, ~follows | told | self._late)
        if name == "signalled":
            return blank(values, self._in_cells)
        if name == "member_site":  # Their order is that of their excess.
            return values.copy(data=values.values[np.lexsort((values.values, self.original["member_signal"].values))])
        if name == "signal_place":
            return values.copy(data=self._places)
        return super().variable(name, values)

    def summary(self) -> str:
        sentence, _, details = self.original.attrs["summary"].partition("\n")
        result = self.original
        if open_count(result):
            cases, shown = result["signal_recent_observed"].values[0], self._shown["signal_recent_observed"][0]
            sentence = sentence.replace(f" in {result['signal_place'].values[0]}", f" in {self._places[0]}")
            expected = self.variable("signal_recent_expected", result["signal_recent_expected"]).values[0]
        else:
            cases, shown = result["whole_observed"].values[-1], not self.withheld_totals[-1]
            expected = self.variable("whole_expected", result["whole_expected"]).values[-1]
        if shown:
            said = rf"\1 \2s against {f'about {expected:,.0f}' if expected >= 1 else 'under 1'} expected"
        else:
            said = rf"{'fewer than' if cases < self.least else 'at least'} {self.least} \2s"
        sentence = re.sub(_AMOUNTS, said, sentence)
        kept = re.findall(r"It is \w+\.|[\d,]+ other signal[^.]*\.", details)
        return "\n".join([sentence, " ".join(kept)]).strip()

    def figures(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        return self.model.steps.key_figures(self.result)

    def opening(self, time: int, site: int) -> tuple[int, int]:
        return time, site

    def group(self, group: str) -> xr.Dataset:
        own = self.model.group(self.original, group)
        return only(own, {str(name): np.bool_(name not in _ALARMS) for name in own})

    @cached_property
    def _shown(self) -> dict[str, Flags]:
        """Which signals' sums may be shown: the leading one's latest, for the sentence, and then those since onset."""
        result, members = self.original, members_of(self.original)
        last = result["signal_last_step"].values
        firsts = {
            "signal_recent_observed": (last + 1 - result["signal_recent_steps"].values)[: min(open_count(result), 1)],
            "signal_observed": result["signal_onset_step"].values[:_MOST_SUMS],
        }
        # A closed signal's sum is as it was then known, and late reports since would show in the difference.
        possible = ~self._of_group & ~(self._closed & self._late)
        shown = {name: np.zeros(len(last), bool) for name in firsts}
        for name, steps in firsts.items():
            for row in np.flatnonzero(possible[: len(steps)]):
                cells = np.zeros(self.small.shape, bool)
                cells[max(steps[row], 0) : last[row] + 1, members[row] if members[row].size else slice(None)] = True
                times = np.flatnonzero(cells.all(axis=1))
                follows = times.size and not self.withheld_totals[times].any()
                shown[name][row] = follows or self.may_show([cells])[0]
        return shown

    @cached_property
    def _places(self) -> Any:
        names, result = self.table.sites.names, self.original
        places = [
            f"{MASKED} place" if hidden else listed(sorted(names[sites]), 3) if sites.size else place
            for place, sites, hidden in zip(
                result["signal_place"].values, members_of(result), self._unplaced, strict=True
            )
        ]
        return np.array(places, dtype=str)

    @cached_property
    def _unplaced(self) -> Flags:
        """The local signals in cells that could point at a cell with a case or two."""
        result, counts = self.original, self.true_table.zero_filled
        spans = zip(result["signal_onset_step"].values, result["signal_last_step"].values, strict=True)
        sparse = [
            sites.size and (of_group or (counts[first : last + 1, sites].sum(axis=0) < self.least).any())
            for (first, last), sites, of_group in zip(spans, members_of(result), self._of_group, strict=True)
        ]
        return np.array(sparse, bool) & self._in_cells

    @property
    def _in_cells(self) -> bool:
        return bool(self.true_table.cell_size or self.model.data.summary.options.get("cell_side"))

    @property
    def _of_group(self) -> Flags:
        return self.original["signal_group"].values != ""

    @property
    def _closed(self) -> Flags:
        return np.arange(self.original.sizes["signal"]) >= open_count(self.original)

    @property
    def _late(self) -> bool:
        return "nowcast" in self.original

"""The data as they are: a description, and a table that follows the model contract so that the page can show it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from stmodels.costs import row_bytes
from stmodels.data.binning import time_axis
from stmodels.data.coarsening import Plenty
from stmodels.data.events import Events
from stmodels.data.moving_sites import MOST_CELLS_ACROSS, average_in_cells, has_moving_sites, sites_move_over
from stmodels.data.quality import Finding, findings
from stmodels.data.rates import rate_unit, relative_lengths
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import ticks, time_text
from stmodels.model import Model
from stmodels.running.cache import cached
from stmodels.settings import TABLE_NAMES, TABLE_SETTINGS, Settings
from stmodels.steps import Steps
from stmodels.wording import counted, number

_NAMES_OF_NOTHING = ("count", "counts", "number", "observed", "value", "total")


def describe(data: SiteSeries | Events) -> dict[str, Any]:
    """The facts about a data set. The sites of events are their regions, else their distinct positions."""
    if isinstance(data, SiteSeries):
        sites = len(data.sites)
    else:
        sites = len(data.regions) if data.regions is not None else np.unique(data.xy.view(complex)).size
    return {
        "kind": data.kind,
        "name": data.name,
        "units": data.units,
        "sites": sites,
        "times": round(float(ticks(data.end) - ticks(data.start)) / data.step.ticks) + 1,
        "step": None if data.timeless else str(data.step),
        "start": None if data.timeless else time_text(data.start),
        "end": None if data.timeless else time_text(data.end),
        "total": int(data.total) if float(data.total).is_integer() else data.total,
        "rows_read": data.summary.rows_read,
        "rows_left_out": len(data.summary.left_out),
        "doubts": [doubt.text for doubt in data.summary.doubts],
        "notes": list(data.summary.notes),
    }


def is_one_series(data: SiteSeries | Events) -> bool:
    """Whether the data name no place at all."""
    return isinstance(data, SiteSeries) and len(data.sites) == 1 and not data.sites.located


def places_of(data: SiteSeries | Events, table: SiteTable) -> str:
    """The table's sites in words, such as "12 stations"."""
    noun = "cell" if table.cell_size else "station" if data.kind == "stations" else "region"
    if noun == "region" and data.timeless and table.sites.shapes is None:
        noun = "place"
    return "one series" if is_one_series(data) else counted(len(table.sites), noun)


class OverviewSteps(Steps):
    name = "data"
    declared = TABLE_SETTINGS
    _needs_time = _needs_places = False
    _plenty = Plenty(mean_count=0.25, least_times=24, most_times=1_500, least_sites=150)

    def stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        table = self.table(settings)
        values, units = table.values, table.units or table.name
        sizes: Any = 1.0
        if table.is_count and table.population is not None:
            values = table.rates() / relative_lengths(self.data, table.axis)
            units, sizes = f"{table.name} {rate_unit(self.data, table).stored}", table.population * table.coverage
        elif table.is_count and not self.data.timeless:
            units += f" per {table.axis.step}"
        weights = ~np.isnan(values) * sizes
        totals = np.nansum(weights, axis=1)
        overall = np.divide(
            np.nansum(values * weights, axis=1), totals, out=np.full(len(totals), np.nan), where=totals > 0
        )
        variables = {
            "value": (("time", "site"), values, {"units": units}),
            "overall": ("time", overall, {"units": units}),
        }
        yield self.stamped(xr.Dataset(variables, table.coords), settings, self._sentence(table, overall))

    def findings(self, settings: Settings) -> list[Finding]:
        """What looks wrong in the table of these settings."""
        return self._findings(settings.only(*TABLE_NAMES))

    @cached
    def _findings(self, settings: Settings) -> list[Finding]:
        table = self.table(settings)
        return findings(table, fixed_sites=isinstance(self.data, SiteSeries) and table.cell_size is None)

    def key_figures(self, result: xr.Dataset) -> dict[str, Any]:
        return describe(self.data)

    def table(self, settings: Mapping[str, Any]) -> SiteTable:
        chosen = Settings(settings).only(*TABLE_NAMES)
        return self._in_cells(chosen) if has_moving_sites(self.data, chosen) else super().table(chosen)

    @cached
    def _in_cells(self, settings: Settings) -> SiteTable:
        data = self.data
        assert isinstance(data, SiteSeries)
        data.sites.require_positions()
        axis = time_axis(data, settings.start, settings.end, settings.step)
        sites, values = data.rows["site"].to_numpy(), data.rows["value"].to_numpy(dtype=float)
        steps = axis.locate(data.rows["time"].to_numpy())
        used = (steps >= 0) & ~np.isnan(values) & ~np.isin(sites, data.sites.index_of(settings.exclude_site))
        table = average_in_cells(data, axis, data.sites.xy[sites[used]], steps[used], values[used])
        return replace(table, notes=("The sites differ from time to time, so readings are averaged in cells here.",))

    def _table_bytes(self, times: float, sites: float) -> float:
        if sites_move_over(self.data, times):
            return 3 * row_bytes(self.data) + 70 * times * (MOST_CELLS_ACROSS if times < 15_000 else 4) ** 2
        return row_bytes(self.data) + 70 * times * sites + 1_500 * sites

    def _suggest(self, name: str, earlier: Settings) -> Any:
        if name == "step" and isinstance(self.data, SiteSeries):
            return str(self.data.step)
        return super()._suggest(name, earlier)

    def _sentence(self, table: SiteTable, overall: Any) -> str:
        where = places_of(self.data, table)
        where += "" if self.data.timeless else f", {table.axis.span_label(0, len(table.axis) - 1)}"
        peak = ""
        if np.isfinite(overall).sum() > 1:
            what = "the rate peaks at" if table.is_count and table.population is not None else "the peak is at"
            peak = f"; {what} {table.axis.label(int(np.nanargmax(overall)))}"
        if table.is_count:
            noun = table.name if len(table.name) > 2 and table.name.lower() not in _NAMES_OF_NOTHING else "cases"
            return f"{np.nansum(table.values):,.0f} {noun} in {where}{peak}."
        mean = f"{number(float(np.nanmean(table.values)))} {table.units}".strip()
        return f"The mean {table.name} is {mean} {'in' if is_one_series(self.data) else 'at'} {where}{peak}."


class Overview(Model[OverviewSteps]):
    """The time × site table, as rates where there is a population.

    Examples
    --------
    >>> result = stmodels.Overview(stmodels.load_sample("irish_wind")).fit(step="year")
    >>> result["value"].shape
    (18, 12)
    """

    _steps_class = OverviewSteps
    _variables: ClassVar = {
        "value": "By time and site, in the data's units; counts with a population are per 100,000 and step.",
        "overall": "The mean over sites at each time.",
    }

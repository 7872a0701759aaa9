"""What is asked after a search of counts: about one place, about every place, and about pairs of events."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stmodels.data.binning import time_axis
from stmodels.data.events import Events
from stmodels.data.rates import yearly_unit
from stmodels.data.site_series import SiteSeries
from stmodels.data.time_axis import ticks
from stmodels.hotspots import inquiry, interaction
from stmodels.hotspots.analysis import Analysis
from stmodels.hotspots.cylinders import log_likelihood_ratio
from stmodels.hotspots.deficits import deficit_ratio
from stmodels.hotspots.expected import direct_rates
from stmodels.hotspots.inquiry import FIGURES, Question
from stmodels.hotspots.listing import locate
from stmodels.hotspots.places import place_table, site_trends
from stmodels.hotspots.result import Findings
from stmodels.hotspots.settings import BASELINE_NAMES, INQUIRY_NAMES, RECORD_NAMES, SCAN_NAMES
from stmodels.results import settings_of
from stmodels.running.cache import Cache, cached
from stmodels.running.chunks import Executor
from stmodels.running.work import Work
from stmodels.settings import Settings
from stmodels.wording import counted, listed

_DRIFT_YEARS = 2
# With fewer cases at a typical place, no plausible growth could show.
_DRIFT_CASES = 10


class FollowUp:
    def __init__(self, data: SiteSeries | Events, analysis: Analysis, executor: Executor) -> None:
        self._data, self._analysis, self._executor, self._cache = data, analysis, executor, Cache()
        self.has_pairs = isinstance(data, Events) and not data.timeless

    def _against_people(self, settings: Settings) -> Settings:
        """A place's own record cannot say whether it is high, so a population is used wherever there is one."""
        if settings.scan == "permutation" and self._analysis.record(settings).table.has_baseline:
            return settings.replace(scan="poisson", time_trend=True)
        return settings

    def _dispersion(self, settings: Settings) -> float:
        return self._analysis.baseline(settings).clumping.dispersion if settings.clumps else 1.0

    def question(self, settings: Settings) -> Question | None:
        """None if nothing is asked, or if the period asked about is yet to come on the as-of date."""
        if not inquiry.is_asked(settings):
            return None
        try:
            return inquiry.question(self._analysis.record(settings).table, settings)
        except inquiry.OutOfPeriodError:
            if settings.as_of is None:
                raise
            return None

    def inquiry_variables(self, findings: Findings) -> tuple[dict[str, Any], tuple[str, ...]]:
        """The answer as variables of a result, and its warnings."""
        settings, table = findings.settings, findings.maps.record.table
        if (asked := self.question(settings)) is None:
            if inquiry.is_asked(settings):
                return {}, ("The period asked about is not within what was known on the as-of date.",)
            dated = settings.inquire_start is not None or settings.inquire_end is not None
            return {}, ("A period is asked about, but no place. Name one (inquire).",) * dated
        compared = self._against_people(settings)
        figures = dict(self._answer(compared.only(*BASELINE_NAMES, "clumps", *INQUIRY_NAMES)))
        scan, sign = findings.search.scan, 1 if figures["ratio"] > 1 else -1
        searched = not scan.prospective or asked.stop == len(table.axis)
        searched &= not findings.search.whole_period or asked.stop - asked.start == len(table.axis)
        if compared is settings and len(findings.maxima) and sign in scan.signs and searched:
            statistic = log_likelihood_ratio if sign > 0 else deficit_ratio
            whole = figures["expected"] >= scan.cases * (1 - 1e-9)
            ratio = 0.0 if whole else statistic(figures["observed"], figures["expected"], scan.cases, scan.controls)
            figures["p_value_if_picked"] = findings.search.p_value(ratio, findings.maxima)
        variables: dict[str, Any] = {
            f"inquiry_{name}": ((), figures[name], {"units": unit, "long_name": meaning})
            for name, (unit, meaning) in FIGURES.items()
        }
        steps = np.arange(len(table.axis))
        variables["inquired"] = ("site", asked.sites, {"units": "1", "long_name": "the sites asked about"})
        during = (steps >= asked.start) & (steps < asked.stop)
        variables["inquired_time"] = ("time", during, {"units": "1", "long_name": "the steps asked about"})
        return variables, asked.notes

    @cached
    def _answer(self, key: Settings) -> dict[str, float]:
        record = self._analysis.record(key)
        asked = inquiry.question(record.table, key)
        figures = inquiry.answer(asked, self._analysis.baseline(key), self._dispersion(key))
        return figures | (direct_rates(record, key.standardise_by, asked.cells) if key.standardise_by else {})

    def inquiry_figures(self, result: xr.Dataset) -> dict[str, Any]:
        """From the result's own variables, so that what is masked there is masked here."""
        settings = settings_of(result)
        table, names = self._analysis.record(settings).table, self._analysis.place_names(settings)
        sites, steps = np.flatnonzero(result["inquired"].values), np.flatnonzero(result["inquired_time"].values)
        cells = (steps[[0, -1], None] * len(table.sites) + sites).ravel()
        where = locate(table, cells, np.zeros(cells.size), names)
        about = {"place": where["place"], "sites": table.sites.ids[sites].tolist()}
        about["period"] = "" if self._data.timeless else where["period"]
        return about | {name: result[f"inquiry_{name}"].item() for name in FIGURES}

    def statement(self, result: xr.Dataset) -> list[str]:
        """Paragraphs to send to whoever asked."""
        settings = self._against_people(settings_of(result))
        record = self._analysis.record(settings)
        table, timed = record.table, not self._data.timeless
        if settings.scan == "permutation":
            basis = "the place's usual share of all cases; with no population, a lasting excess cannot show"
        elif settings.scan == "bernoulli" or table.controls is not None:
            basis = "what the share of cases among all cases and controls would give there"
        elif table.has_baseline or settings.covariates:
            when = " at the same time" if settings.time_trend else " and period"
            basis = f"what the rates of the whole map{when * timed} would give there"
        else:
            basis = "an even spread over the map; with no population, this is density and not risk"
        if settings.scan == "poisson":
            allowed = [*(settings.standardise_by or ()), *settings.covariates, *["weekdays"] * settings.weekday]
            basis += f", allowing for {listed(allowed)}" if allowed else ""
        if record.estimated is not None:
            basis += ". Suppressed counts enter as estimates"
        return inquiry.statement(self.inquiry_figures(result), basis, yearly_unit(self._data, table), settings.level)

    def as_compared(self, result: xr.Dataset) -> xr.Dataset:
        """The result with the expected cases that its inquiry compares with."""
        settings = settings_of(result)
        if (compared := self._against_people(settings)) is settings:
            return result
        return result.assign(expected=result["expected"].copy(data=self._analysis.baseline(compared).expected))

    def places(self, settings: Settings) -> pd.DataFrame:
        return self._places(self._against_people(settings).only(*SCAN_NAMES, "risk_model", "seed", "level"))

    @cached
    def _places(self, key: Settings) -> pd.DataFrame:
        table, baseline = self._analysis.record(key).table, self._analysis.baseline(key)
        risk, own_record = self._analysis.model(key).risk, key.scan == "permutation"
        return place_table(table, baseline, risk, self._dispersion(key), key.level, own_record)

    def place_variables(self, settings: Settings) -> dict[str, Any]:
        frame = self.places(settings).drop(columns=["site", "name"])
        units = {"class": {}, "observed": {"units": "cases"}, "expected": {"units": "cases"}}
        return {
            f"place_{name}": ("site", np.array(column.tolist()), units.get(str(name), {"units": "1"}))
            for name, column in frame.items()
        }

    def included_places(self, result: xr.Dataset) -> pd.DataFrame:
        columns = {str(name)[6:]: values.values for name, values in result.items() if str(name).startswith("place_")}
        return pd.DataFrame({"site": result["site"].values, "name": result["name"].values} | columns)

    def drift_note(self, findings: Findings) -> tuple[str, ...]:
        """Warn where one population figure serves for years, and the places drift apart as uneven growth makes them."""
        table, settings, people = findings.maps.record.table, findings.settings, self._data.population
        if settings.scan != "poisson" or people is None or table.population is None or table.expected is not None:
            return ()
        years = np.ptp(ticks(table.axis.edges)) / table.axis.step.ticks / (table.axis.step.per_year or np.inf)
        if years < _DRIFT_YEARS or not any(row["listed"] for row in findings.rows):
            return ()
        if not self._drifts(settings.only(*BASELINE_NAMES, "clumps")):
            return ()
        return (
            f"One population figure serves for {counted(round(years), 'year')}, and the places' ratios drift apart. "
            "Uneven growth alone would do that, and make hot spots. Give populations by year.",
        )

    @cached
    def _drifts(self, key: Settings) -> bool:
        table = self._analysis.record(key).table
        assert table.population is not None
        people = np.fmax.reduce(table.population, axis=0), np.fmin.reduce(table.population, axis=0)
        if not np.allclose(*people, equal_nan=True) or np.median(table.zero_filled.sum(axis=0)) < _DRIFT_CASES:
            return False
        return site_trends(table, self._analysis.baseline(key), self._dispersion(key)).uneven

    @cached
    def _events(self, key: Settings) -> NDArray[np.float64]:
        assert isinstance(self._data, Events)
        return interaction.distinct_events(self._data, self._analysis.record(key).table.cell_of_row >= 0)

    @cached
    def usual_closeness(self, period: Settings) -> tuple[float, float]:
        """From all events of the period, so that an as-of date or other cells leave it as it is."""
        assert isinstance(self._data, Events)
        used = time_axis(self._data, period.start, period.end, None).locate(self._data.times) >= 0
        return interaction.usual_closeness(self._data, used)

    def can_test(self, settings: Settings) -> bool:
        """Whether a search that lists nothing goes on to test interaction."""
        if not self.has_pairs or settings.as_of is not None or settings.look_for == "low":
            return False
        return len(self._events(settings.only(*RECORD_NAMES))) >= interaction.FEWEST_EVENTS

    def interaction(self, settings: Settings) -> Work[xr.Dataset]:
        key = ("interaction", settings.only(*RECORD_NAMES, "close_distance", "close_lag", "replicates", "seed"))
        if (tested := self._cache.peek(key)) is None:
            events, scales = self._events(settings.only(*RECORD_NAMES)), (settings.close_distance, settings.close_lag)
            tested = yield from interaction.interaction(
                events, *scales, self._data.plane.unit, settings.replicates, settings.seed, self._executor
            )
            self._cache.put(key, tested)
        return tested

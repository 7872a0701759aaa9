"""The steps from settings to a list of hot spots, for counts and for measurements."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stmodels.costs import Cost, row_bytes
from stmodels.data.binning import time_axis
from stmodels.data.coarsening import choose_step
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import ticks, time_text
from stmodels.errors import Remedy, SettingError
from stmodels.fpca.steps import FpcaSteps
from stmodels.hotspots import budget, checking, costs, inquiry, interaction, marks, summary
from stmodels.hotspots.analysis import Analysis, Stage
from stmodels.hotspots.episodes import Episodes
from stmodels.hotspots.expected import share_out, usable_strata
from stmodels.hotspots.follow_up import FollowUp
from stmodels.hotspots.kernel_inputs import KernelInputs, kernel_inputs
from stmodels.hotspots.listing import cluster_table
from stmodels.hotspots.record import last_date
from stmodels.hotspots.search import weekday_applies
from stmodels.hotspots.sensitivity import rows_for_cluster, with_times_listed_again
from stmodels.hotspots.settings import EXPOSURE_NAMES, EXTRAS, RECORD_NAMES, SCANS, SETTINGS
from stmodels.hotspots.weekdays import are_evident
from stmodels.results import settings_of
from stmodels.running import memory
from stmodels.running.cache import cached
from stmodels.running.chunks import Executor
from stmodels.running.work import Run
from stmodels.settings import TABLE_NAMES, Limits, Settings
from stmodels.steps import MOST_SITES_LISTED, Control, Steps
from stmodels.wording import listed

_LEAST_HISTORY, _MOST_REPLAY_DATES = 10, 3_000
_READINGS_SETTINGS = (*TABLE_NAMES, "as_of", "level", "transform", "scope", "space_bandwidth", "time_bandwidth")
_DATES = ("as_of", "inquire_start", "inquire_end")
_OF_TIME = (*_DATES, "time_trend", "max_duration", "whole_period", "risk_model", "clumps", "scope", "time_bandwidth")
_EXTRAS_PROGRESS = 0.96


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows that JSON can hold."""
    known = frame.notna() & ~frame.isin([np.inf])
    return frame.astype(object).where(known, None).to_dict("records")


class HotspotsSteps(Steps):
    name = "hotspots"
    declared = SETTINGS
    _needs_time = False

    def __init__(self, data: SiteSeries | Events, executor: Executor) -> None:
        super().__init__(data, executor)
        self.analysis = Analysis(data, executor)
        self.follow_up = FollowUp(data, self.analysis, executor)
        self.episodes = Episodes(data, executor) if isinstance(data, SiteSeries) and not data.is_count else None

    def finished(self, settings: Settings) -> xr.Dataset:
        """The last of `stages`, without the cost of the earlier ones."""
        return deque(memory.within_budget(self.cost(settings), self.stages(settings, preview=False)), maxlen=1)[0]

    def stages(self, settings: Settings, *, preview: bool = True) -> Iterator[xr.Dataset]:
        self._check(settings)
        results = self._of_counts(settings, preview) if self.episodes is None else self._of_readings(settings)
        for result in results:
            if result.attrs["progress"] == 1 and "sensitivity" in settings.include:
                yield result.assign_attrs(stage="trying other settings", progress=_EXTRAS_PROGRESS + 0.01)
                result = with_times_listed_again(self, result, self.settled(result))
            yield result

    def _table_bytes(self, times: float, sites: float) -> float:
        if self.episodes is not None:
            return self.episodes.table_bytes(times, sites)
        cases = self._cache.get("cases", lambda: self.data.total)
        pairs = costs.pairs_bytes(int(cases)) if self.follow_up.has_pairs else 0
        return row_bytes(self.data) + pairs + costs.table_bytes(times, sites, cases)

    def _further_costs(self, settings: Settings) -> Iterable[Cost]:
        if self.episodes is not None:
            yield from self.episodes.further_costs(settings)
            return
        scan = self._scan_costs(settings)
        scan.require_quick(settings.max_sites, settings.max_duration)
        yield scan.circles(settings.max_sites)
        if settings.risk_model == "components":
            size = FpcaSteps(self.data, self.executor)._table_bytes(scan.steps, scan.sites)
            local = Remedy("Use the usual risk model", {"risk_model": None})
            yield Cost(size, "Li and Guan's components", "risk_model", "Choose the local risk model", local)

    def _scan_costs(self, earlier: Settings) -> costs.ScanCosts:
        table, radius = self.table(earlier), earlier.max_radius
        key = ("reach", earlier.only(*TABLE_NAMES, "max_radius"))
        reach = np.inf if radius is None else self._cache.get(key, lambda: costs.sites_within(table.sites, radius))
        return costs.ScanCosts(len(table.axis), len(table.sites), reach, earlier)

    def _check(self, settings: Settings) -> None:
        if unknown := [name for name in settings.include if name not in EXTRAS]:
            raise SettingError(f"Include (include) takes {listed(EXTRAS)}; got {listed(unknown)}.", "include")
        if "interaction" in settings.include and not self.follow_up.has_pairs:
            raise SettingError("The test of interaction needs events with positions and times.", "include")
        of_counts = {"inquire": inquiry.is_asked(settings), "look_for": settings.look_for != "high"}
        for name, given in (of_counts | {"include": "places" in settings.include}).items():
            if given and not self.data.is_count:
                raise SettingError(f"These data are readings, and that choice of {name} needs counts of cases.", name)

    def _of_readings(self, settings: Settings) -> Iterator[xr.Dataset]:
        assert self.episodes is not None
        for found in self.episodes.stages(settings, self.table(settings)):
            details: dict[str, Any] = {"stage": found.name, "progress": found.progress}
            verdict = found.verdict if found.progress == 1 else "unclear"
            yield self.stamped(
                found.dataset,
                found.settings,
                found.sentence,
                [*found.warnings, *self.ignored_covariates("A search for episodes")],
                verdict=verdict,
                **details,
            )

    def _of_counts(self, settings: Settings, preview: bool) -> Iterator[xr.Dataset]:
        self.follow_up.question(settings)  # a wrong name is refused before the search
        for stage in self.analysis.stages(settings, preview=preview):
            tested, nothing = None, not any(row["listed"] for row in stage.findings.rows)
            if stage.progress == 1 and (
                "interaction" in settings.include or (nothing and self.follow_up.can_test(settings))
            ):
                waiting = None
                for _ in (testing := Run(self.follow_up.interaction(settings))):
                    if preview and waiting is None:
                        waiting = replace(stage, name="testing interaction", progress=_EXTRAS_PROGRESS)
                        yield self._stage_result(waiting, settings, None)
                tested = testing.outcome
            yield self._stage_result(stage, settings, tested)

    def _stage_result(self, stage: Stage, settings: Settings, tested: xr.Dataset | None) -> xr.Dataset:
        findings, finished = stage.findings, stage.progress == 1
        bar = min(interaction.HEADLINE_LEVEL, settings.level)
        contagious = tested is not None and tested["interaction_p_value"].item() <= bar * (1 + 1e-9)
        answers, notes = self.follow_up.inquiry_variables(findings)
        result = findings.dataset().assign(answers)
        if tested is not None:
            result = result.assign(tested)
        if finished and "places" in settings.include:
            result = result.assign(self.follow_up.place_variables(settings))
        warnings = (*notes, *self.follow_up.drift_note(findings), *summary.warnings(findings), *stage.notes)
        warnings += self._pooling_note(settings)
        if settings.weekday and not weekday_applies(self.table(settings), settings.scan):
            settings = settings.replace(weekday=False)
            warnings += ("Weekdays were not allowed for: that needs a step of one day, and no Bernoulli scan.",)
        if self.data.covariates is not None and not settings.covariates:
            warnings += (f"Hot spots ignore {listed(self.data.covariates.names, 3)}, unless chosen as covariates.",)
        details: dict[str, Any] = {"stage": stage.name, "progress": stage.progress}
        details["verdict"] = summary.verdict(findings, finished, contagious)
        return self.stamped(result, settings, summary.sentence(findings, finished, contagious), warnings, **details)

    def _pooling_note(self, settings: Settings) -> tuple[str, ...]:
        step = self.table(settings).axis.step
        if isinstance(self.data, Events) or step.ticks <= self.data.step.ticks:
            return ()
        return (f"Counts are pooled in steps of {step.describe(1)}; a shorter step finds brief outbreaks better.",)

    def key_figures(self, result: xr.Dataset) -> dict[str, Any]:
        rows = _records(self._list(result))
        figures: dict[str, Any] = {"hotspots": [], "candidates": []}
        for row in rows:
            if self.data.is_count:
                row["observed"] = round(row["observed"])
            figures["hotspots" if row.pop("listed") else "candidates"].append(row)
        if self.data.is_count:
            figures |= {
                name: result[name].item() for name in ("clumping", "dispersion", "scan_level", "replicates_run")
            }
        if "inquiry_observed" in result:
            asked = self.follow_up.inquiry_figures(result)
            figures["inquiry"] = _records(pd.DataFrame([asked]))[0]
            figures["inquiry"]["statement"] = " ".join(self.follow_up.statement(result))
            if np.isfinite(asked["observed"]):
                figures["inquiry"]["observed"] = round(asked["observed"])
        if "close_pairs" in result:
            figures["interaction"] = _records(pd.DataFrame([interaction.knox_figures(result)]))[0]
        if "place_class" in result:
            figures["places"] = _records(self.follow_up.included_places(result))
        if "settings_tried" in result:
            figures["settings_tried"] = result["settings_tried"].item()
        return figures

    def _list(self, result: xr.Dataset) -> pd.DataFrame:
        frame = cluster_table(result).reset_index().drop(columns=["first_step", "last_step"])
        if self.data.timeless:
            frame = frame.assign(start=None, end=None)
        return frame.assign(listed_again=result["listed_again"].values) if "listed_again" in result else frame

    def main_table(self, result: xr.Dataset) -> pd.DataFrame:
        """The list; or every place, if the result includes them."""
        return self.follow_up.included_places(result) if "place_class" in result else self._list(result)

    def settled(self, result: xr.Dataset) -> Settings:
        """A result's settings, with defaults for any that it was stored without."""
        stored = settings_of(result)
        return stored if len(stored) == len(self.declared) else self.resolve(stored)

    def table(self, settings: Mapping[str, Any]) -> SiteTable:
        return self.analysis.record(Settings(settings)).table

    def controls(self, given: Mapping[str, Any], *, clamp: bool = False) -> Iterator[Control]:
        """With an as-of date the default step is the data's own, whatever a sample recommends for looking back.

        A longest duration that the user sets is kept: the whole period is then searched only on request.
        """
        for name in _DATES if self.data.timeless else ():
            if given.get(name) is not None:
                raise SettingError(f"These data have no times, so {name} does not apply.", name)
        if given.get("max_duration") is not None and given.get("whole_period") is None:
            given = {**given, "whole_period": False}
        if given.get("as_of") is not None and given.get("step") is None and self.data.is_count:
            chosen = self.data.recommended_for(self.name) | {k: v for k, v in given.items() if v is not None}
            start, end, as_of = (None if chosen.get(k) is None else str(chosen[k]) for k in ("start", "end", "as_of"))
            step = budget.prospective_step(self.data, start, last_date(self.data, start, end, as_of))
            given = {**given, "step": step}
        return super().controls(given, clamp=clamp)

    def _suggest(self, name: str, earlier: Settings) -> Any:
        data = self.data
        if name == "step":
            return self._step(earlier.start, earlier.end)
        if name == "cell_size":
            return self._suggested_cell_size(earlier.only("start", "end", "step"), budget.plenty_for(data))
        if name == "standardise_by":
            return usable_strata(data) if data.is_count else ()
        if not data.is_count or name in (*TABLE_NAMES, "as_of"):
            return None
        table = self.table(earlier)
        match name:
            case "scan":
                if table.controls is not None and (table.controls.ndim == 2 or data.timeless):
                    return "bernoulli"
                compared = table.has_baseline or earlier.covariates or len(table.axis) == 1
                return "poisson" if compared else "permutation"
            case "weekday":
                daily = earlier.scan == "poisson" and weekday_applies(table, earlier.scan)
                return daily and self._has_rhythms(earlier.only(*EXPOSURE_NAMES))
            case "whole_period":
                return True
            case "inquire_radius":
                return float(f"{2 * table.sites.spacing or 1:.2g}")
            case "close_distance" | "close_lag" if self.follow_up.has_pairs:
                return self.follow_up.usual_closeness(earlier.only("start", "end"))[name == "close_lag"]
            case "max_sites":
                return budget.most_sites(len(table.sites), earlier.max_share)
            case "max_duration":
                size = (len(table.axis), len(table.sites))
                return budget.longest_run(*size, earlier.max_sites, earlier.max_share, earlier.as_of is not None)
            case "space_bandwidth":
                return float(f"{0.04 * table.sites.diameter or 1:.2g}")
            case "time_bandwidth":
                span = len(table.axis) if earlier.as_of is None else min(len(table.axis), 2 * earlier.max_duration)
                return float(f"{max(0.05 * span, 0.5):.2g}")
        return None

    def _limits(self, name: str, earlier: Settings) -> Limits:
        data = self.data
        match name:
            case "as_of":
                return Limits(choices=self._replay_dates(earlier.start, earlier.end))
            case "standardise_by":
                return Limits(choices=usable_strata(data))
            case "covariates":
                return Limits(choices=() if data.covariates is None else data.covariates.names)
            case "scan":
                possible = (True, not data.timeless, data.is_count and self.table(earlier).controls is not None)
                return Limits(choices=tuple(scan for scan, can in zip(SCANS, possible, strict=True) if can))
            case "include":
                return Limits(choices=EXTRAS)
            case "inquire" if data.is_count and len(self.table(earlier).sites) <= MOST_SITES_LISTED:
                return Limits(choices=self._place_choices(earlier.only(*RECORD_NAMES)))
            case "inquire_radius" | "close_distance":
                diameter = self.table(earlier).sites.diameter or 1.0
                return Limits(diameter / 500, diameter / 3, strict=False)
            case "close_lag":
                own_steps = np.ptp(ticks([data.start, data.end])) / data.step.ticks
                return Limits(1, max(round(own_steps / 8), 2), strict=False)
            case "max_radius" | "space_bandwidth":
                diameter = self.table(earlier).sites.diameter or 1.0
                return Limits(diameter / 100, diameter / (1 if name == "max_radius" else 4), strict=False)
            case "max_sites":
                spare = memory.budget() - self._table_costs.of(earlier).size
                return Limits(1, max(self._scan_costs(earlier).most_sites(spare), 2), strict=False)
            case "max_duration":
                steps = self._scan_costs(earlier).longest_run(earlier.max_sites)
                return Limits(1, max(steps if earlier.as_of is None else min(steps, 366), 2), strict=False)
            case "time_bandwidth":
                return Limits(0.25, max(len(self.table(earlier).axis) / 4, 1), strict=False)
        return super()._limits(name, earlier)

    def _applies(self, name: str, earlier: Settings) -> bool:
        if self.data.timeless and name in _OF_TIME:
            return False
        if not self.data.is_count:
            if self.data.timeless and name == "space_bandwidth":
                return False
            return name in _READINGS_SETTINGS and super()._applies(name, earlier)
        match name:
            case "transform" | "scope" | "include":
                return False
            case "whole_period":
                return earlier.scan != "permutation" and earlier.as_of is None
            case "inquire_radius":
                return bool(earlier.inquire_around)
            case "close_distance" | "close_lag":
                return self.follow_up.has_pairs
            case "standardise_by":
                return bool(usable_strata(self.data))
            case "covariates":
                return self.data.covariates is not None
            case "time_trend":
                return earlier.scan == "poisson"
            case "weekday":
                return weekday_applies(self.table(earlier), earlier.scan)
        return super()._applies(name, earlier)

    def site_course(self, result: xr.Dataset, site: int) -> xr.Dataset:
        """Observed against expected over time for the site of this index."""
        table = self.table(settings_of(result))
        return checking.course(result, table, np.arange(len(table.sites)) == site, np.zeros(table.values.shape, bool))

    def inquiry_course(self, result: xr.Dataset) -> xr.Dataset:
        """The same for the places asked about, against the expected cases of the answer."""
        sites = result["inquired"].values
        inside, table = result["inquired_time"].values[:, None] & sites, self.table(settings_of(result))
        return checking.course(self.follow_up.as_compared(result), table, sites, inside)

    def inquiry_figures(self, result: xr.Dataset) -> dict[str, Any]:
        """The answer to the result's inquiry, with its `finding` in a sentence and its `statement` in paragraphs."""
        figures = self.follow_up.inquiry_figures(result)
        return figures | {"finding": inquiry.finding(figures), "statement": self.follow_up.statement(result)}

    def footprints(self, result: xr.Dataset) -> list[dict[str, Any]]:
        """Where and when each cluster is, in the form that marks keep."""
        table = self.table(settings_of(result))
        return marks.footprints(result, table.axis.edges, (table.cell_size or table.sites.spacing) / 2)

    def sensitivity(self, result: xr.Dataset, rank: int) -> Iterator[tuple[dict[str, Any] | None, float]]:
        """Yield each neighbouring setting's row, or None while it is being worked out, with the share done."""
        return rows_for_cluster(self, result, self.settled(result), rank)

    @cached
    def _has_rhythms(self, key: Settings) -> bool:
        return are_evident(self.table(key).zero_filled, self.analysis.exposure(key).by_step)

    @cached
    def _place_choices(self, key: Settings) -> tuple[str, ...]:
        return tuple(sorted(inquiry.site_labels(self.table(key)).tolist()))

    @cached
    def _replay_dates(self, start: str | None, end: str | None) -> tuple[str, ...]:
        """The dates that the as-of slider offers: every step once there is some history to compare with."""
        step = budget.prospective_step(self.data, start, end)
        axis = time_axis(self.data, start, end, step)
        return tuple(time_text(date) for date in axis.ends[min(_LEAST_HISTORY, len(axis) // 2) :][-_MOST_REPLAY_DATES:])

    @cached
    def _step(self, start: str | None, end: str | None) -> str:
        return str(choose_step(self.data, start, end, budget.plenty_for(self.data)))

    @cached
    def kernel_inputs(self, key: Settings) -> KernelInputs:
        record = self.analysis.record(key)
        counts = record.table.zero_filled
        return kernel_inputs(record, share_out(counts, self.analysis.exposure(key).values, by_step=key.time_trend))

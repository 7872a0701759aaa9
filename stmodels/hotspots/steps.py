"""The steps from settings to a list of hot spots, for counts and for measurements."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from stmodels.data.binning import time_axis
from stmodels.data.coarsening import choose_step
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import time_text
from stmodels.errors import StmodelsError
from stmodels.hotspots import budget, checking, marks, summary
from stmodels.hotspots.analysis import Analysis, Stage
from stmodels.hotspots.episodes import Episodes
from stmodels.hotspots.expected import share_out, usable_strata
from stmodels.hotspots.grading import MODEL_ONLY
from stmodels.hotspots.kernel_inputs import KernelInputs, kernel_inputs
from stmodels.hotspots.listing import cells_of_rank, cluster_table
from stmodels.hotspots.record import last_date
from stmodels.hotspots.search import weekday_applies
from stmodels.hotspots.settings import SCANS, SETTINGS
from stmodels.results import settings_of
from stmodels.running.blas import with_one_blas_thread
from stmodels.running.cache import cached
from stmodels.running.chunks import Executor
from stmodels.settings import TABLE_NAMES, Limits, Settings
from stmodels.steps import Control, Steps

_SENSITIVITY_REPLICATES = 199
_LEAST_HISTORY, _MOST_REPLAY_DATES = 10, 3_000
_READINGS_SETTINGS = (*TABLE_NAMES, "as_of", "level", "transform", "scope", "space_bandwidth", "time_bandwidth")


class HotspotsSteps(Steps):
    name = "hotspots"
    declared = SETTINGS
    _needs_time = False

    def __init__(self, data: SiteSeries | Events, executor: Executor) -> None:
        super().__init__(data, executor)
        self.analysis = Analysis(data, executor)
        self.episodes = Episodes(data, executor) if isinstance(data, SiteSeries) and not data.is_count else None

    def finished(self, settings: Settings) -> xr.Dataset:
        """The last of `stages`, without the cost of turning the earlier ones into results."""
        if self.episodes is not None:
            return deque(self.stages(settings), maxlen=1)[0]
        return self._stage_result(deque(self.analysis.stages(settings, preview=False), maxlen=1)[0], settings)

    def stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        if self.episodes is not None:
            for found in self.episodes.stages(settings, self.table(settings)):
                yield self.stamped(
                    found.dataset,
                    found.settings,
                    found.sentence,
                    found.warnings,
                    stage=found.name,
                    progress=found.progress,
                )
            return
        yield from (self._stage_result(stage, settings) for stage in self.analysis.stages(settings))

    def _stage_result(self, stage: Stage, settings: Settings) -> xr.Dataset:
        findings = stage.findings
        sentence = summary.sentence(findings, stage.progress == 1)
        warnings = (*summary.warnings(findings), *stage.notes, *self._pooling_note(settings))
        if settings.weekday and not weekday_applies(self.table(settings), settings.scan):
            settings = settings.replace(weekday=False)
            warnings += ("Weekdays were not allowed for: that needs the permutation scan and a step of one day.",)
        return self.stamped(findings.dataset(), settings, sentence, warnings, stage=stage.name, progress=stage.progress)

    def _pooling_note(self, settings: Settings) -> tuple[str, ...]:
        step = self.table(settings).axis.step
        if isinstance(self.data, Events) or step.ticks <= self.data.step.ticks:
            return ()
        return (f"Counts are pooled in steps of {step.describe(1)}; a shorter step finds brief outbreaks better.",)

    def key_figures(self, result: xr.Dataset) -> dict[str, Any]:
        frame = cluster_table(result).reset_index().drop(columns=["first_step", "last_step"])
        rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
        figures: dict[str, Any] = {"hotspots": [], "candidates": []}
        for row in rows:
            if self.data.is_count:
                row["observed"] = round(row["observed"])
            figures["hotspots" if row.pop("listed") else "candidates"].append(row)
        if self.data.is_count:
            figures |= {
                name: result[name].item() for name in ("clumping", "dispersion", "scan_level", "replicates_run")
            }
        return figures

    def table(self, settings: Mapping[str, Any]) -> SiteTable:
        return self.analysis.record(Settings(settings)).table

    def controls(self, given: Mapping[str, Any], *, clamp: bool = False) -> Iterator[Control]:
        """With an as-of date the default step is the data's own, whatever a sample recommends for looking back."""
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
                if table.controls is not None and table.controls.ndim == 2:
                    return "bernoulli"
                return "poisson" if table.has_baseline or earlier.covariates else "permutation"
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
                return Limits(choices=SCANS if isinstance(data, Events) and data.controls is not None else SCANS[:2])
            case "max_radius" | "space_bandwidth":
                diameter = self.table(earlier).sites.diameter or 1.0
                return Limits(diameter / 100, diameter / (1 if name == "max_radius" else 4), strict=False)
            case "max_sites":
                return Limits(1, len(self.table(earlier).sites), strict=False)
            case "max_duration":
                steps = len(self.table(earlier).axis)
                return Limits(1, max(steps if earlier.as_of is None else min(steps, 366), 2), strict=False)
            case "time_bandwidth":
                return Limits(0.25, max(len(self.table(earlier).axis) / 4, 1), strict=False)
        return super()._limits(name, earlier)

    def _applies(self, name: str, earlier: Settings) -> bool:
        if not self.data.is_count:
            return name in _READINGS_SETTINGS and super()._applies(name, earlier)
        match name:
            case "transform" | "scope":
                return False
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

    def footprints(self, result: xr.Dataset) -> list[dict[str, Any]]:
        """Where and when each cluster is, in the form that marks keep."""
        table = self.table(settings_of(result))
        return marks.footprints(result, table.axis.edges, (table.cell_size or table.sites.spacing) / 2)

    def sensitivity(self, result: xr.Dataset, rank: int) -> Iterator[tuple[dict[str, Any] | None, float]]:
        """Yield each neighbouring setting's row, or None while it is being worked out, with the share done."""
        cells_of_rank(result, rank)
        settings, own = settings_of(result), self.footprints(result)[rank - 1]
        by_model = result["grade"].values[rank - 1] == MODEL_ONLY
        variants = list(checking.neighbouring_settings(self.data, self.table(settings), settings, by_model))
        replicates = min(settings.replicates, max(_SENSITIVITY_REPLICATES, round(10 / settings.level) - 1))
        for index, (label, changes) in enumerate(variants):
            row: dict[str, Any] = {"setting": label, "found": False, "grade": "Not found"}
            try:
                for other in with_one_blas_thread(
                    self.stages(self.resolve(settings.replace(replicates=replicates, **changes)))
                ):
                    yield None, (index + other.attrs["progress"]) / len(variants)
            except StmodelsError as error:
                yield row | {"found": None, "grade": f"Not possible: {error}"}, (index + 1) / len(variants)
                continue
            # A hot spot survives in any listed one that overlaps it, however much larger or smaller that is.
            same = [marks.overlaps(own, footprint) for footprint in self.footprints(other)]
            if any(same):
                found = cluster_table(other).iloc[same.index(True)]
                shown = ("grade", "place", "period", "observed", "expected", "p_value")
                row |= {"found": bool(found["listed"])} | {column: found[column] for column in shown}
            yield row, (index + 1) / len(variants)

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

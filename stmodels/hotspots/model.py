"""Where and when there is more than chance explains."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stmodels.data.coarsening import choose_step
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.tabulation import time_axis
from stmodels.data.time_axis import parse_period, time_text
from stmodels.errors import SettingError, StmodelsError, ThinDataError
from stmodels.hotspots import budget, checking, marks
from stmodels.hotspots.episodes import Readings
from stmodels.hotspots.expected import share_out, usable_strata
from stmodels.hotspots.grading import MODEL_ONLY
from stmodels.hotspots.kernel_inputs import KernelInputs, edges_in_steps, kernel_inputs
from stmodels.hotspots.listing import cells_of_rank, cluster_table
from stmodels.hotspots.record import last_date
from stmodels.hotspots.search import weekday_applies
from stmodels.hotspots.settings import EXPOSURE_NAMES, SCANS, SETTINGS
from stmodels.hotspots.steps import Analysis, Stage
from stmodels.hotspots.surface import kernel_risk
from stmodels.model import Control, Model
from stmodels.results import settings_of
from stmodels.running.blas import ONE_BLAS_THREAD
from stmodels.running.cache import cached
from stmodels.settings import TABLE_NAMES, Limits, Settings

_SENSITIVITY_REPLICATES = 199
_LEAST_HISTORY, _MOST_REPLAY_DATES = 10, 3_000
_READINGS_SETTINGS = (*TABLE_NAMES, "as_of", "level", "transform", "scope", "space_bandwidth", "time_bandwidth")


class Hotspots(Model):
    """A graded list of the places and periods with more cases than chance explains.

    Kulldorff's space-time scan tests compact clusters, and the components of Li and Guan (2014) map relative risk.
    The two share one false-alarm rate. For measurements the list holds the unusually high readings instead.

    Parameters
    ----------
    data : SiteSeries or Events
    scheduler : str, optional
        Address of a Dask scheduler for the replicates.

    Examples
    --------
    >>> model = stmodels.Hotspots(stmodels.load_sample("meningococcal"))
    >>> result = model.fit()
    >>> model.clusters(result).query("listed")[["place", "period", "observed", "expected", "p_value"]]
    """

    name = "hotspots"
    _declared = SETTINGS

    def __init__(self, data: SiteSeries | Events, *, scheduler: str | None = None) -> None:
        super().__init__(data, scheduler=scheduler)
        self._analysis = Analysis(data, self._executor)
        self._readings = Readings(data, scheduler) if isinstance(data, SiteSeries) and not data.is_count else None

    def fit(self, **settings: Any) -> xr.Dataset:
        """Return the finished result. A setting that is left out, or None, is chosen from the data."""
        if self._readings is not None:
            return super().fit(**settings)
        with ONE_BLAS_THREAD:
            chosen = self._resolve(settings)  # only the last stage is worth turning into a result
            return self._stage_result(deque(self._analysis.stages(chosen, preview=False), maxlen=1)[0], chosen)

    def clusters(self, result: xr.Dataset) -> pd.DataFrame:
        """The list by rank: the hot spots (``listed``), then the few strongest candidates that chance explains."""
        return cluster_table(result)

    def course(self, result: xr.Dataset, rank: int) -> xr.Dataset:
        """Observed against expected for the cluster of this rank, over time and by site.

        ``usual_low`` and ``usual_high`` bound 95% of the counts that chance gives in one step.
        """
        inside = cells_of_rank(result, rank)
        return checking.course(result, self._table(settings_of(result)), inside.sum(axis=0) > 0, inside)

    def cases(self, result: xr.Dataset, rank: int) -> pd.DataFrame:
        """The events in the cluster of this rank, or the table's rows that hold its cases."""
        record = self._analysis.record(settings_of(result))
        return checking.cases_inside(record, self.data, cells_of_rank(result, rank))

    def sensitivity(self, result: xr.Dataset, rank: int) -> pd.DataFrame:
        """Search again under neighbouring settings, and say for each whether this cluster is listed."""
        return pd.DataFrame([row for row, _ in self._sensitivity(result, rank) if row])

    def kernel_surface(self, result: xr.Dataset, time: Any = None) -> xr.DataArray:
        """Smoothed cases over smoothed expected cases on a 128 × 128 grid. It describes; it does not test.

        Parameters
        ----------
        result : xarray.Dataset
            Its `space_bandwidth`, `time_bandwidth` and `time_trend` apply.
        time : date or step number, optional
            By default every step.

        Returns
        -------
        xarray.DataArray
            Relative risk by time, y and x. NaN off the map, and where under one case is expected within two bandwidths.
        """
        settings = settings_of(result)
        if not self.data.is_count:
            raise ThinDataError("A kernel surface of risk needs cases; for measurements, see the trend (Smoothing).")
        table, inputs = self._table(settings), self._kernel_inputs(settings.only(*EXPOSURE_NAMES, "time_trend"))
        steps = np.arange(len(table.axis))
        if time is not None:
            text = time if isinstance(time, str) else time_text(np.asarray(getattr(time, "asm8", time))[()])
            steps = table.axis.locate(np.array([parse_period(text, self.data.step, "time")[0]]))
            if steps[0] < 0:
                period = table.axis.span_label(0, len(table.axis) - 1)
                raise SettingError(f"The time {text} lies outside the period analysed, {period}.", "time")
        edges = edges_in_steps(table)
        risk = kernel_risk(
            inputs.cases,
            inputs.baseline,
            inputs.grid,
            (edges[steps] + edges[steps + 1]) / 2,
            space_bandwidth=settings.space_bandwidth,
            time_bandwidth=settings.time_bandwidth,
            period=(edges[0], edges[-1]),
            given_time=settings.time_trend,
        )
        risk *= np.where(inputs.inside, 1.0, np.nan)
        length = {"units": table.plane.unit}
        coords = {
            "time": table.axis.starts[steps],
            "y": ("y", inputs.grid.y, length),
            "x": ("x", inputs.grid.x, length),
        }
        return xr.DataArray(risk, coords, ("time", "y", "x"), "kernel_risk", {"units": "1"})

    def _stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        if self._readings is not None:
            for found in self._readings.stages(settings, self._table(settings)):
                yield self._result(
                    found.dataset,
                    found.settings,
                    found.sentence,
                    found.warnings,
                    stage=found.name,
                    progress=found.progress,
                )
            return
        yield from (self._stage_result(stage, settings) for stage in self._analysis.stages(settings))

    def _stage_result(self, stage: Stage, settings: Settings) -> xr.Dataset:
        findings = stage.findings
        sentence = findings.sentence(stage.progress == 1)
        warnings = (*findings.warnings(), *stage.notes, *self._pooling_note(settings))
        if settings.weekday and not weekday_applies(self._table(settings), settings.scan):
            settings = settings.replace(weekday=False)
            warnings += ("Weekdays were not allowed for: that needs the permutation scan and a step of one day.",)
        return self._result(findings.dataset(), settings, sentence, warnings, stage=stage.name, progress=stage.progress)

    def _pooling_note(self, settings: Settings) -> tuple[str, ...]:
        step = self._table(settings).axis.step
        if isinstance(self.data, Events) or step.ticks <= self.data.step.ticks:
            return ()
        return (f"Counts are pooled in steps of {step.describe(1)}; a shorter step finds brief outbreaks better.",)

    def _key_figures(self, result: xr.Dataset) -> dict[str, Any]:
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

    def _table(self, settings: Mapping[str, Any]) -> SiteTable:
        return self._analysis.record(Settings(settings)).table

    def _controls(self, given: Mapping[str, Any], *, clamp: bool = False) -> Iterator[Control]:
        """With an as-of date the default step is the data's own, whatever a sample recommends for looking back."""
        if given.get("as_of") is not None and given.get("step") is None and self.data.is_count:
            chosen = self.data.recommended_for(self.name) | {k: v for k, v in given.items() if v is not None}
            start, end, as_of = (None if chosen.get(k) is None else str(chosen[k]) for k in ("start", "end", "as_of"))
            step = budget.prospective_step(self.data, start, last_date(self.data, start, end, as_of))
            given = {**given, "step": step}
        return super()._controls(given, clamp=clamp)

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
        table = self._table(earlier)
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
                diameter = self._table(earlier).sites.diameter or 1.0
                return Limits(diameter / 100, diameter / (1 if name == "max_radius" else 4), strict=False)
            case "max_sites":
                return Limits(1, len(self._table(earlier).sites), strict=False)
            case "max_duration":
                steps = len(self._table(earlier).axis)
                return Limits(1, max(steps if earlier.as_of is None else min(steps, 366), 2), strict=False)
            case "time_bandwidth":
                return Limits(0.25, max(len(self._table(earlier).axis) / 4, 1), strict=False)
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
                return weekday_applies(self._table(earlier), earlier.scan)
        return super()._applies(name, earlier)

    def _site_course(self, result: xr.Dataset, site: int) -> xr.Dataset:
        """Observed against expected over time for the site of this index."""
        table = self._table(settings_of(result))
        return checking.course(result, table, np.arange(len(table.sites)) == site, np.zeros(table.values.shape, bool))

    def _footprints(self, result: xr.Dataset) -> list[dict[str, Any]]:
        """Where and when each cluster is, in the form that marks keep."""
        table = self._table(settings_of(result))
        return marks.footprints(result, table.axis.edges, (table.cell_size or table.sites.spacing) / 2)

    def _sensitivity(self, result: xr.Dataset, rank: int) -> Iterator[tuple[dict[str, Any] | None, float]]:
        """Yield each neighbouring setting's row, or None while it is being worked out, with the share done."""
        cells_of_rank(result, rank)
        settings, own = settings_of(result), self._footprints(result)[rank - 1]
        by_model = result["grade"].values[rank - 1] == MODEL_ONLY
        variants = list(checking.neighbouring_settings(self.data, self._table(settings), settings, by_model))
        replicates = min(settings.replicates, max(_SENSITIVITY_REPLICATES, round(10 / settings.level) - 1))
        for index, (label, changes) in enumerate(variants):
            row: dict[str, Any] = {"setting": label, "found": False, "grade": "Not found"}
            try:
                for other in self.stages(**settings.replace(replicates=replicates, **changes)):
                    yield None, (index + other.attrs["progress"]) / len(variants)
            except StmodelsError as error:
                yield row | {"found": None, "grade": f"Not possible: {error}"}, (index + 1) / len(variants)
                continue
            # A hot spot survives in any listed one that overlaps it, however much larger or smaller that is.
            same = [marks.overlaps(own, footprint) for footprint in self._footprints(other)]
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
    def _kernel_inputs(self, key: Settings) -> KernelInputs:
        record = self._analysis.record(key)
        counts = record.table.zero_filled
        return kernel_inputs(record, share_out(counts, self._analysis.exposure(key).values, by_step=key.time_trend))

"""From settings to a fitted result: the half of `Matern` that follows the sliders."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stmodels.costs import Cost, row_bytes
from stmodels.data.coarsening import Plenty
from stmodels.data.time_axis import Time, parse_period, ticks
from stmodels.data.transforms import Transform, least_skewed
from stmodels.errors import Remedy, SettingError, ThinDataError
from stmodels.extras import extra_table
from stmodels.matern import costs
from stmodels.matern.change import Change, find_change, follows
from stmodels.matern.composite import Blocking, Composite, draw_blocks
from stmodels.matern.covariance import Covariance
from stmodels.matern.field import Network
from stmodels.matern.parameters import Shape
from stmodels.matern.record import Design, Record
from stmodels.matern.response import FEWEST_SITES, FEWEST_TIMES, Response, response_of
from stmodels.matern.result import report
from stmodels.matern.scoring import Fit
from stmodels.matern.settings import (
    COMPOSITE_SETTINGS,
    EXTRAS,
    HIGHEST_ORDER,
    MEAN_SETTINGS,
    MOST_HARMONICS,
    RESPONSE_SETTINGS,
    SETTINGS,
)
from stmodels.matern.shape_scores import ShapeScores, fresh_maps, shape_scores, whole_maps
from stmodels.matern.subject import Subject
from stmodels.matern.summary import PLENTIFUL_COUNT, SIGNIFICANCE, Evidence
from stmodels.matern.uncertainty import Uncertainty
from stmodels.remedies import Needs, advice, workable_table
from stmodels.results import settings_of
from stmodels.running.cache import cached
from stmodels.running.work import Run, Work, relay
from stmodels.settings import TABLE_NAMES, Limits, Settings
from stmodels.steps import Steps

RESPONSE_NAMES = tuple(setting.name for setting in RESPONSE_SETTINGS)
RECORD_NAMES = (
    *RESPONSE_NAMES,
    *(setting.name for setting in MEAN_SETTINGS),
    "extrapolate",
    "neighbours",
    "max_values",
)
_BLOCKING_NAMES = tuple(setting.name for setting in COMPOSITE_SETTINGS)
_ORDER_NAMES = ("alpha_order", "nu_order", "sigma_order")
#: 365 days, or 52 weeks, count as a year.
_NEARLY = 0.98
_SHORTEST_CYCLE, _CYCLES_FOR_A_SEASON = 2.5, 1.5
_VALUES_PER_SITE_BLOCK, _FEWEST_SITES_PER_BLOCK = 500, 3
_SHORT_RECORD = 50
_NEEDS = Needs(12, FEWEST_SITES, PLENTIFUL_COUNT)


class MaternSteps(Steps):
    name = "matern"
    declared = SETTINGS
    _plenty = Plenty(mean_count=14, least_times=12, least_sites=100)

    def stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        if settings.transform == "auto":
            settings = settings.replace(transform=self._automatic_transform(settings.only(*TABLE_NAMES)))
        subject = self.subject(settings)
        shown, count = None, 0
        for estimate in (run := Run(self._estimates(subject.record, settings))):
            if estimate is not None:
                shown = self._present(subject, settings, estimate)
            if shown is not None:
                count += 1
                yield shown.assign_attrs(progress=count / (count + 10))
        for _ in (weighing := Run(self._evidence(settings, run.outcome))):
            if shown is not None:
                count += 1
                yield shown.assign_attrs(stage="testing for change", progress=count / (count + 10))
        yield self._present(subject, settings, run.outcome, weighing.outcome)

    def _estimates(self, record: Record, settings: Settings) -> Generator[Fit | None, None, Fit]:
        shape = self.shape(settings)
        if record.finished(shape) is None:
            first, latest = record.preview(shape), self._cache.peek(_latest_key(settings))
            yield record.preview_near(shape, latest) if first is None and latest is not None else first
        fit = yield from record.climb(shape, self.executor)
        if settings.estimator == "vecchia":
            return fit
        key = ("composite", settings)
        if (composite := self._cache.peek(key)) is not None:
            return composite
        blocks = draw_blocks(record.field, Blocking(*(settings[name] for name in (*_BLOCKING_NAMES, "seed"))))
        climb = Composite(record.field, record.basis, blocks, self.executor).climb(fit, settings.seed)
        yield replace(fit, passes=0, loglik=np.nan)
        # Until J has been simulated, the composite likelihood's own bands would be several times too narrow.
        composite = yield from relay(climb, lambda estimate: estimate and replace(estimate, anchor=fit.anchor))
        self._cache.put(key, composite)
        return composite

    def change(self, settings: Settings) -> Work[Change]:
        """Test for a change of the kind that the orders allow and, in a record of several cycles, for a season."""
        fresh = yield from self._scores(settings, fresh=True)
        whole = (yield from self._scores(settings, fresh=False)) if len(fresh.times) < _SHORT_RECORD else None
        order = max(settings.alpha_order, settings.nu_order)
        waves = max(settings.harmonics, int(self._cycles(settings) >= _CYCLES_FOR_A_SEASON))
        return find_change(fresh, whole, len(self.table(settings).axis), order, settings.cycle, waves)

    def _cycles(self, settings: Settings) -> float:
        first, last = self.subject(settings).record.field.span
        return (last - first + 1) / settings.cycle if self._most_harmonics(settings) else 0

    def _scores(self, settings: Settings, *, fresh: bool) -> Work[ShapeScores]:
        key = ("shape scores", fresh, settings.only(*RECORD_NAMES))
        if (scores := self._cache.peek(key)) is None:
            field = self.subject(settings).record.field
            cycle = settings.cycle if self._cycles(settings) >= 2 * _NEARLY else None
            scores = yield from shape_scores(field, *(fresh_maps(field, cycle) if fresh else whole_maps(field)))
            self._cache.put(key, scores)
        return scores

    def _evidence(self, settings: Settings, fit: Fit) -> Work[Evidence]:
        subject, change = self.subject(settings), (yield from self.change(settings))
        in_whole_maps, reach = False, Uncertainty(fit).curves(len(subject.axis))[-1]
        if not change.seen and reach.p_value < SIGNIFICANCE:
            whole = yield from self._scores(settings, fresh=False)
            period = settings.cycle / settings.harmonics if settings.harmonics else np.inf
            in_whole_maps = follows(whole, -reach.log, period)
        few_cases = subject.mean_count is not None and subject.mean_count < PLENTIFUL_COUNT
        return Evidence(change, in_whole_maps, self._workable(settings.only(*TABLE_NAMES)) if few_cases else None)

    @cached
    def _workable(self, settings: Settings) -> Remedy | None:
        return workable_table(self, settings, _NEEDS)

    def _present(self, subject: Subject, settings: Settings, fit: Fit, evidence: Evidence | None = None) -> xr.Dataset:
        self._cache.put(_latest_key(settings), fit.vector)
        result, summary = report(subject, fit, evidence)
        stage = result.attrs["state"] = "refining" if fit.passes else "preview"
        if evidence is not None:
            stage, result.attrs["state"] = "finished", "converged" if fit.converged else "not converged"
        return self.stamped(
            result,
            settings,
            summary.sentence,
            [*summary.warnings, *self.ignored_covariates("Range & smoothness")],
            stage=stage,
            progress=float(evidence is not None),
            verdict=summary.verdict,
            remedy=summary.remedy,
            suitable=summary.informative,
        )

    def main_table(self, result: xr.Dataset) -> pd.DataFrame:
        return super().main_table(result) if (extra := extra_table(result)) is None else extra

    def key_figures(self, result: xr.Dataset) -> dict[str, Any]:
        names: tuple[str, ...] = ("alpha", "nu", "half_distance", "loglik", "clic", "converged", "range_identified")
        names += ("change_p_value", "shape_p_value")
        others = result["estimate"].to_series().to_dict()
        return {name: result[name].values.tolist() for name in names} | others

    def shape(self, settings: Settings) -> Shape:
        orders = {name: settings[name] for name in (*_ORDER_NAMES, "harmonics")}
        steps = len(self.table(settings).axis) - 1
        shape = Shape(**orders, nugget=settings.nugget, fixed_a=settings.fixed_a, record_steps=steps)
        return (
            shape if settings.covariance == "varying" else shape.constant(separable=settings.covariance == "separable")
        )

    def design(self, settings: Settings) -> Design:
        return Design(
            settings.mean_order,
            settings.mean_harmonics,
            settings.mean_space_order,
            settings.cycle,
            self._most_harmonics(settings) > 0,
            settings.extrapolate,
            tuple(int(count) for count in settings.neighbours.split("-")),
            settings.max_values,
        )

    def subject(self, settings: Settings) -> Subject:
        return self._prepared(settings.only(*RECORD_NAMES))

    @cached
    def _prepared(self, settings: Settings) -> Subject:
        table, response = self.table(settings), self.response(settings.only(*RESPONSE_NAMES))
        network = self._cache.get(("network", response.points.tobytes()), lambda: Network(response.points))
        record = Record(network, response.values, response.noise, self.design(settings))
        relative = response.noise is not None
        latitude = None if table.plane.centre is None else table.plane.centre[1]
        return Subject(
            record,
            table.axis,
            table.plane.unit,
            response.units,
            response.mean_count,
            relative,
            response.notes,
            latitude,
        )

    @cached
    def response(self, settings: Settings) -> Response:
        transform = Transform.chosen(settings.transform, settings.offset)
        try:
            return response_of(self.table(settings), transform, settings.nugget)
        except ThinDataError as error:
            remedy = self._workable(settings.only(*TABLE_NAMES))
            raise ThinDataError(f"{error}{advice(remedy)}").offering(remedy) from None

    @cached
    def _automatic_transform(self, settings: Settings) -> str:
        table = self.table(settings)
        return "log" if table.is_count else least_skewed(table.values)

    @cached
    def _extent(self, settings: Settings) -> tuple[int, int, int]:
        """The numbers of times, of sites and of values that hold information."""
        table = self.table(settings)
        observed = np.isfinite(table.values)
        if table.is_count:
            observed &= (table.values > 0).any(axis=1, keepdims=True)
        return int(observed.any(axis=1).sum()), int(observed.any(axis=0).sum()), int(observed.sum())

    def _natural_cycle(self, settings: Settings) -> float | None:
        """A year in steps, or else a day, if the record covers one."""
        axis = self.table(settings).axis
        cycles = () if axis.step.per_year is None else (axis.step.per_year, axis.step.per_year / 365.25)
        return next((round(cycle, 6) for cycle in cycles if _SHORTEST_CYCLE <= cycle <= len(axis) / _NEARLY), None)

    def highest_order(self, settings: Settings) -> int:
        return int(self._limits("alpha_order", settings).high or 0)

    def _most_harmonics(self, settings: Settings) -> int:
        if len(self.table(settings).axis) < _NEARLY * settings.cycle:
            return 0
        return min(MOST_HARMONICS, int((settings.cycle - 0.5) / 2), self._extent(settings.only(*TABLE_NAMES))[0] // 8)

    def _table_bytes(self, times: float, sites: float) -> float:
        return row_bytes(self.data) + costs.table_bytes(times, sites)

    def _further_costs(self, settings: Settings) -> Iterator[Cost]:
        return costs.further_costs(*self._extent(settings.only(*TABLE_NAMES)), settings)

    def _suggest(self, name: str, earlier: Settings) -> Any:
        if name == "cycle":
            return self._natural_cycle(earlier) or max(len(self.table(earlier).axis), _SHORTEST_CYCLE)
        if name == "mean_harmonics":
            return 2 if self._natural_cycle(earlier) else 0
        if name in ("site_blocks", "time_blocks"):
            times, sites, values = self._extent(earlier.only(*TABLE_NAMES))
            blocks = min(-(-values // _VALUES_PER_SITE_BLOCK), sites // _FEWEST_SITES_PER_BLOCK)
            return max(times if name == "time_blocks" else blocks, 1)
        return super()._suggest(name, earlier)

    def _limits(self, name: str, earlier: Settings) -> Limits:
        if name == "harmonics":
            return Limits(0, self._most_harmonics(earlier))
        if name == "include":
            return Limits(choices=EXTRAS)
        if name == "also_compare":
            highest = self.highest_order(earlier)
            pairs = [(order, order) for order in range(1, highest + 1)] + [(0, min(2, highest)), (min(2, highest), 0)]
            return Limits(choices=tuple(f"{alpha}-{nu}" for alpha, nu in pairs if alpha or nu))
        if name == "cycle":
            return Limits(_SHORTEST_CYCLE, max(2 * len(self.table(earlier).axis), 5), strict=False)
        if name not in (*_ORDER_NAMES, "mean_order", "mean_harmonics", "site_blocks", "time_blocks"):
            return super()._limits(name, earlier)
        times, sites, _ = self._extent(earlier.only(*TABLE_NAMES))
        if times < FEWEST_TIMES:
            return Limits()
        if name.endswith("blocks"):
            return Limits(1, max(times if name == "time_blocks" else sites // 2, 1))
        most = {"mean_order": 4, "mean_harmonics": min(MOST_HARMONICS, int((earlier.cycle - 0.5) / 2))}
        return Limits(0, min(most.get(name, HIGHEST_ORDER), times // 4))

    def _applies(self, name: str, earlier: Settings) -> bool:
        if name in (*_ORDER_NAMES, "harmonics"):
            return earlier.covariance == "varying" and (name != "harmonics" or self._most_harmonics(earlier) > 0)
        if name in _BLOCKING_NAMES:
            return bool(earlier.estimator == "composite")
        if name == "offset":
            return not self.data.is_count and earlier.transform != "none"
        return name != "include" and super()._applies(name, earlier)

    def fitted(self, result: xr.Dataset) -> tuple[Subject, Covariance]:
        subject = self.subject(settings_of(result))
        return subject, subject.record.basis.covariance(result["coefficients"].values)

    def step_of(self, subject: Subject, time: Time, ahead: int) -> int:
        axis = subject.axis
        text = str(np.asarray(time)[()])
        moment = parse_period(text, axis.resolution, "time")[0]
        if (step := int(axis.locate(moment))) >= 0:
            return step
        edges = subject.time_coordinate(len(axis) - 1 + np.arange(ahead + 2))[1]
        if 0 < (place := int(np.searchsorted(ticks(edges), ticks(moment), "right"))) <= ahead + 1:
            return len(axis) - 2 + place
        beyond = f", or up to {axis.step.describe(ahead)} later" if ahead else ""
        raise SettingError(f"time must lie in {axis.span_label(0, len(axis) - 1)}{beyond}; got {text}.", "time")


def _latest_key(settings: Settings) -> tuple[Any, ...]:
    """Another mean or other cells leave much the same covariance, so the last estimate shown leads to a preview."""
    return "latest", settings.only(*RESPONSE_NAMES).replace(cell_size=None)

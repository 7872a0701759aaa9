"""From settings to a fitted result: the half of `Matern` that follows the sliders."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stmodels.data.coarsening import Plenty
from stmodels.matern.composite import Blocking, Composite, draw_blocks
from stmodels.matern.field import Network
from stmodels.matern.parameters import Shape
from stmodels.matern.record import Design, Record
from stmodels.matern.response import FEWEST_TIMES, Response, automatic_transform, response_of
from stmodels.matern.result import Subject, report
from stmodels.matern.scoring import Fit
from stmodels.matern.settings import (
    COMPOSITE_SETTINGS,
    HIGHEST_ORDER,
    MEAN_SETTINGS,
    MOST_HARMONICS,
    RESPONSE_SETTINGS,
    SETTINGS,
)
from stmodels.model import Model
from stmodels.running.cache import cached
from stmodels.settings import TABLE_NAMES, Limits, Settings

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
_SHORTEST_CYCLE = 2.5
_VALUES_PER_SITE_BLOCK, _FEWEST_SITES_PER_BLOCK = 500, 3


class MaternFitting(Model):
    name = "matern"
    _declared = SETTINGS
    _plenty = Plenty(mean_count=14, least_times=12, least_sites=100)

    def _stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        if settings.transform == "auto":
            settings = settings.replace(transform=self._automatic_transform(settings.only(*TABLE_NAMES)))
        subject = self._subject(settings)
        estimates, shown, count = self._estimates(subject.record, settings), None, 0
        while True:
            try:
                estimate = next(estimates)
            except StopIteration as end:
                yield self._present(
                    subject, settings, end.value, "converged" if end.value.converged else "not converged"
                )
                return
            if estimate is not None:
                shown = self._present(subject, settings, estimate, "refining" if estimate.passes else "preview")
            if shown is not None:
                count += 1
                yield shown.assign_attrs(progress=count / (count + 10))

    def _estimates(self, record: Record, settings: Settings) -> Generator[Fit | None, None, Fit]:
        shape = self._shape(settings)
        if record.finished(shape) is None:
            first, latest = record.preview(shape), self._cache.peek(_latest_key(settings))
            yield record.preview_near(shape, latest) if first is None and latest is not None else first
        fit = yield from record.climb(shape, self._executor)
        if settings.estimator == "vecchia":
            return fit
        key = ("composite", settings)
        if (composite := self._cache.peek(key)) is not None:
            return composite
        blocks = draw_blocks(record.field, Blocking(*(settings[name] for name in (*_BLOCKING_NAMES, "seed"))))
        climb = Composite(record.field, record.basis, blocks, self._executor).climb(fit, settings.seed)
        yield replace(fit, passes=0, loglik=np.nan)
        while True:
            try:
                estimate = next(climb)
            except StopIteration as end:
                self._cache.put(key, end.value)
                return end.value
            # Until J has been simulated, the composite likelihood's own bands would be several times too narrow.
            yield estimate and replace(estimate, anchor=fit.anchor)

    def _present(self, subject: Subject, settings: Settings, fit: Fit, state: str) -> xr.Dataset:
        finished = state.endswith("converged")
        self._cache.put(_latest_key(settings), fit.vector)
        result, reading = report(subject, fit, finished=finished)
        result.attrs["state"] = state
        stage, progress = ("finished", 1.0) if finished else (state, 0.0)
        return self._result(result, settings, reading.summary, reading.warnings, stage=stage, progress=progress)

    def _key_figures(self, result: xr.Dataset) -> dict[str, Any]:
        names = ("alpha", "nu", "half_distance", "loglik", "clic", "converged", "range_identified")
        others = result["estimate"].to_series().to_dict()
        return {name: result[name].values.tolist() for name in names} | others

    def _shape(self, settings: Settings) -> Shape:
        orders = {name: settings[name] for name in (*_ORDER_NAMES, "harmonics")}
        steps = len(self._table(settings).axis) - 1
        shape = Shape(**orders, nugget=settings.nugget, fixed_a=settings.fixed_a, record_steps=steps)
        return (
            shape if settings.covariance == "varying" else shape.constant(separable=settings.covariance == "separable")
        )

    def _design(self, settings: Settings) -> Design:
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

    def _subject(self, settings: Settings) -> Subject:
        return self._prepared(settings.only(*RECORD_NAMES))

    @cached
    def _prepared(self, settings: Settings) -> Subject:
        table, response = self._table(settings), self._response(settings.only(*RESPONSE_NAMES))
        network = self._cache.get(("network", response.points.tobytes()), lambda: Network(response.points))
        record = Record(network, response.values, response.noise, self._design(settings))
        relative = response.noise is not None
        return Subject(
            record, table.axis, table.plane.unit, response.units, response.mean_count, relative, response.notes
        )

    @cached
    def _response(self, settings: Settings) -> Response:
        return response_of(self._table(settings), settings.transform, settings.offset, settings.nugget)

    @cached
    def _automatic_transform(self, settings: Settings) -> str:
        return automatic_transform(self._table(settings))

    @cached
    def _extent(self, settings: Settings) -> tuple[int, int, int]:
        """The numbers of times, of sites and of values that hold information."""
        table = self._table(settings)
        observed = np.isfinite(table.values)
        if table.is_count:
            observed &= (table.values > 0).any(axis=1, keepdims=True)
        return int(observed.any(axis=1).sum()), int(observed.any(axis=0).sum()), int(observed.sum())

    def _natural_cycle(self, settings: Settings) -> float | None:
        """A year in steps, or else a day, if the record covers one."""
        axis = self._table(settings).axis
        cycles = () if axis.step.per_year is None else (axis.step.per_year, axis.step.per_year / 365.25)
        return next((round(cycle, 6) for cycle in cycles if _SHORTEST_CYCLE <= cycle <= len(axis) / _NEARLY), None)

    def _highest_order(self, settings: Settings) -> int:
        return int(self._limits("alpha_order", settings).high or 0)

    def _most_harmonics(self, settings: Settings) -> int:
        if len(self._table(settings).axis) < _NEARLY * settings.cycle:
            return 0
        return min(MOST_HARMONICS, int((settings.cycle - 0.5) / 2), self._extent(settings.only(*TABLE_NAMES))[0] // 8)

    def _suggest(self, name: str, earlier: Settings) -> Any:
        if name == "cycle":
            return self._natural_cycle(earlier) or max(len(self._table(earlier).axis), _SHORTEST_CYCLE)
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
        if name == "cycle":
            return Limits(_SHORTEST_CYCLE, max(2 * len(self._table(earlier).axis), 5), strict=False)
        if name not in (*_ORDER_NAMES, "mean_order", "mean_harmonics", "site_blocks", "time_blocks"):
            return super()._limits(name, earlier)
        times, sites, _ = self._extent(earlier.only(*TABLE_NAMES))
        if times < FEWEST_TIMES:
            return Limits()
        if name.endswith("blocks"):
            return Limits(1, max(times if name == "time_blocks" else sites // 2, 1))
        highest = {"mean_order": 4, "mean_harmonics": min(MOST_HARMONICS, int((earlier.cycle - 0.5) / 2))}
        return Limits(0, min(highest.get(name, HIGHEST_ORDER), times // 4))

    def _applies(self, name: str, earlier: Settings) -> bool:
        if name in (*_ORDER_NAMES, "harmonics"):
            return earlier.covariance == "varying" and (name != "harmonics" or self._most_harmonics(earlier) > 0)
        if name in _BLOCKING_NAMES:
            return bool(earlier.estimator == "composite")
        if name == "offset":
            return not self.data.is_count and earlier.transform != "none"
        return super()._applies(name, earlier)


def _latest_key(settings: Settings) -> tuple[Any, ...]:
    """Another mean or other cells leave much the same covariance, so the last estimate shown leads to a preview."""
    return "latest", settings.only(*RESPONSE_NAMES).replace(cell_size=None)

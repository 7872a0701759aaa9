"""The four jobs: gaps, forecasts, points and maps, each as `Estimates` with a row per step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import shapely

from stmodels.data.pixels import PixelGrid
from stmodels.data.table import SiteTable
from stmodels.errors import SettingError
from stmodels.predict.candidates import Evidence, averaged
from stmodels.predict.distributions import Distribution, Estimates, Readings, estimates
from stmodels.predict.mean import local_weights
from stmodels.predict.scoreboard import Choice
from stmodels.predict.study import Study
from stmodels.prediction import Array, Cells, Estimator, Gaussian, Index, Targets
from stmodels.running.chunks import spans
from stmodels.running.work import Work

MOST_VALUES = 10_000_000
PIXELS_ACROSS, MOST_PIXELS = 64, 250_000
_CELLS_AT_ONCE, _MANY_PLACES = 40_000, 200

Place = Callable[[Cells, float | None], Estimates]


@dataclass(frozen=True)
class Fitted:
    """A task's chosen model, with the data that it predicts from."""

    study: Study
    evidence: Evidence
    choice: Choice
    neighbours: int

    def towards(self, points: Array, covariates: Array, sites: Index | None = None, horizon: int = 0) -> Estimator:
        estimate = self.evidence.towards(
            self.choice.predictors, Targets(points, sites, horizon, self.neighbours), covariates
        )
        return lambda cells: averaged(estimate(cells).values())

    def at_sites(self, horizon: int = 0) -> Estimator:
        record = self.study.record
        return self.towards(record.positions, record.covariates, np.arange(len(record.positions)), horizon)


def filled(fitted: Fitted, table: SiteTable, limit: float | None) -> Work[Estimates]:
    """The table with its gaps filled. A value that was observed is its own prediction and limits.

    Suppressed values stay missing: they are known to be small, which no model here knows, and were hidden on purpose.
    """
    study, values = fitted.study, table.values
    gaps = np.isnan(values) if table.suppressed is None else np.isnan(values) & ~table.suppressed
    site, step = np.nonzero(gaps[:, study.sites].T)
    place = _described(fitted.at_sites(), fitted.choice.distribution)
    found = yield from _in_chunks(place, Cells(site, step, np.zeros_like(step)), limit)
    above = np.where(np.isnan(values), np.nan, values > (np.inf if limit is None else limit))
    whole = Estimates(values.copy(), values.copy(), values.copy(), above)
    for target, source in zip(whole, found, strict=True):
        target[step, study.sites[site]] = source
    return whole


def forecast(fitted: Fitted, table: SiteTable, horizon: int, limit: float | None) -> Estimates:
    cells, whole = _ahead(fitted.study, horizon), np.full((4, horizon, len(table.sites)), np.nan)
    found = _described(fitted.at_sites(horizon), fitted.choice.distribution)(cells, limit)
    whole[:, cells.lead - 1, fitted.study.sites[cells.target]] = found
    return Estimates(*whole)


class Elsewhere:
    """Predictions at new places, given in the data's plane. With `ahead`, also for `horizon` steps past the record.

    A step ahead is interpolated from the sites' forecasts. Its interval adds, in quadrature, that of the forecasts
    nearby to that of interpolating.
    """

    def __init__(
        self, fitted: Fitted, xy: Array, covariates: Array, ahead: Fitted | None = None, horizon: int = 0
    ) -> None:
        self._fitted, self._points, self._covariates = fitted, fitted.study.scaled(xy), covariates
        self._past = _described(fitted.towards(self._points, covariates), fitted.choice.distribution)
        self._future = None if ahead is None else self._later(ahead, horizon)

    def at(self, steps: Index, limit: float | None) -> Work[Estimates]:
        count, parts = len(self._points), []
        past = steps < self._fitted.study.steps
        for place, chosen in ((self._past, steps[past]), (self._future, steps[~past])):
            if place is not None and len(chosen):
                # Neighbouring pixels at one date, or one point's neighbouring dates, can share their work.
                order: Literal["C", "F"] = "C" if count > _MANY_PLACES else "F"
                target, step = (part.ravel(order) for part in np.meshgrid(np.arange(count), chosen))
                found = yield from _in_chunks(place, Cells(target, step, np.zeros_like(step)), limit)
                parts.append([part.reshape((len(chosen), count), order=order) for part in found])
        return Estimates(*np.concatenate(parts, axis=1))

    def _later(self, ahead: Fitted, horizon: int) -> Place:
        study, here, there = self._fitted.study, self._fitted.choice.distribution, ahead.choice.distribution
        assert isinstance(here, Readings) and isinstance(there, Readings)
        cells = _ahead(study, horizon)
        forecasts = ahead.at_sites(horizon)(cells)
        widths = there.half_width(forecasts, cells.lead).reshape(-1, horizon)
        nearby = local_weights(study.record.positions, self._points) @ widths
        longer = replace(study.record, values=np.vstack([study.record.values, forecasts.mean.reshape(-1, horizon).T]))
        interpolate = replace(self._fitted, evidence=Evidence(longer, "site", study.steps)).towards(
            self._points, self._covariates
        )

        def estimate(cells: Cells) -> Gaussian:
            found = interpolate(cells)
            squared = here.half_width(found, cells.lead) ** 2 + nearby[cells.target, cells.step - study.steps] ** 2
            return Gaussian(found.mean, squared)

        return _described(estimate, replace(there, widths=np.ones(1)))


def grid_over(table: SiteTable, study: Study, side: float | None) -> PixelGrid:
    """Pixels over the study area or, if it has no outline, a little beyond the sites."""
    hull = shapely.multipoints(table.sites.xy[study.sites]).convex_hull
    area = hull.buffer(study.width / 25)
    outline = table.outline if table.sites.shapes is None else shapely.union_all(shapely.make_valid(table.sites.shapes))
    if outline is not None and (near := outline.intersection(hull.buffer(study.width / 4))).area > 0:
        area = near
    if side is None:
        return PixelGrid.across(area, PIXELS_ACROSS).never_empty()
    if side < (least := float(np.sqrt(area.envelope.area / MOST_PIXELS))):
        raise SettingError(
            f"That grid has over {MOST_PIXELS:,} pixels. Make them at least {1.1 * least:.2g} {table.plane.unit}.",
            "grid",
        )
    return PixelGrid.of_side(area, side).never_empty()


def require_room(places: int, steps: int, setting: str, remedy: str) -> None:
    if places * steps > MOST_VALUES:
        raise SettingError(
            f"{places:,} places at {steps:,} steps are more than the {MOST_VALUES:,} values that one fit may hold. "
            f"Choose a shorter period, a longer step or {remedy}.",
            setting,
        )


def _ahead(study: Study, horizon: int) -> Cells:
    site, lead = np.divmod(np.arange(len(study.sites) * horizon), horizon)
    return Cells(site, study.steps + lead, lead + 1)


def _described(estimate: Estimator, distribution: Distribution) -> Place:
    return lambda cells, limit: estimates(distribution, estimate(cells), cells.lead, limit)


def _in_chunks(place: Place, cells: Cells, limit: float | None) -> Work[Estimates]:
    found = np.empty((4, len(cells.step)))
    for first, last in spans(len(cells.step), _CELLS_AT_ONCE):
        if first:
            yield first / len(cells.step)
        found[:, first:last] = place(cells.take(slice(first, last)), limit)
    return Estimates(*found)

"""From settings to scores and predictions, each step cached on what it depends on."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from stmodels.costs import Cost, row_bytes
from stmodels.data.coarsening import Plenty
from stmodels.data.site_series import SiteSeries
from stmodels.data.time_axis import parse_period
from stmodels.errors import Remedy, SettingError, ThinDataError
from stmodels.predict import costs, jobs, summary
from stmodels.predict.candidates import Evidence
from stmodels.predict.covariates import WITHOUT
from stmodels.predict.distributions import Estimates
from stmodels.predict.hiding import FEWEST_STEPS
from stmodels.predict.jobs import Elsewhere, Fitted
from stmodels.predict.points import FLAGS, Points, parse_points, point_warnings, read_points
from stmodels.predict.result import forecast_part, map_part, point_part, record_part, rows_of, score_part, score_rows
from stmodels.predict.scoreboard import Choice, choose, run_trials
from stmodels.predict.settings import (
    LONGEST_HORIZON,
    SETTINGS,
    STUDY_NAMES,
    TASKS,
    TRIAL_NAMES,
    USUAL_HORIZON,
    is_typed,
)
from stmodels.predict.study import Study, study_of
from stmodels.prediction import Index
from stmodels.results import settings_of
from stmodels.running.cache import cached
from stmodels.running.work import Run, Work, relay
from stmodels.settings import Limits, Settings
from stmodels.steps import Steps
from stmodels.wording import listed

Value = TypeVar("Value")

_TASK_OF = {"at": "site", "grid": "site", "ahead": "ahead", "fill": "gap"}
_DOING = {"site": "hiding each site", "gap": "hiding runs of values", "ahead": "forecasting the past"}


class PredictSteps(Steps):
    name = "predict"
    declared = SETTINGS
    _needs_time = False
    _plenty = Plenty(mean_count=1, least_times=48, least_sites=25, most_sites=100)

    def stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        settings = settings.replace(transform=self.study(settings).transform.name)
        bare = xr.Dataset(coords=self.table(settings).coords)
        for stage, share in (run := Run(self._result(settings))):
            waiting = "The models are being tried on hidden values."
            yield self.stamped(bare, settings, waiting, stage=stage, progress=0.99 * share, verdict="unclear")
        yield run.outcome

    def with_jobs(self, result: xr.Dataset, **asked: Any) -> Work[xr.Dataset]:
        """The result of the same models for other jobs; or, given `scored`, that task's scores. Yields the share done.

        `ahead` may be ``"usual"``, for as far as forecasts are scored by default.
        """
        none = {"at": None, "grid": None, "on": None, "ahead": None, "fill": False, "compare": False}
        settings = settings_of(result)
        if "scored" in asked:
            return self.scores(settings, asked["scored"])
        asked |= {"ahead": self._scored_horizon(settings)} if asked.get("ahead") == "usual" else {}
        self.cost(settings := settings.replace(**none | asked))
        return relay(self._result(settings), lambda report: report[1])

    def scores(self, settings: Settings, task: str) -> Work[xr.Dataset]:
        choice, table = (yield from self.fitted(settings, task)).choice, self.table(settings)
        key = ("scores", *self._trials_key(settings, task), settings.model)
        part = self._cache.get(key, lambda: score_part({task: choice}, table, self.study(settings)))
        return self.stamped(part.assign_coords(table.coords), settings, summary.sentence(part, task, table))

    def read_files(self, given: Mapping[str, Any]) -> dict[str, Any]:
        at = given.get("at")
        is_file = at is not None and not (isinstance(at, str) and (not at or is_typed(at)))
        return {**given, "at": read_points(at, self.data)} if is_file else dict(given)

    def resolve(self, given: Mapping[str, Any]) -> Settings:
        # Text is never taken for a file here, since it may come from a link.
        return super().resolve(self.read_files(given) if not isinstance(given.get("at"), str) else given)

    def key_figures(self, result: xr.Dataset) -> dict[str, Any]:
        chosen = dict(zip(result["task"].values.tolist(), result["chosen"].values.tolist(), strict=True))
        return {"chosen": chosen, "scores": score_rows(result)}

    def main_table(self, result: xr.Dataset) -> pd.DataFrame:
        asked = jobs_of(settings_of(result))
        # Forecasts at the sites are only a step on the way to those at points or on a map.
        asked = [job for job in asked if job != "ahead" or not {"at", "grid"} & set(asked)]
        if not asked and "filled" not in result:
            raise SettingError("There is no table yet. Ask for points (at) or for a map (grid).", "at")
        return rows_of(result, asked or ["fill"])

    def _table_bytes(self, times: float, sites: float) -> float:
        return row_bytes(self.data) + costs.table_bytes(times, sites)

    def _further_costs(self, settings: Settings) -> Iterable[Cost]:
        table, asked, near = self.table(settings), jobs_of(settings), settings.neighbours
        values, covariates = table.values, self.study(settings).record.covariates.shape[1]
        size = costs.trial_bytes(values, settings.hidden_values, covariates)
        if covariates:
            yield Cost(size, "these covariates", "covariates", "Choose fewer covariates or a shorter period", WITHOUT)
        else:
            yield Cost(size, f"{settings.hidden_values:,} values scored", "hidden_values", "Score fewer values")
        horizon, steps = self._steps_asked(settings)
        if horizon:
            size = costs.job_bytes(values, len(table.sites), horizon, near, horizon)
            yield Cost(size, f"{horizon} steps ahead", "ahead", "Forecast fewer steps")
        if "at" in asked and not table.is_count:
            count = self._cache.get(
                ("points", settings.only(*STUDY_NAMES, "at")), lambda: len(self.points(settings).ids)
            )
            size = costs.job_bytes(values, count, len(values) + horizon, near, 0)
            yield Cost(size, f"{count:,} points", "at", "Choose fewer points, a shorter period or a longer step")
        if "grid" in asked and not table.is_count:
            self._check_map(settings, len(steps))
            count = len(self._pixels(settings.only(*STUDY_NAMES, "grid"))[1])
            size = costs.job_bytes(values, count, len(steps), near, 0)
            yield Cost(size, f"maps of {count:,} pixels", "grid", "Choose a coarser grid, or map one date (on)")

    def _result(self, settings: Settings) -> Work[xr.Dataset]:
        """Yield what is being done, and the share done."""
        table, study, asked = self.table(settings), self.study(settings), jobs_of(settings)
        if table.is_count and (job := next((job for job in asked if _TASK_OF[job] == "site"), None)):
            raise SettingError(
                "Counts belong to their regions, so there are none at points or pixels. Ask for their gaps (fill) or "
                "a forecast (ahead); Trend maps their rates.",
                job,
            )
        horizon, steps = self._steps_asked(settings)
        points = self.points(settings) if "at" in asked else None
        if "grid" in asked:
            self._check_map(settings, len(steps))
        needed = dict.fromkeys([*(_TASK_OF[job] for job in asked), *["ahead"] * bool(horizon)])
        possible = [task for task in TASKS if task != "site" or not table.is_count]
        tasks = list(needed | dict.fromkeys(possible if settings.compare or not asked else ()))
        fitted, refusals, count = {}, [], len(tasks) + max(len(asked), 1)

        def staged(work: Work[Value], stage: str, place: int) -> Work[Value]:
            return relay(work, lambda share: (stage, (place + share) / count))

        for place, task in enumerate(tasks):
            try:
                fitted[task] = yield from staged(self.fitted(settings, task), _DOING[task], place)
            except ThinDataError as error:
                if task in needed or error.remedy:
                    raise
                refusals.append(error)
        if not fitted:
            raise refusals[0]
        parts = [score_part({task: each.choice for task, each in fitted.items()}, table, study)]
        for place, job in enumerate(asked or ["fill"] * ("gap" in fitted), len(tasks)):
            parts.append((yield from staged(self._part(settings, job, fitted), "predicting", place)))
        result = xr.merge([xr.Dataset(coords=table.coords), *parts], compat="override", join="exact")
        lead = next(iter(fitted)) if asked or not table.is_count or "ahead" not in fitted else "ahead"
        notes = [*(point_warnings(points, table.plane.unit) if points else ()), *study.notes]
        notes += [
            *summary.warnings(result, table, filling=settings.fill),
            *(() if self.data.timeless else map(str, refusals)),
        ]
        if table.is_count and not settings.covariates:
            notes += self.ignored_covariates("A prediction of counts")
        remedy = None
        if "site" in fitted and not settings.covariates and (unused := self._limits("covariates", settings).choices):
            notes.insert(
                0, f"These data have {listed(unused)}, which may improve predictions at new places (covariates)."
            )
            remedy = Remedy(f"Use {listed(unused, 2)}", {"covariates": unused})
        sentence = summary.sentence(result, lead, table)
        return self.stamped(result, settings, sentence, notes, verdict=fitted[lead].choice.verdict, remedy=remedy)

    def _part(self, settings: Settings, job: str, fitted: Mapping[str, Fitted]) -> Work[xr.Dataset]:
        table, study, limit = self.table(settings), self.study(settings), settings.limit
        horizon, steps = self._steps_asked(settings)
        if job == "fill":
            key = ("filled", settings.only(*TRIAL_NAMES, "model", "limit"))
            return record_part(
                (yield from self._kept(key, partial(jobs.filled, fitted["gap"], table, limit))), table, limit
            )
        if job == "ahead":
            return forecast_part(jobs.forecast(fitted["ahead"], table, settings.ahead, limit), table, study, limit)
        if job == "grid":
            return (yield from self.maps(settings, steps))
        points, steps = self.points(settings), np.arange(study.steps + (settings.ahead or 0))
        inside = points.flags != FLAGS["outside"]
        ahead = fitted["ahead"] if settings.ahead else None
        elsewhere = Elsewhere(fitted["site"], points.xy[inside], points.covariates[inside], ahead, horizon)
        found = np.full((4, len(steps), len(inside)), np.nan)
        found[:, :, inside] = yield from elsewhere.at(steps, limit)
        return point_part(Estimates(*found), table, study, limit, points, steps)

    def study(self, settings: Settings) -> Study:
        return self._study(settings.only(*STUDY_NAMES))

    def points(self, settings: Settings) -> Points:
        points = parse_points(settings.at, study := self.study(settings), self.table(settings))
        jobs.require_room(len(points.ids), study.steps, "at", "fewer points")
        return points

    def fitted(self, settings: Settings, task: str) -> Work[Fitted]:
        """Score every model on a task, and fit the one to use. Yields the share done."""
        study, key = self.study(settings), self._trials_key(settings, task)

        def chosen() -> Work[Choice]:
            trials = yield from self._kept(key, partial(run_trials, study, task, key[2], settings, self.executor))
            return choose(study, trials, self._evidence(settings.only(*STUDY_NAMES), task), settings.model)

        choice = yield from self._kept((*key, settings.model), chosen)
        return Fitted(study, self._evidence(settings.only(*STUDY_NAMES), task), choice, settings.neighbours)

    def is_scored(self, settings: Settings, task: str) -> bool:
        return self._cache.peek((*self._trials_key(settings, task), settings.model)) is not None

    def maps(self, settings: Settings, steps: Index, *, preview: bool = False) -> Work[xr.Dataset]:
        """The maps of these steps. A `preview` is by same-step kriging, with intervals that have not been checked."""
        table, study = self.table(settings), self.study(settings)
        grid, shown, covariates = self._pixels(settings.only(*STUDY_NAMES, "grid"))
        horizon = max(int(steps.max()) + 1 - study.steps, 0)
        key = ("map", settings.only(*TRIAL_NAMES, "model", "grid", *["ahead", "on"] * bool(horizon)), horizon, preview)

        def prepared() -> Work[Elsewhere]:
            if preview:
                evidence = self._evidence(settings.only(*STUDY_NAMES), "site")
                choice = Choice("kriging", {"kriging": evidence.fit("kriging")}, study.distribution)
                return Elsewhere(Fitted(study, evidence, choice, settings.neighbours), grid.centres[shown], covariates)
            here = yield from relay(self.fitted(settings, "site"), lambda _: 0.0)
            ahead = (yield from relay(self.fitted(settings, "ahead"), lambda _: 0.0)) if horizon else None
            return Elsewhere(here, grid.centres[shown], covariates, ahead, horizon)

        # What a map keeps between dates is large and out of the cache's sight, so only the latest two are kept.
        slot = ("map", bool(horizon))
        if (held := self._cache.peek(slot)) is None or held[0] != key:
            self._cache.put(slot, held := (key, (yield from prepared())))
        found = yield from held[1].at(steps, settings.limit)
        return map_part(found, table, study, settings.limit, grid, shown, steps)

    def can_map(self, settings: Settings) -> bool:
        """Whether every covariate is known between the sites."""
        return not self.study(settings).design.names or self.study(settings).design.grid is not None

    def longest_horizon(self, settings: Settings) -> int:
        return int(np.clip(len(self.table(settings).axis) // 4, 1, LONGEST_HORIZON))

    def step_of(self, settings: Settings, time: Any) -> int:
        study, axis = self.study(settings), self.table(settings).axis
        first = parse_period(str(time), axis.resolution, "on")[0]
        step, last = int(study.axis.locate(first)), study.steps - 1 + self.longest_horizon(settings)
        if not 0 <= step <= last:
            span = f"{study.axis.label(0)} to {study.axis.label(last)}"
            raise SettingError(f"The map's date (on) must lie in {span}; got {time}.", "on")
        return step

    def _steps_asked(self, settings: Settings) -> tuple[int, Index]:
        """How far ahead anything is asked for, and the steps to map."""
        count, horizon = self.study(settings).steps, settings.ahead or 0
        if not settings.on:
            return horizon, np.arange(count + horizon)
        step = self.step_of(settings, settings.on)
        return max(horizon, step + 1 - count), np.array([step])

    def _scored_horizon(self, settings: Settings) -> int:
        return self._steps_asked(settings)[0] or min(USUAL_HORIZON, self.longest_horizon(settings))

    def _trials_key(self, settings: Settings, task: str) -> tuple[Settings, str, int]:
        return settings.only(*TRIAL_NAMES), task, self._scored_horizon(settings) if task == "ahead" else 0

    def _check_map(self, settings: Settings, steps: int) -> None:
        grid = self._pixels(settings.only(*STUDY_NAMES, "grid"))[0]
        jobs.require_room(grid.inside.size, steps, "grid", "a coarser grid, or map one date (on)")

    def _kept(self, key: Hashable, work: Callable[[], Work[Value]]) -> Work[Value]:
        if (value := self._cache.peek(key)) is None:
            self._cache.put(key, value := (yield from work()))
        return value

    @cached
    def _study(self, settings: Settings) -> Study:
        return study_of(self.table(settings), self.data.covariates, settings)

    @cached
    def _evidence(self, settings: Settings, task: str) -> Evidence:
        return Evidence(self._study(settings).record, task)

    @cached
    def _pixels(self, settings: Settings) -> tuple[Any, Index, np.ndarray]:
        """The grid, the pixels that can be predicted, and their covariates."""
        study = self.study(settings)
        grid = jobs.grid_over(self.table(settings), study, settings.grid)
        values = study.design.at(grid.points)
        if not (usable := study.design.usable(values).all(axis=1).to_numpy()).any():
            raise SettingError(
                f"A map needs {listed(study.design.names)} between the sites too. Add a grid of covariates "
                "(covariates_file), or map without them.",
                "covariates",
            ).offering(WITHOUT)
        return grid, np.flatnonzero(grid.inside)[usable], study.design.columns(values[usable])

    def _suggest(self, name: str, earlier: Settings) -> Any:
        if name == "step" and isinstance(self.data, SiteSeries):
            return str(self.data.step)
        return super()._suggest(name, earlier)

    def _limits(self, name: str, earlier: Settings) -> Limits:
        if name == "covariates":
            return Limits(choices=() if self.data.covariates is None else self.data.covariates.names)
        return Limits(1, self.longest_horizon(earlier)) if name == "ahead" else super()._limits(name, earlier)

    def _applies(self, name: str, earlier: Settings) -> bool:
        if name in ("transform", "at", "grid", "covariates"):
            return not self.data.is_count and (name != "covariates" or self.data.covariates is not None)
        if name in ("fill", "ahead", "cycle"):
            return len(self.table(earlier).axis) >= FEWEST_STEPS
        return earlier.grid is not None if name == "on" else super()._applies(name, earlier)


def jobs_of(settings: Settings) -> list[str]:
    """The jobs that are asked for, by the names of their settings. A date alone asks for its map."""
    return [job for job in _TASK_OF if settings[job] or (job == "grid" and settings.on)]

"""The steps from settings to a Components result."""

import time
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stmodels.costs import Cost, row_bytes
from stmodels.data.coarsening import Plenty, choose_step, step_choices
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.errors import SettingError, ThinDataError
from stmodels.extras import extra_table
from stmodels.fpca import costs, defaults
from stmodels.fpca.covariance_fit import CovarianceFit
from stmodels.fpca.field_fit import FieldFit
from stmodels.fpca.keys import INTENSITY, PATH, SYSTEM, TABLE
from stmodels.fpca.mean_fit import MeanFit
from stmodels.fpca.noise_floor import REPLICATES, simulate_floor
from stmodels.fpca.observations import Observations
from stmodels.fpca.result import Answer, count_result, key_figures, station_result
from stmodels.fpca.ring_pairs import RingPairs
from stmodels.fpca.risk import LEAST_BINS
from stmodels.fpca.scores import LIVE_UNITS
from stmodels.fpca.settings import SEASONAL, SETTINGS
from stmodels.fpca.splines import MAX_BINS
from stmodels.running.cache import cached
from stmodels.running.chunks import Executor
from stmodels.settings import Limits, Settings
from stmodels.steps import Control, Steps

# With more events than this, a preview rounds δ to one of `_RUNGS` radii, whose pairs are counted once.
_LIVE_EVENTS = 10_000
_RUNGS = 50
_EXACT_PREVIEW_SITES = 200
_SECONDS_BETWEEN_STAGES = 0.1


class FpcaSteps(Steps):
    name = "fpca"
    declared = SETTINGS
    # Gives a grid of about 25 × 25 cells, which is quick enough to refit while a slider moves.
    _plenty = Plenty(mean_count=0, most_sites=520)

    def __init__(self, data: SiteSeries | Events, executor: Executor) -> None:
        super().__init__(data, executor)
        self.observations = Observations(data, self._cache)
        self.mean = MeanFit(self.observations, self._cache)
        self.covariance = CovarianceFit(self.mean, self._cache)
        self.ring_pairs = RingPairs(self.mean, self._cache)
        self.latent = FieldFit(self.covariance, self.ring_pairs, self._cache)

    def table(self, settings: Mapping[str, Any]) -> SiteTable:
        return self.observations.table(settings)

    def stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        table = self.table(settings)
        if len(table.axis) < LEAST_BINS:
            raise ThinDataError(
                f"Components need at least {LEAST_BINS} time steps; these data have {len(table.axis)}. "
                "Choose a shorter step or a longer period."
            )
        if not self.data.is_count:
            yield self._stamp(station_result(self.observations, settings, False), "testing against chance", 0.3)
            yield self._stamp(station_result(self.observations, settings, True))
            return
        table.sites.require_positions()
        if len(table.sites) > 1 and not table.sites.spacing:
            raise ThinDataError("All sites have the same position. Check the coordinates, or add a file of shapes.")
        if settings.locations == "exact" and not self.observations.is_exact(settings):
            events = isinstance(self.data, Events)
            obstacle = (
                self.observations.obstacle(settings.only(*INTENSITY)) if events else "these data are counts by site"
            )
            raise SettingError(f"Exact locations cannot be used: {obstacle}. Set locations to auto.", "locations")

        key, recent = ("floor", settings.only(*SYSTEM)), ("recent floor", settings.only(*PATH, "seasonal"))
        floor, ladder = self._cache.peek(key), self._ladder(settings)
        likely_floor = floor.floor() if floor else self._cache.peek(recent)
        draft = partial(count_result, self.latent, settings, None, likely_floor=likely_floor)
        coarse = bool(ladder) or len(table.sites) > LIVE_UNITS
        preview = draft(ladder=ladder, live=len(table.sites) > _EXACT_PREVIEW_SITES)
        yield (latest := self._stamp(preview, "preview", 0.1))
        if floor is None:
            if coarse:
                yield (latest := self._stamp(draft(), "testing against chance", 0.3))
            reported = time.monotonic()
            arguments = (self.observations.bins(settings), settings.covariance_splines, settings.penalty, settings.seed)
            for floor in simulate_floor(self.covariance.null(settings), *arguments, self.executor):
                if time.monotonic() - reported > _SECONDS_BETWEEN_STAGES:
                    progress = 0.3 + 0.6 * floor.maxima.size / REPLICATES
                    yield latest.assign_attrs(stage="testing against chance", progress=progress)
                    reported = time.monotonic()
            self._cache.put(key, floor)
            self._cache.put(recent, floor.floor())
        yield self._stamp(count_result(self.latent, settings, floor))

    def _stamp(self, answer: Answer, stage: str = "finished", progress: float = 1.0) -> xr.Dataset:
        return self.stamped(*answer[:4], stage=stage, progress=progress, verdict=answer.verdict, remedy=answer.remedy)

    def main_table(self, result: xr.Dataset) -> pd.DataFrame:
        """A row per place, with a column for each component's score; or the table of what was last included."""
        if (included := extra_table(result)) is not None:
            return included
        frame = pd.DataFrame({name: result[name].values for name in ("site", "name")})
        for name, values in result.items():
            if values.dims == ("site",):
                frame[name] = values.values
            elif values.dims == ("site", "component"):
                frame[[f"{name}_{component}" for component in result["component"].values]] = values.values
        return frame

    def key_figures(self, result: xr.Dataset) -> dict[str, Any]:
        return key_figures(result)

    def controls(self, given: Mapping[str, Any], *, clamp: bool = False) -> Iterator[Control]:
        # Folding needs short steps, whatever length suits the whole period.
        if SEASONAL.parse(given.get("seasonal")) and given.get("step") is None and self.data.is_count:
            choices = step_choices(self.data)
            given = {**given, "step": "week" if "week" in choices else choices[0]}
        return super().controls(given, clamp=clamp)

    def _table_bytes(self, times: float, sites: float) -> float:
        return row_bytes(self.data) + costs.table_bytes(times, sites, self.data.is_count)

    def _further_costs(self, settings: Settings) -> Iterator[Cost]:
        table = self.table(settings)
        return costs.further_costs(self.data, len(table.axis), len(table.sites), settings)

    def _suggest(self, name: str, earlier: Settings) -> Any:
        if name == "lone_values":
            return earlier.as_in_paper
        if name in TABLE or not self.data.is_count:
            return super()._suggest(name, earlier)
        return defaults.suggest(self.covariance, name, earlier)

    def _limits(self, name: str, earlier: Settings) -> Limits:
        return defaults.limits(self.covariance, name, earlier) or super()._limits(name, earlier)

    def _applies(self, name: str, earlier: Settings) -> bool:
        return super()._applies(name, earlier) and defaults.applies(self.observations, name, earlier)

    @cached
    def _suggested_step(self, period: Settings) -> str:
        # Events are binned at will; a table keeps its own steps, which are merged only for counting pairs.
        plenty = Plenty(mean_count=0, most_times=MAX_BINS) if isinstance(self.data, Events) else self._plenty
        return str(choose_step(self.data, period.start, period.end, plenty))

    def _ladder(self, settings: Settings) -> tuple[float, ...]:
        if (
            not self.observations.is_exact(settings)
            or len(self.observations.points(self.observations.events_key(settings)).xy) <= _LIVE_EVENTS
        ):
            return ()
        low, high = self.covariance.delta_span(settings)
        return tuple(np.geomspace(low, high, _RUNGS).tolist()) if 0.98 * low <= settings.delta <= 1.02 * high else ()

"""What the data suggest and allow for each setting of the Components model."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from stmodels.data.coarsening import Plenty, choose_step, step_choices
from stmodels.data.events import Events
from stmodels.fpca.counts import PATH, TABLE, CountSteps
from stmodels.fpca.covariance import PENALTY
from stmodels.fpca.event_pairs import default_delta
from stmodels.fpca.mean import fit_mean, trend_aic
from stmodels.fpca.seasons import spans_two_years
from stmodels.fpca.settings import SEASONAL
from stmodels.fpca.splines import MAX_BINS
from stmodels.running.cache import cached
from stmodels.settings import Limits, Settings
from stmodels.steps import Control

_FOR_ALL_DATA = (*TABLE, "covariance_splines", "components")


class Defaults(CountSteps):
    # With a round side and the cells on the edge this comes to about 25 × 25, few enough to follow a slider.
    _plenty = Plenty(mean_count=0, most_sites=520)

    def controls(self, given: Mapping[str, Any], *, clamp: bool = False) -> Iterator[Control]:
        # Folding needs short steps, whatever length suits the whole period.
        if SEASONAL.parse(given.get("seasonal")) and given.get("step") is None and self.data.is_count:
            choices = step_choices(self.data)
            given = {**given, "step": "week" if "week" in choices else choices[0]}
        return super().controls(given, clamp=clamp)

    def _suggest(self, name: str, earlier: Settings) -> Any:
        if name == "cell_size":
            return self._suggested_cell_size(earlier.only("start", "end", "step"), self._plenty)
        if name in TABLE or not self.data.is_count:
            return super()._suggest(name, earlier)
        match name:
            case "mean_splines":
                smooth = (earlier.as_in_paper or self.is_exact(earlier)) and not earlier.seasonal
                return self._best_mean_splines(earlier.only(*PATH)) if smooth else 0
            case "delta" if self.is_exact(earlier):
                return self.default_delta(earlier)
            case "reach" if self.is_exact(earlier):
                return self._diameter(earlier.only(*TABLE)) / 5
            case "reach" if (sites := self.table(earlier).sites).located:
                return max(sites.diameter / 5, 1.5 * sites.spacing) or None
            case "penalty":
                return 0.0 if earlier.as_in_paper else PENALTY
            case "weighted_ranges":
                return earlier.as_in_paper
        return None

    def _limits(self, name: str, earlier: Settings) -> Limits:
        match name:
            case "covariates":
                return Limits(choices=() if self.data.covariates is None else self.data.covariates.names)
            case "mean_splines":
                return Limits(0, min(len(self.table(earlier).axis), 30))
            case "covariance_splines":
                return Limits(4, self.most_splines(earlier))
            case "delta" if self.is_exact(earlier):
                return Limits(*self._delta_span(earlier), strict=False)
            case "reach" | "spatial_range" if self.table(earlier).sites.located:
                span = self._diameter(earlier.only(*TABLE)) or 1.0
                return Limits(span / (20 if name == "reach" else 200), span / 2, strict=False)
        return super()._limits(name, earlier)

    def _applies(self, name: str, earlier: Settings) -> bool:
        if name == "seasonal":
            return spans_two_years(self.table(earlier).axis)
        if name == "transform":
            return not self.data.is_count
        if name in _FOR_ALL_DATA:
            return super()._applies(name, earlier)
        if name in ("delta", "weighted_ranges"):
            return self.is_exact(earlier)
        if name == "locations":
            return isinstance(self.data, Events)
        return self.data.is_count and (name != "covariates" or self.data.covariates is not None)

    @cached
    def _suggested_step(self, period: Settings) -> str:
        # Events are binned at will; a table keeps its own steps, which are merged only for counting pairs.
        plenty = Plenty(mean_count=0, most_times=MAX_BINS) if isinstance(self.data, Events) else self._plenty
        return str(choose_step(self.data, period.start, period.end, plenty))

    def default_delta(self, settings: Settings) -> float:
        return self._least_delta(self._any_cells(settings, TABLE))

    @cached
    def _least_delta(self, settings: Settings) -> float:
        return default_delta(self._events.xy[self.table(settings).cell_of_row >= 0], self._events.window.area)

    def _delta_span(self, settings: Settings) -> tuple[float, float]:
        """The ends of the slider, which take in what a sample recommends."""
        delta = self.default_delta(settings)
        return delta / 2, max(5 * delta, self.data.recommended_for(self.name).get("delta", 0.0))

    @cached
    def _best_mean_splines(self, settings: Settings) -> int:
        """By AIC, with β from the fit with free levels. Other cells mostly give the same totals and offsets."""
        problem = self._mean_problem(settings)[0]
        offsets = problem.offsets(fit_mean(problem).weights)
        offsets = (offsets / offsets.max()).astype(np.float32).astype(float)
        key = ("trend", problem.totals.tobytes(), offsets.tobytes())
        criteria = self._cache.get(key, lambda: trend_aic(problem.totals, offsets))
        return min(criteria, key=criteria.__getitem__)

    def most_splines(self, settings: Settings) -> int:
        return max(min(self.bins(settings).size // 2, 15), 4)

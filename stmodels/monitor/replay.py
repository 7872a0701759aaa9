"""The default chart's replay of one series, and its hits at a given budget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri_exp

from stmodels.data.transforms import Transform, least_skewed
from stmodels.monitor.counts import replay_counts
from stmodels.monitor.heavy_tails import from_normal, tail_freedom, to_normal
from stmodels.monitor.limits import AGAINST_OTHERS, WHOLE, Scores
from stmodels.monitor.nowcast import delays_at
from stmodels.monitor.pace import Pace
from stmodels.monitor.readings import as_student, scan_readings, standardise
from stmodels.monitor.series import Series, positions
from stmodels.monitor.tails import central_band, first_counts_above, normal_scores
from stmodels.monitor.windows import FEWEST_CASES, Forecasts

Array = NDArray[np.float64]

_ADJOINING = 2
"""A zone belongs with an open signal if that holds one of its places, or one of so many next nearest."""
_EXPLAINED = 0.8


class Hit(NamedTuple):
    """A test that signalled. `sites` is empty for the whole area, and `strength` ranks hits of one chart."""

    step: int
    window: int
    strength: float
    sites: tuple[int, ...] = ()
    adjoining: tuple[int, ...] = ()
    against_others: bool = False


@dataclass(frozen=True, eq=False)
class Replay:
    """What does not depend on the budget. `expected` is each site's own expectation, on the data's scale.

    `order` lists the sites by position, which is how `scores` counts them: ties must not depend on the file's order.
    """

    series: Series
    pace: Pace
    order: NDArray[np.intp]
    scores: Scores
    expected: Array
    seasonal: NDArray[np.bool_]

    def expected_at(self, step: int, first: int = 0) -> Array:
        """What `Series.known_at` is set against."""
        return self.expected[first : step + 1]

    def whole(self, step: int, limits: Array) -> dict[str, Array]:
        """Up to `step`: the whole area's value, its expectation, its usual range, and the least that signals alone."""
        raise NotImplementedError

    def standardised(self) -> Sequence[Array] | Array:
        """By step and site, each value's distance from its expectation as a normal score: for use at the steps that
        are not `seasonal`, and at those that are.
        """
        raise NotImplementedError

    def hits(self, limits: Array) -> list[Hit]:
        scores, found = self.scores, []
        for step, comparison, rank in np.argwhere(scores.zone_score > limits[:, :, None]).tolist():
            at = step, comparison, rank
            strength = scores.zone_score[at] - limits[step, comparison]
            size, nearest = scores.zone_size[at], scores.zone_sites[at]
            near = tuple(self.order[nearest[nearest >= 0][: size + _ADJOINING]].tolist())
            window = int(scores.zone_window[at])
            found.append(Hit(step, window, float(strength), near[:size], near[size:], comparison == AGAINST_OTHERS))
        return found


@dataclass(frozen=True, eq=False)
class CountsReplay(Replay):
    forecasts: Forecasts

    def completeness(self, step: int, first: int = 0) -> Array:
        """By step and site, or broadcast to that: what is known now, as a share of what the baseline counts."""
        if self.series.reports is None:
            return np.ones((step + 1 - first, 1))
        delays = delays_at(self.series, step)
        shares = delays.share(np.arange(step + 1 - first)[::-1]) / delays.share(self.pace.guard)
        by_site = np.repeat(shares[:, None], len(self.order), axis=1)
        by_site[-1, self.order] = self.forecasts.prompt_by_site[step]
        return by_site

    def expected_at(self, step: int, first: int = 0) -> Array:
        expected = self.expected[first : step + 1]
        return expected if self.series.reports is None else expected * self.completeness(step, first)

    def whole(self, step: int, limits: Array) -> dict[str, Array]:
        observed, expected = self.series.known_at(step), self.expected_at(step)
        full, variance = self.forecasts.mean[: step + 1], self.forecasts.variance[: step + 1]
        judged = ~np.isnan(expected)
        mean = np.sum(expected, axis=1, where=judged)
        mean = np.where(mean > 0, mean, full)
        variance = mean + (variance - full) * (mean / full) ** 2
        # A place too new to be judged counts as being just as expected.
        unjudged = np.sum(observed, axis=1, where=~judged & (observed > 0))
        lower, upper = central_band(mean, variance)
        carried, seen = self.forecasts.carried[: step + 1] * mean / full, mean / full
        beyond_chance = (self.forecasts.carried_variance - self.forecasts.carried)[: step + 1] * seen**2
        limit = limits[: step + 1, WHOLE].copy()
        jump = np.maximum(first_counts_above(carried, carried + beyond_chance, limit), np.floor(mean) + 1)
        threshold = np.maximum(np.fmin(first_counts_above(mean, variance, limit), jump), FEWEST_CASES)
        total = np.where(np.isnan(observed).all(axis=1), np.nan, np.nansum(observed, axis=1))
        others = {"expected": mean, "lower": lower, "upper": upper, "threshold": threshold}
        return {"observed": total} | {name: values + unjudged for name, values in others.items()}

    def least_local(self, step: int, limits: Array) -> float:
        """The count at which a place of middling size signals by itself."""
        expected = self.expected_at(step, step)[0]
        if not (expected > 0).any():
            return np.nan
        mean, (a, c) = np.array([np.median(expected[expected > 0])]), self.forecasts.place_extra[step]
        least = first_counts_above(mean, mean * (1 + a + c * mean), limits[step, [AGAINST_OTHERS]])
        return float(np.maximum(least[0], FEWEST_CASES))

    def standardised(self) -> Sequence[Array]:
        forecasts, prompt = self.forecasts, np.ones(self.forecasts.prompt_by_site.shape)
        prompt[:, self.order] = forecasts.prompt_by_site
        mean, common = self.expected * prompt, (forecasts.variance - forecasts.mean) / forecasts.mean**2
        a, c = forecasts.place_extra.T
        variance = mean * (1 + a[:, None] + (c + common)[:, None] * mean)
        counts = np.array(self.series.known_by_delay(0)[:, 0])
        return [normal_scores(counts.ravel(), mean.ravel(), variance.ravel()).reshape(mean.shape)] * 2

    def hits(self, limits: Array) -> list[Hit]:
        """A rise in the total that signalled zones account for is theirs alone."""
        found = super().hits(limits)
        signalled: dict[int, set[int]] = {}
        for hit in found:
            signalled.setdefault(hit.step, set()).update(hit.sites)
        return [hit for hit in found if hit.sites or not self._explained(hit, list(signalled[hit.step]))]

    def _explained(self, hit: Hit, sites: list[int]) -> bool:
        first = max(hit.step - hit.window + 1, 0)
        if not sites:
            return False
        excess = np.nansum(self.series.known_at(hit.step, first) - self.expected_at(hit.step, first), axis=0)
        return bool(excess[sites].sum() >= _EXPLAINED * excess.sum())


@dataclass(frozen=True, eq=False)
class ReadingsReplay(Replay):
    """`mean` and `spread` are on the scale of `transform`; `whole_spread` is the SD of the mean normal score."""

    transform: Transform
    mean: Array
    spread: Array
    tail_freedom: Array
    normal: Array
    whole_spread: Array
    freedom: Array

    def whole(self, step: int, limits: Array) -> dict[str, Array]:
        upto = slice(step + 1)
        observed, judged = self.series.table.values[upto], ~np.isnan(self.series.table.values[upto] + self.spread[upto])
        count = np.where(np.isnan(observed).all(axis=1), np.nan, (~np.isnan(observed)).sum(axis=1))

        def average(normal: Array | float, sign: int = 1) -> Array:
            shift = sign * as_student(np.asarray(normal), self.freedom[upto]) * self.whole_spread[upto]
            shift = from_normal(shift, self.tail_freedom[upto])
            values = self.transform.undo(self.mean[upto] + shift[:, None] * self.spread[upto])
            return np.nansum(np.where(judged, values, observed), axis=1) / count + 0 * shift

        return {
            "observed": np.nansum(observed, axis=1) / count,
            "expected": average(0.0),
            "lower": average(1.96, -1),
            "upper": average(1.96),
            "threshold": average(-ndtri_exp(-limits[upto, WHOLE])),
        }

    def standardised(self) -> Array:
        return self.normal


def replay(series: Series, pace: Pace, transform: str) -> Replay:
    table, xy = series.table, positions(series.table)
    order = np.lexsort(xy.T[::-1])
    back = np.argsort(order)
    if table.is_count:
        known = np.nan_to_num(np.take(series.known_by_delay(pace.guard), order, axis=2), copy=False)
        exposure = np.take(series.exposure, order, axis=1)
        known *= exposure[:, None] > 0
        scores, forecasts, expected = replay_counts(known, exposure, series.joins[order], xy[order], pace)
        return CountsReplay(series, pace, order, scores, expected[:, back], forecasts.seasonal, forecasts)
    scale, values = _transformed(table.values, transform, pace)
    means, spreads, switch = standardise(np.array(values, order="C"), pace)
    normal, seasonal = (values - means) / spreads, np.arange(len(values)) >= switch
    tails = np.array([tail_freedom(kind, pace) for kind in normal])
    normal = to_normal(normal, tails[:, :, None])
    scores, *whole = scan_readings(np.take(normal, order, axis=2), switch, xy[order], pace)
    mean, spread, tail = (np.concatenate([both[0, :switch], both[1, switch:]]) for both in (means, spreads, tails))
    return ReadingsReplay(
        series, pace, order, scores, scale.undo(mean), seasonal, scale, mean, spread, tail, normal, *whole
    )


def _transformed(values: Array, setting: str, pace: Pace) -> tuple[Transform, Array]:
    """The choice rests on the steps before the first test. A later value too low for it is raised to a floor."""
    start = int(np.argmax(~np.isnan(values).all(axis=1)))
    early = values[start : start + pace.least_history]
    scale = Transform.chosen(setting, automatic=least_skewed(np.sort(early, axis=None)))
    if scale.name == "none" or not (early > 0).any():
        return scale, scale.apply(values)
    return scale, scale.apply(np.maximum(values, early[early > 0].min() / 2 if scale.name == "log" else 0.0))

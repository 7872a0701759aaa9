"""Joining hits into signals, and each signal's state on a date. Ids follow from dates, so no run stores any."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from stmodels.data.time_axis import time_text
from stmodels.monitor.growth import growth_rate
from stmodels.monitor.replay import CountsReplay, Hit, Replay
from stmodels.wording import listed

NEW, GROWING, SHRINKING, CLOSED = "new", "growing", "shrinking", "closed"
WHOLE_AREA = "the whole area"


@dataclass(eq=False)
class Signal:
    """The hits of one rise in the series of this index, in order of time."""

    series: int
    hits: list[Hit]
    id: str = ""
    states: dict[int, dict[str, Any]] = field(default_factory=dict)

    def upto(self, step: int) -> list[Hit]:
        return self.hits[: bisect.bisect_right(self.hits, step, key=lambda hit: hit.step)]


def track(series: int, hits: Iterable[Hit], gap: int) -> list[Signal]:
    """A hit continues the oldest signal that had one of its places, or one next to them, at most `gap` steps before."""
    signals: list[Signal] = []
    recent: list[Signal] = []
    for step, together in groupby(sorted(hits, key=lambda hit: (hit.step, -hit.strength)), lambda hit: hit.step):
        recent = [signal for signal in recent if step - signal.hits[-1].step <= gap + 1]
        holders: dict[int, int] = {}
        for age, signal in enumerate(recent):
            for earlier in reversed(signal.hits):
                if step - earlier.step > gap + 1:
                    break
                for site in earlier.sites or (-1,):
                    holders.setdefault(site, age)
        for hit in together:
            places = hit.sites or (-1,)
            ages = [holders[site] for site in places if site in holders]
            age = min(ages or [holders[site] for site in hit.adjoining if site in holders] or [len(recent)])
            if age == len(recent):
                recent.append(Signal(series, []))
                signals.append(recent[-1])
            recent[age].hits.append(hit)
            for site in places:
                holders.setdefault(site, age)
    return signals


def named(signals: list[Signal], starts: Any) -> list[Signal]:
    """In order of their first step, which with a letter is their id."""
    signals = sorted(signals, key=lambda signal: (signal.hits[0].step, signal.series, bool(signal.hits[0].sites)))
    for step, together in groupby(signals, lambda signal: signal.hits[0].step):
        for number, signal in enumerate(together):
            signal.id = f"{time_text(starts[step])}-{chr(ord('a') + number) if number < 26 else number + 1}"
    return signals


def state_at(signal: Signal, replay: Replay, step: int) -> dict[str, Any]:
    """A signal as it stood at `step`. One that has closed keeps the figures of its last signalled step."""
    hits = signal.upto(step)
    if len(hits) not in signal.states:
        signal.states[len(hits)] = _state(signal.id, hits, replay)
    state = signal.states[len(hits)]
    return state if hits[-1].step == step else state | {"status": CLOSED, "added": np.nan}


def _state(key: str, hits: list[Hit], replay: Replay) -> dict[str, Any]:
    table, pace, last = replay.series.table, replay.pace, hits[-1].step
    latest = next(hit for hit in hits if hit.step == last)
    onset = max(min(hit.step - hit.window + 1 for hit in hits), 0)
    sites = sorted({site for hit in hits for site in hit.sites})
    first = max(min(onset, last - max(pace.windows[-1], 2 * pace.slots) + 1), 0)
    observed, expected, excess = course(replay, sites, latest.against_others, first, last)
    combine = np.nansum if table.is_count else _mean
    recent = slice(len(observed) - latest.window, None)
    if table.is_count and observed[-1] - expected[-1] >= 3 * math.sqrt(expected[-1]) + 1:
        recent = slice(-1, None)

    added, rate = np.nan, (np.nan, np.nan, np.nan)
    rising = _mean((observed - expected)[-pace.slots :]) >= _mean((observed - expected)[-2 * pace.slots : -pace.slots])
    if isinstance(replay, CountsReplay):
        before = replay.series.known_at(last - 1, onset)[:, sites or slice(None)]
        added = np.nansum(observed[onset - first :]) - np.nansum(before)
        # Cases are set against how much of them could have been seen, not against the season.
        seen = replay.completeness(last, first).mean(axis=1) * replay.forecasts.calendar[first : last + 1]
        seen = np.where((seen > 0) & ~np.isnan(observed), seen, 0.0)
        counts, span = np.nan_to_num(observed), min(max(last - onset + 2, 3, pace.slots), pace.windows[-1] + pace.slots)
        rate = growth_rate(counts[-span:], seen[-span:])
        now, then = slice(-pace.slots, None), slice(-2 * pace.slots, -pace.slots)
        rising = counts[now].sum() * seen[then].sum() >= counts[then].sum() * seen[now].sum()
    doubling = [math.log(2) / growth if growth > 0 and rate[0] > 0 else np.nan for growth in rate]
    by_excess = [sites[index] for index in np.argsort(-excess, kind="stable")] if sites else []
    return {
        "id": key,
        "scope": "local" if sites else "whole",
        "group": replay.series.label,
        "place": listed(table.sites.names[by_excess], 3) if sites else WHOLE_AREA,
        "sites": by_excess,
        "status": NEW if hits[0].step == last else GROWING if rising else SHRINKING,
        "onset_step": onset,
        "first_step": hits[0].step,
        "last_step": last,
        "observed": combine(observed[onset - first :]),
        "expected": combine(expected[onset - first :]),
        "against_others": latest.against_others,
        "recent_steps": len(observed[recent]),
        "recent_observed": combine(observed[recent]),
        "recent_expected": combine(expected[recent]),
        "added": added,
        "doubling": doubling[0],
        "doubling_lower": doubling[2],
        "doubling_upper": doubling[1],
        "strength": latest.strength,
    }


def course(replay: Replay, sites: list[int], against_others: bool, first: int, last: int) -> tuple[Any, Any, Any]:
    """Observed and expected by step, for these sites or for all; and each site's excess in the latest steps.

    Counts that were found `against_others` are expected to follow the level of the rest of the map.
    """
    observed, expected = replay.series.known_at(last, first), replay.expected_at(last, first)
    inside, due = observed[:, sites or slice(None)], expected[:, sites or slice(None)]
    excess = np.nansum((inside - due)[-replay.pace.windows[-1] :], axis=0)
    count = np.isfinite(inside).sum(axis=1)
    divisor = np.where(count > 0, 1 if replay.series.table.is_count else count, np.nan)
    total, usual = np.nansum(inside, axis=1), np.nansum(np.where(np.isnan(due + inside), inside, due), axis=1)
    if against_others and replay.series.table.is_count:
        rest, rest_due = np.nansum(observed + 0 * expected, axis=1) - total, np.nansum(expected, axis=1) - usual
        usual = usual * (np.maximum(rest, 0) + 1) / (np.maximum(rest_due, 0) + 1)
    return total / divisor, np.where(np.isnan(due).all(axis=1), np.nan, usual / divisor), excess


def _mean(values: Any) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan

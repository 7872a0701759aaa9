"""One pass over a record of readings: each is standardised by its site's own history, then pooled over zones."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stmodels.monitor.limits import AGAINST_ITSELF, AGAINST_OTHERS, WHOLE, Past, Scores, judge
from stmodels.monitor.pace import YEARS, Pace, stretches
from stmodels.monitor.tails import surprise
from stmodels.monitor.zones import NEAREST, SIZES, Zones, join, keep_strongest
from stmodels.running.kernels import kernel

Array = NDArray[np.float64]

_CLIP = 3.0
"""A reading enters the history no further from its forecast than this many SDs."""
_MOST_FREEDOM = 60.0
_FEW_SITES = 5


def standardise(values: Array, pace: Pace) -> tuple[Array, Array, int]:
    """Each reading's forecast and that forecast's SD, from the recent level and from the season; and the step from
    which the second is used. From then on, the first stands in at a site that is too new to have a season.
    """
    steps, sites = values.shape
    forecast, spread = np.full((2, steps, sites), np.nan), np.full((2, steps, sites), np.nan)
    cleaned, usual = np.full((2, steps, sites), np.nan), np.full((steps, sites), np.nan)
    sums, by_slot = np.zeros((6, 2, sites)), np.zeros((pace.slots, 2, sites))
    for span in stretches(steps, sites, 0.1 + min(pace.bandwidth, steps) / 100):
        _forecast(values, pace, forecast, spread, cleaned, usual, sums, by_slot, span)
    practised = np.isfinite(spread[1] + values).any(axis=1).cumsum() > pace.learning
    switch = int((~(practised & (np.arange(steps) >= 2 * pace.cycle))).sum())
    new = np.isnan(spread[1]) & (np.arange(steps) >= switch)[:, None]
    forecast[1][new], spread[1][new] = forecast[0][new], spread[0][new]
    for kind in range(2):
        normal = np.clip((values - forecast[kind]) / spread[kind], -_CLIP, _CLIP)
        counts, volatility = np.isfinite(normal).sum(axis=1).astype(float), np.ones(steps)
        # Differences between sites show the size of the noise, whatever the error in the level that they share.
        common = np.where(counts >= _FEW_SITES, np.nansum(normal, axis=1) / np.maximum(counts, 1), 0.0)
        _volatility(np.nansum((normal - common[:, None]) ** 2, axis=1), counts, pace, volatility)
        spread[kind] *= np.sqrt(volatility)[:, None]
    return forecast, spread, switch


@kernel(error_model="numpy", inline="always")
def _fade(sums: Array, row: int, site: int, value: float, keep: float) -> None:
    sums[row, 0, site] = keep * sums[row, 0, site] + value
    sums[row, 1, site] = keep * sums[row, 1, site] + 1


@kernel(error_model="numpy")
def _forecast(
    values: Array,
    pace: Pace,
    forecast: Array,
    spread: Array,
    cleaned: Array,
    usual: Array,
    sums: Array,
    by_slot: Array,
    span: tuple[int, int],
) -> None:
    """Forecast from the recent level (0) and from the season (1).

    The rows of `sums` are the two levels, the two squared errors, the steps seen, and room for the season's kernel.
    """
    sites = values.shape[1]
    slow, reach = 0.5 ** (1 / pace.memory), int(pace.bandwidth)
    keeps = (0.5 ** (2 / pace.bandwidth), slow**4)
    for step in range(span[0], span[1]):
        old = step - pace.guard
        for site in range(sites if old >= 0 else 0):
            if math.isnan(values[old, site]):
                continue
            sums[4, 1, site] += 1
            slot = old % pace.slots
            weekday = by_slot[slot, 0, site] / (by_slot[slot, 1, site] + 4)
            for kind in range(2):
                error, limit = values[old, site] - forecast[kind, old, site], _CLIP * spread[kind, old, site]
                excess = error - max(min(error, limit), -limit) if limit > 0 else 0.0
                cleaned[kind, old, site] = values[old, site] - excess - weekday
                if not math.isnan(error):
                    _fade(sums, 2 + kind, site, (error - excess) ** 2, slow)
                level = cleaned[kind, old, site] - (usual[old, site] if kind else 0.0)
                if not math.isnan(level):
                    _fade(sums, kind, site, level, keeps[kind])
            if pace.slots > 1 and old >= pace.slots - 1:
                week = 0.0
                for then in range(old - pace.slots + 1, old + 1):
                    week += cleaned[0, then, site] / pace.slots
                if not math.isnan(week):
                    _fade(by_slot, slot, site, cleaned[0, old, site] + weekday - week, slow**pace.slots)
        for site in range(sites):
            sums[5, 0, site] = sums[5, 1, site] = 0.0
        for year in range(1, YEARS + 1 if pace.cycle > 0 else 0):
            centre = step - year * pace.cycle
            for then in range(max(int(centre) - reach, 0), min(int(centre) + reach + 2, old + 1)):
                near = 1 - ((then - centre) / pace.bandwidth) ** 2
                for site in range(sites if near > 0 and centre >= 0 else 0):
                    if not math.isnan(cleaned[1, then, site]):
                        sums[5, 0, site] += near * cleaned[1, then, site]
                        sums[5, 1, site] += near
        for site in range(sites):
            if sums[4, 1, site] < pace.settling:
                continue
            weekday = by_slot[step % pace.slots, 0, site] / (by_slot[step % pace.slots, 1, site] + 4)
            forecast[0, step, site] = sums[0, 0, site] / sums[0, 1, site] + weekday
            if sums[5, 1, site] >= pace.bandwidth / 3:
                usual[step, site] = sums[5, 0, site] / sums[5, 1, site]
                forecast[1, step, site] = usual[step, site] + sums[1, 0, site] / (sums[1, 1, site] + 1) + weekday
            for kind in range(2):
                seen, variance = sums[2 + kind, 1, site], sums[2 + kind, 0, site] / sums[2 + kind, 1, site]
                if seen >= min(pace.settling, pace.memory / 2) and variance > 1e-20 * forecast[kind, step, site] ** 2:
                    spread[kind, step, site] = math.sqrt(variance * (1 + 2 / seen))


@kernel(error_model="numpy")
def _volatility(squares: Array, counts: Array, pace: Pace, volatility: Array) -> None:
    """How much more than usual all readings vary at present, or did at this season in earlier years."""
    keep, slow = 0.5 ** (1 / pace.bandwidth), 0.5 ** (0.5 / pace.memory)
    recent = weight = lasting = lasting_weight = 0.0
    for step in range(squares.size):
        old = step - pace.guard
        if old >= 0 and counts[old]:
            recent, weight = keep * recent + squares[old] / counts[old], keep * weight + 1
            lasting, lasting_weight = slow * lasting + squares[old] / counts[old], slow * lasting_weight + 1
        if not lasting > 0:
            continue
        usual, seen = lasting / lasting_weight, pace.bandwidth / 2
        earlier = usual * seen
        for year in range(1, YEARS + 1 if pace.cycle > 0 else 0):
            centre = step - year * pace.cycle
            for then in range(max(int(centre - pace.bandwidth), 0), min(int(centre + pace.bandwidth), old) + 1):
                if counts[then]:
                    earlier, seen = earlier + squares[then] / counts[then], seen + 1
        volatility[step] = max((recent + 2 * usual) / (weight + 2), earlier / seen) / usual


def scan_readings(normal: Array, switch: int, xy: Array, pace: Pace) -> tuple[Scores, Array, Array]:
    """Replay readings standardised both ways, each with its own past, and change to the second at step `switch`.

    Return also, by step, the SD of their mean and its degrees of freedom.
    """
    _, steps, sites = normal.shape
    parts = []
    for own in (normal[0, :switch], normal[1, : steps * (switch < steps)]):
        scores, whole = Scores.empty(len(own)), np.full((2, len(own)), np.nan)
        moments = np.zeros((sites + 1, len(SIZES), len(pace.windows), 4))
        state = Zones.empty(xy), Past.empty(pace), scores, moments, np.zeros((sites + 1, 2)), whole
        for span in stretches(len(own), sites):
            _scan(own, pace, *state, span)
        parts.append([*scores, *whole])
    *joined, spread, freedom = (np.concatenate([early, late[switch:]]) for early, late in zip(*parts, strict=True))
    return Scores(*joined), spread, freedom


@kernel(error_model="numpy", inline="always")
def _as_normal(student: float, freedom: float) -> float:
    return math.sqrt((freedom - 0.5) * math.log1p(student * student / freedom))


def as_student(normal: Array, freedom: Array) -> Array:
    """The value of Student's t with the same tail as a positive normal value."""
    return np.sqrt(freedom * np.expm1(normal**2 / (freedom - 0.5)))


@kernel(error_model="numpy")
def _scan(
    normal: Array,
    pace: Pace,
    zones: Zones,
    past: Past,
    scores: Scores,
    moments: Array,
    sums: Array,
    whole: Array,
    span: tuple[int, int],
) -> None:
    """`moments` holds each zone's sums of y², xy, x² and 1, where x is its surroundings. The last row is the whole."""
    sites = normal.shape[1]
    keep, places, nearest, best = 0.5 ** (0.5 / pace.memory), 0, zones.nearest, zones.best
    tests, strongest = np.zeros(3), np.zeros(3)
    for site in range(sites):
        places += zones.joined[site]
    for step in range(span[0], span[1]):
        reporting = lag = 0
        for site in range(sites + 1):
            sums[site, 0] = sums[site, 1] = 0.0
            if site < sites and not math.isnan(normal[step, site]):
                reporting += 1
                if not zones.joined[site]:
                    join(zones, site)
                    places += 1
        for comparison in range(3):
            tests[comparison] = strongest[comparison] = 0.0
        for window in range(len(pace.windows) if reporting else 0):
            length = pace.windows[window]
            while lag < min(length, step + 1):
                for site in range(sites):
                    if not math.isnan(normal[step - lag, site]):
                        for row in (site, sites):
                            sums[row, 0], sums[row, 1] = sums[row, 0] + normal[step - lag, site], sums[row, 1] + 1
                lag += 1
            for centre in range(sites + 1):
                around = around_count = total = count = latest = latest_count = 0.0
                members = 0
                for place in range(NEAREST if centre < sites else 0):
                    site = nearest[centre, place]
                    if site >= 0:
                        around, around_count = around + sums[site, 0], around_count + sums[site, 1]
                for size in range(len(SIZES) if centre < sites else 1):
                    if centre < sites and (SIZES[size] > max(places // 4, 1) or places < 2):
                        break
                    if centre < sites and nearest[centre, SIZES[size] - 1] < 0:
                        break
                    while members < (SIZES[size] if centre < sites else sites):
                        site = nearest[centre, members] if centre < sites else members
                        total, count, members = total + sums[site, 0], count + sums[site, 1], members + 1
                        if not math.isnan(normal[step, site]):
                            latest, latest_count = latest + normal[step, site], latest_count + 1
                    if not latest_count:
                        continue
                    if around_count <= count:
                        around, around_count = sums[sites, 0], sums[sites, 1]
                    # Gaps make a mean vary more, by less than they would were the readings independent.
                    y, x = total / count**0.75, (around - total) / max(around_count - count, 1)
                    own = moments[centre, size, window]
                    freedom = min(2 + own[3] / (1 + length), _MOST_FREEDOM)
                    ready = own[3] >= min(pace.learning, pace.memory) and own[0] > 0
                    if centre == sites and window == 0 and ready:
                        whole[0, step], whole[1, step] = math.sqrt(own[0] / own[3]) / count**0.25, freedom
                    for comparison in range(3 if ready else 0):
                        if (comparison == WHOLE) != (centre == sites):
                            continue
                        tests[comparison] += 1
                        slope = max(own[1] / own[2], 0.0) if comparison == AGAINST_OTHERS and own[2] > 0 else 0.0
                        error = y - slope * x
                        if y <= 0 or error <= 0 or latest / latest_count < 0.25 * total / count:
                            continue
                        # A rise that the rest of the map shares is the whole area's.
                        rest = (sums[sites, 0] - total) / max(sums[sites, 1] - count, 1)
                        if comparison == AGAINST_ITSELF and 2 * rest > total / count:
                            continue
                        spread = math.sqrt(max(own[0] - slope * own[1], 1e-3 * own[0]) / own[3])
                        if error < 1.5 * spread < strongest[comparison] * spread / 2:
                            continue
                        score = surprise(_as_normal(error / spread, freedom))
                        if comparison == WHOLE and score > strongest[WHOLE]:
                            scores.zone_window[step, WHOLE, 0] = length
                        strongest[comparison] = max(strongest[comparison], score)
                        if centre < sites and score > best[comparison, centre]:
                            best[comparison, centre] = score
                            zones.best_size[comparison, centre], zones.best_window[comparison, centre] = members, length
                    weight = min(_CLIP**2 * own[0] / own[3] / (y * y), 1.0) if ready and y != 0 else 1.0
                    own[0], own[1] = keep * own[0] + weight * y * y, keep * own[1] + weight * x * y
                    own[2], own[3] = keep * own[2] + weight * x * x, keep * own[3] + 1
        scores.zone_score[step, WHOLE, 0] = strongest[WHOLE]
        for comparison in range(3):
            if comparison != WHOLE:
                keep_strongest(zones, scores, step, comparison)
            if tests[comparison]:
                made = max(int(tests[comparison]) // 4, 2)  # Neighbouring readings are much alike.
                judge(scores, past, step, comparison, strongest[comparison], made, pace.longest_outbreak)

"""Simulated records for the tests and the study, and how their alarms are counted."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stmodels import Monitor
from stmodels.monitor.simulate import simulate_monitor

DAY = np.timedelta64(1, "D")


def changed(data, change, seed=0):
    """The same data with ``change(values, random)`` for their table."""
    values = change(data.dense.values.copy(), np.random.default_rng([seed, 1]))
    return replace(data, rows=data.rows.assign(value=np.asarray(values, dtype=float).ravel()))


def until(data, steps):
    end = data.step.shift(data.start, steps - 1)
    return replace(data, rows=data.rows[data.rows["time"] <= end].reset_index(drop=True), end=end)


def reported_late(data, seed=0):
    """One row per count and delay. Places' mean delays run from a third of a step to three steps."""
    random, rows = np.random.default_rng([seed, 2]), data.rows
    prompt = 1 / (1 + np.geomspace(1 / 3, 3, len(data.sites))[random.permutation(len(data.sites))])
    left, parts = rows["value"].to_numpy(int), []
    for delay in range(12):
        now = left if delay == 11 else random.binomial(left, prompt[rows["site"]])
        part = rows.assign(value=now.astype(float), report_time=data.step.shift(rows["time"].to_numpy(), delay))
        parts.append(part[(now > 0) | (delay == 0)])
        left = left - now
    return replace(data, rows=pd.concat(parts, ignore_index=True))


def in_groups(**groups):
    """Data sets on the same places as the values of one column, ``age``."""
    rows = pd.concat([data.rows.assign(age=name) for name, data in groups.items()], ignore_index=True)
    return replace(next(iter(groups.values())), rows=rows, categories=("age",), population=None)


def _simulated(change=None, **choices):
    def design(seed):
        data = simulate_monitor(seed=seed, **choices)
        return changed(data, change, seed) if change else data

    return design


def _with_gaps(values, random):
    values[random.random(values.shape) < 0.1] = np.nan
    for site in range(0, values.shape[1], 4):
        values[: random.integers(len(values)), site] = np.nan
    return values


def _own_seasons(values, random):
    phase = 2 * np.pi * (np.arange(len(values))[:, None] / 52.18 + np.linspace(0, 0.4, values.shape[1]))
    return random.binomial(values.astype(int), np.exp(0.7 * (np.cos(phase) - 1)))


def _changing_variance(values, random):
    usual = values.mean(axis=0)
    return usual + (values - usual) * np.exp(0.5 * np.cos(2 * np.pi * np.arange(len(values)) / 52.18))[:, None]


def _rising(values, random):
    return random.binomial(values.astype(int), np.geomspace(0.2, 1, len(values))[:, None])


QUIET = {
    "poisson": _simulated(lasting=0, drift=0),
    "lasting": _simulated(drift=0),
    "drift": _simulated(),
    "60 a cell": _simulated(mean_count=60),
    "0.1 a cell": _simulated(mean_count=0.1),
    "clumping": _simulated(clumping=0.3),
    "uneven growth": _simulated(mean_count=20, growth=0.05),
    "daily weekdays": _simulated(daily=True, weekdays=0.4, side=6),
    "readings": _simulated(mean_count=None),
    "readings daily": _simulated(mean_count=None, daily=True, side=5, drift=0.4),
    "readings skewed": _simulated(lambda values, _: np.exp(2 * values), mean_count=None),
    "readings heavy tails": _simulated(
        lambda values, random: values + 0.2 * random.standard_t(4, values.shape), mean_count=None
    ),
    "readings changing variance": _simulated(_changing_variance, mean_count=None, season=0),
    "readings gaps": _simulated(_with_gaps, mean_count=None),
    "gaps": _simulated(_with_gaps, mean_count=10),
    "0.005 a cell": _simulated(mean_count=0.005),
    "batches": _simulated(lambda values, random: values + random.negative_binomial(values + 1e-9, 0.4), mean_count=0.3),
    "sharp season": _simulated(season=3, mean_count=5),
    "seasons differ": _simulated(_own_seasons, season=0, mean_count=40),
    "rising": _simulated(_rising, mean_count=20),
    "one large place": _simulated(largest_share=0.8),
    "one series": _simulated(side=1, mean_count=20),
    "late reports": lambda seed: reported_late(simulate_monitor(seed=seed, side=6, mean_count=10), seed),
    "five groups": lambda seed: in_groups(**{str(n): simulate_monitor(seed=5 * seed + n, side=5) for n in range(5)}),
}


def quiet_result(name, seed, **settings):
    data = QUIET[name](seed)
    return Monitor(data).fit(by=data.categories, **settings)


def alarms_by_half(result):
    """The alarms in each half of a record: its signals, or its runs of signalled steps if those are more."""
    alarm, half = result["alarm"].values, result.sizes["time"] // 2
    starts = (result["signal_first_step"].values, np.flatnonzero(np.diff(alarm, prepend=False) & alarm))
    return np.max([[(first < half).sum(), (first >= half).sum()] for first in starts], axis=0)


def struck(data):
    return np.char.startswith(data.sites.ids, "outbreak")


def found_by_step(data, **settings):
    """Whether a local signal has held a struck place, by each of the last four steps."""
    signalled = Monitor(data).fit(**settings)["signalled"].values
    return np.maximum.accumulate(signalled[-4:, struck(data)].any(axis=1))

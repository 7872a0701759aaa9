"""Each place's usual share of the cases, by season and weekday, and how promptly it reports them.

A place's weight is its exposure × its relative risk × its own factors for the weekday and the season. The weights of
a fixed set of places keep the same sum, so that their total at a step says how much of the area reported.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stmodels.monitor.pace import YEARS, Pace
from stmodels.running.kernels import kernel

Array = NDArray[np.float64]

_PRIOR_CASES = 10.0
"""A place's own weekday, season or delay gets half its weight at this many cases."""


class Shares(NamedTuple):
    """The running state. Sums fade with the baseline's half-life; "due" is what a place would have had as usual.

    Attributes
    ----------
    weight, plain, season
        By step and site: the weight, 0 for a place that cannot be judged; the same without its season; and the
        season's factor before it is shrunk.
    due, outbreak
        By step and site: the cases due by `plain`, and whether they were part of a clear outbreak.
    cases, exposed, steps, run, last_exposure, risk, certainty
        By site: the two sums behind `risk`; steps seen; steps in an outbreak; and the cases that `risk` is worth.
    by_slot
        Cases and due, by weekday and site.
    trust
        The two sums of the regression that says how far places' own seasons repeat.
    known_by_slot, known_by_site
        Cases known after each delay: by weekday; and, with those due, by site.
    """

    weight: Array
    plain: Array
    season: Array
    due: Array
    outbreak: NDArray[np.bool_]
    cases: Array
    exposed: Array
    steps: Array
    run: Array
    last_exposure: Array
    risk: Array
    certainty: Array
    by_slot: Array
    trust: Array
    known_by_slot: Array
    known_by_site: Array

    @classmethod
    def empty(cls, steps: int, lags: int, sites: int, pace: Pace) -> Shares:
        weight, plain, season, due = (np.zeros((steps, sites)) for _ in range(4))
        cases, exposed, seen, run, last_exposure, risk, certainty = np.zeros((7, sites))
        return cls(
            *(weight, plain, season, due, np.zeros((steps, sites), bool)),
            *(cases, exposed, seen, run, last_exposure, risk, certainty),
            *(np.zeros((2, pace.slots, sites)), np.zeros(2), np.zeros((pace.slots, lags)), np.zeros((2, lags, sites))),
        )


@kernel(error_model="numpy")
def remember(shares: Shares, counts: Array, exposure: Array, step: int, pace: Pace) -> None:
    """Add a step, whose `counts` and `exposure` are by site, to the history."""
    weight, plain, outbreak, by_slot = shares.weight[step], shares.plain[step], shares.outbreak[step], shares.by_slot
    cases, exposed, run, risk = shares.cases, shares.exposed, shares.run, shares.risk
    keep, slot = 0.5 ** (1 / pace.memory), step % pace.slots
    total = size = total_new = size_new = 0.0
    for site in range(counts.size):
        if exposure[site] > 0:
            run[site] = run[site] + 1 if outbreak[site] else max(run[site] - 1, 0)
            if outbreak[site] and run[site] <= pace.longest_outbreak:
                continue
            total_new, size_new = total_new + counts[site], size_new + exposure[site] * risk[site]
            if weight[site] > 0:
                total, size = total + counts[site], size + weight[site]
    if size <= 0:  # No place can be judged yet.
        total, size = total_new, size_new
    level = total / size if size > 0 else 0.0
    slot_keep = keep**pace.slots
    shares.trust[0], shares.trust[1] = keep * shares.trust[0], keep * shares.trust[1]
    for site in range(counts.size):
        if exposure[site] <= 0:
            continue
        shares.steps[site] += 1
        due = shares.due[step, site] = level * plain[site]
        if outbreak[site] and run[site] <= pace.longest_outbreak:
            continue
        cases[site] = keep * cases[site] + counts[site]
        exposed[site] = keep * exposed[site] + level * exposure[site]
        if due > 0:
            by_slot[0, slot, site] = slot_keep * by_slot[0, slot, site] + counts[site]
            by_slot[1, slot, site] = slot_keep * by_slot[1, slot, site] + level * exposure[site] * risk[site]
            swing = (shares.season[step, site] - 1) / (1 + 0.05 * due)
            shares.trust[0] += swing * (counts[site] - due)
            shares.trust[1] += swing * (shares.season[step, site] - 1) * due


@kernel(error_model="numpy")
def update_risks(shares: Shares, exposure: Array, joined: NDArray[np.bool_], pace: Pace) -> None:
    """Shrink each place's rate towards the common one, by a gamma prior that is fitted by moments."""
    cases, exposed, risk, steps, last = shares.cases, shares.exposed, shares.risk, shares.steps, shares.last_exposure
    all_cases = all_exposed = places = 0.0
    for site in range(cases.size):
        if exposure[site] > 0:
            last[site] = exposure[site]
        if joined[site] and exposed[site] > 0:
            all_cases, all_exposed, places = all_cases + cases[site], all_exposed + exposed[site], places + 1
    rate = all_cases / all_exposed if all_cases > 0 else 0.0
    misfit = 0.0
    for site in range(cases.size):
        if joined[site] and rate * exposed[site] > 0:
            misfit += (cases[site] - rate * exposed[site]) ** 2 / (rate * exposed[site])
    prior = 1 / min(max((misfit - 0.7 * places) / max(all_cases, 1e-9), 0.2), 2.0)
    before = after = everywhere = 0.0
    for site in range(cases.size):
        if joined[site]:
            old, shares.certainty[site] = risk[site], cases[site] + prior
            risk[site] = (cases[site] + prior) / (rate * exposed[site] + prior)
            everywhere += last[site] * risk[site]
            if steps[site] >= pace.settling:
                before, after = before + last[site] * old, after + last[site] * risk[site]
    for site in range(cases.size):
        if joined[site]:
            risk[site] *= before / after if before > 0 else 1 / everywhere


@kernel(error_model="numpy")
def set_weights(shares: Shares, known: Array, exposure: Array, step: int, pace: Pace, work: Array) -> None:
    """Fill in this step's weights. `work` has two rows by site."""
    sites, slot, by_slot, due = exposure.size, step % pace.slots, shares.by_slot, shares.due
    for site in range(sites):
        work[0, site] = work[1, site] = _PRIOR_CASES
    reach, final = int(pace.bandwidth), known.shape[1] - 1
    for year in range(1, YEARS + 1 if pace.cycle > 0 and sites > 1 else 0):
        centre = step - year * pace.cycle
        for then in range(max(int(centre) - reach, 0), min(int(centre) + reach + 2, step - pace.guard + 1)):
            # Early in a record the risks still followed the season, which hides it.
            near = (1 - ((then - centre) / pace.bandwidth) ** 2) * ((then + 1) / (step - pace.cycle + reach + 3)) ** 2
            for site in range(sites if near > 0 else 0):
                work[0, site] += near * known[then, final, site] * (due[then, site] > 0)
                work[1, site] += near * due[then, site]
    trust = min(max(shares.trust[0] / (shares.trust[1] + 10), 0.0), 1.0)
    flat = shaped = 0.0
    weight, plain, season, risk = shares.weight[step], shares.plain[step], shares.season[step], shares.risk
    for site in range(sites):
        if shares.steps[site] >= pace.settling:
            plain[site] = exposure[site] * risk[site]
            flat += plain[site]
            if pace.slots > 1:
                plain[site] *= (by_slot[0, slot, site] + _PRIOR_CASES) / (by_slot[1, slot, site] + _PRIOR_CASES)
            season[site] = work[0, site] / work[1, site]
            weight[site] = plain[site] * (1 + trust * (season[site] - 1))
            shaped += weight[site]
    for site in range(sites if shaped > 0 else 0):
        weight[site] *= flat / shaped


@kernel(error_model="numpy")
def remember_delays(shares: Shares, known: Array, step: int, pace: Pace) -> None:
    """Add a step's counts, by delay and site, to the history of delays."""
    by_slot, by_site = shares.known_by_slot[step % pace.slots], shares.known_by_site
    keep, final = 0.5 ** (2 / pace.memory), known.shape[0] - 1
    for lag in range(final + 1):
        by_slot[lag] *= keep**pace.slots
        for site in range(known.shape[1]):
            by_slot[lag] += known[lag, site]
    for lag in range(final):
        usual = usual_completeness(shares.known_by_slot, step % pace.slots, lag)
        for site in range(known.shape[1]):
            by_site[0, lag, site] = keep * by_site[0, lag, site] + known[lag, site]
            by_site[1, lag, site] = keep * by_site[1, lag, site] + known[final, site] * usual


@kernel(error_model="numpy")
def usual_completeness(known_by_slot: Array, slot: int, lag: int) -> float:
    """The share of a step's cases that is known `lag` steps later, among those known when it enters the baseline."""
    final = known_by_slot.shape[1] - 1
    if lag >= final:
        return 1.0
    early = late = 1.0
    for other in range(known_by_slot.shape[0]):
        early, late = early + known_by_slot[other, lag], late + known_by_slot[other, final]
    return (known_by_slot[slot, lag] + _PRIOR_CASES * early / late) / (known_by_slot[slot, final] + _PRIOR_CASES)


@kernel(error_model="numpy", inline="always")
def own_completeness(known_by_site: Array, usual: float, lag: int, site: int) -> float:
    if lag >= known_by_site.shape[1] - 1:
        return 1.0
    prior = _PRIOR_CASES * usual / 2
    return min(usual * (known_by_site[0, lag, site] + prior) / (known_by_site[1, lag, site] + prior), 1.0)

"""Expected counts. Tables are time × site, and 0 where a cell was not observed or holds nobody."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import gammaincinv

from stmodels.data.cells import cells_over, region_shares
from stmodels.data.design import table_design
from stmodels.data.events import Events
from stmodels.data.population import Population
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import RATE_BASE
from stmodels.data.time_axis import ticks
from stmodels.errors import SettingError
from stmodels.fpca.mean import MeanProblem, check_identified, fit_mean
from stmodels.hotspots.record import Record
from stmodels.wording import counted, listed

Floats = NDArray[np.float64]

_FITTING_ROUNDS = 200


@dataclass(frozen=True)
class Exposure:
    """What counts are proportional to under equal risk, and what a reader should know about it.

    `by_step` is each step's own cases, shared out in proportion to `values`.
    """

    values: Floats
    by_step: Floats
    notes: tuple[str, ...] = ()


def usable_strata(data: SiteSeries | Events) -> tuple[str, ...]:
    """The strata by which both the cases and the population are known."""
    if data.population is None or (data.controls is not None if isinstance(data, Events) else "expected" in data.rows):
        return ()
    return tuple(name for name in data.strata if name in data.population.strata)


def adjusted_exposure(record: Record, strata: Sequence[str], covariates: Sequence[str]) -> Exposure:
    """Person-time, or the supplied expected counts, weighted by the rates of strata and the effects of covariates."""
    data, table = record.data, record.table
    lengths = _lengths(record)
    values = table.exposure()
    values *= lengths[:, None]
    notes: list[str] = []
    if strata:
        person_time = np.where(values > 0, table.coverage * lengths[:, None], 0.0)
        values = replace(table, expected=_standardised(record, strata, person_time, values, notes)).exposure()
    if covariates:
        design = table_design(data, table, covariates, values.sum(axis=0) > 0)
        # Each step has a level of its own, so where all steps are proportional the fit needs only one of them.
        by_step, by_site = values.sum(axis=1, keepdims=True), values.mean(axis=0, keepdims=True)
        scales = by_step / by_site.sum()
        steady = len(design.values) == 1 and np.ptp(values - scales * by_site) <= 1e-13 * values.max()
        problem = MeanProblem.from_table(table.zero_filled, by_site if steady else values, design.values)
        check_identified(problem, list(design.terms))
        values = fit_mean(problem).weights * (scales if steady else 1)
    return Exposure(values, share_out(table.zero_filled, values, by_step=True), tuple(notes))


def _lengths(record: Record) -> Floats:
    """A head count is at risk for as long as the step lasts; a denominator reported with each step already says so."""
    data, table = record.data, record.table
    per_step = data.population is not None and "time" in data.population.records and not data.population.census
    if table.expected is None and not (per_step and table.axis.step == data.step):
        return np.diff(ticks(table.axis.edges)) / table.axis.fullness / table.axis.step.ticks
    return np.ones(len(table.axis))


def _by_stratum(record: Record, keys: list[str], person_time: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Each stratum's cases and person-time, both time × site."""
    data, table = record.data, record.table
    assert data.population is not None
    rows = data.columns if isinstance(data, Events) else data.rows
    weights = np.ones(len(rows)) if isinstance(data, Events) else np.nan_to_num(rows["value"].to_numpy(dtype=float))
    groups = pd.Series(weights).groupby([rows[name].to_numpy() for name in keys])
    rows_of, people_of = {key: group.index for key, group in groups}, _population_on_table(record)
    for key, records in data.population.records.groupby(keys, observed=True):
        own = rows_of.get(key, np.zeros(0, int))
        cases = np.bincount(table.cell_of_row[own] + 1, weights[own], table.values.size + 1)[1:]
        yield cases.reshape(table.values.shape), people_of(replace(data.population, records=records)) * person_time


def direct_rates(record: Record, strata: Sequence[str], cells: tuple[slice, NDArray[np.bool_]]) -> dict[str, float]:
    """The directly standardised rate of some cells with Fay and Feuer's gamma interval, and that of all sites then.

    The standard population is that of the whole map and period. Rates are per 100,000, and per year if there are dates.
    """
    table = record.table
    person_time = np.where(table.exposure() > 0, table.coverage * _lengths(record)[:, None], 0.0)
    person_time /= table.axis.step.per_year or 1
    totals = np.array(
        [
            [people.sum(), *(part[where].sum() for where in (cells, cells[0]) for part in (cases, people))]
            for cases, people in _by_stratum(record, list(dict.fromkeys(strata)), person_time)
        ]
    )
    standard, cases, people, all_cases, all_people = totals[totals[:, 2] > 0].T
    standard = RATE_BASE * standard / standard.sum()
    weights = standard / people
    rate, variance, most = weights @ cases, weights**2 @ cases, weights.max()
    lower = gammaincinv(rate**2 / variance, 0.025) * variance / rate if rate else 0.0
    upper = gammaincinv((rate + most) ** 2 / (variance + most**2), 0.975) * (variance + most**2) / (rate + most)
    return {"rate": rate, "rate_lower": lower, "rate_upper": upper, "overall_rate": standard @ (all_cases / all_people)}


def _standardised(
    record: Record, strata: Sequence[str], person_time: Floats, crude: Floats, notes: list[str]
) -> Floats:
    """Indirect standardisation: each stratum's rate over the whole map and period, times its person-time."""
    data, table, keys = record.data, record.table, list(dict.fromkeys(strata))
    if unknown := [name for name in keys if name not in usable_strata(data)]:
        offer = f"They are for {listed(usable_strata(data))}." if usable_strata(data) else "Leave it out."
        raise SettingError(
            f"Cases and population are not both known by {listed(unknown)}, so it cannot standardise. {offer}",
            "standardise_by",
        )
    expected = np.zeros(crude.shape)
    for cases, at_risk in _by_stratum(record, keys, person_time):
        if at_risk.any():
            expected += at_risk * (cases.sum() / at_risk.sum())
    if (unplaced := round(table.zero_filled.sum() - expected.sum())) > 0:
        notes.append(
            f"For {counted(unplaced, 'case')} the {listed(keys)} is missing or has no population, so the whole "
            "population stands in."
        )
        expected += crude * (unplaced / crude.sum())
    return expected


def _population_on_table(record: Record) -> Callable[[Population], Floats]:
    data, table = record.data, record.table
    regions = data.regions if isinstance(data, Events) else data.sites
    assert regions is not None
    if table.site_index is not None:
        return lambda people: np.nan_to_num(people.on(table.axis, len(regions)))[:, table.site_index]
    assert isinstance(data, Events) and table.cell_size is not None
    cells = cells_over(data, table.cell_size)
    shares = region_shares(data, table.cell_size)[:, cells.sites.index_of(table.sites.ids)]
    return lambda people: np.nan_to_num(people.on(table.axis, len(regions))) @ shares


def share_out(counts: Floats, exposure: Floats, *, by_step: bool) -> Floats:
    """Share the cases out in proportion to exposure: all of them at once, or each step's own."""
    axis = 1 if by_step else None
    return exposure * _ratio(counts.sum(axis=axis, keepdims=True), exposure.sum(axis=axis, keepdims=True))


def from_margins(counts: Floats, coverage: Floats, groups: NDArray[np.int64]) -> Floats:
    """Site total × step total / cases, within each group of steps; fitted by iteration where cells are missing."""
    expected = np.zeros(counts.shape)
    for group in np.unique(groups):
        steps = slice(None) if (groups == group).all() else groups == group
        part, fitted = counts[steps], coverage[steps].copy()
        by_site, by_step = part.sum(axis=0), part.sum(axis=1, keepdims=True)
        for _ in range(_FITTING_ROUNDS):
            fitted *= _ratio(by_site, fitted.sum(axis=0))
            fitted *= _ratio(by_step, fitted.sum(axis=1, keepdims=True))
            if np.allclose(fitted.sum(axis=0), by_site, rtol=1e-9):
                break
        expected[steps] = fitted
    return expected


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(np.shape(below)), where=below > 0)

"""Expected counts. Tables are time × site, and 0 where a cell was not observed or holds nobody."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stmodels.data.cells import cells_over, region_shares
from stmodels.data.design import table_design
from stmodels.data.events import Events
from stmodels.data.population import Population
from stmodels.data.site_series import SiteSeries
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
    # A head count is at risk for as long as the step lasts; a denominator reported with each step already says so.
    lengths = np.ones(len(table.axis))
    per_step = data.population is not None and "time" in data.population.records and not data.population.census
    if table.expected is None and not (per_step and table.axis.step == data.step):
        lengths = np.diff(ticks(table.axis.edges)) / table.axis.fullness / table.axis.step.ticks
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
    assert data.population is not None
    rows, weights = (data.columns, 1.0) if isinstance(data, Events) else (data.rows, data.rows["value"].to_numpy())
    in_table = pd.Series(np.where(table.cell_of_row >= 0, weights, 0.0))
    cases = {key: group.sum() for key, group in in_table.groupby([rows[name].to_numpy() for name in keys])}
    expected, people_of = np.zeros(crude.shape), _population_on_table(record)
    for key, records in data.population.records.groupby(keys, observed=True):
        at_risk = people_of(replace(data.population, records=records)) * person_time
        if cases.get(key, 0) > 0 and at_risk.any():
            expected += at_risk * (cases[key] / at_risk.sum())
    if (unplaced := round(in_table.sum() - expected.sum())) > 0:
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

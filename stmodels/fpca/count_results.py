"""Turning the steps of a fit to counts or events into a result, with its sentence and its warnings."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from stmodels.data.events import Events
from stmodels.fpca.counts import BINNED, CLOCK, FIELD, INTENSITY, MEAN, PATH, RINGS, SYSTEM, TABLE, CountSteps
from stmodels.fpca.covariance import MAX_COMPONENTS, Eigensystem, component_aic, supported_components
from stmodels.fpca.noise_floor import NoiseFloor
from stmodels.fpca.ranges import Field
from stmodels.fpca.scores import LIVE_UNITS, MAX_UNITS
from stmodels.fpca.seasons import SEASON_SHARE, comes_in_yearly_waves
from stmodels.fpca.splines import Floats
from stmodels.fpca.standard_errors import MeanErrors
from stmodels.fpca.summary import about, component_coords, component_variables, describe_first
from stmodels.settings import Settings
from stmodels.wording import counted, listed, number

_CELLS = ("time", "site")


class CountResults(CountSteps):
    def _count_result(
        self,
        settings: Settings,
        floor: NoiseFloor | None,
        *,
        likely_floor: float | None = None,
        ladder: tuple[float, ...] = (),
        live: bool = False,
        stage: str = "finished",
        progress: float = 1.0,
    ) -> xr.Dataset:
        """A result, which lacks the test and the standard errors until there is a `floor`.

        Meanwhile `likely_floor` guides the number of components. δ is read off `ladder` if there is one, and `live`
        scores come from a rougher prior on fewer units.
        """
        table, clock = self.table(settings), self._clock(settings.only(*CLOCK))
        asked = settings
        if ladder:
            settings = settings.replace(delta=min(ladder, key=lambda rung: abs(np.log(rung / asked.delta))))
        system, (pairs, used) = self._system(settings.only(*SYSTEM), ladder), self._pairs(settings, ladder)
        criteria = component_aic(pairs, clock.bins.midpoints, system)
        level = likely_floor if floor is None else floor.floor()
        chosen = int(criteria.argmin()) if settings.as_in_paper else supported_components(system.values, level)
        settings = settings.replace(components=settings.components or min(max(chosen, 1), MAX_COMPONENTS))

        field = self.field(settings.only(*FIELD), ladder)
        scores = self._scores(settings.only(*FIELD), ladder, live)
        scores = scores.at_mode() if settings.as_in_paper else scores
        counts, expected = self._binned(settings)
        log_risk, variance = scores.log_risk(field.system.functions(clock.bins.positions), field.system.values)
        binned_risk = np.exp(scores.log_risk(field.system.functions(clock.bins.midpoints), field.system.values)[0])
        typical = self._centred(settings.only(*BINNED))[1]
        if typical.any() and field.ranges.size:
            log_risk += typical[clock.bins.index, None]
        totals = np.where(expected.any(axis=0), np.exp(-typical * bool(field.ranges.size)) @ expected, np.nan)
        per_site = np.where(np.isnan(totals), np.nan, 1.0)[:, None]
        same_site = (counts.sum(axis=0) ** 2).sum() - (counts**2).sum()

        variables = component_variables(system, field.system, scores.mean * per_site) | {
            "score_sd": (
                ("site", "component"),
                scores.sd * per_site,
                about("posterior SD, taking ω, ψ and φ as known"),
            ),
            "spatial_range": ("component", field.ranges, about("range of the scores, φ", table.plane.unit)),
            "range_determined": ("component", field.determined, about("whether φ lies inside its bounds")),
            "count": (_CELLS, table.values, about(table.name)),
            "expected": (_CELLS, self._baseline(settings.only(*MEAN)).expected, about("count expected from the mean")),
            "log_risk": (_CELLS, log_risk, about("log relative risk")),
            "log_risk_variance": (_CELLS, variance, about("posterior variance of log relative risk")),
            "mean_risk": (
                "site",
                (binned_risk * expected).sum(axis=0) / totals,
                about("relative risk over the period"),
            ),
            "pairs": ((), pairs.observed.sum() if self.is_exact(settings) else same_site, about("ordered pairs")),
            "clumping": ((), self._clumping_index(settings), about("clumping index, d")),
            "noise_floor": (
                (),
                np.nan if floor is None else floor.floor(),
                about("ω₁ that chance exceeds 5% of the time"),
            ),
            "p_value": ((), np.nan if floor is None else floor.p_value(system.values[0]), about("test of ω₁")),
            "aic": ("components_tried", criteria, about("the paper's AIC")),
        }
        errors = None if floor is None else self._errors(settings.only(*FIELD))
        coords = component_coords(table, clock, system, field.system) | {
            "components_tried": np.arange(criteria.size),
            "term": np.array(self._baseline(settings.only(*MEAN)).design.terms, dtype=str),
        }
        result = xr.Dataset(variables | self._mean_variables(settings, errors), coords)
        result.attrs = {
            "path": "exact" if self.is_exact(settings) else "table",
            "measure": "relative risk" if table.has_baseline else "case density, not risk",
        }
        warnings = [*self._data_warnings(settings), *self._fit_warnings(settings, field, floor, used, live)]
        summary = self._summary(settings, result, system, floor)
        stamped = asked.replace(components=settings.components)
        return self.stamped(result, stamped, summary, warnings, stage=stage, progress=progress)

    def _mean_variables(self, settings: Settings, errors: MeanErrors | None) -> dict[str, Any]:
        baseline = self._baseline(settings.only(*MEAN))
        scales = np.where(np.isnan(baseline.coefficients), np.nan, baseline.design.scales)
        trend = baseline.expected.sum(axis=1)
        if errors is None:
            errors = MeanErrors(scales * np.nan, scales * np.nan, trend * np.nan)
        # A band wider than a factor of a million, as in a stretch without cases, says nothing.
        factor = np.exp(np.where((trend > 0) & (errors.trend < 7), 1.96 * errors.trend, np.nan))
        observed = self._exposure(settings.only(*TABLE)).any(axis=1)
        totals = self._mean_problem(settings.only(*PATH))[0].totals
        return {
            "total": ("time", np.where(observed, totals, np.nan), about("cases in all places")),
            "trend": ("time", np.where(observed, trend, np.nan), about("cases expected in all places")),
            "trend_lower": ("time", trend / factor, about("lower end of the trend's 95% band")),
            "trend_upper": ("time", trend * factor, about("upper end of the trend's 95% band")),
            "coefficient": ("term", baseline.coefficients, about("log rate ratio per unit of the covariate, β")),
            "standard_error": ("term", errors.coefficients / scales, about("SE of β, allowing for clustering")),
            "poisson_standard_error": ("term", errors.poisson / scales, about("SE of β if cases were independent")),
        }

    def _summary(self, settings: Settings, result: xr.Dataset, system: Eigensystem, floor: NoiseFloor | None) -> str:
        if not result.sizes["component"]:
            return "Places show no more variation than chance gives: no pattern sets them apart."
        if floor is not None and not floor.passes(float(result["eigenvalue"][0])):
            return (
                f"Places show no more variation than chance gives (p = {float(result['p_value']):.2g}), "
                "so the pattern drawn here may be noise."
            )
        clock = self._clock(settings.only(*CLOCK))
        sentence = describe_first(self.table(settings), clock, system, result["score"].values[:, 0])
        return sentence if floor is not None else f"{sentence} Not yet tested against chance."

    def _data_warnings(self, settings: Settings) -> Iterator[str]:
        table = self.table(settings)
        if isinstance(self.data, Events):
            places = "cells" if table.cell_size else "regions"
            obstacle = self._obstacle(settings.only(*INTENSITY))
            repeats = self._repeats(self._any_cells(settings, TABLE))
            if self.is_exact(settings):
                if repeats:
                    yield f"{repeats}. Taken as exact, they pass for clustering and exaggerate how places differ."
            elif settings.locations != "table":
                reason = obstacle or f"{repeats}, which would pass for clustering"
                yield f"Events are counted by {places} instead of being used at their exact positions: {reason}."
        baseline = self._baseline(settings.only(*MEAN))
        if (unbounded := np.isnan(baseline.coefficients)).any():
            terms = listed(np.array(baseline.design.terms)[unbounded], 3)
            yield f"No effect can be estimated for {terms}: one side of the comparison has no cases."
        if not table.has_baseline:
            yield "There is no population, so it is taken as uniform: the maps show case density, not risk."
        if self._centred(settings.only(*BINNED))[1].any():
            yield "Small places differ from large ones as a group, so each is compared with the typical place."
        if (ratio := self._dispersion(settings)) > 1:
            yield f"Cases come in clumps (variance {number(ratio)} × the mean), so tests are more cautious."
        totals = self._mean_problem(settings.only(*PATH))[0].totals
        if not settings.seasonal and comes_in_yearly_waves(table.axis, totals):
            yield "Cases come in yearly waves, too quick for these smooth patterns. Fold the years, or take one season."
        if (clock := self._clock(settings.only(*CLOCK))).folded and not clock.bins.periodic:
            yield (
                f"The patterns cover the season, {clock.label(0)} to {clock.label(-1)}, which holds at least "
                f"{SEASON_SHARE:.0%} of the cases; other times take the values at its nearer end."
            )
        if isinstance(self.data, Events) and (left_out := len(self.data) - round(totals.sum())):
            yield f"Left out, as outside the chosen period or sites: {counted(left_out, 'event')}."
        if settings.as_in_paper:
            yield (
                "As in the paper: no roughness penalty, weighted ranges, a spline trend, components by AIC and "
                "scores at the mode. Eigenfunctions and ranges are noisier, AIC often finds components in pure "
                "noise, and the mode overstates the scores."
            )

    def _fit_warnings(
        self, settings: Settings, field: Field, floor: NoiseFloor | None, used: float, live: bool
    ) -> Iterator[str]:
        kept: Floats = field.system.values
        if 0 < kept.size < settings.components:
            yield f"Only {counted(kept.size, 'component')} can be kept: no variation is left for more."
        if floor is not None and kept.size and kept[0] > floor.floor() >= kept[-1]:
            weak = np.flatnonzero(kept <= floor.floor()) + 1
            yield f"No stronger than chance alone can make it: component {listed(weak)}."
        if (loose := np.flatnonzero(~field.determined) + 1).size:
            yield f"The data do not show over what distance neighbours are alike in component {listed(loose)}."
        if used < 1:
            yield f"For speed, the patterns come from a random {number(min(100 * used, 99), 2)}% of the events."
        if settings.spatial_range is None and (share := self._rings(settings.only(*RINGS))[1]) < 1:
            yield f"For speed, the reach in space comes from a random {number(min(100 * share, 99), 2)}% of the events."
        if (sites := len(self.table(settings).sites)) > (limit := LIVE_UNITS if live else MAX_UNITS):
            yield f"Neighbouring places share a score: {sites:,} are merged into {limit:,}."

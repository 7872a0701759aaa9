"""The fitted mean of counts or events: the trend, the covariates' effects and the expected counts."""

from dataclasses import dataclass, replace

import numpy as np

from stmodels.data.design import Design, table_design
from stmodels.errors import ThinDataError
from stmodels.fpca.centring import typical_log_risk
from stmodels.fpca.grouping import group_centres, square_groups
from stmodels.fpca.keys import BINNED, CLOCK, INTENSITY, MEAN, PATH, TABLE
from stmodels.fpca.mean import (
    Mean,
    MeanProblem,
    check_identified,
    covariate_moments,
    estimable_terms,
    fit_mean,
    trend_aic,
)
from stmodels.fpca.observations import Observations
from stmodels.fpca.pattern import Intensity
from stmodels.fpca.quadrature import Quadrature, lay_quadrature
from stmodels.fpca.splines import Bins, Floats
from stmodels.fpca.standard_errors import WITHIN_SQUARE, MeanGeometry
from stmodels.running.cache import Cache, cached
from stmodels.settings import Settings

_ERROR_SQUARES = 1_600


@dataclass(frozen=True)
class Baseline:
    """The fitted mean on a table: E, shape (time, site), the sites' covariates, and β per unit (NaN if infinite)."""

    mean: Mean
    expected: Floats
    design: Design
    coefficients: Floats


class MeanFit:
    """Cached steps of the mean, on the table or at the events' own positions."""

    def __init__(self, observations: Observations, cache: Cache) -> None:
        self.observations, self._cache = observations, cache

    @cached
    def quadrature(self, settings: Settings) -> Quadrature:
        table, shared = self.observations.table(settings), self.observations.events_key(settings, TABLE)
        quadrature = None if shared == settings else self.quadrature(shared).in_cells(table)
        return quadrature or lay_quadrature(self.observations.events, table)

    def quadrature_key(self, settings: Settings, names: tuple[str, ...]) -> Settings:
        """Cache key of a step that depends on the window and population; shared by cell sizes that keep all points."""
        own, shared = settings.only(*names), self.observations.events_key(settings, names)
        return shared if len({len(self.quadrature(key.only(*TABLE)).xy) for key in (own, shared)}) == 1 else own

    @cached
    def intensity(self, settings: Settings) -> Intensity:
        quadrature = self.quadrature(settings.only(*TABLE))
        if (shared := self.quadrature_key(settings, INTENSITY)) != settings:
            return replace(self.intensity(shared), quadrature=quadrature)  # only the points' cells differ
        return Intensity.fit(self.observations.events, quadrature, settings.covariates)

    @cached
    def mean_problem(self, settings: Settings) -> tuple[MeanProblem, Design]:
        table, exposure = self.observations.table(settings), self.observations.exposure(settings.only(*TABLE))
        counts = table.zero_filled
        if not counts.any():
            raise ThinDataError("There are no cases in this period. Choose another.")
        if self.observations.is_pointwise(settings):
            intensity = self.intensity(settings.only(*INTENSITY))
            factors, averages = intensity.site_averages(table)
            return MeanProblem.from_table(counts, exposure * factors), replace(intensity.design, values=averages[None])
        design = table_design(self.observations.data, table, settings.covariates, exposure.sum(axis=0) > 0)
        return MeanProblem.from_table(counts, exposure, design.values), design

    @cached
    def baseline(self, settings: Settings) -> Baseline:
        problem, design = self.mean_problem(settings.only(*PATH))
        if self.observations.is_pointwise(settings):
            mean = fit_mean(problem, settings.mean_splines)
            intensity = self.intensity(settings.only(*INTENSITY))
            coefficients, estimable = intensity.coefficients, intensity.estimable
        else:
            check_identified(problem, list(design.terms), settings.mean_splines)
            mean = fit_mean(problem, settings.mean_splines)
            coefficients, estimable = mean.coefficients, estimable_terms(problem, mean)
        return Baseline(mean, mean.expected, design, np.where(estimable, coefficients / design.scales, np.nan))

    @cached
    def centred(self, settings: Settings) -> tuple[Floats, Floats]:
        """Expected counts for the typical site, bin × site, and the log of their ratio to the fitted mean by bin."""
        bins = self.observations.bins(settings)
        counts, expected = (
            self.observations.binned_counts(settings.only(*CLOCK)),
            bins.total(self.baseline(settings.only(*MEAN)).expected),
        )
        typical = (
            np.zeros(bins.size) if self.observations.is_exact(settings) else typical_log_risk(counts, expected, bins)
        )
        return expected * np.exp(typical)[:, None], typical

    def binned(self, settings: Settings) -> tuple[Floats, Floats]:
        """Counts and expected counts, bin × site."""
        return self.observations.binned_counts(settings.only(*CLOCK)), self.centred(settings.only(*BINNED))[0]

    def shares(self, settings: Settings) -> Floats:
        """g: each bin's share of the expected events."""
        totals = self.binned(settings)[1].sum(axis=1)
        return totals / totals.sum()

    @cached
    def geometry(self, settings: Settings) -> MeanGeometry:
        baseline = self.baseline(settings)
        bins = Bins.in_order(len(baseline.expected))
        if not self.observations.is_pointwise(settings):
            problem = self.mean_problem(settings.only(*PATH))[0]
            columns = [np.ones(1), *np.moveaxis(problem.covariates, 2, 0)]
            tables = [bins.total(baseline.expected * column) for column in columns]
            return MeanGeometry.of(
                tables, covariate_moments(problem, baseline.mean)[1], self.observations.table(settings).sites.xy, 0.0
            )
        intensity = self.intensity(settings.only(*INTENSITY))
        masses, values, xy = intensity.masses, intensity.design.values[0], intensity.quadrature.xy
        side = np.sqrt(self.observations.events.window.area / _ERROR_SQUARES)
        squares = square_groups(xy, intensity.quadrature.corner, side)
        centres = group_centres(xy, squares)
        shares = bins.total(baseline.expected.sum(axis=1)) / masses.sum()
        tables = [np.outer(shares, np.bincount(squares, masses * column)) for column in (1.0, *values.T)]
        return MeanGeometry.of(tables, values.T @ (values * masses[:, None]), centres, WITHIN_SQUARE * side)

    @cached
    def best_mean_splines(self, settings: Settings) -> int:
        """By AIC, with β from the fit with free levels. Cached on totals and offsets, which most cell sizes share."""
        problem = self.mean_problem(settings)[0]
        offsets = problem.offsets(fit_mean(problem).weights)
        offsets = (offsets / offsets.max()).astype(np.float32).astype(float)
        key = ("trend", problem.totals.tobytes(), offsets.tobytes())
        criteria = self._cache.get(key, lambda: trend_aic(problem.totals, offsets))
        return min(criteria, key=criteria.__getitem__)

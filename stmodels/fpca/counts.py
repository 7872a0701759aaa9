"""The steps of a fit to counts or events, each cached on just the settings that it depends on."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from stmodels.data.events import Events
from stmodels.errors import ThinDataError
from stmodels.fpca.centring import typical_log_risk
from stmodels.fpca.covariance import Eigensystem, Pairs, fit_eigensystem
from stmodels.fpca.design import Design, chosen_covariates, table_design
from stmodels.fpca.event_pairs import Points, count_pairs, draw_lots, repeated_positions, share_kept
from stmodels.fpca.grouping import group_centres, square_groups
from stmodels.fpca.mean import Mean, MeanProblem, check_identified, covariate_moments, estimable_terms, fit_mean
from stmodels.fpca.noise_floor import Null, TableNull
from stmodels.fpca.pattern import Intensity, Trend
from stmodels.fpca.quadrature import Ground, lay_ground
from stmodels.fpca.ranges import RING_BINS, SMOOTHNESS, Field, Rings, centred_pairs, diameter, fit_ranges, table_rings
from stmodels.fpca.risk import require_plenty
from stmodels.fpca.scores import LIVE_LOOKBACK, LIVE_UNITS, Layout, Scores, fit_scores, lay_out
from stmodels.fpca.seasons import Clock
from stmodels.fpca.splines import Bins, Floats, spline_basis
from stmodels.fpca.square_pairs import SquareRings, company
from stmodels.fpca.standard_errors import WITHIN_SQUARE, MeanErrors, MeanGeometry, mean_errors
from stmodels.fpca.table_pairs import clumping, dispersion, same_region_pairs
from stmodels.running.cache import cached
from stmodels.running.threads import side_by_side
from stmodels.settings import TABLE_NAMES, Settings
from stmodels.steps import Steps

# What each step depends on. A step's list holds those of the steps that it calls.
TABLE = TABLE_NAMES
CLOCK = (*TABLE, "seasonal")
INTENSITY = (*TABLE, "covariates")
PATH = (*INTENSITY, "locations", "as_in_paper")
MEAN = (*PATH, "mean_splines")
BINNED = (*MEAN, "seasonal")
EVENTS = (*CLOCK, "seed")
PAIRS = (*BINNED, "seed", "delta")
SYSTEM = (*PAIRS, "covariance_splines", "penalty")
RINGS = (*BINNED, "seed", "reach", "weighted_ranges")
FIELD = (*SYSTEM, "reach", "weighted_ranges", "correlation", "spatial_range", "components")

EVENT_RINGS = 30
_ERROR_SQUARES = 1_600


@dataclass(frozen=True)
class Baseline:
    """The fitted mean on a table: E, shape (time, site), the sites' covariates, and β per unit (NaN if infinite)."""

    mean: Mean
    expected: Floats
    design: Design
    coefficients: Floats


class CountSteps(Steps):
    """The cached steps behind `Fpca`. Each takes the settings that its list above names."""

    @property
    def _events(self) -> Events:
        assert isinstance(self.data, Events)
        return self.data

    def _any_cells(self, settings: Settings, names: tuple[str, ...] = EVENTS) -> Settings:
        """The key of a step that reads the events themselves. Unless cells are left out, all sizes share one key."""
        key = settings.only(*names)
        if key.cell_size is None or key.exclude_site:
            return key
        west, south, east, north = self._events.window.bounds
        return key.replace(cell_size=max(east - west, north - south))

    @cached
    def _clock(self, settings: Settings) -> Clock:
        return Clock.of(self.table(settings), settings.seasonal)

    def bins(self, settings: Settings) -> Bins:
        return self._clock(settings.only(*CLOCK)).bins

    @cached
    def _exposure(self, settings: Settings) -> Floats:
        return self.table(settings).exposure()

    @cached
    def _repeats(self, settings: Settings) -> str:
        return repeated_positions(self._events.xy[self.table(settings).cell_of_row >= 0], self._events.window.area)

    @cached
    def _obstacle(self, settings: Settings) -> str:
        """Why the mean is not one map times one trend, as the estimator for exact locations needs; "" if it is."""
        if self._events.window.area <= 0:
            return "the window has no area"
        if settings.covariates and chosen_covariates(self.data, settings.covariates).changing:
            return "the covariates change over time"
        exposure = self._exposure(settings.only(*TABLE))
        steady = np.allclose(exposure, np.outer(exposure.sum(axis=1), exposure.sum(axis=0)) / exposure.sum(), 1e-6, 0)
        return "" if steady else "the population changes over time"

    def is_exact(self, settings: Settings) -> bool:
        """Whether the covariance comes from pairs of exact positions, and not from the table."""
        return self._is_pointwise(settings) and settings.locations != "table"

    def _is_pointwise(self, settings: Settings) -> bool:
        """Whether the mean is fitted at the events' own positions."""
        if not isinstance(self.data, Events) or self._obstacle(settings.only(*INTENSITY)):
            return False
        return (
            settings.locations == "exact" or settings.as_in_paper or not self._repeats(self._any_cells(settings, TABLE))
        )

    @cached
    def _ground(self, settings: Settings) -> Ground:
        table, shared = self.table(settings), self._any_cells(settings, TABLE)
        ground = None if shared == settings else self._ground(shared).in_cells(table)
        return ground or lay_ground(self._events, table)

    def _same_ground(self, settings: Settings, names: tuple[str, ...]) -> Settings:
        """The key of a step that reads the ground: that of `_any_cells`, unless these cells leave out some of it."""
        own, shared = settings.only(*names), self._any_cells(settings, names)
        return shared if len({len(self._ground(key.only(*TABLE)).xy) for key in (own, shared)}) == 1 else own

    @cached
    def _intensity(self, settings: Settings) -> Intensity:
        ground = self._ground(settings.only(*TABLE))
        if (shared := self._same_ground(settings, INTENSITY)) != settings:
            return replace(self._intensity(shared), ground=ground)  # cells only group the same pieces
        return Intensity.fit(self._events, ground, settings.covariates)

    @cached
    def _mean_problem(self, settings: Settings) -> tuple[MeanProblem, Design]:
        table, exposure = self.table(settings), self._exposure(settings.only(*TABLE))
        counts = table.zero_filled
        if not counts.any():
            raise ThinDataError("There are no cases in this period. Choose another.")
        if self._is_pointwise(settings):
            intensity = self._intensity(settings.only(*INTENSITY))
            factors, averages = intensity.site_averages(table)
            return MeanProblem.from_table(counts, exposure * factors), replace(intensity.design, values=averages[None])
        design = table_design(self.data, table, settings.covariates, exposure.sum(axis=0) > 0)
        return MeanProblem.from_table(counts, exposure, design.values), design

    @cached
    def _baseline(self, settings: Settings) -> Baseline:
        problem, design = self._mean_problem(settings.only(*PATH))
        if self._is_pointwise(settings):
            mean = fit_mean(problem, settings.mean_splines)
            intensity = self._intensity(settings.only(*INTENSITY))
            coefficients, estimable = intensity.coefficients, intensity.estimable
        else:
            check_identified(problem, list(design.terms), settings.mean_splines)
            mean = fit_mean(problem, settings.mean_splines)
            coefficients, estimable = mean.coefficients, estimable_terms(problem, mean)
        return Baseline(mean, mean.expected, design, np.where(estimable, coefficients / design.scales, np.nan))

    @cached
    def _binned_counts(self, settings: Settings) -> Floats:
        return self.bins(settings).total(self.table(settings).zero_filled)

    @cached
    def _centred(self, settings: Settings) -> tuple[Floats, Floats]:
        """Expected counts for the typical site, bin × site, and the log of each bin's factor from the mean's own."""
        bins = self.bins(settings)
        counts, expected = (
            self._binned_counts(settings.only(*CLOCK)),
            bins.total(self._baseline(settings.only(*MEAN)).expected),
        )
        typical = np.zeros(bins.size) if self.is_exact(settings) else typical_log_risk(counts, expected, bins)
        return expected * np.exp(typical)[:, None], typical

    def _binned(self, settings: Settings) -> tuple[Floats, Floats]:
        """Counts and expected counts, bin × site."""
        return self._binned_counts(settings.only(*CLOCK)), self._centred(settings.only(*BINNED))[0]

    def _shares(self, settings: Settings) -> Floats:
        """g: each bin's share of the expected events."""
        totals = self._binned(settings)[1].sum(axis=1)
        return totals / totals.sum()

    @cached
    def _points(self, settings: Settings) -> Points:
        table = self.table(settings)
        inside = table.cell_of_row >= 0
        bins = self.bins(settings).index[table.cell_of_row[inside] // len(table.sites)]
        xy = self._events.xy[inside]
        return Points(xy, bins, np.ones(bins.size), draw_lots(xy, settings.seed, bins))

    @cached
    def _pairs_within(self, settings: Settings, radii: tuple[float, ...]) -> tuple[Floats, float]:
        """N for each of the ascending radii, and the share of events used."""
        rings, share = count_pairs(self._points(settings), np.array(radii), self.bins(settings).size)
        return rings.cumsum(axis=0), share

    @cached
    def _mass_within(self, settings: Settings, radii: tuple[float, ...]) -> Floats:
        return self._intensity(settings).pair_mass(np.array(radii))

    @cached
    def _table_pairs(self, settings: Settings) -> Pairs:
        return same_region_pairs(*self._binned(settings))

    def _pairs(self, settings: Settings, ladder: tuple[float, ...] = ()) -> tuple[Pairs, float]:
        """The pairs behind the covariance, and the share of events used. δ is read off `ladder` if one is given."""
        if not self.is_exact(settings):
            return self._table_pairs(settings.only(*BINNED)), 1.0
        radii = ladder or (settings.delta,)
        rung = radii.index(settings.delta)
        observed, share = self._pairs_within(self._any_cells(settings), radii)
        mass, shares = self._mass_within(settings.only(*INTENSITY), radii)[rung], self._shares(settings)
        pairs = Pairs(observed[rung], mass * np.outer(shares, shares))
        return pairs.across_bins() if self._dispersion(settings) > 1 else pairs, share

    @cached
    def _system(self, settings: Settings, ladder: tuple[float, ...]) -> Eigensystem:
        pairs, bins = self._pairs(settings, ladder)[0], self.bins(settings)
        require_plenty(*self._binned(settings), pairs.observed.sum() if self.is_exact(settings) else None)
        return fit_eigensystem(pairs, bins.midpoints, settings.covariance_splines, settings.penalty, bins.periodic)

    @cached
    def _clumping(self, settings: Settings) -> float:
        bins, binned = self.bins(settings), settings.only(*BINNED)
        if self.is_exact(settings):
            pairs = self._table_pairs(binned)
            system = fit_eigensystem(pairs, bins.midpoints, settings.covariance_splines, periodic=bins.periodic)
        else:
            system = self._system(settings.only(*SYSTEM), ())
        return clumping(*self._binned(binned), system.surface(bins.midpoints).diagonal())

    def _clumping_index(self, settings: Settings) -> float:
        return self._clumping(
            settings.only(*SYSTEM).replace(delta=None) if self.is_exact(settings) else settings.only(*SYSTEM)
        )

    def _dispersion(self, settings: Settings) -> float:
        return 1.0 if settings.as_in_paper and self.is_exact(settings) else dispersion(self._clumping_index(settings))

    @cached
    def _diameter(self, settings: Settings) -> float:
        if isinstance(self.data, Events):
            return diameter(shapely.get_coordinates(self.data.window.convex_hull))
        return self.table(settings).sites.diameter

    def _ring_points(self, settings: Settings, mean: Settings | None) -> Points:
        """The events in coarser bins; weighted by the inverse intensities of the `mean`, if one is given."""
        points, coarse = self._points(settings), self.bins(settings).coarser(RING_BINS)
        if mean is not None:
            intensity = self._intensity(mean.only(*INTENSITY))
            masses = intensity.masses[intensity.ground.of_event] * self._shares(mean)[points.bins]
            points = replace(points, weights=1 / np.maximum(masses * coarse.index.size, 1e-100))
        return replace(points, bins=coarse.index[points.bins])

    @cached
    def _squares(self, settings: Settings, edges: tuple[float, ...]) -> SquareRings | None:
        """A grid to count pairs on, where there are too many to count one by one and a grid is fine enough."""
        if share_kept(self._points(settings).xy, edges[-1]) == 1:
            return None
        return SquareRings.over(self._ground(settings.only(*TABLE)), np.array(edges))

    @cached
    def _event_rings(self, settings: Settings, edges: tuple[float, ...], mean: Settings | None) -> tuple[Floats, float]:
        """Pairs by ring, and the share of events used."""
        points, size = self._ring_points(settings, mean), self.bins(settings).coarser(RING_BINS).size
        if (squares := self._squares(settings, edges)) is None:
            return count_pairs(points, np.array(edges), size)
        return squares.count(self._ground(settings.only(*TABLE)).of_event, points.weights, points.bins, size), 1.0

    @cached
    def _ring_mass(self, settings: Settings, events: Settings, edges: tuple[float, ...], weighted: bool) -> Floats:
        """The pairs that chance puts in each ring, counted in the same way as those of the `events`."""
        intensity = self._intensity(settings)
        ground = intensity.ground
        masses, factor = (np.ones(len(ground.xy)), 1.0) if weighted else (intensity.masses, intensity.pair_factor)
        if (squares := self._squares(events, edges)) is not None:
            return factor * squares.mass(masses, distinct=not ground.side)
        return factor * np.diff(ground.pair_mass(masses, np.array(edges)), prepend=0)

    @cached
    def _company(self, settings: Settings, events: Settings, distances: tuple[float, ...]) -> Floats:
        intensity, size = self._intensity(settings), self.bins(events).coarser(RING_BINS).size
        bins = self._ring_points(events, None).bins
        return company(intensity.ground, intensity.masses, bins, size, np.array(distances))

    @cached
    def _rings(self, settings: Settings) -> tuple[Rings, float]:
        """The pairs behind the ranges, and the share of events used."""
        bins = self.bins(settings)
        if not self.is_exact(settings):
            return table_rings(*self._binned(settings), bins, self.table(settings).sites.xy, settings.reach), 1.0
        edges, coarse = np.linspace(0, settings.reach, EVENT_RINGS + 1)[1:], bins.coarser(RING_BINS)
        weighting = settings.only(*BINNED) if settings.weighted_ranges else None
        key, shares = self._same_ground(settings, EVENTS), self._shares(settings)
        intensity = self._same_ground(settings, INTENSITY)
        distances, lowest = edges - edges[0] / 2, settings.reach / 100
        if (squares := self._squares(key, tuple(edges))) is not None:
            distances, lowest = squares.distances, max(lowest, squares.side / 4)
        (observed, share), mass, neighbours = side_by_side(
            lambda: self._event_rings(key, tuple(edges), weighting),
            lambda: self._ring_mass(intensity, key, tuple(edges), weighting is not None),
            lambda: self._company(intensity, key, tuple(distances)) if weighting is None else None,
        )
        if weighting is not None:
            shares = (shares > 0) / shares.size
        shares = coarse.total(shares)
        expected = mass[:, None, None] * np.outer(shares, shares)
        if weighting is None:
            observed = centred_pairs(observed, mass, shares, neighbours)
        return Rings(Pairs(observed, expected), distances, edges, coarse.midpoints, (lowest, 2 * settings.reach)), share

    @cached
    def field(self, settings: Settings, ladder: tuple[float, ...]) -> Field:
        system = self._system(settings.only(*SYSTEM), ladder)
        count, smoothness = min(settings.components, system.usable), SMOOTHNESS[settings.correlation]
        if settings.spatial_range is not None:
            return Field(
                system.leading(count), np.full(count, settings.spatial_range), np.ones(count, bool), smoothness
            )
        return fit_ranges(self._rings(settings.only(*RINGS))[0], system.leading(count), smoothness)

    @cached
    def layout(self, settings: Settings, live: bool) -> Layout:
        places = self.table(settings).sites.xy
        return lay_out(places, LIVE_UNITS, LIVE_LOOKBACK) if live else lay_out(places)

    def evidence(self, settings: Settings) -> tuple[Floats, Floats, Floats]:
        """Counts and expected counts, discounted for clumping, and the midpoints of their bins."""
        (counts, expected), ratio = self._binned(settings), self._dispersion(settings)
        return counts / ratio, expected / ratio, self.bins(settings).midpoints

    @cached
    def _scores(self, settings: Settings, ladder: tuple[float, ...], live: bool) -> Scores:
        layout = self.layout(settings.only(*TABLE), live)
        return fit_scores(*self.evidence(settings), layout, self.field(settings, ladder), live)

    def _null(self, settings: Settings) -> Null:
        basis, ratio = None, self._dispersion(settings)
        if settings.mean_splines:
            # A smooth trend over the years cannot follow the noise of a folded one.
            basis = spline_basis(self.bins(settings).midpoints, 1 if settings.seasonal else settings.mean_splines)
        if not self.is_exact(settings):
            # Sites draw in order of position, so that the order of the rows does not matter.
            order = np.lexsort(self.table(settings).sites.xy.T)
            return TableNull(self._binned(settings)[1].take(order, axis=1), ratio, basis)
        intensity = self._intensity(settings.only(*INTENSITY))
        return intensity.null(Trend(self._shares(settings), basis), settings.delta, self._pairs(settings)[1], ratio)

    @cached
    def _geometry(self, settings: Settings) -> MeanGeometry:
        baseline = self._baseline(settings)
        bins = Bins.in_order(len(baseline.expected))
        if not self._is_pointwise(settings):
            problem = self._mean_problem(settings.only(*PATH))[0]
            columns = [np.ones(1), *np.moveaxis(problem.covariates, 2, 0)]
            tables = [bins.total(baseline.expected * column) for column in columns]
            return MeanGeometry.of(
                tables, covariate_moments(problem, baseline.mean)[1], self.table(settings).sites.xy, 0.0
            )
        intensity = self._intensity(settings.only(*INTENSITY))
        masses, values, xy = intensity.masses, intensity.design.values[0], intensity.ground.xy
        side = np.sqrt(self._events.window.area / _ERROR_SQUARES)
        squares = square_groups(xy, intensity.ground.corner, side)
        centres = group_centres(xy, squares)
        shares = bins.total(baseline.expected.sum(axis=1)) / masses.sum()
        tables = [np.outer(shares, np.bincount(squares, masses * column)) for column in (1.0, *values.T)]
        return MeanGeometry.of(tables, values.T @ (values * masses[:, None]), centres, WITHIN_SQUARE * side)

    @cached
    def _errors(self, settings: Settings) -> MeanErrors:
        baseline = self._baseline(settings.only(*MEAN))
        return mean_errors(
            self._geometry(settings.only(*MEAN)),
            self.field(settings, ()),
            self.bins(settings).positions,
            baseline.expected.sum(axis=1),
            baseline.mean.basis,
            self._dispersion(settings),
        )

"""The covariance in time of counts or events: its pairs, its eigensystem, and the null model of its test."""

import numpy as np

from stmodels.fpca import checks
from stmodels.fpca.covariance import Eigensystem, Pairs, decompose, fit_eigensystem, fit_surface
from stmodels.fpca.event_pairs import count_pairs, default_delta
from stmodels.fpca.keys import BINNED, INTENSITY, SYSTEM, TABLE
from stmodels.fpca.mean_fit import MeanFit
from stmodels.fpca.noise_floor import Null, TableNull
from stmodels.fpca.pattern import Trend
from stmodels.fpca.resampling import GROUPS, eigenfunction_bands
from stmodels.fpca.risk import require_plenty
from stmodels.fpca.splines import Floats, spline_basis
from stmodels.fpca.surrogates import against_lasting_noise
from stmodels.fpca.table_pairs import clumping, dispersion, same_region_pairs
from stmodels.running.cache import Cache, cached
from stmodels.settings import Settings


class CovarianceFit:
    """Cached steps from pairs of nearby cases to the eigensystem and the clumping index."""

    def __init__(self, mean: MeanFit, cache: Cache) -> None:
        self.observations, self.mean, self._cache = mean.observations, mean, cache

    def default_delta(self, settings: Settings) -> float:
        return self._least_delta(self.observations.events_key(settings, TABLE))

    @cached
    def _least_delta(self, settings: Settings) -> float:
        return default_delta(
            self.observations.events.xy[self.observations.table(settings).cell_of_row >= 0],
            self.observations.events.window.area,
        )

    def delta_span(self, settings: Settings) -> tuple[float, float]:
        """The ends of the slider for δ, widened to include a sample's recommended value."""
        delta = self.default_delta(settings)
        return delta / 2, max(5 * delta, self.observations.data.recommended_for("fpca").get("delta", 0.0))

    @cached
    def _pairs_within(self, settings: Settings, radii: tuple[float, ...]) -> tuple[Floats, float]:
        """The pairs within each of the ascending radii (N), and the share of events used."""
        rings, share = count_pairs(
            self.observations.points(settings), np.array(radii), self.observations.bins(settings).size
        )
        return rings.cumsum(axis=0), share

    @cached
    def _mass_within(self, settings: Settings, radii: tuple[float, ...]) -> Floats:
        return self.mean.intensity(settings).pair_mass(np.array(radii))

    @cached
    def _table_pairs(self, settings: Settings) -> Pairs:
        return same_region_pairs(*self.mean.binned(settings))

    def pairs(self, settings: Settings, ladder: tuple[float, ...] = ()) -> tuple[Pairs, float]:
        """The covariance's pairs, and the share of events used. `ladder` holds radii counted at once, δ among them."""
        if not self.observations.is_exact(settings):
            return self._table_pairs(settings.only(*BINNED)), 1.0
        radii = ladder or (settings.delta,)
        rung = radii.index(settings.delta)
        observed, share = self._pairs_within(self.observations.events_key(settings), radii)
        mass, shares = self._mass_within(settings.only(*INTENSITY), radii)[rung], self.mean.shares(settings)
        pairs = Pairs(observed[rung], mass * np.outer(shares, shares))
        return pairs.across_bins() if self.dispersion(settings) > 1 else pairs, share

    @cached
    def system(self, settings: Settings, ladder: tuple[float, ...]) -> Eigensystem:
        pairs, bins = self.pairs(settings, ladder)[0], self.observations.bins(settings)
        require_plenty(
            *self.mean.binned(settings), pairs.observed.sum() if self.observations.is_exact(settings) else None
        )
        return fit_eigensystem(pairs, bins.midpoints, settings.covariance_splines, settings.penalty, bins.periodic)

    @cached
    def _clumping(self, settings: Settings) -> float:
        bins, binned = self.observations.bins(settings), settings.only(*BINNED)
        if self.observations.is_exact(settings):
            pairs = self._table_pairs(binned)
            system = fit_eigensystem(pairs, bins.midpoints, settings.covariance_splines, periodic=bins.periodic)
        else:
            system = self.system(settings.only(*SYSTEM), ())
        return clumping(*self.mean.binned(binned), system.surface(bins.midpoints).diagonal())

    def clumping_index(self, settings: Settings) -> float:
        return self._clumping(
            settings.only(*SYSTEM).replace(delta=None)
            if self.observations.is_exact(settings)
            else settings.only(*SYSTEM)
        )

    def dispersion(self, settings: Settings) -> float:
        return (
            1.0
            if settings.as_in_paper and self.observations.is_exact(settings)
            else dispersion(self.clumping_index(settings))
        )

    def null(self, settings: Settings) -> Null:
        basis, ratio = None, self.dispersion(settings)
        if settings.mean_splines:
            # A smooth trend over the years cannot follow the noise of a folded one.
            basis = spline_basis(
                self.observations.bins(settings).midpoints, 1 if settings.seasonal else settings.mean_splines
            )
        if not self.observations.is_exact(settings):
            # Sites draw in order of position, so that the order of the rows does not matter.
            order = np.lexsort(self.observations.table(settings).sites.xy.T)
            return TableNull(self.mean.binned(settings)[1].take(order, axis=1), ratio, basis)
        intensity = self.mean.intensity(settings.only(*INTENSITY))
        return intensity.null(Trend(self.mean.shares(settings), basis), settings.delta, self.pairs(settings)[1], ratio)

    def block_pairs(
        self, settings: Settings, deltas: tuple[float, ...], count: int = checks.BLOCKS
    ) -> checks.BlockPairs:
        if not self.observations.is_exact(settings):
            centroids = self.observations.table(settings).sites.xy
            return checks.BlockPairs.of_table(*self.mean.binned(settings), centroids, count)
        points, intensity = (
            self.observations.points(self.observations.events_key(settings)),
            self.mean.intensity(settings.only(*INTENSITY)),
        )
        clumped = self.dispersion(settings) > 1
        shares = self.mean.shares(settings)
        return checks.BlockPairs.of_events(points, intensity, shares, np.array(deltas), clumped, count)

    @cached
    def bands(self, settings: Settings) -> Floats:
        bins, whole = self.observations.bins(settings), self.system(settings, ())
        blocks = self.block_pairs(settings, (settings.delta,), GROUPS)
        basis = spline_basis(bins.midpoints, settings.covariance_splines, bins.periodic)
        start = (whole.coefficients * whole.values) @ whole.coefficients.T

        def refit(weights: Floats) -> Eigensystem:
            surface = fit_surface(blocks.weighted(weights), basis, settings.penalty, bins.periodic, start)
            return decompose(surface, bins.periodic, whole.busy)

        return eigenfunction_bands(whole, refit, len(blocks.observed), settings.seed)

    @cached
    def may_be_lasting_noise(self, settings: Settings) -> bool:
        """Whether counts run high or low for a few steps at a time, which alone could give the first component."""
        counts, expected = self.mean.binned(settings)
        used, bins = expected.any(axis=0), self.observations.bins(settings)
        if self.observations.is_exact(settings) or np.median(expected[expected > 0]) < 1:
            return False
        totals = 1 + expected[:, used].sum(axis=0)
        errors, weights = (counts - expected)[:, used] / totals, expected[:, used] / totals
        first, floor, lasting = against_lasting_noise(errors, weights, bins, settings.covariance_splines, settings.seed)
        return lasting > 0 and bool(np.mean(floor.maxima >= first) > 0.05)

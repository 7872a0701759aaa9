"""Pairs of cases by ring of distance, from which the spatial ranges are fitted."""

from dataclasses import replace

import numpy as np

from stmodels.fpca.covariance import Pairs
from stmodels.fpca.event_pairs import Points, count_pairs, share_kept
from stmodels.fpca.keys import BINNED, EVENTS, INTENSITY, TABLE
from stmodels.fpca.mean_fit import MeanFit
from stmodels.fpca.ranges import RING_BINS, Rings, centred_pairs, table_rings
from stmodels.fpca.splines import Floats
from stmodels.fpca.square_pairs import SquareRings, company
from stmodels.running.cache import Cache, cached
from stmodels.running.threads import side_by_side
from stmodels.settings import Settings

EVENT_RINGS = 30


class RingPairs:
    """Cached counts of observed and expected pairs in each ring."""

    def __init__(self, mean: MeanFit, cache: Cache) -> None:
        self.observations, self.mean, self._cache = mean.observations, mean, cache

    def _ring_points(self, settings: Settings, mean: Settings | None) -> Points:
        """The events in coarser bins; weighted by the inverse intensities of the `mean`, if one is given."""
        points, coarse = self.observations.points(settings), self.observations.bins(settings).coarser(RING_BINS)
        if mean is not None:
            intensity = self.mean.intensity(mean.only(*INTENSITY))
            masses = intensity.masses[intensity.quadrature.of_event] * self.mean.shares(mean)[points.bins]
            points = replace(points, weights=1 / np.maximum(masses * coarse.index.size, 1e-100))
        return replace(points, bins=coarse.index[points.bins])

    @cached
    def _squares(self, settings: Settings, edges: tuple[float, ...]) -> SquareRings | None:
        """A grid to count pairs on, where there are too many to count one by one and a grid is fine enough."""
        if share_kept(self.observations.points(settings).xy, edges[-1]) == 1:
            return None
        return SquareRings.over(self.mean.quadrature(settings.only(*TABLE)), np.array(edges))

    @cached
    def _event_rings(self, settings: Settings, edges: tuple[float, ...], mean: Settings | None) -> tuple[Floats, float]:
        """Pairs by ring, and the share of events used."""
        points, size = self._ring_points(settings, mean), self.observations.bins(settings).coarser(RING_BINS).size
        if (squares := self._squares(settings, edges)) is None:
            return count_pairs(points, np.array(edges), size)
        return squares.count(
            self.mean.quadrature(settings.only(*TABLE)).of_event, points.weights, points.bins, size
        ), 1.0

    @cached
    def _ring_mass(self, settings: Settings, events: Settings, edges: tuple[float, ...], weighted: bool) -> Floats:
        """The pairs that chance puts in each ring, counted in the same way as those of the `events`."""
        intensity = self.mean.intensity(settings)
        quadrature = intensity.quadrature
        masses, factor = (np.ones(len(quadrature.xy)), 1.0) if weighted else (intensity.masses, intensity.pair_factor)
        if (squares := self._squares(events, edges)) is not None:
            return factor * squares.mass(masses, distinct=not quadrature.side)
        return factor * np.diff(quadrature.pair_mass(masses, np.array(edges)), prepend=0)

    @cached
    def _company(self, settings: Settings, events: Settings, distances: tuple[float, ...]) -> Floats:
        intensity, size = self.mean.intensity(settings), self.observations.bins(events).coarser(RING_BINS).size
        bins = self._ring_points(events, None).bins
        return company(intensity.quadrature, intensity.masses, bins, size, np.array(distances))

    @cached
    def rings(self, settings: Settings) -> tuple[Rings, float]:
        """The pairs behind the ranges, and the share of events used."""
        bins = self.observations.bins(settings)
        if not self.observations.is_exact(settings):
            return table_rings(
                *self.mean.binned(settings), bins, self.observations.table(settings).sites.xy, settings.reach
            ), 1.0
        edges, coarse = np.linspace(0, settings.reach, EVENT_RINGS + 1)[1:], bins.coarser(RING_BINS)
        weighting = settings.only(*BINNED) if settings.weighted_ranges else None
        key, shares = self.mean.quadrature_key(settings, EVENTS), self.mean.shares(settings)
        intensity = self.mean.quadrature_key(settings, INTENSITY)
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

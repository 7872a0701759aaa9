"""The latent field of counts or events: its ranges, its scores, and the standard errors that it implies."""

import numpy as np

from stmodels.fpca.covariance_fit import CovarianceFit
from stmodels.fpca.keys import MEAN, RINGS, SYSTEM, TABLE
from stmodels.fpca.ranges import SMOOTHNESS, Field, fit_ranges
from stmodels.fpca.ring_pairs import RingPairs
from stmodels.fpca.scores import LIVE_LOOKBACK, LIVE_UNITS, Layout, Scores, fit_scores, lay_out
from stmodels.fpca.splines import Floats
from stmodels.fpca.standard_errors import MeanErrors, mean_errors
from stmodels.running.cache import Cache, cached
from stmodels.settings import Settings


class FieldFit:
    """Cached steps from the eigensystem and the pairs by ring to the scores."""

    def __init__(self, covariance: CovarianceFit, ring_pairs: RingPairs, cache: Cache) -> None:
        self.observations, self.mean = covariance.observations, covariance.mean
        self.covariance, self.ring_pairs, self._cache = covariance, ring_pairs, cache

    @cached
    def field(self, settings: Settings, ladder: tuple[float, ...]) -> Field:
        system = self.covariance.system(settings.only(*SYSTEM), ladder)
        count, smoothness = min(settings.components, system.usable), SMOOTHNESS[settings.correlation]
        if settings.spatial_range is not None:
            return Field(
                system.leading(count), np.full(count, settings.spatial_range), np.ones(count, bool), smoothness
            )
        return fit_ranges(self.ring_pairs.rings(settings.only(*RINGS))[0], system.leading(count), smoothness)

    @cached
    def layout(self, settings: Settings, live: bool) -> Layout:
        places = self.observations.table(settings).sites.xy
        return lay_out(places, LIVE_UNITS, LIVE_LOOKBACK) if live else lay_out(places)

    def evidence(self, settings: Settings) -> tuple[Floats, Floats, Floats]:
        """Counts and expected counts, discounted for clumping, and the midpoints of their bins."""
        (counts, expected), ratio = self.mean.binned(settings), self.covariance.dispersion(settings)
        return counts / ratio, expected / ratio, self.observations.bins(settings).midpoints

    @cached
    def scores(self, settings: Settings, ladder: tuple[float, ...], live: bool) -> Scores:
        layout = self.layout(settings.only(*TABLE), live)
        return fit_scores(*self.evidence(settings), layout, self.field(settings, ladder), live)

    @cached
    def errors(self, settings: Settings) -> MeanErrors:
        baseline = self.mean.baseline(settings.only(*MEAN))
        return mean_errors(
            self.mean.geometry(settings.only(*MEAN)),
            self.field(settings, ()),
            self.observations.bins(settings).positions,
            baseline.expected.sum(axis=1),
            baseline.mean.basis,
            self.covariance.dispersion(settings),
        )

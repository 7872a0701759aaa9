"""From prepared series to point estimates, choosing the estimator where the user has not."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stmodels.errors import StmodelsError
from stmodels.spectral.coherency import Coherency, choose_nodes, normalise
from stmodels.spectral.curves import Floats
from stmodels.spectral.decay import DecayFit, bin_aligned, fit_aligned, fit_paper, log_log_lines
from stmodels.spectral.pairs import Pairs
from stmodels.spectral.periodograms import periodograms_of
from stmodels.spectral.phase import PhaseFit, fit_phase
from stmodels.spectral.weighted_phase import pair_weights, refine_curve, refine_phase

#: The paper's estimator is biased once more than this share of coherences is under the floor.
_MOST_UNDER_FLOOR = 0.1
_SMALLEST_NUGGET_KEPT = 0.05


class CrossSpectra:
    """Prepared series with their pairs, ready to be smoothed at any span.

    Parameters
    ----------
    series : ndarray, shape (sites, times)
        Centred; NaN marks a gap.
    pairs : Pairs
    """

    def __init__(self, series: Floats, pairs: Pairs) -> None:
        self.series, self.pairs = series, pairs
        self.times = series.shape[1]
        self.periodograms = periodograms_of(series)
        self._smooth = self.periodograms.cross(pairs.first, pairs.second)
        kept = len(pairs) * self.times * 4 if self.periodograms.keeps(len(pairs)) else 0
        self.nbytes = self.periodograms.nbytes + kept

    def coherency(self, span: int, omit: int, noise: float = 0.0) -> Coherency:
        """Coherency of the pairs at the nodes above the `omit` lowest frequencies."""
        return self.coherency_at(span, choose_nodes(self.times, omit), noise)

    def coherency_at(self, span: int, nodes: NDArray[np.int64], noise: float = 0.0) -> Coherency:
        """Coherency of the pairs at these Fourier indices."""
        own, pairs = self.periodograms.own(span, nodes), self.pairs
        return normalise(
            self._smooth(span, nodes),
            own,
            pairs.first,
            pairs.second,
            nodes=nodes,
            times=self.times,
            span=span,
            noise=noise,
        )


@dataclass(frozen=True)
class Estimate:
    """Everything that is fitted to the coherency, and how.

    `usable` marks the pairs behind `decay`: all but those of identical series. `weights` holds
    each pair's mean expected coherence if `phase` was fitted with pairs weighted that way.
    """

    phase: PhaseFit
    decay: DecayFit
    aligned: bool
    with_nugget: bool
    usable: NDArray[np.bool_]
    weights: Floats | None = None


def needs_alignment(coherency: Coherency, *, has_gaps: bool) -> bool:
    """Whether |ρ̃| is too biased here for the paper's estimator."""
    return has_gaps or coherency.share_under_floor > _MOST_UNDER_FLOOR


def estimate(
    coherency: Coherency, pairs: Pairs, *, k2: int, k3: int, aligned: bool, with_nugget: bool | None = False
) -> Estimate:
    """Fit direction, phase rate and decay. `with_nugget=None` keeps a nugget unless it is small."""
    usable = ~coherency.identical
    distances = pairs.distances[usable]
    if len(distances) < 3 or distances[-1] <= 1.01 * distances[0]:
        raise StmodelsError(
            "The sites' series are copies of one another, so there is no fall of coherence with distance to fit. "
            "Check that the value column differs between sites."
        )
    phase = fit_phase(coherency, pairs, k3)
    if not aligned:
        decay = fit_paper(log_log_lines(coherency, pairs, usable), coherency.frequencies, k2)
        return Estimate(phase, decay, False, False, usable)
    bins = bin_aligned(coherency, pairs, phase, usable)
    decay = fit_aligned(bins, k2, with_nugget=with_nugget is not False)
    weighted = coherency.share_under_floor > _MOST_UNDER_FLOOR
    for refine in (refine_curve, refine_phase) if weighted else ():
        phase = refine(coherency, pairs, phase, decay)
        bins = bin_aligned(coherency, pairs, phase, usable)
        decay = fit_aligned(bins, k2, with_nugget=with_nugget is not False, start=decay)
    if with_nugget is None:
        with_nugget = decay.nugget >= _SMALLEST_NUGGET_KEPT
        if not with_nugget:
            decay = fit_aligned(bins, k2, with_nugget=False, start=decay)
    weights = pair_weights(decay, pairs, coherency.frequencies) if weighted else None
    return Estimate(phase, decay, True, with_nugget, usable, weights)


def estimate_again(coherency: Coherency, pairs: Pairs, like: Estimate) -> Estimate:
    """Fit slightly different data with the choices of an earlier estimate, and its sign of v."""
    if like.weights is not None:
        phase = refine_phase(coherency, pairs, like.phase, like.decay).facing(like.phase.v)
    else:
        phase = fit_phase(coherency, pairs, len(like.phase.b)).facing(like.phase.v)
    order = len(like.decay.a) - 1
    if like.aligned:
        bins = bin_aligned(coherency, pairs, phase, like.usable)
        decay = fit_aligned(bins, order, with_nugget=like.with_nugget, start=like.decay)
    else:
        decay = fit_paper(log_log_lines(coherency, pairs, like.usable), coherency.frequencies, order)
    return replace(like, phase=phase, decay=decay)

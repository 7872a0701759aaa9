"""Direction and phase rate where many pairs have next to no coherence.

The phase of unrelated series is noise around whatever it was unwrapped towards, at first zero. Such
pairs pull the paper's θ towards zero, which overstates the speed. Here each pair counts by the
coherence that the model expects of it: the fit maximises Σ w·Re(ρ̃·exp(iθ·v·h)) by Fisher scoring.
"""

import numpy as np
from numpy.typing import NDArray

from stmodels.spectral.coherency import Coherency
from stmodels.spectral.curves import Floats, sines
from stmodels.spectral.decay import DecayFit
from stmodels.spectral.pairs import Pairs
from stmodels.spectral.phase import PhaseFit, model_phase

_MOST_STEPS = 12
#: Limits on how far a step moves the phase at a typical lag, in radians.
_LONGEST_STEP, _NEGLIGIBLE_STEP = 0.7, 3e-4
#: The search reads this many frequencies per window of the smoother; more would be near copies.
_NODES_PER_WINDOW = 4


def refine_curve(coherency: Coherency, pairs: Pairs, start: PhaseFit, decay: DecayFit) -> PhaseFit:
    """Improve the v and b of `start`, weighting pairs and frequencies by the coherence of `decay`."""
    frequencies = coherency.frequencies
    design = sines(frequencies, len(start.b))
    stride = int(coherency.window / (frequencies[-1] - frequencies[0]) * len(frequencies) / _NODES_PER_WINDOW)
    stride = max(min(stride, len(frequencies) // 24), 1)
    some = slice(stride // 2, None, stride)
    equations = _ScoreEquations(coherency, pairs, decay, some)
    v, b = start.v, start.b
    for _ in range(_MOST_STEPS if b.size else 0):
        slopes = np.outer(design[some] @ b, v)
        information, scores = equations.at(v, design[some] @ b)
        new_v, new_b = _rank_one_fit(
            information, np.einsum("fij,fj->fi", information, slopes) + scores, design[some], v
        )
        change = np.outer(design[some] @ new_b, new_v) - slopes
        size = np.sqrt(np.einsum("fi,fij,fj->", change, information, change) / equations.total_weight)
        if size > _LONGEST_STEP:
            new_b = b + (new_b - b) * _LONGEST_STEP / size
        v, b = new_v, new_b
        if size < _NEGLIGIBLE_STEP:
            break
    return PhaseFit(v, b, start.raw)


def refine_phase(coherency: Coherency, pairs: Pairs, start: PhaseFit, decay: DecayFit) -> PhaseFit:
    """`refine_curve`, and then θ at each frequency alone."""
    curve = refine_curve(coherency, pairs, start, decay)
    v, b, design = curve.v, curve.b, sines(coherency.frequencies, len(curve.b))
    information, scores = _ScoreEquations(coherency, pairs, decay, slice(None)).at(v, design @ b)
    precision = information @ v @ v
    raw = design @ b + scores @ v / (precision + 1e-3 * precision.mean())
    return PhaseFit(v, b, raw) if precision @ raw >= 0 else PhaseFit(-v, -b, -raw)


def pair_weights(decay: DecayFit, pairs: Pairs, frequencies: Floats) -> Floats:
    """Each pair's expected coherence, averaged over frequency."""
    return decay.expected(pairs.distances, frequencies[:: max(len(frequencies) // 16, 1)]).mean(axis=1, dtype=float)


class _ScoreEquations:
    """The score and information of the vector θ(f)·v, at each of the chosen frequencies."""

    def __init__(self, coherency: Coherency, pairs: Pairs, decay: DecayFit, chosen: slice) -> None:
        weights = decay.expected(pairs.distances, coherency.frequencies[chosen])
        self._phase, self._lags = np.ascontiguousarray(coherency.phase[:, chosen]), pairs.lags
        self._weighted = weights * coherency.coherence[:, chosen]
        if coherency.gain is not None:
            self._weighted *= coherency.gain[:, chosen]
        weights *= weights
        products = (pairs.lags[:, :, None] * pairs.lags[:, None, :]).reshape(-1, 4)
        self._information = _sum_over_pairs(weights, products).reshape(-1, 2, 2)
        self.total_weight = float(weights.sum())

    def at(self, v: Floats, theta: Floats) -> tuple[Floats, Floats]:
        misfit = model_phase(self._lags @ v, theta)
        misfit -= self._phase
        np.sin(misfit, out=misfit)
        misfit *= self._weighted
        return self._information, _sum_over_pairs(misfit, self._lags)


def _sum_over_pairs(values: NDArray[np.float32], factors: Floats) -> Floats:
    return np.asarray(values.T @ factors.astype(np.float32), np.float64)


def _rank_one_fit(information: Floats, moments: Floats, design: Floats, v: Floats) -> tuple[Floats, Floats]:
    """Weighted least squares for θ(f)·v, alternating between the coefficients of θ and the direction."""

    def coefficients(direction: Floats) -> Floats:
        system = design.T * (information @ direction @ direction) @ design
        system.flat[:: len(system) + 1] += 1e-6 * system.trace()
        return np.asarray(np.linalg.solve(system, moments @ direction @ design), np.float64)

    for _ in range(2):
        theta = design @ coefficients(v)
        turned = np.linalg.lstsq((theta**2 @ information.reshape(-1, 4)).reshape(2, 2), theta @ moments, rcond=1e-6)[0]
        if length := np.linalg.norm(turned):
            v = turned / length
    return v, coefficients(v)

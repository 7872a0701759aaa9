"""The direction of travel v and the phase rate θ(f)."""

from dataclasses import dataclass

import numpy as np

from stmodels.spectral.coherency import Coherency
from stmodels.spectral.curves import Floats, regress, sines, single_outer
from stmodels.spectral.pairs import Pairs

_FEWEST_PAIRS = 10
_TURN = np.float32(2 * np.pi)


@dataclass(frozen=True)
class PhaseFit:
    """The unit vector `v` (east, north), the sine coefficients `b` and θ at each frequency."""

    v: Floats
    b: Floats
    raw: Floats

    def facing(self, v: Floats) -> "PhaseFit":
        """The same model, written with the sign of (v, θ) that agrees with another direction."""
        return self if self.v @ v >= 0 else PhaseFit(-self.v, -self.b, -self.raw)


def fit_phase(coherency: Coherency, pairs: Pairs, order: int) -> PhaseFit:
    """Fit phase = −θ(f)·v·h to the nearest quarter of the pairs, the nearest half, then all.

    Each pass unwraps the phases towards the fit of the pass before: near pairs, whose phases
    seldom wrap, settle the number of whole turns for far ones.
    """
    design = sines(coherency.frequencies, order)
    fit = None
    for limit in np.quantile(pairs.distances, [0.25, 0.5, 1.0]):
        count = max(int(np.searchsorted(pairs.distances, limit * (1 + 1e-9))), _FEWEST_PAIRS)
        lags, phase = pairs.lags[:count], coherency.phase[:count]
        if fit is not None:
            turns = model_phase(lags @ fit.v, design @ fit.b)
            turns -= phase
            turns /= _TURN
            phase = np.add(phase, _TURN * np.rint(turns, out=turns))
        moments = -(lags.T.astype(np.float32) @ phase).astype(np.float64)
        whitener = _whitener(lags)
        whitened = whitener.T @ moments
        v = whitener @ np.linalg.eigh(whitened @ whitened.T)[1][:, -1]
        v /= np.linalg.norm(v) * (1 if np.sum(v @ moments) >= 0 else -1)
        raw = v @ moments / np.sum((lags @ v) ** 2)
        fit = PhaseFit(v, regress(design, raw), raw)
    assert fit is not None
    return fit


def model_phase(along: Floats, theta: Floats) -> np.ndarray:
    """−θ(f)·v·h for each pair (rows) and frequency (columns), in single precision."""
    return single_outer(along, -theta)


def asymmetry(coherency: Coherency, pairs: Pairs, order: int, weights: Floats | None = None) -> Floats:
    """Sine coefficients of the regression of Im ρ̃ on h, all zero under full symmetry.

    They need no direction, which is undefined under that hypothesis, and no unwrapping. `weights`
    keep the noise of far, unrelated pairs from drowning the near ones.
    """
    imaginary = coherency.coherence * np.sin(coherency.phase)
    lags = pairs.lags if weights is None else pairs.lags * weights[:, None]
    slopes = (lags @ _whitener(pairs.lags)).T.astype(np.float32) @ imaginary
    return regress(sines(coherency.frequencies, max(order, 1)), slopes.astype(np.float64)).ravel()


def is_collinear(pairs: Pairs) -> bool:
    """Whether the sites lie on one line, so that travel across it cannot be seen."""
    return _whitener(pairs.lags).shape[1] == 1


def _whitener(lags: Floats) -> Floats:
    """W with WᵀAW = I on the range of A = Σ h·hᵀ; one column if the sites lie on a line."""
    values, vectors = np.linalg.eigh(lags.T @ lags)
    kept = values > 1e-10 * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept])

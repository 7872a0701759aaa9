"""Coherence and phase of pairs of sites, from smoothed cross-spectra."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stmodels.running.kernels import kernel
from stmodels.spectral.daniell import noise_floor

MOST_NODES = 256
#: Gaps can push a site's spectrum towards zero, and a coherence far above 1 with it.
_LARGEST_COHERENCE = 2.0
#: Taking out counting noise leaves at least this share of a site's spectrum.
_LEAST_SIGNAL_SHARE = 0.1
#: arctan(x) / x on [0, 1] as a polynomial in x², good to 2e-8 (Abramowitz and Stegun, 4.4.49).
_LOW_TERMS = (1, -0.3333314528, 0.1999355085, -0.1420889944, 0.1065626393)
_ARCTAN = np.array([*_LOW_TERMS, -0.07528964, 0.0429096138, -0.0161657367, 0.0028662257], np.float32)


@dataclass(frozen=True)
class Coherency:
    """Smoothed coherency ρ̃ of pairs (rows) at frequencies (columns).

    Attributes
    ----------
    frequencies : ndarray
        In cycles per step.
    coherence, phase : ndarray
        |ρ̃|, not its square, and arg ρ̃, which is positive when the first site leads. Both are 0
        where undefined.
    defined : ndarray or None
        False where a site's own spectrum is not positive; None if that never happens.
    gain : ndarray or None
        The factor that undoes counting noise; None if none is taken out.
    window : float
        The width of the smoother, in cycles per step.
    floor : float
        The noise floor of `coherence`.
    undefined_share, swamped_share : float
        Shares of the sites' own spectra that are not positive, and that are hardly above the
        counting noise.
    """

    frequencies: NDArray[np.float64]
    coherence: NDArray[np.float32]
    phase: NDArray[np.float32]
    defined: NDArray[np.bool_] | None
    gain: NDArray[np.float32] | None
    window: float
    floor: float
    undefined_share: float
    swamped_share: float

    def with_noise_left_in(self) -> "Coherency":
        return replace(self, gain=None)

    @property
    def share_under_floor(self) -> float:
        """The share of coherences that unrelated series could have produced."""
        return np.count_nonzero(self.coherence < self.floor) / max(self.coherence.size, 1)

    @property
    def identical(self) -> NDArray[np.bool_]:
        """Pairs in which one series is a copy of the other, up to scale."""
        return (self.coherence.min(axis=1) > 1 - 1e-4) & (self.coherence.max(axis=1) < 1 + 1e-4)


def choose_nodes(times: int, omit: int) -> NDArray[np.int64]:
    """At most `MOST_NODES` evenly spread Fourier indices above the `omit` lowest."""
    used = times // 2 - omit
    count = min(MOST_NODES, used)
    return omit + 1 + (2 * np.arange(count) + 1) * used // (2 * count)


def normalise(
    cross: NDArray[np.complex128],
    own: NDArray[np.float64],
    first: NDArray[np.int64],
    second: NDArray[np.int64],
    *,
    nodes: NDArray[np.int64],
    times: int,
    span: int,
    noise: float = 0.0,
) -> Coherency:
    """Form H̃ᵢⱼ / √(H̃ᵢᵢ·H̃ⱼⱼ).

    `noise` is the variance of white noise in each series, which `Coherency.gain` takes out.
    """
    frequencies = nodes / times
    positive = own > 0
    inverse_root = 1 / np.sqrt(np.where(positive, own, np.inf))
    coherence, phase = np.empty(cross.shape, np.float32), np.empty(cross.shape, np.float32)
    parts, pairs = np.ascontiguousarray(cross).view(np.float64), np.array([first, second], np.int64)
    _to_polar(parts, np.ascontiguousarray(inverse_root), pairs, coherence, phase)
    phase[:, frequencies == 0.5] = 0  # ρ̃ is real there, and the sign of ±π is rounding noise
    defined = None
    if not positive.all():
        defined = positive[first] & positive[second]
        phase[~defined] = 0
    signal_share = 1 - noise * inverse_root**2
    gain = None
    if noise:
        factors = (np.maximum(signal_share, _LEAST_SIGNAL_SHARE) ** -0.5).astype(np.float32)
        gain = factors[first] * factors[second]
    return Coherency(
        frequencies=frequencies,
        coherence=coherence,
        phase=phase,
        defined=defined,
        gain=gain,
        window=span / times,
        floor=noise_floor(span),
        undefined_share=float(np.mean(~positive)),
        swamped_share=float(np.mean(signal_share < _LEAST_SIGNAL_SHARE)),
    )


@kernel(error_model="numpy")
def _to_polar(
    parts: NDArray[np.float64],
    scales: NDArray[np.float64],
    pairs: NDArray[np.int64],
    modulus: NDArray[np.float32],
    angle: NDArray[np.float32],
) -> None:
    """Scale each pair's row of (real, imaginary) `parts` by both sites' `scales`, and write its modulus and angle.

    The library's arctangent takes one number at a time, which is five times slower than this vector code.
    """
    size = modulus.shape[1]
    real, imaginary = np.empty(size, np.float32), np.empty(size, np.float32)
    for pair in range(len(modulus)):
        row, left, right = parts[pair], scales[pairs[0, pair]], scales[pairs[1, pair]]
        for f in range(size):
            real[f], imaginary[f] = row[2 * f] * left[f] * right[f], row[2 * f + 1] * left[f] * right[f]
        for f in range(size):
            modulus[pair, f] = min(np.sqrt(real[f] ** 2 + imaginary[f] ** 2), np.float32(_LARGEST_COHERENCE))
        for f in range(size):
            across, up = abs(real[f]), abs(imaginary[f])
            slope = min(across, up) / max(across, up, np.float32(1e-37))
            turn = np.float32(0)
            for power in range(_ARCTAN.size - 1, -1, -1):
                turn = turn * slope * slope + _ARCTAN[power]
            turn = np.float32(math.pi / 2) - turn * slope if up > across else turn * slope
            turn = np.float32(math.pi) - turn if real[f] < 0 else turn
            angle[pair, f] = -turn if imaginary[f] < 0 else turn

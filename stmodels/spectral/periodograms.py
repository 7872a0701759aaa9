"""Periodograms of complete series and of series with gaps, behind one interface."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from stmodels.running.threads import LOCAL, few_at_once
from stmodels.spectral.daniell import smooth_products, smooth_rows

#: Given a span and Fourier indices, returns smoothed cross-spectra, one row per pair.
Smoother = Callable[[int, NDArray[np.int64]], NDArray[np.complex128]]

#: Cross-periodograms of series with gaps are kept between smoothings up to this many ordinates.
_MOST_ORDINATES_KEPT = 8_000_000
_ORDINATES_PER_BLOCK = 250_000
_BLOCKS_AT_ONCE = 4
_LEAST_OBSERVED_SHARE = 0.1


class CompletePeriodograms:
    """Holds only each site's Fourier transform; products are formed while smoothing."""

    has_gaps = False

    def __init__(self, series: NDArray[np.float64]) -> None:
        self.sites, self.times = series.shape
        self._transforms = fft.rfft(series, axis=1)
        parts = self._transforms.view(np.float64)
        squares = np.einsum("sn,sn->n", parts, parts)
        self.mean_power = (squares[::2] + squares[1::2]) / (self.sites * self.times)
        self.nbytes = self._transforms.nbytes

    def keeps(self, pairs: int) -> bool:
        """Whether `cross` stores the periodograms of this many pairs."""
        return False

    def own(self, span: int, nodes: NDArray[np.int64]) -> NDArray[np.float64]:
        """Each site's smoothed spectrum H̃ᵢᵢ, shape (sites, nodes)."""
        sites = np.arange(self.sites)
        return self.cross(sites, sites)(span, nodes).real

    def cross(self, first: NDArray[np.int64], second: NDArray[np.int64]) -> Smoother:
        """Prepare to smooth the cross-periodograms of these pairs at any span."""
        return lambda span, nodes: smooth_products(self._transforms, first, second, self.times, span, nodes)


class GappedPeriodograms:
    """Periodograms from lagged products, each lag scaled up by the share of it that is missing.

    Filling gaps with zeros or by interpolation would pass for lost coherence. The rescaling is
    unbiased, but the result need not be positive definite. Series are standardised and handled in
    single precision, whose error is far below the noise that a single gap adds.
    """

    has_gaps = True

    def __init__(self, series: NDArray[np.float64]) -> None:
        self.sites, self.times = series.shape
        observed = ~np.isnan(series)
        filled = np.where(observed, series, 0.0)
        spread = np.sqrt(np.einsum("st,st->s", filled, filled) / self.times)
        self._scales = np.where(spread > 0, spread, 1.0)
        self._length = fft.next_fast_len(2 * self.times, real=True)
        filled /= self._scales[:, None]
        self._transforms = fft.rfft(filled.astype(np.float32), self._length)
        # Sites often share their gaps, as when a week is missing everywhere.
        first_with: dict[bytes, int] = {}
        alike = [first_with.setdefault(row.tobytes(), site) for site, row in enumerate(observed)]
        examples, self._pattern = np.unique(alike, return_inverse=True)
        self._presence = fft.rfft(observed[examples].astype(np.float32), self._length)
        sites = np.arange(self.sites)
        self._own = np.concatenate(list(self._blocks(sites, sites)))
        self.mean_power = self._scales**2 @ self._own.real / self.sites
        self.nbytes = self._transforms.nbytes + self._presence.nbytes + self._own.nbytes

    def keeps(self, pairs: int) -> bool:
        """Whether `cross` stores the periodograms of this many pairs."""
        return pairs * (self.times // 2) <= _MOST_ORDINATES_KEPT

    def own(self, span: int, nodes: NDArray[np.int64]) -> NDArray[np.float64]:
        """Each site's smoothed spectrum H̃ᵢᵢ, shape (sites, nodes); it can be negative."""
        return smooth_rows(self._own, self.times, span, nodes).real * self._scales[:, None] ** 2

    def cross(self, first: NDArray[np.int64], second: NDArray[np.int64]) -> Smoother:
        """Prepare to smooth the cross-periodograms of these pairs at any span."""
        kept = list(self._blocks(first, second)) if self.keeps(len(first)) else []
        scales = (self._scales[first] * self._scales[second])[:, None]

        def smooth(span: int, nodes: NDArray[np.int64]) -> NDArray[np.complex128]:
            smoothed, done = np.empty((len(first), len(nodes)), np.complex128), 0
            for block in kept or self._blocks(first, second):
                rows, done = slice(done, done + len(block)), done + len(block)
                parts = smooth_rows(block, self.times, span, nodes).view(np.float64)
                np.multiply(parts, scales[rows], out=smoothed.view(np.float64)[rows])
            return smoothed

        return smooth

    def _blocks(self, first: NDArray[np.int64], second: NDArray[np.int64]) -> Iterator[NDArray[np.complex64]]:
        times, size = self.times, _pairs_per_block(self._length)
        lags = np.arange(self._length, dtype=np.float32)
        possible = np.maximum(times - np.minimum(lags, self._length - lags), 1)

        def block(start: int) -> NDArray[np.complex64]:
            left, right = first[start : start + size], second[start : start + size]
            sums = fft.irfft(self._transforms[left] * self._transforms[right].conj(), self._length)
            patterns, own = np.unique(self._pattern[left] * self.sites + self._pattern[right], return_inverse=True)
            one, other = np.divmod(patterns, self.sites)
            counts = fft.irfft(self._presence[one] * self._presence[other].conj(), self._length)
            counts *= times / possible
            sums /= np.maximum(counts, _LEAST_OBSERVED_SHARE * times, out=counts)[own]
            # At the Fourier frequencies, lag −u is indistinguishable from lag T − u.
            sums[:, 1:times] += sums[:, self._length - times + 1 :]
            return fft.rfft(sums[:, :times])

        return few_at_once(LOCAL, block, range(0, len(first), size), _BLOCKS_AT_ONCE)


def _pairs_per_block(length: int) -> int:
    return max(_ORDINATES_PER_BLOCK // length, min(8, 8 * _ORDINATES_PER_BLOCK // length), 1)


def gapped_bytes(times: int, pairs: float) -> float:
    """What the cross-periodograms of series with gaps take: those kept, and the blocks under way."""
    under_way = min(_BLOCKS_AT_ONCE * _pairs_per_block(2 * times), pairs)
    return 8 * min(pairs * times / 2, _MOST_ORDINATES_KEPT) + 40 * times * under_way


Periodograms = CompletePeriodograms | GappedPeriodograms


def periodograms_of(series: NDArray[np.float64]) -> Periodograms:
    """Transform a centred sites × times array, in which NaN marks a gap."""
    return GappedPeriodograms(series) if np.isnan(series).any() else CompletePeriodograms(series)

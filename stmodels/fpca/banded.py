"""Cholesky algebra on symmetric band matrices, stored so that `band[j, k]` is entry (j + k, j)."""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import blas, lapack

from stmodels.fpca.splines import Floats
from stmodels.running.cancelling import stop_if_abandoned

# SciPy's own wrapper holds the interpreter lock, which would stall the page for the length of a large factorisation.
_DPBTRF = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 6)(
    get_cython_function_address("scipy.linalg.cython_lapack", "dpbtrf")
)


def factorise(band: Floats) -> None:
    """Overwrite a C-ordered `band` with its lower Cholesky factor L."""
    size, lags, width, status = (ctypes.c_int(n) for n in (len(band), band.shape[1] - 1, band.shape[1], 0))
    _DPBTRF(b"L", ctypes.byref(size), ctypes.byref(lags), band.ctypes.data, ctypes.byref(width), ctypes.byref(status))
    if status.value:
        raise np.linalg.LinAlgError("The band matrix is not positive definite.")


def solve_factor(factor: Floats, vector: Floats, transposed: bool = False) -> Floats:
    """L⁻¹ or L⁻ᵀ times `vector`."""
    return blas.dtbsv(factor.shape[1] - 1, factor.T, vector.ravel(), lower=1, trans=transposed).reshape(vector.shape)


def solve(factor: Floats, vector: Floats) -> Floats:
    """(L Lᵀ)⁻¹ times `vector`."""
    return solve_factor(factor, solve_factor(factor, vector), transposed=True)


def inverse_blocks(factor: Floats, block: int) -> Floats:
    """The `block` × `block` diagonal blocks of (L Lᵀ)⁻¹, by Takahashi's recursion over panels of columns.

    Going backwards, only a window of the inverse as wide as the band is ever held.
    """
    size, width = factor.shape
    panel = block * max(1, min(width // 3, 96) // block)
    blocks = np.empty((size // block, block, block))
    window = np.zeros((0, 0))
    for start in range((size - 1) // panel * panel, -1, -panel):
        stop_if_abandoned()
        count = min(panel, size - start)
        below = min(width - 1, size - start - count)
        columns = np.zeros((count, count + width))
        as_strided(columns, (count, width), (columns.strides[0] + 8, 8))[:] = factor[start : start + count]
        inverse = lapack.dtrtri(columns[:, :count])[0]
        gain = inverse @ columns[:, count : count + below]
        held = window[:below, :below]
        cross = -gain @ held
        own = inverse @ inverse.T - cross @ gain.T
        units = np.arange(count // block)
        blocks[start // block + units] = own.reshape(units.size, block, units.size, block)[units, :, units]
        # The next panel reaches no further than the band, so the rest of the window is dropped.
        kept = max(min(width - 1 - count, below), 0)
        window = np.empty((count + kept, count + kept))
        window[:count, :count], window[count:, count:] = own, held[:kept, :kept]
        window[:count, count:], window[count:, :count] = cross[:, :kept], cross[:, :kept].T
    return blocks

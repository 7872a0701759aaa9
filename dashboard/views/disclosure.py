"""Which sums of a table may be shown, when some of its cells are hidden (complementary suppression)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import lsqr

Flags = NDArray[np.bool_]

_ZERO = 1e-7


class Ledger:
    """The sums shown so far. A further one is allowed only if, with them and the cells shown, it gives no count away.

    A reader can take the shown cells off any sum, so only its hidden part matters. That part, what it leaves of a
    larger sum, and every group of cells whose total follows from all sums together, must each be *vague*: it has at
    least `least` cases, but too few to fill each of its cells to the brim. A single cell is never vague.
    """

    def __init__(self, counts: NDArray[np.float64], hidden: Flags, least: int, *, closed: bool = False) -> None:
        """If `closed`, no sum with a hidden cell is allowed."""
        self._counts, self._least, self._closed = np.nan_to_num(counts).ravel(), least, closed
        self._hidden = self._counts[hidden.ravel()]
        self._place = np.where(hidden.ravel(), np.cumsum(hidden) - 1, -1)
        self._shown = sparse.csr_array((0, self._hidden.size))

    def allow(self, sums: Sequence[Any]) -> Flags:
        """Say which of these sums may be shown, and record those. Each is a mask of the table, or flat indices.

        They should not overlap. Where one must go, it is a later one.
        """
        cells = [np.flatnonzero(one) if np.asarray(one).dtype == bool else np.asarray(one) for one in sums]
        parts = [places[places >= 0] for places in (self._place[one] for one in cells)]
        sizes = np.array([part.size for part in parts], dtype=int)
        allowed = np.array([self._counts[one].sum() >= self._least for one in cells], dtype=bool)
        if self._closed or not sizes.any():
            return allowed & (sizes == 0)
        shape = (len(parts), self._hidden.size)
        asked = sparse.csr_array((np.ones(sizes.sum()), np.concatenate(parts), np.r_[0, sizes.cumsum()]), shape)
        allowed &= self._vague(asked @ self._hidden, sizes)
        while (open_sums := np.flatnonzero(allowed & (sizes > 0))).size:
            telling = self._leaving_too_little(asked[open_sums]) or self._solvable(asked[open_sums])
            if not telling:
                self._shown = sparse.vstack([self._shown, asked[open_sums]], format="csr")
                break
            allowed[open_sums[telling]] = False
        return allowed

    def _vague(self, cases: Any, cells: Any) -> Flags:
        return (cells == 0) | ((cells > 1) & (cases >= self._least) & (cases < (self._least - 1) * cells))

    def _leaving_too_little(self, asked: Any) -> list[int]:
        """For each sum shown that these would leave a telling rest of: the smallest of them that lies in it."""
        sizes, cases = asked.sum(axis=1), asked @ self._hidden
        within = (self._shown @ asked.T).tocsr()
        within.data = (within.data == sizes[within.indices]).astype(float)
        within.eliminate_zeros()
        rests = self._vague(self._shown @ self._hidden - within @ cases, self._shown.sum(axis=1) - within @ sizes)
        inner = (within[[row]].indices for row in np.flatnonzero(~rests))
        return [int(parts[np.argmin(cases[parts])]) for parts in inner if parts.size]

    def _solvable(self, asked: Any) -> list[int]:
        """Sums to give up because all sums together, as equations, fix the total of a group that is not vague."""
        sums, random = sparse.vstack([self._shown, asked], format="csr"), np.random.default_rng(0)
        # Cells that lie in the same sums form a group. The total of random whole numbers tells those sums apart.
        signature = sums.T @ random.integers(1, 2**36, sums.shape[0]).astype(float)
        _, first, group = np.unique(signature, return_index=True, return_inverse=True)
        equations = sums[:, first]
        equations = sparse.diags_array(equations.sum(axis=1) ** -0.5) @ equations
        # What is left of a random change, once it must keep every sum, is zero just at the groups that are fixed.
        change = random.uniform(1, 2, first.size)
        free = change - _solution(equations, equations @ change)
        vague = self._vague(np.bincount(group, self._hidden), np.bincount(group))
        if not (fixed := np.flatnonzero((np.abs(free) < _ZERO) & ~vague)).size:
            return []
        if holding := np.flatnonzero(asked[:, first[fixed]].sum(axis=1)).tolist():
            return holding[len(holding) // 2 :]
        weights = _solution(equations.T, (np.arange(first.size) == fixed[0]).astype(float))[self._shown.shape[0] :]
        return np.flatnonzero(np.abs(weights) > _ZERO).tolist()[-1:] or list(range(asked.shape[0]))


def _solution(matrix: Any, target: NDArray[np.float64]) -> NDArray[np.float64]:
    return lsqr(matrix, target, atol=1e-13, btol=1e-13, conlim=0, iter_lim=10_000)[0]

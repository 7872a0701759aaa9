"""Choosing the orders of α and ν by CLIC: preview every pair, and fit the promising ones in full."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np
import xarray as xr

from stmodels.matern.parameters import Parameters, Shape
from stmodels.matern.record import Record
from stmodels.matern.result import variable
from stmodels.matern.scoring import Fit, preview
from stmodels.matern.uncertainty import Uncertainty
from stmodels.running.chunks import Executor

#: A preview's likelihood can be far off, so the search goes on until this many best pairs are all full fits.
_CONFIRMED = 3
_MOST_FITS = 12
#: Differences of CLIC below this, times the inflation of the likelihood, are noise: the simpler model is preferred.
_NEGLIGIBLE = 2.0


def search_orders(
    record: Record, shape: Shape, highest: int, executor: Executor
) -> Generator[xr.Dataset | None, None, xr.Dataset]:
    """Yield the grid each time it improves, and None at pauses; return the final one."""
    fits: dict[tuple[int, int], Fit] = {}
    pairs = [(alpha, nu) for alpha in range(highest + 1) for nu in range(highest + 1)]
    waiting = list(dict.fromkeys((order, order) for order in (0, min(2, highest), min(4, highest), highest)))

    def shaped(pair: tuple[int, int]) -> Shape:
        return replace(shape, alpha_order=pair[0], nu_order=pair[1])

    while True:
        fits[waiting[0]] = yield from record.fit(shaped(waiting[0]), executor)
        waiting = waiting[1:]
        clic, inflation = {}, {}
        for pair in pairs:
            nearest = sorted(fits, key=lambda other: abs(other[0] - pair[0]) + abs(other[1] - pair[1]))[:2]
            fit = fits.get(pair) or preview(Parameters(record.basis, shaped(pair)), [fits[n].anchor for n in nearest])
            uncertainty = Uncertainty(fit)
            clic[pair], inflation[pair] = uncertainty.clic, uncertainty.inflation
            if pair[1] == highest:
                yield None
        ranked = sorted(pairs, key=clic.__getitem__)
        best = min([pair for pair in fits if fits[pair].converged] or fits, key=clic.__getitem__)
        close = [pair for pair in ranked if clic[pair] <= clic[best] + _NEGLIGIBLE * inflation[best]]
        waiting = waiting or [pair for pair in (*ranked[:_CONFIRMED], min(close, key=sum)) if pair not in fits][:1]
        chosen = min((pair for pair in close if pair == best or (pair in fits and fits[pair].converged)), key=sum)
        grid, side = ("alpha_order", "nu_order"), (highest + 1, highest + 1)
        result = xr.Dataset(
            {
                "clic": variable(grid, np.reshape([clic[pair] for pair in pairs], side), "1", "CLIC; lower is better"),
                "fitted": variable(
                    grid, np.reshape([pair in fits for pair in pairs], side), "1", "a fit, not a preview"
                ),
                "best_alpha_order": variable((), chosen[0], "1", "suggested order of α"),
                "best_nu_order": variable((), chosen[1], "1", "suggested order of ν"),
            },
            {name: (name, np.arange(highest + 1), {"units": "1"}) for name in grid},
        )
        if not waiting or len(fits) >= _MOST_FITS:
            return result
        yield result

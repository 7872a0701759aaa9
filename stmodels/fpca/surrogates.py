"""A noise floor for curves whose noise lasts: surrogates that keep each series' autocorrelation, and no pattern."""

import numpy as np

from stmodels.fpca.noise_floor import REPLICATES, NoiseFloor
from stmodels.fpca.splines import Bins, Flags, Floats, spline_basis
from stmodels.running.chunks import chunk_generator

#: Noise is modelled on averages, about this many to a spline. Its slow part is what makes false patterns.
BINS_PER_SPLINE = 4
_CORRELATIONS = np.linspace(0, 0.9, 46)
_STREAM = 27


def against_lasting_noise(
    sums: Floats, weights: Floats, bins: Bins, splines: int, seed: int
) -> tuple[float, NoiseFloor, float]:
    """Return the first eigenvalue of a bin × site table's smooth part, the same in surrogates, and how noise lasts.

    The departures are `sums / weights`. What splines leave of each site's is taken for a first-order autoregression.
    Its shocks get a random sign for each bin, the same at all sites, which keeps any likeness between neighbours,
    changing variance, and gaps.
    """
    coarse = bins.coarser(BINS_PER_SPLINE * splines + splines // 2) if bins.size > 6 * splines else None
    if coarse is not None:
        sums, weights = coarse.total(sums), coarse.total(weights)
    basis = np.linalg.qr(spline_basis((coarse or bins).midpoints, splines, bins.periodic))[0]
    seen = weights > 0
    roots = np.sqrt(weights / weights.mean())
    values = np.divide(sums, weights, out=np.zeros(sums.shape), where=seen) * roots
    # Where a site has gaps, the splines are those of its own record.
    designs = roots.T[:, :, None] * basis
    left = values - (designs @ (np.linalg.pinv(designs, rcond=1e-3) @ values.T[:, :, None]))[:, :, 0].T

    rng, (expected, kept) = chunk_generator(seed, _STREAM), _after_smoothing(basis)
    correlations, error = _seen_correlations(left, seen)
    innovations = left - correlations * np.pad(left, ((1, 0), (0, 0)))[:-1] * seen
    sizes = np.sqrt((left**2).sum(axis=0) / np.maximum((innovations**2).sum(axis=0), 1e-300))
    lost = (1 - splines / len(basis)) / np.maximum(1 - splines / np.maximum(seen.sum(axis=0), 1), 0.25)
    innovations *= sizes * np.sqrt(lost)
    maxima = np.empty(REPLICATES)
    for replicate in range(REPLICATES):
        lasting = np.interp(correlations + error * rng.standard_normal(), expected, _CORRELATIONS)
        noise = (
            innovations * rng.choice([-1.0, 1.0], (len(basis), 1)) / np.sqrt(np.interp(lasting, _CORRELATIONS, kept))
        )
        noise[1:] *= np.sqrt(1 - lasting**2)
        for step in range(1, len(basis)):
            noise[step] += lasting * noise[step - 1]
        maxima[replicate] = _first_eigenvalue(basis, noise * seen)
    typical = float(np.interp(np.median(correlations) - error / 2, expected, _CORRELATIONS))
    return _first_eigenvalue(basis, values), NoiseFloor(maxima), typical


def _first_eigenvalue(basis: Floats, values: Floats) -> float:
    coefficients = basis.T @ values
    return float(np.linalg.eigvalsh(coefficients @ coefficients.T)[-1] / values.size)


def _after_smoothing(basis: Floats) -> tuple[Floats, Floats]:
    """For each true autocorrelation: the one that is left in the residuals of the splines, and their variance."""
    size = len(basis)
    removal, lags = np.eye(size) - basis @ basis.T, np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    left = removal @ _CORRELATIONS[:, None, None] ** lags @ removal
    variances, products = (np.trace(left, offset, 1, 2) for offset in (0, 1))
    return np.maximum.accumulate(products / variances), variances / size


def _seen_correlations(left: Floats, seen: Flags) -> tuple[Floats, float]:
    """Each site's autocorrelation, drawn towards the average as far as chance explains, and that average's error."""
    squares, pairs = (left**2).sum(axis=0), (seen[1:] & seen[:-1]).sum(axis=0)
    unit = left / np.sqrt(np.maximum(squares, 1e-300))
    products = unit[1:] * unit[:-1] * np.maximum(seen.sum(axis=0) - 1, 0) / np.maximum(pairs, 1)
    own = products.sum(axis=0)
    shrinkage = max(1 - 1 / len(left) / max(own.var(), 1e-12), 0.0)
    # Sites that move together are not independent, so the error is judged between bins as well as between sites.
    error = max(own.std() / np.sqrt(own.size), products.mean(axis=1).std() * np.sqrt(len(products)))
    return own.mean() + shrinkage * (own - own.mean()), float(error)

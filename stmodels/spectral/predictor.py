"""Mosammam and Kent's covariance as a predictor of values whose mean has been removed."""

import copy
import math

import numpy as np

from stmodels.errors import ThinDataError
from stmodels.kriging import StationaryKriging, require_enough
from stmodels.prediction import Array, Estimator, Index, Observations, Targets
from stmodels.spectral.coherency import Coherency
from stmodels.spectral.estimation import CrossSpectra, estimate
from stmodels.spectral.pairs import choose_pairs
from stmodels.spectral.parameters import Embedding, Parameters
from stmodels.spectral.preparation import FEWEST_SITES, FEWEST_TIMES
from stmodels.spectral.spectrum import fit_spectrum, raw_spectrum

_MOST_STEPS, _MOST_PAIRS = 2_048, 600
_FLATTEST, _MOST_UNDEFINED = 0.1, 0.02
_BANDS_BEYOND_LAGS = 12


class SpectralPredictor(StationaryKriging):
    """The aligned estimator with a nugget, on the latest steps of the sites that are observed at most of them."""

    def __init__(self, known: Observations) -> None:
        require_enough(known, FEWEST_SITES, FEWEST_TIMES)
        series = known.values[-_MOST_STEPS:].T
        usable = (np.isnan(series).mean(axis=1) <= 0.5) & (np.fmax.reduce(series, 1) > np.fmin.reduce(series, 1))
        if (
            usable.sum() < FEWEST_SITES
            or not (pairs := choose_pairs(known.positions[usable], _MOST_PAIRS)).spans_distances
        ):
            raise ThinDataError(f"It needs {FEWEST_SITES} places that are observed at half of the steps or more.")
        spectra = CrossSpectra(series[usable] - np.nanmean(series[usable], axis=1, keepdims=True), pairs)
        fit = estimate(_coherency(spectra), pairs, k2=2, k3=2, aligned=True, with_nugget=True)
        if fit.decay.p <= _FLATTEST:
            raise ThinDataError("Coherence hardly depends on distance here.")
        raw = raw_spectrum(spectra.periodograms.mean_power, spectra.times)
        own = fit_spectrum(raw.frequencies, raw.log_values, 3)
        c = own.c + own.level * (np.arange(len(own.c)) == 0)
        self.parameters = Parameters(
            float(own.beta), c, fit.decay.p, fit.decay.a, fit.phase.v, fit.phase.b, fit.decay.nugget
        ).valid()
        self._embedding = Embedding(self.parameters, 1)
        self._bands = _BANDS_BEYOND_LAGS

    def towards(self, known: Observations, targets: Targets) -> Estimator:
        finer = copy.copy(self)
        finer._bands = _BANDS_BEYOND_LAGS + 2 * targets.horizon
        return StationaryKriging.towards(finer, known, targets)

    def between(self, offsets: Array, lags: Index, period: int) -> Array:
        frequencies, power = self._spectrum()
        flat, turns = offsets.reshape(-1, 2), 2 * np.pi * np.outer(lags, frequencies)
        size = self.parameters.coherence(np.hypot(*flat.T), frequencies) * power
        phase = self.parameters.phase(flat, frequencies)
        covariance = np.cos(turns) @ (size * np.cos(phase)).T - np.sin(turns) @ (size * np.sin(phase)).T
        return covariance.reshape(len(lags), *offsets.shape[:-1])

    def within(self, lags: Index, period: int) -> Array:
        frequencies, power = self._spectrum()
        return np.cos(2 * np.pi * np.outer(lags, frequencies)) @ power

    def _spectrum(self) -> tuple[Array, Array]:
        """The mean frequency and the variance of each band. A sum over bands is itself a valid covariance."""
        frequencies, own = self._embedding.frequencies, self._embedding.own.copy()
        own[1:-1] *= 2
        band = np.minimum(2 * frequencies * self._bands, self._bands - 1).astype(int)
        power = np.bincount(band, own)
        return np.bincount(band, own * frequencies) / np.maximum(power, 1e-300), power / self._embedding.size


def _coherency(spectra: CrossSpectra) -> Coherency:
    times = spectra.times
    coherency = spectra.coherency(2 * int(min(math.pi * math.sqrt(times), 0.08 * times) / 2) + 1, round(0.02 * times))
    if coherency.undefined_share > _MOST_UNDEFINED:
        raise ThinDataError("The gaps leave too many of the sites' spectra undefined.")
    return coherency

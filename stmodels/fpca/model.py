"""The Components model: which patterns in time set places apart?"""

from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from stmodels.errors import ThinDataError
from stmodels.extras import with_extras
from stmodels.fpca import checks
from stmodels.fpca.covariance import fit_eigensystem
from stmodels.fpca.defaults import most_splines
from stmodels.fpca.grouping import equal_groups
from stmodels.fpca.keys import CURVES, FIELD, TABLE
from stmodels.fpca.mala import run_mala
from stmodels.fpca.result import count_checks
from stmodels.fpca.scores import LogPosterior
from stmodels.fpca.settings import ADDED, EXTRAS
from stmodels.fpca.steps import FpcaSteps
from stmodels.model import Model
from stmodels.results import settings_of
from stmodels.running.chunks import chunk_generator
from stmodels.settings import Setting, Settings

_DELTA_MULTIPLES = (0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 5.0)
_DRAWS = Setting("draws", "Draws", "", "int", low=100, high=200_000)


class Fpca(Model[FpcaSteps]):
    """Functional principal components of events, regional counts or station series (Li and Guan, 2014).

    Log relative risk is a sum of a few patterns in time ψ, each with a map of scores ξ. For measurements, the same
    holds for each site's departure from the common mean.

    Examples
    --------
    >>> result = stmodels.Fpca(stmodels.load_sample("meningococcal")).fit(components=1)
    >>> result["score"].shape
    (413, 1)
    """

    _steps_class = FpcaSteps
    _variables: ClassVar = {
        "eigenvalue, variance_share": "The variance of each pattern's scores, and its share of all.",
        "eigenfunction": "The patterns ψ, by position in time and component.",
        "score": "How much of each pattern each site has (ξ).",
        "log_risk, spatial_range": "For counts and events: log relative risk by time and site, and each component's "
        "reach in km.",
        "noise_floor, p_value": "The first eigenvalue that chance gives, and the test behind the ``verdict``.",
        "eigenfunction_lower, eigenfunction_upper": "Pointwise 95% bands of the patterns, by resampling places.",
        "description": "Each component in words.",
    }

    def diagnostics(self, result: xr.Dataset) -> xr.Dataset:
        """Check a result against the data.

        Returns
        -------
        xarray.Dataset
            ``half_eigenfunction``: ψ refitted on each half of the window. For counts and events also ``residual`` and
            ``covariate`` by site, and ``observed_pairs`` and ``fitted_pairs`` within each ``distance``, centred and as
            multiples of the Poisson number. For exact locations, the paper's ``observed_k`` and ``fitted_k`` too.
        """
        settings, whole = _settings_of(result), result["eigenfunction"].values
        table, variables = self.steps.table(settings), dict[str, Any]()
        coords = {name: result[name].variable for name in ("site", "name", "position", "when", "component")}
        if not self.data.is_count:
            curves = self.steps.observations.curves(settings.only(*CURVES))
            halves = np.full(len(table.sites), -1)
            places = np.nan_to_num(table.sites.xy[curves.fitted])
            halves[curves.fitted] = equal_groups(places, 2)
            systems = [curves.eigensystem(halves == half) for half in (0, 1)]
        else:
            bins, blocks = (
                self.steps.observations.bins(settings),
                self.steps.covariance.block_pairs(settings, (settings.delta,)),
            )
            fit = partial(fit_eigensystem, splines=settings.covariance_splines, penalty=settings.penalty)
            systems = [fit(blocks.pooled(half), bins.midpoints, periodic=bins.periodic) for half in ([0, 1], [2, 3])]
            variables, more = count_checks(self.steps.latent, settings)
            coords |= more
        functions = np.array([checks.matched_functions(system, whole) for system in systems])
        variables["half_eigenfunction"] = (("half", "position", "component"), functions)
        return xr.Dataset(variables, coords | {"half": [1, 2]})

    def cross_validate(self, result: xr.Dataset) -> xr.Dataset:
        """Score each K2, and for exact locations each δ, on four held-out blocks of the window.

        Every candidate is scored on the same pairs, those within the default δ.

        Returns
        -------
        xarray.Dataset
            ``loglik(covariance_splines[, delta])``, higher being better, with the best values as the attributes
            ``covariance_splines`` and ``delta``.
        """
        settings = self._count_settings(result, "Cross-validation")
        exact, bins = self.steps.observations.is_exact(settings), self.steps.observations.bins(settings)
        deltas = tuple(self.steps.covariance.default_delta(settings) * k for k in _DELTA_MULTIPLES) if exact else ()
        splines = range(4, most_splines(self.steps.observations, settings) + 1)
        reference = _DELTA_MULTIPLES.index(1.0) if exact else 0
        score = partial(
            checks.held_out_loglik,
            self.steps.covariance.block_pairs(settings, deltas),
            bins,
            settings.penalty,
            reference,
        )
        loglik = np.array(list(self.steps.executor.map(score, splines)))
        row, column = np.unravel_index(loglik.argmax(), loglik.shape)
        best: dict[str, Any] = {"covariance_splines": splines[row]}
        if not exact:
            return xr.Dataset({"loglik": ("covariance_splines", loglik[:, 0])}, {"covariance_splines": splines}, best)
        coords = {"covariance_splines": list(splines), "delta": list(deltas)}
        return xr.Dataset({"loglik": (tuple(coords), loglik)}, coords, best | {"delta": deltas[column]})

    def sample_scores(self, result: xr.Dataset, draws: int = 10_000) -> Iterator[xr.Dataset]:
        """Check the scores with the paper's MALA sampler, yielding the chain's summary after every 500 draws.

        Yields
        ------
        xarray.Dataset
            ``score`` and ``score_sd`` by site and component, the ``acceptance`` rate, the median number of
            ``effective_draws`` per score, the ``draws`` so far, and the attribute ``progress``.
        """
        settings = self._count_settings(result, "The sampler")
        _DRAWS.check(draws := _DRAWS.parse(draws))
        field, layout = (
            self.steps.latent.field(settings.only(*FIELD), ()),
            self.steps.latent.layout(settings.only(*TABLE), False),
        )
        if not field.ranges.size:
            raise ThinDataError("These data have no component, so there are no scores to sample.")
        posterior = LogPosterior(*self.steps.latent.evidence(settings), layout, field)
        return (
            xr.Dataset(
                {
                    "score": (("site", "component"), chain.mean[layout.unit]),
                    "score_sd": (("site", "component"), chain.sd[layout.unit]),
                    "acceptance": chain.acceptance,
                    "effective_draws": chain.effective_draws,
                    "draws": chain.draws,
                },
                result["score"].coords,
                {"progress": chain.draws / draws},
            )
            for chain in run_mala(posterior, draws, chunk_generator(settings.seed, 26))
        )

    def _stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        makers = dict(zip(EXTRAS, (self.diagnostics, self.cross_validate, self._last_chain), strict=True))
        return with_extras(self.steps.stages(settings), settings.include, makers)

    def _last_chain(self, result: xr.Dataset) -> xr.Dataset:
        return deque(self.sample_scores(result), maxlen=1)[0]

    def _count_settings(self, result: xr.Dataset, what: str) -> Settings:
        if not self.data.is_count:
            raise ThinDataError(f"{what} needs counts or events; these data are measurements.")
        return _settings_of(result)


def _settings_of(result: xr.Dataset) -> Settings:
    return Settings(ADDED | dict(settings_of(result)))

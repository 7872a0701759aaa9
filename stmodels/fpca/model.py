"""The Components model: which patterns in time set places apart?"""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from stmodels.data.events import Events
from stmodels.errors import SettingError, ThinDataError
from stmodels.fpca import checks
from stmodels.fpca.count_results import CountResults
from stmodels.fpca.covariance import fit_eigensystem
from stmodels.fpca.defaults import Defaults
from stmodels.fpca.grouping import equal_groups
from stmodels.fpca.mala import run_mala
from stmodels.fpca.noise_floor import REPLICATES, simulate_floor
from stmodels.fpca.risk import LEAST_BINS
from stmodels.fpca.scores import LIVE_UNITS, LogPosterior
from stmodels.fpca.settings import SETTINGS
from stmodels.fpca.standard_errors import WITHIN_SQUARE
from stmodels.fpca.station_results import StationResults
from stmodels.fpca.steps import CLOCK, FIELD, INTENSITY, MEAN, PATH, RINGS, SYSTEM, TABLE
from stmodels.results import settings_of
from stmodels.running.chunks import chunk_generator
from stmodels.settings import Setting, Settings

# With more events than this, a preview reads δ off a ladder of distances that is counted once.
_LIVE_EVENTS = 10_000
_RUNGS = 50
_EXACT_PREVIEW_SITES = 200
_SECONDS_BETWEEN_STAGES = 0.1
_DELTA_MULTIPLES = (0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 5.0)
_DRAWS = Setting("draws", "Draws", "", "int", low=100, high=200_000)


class Fpca(Defaults, CountResults, StationResults):
    """Functional principal components of events, regional counts or station series (Li and Guan, 2014).

    Log relative risk is a sum of a few patterns in time ψ, each with a map of scores ξ. For measurements, the same
    holds for each site's departure from the common mean.

    Parameters
    ----------
    data : SiteSeries or Events
    scheduler : str, optional
        Address of a Dask scheduler for the noise floor and the cross-validation.

    Examples
    --------
    >>> model = stmodels.Fpca(stmodels.load_sample("meningococcal"))
    >>> result = model.fit(covariance_splines=7)
    >>> result["eigenvalue"], result["eigenfunction"], result["score"]
    """

    name = "fpca"
    _declared = SETTINGS

    def diagnostics(self, result: xr.Dataset) -> xr.Dataset:
        """Check a result against the data.

        Returns
        -------
        xarray.Dataset
            ``half_eigenfunction``: ψ refitted on each half of the window. For counts and events also ``residual`` and
            ``covariate`` by site, and ``observed_pairs`` and ``fitted_pairs`` within each ``distance``, centred and as
            multiples of the Poisson number. For exact locations, the paper's ``observed_k`` and ``fitted_k`` too.
        """
        settings, whole = settings_of(result), result["eigenfunction"].values
        table, variables = self._table(settings), dict[str, Any]()
        coords = {name: result[name].variable for name in ("site", "name", "position", "when", "component")}
        if not self.data.is_count:
            curves = self._curves(settings.only(*CLOCK, "transform", "covariance_splines"))
            halves = np.full(len(table.sites), -1)
            places = np.nan_to_num(table.sites.xy[curves.fitted])
            halves[curves.fitted] = equal_groups(places, 2)
            systems = [curves.eigensystem(halves == half) for half in (0, 1)]
        else:
            bins, blocks = self._bins(settings), self._block_pairs(settings, (settings.delta,))
            fit = partial(fit_eigensystem, splines=settings.covariance_splines, penalty=settings.penalty)
            systems = [fit(blocks.pooled(half), bins.midpoints, periodic=bins.periodic) for half in ([0, 1], [2, 3])]
            variables, more = self._count_checks(settings)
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
        exact, bins = self._is_exact(settings), self._bins(settings)
        deltas = tuple(self._default_delta(settings) * k for k in _DELTA_MULTIPLES) if exact else ()
        splines = range(4, self._most_splines(settings) + 1)
        reference = _DELTA_MULTIPLES.index(1.0) if exact else 0
        score = partial(checks.held_out_loglik, self._block_pairs(settings, deltas), bins, settings.penalty, reference)
        loglik = np.array(list(self._executor.map(score, splines)))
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
        field, layout = self._field(settings.only(*FIELD), ()), self._layout(settings.only(*TABLE), False)
        if not field.ranges.size:
            raise ThinDataError("These data have no component, so there are no scores to sample.")
        posterior = LogPosterior(*self._evidence(settings), layout, field)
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
        table = self._table(settings)
        if len(table.axis) < LEAST_BINS:
            raise ThinDataError(
                f"Components need at least {LEAST_BINS} time steps; these data have {len(table.axis)}. "
                "Choose a shorter step or a longer period."
            )
        if not self.data.is_count:
            yield self._station_result(settings)
            return
        table.sites.require_positions()
        if len(table.sites) > 1 and not table.sites.spacing:
            raise ThinDataError("All sites have the same position. Check the coordinates, or add a file of shapes.")
        if settings.locations == "exact" and not self._is_exact(settings):
            events = isinstance(self.data, Events)
            obstacle = self._obstacle(settings.only(*INTENSITY)) if events else "these data are counts by site"
            raise SettingError(f"Exact locations cannot be used: {obstacle}. Set locations to auto.", "locations")

        key, recent = ("floor", settings.only(*SYSTEM)), ("recent floor", settings.only(*PATH, "seasonal"))
        floor, ladder = self._cache.peek(key), self._ladder(settings)
        draft = partial(
            self._count_result, settings, None, likely_floor=floor.floor() if floor else self._cache.peek(recent)
        )
        coarse = bool(ladder) or len(table.sites) > LIVE_UNITS
        yield (
            latest := draft(ladder=ladder, live=len(table.sites) > _EXACT_PREVIEW_SITES, stage="preview", progress=0.1)
        )
        if floor is None:
            if coarse:
                yield (latest := draft(stage="testing against chance", progress=0.3))
            reported = time.monotonic()
            arguments = (self._bins(settings), settings.covariance_splines, settings.penalty, settings.seed)
            for floor in simulate_floor(self._null(settings), *arguments, self._executor):
                if time.monotonic() - reported > _SECONDS_BETWEEN_STAGES:
                    progress = 0.3 + 0.6 * floor.maxima.size / REPLICATES
                    yield latest.assign_attrs(stage="testing against chance", progress=progress)
                    reported = time.monotonic()
            self._cache.put(key, floor)
            self._cache.put(recent, floor.floor())
        yield self._count_result(settings, floor)

    def _key_figures(self, result: xr.Dataset) -> dict[str, Any]:
        figures: dict[str, Any] = {
            "eigenvalues": result["eigenvalue"].values.tolist(),
            "components": result.sizes["component"],
            "variance_shares": result["variance_share"].values[: result.sizes["component"]].tolist(),
            "path": result.attrs["path"],
        }
        if not self.data.is_count:
            return figures
        ranges = zip(result["spatial_range"].values.tolist(), result["range_determined"].values, strict=True)
        terms = zip(*(result[name].values.tolist() for name in ("term", "coefficient", "standard_error")), strict=True)
        return figures | {
            "noise_floor": float(result["noise_floor"]),
            "p_value": float(result["p_value"]),
            "aic_components": int(result["aic"].values.argmin()),
            "spatial_ranges": [distance if determined else None for distance, determined in ranges],
            "clumping": float(result["clumping"]),
            "pairs": round(float(result["pairs"])),
            "coefficients": [
                {"term": term, "beta": _finite(beta), "standard_error": _finite(error)} for term, beta, error in terms
            ],
        }

    def _ladder(self, settings: Settings) -> tuple[float, ...]:
        if not self._is_exact(settings) or len(self._points(self._any_cells(settings)).xy) <= _LIVE_EVENTS:
            return ()
        low, high = self._delta_span(settings)
        return tuple(np.geomspace(low, high, _RUNGS).tolist()) if 0.98 * low <= settings.delta <= 1.02 * high else ()

    def _count_settings(self, result: xr.Dataset, what: str) -> Settings:
        if not self.data.is_count:
            raise ThinDataError(f"{what} needs counts or events; these data are measurements.")
        return settings_of(result)

    def _block_pairs(self, settings: Settings, deltas: tuple[float, ...]) -> checks.BlockPairs:
        if not self._is_exact(settings):
            return checks.BlockPairs.of_table(*self._binned(settings), self._table(settings).sites.xy)
        points, intensity = self._points(self._any_cells(settings)), self._intensity(settings.only(*INTENSITY))
        clumped = self._dispersion(settings) > 1
        return checks.BlockPairs.of_events(points, intensity, self._shares(settings), np.array(deltas), clumped)

    def _count_checks(self, settings: Settings) -> tuple[dict[str, Any], dict[str, Any]]:
        table, field, exact = self._table(settings), self._field(settings.only(*FIELD), ()), self._is_exact(settings)
        counts, expected = self._binned(settings)
        side = table.cell_size or table.sites.spacing
        arguments = (self._bins(settings).midpoints, field, WITHIN_SQUARE * side * exact, self._dispersion(settings))
        design = self._baseline(settings.only(*MEAN)).design
        rings = self._rings(settings.only(*RINGS).replace(weighted_ranges=False))[0]
        observed, fitted = checks.cumulative_pairs(rings, field)
        variables = {
            "residual": ("site", checks.site_residuals(counts, expected, *arguments)),
            "covariate": (("site", "term"), design.values.mean(axis=0) * design.scales + design.centres),
            "observed_pairs": ("distance", observed),
            "fitted_pairs": ("distance", fitted),
        }
        if exact:
            weighted = self._rings(settings.only(*RINGS).replace(weighted_ranges=True))[0]
            for name, ratio in zip(("observed_k", "fitted_k"), checks.cumulative_pairs(weighted, field), strict=True):
                variables[name] = ("distance", np.pi * rings.edges**2 * ratio)
        distances = ("distance", rings.edges, {"units": table.plane.unit})
        return variables, {"distance": distances, "term": np.array(design.terms, dtype=str)}


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None

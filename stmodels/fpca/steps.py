"""The steps from settings to a Components result."""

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
from stmodels.fpca.counts import FIELD, INTENSITY, MEAN, PATH, RINGS, SYSTEM
from stmodels.fpca.defaults import Defaults
from stmodels.fpca.noise_floor import REPLICATES, simulate_floor
from stmodels.fpca.risk import LEAST_BINS
from stmodels.fpca.scores import LIVE_UNITS
from stmodels.fpca.settings import SETTINGS
from stmodels.fpca.standard_errors import WITHIN_SQUARE
from stmodels.fpca.station_results import StationResults
from stmodels.settings import Settings

# With more events than this, a preview reads δ off a ladder of distances that is counted once.
_LIVE_EVENTS = 10_000
_RUNGS = 50
_EXACT_PREVIEW_SITES = 200
_SECONDS_BETWEEN_STAGES = 0.1


class FpcaSteps(Defaults, CountResults, StationResults):
    name = "fpca"
    declared = SETTINGS

    def stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        table = self.table(settings)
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
        if settings.locations == "exact" and not self.is_exact(settings):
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
            arguments = (self.bins(settings), settings.covariance_splines, settings.penalty, settings.seed)
            for floor in simulate_floor(self._null(settings), *arguments, self.executor):
                if time.monotonic() - reported > _SECONDS_BETWEEN_STAGES:
                    progress = 0.3 + 0.6 * floor.maxima.size / REPLICATES
                    yield latest.assign_attrs(stage="testing against chance", progress=progress)
                    reported = time.monotonic()
            self._cache.put(key, floor)
            self._cache.put(recent, floor.floor())
        yield self._count_result(settings, floor)

    def key_figures(self, result: xr.Dataset) -> dict[str, Any]:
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
        if not self.is_exact(settings) or len(self._points(self._any_cells(settings)).xy) <= _LIVE_EVENTS:
            return ()
        low, high = self._delta_span(settings)
        return tuple(np.geomspace(low, high, _RUNGS).tolist()) if 0.98 * low <= settings.delta <= 1.02 * high else ()

    def block_pairs(self, settings: Settings, deltas: tuple[float, ...]) -> checks.BlockPairs:
        if not self.is_exact(settings):
            return checks.BlockPairs.of_table(*self._binned(settings), self.table(settings).sites.xy)
        points, intensity = self._points(self._any_cells(settings)), self._intensity(settings.only(*INTENSITY))
        clumped = self._dispersion(settings) > 1
        return checks.BlockPairs.of_events(points, intensity, self._shares(settings), np.array(deltas), clumped)

    def count_checks(self, settings: Settings) -> tuple[dict[str, Any], dict[str, Any]]:
        table, field, exact = self.table(settings), self.field(settings.only(*FIELD), ()), self.is_exact(settings)
        counts, expected = self._binned(settings)
        side = table.cell_size or table.sites.spacing
        arguments = (self.bins(settings).midpoints, field, WITHIN_SQUARE * side * exact, self._dispersion(settings))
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

"""Turning the curves of stations into a result, with its sentence and its warnings."""

import numpy as np
import xarray as xr

from stmodels.data.transforms import Transform
from stmodels.errors import SettingError
from stmodels.fpca.counts import CLOCK, CountSteps
from stmodels.fpca.covariance import supported_components
from stmodels.fpca.stations import Curves, fit_curves
from stmodels.fpca.summary import about, component_coords, component_variables, describe_first
from stmodels.running.cache import cached
from stmodels.settings import Settings
from stmodels.wording import counted, listed


class StationResults(CountSteps):
    @cached
    def curves(self, settings: Settings) -> Curves:
        values = Transform.chosen(settings.transform).apply(self.table(settings).values)
        return fit_curves(values, self.bins(settings), settings.covariance_splines)

    def _station_result(self, settings: Settings) -> xr.Dataset:
        if settings.covariates:
            raise SettingError("Covariates apply to counts and events, not measurements. Leave them out.", "covariates")
        settings = settings.replace(transform=Transform.chosen(settings.transform).name)
        table, clock = self.table(settings), self._clock(settings.only(*CLOCK))
        curves = self.curves(settings.only(*CLOCK, "transform", "covariance_splines"))
        system = curves.eigensystem()
        relative = system.values / system.values[0]
        wanted = settings.components or supported_components(relative, None)
        kept = system.leading(min(wanted, int(np.count_nonzero(relative > 1e-9))))
        scores, units = curves.scores(kept), Transform(settings.transform).units(table.units)

        departure = kept.functions(clock.bins.positions) @ scores.T
        # Across a long gap the curve is a guess, which must not be mapped as if it had been seen.
        departure[np.isnan(table.values) & curves.patchy] = np.nan
        variables = component_variables(system, kept, scores, units) | {
            "patchy": ("site", curves.patchy, about("whether the scores bridge a long gap")),
            "trend": ("time", curves.common, about("mean of all sites", units)),
            "departure": (("time", "site"), departure, about("smooth departure from the mean", units)),
        }
        result = xr.Dataset(variables, component_coords(table, clock, system, kept))
        result.attrs = {"path": "stations", "measure": table.name}

        warnings = []
        if not curves.fitted.all():
            warnings.append(f"Too few readings for a score: {listed(table.sites.names[~curves.fitted], 3)}.")
        if curves.patchy.any():
            warnings.append(f"Long gaps make the scores less sure at {listed(table.sites.names[curves.patchy], 3)}.")
        if kept.values.size < wanted:
            warnings.append(f"The sites' curves differ in only {counted(kept.values.size, 'way')}.")
        sure = np.where(curves.patchy, np.nan, scores[:, 0])
        summary = describe_first(table, clock, system, sure)
        return self.stamped(result, settings.replace(components=wanted), summary, warnings)

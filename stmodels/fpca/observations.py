"""The data as a fit reads them: the table, its time bins, and the events' positions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from stmodels.data.design import chosen_covariates
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.tabulation import tabulate
from stmodels.data.transforms import Transform
from stmodels.fpca.event_pairs import Points, draw_lots, repeated_positions
from stmodels.fpca.keys import CLOCK, CURVES, EVENTS, INTENSITY, TABLE
from stmodels.fpca.lone_values import without_lone_values
from stmodels.fpca.noise_floor import NoiseFloor
from stmodels.fpca.ranges import diameter
from stmodels.fpca.seasons import Clock
from stmodels.fpca.splines import Bins, Floats
from stmodels.fpca.stations import Curves, fit_curves
from stmodels.running.cache import Cache, cached
from stmodels.settings import TABLE_NAMES, Settings


class Observations:
    """Tabulates and bins the data, and decides whether events can be used at their exact positions."""

    def __init__(self, data: SiteSeries | Events, cache: Cache) -> None:
        self.data, self._cache = data, cache

    def table(self, settings: Mapping[str, Any]) -> SiteTable:
        """The table that is fitted. Stored results that lack `lone_values` kept them."""
        key = Settings({name: settings[name] for name in TABLE_NAMES})
        return self._table(key) if settings.get("lone_values", True) else self._screened(key)[0]

    def lone_warning(self, settings: Settings) -> str:
        return "" if settings.lone_values else self._screened(settings.only(*TABLE_NAMES))[1]

    @cached
    def _screened(self, settings: Settings) -> tuple[SiteTable, str]:
        table = self._table(settings)
        return (table, "") if isinstance(self.data, Events) else without_lone_values(table)

    @cached
    def _table(self, settings: Settings) -> SiteTable:
        return tabulate(self.data, **settings)

    @property
    def events(self) -> Events:
        assert isinstance(self.data, Events)
        return self.data

    def events_key(self, settings: Settings, names: tuple[str, ...] = EVENTS) -> Settings:
        """Cache key of a step that depends only on the events. All cell sizes share it unless cells are excluded."""
        key = settings.only(*names)
        if key.cell_size is None or key.exclude_site:
            return key
        west, south, east, north = self.events.window.bounds
        return key.replace(cell_size=max(east - west, north - south))

    @cached
    def clock(self, settings: Settings) -> Clock:
        return Clock.of(self.table(settings), settings.seasonal)

    def bins(self, settings: Settings) -> Bins:
        return self.clock(settings.only(*CLOCK)).bins

    @cached
    def exposure(self, settings: Settings) -> Floats:
        return self.table(settings).exposure()

    @cached
    def repeats(self, settings: Settings) -> str:
        return repeated_positions(self.events.xy[self.table(settings).cell_of_row >= 0], self.events.window.area)

    @cached
    def obstacle(self, settings: Settings) -> str:
        """Why the mean is not one map times one trend, as the estimator for exact locations needs; "" if it is."""
        if self.events.window.area <= 0:
            return "the window has no area"
        if settings.covariates and chosen_covariates(self.data, settings.covariates).changing:
            return "the covariates change over time"
        exposure = self.exposure(settings.only(*TABLE))
        steady = np.allclose(exposure, np.outer(exposure.sum(axis=1), exposure.sum(axis=0)) / exposure.sum(), 1e-6, 0)
        return "" if steady else "the population changes over time"

    def is_exact(self, settings: Settings) -> bool:
        """Whether the covariance comes from pairs of exact positions, and not from the table."""
        return self.is_pointwise(settings) and settings.locations != "table"

    def is_pointwise(self, settings: Settings) -> bool:
        """Whether the mean is fitted at the events' own positions."""
        if not isinstance(self.data, Events) or self.obstacle(settings.only(*INTENSITY)):
            return False
        return (
            settings.locations == "exact" or settings.as_in_paper or not self.repeats(self.events_key(settings, TABLE))
        )

    @cached
    def binned_counts(self, settings: Settings) -> Floats:
        return self.bins(settings).total(self.table(settings).zero_filled)

    @cached
    def points(self, settings: Settings) -> Points:
        table = self.table(settings)
        inside = table.cell_of_row >= 0
        bins = self.bins(settings).index[table.cell_of_row[inside] // len(table.sites)]
        xy = self.events.xy[inside]
        return Points(xy, bins, np.ones(bins.size), draw_lots(xy, settings.seed, bins))

    @cached
    def diameter(self, settings: Settings) -> float:
        if isinstance(self.data, Events):
            return diameter(shapely.get_coordinates(self.data.window.convex_hull))
        return self.table(settings).sites.diameter

    @cached
    def curves(self, settings: Settings) -> Curves:
        return fit_curves(self._readings(settings), self.bins(settings), settings.covariance_splines)

    @cached
    def curve_tests(self, settings: Settings) -> tuple[NoiseFloor, Floats]:
        """The noise floor of measurements, relative to their first eigenvalue, and the eigenfunctions' bands."""
        curves = self.curves(settings.only(*CURVES))
        floor = curves.floor(self._readings(settings), self.bins(settings), settings.seed)
        return floor, curves.bands(self.table(settings).sites.xy, settings.seed)

    def _readings(self, settings: Settings) -> Floats:
        return Transform.chosen(settings.transform).apply(self.table(settings).values)

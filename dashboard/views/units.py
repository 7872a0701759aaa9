"""Rates in the unit that a person reads them in."""

from __future__ import annotations

from dashboard.views.section import Scene
from stmodels.data.events import Events
from stmodels.data.rates import Labelled, density_unit, rate_unit


def readable(scene: Scene, values: Labelled) -> Labelled:
    """Variables of the scene's result, or made from it, with their rates and `units` converted."""
    data, table = scene.model.data, scene.table
    if table.is_count and table.population is not None:
        return rate_unit(data, table).converted(values)
    return density_unit(data, table).converted(values) if isinstance(data, Events) else values

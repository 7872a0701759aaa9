"""Rates in the unit that a person reads them in."""

from __future__ import annotations

from dashboard.views.section import Scene
from stmodels.data.rates import Labelled


def readable(scene: Scene, values: Labelled) -> Labelled:
    """Variables of the scene's result, or made from it, with their rates and `units` converted."""
    return scene.model.steps.shown_unit(scene.table).converted(values)

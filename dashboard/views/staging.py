"""From a result and a user's choices to the scene that a section draws."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from types import GeneratorType
from typing import Any

import numpy as np
import xarray as xr

from dashboard.views.section import Offer, Progress, Scene, Section, View
from stmodels.data.time_axis import parse_period, ticks
from stmodels.errors import SettingError
from stmodels.model import Model
from stmodels.results import settings_of
from stmodels.settings import Setting, Settings


def stage_scene(
    view: View,
    section: Section,
    model: Model,
    result: xr.Dataset,
    *,
    date: str | None = None,
    site: str | None = None,
    options: Mapping[str, Any] | None = None,
    reviews: Sequence[Mapping[str, Any]] = (),
) -> tuple[Scene, Mapping[str, Offer]]:
    """A date, site or option that these data do not have gives way to the nearest that they do, or to the default."""
    table = model.steps.table(settings_of(result))
    matches = np.flatnonzero(table.sites.ids == site)
    time_index, site_index = view.opening(result, table) if date is None or not len(matches) else (0, 0)
    if date is not None:
        moment = ticks(parse_period(date, table.axis.resolution, "date")[0])
        time_index = int(
            np.clip(np.searchsorted(ticks(table.axis.starts), moment, "right") - 1, 0, len(table.axis) - 1)
        )
    scene = Scene(
        model, result, table, time_index, int(matches[0]) if len(matches) else site_index, reviews=tuple(reviews)
    )
    scene = replace(scene, site=section.shown_site(scene))
    offers = section.offers(scene)
    chosen = {
        option.name: _settle(option, (options or {}).get(option.name), offers.get(option.name, Offer()))
        for option in section.options
    }
    return replace(scene, options=Settings(chosen)), offers


def derivations(section: Section, scene: Scene) -> Iterator[Any]:
    """What `section.derive` gives, as a stream whether or not it is a generator."""
    derived = section.derive(scene)
    yield from derived if isinstance(derived, GeneratorType) else [derived]


def last_derivation(section: Section, scene: Scene) -> Generator[Progress, None, Any]:
    """Yield only the progress, and return what is finally to be drawn."""
    derived = None
    for value in derivations(section, scene):
        if isinstance(value, Progress):
            yield value
        else:
            derived = value
    return derived


def _settle(option: Setting, given: Any, offer: Offer) -> Any:
    default = option.default if offer.default is None else offer.default
    try:
        value = option.parse(given)
    except SettingError:
        return default
    if value is None or (offer.limits.choices and option.kind != "names" and value not in offer.limits.choices):
        value = default
    return option.clamp(option.clamp(value), offer.limits.low, offer.limits.high)

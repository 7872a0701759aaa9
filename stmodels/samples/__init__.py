"""The data sets that ship with the product."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

import stmodels
from stmodels.bundled import bundled_folder
from stmodels.errors import InputError

if TYPE_CHECKING:
    from stmodels.data.events import Events
    from stmodels.data.site_series import SiteSeries

SAMPLE_FOLDER = bundled_folder(stmodels.__file__, "sample_data")


@dataclass(frozen=True)
class Sample:
    """`module` holds a function called `name` that builds the data."""

    name: str
    title: str
    module: str


SAMPLES = {
    sample.name: sample
    for sample in (
        Sample("meningococcal", "Meningococcal disease, Germany", "real"),
        Sample("flu_bybw", "Influenza, southern Germany", "real"),
        Sample("salmonella_newport", "Salmonella Newport, Germany", "real"),
        Sample("irish_wind", "Wind, Ireland", "real"),
        Sample("german_pm10", "PM10, rural Germany", "real"),
        Sample("forest_fires", "Forest fires, Castilla-La Mancha", "real"),
        Sample("simulated_counts", "Simulated regional counts", "simulated"),
        Sample("simulated_events", "Simulated case locations", "simulated"),
    )
}

_loaded: dict[str, SiteSeries | Events] = {}
_turns = {name: threading.Lock() for name in SAMPLES}


def load_sample(name: str) -> SiteSeries | Events:
    """Return a sample data set, which brings its credit and its recommended settings.

    Parameters
    ----------
    name : str
        ``meningococcal``, ``flu_bybw``, ``salmonella_newport``, ``irish_wind``, ``german_pm10``, ``forest_fires``,
        ``simulated_counts`` or ``simulated_events``.
    """
    if name not in SAMPLES:
        raise InputError(f"There is no sample called {name!r}. Choose one of: {', '.join(SAMPLES)}.")
    with _turns[name]:
        if name not in _loaded:
            _loaded[name] = getattr(import_module(f"stmodels.samples.{SAMPLES[name].module}"), name)()
        return _loaded[name]

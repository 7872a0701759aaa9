"""Models for data in space and time: case locations, regional counts and station readings.

Names load on first use, so that importing the package is instant.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stmodels.data.events import Events as Events
    from stmodels.data.site_series import SiteSeries as SiteSeries
    from stmodels.errors import StmodelsError as StmodelsError
    from stmodels.fpca.model import Fpca as Fpca
    from stmodels.fpca.simulate import simulate_fpca as simulate_fpca
    from stmodels.hotspots.model import Hotspots as Hotspots
    from stmodels.hotspots.simulate import simulate_hotspots as simulate_hotspots
    from stmodels.io.formats.result_file import read_result as read_result
    from stmodels.io.formats.result_file import write_result as write_result
    from stmodels.io.reading import read as read
    from stmodels.matern.model import Matern as Matern
    from stmodels.matern.simulate import simulate_matern as simulate_matern
    from stmodels.monitor.model import Monitor as Monitor
    from stmodels.overview import Overview as Overview
    from stmodels.predict.model import Predict as Predict
    from stmodels.samples import load_sample as load_sample
    from stmodels.smoothing.model import Smoothing as Smoothing
    from stmodels.smoothing.simulate import simulate_smoothing as simulate_smoothing
    from stmodels.spectral.model import Spectral as Spectral
    from stmodels.spectral.simulate import simulate_spectral as simulate_spectral

__version__ = "0.2.0"

_HOMES = {
    "read": "io.reading",
    "load_sample": "samples",
    "read_result": "io.formats.result_file",
    "write_result": "io.formats.result_file",
    "SiteSeries": "data.site_series",
    "Events": "data.events",
    "Overview": "overview",
    "Smoothing": "smoothing.model",
    "Spectral": "spectral.model",
    "Matern": "matern.model",
    "Fpca": "fpca.model",
    "Hotspots": "hotspots.model",
    "Predict": "predict.model",
    "Monitor": "monitor.model",
    "simulate_smoothing": "smoothing.simulate",
    "simulate_spectral": "spectral.simulate",
    "simulate_matern": "matern.simulate",
    "simulate_fpca": "fpca.simulate",
    "simulate_hotspots": "hotspots.simulate",
    "StmodelsError": "errors",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stmodels' has no attribute {name!r}")
    return getattr(import_module(f"stmodels.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

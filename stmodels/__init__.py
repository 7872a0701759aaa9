"""Models for data in space and time: case locations, regional counts and station readings.

Names load on first use, so that importing the package is instant.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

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

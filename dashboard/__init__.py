"""The application on top of `stmodels`. For notebooks it offers `plot` and `explore`, which load on first use."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dashboard.notebook import explore as explore
    from dashboard.plotting import plot as plot

_HOMES = {"explore": "notebook", "plot": "plotting"}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dashboard' has no attribute {name!r}")
    return getattr(import_module(f"dashboard.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

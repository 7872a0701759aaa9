"""The list of methods, for whatever offers them all without loading them."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from stmodels.settings import Setting

if TYPE_CHECKING:
    from stmodels.model import Model


@dataclass(frozen=True)
class Method:
    """`name` is that of the package, the command and the view; `title` is the plain name."""

    name: str
    title: str
    question: str

    @property
    def settings(self) -> tuple[Setting, ...]:
        return import_module(f"stmodels.{self.name}.settings").SETTINGS

    @property
    def model_class(self) -> type[Model]:
        return getattr(import_module(f"stmodels.{self.name}.model"), self.name.capitalize())


METHODS = {
    method.name: method
    for method in (
        Method("hotspots", "Hot spots", "Where and when is there more than chance explains?"),
        Method("monitor", "Monitor", "Is anything unusual now, where, and since when?"),
        Method("smoothing", "Trend", "What is the smooth level at each place and time?"),
        Method("predict", "Predict", "What is the value here, and how sure is it?"),
        Method("fpca", "Components", "Which patterns in time set places apart?"),
        Method("spectral", "Coherence", "Do places move together, and which way do patterns travel?"),
        Method("matern", "Range & smoothness", "Do the reach and the roughness of spatial patterns change over time?"),
    )
}

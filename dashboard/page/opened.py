"""What a tab keeps of the views that it has visited, and what that takes of the memory budget."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.page.card_tools import CardTools
from dashboard.page.frames import CardGrid, Frame
from dashboard.page.pictures import Fit
from dashboard.state.workspace import Workspace
from dashboard.views.section import Scene, Section
from stmodels.data.time_axis import TimeAxis
from stmodels.model import Model

_MOST_PARTS = 200


class Arrays:
    """The arrays in some values. They are looked for only when a large fit asks."""

    def __init__(self, *values: Any, finished: bool = True) -> None:
        self._values, self.finished = values, finished

    @cached_property
    def sizes(self) -> dict[int, int]:
        """Bytes by the identity of the array that owns them, so that what is shared counts once."""
        return _sizes(self._values, 5)


def _sizes(value: Any, depth: int) -> dict[int, int]:
    if isinstance(value, xr.DataArray | xr.Variable):
        value = value.data
    if isinstance(value, np.ndarray):
        while isinstance(value.base, np.ndarray):
            value = value.base
        return {id(value): value.nbytes}
    if isinstance(value, pd.DataFrame | pd.Series):
        return {id(value): int(np.sum(value.memory_usage()))}
    if depth == 0 or isinstance(value, Model):
        return {}
    if isinstance(value, xr.Dataset):
        value = [value.variables[name] for name in value.data_vars]
    elif not isinstance(value, tuple | list):
        value = list((value if isinstance(value, Mapping) else getattr(value, "__dict__", {})).values())
    parts = itertools.islice(value, _MOST_PARTS)
    return {key: size for part in parts for key, size in _sizes(part, depth - 1).items()}


@dataclass
class Opened:
    """A section that the user has visited. It stays in the page, hidden, and so keeps its zoom.

    `dates` are those on its date slider, which may be there before `scene` is drawn, or without it. `withheld`
    is set while the data do not suit: whatever was drawn before is then hidden.
    """

    section: Section
    grid: CardGrid | None = None
    widgets: Any = None
    scene: Scene | None = None
    dates: TimeAxis | None = None
    derived: Any = None
    answer: str = ""
    stale: bool = False
    withheld: bool = False
    refining: bool = False
    tools: CardTools | None = None
    arrays: Arrays = field(default_factory=Arrays)

    def offer_tools(self, workspace: Workspace, frame: Frame | None) -> None:
        """Give the enlarged card its tools, or take them away."""
        if self.tools is not None:
            self.tools.close()
        self.tools = None if frame is None else CardTools(frame, self.section, workspace)
        self.refresh_tools()

    def refresh_tools(self) -> None:
        if self.tools is not None and self.scene is not None:
            self.tools.refining = self.refining
            self.tools.refresh(self.scene, self.derived)

    def dim(self, stale: bool) -> None:
        self.stale = stale
        if self.grid is not None:
            self.grid.dim(stale)


class Visited:
    """A tab's fits by view, and its sections by view and title. It is the tab's `Keeper` in the memory budget.

    `when_crowded` is called, from any thread, when a fit needs the memory of the hidden views.
    """

    def __init__(self, when_crowded: Callable[[], None]) -> None:
        self.when_crowded = when_crowded
        self.clear()

    def clear(self) -> None:
        self.fits: dict[str, Fit] = {}
        self.sections: dict[tuple[str, str], Opened] = {}
        self.fitted: dict[str, Arrays] = {}

    def keep(self, view: str, fit: Fit) -> None:
        self.fits[view], self.fitted[view] = fit, Arrays(fit.result, finished=fit.finished)

    def sizes(self, previews: bool) -> dict[int, int]:
        kept = [*self.fitted.values(), *(opened.arrays for opened in list(self.sections.values()))]
        return {key: size for arrays in kept if previews or arrays.finished for key, size in arrays.sizes.items()}

    def let_go(self, but: str) -> list[Opened]:
        """Forget the results of all views but one. The sections that are returned must leave the page."""
        for view in self.fits.keys() - {but}:
            del self.fits[view]
            self.fitted[view] = Arrays()
        hidden = [self.sections.pop(key) for key in list(self.sections) if key[0] != but]
        for opened in hidden:
            if opened.tools is not None:
                opened.tools.close()
        return hidden

"""One user's state: the data, and every choice made about them. It holds no widget and no figure."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dashboard.state.card_choices import CardChoice
from dashboard.state.data_files import DataFile
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.methods import METHODS
from stmodels.model import Model
from stmodels.overview import Overview
from stmodels.samples import load_sample
from stmodels.settings import TABLE_SETTINGS, Setting


@dataclass(frozen=True, eq=False)
class Source:
    """Data, where they came from, and the models prepared for them. Users of one sample share one source.

    Attributes
    ----------
    sample
        The sample's name, if it is one.
    files
        The files that were read; none for data that came from memory.
    options
        The input options that they were read with. One that stands for a file gives its name.
    """

    data: SiteSeries | Events
    sample: str | None = None
    files: Sequence[DataFile] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    _models: dict[tuple[type[Model], str | None], Model] = field(default_factory=dict, repr=False)

    @property
    def checksum(self) -> str:
        return self.data.checksum

    @property
    def title(self) -> str:
        return self.data.title or next(iter(self.data.summary.files), self.data.name)

    def model(self, model_class: type[Model], scheduler: str | None = None) -> Model:
        if (model_class, scheduler) not in self._models:
            self._models.setdefault((model_class, scheduler), model_class(self.data, scheduler=scheduler))
        return self._models[model_class, scheduler]


@functools.cache
def sample_source(name: str) -> Source:
    return Source(load_sample(name), sample=name)


def model_class(view: str) -> type[Model]:
    return METHODS[view].model_class if view in METHODS else Overview


def declared_settings(view: str) -> dict[str, Setting]:
    return {setting.name: setting for setting in (METHODS[view].settings if view in METHODS else TABLE_SETTINGS)}


@dataclass
class Choices:
    """What the user has chosen; whatever is absent follows the data.

    `sections`, `settings` and `options` are by view. `date` is an ISO date or a step number, and `site` an id.
    `mask` is the smallest count that may leave, and `cover` holds a report's title, author and text.
    `cards` holds the ends of colour scales and the rows of dates, by `card_key`.
    """

    view: str = "hotspots"
    sections: dict[str, str] = field(default_factory=dict)
    settings: defaultdict[str, dict[str, Any]] = field(default_factory=lambda: defaultdict(dict))
    options: defaultdict[str, dict[str, Any]] = field(default_factory=lambda: defaultdict(dict))
    date: str | None = None
    site: str | None = None
    reviews: list[Mapping[str, Any]] = field(default_factory=list)
    mask: int | None = None
    cover: dict[str, str] = field(default_factory=dict)
    cards: dict[str, CardChoice] = field(default_factory=dict)

    @property
    def views(self) -> list[str]:
        """The views that have been opened, in the order of the tabs."""
        return [view for view in ("data", *METHODS) if view == self.view or view in self.settings]


@dataclass
class Workspace:
    """`listeners` are called after any change of source or choices."""

    source: Source | None = None
    choices: Choices = field(default_factory=Choices)
    scheduler: str | None = None
    listeners: list[Callable[[], None]] = field(default_factory=list)

    def announce(self) -> None:
        for listener in self.listeners:
            listener()

"""The contract that all models follow."""

from __future__ import annotations

import difflib
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import xarray as xr

from stmodels.data.coarsening import Plenty, cell_size_limits, choose_cell_size, choose_step, step_choices
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.tabulation import tabulate
from stmodels.errors import InputError, SettingError
from stmodels.results import stamp
from stmodels.running.blas import ONE_BLAS_THREAD
from stmodels.running.cache import Cache, cached
from stmodels.running.executors import executor_for
from stmodels.settings import TABLE_NAMES, Limits, Setting, Settings

MOST_SITES_LISTED = 5_000


@dataclass(frozen=True)
class Control:
    """A setting as it stands for one data set: all that a slider or a menu needs."""

    setting: Setting
    value: Any
    limits: Limits
    applies: bool


class Model(ABC):
    """A method prepared for one data set. Several threads may use it at once.

    Parameters
    ----------
    data : SiteSeries or Events
        From `stmodels.read` or `stmodels.load_sample`.
    scheduler : str, optional
        Address of a Dask scheduler for the slow, chunked work. The default is this machine's threads.

    Notes
    -----
    A method sets `name` and `_declared`, and writes `_stages` and `_key_figures`. It may extend `_suggest`, `_limits`
    and `_applies`, which are asked about each setting in the order of declaration and see the ones before it.
    """

    name: ClassVar[str]
    _declared: ClassVar[tuple[Setting, ...]]
    _plenty: ClassVar[Plenty] = Plenty()

    def __init__(self, data: SiteSeries | Events, *, scheduler: str | None = None) -> None:
        if not isinstance(data, SiteSeries | Events):
            raise InputError(f"A model needs data from stmodels.read or load_sample; got a {type(data).__name__}.")
        self.data = data
        self._executor = executor_for(scheduler)
        self._cache = Cache()

    def fit(self, **settings: Any) -> xr.Dataset:
        """Return the finished result. A setting that is left out, or None, is chosen from the data."""
        return deque(self.stages(**settings), maxlen=1)[0]

    def stages(self, **settings: Any) -> Iterator[xr.Dataset]:
        """Yield improving results: the first is quick, the last equals `fit`. Stop iterating to cancel."""
        with ONE_BLAS_THREAD:
            resolved = self._resolve(settings)
        return _with_one_blas_thread(self._stages(resolved))

    @abstractmethod
    def _stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        """Yield results made by `_result`, with a `progress` that rises and is 1 for the last one only."""

    @abstractmethod
    def _key_figures(self, result: xr.Dataset) -> dict[str, Any]:
        """The headline numbers as plain Python values, for the command's JSON."""

    def _suggest(self, name: str, earlier: Settings) -> Any:
        """The data-driven default of a setting declared without one. None leaves the choice to `_stages`."""
        if name == "step":
            return self._suggested_step(earlier.only("start", "end", "exclude_site"))
        if name == "cell_size":
            return self._suggested_cell_size(earlier.only("start", "end", "step"), self._plenty)
        return None

    def _limits(self, name: str, earlier: Settings) -> Limits:
        """What these data allow for a setting. Asked at every slider move, so it must be cheap or cached."""
        if name == "step":
            return Limits(choices=step_choices(self.data))
        if name == "exclude_site":
            sites = self.data.sites if isinstance(self.data, SiteSeries) else self.data.regions
            listable = sites is not None and len(sites) <= MOST_SITES_LISTED
            return Limits(choices=tuple(sites.ids.tolist()) if sites is not None and listable else ())
        if name == "cell_size" and isinstance(self.data, Events):
            return Limits(*cell_size_limits(self.data), strict=False)
        return Limits()

    def _applies(self, name: str, earlier: Settings) -> bool:
        """Whether a setting has any effect on these data; the page hides one that has none."""
        if name == "cell_size":
            return isinstance(self.data, Events)
        if name == "exclude_site":
            return isinstance(self.data, SiteSeries) or self.data.regions is not None
        return True

    def _table(self, settings: Mapping[str, Any]) -> SiteTable:
        """The time × site table that these settings ask for."""
        return self._tabulated(*(settings[name] for name in TABLE_NAMES))

    def _result(
        self,
        result: xr.Dataset,
        settings: Mapping[str, Any],
        summary: str,
        warnings: Iterable[str] = (),
        *,
        stage: str = "finished",
        progress: float = 1.0,
    ) -> xr.Dataset:
        """Stamp a result with its settings, its one-sentence answer, its warnings and how far it has got."""
        notes = [*warnings, *self._table(settings).notes]
        return stamp(result, self.name, settings, summary, notes, stage, progress)

    def _resolve(self, given: Mapping[str, Any]) -> Settings:
        return Settings({control.setting.name: control.value for control in self._controls(given)})

    def _controls(self, given: Mapping[str, Any], *, clamp: bool = False) -> Iterator[Control]:
        """Settle each setting in turn: the user's value, else the sample's, else the declared or suggested default.

        A number beyond the limits is refused or, with `clamp`, moved to the nearest limit.
        """
        self._refuse_unknown(given)
        recommended = self.data.recommended_for(self.name)
        values: dict[str, Any] = {}
        for setting in self._declared:
            earlier = Settings(values)
            limits = self._limits(setting.name, earlier)
            low, high = (limits.low, limits.high) if limits.strict else (None, None)
            value = setting.parse(given.get(setting.name))
            if value is None or clamp:
                if value is None:
                    value = setting.parse(recommended.get(setting.name, setting.default))
                if value is None:
                    value = setting.parse(self._suggest(setting.name, earlier))
                value = setting.clamp(setting.clamp(value), low, high)
            else:
                setting.check(value)
                setting.check(value, low, high)
            values[setting.name] = value
            yield Control(setting, value, limits, self._applies(setting.name, earlier))

    def _refuse_unknown(self, given: Iterable[str]) -> None:
        known = [setting.name for setting in self._declared]
        for name in given:
            if name not in known:
                close = difflib.get_close_matches(name, known, 1)
                remedy = f"Did you mean {close[0]!r}?" if close else f"It has: {', '.join(known)}."
                raise SettingError(f"{type(self).__name__} has no setting {name!r}. {remedy}", name)

    @cached
    def _suggested_step(self, period: Settings) -> str:
        return str(choose_step(self.data, period.start, period.end, self._plenty))

    @cached
    def _suggested_cell_size(self, period: Settings, plenty: Plenty) -> float | None:
        return choose_cell_size(self.data, period.start, period.end, period.step, plenty)

    @cached
    def _tabulated(self, *choices: Any) -> SiteTable:
        return tabulate(self.data, **dict(zip(TABLE_NAMES, choices, strict=True)))


def _with_one_blas_thread(stages: Iterator[xr.Dataset]) -> Iterator[xr.Dataset]:
    """The limit is lifted between stages, while the caller's own code runs."""
    while True:
        with ONE_BLAS_THREAD:
            result = next(stages, None)
        if result is None:
            return
        yield result

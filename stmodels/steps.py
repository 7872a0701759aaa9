"""What the steps of every method share: settling the settings, making the table, and stamping the result."""

from __future__ import annotations

import difflib
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import pandas as pd
import xarray as xr

from stmodels.costs import Cost, TableCosts, affordable
from stmodels.data.coarsening import Plenty, cell_size_limits, choose_cell_size, choose_step
from stmodels.data.events import Events
from stmodels.data.rates import RateUnit, shown_unit
from stmodels.data.site_series import SiteSeries
from stmodels.data.summary import CHECK
from stmodels.data.table import SiteTable
from stmodels.data.tabulation import tabulate
from stmodels.errors import Remedy, SettingError, ThinDataError
from stmodels.io.parsing.typed_dates import iso_text
from stmodels.results import Verdict, stamp
from stmodels.running.cache import Cache, cached
from stmodels.running.chunks import Executor
from stmodels.settings import TABLE_NAMES, Limits, Setting, Settings
from stmodels.wording import listed

MOST_SITES_LISTED = 5_000


@dataclass(frozen=True)
class Control:
    """A setting as it stands for one data set: all that a slider or a menu needs."""

    setting: Setting
    value: Any
    limits: Limits
    applies: bool


class Steps(ABC):
    """The way from settings to a result, for one data set. Several threads may use it at once.

    This is what a model offers the dashboard beyond its public methods, as ``model.steps``. It may change from
    release to release.

    A method sets `name` and `declared`, and writes `stages` and `key_figures`. It may extend `_suggest`, `_limits`
    and `_applies`, which are asked about each setting in the order of declaration and see the ones before it. It
    states its memory in `_table_bytes` and `_further_costs`.
    """

    name: ClassVar[str]
    declared: ClassVar[tuple[Setting, ...]]
    _plenty: ClassVar[Plenty] = Plenty()
    _needs_time: ClassVar[bool] = True
    _needs_places: ClassVar[bool] = True
    """Whether the few sites that match no shape are always among those left out."""

    def __init__(self, data: SiteSeries | Events, executor: Executor) -> None:
        self.data, self.executor, self._cache = data, executor, Cache()

    @abstractmethod
    def stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        """Yield results made by `stamped`, with a `progress` that rises and is 1 for the last one only."""

    @abstractmethod
    def key_figures(self, result: xr.Dataset) -> dict[str, Any]:
        """The headline numbers as plain Python values, for the command's JSON."""

    def main_table(self, result: xr.Dataset) -> pd.DataFrame:
        """What ``--table`` writes. A column ``site`` of ids, or ``x`` and ``y`` in the plane, places its rows.

        By default it has a row per time and site; or, failing such variables, per time or per site.
        """
        for dims in (("time", "site"), ("time",), ("site",)):
            if names := [name for name, values in result.items() if values.dims == dims]:
                return result[names].drop_vars(["x", "y"], errors="ignore").to_dataframe(dims).reset_index()
        return pd.DataFrame([{name: values.item() for name, values in result.items() if not values.ndim}])

    def read_files(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Put in each setting that names a file what the file holds. Never call it on what came from a page."""
        return dict(given)

    def cost(self, settings: Settings) -> float:
        """The bytes that a fit will add at its peak, on any number of cores. Past the budget it is refused."""
        return affordable([self._table_costs.of(settings), *self._further_costs(settings)])

    def _table_bytes(self, times: float, sites: float) -> float:
        """The cost of a fit to a table of this size. It is asked before the table is made, so it knows no more."""
        return 200 * times * sites

    def _further_costs(self, settings: Settings) -> Iterable[Cost]:
        """What other settings add to that. Asked at every slider move, so it must be cheap."""
        return ()

    @property
    def _table_costs(self) -> TableCosts:
        return TableCosts(self.data, self._table_bytes)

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
            return Limits(choices=self._table_costs.steps(earlier))
        if name == "exclude_site":
            sites = self.data.sites if isinstance(self.data, SiteSeries) else self.data.regions
            listable = sites is not None and len(sites) <= MOST_SITES_LISTED
            return Limits(choices=tuple(sites.ids.tolist()) if sites is not None and listable else ())
        if name == "cell_size" and isinstance(self.data, Events):
            return Limits(self._table_costs.smallest_cell(earlier), cell_size_limits(self.data)[1], strict=False)
        return Limits()

    def _applies(self, name: str, earlier: Settings) -> bool:
        """Whether a setting has any effect on these data; the page hides one that has none."""
        if name in ("start", "end", "step"):
            return not self.data.timeless
        if name == "cell_size":
            return isinstance(self.data, Events)
        if name == "exclude_site":
            return isinstance(self.data, SiteSeries) or self.data.regions is not None
        return True

    def held(self, changes: Mapping[str, Any], used: Mapping[str, Any]) -> dict[str, Any]:
        """Suggestions among the settings `used` that the page should keep when the user makes these `changes`."""
        return {}

    def shown_unit(self, table: SiteTable) -> RateUnit:
        """How a person reads the rates of a table."""
        return shown_unit(self.data, table)

    def table(self, settings: Mapping[str, Any]) -> SiteTable:
        """The time × site table that these settings ask for."""
        return self._tabulated(*(settings[name] for name in TABLE_NAMES))

    def stamped(
        self,
        result: xr.Dataset,
        settings: Mapping[str, Any],
        summary: str,
        warnings: Iterable[str] = (),
        *,
        stage: str = "finished",
        progress: float = 1.0,
        verdict: Verdict | None = None,
        remedy: Remedy | None = None,
        suitable: bool = True,
    ) -> xr.Dataset:
        """Stamp a result with its settings, its one-sentence answer, its warnings and how far it has got."""
        answers: dict[str, Any] = {"plane": json.dumps(asdict(self.data.plane))}
        answers |= {} if verdict is None else {"verdict": verdict}
        answers |= {} if remedy is None else {"remedy": json.dumps(remedy)}
        result = result.assign_attrs(answers if suitable else answers | {"suitable": 0})
        table = self.table(settings)
        doubts = [CHECK + doubt.text for doubt in self.data.summary.doubts if doubt.affects(table)]
        # A remedy belongs to the first warning.
        notes = [*doubts, *warnings] if remedy is None else [*warnings, *doubts]
        notes += table.notes
        if not self.data.timeless:
            used = Settings(settings).only(*TABLE_NAMES)
            notes += self._table_costs.coarsening_note(self._suggest("step", used), used)
        return stamp(result, self.name, self.data.checksum, settings, summary, notes, stage, progress)

    def ignored_covariates(self, title: str) -> list[str]:
        """The warning of a method that takes no covariates, if the data have some."""
        names = () if self.data.covariates is None else self.data.covariates.names
        return [f"{title} takes no covariates, so it ignores {listed(names, 3)}."] if names else []

    def resolve(self, given: Mapping[str, Any]) -> Settings:
        return Settings({control.setting.name: control.value for control in self.controls(given)})

    def controls(self, given: Mapping[str, Any], *, clamp: bool = False) -> Iterator[Control]:
        """Settle each setting in turn: the user's value, else the sample's, else the declared or suggested default.

        A number beyond the limits is refused or, with `clamp`, moved to the nearest limit.
        """
        self.refuse_unknown(given)
        if self.data.timeless and self._needs_time:
            raise ThinDataError(
                "This method follows change over time, and these data have no times. "
                "Hot spots and Trend work in space alone."
            )
        recommended = self.data.recommended_for(self.name)
        values: dict[str, Any] = {}
        for setting in self.declared:
            earlier = Settings(values)
            limits = self._limits(setting.name, earlier)
            low, high = (limits.low, limits.high) if limits.strict else (None, None)
            value = setting.parse(given.get(setting.name))
            if value is not None and setting.kind == "time" and self.data.step.dated:
                value = iso_text(value, self.data.summary.options, setting.name)
            if value is None or clamp:
                if value is None:
                    value = setting.parse(recommended.get(setting.name, setting.default))
                if value is None:
                    value = setting.parse(self._suggest(setting.name, earlier))
                if setting.name in ("step", "cell_size") and setting.parse(given.get(setting.name)) is None:
                    value = self._table_costs.affordable_default(setting.name, value, earlier, self._cells_set(given))
                value = setting.clamp(setting.clamp(value), low, high)
            else:
                setting.check(value)
                setting.check(value, low, high)
                value = setting.clamp(value)
            if setting.name == "exclude_site" and self._needs_places and isinstance(self.data, SiteSeries):
                value = tuple(dict.fromkeys((*value, *self.data.sites.off_map)))
            values[setting.name] = value
            yield Control(setting, value, limits, self._applies(setting.name, earlier))
            if setting.name == TABLE_NAMES[-1]:  # Later settings take their defaults from the table itself.
                affordable([self._table_costs.of(Settings(values))])

    def _cells_set(self, given: Mapping[str, Any]) -> float | None:
        size = next(setting for setting in self.declared if setting.name == "cell_size").parse(given.get("cell_size"))
        return size if size is not None and size > 0 else None

    def refuse_unknown(self, given: Iterable[str]) -> None:
        known = [setting.name for setting in self.declared]
        for name in given:
            if name not in known:
                close = difflib.get_close_matches(name, known, 1)
                remedy = f"Did you mean {close[0]!r}?" if close else f"It has: {', '.join(known)}."
                raise SettingError(
                    f"{type(self).__name__.removesuffix('Steps')} has no setting {name!r}. {remedy}", name
                )

    @cached
    def _suggested_step(self, period: Settings) -> str:
        return str(choose_step(self.data, period.start, period.end, self._plenty))

    @cached
    def _suggested_cell_size(self, period: Settings, plenty: Plenty) -> float | None:
        return choose_cell_size(self.data, period.start, period.end, period.step, plenty)

    @cached
    def _tabulated(self, *choices: Any) -> SiteTable:
        return tabulate(self.data, **dict(zip(TABLE_NAMES, choices, strict=True)))

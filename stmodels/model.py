"""The contract that all models follow."""

from __future__ import annotations

import functools
import inspect
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, Generic, TypeVar

import xarray as xr

from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.documenting import section, with_settings
from stmodels.errors import InputError
from stmodels.results import require_own
from stmodels.running.blas import ONE_BLAS_THREAD, with_one_blas_thread
from stmodels.running.cache import Cache
from stmodels.running.executors import executor_for
from stmodels.running.memory import within_budget
from stmodels.settings import Setting, Settings
from stmodels.steps import Steps

OwnSteps = TypeVar("OwnSteps", bound=Steps, covariant=True)

_PARAMETERS = {
    "data : SiteSeries or Events": "From `stmodels.read` or `stmodels.load_sample`.",
    "scheduler : str, optional": "Address of a Dask scheduler for slow work. By default, this machine's threads.",
}
_ATTRIBUTES = "``attrs`` holds the ``summary`` sentence, the ``warnings`` and the ``settings`` used."


class Model(Generic[OwnSteps]):
    """A method prepared for one data set. Several threads may use it at once, and it can be pickled.

    A method names its `_steps_class`, and says in `_variables` what `fit` returns. The signatures and docstrings of
    `fit` and `stages` follow from those. A public method whose first argument is called ``result`` refuses a result
    of another method or data set.
    """

    name: ClassVar[str]
    declared: ClassVar[tuple[Setting, ...]]
    _steps_class: type[OwnSteps]
    _variables: ClassVar[Mapping[str, str]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name, method in list(vars(cls).items()):
            if inspect.isfunction(method) and name[0] != "_" and method.__code__.co_varnames[1:2] == ("result",):
                setattr(cls, name, _for_own_results(method))
        if (steps := vars(cls).get("_steps_class")) is None:
            return
        cls.name, cls.declared = steps.name, steps.declared
        about, _, examples = inspect.cleandoc(cls.__doc__ or "").partition("Examples\n--------\n")
        examples = f"Examples\n--------\n{examples}"
        returns = section("Returns", {"xarray.Dataset": _ATTRIBUTES, **cls._variables})
        cls.fit = with_settings(cls.fit, cls.declared, returns, examples)  # type: ignore[method-assign]
        cls.stages = with_settings(cls.stages, cls.declared)  # type: ignore[method-assign]
        settings = section("Settings", {setting.name: setting.help for setting in cls.declared})
        cls.__doc__ = "\n\n".join([about.strip(), section("Parameters", _PARAMETERS), settings, examples])

    def __init__(self, data: SiteSeries | Events, *, scheduler: str | None = None) -> None:
        if not isinstance(data, SiteSeries | Events):
            raise InputError(f"A model needs data from stmodels.read or load_sample; got a {type(data).__name__}.")
        self.data, self._scheduler, self._cache = data, scheduler, Cache()
        self.steps = self._steps_class(data, executor_for(scheduler))

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), scheduler=self._scheduler), (self.data,)

    def fit(self, **settings: Any) -> xr.Dataset:
        """Return the finished result. A setting that is left out, or None, takes its default."""
        return deque(self.stages(**settings), maxlen=1)[0]

    def stages(self, **settings: Any) -> Iterator[xr.Dataset]:
        """Yield improving results: the first is quick, the last equals `fit`. Stop iterating to cancel."""
        with ONE_BLAS_THREAD:
            resolved = self.steps.resolve(settings)
            cost = self.steps.cost(resolved)
        return within_budget(cost, with_one_blas_thread(self._stages(resolved)))

    def _stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        return self.steps.stages(settings)


def _for_own_results(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def checked(self: Model[Steps], result: xr.Dataset, *arguments: Any, **named: Any) -> Any:
        require_own(result, self.name, self.data.checksum)
        return method(self, result, *arguments, **named)

    return checked

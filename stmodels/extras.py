"""Adding what a section shows to a result, for ``--include``, and taking it out again as a table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

import pandas as pd
import xarray as xr

from stmodels.errors import SettingError
from stmodels.results import is_finished, settings_of

Makers = Mapping[str, Callable[[xr.Dataset], xr.Dataset]]


def with_extras(stages: Iterator[xr.Dataset], include: Sequence[str], makers: Makers) -> Iterator[xr.Dataset]:
    """The stages, and then the last of them with each extra. Its name goes before those of its variables."""
    if unknown := [name for name in include if name not in makers]:
        raise SettingError(f"There is no {unknown[0]!r} to include. There are: {', '.join(makers)}.", "include")
    names = list(dict.fromkeys(include))
    for fitted in stages:
        if not is_finished(fitted):
            yield fitted.assign_attrs(progress=0.8 * fitted.attrs["progress"]) if names else fitted
    result = fitted
    for done, name in enumerate(names):
        yield result.assign_attrs(stage=f"adding {name}", progress=0.8 + 0.2 * done / len(names))
        extra = makers[name](fitted)
        shared = [
            key for key in extra.coords if key in fitted.coords and extra[key].variable.equals(fitted[key].variable)
        ]
        renamed = extra.rename({key: f"{name}_{key}" for key in {*extra.variables, *extra.dims} if key not in shared})
        notes = dict.fromkeys([*result.attrs["warnings"], *extra.attrs.get("warnings", ())])
        result = result.merge(renamed, compat="override", join="exact").assign_attrs(result.attrs, warnings=list(notes))
    yield result


def extra_table(result: xr.Dataset) -> pd.DataFrame | None:
    """The last extra of a result, with a row for each value of its first variable. None if there is no extra."""
    prefix = "".join(f"{name}_" for name in settings_of(result).get("include", ())[-1:])
    names = [name for name in result.data_vars if prefix and str(name).startswith(prefix)]
    if not names:
        return None
    dims = result[names[0]].dims
    frame = result[[name for name in names if set(result[name].dims) <= set(dims)]].to_dataframe(dims).reset_index()
    return frame.drop(columns=["x", "y"], errors="ignore").rename(columns=lambda name: name.removeprefix(prefix))

"""What every result carries, and how to read it back."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import xarray as xr

from stmodels.errors import InputError, Remedy
from stmodels.io.formats.result_file import RESULT_FORMAT
from stmodels.settings import Settings

Verdict = Literal["found", "none", "unclear"]
"""The answer to a method's yes-or-no question. A preview that has not been tested yet is unclear."""


def stamp(
    result: xr.Dataset,
    method: str,
    checksum: str,
    settings: Mapping[str, Any],
    summary: str,
    warnings: Iterable[str],
    stage: str,
    progress: float,
) -> xr.Dataset:
    """Return a shallow copy of `result` with the attributes that all results share."""
    return result.assign_attrs(
        format_version=RESULT_FORMAT,
        method=method,
        data_checksum=checksum,
        settings=json.dumps(dict(settings), default=lambda value: value.item()),
        summary=summary,
        warnings=list(dict.fromkeys(warnings)),
        stage=stage,
        progress=float(progress),
    )


def remedy_of(result: xr.Dataset) -> Remedy | None:
    """What would put right the result's first warning, or make unsuitable data suit."""
    return Remedy(*json.loads(result.attrs["remedy"])) if "remedy" in result.attrs else None


def is_suitable(result: xr.Dataset) -> bool:
    """Whether the data suit the method well enough for anything fitted to be drawn."""
    return bool(result.attrs.get("suitable", 1))


def require_own(result: Any, method: str, checksum: str) -> None:
    """Refuse what is not a result of this method on these data. One stored without a checksum is trusted."""
    if not isinstance(result, xr.Dataset) or "settings" not in result.attrs:
        raise InputError("Give a result of this model's fit() as the first argument.")
    if result.attrs.get("method") != method:
        raise InputError(
            f"This result is of the method {result.attrs.get('method')}, not {method}. "
            "Give a result of this model's fit() as the first argument."
        )
    if result.attrs.get("data_checksum", checksum) != checksum:
        raise InputError("This result was fitted to other data. Use the model that made it, or call this one's fit().")


def settings_of(result: xr.Dataset) -> Settings:
    """The settings that made a result, with every data-driven default filled in."""
    stored = json.loads(result.attrs["settings"])
    return Settings({name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()})


def is_finished(result: xr.Dataset) -> bool:
    return bool(result.attrs["progress"] >= 1)

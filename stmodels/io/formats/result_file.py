"""Results as NetCDF files."""

from __future__ import annotations

import threading
from pathlib import Path
from typing import Any

import xarray as xr

import stmodels
from stmodels.errors import InputError
from stmodels.io.formats.atomic import replacing
from stmodels.io.formats.conventions import with_conventions, without_conventions

RESULT_FORMAT = 1

NETCDF_LOCK = threading.Lock()
"""The NetCDF library is not safe for threads, and one user may download while another uploads."""

_WORTH_COMPRESSING = 10_000


def write_result(result: xr.Dataset, path: str | Path) -> None:
    """Write a result as NetCDF by the CF conventions, with its units, settings, warnings and format version.

    The file appears whole or not at all. `read_result` and `xarray.open_dataset` both read it.
    """
    content = result_bytes(result)
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def result_bytes(result: xr.Dataset) -> bytes:
    """Results pass through memory, because on Windows the NetCDF library cannot open a path such as ``Müller``."""
    if not isinstance(result, xr.Dataset) or "format_version" not in result.attrs:
        raise InputError("Give a result of a model's fit() as the first argument.")
    stored = with_conventions(result).assign_attrs(
        warnings="\n".join(result.attrs["warnings"]), source=f"stmodels {stmodels.__version__}"
    )
    large = [name for name, values in stored.items() if values.size > _WORTH_COMPRESSING and values.dtype.kind in "bif"]
    encoding: dict[Any, Any] = {name: {"zlib": True, "complevel": 1} for name in large}
    encoding |= {name: {"_FillValue": None} for name in stored.indexes if stored[name].dtype.kind == "f"}
    with NETCDF_LOCK:
        return bytes(stored.to_netcdf(engine="netcdf4", encoding=encoding))


def read_result(path: str | Path) -> xr.Dataset:
    """Read a result that `write_result`, ``--out`` or the page wrote, in this release or an earlier one."""
    location = Path(path).expanduser()
    if not location.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    try:
        with NETCDF_LOCK:
            seconds = xr.coders.CFDatetimeCoder(time_unit="s")  # as results hold them; nanoseconds begin in 1678
            result = xr.load_dataset(
                location.read_bytes(), engine="netcdf4", decode_times=seconds, decode_timedelta=False
            )
        version = int(result.attrs["format_version"])
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{location.name} is damaged, or is not a result of stmodels. Use another copy.") from None
    if version > RESULT_FORMAT:
        raise InputError(
            f"{location.name} was written by a newer stmodels (format {version}; this one reads up to "
            f"{RESULT_FORMAT}). Upgrade stmodels to open it."
        )
    return without_conventions(result).assign_attrs(warnings=str(result.attrs.get("warnings", "")).splitlines())

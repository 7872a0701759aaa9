"""The times of NetCDF files and xarray objects, in any calendar."""

import re
from typing import Any

import numpy as np
import xarray as xr

from stmodels.errors import InputError
from stmodels.io.common.notes import Notes
from stmodels.io.common.vocabulary import suggests

# Units that cftime lacks, as multiples of those that it has.
_OTHER_UNITS = {
    **dict.fromkeys(("week", "weeks"), (7, "days")),
    **dict.fromkeys(("ns", "nanosecond", "nanoseconds"), (1e-9, "seconds")),
    "us": (1e-6, "seconds"),
}
_LONGEST_SECONDS = 3e11  # ten thousand years; larger offsets are fill values


def time_variable(data: xr.Dataset) -> str | None:
    """A dated variable along one dimension if there is one, else one named as a time, else any other dated one."""
    dated = [
        key
        for key, variable in data.variables.items()
        if variable.dtype.kind == "M" or " since " in str(variable.attrs.get("units"))
    ]
    named = [key for key in data.coords if suggests(str(key), "date", "year")]
    keys = [key for key in (*dated, *named) if data[key].ndim == 1] or [dim for dim in data.dims if dim == "time"]
    keys = keys or [key for key in dated if not re.search("bnds|bounds", str(key))]
    return str(max(keys, key=lambda key: (key in dated, key in data.dims))) if keys else None


def starts_of(data: xr.Dataset, name: str, notes: Notes) -> xr.DataArray:
    """The times, or the starts of their `bounds`: a month's mean may be stamped with the first day of the next."""
    time = data[name]
    bounds = data.variables.get(time.attrs.get("bounds", time.encoding.get("bounds")))
    if bounds is None or bounds.shape != (*time.shape, 2) or (bounds.dtype.kind in "iuf") != (time.dtype.kind in "iuf"):
        return time
    starts = bounds.values.min(axis=-1)
    within = (starts <= time.values) & (time.values <= bounds.values.max(axis=-1))
    if not within.all() or np.array_equal(starts, time.values) or np.unique(starts).size < np.unique(time).size:
        return time
    notes.correct("Each step is dated by the start of its bounds, not by its stamp.")
    return xr.DataArray(starts, dims=time.dims, name=name, attrs=time.attrs)


def dates_of(time: xr.DataArray, notes: Notes) -> Any:
    """Dates as text, blank where there is none, moving those of a model calendar to the real one."""
    import cftime

    values, units = time.values, str(time.attrs.get("units", ""))
    if " since " in units and values.dtype.kind in "iuf":
        distinct, codes = np.unique(values, return_inverse=True)
        try:
            return _decoded(distinct, units, str(time.attrs.get("calendar", "standard")), notes)[codes]
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(
                f"The units of {time.name!r}, {units[:60]!r}, or its calendar are not understood. "
                "Write them like 'days since 2021-03-01'."
            ) from error
    if values.dtype == object and isinstance(values.flat[0], cftime.datetime):
        return _in_real_calendar(values.ravel(), notes).reshape(values.shape)
    return values


def _decoded(numbers: Any, units: str, calendar: str, notes: Notes) -> Any:
    import cftime

    unit, origin = (part.strip() for part in units.split(" since ", 1))
    unit = unit.lower()
    origin = re.sub(r"^(\d{4}-\d\d?)$", r"\1-01", origin)
    # The library would move to UTC, which puts a local midnight on the day before.
    if zoned := re.fullmatch(r"(.*:\d\d?(?:\.\d*)?) ?([+-]0?[1-9][\d:]*)", origin):
        origin = zoned[1]
        notes.add(f"Clock times are given in UTC{zoned[2]} all year.")
    texts = np.full(len(numbers), "", dtype=object)
    if unit.startswith(("month", "year")):
        first, known = cftime.num2date(0, f"days since {origin}", calendar), np.abs(numbers) < 120_000
        months = np.floor(numbers[known] * (12 if unit.startswith("year") else 1)).astype(int) + first.month - 1
        texts[known] = [f"{first.year + month // 12:04d}-{month % 12 + 1:02d}" for month in months]
        return texts
    multiple, unit = _OTHER_UNITS.get(unit, (1, unit))
    zero, one = cftime.num2date([0, 1], f"{unit} since {origin}", calendar)
    length = multiple * (one - zero).total_seconds()
    seconds = numbers.astype(float) * length
    if (known := np.abs(seconds) < _LONGEST_SECONDS).any():
        # In single precision, one o'clock may be stored as 00:59:40.
        precision = np.spacing(np.abs(numbers[known]).max()) * length if numbers.dtype.kind == "f" else 0
        step = next((step for step in (1, 60, 600) if step >= precision), 3600)
        whole = np.round(seconds[known] / step).astype(np.int64) * step
        texts[known] = _in_real_calendar(cftime.num2date(whole, f"seconds since {origin}", calendar), notes)
    return texts


def _in_real_calendar(values: Any, notes: Notes) -> Any:
    calendar = values[0].calendar
    if calendar == "360_day" and len({(date.year, date.month) for date in values}) < len(values):
        notes.warn(
            "The 360-day calendar was stretched over the real year, which leaves five or six days a year missing."
        )
        days = [
            np.datetime64(f"{date.year:04d}-01-01") + np.timedelta64(round((date.dayofyr - 1) * 364 / 359), "D")
            for date in values
        ]
        return np.array([f"{day} {date.strftime('%H:%M:%S')}" for day, date in zip(days, values, strict=True)])
    if calendar not in ("standard", "gregorian", "proleptic_gregorian"):
        notes.add(f"Dates of the {calendar} calendar were kept as written; days that it lacks are missing.")
    return np.array([date.strftime("%Y-%m-%d %H:%M:%S") for date in values])

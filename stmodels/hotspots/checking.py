"""The evidence behind one row of the list: its course over time, its sites, its cases, and the settings next door."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from stmodels.data.coarsening import step_choices
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import Step
from stmodels.hotspots.grading import FEWEST_CASES
from stmodels.hotspots.ratios import ratio_of
from stmodels.hotspots.record import Record
from stmodels.settings import Settings
from stmodels.wording import number

Mask = NDArray[np.bool_]


def count_quantile(level: float, means: NDArray[np.float64], dispersion: float) -> NDArray[np.float64]:
    """The quantile of Poisson counts, or of negative binomial ones with a variance of `dispersion` × the mean.

    By bisection below Cantelli's bound: `scipy.stats` would add a second to every launch.
    """
    means, positions = np.unique(means, return_inverse=True)  # in a long record, many steps have the same total
    low, high = np.full(means.shape, -1.0), np.ceil(means + np.sqrt(dispersion * means * level / (1 - level)))
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        if dispersion == 1:
            reached = special.pdtr(middle, means) >= level
        else:
            reached = special.betainc(means / (dispersion - 1), middle + 1, 1 / dispersion) >= level
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high[positions]


def course(result: xr.Dataset, table: SiteTable, members: Mask, inside: Mask) -> xr.Dataset:
    """Observed against expected: over time for the `members` together, and by site over the cells `inside`."""
    units, ratio_units = {"units": result["observed"].attrs["units"]}, {"units": "1"}
    observed, expected = result["observed"].values[:, members], result["expected"].values[:, members]
    known = ~np.isnan(observed) & ~np.isnan(expected)
    own = known & inside[:, members]

    def combine(values: NDArray, where: Mask, axis: int) -> NDArray[np.float64]:
        present = where.sum(axis=axis)
        totals = np.where(present > 0, np.sum(values, axis=axis, where=where), np.nan)
        return totals if table.is_count else totals / np.maximum(present, 1)

    means, site_observed, site_expected = (
        combine(expected, known, 1),
        combine(observed, own, 0),
        combine(expected, own, 0),
    )
    divisor = np.where(site_expected > 0, site_expected, np.nan)
    variables = {
        "observed": ("time", combine(observed, known, 1), units),
        "expected": ("time", means, units),
        "during": ("time", inside.any(axis=1), ratio_units),
        "site_observed": ("site", site_observed, units),
        "site_expected": ("site", site_expected, units),
        "site_excess": ("site", site_observed - site_expected, units),
        "site_ratio": ("site", site_observed / divisor, ratio_units),
    }
    if table.is_count:
        ratio, positive = float(result["dispersion"]), np.nan_to_num(means).round(9) + 1e-9
        for name, level in (("usual_low", 0.025), ("usual_high", 0.975)):
            variables[name] = ("time", np.where(np.isnan(means), np.nan, count_quantile(level, positive, ratio)), units)
        fitted = result["relative_risk"].values[:, members] * expected
        variables["site_risk"] = ("site", combine(fitted, own & (expected > 0), 0) / divisor, ratio_units)
    sites = {"site": table.sites.ids[members], "name": ("site", table.sites.names[members])}
    return xr.Dataset(variables, {"time": table.axis.starts, **sites})


def pooled_ratio(result: xr.Dataset, first: int, stop: int) -> tuple[NDArray[np.float64], Mask]:
    """Each site's observed over expected cases in the steps from `first` up to `stop`, and where both are few."""
    observed, expected = (result[name].values[first:stop] for name in ("observed", "expected"))
    counts, means = observed.sum(axis=0, where=expected != 0), expected.sum(axis=0)
    # With no case and none expected, a site that was observed is as expected.
    ratio = np.where((means == 0) & (observed == 0).any(axis=0), 1.0, ratio_of(counts, means))
    return ratio, np.maximum(counts, means) < FEWEST_CASES


def cases_inside(record: Record, data: SiteSeries | Events, inside: Mask) -> pd.DataFrame:
    """The events in a cluster, or the rows of a table that hold its cases, in order of time."""
    table, known = record.table, record.data
    rows = np.flatnonzero((table.cell_of_row >= 0) & inside.ravel()[table.cell_of_row])
    sites = table.cell_of_row[rows] % len(table.sites)
    where = {"site": table.sites.ids[sites], "name": table.sites.names[sites]}
    if isinstance(known, Events):
        across, up = ("x", "y") if known.plane.centre is None else ("longitude", "latitude")
        position = known.plane.unproject(known.xy[rows]).round(6)
        frame = pd.DataFrame({"time": known.times[rows], **where, across: position[:, 0], up: position[:, 1]})
        if len(known.columns):
            frame = _beside(frame, known.columns.iloc[rows])
    else:
        assert isinstance(data, SiteSeries)
        original = data.rows.iloc[rows if record.estimated is None else known.rows.index[rows]]
        frame = pd.DataFrame({"time": original["time"].to_numpy(), **where})
        frame = _beside(frame, original.drop(columns=["site", "time"]))
        frame = frame[frame["value"] != 0] if data.is_count else frame
    return frame.sort_values(["time", "site"], kind="stable").reset_index(drop=True)


def _beside(frame: pd.DataFrame, extra: pd.DataFrame) -> pd.DataFrame:
    extra = extra.rename(columns=lambda name: f"{name} (as read)" if name in frame else name)
    return pd.concat([frame, extra.reset_index(drop=True)], axis=1)


def neighbouring_settings(
    data: SiteSeries | Events, table: SiteTable, settings: Settings, by_model: bool
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Choices that another analyst might as well have made, each in words and as changes to the settings."""
    steps = sorted({Step.parse(text) for text in step_choices(data)} | {table.axis.step}, key=lambda step: step.ticks)
    here = table.axis.step.ticks
    finer = [step for step in steps if step.ticks < here / 1.5][-1:]
    coarser = [step for step in steps if step.ticks > here * 1.5 and len(table.axis) * here / step.ticks >= 4][:1]
    for step in () if data.timeless else finer + coarser:
        scale = here / step.ticks
        changes: dict[str, Any] = {"step": str(step), "weekday": None, "time_bandwidth": None}
        if table.is_count:
            changes["max_duration"] = max(round(settings.max_duration * scale), 1)
        yield f"Steps of {step.describe(1)}", changes
    if settings.cell_size is not None:
        for factor in (1 / 1.5, 1.5):
            size = float(f"{settings.cell_size * factor:.2g}")
            if not settings.exclude_site:
                yield f"Cells of {number(size)} {table.plane.unit}", {"cell_size": size}
    if not table.is_count:
        for name, unit in () if data.timeless else (("time_bandwidth", "Time"), ("space_bandwidth", "Space")):
            for word, factor in (("narrower", 1 / 1.5), ("wider", 1.5)):
                yield f"{unit} bandwidth 1.5 times {word}", {name: settings[name] * factor}
        return
    for share in sorted({max(settings.max_share / 2, 0.01), min(settings.max_share * 2, 0.5)} - {settings.max_share}):
        yield f"Circles up to {number(100 * share)}% of cases", {"max_share": share}
    if settings.max_duration > 1:
        shorter = settings.max_duration // 2
        yield f"Periods up to {table.axis.step.describe(shorter)}", {"max_duration": shorter}
    if by_model:
        higher = min(round(settings.threshold + 0.5, 2), 4.0)
        yield f"Risk threshold {higher:g}", {"threshold": higher}
    if not settings.clumps:
        yield "Allowing for clumped cases", {"clumps": True}

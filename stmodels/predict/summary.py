"""The sentence and the warnings of a result."""

from __future__ import annotations

import numpy as np
import xarray as xr

from stmodels.data.table import SiteTable
from stmodels.predict.settings import MODELS
from stmodels.wording import counted, listed, number

_LOW_COVERAGE, _BAD_COVERAGE, _FEWEST_SCORED = 0.9, 0.6, 100
_HARDER = 1.25


def amount(value: float, result: xr.Dataset, digits: int = 2) -> str:
    """A figure with the data's units, and never rounded to tens."""
    units = result["mae"].attrs["units"]
    return f"{figure(value, digits)} {'' if units == '1' else units}".strip()


def figure(value: float, digits: int = 2) -> str:
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else number(value, digits)


def title_of(result: xr.Dataset, task: str, model: str | None = None) -> str:
    """The plain name of a model, by default the chosen one."""
    model = model or result["chosen"].sel(task=task).item()
    if model == "average":
        return f"an average of {('two', 'three')[len(result['members'].sel(task=task).item().split()) - 2]} models"
    return MODELS[model]


def typical_error(result: xr.Dataset, task: str) -> str:
    """As in "same-step kriging is typically off by 4 ppb". Typically means on average, whatever the sign."""
    own = result.sel(task=task)
    return f"{title_of(result, task)} is typically off by {amount(float(own['mae'].sel(model=own['chosen'])), result)}"


def comparison(result: xr.Dataset, task: str) -> str:
    own = result.sel(task=task)
    chosen, rival, gain = own["chosen"].item(), own["rival"].item(), float(own["gain"])
    share = f"{number(100 * abs(gain), 2 if abs(gain) >= 0.1 else 1)}%"
    if chosen == rival:
        least = float(own["crps"].min()) * (1 + 1e-5) >= float(own["crps"].sel(model=chosen))
        standing = "Nothing more elaborate does better" if least else "Other models do better"
    elif gain <= 0:
        standing = f"That scores {share} worse than {MODELS[rival]}"
    elif own["beats_rival"].item() == "found":
        standing = f"That scores {share} better than {MODELS[rival]}"
    else:
        standing = f"Its gain over {MODELS[rival]} is within noise"
    return f"{standing}. Its 95% intervals held {float(own['coverage'].sel(model=chosen)):.0%} of hidden values."


def harder_than_usual(result: xr.Dataset, maps: xr.Dataset) -> str:
    """The typical error is that of the whole record, which a map of one polluted day far exceeds."""
    if "map_error" not in maps or not (known := np.isfinite(errors := maps["map_error"].values)).any():
        return ""
    own, error = result.sel(task="site"), float(errors[known].mean())
    if error <= _HARDER * float(own["rmse"].sel(model=own["chosen"])):
        return ""
    return f" On this map expect more: its standard error averages {amount(error, result)}."


def sentence(result: xr.Dataset, task: str, table: SiteTable) -> str:
    horizon = int(result["horizon"].sel(task=task))
    where = {"site": "At a new place", "gap": "In a gap", "ahead": f"Up to {table.axis.step.describe(horizon)} ahead"}
    harder = harder_than_usual(result, result) if task == "site" else ""
    return f"{where[task]}, {typical_error(result, task)}.{harder}\n{comparison(result, task)}"


def warnings(result: xr.Dataset, table: SiteTable, *, filling: bool) -> list[str]:
    notes = []
    for task, doing in {"site": "at new places", "gap": "in gaps", "ahead": "of forecasts"}.items():
        if task not in result["task"]:
            continue
        own = result.sel(task=task)
        if (hidden := int(own["hidden"])) < _FEWEST_SCORED:
            notes.append(f"The scores and intervals {doing} rest on only {counted(hidden, 'hidden value')}.")
        elif (coverage := float(own["coverage"].sel(model=own["chosen"]))) < _LOW_COVERAGE:
            notes.append(
                f"The 95% intervals {doing} held only {coverage:.0%} of hidden values, so read them as too narrow."
            )
        if task == "site" and len(table.axis) >= 20 and (odd := own["site_coverage"].values < _BAD_COVERAGE).any():
            notes.append(
                f"Unlike their neighbours, and so badly predicted by them: {listed(table.sites.names[odd], 3)}. "
                "A place like these would be too; a covariate may explain them."
            )
    if filling:
        empty = np.isnan(result["prediction"].values)
        if table.suppressed is not None and table.suppressed.any():
            notes.append(f"Not filled: {counted(table.suppressed.sum(), 'suppressed value')}.")
            empty &= ~table.suppressed
        if empty.any():
            remedy = " Give their positions as points (at)." * (not table.is_count)
            notes.append(f"Not filled, having no values: {listed(table.sites.names[empty.any(axis=0)], 3)}.{remedy}")
    return notes

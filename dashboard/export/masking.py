"""Applying a view's `Mask` to what leaves the page."""

from __future__ import annotations

import contextlib
import operator
from typing import Any

import numpy as np
import xarray as xr

from dashboard.views import load_view
from dashboard.views.mask import Mask
from stmodels.data.coarsening import step_choices
from stmodels.data.time_axis import Step
from stmodels.errors import StmodelsError
from stmodels.model import Model
from stmodels.results import settings_of

NOTES_WITHHELD = "The notes on how the files were read are withheld while masking is on, since they can quote rows."
LIMITS = (
    "Masking tells that a count is small, and that the period and the area analysed reach to the first, last and "
    "outermost cases. A hot spot in named regions tells that they have cases. Someone who knows most counts already, "
    "who repeats the analysis with guesses until its fitted values agree, or who compares reports made with other "
    "steps, cells, periods or methods, may still work out a masked count. The author's text, the notes with the "
    "places that they were written on, and a date or place that the author picked are printed as they are."
)
_NEARLY_NOTHING = 0.2


class UnmaskableError(StmodelsError):
    def __init__(self) -> None:
        super().__init__("This section can show small counts or case positions, so it is withheld while masking is on.")


def mask_of(least: int | None, model: Model, result: xr.Dataset, beside: Mask | None = None) -> Mask | None:
    """None if masking is off, or the data are measurements. `beside` is the first mask of the same report."""
    if least is None or not model.data.is_count:
        return None
    mask = load_view(model.name).mask(least, model, result, beside)
    table = mask.true_table
    if np.nansum(table.values) < least:
        raise StmodelsError(f"There are fewer than {least} cases in all, so masking leaves nothing to show.")
    if table.cell_size and table.controls is not None and np.min(table.population) < least:  # type: ignore[arg-type]
        raise StmodelsError(
            f"Only cells with a case or a control are analysed, and some hold fewer than {least}, so any map would "
            "show where those people live. Choose larger cells (cell_size), or count into regions."
        )
    return mask


def advice(mask: Mask) -> list[str]:
    """If masking hides nearly all cases: say so, and name the shortest step at which it would show half of them."""
    settings, values = settings_of(mask.original), mask.true_table.values
    if _share_shown(values, mask.least) >= _NEARLY_NOTHING:
        return []
    said = f"Nearly all cases lie in counts below {mask.least}, so maps and curves of counts are mostly masked."
    steps = step_choices(mask.model.data)
    for step in steps[steps.index(settings.step) + 1 :] if settings.step in steps else steps:
        with contextlib.suppress(StmodelsError):
            if _share_shown(mask.model.steps.table(settings.replace(step=step)).values, mask.least) >= 0.5:
                return [f"{said} A step of {Step.parse(step).describe(1)} would show most cases."]
    places = "Larger cells" if mask.true_table.cell_size else "Larger regions"
    return [f"{said} No longer step would show most cases. {places} may."]


def _share_shown(counts: Any, least: int) -> float:
    return float(counts[counts >= least].sum() / np.nansum(counts))


class MaskedModel:
    """Stands in for the model, or a part of it, while a section is drawn. It allows only the declared calls."""

    def __init__(self, mask: Mask, part: str = "") -> None:
        self._mask, self._part = mask, part

    def __getattr__(self, name: str) -> Any:
        mask, call = self._mask, f"{self._part}.{name}".lstrip(".")
        if call in mask.masked_calls:
            return lambda _result, *rest, **named: getattr(mask, name)(*rest, **named)
        if call in mask.harmless:
            method = operator.attrgetter(call)(mask.model)
            return lambda first, *rest, **named: method(
                mask.original if first is mask.result else first, *rest, **named
            )
        if any(allowed.startswith(f"{call}.") for allowed in (*mask.harmless, *mask.masked_calls)):
            return MaskedModel(mask, call)
        raise UnmaskableError

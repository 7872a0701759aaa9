"""Applying a view's `Mask` to what leaves the page."""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
import xarray as xr

from dashboard.views import load_view
from dashboard.views.mask import Mask
from stmodels.errors import StmodelsError
from stmodels.model import Model


class UnmaskableError(StmodelsError):
    def __init__(self) -> None:
        super().__init__("This section can show small counts or case positions, so it is withheld while masking is on.")


def mask_of(least: int | None, model: Model, result: xr.Dataset) -> Mask | None:
    """None if masking is off, or the data are measurements."""
    if least is None or not model.data.is_count:
        return None
    mask = load_view(model.name).mask(least, model, result)
    if np.nansum(mask.true_table.values) < least:
        raise StmodelsError(f"There are fewer than {least} cases in all, so masking leaves nothing to show.")
    return mask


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

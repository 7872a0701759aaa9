"""Square roots and logarithms: how they are chosen, applied and undone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stmodels.errors import SettingError
from stmodels.wording import counted

Floats = NDArray[np.float64]

_MOST_VALUES_FOR_SKEW = 50_000
_LARGEST_EXPONENT = 700


@dataclass(frozen=True)
class Transform:
    """The scale of analysis: ``"none"``, or the ``"sqrt"`` or ``"log"`` of value + `offset`."""

    name: str = "none"
    offset: float = 0.0

    @classmethod
    def chosen(cls, setting: str, offset: float = 0.0, *, automatic: str = "none") -> Transform:
        """Settle the ``transform`` setting; ``"auto"`` becomes `automatic`. An offset counts only under a transform."""
        name = automatic if setting == "auto" else setting
        return cls(name, 0.0 if name == "none" else offset)

    @classmethod
    def of_counts(cls, setting: str) -> Transform:
        """By default Anscombe's √(Y + ⅜), which steadies Poisson noise. A logarithm is of Y + ½."""
        return cls("sqrt", 3 / 8) if setting == "auto" else cls(setting, 0.5 if setting == "log" else 0.0)

    def apply(self, values: Floats) -> Floats:
        """Gaps stay gaps. Values that the transform cannot take are refused."""
        if self.name == "none":
            return values
        values = values + self.offset if self.offset else values
        if negative := int((values < 0).sum()):
            raise SettingError(
                f"The {self.name} transform cannot take the {counted(negative, 'negative value')} in these data. "
                "Set transform to none.",
                "transform",
            )
        if self.name == "sqrt":
            return np.sqrt(values)
        if zero := int((values == 0).sum()):
            raise SettingError(
                f"Logarithms cannot take the {counted(zero, 'zero')} in these data. "
                "Set transform to sqrt, or add an offset to the values.",
                "transform",
            )
        return np.log(values)

    def undo(self, values: Floats) -> Floats:
        """Back to the data's own scale. The mean of transformed values becomes a median."""
        if self.name == "none":
            return values
        shifted = np.maximum(values, 0) ** 2 if self.name == "sqrt" else np.exp(np.minimum(values, _LARGEST_EXPONENT))
        return shifted - self.offset

    def limit(self, value: float) -> float:
        """A limit on the data's scale, transformed; −∞ if it is below all that the transform can take."""
        if self.name == "none":
            return value
        shifted = value + self.offset
        possible = shifted >= 0 if self.name == "sqrt" else shifted > 0
        return float(self.apply(np.array(value))) if possible else -np.inf

    def units(self, units: str) -> str:
        """The units of the scale of analysis; ``"1"`` if it has none."""
        if self.name == "none":
            return units or "1"
        return f"{self.name}({units})" if units else self.name


def least_skewed(values: Floats) -> str:
    """The name of the transform that best cures a marked skew to the right, or ``"none"``."""
    values = values[np.isfinite(values)]
    sample = values[:: values.size // _MOST_VALUES_FOR_SKEW + 1]
    if values.size < 3 or values.min() < 0 or np.ptp(sample) <= 1e-9 * values.max():
        return "none"
    options = ("none", "sqrt", "log") if values.min() > 0 else ("none", "sqrt")
    skew = {name: _skew(Transform(name).apply(sample / values.max())) for name in options}
    return "none" if skew["none"] < 1 else min(skew, key=lambda name: abs(skew[name]))


def _skew(values: Floats) -> float:
    centred = values - values.mean()
    return float(np.mean(centred**3) / np.mean(centred**2) ** 1.5)

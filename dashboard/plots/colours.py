"""Colours that suit both themes and the common kinds of colour blindness, and colour scales."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from bokeh.models import ColorBar, CustomJSTickFormatter, FixedTicker, LinearColorMapper
from bokeh.palettes import RdBu11, Viridis256, YlOrRd9, interp_palette
from numpy.typing import ArrayLike, NDArray

TEAL, ORANGE, BLUE, PINK, GOLD, GREY = "#0d9488", "#e8710a", "#3b82f6", "#cc79a7", "#c9a100", "#8a949e"
SERIES = (TEAL, ORANGE, BLUE, PINK, GOLD)
INK = "#1c2529"
"""Nearly black: only for lines over a map's own colours, since it vanishes on the dark theme."""
MISSING = "rgba(138, 148, 158, 0.35)"

TICK_TEXT = "return (window.tickFormat ??= new Intl.NumberFormat('en-US', {maximumSignificantDigits: 6})).format(tick)"
_HOVER_TEXT = "return isNaN(value) ? 'no data' : value.toLocaleString('en-US', {maximumSignificantDigits: 4})"

_DIVERGING = interp_palette(RdBu11, 255)
_PALETTES = {
    "sequential": Viridis256,
    "heat": interp_palette(YlOrRd9[::-1], 255),
    "diverging": _DIVERGING,
    "ratio": _DIVERGING,
}

ScaleKind = Literal["sequential", "heat", "diverging", "ratio"]


@dataclass(frozen=True)
class Scale:
    """A colour scale. ``"diverging"`` is centred on 0; ``"ratio"`` is logarithmic and centred on 1.

    Values beyond `low` and `high` take the end colours. `label` names the value on hover.
    """

    low: float
    high: float
    kind: ScaleKind = "sequential"
    label: str = "Value"

    @classmethod
    def of(cls, values: ArrayLike, kind: ScaleKind = "sequential", label: str = "Value") -> Scale:
        """Cover nearly all values. The limits are rounded, so that they hold still while a slider moves."""
        flat = np.asarray(values).ravel()
        flat = flat[:: flat.size // 20_011 * 2 + 1].astype(float)
        flat = flat[np.isfinite(flat) & (flat > 0 if kind == "ratio" else True)]
        if kind == "ratio":
            doublings = np.quantile(np.abs(np.log2(flat)), 0.999) if flat.size else 1
            reach = 2.0 ** min(max(math.ceil(doublings), 1), 5)
            return cls(1 / reach, reach, kind, label)
        low, high = np.quantile(flat, [0.002, 0.998]) if flat.size else (0.0, 1.0)
        if low == high and flat.size:
            low, high = flat.min(), flat.max()
        if kind == "diverging":
            low, high = -max(-low, high), max(-low, high)
        if high - low <= 1e-12 * abs(high):
            low, high = (-1.0, 1.0) if kind == "diverging" else (low, low + max(abs(low), 1.0))
        spacing = _round_spacing(high - low, 8)
        low, high = math.floor(low / spacing) * spacing, math.ceil(high / spacing) * spacing
        return cls(low, high, kind, label)

    def encode(self, values: ArrayLike) -> NDArray[np.float32]:
        """Values as the colour mapper reads them: ratios by their logarithm, with 0 at the low end."""
        numbers = np.asarray(values, dtype=np.float32)
        return np.log2(np.maximum(numbers, np.float32(1e-30))) if self.kind == "ratio" else numbers

    def ticks(self, open_ends: tuple[bool, bool]) -> dict[float, str]:
        """Labels of the colour bar, by encoded value. An open end stands for values beyond it too, and says so."""
        if self.kind == "ratio":
            low, high, spacing = math.log2(self.low), math.log2(self.high), 1.0
        else:
            low, high, spacing = self.low, self.high, _round_spacing(self.high - self.low, 5)
        marks = np.arange(math.ceil(low / spacing - 1e-9), math.floor(high / spacing + 1e-9) + 1) * spacing
        labels = {mark: self._tick_text(mark) for mark in marks.tolist()}
        for end, sign, is_open in zip((low, high), "≤≥", open_ends, strict=True):
            if is_open:
                labels = {mark: text for mark, text in labels.items() if abs(mark - end) > 0.45 * spacing}
                labels[float(end)] = sign + self._tick_text(end)
        return dict(sorted(labels.items()))

    def _tick_text(self, mark: float) -> str:
        if self.kind == "ratio":
            return f"{2**mark:.3g}" if mark >= 0 else f"1/{2**-mark:.3g}"
        return f"{mark + 0.0:,.6g}".replace("-", "−")


class ColourKey:
    """A colour mapper and its bar, changed only when the scale does."""

    def __init__(self, figure: Any) -> None:
        self.mapper = LinearColorMapper(palette=Viridis256, low=0, high=1, nan_color=MISSING)
        self.image_mapper = LinearColorMapper(palette=Viridis256, low=0, high=1, nan_color="rgba(0, 0, 0, 0)")
        self.bar = ColorBar(
            color_mapper=self.mapper,
            width=9,
            padding=4,
            ticker=FixedTicker(ticks=[]),
            formatter=CustomJSTickFormatter(code=TICK_TEXT),
            major_tick_line_alpha=0,
            background_fill_alpha=0,
            visible=False,
        )
        self.scale: Scale | None = None
        self._open_ends = (False, False)
        figure.add_layout(self.bar, "right")

    def use(self, scale: Scale, extremes: tuple[float, float]) -> bool:
        """Return whether the scale is a new one. `extremes` are those of the encoded values to be drawn."""
        is_new, (low, high) = scale != self.scale, scale.encode([scale.low, scale.high]).tolist()
        # An end stays marked for as long as the scale stays, so that the bar holds still while the date moves.
        was_low, was_high = (False, False) if is_new else self._open_ends
        open_ends = (was_low or extremes[0] < low, was_high or extremes[1] > high)
        if is_new:
            for mapper in (self.mapper, self.image_mapper):
                mapper.update(low=low, high=high)
                if self.scale is None or scale.kind != self.scale.kind:
                    mapper.palette = _PALETTES[scale.kind]
        if is_new or open_ends != self._open_ends:
            labels = scale.ticks(open_ends)
            self.bar.ticker.ticks = list(labels)
            self.bar.update(major_label_overrides=labels, visible=True)
        self.scale, self._open_ends = scale, open_ends
        return is_new

    def hover_code(self) -> str:
        """JavaScript that turns an encoded value back into text."""
        ratio = self.scale is not None and self.scale.kind == "ratio"
        return ("value = value < -90 ? 0 : 2 ** value; " if ratio else "") + _HOVER_TEXT


def extremes_of(values: NDArray[np.float32]) -> tuple[float, float]:
    """The least and the greatest value, gaps aside."""
    return float(np.fmin.reduce(values, None, initial=np.inf)), float(np.fmax.reduce(values, None, initial=-np.inf))


def _round_spacing(extent: float, intervals: int) -> float:
    decade = 10.0 ** math.floor(math.log10(extent / intervals))
    return next(factor * decade for factor in (1, 2, 5, 10) if factor * decade * intervals >= extent * (1 - 1e-9))

"""Colours that suit both themes and the common kinds of colour blindness, and colour scales."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from bokeh.models import ColorBar, CustomJSTickFormatter, FixedTicker, LinearColorMapper
from bokeh.palettes import RdBu11, Viridis256, YlOrRd9, interp_palette
from numpy.typing import ArrayLike, NDArray

from stmodels.errors import SettingError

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
        """Cover nearly all values. The limits are rounded, so that they hold still while a slider moves.

        A table of dates × sites is covered for most sites of its highest date too, which a long record would drown.
        """
        table = np.asarray(values)
        flat = table.ravel()
        flat = flat[:: flat.size // 20_011 * 2 + 1].astype(float)
        flat = flat[np.isfinite(flat) & (flat > 0 if kind == "ratio" else True)]
        if kind == "ratio":
            doublings = np.quantile(np.abs(np.log2(flat)), 0.999) if flat.size else 1
            reach = 2.0 ** min(max(math.ceil(doublings), 1), 5)
            return cls(1 / reach, reach, kind, label)
        low, high = np.quantile(flat, [0.002, 0.998]) if flat.size else (0.0, 1.0)
        if table.ndim == 2 and flat.size and kind != "diverging":
            highest = table[np.argmax(np.nansum(table[:, :: table.shape[1] // 40 + 1], axis=1))].astype(float)
            if (highest := highest[np.isfinite(highest)]).size:
                high = max(high, np.quantile(highest, 0.9, method="lower"))
        if low == high and flat.size:
            low, high = flat.min(), flat.max()
        if kind == "diverging":
            low, high = -max(-low, high), max(-low, high)
        if high - low <= 1e-12 * abs(high):
            low, high = (-1.0, 1.0) if kind == "diverging" else (low, low + max(abs(low), 1.0))
        spacing = _round_spacing(high - low, 8)
        low, high = math.floor(low / spacing) * spacing, math.ceil(high / spacing) * spacing
        return cls(low, high, kind, label)

    @property
    def measure(self) -> tuple[str, str]:
        """Only scales of one measure can stand in for one another."""
        return self.kind, self.label

    def covering(self, other: Scale) -> Scale:
        return replace(self, low=min(self.low, other.low), high=max(self.high, other.high))

    def encode(self, values: ArrayLike) -> NDArray[np.float32]:
        """Values as the colour mapper reads them: ratios by their logarithm, with 0 at the low end."""
        numbers = np.asarray(values, dtype=np.float32)
        return np.log2(np.maximum(numbers, np.float32(1e-30))) if self.kind == "ratio" else numbers

    def ticks(self, open_ends: tuple[bool, bool], with_ends: bool = False) -> dict[float, str]:
        """Labels of the colour bar, by encoded value. An open end stands for values beyond it too, and says so."""
        if self.kind == "ratio":
            low, high = math.log2(self.low), math.log2(self.high)
            spacing = float(math.ceil((high - low) / 10))
        else:
            low, high, spacing = self.low, self.high, _round_spacing(self.high - self.low, 5)
        marks = np.arange(math.ceil(low / spacing - 1e-9), math.floor(high / spacing + 1e-9) + 1) * spacing
        labels = {mark: self._tick_text(mark) for mark in marks.tolist()}
        for end, sign, is_open in zip((low, high), "≤≥", open_ends, strict=True):
            if is_open or with_ends:
                room = 0.45 * min(spacing, (high - low) / 2)
                labels = {mark: text for mark, text in labels.items() if abs(mark - end) > room}
                labels[float(end)] = sign * is_open + self._tick_text(end)
        return dict(sorted(labels.items()))

    def _tick_text(self, mark: float) -> str:
        if self.kind == "ratio":
            return f"1/{2**-mark:.6g}" if mark < 0 and mark % 1 == 0 else f"{2**mark:.6g}"
        return f"{mark + 0.0:,.6g}".replace("-", "−")


def parse_ends(low: str, high: str, scale: Scale) -> Scale:
    """`scale` with the ends that a user typed."""
    first, last = _typed_number(low, "low"), _typed_number(high, "high")
    if scale.kind == "ratio" and min(first, last) <= 0:
        raise SettingError("This scale is logarithmic, so both ends must be above 0. Try 0.25 and 4.")
    if first >= last:
        raise SettingError(f"The low end ({first:g}) must be below the high end ({last:g}).")
    chosen = replace(scale, low=first, high=last)
    if last - first < 1e-5 * max(abs(first), abs(last)) or np.ptp(chosen.encode([first, last])) < 1e-30:
        raise SettingError("These ends are too close together to tell apart. Move them further apart.")
    return chosen


def _typed_number(text: str, end: str) -> float:
    above, slash, below = text.replace("−", "-").partition("/")
    try:
        number = float(above) / (float(below) if slash else 1)
    except (ValueError, ZeroDivisionError):
        number = math.nan
    if not abs(number) < 1e30:
        raise SettingError(f"The {end} end must be a number such as 0.5, 1200 or 1/8, with no commas.")
    return number


class ColourKey:
    """A colour mapper and its bar, changed only when the scale does.

    `automatic` is the scale that the view asked for. `scale` is the one in use: the user may have set its ends, or it
    may be widened to cover that of another picture.
    """

    def __init__(self, figure: Any = None) -> None:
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
        self.automatic: Scale | None = None
        self.extremes, self.is_set = (math.inf, -math.inf), False
        self.below: str | None = None
        self._ends: Scale | None = None
        self._shared: Scale | None = None
        self._open_ends = (False, False)
        if figure is not None:
            figure.add_layout(self.bar, "right")

    def use(self, scale: Scale, extremes: tuple[float, float]) -> bool:
        """Return whether the scale is a new one. `extremes` are those of the encoded values to be drawn."""
        self.automatic, self.extremes, was_set = scale, extremes, self.is_set
        self.is_set = False
        if self._ends is not None and self._ends.measure == scale.measure:
            scale, self.is_set = self._ends, True
        elif self._shared is not None and self._shared.measure == scale.measure:
            scale = scale.covering(self._shared)
        is_new = scale != self.scale or self.is_set != was_set
        low, high = scale.encode([scale.low, scale.high]).tolist()
        # An end stays marked for as long as the scale stays, so that the bar holds still while the date moves.
        was_low, was_high = (False, False) if is_new else self._open_ends
        open_ends = (was_low or extremes[0] < low, was_high or extremes[1] > high)
        if self.is_set:  # In single precision, the label of an end could fall just off the bar.
            low, high = (math.log2(end) if scale.kind == "ratio" else end for end in (scale.low, scale.high))
        if is_new:
            palette = _PALETTES[scale.kind]
            if self.is_set and palette is _DIVERGING:
                # The neutral colour stays at "no difference", wherever the ends are.
                shares = 0.5 + 0.5 * np.linspace(low, high, len(palette)) / max(-low, high)
                palette = tuple(palette[round(share * (len(palette) - 1))] for share in shares)
            for mapper in (self.mapper, self.image_mapper):
                mapper.update(low=low, high=high)
                if self.scale is None or scale.kind != self.scale.kind or self.is_set or was_set:
                    mapper.palette = palette
            self.tint_below(self.below)
        if is_new or open_ends != self._open_ends:
            labels = scale.ticks(open_ends, self.is_set)
            self.bar.ticker.ticks = list(labels)
            self.bar.update(major_label_overrides=labels, visible=True)
        self.scale, self._open_ends = scale, open_ends
        return is_new

    def set_ends(self, ends: Scale | None) -> None:
        """Use this scale in place of any of the same measure. None goes back to the automatic one."""
        self._ends = ends
        self._use_again()

    def share_with(self, other: Scale | None) -> None:
        """Cover this scale too, while it is of the same measure."""
        self._shared = other
        self._use_again()

    def tint_below(self, colour: str | None) -> None:
        """A colour for values below the automatic scale."""
        self.below, self.mapper.low_color = colour, None if self.is_set else colour

    def _use_again(self) -> None:
        if self.automatic is not None:
            self.use(self.automatic, self.extremes)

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

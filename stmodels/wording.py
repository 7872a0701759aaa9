"""Numbers and lists as they read in a sentence."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import SupportsFloat

_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def number(value: float, digits: int = 3) -> str:
    """Round to `digits` significant figures, with thousands separators and no exponent at everyday sizes."""
    if not math.isfinite(value):
        return "unknown"
    if value == 0:
        return "0"
    size = math.floor(math.log10(abs(value)))
    if not -5 <= size < 12:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - size
    text = f"{round(value, decimals):,.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def counted(count: SupportsFloat, noun: str, plural: str = "") -> str:
    """As in "1 site" and "1,200 sites"."""
    count = float(count)
    shown = f"{int(count):,}" if count.is_integer() else number(count)
    return f"{shown} {noun if shown == '1' else plural or noun + 's'}"


def listed(names: Iterable[object], most: int = 5) -> str:
    """As in "A, B and C", or "A, B and 12 more". Semicolons part names that hold commas."""
    words = [str(name) for name in names]
    comma = "; " if any("," in word for word in words[: most + 1]) else ", "
    if len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [comma.join(words[:-1]), *words[-1:]]))


def compass(bearing: float) -> str:
    """The nearest of eight directions to a bearing in degrees."""
    return _COMPASS[round(bearing / 45) % 8]

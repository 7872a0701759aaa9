"""Axes that show dates and plain numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
from bokeh.models import CustomJSTicker, CustomJSTickFormatter, DatetimeTickFormatter, NoOverlap
from numpy.typing import ArrayLike, NDArray

from dashboard.plots.colours import TICK_TEXT
from stmodels.data.time_axis import Time, is_dated, ticks

# Round values, about six of them. Bokeh's own crowd at one end of an axis that spans under two decades.
_LOG_TICKS = """
const {start, end} = cb_data, ratio = end / start, ticks = []
if (!(start > 0 && isFinite(ratio))) return ticks
const marks = ratio < 1.8 ? Array.from({length: 45}, (_, i) => 1 + i / 5) : ratio < 4 ? [1, 1.5, 2, 3, 4, 5, 6, 8]
    : ratio < 12 ? [1, 2, 3, 5, 7] : ratio < 300 ? [1, 2, 5] : ratio < 5000 ? [1, 3] : [1]
const stride = Math.ceil(Math.log10(ratio) / 7)
for (let decade = Math.floor(Math.log10(start)); decade <= Math.log10(end); decade += Math.max(stride, 1))
    ticks.push(...marks.map(mark => mark * 10 ** decade))
const inside = ticks.filter(tick => tick >= start && tick <= end)
return inside.filter((_, index) => index % Math.ceil(inside.length / 7) === 0)
"""


def coordinates(values: ArrayLike) -> NDArray[np.float64]:
    """Numbers as floats, and dates as the milliseconds that Bokeh counts in."""
    return ticks(values) * (1000 if is_dated(values) else 1)


def time_at(coordinate: float, dated: bool) -> Time:
    return np.datetime64(int(coordinate // 1000), "s") if dated else np.float64(coordinate)


def format_axis(axis: Any, kind: str) -> None:
    if kind == "datetime":
        axis.formatter = DatetimeTickFormatter(days="%d %b %Y", months="%b %Y", years="%Y", hours="%d %b %H:%M")
        axis.major_label_policy = NoOverlap(min_distance=14)
    else:
        axis.formatter = CustomJSTickFormatter(code=TICK_TEXT + ".replace('-', '−')")
    if kind == "log":
        axis.ticker = CustomJSTicker(major_code=_LOG_TICKS)
    else:
        axis.ticker.desired_num_ticks = 4 if kind == "datetime" else 5
    axis.minor_tick_line_alpha = 0

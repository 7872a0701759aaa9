"""Results, warnings and progress in a terminal."""

from __future__ import annotations

import json
import math
import re
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from stmodels.data.summary import CHECK
from stmodels.running.countdown import Countdown
from stmodels.wording import listed, number

MOST_ITEMS, MOST_HOT_SPOTS = 8, 20
_COUNTDOWN = Countdown()
_SCORES = ("crps", "rmse", "mae", "coverage")
_HOT_SPOT_HEADINGS = {
    "rank": "#",
    "observed": "Observed",
    "expected": "Expected",
    "p_value": "p",
    "grade": "Grade",
    "status": "Status",
    "period": "Period",
    "place": "Place",
}
_SIGNAL_COLUMNS = ("id", "status", "last_signalled", "observed", "expected", "group", "place")


def print_json(figures: Mapping[str, Any]) -> None:
    print(json.dumps(_plain(figures), indent=2, allow_nan=False))


def print_summary(figures: Mapping[str, Any], sentence: str = "") -> None:
    lines = [sentence, ""] if sentence else []
    width = max(map(len, figures), default=0)
    if doubts := figures.get("doubts") or []:
        lines = ["Check this:", *(f"! {doubt}" for doubt in doubts), "", *lines]
    for name, value in _plain(figures).items():
        if name == "hotspots":
            lines += _hot_spot_lines(value)
        elif name == "inquiry":
            lines += ["", *textwrap.wrap(value["statement"], 100), ""]
        elif name == "places":
            classes = Counter(row["class"] or "masked" for row in value)
            lines.append(f"{name:<{width}}  {_brief(dict(classes))}; --json and --table list them")
        elif name == "scores":
            lines += _score_lines(value)
        elif name == "signals":
            lines += _signal_lines(value)
        elif name == "candidates":
            lines += [f"{name:<{width}}  {len(value)} that chance explains; --json lists them"] if value else []
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            lines += [f"{name}:", *(f"  {_brief(row)}" for row in value)]
        elif name == "notes":
            lines += [f"- {note}" for note in value if note not in doubts]
        elif name != "doubts" and value not in ("", None):
            lines.append(f"{name:<{width}}  {_brief(value)}")
    print(_inert("\n".join(lines)))


def _hot_spot_lines(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    if not rows:
        return []
    cells = [list(_HOT_SPOT_HEADINGS.values())]
    cells += [
        ["-" if row[key] is None else _brief(row[key]) for key in _HOT_SPOT_HEADINGS] for row in rows[:MOST_HOT_SPOTS]
    ]
    cells = [list(row) for row in zip(*(column for column in zip(*cells, strict=True) if any(column[1:])), strict=True)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    more = f"and {len(rows) - MOST_HOT_SPOTS:,} more. " if len(rows) > MOST_HOT_SPOTS else ""
    return [*lines, f"{more}--json and --report list every place of every hot spot.", ""]


def _score_lines(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    lines = ["", f"{'task':<7}{'model':<13}" + "".join(f"{name:>10}" for name in _SCORES)]
    for row in rows:
        figures = f"  {row['reason']}" if row["reason"] else "".join(f"{_brief(row[name]):>10}" for name in _SCORES)
        lines.append(f"{row['task']:<7}{row['model']:<13}{figures}")
    return lines


def _signal_lines(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    if not rows:
        return []
    frame = pd.DataFrame(rows[:MOST_HOT_SPOTS])[list(_SIGNAL_COLUMNS)].dropna(axis=1, how="all")
    table = frame.to_string(index=False, na_rep="-", float_format=number)
    return ["", table, *[f"and {len(rows) - MOST_HOT_SPOTS:,} more; --json lists them."] * (len(rows) > MOST_HOT_SPOTS)]


def print_warnings(warnings: Iterable[str]) -> None:
    """Doubts about the data come first, and stand apart from the notes."""
    for warning in sorted(dict.fromkeys(warnings), key=lambda warning: not warning.startswith(CHECK)):
        line = f"check this: {warning.removeprefix(CHECK)}" if warning.startswith(CHECK) else f"note: {warning}"
        print(_inert(line), file=sys.stderr)


def show_progress(stage: str, progress: float) -> None:
    """One line that rewrites itself, in a terminal only."""
    if sys.stderr.isatty():
        left = _COUNTDOWN.left(progress)
        done = f" ({progress:.0%}{left and ', '}{left})"
        text = stage[: 70 - len(done)] + done if progress < 1 else ""
        print(f"\r{text:<70.70}\r", end="", file=sys.stderr, flush=True)


def _plain(value: Any) -> Any:
    """Python's own types throughout, with None for a number that is not finite."""
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key} {_brief(item)}" for key, item in value.items() if item is not None)
    if isinstance(value, list):
        if value and isinstance(value[0], str):
            return listed(value, 4)
        if len(value) > MOST_ITEMS:
            ends = " … ".join(_brief(value[index]) for index in (0, len(value) // 2, -1))
            return f"{ends} (first, middle and last of {len(value):,})"
        return ", ".join(map(_brief, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.1f}" if 1_000 <= abs(value) < 1e12 else number(value, 4)
    return f"{value:,}" if isinstance(value, int) else "unknown" if value is None else str(value)


def _inert(text: str) -> str:
    """Control characters in users' names must not command the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)

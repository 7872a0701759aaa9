"""Results, warnings and progress in a terminal."""

from __future__ import annotations

import json
import math
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

from dashboard.views.printout import NOTHING, Table
from stmodels.data.summary import CHECK
from stmodels.running.countdown import Countdown

WIDTH, _NARROWEST_COLUMN, _MOST_LINES = 100, 20, 3
_FIGURE = re.compile(rf"[<>-]?[\d.,]+(e[+-]\d+)?%?|{NOTHING}|masked")
_COUNTDOWN = Countdown()


def print_json(figures: Mapping[str, Any]) -> None:
    print(json.dumps(_plain(figures), indent=2, allow_nan=False))


def print_summary(sentence: str, parts: Iterable[str | Table], doubts: Sequence[str] = ()) -> None:
    blocks = [_prose("\n".join(["Check this:", *(f"! {doubt}" for doubt in doubts)]), sys.stdout)] * bool(doubts)
    blocks += [_prose(part, sys.stdout) if isinstance(part, str) else _laid_out(part) for part in (sentence, *parts)]
    print(_inert("\n\n".join(filter(None, blocks))))


def _laid_out(table: Table) -> str:
    """Figures go to the right. The last column takes what is left of the width or, if that is little, its own line."""
    if not table.rows:
        return ""
    columns = [[" ".join(cell.split()) for cell in (key, *(row[key] for row in table.rows))] for key in table.rows[0]]
    *first, last = (column for column in columns if any(column[1:]))
    starts = [""] * len(last)
    for column in first:
        align, width = str.rjust if all(map(_FIGURE.fullmatch, column[1:])) else str.ljust, max(map(len, column))
        starts = [f"{start}{align(cell, width)}  " for start, cell in zip(starts, column, strict=True)]
    margin = len(starts[0])
    below = (
        WIDTH - margin < _NARROWEST_COLUMN
        or max(len(textwrap.wrap(cell, WIDTH - margin)) for cell in last) > _MOST_LINES
    )
    lines, indent = [], " " * (4 if below else margin)
    for start, cell in zip(starts, last, strict=True):
        text = textwrap.fill(cell, WIDTH, initial_indent=indent, subsequent_indent=indent)
        lines += [start.rstrip(), text] if below else [(start + text[margin:]).rstrip()]
    return "\n".join(filter(None, [table.title, *lines, *(textwrap.fill(note, WIDTH) for note in table.notes)]))


def _prose(text: str, stream: TextIO) -> str:
    """Broken into lines for a person. In a pipe or a log, a sentence stays on one line, where a search finds it."""
    if not stream.isatty():
        return text
    width = min(WIDTH, shutil.get_terminal_size().columns)
    lines = text.split("\n")
    return "\n".join(textwrap.fill(line, width, subsequent_indent="  ", break_on_hyphens=False) for line in lines)


def print_warnings(warnings: Iterable[str]) -> None:
    """Doubts about the data come first, and stand apart from the notes."""
    for warning in sorted(dict.fromkeys(warnings), key=lambda warning: not warning.startswith(CHECK)):
        line = f"check this: {warning.removeprefix(CHECK)}" if warning.startswith(CHECK) else f"note: {warning}"
        print(_inert(_prose(line, sys.stderr)), file=sys.stderr)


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


def _inert(text: str) -> str:
    """Control characters in users' names must not command the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)

"""How a setting is declared. Sliders, flags, URLs, saved analyses and validation all derive from the declaration.

The command line reads this module to print its help, so it imports nothing heavy.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from stmodels.errors import SettingError

Kind = Literal["int", "float", "bool", "choice", "text", "names", "time", "step"]

_YES, _NO = ("true", "yes", "on", "1"), ("false", "no", "off", "0")

LARGEST_WHOLE, LONGEST = 10**9, 1e15
"""A count or a length with no upper limit is cut to these. No data reach so far, and arithmetic beyond overflows."""


@dataclass(frozen=True)
class Setting:
    """One thing a user can choose.

    Attributes
    ----------
    name, label, help
        The keyword, its plain name, and one line on what it does.
    kind
        ``"names"`` is a tuple of text; ``"time"`` a date or step number, kept as text; ``"step"`` a length of time.
    default
        None means "chosen from the data", or "not used".
    low, high
        Limits that hold for all data. A model may narrow them.
    unit
        ``"steps"`` and ``"km"`` are shown in the data's own time step and length unit.
    symbol
        The paper's symbol.
    log, increment
        How a slider moves: by ratios, or by this much.
    choice_labels
        How a menu words each of `choices`, where their names are not plain enough.
    """

    name: str
    label: str
    help: str
    kind: Kind = "float"
    default: Any = None
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    unit: str = ""
    symbol: str = ""
    log: bool = False
    increment: float | None = None
    choice_labels: tuple[str, ...] = ()

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def parse(self, value: Any) -> Any:
        """Turn a Python value, or the text of a flag or URL, into the setting's own type. Limits are not checked."""
        if value is None:
            return None
        match self.kind:
            case "int" | "float":
                return self._parse_number(value)
            case "bool":
                if str(value).lower() not in _YES + _NO:
                    raise self._refusal(value, "true or false")
                return str(value).lower() in _YES
            case "choice":
                if str(value) not in self.choices:
                    raise self._refusal(value, "one of " + ", ".join(self.choices))
                return str(value)
            case "names":
                several = isinstance(value, Iterable) and not isinstance(value, str)
                return tuple(str(name) for name in (value if several else [value]))
            case _:
                return str(value)

    def check(self, value: Any, low: float | None = None, high: float | None = None) -> None:
        """Refuse a parsed value outside the declared limits, or outside `low` and `high` where they are given."""
        if value is None or self.kind not in ("int", "float"):
            return
        suffix = "" if low is None and high is None else " for these data"
        low, high = self.low if low is None else low, self.high if high is None else high
        if (low is not None and value < low) or (high is not None and value > high):
            if low is not None and high is not None:
                wanted = f"between {low:.6g} and {high:.6g}"
            else:
                wanted = f"at least {low:.6g}" if high is None else f"at most {high:.6g}"
            raise self._refusal(value, wanted + suffix)

    def settled(self, value: Any) -> Any:
        """Parse and check an argument; None becomes the default."""
        self.check(parsed := self.parse(value))
        return self.default if parsed is None else self.clamp(parsed)

    def clamp(self, value: Any, low: float | None = None, high: float | None = None) -> Any:
        """Move a parsed number to the nearest value that `check` allows, and cut one that is as good as infinite."""
        if value is None or self.kind not in ("int", "float"):
            return value
        low, high = self.low if low is None else low, self.high if high is None else high
        if high is None:
            high = LARGEST_WHOLE if self.kind == "int" else LONGEST if self.unit in ("km", "steps") else None
        value = value if high is None else min(value, high)
        value = value if low is None else max(value, low)
        return int(value) if self.kind == "int" else float(value)

    def _parse_number(self, value: Any) -> float | int:
        wanted = "a whole number" if self.kind == "int" else "a number"
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise self._refusal(value, wanted)
        try:
            number = float(value)
        except (ValueError, OverflowError):
            raise self._refusal(value, wanted) from None
        if not math.isfinite(number) or (self.kind == "int" and not number.is_integer()):
            raise self._refusal(value, wanted)
        return int(number) if self.kind == "int" else number

    def _refusal(self, value: Any, wanted: str) -> SettingError:
        shown = f"{value:g}" if isinstance(value, int) and LONGEST < abs(value) < 1e308 else repr(value)
        return SettingError(f"{self.label} ({self.name}) must be {wanted}; got {shown}.", self.name)


@dataclass(frozen=True)
class Limits:
    """What the data allow for a setting.

    Numbers run from `low` to `high`. Unless `strict`, that only sizes the slider, and a script may go beyond it.
    `choices` lists what a menu offers for a setting of kind ``"names"``, ``"text"``, ``"step"`` or ``"choice"``.
    """

    low: float | None = None
    high: float | None = None
    strict: bool = True
    choices: tuple[str, ...] = ()


class Settings(Mapping[str, Any]):
    """Values for a model's settings: immutable, hashable, and readable as attributes."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = dict(values)
        self._hash: int | None = None

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(name)
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __eq__(self, other: object) -> bool:
        return self._values == (other._values if isinstance(other, Settings) else other)

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash(frozenset(self._values.items()))
        return self._hash

    def __reduce__(self) -> tuple[type[Settings], tuple[dict[str, Any]]]:
        # The hash of text differs from process to process, so it must not travel.
        return Settings, (self._values,)

    def __repr__(self) -> str:
        return f"Settings({self._values})"

    def only(self, *names: str) -> Settings:
        """Keep just these settings: the cache key of a step that depends on no others."""
        return Settings({name: self._values[name] for name in names})

    def replace(self, **changes: Any) -> Settings:
        return Settings(self._values | changes)


TABLE_SETTINGS = (
    Setting("start", "Start", "First date to analyse: 2005, 2005-03 or 2005-03-01.", "time"),
    Setting("end", "End", "Last date to analyse; a year or a month is included whole.", "time"),
    Setting("exclude_site", "Leave out", "Sites to leave out; in a command or a script, by id.", "names", default=()),
    Setting("step", "Time step", "The length of one step, such as day, month or '4 weeks'.", "step"),
    Setting(
        "cell_size",
        "Cell size",
        "Count events into square cells of this side, instead of into their regions.",
        low=1e-9,
        unit="km",
        log=True,
    ),
)
"""The settings that turn data into a time × site table. Every method's declaration starts with them."""

TABLE_NAMES = tuple(setting.name for setting in TABLE_SETTINGS)

TRANSFORM = Setting(
    "transform",
    "Transform",
    "Square roots or logarithms make skewed values more nearly normal.",
    "choice",
    default="auto",
    choices=("auto", "none", "sqrt", "log"),
    choice_labels=("automatic", "none", "square root", "logarithm"),
)

MEMORY_VARIABLE = "STMODELS_MEMORY"
MEMORY = Setting(
    "memory_budget",
    "Memory budget",
    "The memory that all fits together may take.",
    default=3,
    low=0.01,
    high=1e5,
    unit="GB",
)

SEED = Setting("seed", "Seed", "The same seed gives the same random draws.", "int", default=0, low=0, high=2**31 - 1)

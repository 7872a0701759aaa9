"""Signatures and docstrings made from `Setting` declarations, so that `help` shows every setting."""

from __future__ import annotations

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, cast

from stmodels.settings import Setting

Function = TypeVar("Function", bound=Callable[..., Any])

_TYPES = {"text": "str", "names": "str or list of str", "time": "date or step number", "step": "str or int"}
_UNITS = {"steps": "time steps", "km": "km (or the unit of planar data)"}


def with_settings(function: Function, settings: Sequence[Setting], *sections: str) -> Function:
    """A copy of `function` whose ``**`` argument is spelled out as `settings`, in its signature and its docstring.

    The settings go at the end of the docstring's Parameters, and `sections` after the docstring.
    """

    @functools.wraps(function)
    def documented(*arguments: Any, **named: Any) -> Any:
        return function(*arguments, **named)

    signature = inspect.signature(function)
    kept = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
    added = [inspect.Parameter(one.name, inspect.Parameter.KEYWORD_ONLY, default=None) for one in settings]
    documented.__signature__ = signature.replace(parameters=[*kept, *added])  # type: ignore[attr-defined]
    about, _, rest = inspect.cleandoc(function.__doc__ or "").partition("\n\nParameters\n----------\n")
    own, _, later = rest.partition("\n\n")
    entries = _entries({_heading(setting): _description(setting) for setting in settings})
    parameters = "\n".join(filter(None, ["Parameters\n----------", own, entries]))
    documented.__doc__ = "\n\n".join(filter(None, [about, parameters, later, *sections]))
    return cast(Function, documented)


def section(title: str, entries: Mapping[str, str]) -> str:
    """A section of a docstring in NumPy's style."""
    return f"{title}\n{'-' * len(title)}\n{_entries(entries)}"


def _entries(entries: Mapping[str, str]) -> str:
    indent = " " * 4
    return "\n".join(
        f"{name}\n{textwrap.fill(text, 100, initial_indent=indent, subsequent_indent=indent)}"
        for name, text in entries.items()
    )


def _heading(setting: Setting) -> str:
    kind = f"{{{', '.join(map(repr, setting.choices))}}}" if setting.choices else _TYPES.get(setting.kind, setting.kind)
    unit = f", in {_UNITS.get(setting.unit, setting.unit)}" if setting.unit else ""
    default = "optional" if setting.default in (None, ()) else f"default {setting.default!r}"
    return f"{setting.name} : {kind}{unit}, {default}"


def _description(setting: Setting) -> str:
    bounds = (("at least", setting.low), ("at most", setting.high))
    limits = " and ".join(f"{words} {bound:,.10g}" for words, bound in bounds if bound is not None)
    symbol = f" The paper's {setting.symbol}." if setting.symbol else ""
    return setting.help + symbol + (f" {limits.capitalize()}." if limits else "")

"""The lines of Python, and the command, that repeat a view."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dashboard.state.data_files import with_paths
from dashboard.state.workspace import Source, model_class
from dashboard.views import load_view
from stmodels.errors import InputError

_WIDTH = 76


def as_python(source: Source, view: str, settings: Mapping[str, Any], *, paths: bool = True) -> str:
    """Without `paths`, files go by their names alone."""
    files, options = _files(source, paths)
    if source.sample:
        reading = _call("data = stmodels.load_sample", [source.sample], {})
    elif files:
        reading = _call("data = stmodels.read", [files[0] if len(files) == 1 else files], options)
    else:
        reading = "# data: the data set that this page was opened on"
    lines = ["import stmodels", "", reading, f"model = stmodels.{model_class(view).__name__}(data)"]
    lines += [_call("result = model.fit", [], settings), 'print(result.attrs["summary"])']
    return "\n".join([*lines, *load_view(view).code]) + "\n"


def as_command(
    source: Source, view: str, settings: Mapping[str, Any], *, paths: bool = True, mask: int | None = None
) -> str:
    files, options = _files(source, paths)
    if not (source.sample or files):
        raise InputError("These data were not read from files, so no command can reach them. Use Python instead.")
    words = ["stmodels", "describe" if view == "data" else view]
    words += [_quoted(f"./{file}" if file.startswith("-") else file) for file in files]
    for name, value in [*([("sample", source.sample)] if source.sample else options.items()), *settings.items()]:
        flag = "--" + name.replace("_", "-")
        if isinstance(value, bool):
            words.append(flag if value else f"--no-{flag[2:]}")
            continue
        for text in map(str, (value or [""]) if isinstance(value, list | tuple) else [value]):
            words.append(f"{flag}{'=' if text.startswith('-') else ' '}{_quoted(text)}")
    return " ".join(words + ([f"--mask {mask}"] if mask and source.data.is_count else []))


def _files(source: Source, paths: bool) -> tuple[list[str], dict[str, Any]]:
    files = [file if paths else replace(file, path="") for file in source.files]
    return [file.path or file.name for file in files if file.role == "data"], with_paths(source.options, files)


def _quoted(text: str) -> str:
    """Double quotes where they are safe, since every shell reads those."""
    if re.fullmatch(r"[\w@+=:./-]+", text):
        return text
    return f'"{text}"' if re.fullmatch(r"(?:[\w @+=:,./#()&'-]|\\(?=\w))*", text) else shlex.quote(text)


def _call(function: str, positional: list[Any], named: Mapping[str, Any]) -> str:
    arguments = [*map(_literal, positional), *(f"{name}={_literal(value)}" for name, value in named.items())]
    line = f"{function}({', '.join(arguments)})"
    return line if len(line) <= _WIDTH else "\n".join([f"{function}(", *(f"    {one}," for one in arguments), ")"])


def _literal(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    plain = isinstance(value, str) and not {"'", '"'} & set(value)
    return f'"{repr(value)[1:-1]}"' if plain else repr(value)

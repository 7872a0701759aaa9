"""The ``stmodels`` command. Nothing heavy is imported until a subcommand runs."""

from __future__ import annotations

import atexit
import contextlib
import errno
import gc
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from dashboard.cli.arguments import parse_arguments
from stmodels.errors import AmbiguousInputError, SettingError, StmodelsError

BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # It was closed before the command began.
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
    try:
        arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
    except SystemExit:
        try:
            sys.stdout.flush()
        except OSError:  # Nobody reads the help.
            _discard_output()
        raise
    for stream in (sys.stdout, sys.stderr):
        # Greek letters must not stop a run in a terminal that lacks them.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # At Python's default thresholds, garbage collection takes a tenth of the start-up.
    gc.set_threshold(50_000, 20, 20)
    # Collecting the libraries' objects at exit would take another tenth of a command.
    atexit.register(gc.freeze)
    try:
        from dashboard.cli import commands

        code = commands.run(arguments)
        sys.stdout.flush()
    except StmodelsError as error:
        print(f"stmodels: {error}{_flag_for(error)}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("stmodels: out of memory. Choose a longer --step, a shorter period or fewer sites.", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return 0 if arguments.command == "serve" else INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return 0
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        _discard_output()
        print("stmodels: the disk is full, so the output is incomplete. Free some space.", file=sys.stderr)
        return BAD_INPUT
    return code


def _discard_output() -> None:
    """Otherwise Python tries again at exit to write what is left, and prints that error too."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _flag_for(error: StmodelsError) -> str:
    if isinstance(error, AmbiguousInputError) and error.option:
        flag = "--" + error.option.replace("_", "-")
        return "" if flag in str(error) else f"\nSettle it with: {flag} {'|'.join(error.choices[:12]) or 'VALUE'}"
    if isinstance(error, SettingError) and error.setting:
        return f" (Flag: --{error.setting.replace('_', '-')})"
    return ""

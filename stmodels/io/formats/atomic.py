"""Writing a file whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stmodels.errors import StmodelsError

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path to write to. It takes the place of `path` only if the block ends without an error.

    A file that is replaced keeps its permissions, and its successor is never more open than they allow.
    """
    target = Path(path)
    check_writable(target)
    scratch = target.with_name(f".{secrets.token_hex(4)}.{target.name[-40:]}")
    with _ending_tidily():
        try:
            if replaces := target.exists():
                scratch.touch(0o600)
            yield scratch
            with scratch.open("rb+") as written:  # A crash after the rename must not leave an empty file.
                os.fsync(written.fileno())
            if replaces:
                with suppress(OSError, AttributeError):  # Only a member can pass on the group, and Windows has none.
                    os.chown(scratch, -1, target.stat().st_gid)
                with suppress(OSError):  # Some shared drives have no permissions to set.
                    shutil.copymode(target, scratch)
            scratch.replace(target)
        except OSError as error:
            cause = error.strerror or error
            raise StmodelsError(f"Cannot write {target}: {cause}. Check the free space and your permissions.") from None
        finally:
            with suppress(OSError):
                scratch.unlink()


@contextmanager
def _ending_tidily() -> Iterator[None]:
    """Let a signal that would end the process on the spot run its clean-up first. Others' handlers are left alone."""
    in_charge = threading.current_thread() is threading.main_thread()
    fatal = [ending for ending in _ENDINGS if in_charge and signal.getsignal(ending) == signal.SIG_DFL]
    try:
        for ending in fatal:
            signal.signal(ending, lambda number, _: sys.exit(128 + number))
        yield
    finally:
        for ending in fatal:
            signal.signal(ending, signal.SIG_DFL)


def check_writable(path: str | Path) -> None:
    """Refuse a hopeless path before the work is done, not after."""
    target = Path(path)
    try:
        target.exists()
    except (OSError, ValueError) as error:
        raise StmodelsError(
            f"Cannot write {target}: {getattr(error, 'strerror', error)}. Choose another name."
        ) from None
    if target.is_dir():
        raise StmodelsError(f"{target} is a folder. Give the name of a file to write.")
    if target.exists() and not target.is_file():
        raise StmodelsError(f"{target} is not an ordinary file. Give the name of a file to write.")
    if not target.parent.is_dir():
        raise StmodelsError(f"Cannot write {target}: the folder {target.parent} does not exist. Create it first.")

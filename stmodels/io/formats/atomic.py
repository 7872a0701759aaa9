"""Writing a file whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stmodels.errors import StmodelsError


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path to write to. It takes the place of `path` only if the block ends without an error.

    A file that is replaced keeps its permissions, and its successor is never more open than they allow.
    """
    target = Path(path)
    check_writable(target)
    scratch = target.with_name(f".{secrets.token_hex(4)}.{target.name[-40:]}")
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

"""Calling the libraries that read binary formats."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from stmodels.errors import InputError, StmodelsError

_WARNINGS_LOCK = threading.RLock()


@contextmanager
def refusing_damage(message: str) -> Iterator[None]:
    """Turn a library's failure into `message`. On damaged bytes they raise all kinds, most of them undocumented."""
    try:
        yield
    except (StmodelsError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise InputError(message) from error


@contextmanager
def silenced() -> Iterator[None]:
    """Hide warnings. All threads share the filters, so two that changed them at once would leave them changed."""
    with _WARNINGS_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield

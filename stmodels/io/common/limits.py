"""The largest inputs that are read. Each limit is checked before the memory is spent."""

from stmodels.errors import InputError

LIMITS = {
    "bytes": 500_000_000,
    "unpacked bytes": 2_000_000_000,
    "files": 1_000,
    "rows": 20_000_000,
    "columns": 50_000,
    "cells": 30_000_000,
    "sites": 100_000,
    "sites × times": 30_000_000,
}

_REMEDIES = {
    "bytes": "Keep only the columns and period you need, or save the table as Parquet.",
    "files": "Give only the files you need.",
    "cells": "Delete any stray cell far from the table, or export the table as CSV.",
    "sites": "If each row is one event, set the kind of data to events.",
    "sites × times": "Narrow the study period or choose a coarser time step, and check for mistyped years.",
}


def check_limit(limit: str, size: float, what: str) -> None:
    """Refuse `what` if its size passes the named limit."""
    if size > LIMITS[limit]:
        remedy = _REMEDIES.get(limit, "Keep only the part you need.")
        raise InputError(f"{what} has {size:,.0f} {limit}; the limit is {LIMITS[limit]:,} {limit}. {remedy}")

"""Wording that the views share for a report's paragraph on methods."""

from __future__ import annotations

from stmodels.data.table import SiteTable
from stmodels.settings import Settings
from stmodels.wording import number

_TRANSFORMED = {"sqrt": "square roots", "log": "logarithms"}


def transformed(settings: Settings) -> list[str]:
    """The sentence on the transform, if there was one."""
    words = _TRANSFORMED.get(settings.get("transform", ""))
    return [f"Values were replaced by their {words}."] if words else []


def baseline(table: SiteTable) -> str:
    if table.expected is not None:
        return "the expected counts supplied"
    if table.population is not None:
        return "the population" if table.controls is None else "the cases and controls together"
    return "area (no population was available)" if table.sites.shapes is not None else "an equal share for each site"


def bandwidths(table: SiteTable, settings: Settings) -> str:
    steps = table.axis.step.describe(float(f"{settings.time_bandwidth:.3g}"))
    return f"{steps} and {length(table, settings.space_bandwidth)}"


def length(table: SiteTable, length: float) -> str:
    return f"{number(length)} {table.plane.unit}"


def percent(share: float) -> str:
    return f"{number(100 * share)}%"

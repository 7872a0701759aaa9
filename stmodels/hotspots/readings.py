"""Hot spots in measurements: readings far above their local trend, joined where they touch."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.hotspots import grading
from stmodels.hotspots.listing import list_variables, locate
from stmodels.hotspots.patches import join_patches, neighbours
from stmodels.hotspots.record import last_date
from stmodels.results import is_finished, labelled, settings_of
from stmodels.settings import TABLE_NAMES, Settings
from stmodels.smoothing.model import Smoothing
from stmodels.wording import counted, number

WHOLE_RECORD, ITS_DATE_ONLY = "Whole record", "Its date only"
"""The grades: whether an episode still stands out when every date's readings are allowed for."""

_BANDWIDTHS = ("space_bandwidth", "time_bandwidth")


@dataclass(frozen=True)
class Anomalies:
    """One stage of the search; `settings` has the bandwidths that the smoother chose."""

    dataset: xr.Dataset
    settings: Settings
    sentence: str
    warnings: tuple[str, ...]
    name: str
    progress: float


class Readings:
    """Searches one set of measurements, through the smoother's anomaly test."""

    def __init__(self, data: SiteSeries, scheduler: str | None) -> None:
        self._data = data
        self._smoothing = Smoothing(replace(data, recommended={}), scheduler=scheduler)

    def stages(self, settings: Settings, table: SiteTable) -> Iterator[Anomalies]:
        """A list from the smoother's first trend, and another once it has chosen its bandwidths."""
        given = dict(settings.only(*TABLE_NAMES, "transform", *_BANDWIDTHS))
        given["end"] = last_date(self._data, settings.start, settings.end, settings.as_of)
        found = None
        for trend in self._smoothing.stages(**given):
            if found is None or is_finished(trend):
                found = self._search(trend, settings, table)
            yield replace(found, name=trend.attrs["stage"], progress=trend.attrs["progress"])

    def _search(self, trend: xr.Dataset, settings: Settings, table: SiteTable) -> Anomalies:
        prospective = settings.as_of is not None
        scope = "map" if prospective else settings.scope
        tests = self._smoothing.anomalies(trend, false_discovery_rate=settings.level, scope=scope)
        tests = tests.reindex(site=table.sites.ids, fill_value={"flagged": False})
        observed, expected, q_values, scores = (
            tests[name].values.ravel() for name in ("observed", "expected", "q_value", "z")
        )
        flagged, steps = tests["flagged"].values, len(table.axis)
        overall = self._smoothing.anomalies(trend, false_discovery_rate=settings.level, scope="record")["flagged"]
        outstanding = overall.reindex(site=table.sites.ids, fill_value=False).values.ravel()
        patches = join_patches(flagged, neighbours(table.sites), np.ones(steps, bool))
        patches = [cells for cells in patches if not prospective or cells[-1] // len(table.sites) == steps - 1]
        patches.sort(key=lambda cells: (not outstanding[cells].any(), -np.square(scores[cells]).sum()))

        rows: list[dict[str, Any]] = []
        for cells in patches[: grading.MOST_LISTED]:
            excess = observed[cells] - expected[cells]
            row = locate(table, cells, excess, table.sites.names)
            fresh = "new" if row["first_step"] == steps - 1 else "ongoing"
            row |= {
                "grade": WHOLE_RECORD if outstanding[cells].any() else ITS_DATE_ONLY,
                "listed": True,
                "status": "ended" if row["last_step"] < steps - 1 else fresh,
                "observed": observed[cells].mean(),
                "expected": expected[cells].mean(),
                "ratio": observed[cells].sum() / expected[cells].sum() if (expected[cells] > 0).all() else np.nan,
                "excess": excess.mean(),
                "p_value": q_values[cells].min(),
            }
            rows.append(row)

        warnings = list(tests.attrs["warnings"])
        if scope == "map" and not prospective:
            warnings.append(
                f"Each date is tested alone, so up to 1 quiet date in {1 / settings.level:.0f} shows a flag."
            )
        if prospective:
            warnings = [warning for warning in warnings if "later data" not in warning]
            warnings.append("With no later readings to anchor the trend, the test at the as-of date is very cautious.")
        if len(patches) > len(rows):
            warnings.append(f"Only the {len(rows)} strongest of {len(patches):,} episodes are listed.")
        layers = {name: tests[name].variable for name in ("observed", "expected", "z", "q_value")}
        layers["hot"] = tests["flagged"].variable
        dataset = labelled(layers | list_variables(table, rows), table.coords)
        chosen = settings.replace(**settings_of(trend).only(*_BANDWIDTHS))
        return Anomalies(dataset, chosen, _sentence(table, rows, len(patches), prospective), tuple(warnings), "", 0.0)


def _sentence(table: SiteTable, rows: list[dict[str, Any]], episodes: int, prospective: bool) -> str:
    as_of = f" as of {table.axis.label(len(table.axis) - 1)}" if prospective else ""
    if not rows:
        return f"No hot spot beyond chance{as_of}: no reading is unusually far above its local trend."
    top, units = rows[0], f" {table.units}" if table.units else ""
    return (
        f"{counted(episodes, 'episode')} of unusually high readings{as_of}"
        f"{': ' if episodes == 1 else '; the strongest is '}{top['place']}, {top['period']}, averaging "
        f"{number(top['observed'])}{units} against {number(top['expected'])} expected."
        + ("" if prospective or top["grade"] == WHOLE_RECORD else " Over so many dates, chance could give this.")
    )

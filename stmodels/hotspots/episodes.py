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
from stmodels.results import labelled
from stmodels.settings import TABLE_NAMES, Settings
from stmodels.smoothing.anomalies import discoveries
from stmodels.smoothing.model import Smoothing
from stmodels.wording import counted, number

WHOLE_RECORD, ITS_DATE_ONLY = "Whole record", "Its date only"
"""The grades: whether an episode still stands out when every date's readings are allowed for."""

_BANDWIDTHS = ("space_bandwidth", "time_bandwidth")
_FIRST_LISTED = 25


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
        """A list from bandwidths by rule of thumb, and another once the smoother has chosen its own."""
        given = dict(settings.only(*TABLE_NAMES, "transform", *_BANDWIDTHS))
        given["end"] = last_date(self._data, settings.start, settings.end, settings.as_of)
        scope = "map" if settings.as_of is not None else settings.scope
        asked = self._smoothing._resolve(given | {"false_discovery_rate": settings.level, "scope": scope})
        found = None
        for smoothing, done in self._smoothing._bandwidths(asked):
            if found is None:
                found = self._search(smoothing, settings, table, _FIRST_LISTED)
                if found.dataset.sizes["cluster"] == _FIRST_LISTED:
                    yield replace(found, name="listing the weaker episodes", progress=done / 2)
                    found = self._search(smoothing, settings, table)
            elif done == 1:
                found = self._search(smoothing, settings, table)
            yield replace(found, name="finished" if done == 1 else "choosing the bandwidths", progress=done)

    def _tests(self, smoothing: Settings, table: SiteTable) -> xr.Dataset:
        """Sites that the smoother left out are not flagged."""
        tests = self._smoothing._anomalies(smoothing)
        if np.array_equal(tests["site"].values, table.sites.ids):
            return tests
        return tests.reindex(site=table.sites.ids, fill_value={"flagged": False})

    def _search(
        self, smoothing: Settings, settings: Settings, table: SiteTable, most: int = grading.MOST_LISTED
    ) -> Anomalies:
        prospective, tests = settings.as_of is not None, self._tests(smoothing, table)
        observed, expected, q_values, scores = (
            tests[name].values.ravel() for name in ("observed", "expected", "q_value", "z")
        )
        flagged, steps = tests["flagged"].values, len(table.axis)
        outstanding = discoveries(tests["p_value"].values, settings.level).ravel()
        patches = join_patches(flagged, neighbours(table.sites), np.ones(steps, bool))
        patches = [cells for cells in patches if not prospective or cells[-1] // len(table.sites) == steps - 1]
        if patches:
            joined, firsts = np.concatenate(patches), np.cumsum([0, *map(len, patches[:-1])])
            strengths = np.add.reduceat(np.square(scores[joined]), firsts)
            patches = [
                patches[k] for k in np.lexsort((-strengths, ~np.logical_or.reduceat(outstanding[joined], firsts)))
            ]

        rows: list[dict[str, Any]] = []
        for cells in patches[:most]:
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
        if smoothing.scope == "map" and not prospective:
            warnings.append(
                f"Each date is tested alone, so up to 1 quiet date in {1 / settings.level:.0f} shows a flag."
            )
        if prospective:
            warnings = [warning for warning in warnings if "later data" not in warning]
            warnings.append("With no later readings to anchor the trend, the test at the as-of date is very cautious.")
        if len(patches) > grading.MOST_LISTED:
            warnings.append(f"Only the {grading.MOST_LISTED} strongest of {len(patches):,} episodes are listed.")
        layers = {name: tests[name].variable for name in ("observed", "expected", "z", "q_value")}
        layers["hot"] = tests["flagged"].variable
        dataset = labelled(layers | list_variables(table, rows), table.coords)
        chosen = settings.replace(**smoothing.only(*_BANDWIDTHS))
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

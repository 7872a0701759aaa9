"""Hot spots in measurements: readings far above their local trend, joined where they touch."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from stmodels.costs import Cost
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.hotspots import grading
from stmodels.hotspots.listing import list_variables, locate
from stmodels.hotspots.outliers import spatial_outliers
from stmodels.hotspots.patches import join_patches, neighbours
from stmodels.hotspots.record import last_date
from stmodels.hotspots.summary import episodes_sentence
from stmodels.results import Verdict
from stmodels.running.chunks import Executor
from stmodels.settings import TABLE_NAMES, Settings
from stmodels.smoothing.anomalies import discoveries
from stmodels.smoothing.steps import SmoothingSteps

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
    verdict: Verdict


class Episodes:
    """Searches one set of measurements, through the smoother's anomaly test."""

    def __init__(self, data: SiteSeries, executor: Executor) -> None:
        self._data = data
        self._smoothing = SmoothingSteps(replace(data, recommended={}), executor)

    def table_bytes(self, times: float, sites: float) -> float:
        """The smoother's, and the layers and patches made from its tests."""
        if self._data.timeless:
            return 4_000 * sites
        return self._smoothing._table_bytes(times, sites) + 160 * times * sites

    def further_costs(self, settings: Settings) -> Iterable[Cost]:
        return () if self._data.timeless else self._smoothing._further_costs(self._asked(settings))

    def stages(self, settings: Settings, table: SiteTable) -> Iterator[Anomalies]:
        """A list from bandwidths by rule of thumb, and another once the smoother has chosen its own."""
        if self._data.timeless:
            tests = spatial_outliers(table, settings.transform, settings.level)
            yield replace(self._search(tests, settings, table), name="finished", progress=1.0)
            return
        found = None
        for smoothing, done in self._smoothing.bandwidths(self._asked(settings)):
            if found is None or done == 1:
                found = self._search(
                    self._tests(smoothing, table), settings.replace(**smoothing.only(*_BANDWIDTHS)), table
                )
            yield replace(found, name="finished" if done == 1 else "choosing the bandwidths", progress=done)

    def _asked(self, settings: Settings) -> Settings:
        given = dict(settings.only(*TABLE_NAMES, "transform", *_BANDWIDTHS))
        given["end"] = last_date(self._data, settings.start, settings.end, settings.as_of)
        scope = "map" if settings.as_of is not None else settings.scope
        return self._smoothing.resolve(given | {"false_discovery_rate": settings.level, "scope": scope})

    def _tests(self, smoothing: Settings, table: SiteTable) -> xr.Dataset:
        """Sites that the smoother left out are not flagged."""
        tests = self._smoothing.anomalies(smoothing)
        if np.array_equal(tests["site"].values, table.sites.ids):
            return tests
        return tests.reindex(site=table.sites.ids, fill_value={"flagged": False})

    def _search(self, tests: xr.Dataset, settings: Settings, table: SiteTable) -> Anomalies:
        prospective, timeless = settings.as_of is not None, self._data.timeless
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
        for cells in patches[: grading.MOST_LISTED]:
            excess = observed[cells] - expected[cells]
            row = locate(table, cells, excess, table.sites.names)
            fresh = "new" if row["first_step"] == steps - 1 else "ongoing"
            row |= {
                "grade": grading.WHOLE_RECORD if outstanding[cells].any() else grading.ITS_DATE_ONLY,
                "listed": True,
                "direction": "high",
                "status": "ended" if row["last_step"] < steps - 1 else fresh,
                "observed": observed[cells].mean(),
                "expected": expected[cells].mean(),
                "ratio": observed[cells].sum() / expected[cells].sum() if (expected[cells] > 0).all() else np.nan,
                "excess": excess.mean(),
                "p_value": q_values[cells].min(),
            }
            rows.append(row | ({"period": "", "status": "", "grade": grading.UNUSUAL} if timeless else {}))

        warnings = list(tests.attrs["warnings"])
        if settings.scope == "map" and not (prospective or timeless):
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
        dataset = xr.Dataset(layers | list_variables(table, rows), table.coords)
        sentence = episodes_sentence(table, rows, len(patches), prospective)
        # Among many dates that are each tested alone, chance gives some flags.
        sure = prospective or timeless or any(row["grade"] == grading.WHOLE_RECORD for row in rows)
        verdict: Verdict = "none" if not rows else "found" if sure else "unclear"
        return Anomalies(dataset, settings, sentence, tuple(warnings), "", 0.0, verdict)

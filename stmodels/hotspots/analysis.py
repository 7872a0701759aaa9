"""The steps of a search of counts, each cached on the settings that it depends on."""

import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from stmodels.data.cells import cells_over, place_of_cells
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.errors import ThinDataError
from stmodels.fpca.covariance import supported_components
from stmodels.fpca.noise_floor import REPLICATES as FLOOR_REPLICATES
from stmodels.fpca.noise_floor import NoiseFloor
from stmodels.fpca.risk import Risk, fit_risk, noise_floor
from stmodels.hotspots import grading
from stmodels.hotspots.clumps import Clumping, measure_clumping
from stmodels.hotspots.expected import Exposure, adjusted_exposure, share_out
from stmodels.hotspots.patches import join_patches, neighbours
from stmodels.hotspots.record import Record, known_record
from stmodels.hotspots.result import Findings, Maps
from stmodels.hotspots.scan import Cylinder, replicate_batch
from stmodels.hotspots.search import Baseline, Search, make_baseline, make_search
from stmodels.hotspots.settings import BASELINE_NAMES, EXPOSURE_NAMES, HIGHEST_LEVEL, RECORD_NAMES, SCAN_NAMES
from stmodels.running.cache import Cache, cached
from stmodels.running.chunks import Executor
from stmodels.running.threads import side_by_side
from stmodels.settings import Settings

Floats = NDArray[np.float64]

_FIRST_CLUSTERS = 8
_FIRST_TEST = 99
_FLOOR_LEVEL = 0.05
_SCAN_SHARE_OF_PROGRESS = 0.8


@dataclass(frozen=True)
class Stage:
    findings: Findings
    notes: tuple[str, ...]
    name: str
    progress: float


class Analysis:
    """Searches one data set. It holds nothing but a cache, so threads can share it."""

    def __init__(self, data: SiteSeries | Events, executor: Executor) -> None:
        self._data, self._executor, self._cache = data, executor, Cache()

    def record(self, settings: Settings) -> Record:
        return self._record(settings.only(*RECORD_NAMES))

    def exposure(self, settings: Settings) -> Exposure:
        return self._exposure(settings.only(*EXPOSURE_NAMES))

    def baseline(self, settings: Settings) -> Baseline:
        return self._baseline(settings.only(*BASELINE_NAMES))

    def search(self, settings: Settings) -> Search:
        return self._search(settings.only(*SCAN_NAMES))

    def place_names(self, settings: Settings) -> NDArray[np.str_] | None:
        return self._place_names(settings.only(*RECORD_NAMES))

    def touching(self, settings: Settings) -> sparse.csr_array:
        return self._touching(settings.only(*RECORD_NAMES))

    def stages(self, settings: Settings, *, preview: bool = True) -> Iterator[Stage]:
        """An untested list at once; then the scan's test, batch by batch; then the model's.

        Where the whole search takes a while, a `preview` from fewer circles comes first.
        """
        scan_key, model_key = settings.only(*SCAN_NAMES), settings.only(*EXPOSURE_NAMES)
        test_key = ("maxima", scan_key, settings.only("seed", "replicates"))
        known = self._cache.peek(test_key)
        (cylinders, stride), (maps, thin) = side_by_side(
            partial(self._first_cylinders, scan_key, preview and known is None),
            partial(self._preview, settings, model_key),
        )
        search, risk = self._search(scan_key), maps.risk
        notes = (*self.exposure(settings).notes, *thin)
        # Where the model sees only density, or the scan asks another question, the scan alone makes the list.
        graded = risk is not None and settings.scan != "permutation"
        model_level = settings.level * grading.MODEL_SHARE_OF_LEVEL if graded else 0.0
        scan_level = round(settings.level - model_level, 12)

        def find(maxima: Floats, floor: NoiseFloor | None = None) -> Findings:
            tested = len(maxima) >= min(_FIRST_TEST, settings.replicates) or floor is not None or settled(maxima)
            p_values = [search.p_value(one.log_likelihood_ratio, maxima) for one in cylinders] if tested else None
            model_p_value = np.nan if floor is None or risk is None else floor.p_value(risk.eigenvalues[0])
            hot = maps.hot & graded
            alone = graded and model_p_value <= model_level * (1 + 1e-9) and hot.any()
            counts, expected, prospective = maps.baseline.counts, maps.baseline.expected, search.scan.prospective
            patches = join_patches(hot, self.touching(settings), counts.sum(axis=1) > 0) if alone else []
            clusters = grading.grade_clusters(
                cylinders, p_values, scan_level, hot, patches, counts, expected, prospective
            )
            names = self.place_names(settings)
            return Findings(maps, search, settings, clusters, scan_level, len(maxima), model_p_value, names)

        def settled(maxima: Floats) -> bool:
            """Whether the test is complete, or so many replicates beat the best cluster that none can be listed."""
            best = cylinders[0].log_likelihood_ratio if cylinders else 0.0
            beaten = round(search.p_value(best, maxima) * (len(maxima) + 1)) - 1
            return len(maxima) == settings.replicates or beaten >= settings.level * (settings.replicates + 1)

        maxima = np.zeros(0)
        if stride > 1:
            if cylinders:
                yield Stage(replace(find(maxima), complete=False), notes, "preview from fewer circles", 0.02)
            cylinders = self._cylinders(scan_key, math.inf)
        # The level only decides how many of the same batches are needed.
        while known is not None and len(maxima) < len(known) and not settled(maxima):
            maxima = known[: len(maxima) + search.scan.batch_sizes(settings.replicates)[0]]
        batches = self._batches(search, settings, len(maxima))
        while not settled(maxima):
            share = 0.05 + (_SCAN_SHARE_OF_PROGRESS - 0.05) * len(maxima) / settings.replicates
            yield Stage(find(maxima), notes, f"testing: {len(maxima):,} of {settings.replicates:,} replicates", share)
            maxima = np.concatenate([maxima, next(batches)])
            self._cache.put(test_key, maxima)
        batches.close()

        floor_key = ("floor", model_key, settings.seed)
        floor = self._cache.peek(floor_key)
        if risk is not None and floor is None:
            findings = find(maxima)
            for index, floor in enumerate(self._floors(model_key, risk, settings.seed)):
                if index % 8 == 0:
                    done = len(floor.maxima) / (FLOOR_REPLICATES + 1)
                    share = _SCAN_SHARE_OF_PROGRESS + (1 - _SCAN_SHARE_OF_PROGRESS) * done
                    yield Stage(findings, notes, "testing the model", share)
            self._cache.put(floor_key, floor)
        if risk is not None:
            components = max(supported_components(risk.eigenvalues, floor.floor(_FLOOR_LEVEL)), 1)
            risk = self._risk(model_key, components, False)[0]
            maps = self._maps(settings, risk)
        if (
            len(cylinders) == _FIRST_CLUSTERS
            and search.p_value(cylinders[-1].log_likelihood_ratio, maxima) <= scan_level
        ):
            ordered = np.sort(search.on_scale(maxima))
            least, least_at_any_level = (
                float(ordered[-math.floor(level * (len(maxima) + 1) + 1e-9)]) for level in (scan_level, HIGHEST_LEVEL)
            )
            more = self._cylinders(scan_key, least_at_any_level)[_FIRST_CLUSTERS:]  # one search for all levels
            cylinders = cylinders + [cylinder for cylinder in more if cylinder.log_likelihood_ratio >= least]
        findings = find(maxima, floor)
        yield Stage(findings, (*notes, *self._masking(scan_key, findings)), "finished", 1.0)

    def _first_cylinders(self, key: Settings, preview: bool) -> tuple[list[Cylinder], int]:
        """The first few clusters, and the stride at which the centres were searched."""
        stride = self._search(key).scan.preview_stride if preview else 1
        return (self._cylinders(key, math.inf) if stride == 1 else self._rough_cylinders(key, stride)), stride

    def _preview(self, settings: Settings, model_key: Settings) -> tuple[Maps, tuple[str, ...]]:
        """The model's first maps, or the reason why it has none."""
        risk, thin = self._risk(model_key, None, True)
        maps = self._maps(settings, risk)
        # Both are remembered, and are worked out here while the scan has the other core.
        maps.hot  # noqa: B018
        self.place_names(settings)
        return maps, thin

    def _batches(self, search: Search, settings: Settings, done: int) -> Generator[Floats, None, None]:
        sizes = search.scan.batch_sizes(settings.replicates)
        tasks = list(enumerate(sizes))[-(-done // sizes[0]) :]
        yield from self._executor.map(partial(replicate_batch, search.scan, settings.seed), tasks)

    def _floors(self, key: Settings, risk: Risk, seed: int) -> Iterator[NoiseFloor]:
        """Simulate the noise floor, but only until the first eigenvalue is sure to lie beneath it."""
        # Sites draw in the order of their ids, as they do in the scan, so that the order of the rows changes nothing.
        expected = self.exposure(key).by_step[:, np.argsort(self.record(key).table.sites.ids)]
        for floor in noise_floor(expected, risk.clumping, seed=seed, executor=self._executor):
            yield floor
            if (floor.maxima >= risk.eigenvalues[0]).sum() >= _FLOOR_LEVEL * (FLOOR_REPLICATES + 1):
                return

    def _maps(self, settings: Settings, risk: Risk | None) -> Maps:
        return Maps(self.record(settings), self.baseline(settings), risk, settings.threshold, settings.false_share)

    def _masking(self, scan_key: Settings, findings: Findings) -> tuple[str, ...]:
        """One sharp outbreak looks like a clump, and can raise the very allowance that hides it."""
        if findings.search.dispersion == 1 or not findings.clusters or findings.clusters[0].grade != grading.CHANCE:
            return ()
        if self._clumping_without_best(scan_key).dispersion > 1:
            return ()
        return (
            "The allowance for clumps comes from the strongest candidate alone. If its cases are independent, and not "
            "one household or one late report, switch the allowance off (clumps) and look again.",
        )

    @cached
    def _clumping_without_best(self, key: Settings) -> Clumping:
        baseline = self.baseline(key)
        outside = np.ones(baseline.counts.shape)
        outside.ravel()[grading.cells_of(self._cylinders(key, math.inf)[0], baseline.counts.shape[1])] = 0
        counts = baseline.counts * outside
        return measure_clumping(counts, share_out(counts, baseline.expected * outside, by_step=True))

    @cached
    def _record(self, key: Settings) -> Record:
        return known_record(self._data, key)

    @cached
    def _exposure(self, key: Settings) -> Exposure:
        return adjusted_exposure(self.record(key), key.standardise_by, key.covariates)

    @cached
    def _baseline(self, key: Settings) -> Baseline:
        table = self.record(key).table
        if table.zero_filled.sum() < 1:
            period = table.axis.span_label(0, len(table.axis) - 1)
            raise ThinDataError(f"No case falls in {period}, so there is no hot spot to find. Choose another period.")
        return make_baseline(table, self.exposure(key), key)

    @cached
    def _search(self, key: Settings) -> Search:
        return make_search(self.record(key).table, self.baseline(key), key)

    @cached
    def _cylinders(self, key: Settings, least_ratio: float) -> list[Cylinder]:
        """The first few clusters, and beyond them all that beat `least_ratio`."""
        search = self._search(key)
        clusters = search.scan.clusters()
        first = list(itertools.islice(clusters, _FIRST_CLUSTERS))
        if least_ratio < math.inf:
            more = itertools.takewhile(lambda cylinder: cylinder.log_likelihood_ratio >= least_ratio, clusters)
            first += itertools.islice(more, grading.MOST_LISTED - len(first))
        return [search.on_table(cylinder) for cylinder in first]

    @cached
    def _rough_cylinders(self, key: Settings, stride: int) -> list[Cylinder]:
        search = self._search(key)
        return [search.on_table(one) for one in itertools.islice(search.scan.clusters(stride), _FIRST_CLUSTERS)]

    @cached
    def _risk(self, key: Settings, components: int | None, preview: bool) -> tuple[Risk | None, tuple[str, ...]]:
        table = self.record(key).table
        counts, expected = table.zero_filled, self.exposure(key).by_step
        try:
            return fit_risk(counts, expected, table.sites.xy, components=components, preview=preview), ()
        except ThinDataError as thin:
            return None, (f"There is no risk model, so the list comes from the scan alone. {thin}",)

    @cached
    def _touching(self, key: Settings) -> sparse.csr_array:
        return neighbours(self.record(key).table.sites)

    @cached
    def _place_names(self, key: Settings) -> NDArray[np.str_] | None:
        data, table = self.record(key).data, self.record(key).table
        if table.cell_size is None:
            return table.sites.names
        if not isinstance(data, Events) or data.regions is None:
            return None
        cells = cells_over(data, table.cell_size)
        return place_of_cells(data, table.cell_size)[cells.locate(table.sites.xy)]

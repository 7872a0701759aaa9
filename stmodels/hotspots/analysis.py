"""The steps of a search of counts, each cached on the settings that it depends on."""

import itertools
import math
import re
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
from stmodels.hotspots import grading, modelling
from stmodels.hotspots.clumps import Clumping, measure_clumping
from stmodels.hotspots.expected import Exposure, adjusted_exposure, from_margins, share_out
from stmodels.hotspots.modelling import Modelled
from stmodels.hotspots.patches import join_patches, neighbours
from stmodels.hotspots.ratios import surprise
from stmodels.hotspots.record import Record, known_record
from stmodels.hotspots.result import Findings, Maps
from stmodels.hotspots.scan import Cylinder, replicate_batch
from stmodels.hotspots.search import Baseline, Search, make_baseline, make_search
from stmodels.hotspots.settings import BASELINE_NAMES, EXPOSURE_NAMES, HIGHEST_LEVEL, RECORD_NAMES, SCAN_NAMES
from stmodels.running.cache import Cache, cached
from stmodels.running.chunks import Executor
from stmodels.running.threads import few_at_once, side_by_side
from stmodels.running.work import Run, Work, finish
from stmodels.settings import Settings

Floats = NDArray[np.float64]

_FIRST_CLUSTERS = 8
_FIRST_TEST = 99
# The reader numbers the sites that a file does not name; a position then says more.
_UNNAMED = re.compile(r"place \d+( \(.*\))?")
_MAP_PROGRESS, _TEST_PROGRESS = (0.05, 0.15), (0.15, 0.95)
# A rise within a lasting cluster is a row of its own if it is this brief, and this many times the places' own level.
_NESTED_SHARE, _NESTED_RATIO = 0.25, 1.5


@dataclass(frozen=True)
class Stage:
    findings: Findings
    notes: tuple[str, ...]
    name: str
    progress: float


def _model_key(settings: Settings) -> tuple[str, Settings]:
    """The local model takes its outbreaks from the scan; the components' test draws random numbers."""
    names = SCAN_NAMES if settings.risk_model == "local" else (*BASELINE_NAMES, "seed")
    return "model", settings.only(*names, "risk_model")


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
        """Kept by where the sites are, so that another period or as-of date finds it ready."""
        sites = self.record(settings).table.sites
        return self._cache.get(("touching", sites.xy.tobytes()), partial(neighbours, sites))

    def model(self, settings: Settings) -> Modelled:
        """The finished risk map."""
        return finish(self._modelling(settings))

    def stages(self, settings: Settings, *, preview: bool = True) -> Iterator[Stage]:
        """An untested list at once; then the finished risk map; then the scan's test, batch by batch.

        Where the whole search takes a while, a `preview` from fewer circles comes first.
        """
        scan_key = settings.only(*SCAN_NAMES)
        test_key = ("maxima", scan_key, settings.only("seed", "replicates"))
        known, ready = self._cache.peek(test_key), self._cache.peek(_model_key(settings))
        (cylinders, stride), maps = side_by_side(
            partial(self._first_cylinders, scan_key, preview and known is None),
            partial(self._first_maps, settings, ready, preview),
        )
        search, grader = self._search(scan_key), self._grader(scan_key)
        notes = (*self.exposure(settings).notes, *maps.model.notes)
        # The model may add patches to the list only where it tests something that the scan's circles do not.
        alone = settings.scan != "permutation" and settings.look_for != "low" and len(grader.counts) > 1
        model_level = settings.level * grading.MODEL_SHARE_OF_LEVEL if alone and maps.model.risk is not None else 0.0
        scan_level = round(settings.level - model_level, 12)

        def find(maxima: Floats, finished: bool = False) -> Findings:
            tested = len(maxima) >= min(_FIRST_TEST, settings.replicates) or settled(maxima)
            p_values = [search.p_value(one.log_likelihood_ratio, maxima) for one in cylinders] if tested else None
            patches = []
            if finished and model_level and maps.model.p_value <= model_level * (1 + 1e-9):
                patches = join_patches(maps.hot, self.touching(settings), grader.counts.any(axis=1))
            if search.dispersion > 1:  # clumps have longer tails than the model's test knows, and the replicates do
                strengths = (
                    surprise(grader.counts.take(one).sum(), grader.expected.take(one).sum()) for one in patches
                )
                beyond = (search.p_value(float(strength), maxima) <= model_level * (1 + 1e-9) for strength in strengths)
                patches = list(itertools.compress(patches, beyond))
            clusters = grader.graded(cylinders, p_values, scan_level, maps.confident, patches)
            return Findings(maps, search, settings, clusters, scan_level, maxima, self.place_names(settings))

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
        if ready is None:
            for done in (fitting := Run(self._modelling(settings))):
                if preview:
                    yield Stage(find(maxima), notes, "refining the map", np.interp(done, (0, 1), _MAP_PROGRESS))
            maps = replace(maps, model=fitting.outcome)
        batches = self._batches(search, settings, len(maxima))
        while not settled(maxima):
            if preview:
                name = f"testing: {len(maxima):,} of {settings.replicates:,} replicates"
                yield Stage(find(maxima), notes, name, np.interp(len(maxima), (0, settings.replicates), _TEST_PROGRESS))
            maxima = np.concatenate([maxima, next(batches)])
            self._cache.put(test_key, maxima)
        batches.close()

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
        cylinders = cylinders + self._nested(scan_key)
        findings = find(maxima, finished=True)
        yield Stage(findings, (*notes, *self._masking(scan_key, findings)), "finished", 1.0)

    def _first_cylinders(self, key: Settings, preview: bool) -> tuple[list[Cylinder], int]:
        """The first few clusters, and the stride at which the centres were searched."""
        stride = self._search(key).scan.preview_stride if preview else 1
        return (self._cylinders(key, math.inf) if stride == 1 else self._rough_cylinders(key, stride)), stride

    def _first_maps(self, settings: Settings, ready: Modelled | None, preview: bool) -> Maps:
        if ready is None and not preview and settings.risk_model == "local":
            ready = self.model(settings)
        model = ready or self._rough_model(settings.only(*BASELINE_NAMES, "clumps", "risk_model"))
        maps = Maps(self.record(settings), self.baseline(settings), model, settings)
        # Both are remembered, and are worked out here while the scan has the other core.
        maps.variables  # noqa: B018
        self.place_names(settings)
        return maps

    def _modelling(self, settings: Settings) -> Work[Modelled]:
        if (model := self._cache.peek(_model_key(settings))) is not None:
            return model
        yield 0.0
        table, baseline, scan_key = self.record(settings).table, self.baseline(settings), settings.only(*SCAN_NAMES)
        if settings.risk_model == "local":
            search, grader = self._search(scan_key), self._grader(scan_key)
            compact = [
                one
                if grader.course(one.sites).stands_out(one.start, one.stop)
                else replace(one, start=0, stop=len(grader.counts))
                for one in (*self._cylinders(scan_key, math.inf), *self._nested(scan_key))
                if one.sign > 0
            ]
            outbreaks = (compact, search.scan.credible_ratio)
            model = modelling.local_model(table, baseline, self.touching(settings), search.dispersion, outbreaks)
        elif (model := self._rough_model(settings.only(*BASELINE_NAMES, "clumps", "risk_model"))).risk is not None:
            model = yield from modelling.components_model(table, baseline, settings.seed, self._executor)
        self._cache.put(_model_key(settings), model)
        return model

    def _batches(self, search: Search, settings: Settings, done: int) -> Generator[Floats, None, None]:
        sizes = search.scan.batch_sizes(settings.replicates)
        tasks = list(enumerate(sizes))[-(-done // sizes[0]) :]
        batch = partial(replicate_batch, search.scan, settings.seed)
        yield from few_at_once(self._executor, batch, tasks, search.scan.batches_at_once)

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
        best = self._cylinders(key, math.inf)[0]
        outside[best.start : best.stop, best.sites] = 0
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
    def _nested(self, key: Settings) -> list[Cylinder]:
        """Brief rises in the places of lasting clusters, which those would hide, against these places' own level."""
        search, scan = self._search(key), self._search(key).scan
        bar, steps = scan.credible_ratio * search.dispersion, scan.counts.shape[1]
        first = self._cylinders(key, math.inf) if scan.whole and not scan.controls else []
        lasting = [one for one in first if one.stop - one.start == steps and one.sign > 0]
        if not lasting or lasting[0].log_likelihood_ratio < bar:
            return []
        if len(first) == _FIRST_CLUSTERS and first[-1].log_likelihood_ratio >= bar:
            lasting = [one for one in self._cylinders(key, bar) if one.stop - one.start == steps and one.sign > 0]
        held = np.isin(search.sites, np.concatenate([one.sites for one in lasting if one.log_likelihood_ratio >= bar]))
        own = from_margins(np.asarray(scan.counts.T, float), scan.expected.T, np.zeros(steps, np.int64)).T
        brief = replace(scan, expected=own, longest=min(scan.longest, max(int(steps * _NESTED_SHARE), 1)))
        rises = replace(brief, signs=(1,), whole=False).clusters()
        found = []
        for one in itertools.takewhile(lambda one: one.log_likelihood_ratio >= bar, itertools.islice(rises, 50)):
            cells = (one.sites, slice(one.start, one.stop))
            excess = (scan.counts[cells] - own[cells]).sum(axis=1)
            if excess.sum() >= (_NESTED_RATIO - 1) * own[cells].sum() and excess @ held[one.sites] > excess.sum() / 2:
                found.append(search.on_table(replace(one, nested=True)))
        return found[:_FIRST_CLUSTERS]

    @cached
    def _grader(self, key: Settings) -> grading.Grader:
        baseline, search = self.baseline(key), self._search(key)
        scan, recent = search.scan, max(len(baseline.counts) // 10, 1)
        if scan.prospective:  # every run is recent beside a long history
            recent = min(recent, max(scan.longest // 4, 1))
        redates = key.whole_period and not (scan.prospective or search.whole_period or key.scan == "permutation")
        rules = (recent, scan.prospective, redates, scan.credible_ratio / 2)
        return grading.Grader(baseline.counts, baseline.expected, search.dispersion, *rules)

    @cached
    def _rough_model(self, key: Settings) -> Modelled:
        table, baseline = self.record(key).table, self.baseline(key)
        if key.risk_model == "components":
            return modelling.components_preview(table, baseline)
        dispersion = baseline.clumping.dispersion if key.clumps else 1.0
        return modelling.local_model(table, baseline, self.touching(key), dispersion)

    @cached
    def _place_names(self, key: Settings) -> NDArray[np.str_] | None:
        data, table = self.record(key).data, self.record(key).table
        if table.cell_size is None:
            return None if all(map(_UNNAMED.fullmatch, table.sites.names)) else table.sites.names
        if not isinstance(data, Events) or data.regions is None:
            return None
        cells = cells_over(data, table.cell_size)
        return place_of_cells(data, table.cell_size)[cells.locate(table.sites.xy)]

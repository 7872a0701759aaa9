"""The steps from settings to a Coherence result, each cached on what it depends on."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from stmodels.costs import Cost, row_bytes
from stmodels.data.coarsening import Plenty
from stmodels.data.site_series import SiteSeries
from stmodels.data.time_axis import Step
from stmodels.errors import Remedy, StmodelsError, ThinDataError
from stmodels.extras import extra_table
from stmodels.remedies import Needs, advice, workable_table
from stmodels.running.cache import cached
from stmodels.running.memory import budget
from stmodels.running.workspace import map_in_workspace
from stmodels.settings import TABLE_NAMES, Limits, Settings
from stmodels.spectral import costs, summary
from stmodels.spectral.analysis import Analysis, analyse, checked_coherency
from stmodels.spectral.coherency import Coherency
from stmodels.spectral.daniell import ordinates_averaged
from stmodels.spectral.drift import TravelChecks, fit_drift, lagged_correlations, support_for_phase
from stmodels.spectral.estimation import CrossSpectra
from stmodels.spectral.jackknife import BLOCKS, INTERVAL_WIDTH, Fit, Refit, effective_blocks, refit_without
from stmodels.spectral.pairs import DEFAULT_PAIRS, Pairs, choose_pairs
from stmodels.spectral.preparation import FEWEST_SITES, FEWEST_TIMES, Prepared, observed_times, prepare
from stmodels.spectral.result import build_result
from stmodels.spectral.settings import COHERENCY_NAMES, ESTIMATE_NAMES, EXTRAS, MOST_PAIRS, PREPARATION_NAMES, SETTINGS
from stmodels.spectral.spectrum import raw_spectrum
from stmodels.steps import Steps

Value = TypeVar("Value")

_DAY = 86_400
#: Aims high, so that a cell of round size still holds the 10 cases from which counting noise can be subtracted.
_CELL_PLENTY = Plenty(mean_count=20, least_sites=16, most_sites=100)
#: With gaps, the first result waits for no more than this many pairs × times of cross-periodograms.
_PREVIEW_WORK = 1_500_000
#: The direction of travel holds down to about 3 cases per site and step.
_NEEDS = Needs(FEWEST_TIMES, FEWEST_SITES, 3.0)


class SpectralSteps(Steps):
    name = "spectral"
    declared = SETTINGS

    # A longer step hides travel, so events get larger cells, down to 16 of them, before they get a longer step.
    _plenty = Plenty(mean_count=10, least_times=256, most_times=8000, least_sites=16, most_sites=16)

    def stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        key = settings.only(*ESTIMATE_NAMES)
        refits: list[Fit] | None = self._cache.peek(("jackknife", key))
        if refits is None:
            if (few := self._preview_pairs(settings)) < settings.pairs:
                yield self._report(settings.replace(pairs=few), (), "preview from fewer pairs", 0.05)
            first = self._report(settings, (), "estimates; bands and tests to come", 0.2)
            yield first
            prepared, analysis = self.prepared(settings), self.analysis(key)
            fit = analysis.fit
            job = Refit(
                prepared.series,
                analysis.pairs,
                settings.span,
                settings.omit,
                analysis.noise,
                fit.spectrum.span,
                fit.estimate,
            )
            refits = []
            size = costs.refit_bytes(
                len(prepared.times), len(prepared.sites), len(analysis.pairs), bool(prepared.missing_share)
            )
            for refit in map_in_workspace(self.executor, partial(refit_without, job), range(BLOCKS), size):
                refits.append(refit)
                if len(refits) < BLOCKS:
                    yield first.assign_attrs(progress=0.2 + 0.8 * len(refits) / BLOCKS)
            self._cache.put(("jackknife", key), refits)
        yield self._report(settings, refits, "finished", 1.0)

    def towards(self, settings: Settings, row: int) -> Any:
        """The cross-periodograms of every site with the site in this row."""
        spectra, sites = self.spectra(settings), np.arange(len(self.prepared(settings).sites))
        key = (settings.only(*PREPARATION_NAMES), row)
        return self._latest("reference", key, lambda: spectra.periodograms.cross(sites, np.full_like(sites, row)))

    def _report(self, settings: Settings, refits: Sequence[Fit], stage: str, progress: float) -> xr.Dataset:
        key = settings.only(*ESTIMATE_NAMES)
        prepared, analysis, checks = self.prepared(settings), self.analysis(key), self._checks(key) if refits else None
        blocks = self._blocks(settings.only(*PREPARATION_NAMES))
        result = build_result(prepared, analysis, refits, checks, blocks, settings)
        result.attrs["travel"] = summary.travel_status(result, tested=bool(refits))
        sentence, suitable = summary.sentence(result, prepared, settings), not summary.is_too_sparse(result, prepared)
        notes, remedy = list(prepared.left_out), None
        if suitable:
            advised = [*summary.about_the_model(result), *(self._advice(result, settings) if refits else ())]
            advised.sort(key=lambda pair: pair[1] is None)
            notes = [*(note for note, _ in advised), *summary.warnings(result, prepared, analysis, settings)]
            remedy = advised[0][1] if advised else None
        elif refits:
            remedy = self._workable(settings.only(*TABLE_NAMES))
            sentence += advice(remedy)
        return self.stamped(
            result,
            settings,
            sentence,
            [*notes, *self.ignored_covariates("Coherence")],
            stage=stage,
            progress=progress,
            verdict=summary.verdict(result, prepared),
            remedy=remedy,
            suitable=suitable,
        )

    def _advice(self, result: xr.Dataset, settings: Settings) -> Iterator[tuple[str, Remedy | None]]:
        """Other settings are offered only once they have been tried."""
        flat = result.attrs["misfit"] == "flat" and result.attrs["travel"] != "travels"
        if flat and not settings.remove_common and self._fits_without_common(settings.only(*ESTIMATE_NAMES)):
            remedy = Remedy("Remove the common signal", {"remove_common": True})
            yield "A signal that all places share hides how their likeness fades with distance.", remedy
        if (caution := self.prepared(settings).few_cases) is not None:
            yield caution, self._workable(settings.only(*TABLE_NAMES))

    @cached
    def _fits_without_common(self, settings: Settings) -> bool:
        try:
            spatial = SpectralSteps(self.data, self.executor).analysis(settings.replace(remove_common=True)).spatial
        except StmodelsError:
            return False
        return spatial is not None and not spatial.adequacy.failure(spatial.estimate.decay.p)

    @cached
    def _workable(self, settings: Settings) -> Remedy | None:
        return workable_table(self, settings, _NEEDS)

    @cached
    def _checks(self, settings: Settings) -> TravelChecks | None:
        analysis, prepared = self.analysis(settings), self.prepared(settings)
        if analysis.spatial is None:
            return None
        estimate, pairs = analysis.spatial.estimate, self._pairs(prepared.positions.tobytes(), DEFAULT_PAIRS)
        correlations = self._latest(
            "lagged", settings.only(*PREPARATION_NAMES), lambda: lagged_correlations(prepared.series, pairs)
        )
        support = support_for_phase(self.coherency(settings), analysis.pairs, estimate)
        return TravelChecks(fit_drift(correlations, pairs, estimate.phase.v), *support)

    def key_figures(self, result: xr.Dataset) -> dict[str, Any]:
        def figure(name: str) -> Any:
            return result[name].to_numpy().tolist() if name in result and np.isfinite(result[name]).all() else None

        def limits(name: str) -> list[Any]:
            return [figure(f"{name}_lower"), figure(f"{name}_upper")]

        figures = {name: figure(name) for name in ("beta", "c", "p", "a", "v", "b", "nugget")}
        # Coefficients are always given; what they mean in kilometres and degrees, only where the data bear it out.
        meanings = ("range", "direction", "delay", "speed")
        figures |= {key: None for name in meanings for key in (name, f"{name}_interval")}
        if "p" in result and not result.attrs["misfit"]:
            figures |= {"range": figure("range"), "range_interval": limits("range")}
        if result.attrs["travel"] == "travels":
            bearing, margin = figure("direction"), INTERVAL_WIDTH * figure("direction_se")
            figures |= {"direction": bearing, "direction_interval": [bearing - margin, bearing + margin]}
        if "drift" in result and summary.has_delay(result):
            figures |= {"delay": figure("delay"), "delay_interval": limits("delay")}
        if "drift" in result and summary.has_speed(result):
            figures |= {"speed": figure("drift"), "speed_interval": limits("drift")}
        tests = {name: figure(name) for name in ("symmetry_p_value", "constant_gamma_p_value", "separability_p_value")}
        return figures | tests | {"estimator": result.attrs["estimator"]}

    def main_table(self, result: xr.Dataset) -> pd.DataFrame:
        """A row for each frequency."""
        if (extra := extra_table(result)) is not None:
            return extra
        frame = result[[name for name, values in result.items() if values.dims == ("frequency",)]].to_dataframe()
        frame.insert(0, "period", 1 / frame.index)
        return frame.reset_index()

    def _table_bytes(self, times: float, sites: float) -> float:
        return row_bytes(self.data) + costs.table_bytes(times, sites, self._readings < times * sites)

    @cached_property
    def _readings(self) -> float:
        return self.data.rows["value"].count() if isinstance(self.data, SiteSeries) else math.inf

    def _further_costs(self, settings: Settings) -> Iterator[Cost]:
        yield self._pairs_cost(settings, settings.pairs)

    def _pairs_cost(self, earlier: Settings, pairs: int) -> Cost:
        """What these pairs add to the default number."""
        prepared = self.prepared(earlier)
        times, sites = len(prepared.times), len(prepared.sites)
        counted = costs.pairs_bytes(times, sites, DEFAULT_PAIRS, self._readings < times * sites)
        size = max(costs.pairs_bytes(times, sites, pairs, bool(prepared.missing_share)) - counted, 0)
        return Cost(size, f"up to {pairs:,} pairs of sites", "pairs", "Choose fewer pairs or a longer step")

    def _most_pairs(self, earlier: Settings) -> int:
        most = min(math.comb(len(self.prepared(earlier).sites), 2), MOST_PAIRS)
        left = budget() - self._table_costs.of(earlier).size
        while most > DEFAULT_PAIRS and self._pairs_cost(earlier, most).size > left:
            most = max(int(0.9 * most), DEFAULT_PAIRS)
        return max(most, 100)

    def _suggest(self, name: str, earlier: Settings) -> Any:
        if name == "cell_size":
            return self._suggested_cell_size(earlier.only("start", "end", "step"), _CELL_PLENTY)
        if name == "cycle":
            step = Step.parse(earlier.step)
            cycle = _DAY / step.ticks if step.dated and step.ticks <= _DAY / 2 else step.per_year
            return cycle if cycle and cycle >= 2 else None
        if name == "harmonics":
            return 3 if earlier.cycle and self._times(earlier) >= 1.5 * earlier.cycle else 0
        if name == "omit":
            return round(0.0456 * self._times(earlier))
        if name == "span":
            times = self._times(earlier)
            return 2 * int(min(math.pi * math.sqrt(times), 0.08 * times) / 2) + 1
        return super()._suggest(name, earlier)

    def _limits(self, name: str, earlier: Settings) -> Limits:
        if name == "include":
            return Limits(choices=EXTRAS)
        if name == "cycle":
            return Limits(2, self._times(earlier), strict=False)
        if name == "harmonics" and earlier.cycle:
            return Limits(0, min(6, int(earlier.cycle / 2)))
        if name == "omit":
            return Limits(0, self._times(earlier) // 8)
        if name == "span":
            # The widest window, up to a quarter of the series, of which the fitted frequencies hold two.
            times = self._times(earlier)
            fitted = times // 2 - earlier.omit
            span = (min(times // 4, fitted // 2 + 2) - 1) | 1
            while ordinates_averaged(span) > fitted / 2:
                span -= 2
            return Limits(3, span)
        if name == "pairs":
            return Limits(high=self._most_pairs(earlier), strict=False)
        return super()._limits(name, earlier)

    def _applies(self, name: str, earlier: Settings) -> bool:
        if name in ("harmonics", "season_per_site"):
            return earlier.cycle is not None
        if name == "pairs":
            return math.comb(len(self.table(earlier).sites), 2) > 100
        return name != "include" and super()._applies(name, earlier)

    def _times(self, earlier: Settings) -> int:
        """The length of the series; for one too short to fit, a length that keeps the limits sensible."""
        return max(self._observed_count(earlier.only(*TABLE_NAMES)), FEWEST_TIMES)

    def _preview_pairs(self, settings: Settings) -> int:
        """How many pairs can be fitted at once."""
        prepared = self.prepared(settings)
        affordable = max(_PREVIEW_WORK // len(prepared.times), 200) if prepared.missing_share else DEFAULT_PAIRS
        held = self._cache.peek(_spectra_slot(settings.pairs))
        if held and held[0] == settings.only(*PREPARATION_NAMES, "pairs"):
            affordable = DEFAULT_PAIRS
        return settings.pairs if math.comb(len(prepared.sites), 2) <= affordable else min(affordable, DEFAULT_PAIRS)

    def _latest(self, slot: str, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Keep only the newest value of a large step, so that dragging a slider does not pile them up."""
        held = self._cache.peek(slot)
        if held is None or held[0] != key:
            held = key, compute()
            self._cache.put(slot, held)
        return held[1]

    def prepared(self, settings: Settings) -> Prepared:
        key = settings.only(*PREPARATION_NAMES)
        return self._latest("prepared", key, lambda: self._prepare(key))

    def _prepare(self, settings: Settings) -> Prepared:
        try:
            return prepare(self.table(settings), settings)
        except ThinDataError as error:
            remedy = self._workable(settings.only(*TABLE_NAMES))
            raise ThinDataError(f"{error}{advice(remedy)}").offering(remedy) from None

    def spectra(self, settings: Settings) -> CrossSpectra:
        key, prepared = settings.only(*PREPARATION_NAMES, "pairs"), self.prepared(settings)
        return self._latest(
            _spectra_slot(key.pairs),
            key,
            lambda: CrossSpectra(prepared.series, self._pairs(prepared.positions.tobytes(), key.pairs)),
        )

    def coherency(self, settings: Settings) -> Coherency:
        key = settings.only(*COHERENCY_NAMES)
        return self._latest("coherency", key, lambda: checked_coherency(self.spectra(key), self.prepared(key), key))

    @cached
    def _observed_count(self, table_settings: Settings) -> int:
        period = observed_times(self.table(table_settings))
        return period.stop - period.start

    @cached
    def _pairs(self, positions: bytes, limit: int) -> Pairs:
        return choose_pairs(np.frombuffer(positions).reshape(-1, 2), limit)

    @cached
    def _blocks(self, settings: Settings) -> float:
        return effective_blocks(self.prepared(settings).series)

    @cached
    def analysis(self, settings: Settings) -> Analysis:
        prepared, spectra = self.prepared(settings), self.spectra(settings)
        spectrum = raw_spectrum(spectra.periodograms.mean_power, spectra.times)
        return analyse(prepared, spectrum, self.coherency(settings), spectra.pairs, settings)


def _spectra_slot(pairs: int) -> str:
    """A preview and the full set of pairs are kept side by side, so that neither evicts the other."""
    return "few pairs" if pairs < DEFAULT_PAIRS else "many pairs" if pairs > DEFAULT_PAIRS else "spectra"

"""The Coherence model: settings to staged results, with each step cached on what it depends on."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from stmodels.data.coarsening import Plenty
from stmodels.data.time_axis import Step
from stmodels.model import Model
from stmodels.results import settings_of
from stmodels.running.cache import cached
from stmodels.settings import TABLE_NAMES, Limits, Settings
from stmodels.spectral import implications, inspection
from stmodels.spectral import summary as verdict
from stmodels.spectral.analysis import Analysis, analyse, checked_coherency
from stmodels.spectral.coherency import Coherency
from stmodels.spectral.daniell import ordinates_averaged
from stmodels.spectral.estimation import CrossSpectra
from stmodels.spectral.jackknife import BLOCKS, Fit, Refit, effective_blocks, refit_without
from stmodels.spectral.pairs import DEFAULT_PAIRS, Pairs, choose_pairs
from stmodels.spectral.preparation import FEWEST_TIMES, Prepared, observed_times, prepare
from stmodels.spectral.result import build_result
from stmodels.spectral.settings import COHERENCY_NAMES, ESTIMATE_NAMES, PREPARATION_NAMES, SETTINGS
from stmodels.spectral.spectrum import raw_spectrum

Value = TypeVar("Value")

_DAY = 86_400
#: Aims high, so that a cell of round size still holds the 10 cases from which counting noise can be subtracted.
_CELL_PLENTY = Plenty(mean_count=20, least_sites=16, most_sites=100)
#: With gaps, the first result waits for no more than this many pairs × times of cross-periodograms.
_PREVIEW_WORK = 1_500_000


class Spectral(Model):
    """Coherence and phase: at which time scales places move together, how far, and which way patterns travel.

    The cross-spectrum of sites h apart is k(f)·exp(−(γ(f)·|h|)^p)·exp(−i·θ(f)·v·h), fitted as by Mosammam and Kent.
    `fit` gives the coefficients ``beta``, ``c``, ``p``, ``a``, ``v`` and ``b``, the curves ``spectrum``, ``gamma`` and
    ``theta``, their jackknife errors, and tests of symmetry and separability.

    Examples
    --------
    >>> model = stmodels.Spectral(stmodels.load_sample("irish_wind"))
    >>> result = model.fit(span=255)
    >>> model.pair(result, "VAL", "DUB").coherence.plot()
    """

    name = "spectral"
    _declared = SETTINGS
    # A longer step hides travel, so events get larger cells, down to 16 of them, before they get a longer step.
    _plenty = Plenty(mean_count=10, least_times=256, most_times=8000, least_sites=16, most_sites=16)

    def pair(self, result: xr.Dataset, first: str, second: str, *, span: int | None = None) -> xr.Dataset:
        """Coherence and phase of two sites, given by id, at every frequency and beside the model's.

        `span` smooths the pair otherwise than the fit did; 1 does not smooth at all.
        """
        settings = settings_of(result)
        prepared = self._prepared(settings)
        rows = prepared.index_of(first), prepared.index_of(second)
        return inspection.pair_curves(
            result, prepared, self._spectra(settings), settings.span if span is None else span, *rows
        )

    def at_period(self, result: xr.Dataset, period: float, reference: str | None = None) -> xr.Dataset:
        """Coherence and phase for cycles `period` steps long: of all pairs, and of each site with a reference.

        The reference site is by default the one nearest to the centre.
        """
        settings = settings_of(result)
        prepared, spectra = self._prepared(settings), self._spectra(settings)
        central = np.argmin(np.hypot(*(prepared.positions - prepared.positions.mean(axis=0)).T))
        row, sites = int(central) if reference is None else prepared.index_of(reference), np.arange(len(prepared.sites))
        towards = self._latest(
            "reference",
            (settings.only(*PREPARATION_NAMES), row),
            lambda: spectra.periodograms.cross(sites, np.full_like(sites, row)),
        )
        return inspection.period_slice(result, prepared, spectra, settings.span, period, row, towards)

    def diagnostics(self, result: xr.Dataset) -> xr.Dataset:
        """The slope p at each frequency, residuals by frequency, pair and site, and their normal quantiles."""
        implications.require_spatial_fit(result)
        settings = settings_of(result)
        analysis = self._analysis(settings.only(*ESTIMATE_NAMES))
        return inspection.residuals(result, self._prepared(settings), analysis, self._coherency(settings))

    def covariance(
        self, result: xr.Dataset, distances: ArrayLike | None = None, lags: ArrayLike | None = None
    ) -> xr.Dataset:
        """The covariance C(h, u) of a place with one `distances` downstream, `lags` steps later.

        By default the distances span the sites and the lags run from −6 to 6.
        """
        prepared = self._prepared(settings_of(result))
        distances = np.arange(-40, 41) / 40 * prepared.sites.diameter if distances is None else distances
        lags = np.arange(-6, 7) if lags is None else lags
        return implications.covariance_along_travel(result, prepared, np.ravel(distances).astype(float), np.ravel(lags))

    def predict(self, result: xr.Dataset, x: float, y: float) -> xr.Dataset:
        """The series of anomalies at a new position, with 95% limits. Read it beside `leave_one_out`.

        `x` and `y` are in the plane of the result's own ``x`` and ``y``. The place's level is not predicted.
        """
        return implications.prediction_at(result, self._prepared(settings_of(result)), np.array([x, y], dtype=float))

    def leave_one_out(self, result: xr.Dataset) -> xr.Dataset:
        """The error and interval coverage of predicting each site, or 30 spread over the map, from the others."""
        settings = settings_of(result)
        return self._cache.get(
            ("leave one out", settings.only(*ESTIMATE_NAMES, "k1")),
            lambda: implications.leave_one_out(result, self._prepared(settings), self._executor),
        ).copy(deep=True)

    def forecast(self, result: xr.Dataset, site: str, steps: int = 5) -> xr.Dataset:
        """The next few steps at a site with 95% limits, and how such forecasts did over the period fitted.

        Values are in the data's own units or, once the common signal is removed, are anomalies.
        """
        settings = settings_of(result)
        prepared = self._prepared(settings)
        return implications.forecast(
            result, prepared, prepared.index_of(site), steps, in_data_units=not settings.remove_common
        )

    def _stages(self, settings: Settings) -> Iterator[xr.Dataset]:
        key = settings.only(*ESTIMATE_NAMES)
        refits: list[Fit] | None = self._cache.peek(("jackknife", key))
        if refits is None:
            if (few := self._preview_pairs(settings)) < settings.pairs:
                yield self._report(settings.replace(pairs=few), (), "preview from fewer pairs", 0.05)
            first = self._report(settings, (), "estimates; bands and tests to come", 0.2)
            yield first
            prepared, analysis = self._prepared(settings), self._analysis(key)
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
            for refit in self._executor.map(partial(refit_without, job), range(BLOCKS)):
                refits.append(refit)
                if len(refits) < BLOCKS:
                    yield first.assign_attrs(progress=0.2 + 0.8 * len(refits) / BLOCKS)
            self._cache.put(("jackknife", key), refits)
        yield self._report(settings, refits, "finished", 1.0)

    def _report(self, settings: Settings, refits: Sequence[Fit], stage: str, progress: float) -> xr.Dataset:
        prepared, analysis = self._prepared(settings), self._analysis(settings.only(*ESTIMATE_NAMES))
        result = build_result(prepared, analysis, refits, self._blocks(settings.only(*PREPARATION_NAMES)), settings)
        result.attrs["travel"] = verdict.travel_status(result, tested=bool(refits))
        sentence, notes = (
            verdict.summary(result, prepared, settings),
            verdict.warnings(result, prepared, analysis, settings),
        )
        return self._result(result, settings, sentence, notes, stage=stage, progress=progress)

    def _key_figures(self, result: xr.Dataset) -> dict[str, Any]:
        names = ["beta", "c", "p", "a", "v", "b", "nugget", "range", "direction", "speed"]
        names += ["symmetry_p_value", "constant_gamma_p_value", "separability_p_value"]
        # Coefficients are always given; what they mean in kilometres and degrees, only where the data bear it out.
        travels = result.attrs["travel"] == "travels"
        borne_out = {"range": implications.has_range(result), "direction": travels}
        borne_out["speed"] = travels and bool(np.isfinite(result["speed_upper"]))
        figures = dict.fromkeys(names)
        for name in names:
            if name in result and borne_out.get(name, True) and np.isfinite(result[name]).all():
                figures[name] = result[name].to_numpy().tolist()
        return figures | {"estimator": result.attrs["estimator"]}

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
            return Limits(high=max(math.comb(len(self._prepared(earlier).sites), 2), 100), strict=False)
        return super()._limits(name, earlier)

    def _applies(self, name: str, earlier: Settings) -> bool:
        if name in ("harmonics", "season_per_site"):
            return earlier.cycle is not None
        if name == "pairs":
            return math.comb(len(self._table(earlier).sites), 2) > 100
        return super()._applies(name, earlier)

    def _times(self, earlier: Settings) -> int:
        """The length of the series; for one too short to fit, a length that keeps the limits sensible."""
        return max(self._observed_count(earlier.only(*TABLE_NAMES)), FEWEST_TIMES)

    def _preview_pairs(self, settings: Settings) -> int:
        """How many pairs can be fitted at once."""
        prepared = self._prepared(settings)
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

    def _prepared(self, settings: Settings) -> Prepared:
        key = settings.only(*PREPARATION_NAMES)
        return self._latest("prepared", key, lambda: prepare(self._table(key), key))

    def _spectra(self, settings: Settings) -> CrossSpectra:
        key, prepared = settings.only(*PREPARATION_NAMES, "pairs"), self._prepared(settings)
        return self._latest(
            _spectra_slot(key.pairs),
            key,
            lambda: CrossSpectra(prepared.series, self._pairs(prepared.positions.tobytes(), key.pairs)),
        )

    def _coherency(self, settings: Settings) -> Coherency:
        key = settings.only(*COHERENCY_NAMES)
        return self._latest("coherency", key, lambda: checked_coherency(self._spectra(key), self._prepared(key), key))

    @cached
    def _observed_count(self, table_settings: Settings) -> int:
        period = observed_times(self._table(table_settings))
        return period.stop - period.start

    @cached
    def _pairs(self, positions: bytes, limit: int) -> Pairs:
        return choose_pairs(np.frombuffer(positions).reshape(-1, 2), limit)

    @cached
    def _blocks(self, settings: Settings) -> float:
        return effective_blocks(self._prepared(settings).series)

    @cached
    def _analysis(self, settings: Settings) -> Analysis:
        prepared, spectra = self._prepared(settings), self._spectra(settings)
        spectrum = raw_spectrum(spectra.periodograms.mean_power, spectra.times)
        return analyse(prepared, spectrum, self._coherency(settings), spectra.pairs, settings)


def _spectra_slot(pairs: int) -> str:
    """A preview and the full set of pairs are kept side by side, so that neither evicts the other."""
    return "few pairs" if pairs < DEFAULT_PAIRS else "many pairs" if pairs > DEFAULT_PAIRS else "spectra"

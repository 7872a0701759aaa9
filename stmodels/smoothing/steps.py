"""The cached steps behind `Smoothing`: preparing the data, settling bandwidths, and fitting the mean in stages."""

from collections.abc import Callable, Generator, Hashable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from stmodels.costs import Cost, row_bytes
from stmodels.data.coarsening import Plenty
from stmodels.data.design import table_design
from stmodels.data.moving_sites import has_moving_sites, sites_move_over
from stmodels.data.site_series import SiteSeries
from stmodels.data.table import SiteTable
from stmodels.data.tabulation import tabulate
from stmodels.data.transforms import Transform
from stmodels.results import Verdict, settings_of
from stmodels.running.cache import cached
from stmodels.running.work import Run, Work, finish, relay
from stmodels.settings import TABLE_NAMES, Limits, Settings
from stmodels.smoothing import costs, fitting, flags, search, summary
from stmodels.smoothing.anomalies import Tails, adjusted
from stmodels.smoothing.choosing import choose
from stmodels.smoothing.covariates import Effects, fit_effects
from stmodels.smoothing.cycles import site_shapes
from stmodels.smoothing.evidence import Evidence, weigh
from stmodels.smoothing.fitting import Windows
from stmodels.smoothing.mean import local_mean
from stmodels.smoothing.networks import FixedSites
from stmodels.smoothing.prediction import neighbourhood_of
from stmodels.smoothing.result import diagnostics, effect_variables, evidence_variables, trend_dataset
from stmodels.smoothing.search import least
from stmodels.smoothing.selection import rounded
from stmodels.smoothing.settings import ADDED, AS_IN_PAPER, EXTRAS, PAPER, SETTINGS
from stmodels.smoothing.study import Study, study_of_rows, study_of_table
from stmodels.smoothing.variance import residuals_of
from stmodels.smoothing.weighted import Factor, factor_covariance
from stmodels.smoothing.windows import Floats, Window
from stmodels.steps import Control, Steps
from stmodels.wording import listed

Value = TypeVar("Value")

PLAIN = (*TABLE_NAMES, "transform", "population_weights")
EXPLAINED = (*PLAIN, "covariates")
STUDY = (*EXPLAINED, "season", "least_sites")
MEAN = (*STUDY, "time_bandwidth", "space_bandwidth")
COVARIANCE = (*MEAN, "covariance_time_bandwidth", "covariance_space_bandwidth")
REFIT = (*COVARIANCE, "rounds", "refit_time_bandwidth", "refit_space_bandwidth")
_TESTED = (*REFIT, "gap", "two_sided")
_OWN_ROWS = {
    "scores": ("score",),
    "prediction_errors": ("mspe", "mape"),
    "surface": ("surface",),
    "correlation": ("network_correlation", "network_autocorrelation"),
}
_ABOUT_TIME = (
    *("as_in_paper", "season", "selector", "gap", "three_step", "covariance", "neighbourhood"),
    *("false_discovery_rate", "scope", "two_sided"),
)
#: The settings that each score depends on.
SCORED = {
    "auto": (*STUDY, "gap"),
    "gap": (*STUDY, "gap"),
    "mcv": (*STUDY, "gap"),
    "loocv": (*STUDY, "gap"),
    "bootstrap": (*STUDY, "gap", "block_length", "seed"),
    "mspe": (*MEAN, "covariance", "neighbourhood", "seed"),
    "bce": (*COVARIANCE, "gap"),
}


class SmoothingSteps(Steps):
    """The part of `Smoothing` that leads to its main result."""

    name = "smoothing"
    declared = SETTINGS
    _needs_time = False
    # Smoothing pools sparse counts by itself, and a long step would hide whole epidemics inside the gap.
    _plenty = Plenty(mean_count=0.2, least_times=48, most_times=1_000, most_sites=400)

    def stages(self, settings: Settings) -> Generator[xr.Dataset, None, xr.Dataset]:
        """Yield previews while there is slow work to do, and return the finished trend."""
        settings, notes = self._feasible(settings)
        study = self.adjusted(settings)
        rough = _settled(_settled(settings, "", _rule_for_mean(study)), "covariance_", _rule_for_covariance(study))

        automatic = settings.time_bandwidth is None and settings.space_bandwidth is None
        checked = settings.time_bandwidth is None and settings.selector == "auto"
        if settings.time_bandwidth is None or settings.space_bandwidth is None:
            work = self.search(settings, settings.selector)
            scores = yield from self._previewed(work, rough, "choosing the bandwidths", 0.0, 0.4)
            settings = _settled(settings, "", least(scores) or _rule_for_mean(study))
            notes += scores.attrs["warnings"] if automatic or least(scores) is None else []
        rough = _settled(settings, "covariance_", _rule_for_covariance(study))
        smoothed = 0.6 if settings.covariance_selector == "mspe" or settings.three_step else 0.9
        yield from self._previewed(self.first_step(rough), rough, "smoothing every date", 0.4, smoothed)

        if settings.covariance_selector == "mspe" and rough != settings:
            work = self.search(settings, "mspe")
            scores = yield from self._previewed(work, rough, "choosing the covariance bandwidths", 0.6, 0.7)
            rough = _settled(settings, "covariance_", least(scores) or _rule_for_covariance(study))
            notes += scores.attrs["warnings"]
        settings = rough
        if settings.three_step and settings.as_in_paper:
            scores = yield from self._previewed(self.search(settings, "bce"), rough, "choosing for step 3", 0.7, 0.8)
            settings = _settled(settings, "refit_", least(scores) or Windows.of(settings).mean)
        if settings.three_step:
            yield from self._previewed(self.refit(settings), settings, "weighting the mean", 0.8, 0.9)

        result, sentence, verdict = self._labelled(settings.only(*(REFIT if settings.three_step else MEAN)))
        advice = [] if checked else list(summary.misfits(settings, self.evidence(settings)))
        if automatic and settings.selector not in ("auto", "bootstrap"):
            advice += summary.persistence(settings, result, len(study.axis))
        notes = [*(warning for warning, _ in advice), *notes, *study.notes, *self._ignored(settings)]
        return self.stamped(result, settings, sentence, notes, verdict=verdict, remedy=advice[0][1] if advice else None)

    def _feasible(self, settings: Settings) -> tuple[Settings, list[str]]:
        """Settle the season, and switch off what these data cannot have, saying so."""
        study, notes = self.study(settings), []
        if study.is_count and (settings.three_step or settings.transform in ("sqrt", "log")):
            notes.append(
                "Counts are smoothed as plain rates: transforms and the three-step mean apply to measurements only, "
                "because a run of zeros would take all the weight."
            )
            settings = settings.replace(three_step=False, transform="auto")
        if study.row_sites is not None and (settings.covariates or settings.season or settings.least_sites):
            notes.append("Covariates, the season and nearest neighbours are ignored: they need sites that stay.")
            settings = settings.replace(covariates=(), season=False, least_sites=0)
        if settings.season and self.evidence(settings).cycle is None:
            notes.append("No season is fitted: that needs two whole cycles, each of at least three steps.")
            settings = settings.replace(season=False)
        if settings.season is None:
            # A time bandwidth that was given asks for the plain estimator.
            open_choice = settings.time_bandwidth is None and settings.selector == "auto"
            settings = settings.replace(season=open_choice and self._has_season(settings))
        return settings, notes

    def _has_season(self, settings: Settings) -> bool:
        return self.study(settings).row_sites is None and self.evidence(settings).has_cycle

    def _ignored(self, settings: Settings) -> list[str]:
        names = () if self.data.covariates is None or settings.covariates else self.data.covariates.names
        return [f"The trend ignores {listed(names, 3)}, unless chosen as covariates."] if names else []

    def controls(self, given: Mapping[str, Any], *, clamp: bool = False) -> Iterator[Control]:
        if AS_IN_PAPER.parse(given.get("as_in_paper")):
            given = PAPER | {name: value for name, value in given.items() if value is not None}
        return super().controls(given, clamp=clamp)

    def held(self, changes: Mapping[str, Any], used: Mapping[str, Any]) -> dict[str, Any]:
        return {"season": True} if used.get("season") and changes.get("time_bandwidth") else {}

    def bandwidths(self, settings: Settings) -> Iterator[tuple[Settings, float]]:
        """Yield settings with every bandwidth filled in, and the share of the search done, without fitting a trend.

        Until the share is 1, the mean's are by rule of thumb. The covariance's always are.
        They are for the plain estimator, so ``auto`` is gap cross-validation without its checks.
        """
        study, chosen = self.study(settings), None
        selector = "gap" if settings.selector == "auto" else settings.selector
        settings = _settled(settings, "covariance_", _rule_for_covariance(study))
        rough = _settled(settings, "", _rule_for_mean(study))
        if rough != settings:
            scores = yield from relay(self.search(settings, selector), lambda share: (rough, share or 0.0))
            chosen = least(scores)
        yield rough if chosen is None else _settled(settings, "", chosen), 1.0

    @cached
    def _labelled(self, settings: Settings) -> tuple[xr.Dataset, str, Verdict]:
        """The step-1 trend, or the three-step one if `settings` includes those of the refit."""
        study, window = self.adjusted(settings), Window(settings.time_bandwidth, settings.space_bandwidth)
        mean, leverage = finish(self.first_step(settings))
        figures, evidence = diagnostics(study, window, mean, leverage), self.evidence(settings)
        if "rounds" in settings:
            mean = finish(self.refit(settings))[0]
        result = trend_dataset(study, window, mean, leverage).assign(figures | evidence_variables(evidence))
        for variable in result.values():  # results share these arrays with the cache
            variable.values.flags.writeable = False
        if not settings.covariates:
            return result, *summary.describe(study, result, evidence, settings.season)
        effects = self._effects(settings.only(*EXPLAINED))
        level = result["mean"] / effects.known if study.is_count else result["mean"] - effects.known
        sentence, verdict = summary.describe(study, result.assign(mean=level), evidence, settings.season)
        sentence = f"Allowing for {listed(settings.covariates, 2)}, t{sentence[1:]}"
        return result.merge(effect_variables(effects)), sentence, verdict

    def _previewed(
        self, work: Work[Value], settings: Settings, stage: str, start: float, stop: float
    ) -> Generator[xr.Dataset, None, Value]:
        """Do `work`, yielding a preview for each report of progress. Quick or cached work yields none."""
        preview = None
        for progress in (run := Run(work)):
            preview = self._preview(settings, stage) if preview is None else preview
            yield preview.assign_attrs(progress=start + (stop - start) * (progress or 0.0))
        return run.outcome

    def _preview(self, settings: Settings, stage: str) -> xr.Dataset:
        study, window = self.adjusted(settings), Windows.of(settings).mean
        network, notes = study.network, [f"This is a preview, while {stage}."]
        rows: Any = slice(None)
        if len(fitting.pieces(network)) > 1:
            rows = fitting.preview_rows(network)
            noun = "dates" if study.site_of_row is None else "observations"
            notes = [f"This preview holds {len(rows):,} of the {len(network.values):,} {noun}, while {stage}."]
        fit = local_mean(network, window, fitting.targets_at(network, rows))
        result = trend_dataset(study, window, *fit, rows)
        sentence, notes = summary.preview(study, result, rows), [*notes, *study.notes]
        return self.stamped(result, settings, sentence, notes, stage=stage, progress=0.0, verdict="unclear")

    def table(self, settings: Mapping[str, Any]) -> SiteTable:
        return self.study(Settings(settings)).table

    def _remembered(self, key: Hashable, begin: Callable[[], Work[Value]], slow: bool) -> Work[Value]:
        """Return a cached value, or work it out; `slow` work asks for a preview before it begins."""
        value = self._cache.peek(key)
        if value is None:
            if slow:
                yield 1e-3
            value = yield from begin()
            self._cache.put(key, value)
        return value

    def first_step(self, settings: Settings) -> Work[Floats]:
        network, window = self.adjusted(settings).network, Window(settings.time_bandwidth, settings.space_bandwidth)
        slow = len(fitting.pieces(network)) > 1
        return self._remembered(("mean", settings.only(*MEAN)), lambda: fitting.first_step(network, window), slow)

    def influence(self, settings: Mapping[str, Any]) -> tuple[Floats, Floats]:
        """How far the trend at each site reaches, and each value's share in its own trend."""
        complete = Settings(ADDED | dict(settings))
        network = self.adjusted(complete).network
        radii = network.widened(Windows.of(complete).mean).radii(network.positions)
        return radii, network.weights * finish(self.first_step(complete))[1]

    def refit(self, settings: Settings) -> Work[tuple[Floats, Factor]]:
        network = self.adjusted(settings).network

        def begin() -> Work[tuple[Floats, Factor]]:
            return fitting.refit(network, finish(self.first_step(settings))[0], Windows.of(settings), settings.rounds)

        return self._remembered(("refit", settings.only(*REFIT)), begin, len(fitting.pieces(network)) > 1)

    def search(self, settings: Settings, selector: str) -> Work[xr.Dataset]:
        study = self.adjusted(settings)

        def begin() -> search.Search:
            if selector == "auto":
                return choose(study, self.evidence(settings), settings.gap)
            if selector == "bootstrap":
                return search.by_bootstrap(study, settings.gap, settings.block_length, settings.seed, self.executor)
            if selector == "mspe":
                kriging = (neighbourhood_of(study, settings.neighbourhood), settings.covariance, settings.seed)
                return search.by_kriging(study, self.residuals(settings.only(*MEAN)), *kriging, self.executor)
            if selector == "bce":
                residuals = self.residuals(settings.only(*MEAN))
                factor = factor_covariance(study.network, residuals, Windows.of(settings).covariance)
                return search.by_corrected_error(study, factor, settings.gap)
            return search.by_cross_validation(study, selector, settings.gap)

        return self._remembered((selector, settings.only(*SCORED[selector])), begin, slow=True)

    @cached
    def residuals(self, settings: Settings) -> Floats:
        return residuals_of(self.adjusted(settings).network, finish(self.first_step(settings))[0])

    def adjusted(self, settings: Settings) -> Study:
        """The study that is smoothed: the data less any season and effects of covariates."""
        if settings.covariates or settings.season or settings.least_sites:
            return self._adjusted_study(settings.only(*STUDY))
        return self.study(settings)

    @cached
    def _adjusted_study(self, settings: Settings) -> Study:
        if settings.least_sites:
            return self.adjusted(settings.replace(least_sites=0)).reaching(settings.least_sites)
        if not settings.season:
            return self.study(settings).without(self._effects(settings.only(*EXPLAINED)).known)
        study, evidence = self.adjusted(settings.replace(season=False)), self.evidence(settings)
        return study if evidence.cycle is None else study.without(site_shapes(evidence.pooled, evidence.cycle))

    @cached
    def _effects(self, settings: Settings) -> Effects:
        study = self.study(settings)
        assert isinstance(study.network, FixedSites)
        design = table_design(self.data, study.table, settings.covariates, study.network.observed.any(axis=0))
        return fit_effects(study.network, design, study.is_count)

    def evidence(self, settings: Settings) -> Evidence:
        return self._evidence(settings.only(*EXPLAINED))

    @cached
    def _evidence(self, settings: Settings) -> Evidence:
        return weigh(self.adjusted(settings.replace(season=False, least_sites=0)))

    def study(self, settings: Settings) -> Study:
        """The data as they are, on the scale of analysis."""
        transform = Transform() if self.data.is_count else Transform.chosen(settings.transform)
        return self._prepared(settings.only(*TABLE_NAMES), transform, settings.population_weights)

    def tabulated(self, choices: Settings) -> SiteTable:
        """The table that every fit starts from. Masking puts another in its place."""
        return tabulate(self.data, **choices)

    @cached
    def _prepared(self, table: Settings, transform: Transform, population_weights: bool) -> Study:
        if isinstance(self.data, SiteSeries) and has_moving_sites(self.data, table):
            return study_of_rows(self.data, table, transform)
        return study_of_table(self.data, self.tabulated(table), transform, population_weights)

    def _table_bytes(self, times: float, sites: float) -> float:
        if isinstance(self.data, SiteSeries) and sites_move_over(self.data, times):
            return costs.moving_bytes(times, len(self.data.rows))
        return row_bytes(self.data) + costs.table_bytes(times, sites)

    def _further_costs(self, settings: Settings) -> Iterator[Cost]:
        network, radius = self.study(settings).network, settings.covariance_space_bandwidth
        is_searched = settings.time_bandwidth is None or settings.space_bandwidth is None
        if is_searched and settings.cell_size is not None and not isinstance(self.data, SiteSeries):
            costs.require_searchable(len(network.positions), settings.cell_size, self.data.plane.unit)
        yield from costs.further_costs(network, settings)
        if radius and isinstance(network, FixedSites) and not (self.data.is_count or self.data.timeless):
            yield costs.noise_cost(network, radius)

    def _limits(self, name: str, earlier: Settings) -> Limits:
        if name == "include":
            return Limits(choices=EXTRAS)
        if name == "covariates":
            return Limits(choices=() if self.data.covariates is None else self.data.covariates.names)
        if name in ("least_sites", "block_length"):
            return Limits(int(name == "block_length"), 30, strict=False)
        if name == "false_discovery_rate":
            return Limits(0.01, 0.2, strict=False)
        if name != "gap" and not name.endswith("bandwidth"):
            return super()._limits(name, earlier)
        study = self.study(earlier)
        n_steps, (nearest, diameter) = len(study.axis), study.spacing
        if name == "gap":
            return Limits(0, max(n_steps // 10, 2), strict=False)
        if "space" in name:
            return Limits(rounded(0.5 * nearest), rounded(max(diameter, 2 * nearest)), strict=False)
        if name.startswith("covariance"):
            return Limits(3, max(n_steps, earlier.gap + 3, 6), strict=False)
        return Limits(1, max(rounded(n_steps / 2), earlier.gap + 3), strict=False)

    def _applies(self, name: str, earlier: Settings) -> bool:
        if self.data.timeless and (name in _ABOUT_TIME or "time" in name):
            return False
        if name == "covariates":
            return self.data.covariates is not None
        if name == "block_length":
            return earlier.selector == "bootstrap"
        if name in ("transform", "three_step"):
            return not self.data.is_count
        if name == "rounds" or name.startswith("refit"):
            return earlier.three_step and not self.data.is_count
        if name == "population_weights":
            has_expected = isinstance(self.data, SiteSeries) and "expected" in self.data.rows
            return self.data.population is not None or has_expected
        return name != "include" and super()._applies(name, earlier)

    def anomalies(self, settings: Settings) -> xr.Dataset:
        tested = settings if settings.season is not None else settings.replace(season=self._has_season(settings))
        study, key = self.adjusted(tested), tested.only(*_TESTED)
        tails, q_value = self._tails(key), self._q_values(key, settings.scope)
        found, sentence = flags.flags_dataset(study, tails, q_value, settings.false_discovery_rate, settings.scope)
        notes, doubt = self._cautions(key)
        return self.stamped(found.assign_attrs(doubt=doubt), tested, sentence, notes)

    def main_table(self, result: xr.Dataset) -> pd.DataFrame:
        """A row per date and site, or per observation, with all that was included about them.

        If the last thing included has rows of its own, such as lags or pixels, those are given instead.
        """
        last = "".join(settings_of(result).get("include", ())[-1:])
        if names := [name for name in _OWN_ROWS.get(last, ()) if name in result]:
            frame = result[names].to_dataframe().reset_index()
            return frame.rename(columns={"easting": "x", "northing": "y"}).dropna(subset=names, how="all")
        dims = result["level"].dims
        kept = result[[name for name, values in result.items() if values.dims and set(values.dims) <= set(dims)]]
        frame = kept.drop_vars(["x", "y"] if "site" in dims else []).to_dataframe(dims).reset_index()
        labels = [name for name in ("time", "site", "name") if name != "time" or not self.data.timeless]
        return frame[[*labels, *frame.columns.drop(["time", "site", "name", "observation"], errors="ignore")]]

    def key_figures(self, result: xr.Dataset) -> dict[str, Any]:
        figures: dict[str, Any] = {str(name): value.item() for name, value in result.items() if value.ndim == 0}
        if "flagged" in result:
            figures["flagged"] = int(result["flagged"].sum())
        for name in ("mspe", "mape", "coefficient", "coefficient_error"):
            if name in result:
                figures[name] = result[name].to_series().to_dict()
        return {name: None if isinstance(x, float) and np.isnan(x) else x for name, x in figures.items()}

    @cached
    def _tails(self, settings: Settings) -> Tails:
        return flags.tails_of(self.adjusted(settings), Windows.of(settings), settings.gap, settings.two_sided)

    @cached
    def _q_values(self, settings: Settings, scope: str) -> Floats:
        return adjusted(self._tails(settings).p_value, whole_record=scope == "record")

    @cached
    def _cautions(self, settings: Settings) -> tuple[list[str], str]:
        return flags.cautions(self.adjusted(settings), self._tails(settings), Windows.of(settings), settings.gap)


def _settled(settings: Settings, prefix: str, window: Window) -> Settings:
    """Fill in whichever of a pair of bandwidths the user left open."""
    names = {f"{prefix}time_bandwidth": window.time, f"{prefix}space_bandwidth": window.space}
    return settings.replace(**{name: float(value) for name, value in names.items() if settings[name] is None})


def _rule_for_mean(study: Study) -> Window:
    return Window(rounded(max(len(study.axis) ** 0.5, 3)), rounded(2 * study.spacing.nearest))


def _rule_for_covariance(study: Study) -> Window:
    return Window(rounded(max(len(study.axis) / 4, 3)), rounded(2 * study.spacing.nearest))

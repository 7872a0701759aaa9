"""The sentence that answers "which patterns in time set places apart?", and the warnings."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from stmodels.data.events import Events
from stmodels.data.table import SiteTable
from stmodels.errors import Remedy
from stmodels.fpca.field_fit import FieldFit
from stmodels.fpca.keys import BINNED, CLOCK, INTENSITY, MEAN, RINGS, TABLE
from stmodels.fpca.mean import quiet_steps
from stmodels.fpca.noise_floor import NoiseFloor
from stmodels.fpca.observations import Observations
from stmodels.fpca.ranges import Field
from stmodels.fpca.scores import LIVE_UNITS, MAX_UNITS
from stmodels.fpca.seasons import SEASON_SHARE, Clock, comes_in_yearly_waves
from stmodels.fpca.splines import Floats
from stmodels.fpca.stations import Curves
from stmodels.results import Verdict
from stmodels.settings import Settings
from stmodels.wording import counted, listed, number

LEVEL = 0.05
_NOTHING = "Places show no more variation than chance gives: no pattern sets them apart"


def verdict_of(result: xr.Dataset, lasting_noise: bool = False) -> Verdict:
    p_value = float(result["p_value"])
    if np.isnan(p_value) or (p_value <= LEVEL and lasting_noise):
        return "unclear"
    return "found" if p_value <= LEVEL and result.sizes["component"] else "none"


def described(table: SiteTable, clock: Clock, result: xr.Dataset, verdict: Verdict) -> tuple[xr.Dataset, str]:
    """Return the result with a `description` of each component, and the answer to the question as a whole."""
    sentences = [_describe(table, clock, result, verdict, index) for index in range(result.sizes["component"])]
    about = {"long_name": "the component in words", "units": "1"}
    result = result.assign(description=("component", np.array(sentences, dtype=str), about))
    return result, sentences[0] if sentences else f"{_NOTHING}."


def _describe(table: SiteTable, clock: Clock, result: xr.Dataset, verdict: Verdict, index: int) -> str:
    """A component in words, with its figures on a second line. Only a shape that its band bears out is named."""
    subject = "level" if not table.is_count else "risk" if table.has_baseline else "case density"
    p_value, share = float(result["p_value"]), float(result["variance_share"][index])
    if np.isnan(p_value):
        return f"Places may differ in {subject}. Not yet tested against chance."
    strength = float(result["eigenvalue"][index]) / max(float(result["noise_floor"]), 1e-300)
    if verdict == "none":
        return f"{_NOTHING}.\nNoise alone gives a pattern as strong as the first {_how_often(p_value)}."
    if verdict == "unclear":
        return (
            "Places run high or low for a few steps at a time, and it is unclear whether any pattern lasts.\n"
            "The variation is beyond counting noise, but such runs alone could give it."
        )
    if index and strength <= 1:
        return f"Component {index + 1} is no stronger than chance can make it.\nIt holds {share:.0%} of the variation."
    portion = f"{share:.0%} of the variation" if share < 0.995 else "nearly all of the variation"
    margin = f"{number(strength, 2)} times" if strength < 100 else "over 100 times"
    figures = f"Component {index + 1} holds {portion}, and is {margin} as strong as the noise floor."
    shape = _shape(table, clock, result, index, subject)
    return f"Places {'also differ' if index else 'differ mainly'} {shape}.\n{figures}"


def _shape(table: SiteTable, clock: Clock, result: xr.Dataset, index: int, subject: str) -> str:
    """Sites with long gaps, and times with few data, are never named."""
    values, lower, upper = (
        np.where(result["well_observed"].values, result[name].values[:, index], np.nan)
        for name in ("eigenfunction", "eigenfunction_lower", "eigenfunction_upper")
    )
    scores, leaders = result["score"].values[:, index], ""
    scores = np.where(result["patchy"].values, np.nan, scores) if "patchy" in result else scores
    if table.cell_size is None and np.count_nonzero(scores > 0) >= 2:
        leaders = listed(table.sites.names[np.argsort(-scores, kind="stable")[:2]])
    peak, trough, highest = (
        int(np.nanargmax(lower)),
        int(np.nanargmin(upper)),
        f"; {leaders} stand highest" * bool(leaders),
    )
    crosses = np.nansum(np.minimum(values, 0) ** 2) > 0.1 * np.nansum(values**2)
    if crosses and lower[peak] > 0 > upper[trough]:
        example = f", such as {leaders}," if leaders else ""
        return (
            f"in timing: some{example} are high {clock.around(peak)} and low {clock.around(trough)}, others the reverse"
        )
    if lower[peak] <= 0:
        return f"in {subject}, in a way that the data do not pin down in time"
    if crosses:
        return f"in {subject} {clock.around(peak)}; other times are uncertain{highest}"
    # The two dates are the best of many, so the band must miss itself by a margin.
    apart = values[peak] - values[trough] > 1.5 * (values[peak] - lower[peak] + upper[trough] - values[trough])
    if apart and values[trough] < 0.6 * values[peak]:
        return f"in {subject}, more {clock.around(peak)} than {clock.around(trough)}{highest}"
    return f"in {subject}{f', all through {clock.span}' * bool(np.nanmin(lower) > 0)}{highest}"


def _how_often(p_value: float) -> str:
    return f"about {max(round(10 * p_value), 1)} in 10 times" if p_value < 0.95 else "nearly always"


def leading_warnings(observations: Observations, settings: Settings) -> Iterator[tuple[str, Remedy | None]]:
    """What changes the meaning of the whole result, and so comes first."""
    data, table = observations.data, observations.table(settings)
    if lone := observations.lone_warning(settings):
        yield lone, Remedy("Keep them", {"lone_values": True})
    if data.is_count and not settings.seasonal and comes_in_yearly_waves(table.axis, table.zero_filled.sum(axis=1)):
        remedy = Remedy("Fold the years", {"seasonal": True, "step": None})
        yield (
            "Cases come in yearly waves, too quick for these smooth patterns. Fold the years, or take one season.",
            remedy,
        )
    parts = []
    if isinstance(data, Events) and (left_out := len(data) - round(table.zero_filled.sum())):
        period = table.axis.span_label(0, len(table.axis) - 1)
        chosen = f"{period} at the chosen sites" if settings.exclude_site else period
        parts.append(f"Only {chosen} is used, which leaves out {counted(left_out, 'event')}.")
    if settings.covariates:
        parts.append(f"The effects of {listed(settings.covariates, 4)} were taken out first.")
    if parts:
        yield " ".join(parts), None
    if data.is_count and (quiet := quiet_steps(totals := table.zero_filled.sum(axis=1))).any():
        busy = np.flatnonzero(np.convolve(~quiet, np.ones(3), "same"))
        if stray := round(totals[: busy[0]].sum() + totals[busy[-1] + 1 :].sum()) if not settings.seasonal else 0:
            period = table.axis.span_label(busy[0], busy[-1])
            yield f"Nearly all cases fall in {period}; check the dates of the other {stray}.", None


def ignored_covariates(observations: Observations, settings: Settings) -> list[str]:
    data = observations.data
    if data.covariates is None or settings.covariates:
        return []
    reason = "unless chosen as covariates" if data.is_count else "as covariates apply only to counts and events"
    return [f"Components ignore {listed(data.covariates.names, 3)}, {reason}."]


def data_warnings(fit: FieldFit, settings: Settings) -> Iterator[str]:
    table = fit.observations.table(settings)
    if isinstance(fit.observations.data, Events):
        places = "cells" if table.cell_size else "regions"
        obstacle = fit.observations.obstacle(settings.only(*INTENSITY))
        repeats = fit.observations.repeats(fit.observations.events_key(settings, TABLE))
        if fit.observations.is_exact(settings):
            if repeats:
                yield f"{repeats}. Taken as exact, they pass for clustering and exaggerate how places differ."
        elif settings.locations != "table":
            reason = obstacle or f"{repeats}, which would pass for clustering"
            yield f"Events are counted by {places} instead of being used at their exact positions: {reason}."
    if not table.has_baseline:
        yield "There is no population, so it is taken as uniform: the maps show case density, not risk."
    if fit.mean.centred(settings.only(*BINNED))[1].any():
        yield "Small places differ from large ones as a group, so each is compared with the typical place."
    if (ratio := fit.covariance.dispersion(settings)) > 1:
        yield f"Cases come in clumps (variance {number(ratio)} × the mean), so tests are more cautious."
    if (clock := fit.observations.clock(settings.only(*CLOCK))).folded and not clock.bins.periodic:
        yield (
            f"The patterns cover the season, {clock.label(0)} to {clock.label(-1)}, which holds at least "
            f"{SEASON_SHARE:.0%} of the cases; other times take the values at its nearer end."
        )
    if settings.as_in_paper:
        yield (
            "As in the paper: no roughness penalty, weighted ranges, a spline trend, components by AIC and "
            "scores at the mode. Eigenfunctions and ranges are noisier, AIC often finds components in pure "
            "noise, and the mode overstates the scores."
        )


def fit_warnings(
    fit: FieldFit, settings: Settings, field: Field, floor: NoiseFloor | None, used: float, live: bool
) -> Iterator[str]:
    kept: Floats = field.system.values
    if 0 < kept.size < settings.components:
        yield f"Only {counted(kept.size, 'component')} can be kept: no variation is left for more."
    if floor is not None and kept.size and kept[0] > floor.floor() >= kept[-1]:
        weak = np.flatnonzero(kept <= floor.floor()) + 1
        yield f"No stronger than chance alone can make it: component {listed(weak)}."
    if (loose := np.flatnonzero(~field.determined) + 1).size and (floor is None or floor.passes(kept[0])):
        yield f"The data do not show over what distance neighbours are alike in component {listed(loose)}."
    if used < 1:
        yield f"For speed, the patterns come from a random {number(min(100 * used, 99), 2)}% of the events."
    if settings.spatial_range is None and (share := fit.ring_pairs.rings(settings.only(*RINGS))[1]) < 1:
        yield f"For speed, the reach in space comes from a random {number(min(100 * share, 99), 2)}% of the events."
    if (sites := len(fit.observations.table(settings).sites)) > (limit := LIVE_UNITS if live else MAX_UNITS):
        yield f"Neighbouring places share a score: {sites:,} are merged into {limit:,}."
    baseline = fit.mean.baseline(settings.only(*MEAN))
    if (unbounded := np.isnan(baseline.coefficients)).any():
        terms = listed(np.array(baseline.design.terms)[unbounded], 3)
        yield f"No effect can be estimated for {terms}: one side of the comparison has no cases."


def station_warnings(table: SiteTable, curves: Curves, kept: int, wanted: int) -> Iterator[str]:
    if not curves.fitted.all():
        yield f"Too few readings for a score: {listed(table.sites.names[~curves.fitted], 3)}."
    if curves.patchy.any():
        yield f"Long gaps make the scores less sure at {listed(table.sites.names[curves.patchy], 3)}."
    if kept < wanted:
        yield f"The sites' curves differ in only {counted(kept, 'way')}."

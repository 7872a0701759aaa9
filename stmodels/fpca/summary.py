"""The sentence that answers "which patterns in time set places apart?", and the warnings."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from stmodels.data.events import Events
from stmodels.data.table import SiteTable
from stmodels.fpca.covariance import Eigensystem
from stmodels.fpca.field_fit import FieldFit
from stmodels.fpca.keys import BINNED, CLOCK, INTENSITY, MEAN, PATH, RINGS, TABLE
from stmodels.fpca.noise_floor import NoiseFloor
from stmodels.fpca.ranges import Field
from stmodels.fpca.scores import LIVE_UNITS, MAX_UNITS
from stmodels.fpca.seasons import SEASON_SHARE, Clock, comes_in_yearly_waves
from stmodels.fpca.splines import POSITIONS, Floats
from stmodels.fpca.stations import Curves
from stmodels.settings import Settings
from stmodels.wording import counted, listed, number


def count_summary(
    fit: FieldFit, settings: Settings, result: xr.Dataset, system: Eigensystem, floor: NoiseFloor | None
) -> str:
    if not result.sizes["component"]:
        return "Places show no more variation than chance gives: no pattern sets them apart."
    if floor is not None and not floor.passes(float(result["eigenvalue"][0])):
        return (
            f"Places show no more variation than chance gives (p = {float(result['p_value']):.2g}), "
            "so the pattern drawn here may be noise."
        )
    clock = fit.observations.clock(settings.only(*CLOCK))
    sentence = describe_first(fit.observations.table(settings), clock, system, result["score"].values[:, 0])
    return sentence if floor is not None else f"{sentence} Not yet tested against chance."


def describe_first(table: SiteTable, clock: Clock, system: Eigensystem, scores: Floats) -> str:
    """The first component in words. Sites whose `scores` are NaN, and times with few data, are never named."""
    values = np.where(system.busy, system.functions(POSITIONS)[:, 0], np.nan)
    share = system.values[0] / np.maximum(system.values, 0).sum()
    peak, trough = int(np.nanargmax(values)), int(np.nanargmin(values))
    subject = "level" if not table.is_count else "risk" if table.has_baseline else "case density"
    leaders = ""
    if table.cell_size is None and np.count_nonzero(scores > 0) >= 2:
        leaders = listed(table.sites.names[np.argsort(-scores, kind="stable")[:2]])
    portion = f"{share:.0%} of the variation" if share < 0.995 else "nearly all of the variation"
    if np.nansum(np.minimum(values, 0) ** 2) > 0.1 * np.nansum(values**2):
        example = f", such as {leaders}," if leaders else ""
        return (
            f"Places differ mainly in timing ({portion}): some{example} are high {clock.around(peak)} and low "
            f"{clock.around(trough)}, others the reverse."
        )
    if values[trough] > 0.6 * values[peak]:
        shape = f"a difference in {subject} that lasts all through {clock.span}"
    else:
        shape = f"a difference in {subject} that seems widest {clock.around(peak)}"
    return f"Places are set apart mainly by {shape} ({portion})" + (f"; {leaders} stand highest." if leaders else ".")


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
    baseline = fit.mean.baseline(settings.only(*MEAN))
    if (unbounded := np.isnan(baseline.coefficients)).any():
        terms = listed(np.array(baseline.design.terms)[unbounded], 3)
        yield f"No effect can be estimated for {terms}: one side of the comparison has no cases."
    if not table.has_baseline:
        yield "There is no population, so it is taken as uniform: the maps show case density, not risk."
    if fit.mean.centred(settings.only(*BINNED))[1].any():
        yield "Small places differ from large ones as a group, so each is compared with the typical place."
    if (ratio := fit.covariance.dispersion(settings)) > 1:
        yield f"Cases come in clumps (variance {number(ratio)} × the mean), so tests are more cautious."
    totals = fit.mean.mean_problem(settings.only(*PATH))[0].totals
    if not settings.seasonal and comes_in_yearly_waves(table.axis, totals):
        yield "Cases come in yearly waves, too quick for these smooth patterns. Fold the years, or take one season."
    if (clock := fit.observations.clock(settings.only(*CLOCK))).folded and not clock.bins.periodic:
        yield (
            f"The patterns cover the season, {clock.label(0)} to {clock.label(-1)}, which holds at least "
            f"{SEASON_SHARE:.0%} of the cases; other times take the values at its nearer end."
        )
    if isinstance(fit.observations.data, Events) and (left_out := len(fit.observations.data) - round(totals.sum())):
        yield f"Left out, as outside the chosen period or sites: {counted(left_out, 'event')}."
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
    if (loose := np.flatnonzero(~field.determined) + 1).size:
        yield f"The data do not show over what distance neighbours are alike in component {listed(loose)}."
    if used < 1:
        yield f"For speed, the patterns come from a random {number(min(100 * used, 99), 2)}% of the events."
    if settings.spatial_range is None and (share := fit.ring_pairs.rings(settings.only(*RINGS))[1]) < 1:
        yield f"For speed, the reach in space comes from a random {number(min(100 * share, 99), 2)}% of the events."
    if (sites := len(fit.observations.table(settings).sites)) > (limit := LIVE_UNITS if live else MAX_UNITS):
        yield f"Neighbouring places share a score: {sites:,} are merged into {limit:,}."


def station_warnings(table: SiteTable, curves: Curves, kept: int, wanted: int) -> Iterator[str]:
    if not curves.fitted.all():
        yield f"Too few readings for a score: {listed(table.sites.names[~curves.fitted], 3)}."
    if curves.patchy.any():
        yield f"Long gaps make the scores less sure at {listed(table.sites.names[curves.patchy], 3)}."
    if kept < wanted:
        yield f"The sites' curves differ in only {counted(kept, 'way')}."

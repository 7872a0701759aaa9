"""What a fit comes to in plain words: one sentence, and the reasons to doubt it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stmodels.errors import Remedy
from stmodels.matern import pairs
from stmodels.matern.change import Change
from stmodels.matern.correlation import matern
from stmodels.matern.covariance import ALPHA, NU, SIGMA
from stmodels.matern.parameters import NU_WALLS, NUGGET, NUGGET_FLOOR, Parameters
from stmodels.matern.periods import Period, extremes
from stmodels.matern.scoring import MOST_PASSES, Fit, preview
from stmodels.matern.subject import SPARSE_COUNT, Subject, too_sparse
from stmodels.matern.uncertainty import Curve, Uncertainty
from stmodels.remedies import advice
from stmodels.results import Verdict
from stmodels.wording import number

#: Of the curves' own Wald tests. Stricter than usual, because the orders are often chosen after looking at the curves.
SIGNIFICANCE = 0.01
PLENTIFUL_COUNT = 10
#: Neighbouring values that correlate less than this show no pattern to measure.
_FAINTEST_CORRELATION = 0.05
_ROUGH, _SMOOTH = 0.7, 1.5
_VISIBLE_FACTOR, _NOTABLE_FACTOR = 1.1, 1.3
#: As a share of the spacing between sites.
LEAST_RESOLVED = 0.25
#: Pairs of sites contradict the stated half-distance if, outside its limits, they are this far on the wrong side of ½.
_CONTRADICTION = 0.1
_CLAIMS = {
    "changes": "The map is patchier {} than {}.",
    "noise": "Neighbours are less alike {} than {}, but changing noise can explain it.",
    "lasting": "The map looks patchier {} than {}, but lasting local differences can explain it.",
    "steady": "No clear change over time in how patchy the map is.",
    "untestable": "There are too few times to tell whether the patchiness of the map changes.",
    "held": "Range and smoothness are held constant.",
    "untested": "Provisional: any change over time is still to be tested.",
}
_VERDICTS: dict[str, Verdict] = {"changes": "found", "steady": "none"}


class Evidence(NamedTuple):
    """What a final estimate is judged by.

    `in_whole_maps` says that the maps follow the fitted curve while the sites' own levels are left in.
    `more_cases` is the way to a table with enough cases, if this one has too few and there is a way.
    """

    change: Change
    in_whole_maps: bool
    more_cases: Remedy | None


class Summary(NamedTuple):
    sentence: str
    warnings: list[str]
    range_identified: bool
    #: Whether there is any pattern to measure, and enough cases to measure it with.
    informative: bool
    #: One of the keys of `_CLAIMS`.
    change: str = "untestable"
    remedy: Remedy | None = None

    @property
    def verdict(self) -> Verdict:
        return _VERDICTS.get(self.change, "unclear")


def summarise(
    subject: Subject, fit: Fit, curves: tuple[Curve, ...], inflation: float, evidence: Evidence | None
) -> Summary:
    record, count = subject.record, subject.mean_count
    more_cases = evidence.more_cases if evidence else None
    if count is not None and count < SPARSE_COUNT:
        sentence = too_sparse(count, "to show range or smoothness") + advice(more_cases)
        return Summary(sentence, list(subject.notes), False, False, remedy=more_cases)
    span = slice(record.field.span[0], record.field.span[1] + 1)
    alpha, nu, sigma = np.exp([np.median(curve.log[span]) for curve in curves[:3]])
    if sigma**2 * float(matern(alpha * record.network.spacing, nu)) < _FAINTEST_CORRELATION * record.field.variance:
        sentence = "Neighbouring sites hardly resemble each other, so there is no range or smoothness to measure."
        warning = "Range not identified: any pattern is finer than the spacing of the sites, or lost in noise."
        return Summary(sentence, [warning, *subject.notes], False, False)

    change, periods = _finding(subject, fit, curves, evidence)
    claim = _CLAIMS[change].format(*(period.label for period in periods))
    advised = list(_about_the_model(fit, curves, evidence.change, periods)) if evidence else []
    if count is not None and round(count) < PLENTIFUL_COUNT:
        figures = f"At {number(count, 2)} cases per place and step, noise dominates the fitted range and smoothness."
        caution = (
            "With so few cases, the curves and kriged risks are unreliable. Hot spots treats small counts exactly."
        )
        advised.insert(0, (caution, more_cases))
    else:
        dissent = _dissent(subject, fit, curves[-1], periods) if evidence else None
        figures = _figures(subject, curves, periods, dissent)
        advised += [(_about_the_pairs(subject, *dissent), None)] if dissent else []
    if evidence and not fit.converged:
        figures = f"Not converged, so provisional: {figures[0].lower()}{figures[1:]}"
    identified = np.exp(-curves[ALPHA].log[span].min()) <= record.network.width
    identified &= np.median(curves[ALPHA].error[span]) <= 1
    warnings = [warning for warning, _ in advised]
    warnings += _about_the_climb(fit, inflation) if evidence else ()
    warnings += _about_the_reach(subject, curves[-1], span)
    warnings += _about_walls(fit) if evidence else ()
    if record.field.size > record.design.max_values:
        warnings.append(
            f"Thinned: the likelihood takes about {record.design.max_values:,} of the {record.field.size:,} values, "
            "spread evenly, each with its true neighbours. The bands allow for this; raise max_values to use more."
        )
    remedy = advised[0][1] if advised else None
    return Summary(f"{claim}\n{figures}", [*warnings, *subject.notes], bool(identified), True, change, remedy)


def _finding(
    subject: Subject, fit: Fit, curves: tuple[Curve, ...], evidence: Evidence | None
) -> tuple[str, tuple[Period, ...]]:
    """The key of the claim, and the patchiest and least patchy periods if it names them."""
    if not (fit.parameters.varies(ALPHA) or fit.parameters.varies(NU)):
        return "held", ()
    if evidence is None:
        return "untested", ()
    if (change := evidence.change).seen:
        return "changes" if change.found else "noise", extremes(subject, change.patchiness, seasonal=change.seasonal)
    if evidence.in_whole_maps:
        return "lasting", extremes(subject, -curves[-1].log, seasonal=fit.parameters.shape.harmonics > 0)
    return "untestable" if np.isnan(change.p_value) else "steady", ()


def _contrast(reach: Curve, periods: tuple[Period, ...]) -> float:
    """How many times as far likeness reaches in the second period as in the first."""
    return float(reach.typical(periods[1].steps)[0] / reach.typical(periods[0].steps)[0])


def _dissent(subject: Subject, fit: Fit, reach: Curve, periods: tuple[Period, ...]) -> tuple[float, float] | None:
    """A distance, and the correlation there, at which the pairs of sites contradict the half-distances stated."""
    field = subject.record.field
    stated = [np.flatnonzero(field.sites_per_time)]
    if periods and _contrast(reach, periods) > _VISIBLE_FACTOR:
        stated = [period.steps for period in periods]
    low, high = reach.typical(stated[0])[1], reach.typical(stated[-1])[2]
    seen = pairs.binned(field, fit.parameters.basis.covariance(fit.vector), pairs.all_times(field))
    nearer = seen.between(min(low, seen.distance.max(initial=0)) / 2, low)
    farther = seen.between(high, 2 * high)
    return nearer if nearer[1] < 0.5 - _CONTRADICTION else farther if farther[1] > 0.5 + _CONTRADICTION else None


def _about_the_pairs(subject: Subject, distance: float, correlation: float) -> str:
    cause = "Lasting differences between sites" if correlation < 0.5 else "Swings that all sites share"
    return (
        f"Pairs of sites about {number(distance, 2)} {subject.length_unit} apart correlate "
        f"{np.clip(correlation, -1, 1):.2f}, unlike the fit, so do not rely on its distances. {cause} can do this."
    )


def _figures(
    subject: Subject, curves: tuple[Curve, ...], periods: tuple[Period, ...], dissent: tuple[float, float] | None
) -> str:
    network, km, reach = subject.record.network, subject.length_unit, curves[-1]

    def distance(steps: np.ndarray) -> str:
        """The data say nothing of distances beyond, or far below, those between their sites."""
        length, low, high = reach.typical(steps)
        if length < LEAST_RESOLVED * network.spacing:
            return f"well within the {number(network.spacing, 2)} {km} between sites"
        if length > network.width:
            return "only beyond the whole area"
        limits = f"–{number(high, 2)}" if high < 10 * network.width else " or more"
        return f"within {number(length, 2)} {km} ({number(low, 2)}{limits})"

    but = f", but pairs of sites are {'less' if dissent[1] < 0.5 else 'more'} alike than that" if dissent else ""
    if periods and _contrast(reach, periods) > _VISIBLE_FACTOR:
        patchy, even = (f"{distance(period.steps)} {period.label}" for period in periods)
        return f"As fitted, likeness halves {patchy}, and {even}{but}."
    steps = np.flatnonzero(subject.record.field.sites_per_time)
    if dissent:
        return f"As fitted, likeness halves {distance(steps)}{but}."
    nu = curves[NU].typical(steps)
    texture = "rough" if nu[0] <= _ROUGH else "smooth" if nu[0] >= _SMOOTH else "fairly smooth"
    limits = f"ν {number(nu[1], 2)}–{number(nu[2], 2)}" if nu[2] < 10 * nu[1] else "ν is poorly known"
    opening = "On average, likeness" if periods else "Likeness"
    return f"{opening} halves {distance(steps)}; patterns are {texture} ({limits})."


def _about_the_model(
    fit: Fit, curves: tuple[Curve, ...], change: Change, periods: tuple[Period, ...]
) -> Iterator[tuple[str, Remedy | None]]:
    """Where a change is found: what keeps the model as set from drawing it truly."""
    basis, shape = fit.parameters.basis, fit.parameters.shape
    if not change.found:
        return
    if change.seasonal and not shape.harmonics:
        waves = {"covariance": "varying", "harmonics": 1, "sigma_order": max(shape.sigma_order, 1)}
        yield (
            "The patchiness follows the seasons, which these curves cannot show.",
            Remedy("Add a seasonal wave", waves),
        )
    elif not periods:
        varying = {"covariance": "varying", "alpha_order": 2, "nu_order": 2}
        yield "The patchiness changes over time, which this model cannot show.", Remedy("Let it vary", varying)
    elif not fit.parameters.varies(SIGMA):
        order, shift = max(shape.alpha_order, shape.nu_order, 1), np.inf
        if fit.anchor.information.diagonal()[SIGMA * basis.width + 1]:
            freer = Parameters(basis, replace(shape, sigma_order=order))
            _, nu, _, reach = Uncertainty(preview(freer, [fit.anchor])).curves(len(curves[0].log))
            shift = np.exp(max(np.ptp(nu.log - curves[NU].log), np.ptp(reach.log - curves[-1].log)) / 2)
        if shift > _NOTABLE_FACTOR:
            caution = "A change of variance may bend these curves, since the model holds the spread constant."
            yield caution, Remedy("Let the spread vary", {"sigma_order": order})


def _about_the_reach(subject: Subject, reach: Curve, span: slice) -> Iterator[str]:
    network, km = subject.record.network, subject.length_unit
    shortest, longest = np.exp([reach.log[span].min(), reach.log[span].max()])
    if longest > network.width:
        yield f"Range not identified: at times likeness reaches beyond the network's {number(network.width, 2)} {km}."
    if shortest < LEAST_RESOLVED * network.spacing:
        yield (
            f"Sites lie about {number(network.spacing, 2)} {km} apart, so that likeness halves within "
            f"{number(shortest, 2)} {km} is extrapolated: it means only that neighbours share little then."
        )


def _about_the_climb(fit: Fit, inflation: float) -> Iterator[str]:
    basis = fit.parameters.basis
    if not fit.converged:
        walled = basis.beyond_walls(basis.curves(fit.vector)).any()
        cause = "a curve leans on its limit" if walled else "the likelihood is nearly flat along a ridge"
        yield (
            f"Not converged after {MOST_PASSES} passes: {cause}, and one more step promises {number(fit.promise, 2)} "
            "in log likelihood. Try lower orders."
        )
    if fit.rival is not None and abs(fit.loglik - fit.rival.loglik) < 2 * inflation:
        gaps = np.exp(np.abs(basis.curves(fit.vector - fit.rival.vector)).max(axis=0))
        if gaps[:SIGMA].max() > _NOTABLE_FACTOR:
            yield (
                f"A second solution fits almost as well; its α differs by a factor of up to {number(gaps[ALPHA], 2)} "
                f"and its ν by up to {number(gaps[NU], 2)}. The bands do not allow for it."
            )
    floor = fit.parameters.nugget_floor
    if floor > NUGGET_FLOOR * fit.parameters.shape.nugget and fit.parameters.at_bound(fit.vector)[NUGGET]:
        yield f"The covariance was numerically singular, so the nugget was raised to {floor:.0e} of the variance."


def _about_walls(fit: Fit) -> Iterator[str]:
    basis = fit.parameters.basis
    beyond = basis.beyond_walls(basis.curves(fit.vector))
    for reached, what in (
        (beyond[:, NU].min() < 0, f"ν leans on its lower limit of {NU_WALLS[0]:g}"),
        (beyond[:, NU].max() > 0, f"ν leans on its upper limit of {NU_WALLS[1]:g}"),
        (beyond[:, ALPHA].min() < 0, "1/α leans on its upper limit, ten times the network's width"),
        (beyond[:, ALPHA].max() > 0, "1/α leans on its lower limit, a tenth of the shortest distance"),
        (beyond[:, SIGMA].any(), "σ leans on its limit, a factor of 100 from the spread of the values"),
    ):
        if reached:
            yield f"The curve of {what}; where it does, neither it nor its band is an estimate."

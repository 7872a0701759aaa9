"""What a fit comes to in plain words: one sentence, and the reasons to doubt it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stmodels.matern.correlation import matern
from stmodels.matern.covariance import ALPHA, NU, SIGMA
from stmodels.matern.parameters import NU_WALLS, NUGGET, NUGGET_FLOOR, Parameters
from stmodels.matern.scoring import MOST_PASSES, Fit, preview
from stmodels.matern.subject import SPARSE_COUNT, Subject, too_sparse
from stmodels.matern.uncertainty import Curve, Uncertainty
from stmodels.wording import number

#: Stricter than usual, because the orders are often chosen after looking at the curves.
SIGNIFICANCE = 0.01
#: Neighbouring values that correlate less than this show no pattern to measure.
_FAINTEST_CORRELATION = 0.05
_PLENTIFUL_COUNT = 10
_ROUGH, _SMOOTH = 0.5, 1.5
_NOTABLE_FACTOR = 1.3
#: As a share of the spacing between sites.
_LEAST_RESOLVED = 0.25


class Summary(NamedTuple):
    sentence: str
    warnings: list[str]
    range_identified: bool
    #: Whether there is any pattern to measure, and enough cases to measure it with.
    informative: bool


def summarise(subject: Subject, fit: Fit, curves: tuple[Curve, ...], inflation: float, *, finished: bool) -> Summary:
    record, km = subject.record, subject.length_unit
    first, last = record.field.span
    alpha, nu, sigma, reach = (Curve(c.log[first : last + 1], c.error[first : last + 1], c.p_value) for c in curves)
    typical_alpha, typical_nu, sill = np.exp([np.median(alpha.log), np.median(nu.log), 2 * np.median(sigma.log)])
    shared = sill * float(matern(typical_alpha * record.network.spacing, typical_nu))
    patternless = shared < _FAINTEST_CORRELATION * record.field.variance
    longest, doubt = float(np.exp(-alpha.log.min())), None
    if patternless:
        doubt = "neighbouring sites hardly correlate, so any pattern is finer than their spacing or lost in noise"
    elif longest > record.network.width:
        doubt = (
            f"1/α reaches {number(longest, 2)} {km}, beyond the network's width of {number(record.network.width, 2)} "
            f"{km}"
        )
        if np.exp(reach.log.max()) <= record.network.width:
            doubt += ". Read the half-correlation distance instead"
    elif np.median(alpha.error) > 1:
        doubt = "the band of α spans more than a factor of 50. Try lower orders"
    warnings = [] if doubt is None else [f"Range not identified: {doubt}."]
    if not patternless and (shortest := float(np.exp(reach.log.min()))) < _LEAST_RESOLVED * record.network.spacing:
        warnings.append(
            f"Sites lie about {number(record.network.spacing, 2)} {km} apart, so that likeness halves within "
            f"{number(shortest, 2)} {km} is extrapolated: it means only that neighbours share little then."
        )
    if finished:
        warnings = [*_about_the_climb(fit, inflation), *warnings, *_about_walls(fit)]
    if patternless:
        summary = "Neighbouring sites hardly resemble each other, so there is no range or smoothness to measure."
    else:
        summary = _answer(subject, fit, alpha, nu, reach)
        if not finished:
            summary = "Provisional: " + summary[0].lower() + summary[1:]
        elif not fit.converged:
            summary = "The fit has not converged, so this is provisional: " + summary[0].lower() + summary[1:]
    if (count := subject.mean_count) is not None and count < SPARSE_COUNT:
        summary, patternless = too_sparse(count, "to show range or smoothness"), True
    elif count is not None and round(count) < _PLENTIFUL_COUNT:
        summary += f" Beware: at {number(count, 2)} cases per place and step, noise dominates."
        warnings.append("With so few cases, kriged risks are unreliable too. Hot spots treats small counts exactly.")
    if finished and not patternless and not fit.parameters.varies(SIGMA) and _changes(curves):
        warnings += _about_constant_spread(fit, curves)
    if record.field.size > record.design.max_values:
        warnings.append(
            f"Thinned: the likelihood takes about {record.design.max_values:,} of the {record.field.size:,} values, "
            "spread evenly, each with its true neighbours. The bands allow for this; raise max_values to use more."
        )
    return Summary(summary, [*warnings, *subject.notes], doubt is None and not patternless, not patternless)


def _changes(curves: Iterable[Curve]) -> bool:
    return any(curve.p_value < SIGNIFICANCE for curve in curves)


def _about_constant_spread(fit: Fit, curves: tuple[Curve, ...]) -> Iterator[str]:
    """A change of variance can pass for one of range or smoothness, so preview the model in which σ varies too."""
    basis, shape = fit.parameters.basis, fit.parameters.shape
    caution = "A change of variance can pass for one of range or smoothness"
    if not fit.anchor.information.diagonal()[SIGMA * basis.width + 1]:
        yield f"{caution}. Raise the order of σ to check."
        return
    freer = Parameters(basis, replace(shape, sigma_order=max(shape.alpha_order, shape.nu_order, 1)))
    alpha, nu, _, reach = Uncertainty(preview(freer, [fit.anchor])).curves(len(curves[0].log))
    shift = np.exp(max(np.abs(nu.log - curves[NU].log).max(), np.abs(reach.log - curves[-1].log).max()))
    if not _changes((alpha, nu, reach)):
        yield f"{caution}, and here it may: with σ free to vary, neither changes clearly. Raise the order of σ."
    elif shift > _NOTABLE_FACTOR:
        yield (
            f"{caution}: with σ free to vary, ν or the half-correlation distance moves by a factor of up to about "
            f"{number(shift, 2)}. Raise the order of σ to see."
        )


def _answer(subject: Subject, fit: Fit, alpha: Curve, nu: Curve, reach: Curve) -> str:
    first, km, parameters = subject.record.field.span[0], subject.length_unit, fit.parameters

    def around(index: np.intp) -> str:
        return f"around {subject.axis.label(first + int(index))}"

    def distance(log: float) -> str:
        """The data say nothing of distances beyond, or far below, those between their sites."""
        length, network = np.exp(log), subject.record.network
        if length < _LEAST_RESOLVED * network.spacing:
            return f"well within the {number(network.spacing, 2)} {km} between sites"
        return f"within about {number(length, 2)} {km}" if length <= network.width else "only beyond the whole area"

    typical_nu = float(np.exp(np.median(nu.log)))
    texture = "rough" if typical_nu <= _ROUGH else "smooth" if typical_nu >= _SMOOTH else "fairly smooth"
    usual_reach = f"likeness between places halves {distance(float(np.median(reach.log)))}"
    if not (parameters.varies(ALPHA) or parameters.varies(NU)):
        return f"With range and smoothness held constant, {usual_reach} and patterns are {texture}."
    if not _changes((alpha, nu, reach)):
        return f"No clear change over time: {usual_reach}, and patterns are {texture}."
    if nu.p_value < SIGNIFICANCE:
        opening = f"Patterns are roughest {around(nu.log.argmin())} and smoothest {around(nu.log.argmax())}"
    else:
        verdict = "shows no clear change" if parameters.varies(NU) else "is held constant"
        opening = f"Smoothness {verdict} (patterns are {texture})"
    if distance(reach.log.min()) == distance(reach.log.max()):
        return f"{opening}; {usual_reach}."
    if reach.p_value < SIGNIFICANCE:
        ends = sorted([reach.log.argmin(), reach.log.argmax()])
        early, late = (f"{distance(reach.log[index])} {around(index)}" for index in ends)
        return f"{opening}; likeness between places halves {early}, and {late}."
    if alpha.p_value < SIGNIFICANCE and not nu.p_value < SIGNIFICANCE:
        return f"{opening}; the way that likeness fades changes, but not clearly its reach: {usual_reach}."
    return f"{opening}; {usual_reach}, with no clear change."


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

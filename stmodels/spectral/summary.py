"""A result in plain words: its one-sentence answer, its tests and its warnings."""

import numpy as np
import xarray as xr

from stmodels.data.time_axis import Step
from stmodels.settings import Settings
from stmodels.spectral.adequacy import SMALLEST_USEFUL_POWER
from stmodels.spectral.analysis import Analysis
from stmodels.spectral.jackknife import INTERVAL_WIDTH
from stmodels.spectral.pairs import CROWDED
from stmodels.spectral.phase import is_collinear
from stmodels.spectral.preparation import FEWEST_SITES, SPARSE_COUNT, Prepared
from stmodels.spectral.spectrum import SPECTRUM_SPAN
from stmodels.wording import compass, counted, listed, number

LEVEL = 0.05
#: Below this many effective blocks, a few episodes hold most of the variation.
_FEW_EPISODES = 10
_FAINT_COHERENCE = 0.1
#: A direction is named only if its 95% interval stays within this many degrees on either side.
_WIDEST_NAMED_DIRECTION = 45


def travel_status(result: xr.Dataset, *, tested: bool) -> str:
    """One of "none", "untested", "untestable", "undirected" and "travels"."""
    if "v" not in result or result.attrs["misfit"] == "unrelated":
        return "none"
    if not tested:
        return "untested"
    p_value = float(result["symmetry_p_value"])
    if np.isnan(p_value):
        return "untestable"
    if p_value >= LEVEL:
        return "none"
    return "travels" if INTERVAL_WIDTH * float(result["direction_se"]) <= _WIDEST_NAMED_DIRECTION else "undirected"


def sentence(result: xr.Dataset, prepared: Prepared, settings: Settings) -> str:
    """The answer to "Do places move together, and which way do patterns travel?"."""
    if "p" not in result:
        sites = len(prepared.sites)
        cause = (
            f"only {counted(sites, 'usable site')}" if sites < FEWEST_SITES else "no spread of distances between sites"
        )
        return (
            f"With {cause}, spectra can be estimated, but not how far coherence reaches or which way patterns travel."
        )
    misfit, travel = result.attrs["misfit"], _travel_clause(result, prepared.step, prepared.plane.unit)
    sparse = prepared.mean_count is not None and prepared.mean_count < SPARSE_COUNT
    near, far = (f"{min(max(float(result[name]), 0.0), 1.0):.2f}" for name in ("near_coherence", "far_coherence"))
    if misfit == "unrelated" or (misfit == "flat" and sparse and float(result["near_coherence"]) < _FAINT_COHERENCE):
        cause = (
            "the counts are too sparse to show how places move together"
            if sparse
            else "places move together no more than by chance"
        )
        return f"The model does not fit: {cause}."
    aside = f"; still, {travel}" if result.attrs["travel"] == "travels" else ""
    if misfit == "flat":
        remedy = "" if settings.remove_common else " Remove the common signal to see local structure."
        if float(result["beta"]) >= 1:
            remedy = " The series drift: try their changes from step to step."
        return (
            f"The model does not fit: places move together much the same whatever their distance (coherence {near} "
            f"for the nearest, {far} for the farthest){aside}.{remedy}"
        )
    decay = f"coherence falls from {near} for the nearest places to {far} for the farthest"
    # The range is named only if the sites span it, and counting noise has not shortened it.
    noisy = result.attrs["counting_noise"] == "left in" and not settings.remove_common
    if float(result["far_coherence"]) < float(result["near_coherence"]) * np.exp(-1) and not noisy:
        reach = f"{number(float(result['range']), 2)} {prepared.plane.unit}"
        decay = f"neighbours have a coherence of {near}, which fades over about {reach}"
    if misfit:
        return f"The model fits poorly, as pairs differ in much besides distance: on average {decay}{aside}."
    opening = "The counts are too sparse for firm figures: " if sparse else ""
    opening += "with the common signal removed, " if settings.remove_common else ""
    sentence = f"{opening}{travel}; {decay}."
    return sentence[0].upper() + sentence[1:]


def _travel_clause(result: xr.Dataset, step: Step, length: str) -> str:
    status = result.attrs["travel"]
    if status == "none":
        return "there is no evidence that patterns travel"
    if status == "untestable":
        return "there are too few independent episodes to tell whether patterns travel"
    if status == "undirected":
        return "some places lead others, but in no clear direction"
    way = compass(float(result["direction"]))
    bounded = np.isfinite(float(result["speed" if status == "untested" else "speed_upper"]))
    pace = f" at about {speed_text(float(result['speed']), step, length)}" if bounded else ""
    return (
        f"patterns travel {way}{pace}" if status == "travels" else f"patterns may travel {way}{pace} (not yet tested)"
    )


def speed_text(per_step: float, step: Step, length: str) -> str:
    """As in "990 km a day"."""
    return f"{number(per_step / step.count, 2)} {length} {'an' if step.unit == 'hour' else 'a'} {step.unit}"


def findings(result: xr.Dataset) -> dict[str, str]:
    """What each of the three tests found, for a finished result with a spatial fit."""
    outcomes = {
        "symmetry": ("Some places lead and others follow", "No evidence that any place leads another"),
        "constant_gamma": (
            "Slow and fast changes reach different distances",
            "No evidence that the range depends on the period",
        ),
        "separability": (
            "Space and time interact, so a separable model would be wrong",
            "No evidence against treating space and time separately",
        ),
    }
    sentences = {}
    for name, (rejected, kept) in outcomes.items():
        p_value = float(result[f"{name}_p_value"])
        shown = "p < 0.001" if p_value < 0.001 else f"p = {number(p_value, 2)}"
        finding = f"{rejected if p_value < LEVEL else kept} ({shown})."
        sentences[name] = "Too few independent episodes to test." if np.isnan(p_value) else finding
    if result.attrs["counting_noise"] == "left in":
        for name in ("constant_gamma", "separability"):
            if float(result[f"{name}_p_value"]) < LEVEL:
                sentences[name] += " Counting noise alone can cause this."
    return sentences


def warnings(result: xr.Dataset, prepared: Prepared, analysis: Analysis, settings: Settings) -> list[str]:
    """What a reader should know before relying on the result, the gravest first."""
    notes = _fit_warnings(result, prepared, analysis, settings) if "p" in result else []
    if float(result["beta"]) >= 1:
        notes.append(
            f"β = {float(result['beta']):.2f} is 1 or more, so the series drift and are not stationary; try "
            "differencing them. Covariances and predictions use β = 0.98."
        )
    notes += prepared.notes
    if prepared.noise and not analysis.noise:
        notes.append(
            "Counting noise makes up nearly all of some spectra. It was left in, and distorts the range and p."
        )
    if prepared.missing_share and analysis.undefined_share:
        notes.append(
            f"Gaps make {number(100 * analysis.undefined_share, 2)}% of the sites' spectra negative; those "
            "are not used. A wider span would help."
        )
    if analysis.fit.spectrum.span != SPECTRUM_SPAN:
        notes.append(f"The spectrum's own span was widened to {analysis.fit.spectrum.span} to keep it positive.")
    pairs = analysis.pairs
    if pairs.coincident:
        notes.append(f"{counted(pairs.coincident, 'pair')} of sites at one position left out of the fits.")
    if len(pairs) < pairs.available:
        how = "half of them among near neighbours" if pairs.available > CROWDED else "evenly spread in distance"
        notes.append(f"The fits use {len(pairs):,} of the {pairs.available:,} pairs of sites, {how}.")
    return notes


def _fit_warnings(result: xr.Dataset, prepared: Prepared, analysis: Analysis, settings: Settings) -> list[str]:
    assert analysis.spatial is not None
    notes, estimate, pairs = [], analysis.spatial.estimate, analysis.pairs
    if estimate.decay.p <= SMALLEST_USEFUL_POWER:
        notes.append("Coherence hardly depends on distance (p ≤ 0.1), so there is no range, covariance or prediction.")
    if estimate.decay.p > 2:
        notes.append(
            f"p = {estimate.decay.p:.2f} is above 2, which no covariance allows. Covariances and predictions use 2."
        )
    if not estimate.aligned and (prepared.missing_share or analysis.share_under_floor > 0.1):
        cause = (
            "gaps"
            if prepared.missing_share
            else f"{analysis.share_under_floor:.0%} of coherences under the noise floor"
        )
        notes.append(f"With {cause}, the paper's estimator is biased and its intervals mislead. Use the aligned one.")
    if (blocks := float(result["effective_blocks"])) < _FEW_EPISODES:
        notes.append(
            f"A few episodes hold most of the variation (about {blocks:.0f} independent ones). The tests allow "
            "for that; the intervals may be too narrow."
        )
    if not estimate.usable.all():
        names = prepared.sites.names
        copies = [
            f"{names[i]}–{names[j]}"
            for i, j in zip(pairs.first[~estimate.usable], pairs.second[~estimate.usable], strict=True)
        ]
        notes.append(f"Pairs with identical series are left out of the fit of the range: {listed(copies, 3)}.")
    if is_collinear(pairs):
        notes.append("The sites lie on a line, so only travel along that line can be seen.")
    if settings.errors == "paper":
        notes.append("Errors of the coefficients and fitted curves follow the paper's recipe; tests use the jackknife.")
    return notes

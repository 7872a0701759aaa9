"""A result in plain words: its one-sentence answer, its tests and its warnings."""

import math

import numpy as np
import xarray as xr

from stmodels.data.time_axis import Step
from stmodels.errors import Remedy
from stmodels.results import Verdict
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
#: One late clock gives a site score of about 1, and sites that each lag in their own way seldom give more than this.
_LEAST_SITE_SCORE = 3.25
_LEAST_PHASE_SHARE = 0.5
#: A speed is stated only if the drift's limits, and the speed of the peaks, are within these factors of the drift.
_WIDEST_DRIFT, _AGREEMENT = 1.3, 1.4
_SHORTER_UNITS = (("day", 86_400), ("hour", 3_600), ("minute", 60), ("second", 1))
_TRAVEL_CLAUSES = {
    "none": "there is no evidence that patterns travel",
    "untested": "whether patterns travel is not yet tested",
    "untestable": "there are too few independent episodes to tell whether patterns travel",
    "undirected": "some places lead others, but in no clear direction",
    "faint": "patterns may drift, but too slowly for the phases to show it at this step",
    "held": "with no travel terms (K₃ = 0), the model holds patterns still",
}


def travel_status(result: xr.Dataset, *, tested: bool) -> str:
    """One of "none", "held", "untested", "untestable", "faint", "undirected" and "travels"."""
    if "v" not in result or result.attrs["misfit"] == "unrelated":
        return "none"
    if not result["b"].size:
        return "held"
    if not tested:
        return "untested"
    p_value = float(result["symmetry_p_value"])
    if np.isnan(p_value):
        return "untestable"
    if p_value >= LEVEL:
        drifts = 2 * result["drift_lower"] > result["drift"] and result["site_score"] >= _LEAST_SITE_SCORE
        return "faint" if drifts and not result.attrs["misfit"] else "none"
    narrow = INTERVAL_WIDTH * float(result["direction_se"]) <= _WIDEST_NAMED_DIRECTION
    contradicted = _drift_is_known(result) and _turn_to_drift(result) > _WIDEST_NAMED_DIRECTION
    return "travels" if narrow and result["site_score"] >= _LEAST_SITE_SCORE and not contradicted else "undirected"


def verdict(result: xr.Dataset, prepared: Prepared) -> Verdict:
    """Whether patterns travel."""
    status = result.attrs["travel"]
    if "p" not in result or is_too_sparse(result, prepared):
        return "unclear"
    if status == "held" and result["symmetry_p_value"] >= LEVEL:
        return "none"
    return "found" if status == "travels" else "none" if status == "none" else "unclear"


def is_too_sparse(result: xr.Dataset, prepared: Prepared) -> bool:
    """Whether there are so few cases that nothing shows of how places move together."""
    if prepared.mean_count is None or prepared.mean_count >= SPARSE_COUNT or "p" not in result:
        return False
    faint = result.attrs["misfit"] == "flat" and float(result["near_coherence"]) < _FAINT_COHERENCE
    return bool(result.attrs["misfit"] == "unrelated" or faint)


def has_delay(result: xr.Dataset) -> bool:
    """Whether the pairs bear out the size of the fitted phase, and not only its direction."""
    travels = result.attrs["travel"] == "travels"
    return bool(travels and result["delay_lower"] > 0 and result["phase_share"] >= _LEAST_PHASE_SHARE)


def has_speed(result: xr.Dataset) -> bool:
    """Whether patterns keep their shape well enough for their peaks and their drift to have one speed."""
    if result.attrs["travel"] != "travels" or not _drift_is_known(result):
        return False
    return bool(1 / _AGREEMENT <= result["speed"] / result["drift"] <= _AGREEMENT)


def _drift_is_known(result: xr.Dataset) -> bool:
    return bool(result["drift_lower"] * _WIDEST_DRIFT > result["drift"])


def _turn_to_drift(result: xr.Dataset) -> float:
    return abs((float(result["drift_direction"]) - float(result["direction"]) + 180) % 360 - 180)


def sentence(result: xr.Dataset, prepared: Prepared, settings: Settings) -> str:
    """The answer to "Do places move together, and which way do patterns travel?", and a line of figures."""
    if "p" not in result:
        sites = len(prepared.sites)
        cause = (
            f"only {counted(sites, 'usable site')}" if sites < FEWEST_SITES else "no spread of distances between sites"
        )
        return (
            f"With {cause}, spectra can be estimated, but not how far coherence reaches or which way patterns travel."
        )
    if is_too_sparse(result, prepared):
        count = number(prepared.mean_count or 0, 2)
        return f"With {count} cases per place and step, the counts are too sparse to show how places move together."
    misfit, status, step, length = result.attrs["misfit"], result.attrs["travel"], prepared.step, prepared.plane.unit
    if misfit == "unrelated":
        return "The model does not fit: places move together no more than by chance."
    claim, figures = _TRAVEL_CLAUSES.get(status, ""), []
    if status == "travels":
        claim = f"patterns travel {compass(float(result['direction']))}"
        margin = math.ceil(INTERVAL_WIDTH * float(result["direction_se"]))
        figures.append(f"bearing {round(float(result['direction'])) % 360}° ± {margin}°")
        if has_speed(result):
            claim += f" at about {speed_text(float(result['drift']), step, length)}"
            slowest, fastest = float(result["drift_lower"]), float(result["drift_upper"])
            figures.append(f"{number(slowest / step.count, 2)}–{speed_text(fastest, step, length)}")
        elif has_delay(result):
            delays = [float(result[f"delay{end}"]) for end in ("", "_lower", "_upper")]
            figures.append(f"peaks come {delay_text(delays, step, prepared.sites.diameter, length)}")
    elif misfit:
        claim = {
            "flat": "the model does not fit: places move together much the same whatever their distance",
            "scattered": "the model fits poorly: pairs of places differ in much besides distance",
        }[misfit]
        figures.append(_TRAVEL_CLAUSES[status])
    figures.append(_decay_clause(result, settings, length))
    if settings.remove_common:
        claim = f"with the common signal removed, {claim}"
    return "\n".join(f"{line[0].upper()}{line[1:]}." for line in (claim, "; ".join(figures)))


def _decay_clause(result: xr.Dataset, settings: Settings, length: str) -> str:
    near, far = (f"{min(max(float(result[name]), 0.0), 1.0):.2f}" for name in ("near_coherence", "far_coherence"))
    # The range is named only if the model fits, the sites span it, and counting noise has not shortened it.
    noisy = result.attrs["counting_noise"] == "left in" and not settings.remove_common
    if result.attrs["misfit"] or noisy or result["far_coherence"] >= result["near_coherence"] * np.exp(-1):
        return f"coherence is {near} nearby and {far} far apart"
    reach, low, high = (number(float(result[f"range{end}"]), 2) for end in ("", "_lower", "_upper"))
    limits = f" ({low}–{high})" if np.isfinite(result["range_upper"]) else ""
    return f"coherence of {near} nearby fades over about {reach} {length}{limits}"


def speed_text(per_step: float, step: Step, length: str) -> str:
    """As in "990 km a day"."""
    return f"{number(per_step / step.count, 2)} {length} {'an' if step.unit == 'hour' else 'a'} {step.unit}"


def round_length(diameter: float) -> float:
    """A round distance, somewhat shorter than the sites span, to state delays and phase shifts over."""
    return 10.0 ** math.floor(math.log10(diameter or 1.0))


def delay_text(delays: list[float], step: Step, diameter: float, length: str) -> str:
    """As in "2.4 hours (2.2–2.6) later per 100 km", from steps per unit of length and their limits."""
    over = round_length(diameter)
    unit, factor = step.unit, over * step.count
    for shorter, seconds in _SHORTER_UNITS if step.dated else ():
        if delays[0] * factor < 1 and seconds < step.ticks / step.count:
            unit, factor = shorter, over * step.ticks / seconds
    delay, low, high = (float(f"{factor * each:.2g}") for each in delays)
    return f"{counted(delay, unit)} ({number(low)}–{number(high)}) later per {number(over)} {length}"


def about_the_model(result: xr.Dataset) -> list[tuple[str, Remedy | None]]:
    """Warnings that the model as set misses something, each with the setting that would put it right."""
    notes: list[tuple[str, Remedy | None]] = []
    if result.attrs["travel"] == "held" and result["symmetry_p_value"] < LEVEL:
        notes.append(("Some places lead others, which this model cannot show.", Remedy("Allow travel", {"k3": 2})))
    if result.attrs["travel"] == "travels" and result.attrs["misfit"]:
        notes.append(("The fall of coherence with distance does not follow the model, so no range is given.", None))
    if result.attrs["travel"] == "undirected" and result["site_score"] < _LEAST_SITE_SCORE:
        notes.append(("The leads and lags belong to a few sites, as when a clock or a report is late.", None))
    return notes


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
        shown = "p-value under 0.001" if p_value < 0.001 else f"p-value {number(p_value, 2)}"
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
        notes.append("Counting noise makes up nearly all of some spectra. It was left in, and distorts the range.")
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
    if estimate.decay.p <= SMALLEST_USEFUL_POWER and result.attrs["travel"] != "travels":
        notes.append("Coherence hardly depends on distance, so there is no range, covariance or prediction.")
    if estimate.decay.p > 2:
        notes.append(
            f"The power of distance, {estimate.decay.p:.2f}, is above 2, which no covariance allows. Predictions use 2."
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

"""The anomaly map as a labelled result, with what a reader must know to trust it."""

import re
from dataclasses import replace

import numpy as np
import xarray as xr

from stmodels.errors import ThinDataError
from stmodels.smoothing.anomalies import Tails, count_tails, measurement_tails, with_neighbours
from stmodels.smoothing.fitting import Windows
from stmodels.smoothing.networks import FixedSites
from stmodels.smoothing.study import Study
from stmodels.smoothing.windows import Floats, Window, ratio
from stmodels.wording import counted, number

#: A typical site needs this many values before its usual level and spread can be told from an anomaly.
FEWEST_VALUES = 10
#: Scores more skewed than this make the t distribution's upper tail too thin.
MOST_SKEW = 0.2


def tails_of(study: Study, windows: Windows, gap: int, two_sided: bool) -> Tails:
    """Test every observed cell, by the rule for counts or the rule for measurements."""
    network = study.network
    needed = max(FEWEST_VALUES, 2 * gap + 4)
    if not isinstance(network, FixedSites) or np.median(_values_per_site(network)) < needed:
        raise ThinDataError(
            f"Finding unusual values needs repeated readings: at least {needed} at a typical site. "
            "Choose a longer period, a shorter step or a smaller gap."
        )
    mean = _beyond(windows.mean, gap)
    if study.exposure is not None:
        return count_tails(study.table.values, study.exposure, network.positions, mean, gap, two_sided)
    tails = measurement_tails(network, mean, _beyond(windows.covariance, gap), gap, two_sided)
    return with_neighbours(tails, network, two_sided)


def _values_per_site(network: FixedSites) -> np.ndarray:
    counts = network.observed.sum(axis=0)
    return counts[counts > 0]


def _beyond(window: Window, gap: int) -> Window:
    """Widen a window until two steps on each side of the gap have weight."""
    return replace(window, time=max(window.time, gap + 3))


def flags_dataset(study: Study, tails: Tails, q_value: Floats, rate: float, scope: str) -> tuple[xr.Dataset, str]:
    """Label the tests, flag those with an adjusted p-value of at most `rate`, and sum them up in a sentence."""
    if study.is_count:
        observed, expected, units = study.table.values, tails.expected, "cases"
    else:
        observed, expected, units = study.observed, study.own_scale(study.restored(tails.expected)), study.units or "1"
    flagged, plain = q_value <= rate, {"units": "1"}
    flags = xr.Dataset(
        {
            "observed": (study.dims, observed, {"units": units}),
            "expected": (study.dims, expected, {"units": units}),
            "ratio": (study.dims, ratio(observed, expected), plain),
            "z": (study.dims, tails.score, plain | {"long_name": "departure in standard deviations"}),
            "p_value": (study.dims, tails.p_value, plain),
            "q_value": (study.dims, q_value, plain | {"long_name": "Benjamini-Hochberg adjusted p-value"}),
            "flagged": (study.dims, flagged, plain),
        },
        study.coords(),
    )
    maps, hit = int(np.isfinite(tails.p_value).any(axis=1).sum()), int(flagged.any(axis=1).sum())
    if hit:
        found = f"{counted(flagged.sum(), 'value')} on {hit:,} of {counted(maps, 'date')}"
        found += f" {'stands' if flagged.sum() == 1 else 'stand'} out from the trend"
    else:
        found = f"No value on {counted(maps, 'date')} stands out from the trend"
    if scope == "map":
        chance = f"chance alone may flag up to 1 date in {number(1 / rate)}, or about {number(rate * maps, 2)} here"
    else:
        chance = f"chance alone flags anything at all in up to 1 record in {number(1 / rate)}"
    return flags, f"{found}; {chance}."


def cautions(study: Study, tails: Tails, windows: Windows, gap: int) -> tuple[list[str], str]:
    """Say where the tests may mislead on these data, and in a few words whether their stated error rate is in doubt."""
    width = _beyond(windows.mean, gap).time
    reach = study.axis.step.describe(width)
    notes = [f"Flags look back: they use later data, and a rise that lasts {reach} or more is taken for trend."]
    if width > windows.mean.time:
        notes.append(f"The tests use a time bandwidth of {reach}, the least that reaches past the gap.")
    doubts = [] if study.is_count else _doubts(study, tails)
    return doubts + notes, "These data are skewed, so expect more false flags than that." if doubts else ""


def _doubts(study: Study, tails: Tails) -> list[str]:
    notes = []
    present = study.observed[study.network.observed]
    like_rates = re.search(r"\brates?\b|incidence|per 10", f"{study.name} {study.units}".replace("_", " ").lower())
    if present.min() >= 0 and np.ptp(present) > 0 and (like_rates or np.mean(present == 0) > 0.1):
        notes.append(
            "These values look like rates or hold many zeros, and flags on such values are unreliable. "
            "If they come from counts, load the cases and the population instead."
        )
    scores = tails.score[np.isfinite(tails.score)]
    if scores.size > 100:
        # Skewness of the central 99%, so that the anomalies themselves do not raise the warning.
        central = np.clip(scores, *np.quantile(scores, [0.005, 0.995]))
        central -= central.mean()
        # Three standard errors of a skewness, counting each date as at most four independent values.
        by_chance = 3 * np.sqrt(6 / min(scores.size, 4 * len(tails.score)))
        if np.mean(central**2 * central) > max(MOST_SKEW, by_chance) * np.mean(central**2) ** 1.5:
            remedy = " A square-root or log transform may help." if study.transform.name == "none" else ""
            notes.append(f"The departures are skewed upwards, so there are more false flags than stated.{remedy}")
    return notes

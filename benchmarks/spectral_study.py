"""Size of the Coherence tests and coverage of its intervals, over simulations at the Irish wind sites.

Run with `python -m benchmarks.spectral_study [RUNS]`.
"""

import sys
from dataclasses import dataclass, replace

import numpy as np

from stmodels import Spectral, load_sample
from stmodels.running.threads import LOCAL
from stmodels.spectral import jackknife
from stmodels.spectral.anomalies import remove_baseline
from stmodels.spectral.curves import Floats
from stmodels.spectral.estimation import CrossSpectra, estimate, needs_alignment
from stmodels.spectral.pairs import choose_pairs
from stmodels.spectral.parameters import Parameters, draw_field
from stmodels.spectral.spectrum import fit_spectrum, raw_spectrum

WIND = Parameters(
    beta=0.3194,
    c=np.array([-1.7072, 0.7107, 0.0242, 0.0357]),
    p=0.9048,
    a=np.array([-6.5521, -0.5956, -0.0112, -0.0424]),
    v=np.array([np.cos(-0.0379), np.sin(-0.0379)]),
    b=np.array([1.5838e-3, -0.4481e-3]),
)
SYMMETRIC = replace(WIND, b=np.zeros(2))
EVEN = replace(WIND, a=WIND.a * [1, 0, 0, 0])
SEPARABLE = replace(EVEN, b=np.zeros(2))
#: A fifth of the range, so that most coherences are under the noise floor and pairs are weighted.
WEAK = replace(WIND, a=WIND.a + np.array([np.log(5), 0, 0, 0]), b=3 * WIND.b)
WEAK_SEPARABLE = replace(WEAK, a=WEAK.a * [1, 0, 0, 0], b=np.zeros(2))
RUNS_PER_CHUNK = 25


@dataclass(frozen=True)
class Scenario:
    name: str
    truth: Parameters
    reported: tuple[str, ...]
    times: int = 6574
    span: int = 255
    omit: int = 300
    missing: float = 0.0


INTERVALS = ("p", "a₁", "b₁", "β", "direction")
TESTS = ("symmetry", "constant γ", "separability")
SHORTER = {"times": 1800, "span": 133, "omit": 82}
SCENARIOS = (
    Scenario("Wind model", WIND, INTERVALS),
    Scenario("Separable", SEPARABLE, TESTS),
    Scenario("Symmetric, γ varies", SYMMETRIC, ("symmetry",), **SHORTER),
    Scenario("Travelling, γ constant", EVEN, ("constant γ",), **SHORTER),
    Scenario("Wind model, 10% gaps", WIND, INTERVALS, missing=0.1, **SHORTER),
    Scenario("Separable, 10% gaps", SEPARABLE, TESTS, missing=0.1, **SHORTER),
    Scenario("Weak coherence", WEAK, INTERVALS, times=416, span=33, omit=19),
    Scenario("Weak coherence, separable", WEAK_SEPARABLE, TESTS, times=416, span=33, omit=19),
)


def errors_of(fit, truth):
    spectrum = fit_spectrum(fit.spectrum.frequencies, fit.spectrum.log_values, 3)
    phase, decay = fit.estimate.phase, fit.estimate.decay
    angle = np.angle(complex(*phase.v) / complex(*truth.v))
    return np.array(
        [decay.p - truth.p, decay.a[1] - truth.a[1], phase.b[0] - truth.b[0], spectrum.beta - truth.beta, angle]
    )


def one_run(scenario: Scenario, positions: Floats, rng: np.random.Generator) -> dict[str, bool]:
    """Simulate, fit with the default choices, and note which intervals cover and which tests reject."""
    field = draw_field(scenario.truth, positions, scenario.times, rng)
    field[rng.random(field.shape) < scenario.missing] = np.nan
    series, pairs = (
        remove_baseline(field, cycle=365.25, harmonics=3 * (scenario.times > 550)).values,
        choose_pairs(positions),
    )
    spectra, has_gaps = CrossSpectra(series, pairs), scenario.missing > 0
    spectrum = raw_spectrum(spectra.periodograms.mean_power, scenario.times)
    coherency = spectra.coherency(scenario.span, scenario.omit)
    aligned = needs_alignment(coherency, has_gaps=has_gaps)
    fitted = estimate(coherency, pairs, k2=3, k3=2, aligned=aligned, with_nugget=None)
    whole = jackknife.with_contrasts(spectrum, fitted, coherency, pairs, has_gaps=has_gaps)
    job = jackknife.Refit(series, pairs, scenario.span, scenario.omit, 0.0, spectrum.span, fitted)
    refits = [jackknife.refit_without(job, block) for block in range(jackknife.BLOCKS)]
    if scenario.reported == INTERVALS:
        margins = jackknife.INTERVAL_WIDTH * jackknife.standard_error(
            [errors_of(fit, scenario.truth) for fit in refits]
        )
        return dict(zip(INTERVALS, np.abs(errors_of(whole, scenario.truth)) <= margins, strict=True))
    blocks = jackknife.effective_blocks(series)
    symmetry = jackknife.f_test(whole.asymmetry, [fit.asymmetry for fit in refits], blocks)
    even = jackknife.f_test(whole.unevenness, [fit.unevenness for fit in refits], blocks)
    p_values = symmetry.p_value, even.p_value, jackknife.separability_p_value(symmetry, even)
    return {name: p_value < 0.05 for name, p_value in zip(TESTS, p_values, strict=True)}


def run_chunk(chunk):
    scenario, positions, seeds = chunk
    return [one_run(scenario, positions, np.random.default_rng(seed)) for seed in seeds]


def study(positions: Floats, runs: int, map_chunks) -> None:
    print("| Truth | Days | Quantity | Target | Obtained | |\n| --- | --- | --- | --- | --- | --- |")
    for number, scenario in enumerate(SCENARIOS):
        seeds = np.random.SeedSequence(number).spawn(runs)
        chunks = [(scenario, positions, seeds[i : i + RUNS_PER_CHUNK]) for i in range(0, runs, RUNS_PER_CHUNK)]
        outcomes = [outcome for part in map_chunks(run_chunk, chunks) for outcome in part]
        for name in scenario.reported:
            count = sum(outcome[name] for outcome in outcomes)
            if name in TESTS:
                cells, met = f"Test of {name} rejects | at most 7.4% | {count} of {runs:,}", count <= 0.074 * runs
            else:
                cells, met = (
                    f"Interval for {name} covers | 92% to 98% | {count / runs:.1%}",
                    0.92 <= count / runs <= 0.98,
                )
            print(f"| {scenario.name} | {scenario.times:,} | {cells} | {'met' if met else 'missed'} |", flush=True)


if __name__ == "__main__":
    wind = next(Spectral(load_sample("irish_wind")).stages())
    study(wind.sortby("site")["position"].to_numpy(), int(sys.argv[1]) if sys.argv[1:] else 1000, LOCAL.map)

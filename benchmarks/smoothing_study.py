"""The simulation studies of Yang & Qiu, and the error rates of the anomaly map and the bands.

Run with ``python -m benchmarks.smoothing_study``; it takes about two minutes of one core.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from stmodels.running.threads import LOCAL
from stmodels.smoothing import selection
from stmodels.smoothing.kriging import Neighbourhood, krige, sample_observed
from stmodels.smoothing.mean import local_mean
from stmodels.smoothing.networks import FixedSites
from stmodels.smoothing.variance import residuals_of
from stmodels.smoothing.weighted import factor_covariance, weighted_mean
from stmodels.smoothing.windows import Window
from tests.conftest import REFERENCE_DATA
from tests.smoothing import designs

Row = tuple[str, ...]

EXACT = (
    ("case2", 64, 200, 0.8, 0.07, 0.45, ".32", 0.3301),
    ("case2", 64, 200, 0.8, 0.17, 0.46, ".18", 0.1870),
    ("case2", 64, 200, 0.8, 0.28, 0.68, ".14", 0.1534),
    ("case2", 64, 200, 0.4, 0.09, 0.47, ".08", 0.0858),
    ("case2", 64, 200, 0.4, 0.18, 0.48, ".05", 0.0554),
    ("case2", 64, 200, 0.4, 0.24, 0.59, ".04", 0.0535),
    ("case2", 100, 500, 0.8, 0.03, 0.32, ".31", 0.3092),
    ("case2", 100, 500, 0.8, 0.14, 0.39, ".09", 0.0948),
    ("case2", 100, 500, 0.8, 0.25, 0.59, ".07", 0.0749),
)


def runs(measure: Callable[[int], Any], count: int) -> np.ndarray:
    return np.array(list(LOCAL.map(measure, range(count))), dtype=float)


def on(design: str, sites: int, times: int, correlation: Any, measure: Callable[..., Any], count: int) -> np.ndarray:
    return runs(lambda seed: measure(*designs.draw(design, sites, times, correlation, seed)), count)


def averaged(values: np.ndarray) -> str:
    return f"{values.mean():.4f} ± {values.std(ddof=1) / np.sqrt(len(values)):.4f} ({len(values)} runs)"


def judged(values: Any, low: float, high: float, shown: str = "") -> Row:
    verdict = "met" if low <= np.mean(values) <= high else "**missed**"
    return f"{low:.6g} to {high:.6g}", shown or averaged(values), verdict


def chosen_by(selector: str, shortest: float = 0.05) -> Callable[..., float]:
    times = np.unique([shortest, *designs.TIME_CANDIDATES[shortest < designs.TIME_CANDIDATES]])

    def measure(network: FixedSites, truth: Any) -> float:
        if selector == "bootstrap":
            return designs.mase(network, truth, designs.bootstrap_window(network))
        return designs.mase(network, truth, designs.validated_window(network, selector, times))

    return measure


def both_tmase(network: FixedSites, truth: Any) -> tuple[float, float]:
    return designs.tmase(network, truth), designs.tmase(network, truth, designs.window(network, 0.17, 0.46))


def published_figures() -> Iterator[Row]:
    yield "Quantity", "Published", "Target", "Obtained", ""
    for design, sites, times, correlation, time, space, published, _ in EXACT:
        value = designs.exact_mase(design, sites, times, correlation, time, space)
        label = f"MASE, case 2, φ = {correlation}, {sites} × {times}, h = ({time}, {space})"
        yield (
            label,
            published,
            *judged(value, float(published) - 0.015, float(published) + 0.015, f"{value:.5f} (exact)"),
        )
    value = designs.exact_mase("exponential", 36, 50, 0.6, 0.18, 0.33)
    yield "MASE, 2022 design, φ = 0.6, 36 × 50, h = (0.18, 0.33)", "", "", f"{value:.7f} (exact)", ""
    best = on("case2", 64, 200, 0.8, designs.best_mase, 100)
    yield "MASE at each run's best bandwidths, case 2, φ = 0.8, 64 × 200", ".14", *judged(best, 0.11, 0.18)
    known, estimated = on("case2", 64, 200, 0.8, both_tmase, 100).T
    yield "TMASE(5), case 2, 64 × 200, mean known", ".04", *judged(known, 0.04, 0.07)
    yield "TMASE(5), case 2, 64 × 200, mean estimated", ".05", *judged(estimated, 0.04, 0.07)
    for correlation, target in ((0.3, 0.044), (0.6, 0.076), (0.9, 0.156)):
        errors = on("exponential", 36, 50, correlation, chosen_by("bootstrap"), 300)
        label = f"MASE with BB-MASE, 2022 design, φ = {correlation}, 36 × 50"
        yield label, f"{target}"[1:], *judged(errors, 0.9 * target, 1.1 * target)


def published_third_step(network: FixedSites, truth: Any) -> float:
    """BB-MASE for step 1, CV-MSPE with the factor covariance for step 2, and BCE-MSE for step 3."""
    residuals = residuals_of(network, local_mean(network, designs.bootstrap_window(network)).mean)
    cells = sample_observed(network, 30, 0)

    def kriging_error(window: Window) -> float:
        predicted = krige(network, residuals, window, Neighbourhood(), "factor", *cells)
        return float(np.mean((residuals[cells] - predicted) ** 2))

    second = min((designs.window(network, t, s) for t in (0.06, 0.25) for s in (0.2, 0.45)), key=kriging_error)
    factor = factor_covariance(network, residuals, second)
    times, spaces = designs.TIME_CANDIDATES[::2] * network.n_steps, designs.SPACE_CANDIDATES[::2]
    scores = [selection.bias_corrected(network, factor, network.cells, ..., spaces, time) for time in times]
    row, column = np.unravel_index(np.nanargmin(scores), np.shape(scores))
    third = Window(times[row], spaces[column])
    return float(np.mean((weighted_mean(network, factor, third) - truth["mean"].values) ** 2))


def other_published_figures() -> Iterator[Row]:
    yield "Quantity", "Published", "Obtained"
    for selector, published in (("loocv", ".32"), ("mcv", ".18")):
        errors = on("case2", 64, 200, 0.8, chosen_by(selector, 0.02), 30)
        yield f"MASE with {selector.upper()} searching from h₁ = 0.02, case 2, φ = 0.8", published, averaged(errors)
    for time, space, published in ((0.06, 0.41, ".71"), (0.15, 0.54, ".38"), (0.32, 0.61, ".27")):
        value = designs.exact_mase("case3", 64, 200, (0.5, 0.3), time, space)
        yield f"MASE, case 3, 64 × 200, h = ({time}, {space})", published, f"{value:.4f} (exact)"
    for design, published in (("case3", (".15", ".17")), ("case1", (".05", ".09"))):
        errors = on(design, 64, 200, None, both_tmase, 40).T
        for column, mean in enumerate(("known", "estimated")):
            yield f"TMASE(5), case {design[-1]}, 64 × 200, mean {mean}", published[column], averaged(errors[column])
    for shortest in (0.03, 0.05, 0.1):
        errors = on("exponential", 36, 50, 0.6, chosen_by("mcv", shortest), 60)
        yield f"MASE with MCV searching from h₁ = {shortest}, 2022 design, 36 × 50", ".094", averaged(errors)
    errors = on("exponential", 36, 50, 0.6, published_third_step, 40)
    yield "MASE of step 3, 2022 design, 36 × 50", ".064", averaged(errors)
    for label, measure, count, published in (
        ("MCV", chosen_by("mcv"), 30, ".071"),
        ("BB-MASE", chosen_by("bootstrap"), 30, ".054"),
        ("step 3", published_third_step, 12, ".039"),
    ):
        errors = on("exponential", 100, 100, 0.6, measure, count)
        yield f"MASE with {label}, 2022 design, 100 × 100", published, averaged(errors)


def false_alarms() -> Iterator[Row]:
    yield "Data with no outbreak", "Quantity", "Target", "Obtained", ""
    cases: list[tuple[str, Callable[[int], Any], int]] = [
        ("Measurements, 36 × 50", designs.quiet_measurements, 400),
        ("The same, 30% missing", lambda seed: designs.quiet_measurements(seed, missing=0.3), 400),
    ]
    if (REFERENCE_DATA / "test-only/florida_ili").exists():
        counties = designs.florida_counties(REFERENCE_DATA / "test-only/florida_ili")
        cases.append(("Counts, Florida's 67 counties × 365", lambda seed: designs.quiet_counts(*counties, seed), 40))
    for label, p_values, count in cases:
        maps, small, _ = runs(lambda seed, p_values=p_values: designs.alarm_rates(p_values(seed)), count).T
        yield label, "maps with a flag", *judged(maps, 0, 0.05)
        yield label, "p < 0.01", *judged(small, 0.003, 0.012)
    yield "A 4σ rise at 5 sites for 3 steps", "runs flagged", "", averaged(runs(designs.outbreak_is_flagged, 200)), ""


def band_coverage() -> Iterator[Row]:
    yield "Design", "Bandwidths", "Share of dates inside the 95% band"
    for design, sites, times, correlation, time, space, missing in (
        ("exponential", 36, 50, 0.0, 0.18, 0.33, 0.0),
        ("exponential", 36, 50, 0.6, 0.18, 0.33, 0.0),
        ("exponential", 36, 200, 0.6, 0.1, 0.33, 0.0),
        ("exponential", 36, 200, 0.6, 0.1, 0.33, 0.3),
        ("case2", 64, 200, 0.8, 0.17, 0.46, 0.0),
        ("case3", 64, 200, (0.5, 0.3), 0.15, 0.54, 0.0),
        ("exponential", 36, 50, 0.9, 0.1, 0.33, 0.0),
    ):
        case = (design, sites, times, correlation, time, space)
        shares = runs(lambda seed, case=case, missing=missing: designs.band_coverage(*case, seed, missing=missing), 150)
        label = f"{design}, φ = {correlation}, {sites} × {times}" + (f", {missing:.0%} missing" if missing else "")
        yield label, f"({time}, {space})", averaged(shares)
    yield "counts, 36 × 200", "(0.075, 0.4)", averaged(runs(designs.rate_band_coverage, 150))


def choices_of_method() -> Iterator[Row]:
    yield "Design", "Estimator", "MASE"
    for selector in ("gap", "bootstrap", "mcv", "loocv"):
        errors = on("exponential", 36, 50, 0.6, chosen_by(selector, 5 / 50), 100)
        yield "2022, φ = 0.6, 36 × 50", selector, averaged(errors)
    for selector in ("gap", "bootstrap"):
        yield (
            "Case 2, φ = 0.8, 64 × 200",
            selector,
            averaged(on("case2", 64, 200, 0.8, chosen_by(selector, 5 / 200), 20)),
        )
    unequal = runs(designs.unequal_noise_mase, 100)
    for column, label in enumerate(("step 1", "step 3")):
        yield "2022, with site noise levels that differ (log SD 0.8)", label, averaged(unequal[:, column])


def main() -> None:
    for table in (published_figures, other_published_figures, false_alarms, band_coverage, choices_of_method):
        print(f"\n## {table.__name__.replace('_', ' ').capitalize()}\n")
        for position, row in enumerate(table()):
            print("| " + " | ".join(row) + " |", flush=True)
            if position == 0:
                print("| --- " * len(row) + "|")


if __name__ == "__main__":
    main()

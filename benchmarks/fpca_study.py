"""The simulation studies of the Components method: ``python -m benchmarks.fpca_study``. About four CPU-minutes."""

import functools

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from benchmarks.hotspots_study import districts
from stmodels import Fpca, SiteSeries, simulate_fpca
from stmodels.errors import ThinDataError
from stmodels.fpca.covariance import fit_eigensystem
from stmodels.fpca.splines import Bins
from stmodels.fpca.table_pairs import same_region_pairs
from stmodels.running.threads import LOCAL
from tests.fpca import scoring

# Each measure with its true value, or the paper's figure.
PAPER_TRUTH = {
    "Events": "1,661 in the paper",
    **{"β": "1", "ω₁": "2", "ω₂": "1", "ψ₁ error": "0", "ψ₂ error": "0", "φ₁": "0.2", "φ₂": "0.2"},
    "AIC picks p = 2": "0.57 in the paper",
    **{"Correlation of ξ₁": "1", "Correlation of ξ₂": "1"},
}
ORACLE_BOUNDS = {
    "Correlation of ξ₁": None,
    "Correlation of ξ₂": None,
    "95% intervals that cover ξ₁": (0.92, 0.96),
    "Hot cells that are false": (0.035, 0.065),
    "Raised cells that are hot": None,
}
MILD_TRUTH = {
    **{"Exact: β": "1", "Exact: ω₁": "0.5", "Exact: ω₂": "0.25"},
    **{"Table: ω₁": "0.303, for cell means", "Table: ω₂": "0.148, for cell means", "Table: ψ₁ error": "0"},
}
# Cases, ω, and φ in km.
RANGE_DESIGNS = ((636, 0.9, 50), (6360, 0.3, 50), (6360, 0.3, 20), (60_000, 0.03, 50), (60_000, 1, 50))


def paper_run(seed: int) -> tuple[list[float], list[float], tuple[float, ...], dict[str, float]]:
    data, truth = simulate_fpca(seed=seed)
    model, rows, fit = Fpca(data), [], scoring.PAPER_FIT
    try:
        next(model.stages(**fit))
    except ThinDataError:
        fit = fit | {"delta": None}
    # The first stage already holds the estimates; the later ones add the test and the standard errors.
    for result in (next(model.stages(**fit, as_in_paper=True)), model.fit(**fit)):
        errors, signs = scoring.function_errors(result, truth)
        estimates = [len(data), result["coefficient"].item(), *result["eigenvalue"].values[:2], *errors]
        picks_two = result["aic"].values.argmin() == 2
        agreement = scoring.correlations(result["score"].values * signs, truth)
        rows.append([*estimates, *result["spatial_range"].values, picks_two, *agreement])
    miss = abs(result["coefficient"].item() - 1) / 1.96
    checks = model.diagnostics(result)
    others = {
        "Under 200 pairs at δ = 0.01, so fitted at the default δ": fit["delta"] is None,
        "Model-based 95% intervals that cover β": miss < result["standard_error"].item(),
        "Poisson 95% intervals that cover β": miss < result["poisson_standard_error"].item(),
        "AIC picks K₁ = 7": model.steps.resolve({"locations": "exact"}).mean_splines == 7,
        "Residuals beyond ±2": float((abs(checks["residual"]) > 2).mean()),
    }
    return rows[0], rows[1], scoring.with_true_parameters(result, truth), others


def mild_run(seed: int) -> list[float]:
    data, truth = simulate_fpca(**scoring.MILD_DESIGN, seed=seed)
    model, fit = Fpca(data), scoring.PAPER_FIT | {"cell_size": 0.1}
    exact, table = next(model.stages(**fit)), next(model.stages(**fit | {"locations": "table", "mean_splines": 0}))
    counts, expected = table["count"].values, table["expected"].values
    pairs = same_region_pairs(counts, expected, np.ones(counts.shape[1]))
    unweighted = fit_eigensystem(pairs, Bins.in_order(64).midpoints, 7).leading(2).functions(truth["position"].values)
    return [
        exact["coefficient"].item(),
        *exact["eigenvalue"].values[:2],
        *table["eigenvalue"].values[:2],
        scoring.function_errors(table, truth)[0][0],
        scoring.function_errors(table.assign(eigenfunction=(("position", "component"), unweighted)), truth)[0][0],
    ]


def noise_run(seed: int) -> tuple[bool, bool]:
    result = Fpca(simulate_fpca(eigenvalues=(0, 0), intercept=4.5, seed=seed)[0]).fit(mean_splines=10)
    return result["p_value"].item() <= 0.05, result["aic"].values.argmin() > 0


def range_run(design: tuple[int, float, float], seed: int) -> float:
    """φ for one lasting component with a known range, on the German districts."""
    (cases, variance, true_range), (sites, people), rng = design, districts(), np.random.default_rng(seed)
    field = np.linalg.cholesky(variance * np.exp(-cdist(sites.xy, sites.xy) / true_range)) @ rng.standard_normal(
        len(sites)
    )
    counts = rng.poisson(np.tile(cases / 28 * people / people.sum() * np.exp(field - variance / 2), (28, 1)))
    data = SiteSeries.from_arrays(counts, sites.xy, population=people, is_count=True)
    return next(Fpca(data).stages(components=1))["spatial_range"].item()


def verdict(value: float, bounds: tuple[float, float] | None) -> str:
    if bounds is None:
        return f"{value:.3g} | |"
    low, high = bounds
    return f"{value:.4g} | {low:.4g} to {high:.4g} | {'met' if low <= value <= high else '**missed**'}"


def main() -> None:
    paper, defaults, oracle, others = zip(*LOCAL.map(paper_run, range(50)), strict=True)
    print("The paper's design, median of 50 runs\n")
    print("| | Truth | As in the paper | Defaults |\n" + "| --- " * 4 + "|")
    for k, (name, truth) in enumerate(PAPER_TRUTH.items()):
        average = np.mean if name.startswith("AIC") else np.median
        cells = [f"{average([row[k] for row in rows]):.4g}" for rows in (paper, defaults)]
        print(f"| {name} | {truth} | {cells[0]} | {cells[1]} |")

    header = "\n\n| | Obtained | Target | |\n| --- | --- | --- | --- |"
    print("\nWith the true ω, ψ and φ, median of the same runs" + header)
    for (name, limits), value in zip(ORACLE_BOUNDS.items(), np.median(oracle, axis=0), strict=True):
        print(f"| {name} | {verdict(value, limits)} |")
    print("\nShares over the same runs" + header)
    for name, value in pd.DataFrame(list(others)).mean().items():
        print(f"| {name} | {verdict(value, (0.02, 0.06) if name.startswith('Residuals') else None)} |")

    print("\nThe milder design, mean of 30 runs\n\n| | Truth | Obtained |\n| --- | --- | --- |")
    runs = np.array(list(LOCAL.map(mild_run, range(30))))
    *means, unweighted = runs.mean(axis=0)
    for (name, truth), value in zip(MILD_TRUTH.items(), means, strict=True):
        print(f"| {name} | {truth} | {value:.4g} |")
    print(f"| Exact: ω₁, median | 0.5 | {np.median(runs[:, 1]):.3g} |")
    print(f"| Exact: ω₁, largest | 0.5 | {runs[:, 1].max():.3g} |")
    print(f"| Table: ψ₁ error without the region weights | 0 | {unweighted:.3g} |")

    print("\nRanges on the German districts, 100 runs each\n")
    print("| Cases | ω | True φ | Median | 10% to 90% | Within a factor of two |\n" + "| --- " * 6 + "|")
    for design in RANGE_DESIGNS:
        found = np.array(list(LOCAL.map(functools.partial(range_run, design), range(100))))
        (low, median, high), close = np.percentile(found, [10, 50, 90]), np.abs(np.log2(found / design[2])) < 1
        print("| {:,} | {} | {} km".format(*design), f"| {median:.0f} | {low:.0f} to {high:.0f} | {close.mean():.0%} |")

    print("\nPoisson noise at exact locations, share of 100 runs" + header)
    passed, by_aic = np.mean(list(LOCAL.map(noise_run, range(100))), axis=0)
    print(
        f"| Above the noise floor | {verdict(passed, (0, 0.10))} |\n| AIC finds a component | {verdict(by_aic, None)} |"
    )


if __name__ == "__main__":
    main()

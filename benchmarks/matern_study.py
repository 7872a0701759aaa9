"""Simulation studies and reference figures of the Matérn model: ``python -m benchmarks.matern_study [PART ...]``."""

from __future__ import annotations

import sys
from dataclasses import replace
from itertools import product

import numpy as np

import stmodels
from stmodels.matern.composite import Block, Blocking, BlockLikelihood, Composite, draw_blocks
from stmodels.matern.covariance import ALPHA, NU, SIGMA
from stmodels.matern.field import Field, Network
from stmodels.matern.held_out import TASKS, Split
from stmodels.matern.parameters import BETA, DELTA, GAMMA, Basis, Parameters, Shape
from stmodels.matern.record import Design
from stmodels.matern.response import Response
from stmodels.matern.scoring import Fit, maximise
from stmodels.matern.simulate import case_covariance, draw_fields, grid_points
from stmodels.matern.uncertainty import Uncertainty
from stmodels.matern.vecchia import Pass
from stmodels.prediction import prediction_scores
from stmodels.running.work import finish
from tests.matern import stations
from tests.matern.examples import OZONE_FIGURES, PM10_FIGURES

RUNS = 20
PAPER = Shape(nugget=False, fixed_a=10, record_steps=20)
TRUTH, TOLERANCE = np.array([1, 0.6, 0.8, 0.1]), np.array([0.035, 0.012, 0.10, 0.14])
PUBLISHED = {
    1: ".99 (.04), .60 (.02), .75 (.15), .17 (.17)",
    2: ".99 (.03), .60 (.02), .79 (.14), .16 (.17)",
    3: "1.00 (.03), .60 (.02), .83 (.13), .10 (.10)",
    4: ".99 (.03), .60 (.01), .75 (.11), .17 (.15)",
}
# Published means of α, ν and β for Gneiting's model, then of α, ν and δ for the separable one.
PUBLISHED_CONSTANT = {
    1: ((15.16, 0.94, 0.79), (25.90, 1.40, 1.05)),
    2: ((18.12, 0.76, 0.86), (32.64, 1.23, 1.03)),
    3: ((11.35, 0.56, 0.90), (18.52, 0.73, 1.03)),
    4: ((20.51, 1.03, 0.78), (38.65, 1.83, 1.00)),
}


def table(*headings: str) -> None:
    print("\n| " + " | ".join(headings) + " |\n" + "| --- " * len(headings) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def figures(values, digits: int = 3) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def paper_split(values, rng) -> Split:
    """Hold out 125 random sites and the last two times."""
    response = Response(values, grid_points(25), np.arange(625), None, "none", "1", None, ())
    return Split(response, Design(mean_order=0), rng.permutation(625) < 125, 2)


def scores_of(split: Split, covariance):
    predictions = (finish(split.predict(covariance, task)) for task in TASKS)
    return [prediction_scores(split.observed(task), *made) for task, made in zip(TASKS, predictions, strict=True)]


def table_one() -> None:
    table("Case", "Published σ, γ, β, δ (sd)", f"Obtained, {RUNS} runs", "RMS error log α, log ν", "Bands cover", "")
    scores = []
    for case in PUBLISHED:
        truth, rng, order = case_covariance(case), np.random.default_rng(case), 3 if case == 3 else 2
        estimates, errors, covered = [], [], []
        for values in draw_fields(truth, 25, RUNS, rng):
            split = paper_split(values, rng)
            fit = finish(split.record.fit(replace(PAPER, alpha_order=order, nu_order=order)))
            alpha, nu, sigma, _ = Uncertainty(fit).curves(19)
            estimates.append([np.exp(sigma.log[0]), *fit.vector[[GAMMA, BETA, DELTA]]])
            errors.append(np.array([alpha.log, nu.log]) - truth.curves[:19, :SIGMA].T)
            covered.append(np.abs(errors[-1]) < 1.96 * np.array([alpha.error, nu.error]))
            if case == 2 and len(scores) < 8:
                fits = [fit, *(finish(split.record.fit(PAPER.constant(separable=flag))) for flag in (False, True))]
                models = [truth, *(split.record.basis.covariance(each.vector) for each in fits)]
                scores.append([scores_of(split, model) for model in models])
        mean, spread = np.mean(estimates, axis=0), np.std(estimates, axis=0, ddof=1)
        rms = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
        obtained = ", ".join(f"{m:.3f} ({s:.3f})" for m, s in zip(mean, spread, strict=True))
        met = (np.abs(mean - TRUTH) <= TOLERANCE).all() and (rms < 0.14).all()
        row(case, PUBLISHED[case], obtained, figures(rms, 2), f"{np.mean(covered):.0%}", verdict(met))
    table("Case 2, 8 runs", "Interpolation RMSE, mCRPS, mLogS, G", "Forecast")
    means = np.mean(scores, axis=0)
    for name, (interpolation, forecast) in zip(
        ("True parameters", "Varying", "Gneiting", "Separable"), means, strict=True
    ):
        row(name, figures(interpolation), figures(forecast))
    true, varying, gneiting, _ = means[:, 0, 2]
    met = abs(varying - true) <= 0.01 and varying <= gneiting - 0.08
    print(f"\nmLogS within 0.01 of the true model's, and 0.08 below Gneiting's: {verdict(met)}")


def _training_field(rng) -> Field:
    return Field(Network(grid_points(25)[rng.permutation(625) < 500]), np.ones((19, 500)))


def wrong_models() -> None:
    """Maximise the composite likelihood's expectation under each case, which is what a mean over runs estimates."""
    table("Case, model", "Published α, ν, and β or δ", "Obtained", "")
    field = _training_field(np.random.default_rng(0))
    basis = Basis(field, None)
    # Five site blocks stand for the paper's 20 × 15, and one block of all sites for its 19.
    blocks = [*draw_blocks(field, Blocking(20, 1, 19, 1))[:5], Block(np.array([0]), np.arange(500), 1)]
    weights = [60] * 5 + [19]
    for case, published in PUBLISHED_CONSTANT.items():
        truth, columns = case_covariance(case), basis.columns

        def moments(block, truth=truth, columns=columns):
            return np.linalg.inv(BlockLikelihood(field, truth, columns, block).precision)

        by_time = np.mean([moments(blocks[-1]._replace(times=np.array([time]))) for time in range(19)], axis=0)
        roots = [np.linalg.cholesky(matrix) for matrix in (*map(moments, blocks[:-1]), by_time)]
        for separable, expected in zip((False, True), published, strict=True):
            parameters = Parameters(basis, PAPER.constant(separable=separable))
            entries = np.flatnonzero(parameters.jacobian(basis.start).any(axis=1))

            def evaluate(vector, roots=roots, entries=entries):
                loglik, score, information = 0.0, 0.0, np.zeros((basis.size,) * 2)
                for block, root, weight in zip(blocks, roots, weights, strict=True):
                    exact = BlockLikelihood(field, basis.covariance(vector), basis.columns, block)
                    value, slope = exact.loglik_and_score(root)
                    loglik, score = loglik + weight * value / 2, score + weight * slope / 2
                    information[np.ix_(entries, entries)] += weight * exact.information(entries) / 2
                    yield
                return Pass(vector, loglik, score, information, information)

            start = basis.start.copy()
            basis.by_curve(start)[:, 0] = np.log([20, 1, 1])
            fit = finish(maximise(evaluate, parameters, start))
            found = np.array([*np.exp(basis.curves(fit.vector)[0, :SIGMA]), fit.vector[DELTA if separable else BETA]])
            met = np.allclose(found[:2], expected[:2], rtol=0.05) and abs(found[2] - expected[2]) <= 0.05
            row(
                f"{case}, {'separable' if separable else 'Gneiting'}",
                figures(expected, 2),
                figures(found, 2),
                verdict(met),
            )


def composite_errors() -> None:
    """One run of Case 2 by the paper's own estimator and blocks."""
    truth, rng = case_covariance(2), np.random.default_rng(2)
    record = paper_split(draw_fields(truth, 25, 1, rng)[0], rng).record
    start = finish(record.fit(replace(PAPER, alpha_order=2, nu_order=2)))
    composite = Composite(record.field, record.basis, draw_blocks(record.field, Blocking(20, 15, 19, 1)))
    fit: Fit = finish(composite.climb(start, seed=0))
    entries = [SIGMA * record.basis.width, GAMMA, BETA, DELTA]
    naive = replace(fit, anchor=replace(fit.anchor, variability=fit.anchor.information))
    rms = np.sqrt(np.mean((record.basis.curves(fit.vector) - truth.curves[:19]) ** 2, axis=0))
    table("Composite likelihood (20, 15, 19, 1), one run of Case 2", "σ, γ, β, δ")
    row(f"Estimates, after {fit.passes} passes", figures([np.exp(fit.vector[entries[0]]), *fit.vector[entries[1:]]]))
    row("Godambe standard errors", figures(Uncertainty(fit).errors()[entries]))
    row("From H⁻¹ alone", figures(Uncertainty(naive).errors()[entries]))
    row("Published spread over 100 runs", ".03, .02, .14, .17")
    print(f"\nRMS error of log α and log ν: {figures(rms[:SIGMA], 2)}")


def station_figures() -> None:
    from tests.conftest import REFERENCE_DATA

    networks = [("PM10", stations.pm10_split(), PM10_FIGURES)]
    if (ozone := REFERENCE_DATA / "test-only" / "midwest_ozone").exists():
        networks.append(("Ozone", stations.ozone_split(ozone), OZONE_FIGURES))
    table("Data, model", "ℓ", "ν", "1/α, km", "Interpolation RMSE, mCRPS, mLogS, G", "Forecast")
    for network, split, references in networks:
        for name, reference in references.items():
            fits = {"": finish(split.record.fit(reference.shape))}
            if fits[""].rival is not None:
                other = stations.climb_from_constant(split, reference.shape)
                if other.loglik < fits[""].loglik - 0.5:
                    fits[", lower peak"] = other
            for which, fit in fits.items():
                (loglik, nu, range_km, *scores), shown = stations.measure(split, fit), len(reference.nu)
                curves = figures(nu[:shown]), figures(range_km[:shown], 0)
                row(f"{network} {name}{which}", f"{loglik:.1f}", *curves, *map(figures, scores))


def order_pairs() -> None:
    """Every pair of orders up to (4, 4) on German PM10, each previewed from the three standing fits."""
    model = stmodels.Matern(stmodels.load_sample("german_pm10"))
    settings = stmodels.results.settings_of(model.fit())
    finish(model.checks.prepare_previews(settings))
    record, shape = model.steps.subject(settings).record, model.steps.shape(settings)
    shapes = [replace(shape, alpha_order=a, nu_order=n) for a, n in product(range(5), repeat=2)]
    previews = {each: record.preview(each) for each in shapes if record.finished(each) is None}
    fits = {each: finish(record.fit(each)) for each in shapes}
    table("ℓ (passes): order of α by order of ν", *map(str, range(5)))
    for first in range(5):
        cells = [fits[each] for each in shapes[5 * first : 5 * first + 5]]
        row(
            first,
            *(f"{fit.loglik:.1f} ({fit.passes}{'' if fit.converged else ', **not converged**'})" for fit in cells),
        )
    gaps = np.array(
        [np.sqrt(np.mean(record.basis.curves(p.vector - fits[s].vector) ** 2, axis=0)) for s, p in previews.items()]
    )
    print(f"\n{sum(fit.converged for fit in fits.values())} of 25 converge.", end=" ")
    for name, column in (("log α", gaps[:, ALPHA]), ("log ν", gaps[:, NU])):
        print(f"RMS gap of the preview in {name}: median {np.median(column):.2f}, worst {column.max():.2f}.", end=" ")
    print()


def counts() -> None:
    """15 × 15 squares and 24 times, with log α rising by 0.8 and log ν falling by 1."""
    table("Data, mean count", "RMS error log α, log ν", "Change in log α, log ν", "Bands cover")
    for kind, mean_count in (
        ("areal", 50),
        ("areal", 10),
        ("areal", 3),
        ("areal", 0.5),
        ("events", 50),
        ("events", 10),
    ):
        errors, changes, covered = [], [], []
        for seed in range(6):
            curves = {"alpha": (6, 6 * np.exp(0.8)), "nu": (1.5, 1.5 / np.e)}
            data, truth = stmodels.simulate_matern(
                kind=kind, side=15, times=24, mean_count=mean_count, seed=seed, **curves
            )
            result = stmodels.Matern(data).fit(alpha_order=1, nu_order=1, step="step")
            errors.append([np.log(result[name] / truth[name]) for name in curves])
            changes.append([np.log(result[name][-1] / result[name][0]) for name in curves])
            covered.append([(result[f"{n}_lower"] < truth[n]) & (truth[n] < result[f"{n}_upper"]) for n in curves])
        rms = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
        row(f"{kind}, {mean_count}", figures(rms, 2), figures(np.mean(changes, axis=0), 2), f"{np.mean(covered):.0%}")


PARTS = {
    part.__name__: part for part in (table_one, wrong_models, composite_errors, station_figures, order_pairs, counts)
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        print(f"\n## {name}")
        PARTS[name]()

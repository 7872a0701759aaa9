"""The mean intensity: population × exp(covariate effects + common time trend), by Poisson likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from stmodels.errors import SettingError
from stmodels.fpca.ascent import MAX_NEWTON_STEPS, capped_exp, climb
from stmodels.fpca.splines import Floats, spline_basis

MEAN_SPLINES = range(4, 31)
# Keeps the trend finite through a stretch without cases, and is too small to move it anywhere else.
TREND_RIDGE = 1e-6
# A quiet stretch is at least this share of the period, and would usually hold at least so many cases.
_QUIET_SHARE, _QUIET_CASES = 0.06, 12


@dataclass(frozen=True)
class MeanProblem:
    """All that the likelihood of the mean needs. A first axis of length 1 stands for "the same at every step".

    Attributes
    ----------
    totals : ndarray, shape (time,)
        Cases in each step.
    exposure : ndarray, shape (time or 1, place)
        Population at risk, 0 where unobserved. A place is a region or a pixel.
    covariates : ndarray, shape (time or 1, place, term)
        Z, without an intercept, centred and scaled to order 1.
    covariate_sums : ndarray, shape (term,)
        Z summed over the cases.
    """

    totals: Floats
    exposure: Floats
    covariates: Floats
    covariate_sums: Floats

    @classmethod
    def from_table(cls, counts: Floats, exposure: Floats, covariates: Floats | None = None) -> "MeanProblem":
        if covariates is None:
            covariates = np.zeros((1, counts.shape[1], 0))
        cases = counts if len(covariates) > 1 else counts.sum(axis=0, keepdims=True)
        return cls(counts.sum(axis=1), exposure, covariates, np.einsum("tu,tuk->k", cases, covariates))

    def weights(self, coefficients: Floats) -> Floats:
        """Population × exp(Zᵀβ)."""
        return self.exposure * capped_exp(self.covariates @ coefficients) if coefficients.size else self.exposure

    def offsets(self, weights: Floats) -> Floats:
        return np.broadcast_to(weights.sum(axis=1), self.totals.shape)


@dataclass(frozen=True)
class Mean:
    """A fitted mean: the expected count of a cell is `levels[time] * weights[time or 0, place]`."""

    coefficients: Floats
    weights: Floats
    levels: Floats
    basis: Floats | None

    @property
    def expected(self) -> Floats:
        return self.levels[:, None] * self.weights


def trend_basis(steps: int, splines: int) -> Floats | None:
    """The splines of the trend γ at the middle of each step; None, for 0 splines, means a free level per step."""
    return spline_basis((np.arange(steps) + 0.5) / steps, splines) if splines else None


def quiet_steps(totals: Floats) -> np.ndarray:
    """The steps in a long stretch with next to no cases, as when one event is dated years after the others."""
    width = max(round(_QUIET_SHARE * totals.size), 3)
    usual, ones = totals.mean() * width, np.ones(width)
    if totals.size <= 2 * width or usual < _QUIET_CASES:
        return np.zeros(totals.size, dtype=bool)
    return np.convolve(np.convolve(totals, ones, "valid") <= max(0.01 * usual, 1), ones) > 0


def fit_levels(totals: Floats, offsets: Floats, basis: Floats | None, quiet: np.ndarray | None = None) -> Floats:
    """exp γ at each step, when the step's total is Poisson with mean `offsets * exp γ`.

    Steps that are `quiet` have no say in the splines, and a level of their own.
    """
    if basis is None:
        return np.divide(totals, offsets, out=np.zeros_like(totals), where=offsets > 0)
    if quiet is not None and quiet.any():
        smooth = fit_levels(totals * ~quiet, offsets * ~quiet, basis)
        return np.where(quiet, fit_levels(totals, offsets, None), smooth)
    overall = totals.sum() / offsets.sum()

    def evaluate(point: Floats) -> tuple[float, Floats]:
        trend = basis @ point
        fitted = overall * offsets * capped_exp(trend)
        return float(totals @ trend - fitted.sum() - TREND_RIDGE * point @ point / 2), fitted

    point = np.zeros(basis.shape[1])
    value, fitted = evaluate(point)
    for _ in range(MAX_NEWTON_STEPS):
        gradient = basis.T @ (totals - fitted) - TREND_RIDGE * point
        information = basis.T @ (basis * fitted[:, None]) + TREND_RIDGE * np.eye(point.size)
        step = np.linalg.solve(information, gradient).astype(np.float64)
        if gradient @ step < 1e-10 or (better := climb(evaluate, point, step, value)) is None:
            break
        point, value, fitted = better
    # The floor keeps a product of two expected counts from underflowing.
    return overall * capped_exp(np.maximum(basis @ point, -100.0))


def fit_mean(problem: MeanProblem, splines: int = 0) -> Mean:
    """Maximise the Poisson likelihood over β, with the trend profiled out. 0 `splines` gives a free level per step."""
    basis, quiet = trend_basis(problem.totals.size, splines), quiet_steps(problem.totals)

    def evaluate(coefficients: Floats) -> tuple[float, Mean]:
        weights = problem.weights(coefficients)
        offsets = problem.offsets(weights)
        levels = fit_levels(problem.totals, offsets, basis, quiet)
        value = problem.covariate_sums @ coefficients + xlogy(problem.totals, levels).sum() - levels @ offsets
        return value, Mean(coefficients, weights, levels, basis)

    point = np.zeros(problem.covariate_sums.size)
    value, mean = evaluate(point)
    for _ in range(MAX_NEWTON_STEPS if point.size else 0):
        by_step, information = _profile_information(problem, mean)
        gradient = problem.covariate_sums - by_step.sum(axis=0)
        step = np.linalg.lstsq(information, gradient, rcond=1e-13)[0].astype(np.float64)
        if gradient @ step < 1e-9 or (better := climb(evaluate, point, step, value)) is None:
            break
        point, value, mean = better
    return mean


def covariate_moments(problem: MeanProblem, mean: Mean) -> tuple[Floats, Floats]:
    """Σ E·Z at each step, shape (time, term), and Σ E·Z Zᵀ over all cells."""
    covariates = problem.covariates
    if len(covariates) == 1:
        by_place = mean.levels.sum() * mean.weights[0] if len(mean.weights) == 1 else mean.levels @ mean.weights
        by_step = mean.levels[:, None] * (mean.weights @ covariates[0])
        return by_step, covariates[0].T @ (covariates[0] * by_place[:, None])
    weighted = mean.expected[:, :, None] * covariates
    return weighted.sum(axis=1), np.tensordot(weighted, covariates, axes=([0, 1], [0, 1]))


def _profile_information(problem: MeanProblem, mean: Mean) -> tuple[Floats, Floats]:
    by_step, second = covariate_moments(problem, mean)
    fitted = mean.levels * problem.offsets(mean.weights)
    if mean.basis is None:
        busy = fitted > 0
        return by_step, second - by_step[busy].T @ (by_step[busy] / fitted[busy, None])
    cross = mean.basis.T @ by_step
    trend = mean.basis.T @ (mean.basis * fitted[:, None]) + TREND_RIDGE * np.eye(len(cross))
    return by_step, second - cross.T @ np.linalg.solve(trend, cross)


def check_identified(problem: MeanProblem, names: list[str], splines: int = 0) -> None:
    """Refuse covariates that the time trend, or the covariates before them, already determine."""
    if not names:
        return
    basis = trend_basis(problem.totals.size, splines)
    levels = fit_levels(problem.totals, problem.offsets(problem.exposure), basis)
    information = _profile_information(problem, Mean(np.zeros(len(names)), problem.exposure, levels, basis))[1]
    for k, name in enumerate(names):
        explained = information[k, :k] @ np.linalg.solve(information[:k, :k], information[:k, k])
        if information[k, k] - explained < 1e-9 * problem.totals.sum():
            raise SettingError(
                f"The covariate {name!r} adds nothing to the time trend and the covariates before it: it is the same "
                "in every place, or a combination of the others. Leave it out.",
                "covariates",
            )


def estimable_terms(problem: MeanProblem, mean: Mean) -> np.ndarray:
    """Which coefficients are finite. That of a class without cases runs off until the likelihood is flat in it."""
    if not mean.coefficients.size:
        return np.zeros(0, dtype=bool)
    information = _profile_information(problem, mean)[1]
    return np.abs(np.linalg.inv(information + 1e-9 * np.eye(len(information))).diagonal()) < 1e3


def trend_aic(totals: Floats, offsets: Floats) -> dict[int, float]:
    """AIC = −2ℓ + 2·K1 for each number of splines that the steps allow. The scale of the `offsets` does not matter."""
    criteria, quiet = {}, quiet_steps(totals)
    for splines in MEAN_SPLINES[: max(int(np.count_nonzero(offsets)) - 3, 1)]:
        levels = fit_levels(totals, offsets, trend_basis(offsets.size, splines), quiet)
        criteria[splines] = float(2 * splines - 2 * (xlogy(totals, levels).sum() - levels @ offsets))
    return criteria

"""One coefficient vector that holds every nested model, and the part of it that a given model may move.

The vector lists the coefficients of log α, log ν and log σ in the largest basis on offer, then log ᾱ, log a′, γ, β, δ
and τ². A pass over the data gives the score and information of all of it, so it serves as a guide to every model.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from stmodels.data import seasons
from stmodels.matern.correlation import LARGEST_NU, SMALLEST_NU, Floats
from stmodels.matern.covariance import NU, SIGMA, Covariance
from stmodels.matern.field import Field
from stmodels.matern.settings import HIGHEST_ORDER, LONGEST_HORIZON, MOST_HARMONICS

MEAN_ALPHA, LOG_A, GAMMA, BETA, DELTA, NUGGET = range(-6, 0)

NU_WALLS = (0.1, 5.0)
WALL_STIFFNESS = 50.0
NUGGET_FLOOR = 1e-8


@dataclass(frozen=True)
class Shape:
    """Which model to fit. `fixed_a` is the paper's a, for time running from 0 to 1 over `record_steps` steps."""

    alpha_order: int = 0
    nu_order: int = 0
    sigma_order: int = 0
    harmonics: int = 0
    separable: bool = False
    nugget: bool = True
    fixed_a: float | None = None
    record_steps: int = 1

    @property
    def orders(self) -> tuple[int, int, int, int]:
        return self.alpha_order, self.nu_order, self.sigma_order, self.harmonics

    def constant(self, *, separable: bool = False) -> "Shape":
        """Gneiting's model, or the separable one, with the same nugget and a."""
        return Shape(0, 0, 0, 0, separable, self.nugget, self.fixed_a, self.record_steps)


class Basis:
    """Legendre polynomials on the span of the data, then harmonics of a cycle given in steps.

    Rows run on past the record, for forecasts. Outside the span the polynomials keep their end values, unless
    `extrapolate`. The walls are soft limits on the three log curves, which keep an unidentified fit finite.
    """

    def __init__(self, field: Field, cycle: float | None, *, extrapolate: bool = False, ahead: int = 0) -> None:
        first, last = field.span
        times = np.arange(len(field.filled) + max(ahead, LONGEST_HORIZON), dtype=float)
        place = 2 * (times - first) / (last - first) - 1
        self.columns = legvander(place if extrapolate else np.clip(place, -1, 1), HIGHEST_ORDER)
        if cycle is not None:
            self.columns = np.hstack([self.columns, seasons.harmonics(times, cycle, MOST_HARMONICS)])
        self.fitted = self.columns[first : last + 1]
        self.gram = self.fitted.T @ self.fitted / len(self.fitted)
        self.width = self.columns.shape[1]
        self.size = 3 * self.width + 6
        self.variance = field.variance
        network, log_sd, ten = field.network, np.log(field.variance) / 2, np.log(10)
        self.low_walls = np.array([-network.log_width - ten, np.log(NU_WALLS[0]), log_sd - 2 * ten])
        self.high_walls = np.array([-network.log_closest + ten, np.log(NU_WALLS[1]), log_sd + 2 * ten])
        self.start = np.zeros(self.size)
        self.by_curve(self.start)[:, 0] = np.log(4 / network.median_distance), np.log(0.5), log_sd + np.log(0.9) / 2
        self.start[LOG_A:] = np.log(0.5), 0.5, 0.5, 0.5, 0.1 * field.variance

    def by_curve(self, vector: Floats) -> Floats:
        """View the curves' part of a vector with one row per curve."""
        return vector[:MEAN_ALPHA].reshape(3, self.width)

    def adopt(self, vector: Floats) -> Floats:
        """Carry over a vector from a basis with or without harmonics."""
        own, curves = np.append(np.zeros(3 * self.width), vector[MEAN_ALPHA:]), vector[:MEAN_ALPHA].reshape(3, -1)
        self.by_curve(own)[:, : curves.shape[1]] = curves[:, : self.width]
        return own

    def curves(self, vector: Floats) -> Floats:
        """Return log α, log ν and log σ over the span of the data."""
        return self.fitted @ self.by_curve(vector).T

    def covariance(self, vector: Floats) -> Covariance:
        curves = np.clip(self.columns @ self.by_curve(vector).T, self.low_walls - 5, self.high_walls + 5)
        curves[:, NU] = np.clip(curves[:, NU], np.log(SMALLEST_NU), np.log(LARGEST_NU))
        return Covariance(curves, *vector[MEAN_ALPHA:])

    def beyond_walls(self, curves: Floats) -> Floats:
        """Return how far each log curve lies past a wall, with its sign."""
        return curves - np.clip(curves, self.low_walls, self.high_walls)

    def penalty(self, vector: Floats) -> float:
        return WALL_STIFFNESS * float(np.sum(self.beyond_walls(self.curves(vector)) ** 2))


class Parameters:
    """The entries that one model leaves free, with their bounds, and the entries that follow from them."""

    def __init__(self, basis: Basis, shape: Shape, nugget_floor: float = 0.0) -> None:
        self.basis, self.shape = basis, shape
        free = np.zeros(basis.size, dtype=bool)
        self.in_curve = free[:MEAN_ALPHA].reshape(3, basis.width)
        for curve, order in enumerate(shape.orders[:3]):
            self.in_curve[curve, : order + 1] = True
            if curve != SIGMA or order > 0:
                self.in_curve[curve, HIGHEST_ORDER + 1 :][: 2 * shape.harmonics] = True
        free[LOG_A:] = shape.fixed_a is None, True, not shape.separable, True, shape.nugget
        self.free = np.flatnonzero(free)
        self.nugget_floor = max(nugget_floor, NUGGET_FLOOR * shape.nugget)
        self.lower, self.upper = np.full(basis.size, -np.inf), np.full(basis.size, np.inf)
        self.lower[LOG_A:] = -14.0, 0.05, 0.0, 0.0, self.nugget_floor * basis.variance
        self.upper[LOG_A:] = 10.0, 1.0, not shape.separable, 50.0, np.inf if shape.nugget else self.lower[NUGGET]
        #: A natural step of each entry, so that damping and ridges do not depend on the units of the data.
        self.units = np.append(np.ones(basis.size - 1), basis.variance)

    def complete(self, vector: Floats) -> Floats:
        """Return the vector within its bounds, with log ᾱ and any fixed a made consistent."""
        vector = np.clip(vector, self.lower, self.upper)
        log_alpha = self.basis.fitted @ vector[: self.basis.width]
        vector[MEAN_ALPHA] = log_alpha.max() + np.log(np.mean(np.exp(log_alpha - log_alpha.max())))
        if self.shape.fixed_a is not None:
            vector[LOG_A] = np.log(self.shape.fixed_a) - 2 * vector[GAMMA] * np.log(self.shape.record_steps)
        return vector

    def project(self, vector: Floats) -> Floats:
        """Return the member of this model whose curves are closest to those of any vector."""
        projected = vector.copy()
        for row, kept in zip(self.basis.by_curve(projected), self.in_curve, strict=True):
            if row[~kept].any():
                gram = self.basis.gram[kept]
                row[kept] = np.linalg.solve(gram[:, kept] + 1e-9 * np.eye(len(gram)), gram @ row)
                row[~kept] = 0.0
        if self.shape.separable and self.shape.fixed_a is None:
            projected[DELTA] += projected[BETA]
        return self.complete(projected)

    def jacobian(self, vector: Floats) -> Floats:
        """Return the derivative of the whole vector with respect to the free entries, in their natural units."""
        jacobian = np.diag(self.units)
        log_alpha = self.basis.fitted @ vector[: self.basis.width]
        weights = np.exp(log_alpha - vector[MEAN_ALPHA]) / len(log_alpha)
        jacobian[MEAN_ALPHA, : self.basis.width] = weights @ self.basis.fitted
        if self.shape.fixed_a is not None:
            jacobian[LOG_A, GAMMA] = -2 * np.log(self.shape.record_steps)
        return jacobian[:, self.free]

    def at_bound(self, vector: Floats) -> np.ndarray:
        slack = 1e-10 * self.units
        return (vector <= self.lower + slack) | (vector >= self.upper - slack)

    def along_ridge(self, vector: Floats, step: Floats) -> Floats:
        """Take a step that bends with the ridge on which a, γ, β and δ trade off.

        With gₗ the value of g at l steps, it is straight in log a′, log g₂/log g₁, β log g₁ and (β + δ) log g₁.
        """
        moved = vector + step
        if self.shape.fixed_a is not None:
            return self.complete(moved)
        stuck = self.at_bound(moved)
        a, beta, total = np.exp(vector[LOG_A]), vector[BETA], vector[BETA] + vector[DELTA]
        second = a * 4 ** vector[GAMMA]
        log_g1, log_g2 = np.log1p(a), np.log1p(second)
        rise1, rise2 = a / (1 + a) * step[LOG_A], second / (1 + second) * (step[LOG_A] + np.log(4) * step[GAMMA])
        new_a = np.exp(moved[LOG_A])
        new_log_g1 = np.log1p(new_a)
        if not stuck[GAMMA]:
            ratio = (log_g2 + rise2 - log_g2 * rise1 / log_g1) / log_g1
            moved[GAMMA] = np.log(np.expm1(np.clip(ratio, 1, 4) * new_log_g1) / new_a) / np.log(4)
        new_total = ((moved[BETA] + moved[DELTA]) * log_g1 + total * rise1) / new_log_g1
        if not stuck[BETA]:
            own = (moved[BETA] * log_g1 + beta * rise1) / new_log_g1
            moved[BETA] = np.clip(new_total - moved[DELTA] if stuck[DELTA] else own, 0, 1)
        if not stuck[DELTA]:
            moved[DELTA] = new_total - moved[BETA]
        return self.complete(moved)

    def largest_move(self, step: Floats) -> float:
        """Return the most that a step changes any log curve or log a′."""
        return max(float(np.abs(self.basis.curves(step)).max()), abs(step[LOG_A]))

    def varies(self, curve: int) -> bool:
        return bool(self.in_curve[curve, 1:].any())

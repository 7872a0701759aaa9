"""Fisher scoring with Levenberg damping, and the same step without a pass over the data, which is a preview."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from stmodels.errors import ThinDataError
from stmodels.matern.box_newton import box_newton
from stmodels.matern.correlation import LARGEST_NU, SMALLEST_NU, Floats
from stmodels.matern.covariance import NU
from stmodels.matern.parameters import LOG_A, NUGGET_FLOOR, WALL_STIFFNESS, Parameters
from stmodels.matern.vecchia import Pass
from stmodels.running.work import Work

MOST_PASSES = 40
#: The fit has converged when an undamped step promises less log likelihood than this.
TOLERANCE = 0.05
_LEAST_DAMPING = 1e-3
_SECANTS = 4


@dataclass(frozen=True)
class Fit:
    """An estimate, and the pass that its standard errors come from. In a preview that pass was made elsewhere."""

    parameters: Parameters
    vector: Floats
    loglik: float
    anchor: Pass
    passes: int = 0
    converged: bool = False
    #: The log likelihood that one more step promises.
    promise: float = np.inf
    #: Where a climb from another start ended, if one was made.
    rival: Pass | None = None


class _Quadratic:
    """The likelihood to second order about a vector, less the exact wall penalty, as a function of a step."""

    def __init__(self, parameters: Parameters, vector: Floats, score: Floats, information: Floats) -> None:
        self.parameters, self.jacobian = parameters, parameters.jacobian(vector)
        self.gradient = score @ self.jacobian
        self.curvature = self.jacobian.T @ information @ self.jacobian
        free, basis = parameters.free, parameters.basis
        self.lower, self.upper = (
            ((edge - vector) / parameters.units)[free] for edge in (parameters.lower, parameters.upper)
        )
        self.curves = basis.curves(vector)
        self.designs = [basis.fitted[:, kept] for kept in parameters.in_curve]
        edges = np.cumsum([0, *(design.shape[1] for design in self.designs)])
        self.blocks = [slice(first, last) for first, last in pairwise(edges)]

    def learn(self, before: Pass, after: Pass) -> None:
        """Correct the curvature by the change of score between two passes (a damped BFGS update).

        Fisher information is the right curvature only where the model is true; on real data it alone crawls.
        """
        step = ((after.vector - before.vector) / self.parameters.units)[self.parameters.free]
        seen, expected = (before.score - after.score) @ self.jacobian, self.curvature @ step
        along = step @ expected
        if along > 1e-9:
            if step @ seen < 0.2 * along:
                share = 0.8 * along / (along - step @ seen)
                seen = share * seen + (1 - share) * expected
            self.curvature = (
                self.curvature + np.outer(seen, seen) / (step @ seen) - np.outer(expected, expected) / along
            )

    def _gain(self, step: Floats, damping: float) -> tuple[float, Floats]:
        moves = [design @ step[block] for design, block in zip(self.designs, self.blocks, strict=True)]
        beyond = self.parameters.basis.beyond_walls(self.curves + np.array(moves).T)
        gain = step @ (self.gradient - (self.curvature @ step + damping * step) / 2)
        return float(gain - WALL_STIFFNESS * np.vdot(beyond, beyond)), beyond

    def best_step(self, damping: float) -> tuple[Floats, float]:
        """Maximise within the bounds by Newton steps; return the step of the whole vector, and what it promises."""
        step = np.zeros(len(self.gradient))
        gain, beyond = self._gain(step, damping)
        at_rest = gain
        for _ in range(12):
            curvature = self.curvature + damping * np.eye(len(step))
            gradient = self.gradient - curvature @ step
            walled = bool(beyond.any())
            for design, block, excess in zip(self.designs, self.blocks, beyond.T, strict=True) if walled else ():
                outside = design[excess != 0]
                gradient[block] -= 2 * WALL_STIFFNESS * excess @ design
                curvature[block, block] += 2 * WALL_STIFFNESS * outside.T @ outside
            change = box_newton(curvature, gradient, self.lower - step, self.upper - step)
            for halvings in range(12):
                trial = step + change / 2**halvings
                trial_gain, trial_beyond = self._gain(trial, damping)
                if trial_gain >= gain:
                    break
            else:
                break
            settled = trial_gain - gain < 1e-4 or not (walled or halvings or trial_beyond.any())
            step, gain, beyond = trial, trial_gain, trial_beyond
            if settled:
                break
        return self.jacobian @ step, gain + damping * float(step @ step) / 2 - at_rest

    def cautious_step(self, damping: float, reach: float) -> tuple[Floats, float, float]:
        """Raise the damping until no log curve moves by more than `reach`; also return that damping."""
        while True:
            step, promise = self.best_step(damping)
            if self.parameters.largest_move(step) <= reach or damping > 1e12:
                return step, promise, damping
            damping = max(3 * damping, 0.05)


def preview(parameters: Parameters, anchors: Sequence[Pass]) -> Fit:
    """Estimate any model from stored passes, by the one whose own estimate lies nearest to the answer."""
    return min((_from_anchor(parameters, anchor) for anchor in anchors), key=lambda found: found[0])[1]


def _from_anchor(parameters: Parameters, anchor: Pass) -> tuple[float, Fit]:
    vector = parameters.project(anchor.vector)
    for _ in range(2):
        score = anchor.score - anchor.information @ (vector - anchor.vector)
        # The damping keeps the temporal parameters from sliding down their ridge, where a quadratic is a poor guide.
        step = _Quadratic(parameters, vector, score, anchor.information).best_step(2.0)[0]
        vector = parameters.complete(vector + step / max(1.0, parameters.largest_move(step) / 1.5))
    shift = vector - anchor.vector
    distance = float(shift @ anchor.information @ shift)
    return distance, Fit(parameters, vector, anchor.loglik + float(anchor.score @ shift) - distance / 2, anchor)


def maximise(
    evaluate: Callable[[Floats], Work[Pass | None]],
    parameters: Parameters,
    start: Floats,
    tolerance: float = TOLERANCE,
    most_passes: int = MOST_PASSES,
) -> Generator[Fit | None, None, Fit]:
    """Climb from `start`. Yield each improved estimate, and None at other places where it is cheap to stop."""
    while (current := (yield from evaluate(parameters.project(start)))) is None:
        if parameters.nugget_floor >= 1:
            raise ThinDataError("No covariance of this kind fits these values. Check them for repeated columns.")
        parameters = Parameters(parameters.basis, parameters.shape, max(10 * parameters.nugget_floor, NUGGET_FLOOR))
    basis, damping, passes = parameters.basis, _LEAST_DAMPING, 1
    secants: list[tuple[Pass, Pass]] = []
    while True:
        quadratic = _Quadratic(parameters, current.vector, current.score, current.information)
        for before, after in secants[-_SECANTS:]:
            quadratic.learn(before, after)
        promise = quadratic.cautious_step(_LEAST_DAMPING, 3.0)[1]
        fit = Fit(parameters, current.vector, current.loglik, current, passes, promise=promise)
        if promise < tolerance or passes >= most_passes:
            return replace(fit, converged=promise < tolerance)
        yield fit
        step, promise, damping = quadratic.cautious_step(damping, 1.0)
        vector = parameters.along_ridge(current.vector, step)
        log_nu = basis.curves(vector)[:, NU]
        tabulated = np.log(SMALLEST_NU) < log_nu.min() and log_nu.max() < np.log(LARGEST_NU)
        trial = (yield from evaluate(vector)) if tabulated else None
        passes += 1
        gain = -np.inf
        if trial is not None:
            gain = trial.loglik - basis.penalty(vector) - current.loglik + basis.penalty(current.vector)
            near = parameters.largest_move(step) < 0.5 and abs(step[LOG_A]) < 0.3
            secants = [*secants, (current, trial)] if near else []
            current = trial if gain > 0 else current
        if gain < 0.25 * promise:
            # Enough damping to halve a step in this direction.
            damping = max(4 * damping, promise / max(float(np.sum((step / parameters.units) ** 2)), 1e-12))
        elif gain > 0.6 * promise:
            damping = max(damping / 10, _LEAST_DAMPING)

"""A Newton step within bounds."""

import numpy as np

from stmodels.matern.correlation import Floats
from stmodels.running.kernels import kernel


@kernel(error_model="numpy")
def box_newton(curvature: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Floats:
    """Maximise a concave quadratic over a box that holds zero, by an active set."""
    size = len(gradient)
    step, held = np.zeros(size), np.empty(size, np.bool_)
    for i in range(size):
        held[i] = (lower[i] >= 0 and gradient[i] < 0) or (upper[i] <= 0 and gradient[i] > 0)
    for _ in range(20):
        change = _solve_free(curvature, _slope_at(step, curvature, gradient), held)
        share, blocking = 1.0, -1
        for i in range(size):
            room = ((upper[i] if change[i] > 0 else lower[i]) - step[i]) / change[i]
            if abs(change[i]) > 1e-200 and room < share:
                share, blocking = room, i
        for i in range(size):
            step[i] += max(share, 0.0) * change[i]
        if blocking >= 0:
            step[blocking], held[blocking] = upper[blocking] if change[blocking] > 0 else lower[blocking], True
            continue
        slope, strongest, released = _slope_at(step, curvature, gradient), 1e-9, -1
        for i in range(size):
            inward = -slope[i] if step[i] >= upper[i] else slope[i]
            if held[i] and inward > strongest:
                strongest, released = inward, i
        if released < 0:
            break
        held[released] = False
    return step


@kernel
def _slope_at(step: Floats, curvature: Floats, gradient: Floats) -> Floats:
    slope = gradient.copy()
    for i in range(len(step)):
        for j in range(len(step)):
            slope[i] -= curvature[i, j] * step[j]
    return slope


@kernel(error_model="numpy")
def _solve_free(curvature: Floats, slope: Floats, held: np.ndarray) -> Floats:
    """The Newton step in the entries that are not `held`. The curvature is damped, so elimination needs no pivots."""
    size, system, change = len(slope), curvature.copy(), slope.copy()
    for k in range(size):
        for i in range(k + 1, size):
            if not (held[i] or held[k]):
                share = system[i, k] / system[k, k]
                change[i] -= share * change[k]
                for j in range(k + 1, size):
                    system[i, j] -= share * system[k, j]
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, size):
            change[k] -= system[k, j] * change[j]
        change[k] = 0.0 if held[k] else change[k] / system[k, k]
    return change

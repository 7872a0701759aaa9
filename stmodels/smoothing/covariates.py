"""Linear effects of covariates beside the smooth trend, by Speckman's (1988) partial residuals."""

from typing import NamedTuple

import numpy as np

from stmodels.data.design import Design
from stmodels.errors import SettingError
from stmodels.smoothing.mean import local_mean
from stmodels.smoothing.networks import FixedSites, Term
from stmodels.smoothing.windows import Floats, Window, ratio

#: The trend against which effects are measured reaches at least this many sites.
PILOT_SITES = 12
_NEWTON_STEPS = 12
_STRETCHES = 12


class Effects(NamedTuple):
    """Per unit of each term: the change in a measurement, or in the log of a rate. `known` is their sum or factor."""

    terms: tuple[str, ...]
    coefficients: Floats
    standard_errors: Floats
    known: Floats


def fit_effects(network: FixedSites, design: Design, is_count: bool) -> Effects:
    """Regress what a pilot trend leaves of the values on what it leaves of the covariates.

    The pilot is the same for all bandwidths: one that fitted each site on its own would leave nothing of a covariate
    such as height. Rates get the Poisson form of the same equations.
    """
    covariates = np.broadcast_to(design.values, (*network.values.shape, len(design.terms)))
    reach = network.tree.query(network.positions, [min(PILOT_SITES, len(network.positions))])[0]
    pilot = Window(max(np.sqrt(network.n_steps), 3.0), 1.2 * float(np.quantile(reach, 0.9)) or 1.0)
    coefficients, weights = np.zeros(len(design.terms)), network.weights

    def left(field: Floats, weights: Floats) -> Floats:
        alone = FixedSites(field, network.positions, weights)
        return np.nan_to_num(alone.values - local_mean(alone, pilot).mean)

    errors = weights * left(network.values, weights)
    for _ in range(_NEWTON_STEPS if is_count else 1):
        if is_count:
            weights = _fitted_cases(network, np.exp(covariates @ coefficients), pilot)
            errors = network.weights * network.filled(network.values) - weights
        partial = np.stack([left(column, weights) for column in np.moveaxis(covariates, 2, 0)], axis=-1)
        information = np.tensordot(partial * weights[:, :, None], partial, axes=([0, 1], [0, 1]))
        if not coefficients.any():
            _refuse_redundant(information, weights.sum(), design.terms)
        inverse = np.linalg.pinv(information)
        step = inverse @ np.tensordot(errors, partial, 2)
        coefficients += np.clip(step, -1, 1) if is_count else step
        if np.abs(step).max() < 1e-3:
            break
    shares = (partial @ inverse) * (errors - weights * (partial @ step))[:, :, None]
    # Errors last at a site and are shared on a date, so they are summed by site and by stretch of time.
    stretches = np.add.reduceat(shares.sum(axis=1), np.unique(np.arange(_STRETCHES) * len(shares) // _STRETCHES))
    variances = [
        (part**2).sum(axis=0) * len(part) / max(len(part) - len(coefficients) - 1, 1)
        for part in (shares.sum(axis=0), stretches)
    ]
    linear = design.values @ coefficients
    known = np.broadcast_to(np.exp(linear) if is_count else linear, network.values.shape)
    return Effects(design.terms, coefficients / design.scales, np.sqrt(np.max(variances, 0)) / design.scales, known)


def _fitted_cases(network: FixedSites, factors: Floats, pilot: Window) -> Floats:
    exposure, rates = network.weights * factors, np.empty(factors.shape)
    terms = [Term(network.weights * network.filled(network.values)), Term(exposure)]
    for index, (cases, people) in network.sums(terms, pilot, network.cells):
        rates[index] = ratio(cases[0], people[0])
    return exposure * np.nan_to_num(rates)


def _refuse_redundant(information: Floats, total: float, terms: tuple[str, ...]) -> None:
    for count, term in enumerate(terms):
        before = information[count, :count]
        if information[count, count] - before @ np.linalg.solve(information[:count, :count], before) <= 1e-7 * total:
            raise SettingError(
                f"The covariate {term!r} adds nothing to a smooth trend and the covariates before it. Leave it out.",
                "covariates",
            )

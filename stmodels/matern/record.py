"""One set of values made ready for fitting, and the route from a cold start to a finished estimate."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stmodels.errors import ThinDataError
from stmodels.matern.correlation import Floats
from stmodels.matern.covariance import ALPHA
from stmodels.matern.field import Field, Network
from stmodels.matern.mean import MeanSurface
from stmodels.matern.parameters import Basis, Parameters, Shape
from stmodels.matern.scoring import Fit, maximise, preview
from stmodels.matern.settings import LONGEST_HORIZON
from stmodels.matern.vecchia import Pass, Vecchia
from stmodels.running.cache import Cache
from stmodels.running.chunks import Executor
from stmodels.running.threads import LOCAL
from stmodels.running.work import Run, Work, finish, relay

#: The rough likelihood that leads the way: its neighbours, and its fewest and most terms.
_ROUGH_NEIGHBOURS = (6, 5, 1, 1)
_ROUGH_TERMS = (5_000, 20_000)
_ROUGH_TOLERANCE, _ROUGH_PASSES = 0.3, 15
_ANCHORS_KEPT, _ANCHORS_TRIED = 24, 3
#: An estimate that still promises more log likelihood than this for each value is too far off to draw.
_WORTH_SHOWING = 0.05

Climb = Generator[Fit | None, None, Fit]


@dataclass(frozen=True)
class Design:
    """The choices that shape a record. `cycle` is in steps; `seasonal` gives the curves harmonics to choose from."""

    mean_order: int = 1
    mean_harmonics: int = 0
    mean_space_order: int = 0
    cycle: float = 365.25
    seasonal: bool = False
    extrapolate: bool = False
    neighbours: tuple[int, ...] = (10, 8, 4, 2)
    max_values: int = 150_000


class Record:
    """Values less their mean, with the likelihoods of their covariance. The columns follow the network's given points.

    Predictions may reach `ahead` steps past the last row.
    """

    def __init__(
        self, network: Network, values: Floats, noise: Floats | None, design: Design, ahead: int = LONGEST_HORIZON
    ) -> None:
        self.design, self.network = design, network
        values = values[:, network.order]
        self.mean = MeanSurface(
            values,
            network.points,
            len(values) + max(ahead, LONGEST_HORIZON),
            design.mean_order,
            design.mean_harmonics,
            design.cycle,
            design.mean_space_order,
        )
        residuals = values - self.mean.at(slice(len(values)), network.points)
        self.field = Field(network, residuals, None if noise is None else noise[:, network.order])
        if np.sqrt(self.field.variance) <= 1e-11 * np.nanmax(np.abs(values)):
            raise ThinDataError(
                "The values are constant, or nothing is left of them once the mean is removed, so there is no "
                "dependence to measure. Choose another variable or period."
            )
        counts = np.where(self.field.sites_per_time > 0, self.field.sites_per_time, np.nan)
        #: The average over the observed sites at each time, of the values and of the fitted mean.
        self.network_mean = np.nansum(values, axis=1) / counts
        self.fitted_mean = self.network_mean - self.field.filled.sum(axis=1) / counts
        self.basis = Basis(
            self.field, design.cycle if design.seasonal else None, extrapolate=design.extrapolate, ahead=ahead
        )
        self._fits = Cache()
        # Replaced whole, never modified, so that threads may share them.
        self._anchors: dict[Shape, Pass] = {}
        self._rough_anchors: dict[Shape, Pass] = {}

    @property
    def nbytes(self) -> int:
        """Roughly the memory held here, neighbours included but not the network, which others share."""
        terms = min(self.field.size, self.design.max_values)
        return 2 * self.field.filled.nbytes + 4 * terms * sum(self.design.neighbours) + 2**21

    @cached_property
    def rough(self) -> Vecchia:
        budget = int(np.clip(self.field.size // 5, *_ROUGH_TERMS))
        return Vecchia(self.field, self.basis, _ROUGH_NEIGHBOURS, min(budget, self.design.max_values))

    @cached_property
    def likelihood(self) -> Vecchia:
        return Vecchia(self.field, self.basis, self.design.neighbours, self.design.max_values)

    def finished(self, shape: Shape) -> Fit | None:
        return self._fits.peek(("full", shape))

    def preview(self, shape: Shape) -> Fit | None:
        """Estimate a model from earlier passes alone. A rough pass says nothing of the full log likelihood."""
        full = self._anchors
        anchors = full or self._rough_anchors
        if not anchors:
            return None
        nearest = sorted(anchors, key=lambda other: _distance(shape, other))[:_ANCHORS_TRIED]
        fit = preview(Parameters(self.basis, shape), [anchors[other] for other in nearest])
        return fit if full else replace(fit, loglik=np.nan)

    def preview_near(self, shape: Shape, start: Floats) -> Fit | None:
        """Estimate a model by one rough pass at `start`, the estimate for like values. None if that is too far off."""
        parameters = Parameters(self.basis, shape)
        glance = Vecchia(self.field, self.basis, _ROUGH_NEIGHBOURS, min(_ROUGH_TERMS[0], self.design.max_values))
        fit = finish(maximise(glance.evaluate, parameters, self.basis.adopt(start), most_passes=1))
        return replace(preview(parameters, [fit.anchor]), loglik=np.nan) if _is_worth_showing(fit, glance) else None

    def climb(self, shape: Shape, executor: Executor = LOCAL) -> Climb:
        """Fit a model, yielding the estimates worth showing. The route is the same whatever was fitted before."""
        if (fit := self.finished(shape)) is not None:
            return fit
        rough = yield from self._rough_fit(shape.constant(), self.basis.start, shape)
        rough = yield from self._rough_fit(shape, rough.vector, shape)
        fit = yield from self.refine(rough.parameters, rough.vector, executor)
        longest_range = np.exp(-self.basis.curves(fit.vector)[:, ALPHA].min())
        if any(shape.orders) and (longest_range > self.network.width / 2 or not fit.converged):
            # Where the range is long the likelihood often has two peaks, so a second climb sets out from elsewhere.
            yield fit
            constant = yield from quietly(self.climb(shape.constant(), executor))
            other = yield from quietly(self.refine(fit.parameters, constant.vector, executor))
            worse, fit = sorted((fit, other), key=lambda each: each.loglik - self.basis.penalty(each.vector))
            fit = replace(fit, rival=worse.anchor)
        self._anchors = _with(self._anchors, shape, fit.anchor)
        self._fits.put(("full", shape), fit)
        return fit

    def fit(self, shape: Shape, executor: Executor = LOCAL) -> Work[Fit]:
        return quietly(self.climb(shape, executor))

    def refine(self, parameters: Parameters, start: Floats, executor: Executor = LOCAL) -> Climb:
        """Climb the full likelihood from a given start."""
        return maximise(partial(self.likelihood.evaluate, executor=executor), parameters, start)

    def _rough_fit(self, shape: Shape, start: Floats, wanted: Shape) -> Climb:
        """Climb the rough likelihood. Until a full pass exists, show previews of the `wanted` model on the way."""
        if (fit := self._fits.peek(("rough", shape))) is not None:
            return fit
        climb = maximise(self.rough.evaluate, Parameters(self.basis, shape), start, _ROUGH_TOLERANCE, _ROUGH_PASSES)
        for fit in (run := Run(climb)):
            if fit is not None and not self._anchors and _is_worth_showing(fit, self.rough):
                self._rough_anchors = _with(self._rough_anchors, shape, fit.anchor)
                yield replace(preview(Parameters(self.basis, wanted), [fit.anchor]), loglik=np.nan)
            else:
                yield None
        self._rough_anchors = _with(self._rough_anchors, shape, run.outcome.anchor)
        self._fits.put(("rough", shape), run.outcome)
        return run.outcome


def _is_worth_showing(fit: Fit, likelihood: Vecchia) -> bool:
    return fit.promise < _WORTH_SHOWING * likelihood.terms


def _with(anchors: dict[Shape, Pass], shape: Shape, anchor: Pass) -> dict[Shape, Pass]:
    others = [pair for pair in anchors.items() if pair[0] != shape]
    return dict([*others[1 - _ANCHORS_KEPT :], (shape, anchor)])


def _distance(one: Shape, other: Shape) -> int:
    unlike = (one.separable != other.separable) + 4 * (one.constant() != other.constant())
    return unlike + sum(abs(first - second) for first, second in zip(one.orders, other.orders, strict=True))


def quietly(climb: Climb) -> Work[Fit]:
    """Turn the estimates along a climb into mere pauses."""
    return relay(climb, lambda _: None)

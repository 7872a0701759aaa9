"""Events at exact locations with their fitted spatial intensity: the pairs they give, and those that chance would."""

from dataclasses import dataclass, replace

import numpy as np

from stmodels.data.design import Design, chosen_covariates
from stmodels.data.events import Events
from stmodels.data.table import SiteTable
from stmodels.fpca.covariance import Pairs
from stmodels.fpca.event_pairs import Points, count_pairs
from stmodels.fpca.grouping import square_groups
from stmodels.fpca.mean import MeanProblem, check_identified, estimable_terms, fit_levels, fit_mean
from stmodels.fpca.noise_floor import Null
from stmodels.fpca.quadrature import Quadrature
from stmodels.fpca.splines import Floats, Integers

# Above this many events, replicates draw the pair counts from their large-sample law instead of placing events.
MOST_PLACED_EVENTS = 10_000


@dataclass(frozen=True)
class Trend:
    """Each bin's share of the events, and the splines by which a replicate refits it; None for free levels."""

    shares: Floats
    basis: Floats | None

    def draw(self, events: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
        """A replicate's events per bin, and its refitted shares."""
        totals = rng.multinomial(events, self.shares)
        return totals, self.shares * fit_levels(totals.astype(float), self.shares, self.basis) / events


@dataclass(frozen=True)
class Intensity:
    """The spatial part of the mean: the events that each quadrature point expects over the whole period, and β."""

    quadrature: Quadrature
    design: Design
    coefficients: Floats
    estimable: np.ndarray
    masses: Floats

    @classmethod
    def fit(cls, data: Events, quadrature: Quadrature, names: tuple[str, ...]) -> "Intensity":
        design = Design.empty(len(quadrature.xy))
        if names:
            covariates = chosen_covariates(data, names)
            frame = (
                covariates.at_points(quadrature.xy) if covariates.gridded else covariates.at_sites(quadrature.region)
            )
            places = None if covariates.gridded or data.regions is None else data.regions.names[quadrature.region]
            design = Design.standardised(
                frame.to_numpy(dtype=float)[None], covariates.names, quadrature.people > 0, places
            )
        cases = np.bincount(quadrature.of_event, minlength=len(quadrature.xy)).astype(float)
        problem = MeanProblem.from_table(cases[None], quadrature.people[None], design.values)
        check_identified(problem, list(design.terms))
        mean = fit_mean(problem)
        return cls(quadrature, design, mean.coefficients, estimable_terms(problem, mean), mean.expected[0])

    def site_averages(self, table: SiteTable) -> tuple[Floats, Floats]:
        """Each site's mean of exp(Zᵀβ) over its people, and its mean of Z. A site with no point gets 1 and 0."""
        sites, people, values = self.quadrature.site, self.quadrature.people, self.design.values[0]
        columns = np.column_stack([np.exp(values @ self.coefficients) - 1, values])
        sums = np.column_stack([np.bincount(sites, people * column, len(table.sites)) for column in columns.T])
        totals = np.bincount(sites, people, len(table.sites))[:, None]
        averages = np.divide(sums, totals, out=np.zeros_like(sums), where=totals > 0)
        return averages[:, 0] + 1, averages[:, 1:]

    def pair_mass(self, radii: Floats, part: np.ndarray | None = None) -> Floats:
        """S at each radius: the ordered pairs that a Poisson process puts closer, inside a `part` of the window."""
        return self.quadrature.pair_mass(self.masses if part is None else self.masses * part, radii) * self.pair_factor

    @property
    def pair_factor(self) -> float:
        """Cases are drawn from the cases and controls without replacement, which changes their pairs by this much."""
        total = self.masses.sum()
        return 1.0 if self.quadrature.side else total * (total - 1) / float(total**2 - self.masses @ self.masses)

    def null(self, trend: Trend, delta: float, kept: float, dispersion: float) -> Null:
        """Data sets without a latent field, given the trend and the share of events kept by thinning.

        Events that come in clumps of d are as noisy as a d-th as many single ones, each counted d times.
        """
        null = self._single_events(trend, delta, kept / dispersion)
        return ClumpedNull(null) if dispersion > 1 else null

    def _single_events(self, trend: Trend, delta: float, kept: float) -> Null:
        quadrature, total = self.quadrature, self.masses.sum()
        mass = float(self.pair_mass(np.array([delta]))[0])
        if total * kept <= MOST_PLACED_EVENTS:
            corners = quadrature.corner + quadrature.side * np.floor(
                (quadrature.xy - quadrature.corner) / (quadrature.side or 1)
            )
            places, events = corners if quadrature.side else quadrature.xy, max(round(total * kept), 2)
            return PlacedNull(places, quadrature.side, self.masses / total, events, trend, delta, mass, events / total)
        # The neighbours that an event expects vary over the window, in proportion to a local mean of the density.
        side = max(quadrature.side, 1.8 * delta)
        squares = square_groups(quadrature.xy, quadrature.corner, side)
        local = np.bincount(squares, self.masses)[squares] - (0 if quadrature.side else self.masses)
        spread = total * float(self.masses @ local**2) / max(float(self.masses @ local), 1e-100) ** 2 - 1
        return LargeSampleNull(
            trend, round(total * kept), mass * kept**2, max(spread, 0.0) * mass**2 / total * kept**3, kept
        )


@dataclass(frozen=True)
class ClumpedNull:
    """Leaves out the pairs inside one bin, as is done with data that come in clumps."""

    single: Null

    def draw(self, rng: np.random.Generator) -> Pairs:
        return self.single.draw(rng).across_bins()


@dataclass(frozen=True)
class PlacedNull:
    """Places the events anew: in pixels by their intensity, or by relabelling the cases and controls."""

    places: Floats
    side: float
    chances: Floats
    events: int
    trend: Trend
    delta: float
    mass: float
    kept: float

    def draw(self, rng: np.random.Generator) -> Pairs:
        if self.side:
            xy = np.repeat(self.places, rng.multinomial(self.events, self.chances), axis=0)
            xy += self.side * rng.random(xy.shape)
        else:
            arrivals = rng.exponential(size=self.chances.size) / np.maximum(self.chances, 1e-300)
            xy = self.places[np.argpartition(arrivals, self.events - 1)[: self.events]]
        totals, refitted = self.trend.draw(self.events, rng)
        bins = rng.permutation(np.repeat(np.arange(totals.size), totals))
        points = replace(Points.timeless(xy, rng.random(self.events)), bins=bins)
        observed = count_pairs(points, np.array([self.delta]), totals.size)[0][0]
        return Pairs(observed / self.kept**2, self.mass * np.outer(refitted, refitted))


@dataclass(frozen=True)
class LargeSampleNull:
    """Pair counts by Hoeffding's decomposition: Poisson pairs, about a mean that moves with each bin's crowding.

    `crowding` is the sum over events of the squared departure of their expected neighbours from the average.
    """

    trend: Trend
    events: int
    mass: float
    crowding: float
    kept: float

    def draw(self, rng: np.random.Generator) -> Pairs:
        totals, refitted = self.trend.draw(self.events, rng)
        shares = totals / self.events
        shift = np.outer(rng.normal(0, np.sqrt(self.crowding * shares)), shares)
        half = rng.poisson(np.maximum(self.mass * np.outer(shares, shares) + shift + shift.T, 0) / 2)
        return Pairs((half + half.T) / self.kept**2, self.mass / self.kept**2 * np.outer(refitted, refitted))

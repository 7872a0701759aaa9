"""From a time × site table to the anomalies whose spectra are estimated."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stmodels.data.plane import Plane
from stmodels.data.sites import Sites
from stmodels.data.table import SiteTable
from stmodels.data.time_axis import Step, Times
from stmodels.data.transforms import Transform
from stmodels.errors import SettingError, ThinDataError
from stmodels.settings import Settings
from stmodels.spectral.anomalies import Anomalies, remove_baseline
from stmodels.spectral.curves import Floats
from stmodels.wording import counted, listed, number

FEWEST_TIMES = 64
FEWEST_SITES = 4
#: The mean count per site and step from which counting noise can be subtracted, and below which little is left.
PLENTIFUL_COUNT, SPARSE_COUNT = 10.0, 1.0
#: The variance of √(Y + ⅜) for a Poisson count Y.
_COUNTING_NOISE = 0.25


@dataclass(frozen=True)
class Prepared:
    """The usable sites' anomalies, and what is needed to speak of them in the data's own terms.

    Attributes
    ----------
    positions : ndarray, shape (sites, 2)
        Projected about the sites in use, so that east and north are true there. `sites.xy` is in the data's `plane`.
    noise : float
        The variance of counting noise, where it can be subtracted; otherwise 0.
    mean_count : float or None
        Per site and step; None for measurements.
    """

    anomalies: Anomalies
    sites: Sites
    positions: Floats
    plane: Plane
    times: Times
    step: Step
    transform: Transform
    units: str
    noise: float
    mean_count: float | None
    missing_share: float
    cautions: tuple[str, ...]
    left_out: tuple[str, ...]

    @property
    def few_cases(self) -> str | None:
        """A warning, if counting noise cannot be subtracted."""
        if self.mean_count is None or self.mean_count >= PLENTIFUL_COUNT:
            return None
        count = number(self.mean_count, 2)
        if self.mean_count < SPARSE_COUNT:
            return f"The counts are too sparse for firm estimates: {count} per site and step."
        return (
            f"With {count} cases per site and step, counting noise dominates the range. "
            "The direction holds down to about 3."
        )

    @property
    def notes(self) -> tuple[str, ...]:
        return *filter(None, [self.few_cases]), *self.cautions, *self.left_out

    @property
    def series(self) -> Floats:
        return self.anomalies.values

    @property
    def anomaly_units(self) -> str:
        return self.transform.units(self.units)

    def index_of(self, site: str) -> int:
        """The row of a site, by its id."""
        found = np.flatnonzero(self.sites.ids == str(site))
        if not found.size:
            raise SettingError(f"{str(site)!r} is not among the sites in use, which are {listed(self.sites.ids)}.")
        return int(found[0])

    def locate(self, xy: Floats) -> Floats:
        """A point of the data's plane, in the plane of `positions`."""
        if self.plane.centre is None:
            return xy
        return Plane.about(*self.plane.unproject(self.sites.xy).T).project(self.plane.unproject(xy[None]))[0]

    def restore(self, anomalies: Floats, site: int, steps: NDArray[np.int64]) -> Floats:
        """Put a site's level and seasons back, and undo the transform."""
        values = self.transform.undo(anomalies + self.anomalies.baseline(site, steps))
        return values if self.mean_count is None else np.maximum(values, 0)


def observed_times(table: SiteTable) -> slice:
    """The steps from the first to the last that hold any usable value."""
    filled = np.flatnonzero((table.coverage >= 0.5 if table.is_count else ~np.isnan(table.values)).any(axis=1))
    return slice(int(filled[0]), int(filled[-1]) + 1) if filled.size else slice(0, 0)


def prepare(table: SiteTable, settings: Settings) -> Prepared:
    """Transform, leave out sites with nothing to offer, and remove levels and seasons."""
    table.sites.require_positions()
    period = observed_times(table)
    values = (table.whole_counts() if table.is_count else table.values)[period].T
    if values.shape[1] < FEWEST_TIMES:
        raise ThinDataError(
            f"Coherence needs at least {FEWEST_TIMES} time steps, and these data have {values.shape[1]} "
            f"(step: {table.axis.step})."
        )
    if settings.harmonics and settings.cycle is None:
        raise SettingError(
            "These data have no seasons that the dates imply. Give a cycle, or 0 harmonics.", "harmonics"
        )
    usable, notes = _usable_sites(values, table.sites)
    values, sites = values[usable], table.sites.take(usable)
    if settings.remove_common and len(sites) < FEWEST_SITES:
        raise SettingError(
            f"Removing the common signal needs at least {FEWEST_SITES} sites. Switch it off.", "remove_common"
        )

    transform, noise = Transform.chosen(settings.transform), 0.0
    mean_count = float(np.nanmean(values)) if table.is_count else None
    if mean_count is not None:
        transform = Transform.of_counts(settings.transform)
        noise = _COUNTING_NOISE * (settings.transform == "auto" and mean_count >= PLENTIFUL_COUNT)
    values = transform.apply(values)
    anomalies = remove_baseline(
        values,
        cycle=settings.cycle or 1.0,
        harmonics=settings.harmonics,
        season_per_site=settings.season_per_site,
        remove_common=settings.remove_common,
    )
    spreads = np.sqrt(np.nanmean(anomalies.values**2, axis=1))
    if spreads.max() <= 1e-12 * np.nanmax(np.abs(values)):
        raise ThinDataError(
            "Nothing is left of the series once the seasons and any common signal are removed. "
            "Set harmonics to 0 and keep the common signal."
        )
    missing_share = float(np.isnan(values).mean())
    return Prepared(
        anomalies=anomalies,
        sites=sites,
        positions=table.plane.recentre(sites.xy),
        plane=table.plane,
        times=table.axis.starts[period],
        step=table.axis.step,
        transform=transform,
        units=table.units or (table.name if table.is_count else ""),
        noise=noise,
        mean_count=mean_count,
        missing_share=missing_share,
        cautions=tuple(_cautions(spreads, missing_share, settings.remove_common)),
        left_out=tuple(notes),
    )


def _usable_sites(values: Floats, sites: Sites) -> tuple[NDArray[np.bool_], list[str]]:
    patchy = np.isnan(values).mean(axis=1) > 0.5
    constant = ~patchy & (np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1))
    if patchy.all():
        raise ThinDataError(
            "Every site misses over half of the time steps. Choose a longer step, or a period that the sites cover."
        )
    if (patchy | constant).all():
        raise ThinDataError("No site's values change over time, so there is no spectrum. Check the value column.")
    reasons = {"over half of the steps are missing": patchy, "the value never changes": constant}
    notes = [
        f"{counted(which.sum(), 'site')} left out because {reason}: {listed(sites.names[which], 3)}."
        for reason, which in reasons.items()
        if which.any()
    ]
    return ~(patchy | constant), notes


def _cautions(spreads: Floats, missing_share: float, remove_common: bool) -> list[str]:
    notes = []
    if missing_share > 0.1:
        notes.append(f"{missing_share:.0%} of the values are missing. Intervals have been checked up to 10% only.")
    low, high = np.quantile(spreads, [0.1, 0.9])
    if high > 3 * low:
        notes.append(
            "Some sites vary over three times as much as others. The spectrum, the covariance and predictions "
            "describe an average site."
        )
    if remove_common and len(spreads) < 20:
        notes.append(
            "With under 20 sites, removing the common signal makes far pairs look opposed and shortens the range."
        )
    return notes

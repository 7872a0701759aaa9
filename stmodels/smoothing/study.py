"""Data as the smoother sees them: a network of values on the scale of analysis, and the labels to report them by."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from stmodels.data.binning import time_axis
from stmodels.data.events import Events
from stmodels.data.moving_sites import average_in_cells
from stmodels.data.plane import Plane
from stmodels.data.rates import AREA_BASE, RateUnit, density_unit, rate_unit, relative_lengths
from stmodels.data.site_series import SiteSeries
from stmodels.data.sites import Sites
from stmodels.data.table import RATE_BASE, SiteTable
from stmodels.data.time_axis import TimeAxis, parse_period, time_text
from stmodels.data.transforms import Transform
from stmodels.errors import SettingError, ThinDataError
from stmodels.settings import Settings
from stmodels.smoothing.moving import MovingSites
from stmodels.smoothing.networks import FixedSites, Network
from stmodels.smoothing.selection import Spacing, spacing_of
from stmodels.smoothing.windows import Floats, Indices, ratio
from stmodels.wording import counted

_NEAREST = 6


@dataclass(frozen=True, eq=False)
class Study:
    """What is smoothed, and how to name it.

    Attributes
    ----------
    units
        Of the data's own scale: that of measurements before any transform, or of the rate made from counts.
    exposure
        For counts: the network's values are counts / exposure.
    table
        For moving sites: the readings averaged in a coarse grid of cells, which stand in for sites on a map.
    row_sites, site_of_row
        For moving sites: the real sites, and the site of each observation.
    known, original
        The part that a season and covariates explain, by time and site, and the study that it was taken out of. It
        is added to a measurement, and multiplies a rate.
    rate
        How a person reads a rate in these `units`.
    """

    network: Network
    table: SiteTable
    units: str
    transform: Transform = field(default_factory=Transform)
    notes: tuple[str, ...] = ()
    exposure: Floats | None = None
    row_sites: Sites | None = None
    site_of_row: Indices | None = None
    known: Floats | None = None
    original: "Study | None" = None
    rate: RateUnit | None = None

    @property
    def unit(self) -> RateUnit:
        return self.rate or RateUnit(self.units, self.units)

    @property
    def nbytes(self) -> int:
        """For the cache, which would count twice the arrays that the table and the network share."""
        arrays = [*vars(self.network).values(), *vars(self.table).values(), self.exposure, self.known]
        return sum({id(array): array.nbytes for array in arrays if isinstance(array, np.ndarray)}.values())

    @property
    def axis(self) -> TimeAxis:
        return self.table.axis

    @property
    def sites(self) -> Sites:
        return self.table.sites

    @property
    def plane(self) -> Plane:
        return self.table.plane

    @property
    def name(self) -> str:
        return self.table.name

    @cached_property
    def spacing(self) -> Spacing:
        return spacing_of(self.network)

    @cached_property
    def observed(self) -> Floats:
        """The values on the data's own scale."""
        return self.transform.undo(self.network.values) if self.original is None else self.original.observed

    @cached_property
    def region(self) -> Any:
        """Where a surface may be drawn: the regions, else an outline that holds the sites, else around the sites."""
        outline, positions = self.table.outline, self.network.positions
        if self.sites.shapes is not None and self.row_sites is None:
            cut_from_outline = self.table.cell_size is not None and outline is not None
            if cut_from_outline and np.isclose(shapely.area(self.sites.shapes).sum(), outline.area, 1e-9, 0):
                return outline
            return shapely.union_all(shapely.make_valid(self.sites.shapes))
        if outline is not None and shapely.intersects_xy(outline, *positions.T).mean() >= 0.5:
            return outline
        return shapely.multipoints(positions).convex_hull.buffer(self.spacing.nearest / 2)

    @cached_property
    def filling_radius(self) -> float:
        """A space bandwidth that puts four sites well within reach of most of the region."""
        west, south, east, north = self.region.bounds
        grid = np.stack(np.meshgrid(np.linspace(west, east, 30), np.linspace(south, north, 30)), axis=-1).reshape(-1, 2)
        inside = np.vstack([grid[shapely.intersects_xy(self.region, *grid.T)], self.network.positions[:1]])
        distances = self.network.tree.query(inside, [min(4, len(self.network.positions))])[0]
        return float(f"{1.3 * np.quantile(distances, 0.9):.2g}")

    @cached_property
    def one_case(self) -> float:
        """The rate that one case makes at a typical site and step; 0 for measurements."""
        return 0.0 if self.exposure is None else float(1 / np.median(self.exposure[self.exposure > 0]))

    @property
    def is_count(self) -> bool:
        return self.table.is_count

    @property
    def scale_units(self) -> str:
        """The units of the scale of analysis."""
        return self.transform.units(self.units)

    @property
    def dims(self) -> tuple[str, ...]:
        return ("time", "site") if self.site_of_row is None else ("observation",)

    def without(self, known: Floats) -> "Study":
        """Return the study of what is left when `known` is taken out too."""
        network = self.network
        if self.exposure is None:
            rest, exposure = network.with_values(network.values - known), None
        else:
            weights, exposure = _relative(network.weights * known), self.exposure * known
            rest = FixedSites(network.values / known, network.positions, weights)
        whole = self.restored(known)
        return replace(self, network=rest, exposure=exposure, known=whole, original=self.original or self)

    def reaching(self, least_sites: int) -> "Study":
        """Return the study whose mean reaches at least so many sites everywhere."""
        network = self.network
        weights = network.weights if network.weighted else None
        return replace(self, network=FixedSites(network.values, network.positions, weights, least_sites))

    def restored(self, mean: Floats, index: Any = ...) -> Floats:
        """Put the known part back into a mean at the cells `index`."""
        return mean if self.known is None else self._joined(mean, self.known[index])

    def restored_between(self, mean: Floats, step: int, points: Floats) -> Floats:
        """The same anywhere, with the known part of the nearest sites weighted by their inverse squared distance."""
        if self.known is None:
            return mean
        distances, sites = self.network.tree.query(points, np.arange(min(_NEAREST, len(self.sites))) + 1)
        weights = 1 / np.maximum(distances / self.spacing.nearest, 1e-9) ** 2
        return self._joined(mean, np.average(self.known[step][sites], axis=1, weights=weights))

    def _joined(self, mean: Floats, known: Floats) -> Floats:
        return mean * known if self.is_count else mean + known

    def own_scale(self, values: Floats) -> Floats:
        """Undo the transform; a rate that a local line took below zero is shown as zero."""
        if self.is_count:
            return np.maximum(values, 0.0)
        return self.transform.undo(values)

    def coords(self, rows: Any = slice(None)) -> dict[str, Any]:
        """Coordinates for the network's values, or for some of their rows."""
        if isinstance(self.network, MovingSites) and self.row_sites is not None and self.site_of_row is not None:
            times = self.axis.starts[self.network.steps[rows]]
            sites = _site_coords(self.row_sites.take(self.site_of_row[rows]), "observation", self.plane)
            return {"time": ("observation", times), **sites}
        return {"time": self.time_coord(rows), **self.site_coords()}

    def time_coord(self, steps: Any = slice(None)) -> tuple:
        return "time", self.axis.starts[steps], {"long_name": f"start of each step of {self.axis.step.describe(1)}"}

    def site_coords(self) -> dict[str, Any]:
        return _site_coords(self.sites, "site", self.plane)

    def step_of(self, time: Any) -> int:
        """Return the step that holds a date, or a step number of undated data."""
        if not isinstance(time, np.datetime64):
            time = parse_period(str(time), self.axis.resolution, "time")[0]
        step = int(self.axis.locate(np.array([time]))[0])
        if step < 0:
            period = self.axis.span_label(0, len(self.axis) - 1)
            raise SettingError(f"{time_text(time)} is outside the period analysed. Give a time in {period}.", "time")
        return step

    def place_of(self, site: Any) -> tuple[Sites, int]:
        """Find an id among the sites; for moving sites, among the real ones or the cells."""
        among = self.sites if self.row_sites is None or str(site) in self.sites.ids else self.row_sites
        return among, int(among.index_of([str(site)], "site")[0])


def _site_coords(sites: Sites, dim: str, plane: Plane) -> dict[str, Any]:
    x, y = ((dim, along, {"units": plane.unit}) for along in sites.xy.T)
    return {"site": (dim, sites.ids), "name": (dim, sites.names), "x": x, "y": y}


def study_of_table(
    data: SiteSeries | Events, table: SiteTable, transform: Transform, population_weights: bool
) -> Study:
    """Smooth measurements as they are, and counts as a rate: per person, per expected case, per area or per step."""
    table.sites.require_positions()
    if not table.is_count:
        weights = np.nan_to_num(table.population) if population_weights and table.population is not None else None
        network = FixedSites(transform.apply(table.values), table.sites.xy, _relative(weights))
        return _checked(Study(network, table, table.units, transform, table.notes))
    if table.expected is not None:
        exposure, unit = table.exposure(), RateUnit("× expected", "× expected")
    elif table.population is not None:
        exposure, unit = table.exposure() * relative_lengths(data, table.axis) / RATE_BASE, rate_unit(data, table)
    elif isinstance(data, Events):
        exposure, unit = table.exposure() / AREA_BASE, density_unit(data, table)
    else:
        each = "" if data.timeless else f"per {table.axis.step}"
        exposure, unit = np.where(np.isnan(table.values), 0.0, table.coverage), RateUnit(each, each)
    weights = exposure if population_weights or not table.has_baseline else None
    network = FixedSites(ratio(table.values, exposure), table.sites.xy, _relative(weights))
    notes = table.notes
    if not table.has_baseline:
        notes += ("There is no population, so the trend shows where cases are many, not where the risk is high.",)
    return _checked(Study(network, table, unit.stored, Transform(), notes, exposure, rate=unit))


def study_of_rows(data: SiteSeries, settings: Settings, transform: Transform) -> Study:
    """Keep one row per observation; readings that share a site and a step are averaged."""
    axis = time_axis(data, settings.start, settings.end, settings.step)
    rows = pd.DataFrame({"step": axis.locate(data.rows["time"].to_numpy()), "site": data.rows["site"].to_numpy()})
    rows["value"] = data.rows["value"].to_numpy(dtype=float)
    excluded = data.sites.index_of(settings.exclude_site, "exclude_site")
    rows = rows[(rows["step"] >= 0) & rows["value"].notna() & ~rows["site"].isin(excluded)]
    merged = rows.groupby(["step", "site"], as_index=False)["value"].mean()
    if merged.empty:
        raise ThinDataError(f"Nothing was observed in {axis.span_label(0, len(axis) - 1)}. Choose another period.")
    used, site_of_row = np.unique(merged["site"].to_numpy(), return_inverse=True)
    sites = data.named_sites.take(used)
    sites.require_positions()
    values = transform.apply(merged["value"].to_numpy())
    network = MovingSites(values, sites.xy[site_of_row], merged["step"].to_numpy(), len(axis))
    notes = ["The sites differ from time to time: results are by observation, and maps use a grid of cells."]
    if len(rows) > len(merged):
        notes.append(f"Averaged {counted(len(rows) - len(merged), 'reading')} into others at the same site and step.")
    table = average_in_cells(data, axis, sites.xy[site_of_row], merged["step"].to_numpy(), merged["value"].to_numpy())
    return _checked(Study(network, table, data.units, transform, tuple(notes), None, sites, site_of_row[network.order]))


def _relative(weights: Floats | None) -> Floats | None:
    """Scale weights so that a typical observation has weight 1, which makes leverages comparable with 1."""
    return None if weights is None or not weights.any() else weights / np.median(weights[weights > 0])


def _checked(study: Study) -> Study:
    if (count := int(study.network.observed.sum())) < 3:
        raise ThinDataError(
            f"A trend needs at least 3 values, and there {'is' if count == 1 else 'are'} {count}. "
            "Choose a longer period, a shorter step or more sites."
        )
    return study

"""Cases at exact places and times."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from stmodels.data.data_set import DataSet
from stmodels.data.sites import Sites
from stmodels.data.time_axis import Step, Times, as_times, infer_step, is_dated, time_text
from stmodels.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Events(DataSet):
    """Positions and times of events, all inside a window and a study period.

    Attributes
    ----------
    xy
        Shape (events, 2), in the plane.
    times
        An event dated by its step has that step's start here; undated times may also fall inside a step.
    window
        The shapely polygon in which events could have been seen.
    columns
        The other columns, one row per event.
    regions, region_index
        Regions that divide the window, and each event's index into them. `population` refers to these.
    controls, control_times
        Positions of controls, shape (controls, 2), and their times if they have any.
    """

    kind: ClassVar[str] = "events"
    is_count: ClassVar[bool] = True

    xy: NDArray[np.float64]
    times: Times
    window: Any
    name: str = "cases"
    columns: pd.DataFrame = field(default_factory=pd.DataFrame)
    regions: Sites | None = None
    region_index: NDArray[np.intp] | None = None
    controls: NDArray[np.float64] | None = None
    control_times: Times | None = None

    @classmethod
    def from_arrays(cls, xy: ArrayLike, times: ArrayLike, *, window: Any = None, **details: Any) -> Events:
        """Build events from positions and times.

        Parameters
        ----------
        xy : array_like, shape (events, 2)
            Planar positions in km.
        times : array_like, shape (events,)
            Dates or step numbers.
        window : shapely polygon, optional
            By default the rectangle around the events.
        **details
            `step`, `start`, `end`, `controls`, `regions` and the other attributes.
        """
        positions, when = np.array(xy, dtype=float, order="C"), as_times(times)
        if when.size == 0 or positions.shape != (when.size, 2):
            raise InputError(f"Give one x, y and time per event; got shapes {positions.shape} and {when.shape}.")
        if not (np.isfinite(positions).all() and np.isfinite(when).all()):
            raise InputError("Some positions or times are missing; drop those events first.")
        window = shapely.box(*positions.min(axis=0), *positions.max(axis=0)) if window is None else window
        if window.area == 0:
            raise InputError("The window has no area, as when all events lie on one line. Give a polygon as window.")
        shapely.prepare(window)
        if outside := int((~shapely.intersects_xy(window, *positions.T)).sum()):
            raise InputError(f"{outside:,} events lie outside the window; drop them or widen it.")
        step = Step.parse(details.pop("step", None) or (infer_step(when) if is_dated(when) else "step"))
        whole = when if step.dated else np.floor(when / step.ticks) * step.ticks
        start, end = as_times([details.pop("start", whole.min()), details.pop("end", whole.max())])
        if (regions := details.get("regions")) is not None and "region_index" not in details:
            details["region_index"] = nearest_region(regions, positions)
        return cls(xy=positions, times=when, window=window, step=step, start=start, end=end, **details)

    def __len__(self) -> int:
        return self.times.size

    @property
    def total(self) -> int:
        return len(self)

    @property
    def records(self) -> pd.DataFrame:
        return self.columns

    def _take(self, chosen: NDArray[np.bool_]) -> Self:
        index = None if self.region_index is None else self.region_index[chosen]
        columns = self.columns[chosen].reset_index(drop=True)
        return replace(self, xy=self.xy[chosen], times=self.times[chosen], columns=columns, region_index=index)

    def _contents(self) -> tuple[Any, list[Any]]:
        return self.times, [self.xy, [self.window.area]]

    def __repr__(self) -> str:
        return f"<Events: {len(self):,} {self.name}, {time_text(self.start)} to {time_text(self.end)}>"


def nearest_region(regions: Sites, xy: NDArray[np.float64]) -> NDArray[np.intp]:
    """The region that holds each point, or else the nearest one. On a border, the region with the smaller id."""
    shapes = shapely.points(regions.xy) if regions.shapes is None else regions.shapes
    found = np.full(len(xy), -1, dtype=np.intp)
    by_east = np.argsort(xy[:, 0])
    east, north = xy[by_east, 0], xy[by_east, 1]
    west_edge, south_edge, east_edge, north_edge = shapely.bounds(shapes).T
    first, last = np.searchsorted(east, west_edge), np.searchsorted(east, east_edge, side="right")
    for index in np.argsort(regions.ids)[::-1]:
        strip = north[first[index] : last[index]]
        near = first[index] + np.flatnonzero((strip >= south_edge[index]) & (strip <= north_edge[index]))
        if near.size:
            found[by_east[near[shapely.intersects_xy(shapes[index], east[near], north[near])]]] = index
    if (strays := found < 0).any():
        found[strays] = shapely.STRtree(shapes).nearest(shapely.points(xy[strays]))
    return found

"""Grids of pixels over a study area, on which surfaces are worked out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class PixelGrid:
    """The centres of the pixels. Images have a row per `northing`. Without an `area`, every pixel is inside."""

    easting: Floats
    northing: Floats
    area: shapely.Geometry | None = None

    @classmethod
    def covering(cls, bounds: Sequence[float], pixels: int) -> PixelGrid:
        """Cut (west, south, east, north) into `pixels` a side, square or not."""
        west, south, east, north = bounds
        middles = (np.arange(pixels) + 0.5) / pixels
        return cls(west + middles * (east - west), south + middles * (north - south))

    @classmethod
    def of_side(cls, area: shapely.Geometry, side: float, *, least: int = 2, overhang: bool = True) -> PixelGrid:
        """Squares from the area's south-west corner, at `least` so many each way.

        Without `overhang`, a last row or column that is mostly beyond the area's bounds is left off.
        """
        corner, far = np.reshape(area.bounds, (2, 2))
        counts = np.ceil((far - corner) / side - 1e-9) if overhang else np.round((far - corner) / side)
        east, north = (low + side * (np.arange(max(n, least)) + 0.5) for low, n in zip(corner, counts, strict=True))
        return cls(east, north, area)

    @classmethod
    def across(cls, area: shapely.Geometry, pixels: int, *, overhang: bool = True) -> PixelGrid:
        """Squares, `pixels` of them along the area's longer side."""
        west, south, east, north = area.bounds
        return cls.of_side(area, max(east - west, north - south) / pixels, overhang=overhang)

    @property
    def centres(self) -> Floats:
        """Of every pixel, row by row."""
        return np.stack(np.meshgrid(self.easting, self.northing), axis=-1).reshape(-1, 2)

    @cached_property
    def inside(self) -> NDArray[np.bool_]:
        """The image of the pixels whose centres lie in the area."""
        if self.area is None:
            return np.ones((len(self.northing), len(self.easting)), bool)
        # Preparing a geometry changes it, and other threads may be reading this one.
        area = shapely.from_wkb(self.area.wkb)
        shapely.prepare(area)
        return shapely.intersects_xy(area, *np.meshgrid(self.easting, self.northing))

    @cached_property
    def points(self) -> Floats:
        """The centres of the pixels inside, row by row."""
        return self.centres[self.inside.ravel()]

    def never_empty(self) -> PixelGrid:
        """This grid or, if the area is too thin to hold any centre, all its pixels."""
        return self if self.inside.any() else replace(self, area=None)

    def image(self, values: Floats) -> Floats:
        """Place values at `points` in an image, with NaN outside."""
        image = np.full(self.inside.shape, np.nan)
        image[self.inside] = values
        return image

    def pixel_of(self, positions: Floats) -> NDArray[np.int64]:
        """The index into `centres` of the pixel nearest to each position."""
        return nearest(self.northing, positions[:, 1]) * len(self.easting) + nearest(self.easting, positions[:, 0])


def nearest(nodes: Floats, values: Floats) -> NDArray[np.int64]:
    """For each value, the index of the nearest of the ascending `nodes`."""
    return np.searchsorted((nodes[1:] + nodes[:-1]) / 2, values)

"""Maps as GeoTIFF, in the user's own coordinates."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr

from stmodels.data.plane import Plane
from stmodels.data.positions import input_crs, plane_crs
from stmodels.data.time_axis import time_text
from stmodels.errors import StmodelsError

_MOST_BANDS = 65_535


def require_rasterio() -> None:
    try:
        import_module("rasterio")
    except ImportError:
        raise StmodelsError("GeoTIFF needs rasterio. Install it with: pip install rasterio") from None


def bands_of(result: xr.Dataset | None) -> dict[str, xr.DataArray]:
    """A band for each date of each map in a result, named as in "prediction 2005-03-01"."""
    names = [] if result is None else [str(name) for name in result if "easting" in result[name].dims]
    if result is None or not names or "map_time" not in result.dims:
        raise StmodelsError("A GeoTIFF holds maps, and this result has none. Use it with stmodels predict --grid SIDE.")
    return {
        f"{name.removeprefix('map_')} {time_text(time)}": result[name][step]
        for step, time in enumerate(result["map_time"].values)
        for name in names
    }


def geotiff_bytes(bands: Mapping[str, xr.DataArray], plane: Plane) -> bytes:
    """Each band has square pixels of the plane, centred on its ``northing`` and ``easting``.

    Where the plane is not the input's own, each pixel of the file takes the value of the one that it falls in.
    """
    require_rasterio()
    from rasterio import MemoryFile, transform, warp

    if len(bands) > _MOST_BANDS:
        raise StmodelsError(f"A GeoTIFF holds at most {_MOST_BANDS:,} bands. Map fewer dates, or write NetCDF.")
    first = next(iter(bands.values()))
    east, north, crs = first["easting"].values, first["northing"].values, input_crs(plane)
    images: Any = np.array([band.values[::-1] for band in bands.values()], np.float32)
    side = east[1] - east[0]
    bounds = np.array([east[0], north[0], east[-1], north[-1]]) + side / 2 * np.array([-1, -1, 1, 1])
    place = transform.from_bounds(*bounds / plane.scale, len(east), len(north))
    if plane.centre is not None:
        own = {"src_transform": place, "src_crs": plane_crs(plane).to_wkt(), "src_nodata": np.nan}
        place, width, height = warp.calculate_default_transform(own["src_crs"], crs, len(east), len(north), *bounds)
        warped = np.full((len(images), height, width), np.nan, np.float32)
        images = warp.reproject(images, warped, **own, dst_transform=place, dst_crs=crs, dst_nodata=np.nan)[0]
    shape = dict(zip(("count", "height", "width"), images.shape, strict=True))
    with MemoryFile() as memory:
        style = {"driver": "GTiff", "dtype": "float32", "nodata": np.nan, "compress": "deflate", "interleave": "band"}
        with memory.open(**shape, **style, crs=crs, transform=place) as file:
            file.write(images)
            file.descriptions = tuple(bands)
        return bytes(memory.read())

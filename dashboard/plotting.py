"""A result as plots, for a notebook."""

from __future__ import annotations

import holoviews as hv
import xarray as xr

from dashboard.plots.results import draw_result
from dashboard.views import TITLES, load_view


def plot(result: xr.Dataset | xr.DataArray, *variables: str) -> hv.Layout:
    """Draw a result with HoloViews.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        From a model's `fit`, from one of its other methods, or from `stmodels.read_result`.
    *variables : str
        What to draw. By default the method's main variables.

    Returns
    -------
    holoviews.Layout
        Curves with their bands, maps of the sites, and heat maps of time against site.
    """
    method = getattr(result, "attrs", {}).get("method")
    return draw_result(result, variables, load_view(method).headlines if method in TITLES else ())

"""Any result as HoloViews plots, chosen by the dimensions of its variables."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from dashboard.plots.colours import _PALETTES, MISSING, TEAL, Scale, ScaleKind
from dashboard.plots.heat_map import MOST_COLUMNS, MOST_ROWS, _shrink
from stmodels.errors import InputError, SettingError

MOST_PLOTS, MOST_CURVES, MOST_DOTS = 6, 8, 20_000

_SCALES: dict[str, ScaleKind] = {"relative_risk": "ratio", "ratio": "ratio", "exceedance": "heat"}
_SCALES |= dict.fromkeys(("z", "score", "log_risk", "departure", "covariance", "correlation"), "diverging")
_LOGARITHMIC = ("spectrum", "gamma", "alpha", "nu", "half_distance")
_SIZE = {"width": 440, "height": 300}


def draw_result(result: xr.Dataset | xr.DataArray, variables: Sequence[str], usual: Sequence[str] = ()) -> hv.Layout:
    """Draw `variables`; with none, those of `usual` that the result has, or else its first few."""
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "value")
    if not isinstance(result, xr.Dataset):
        raise InputError(f"Give a result, such as that of a model's fit(); got a {type(result).__name__}.")
    drawable = [str(name) for name, values in result.items() if values.dtype.kind in "biuf" and values.ndim <= 3]
    if unknown := [name for name in variables if name not in drawable]:
        raise SettingError(f"The result has no numbers called {unknown[0]!r}. It has: {', '.join(drawable)}.")
    known = [name for name in drawable if result[name].ndim and result[name].notnull().any()]
    headlines = [name for name in usual if name in known]
    plain = [
        name for name in known if not name.endswith(("_lower", "_upper", "_se")) and name not in ("lower", "upper")
    ]
    if not hv.Store.renderers.get("bokeh"):
        hv.extension("bokeh", logo=False, inline=True)
    plots = [one for name in variables or headlines or plain[:MOST_PLOTS] for one in _plots(result, name)]
    if scalars := [name for name in variables or (() if plots else drawable) if not result[name].ndim]:
        plots.append(hv.Table([(name, result[name].item()) for name in scalars], "name", "value"))
    if not plots:
        raise InputError("This result holds no numbers to draw.")
    # Bokeh sets the title of a layout as HTML, and the sentence may hold users' names.
    title = "<br>".join(map(_as_text, textwrap.wrap(result.attrs.get("summary", ""), 110)))
    return hv.Layout(plots).cols(2).opts(title=title, shared_axes=False, backend="bokeh")


def _as_text(text: str) -> str:
    return "".join(f"&#{ord(letter)};" if letter in "<>&\"'{}$" else letter for letter in text)


def _plots(result: xr.Dataset, name: str) -> Iterator[Any]:
    values = result[name].astype(float)
    if values.ndim == 3:
        last = str(values.dims[0])
        yield _image(values.isel({last: -1}), name, f"{_label(values)}, last {last}")
    elif values.dims in (("site",), ("observation",)) and "x" in values.coords:
        yield _map(values, name, _label(values))
    elif values.ndim == 1:
        yield _curve(result, name)
    elif set(values.dims) == {"time", "site"}:
        yield _history(values.transpose("time", "site"), name)
        if "x" in values.coords:
            counts = values.count("time")
            yield _map(values.sum("time") / counts.where(counts > 0), name, f"{_label(values)}, mean over time")
    elif values.ndim == 2:
        few, many = sorted(map(str, values.dims), key=values.sizes.__getitem__)
        if values.sizes[few] > MOST_CURVES:
            yield _image(values, name, _label(values))
            return
        slices = {f"{few} {key}": values.isel({few: index}) for index, key in enumerate(values[few].values)}
        if many == "site" and "x" in values.coords:
            yield from (_map(one, name, f"{_label(values)}, {key}") for key, one in list(slices.items())[:2])
        elif slices:
            curves = {
                key: hv.Curve((_along(one), one.values), _axis(one), _dimension(one)) for key, one in slices.items()
            }
            yield _styled(hv.NdOverlay(curves, " "), _label(values), legend_position="right")


def _curve(result: xr.Dataset, name: str) -> Any:
    values = result[name].astype(float)
    along, axis, height = _along(values), _axis(values), _dimension(values)
    if along.dtype.kind in "OU" or (along.dtype.kind == "i" and along.size <= 30):
        bars = hv.Bars((along.astype(str), values.values), axis, height)
        return _styled(bars, _label(values), color=TEAL, line_color=None)
    drawn = hv.Curve((along, values.values), axis, height).opts(color=TEAL, tools=["hover"], backend="bokeh")
    ends = [f"{name}_{end}" if name != "level" else end for end in ("lower", "upper")]
    if all(end in result and result[end].dims == values.dims for end in ends):
        lower, upper = (result[end].values for end in ends)
        if (known := np.isfinite(lower) & np.isfinite(upper)).any():
            band = hv.Area((along[known], lower[known], upper[known]), axis, [height, "upper"])
            drawn = band.opts(color=TEAL, alpha=0.2, line_alpha=0, backend="bokeh") * drawn
    return _styled(drawn, _label(values), logy=name in _LOGARITHMIC and bool(values.min() > 0))


def _map(values: xr.DataArray, name: str, title: str) -> Any:
    scale, every = _scale(values, name), slice(None, None, values.size // MOST_DOTS + 1)
    names = values["name"].values if "name" in values.coords else np.arange(values.size)
    frame = pd.DataFrame({"x": values["x"].values, "y": values["y"].values, "place": names, "value": values.values})
    points = hv.Points(frame[every], [_dimension(values["x"]), _dimension(values["y"])], ["value", "place"])
    size = float(np.clip(100 / np.sqrt(values.size), 3, 14))
    low, high = frame[["x", "y"]].min(), frame[["x", "y"]].max()
    middle, reach = (low + high) / 2, 0.55 * (high - low).max() or 1.0
    square = {f"{axis}lim": (middle[axis] - reach, middle[axis] + reach) for axis in "xy" if np.isfinite(reach)}
    return _styled(points, title, color="value", size=size, line_color="#8a949e", **square, **_colours(scale))


def _history(values: xr.DataArray, name: str) -> Any:
    south_first = values.sortby("y") if "y" in values.coords else values
    image = _shrink(_shrink(south_first.values, MOST_COLUMNS).T, MOST_ROWS)
    times = values["time"].values
    times = times[np.arange(image.shape[1]) * times.size // image.shape[1]]
    rows = hv.Dimension("row", label="sites, south to north" if "y" in values.coords else "sites")
    if min(image.shape) < 2:
        return _styled(hv.Curve(image.ravel(), "index", _dimension(values)), _label(values))
    even = times[0] + (times[-1] - times[0]) * np.linspace(0, 1, times.size)
    drawn = hv.Image((even, np.linspace(1, values.sizes["site"], len(image)), image), ["time", rows], "value", rtol=0.1)
    return _styled(drawn, _label(values), **_colours(_scale(values, name)))


def _image(values: xr.DataArray, name: str, title: str) -> Any:
    rows, columns = (values[dim] for dim in values.dims)
    places = [np.arange(axis.size) if axis.dtype.kind in "OU" else axis.values for axis in (columns, rows)]
    mesh = hv.QuadMesh((*places, values.values), [_dimension(columns), _dimension(rows)], "value")
    return _styled(mesh, title, **_colours(_scale(values, name)))


def _scale(values: xr.DataArray, name: str) -> Scale:
    return Scale.of(values.values, _SCALES.get(name, "sequential"))


def _colours(scale: Scale) -> dict[str, Any]:
    colours = {"cmap": list(_PALETTES[scale.kind]), "clim": (scale.low, scale.high), "logz": scale.kind == "ratio"}
    return colours | {"colorbar": True, "clabel": "", "clipping_colors": {"NaN": MISSING}, "tools": ["hover"]}


def _styled(element: Any, title: str, **options: Any) -> Any:
    size = {"frame_width": 240, "frame_height": 240} if "xlim" in options else _SIZE
    plain = title.replace("{", "{{").replace("}", "}}").replace("$$", "$\u200b$")
    return element.opts(title=plain[:1].upper() + plain[1:], backend="bokeh", **size, **options)


def _position(values: xr.DataArray) -> xr.DataArray:
    """The coordinate to draw a curve against; a component's positions have their dates in ``when``."""
    return values["when"] if "when" in values.coords and values["when"].dims == values.dims else values[values.dims[0]]


def _along(values: xr.DataArray) -> Any:
    return _position(values).values


def _axis(values: xr.DataArray) -> hv.Dimension:
    return _dimension(_position(values))


def _dimension(values: xr.DataArray) -> hv.Dimension:
    units = values.attrs.get("units", "1")
    return hv.Dimension(
        str(values.name), label=str(values.name).replace("_", " "), unit=None if units == "1" else units
    )


def _label(values: xr.DataArray) -> str:
    return _dimension(values).pprint_label

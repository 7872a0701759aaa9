"""Giving two drawings of one card the same colour scale and the same axes."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dashboard.plots.cards import Card
from dashboard.plots.colours import ColourKey
from dashboard.plots.curves import Curves

_SHARED = "shared range"


def colour_key_of(card: Card) -> ColourKey | None:
    """None unless the card shows a colour bar."""
    key = getattr(card, "colour_key", None)
    return key if key is not None and key.automatic is not None and key.bar.visible else None


def share_scales(one: Card, other: Card) -> bool:
    """Call it after each redraw. False if they measure different things, and so keep their own scales."""
    alike = True
    if (key := colour_key_of(one)) and (other_key := colour_key_of(other)):
        assert key.automatic is not None and other_key.automatic is not None
        alike = key.automatic.measure == other_key.automatic.measure
        key.share_with(other_key.automatic)
        other_key.share_with(key.automatic)
    if isinstance(one, Curves) and isinstance(other, Curves):
        labels = [[axis.axis_label for axis in plot.figure.axis] for plot in (one, other)]
        corners = np.vstack([_reach(one), _reach(other)])
        for plot in (one, other):
            if labels[0] == labels[1] and not _has_message(one) and not _has_message(other):
                plot.points(_SHARED, *corners.T, size=0, alpha=0)
                plot.layers[_SHARED].renderer.visible = True
            elif _SHARED in plot.layers:
                plot.layers[_SHARED].renderer.visible = False
        alike &= labels[0] == labels[1]
    return alike


def stop_sharing(card: Card) -> None:
    if key := colour_key_of(card):
        key.share_with(None)
    if isinstance(card, Curves) and _SHARED in card.layers:
        card.layers[_SHARED].renderer.visible = False


def _has_message(plot: Curves) -> bool:
    return "message" in plot.layers and plot.layers["message"].renderer.visible


def _reach(plot: Curves) -> NDArray[np.float64]:
    """Two opposite corners of all that sets the plot's ranges."""
    figure = plot.figure
    scaling = [renderer for extent in (figure.x_range, figure.y_range) for renderer in getattr(extent, "renderers", ())]
    along: dict[str, list[NDArray[np.float64]]] = {"x": [], "y": []}
    for key, layer in plot.layers.items():
        if key == _SHARED or not layer.renderer.visible or layer.renderer not in scaling:
            continue
        data = layer.source.data
        drawn = np.isfinite(data["x"]) & np.isfinite(data["y"]) if "x" in data and "y" in data else slice(None)
        for name, size in (("x", "dw"), ("y", "dh")):
            if name in data:
                along[name] += [data[name][drawn], (data[name] + data.get(size, 0))[drawn]]
        if "width" in data:
            along["x"] += [data["x"] - data["width"] / 2, data["x"] + data["width"] / 2]
            along["y"].append(np.zeros(1))
    ends = []
    for parts, scale in zip(along.values(), (figure.x_scale, figure.y_scale), strict=True):
        values = np.concatenate([[], *parts])
        values = values[np.isfinite(values) & (values > 0 if type(scale).__name__ == "LogScale" else True)]
        ends.append((values.min(), values.max()) if values.size else (np.nan, np.nan))
    return np.array(ends).T

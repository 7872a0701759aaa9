"""Making what is masked look different from what is missing."""

from __future__ import annotations

import html
import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import CDSView, IndexFilter, LinearColorMapper

from dashboard.plots.cards import TableCard
from dashboard.plots.curves import Curves
from dashboard.plots.heat_map import SiteTimeMap
from dashboard.plots.maps import SiteMap
from dashboard.plots.plot import Plot
from dashboard.views.mask import Mask

LILAC, VIOLET = "#e3dbf5", "#8f7cc0"

_OF_COUNTS = ("observed", "site", "totals")


def mark_masked(plot: Plot, mask: Mask[Any], time: int, site: int) -> bool:
    """Hatch masked places, tint masked cells, and tick masked steps. Return whether there were any.

    A mark depends only on what is blank and on where the data are missing, so it tells nothing more.
    """
    table, shown = mask.true_table, {key: one for key, one in plot.layers.items() if one.renderer.visible}
    known = ~np.isnan(table.values)
    if isinstance(plot, SiteMap) and "values" in shown and len(shown["values"].source.data["value"]) == known.shape[1]:
        layer, present = shown["values"], known[time] if "{date}" in plot.note else known.any(axis=0)
        masked = np.flatnonzero(np.isnan(layer.source.data["value"]) & present & mask.small.any())
        glyph = layer.renderer.glyph.clone(fill_color=LILAC, hatch_pattern="/", hatch_color=VIOLET, hatch_scale=7)
        glyph.update(hatch_weight=0.6, line_alpha=0.2)
        view = CDSView(filter=IndexFilter(masked.tolist()))
        plot.figure.add_glyph(layer.source, glyph, view=view, level=layer.renderer.level, name="masked")
        # Marks of the chosen place and of hot spots stay on top.
        renderers = plot.figure.renderers
        renderers.insert(renderers.index(layer.renderer) + 1, renderers.pop())
        return bool(masked.size)
    if isinstance(plot, SiteTimeMap) and "image" in shown:
        data = shown["image"].source.data
        image, present = data["image"][0], known[:, np.argsort(mask.table.sites.xy[:, 1], kind="stable")].T
        for axis, size in enumerate(image.shape):
            present = np.logical_or.reduceat(present, np.arange(size) * present.shape[axis] // size, axis)
        tint = np.where(np.isnan(image) & present & mask.small.any(), np.float32(1), np.float32("nan"))
        mapper = LinearColorMapper(palette=[LILAC], low=0, high=1, nan_color="rgba(0, 0, 0, 0)")
        box = {name: data[name][0] for name in ("x", "y", "dw", "dh")}
        plot.figure.image(image=[tint], color_mapper=mapper, level="image", name="masked", **box)
        return bool(np.isfinite(tint).any())
    if isinstance(plot, Curves) and (key := next((key for key in _OF_COUNTS if key in shown), None)):
        x, y = (np.asarray(shown[key].source.data[name]) for name in "xy")
        present = known.any(axis=1) if key == "totals" else known[:, site]
        blank = np.isnan(y) & mask.small.any() & (present if len(y) == len(present) else True)
        if blank.any():
            plot.points("masked", x[blank], np.zeros(blank.sum()), colour=VIOLET, size=5, alpha=0.8, label="Masked")
            plot.layers["masked"].renderer.glyph.marker = "square"
        return bool(blank.any())
    return False


def name_masked(card: TableCard, headings: Sequence[str]) -> None:
    """Write "masked" for a blank under these headings, and flag its row for a download."""
    if not (held := [name for name in headings if name in card.frame]):
        return
    card.frame = card.frame.assign(masked=card.frame[held[0]].isna())
    shown = [html.unescape(re.sub("<[^>]*>", "", cell)) for cell in re.findall("<th[ >].*?</th>", card.body)]
    position = itertools.cycle(shown)

    def named(cell: re.Match[str]) -> str:
        return f"{cell[1]}<i>masked</i></td>" if next(position) in held and cell[2] == "–" else cell[0]

    card.body = re.sub("(<td(?! colspan)[^>]*>)(.*?)</td>", named, card.body, flags=re.S)

"""A figure as it stands in the page, in type for a desk or for a projector."""

from __future__ import annotations

from typing import Any

from bokeh.models import CustomJS

from dashboard.learn.figures.figure import Figure
from dashboard.page.frames import CardGrid
from dashboard.plots.maps import SiteMap

DESK_PIXELS, PROJECTOR_PIXELS = 14, 19
LEAST_HEIGHT = 320
"""Lower than a view's, since a figure must fit a projector of 1280 × 720 under its text."""

# The theme overwrites the size of a colour bar's labels, and no CSS variable reaches them. It leaves the width alone.
_KEEP_LABEL_SIZE = "cb_obj.major_label_text_font_size = `${cb_obj.width + 1}px`"


def type_styles(pixels: int) -> dict[str, str]:
    """CSS variables for all text. Plots are sized this way too, because the theme overwrites their own properties."""
    on_axes = ("--bk-axis-label-text-font-size", "--bk-major-label-text-font-size")
    # On a screen narrower than 1280 pixels, a projector's type shrinks with it. Bokeh can measure only a plain size.
    sizes = {"--st-size": f"clamp({DESK_PIXELS}px, 1.55vw, {pixels}px)", "--st-tight-table": "1em"}
    return sizes | dict.fromkeys(on_axes, f"{0.9 * pixels:.0f}px")


def colour_bar_style(pixels: int) -> dict[str, Any]:
    return {"width": pixels - 3, "major_label_text_font_size": f"{pixels - 2}px"}


class Stage(CardGrid):
    def __init__(self, figure: Figure) -> None:
        super().__init__(figure.cards, figure.layout)
        self.figure = figure
        self._styles["min-height"] = f"{LEAST_HEIGHT}px"
        self.dim(False)
        self._bars = [card.colour_key.bar for card in figure.cards if isinstance(card, SiteMap)]
        for bar in self._bars:
            bar.js_on_change("major_label_text_font_size", CustomJS(code=_KEEP_LABEL_SIZE))

    def fit_type(self, pixels: int) -> None:
        """Size what `type_styles` does not reach."""
        for frame in self.frames:
            frame.heading.height = round(2.5 * pixels)
        for bar in self._bars:
            bar.update(**colour_bar_style(pixels))

"""What the sections of this view share: waiting for a job, maps that answer a hover, and series with intervals."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import CustomJSHover, HoverTool

from dashboard.plots.colours import ORANGE, Scale
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.progress import fit_progress, with_progress
from dashboard.views.section import Scene
from dashboard.views.surfaces import draw_surface
from stmodels.data.table import SiteTable
from stmodels.predict.model import Predict
from stmodels.predict.summary import amount, figure

CHANCE = Scale(0, 1, "heat", "Chance")
TRYING = "trying the models on hidden values"

_INTERVAL = """const data = source.data, place = special_vars.image_index.flat_index
const text = (image) => image[0][place].toLocaleString('en-US', {maximumSignificantDigits: 3})
if (isNaN(data.mean[0][place])) return 'not predicted'
return format === 'own' ? text(data.image) : `${text(data.mean)} (95%: ${text(data.lower)} to ${text(data.upper)})`"""


def job(scene: Scene[Predict], **asked: Any) -> Generator[Any, None, xr.Dataset | None]:
    """For `Section.derive`: the result for these jobs, or None while the fit is still running."""
    if not scene.finished:
        yield fit_progress(scene)
        return None
    return (yield from with_progress(scene.model.steps.with_jobs(scene.result, **asked), TRYING))


def limit_of(scene: Scene[Predict]) -> float:
    """The user's limit, or a round value that one reading in ten passes."""
    if scene.settings.limit is not None:
        return scene.settings.limit
    usual = float(f"{np.quantile(_sample(scene.table), 0.9):.2g}")
    return float(round(usual)) if scene.table.is_count else usual


def limit_words(scene: Scene[Predict], limit: float) -> str:
    return f"above {limit:,g} {scene.table.units}".strip()


def value_scale(table: SiteTable, shown: np.ndarray) -> Scale:
    """One scale for all usual dates. It stretches for a date on which many of the `shown` values lie beyond it."""
    usual, shown = np.quantile(_sample(table), [0.002, 0.99]), shown[np.isfinite(shown)]
    reach = np.quantile(shown, [0.1, 0.9]) if shown.size else usual
    return Scale.of([min(usual[0], reach[0]), max(usual[1], reach[1])], label=table.units or "Value")


def series_card(title: str, dated: bool, **options: Any) -> Curves:
    card = Curves.over_time(title, dated, **options)
    card.figure.xaxis[0].ticker.desired_num_ticks = 3
    return card


def interval_words(result: xr.Dataset, prefix: str, index: tuple[int, int]) -> str:
    mean, lower, upper = (result[prefix + name].values[index] for name in ("prediction", "lower", "upper"))
    return f"{amount(mean, result)} (95%: {figure(lower)} to {figure(upper)})"


def draw_interval(
    card: Curves, times: Any, result: xr.Dataset, prefix: str, index: tuple[slice, int], label: str
) -> None:
    mean, lower, upper = (result[prefix + name].values[index] for name in ("prediction", "lower", "upper"))
    card.band("band", times, lower, upper, colour=ORANGE, label="95% interval")
    card.line("predicted", times, mean, colour=ORANGE, width=1.8, label=label)
    if len(mean) < 20:
        card.points("steps", times, mean, colour=ORANGE, size=6, alpha=1)


def around(step: int, count: int, width: int = 120) -> slice:
    """The stretch of a long record that holds this step. It moves in jumps, so that the date's mark is seen to move."""
    first = min(max((step // (width // 2)) * (width // 2) - width // 4, 0), max(count - width, 0))
    return slice(first, first + width)


class SurfaceMap(SiteMap):
    """A hover anywhere on its surface gives the predicted value and its interval. `own` names what else it shows."""

    def __init__(self, title: str, *, own: str = "", **options: Any) -> None:
        super().__init__(title, **options)
        self._own = own

    def show_map(self, table: SiteTable, maps: xr.Dataset, name: str, scale: Scale) -> None:
        """Draw a variable of the last date in `maps`."""
        is_new = "surface" not in self.layers
        draw_surface(self, table, maps[name][-1], scale)
        layer, names = self.layers["surface"], {"mean": "map_prediction", "lower": "map_lower", "upper": "map_upper"}
        layer.set(**{column: [maps[source].values[-1]] for column, source in names.items()})
        if is_new:
            tips = [("Predicted", "@image{interval}"), *([(self._own, "@image{own}")] if self._own else [])]
            formatter = CustomJSHover(args={"source": layer.source}, code=_INTERVAL)
            hover = HoverTool(
                renderers=[layer.renderer], tooltips=tips, formatters={"@image": formatter}, visible=False
            )
            hover.update(attachment="above", point_policy="follow_mouse")
            self.figure.add_tools(hover)


def _sample(table: SiteTable) -> np.ndarray:
    values = table.values.ravel()[:: table.values.size // 20_011 * 2 + 1]
    return values[np.isfinite(values)] if np.isfinite(values).any() else table.values[np.isfinite(table.values)]

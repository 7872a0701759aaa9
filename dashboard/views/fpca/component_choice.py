"""What the sections of the Components view share: the chosen component, and axes that may span a folded year."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from bokeh.models import BasicTicker

from dashboard.plots.cards import Card, TextCard
from dashboard.plots.colours import GREY
from dashboard.plots.curves import Curves
from dashboard.plots.maps import SiteMap
from dashboard.views.section import Offer, Scene, Section
from stmodels.data.events import Events
from stmodels.data.site_series import SiteSeries
from stmodels.fpca.model import Fpca
from stmodels.settings import Limits, Setting

COMPONENT = Setting("component", "Component shown", "Which pattern the map and the curves show.", "int", 1, 1, 4)
SHOW_NOISE = Setting("show_noise", "Draw it anyway", "Draw the pattern although chance explains it.", "bool", False)


class ComponentSection(Section[Fpca]):
    """A section that shows one component at a time."""

    options: ClassVar[tuple[Setting, ...]] = (COMPONENT, SHOW_NOISE)

    def offers(self, scene: Scene[Fpca]) -> Mapping[str, Offer]:
        count = scene.result.sizes["component"]
        noise = count > 0 and scene.result.attrs.get("verdict") == "none"
        return {
            "component": Offer(1, Limits(1, max(count, 1)), applies=count > 1),
            "show_noise": Offer(scene.settings.as_in_paper, applies=noise),
        }

    def answer(self, scene: Scene[Fpca], derived: Any) -> str:
        if scene.options.component == 1 or "description" not in scene.result:
            return super().answer(scene, derived)
        return str(scene.result["description"].values[scene.options.component - 1])


def is_hidden(scene: Scene[Fpca]) -> bool:
    """Whether the patterns are no more than noise, and the user has not asked to see them."""
    return scene.result.attrs.get("verdict") == "none" and not scene.options.show_noise


def is_located(data: SiteSeries | Events) -> bool:
    return isinstance(data, Events) or bool(np.isfinite(data.sites.xy).any())


def map_or_notice(card: SiteMap, data: SiteSeries | Events) -> Card:
    if is_located(data):
        return card
    notice = TextCard(card.title)
    notice.show("These sites have no coordinates. Add a file of shapes or coordinates to map them.")
    return notice


def name_time_axes(scene: Scene[Fpca], plot: Curves, *, both: bool = False) -> None:
    """Label a folded year by its months alone."""
    if not scene.table.axis.dated:
        return
    forms = ("%b", "%b", "%d %b") if scene.settings.seasonal else ("%Y", "%b %Y", "%d %b %Y")
    for axis in (plot.figure.xaxis[0], plot.figure.yaxis[0])[: 1 + both]:
        axis.formatter.update(**dict(zip(("years", "months", "days"), forms, strict=True)))


def shade_quiet_times(scene: Scene[Fpca], plot: Curves) -> None:
    """Grey out the stretches in which the curves rest on next to no data."""
    quiet, when = ~scene.result["well_observed"].values, scene.result["when"].values
    if quiet.any():
        first, stop = np.flatnonzero(np.diff(quiet, prepend=False, append=False)).reshape(-1, 2).T
        plot.shade("quiet", when[first], when[np.minimum(stop, when.size - 1)], colour=GREY, label="Few data")


def count_along_x(plot: Curves) -> None:
    """Put ticks on whole numbers only."""
    plot.figure.xaxis[0].ticker = BasicTicker(min_interval=1, num_minor_ticks=0, desired_num_ticks=8)

"""Where and when there is more than chance explains, and the means to check each answer."""

from __future__ import annotations

from dashboard.views.hotspots.check import Check, Robustness
from dashboard.views.hotspots.choice import opening
from dashboard.views.hotspots.mask import HotspotsMask
from dashboard.views.hotspots.overview import Overview, Replay
from dashboard.views.hotspots.rates import Rates
from dashboard.views.hotspots.report import all_places, paragraph
from dashboard.views.section import View
from stmodels.hotspots.model import Hotspots

VIEW = View(
    Hotspots,
    (Overview, Check, Robustness, Replay, Rates),
    sample="meningococcal",
    opening=opening,
    headlines=("relative_risk", "z", "observed"),
    mask=HotspotsMask,
    paragraph=paragraph,
    appendix=all_places,
    code=("print(model.clusters(result))",),
)

"""Where and when there is more than chance explains, and the means to check each answer."""

from __future__ import annotations

from dashboard.views.hotspots.check import Check, Robustness
from dashboard.views.hotspots.choice import opening
from dashboard.views.hotspots.inquiry import Inquiry
from dashboard.views.hotspots.interaction import Interaction
from dashboard.views.hotspots.mask import HotspotsMask
from dashboard.views.hotspots.overview import Overview, Replay
from dashboard.views.hotspots.places import Places
from dashboard.views.hotspots.rates import Rates
from dashboard.views.hotspots.report import all_places, inquiry_finding, paragraph
from dashboard.views.section import Front, View
from stmodels.hotspots.model import Hotspots

VIEW = View(
    Hotspots,
    (Overview, Check, Robustness, Inquiry, Places, Replay, Rates, Interaction),
    sample="meningococcal",
    opening=opening,
    headlines=("relative_risk", "z", "observed"),
    mask=HotspotsMask,
    paragraph=paragraph,
    appendix=all_places,
    front=Front(
        columns=("#", "Place", "Period", "Status", "Observed", "Expected", "O/E", "p"), findings=inquiry_finding
    ),
    code=("print(model.clusters(result))",),
)

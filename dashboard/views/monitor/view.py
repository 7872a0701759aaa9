"""Whether anything is unusual at the latest step, and the record of all signals."""

from __future__ import annotations

from dashboard.views.monitor.check import Check, Timeline
from dashboard.views.monitor.late_reports import LateReports
from dashboard.views.monitor.mask import MonitorMask
from dashboard.views.monitor.overview import Overview
from dashboard.views.monitor.report import all_places, findings, notes, paragraph
from dashboard.views.section import Front, View
from stmodels.monitor.model import Monitor

VIEW = View(
    Monitor,
    (Overview, Timeline, Check, LateReports),
    sample="salmonella_newport",
    opening=lambda result, table: (len(table.axis) - 1, 0),
    headlines=("observed", "expected"),
    mask=MonitorMask,
    paragraph=paragraph,
    appendix=all_places,
    front=Front(findings=findings, notes=notes),
    code=("print(model.signals(result))",),
)

"""The sections of the Range & smoothness view."""

from dashboard.views.matern.choosing import Comparison, Orders
from dashboard.views.matern.curves import Estimates, Overview
from dashboard.views.matern.mask import MaternMask
from dashboard.views.matern.report import paragraph
from dashboard.views.section import View
from stmodels.matern.model import Matern

VIEW = View(
    Matern,
    (Overview, Orders, Comparison, Estimates),
    sample="german_pm10",
    headlines=("alpha", "nu", "half_distance"),
    mask=MaternMask,
    paragraph=paragraph,
)

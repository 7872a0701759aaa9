"""The sections of the Predict view, in order."""

from dashboard.views.predict.maps import Map, opening
from dashboard.views.predict.mask import PredictMask
from dashboard.views.predict.own_sites import Forecast, Gaps
from dashboard.views.predict.points import Points
from dashboard.views.predict.report import paragraph
from dashboard.views.predict.scores import Scoreboard, all_scores
from dashboard.views.section import View
from stmodels.predict.model import Predict

VIEW = View(
    Predict,
    (Map, Points, Forecast, Gaps, Scoreboard),
    sample="german_pm10",
    opening=opening,
    headlines=("map_prediction", "point_prediction", "forecast_prediction", "prediction", "site_rmse"),
    mask=PredictMask,
    paragraph=paragraph,
    appendix=all_scores,
    code=("table = model.table(result)",),
)

"""What was done, in a paragraph that can go into a paper. Every figure in it comes from the result's own settings."""

from __future__ import annotations

import xarray as xr

from dashboard.views import load_view
from dashboard.views.paragraph import length, transformed
from stmodels.data.events import Events
from stmodels.data.table import SiteTable
from stmodels.model import Model
from stmodels.results import settings_of
from stmodels.settings import Settings
from stmodels.wording import counted, listed, number

REFERENCES = {
    "Benjamini and Hochberg 1995": "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a "
    "practical and powerful approach to multiple testing. Journal of the Royal Statistical Society B 57, 289–300.",
    "Gneiting 2002": "Gneiting, T. (2002). Nonseparable, stationary covariance functions for space–time data. Journal "
    "of the American Statistical Association 97, 590–600.",
    "Hutwagner et al. 2003": "Hutwagner, L., Thompson, W., Seeman, G. M. and Treadwell, T. (2003). The bioterrorism "
    "preparedness and response Early Aberration Reporting System (EARS). Journal of Urban Health 80, i89–i96.",
    "Kulldorff 1997": "Kulldorff, M. (1997). A spatial scan statistic. Communications in Statistics: Theory and "
    "Methods 26, 1481–1496.",
    "Kulldorff 2001": "Kulldorff, M. (2001). Prospective time periodic geographical disease surveillance using a scan "
    "statistic. Journal of the Royal Statistical Society A 164, 61–72.",
    "Kulldorff et al. 1998": "Kulldorff, M., Athas, W. F., Feuer, E. J., Miller, B. A. and Key, C. R. (1998). "
    "Evaluating cluster alarms: a space-time scan statistic and brain cancer in Los Alamos. American Journal of Public "
    "Health 88, 1377–1380.",
    "Kulldorff et al. 2005": "Kulldorff, M., Heffernan, R., Hartman, J., Assunção, R. and Mostashari, F. (2005). A "
    "space–time permutation scan statistic for disease outbreak detection. PLoS Medicine 2, e59.",
    "Li and Guan 2014": "Li, Y. and Guan, Y. (2014). Functional principal component analysis of spatiotemporal point "
    "processes with applications in disease surveillance. Journal of the American Statistical Association 109, "
    "1205–1215.",
    "Mosammam and Kent 2014": "Mosammam, A. M. and Kent, J. T. (2014). Estimation and testing for covariance-spectral "
    "spatial-temporal models. arXiv:1409.4512.",
    "Noufaily et al. 2013": "Noufaily, A., Enki, D. G., Farrington, P., Garthwaite, P., Andrews, N. and Charlett, A. "
    "(2013). An improved algorithm for outbreak detection in multiple surveillance systems. Statistics in Medicine "
    "32, 1206–1222.",
    "Qadir and Sun 2022": "Qadir, G. A. and Sun, Y. (2022). Modeling and predicting spatio-temporal dynamics of PM2.5 "
    "concentrations through time-evolving covariance models. arXiv:2202.12121.",
    "Stein 2005": "Stein, M. L. (2005). Statistical methods for regular monitoring data. Journal of the Royal "
    "Statistical Society B 67, 667–687.",
    "Vecchia 1988": "Vecchia, A. V. (1988). Estimation and model identification for continuous spatial processes. "
    "Journal of the Royal Statistical Society B 50, 297–312.",
    "Yang and Qiu 2019": "Yang, K. and Qiu, P. (2019). Nonparametric estimation of the spatio-temporal covariance "
    "structure. Statistics in Medicine 38, 4555–4565.",
    "Yang and Qiu 2022": "Yang, K. and Qiu, P. (2022). A three-step local smoothing approach for estimating the mean "
    "and covariance functions of spatio-temporal data. Annals of the Institute of Statistical Mathematics 74, 49–68.",
}


def methods_paragraph(model: Model, result: xr.Dataset, table: SiteTable) -> str:
    settings = settings_of(result)
    return " ".join([_data(model, result, table, settings), *load_view(model.name).paragraph(table, result, settings)])


def references_in(text: str) -> list[str]:
    return [reference for key, reference in REFERENCES.items() if key in text]


def _data(model: Model, result: xr.Dataset, table: SiteTable, settings: Settings) -> str:
    places = counted(len(table.sites), "station" if model.data.kind == "stations" else "region")
    if "observation" in result.dims:
        places = "sites that differ from one time to the next"
    elif table.cell_size:
        places = f"{counted(len(table.sites), 'square cell')} of side {length(table, table.cell_size)}"
    steps = f"{counted(len(table.axis), 'step')} of {table.axis.step.describe(1)}"
    steps += f" ({table.axis.span_label(0, len(table.axis) - 1)})"
    if isinstance(model.data, Events):
        text = f"Events were counted in {places} over {steps}."
    else:
        text = f"The data were {'counts in' if table.is_count else f'values of {table.name} at'} {places} over {steps}."
    text += f" Sites left out: {listed(settings.exclude_site, 10)}." if settings.exclude_site else ""
    if not table.is_count and settings.get("offset"):
        text += f" An offset of {number(settings.offset)} was added."
    return text if table.is_count else " ".join([text, *transformed(settings)])

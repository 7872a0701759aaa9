"""What may leave this view while small counts are masked."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from dashboard.views.mask import Mask
from stmodels.fpca.model import Fpca


class FpcaMask(Mask[Fpca]):
    sections = ("Overview", "Model")
    counts = ("count",)
    totals = ("expected", "total", "trend", "trend_lower", "trend_upper")
    estimates = (
        *("log_risk", "log_risk_variance", "mean_risk", "score", "score_sd", "eigenfunction", "typical_effect"),
        *("covariance", "eigenvalue", "variance_share", "spatial_range", "noise_floor", "clumping", "pairs"),
        *("coefficient", "standard_error", "poisson_standard_error", "eigenfunction_lower", "eigenfunction_upper"),
    )
    safe = ("when", "well_observed", "range_determined", "p_value", "aic")
    attributes = ("summary", "path", "measure")
    sentences = (
        r"^Only \d components? can|^(No stronger than|The data do not show).* component",
        "^(For speed|The patterns cover|Neighbouring)",
    )
    safe_figures = (
        *("eigenvalues", "components", "variance_shares", "path", "noise_floor", "p_value", "aic_components"),
        *("spatial_ranges", "clumping", "coefficients"),
    )

    def summary(self) -> str:
        return self._without_sparse_places(super().summary())

    def variable(self, name: str, values: xr.DataArray) -> xr.DataArray:
        if name == "description":
            return values.copy(
                data=np.array([self._without_sparse_places(str(one)) for one in values.values], dtype=str)
            )
        return super().variable(name, values)

    def main_table(self) -> pd.DataFrame:
        """Its columns are the masked variables, by component."""
        return self.model.steps.main_table(self.result)

    def _without_sparse_places(self, sentence: str) -> str:
        """A place that stands highest has a case, however few it has."""
        sparse = self.true_table.sites.names[self.sparse_sites].tolist()
        return self.text(sentence) if any(name in sentence for name in sparse) else sentence

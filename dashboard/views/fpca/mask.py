"""What may leave this view while small counts are masked."""

from __future__ import annotations

from dashboard.views.mask import Mask
from stmodels.fpca.model import Fpca


class FpcaMask(Mask[Fpca]):
    sections = ("Overview", "Model")
    counts = ("count",)
    totals = ("expected", "total", "trend", "trend_lower", "trend_upper")
    estimates = (
        *("log_risk", "log_risk_variance", "mean_risk", "score", "score_sd", "eigenfunction", "typical_effect"),
        *("covariance", "eigenvalue", "variance_share", "spatial_range", "noise_floor", "clumping", "pairs"),
        *("coefficient", "standard_error", "poisson_standard_error"),
    )
    safe = ("when", "well_observed", "range_determined", "p_value", "aic")
    attributes = ("summary", "path", "measure")
    sentences = (
        "^(Only|No stronger than|The data do not show).* component",
        "^(For speed|The patterns cover|Neighbouring)",
    )
    safe_figures = (
        *("eigenvalues", "components", "variance_shares", "path", "noise_floor", "p_value", "aic_components"),
        *("spatial_ranges", "clumping", "coefficients"),
    )

    def summary(self) -> str:
        """A place that stands highest has a case, however few it has."""
        sentence = super().summary()
        sparse = self.true_table.sites.names[self.sparse_sites].tolist()
        return self.text(sentence) if any(name in sentence for name in sparse) else sentence

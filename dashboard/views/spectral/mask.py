"""What may leave this view while small counts are masked."""

from __future__ import annotations

from dashboard.views.mask import Mask
from stmodels.spectral.model import Spectral

_CURVES = (
    f"{curve}{estimator}{end}"
    for curve in ("spectrum", "gamma", "theta")
    for estimator in ("", "_kernel")
    for end in ("", "_lower", "_upper")
)
_PARAMETERS = ("beta", "c", "p", "a", "b", "nugget", "direction")
_LIMITED = [f"{name}{end}" for name in ("range", "speed", "delay", "drift") for end in ("", "_lower", "_upper")]
_MEANINGS = [f"{name}{end}" for name in ("range", "direction", "delay", "speed") for end in ("", "_interval")]
_TESTS = ("symmetry_p_value", "constant_gamma_p_value", "separability_p_value")


class SpectralMask(Mask[Spectral]):
    harmless = ("at_period", "diagnostics")
    estimates = ("spectrum_raw", "gamma_raw", "theta_raw", "level", "noise", "noise_floor")
    safe = (
        *(*_CURVES, *_PARAMETERS, *(f"{name}_se" for name in _PARAMETERS), *_TESTS, "symmetry_f", "constant_gamma_f"),
        *(
            "v",
            *_LIMITED,
            "drift_direction",
            "phase_share",
            "site_score",
            "near_coherence",
            "far_coherence",
            "explained",
        ),
        *("suggested_k1", "suggested_k2", "suggested_k3", "effective_blocks", "share_under_floor", "pairs_used"),
    )
    attributes = ("summary", "step", "times", "estimator", "misfit", "counting_noise", "travel")
    sentences = ("counting noise dominates", "takes no covariates", "^The fits use")
    safe_figures = (*_PARAMETERS, *_TESTS, *_MEANINGS, "v", "estimator")
    columns = ("period",)

    @property
    def sections(self) -> tuple[str, ...]:  # type: ignore[override]
        """The fit leaves out sites with no case, so its maps and pairs would point at those with one or two."""
        return () if self.sparse_sites.any() else ("Overview", "Curves", "Checks")

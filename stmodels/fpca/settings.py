"""The settings of the Components method."""

from stmodels.settings import SEED, TABLE_SETTINGS, TRANSFORM, Setting

SEASONAL = Setting(
    "seasonal", "Fold the years", "Lay all years over one, to find patterns within the year.", "bool", default=False
)

EXTRAS = ("diagnostics", "cross_validate", "sample_scores")

ADDED = {"lone_values": True}
"""The values of settings that a stored result may lack."""

SETTINGS = (
    *TABLE_SETTINGS,
    TRANSFORM,
    Setting(
        "as_in_paper",
        "As in the paper",
        "Undo our departures: noisier estimates, and false components in noise.",
        "bool",
        default=False,
    ),
    Setting(
        "lone_values",
        "Keep lone values",
        "Keep single values that are far from all others. One typing error can make a pattern.",
        "bool",
    ),
    SEASONAL,
    Setting("covariates", "Covariates", "Variables whose effect is taken out first.", "names", default=()),
    Setting(
        "locations",
        "Locations",
        "Exact positions or a table of counts; auto counts when positions repeat.",
        "choice",
        default="auto",
        choices=("auto", "exact", "table"),
    ),
    Setting(
        "mean_splines",
        "Trend splines",
        "Detail of the common trend; 0 gives each step its own level.",
        "int",
        low=0,
        high=30,
        symbol="K₁",
    ),
    Setting(
        "covariance_splines",
        "Pattern splines",
        "More splines follow quicker changes, and more noise.",
        "int",
        default=7,
        low=4,
        high=15,
        symbol="K₂",
    ),
    Setting(
        "delta",
        "Pair distance",
        "Events this close count as being in one place.",
        low=1e-9,
        unit="km",
        symbol="δ",
        log=True,
    ),
    Setting(
        "components",
        "Components",
        "How many patterns to keep; by default those that stand above chance.",
        "int",
        low=1,
        high=4,
    ),
    Setting(
        "penalty",
        "Roughness penalty",
        "Steadies the covariance where pairs are few; the paper has none.",
        low=0,
        high=5,
        symbol="κ",
        increment=0.05,
    ),
    Setting(
        "correlation",
        "Spatial correlation",
        "How likeness fades with distance; Matérn gives smoother maps.",
        "choice",
        default="exponential",
        choices=("exponential", "matern-3/2", "matern-5/2"),
        choice_labels=("exponential", "Matérn 3/2", "Matérn 5/2"),
    ),
    Setting(
        "reach",
        "Reach",
        "The ranges are estimated from pairs up to this far apart.",
        low=1e-9,
        unit="km",
        symbol="ϱ",
        log=True,
    ),
    Setting(
        "weighted_ranges",
        "Weighted ranges",
        "Weight pairs by inverse intensity, as the paper does; less steady.",
        "bool",
    ),
    Setting(
        "spatial_range",
        "Fixed range",
        "Use this range for every component instead of estimating them.",
        low=1e-9,
        unit="km",
        symbol="φ",
        log=True,
    ),
    Setting("include", "Include", f"More to add to the result: {', '.join(EXTRAS)}.", "names", default=()),
    SEED,
)

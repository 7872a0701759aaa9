"""The settings of the Coherence method."""

from stmodels.settings import TABLE_SETTINGS, TRANSFORM, Setting

#: These decide the series whose spectra are estimated.
PREPARATION = (
    *TABLE_SETTINGS,
    TRANSFORM,
    Setting(
        "cycle",
        "Seasonal cycle",
        "Length of the cycle to remove: a year, or a day for data finer than daily.",
        low=2,
        unit="steps",
        log=True,
    ),
    Setting(
        "harmonics", "Seasonal harmonics", "Waves in the seasonal curve; 0 leaves the seasons in.", "int", low=0, high=6
    ),
    Setting("season_per_site", "Seasons per site", "Give each site its own seasonal curve.", "bool", default=False),
    Setting(
        "remove_common",
        "Remove the common signal",
        "Subtract the mean of all sites at each time, to show local structure.",
        "bool",
        default=False,
    ),
)

MOST_PAIRS = 50_000

EXTRAS = ("site_spectra", "all_pairs", "diagnostics", "covariance")

SETTINGS = (
    *PREPARATION,
    Setting(
        "omit", "Slowest cycles omitted", "Lowest frequencies kept out of the fits of range and travel.", "int", low=0
    ),
    Setting(
        "span",
        "Smoothing span",
        "Frequencies averaged together; unsmoothed coherence is always 1.",
        "int",
        low=3,
        increment=2,
    ),
    Setting("k1", "Spectrum terms", "More terms let the spectrum bend more.", "int", 3, 0, 8, symbol="K₁"),
    Setting("k2", "Range terms", "0 gives all periods the same range.", "int", 3, 0, 8, symbol="K₂"),
    Setting("k3", "Travel terms", "0 means that patterns do not travel.", "int", 2, 0, 8, symbol="K₃"),
    Setting(
        "bandwidth",
        "Kernel bandwidth",
        "Smoothness of the curves that assume no formula, in cycles per step.",
        default=0.02,
        low=0.005,
        high=0.1,
        increment=0.005,
    ),
    Setting(
        "estimator",
        "Estimator",
        "The aligned one suits gaps, counts and weak coherence; auto picks it for those.",
        "choice",
        default="auto",
        choices=("auto", "paper", "aligned"),
    ),
    Setting(
        "nugget",
        "Nugget",
        "Allow variation that not even close neighbours share.",
        "choice",
        default="auto",
        choices=("auto", "on", "off"),
    ),
    Setting(
        "errors",
        "Standard errors",
        "The paper's recipe is for comparison; the jackknife is the one to trust.",
        "choice",
        default="jackknife",
        choices=("jackknife", "paper"),
    ),
    Setting(
        "pairs",
        "Most pairs of sites",
        "With more pairs than this, a sample is used.",
        "int",
        2000,
        100,
        MOST_PAIRS,
        log=True,
    ),
    Setting("include", "Include", f"More to add to the result: {', '.join(EXTRAS)}.", "names", ()),
)

PREPARATION_NAMES = tuple(setting.name for setting in PREPARATION)
#: With these, the coherency is settled too; then the estimate, and its jackknife.
COHERENCY_NAMES = (*PREPARATION_NAMES, "pairs", "span", "omit")
ESTIMATE_NAMES = (*COHERENCY_NAMES, "k2", "k3", "estimator", "nugget")

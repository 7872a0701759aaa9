"""The settings of the Matérn model."""

from stmodels.settings import SEED, TABLE_SETTINGS, TRANSFORM, Setting

HIGHEST_ORDER = 8
MOST_HARMONICS = 6
LONGEST_HORIZON = 10


def _count(name: str, label: str, help: str, high: int, default: int | None, low: int = 0, symbol: str = "") -> Setting:
    return Setting(name, label, help, "int", default=default, low=low, high=high, symbol=symbol)


RESPONSE_SETTINGS = (
    *TABLE_SETTINGS,
    TRANSFORM,
    Setting("offset", "Offset", "Added to every value before a logarithm or square root.", default=0.0, low=0),
    Setting("nugget", "Nugget", "Allow for noise that no two values share, such as measurement error.", "bool", True),
)

MEAN_SETTINGS = (
    Setting(
        "cycle",
        "Length of a cycle",
        "The period of all harmonics: a year, if the record covers one.",
        low=2.5,
        unit="steps",
    ),
    _count("mean_order", "Order of the mean", "Degree of the trend in time that is removed first.", 4, 1, symbol="q"),
    _count("mean_harmonics", "Harmonics of the mean", "Seasonal waves that are removed first.", MOST_HARMONICS, None),
    _count(
        "mean_space_order", "Order of the mean's tilt", "How freely its slope across the map changes.", 4, 0, 0, "r"
    ),
)

SHAPE_SETTINGS = (
    Setting(
        "covariance",
        "Model",
        "Gneiting is constant in time; separable also keeps space and time apart.",
        "choice",
        default="varying",
        choices=("varying", "gneiting", "separable"),
        choice_labels=("varying in time", "constant (Gneiting)", "constant and separable"),
    ),
    _count(
        "alpha_order",
        "Order of α",
        "How freely the range may change: 0 not at all, 1 as a trend, 2 with a bend.",
        HIGHEST_ORDER,
        2,
    ),
    _count("nu_order", "Order of ν", "How freely the smoothness may change over time.", HIGHEST_ORDER, 2),
    _count("harmonics", "Harmonics of α and ν", "Waves that repeat every cycle, for long records.", MOST_HARMONICS, 0),
    _count(
        "sigma_order",
        "Order of σ",
        "Lets the spread change, so that it cannot pass for a change of range.",
        HIGHEST_ORDER,
        0,
    ),
    Setting(
        "fixed_a", "Fixed a", "Hold the temporal scale, for time running from 0 to 1.", low=1e-6, high=1e9, log=True
    ),
    Setting(
        "extrapolate", "Extrapolate the curves", "In forecasts, continue them instead of holding them.", "bool", False
    ),
)

ESTIMATOR_SETTINGS = (
    Setting(
        "neighbours",
        "Neighbours",
        "Sites conditioned on at the same time, and one, two and three steps back.",
        "choice",
        default="10-8-4-2",
        choices=("8-6-2-1", "10-8-4-2", "12-13-9-5"),
    ),
    Setting(
        "max_values",
        "Most values in the fit",
        "Larger data are thinned evenly to this many terms of the likelihood.",
        "int",
        default=150_000,
        low=5_000,
        high=5_000_000,
        log=True,
    ),
    Setting(
        "estimator",
        "Estimator",
        "Vecchia's likelihood, or the paper's random composite likelihood, which is much slower.",
        "choice",
        default="vecchia",
        choices=("vecchia", "composite"),
        choice_labels=("Vecchia", "random composite likelihood"),
    ),
)

COMPOSITE_SETTINGS = (
    _count("site_blocks", "Blocks of sites", "Random groups of sites, each taken at all times.", 2_000, None, 1, "Mₛ"),
    _count("site_repeats", "Draws of site blocks", "How often the sites are split anew.", 30, 2, 1, "Rₛ"),
    _count(
        "time_blocks", "Blocks of times", "Random groups of times, each taken at all sites.", 100_000, None, 1, "Mₜ"
    ),
    _count("time_repeats", "Draws of time blocks", "How often the times are split anew.", 30, 1, 1, "Rₜ"),
)

EXTRAS = ("daily", "correlation", "self_correlation", "orders", "comparison")

SETTINGS = (
    *RESPONSE_SETTINGS,
    *MEAN_SETTINGS,
    *SHAPE_SETTINGS,
    *ESTIMATOR_SETTINGS,
    *COMPOSITE_SETTINGS,
    SEED,
    Setting(
        "also_compare",
        "Also compare",
        "More varying models for the comparison: orders of α and ν, as in 4-4.",
        "names",
        (),
    ),
    Setting("include", "Include", f"More to add to the result: {', '.join(EXTRAS)}.", "names", ()),
)

# Arguments of the methods that take a result.
LIMIT = Setting("limit", "Limit", "The map shows the probability of a value above this.")
HORIZON = Setting(
    "horizon", "Steps ahead", "How far past the data to forecast.", "int", 1, 1, LONGEST_HORIZON, unit="steps"
)
HELD_OUT_SHARE = Setting(
    "share", "Share of sites held out", "Chosen at random.", "float", 0.2, 0.05, 0.5, increment=0.05
)
HELD_OUT_TIMES = Setting(
    "last", "Last times held out", "These are forecast.", "int", None, 1, LONGEST_HORIZON, unit="steps"
)

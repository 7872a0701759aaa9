"""What a user can choose in the Trend analysis."""

from stmodels.settings import SEED, TABLE_SETTINGS, TRANSFORM, Setting

SELECTORS = {
    "gap": "Gap cross-validation",
    "bootstrap": "Block bootstrap (BB-MASE)",
    "mcv": "Modified cross-validation",
    "loocv": "Leave-one-out",
    "auto": "Checked cross-validation",
}
"""The scores that can choose the bandwidths of the mean."""

SCORES = SELECTORS | {"mspe": "Kriging error (CV-MSPE)", "bce": "Corrected error of step 3 (BCE-MSE)"}

EXTRAS = (
    *("variance", "anomalies", "scores", "prediction_errors", "krige"),
    *("bands", "surface", "covariance", "correlation", "kriging_errors"),
)

AS_IN_PAPER = Setting(
    "as_in_paper",
    "As in the paper",
    "All three steps of Yang & Qiu (2022), each with the bandwidths that its own criterion chooses. Slow.",
    "bool",
    False,
)
PAPER = {"selector": "bootstrap", "season": False, "covariance_selector": "mspe", "three_step": True}
"""The defaults under ``as_in_paper``."""

ADDED = {"as_in_paper": False, "covariates": (), "season": False, "least_sites": 0, "block_length": 5}
"""The values of settings that a stored result may lack."""


def _bandwidth(name: str, label: str, help: str, symbol: str) -> Setting:
    return Setting(name, label, help, low=1e-9, unit="steps" if "time" in name else "km", symbol=symbol, log=True)


SETTINGS = (
    *TABLE_SETTINGS,
    TRANSFORM,
    Setting("population_weights", "Weight by population", "Let larger populations count for more.", "bool", True),
    Setting("covariates", "Covariates", "Variables with a linear effect beside the smooth trend.", "names", default=()),
    Setting(
        "season",
        "Fit the season",
        "Fit a yearly, weekly or other cycle first, and smooth what is left. On if the data show one.",
        "bool",
    ),
    Setting(
        "least_sites",
        "Nearest neighbours",
        "Widen the space bandwidth, place by place, to reach this many sites. For uneven networks; 0 is off.",
        "int",
        0,
        low=0,
        high=100,
    ),
    Setting(
        "selector",
        "Choose bandwidths by",
        "The criterion behind the suggested bandwidths.",
        "choice",
        "auto",
        choices=tuple(SELECTORS),
        choice_labels=tuple(SELECTORS.values()),
    ),
    Setting(
        "gap",
        "Gap",
        "Steps hidden on each side of a value when predicting it.",
        "int",
        2,
        low=0,
        unit="steps",
    ),
    Setting(
        "block_length",
        "Block length",
        "Of the block bootstrap; longer for noise that lasts.",
        "int",
        5,
        1,
        100,
        unit="steps",
        symbol="b",
    ),
    _bandwidth("time_bandwidth", "Time bandwidth", "How far before and after a date the trend looks.", "h₁"),
    _bandwidth("space_bandwidth", "Space bandwidth", "How far around a place the trend looks.", "h₂"),
    Setting(
        "covariance_selector",
        "Choose noise bandwidths by",
        "A rule of thumb (rule), or the least kriging error (mspe, slower).",
        "choice",
        "rule",
        choices=("rule", "mspe"),
        choice_labels=("rule of thumb", "least kriging error"),
    ),
    _bandwidth("covariance_time_bandwidth", "Noise time bandwidth", "The time over which noise is pooled.", "g₁"),
    _bandwidth("covariance_space_bandwidth", "Noise space bandwidth", "The distance over which noise is pooled.", "g₂"),
    Setting(
        "covariance",
        "Covariance",
        "Pairs at one lag (lag), in one order (forward); the others are for comparison.",
        "choice",
        "lag",
        choices=("lag", "forward", "pairs", "factor"),
        choice_labels=("pairs at one lag", "one lag, forward only", "all pairs", "rank one (factor)"),
    ),
    Setting(
        "neighbourhood",
        "Kriging neighbourhood",
        "2 steps and the 8 nearest sites (near), or 5 steps and 3 site spacings (wide; slower).",
        "choice",
        "near",
        choices=("near", "wide"),
    ),
    Setting("three_step", "Three-step mean", "Refit, trusting noisy sites and periods less.", "bool", False),
    Setting("rounds", "Rounds", "How often the noise is estimated and the mean refitted.", "int", 1, low=1, high=10),
    _bandwidth("refit_time_bandwidth", "Refit time bandwidth", "For step 3; by default the time bandwidth.", "h₃"),
    _bandwidth("refit_space_bandwidth", "Refit space bandwidth", "For step 3; by default the space bandwidth.", "h₄"),
    Setting(
        "false_discovery_rate",
        "False discovery rate",
        "The share of flagged values that may be false alarms, on average.",
        default=0.05,
        low=0.001,
        high=0.5,
        symbol="q",
        increment=0.01,
    ),
    Setting(
        "scope",
        "Control false alarms over",
        "Each date's map on its own (map), or all dates together (record).",
        "choice",
        "map",
        choices=("map", "record"),
        choice_labels=("each map", "the whole record"),
    ),
    Setting("two_sided", "Flag low values too", "Test for falls as well as rises.", "bool", False),
    AS_IN_PAPER,
    Setting("include", "Include", f"More to add to the result: {', '.join(EXTRAS)}.", "names", default=()),
    SEED,
)
